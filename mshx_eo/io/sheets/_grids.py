"""A sheet as a grid of cells, and the names by which messages point to its rows and columns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass, replace

from ..._core._limits import MOST_SHEET_CELLS, MOST_SHEET_ROWS
from ...errors import InvalidInput
from .._remarks import Remarks

SPACES = (" ", "  ")  # as delimiters: any white space, and that between columns in line
Cell = object  # text, a number, or whatever else a workbook holds; None if it is empty
Row = tuple[int, list[Cell]]  # its number as a spreadsheet shows it, and its cells
CellAddress = tuple[int, int]  # the number of a cell's row, and the index of its column

_BLANKS = frozenset(("", "-", "--", "\u2013", "\u2014", "n/a", "na", "none", "null", "nan", "?", "[-]", "(-)"))
_RULE = re.compile(r"[-=_:+]{3,}")
_SPACES = re.compile(r"[^\S\u3000]+")  # an ideographic space is part of a name


class Percentage(float):
    """A cell that a workbook shows as a percentage: 0.9 for 90%."""


@dataclass(frozen=True)
class Grid:
    """The rows of one sheet.

    A sheet with its streams in columns is `turned`: its rows are then the sheet's columns, and `turned_at` is the
    sheet's row for its first column.
    """

    name: str
    rows: list[Row]
    delimiter: str = ""
    turned_at: int | None = None
    hidden_rows: Set[int] = frozenset()
    hidden_columns: Set[int] = frozenset()
    struck: Set[CellAddress] = frozenset()

    def row_name(self, number: int) -> str:
        sheet = f"sheet {self.name!r}, " if self.name else ""
        return f"{sheet}row {number}" if self.turned_at is None else f"{sheet}column {_letters(number - 1)}"

    def column_name(self, index: int) -> str:
        return f"column {_letters(index)}" if self.turned_at is None else f"row {self.turned_at + index}"

    def quoted(self, row: Row) -> str:
        text = ", ".join(str(cell) for cell in row[1][:200] if cell is not None)
        return f"{self.row_name(row[0])} ({text if len(text) <= 80 else text[:77] + '...'})"

    def without_hidden_rows(self, remarks: Remarks) -> Grid:
        """The grid without the rows that its author hid or struck out. Each gets a warning."""
        kept = []
        for row in self.rows:
            if row[0] in self.hidden_rows:
                remarks.warn(f"These {self._lines} are hidden, and are not read", self.quoted(row))
            elif self.struck and all((row[0], i) in self.struck for i, cell in enumerate(row[1]) if cell is not None):
                remarks.warn(f"These {self._lines} are struck out, and are not read", self.quoted(row))
            else:
                kept.append(row)
        return replace(self, rows=kept)

    @property
    def _lines(self) -> str:
        return "rows" if self.turned_at is None else "columns"

    def turned(self, rows: Sequence[Row]) -> Grid:
        first, width = rows[0][0], max(len(cells) for _, cells in rows)
        if width * (rows[-1][0] - first + 1) > MOST_SHEET_CELLS:
            raise InvalidInput(f"it has over {MOST_SHEET_CELLS:,} cells")
        columns: list[list[Cell]] = [[None] * (rows[-1][0] - first + 1) for _ in range(width)]
        for number, cells in rows:
            for column, cell in zip(columns, cells):
                column[number - first] = cell
        hidden = {index + 1 for index in self.hidden_columns}
        struck = {(index + 1, number - first) for number, index in self.struck}
        return replace(grid_of(self.name, columns, self.delimiter), turned_at=first, hidden_rows=hidden, struck=struck)


def _letters(index: int) -> str:
    return (_letters(index // 26 - 1) if index >= 26 else "") + chr(65 + index % 26)


def _tidy(cell: str) -> str | None:
    if not cell.isascii() or not cell.isprintable() or "  " in cell:
        cell = _SPACES.sub(" ", cell.replace("\ufeff", "").replace("\u200b", ""))
    cell = cell.strip()
    return None if cell.lower() in _BLANKS or (cell[0] in "-=_:+" and _RULE.fullmatch(cell)) else cell


def trimmed(cells: list[Cell]) -> list[Cell]:
    while cells and cells[-1] is None:
        cells.pop()
    return cells


def grid_of(name: str, rows: Iterable[Iterable[Cell]], delimiter: str = "") -> Grid:
    """A grid of the rows that are not empty. A dash, "n/a" or a ruled line counts as an empty cell."""
    kept, count = [], 0
    for number, row in enumerate(rows, 1):
        cells = [_tidy(cell) if isinstance(cell, str) else cell for cell in row]
        count += len(cells)
        # Between spaces, a dash holds a column's place.
        if trimmed(cells) if delimiter not in SPACES else cells.count(None) < len(cells):
            kept.append((number, cells))
        if len(kept) > MOST_SHEET_ROWS or number > 5 * MOST_SHEET_ROWS or count > MOST_SHEET_CELLS:
            raise InvalidInput(f"it has over {MOST_SHEET_ROWS:,} rows or {MOST_SHEET_CELLS:,} cells")
    return Grid(name, kept, delimiter)
