"""What a report says, apart from where it is shown."""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .. import _units
from .._units import Kind, Unit

Column = tuple[str, Kind | str | None]  # a heading, and its kind of quantity or a fixed unit
# What steers a terminal, turns the direction of the text around it, or may not stand in XML.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Table:
    title: str
    headings: list[str]
    rows: list[list[Any]]


@dataclass(frozen=True)
class Picture:
    title: str
    draw: Callable[..., Any]  # takes ax=
    size: tuple[float, float]  # inches


@dataclass
class Sheet:
    """Takes values in SI, and holds them in the units that the case was written in."""

    title: str
    units: Mapping[Kind, Unit]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    currency: str = "USD"
    tables: list[Table] = field(default_factory=list)
    checks: list[str] = field(default_factory=list)
    inputs: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)

    def add_picture(
        self, name: str, *arguments: Any, size: tuple[float, float] = (6.0, 4.4), period: str | None = None
    ) -> None:
        """By its function's name, so that matplotlib loads only if the picture is drawn."""

        def draw(ax: Any) -> Any:
            from . import _grid_diagram, _plots

            function = getattr(_plots, name, None) or getattr(_grid_diagram, name)
            units = {
                "temperature_unit": self.unit(_units.TEMPERATURE).label,
                "power_unit": self.unit(_units.POWER).label,
            }
            taken = inspect.signature(function).parameters
            function(*arguments, ax=ax, **{key: x for key, x in (units | {"period": period}).items() if key in taken})
            if period is not None and "period" not in taken:
                ax.set_title(f"{ax.get_title()} in {_plots.label(period)}")
            return ax

        self.pictures.append(Picture(name.removeprefix("plot_").replace("_", " "), draw, size))

    def unit(self, kind: Kind | str | None) -> Unit:
        if not isinstance(kind, Kind):
            return Unit((kind or "").replace("USD", self.currency))
        if kind in self.units:
            return self.units[kind]
        if kind == _units.TEMPERATURE_DIFFERENCE and self.unit(_units.TEMPERATURE).scale != 1:
            return Unit(self.unit(_units.TEMPERATURE).label, self.unit(_units.TEMPERATURE).scale)
        return Unit("kW", 1e3) if kind == _units.POWER and self.units else Unit(kind.si)

    def _shown(self, entry: Any, kind: Kind | str | None) -> Any:
        return self.unit(kind).from_si(entry) if isinstance(entry, float) else entry

    def heading(self, name: str, kind: Kind | str | None) -> str:
        return f"{name} [{self.unit(kind).label}]" if kind else name

    def add_figures(self, title: str, figures: Sequence[tuple[str, Any, Kind | str | None]]) -> None:
        rows = [[name, self._shown(x, kind), self.unit(kind).label] for name, x, kind in figures if x is not None]
        self.tables.append(Table(title, [], rows))

    def add_comparison(
        self, title: str, names: Sequence[str], figures: Sequence[tuple[str, Sequence[Any], Kind | str | None]]
    ) -> None:
        rows = [[name, *(self._shown(x, kind) for x in row), self.unit(kind).label] for name, row, kind in figures]
        self.tables.append(Table(title, ["", *names, ""], rows))

    def add_table(self, title: str, columns: Sequence[Column], rows: Sequence[Sequence[Any]]) -> None:
        """Columns with no entry are left out."""
        kept = [i for i in range(len(columns)) if any(row[i] is not None for row in rows)]
        shown = [[self._shown(row[i], columns[i][1]) for i in kept] for row in rows]
        self.tables.append(Table(title, [self.heading(*columns[i]) for i in kept], shown))


def text_of(entry: Any) -> str:
    """Five significant figures, without an exponent in the range that engineers read."""
    if not isinstance(entry, float):
        return "" if entry is None else _UNSAFE.sub("\ufffd", str(entry))
    if not 1e-4 <= abs(entry) < 1e12:
        return f"{entry:.4g}"
    digits = f"{entry:,.{max(4 - math.floor(math.log10(abs(entry))), 0)}f}"
    return digits.rstrip("0").rstrip(".") if "." in digits else digits
