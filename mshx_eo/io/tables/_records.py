"""The rows of a stream table, by key and in SI."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ... import _units as u
from ...errors import InvalidInput
from ...targeting._prices import parse_price
from .._remarks import Remarks
from .._settings import IGNORE
from ..sheets._grids import SPACES, Cell, Row
from ..sheets._numbers import Numbers, is_number
from ..words._headings import ENDS, FRACTIONS, KINDS, NUMERIC, fits
from ..words._labels import Label, initials_in, is_total, kind_of, label_of
from ._columns import YES, Column, Columns
from ._header import side_of
from ._layout import Table

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|//|%|[!;*]|--")  # and not a spreadsheet's #REF!
_SIGNS = "$€£¥ "


@dataclass(slots=True)
class Record:
    """`faults` says, by key, why a cell could not be read; whether that matters depends on the rest of the row."""

    reader: RowReader
    row: Row
    label: Label
    values: dict[str, Any] = field(default_factory=dict)
    columns: dict[str, Column] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)

    @property
    def place(self) -> str:
        name = f" ({self.values['name']})" if "name" in self.values else ""
        return self.reader.table.grid.row_name(self.row[0]) + name

    @property
    def direction(self) -> str | None:
        """Its kind by its temperatures."""
        supply, target = self.values.get("t_supply"), self.values.get("t_target")
        return None if supply is None or target is None or supply == target else "hot" if supply > target else "cold"

    @property
    def side(self) -> str | None:
        return self.label.side or self.direction

    def refusal(self, cause: str, key: str | None = None) -> InvalidInput:
        column = f", column {self.columns[key].title!r}" if key in self.columns else ""
        return InvalidInput(f"{self.place}{column}: {cause}")

    def leave_out(self, key: str, reason: str) -> None:
        """A zero says nothing, so leaving it out loses nothing."""
        entry = self.values.pop(key, None)
        if (self.faults.pop(key, None) or entry) and self.row[1][self.columns[key].index] not in (0, "0"):
            self.reader.remarks.warn(f"The column {self.columns[key].title!r} is not used ({reason})", self.place)


class RowReader:
    def __init__(self, table: Table, columns: Columns, remarks: Remarks) -> None:
        self.table, self.columns, self.remarks = table, columns, remarks
        self._numeric = [column.index for column in columns.of(*NUMERIC)]
        self._ends = [column.index for column in columns.of(*ENDS, *FRACTIONS)]
        self._read = sorted((c for c in columns if c.key and c.key != IGNORE), key=lambda c: c.key in NUMERIC)
        self._width = max(table.headings, default=0) + 1
        wanted = [*self._numeric, *(c.index for c in columns if not c.key and columns.of("pressure"))]
        cells = (cells[index] for _, cells in table.rows for index in wanted if index < len(cells))
        self.numbers = Numbers(cells, table.grid.delimiter, remarks)
        self._is_all_marked = all(_COMMENT.match(str(_first(cells))) for _, cells in table.rows)
        self._initials = initials_in(cell for column in columns.of("kind") for cell in column.cells)

    def records(self) -> Iterator[Record]:
        table, grid = self.table, self.table.grid
        label = table.label or Label()
        label = Label(side_of(table.headings) or label.side, label.is_utility)
        previous = table.rows[0][0] - 1 if table.rows else 0
        for row in table.rows:
            is_apart, previous = row[0] > previous + 1, row[0]
            row = row[0], self._in_line(row[1])
            first, cells = _first(row[1]), row[1]
            filled = [i for i in self._numeric if i < len(cells) and cells[i] is not None]
            count = sum(is_number(cells[i]) for i in filled)
            if not count and isinstance(first, str) and (own := label_of(first)):
                label = own.after(label)
                if len(cells) - cells.count(None) > 1:
                    self.remarks.warn("Only the label of these rows is read", grid.quoted(row))
            elif _COMMENT.match(str(first)) and self._is_comment(row, first):
                self.remarks.warn("These rows are commented out, and are not read", grid.quoted(row))
            elif self._is_aside(cells, label, filled, count, is_apart):
                self.remarks.warn("These rows are remarks or totals, and are not read", grid.quoted(row))
                previous -= is_apart or not count  # what follows is as far from the streams
            else:
                yield self._record(row, label)

    def _in_line(self, cells: list[Cell]) -> list[Cell]:
        """Where spaces part the cells, those within a name must not."""
        if self.table.grid.delimiter != " " or not (names := self.columns.of("name", "utility_name")):
            return cells
        if not any(is_number(cell) for cell in cells[1:]):
            return [" ".join(str(cell) for cell in cells if cell is not None)]
        at, end = names[0].index, names[0].index + len(cells) - self._width + 1
        if end <= at + 1 or any(is_number(cell) or cell is None for cell in cells[at + 1 : end]):
            return cells
        return [*cells[:at], " ".join(map(str, cells[at:end])), *cells[end:]]

    def _is_comment(self, row: Row, first: Cell) -> bool:
        """But "#2 oil" is a name, and so is "#2" where all rows are numbered in that way. A star may be a footnote."""
        text = str(first)
        if not re.match(r"#\d|\*", text) or row[1].index(first) in self._numeric:
            return True
        if self._is_all_marked:
            return False
        if not (is_number_off := text[1:].isdecimal()):
            self.remarks.warn("These rows may be commented out, but are read as streams", self.table.grid.quoted(row))
        return is_number_off

    def _is_aside(self, cells: list[Cell], label: Label, filled: list[int], count: int, is_apart: bool) -> bool:
        """`filled` are its cells in the columns for numbers, and `count` how many of them are numbers."""
        first, has_end = _first(cells), any(index in filled for index in self._ends)
        if isinstance(first, str) and not (has_end and first[-1].isdigit()) and is_total(first, alone=has_end):
            return True
        size = len(cells) - cells.count(None)
        if not count:
            return is_apart or not filled or size == 1
        if not has_end and size == count and self.columns.of("name"):  # a sum with no name
            return True
        if not is_apart or count > 1 or label.is_utility:
            return False
        return not any(cells[c.index] for c in self.columns.of("kind", "utility_name") if c.index < len(cells))

    def _record(self, row: Row, label: Label) -> Record:
        record, cells, delimiter = Record(self, row, label), row[1], self.table.grid.delimiter
        if len(cells) > self._width:
            remedy = "put a number with a decimal comma in quotes" if delimiter == "," else "put its name in quotes"
            raise record.refusal(f"it has more cells than the header; {remedy}")
        for column in self._read:
            if column.index < len(cells) and (cell := cells[column.index]) is not None:
                self._fill(record, column, cell)
            elif self.table.grid.hides_errors and column.key in ("h", "dt_contribution") and column.cells:
                text = f"The column {column.title!r} is empty or holds an error, so a default applies"
                self.remarks.warn(text, record.place)
        if label.side and "kind" not in record.columns and record.direction not in (None, record.side):
            self.remarks.warn(f"These rows stand among the {label.side} streams, but run the other way", record.place)
            record.label = Label(None, record.label.is_utility)
        if delimiter in SPACES and len(cells) < self._width:
            self.remarks.warn("These rows are short of cells, and the last are taken as the empty ones", record.place)
        return record

    def _relabel(self, record: Record, column: Column, text: str) -> None:
        key, (side, is_utility) = column.key or "", record.label
        record.columns[key] = column
        own = Label(None, True) if key == "utility_name" else kind_of(text, self._initials)
        if key == "is_utility" and not (own and own.is_utility):
            own = Label(None, text.lower() in YES)
        if own is None:
            raise record.refusal(f"{text[:40]!r} is not a kind: write hot, cold, hot utility or cold utility", key)
        if own.is_utility not in (None, bool(is_utility)):
            side = column.heading.side if key == "utility_name" else None  # the label was for other rows
        record.label = Label(own.side or side, is_utility if own.is_utility is None else own.is_utility)

    def _fill(self, record: Record, column: Column, cell: Cell) -> None:
        key = column.key or ""
        if key in ("kind", "is_utility", "utility_name"):
            self._relabel(record, column, str(cell))
            if key != "utility_name":
                return
            key = "name"
        try:
            key, entry = self._entry(column, key, cell)
        except ValueError as error:
            record.faults[key] = str(error)
            record.columns[key] = column
            if key in ENDS or key == "dt_contribution":
                raise record.refusal(str(error), key) from None
            return
        if key not in record.values:
            record.values[key], record.columns[key] = entry, column
        elif key in NUMERIC and not _agree(record.values[key], entry, key):
            raise record.refusal(
                f"{column.title!r} also gives its {key}, and differs: choose one with --column {key}=HEADING or =#N",
                key,
            )
        elif key not in NUMERIC and key != "tag":
            self.remarks.warn(f"The column {column.title!r} is not used (another gives the {key})", record.place)

    def _entry(self, column: Column, key: str, cell: Cell) -> tuple[str, Any]:
        heading = column.heading
        if key not in NUMERIC:
            text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
            return key, (text, heading.unit) if key == "composition" else text
        if key == "price":
            return key, self._price(column, cell)
        number, own = self.numbers.read(cell)
        if key not in KINDS:
            if (unit := own or heading.unit) and not fits(key, unit):
                raise ValueError(f"{unit!r} is not a unit of {key}")
            return key, number * heading.factor / (100 if unit == "%" else 1)
        if own and not heading.fault and heading.factor == 1:
            key = next(
                (other for other in heading.keys if other in KINDS and key not in ENDS and fits(other, own)), key
            )
            written = u.unit(own, KINDS[key], self.columns.conventions)
        elif own or column.unit is None:
            raise ValueError(column.fault or "it has a unit of its own, under a heading with a factor")
        else:
            written = column.unit
        if own or not column.is_read:
            column.is_read = not own
            self.remarks.used(written, KINDS[key])
            if heading.warning:
                self.remarks.warn(heading.warning)
        return key, written.to_si(number * heading.factor)

    def _price(self, column: Column, cell: Cell) -> str:
        text = str(cell)
        if is_number(amount := cell.lstrip(_SIGNS) if isinstance(cell, str) else cell):
            number, own = self.numbers.read(amount)
            unit = (text[0] + own if own and own[0] == "/" and text[0] in _SIGNS else own) or column.heading.unit or ""
            if column.heading.fault:
                raise ValueError(column.heading.fault)
            if u.is_unit(unit.partition("/")[2], u.POWER):
                self.remarks.warn(f"A price in {unit} is taken to be for each year.")
                unit += "/yr"
            text = f"{number * column.heading.factor!r} {unit}".strip()
        parse_price(text)
        return text


def _first(cells: list[Cell]) -> Cell:
    return cells[0] if cells[0] is not None else next(cell for cell in cells if cell is not None)


def _agree(first: Any, second: Any, key: str) -> bool:
    """Within the rounding of one quantity in two units."""
    if isinstance(first, str):
        return first == second
    return abs(first - second) <= (0.3 if key in ENDS else 5e-3 * abs(first))
