"""What a workbook shows beyond the values of its cells: hidden rows, struck-out text, percentages and errors."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from ._grids import Cell, CellAddress, Grid, Percentage, grid_of

LAST_COLUMN = 16_384  # of any sheet
ERROR = "#ERROR!"  # for a cell whose own code is not known


@dataclass
class Marks:
    """The marks of one sheet. Rows count from 1, as a spreadsheet shows them, and columns from 0."""

    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    struck: set[CellAddress] = field(default_factory=set)
    percentages: set[CellAddress] = field(default_factory=set)
    errors: dict[CellAddress, str] = field(default_factory=dict)
    """With the text to show: the error, or a formula that was never calculated."""

    def add_style(self, address: CellAddress, is_struck: bool, number_format: str) -> None:
        if is_struck:
            self.struck.add(address)
        # A per cent sign in quotes, or after a backslash, is only printed.
        if "%" in number_format and "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", number_format):
            self.percentages.add(address)

    def _shown(self, rows: Iterable[Iterable[Cell]]) -> Iterator[list[Cell]]:
        """The rows with percentages and errors put in. A row's marks may arrive only while it is read."""
        for number, row in enumerate(rows, 1):
            cells = list(row)
            for index, cell in enumerate(cells) if self.percentages or self.errors else ():
                if (number, index) in self.percentages and type(cell) in (int, float):
                    cells[index] = Percentage(cell)  # type: ignore[arg-type]
                cells[index] = self.errors.get((number, index), cells[index])
            yield cells

    def grid(self, name: str, rows: Iterable[Iterable[Cell]]) -> Grid:
        grid = grid_of(name, self._shown(rows))
        return replace(grid, hidden_rows=self.hidden_rows, hidden_columns=self.hidden_columns, struck=self.struck)


def padded(rows: list[list[Cell]], marks: Marks) -> list[list[Cell]]:
    """The rows with a cell for each error, which the library may have trimmed as empty."""
    for number, index in marks.errors:
        rows += [[] for _ in range(number - len(rows))]
        rows[number - 1] += [None] * (index + 1 - len(rows[number - 1]))
    return rows
