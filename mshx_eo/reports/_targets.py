"""The reports of energy and cost targets."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Protocol, TypeVar, cast

from .._units import AREA, MASS_FLOW, POWER, TEMPERATURE, TEMPERATURE_DIFFERENCE
from ._sheet import Column, Sheet

if TYPE_CHECKING:
    from ..targeting._supertarget import Supertarget
    from ..targeting._targets import Targets

_COST_ROWS: dict[str, Column] = {
    "dt_min": ("dt_min", TEMPERATURE_DIFFERENCE),
    "hot_utility": ("Hot utility", POWER),
    "cold_utility": ("Cold utility", POWER),
    "area": ("Area", AREA),
    "units": ("Units", None),
    "capital_cost": ("Capital", "USD"),
    "annual_capital_cost": ("Annual capital", "USD/yr"),
    "utility_cost": ("Utilities", "USD/yr"),
    "total_annual_cost": ("Total annual cost", "USD/yr"),
}
_ENERGY_COLUMNS: dict[str, Column] = {
    "hot_utility": ("Hot utility", POWER),
    "cold_utility": ("Cold utility", POWER),
    "heat_recovery": ("Heat recovery", POWER),
}
_MEANS = "Loads and their costs are means over the year, except under the name of a period."


class Loaded(Protocol):
    """A result with loads on its utilities."""

    @property
    def utility_loads(self) -> Mapping[str, float]: ...

    @property
    def utility_flows(self) -> Mapping[str, float]: ...

    @property
    def periods(self) -> Mapping[str, Loaded]: ...


Yearly = TypeVar("Yearly", bound=Loaded)


def each_period(result: Yearly) -> list[tuple[str | None, Yearly]]:
    """By name; or else the result itself, with none."""
    return [(name, cast(Yearly, own)) for name, own in result.periods.items()] or [(None, result)]


def add_periods(
    sheet: Sheet,
    shares: Sequence[float],
    periods: Mapping[str, object],
    columns: Mapping[str, Column],
    title: str = "Periods",
) -> None:
    rows = [[name, s, *(getattr(own, key) for key in columns)] for s, (name, own) in zip(shares, periods.items())]
    sheet.add_table(title, [("Period", None), ("Share", None), *columns.values()], rows)
    sheet.notes += [_MEANS] * (_MEANS not in sheet.notes)


def add_utilities(sheet: Sheet, result: Loaded, caps: Mapping[str, float]) -> None:
    """A period may have a cap of its own, so caps are shown only where there are no periods."""
    rows = [
        [period, name, load, own.utility_flows.get(name), caps[name] if caps[name] < math.inf and not period else None]
        for period, own in each_period(result)
        for name, load in own.utility_loads.items()
    ]
    columns: list[Column] = [("Period", None), ("Utility", None), ("Load", POWER), ("Flow", MASS_FLOW), ("Cap", POWER)]
    sheet.add_table("Utilities", columns, rows)


def describe_targets(sheet: Sheet, result: Targets) -> None:
    figures = [
        ("dt_min", result.dt_min, TEMPERATURE_DIFFERENCE),
        ("Hot utility", result.hot_utility, POWER),
        ("Cold utility", result.cold_utility, POWER),
        ("Heat recovery", result.heat_recovery, POWER),
        *((f"Vented from {name}", duty, POWER) for name, duty in result.vented.items()),
        ("Threshold dt_min", result.threshold_dt_min, TEMPERATURE_DIFFERENCE),
    ]
    sheet.add_figures("", figures)
    each = each_period(result)
    if result.periods:
        add_periods(sheet, result._shares, result.periods, _ENERGY_COLUMNS)
    if pinches := [[name, p.shifted, p.hot, p.cold] for name, own in each for p in own.pinches]:
        columns: list[Column] = [(name, TEMPERATURE) for name in ("Shifted", "Hot side", "Cold side")]
        sheet.add_table("Pinch", [("Period", None), *columns], pinches)
    add_utilities(sheet, result, {utility.name: utility._cap for utility in result._utilities})
    sheet.notes += ["This is a threshold problem: one kind of utility suffices."] * result.is_threshold
    sheet.notes += result.notes
    sheet.warnings += result.warnings
    sheet.checks.append("No heat flows upward anywhere in the cascade, with the utilities at these loads.")
    for name, own in each:
        sheet.add_picture("plot_composite_curves", own, period=name)
        sheet.add_picture("plot_grand_composite_curve", own, period=name)


def describe_supertarget(sheet: Sheet, result: Supertarget) -> None:
    both = result.at_dt_min, result.optimum
    rows = [(name, [getattr(point, key) for point in both], kind) for key, (name, kind) in _COST_ROWS.items()]
    if len(result.optimum.utility_loads) > 2:
        rows[3:3] = [
            (f"  {name}", [p.utility_loads[name] for p in both], POWER) for name in result.optimum.utility_loads
        ]
    rows += [("Shells", [point.shells for point in both], None)] * (result.optimum.shells is not None)
    rows += [(f"Flow of {name}", [p.utility_flows[name] for p in both], MASS_FLOW) for name in both[0].utility_flows]
    sheet.add_comparison("", ["At dt_min", "Optimum"], rows)
    columns = {key: column for key, column in _COST_ROWS.items() if key not in ("dt_min", "annual_capital_cost")}
    for title, point in zip(("Periods at dt_min", "Periods at the optimum"), both) if both[0].periods else ():
        add_periods(sheet, point._shares, point.periods, columns, title)
    sheet.checks.append("Each figure is the exact target at its dt_min, and not the optimiser's smooth one.")
    sheet.add_picture("plot_cost_curve", result)
    sheet.notes += result.notes
    sheet.warnings += result.warnings
