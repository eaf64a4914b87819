"""The reports of energy and cost targets."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._units import AREA, POWER, TEMPERATURE, TEMPERATURE_DIFFERENCE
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
    if result.pinches:
        columns = [(name, TEMPERATURE) for name in ("Shifted", "Hot side", "Cold side")]
        sheet.add_table("Pinch", columns, [[p.shifted, p.hot, p.cold] for p in result.pinches])
    sheet.add_table("Utilities", [("Utility", None), ("Load", POWER)], list(result.utility_loads.items()))
    sheet.notes += ["This is a threshold problem: one kind of utility suffices."] * result.is_threshold
    sheet.notes += result.notes
    sheet.warnings += result.warnings
    sheet.checks.append("No heat flows upward anywhere in the cascade, with the utilities at these loads.")
    sheet.add_picture("plot_composite_curves", result)
    sheet.add_picture("plot_grand_composite_curve", result)


def describe_supertarget(sheet: Sheet, result: Supertarget) -> None:
    both = result.at_dt_min, result.optimum
    rows = [(name, [getattr(point, key) for point in both], kind) for key, (name, kind) in _COST_ROWS.items()]
    if len(result.optimum.utility_loads) > 2:
        rows[3:3] = [
            (f"  {name}", [p.utility_loads[name] for p in both], POWER) for name in result.optimum.utility_loads
        ]
    sheet.add_comparison("", ["At dt_min", "Optimum"], rows)
    sheet.checks.append("Each figure is the exact target at its dt_min, and not the optimiser's smooth one.")
    sheet.add_picture("plot_cost_curve", result)
    sheet.notes += result.notes
    sheet.warnings += result.warnings
