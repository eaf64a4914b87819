"""What each column of one table holds, and in which unit.

The heading gives a first guess. The column's cells and the other columns then confirm it, change it or drop it.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from ..._core import _units as u
from ..._core._unit_spellings import conventions_of, dimension_of, factors_of
from ...errors import InvalidInput
from .._remarks import Remarks
from .._settings import IGNORE, UnitFlags
from ..sheets._grids import Cell
from ..sheets._numbers import is_number, unit_in
from ..words._headings import (
    ENDS,
    FLOWS,
    FRACTIONS,
    HEATS,
    KINDS,
    NUMERIC,
    SIZES,
    Heading,
    choices_in,
    fits,
    heading_of,
)
from ..words._labels import SEASONS, initials_in, kind_of
from ._layout import Table

_SAMPLE = 1000
_WARM = 250.0  # a table in "C or K" with nothing below this is taken to be in K
YES, NO = ("yes", "y", "true", "x", "1", "ja", "si", "sí", "sim", "oui", "да", "是"), ("no", "n", "false", "0", "nein")


@dataclass
class Column:
    """One column. With no `key` it is not used, for the `reason` given. `fault` says why its numbers are unreadable."""

    index: int
    heading: Heading
    title: str
    cells: list[Cell]  # some of those in rows with numbers
    key: str | None
    reason: str = "the heading is not known"
    unit: u.Unit | None = None
    fault: str | None = None
    is_read: bool = False  # whether its unit has been applied to a cell

    def drop(self, reason: str) -> None:
        self.key, self.reason = None, reason

    @property
    def symbol(self) -> str:
        return self.title.replace(self.heading.unit or "", "").strip(" ,([])")

    @property
    def has_numbers(self) -> bool:
        return any(map(is_number, self.cells))


def _is_a_length(cell: Cell) -> bool:
    """Whether it is a length of time, and not a date or a time of day."""
    return is_number(cell, bare=True) or fits("hours", unit_in(cell) or "")


class Columns(list[Column]):
    """The columns of one table, each with its key and unit decided."""

    def __init__(self, table: Table, flags: UnitFlags, remarks: Remarks) -> None:
        self._flags, self._remarks, self._table = flags, remarks, table
        rows = [cells for _, cells in table.rows if len(cells) - cells.count(None) > 1 or is_number(cells[-1])]
        for index, heading in table.headings.items():
            cells = list(islice((row[index] for row in rows if index < len(row) and row[index] is not None), _SAMPLE))
            title = heading.text or table.grid.column_name(index)
            self.append(Column(index, heading, title, cells, heading.keys[0] if heading.keys else None))
        units = [*flags.given.values(), *(c.heading.unit or unit_in(next(iter(c.cells), None)) or "" for c in self)]
        self.conventions = conventions_of(units)
        self._yield_to_those_named_by_hand()
        self._judge_by_cells()
        self._choose_name_column()
        self._assign_supply_and_target()
        self._refuse_ambiguous()
        degree = next(
            (c.heading.unit for c in self.of(*ENDS) if c.heading.unit and fits("t_supply", c.heading.unit)), None
        )
        self.degree = degree and self._chosen(degree)
        for column in self.of(*KINDS):
            self._read_unit(column)

    def of(self, *keys: str) -> list[Column]:
        return [column for column in self if column.key in keys]

    def _yield_to_those_named_by_hand(self) -> None:
        taken = {column.key for column in self if column.heading.is_by_hand} - {IGNORE}
        for column in self:
            if not column.heading.is_by_hand and column.key in taken:
                free = [key for key in column.heading.keys if key in ENDS and key not in taken]
                column.drop(f"--column names another for {column.key}")
                column.key = next(iter(free), None)

    def _judge_by_cells(self) -> None:
        for column in self:
            heading = column.heading
            if heading.is_by_hand:
                continue
            if (heading.is_respelt or (heading.is_vague and column.key in FLOWS)) and self._has_a_rival(column):
                column.drop(f"another column gives {column.key}")
            elif column.key == "kind":
                self._judge_kinds(column)
            elif column.key == "hours" and column.cells and not any(map(_is_a_length, column.cells)):
                column.drop("it holds no lengths of time")
            elif column.key == "dt_contribution" and heading.is_vague and not heading.unit:
                column.drop("it has no unit")
            elif column.key in NUMERIC and column.key != "price" and column.cells and not column.has_numbers:
                if heading.is_vague or (not heading.unit and (heading.keys == ENDS or column.key not in ENDS)):
                    column.drop("it holds no numbers")
            elif column.key == "dt_min" and (heading.is_vague or len(set(column.cells)) > 1):
                column.drop("it is not one dt_min; for each stream's own share, pass --column dt_contribution=HEADING")
            elif column.key in ENDS and heading.is_shifted:
                column.drop("it holds shifted temperatures, and only real ones are read")

    def _has_a_rival(self, column: Column) -> bool:
        return any(not (c.heading.is_respelt or c.heading.is_vague) for c in self.of(column.key or ""))

    def _refuse_ambiguous(self) -> None:
        """Refuse an unused column that, in one of its possible meanings, would change the answer."""
        unused = [c for c in self if c.key is None and c.has_numbers and not self._table.is_shifted]
        for column in unused if self.of(*SIZES) and not any(c.heading.is_by_hand for c in self) else ():
            words = re.sub(rf"(?i)(?:{SEASONS})", "", column.title)
            if words != column.title and (heading := heading_of(words.strip(" ,_"))).may_be(*ENDS, *SIZES):
                raise InvalidInput(
                    f"{self._table.place}: {column.title!r} may be another period of the same streams, or a note. Give "
                    f"each period its own rows, under a heading Period; or pass --column '{heading.keys[0]}=HEADING' "
                    "to read this one, or --column ignore=HEADING"
                )
        times = [c for c in unused if re.fullmatch(r"(?i)start|begin|end|finish|stop", c.title)]
        if len(times) > 1:
            raise InvalidInput(
                f"{self._table.place}: {times[0].title!r} and {times[1].title!r} may be the times of a batch, or "
                "something else: head them Start time and End time, or pass --column ignore=HEADING for each"
            )

    def _flows(self) -> list[Column]:
        """The columns that hold a flow of any sort, by their heading or only by their unit."""

        def is_a_flow(unit: str) -> bool:
            return dimension_of(factors_of(unit) or ()) in ({"kg": 1, "s": -1}, {"mol": 1, "s": -1}, {"m": 3, "s": -1})

        def units_of(column: Column) -> list[str]:
            asides = re.findall(r"[\[(]([^\])]*)", column.title[:200])
            return [column.heading.unit or "", unit_in(column.cells[0]) or "", *asides]

        unknown = (c for c in self if c.key is None and c.cells and not c.heading.is_by_hand)
        return [*(c for c in self.of(*FLOWS) if c.cells), *(c for c in unknown if any(map(is_a_flow, units_of(c))))]

    def _judge_kinds(self, column: Column) -> None:
        initials = initials_in(column.cells)
        kinds = [kind for cell in column.cells if (kind := kind_of(str(cell), initials))]
        if 2 * len(kinds) >= len(column.cells):
            return
        column.drop("its cells are not kinds, such as hot, cold or hot utility")
        if "name" in column.heading.keys:
            column.key = "name"
        elif any(kind.is_utility for kind in kinds):
            column.key = "is_utility"
            self._remarks.warn(f"Of the column {column.title!r}, only the marks of utilities are read.")

    def _choose_name_column(self) -> None:
        numeric = [column.index for column in self.of(*ENDS)]
        for column in self.of("utility_name"):
            if column.cells and {str(cell).lower() for cell in column.cells} <= {*YES, *NO}:
                column.key = "is_utility"
            elif self.of(*SIZES) and (column.index > min(numeric, default=0) or self._shares_rows(column)):
                column.drop("a stream's present utility has no part in a case")
        names = self.of("name")
        for column in names:  # the others tell rows of one name apart
            if column is not min(names, key=lambda c: (not c.heading.is_by_hand, "name" not in c.title.lower())):
                column.key = "name" if column.heading.side else "tag"

    def _shares_rows(self, column: Column) -> bool:
        pairs = [(column.index, other.index) for other in self.of("name")]
        rows = (cells for _, cells in self._table.rows)
        return any(
            max(pair) < len(cells) and all(cells[i] is not None for i in pair) for cells in rows for pair in pairs
        )

    def _assign_supply_and_target(self) -> None:
        """Decide which temperature is the supply and which the target.

        A heading that says so counts first, then a symbol such as Ts or To, and last a bare "From" or "Temperature".
        """
        ends = self.of(*ENDS)
        either = [column for column in ends if column.heading.keys == ENDS]
        explicit = {c.key for c in ends if c not in either and not c.heading.is_vague}
        explicit |= {
            end for end, fraction in zip(ENDS, FRACTIONS) if self.of(fraction) and len(either) == 1 == len(ends)
        }
        vague = [column for column in ends if column.heading.is_vague]
        taken = explicit | ({column.key for column in vague} if len(either) < 2 else set())
        free = [end for end in ENDS if end not in taken]
        # The same symbol twice is one end in two units.
        symbols = list(dict.fromkeys(column.symbol for column in either))
        if len(symbols) > len(free) > 0:
            for column in either:
                column.drop("it may be the supply or the target")
        elif len(symbols) == 2 == len(free) and not self.of("kind"):
            self._remarks.warn(
                f"{either[0].title!r} is read as the supply and {either[-1].title!r} as the target, by their order. "
                "If hot and cold streams come out swapped, name them with --column."
            )
        for column in (column for column in either if column.key):
            column.drop("other columns give both temperatures")
            column.key = free[symbols.index(column.symbol)] if free else None
        for column in vague:
            if any(other.key == column.key and not other.heading.is_vague for other in ends):
                column.drop(f"another column gives {column.key}")

    def _chosen(self, unit: str) -> str:
        """One unit out of a choice such as "C or K", by the flag or else by the size of the numbers."""
        if len(choices := choices_in(unit)) == 1:
            return unit
        if flag := self._flags.unit(u.TEMPERATURE, {}):
            self._flags.mark_used(u.TEMPERATURE)
            return flag
        texts = [str(cell).replace(",", ".") for c in self.of(*ENDS) for cell in c.cells if is_number(cell, bare=True)]
        is_warm = all(float(text) >= _WARM for text in texts if text.replace(".", "", 1).lstrip("-").isdecimal())
        chosen = next(
            (choice for choice in choices if (u.unit(choice, u.TEMPERATURE).origin == 0) == is_warm), choices[0]
        )
        self._remarks.warn(f"Temperatures in {unit!r} are read in {chosen}; pass --temperature-unit to settle it.")
        return chosen

    def _read_unit(self, column: Column) -> None:
        heading = column.heading
        try:
            if heading.fault or (heading.factor != 1 and column.key in ENDS):
                cause = heading.fault or "a temperature cannot have a factor"
                raise ValueError(f"{cause}; to read it all the same, pass --column '{column.key}[UNIT]=HEADING'")
            text = heading.unit or self._from_flags(column)
            kind = KINDS[column.key or ""]
            if column.key in ENDS and fits("t_supply", text):
                text = self._chosen(text)
            units = [u.unit(choice, kind, self.conventions) for choice in choices_in(text)]
            if len({unit.scale for unit in units}) > 1:
                raise ValueError(f"{text!r} names units of different sizes: keep one")
            column.unit = units[0]
        except ValueError as error:
            column.fault = str(error)
            return
        flag = self._flags.unit(kind, {}) if column.key in ENDS else None
        if flag and u.unit(flag, kind).to_si(1.0) != column.unit.to_si(1.0):
            self._flags.mark_used(kind)  # so that it is warned of once
            self._remarks.warn(
                f"--temperature-unit {flag} is not used for a column with its own unit", repr(column.title)
            )

    def _from_flags(self, column: Column) -> str:
        """The unit of a column that states none, from the flags or from the table's other temperatures."""
        keys: Sequence[str] = [key for key in column.heading.keys if key in KINDS and key not in ENDS]
        keys = keys or [column.key or ""]
        if keys[0] == "cp" and set(HEATS) <= set(keys) and (flows := self._flows()):
            keys = HEATS
            cause = (
                f"beside the flow {flows[0].title!r}, this may be a specific heat or a heat capacity flow: "
                "state its unit, like (kJ/kg/K) or (kW/K)"
            )
        else:
            keys = [key for key in keys if key == keys[0] or {key, keys[0]} in ({*FLOWS}, {*HEATS})]
            cause = f"it has no unit: add one to the heading, like [{KINDS[keys[0]].example.partition(' ')[2]}]"
        defaults = {"--temperature-unit": self.degree} if self.degree else {}
        for key in keys:
            if text := self._flags.unit(KINDS[key], defaults):
                column.key = key
                if any(is_number(cell, bare=True) for cell in column.cells):
                    self._flags.mark_used(KINDS[key])
                    if KINDS[key].si == "K" and not self._flags.unit(u.TEMPERATURE, {}):
                        self._remarks.note(f"A temperature with no unit is read in {text}, as the others are.")
                return text
        missing = [flag for flag in self._flags.needed(KINDS[keys[0]]) if flag not in self._flags.given | defaults]
        raise ValueError(cause + (f", or pass {' and '.join(missing)}" if missing else ""))

    def lacking(self, for_exchanger: bool) -> list[str]:
        """What a table of process streams needs and this one has not."""
        has_size = self.of("cp", "duty") or (self.of(*FLOWS) and self.of(*HEATS, "pressure"))
        needs = {
            "a supply temperature (t_supply)": self.of(ENDS[0], FRACTIONS[0]),
            "a target temperature (t_target)": for_exchanger or self.of(ENDS[1], FRACTIONS[1]),
            "a CP (cp), a duty (duty), or a flow with a specific heat": for_exchanger or has_size,
        }
        return [need for need, is_met in needs.items() if not is_met]

    def account(self, lacking: Sequence[str]) -> str:
        """What was and was not understood, in words for a refusal."""
        known = ", ".join(f"{c.title!r} as {c.key}" for c in self[:30] if c.key) or "none"
        reasons: dict[str, list[str]] = {}
        for column in self[:30]:
            reasons.setdefault(column.reason, []).extend([repr(column.title[:60])] * (not column.key))
        others = "".join(f"; not used ({reason}): {', '.join(titles)}" for reason, titles in reasons.items() if titles)
        return (
            f"of its headings it knows {known}, and it lacks {' and '.join(lacking)}{others}. "
            "Name a column with --column KEY=HEADING, or pass over the table with --column ignore=HEADING"
        )
