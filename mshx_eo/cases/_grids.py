"""Spreadsheet files as grids of cells."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from ..errors import InvalidInput
from ._text import read_bytes, read_text

MOST_UNPACKED_BYTES = 200_000_000
MOST_ROWS, MOST_COLUMNS = 250_000, 200
_DELIMITERS = (",", ";", "\t", "|")
Row = tuple[int, list[Any]]  # its number as a spreadsheet shows it, and its cells; None for an empty one


@dataclass(frozen=True)
class Grid:
    name: str
    rows: list[Row]
    delimiter: str = ""


def tidy(cell: Any) -> Any:
    if isinstance(cell, str):
        return " ".join(cell.replace("\ufeff", "").replace("\u200b", "").split()) or None
    return cell


def grid_of(name: str, rows: Any, delimiter: str = "") -> Grid:
    kept = []
    for number, row in enumerate(rows, 1):
        cells = [tidy(cell) for cell in islice(row, MOST_COLUMNS)]
        while cells and cells[-1] is None:
            cells.pop()
        if cells:
            kept.append((number, cells))
        if len(kept) > MOST_ROWS or number > 5 * MOST_ROWS:
            raise InvalidInput(f"it has over {MOST_ROWS:,} rows")
    return Grid(name, kept, delimiter)


def read_delimited(path: Path, notes: list[str], known_headings: Callable[[Sequence[Any]], int]) -> Grid:
    """The delimiter is the one that brings out the most headings."""
    text = read_text(path, notes)
    declared = re.match(r'"?sep=(.)"?\n', text)

    def rows(delimiter: str) -> Any:
        return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)

    def score(delimiter: str) -> int:
        try:
            return max(map(known_headings, islice(rows(delimiter), 200)), default=0)
        except csv.Error:
            return -1

    delimiter = declared[1] if declared and declared[1] in _DELIMITERS else max(_DELIMITERS, key=score)
    reader = rows(delimiter)
    try:
        grid = grid_of("", reader, delimiter)
    except csv.Error as error:
        raise InvalidInput(f"line {reader.line_num}: {error}") from None
    return Grid("", grid.rows[1:], delimiter) if declared else grid


def read_workbook(path: Path, notes: list[str]) -> list[Grid]:
    import openpyxl

    content = io.BytesIO(read_bytes(path))
    try:
        with zipfile.ZipFile(content) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise InvalidInput(f"it unpacks to over {MOST_UNPACKED_BYTES // 10**6} MB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(content, read_only=True)
            notes += [
                f"The hidden sheet {s.title!r} is not read." for s in book.worksheets if s.sheet_state != "visible"
            ]
            return [
                grid_of(s.title, _cells(s, formulas[s.title])) for s in book.worksheets if s.sheet_state == "visible"
            ]
    except InvalidInput:
        raise
    except Exception as error:  # a damaged archive surfaces as many unrelated types
        raise InvalidInput(
            f"it is not a readable xlsx workbook ({type(error).__name__}): save it again as xlsx or CSV"
        ) from None


def _cells(sheet: Any, with_formulas: Any) -> Any:
    """A formula that was never calculated shows as its text, and so is refused and not taken for empty."""
    for each in (sheet, with_formulas):
        each.reset_dimensions()  # some programs store a wrong size
    for values, formulas in zip(sheet.iter_rows(), with_formulas.iter_rows(values_only=True)):
        pairs = islice(zip(values, formulas), MOST_COLUMNS)
        yield [formula if cell.value is None and cell.data_type == "n" else cell.value for cell, formula in pairs]
