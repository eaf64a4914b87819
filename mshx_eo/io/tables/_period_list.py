"""A small table beside the streams that gives each period its hours or its share of the year."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from ...errors import InvalidInput
from .._remarks import Remarks
from ..sheets._grids import Grid, Row
from ..sheets._numbers import Numbers
from ..words._headings import Heading, heading_of
from ..words._labels import is_total
from ._records import Record
from ._times import length_in


@dataclass
class PeriodList:
    remarks: Remarks
    _lengths: dict[str, tuple[str, float, str]] = field(default_factory=dict)  # by name: the key, its number, the place

    def taken_from(self, grid: Grid) -> Grid:
        """The grid without the rows of any such table."""
        kept, headings = [], None
        for before, row in pairwise([(0, []), *grid.rows]):
            if headings and row[0] == before[0] + 1 and len(row[1]) <= max(headings) + 1:
                self._add(grid, row, headings)
            elif not (headings := _header(row)):
                kept.append(row)
        return replace(grid, rows=kept)

    def _add(self, grid: Grid, row: Row, headings: dict[int, Heading]) -> None:
        cells = dict(enumerate(row[1]))
        (name, _), (at, heading) = sorted(headings.items(), key=lambda entry: not entry[1].may_be("period"))
        if is_total(str(cells.get(name)), alone=True):
            return
        try:
            number, unit = Numbers(row[1], grid.delimiter, self.remarks).read(cells.get(at))
            length = length_in(heading.keys[0], number, unit or heading.unit or "")
        except ValueError as error:
            raise InvalidInput(f"{grid.row_name(row[0])}, column {heading.text!r}: {error}") from None
        self._lengths[str(cells.get(name)).casefold()] = heading.keys[0], length, grid.quoted(row)

    def apply_to(self, records: Sequence[Record]) -> None:
        names = {record.values.get("period", "").casefold() for record in records}
        for name in (name for name in self._lengths if name not in names):
            raise InvalidInput(f"{self._lengths[name][2]}: no stream is of this period; name it in a column Period")
        for record in records if self._lengths else ():
            if found := self._lengths.get(record.values.get("period", "").casefold()):
                if record.values.keys() & {"hours", "share", "start_time"}:
                    raise record.refusal(f"its period has a time here, and also at {found[2]}: keep one")
                record.values[found[0]] = found[1]


def _header(row: Row) -> dict[int, Heading] | None:
    """The headings of a row of two cells, the period and its length; or None."""
    if len(row[1]) - row[1].count(None) != 2:
        return None
    headings = {index: heading_of(cell) for index, cell in enumerate(row[1]) if isinstance(cell, str)}
    keys = {heading.keys[0] for heading in headings.values() if heading.keys}
    return headings if keys in ({"period", "hours"}, {"period", "share"}) else None
