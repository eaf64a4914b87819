"""The rows of a stream table, by key and in SI."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from .. import _units as u
from ..errors import InvalidInput
from ._grids import Grid, Row
from ._headings import FRACTIONS, KINDS, Heading, fitting_key, heading_of, known_headings
from ._numbers import Numbers, is_number

_BLANKS = {"-", "--", "\u2013", "\u2014", "n/a", "na", "none", "null", "?"}
_COMPONENT = re.compile(
    r"(?:([xyzw])[_ ]\(?)?(.+?)\)?\s*(?:[\[(]?\s*(mol|wt|mass|weight)e?[ -]?(?:%|frac\w*)\s*[\])]?)?", re.I
)


@dataclass
class Record:
    place: str
    is_utility: bool
    values: dict[str, Any] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    others: dict[str, Any] = field(default_factory=dict)
    """Cells under headings that are not ours, as (cell, unit, reader): they may be components."""

    def refusal(self, cause: str, key: str | None = None) -> InvalidInput:
        name = f" ({self.values['name']})" if "name" in self.values else ""
        column = f", column {self.columns[key]!r}" if key in self.columns else ""
        return InvalidInput(f"{self.place}{name}{column}: {cause}")


@dataclass
class TableReader:
    temperature_unit: str | None
    power_unit: str | None
    units: dict[u.Kind, u.Unit]
    notes: list[str]

    def records(self, grid: Grid) -> Iterator[Record]:
        """A sheet may hold several tables, each under its own header."""
        starts = [i for i, (_, cells) in enumerate(grid.rows) if _is_header(cells)]
        for start, stop in zip(starts, [*starts[1:], len(grid.rows)]):
            above = grid.rows[start - 1][1] if start else []
            titled = len(above) == 1 and bool(re.fullmatch(r"(?i)utilit\w+( data| streams)?:?", str(above[0])))
            yield from self._table(grid, grid.rows[start], grid.rows[start + 1 : stop], titled)

    def _table(self, grid: Grid, header: Row, rows: list[Row], titled: bool) -> Iterator[Record]:
        sheet = f"sheet {grid.name!r}, " if grid.name else ""
        headings = list(map(heading_of, header[1]))
        numeric = [i for i, h in enumerate(headings) if h.keys and h.keys[0] in (*KINDS, *FRACTIONS)]
        if rows and _is_unit_row(rows[0][1], headings, numeric):
            stated, rows = [*rows[0][1], *[None] * len(headings)], rows[1:]
            for i, heading in enumerate(headings):
                if isinstance(unit := stated[i], str) and unit not in _BLANKS and not heading.unit:
                    headings[i] = Heading(heading.text, heading.keys, re.sub(r"^[\[(](.*)[\])]$", r"\1", unit))
        numbers = Numbers(
            (cell for _, cells in rows for i, cell in enumerate(cells) if i in numeric), grid.delimiter, self.notes
        )
        named = [h.keys for h in headings]
        utilities = titled or ("utility_name",) in named or bool(re.match(r"(?i)\W*utilit", grid.name))
        skipped = []
        for number, cells in rows:
            cells = [None if isinstance(cell, str) and cell.lower() in _BLANKS else cell for cell in cells]
            filled = [i for i in numeric if i < len(cells) and cells[i] is not None]
            first = str(next((cell for cell in cells if cell is not None), ""))
            is_remark = sum(cell is not None for cell in cells) <= 1 and not is_number(first)
            is_total = re.fullmatch(r"(?i)(grand |sub)?(totals?|sum|summe|average|mean)\W*", first)
            if is_remark or is_total or (first.startswith("#") and not filled):
                skipped.append(str(number))
                continue
            record = Record(f"{sheet}row {number}", utilities)
            if grid.delimiter and any(map(is_number, cells[len(headings) :])):
                raise record.refusal("it has more cells than the header; put a number with a decimal comma in quotes")
            self._fill(record, headings, cells, numbers)
            yield record
        if skipped:
            self.notes.append(f"No stream is read from {sheet}row {', '.join(skipped[:20])}: a remark or a total.")

    def _fill(self, record: Record, headings: list[Heading], cells: list[Any], numbers: Numbers) -> None:
        pairs = [(heading, cell) for heading, cell in zip(headings, cells) if cell is not None]
        has_flow = any(heading.keys and heading.keys[0].endswith("_flow") for heading, _ in pairs)
        degree = next((h.unit for h in headings if h.keys[:1] in (("t_supply",), ("t_target",)) and h.unit), None)
        for heading, cell in sorted(pairs, key=lambda pair: pair[0].keys not in (("name",), ("utility_name",))):
            if not heading.keys:
                record.others[heading.text] = cell, heading.unit, numbers
                continue
            key = heading.keys[0].removeprefix("utility_")
            earlier, record.columns[key] = record.columns.get(key), heading.text
            try:
                found, entry = self._entry(heading, cell, numbers, degree, has_flow)
            except ValueError as error:
                raise record.refusal(str(error), key) from None
            if found != key:
                record.columns[found] = record.columns.pop(key)
                record.columns |= {key: earlier} if earlier else {}
            if found in record.values and found != "name" and record.values[found] != entry:
                raise record.refusal(f"another column also gives its {found}: remove or rename one", found)
            if found != "name" or "name" not in record.values or re.search(r"(?i)name", heading.text):
                record.values[found] = entry

    def _entry(
        self, heading: Heading, cell: Any, numbers: Numbers, degree: str | None, has_flow: bool
    ) -> tuple[str, Any]:
        key = heading.keys[0].removeprefix("utility_")
        if key == "price" and is_number(cell.lstrip("$ ") if isinstance(cell, str) else cell):
            number, unit = numbers.read(cell.lstrip("$ ") if isinstance(cell, str) else cell)
            return key, f"{number!r} {unit or heading.unit or ''}".strip()
        if key in FRACTIONS:
            number, unit = numbers.read(cell)
            return key, number / 100 if "%" in (unit or heading.unit or "") else number
        if key not in KINDS:
            text = f"{cell:g}" if isinstance(cell, float) and cell.is_integer() else str(cell)
            return key, (text, heading.unit) if key == "composition" else text
        number, unit = numbers.read(cell)
        if unit := unit or heading.unit:
            key = (fitting_key(heading.keys, unit) if len(heading.keys) > 1 else None) or key
        elif key == "cp" and len(heading.keys) > 1 and has_flow:
            raise ValueError("beside a flow, this may be a specific heat or a heat capacity flow: state its unit")
        written = u.unit(unit or self._assumed(key, degree), KINDS[key])
        self.units.setdefault(KINDS[key], written)
        return key, written.to_si(number)

    def _assumed(self, key: str, degree: str | None) -> str:
        """From the flags, or else from the table's other temperatures."""
        if degree and not self.temperature_unit and key in ("t_supply", "t_target", "dt_contribution"):
            note = f"A temperature with no unit is read in {degree}, as the others are."
            self.notes += [note] * (note not in self.notes)
        given = {"--temperature-unit": self.temperature_unit or degree, "--power-unit": self.power_unit}
        form = {"duty": "{1}", "cp": "{1}/{0}", "h": "{1}/m2/{0}"}.get(key, "{0}" if KINDS[key].si == "K" else "")
        missing = [flag for i, (flag, unit) in enumerate(given.items()) if f"{{{i}}}" in form and not unit]
        if missing or not form:
            flags = f", or pass {' and '.join(missing)}" if missing else ""
            example = KINDS[key].example.partition(" ")[2]
            raise ValueError(f"it has no unit: add one to the heading, like [{example}]{flags}")
        return form.format(*given.values())


