"""Workbooks as grids."""

from __future__ import annotations

import io
import json
import re
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ..._limits import MOST_SHEET_CELLS, MOST_UNPACKED_BYTES
from ...errors import InvalidInput
from .._remarks import Remarks
from . import _calamine
from ._grids import Cell, Grid, grid_of

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def sheets_of(content: bytes, remarks: Remarks) -> list[Grid]:
    try:
        names = []
        if not content.startswith(OLE):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                    raise InvalidInput(f"it unpacks to over {MOST_UNPACKED_BYTES // 10**6} MB")
                names = archive.namelist()
        is_other = not names or "content.xml" in names or any(name.endswith("workbook.bin") for name in names)
        with warnings.catch_warnings(action="ignore"):
            sheets = list((_by_calamine if is_other else _by_openpyxl)(content))
    except InvalidInput:
        raise
    except Exception:  # damage surfaces as many unrelated types
        raise InvalidInput("it is not a readable workbook: save it again, with no password, as xlsx or CSV") from None
    for grid, is_visible in sheets:
        if grid.rows and not is_visible:
            remarks.warn("These sheets are hidden, and are not read", repr(grid.name))
    return [grid for grid, is_visible in sheets if is_visible]


def _by_calamine(content: bytes) -> Iterator[tuple[Grid, bool]]:
    command = [sys.executable, "-P", _calamine.__file__, str(MOST_SHEET_CELLS)]
    for name, is_visible, rows in json.loads(
        subprocess.run(command, input=content, capture_output=True, check=True).stdout
    ):
        if rows is None:
            raise InvalidInput(f"the sheet {name!r} has over {MOST_SHEET_CELLS:,} cells")
        yield replace(grid_of(name, rows), hides_errors=True), is_visible


def _by_openpyxl(content: bytes) -> Iterator[tuple[Grid, bool]]:
    """It is slower than calamine, but shows errors and the formulas that were never calculated."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        has_formulas = any(re.search(rb"<(?:\w+:)?f[ >/]", archive.read(name)) for name in archive.namelist())
    formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True) if has_formulas else None
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs store a wrong size
        rows = _with_formulas(sheet, formulas[sheet.title]) if formulas else sheet.iter_rows(values_only=True)
        yield grid_of(sheet.title, rows), sheet.sheet_state == "visible"


def _with_formulas(sheet: Any, with_formulas: Any) -> Iterator[list[Cell]]:
    """A formula that was never calculated shows as its text, and so is refused and not taken for empty."""
    with_formulas.reset_dimensions()
    for cells, formulas in zip(sheet.iter_rows(), with_formulas.iter_rows(values_only=True)):
        yield [
            text if cell.value is None and cell.data_type == "n" else cell.value for cell, text in zip(cells, formulas)
        ]
