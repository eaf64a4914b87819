"""`rank_cleaning`: rate the plant again with each fouled unit clean, to see what cleaning it would save."""

from __future__ import annotations

import math
from collections.abc import Mapping

import pandas as pd

from ..._core._threads import thread_safe
from ...errors import Refusal
from ...integration._case import IntegrationCase, currency_of
from ._plant import RunningPlant
from ._rate_plant import fitted, refuse_unpriced
from ._result import PlantRating, rating_of, with_unmet_heat

_SAVED = {"annual_saving": "utility_cost", "hot_utility_saved": "hot_utility", "cold_utility_saved": "cold_utility"}


def _rating(plant: RunningPlant) -> PlantRating:
    plant.solve()
    refuse_unpriced(rating := with_unmet_heat(rating_of(plant)))
    return rating


@thread_safe
def rank_cleaning(case: IntegrationCase, *, options: Mapping[str, object] | None = None) -> pd.DataFrame:
    """Rank the fouled units of a plant by what cleaning each one alone would save a year.

    The whole plant is rated again with that unit clean, since the units downstream give back part of what it gains.
    Heat by which a stream falls short of its target counts as utility. The savings of two units do not add up.

    Args:
        case: One with `existing` units that have a `fouling` or a measured outlet.
        options: For Ipopt, by name.

    Returns:
        A row for each fouled unit, the best first: its `name`, its `fouling` in m2 K/W, the `annual_saving` in the
        case's currency, and `hot_utility_saved` and `cold_utility_saved` in W. The savings are empty where the plant
        cannot be rated with that unit clean, and `attrs["warnings"]` says why.

    Raises:
        InvalidInput: The case has no existing units, or a utility that the plant uses needs a price.
        Infeasible: A utility is not hot or cold enough to bring a stream to its target.
        NotConverged: The plant as it stands cannot be rated.
    """
    case, warnings = fitted(case, options or {})
    plant = RunningPlant(case, options or {})
    before, rows = _rating(plant), []
    duties = [operation.duties.copy() for operation in plant.operations]
    for unit in (unit for unit in case.existing if unit.fouling):
        plant.set_fouling(unit.name, 0.0)
        try:
            after = _rating(plant)
            saved = [getattr(before, key) - getattr(after, key) for key in _SAVED.values()]
        except Refusal as refusal:
            saved = [math.nan] * len(_SAVED)
            warnings.append(f"With {unit.name} clean, {refusal}.")
        rows.append([unit.name, unit.fouling, *saved])
        plant.set_fouling(unit.name, unit.fouling)
        for operation, kept in zip(plant.operations, duties):
            operation.duties = kept.copy()
    table = pd.DataFrame(rows, columns=["name", "fouling", *_SAVED])
    table = table.sort_values("annual_saving", ascending=False, kind="stable", ignore_index=True)
    table.attrs |= {"warnings": [*warnings, *before.warnings], "currency": currency_of(case)}
    return table
