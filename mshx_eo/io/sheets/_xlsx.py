"""The cells and the marks of an xlsx workbook. openpyxl is slower than calamine, but shows formats and formulas."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import repeat
from typing import TYPE_CHECKING
from xml.etree.ElementTree import iterparse

from ._grids import Cell
from ._marks import LAST_COLUMN, Marks

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet


def sheets_of_xlsx(content: bytes) -> Iterator[tuple[str, bool, Iterator[list[Cell]], Marks]]:
    """For each sheet its name, whether it is visible, its rows, and its marks, which fill as the rows are read."""
    import openpyxl
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True, rich_text=True)
    reader.read()
    paths = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        has_formulas = any(re.search(rb"<(?:\w+:)?f[ >/]", archive.read(name)) for name in archive.namelist())
        formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True) if has_formulas else None
        for sheet in reader.wb.worksheets:
            marks = _hidden_in(archive.read(paths[sheet.title]))
            rows = _rows(sheet, formulas[sheet.title] if formulas else None, marks)
            yield sheet.title, sheet.sheet_state == "visible", rows, marks


def _rows(sheet: ReadOnlyWorksheet, with_formulas: ReadOnlyWorksheet | None, marks: Marks) -> Iterator[list[Cell]]:
    """The values. A formula that was never calculated shows as its text, so it is refused and not taken for empty."""
    from openpyxl.cell.rich_text import CellRichText, TextBlock

    for page in filter(None, (sheet, with_formulas)):
        page.reset_dimensions()  # some programs store a wrong size
    texts = with_formulas.iter_rows(values_only=True) if with_formulas else repeat(repeat(None))
    for number, (cells, formulas) in enumerate(zip(sheet.iter_rows(), texts), 1):
        row: list[Cell] = []
        for index, (cell, formula) in enumerate(zip(cells, formulas)):
            entry: Cell = cell.value
            if entry is None:
                row.append(formula if cell.data_type == "n" else None)
                continue
            is_struck = bool(cell.font and cell.font.strike)
            if isinstance(entry, CellRichText):
                is_struck = is_struck or any(isinstance(part, TextBlock) and part.font.strike for part in entry)
                entry = str(entry)
            marks.add_style((number, index), is_struck, cell.number_format or "")
            row.append(entry)
        yield row


def _hidden_in(sheet: bytes) -> Marks:
    """The hidden rows and columns, from the XML. openpyxl reports them only if it holds the whole workbook."""
    marks, number = Marks(), 0
    for _, element in iterparse(io.BytesIO(sheet)) if re.search(rb"""hidden=["'][1t]|ht=["']0["']""", sheet) else ():
        is_hidden = element.get("hidden") in ("1", "true") or element.get("ht") == "0"
        if element.tag.endswith("}row"):
            number = int(float(element.get("r", number + 1)))
            marks.hidden_rows.update([number] * is_hidden)
            element.clear()
        elif element.tag.endswith("}col") and is_hidden:
            first, last = (min(max(int(element.get(key, 1)), 1), LAST_COLUMN) for key in ("min", "max"))
            marks.hidden_columns.update(range(first - 1, last))
    return marks
