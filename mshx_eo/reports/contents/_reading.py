"""The report of how a file was read."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..._core._results import MOST_SHOWN_ROWS
from ..._core._schema import Schema
from ..tables._report import Column, Report
from ._inputs import describe_inputs

if TYPE_CHECKING:
    from ...io._files import Reading
    from ...io.tables._tables import ColumnReading


_COLUMNS: list[Column[ColumnReading]] = [
    Column("Table at", None, lambda c: c.table),
    Column("Heading", None, lambda c: c.heading),
    Column("Read as", None, lambda c: c.key or "not used"),
    Column("Unit", None, lambda c: c.unit),
    Column("Why", None, lambda c: c.remark),
]


def describe_reading(report: Report, reading: Reading, case: Schema) -> None:
    if reading.columns:
        report.add_table("Columns", _COLUMNS, reading.columns)
    describe_inputs(report, case)
    for table in report.inputs:
        if len(table.rows) > MOST_SHOWN_ROWS:
            report.notes.append(
                f"The first {MOST_SHOWN_ROWS} of {len(table.rows):,} streams are shown; --save writes all."
            )
            del table.rows[MOST_SHOWN_ROWS:]
    report.tables += report.inputs
