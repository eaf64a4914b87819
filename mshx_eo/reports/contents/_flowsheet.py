"""The report of a flowsheet."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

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
    for name, exchanger in result.items():
        describe_exchanger(part := Report(name, report.units), exchanger)
        report.tables += [replace(table, title=f"{table.title} {name}".strip()) for table in part.tables]
        report.pictures += part.pictures
        report.notes += [f"{name}: {note}" for note in part.notes]
        report.warnings += [warning for warning in part.warnings if warning not in " ".join(result.warnings)]
