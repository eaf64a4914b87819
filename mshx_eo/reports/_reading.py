"""The report of how a file was read."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ._inputs import describe_inputs
from ._sheet import Sheet

if TYPE_CHECKING:
    from ..cases._files import Reading

_MOST_ROWS = 200


def describe_reading(sheet: Sheet, reading: Reading, case: object) -> None:
    rows = [[c.table, c.heading, c.key or "not used", c.unit, c.remark] for c in reading.columns]
    if rows:
        sheet.add_table("Columns", [(name, None) for name in ("Table at", "Heading", "Read as", "Unit", "Why")], rows)
    describe_inputs(sheet, case)
    for table in sheet.inputs:
        if len(table.rows) > _MOST_ROWS:
            sheet.notes.append(f"The first {_MOST_ROWS} of {len(table.rows):,} streams are shown; --save writes all.")
            del table.rows[_MOST_ROWS:]
    sheet.tables += sheet.inputs
