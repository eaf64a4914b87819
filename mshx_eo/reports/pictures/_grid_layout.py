"""Where each part of a grid diagram goes, in points from its top left. Every label gets room of its own."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING

from ..._core._units import AREA, CONDUCTANCE, POWER, TEMPERATURE
from ...errors import Infeasible
from ...network.data._network import layouts_of
from ...network.data._result import NetworkRating, problem_of
from ..tables._shown_units import ShownUnits
from ..tables._text import text_of

if TYPE_CHECKING:
    from ...network.data._lines import Line

UnitOnStream = tuple[str, int]  # a unit on one of its streams: the stream's name, and the unit's number
FONT, LINE, RADIUS = 7.5, 9.5, 10.5  # the size of letters, the height of a line, and a unit's circle with its ring
_PAD, _JOG, _END = 7.0, 6.0, 14.0
_ABOVE = RADIUS + LINE
_LETTERS, _IN_A_CIRCLE = 24, 3
_AT_THE_PINCH = 1e-3  # K


def width_of(lines: Iterable[str]) -> float:
    """An upper estimate of the widest line, in points. It is needed before matplotlib is loaded."""

    def ems(letter: str) -> float:
        is_wide = letter in "MWmw%@" or unicodedata.east_asian_width(letter) in "WF"
        is_lower_case = letter.isascii() and not letter.isupper()
        return 1.0 if is_wide else 0.4 if letter in " .,()il" else 0.7 if is_lower_case else 0.82

    return FONT * max((sum(map(ems, line)) for line in lines), default=0.0)


def _lines(text: str) -> list[str]:
    return textwrap.wrap(text_of(text), _LETTERS)


@dataclass(frozen=True)
class Row:
    """A stream, with the `y` of each branch, and the texts at its ends."""

    stream: Line
    top: float
    bottom: float
    y: list[float]
    name: list[str]
    ends: tuple[str, str]  # the temperatures at the left and at the right
    cp: str


class Grid:
    """The layout of one period of a network. Hot streams run to the right above, and cold ones to the left below."""

    def __init__(self, network: NetworkRating, period: str | None, units: ShownUnits) -> None:
        self.rating = rating = network if period is None else network.periods[period]
        self.changes, self.period, self._units = network.changes, period, units
        self.layouts = layouts_of(rating.network)
        self._streams = {line.name: line for line in problem_of(rating).streams}
        try:
            self._pinches = problem_of(rating).targets.pinches
        except Infeasible:
            self._pinches = ()
        are_short = all(unit.name and len(unit.name) <= _IN_A_CIRCLE for unit in rating.exchangers)
        self.marks = [text_of(unit.name if are_short else n + 1) for n, unit in enumerate(rating.exchangers)]
        self.beneath = [self._text_beneath(n, not are_short) for n in range(rating.units)]
        self.branch: dict[UnitOnStream, int] = {}
        self.outlet: dict[UnitOnStream, str] = {}
        self._before: dict[UnitOnStream, list[UnitOnStream]] = {}
        for stream in self._streams.values():
            self._follow(stream)
        self.column = self._columns()
        self.cp_heading = units.heading("CP", CONDUCTANCE)
        self._place_rows()
        self._place_columns()
        self.caption = textwrap.wrap(self._caption(), int(self.width / (0.56 * FONT)))
        self.height = self.rows[-1].bottom + _PAD + LINE * len(self.caption)

    @property
    def size(self) -> tuple[float, float]:
        """Inches, with the margins of a figure."""
        return self.width / 72 + 0.2, self.height / 72 + 0.2

    def ends_of(self, number: int) -> list[UnitOnStream]:
        """The unit on each of its process streams, the upper one first. A utility has no row."""
        unit = self.rating.exchangers[number]
        return [(name, number) for name in (unit.hot, unit.cold) if name in self._streams]

    def _text_beneath(self, number: int, is_named: bool) -> list[str]:
        unit = self.rating.exchangers[number]
        lines = [self._units.text(unit.duty, POWER), self._units.text(unit.installed_area or unit.area, AREA)]
        names = [name for name in (unit.hot, unit.cold) if name not in self._streams]
        names += [unit.name] if unit.name and is_named else []
        kinds = ", ".join(c.kind for c in self.changes if c.unit == unit.name and c.kind != "split")
        return lines + [line for text in (*names, kinds) for line in _lines(text)]

    def _temperature(self, kelvin: float) -> str:
        return f"{self._units[TEMPERATURE].from_si(kelvin):.1f}"

    def _span(self, end: UnitOnStream) -> tuple[float, float]:
        """The inlet and the outlet temperature."""
        unit = self.rating.exchangers[end[1]]
        return (unit.t_hot_in, unit.t_hot_out) if self._streams[end[0]].hot else (unit.t_cold_in, unit.t_cold_out)

    def _follow(self, stream: Line) -> None:
        """Record the branch, the outlet and the left-hand neighbours of each unit on this stream."""
        way, earlier = 1 if stream.hot else -1, list[UnitOnStream]()
        for stage in self.layouts.get(stream.name, [])[::way]:
            ends = []
            for b, branch in enumerate(stage):
                before = earlier
                for number, place in branch[::way]:
                    end = stream.name, number
                    share = f" ({place.fraction:.0%})" * (place.fraction < 1 and number == branch[0][0])
                    self.branch[end], self.outlet[end] = b, self._temperature(self._span(end)[1]) + share
                    self._before[end], before = before, [end]
                ends += before
            earlier = ends

    def _region(self, end: UnitOnStream) -> int:
        """How many pinches lie above this end of a unit, or above its middle if it spans one."""
        stream = self._streams[end[0]]
        middle = sum(self._span(end)) / 2 + stream.contribution * (-1 if stream.hot else 1)
        return sum(middle < pinch.shifted + _AT_THE_PINCH * (-1 if stream.hot else 1) for pinch in self._pinches)

    def _columns(self) -> dict[UnitOnStream, int]:
        """The column of each end of each unit. A unit takes two if its streams disagree on its order."""
        exchangers, followed = self.rating.exchangers, {end for unit_ends in self._before.values() for end in unit_ends}
        # A heater or cooler that ends its stream shares the outermost column with the others.
        lone = [end for end in self._before if exchangers[end[1]].kind != "process" and self._is_alone(end)]
        column = {end: 0 for end in lone if not (self._streams[end[0]].hot or self._before[end])}
        last = [end for end in lone if self._streams[end[0]].hot and end not in followed]
        waiting = [end for end in self._before if end not in column and end not in last]
        while waiting:
            ready = [end for end in waiting if all(other in column for other in self._before[end])]
            number = min((self._urgency(number, {*ready, *column}), number) for _, number in ready)[1]
            place = max(column.values(), default=-1) + 1
            column |= {end: place for end in ready if end[1] == number}
            waiting = [end for end in waiting if end not in column]
        return column | dict.fromkeys(last, max(column.values(), default=-1) + 1)

    def _urgency(self, number: int, within_reach: set[UnitOnStream]) -> tuple[bool, float, float]:
        unit_ends = self.ends_of(number)
        region = sum(map(self._region, unit_ends)) / len(unit_ends)
        return not within_reach.issuperset(unit_ends), region, -self.rating.exchangers[number].t_hot_in

    def _is_alone(self, end: UnitOnStream) -> bool:
        stages = self.layouts[end[0]]
        return any(len(stage) == 1 and any(number == end[1] for number, _ in stage[0]) for stage in stages)

    def _place_rows(self) -> None:
        torn = [n for n in range(self.rating.units) if len({self.column[end] for end in self.ends_of(n)}) > 1]
        self.rows: list[Row] = []
        self.jogs: dict[int, float] = {}  # the y at which a unit's link runs from one of its columns to the other
        top = 2 * LINE
        for stream in sorted(self._streams.values(), key=lambda stream: not stream.hot):
            if torn and not stream.hot:
                self.jogs = {number: top + _JOG * i for i, number in enumerate(torn, 1)}
                top, torn = top + _JOG * (len(torn) + 1), []
            self.rows.append(self._row(stream, top))
            top = self.rows[-1].bottom

    def _row(self, stream: Line, top: float) -> Row:
        name, lines = _lines(stream.name), [0] * max(map(len, self.layouts.get(stream.name, [])), default=1)
        for end, b in self.branch.items():
            if end[0] == stream.name and end == self.ends_of(end[1])[-1]:
                lines[b] = max(lines[b], len(self.beneath[end[1]]))
        *tops, bottom = accumulate((_ABOVE + RADIUS + 4 + LINE * count for count in lines), initial=top)
        supply, target = stream.temperature[[0, -1]].tolist()
        reached = float(stream.at(1 - self.rating.vented.get(stream.name, 0.0) / (stream.duty or 1.0)))
        reached = getattr(self.rating, "outlets", {}).get(stream.name, reached)
        left, right = map(self._temperature, (supply, reached) if stream.hot else (reached, supply))
        if supply == target:
            cp = "isothermal"
        else:
            mean = self._units[CONDUCTANCE].from_si((stream.duty or 0.0) / abs(supply - target))
            cp = text_of(float(f"{mean:.4g}")) + ", mean" * (stream.share.size > 2)
        bottom = max(bottom, top + _ABOVE + LINE * len(name))
        return Row(stream, top, bottom, [y + _ABOVE for y in tops], name, (left, right), cp)

    def _place_columns(self) -> None:
        reach = [[RADIUS, RADIUS] for _ in range(max(self.column.values(), default=0) + 1)]  # to the left and the right
        for end, column in self.column.items():
            half = width_of(self.beneath[end[1]]) / 2 * (end == self.ends_of(end[1])[-1])
            outlet = [0.0, 0.5 * RADIUS + width_of([self.outlet[end]])][:: 1 if self._streams[end[0]].hot else -1]
            reach[column] = [max(known, half, needed) for known, needed in zip(reach[column], outlet)]
        names = width_of(line for row in self.rows for line in row.name)
        self.start = 1.1 * names + _PAD + width_of(row.ends[0] for row in self.rows) + _PAD / 2
        self.edges = list(accumulate((sum(extent) + 2 * _PAD for extent in reach), initial=self.start + _END))
        self.x = [edge + _PAD + extent[0] for edge, extent in zip(self.edges, reach)]
        self.end = max(self.edges[-1] + _END, self.start + 200)
        cps = width_of([self.cp_heading, *(row.cp for row in self.rows)])
        self.width = self.end + width_of(row.ends[1] for row in self.rows) + 2 * _PAD + cps

    def pinch_lines(self) -> list[list[float]]:
        """For each pinch, its x in each row. It is straight unless units pass heat across it."""
        lines = []
        for number in range(len(self._pinches)):
            ranges = []
            for row in self.rows:
                on_row = [(self._region(s) > number, c) for s, c in self.column.items() if s[0] == row.stream.name]
                least = max((column + 1 for is_below, column in on_row if not is_below), default=0)
                most = min((column for is_below, column in on_row if is_below), default=len(self.x))
                ranges.append((min(least, most), max(least, most)))
            best = min(range(len(self.edges)), key=lambda edge: sum(not a <= edge <= b for a, b in ranges))
            lines.append([self.edges[min(max(best, a), b)] for a, b in ranges])
        return lines

    def _caption(self) -> str:
        sides = ([pinch.hot, pinch.cold] if pinch.hot else [pinch.shifted] for pinch in self._pinches)
        pinches = "; ".join(" / ".join(self._temperature(t or 0.0) for t in pair) for pair in sides)
        unit = self._units[TEMPERATURE].label + ", shifted" * any(not pinch.hot for pinch in self._pinches)
        sentences = [
            f"{text_of(self.period)}." * (self.period is not None),
            f"Temperatures in {self._units[TEMPERATURE].label}. Heaters are red and coolers blue.",
            f"Dashes mark the pinch, at {pinches} {unit}; they step round units that cross it." if pinches else "",
            "A green ring marks a new unit, and an orange one an enlarged one." * any(c.area for c in self.changes),
        ]
        return " ".join(filter(None, sentences))
