"""The `Report`, which gathers tables, notes and pictures. Each table is declared as a list of `Column`s."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, TypeVar

from ._shown_units import Quantity, ShownUnits
from ._text import Cell

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Item = TypeVar("Item")
Drawn = TypeVar("Drawn")
_Read = TypeVar("_Read", contravariant=True)


@dataclass(frozen=True)
class Column(Generic[_Read]):
    """One column of a table. `read` gives an item's entry, in SI. A column that is all None is left out."""

    heading: str
    kind: Quantity
    read: Callable[[_Read], Cell]

    def of(self, part: Callable[[Item], _Read]) -> Column[Item]:
        """The same column for items that contain what it reads; `part` picks that out."""
        return Column(self.heading, self.kind, lambda item: self.read(part(item)))


def keyed(heading: str, kind: Quantity, key: str) -> Column[Mapping[str, Cell]]:
    """A column for items that are mappings."""
    return Column(heading, kind, lambda row: row.get(key))


def constant(heading: str, kind: Quantity, given: Cell) -> Column[object]:
    """A column with one given figure."""
    return Column(heading, kind, lambda _: given)


@dataclass(frozen=True)
class Table:
    title: str
    headings: list[str]
    rows: list[list[Cell]]


@dataclass(frozen=True)
class Picture:
    title: str
    draw: Callable[[Axes], object]
    size: tuple[float, float]  # inches


@dataclass
class Report:
    """Takes values in SI, and holds them in the units that the case was written in."""

    title: str
    units: ShownUnits
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    checks: list[str] = field(default_factory=list)
    inputs: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    banner: str = ""  # above the pictures, if they show no answer

    def add_picture(
        self,
        title: str,
        draw: Callable[[Axes, Drawn, ShownUnits], object],
        subject: Drawn,
        size: tuple[float, float] = (6.0, 4.4),
    ) -> None:
        self.pictures.append(Picture(title, lambda ax: draw(ax, subject, self.units), size))

    def _filled(self, columns: Iterable[Column[Item]], items: Sequence[Item]) -> list[tuple[Column[Item], list[Cell]]]:
        found = ((column, self.units[column.kind], list(map(column.read, items))) for column in columns)
        return [
            (column, [unit.from_si(x) if isinstance(x, float) else x for x in entries])
            for column, unit, entries in found
            if any(x is not None for x in entries)
        ]

    def add_table(self, title: str, columns: Iterable[Column[Item]], items: Iterable[Item]) -> None:
        """Add a table with a row for each item."""
        filled = self._filled(columns, list(items))
        headings = [self.units.heading(column.heading, column.kind) for column, _ in filled]
        self.tables.append(Table(title, headings, list(map(list, zip(*(entries for _, entries in filled))))))

    def add_comparison(self, title: str, columns: Iterable[Column[Item]], items: Mapping[str, Item]) -> None:
        """Add a table with a row for each figure, and the items side by side under their names."""
        filled = self._filled(columns, list(items.values()))
        rows = [[column.heading, *entries, self.units[column.kind].label] for column, entries in filled]
        self.tables.append(Table(title, ["", *items, ""] if any(items) else [], rows))

    def add_figures(self, title: str, columns: Iterable[Column[Item]], item: Item) -> None:
        self.add_comparison(title, columns, {"": item})
