"""Amounts for each year, such as t/a, as rates while the plant runs."""

from collections.abc import Mapping

from .._core._units import DEFAULT_HOURS, split_quantity
from ..integration._case import Costs
from ._remarks import Remarks


def stated_hours(keys: Mapping[str, object]) -> float | None:
    """Of a case that has not been checked yet. The schema refuses what is no number."""
    cost = keys.get("cost")
    hours = cost.hours if isinstance(cost, Costs) else cost.get("hours") if isinstance(cost, Mapping) else None
    number = (split_quantity(str(hours)) or (0.0,))[0]
    return number if number > 0 else None


def yearly_factor(unit: str, hours: float | None, remarks: Remarks) -> float:
    """On a number that has been read in a yearly unit, for a plant that runs these hours."""
    if hours is None:
        remarks.warn(
            f"{unit!r} is spread over {DEFAULT_HOURS:g} hours of running. If the plant has others, set cost.hours, add "
            "a line such as 'Operating hours, 8400' to the table, or give it by the hour."
        )
        return 1.0
    remarks.note(f"{unit!r} is spread over the {hours:g} hours that the plant runs.")
    return DEFAULT_HOURS / hours
