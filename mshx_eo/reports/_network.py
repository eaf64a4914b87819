"""The report of a network."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._units import AREA, POWER, TEMPERATURE, TEMPERATURE_DIFFERENCE
from ._grid_diagram import grid_size
from ._sheet import Column, Sheet
from ._targets import add_periods, add_utilities, each_period

if TYPE_CHECKING:
    from ..network._result import NetworkRating

_UNIT_COLUMNS: dict[str, Column] = {
    "hot": ("Hot", None),
    "cold": ("Cold", None),
    "duty": ("Duty", POWER),
    "area": ("Area", AREA),
    "t_hot_in": ("Hot in", TEMPERATURE),
    "t_hot_out": ("Hot out", TEMPERATURE),
    "t_cold_in": ("Cold in", TEMPERATURE),
    "t_cold_out": ("Cold out", TEMPERATURE),
}
_PERIOD_COLUMNS: dict[str, Column] = {
    "hot_utility": ("Hot utility", POWER),
    "cold_utility": ("Cold utility", POWER),
    "utility_cost": ("Utilities", "USD/yr"),
    "heat_across_pinch": ("Across the pinch", POWER),
}


def _add_units(sheet: Sheet, title: str, result: NetworkRating) -> None:
    has_shells = any(unit.shells > 1 or unit.ft < 1 for unit in result.exchangers)
    has_spare = any(abs((u.installed_area or 0.0) - u.area) > 1e-4 * u.area for u in result.exchangers)
    columns: list[Column] = [("Unit", None), ("Name", None), *_UNIT_COLUMNS.values()]
    columns += [("Hot split", None), ("Cold split", None), ("Installed", AREA), ("Shells", None), ("Ft", None)]
    columns += [("Bypass", None), ("Across the pinch", POWER)]
    rows = [
        [
            number,
            unit.name,
            *(getattr(unit, key) for key in _UNIT_COLUMNS),
            *(f if f < 1 else None for f in (unit.hot_fraction, unit.cold_fraction)),
            unit.installed_area if has_spare else None,
            *((unit.shells, unit.ft) if has_shells else (None, None)),
            None if unit.bypass is None else f"{unit.bypass:.1%} {unit.bypass_side}",
            unit.heat_across_pinch,
        ]
        for number, unit in enumerate(result.exchangers, 1)
    ]
    sheet.add_table(title, columns, rows)


def add_network(sheet: Sheet, result: NetworkRating) -> None:
    """Its utilities, its units and its picture, for each period; and its notes and warnings."""
    if result.periods:
        add_periods(sheet, result._site.shares, result.periods, _PERIOD_COLUMNS)
    caps = {line.name: line.cap for line in result._site.utilities}
    if result.utility_flows or len(caps) > 2 or min(caps.values()) < math.inf:
        add_utilities(sheet, result, caps)
    for name, own in each_period(result):
        _add_units(sheet, "Units" if name is None else f"Units in {name}", own)
        sheet.add_picture("plot_network", result, size=grid_size(own), period=name)
    sheet.notes += getattr(result, "notes", ())
    sheet.warnings += result.warnings


def add_changes(sheet: Sheet, result: NetworkRating, title: str = "Changes") -> None:
    if rows := [[change.text, change.investment] for change in result.changes]:
        sheet.add_table(title, [("Change", None), ("Price", "USD")], rows)


def add_checks(sheet: Sheet) -> None:
    sheet.checks.append(
        "Every temperature, approach, area and cost is recomputed from topology, duties and splits alone."
    )
    sheet.checks.append("Every stream's duty closes, and every unit keeps its least approach, at corners too.")


def _add_alternatives(sheet: Sheet, ratings: Sequence[NetworkRating]) -> None:
    columns: list[Column] = [
        ("Network", None),
        (f"Cost, {sheet.currency}/yr", None),
        ("Units", None),
        ("On branches", None),
    ]
    columns += [("Hot utility", POWER), ("Area", AREA), ("Approach", TEMPERATURE_DIFFERENCE)]
    rows = []
    for number, r in enumerate(ratings, 1):
        on_branches = sum(min(unit.hot_fraction, unit.cold_fraction) < 1 for unit in r.exchangers)
        rows.append([number, r.total_annual_cost, r.units, on_branches, r.hot_utility, r.area, r.min_approach])
    sheet.add_table("Alternatives", columns, rows)
    for number, rating in enumerate(ratings[1:], 2):
        _add_units(sheet, f"Units of network {number}", rating)


def describe_network(sheet: Sheet, result: NetworkRating) -> None:
    figures: list[tuple[str, Any, Any]] = [
        ("Total annual cost", result.total_annual_cost, "USD/yr"),
        ("  capital", result.annual_capital_cost, "USD/yr"),
        ("  utilities", result.utility_cost, "USD/yr"),
        ("Hot utility", result.hot_utility, POWER),
        ("Cold utility", result.cold_utility, POWER),
        *((f"Vented from {name}", duty, POWER) for name, duty in result.vented.items()),
        ("Heat across the pinch", result.heat_across_pinch, POWER),
        ("Area", result.area, AREA),
        ("Minimum approach", result.min_approach, TEMPERATURE_DIFFERENCE),
        ("Units", result.units, None),
        ("  target at maximum recovery", result.units_target, None),
    ]
    sheet.add_figures("", figures)
    add_changes(sheet, result)
    add_network(sheet, result)
    if alternatives := getattr(result, "alternatives", ()):
        _add_alternatives(sheet, alternatives)
    add_checks(sheet)
    if bound := getattr(result, "bound", None):
        gap = "" if bound.gap is None else f", a gap of {bound.gap:.2%}"
        verdict = " This network is optimal among them, to within that gap." * getattr(result, "proven_optimal", False)
        sheet.notes.append(
            f"Networks with {bound.variant} cost at least {bound.lower_bound:,.0f} {sheet.currency}/yr{gap}.{verdict}"
        )
