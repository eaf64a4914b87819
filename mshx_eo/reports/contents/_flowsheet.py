"""The report of a flowsheet: its streams, its limits and its starts, and then each column and exchanger."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..pictures import _column
from ..tables._report import Report, constant
from ._exchanger import describe_exchanger
from ._studies import add_frame

if TYPE_CHECKING:
    from ...flowsheet.optimise._result import FlowsheetResult


def describe_flowsheet(report: Report, result: FlowsheetResult) -> None:
    if result.objective is not None:
        report.add_figures("", [constant("Objective", None, result.objective)], result)
    add_frame(report, "Streams, in SI", result.stream_table())
    add_frame(report, "Limits that bind, in SI", result.marginal_costs())
    add_frame(report, "Starts", result.start_table())
    report.warnings += result.warnings
    for name, profile in result.columns.items():
        add_frame(report, f"Stages of {name}, in SI", profile)
        for title, draw in _column.PICTURES.items():
            report.add_picture(f"{title} of {name}", draw, profile)
    for name, exchanger in result.items():
        describe_exchanger(part := Report(name, report.units), exchanger)
        report.tables += [replace(table, title=f"{table.title} {name}".strip()) for table in part.tables]
        report.pictures += part.pictures
        report.notes += [f"{name}: {note}" for note in part.notes]
        report.warnings += [warning for warning in part.warnings if warning not in " ".join(result.warnings)]
