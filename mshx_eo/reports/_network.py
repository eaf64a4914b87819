"""The report of a network."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._units import AREA, POWER, TEMPERATURE, TEMPERATURE_DIFFERENCE
from ._grid_diagram import grid_size
from ._sheet import Column, Sheet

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


def _add_units(sheet: Sheet, title: str, result: NetworkRating) -> None:
    rows = [
        [
            number,
            *(getattr(unit, key) for key in _UNIT_COLUMNS),
            *(f if f < 1 else None for f in (unit.hot_fraction, unit.cold_fraction)),
        ]
        for number, unit in enumerate(result.exchangers, 1)
    ]
    sheet.add_table(title, [("Unit", None), *_UNIT_COLUMNS.values(), ("Hot split", None), ("Cold split", None)], rows)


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
    _add_units(sheet, "Units", result)
    if alternatives := getattr(result, "alternatives", ()):
        _add_alternatives(sheet, alternatives)
    sheet.checks.append(
        "Every temperature, approach, area and cost is recomputed from topology, duties and splits alone."
    )
    sheet.checks.append("Every stream's duty closes, and every unit keeps its least approach, at corners too.")
    sheet.add_picture("plot_network", result, size=grid_size(result))
    sheet.notes += getattr(result, "notes", ())
    sheet.warnings += result.warnings
    if bound := getattr(result, "bound", None):
        gap = "" if bound.gap is None else f", a gap of {bound.gap:.2%}"
        verdict = " This network is optimal among them, to within that gap." * getattr(result, "proven_optimal", False)
        sheet.notes.append(
            f"Networks with {bound.variant} cost at least {bound.lower_bound:,.0f} {sheet.currency}/yr{gap}.{verdict}"
        )
