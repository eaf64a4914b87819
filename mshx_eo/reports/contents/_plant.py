"""The reports of a plant as it stands, and of its retrofit."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..._core._units import FOULING, POWER, TEMPERATURE, TEMPERATURE_DIFFERENCE
from ...network.data._result import NetworkRating, problem_of
from ...network.rating._result import PlantRating, duty_miss_of
from ..pictures._studies import draw_savings
from ..tables._report import Column, Report, keyed
from ._network import TOTAL_AREA, add_changes, add_network, check_network
from ._periods import COLD_UTILITY, HOT_UTILITY, each_period
from ._studies import records_of

if TYPE_CHECKING:
    import pandas as pd

    from ...network.design._retrofit import Retrofit
    from ...network.rating._fouling import Measurement

_UTILITY_COST: Column[NetworkRating] = Column("Utility cost", "USD/yr", lambda r: r.utility_cost)
_GAP: Column[NetworkRating] = Column("Gap to the target", POWER, lambda r: r.heat_across_pinch)
_PLANT: list[Column[PlantRating]] = [
    _UTILITY_COST,
    HOT_UTILITY,
    Column("  target", POWER, lambda r: r.hot_utility_target),
    COLD_UTILITY,
    Column("  target", POWER, lambda r: r.cold_utility_target),
    _GAP,
    Column("  by mixing across the pinch", POWER, lambda r: r.heat_mixed_across_pinch or None),
    TOTAL_AREA,
]
_OUTLETS: list[Column[tuple[str, float, float]]] = [
    Column("Stream", None, lambda row: row[0]),
    Column("Outlet", TEMPERATURE, lambda row: row[1]),
    Column("Target", TEMPERATURE, lambda row: row[2]),
]
_MEASUREMENTS: list[Column[Measurement]] = [
    Column("Unit", None, lambda m: m.unit),
    Column("Where", None, lambda m: m.key.removeprefix("t_").replace("_", " ")),
    Column("Measured", TEMPERATURE, lambda m: m.measured),
    Column("Rated", TEMPERATURE, lambda m: m.rated),
    Column("Misfit", TEMPERATURE_DIFFERENCE, lambda m: round(m.misfit, 3)),
]
_CLEANING = [
    keyed("Unit", None, "name"),
    keyed("Fouling", FOULING, "fouling"),
    keyed("Saving", "USD/yr", "annual_saving"),
    keyed("Hot utility saved", POWER, "hot_utility_saved"),
    keyed("Cold utility saved", POWER, "cold_utility_saved"),
]
_INVESTMENT: Column[Retrofit] = Column("Investment", "USD", lambda r: r.investment)
_RETROFIT: list[Column[Retrofit]] = [
    Column("Net annual saving", "USD/yr", lambda r: r.net_annual_saving),
    Column("  utilities saved", "USD/yr", lambda r: r.utility_saving),
    _INVESTMENT,
    Column("Payback", "yr", lambda r: r.payback if r.investment else None),
]
_STEPS: list[Column[Retrofit]] = [
    Column("Changes", None, lambda r: len(r.changes)),
    Column("Net saving", "USD/yr", lambda r: r.net_annual_saving),
    _INVESTMENT,
    Column("Payback", "yr", lambda r: r.payback),
    Column("Which", None, lambda r: ", ".join(f"{change.unit} {change.kind}" for change in r.changes)),
]


def describe_plant(report: Report, result: PlantRating) -> None:
    report.add_figures("", _PLANT, result)
    add_network(report, result)
    for name, in_period in each_period(result):
        stated = problem_of(in_period).stated
        rows = ((stream, t, float(stated[stream].temperature[-1])) for stream, t in in_period.outlets.items())
        report.add_table(f"Outlets in {name}" if name else "Outlets", _OUTLETS, rows)
    report.notes += [f"These units are idle: {', '.join(result.idle)}."] * bool(result.idle)
    if result.measurements:
        report.add_table("Measurements, the worst fit first", _MEASUREMENTS, result.measurements)


def describe_cleaning(report: Report, table: pd.DataFrame) -> None:
    if len(table):
        report.add_table("Cleaning order", _CLEANING, records_of(table))
    report.notes.append("Each saving is for cleaning that unit alone." if len(table) else "No unit is fouled.")
    report.warnings += [text for text in table.attrs["warnings"] if text not in report.warnings]


def check_plant(report: Report, result: PlantRating, which: str = "each unit") -> None:
    miss = f"{duty_miss_of(result):.2g} of its stream's"
    report.checks.append(f"From its inlets and its area, the exact curves give {which} the model's duty to {miss}.")


def describe_retrofit(report: Report, result: Retrofit) -> None:
    assert result.before
    report.add_figures("", _RETROFIT, result)
    compared: list[Column[NetworkRating]] = [HOT_UTILITY, COLD_UTILITY, _UTILITY_COST, _GAP]
    report.add_comparison("Utilities before and after", compared, {"Before": result.before, "After": result})
    add_changes(report, result)
    if result.mending:
        add_changes(report, result.mending, "Changes that would mend it")
    report.add_table("Saving by number of changes", _STEPS, result.by_changes)
    add_network(report, result)
    if len(result.by_changes) > 1:
        report.add_picture("savings", draw_savings, result, (6.0, 3.2))
    report.notes += [f"These existing units are no longer used: {', '.join(result.idle)}."] * bool(result.idle)


def check_retrofit(report: Report, result: Retrofit) -> None:
    assert result.before
    check_plant(report, result.before, "each unit of the plant as it stands")
    if result.changes:
        check_network(report, result)