def _is_header(cells: list[Any]) -> bool:
    return sum(cell is not None and not is_number(cell) for cell in cells) >= 3 and known_headings(cells) > 0


def _is_unit_row(cells: list[Any], headings: list[Heading], numeric: list[int]) -> bool:
    own = [(headings[i], cells[i]) for i in numeric if i < len(cells) and cells[i] is not None]
    return not any(is_number(cell) for _, cell in own) and any(
        fitting_key(heading.keys, str(cell).strip("[]()")) for heading, cell in own if heading.keys[0] in KINDS
    )


def component_columns(record: Record) -> tuple[dict[str, float], set[str]]:
    """The fractions under headings that name a component, and whether they are by mole or by mass."""
    from ..fluids._components import is_listed_component

    fractions, bases = {}, set()
    for text, (cell, unit, numbers) in record.others.items():
        found = _COMPONENT.fullmatch(text)
        if found is None or not is_number(cell):
            continue
        marked = (found[3] or unit or "").lower()
        name = re.sub(r"\s*[\[(]\s*%.*", "", found[2])
        if found[1] or marked.startswith(("mol", "wt", "mass", "weight")) or is_listed_component(name):
            try:
                number, own = numbers.read(cell)
            except ValueError as error:
                raise record.refusal(f"column {text!r}: {error}") from None
            fractions[name] = number / 100 if own == "%" else number
            bases.add("mass" if (found[1] or "").lower() == "w" or marked.startswith(("w", "mass")) else "mole")
    return fractions, bases
