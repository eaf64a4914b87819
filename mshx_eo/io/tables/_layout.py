"""Finding the tables on a sheet.

Rows are grouped into runs of text and runs of numbers, and text that reads as a header starts a table. Every cell ends
up in a table, a label or a setting such as "dt_min = 10", or else in a warning.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from ..._core import _units as u
from ..._core._limits import MOST_HEADINGS
from ..._core._unit_spellings import factors_of
from .._remarks import Remarks
from .._settings import ColumnsByHand
from ..sheets._grids import SPACES, Cell, Grid, Row, trimmed
from ..sheets._numbers import is_number, unit_in
from ..words._headings import COSTS, ENDS, NUMERIC, SIZES, heading_of
from ..words._labels import Label, label_of, period_named, says_shifted
from ._header import Header, Headings, best_header, looks_like_streams, side_by_side

_MOST_DEPTH = 4
_MAY_BE_A_SETTING = re.compile("(?i)m[ií]n|мин|最小|emat|hrat|approach|hours|hrs|ing time|stunden|horas|heures")
_ASSIGNMENT = re.compile(r"(.{3,60}?)\s*[=:\s]\s*(\d[\d.,]*(?: ?\D{1,12})?)")


@dataclass
class Table:
    """One table.

    `rows` may include labels and remarks. `label` is what the text above it, or its sheet's name, says.
    """

    grid: Grid
    number: int  # of its header's first row, or else of its own
    headings: Headings
    label: Label | None
    rows: list[Row] = field(default_factory=list)
    period: tuple[str, float | None] | None = None  # its name and its hours, by the text above it

    @property
    def place(self) -> str:
        return self.grid.row_name(self.number)

    @property
    def holds_costs(self) -> bool:
        return _holds_costs(self.headings)

    @property
    def is_shifted(self) -> bool:
        return {heading.is_shifted for heading in self.headings.values() if heading.may_be(*ENDS)} == {True}

    @property
    def is_mislabelled(self) -> bool:
        """Whether its label says utilities and its columns say streams, as under "Site utility study"."""
        has_sizes = any(heading.may_be(*SIZES) for heading in self.headings.values())
        return bool(self.label and self.label.is_utility and has_sizes and not any(map(_label_in, self.rows)))


@dataclass(frozen=True)
class SettingLine:
    """A line such as "Tmin, 10". Its `key` is dt_min or hours."""

    key: str
    place: str
    cell: Cell
    unit: str | None
    delimiter: str


@dataclass
class _Block:
    header: Header
    captions: list[Row]  # the other rows of text above its numbers
    rows: list[Row]
    is_table: bool


def _holds_costs(headings: Headings) -> bool:
    return all(any(heading.may_be(key) for heading in headings.values()) for key in COSTS[1:])


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row[1] if cell is not None]


def _label_in(row: Row) -> Label | None:
    cells = _filled(row)
    return label_of(cells[0]) if len(cells) == 1 and isinstance(cells[0], str) else None


def period_in(row: Row) -> tuple[str, float | None] | None:
    """The name and any hours of the period that a row of one cell announces."""
    cells = _filled(row)
    return period_named(cells[0]) if len(cells) == 1 and isinstance(cells[0], str) else None


def _names_an_end(cell: Cell) -> bool:
    heading = heading_of(cell if isinstance(cell, str) else "")
    return heading.may_be(*ENDS) and bool(heading.unit or not heading.is_vague)


def _is_text(row: Row, may_head: bool) -> bool:
    """Whether it is a row of text. A header may hold numbers, such as years; that is tested only if it `may_head`."""
    if any(is_number(cell, bare=True) for cell in row[1]):
        return may_head and len(row[1]) <= MOST_HEADINGS and sum(map(_names_an_end, row[1])) > 1
    return not any((unit := unit_in(cell)) and u.is_unit(unit, u.TEMPERATURE) for cell in row[1])


def _runs(rows: Sequence[Row]) -> Iterator[tuple[list[Row], list[Row]]]:
    """Rows of text, and the unbroken rows of numbers below them. Either may be empty."""
    text: list[Row] = []
    numbers: list[Row] = []
    for row in rows:
        is_first = not numbers or row[0] > numbers[-1][0] + 1
        is_text = _is_text(row, may_head=is_first)
        if numbers and (is_text or is_first):
            yield text, numbers
            text, numbers = [], []
        (text if is_text else numbers).append(row)
    if text or numbers:
        yield text, numbers


@dataclass
class Layout:
    """Gathers what the sheets of one file hold."""

    by_hand: ColumnsByHand
    remarks: Remarks
    tables: list[Table] = field(default_factory=list)
    setting_lines: list[SettingLine] = field(default_factory=list)
    title: str | None = None
    others: list[Table] = field(default_factory=list)
    """Blocks of numbers that are no stream tables."""

    def add(self, grid: Grid) -> None:
        rows = [row for row in (self._without_setting(grid, row) for row in grid.rows) if row[1]]
        self._add(grid, rows, 0)

    def _without_setting(self, grid: Grid, row: Row) -> Row:
        number, cells = row
        for at, cell in enumerate(cells):
            if not (isinstance(cell, str) and _MAY_BE_A_SETTING.search(cell)):
                continue
            after = [i for i in range(at + 1, min(at + 5, len(cells))) if cells[i] not in (None, "=", ":")]
            if (found := _ASSIGNMENT.fullmatch(cell)) and not (after and is_number(cells[after[0]])):
                name, entry, taken = found[1], found[2], [at]
            elif after and is_number(cells[after[0]]) and not any(is_number(cells[i]) for i in after[1:]):
                name, entry, taken = cell, cells[after[0]], [at, after.pop(0)]
            else:
                continue
            if (heading := heading_of(name)).may_be("dt_min", "hours") and not heading.fault and heading.factor == 1:
                unit = heading.unit
                if after and isinstance(next_cell := cells[after[0]], str) and factors_of(next_cell):
                    unit, taken = next_cell, [*taken, after[0]]
                self.setting_lines.append(
                    SettingLine(heading.keys[0], grid.row_name(number), entry, unit, grid.delimiter)
                )
                return number, trimmed([None if i in taken else other for i, other in enumerate(cells)])
        return row

    def _blocks(self, rows: Sequence[Row], is_turned: bool) -> list[_Block]:
        blocks: list[_Block] = []
        for text, numbers in _runs(rows):
            last = blocks[-1] if blocks else None
            goes_on = last is not None and last.is_table and (is_turned or not _is_turned(numbers))
            if last and goes_on and all(len(_filled(row)) == 1 for row in text):
                last.rows += text + numbers
                continue
            end = max((at + 1 for at, row in enumerate(text) if not _label_in(row)), default=0)
            header = best_header(text[:end], self.by_hand, len(numbers[0][1]) if numbers else 0)
            is_known = looks_like_streams(header.headings) or _holds_costs(header.headings)
            if is_known and (header.rows or not last) and (is_turned or not _is_turned(numbers)):
                blocks.append(_table_under(header, text, numbers, last))
            elif last and (goes_on and not _opens_block(last, text) if last.is_table else not _is_apart(last, text)):
                last.rows += text + numbers
            else:
                blocks.append(_Block(header, [], text + numbers, False))
        return blocks

    def _add(self, grid: Grid, rows: Sequence[Row], depth: int) -> None:
        blocks, strays = self._blocks(rows, grid.turned_at is not None), []
        for block in blocks:
            if block.is_table:
                strays += self._add_table(grid, block)
        for block in blocks:
            if not block.is_table:
                self._add_other(grid, block, depth)
        if strays and depth < _MOST_DEPTH:
            self._add(grid, strays, depth + 1)
        else:
            self._pass_over(grid, strays)

    def _label(self, grid: Grid, captions: Sequence[Row]) -> Label | None:
        label = label_of(grid.name)
        for row in captions:
            if found := _label_in(row):
                label = found.after(label)
            elif not self.tables and self.title is None and row is grid.rows[0] and _is_title(row):
                self.title = str(_filled(row)[0])
            else:
                self._pass_over(grid, [row])
        return label

    def _add_table(self, grid: Grid, block: _Block) -> list[Row]:
        """Add the block as one or more tables. Returns the cells that lie under no heading."""
        headings, number = block.header.headings, (block.header.rows or block.rows)[0][0]
        first = min(headings)
        names = [cells[first - 1] for _, cells in block.rows if first and len(cells) > first]
        if any(isinstance(name, str) for name in names) and not any(h.may_be("name") for h in headings.values()):
            headings = {first - 1: heading_of("name"), **headings}  # as pandas writes an index
        if says_shifted(" ".join([grid.name, *(str(cell) for row in block.captions[-1:] for cell in _filled(row))])):
            headings = {i: replace(h, is_shifted=not h.is_by_hand) for i, h in headings.items()}
        period = next(filter(None, map(period_in, block.captions[::-1])), None)
        label = self._label(grid, [row for row in block.captions if row is grid.rows[0] or not period_in(row)])
        tables = [Table(grid, number, part, label, period=period) for part in side_by_side(headings)]
        self.tables += tables
        width, strays = max(headings) + 1, []
        holes = [index for index in range(width) if index not in headings]
        for row in block.rows:
            number, cells = row
            if len(tables) == 1 and len(cells) <= width and not holes:
                tables[0].rows.append(row)
                continue
            if _label_in(row) and len(cells) <= min(headings):  # in the margin
                for table in tables:
                    table.rows.append((number, [None] * min(table.headings) + _filled(row)))
                continue
            if len(tables) == 1 and _overflows(cells, width, grid.delimiter):  # which the reader of rows judges
                tables[0].rows.append(row)
                continue
            for table in tables:
                if part_of_row := trimmed([cell if i in table.headings else None for i, cell in enumerate(cells)]):
                    table.rows.append((number, part_of_row))
            if rest := trimmed([None if i in headings else cell for i, cell in enumerate(cells)]):
                strays.append((number, rest))
        return strays

    def _add_other(self, grid: Grid, block: _Block, depth: int) -> None:
        """Add a block that has no known header: it may have its streams in columns, or continue a table."""
        rows = block.rows
        if grid.turned_at is None and depth < _MOST_DEPTH and len(rows) <= MOST_HEADINGS and _has_headings_aside(rows):
            lone = [row for row in rows if len(_filled(row)) == 1 and not _label_in(row)]
            turned = grid.turned([row for row in rows if row not in lone] or rows)
            if len(lone) < len(rows) and any(found.is_table for found in self._blocks(turned.rows, True)):
                self._label(grid, lone)
                turned = turned.without_hidden_rows(self.remarks)
                self._add(turned, turned.rows, depth + 1)
                return
        numbers = [row for row in rows if not _is_text(row, may_head=False)]
        if numbers:
            table = Table(grid, (block.header.rows or numbers)[0][0], block.header.headings, None, numbers)
            if self._has_the_shape_of_streams(table):
                self.tables.append(table)
                return
            self.others.append(table)
        self._pass_over(grid, rows)

    def _has_the_shape_of_streams(self, block: Table) -> bool:
        """Whether it has numbers where a stream table of its sheet needs them, and no heading there says otherwise."""
        numbers = {index for index, cell in enumerate(block.rows[0][1]) if is_number(cell)}
        others = {
            i for i, h in block.headings.items() if not h.may_be(*ENDS) and (h.keys or re.search(r"[(\[]", h.text))
        }
        for table in self.tables:
            ends, sizes = ({i for i, h in table.headings.items() if h.may_be(*keys)} for keys in (ENDS, SIZES))
            if table.grid is block.grid and ends and ends <= numbers - others and sizes & numbers:
                return True
        return False

    def _pass_over(self, grid: Grid, rows: Sequence[Row]) -> None:
        for row in rows:
            self.remarks.warn("These cells belong to no stream table, and are not read", grid.quoted(row))


def _table_under(header: Header, text: list[Row], numbers: list[Row], last: _Block | None) -> _Block:
    start, end = (header.rows[0][0], header.rows[-1][0]) if header.rows else (0, 0)
    above = [row for row in text if row[0] < end and row not in header.rows]
    while last and last.is_table and above and above[0][0] < start and _continues(last, above[0]):
        last.rows.append(above.pop(0))
    return _Block(header, above, [*(row for row in text if row[0] > end), *numbers], True)


def _overflows(cells: list[Cell], width: int, delimiter: str) -> bool:
    """Whether a decimal comma, or a space in a name, may have pushed its cells along."""
    return len(cells) > width and (delimiter in SPACES or (delimiter == "," and is_number(cells[width])))


def _is_apart(block: _Block, text: Sequence[Row]) -> bool:
    return bool(text) and text[0][0] > block.rows[-1][0] + 1


def _has_headings_aside(rows: Sequence[Row]) -> bool:
    headings = (heading_of(cell) for row in rows for cell in _filled(row)[:2] if isinstance(cell, str))
    return any(heading.keys or heading.unit for heading in headings)


def _is_turned(numbers: Sequence[Row]) -> bool:
    """Whether these rows begin with headings, as those of streams in columns do."""
    return sum(_names_an_end(_filled(row)[0]) for row in numbers[:6]) > 1


def _under_numbers(block: _Block, row: Row) -> list[Cell]:
    numeric = [index for index, heading in block.header.headings.items() if heading.may_be(*NUMERIC)]
    return [row[1][index] for index in numeric if index < len(row[1]) and row[1][index] is not None]


def _continues(block: _Block, row: Row) -> bool:
    """Whether a row of text is one more of the table's, with words where its numbers should be."""
    is_next = bool(block.rows) and row[0] == block.rows[-1][0] + 1
    return is_next and len(_filled(row)) > 1 and bool(_under_numbers(block, row))


def _opens_block(block: _Block, text: Sequence[Row]) -> bool:
    """Whether text that is no known header ends the table above it. A row like "Quench, TBD, TBD" does not."""
    for row in text:
        words = _under_numbers(block, row)
        if len(words) >= 2 and not (row is text[0] and _continues(block, row) and len(set(words)) == 1):
            return True
    return False


def _is_title(row: Row) -> bool:
    """Whether the row is only a title. One that speaks of units or factors may bear on the numbers."""
    text, *others = _filled(row)
    words = re.findall(r"[^\s,;:()\[\]]{2,}", str(text))
    has_unit = any(u.is_unit(word, kind) for word in words if word != "at" for kind in u.KINDS)
    return not (others or has_unit or re.search(r"(?i)shift|000|10\^|thousand|million|[*°]", str(text)))
