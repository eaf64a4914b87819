"""Reading the rows of one stream table into values by key, in SI."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ..._core import _units as u
from ...errors import InvalidInput
from ...integration._prices import parse_price
from .._remarks import Remarks
from .._settings import IGNORE
from .._yearly import yearly_factor
from ..sheets._grids import SPACES, Cell, Row
from ..sheets._numbers import Numbers, is_number, range_in, unit_in
from ..words._headings import ENDS, FRACTIONS, KINDS, NUMERIC, SCHEDULE, fits
from ..words._labels import Label, initials_in, is_total, kind_of, label_of
from ._columns import YES, Column, Columns
from ._header import side_of
from ._layout import Table, period_in

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|//|%|[!;*]|--")  # and not a spreadsheet's #REF!
_SIGNS = "$€£¥ "
_NO_LIMIT = re.compile(r"(?i)no ?(?:limit|max\w*|cap)|unlimited|unbounded|unrestricted|inf(?:init[ey])?|∞")
RANGE = "range"  # among the columns of a row whose one cell gives both its temperatures


@dataclass(slots=True)
class Record:
    """One row. `faults` says, by key, why a cell could not be read; whether that matters depends on the whole row."""

    reader: RowReader
    row: Row
    label: Label
    values: dict[str, Any] = field(default_factory=dict)
    columns: dict[str, Column] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    yearly: dict[str, str] = field(default_factory=dict)  # by key, each unit such as t/a

    @property
    def place(self) -> str:
        name = f" ({self.values['name']})" if "name" in self.values else ""
        return self.reader.table.grid.row_name(self.row[0]) + name

    @property
    def direction(self) -> str | None:
        """Hot or cold, by its temperatures."""
        supply, target = self.values.get("t_supply"), self.values.get("t_target")
        return None if supply is None or target is None or supply == target else "hot" if supply > target else "cold"

    @property
    def side(self) -> str | None:
        return self.label.side or self.direction

    def cell(self, key: str) -> Cell:
        return self.row[1][self.columns[key].index]

    def refusal(self, cause: str, key: str | None = None) -> InvalidInput:
        column = f", column {self.columns[key].title!r}" if key in self.columns else ""
        return InvalidInput(f"{self.place}{column}: {cause}")

    def leave_out(self, key: str, reason: str) -> None:
        """Drop an entry, with a warning unless it is zero."""
        entry = self.values.pop(key, None)
        if (self.faults.pop(key, None) or entry) and self.cell(key) not in (0, "0"):
            self.reader.remarks.warn(f"The column {self.columns[key].title!r} is not used ({reason})", self.place)

    def spread(self, hours: float | None) -> None:
        """Turn each amount for a year into a rate, for a plant that runs these hours."""
        for key, unit in self.yearly.items():
            self.values[key] *= yearly_factor(unit, hours, self.reader.remarks)

    def unreadable_cost(self, key: str) -> None:
        """Leave out a price or a film coefficient that cannot be read. Only energy targets can do without it."""
        if self.cell(key) not in (0, "0"):
            cause = f"{self.faults[key]}; or pass --column ignore=HEADING, for the default"
            self.reader.remarks.unreadable_cost(cause, f"{self.place}, column {self.columns[key].title!r}")
        self.leave_out(key, self.faults[key])


class RowReader:
    """Reads one table's rows, and passes over its labels, comments and totals."""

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
        previous, period = table.rows[0][0] - 1 if table.rows else 0, table.period
        for row in table.rows:
            is_apart, previous = row[0] > previous + 1, row[0]
            row = row[0], self._in_line(row[1])
            first, cells = _first(row[1]), row[1]
            filled = [i for i in self._numeric if i < len(cells) and cells[i] is not None]
            count = sum(is_number(cells[i]) for i in filled)
            if not count and isinstance(first, str) and (found := label_of(first)):
                label = found.after(label)
                if len(cells) - cells.count(None) > 1:
                    self.remarks.warn("Only the label of these rows is read", grid.quoted(row))
            elif not count and (announced := period_in(row)):
                period, label = announced, Label(side_of(table.headings), (table.label or Label()).is_utility)
            elif self._is_struck_out(row):
                self.remarks.warn("These rows are struck out, and are not read", grid.quoted(row))
            elif _COMMENT.match(str(first)) and self._is_comment(row, first):
                self.remarks.warn("These rows are commented out, and are not read", grid.quoted(row))
            elif self._is_aside(cells, label, filled, count, is_apart):
                self.remarks.warn("These rows are remarks or totals, and are not read", grid.quoted(row))
                previous -= is_apart or not count  # what follows is as far from the streams
            else:
                record = self._record(row, label)
                if period and "period" not in record.values:
                    record.values |= {"period": period[0]} | ({"hours": period[1]} if period[1] else {})
                yield record

    def _is_struck_out(self, row: Row) -> bool:
        """Whether the whole row is struck out. One that is partly so is ambiguous, and is refused."""
        grid, (number, cells) = self.table.grid, row
        filled = [c for c in self._read if c.index < len(cells) and cells[c.index] is not None] if grid.struck else []
        struck = [column for column in filled if (number, column.index) in grid.struck]
        if 0 < len(struck) < len(filled):
            raise InvalidInput(
                f"{grid.quoted(row)}, column {struck[0].title!r}: the cell is struck out, and others of its row are "
                "not, so the stream may be gone or only this entry out of date: strike out the whole row, or correct "
                "the cell and take the strike off"
            )
        return bool(struck)

    def _in_line(self, cells: list[Cell]) -> list[Cell]:
        """Where spaces part the cells, join the words of a name again."""
        if self.table.grid.delimiter != " " or not (names := self.columns.of("name", "utility_name")):
            return cells
        if not any(is_number(cell) for cell in cells[1:]):
            return [" ".join(str(cell) for cell in cells if cell is not None)]
        at, end = names[0].index, names[0].index + len(cells) - self._width + 1
        if end <= at + 1 or any(is_number(cell) or cell is None for cell in cells[at + 1 : end]):
            return cells
        return [*cells[:at], " ".join(map(str, cells[at:end])), *cells[end:]]

    def _is_comment(self, row: Row, first: Cell) -> bool:
        """Whether a row that begins with a mark is a comment.

        "#2 oil" is a name, and so is "#2" where all rows are numbered in that way. A star may be a footnote.
        """
        text = str(first)
        if not re.match(r"#\d|\*", text) or row[1].index(first) in self._numeric:
            return True
        if self._is_all_marked:
            return False
        if not (is_number_off := text[1:].isdecimal()):
            self.remarks.warn("These rows may be commented out, but are read as streams", self.table.grid.quoted(row))
        return is_number_off

    def _is_aside(self, cells: list[Cell], label: Label, filled: list[int], count: int, is_apart: bool) -> bool:
        """Whether the row is a total or a remark.

        `filled` are its cells in the columns for numbers, and `count` is how many of them are numbers.
        """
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
            if not any(heading.text for heading in self.table.headings.values()):
                raise record.refusal(f"it has more cells than the first row: even them out, or {remedy}")
            raise record.refusal(f"it has more cells than the header; {remedy}")
        for column in self._read:
            if column.index < len(cells) and (cell := cells[column.index]) is not None:
                self._fill(record, column, cell)
        if label.side and "kind" not in record.columns and record.direction not in (None, record.side):
            self.remarks.warn(f"These rows stand among the {label.side} streams, but run the other way", record.place)
            record.label = Label(None, record.label.is_utility)
        if delimiter in SPACES and len(cells) < self._width:
            self.remarks.warn("These rows are short of cells, and the last are taken as the empty ones", record.place)
        return record

    def _relabel(self, record: Record, column: Column, text: str) -> None:
        key, (side, is_utility) = column.key or "", record.label
        record.columns[key] = column
        said = Label(None, True) if key == "utility_name" else kind_of(text, self._initials)
        if key == "is_utility" and not (said and said.is_utility):
            said = Label(None, text.lower() in YES)
        if said is None:
            raise record.refusal(f"{text[:40]!r} is not a kind: write hot, cold, hot utility or cold utility", key)
        if said.is_utility not in (None, bool(is_utility)):
            side = column.heading.side if key == "utility_name" else None  # the label was for other rows
        record.label = Label(said.side or side, is_utility if said.is_utility is None else said.is_utility)

    def _fill(self, record: Record, column: Column, cell: Cell) -> None:
        key = column.key or ""
        if key in ("kind", "is_utility", "utility_name"):
            self._relabel(record, column, str(cell))
            if key != "utility_name":
                return
            key = "name"
        if key in ENDS and (ends := range_in(cell)):
            record.columns[RANGE] = column
            for end, text in zip(ENDS, (f"{ends[0]} {unit_in(ends[1]) or ''}".strip(), ends[1])):
                self._fill_key(record, column, end, text)
        elif not (key in ("max_load", "max_flow") and _NO_LIMIT.fullmatch(str(cell))):
            self._fill_key(record, column, key, cell)

    def _fill_key(self, record: Record, column: Column, key: str, cell: Cell) -> None:
        try:
            key, entry = self._entry(record, column, key, cell)
        except ValueError as error:
            record.faults[key] = str(error)
            record.columns[key] = column
            if key in (*ENDS, "dt_contribution", "max_load", "max_flow"):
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

    def _entry(self, record: Record, column: Column, key: str, cell: Cell) -> tuple[str, Any]:
        heading = column.heading
        if key in SCHEDULE[1:]:
            return key, cell
        if key not in NUMERIC:
            text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
            return key, (text, heading.unit) if key == "composition" else text
        if key == "price":
            return key, self._price(column, cell)
        number, cell_unit = self.numbers.read(cell)
        if key not in KINDS:
            if (unit := cell_unit or heading.unit) and not fits(key, unit):
                raise ValueError(f"{unit!r} is not a unit of {key}")
            return key, number * heading.factor / (100 if unit == "%" else 1)
        if cell_unit and not heading.fault and heading.factor == 1:
            key = next(
                (other for other in heading.keys if other in KINDS and key not in ENDS and fits(other, cell_unit)), key
            )
            written = u.unit(cell_unit, KINDS[key], self.columns.conventions)
        elif cell_unit or column.unit is None:
            raise ValueError(column.fault or "it has a unit of its own, under a heading with a factor")
        else:
            written = column.unit
        if written.is_yearly:
            record.yearly[key] = written.label
        if cell_unit or not column.is_read:
            column.is_read = not cell_unit
            self.remarks.used(written, KINDS[key])
            if heading.warning:
                self.remarks.warn(heading.warning)
        return key, written.to_si(number * heading.factor)

    def _price(self, column: Column, cell: Cell) -> str:
        text = str(cell)
        if is_number(amount := cell.lstrip(_SIGNS) if isinstance(cell, str) else cell):
            number, cell_unit = self.numbers.read(amount)
            sign = text[0] if cell_unit and cell_unit[0] == "/" and text[0] in _SIGNS else ""
            unit = sign + cell_unit if cell_unit else column.heading.unit or ""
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
    """Whether two columns give the same quantity, within the rounding of two units."""
    if isinstance(first, str):
        return first == second
    return abs(first - second) <= (0.3 if key in ENDS else 5e-3 * abs(first))
