"""The report of a flowsheet."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ._exchanger import describe_exchanger
from ._sheet import Sheet, constant
from ._studies import add_frame

if TYPE_CHECKING:
    from ..flowsheet.optimise._result import FlowsheetResult


def describe_flowsheet(sheet: Sheet, result: FlowsheetResult) -> None:
    if result.objective is not None:
        sheet.add_figures("", [constant("Objective", None, result.objective)], result)
    add_frame(sheet, "Streams, in SI", result.stream_table())
    add_frame(sheet, "Limits that bind, in SI", result.marginal_costs())
    add_frame(sheet, "Starts", result.start_table())
    sheet.warnings += result.warnings
    for name, exchanger in result.items():
        describe_exchanger(own := Sheet(name, sheet.units), exchanger)
        sheet.tables += [replace(table, title=f"{table.title} {name}".strip()) for table in own.tables]
        sheet.pictures += own.pictures
        sheet.notes += [f"{name}: {note}" for note in own.notes]
        sheet.warnings += [warning for warning in own.warnings if warning not in " ".join(result.warnings)]
