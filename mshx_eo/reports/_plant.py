"""The reports of a plant as it stands, and of its retrofit."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._units import AREA, POWER, TEMPERATURE, Kind
from ._network import add_changes, add_checks, add_network
from ._sheet import Column, Sheet
from ._targets import each_period

if TYPE_CHECKING:
    from ..network._rate_plant import PlantRating
    from ..network._retrofit import Retrofit


def describe_plant(sheet: Sheet, result: PlantRating) -> None:
    figures: list[tuple[str, float | None, Kind | str]] = [
        ("Utility cost", result.utility_cost, "USD/yr"),
        ("Hot utility", result.hot_utility, POWER),
        ("  target", result.hot_utility_target, POWER),
        ("Cold utility", result.cold_utility, POWER),
        ("  target", result.cold_utility_target, POWER),
        ("Gap to the target", result.heat_across_pinch, POWER),
        ("  by mixing across the pinch", result.heat_mixed_across_pinch or None, POWER),
        ("Area", result.area, AREA),
    ]
    sheet.add_figures("", figures)
    add_network(sheet, result)
    for name, own in each_period(result):
        rows = [[line.name, own.outlets[line.name], float(line.temperature[-1])] for line in own._site.streams]
        columns: list[Column] = [("Stream", None), ("Outlet", TEMPERATURE), ("Target", TEMPERATURE)]
        sheet.add_table(f"Outlets in {name}" if name else "Outlets", columns, rows)
    sheet.notes += [f"These units are idle: {', '.join(result.idle)}."] * bool(result.idle)
    sheet.checks.append("Each unit's duty is found again from its inlets and its area, on the exact curves.")


def describe_retrofit(sheet: Sheet, result: Retrofit) -> None:
    assert result.before
    figures = [
        ("Net annual saving", result.net_annual_saving, "USD/yr"),
        ("  utilities saved", result.utility_saving, "USD/yr"),
        ("Investment", result.investment, "USD"),
        ("Payback", result.payback if result.investment else None, "yr"),
    ]
    sheet.add_figures("", figures)
    compared: dict[str, Column] = {
        "hot_utility": ("Hot utility", POWER),
        "cold_utility": ("Cold utility", POWER),
        "utility_cost": ("Utility cost", "USD/yr"),
        "heat_across_pinch": ("Gap to the target", POWER),
    }
    both = [
        (name, [getattr(own, key) for own in (result.before, result)], kind) for key, (name, kind) in compared.items()
    ]
    sheet.add_comparison("Utilities before and after", ["Before", "After"], both)
    add_changes(sheet, result)
    if result.mending:
        add_changes(sheet, result.mending, "Changes that would mend it")
    columns: list[Column] = [("Changes", None), ("Net saving", "USD/yr"), ("Investment", "USD"), ("Payback", "yr")]
    rows = [
        [
            len(s.changes),
            s.net_annual_saving,
            s.investment,
            s.payback,
            ", ".join(f"{c.unit} {c.kind}" for c in s.changes),
        ]
        for s in result.by_changes
    ]
    sheet.add_table("Saving by number of changes", [*columns, ("Which", None)], rows)
    add_network(sheet, result)
    if len(result.by_changes) > 1:
        sheet.add_picture("plot_savings", result, size=(6.0, 3.2))
    sheet.notes += [f"These existing units are no longer used: {', '.join(result.idle)}."] * bool(result.idle)
    if result.changes:
        add_checks(sheet)
