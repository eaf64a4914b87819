"""A workbook's sheet of existing exchangers, read as the `existing` of a case."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..._core import _units as u
from ...errors import InvalidInput
from ...integration._existing_units import MEASURED
from .._remarks import Remarks
from ..sheets._grids import Cell, Grid, Row
from ..sheets._numbers import Numbers, is_number

_OF_A_PLACE = {
    "stage": ("order", "stage", "place"),
    "branch": ("branch",),
    "position": ("position",),
    "fraction": ("fraction", "split"),
}
_HEADINGS = {
    **dict.fromkeys(("name", "unit", "exchanger", "tag", "no"), "name"),
    **{f"{side}{more}": side for side in ("hot", "cold") for more in ("", " stream", " side")},
    **dict.fromkeys(("area", "a", "installed area"), "area"),
    **dict.fromkeys(("fouling", "fouling resistance", "fouling factor", "rf"), "fouling"),
    **{
        " ".join(filter(None, words)): f"t_{side}_{end}"
        for side in ("hot", "cold")
        for end in ("in", "out")
        for place in (end, f"{end}let")
        for t in ("t", "temp", "temperature")
        for words in ((t, side, place), (side, place, t), (side, t, place), (side, place), (t, place, side))
    },
    **{
        f"t{side[0]}{gap}{end}": f"t_{side}_{end}"
        for side in ("hot", "cold")
        for end in ("in", "out")
        for gap in ("", " ")
    },
    **{"ua": "ua", "u": "u", "overall coefficient": "u", "shells": "shells", "shells in series": "shells"},
    **{
        f"{side} {word}": f"{side}_place.{key}"
        for side in ("hot", "cold")
        for key, words in _OF_A_PLACE.items()
        for word in words
    },
}
_KINDS = {"area": u.AREA, "ua": u.CONDUCTANCE, "u": u.FILM_COEFFICIENT, "fouling": u.FOULING}
_KINDS |= dict.fromkeys(MEASURED, u.TEMPERATURE)
_WITH_A_UNIT = re.compile(r"([^(\[,]*)(?:[(\[](.*)[)\]]|,(.*))?", re.DOTALL)
_FIRST_ROWS = 10


class Heading(NamedTuple):
    text: str
    key: str | None
    unit: str


def _heading(cell: Cell) -> Heading:
    text = "" if cell is None else str(cell)[:200]
    words, *units = parts.groups("") if (parts := _WITH_A_UNIT.fullmatch(text)) else ("",)
    key = _HEADINGS.get(" ".join(re.findall(r"[^\s_.-]+", words.lower().replace("measured", ""))))
    return Heading(text, key, "".join(units).strip())


@dataclass
class UnitSheet:
    grid: Grid
    first: int  # of its rows, the header
    headings: list[Heading]

    @classmethod
    def among(cls, grids: Sequence[Grid]) -> Iterator[UnitSheet]:
        """The sheets whose header names a hot stream, a cold stream, and an area or UA."""
        for grid in grids if len(grids) > 1 else ():
            for first, (_, cells) in enumerate(grid.rows[:_FIRST_ROWS]):
                keys = {heading.key for heading in map(_heading, cells[:100])}
                if {"hot", "cold"} <= keys and keys & {"area", "ua"}:
                    yield cls(grid, first, list(map(_heading, cells)))
                    break

    @property
    def place(self) -> str:
        return self.grid.row_name(self.grid.rows[self.first][0])

    def units(self, remarks: Remarks) -> list[dict[str, Any]]:
        """The keys of each unit. Raises `InvalidInput`, with the place."""
        keys = [heading.key for heading in self.headings]
        rows = replace(self.grid, rows=self.grid.rows[self.first + 1 :]).without_hidden_rows(remarks).rows
        for key in (key for key in keys if key and keys.count(key) > 1):
            raise InvalidInput(f"{self.place}: two columns give {key}")
        if not {"hot_place.stage", "cold_place.stage"} <= set(keys):
            raise InvalidInput(f"{self.place}: it needs the columns Hot order and Cold order, counted from each supply")
        if rows and self._holds_units(rows[0]):
            cells = dict(enumerate(rows.pop(0)[1]))
            self.headings = [
                h._replace(unit=h.unit or str(cells.get(i) or "").strip("()[]")) for i, h in enumerate(self.headings)
            ]
        numbers = Numbers((cell for _, cells in rows for cell in cells), self.grid.delimiter, remarks)
        units = [self._unit(row, count, numbers, remarks) for count, row in enumerate(rows, 1)]
        for row in self.grid.rows[: self.first]:
            remarks.warn("These cells belong to no stream table, and are not read", self.grid.quoted(row))
        return units

    def _holds_units(self, row: Row) -> bool:
        """Whether this row continues the header, with units of measure."""
        filled = [
            (heading.key, cell) for heading, cell in zip(self.headings, row[1]) if cell is not None and heading.key
        ]
        return all(key not in ("name", "hot", "cold") and not is_number(cell) for key, cell in filled)

    def _unit(self, row: Row, count: int, numbers: Numbers, remarks: Remarks) -> dict[str, Any]:
        unit: dict[str, Any] = {"name": f"E{count}"}
        for index, cell in ((index, cell) for index, cell in enumerate(row[1]) if cell is not None):
            heading = self.headings[index] if index < len(self.headings) else Heading("", None, "")
            if heading.key is None:
                title = repr(heading.text) if heading.text else self.grid.column_name(index)
                if is_number(cell) and any(u.is_unit(heading.unit, kind) for kind in _KINDS.values()):
                    raise InvalidInput(
                        f"{self.place}: the column {title} may bear on the rating, and is not known: head it Area, UA, "
                        "U, Fouling, Hot in, Hot out, Cold in or Cold out; or move it to another sheet"
                    )
                remarks.warn(f"The column {title} is not used (it is no key of a unit)", self.place)
                continue
            group, _, key = heading.key.rpartition(".")
            try:
                if (row[0], index) in self.grid.struck:
                    raise ValueError("it is struck out: strike out the whole row if the unit is gone, or correct it")
                (unit.setdefault(group, {}) if group else unit)[key] = _entry(key, cell, heading, numbers, remarks)
            except ValueError as error:
                raise InvalidInput(f"{self.grid.row_name(row[0])}, {heading.text}: {error}") from None
        if not {"hot", "cold"} <= unit.keys():
            raise InvalidInput(f"{self.grid.quoted(row)} names no hot stream, or no cold one")
        return unit


def _entry(key: str, cell: Cell, heading: Heading, numbers: Numbers, remarks: Remarks) -> str | float:
    if key in ("name", "hot", "cold"):
        return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    number, written = numbers.read(cell)
    written = written or heading.unit.strip("-")
    if kind := _KINDS.get(key):
        if not written:
            raise ValueError(f"it needs a unit, like {kind.example!r}, in the heading or the cell")
        remarks.used(unit := u.unit(written, kind), kind)
        return float(unit.to_si(number))
    if written not in ("", "%" if key == "fraction" else ""):
        raise ValueError(f"it takes a plain number, and no {written!r}")
    if key != "fraction" and not number.is_integer():
        raise ValueError(f"it must be a whole number, not {number:g}")
    return number / (100 if written else 1) if key == "fraction" else int(number)
