"""The report of a solved exchanger."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._units import AREA, CONDUCTANCE, MASS_FLOW, POWER, PRESSURE, TEMPERATURE, TEMPERATURE_DIFFERENCE
from ._sheet import Column, Sheet

if TYPE_CHECKING:
    import pandas as pd

    from ..exchanger._result import ExchangerResult

_STREAM_COLUMNS: dict[str, Column] = {
    "name": ("Stream", None),
    "kind": ("Kind", None),
    "mass_flow": ("Flow", MASS_FLOW),
    "cp": ("CP", CONDUCTANCE),
    "pressure_out": ("P out", PRESSURE),
    "t_in": ("T in", TEMPERATURE),
    "t_out": ("T out", TEMPERATURE),
    "vapor_fraction_in": ("VF in", None),
    "vapor_fraction_out": ("VF out", None),
    "duty": ("Duty", POWER),
}
_COMPARED = {
    "min_approach": ("Minimum approach", TEMPERATURE_DIFFERENCE),
    "ua": ("UA", CONDUCTANCE),
    "duty": ("Duty", POWER),
}


def describe_exchanger(sheet: Sheet, result: ExchangerResult) -> None:
    figures = [
        ("Duty", result.duty, POWER),
        ("Heat leak", result.heat_leak or None, POWER),
        ("Minimum approach", result.min_approach, TEMPERATURE_DIFFERENCE),
        ("  hot side there", result.pinch.t_hot, TEMPERATURE),
        ("  cold side there", result.pinch.t_cold, TEMPERATURE),
        ("UA", result.ua, CONDUCTANCE),
        ("Area", result.area, AREA),
        ("Effective LMTD", result.lmtd, TEMPERATURE_DIFFERENCE),
        ("Effectiveness", result.effectiveness, None),
    ]
    sheet.add_figures("", figures)
    rows = [[getattr(stream, key) for key in _STREAM_COLUMNS] for stream in result.streams]
    sheet.add_table("Streams", list(_STREAM_COLUMNS.values()), rows)
    exergy = [(f"Gained by {stream.name}", stream.exergy_change, POWER) for stream in result.streams]
    exergy += [("Destroyed", result.exergy_destroyed, POWER), ("Ambient", result.t_ambient, TEMPERATURE)]
    sheet.add_figures("Exergy", exergy)
    sheet.notes += [f"The pinch is at {result.pinch.place}.", *result.notes]
    sheet.warnings += result.warnings
    given, taken = (sum(s.duty for s in result.streams if s.kind == kind) for kind in ("hot", "cold"))
    sheet.checks += [
        f"The energy balance closes to {abs(given + result.heat_leak - taken):.2g} W.",
        "Every state of the model lies within 0.01 K of the stable state that a flash gives.",
        "Approach and UA come from the exact curves, and the model agrees within 0.01 K and 0.3%.",
    ]
    for name in ("plot_composite_curves", "plot_temperature_difference", "plot_stream_curves", "plot_exergy"):
        sheet.add_picture(name, result)


def describe_comparison(sheet: Sheet, table: pd.DataFrame) -> None:
    """Of one exchanger, by figure."""
    rows = [
        (*_COMPARED.get(key, (f"T out of {key.removeprefix('streams.').removesuffix('.t_out')}", TEMPERATURE)), row)
        for key, row in zip(table.index, table.to_numpy().tolist())
    ]
    sheet.add_comparison("Second opinion", list(table.columns), [(name, row, kind) for name, kind, row in rows])
    sheet.warnings += table.attrs["warnings"]
