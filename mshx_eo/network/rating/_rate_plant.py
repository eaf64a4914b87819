"""`rate_plant`: rate a plant as it stands. From the areas of its units, it finds their duties."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from ..._core._threads import thread_safe
from ...integration._built_in_prices import refuse_unpriced_loads
from ...integration._case import IntegrationCase
from ...integration._existing_units import is_measured
from ...targeting.exact._cost import default_notes
from ..data._result import in_each_period, problem_of
from ._findings import notes_on_shells
from ._fouling import solve_with_measurements
from ._plant import RunningPlant
from ._result import PlantRating, rating_of


def rate_plant(case: IntegrationCase, *, options: Mapping[str, object] | None = None) -> PlantRating:
    """Find every duty, temperature and utility load of a plant from the areas of its units.

    Process units do what their areas allow, and the last heater or cooler of a stream brings it to its target. A unit
    with a measured outlet gets the fouling that fits all measurements best.

    Args:
        case: One with `existing` units. Each of its `periods` is rated.
        options: For Ipopt, by name.

    Returns:
        The plant as it stands, beside its energy targets.

    Raises:
        InvalidInput: The case has no existing units, or a utility that the plant uses needs a price.
        Infeasible: A utility is not hot or cold enough to bring a stream to its target.
        NotConverged: The model's duties do not agree with those of the exact curves.
    """
    return rated(case, options or {})[0]


@thread_safe
def rated(case: IntegrationCase, options: Mapping[str, object]) -> tuple[PlantRating, RunningPlant]:
    plant = RunningPlant(case, options)
    fit = solve_with_measurements(plant)
    rating = rating_of(plant, fit.warnings)
    refuse_unpriced(rating)
    notes = *fit.notes, *default_notes(case, has_capital=False), *notes_on_shells(plant.problem), *rating.notes
    return replace(rating, notes=notes, measurements=fit.measurements, fitted_case=fit.applied_to(case)), plant


def refuse_unpriced(rating: PlantRating) -> None:
    """Refuse if a utility that the plant uses has no price that suits it."""
    case = problem_of(rating).case
    for name, period in zip(rating.periods or [None], in_each_period(rating)):
        refuse_unpriced_loads(case, name, {utility for utility, load in period.utility_loads.items() if load > 0})


@thread_safe
def fitted(case: IntegrationCase, options: Mapping[str, object]) -> tuple[IntegrationCase, list[str]]:
    """The case with fitted fouling in place of its measurements, which only hold for the plant as it ran; and the fit's
    warnings.
    """
    if not any(map(is_measured, case.existing)):
        return case, []
    fit = solve_with_measurements(RunningPlant(case, options))
    return fit.applied_to(case), fit.warnings
