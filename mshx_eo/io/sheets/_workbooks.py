"""A workbook of any format as one grid for each visible sheet."""

import io
import json
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Iterable, Iterator

from ..._core._limits import MOST_SHEET_CELLS, MOST_SHEET_ROWS, MOST_UNPACKED_BYTES
from ...errors import InvalidInput
from .._remarks import Remarks
from . import _calamine
from ._binary import marks_of_xls, marks_of_xlsb
from ._grids import Cell, Grid
from ._marks import LAST_COLUMN, Marks, padded
from ._ods import marks_of_ods
from ._xlsx import sheets_of_xlsx

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
Sheet = tuple[str, bool, Iterable[Iterable[Cell]], Marks]  # its name, whether it is visible, and its rows


def sheets_of(content: bytes, remarks: Remarks) -> list[Grid]:
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = [(marks.grid(name, rows), is_visible) for name, is_visible, rows, marks in _sheets(content)]
    except InvalidInput:
        raise
    except Exception:  # damage surfaces as many unrelated types
        raise InvalidInput("it is not a readable workbook: save it again, with no password, as xlsx or CSV") from None
    for grid, is_visible in sheets:
        if grid.rows and not is_visible:
            remarks.warn("These sheets are hidden, and are not read", repr(grid.name))
    return [grid for grid, is_visible in sheets if is_visible]


def _sheets(content: bytes) -> Iterator[Sheet]:
    if content.startswith(OLE):
        return _with_marks(_by_calamine(content), marks_of_xls(content))
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise InvalidInput(f"it unpacks to over {MOST_UNPACKED_BYTES // 10**6} MB")
        if "content.xml" in archive.namelist():
            return _with_marks(_by_calamine(content), marks_of_ods(archive))
        if "xl/workbook.bin" in archive.namelist():
            return _with_marks(_by_calamine(content), marks_of_xlsb(archive))
    return sheets_of_xlsx(content)


def _by_calamine(content: bytes) -> list[tuple[str, bool, list[list[Cell]]]]:
    command = [sys.executable, "-P", _calamine.__file__, str(MOST_SHEET_CELLS)]
    sheets = json.loads(subprocess.run(command, input=content, capture_output=True, check=True).stdout)
    for name in (name for name, _, rows in sheets if rows is None):
        raise InvalidInput(f"the sheet {name!r} has over {MOST_SHEET_CELLS:,} cells")
    return sheets


def _with_marks(sheets: list[tuple[str, bool, list[list[Cell]]]], marks: dict[str, Marks]) -> Iterator[Sheet]:
    for name, is_visible, rows in sheets:
        if any(number > 5 * MOST_SHEET_ROWS or index >= LAST_COLUMN for number, index in marks[name].errors):
            raise InvalidInput(f"the sheet {name!r} has over {MOST_SHEET_ROWS:,} rows or {LAST_COLUMN:,} columns")
        yield name, is_visible, padded(rows, marks[name]), marks[name]
