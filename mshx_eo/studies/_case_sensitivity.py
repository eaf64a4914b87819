"""Derivatives of a case's results with respect to its numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from .._threads import in_turn
from ..errors import InvalidInput
from ..exchanger._case import ExchangerCase
from ..targeting._case import IntegrationCase
from ._jobs import job_of
from ._paths import Path


@in_turn
def sensitivity(
    case: ExchangerCase | IntegrationCase,
    wrt: Sequence[str],
    *,
    job: str | None = None,
    elasticities: bool = False,
    options: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Solve a case, and differentiate its results with respect to each path. The table is as `derivatives` gives.

    `job` is "target" (the default), "supertarget" or "synthesize" for a heat-integration case. With existing
    units the default is "rate", and a path may be one such as `existing.E1.fouling`.
    `table.attrs["notes"]` says what was held fixed, and `table.attrs["warnings"]` which rules were not applied.
    """
    job, paths = (
        job_of(case, job),
        [Path.of(case, text) for text in dict.fromkeys([wrt] if isinstance(wrt, str) else wrt)],
    )
    if not paths:
        raise InvalidInput("name at least one path to differentiate with respect to")
    for path in paths:
        if path.read(case) is None:
            raise InvalidInput(f"the case does not give {path.text}, so nothing depends on it")
    if isinstance(case, ExchangerCase):
        from ._exchanger_inputs import exchanger_sensitivity

        table = exchanger_sensitivity(case, paths, elasticities, options)
    elif job == "rate":
        from ._plant_inputs import plant_sensitivity

        table = plant_sensitivity(case, paths, elasticities, options or {})
    else:
        from ._integration_inputs import integration_sensitivity

        table = integration_sensitivity(case, job, paths, elasticities)
    kinked = table[~table.exists & table.left.notna()].index.get_level_values("wrt").unique()
    note = "The solution sits on a corner in {}: some results have a slope from each side, and no derivative."
    table.attrs["notes"] = [*table.attrs.get("notes", ()), *(note.format(text) for text in kinked)]
    table.attrs.setdefault("warnings", [])
    return table
