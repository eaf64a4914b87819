"""Extend a plant's streams beyond their stated supply and target, where a unit or an upstream stream may take them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._core._quantities import is_fluid
from ...errors import Refusal
from ...integration._streams import HeatStream
from ..data._lines import Line
from ..data._problem import NetworkProblem

SUPPLY, TARGET = 0, -1  # the ends of a line
_COLDEST, _HOTTEST = 0.0, 1e4  # K
_NEAR_THE_LIMIT = 0.02  # K, to which the end of a fluid's range is sought
_FINE = 3e-4  # K between the segments and the traced curve, which is itself no better
_LEAST_REACH = 1.0  # K; a shorter piece of a curve would be mostly rounding


def drawn_out(line: Line) -> Line:
    """The line with its first and last segments extended.

    Nothing is known beyond an isothermal one, so that ends as it is.
    """
    if line.is_utility:
        return line
    share, temperature = line.share.copy(), line.temperature.copy()
    for end, inner in ((SUPPLY, 1), (TARGET, -2)):
        if rise := line.temperature[end] - line.temperature[inner]:
            temperature[end] = _HOTTEST if rise > 0 else _COLDEST
            share[end] += (temperature[end] - line.temperature[end]) / rise * (line.share[end] - line.share[inner])
    return replace(line, share=share, temperature=temperature)


class KnownCurves:
    """The `lines` of one period. That of a real fluid grows as far as the plant takes it, on the stream's own model.

    Shares stay those of the stated duty, so they are negative before the supply and above 1 past the target.
    """

    def __init__(self, problem: NetworkProblem) -> None:
        self._problem, self.lines = problem, dict(problem.lines)
        self._fluids = {stream.name: stream for stream in problem.case.streams if is_fluid(stream)}
        self._reached: dict[tuple[str, int], float] = {}
        self._is_fine = False  # whether its segments are finer than a case's
        self._barriers: dict[tuple[str, int], Refusal] = {}

    def is_traced(self, name: str) -> bool:
        """Whether the stream's curve beyond an end comes from flashes, and not from extending a segment."""
        return name in self._fluids and not self._fluids[name].average_cp

    def for_problem(self, problem: NetworkProblem) -> KnownCurves:
        """The curves of a slightly different case, traced as far as these."""
        other = KnownCurves(problem)
        other._reached, other._is_fine = dict(self._reached), self._is_fine
        other._cut_anew()
        return other

    def refine(self) -> bool:
        """Cut its real fluids into finer segments. False if they are so already."""
        if self._is_fine:
            return False
        self._is_fine = True
        self._cut_anew()
        return True

    def _cut_anew(self) -> None:
        for name in filter(self.is_traced, self._fluids) if self._is_fine else ():
            from ...integration._real_streams import resolved

            stream = resolved(self._fluids[name], self._problem.case, _FINE)
            self.lines[name] = Line.of_stream(stream, self._problem.dt_min)
        for (name, end), temperature in self._reached.items():
            self._trace(name, end, temperature)

    def extend(self, name: str, end: int, temperature: float) -> None:
        """Trace a fluid on to that temperature, or to where it freezes or its model ends.

        Asked to pass that point again, it refuses.
        """
        line = self.lines[name]
        if barrier := self._barriers.get((name, end)):
            raise _passing(barrier, name, end)
        known, way = float(line.temperature[end]), 1 if line.hot == (end == SUPPLY) else -1
        refused = trial = known + way * max(way * (temperature - known), _LEAST_REACH)
        while True:
            try:
                self._trace(name, end, trial)
                known = trial
            except Refusal as refusal:
                self._barriers.setdefault((name, end), refusal)
                refused = trial
            if abs(refused - known) < _NEAR_THE_LIMIT:
                return
            trial = (known + refused) / 2

    def _trace(self, name: str, end: int, temperature: float) -> None:
        from ...integration._real_streams import past_its_end
        from ...integration._straightening import SEGMENT_TOLERANCE

        stated, tolerance = self._problem.lines[name], _FINE if self._is_fine else SEGMENT_TOLERANCE
        piece = past_its_end(self._fluids[name], self._problem.case, end == TARGET, temperature, tolerance)
        self._reached[name, end] = temperature
        self.lines[name] = _joined(self.lines[name], piece, stated, end)

    def doubts(self, name: str, end: int, temperature: float) -> list[str]:
        """Warnings on a fluid that is taken this far. It is refused if it cannot get there."""
        if name not in self._fluids or abs(temperature - self._problem.lines[name].temperature[end]) < _NEAR_THE_LIMIT:
            return []
        from ...integration._real_streams import warnings_past_its_end

        try:
            return warnings_past_its_end(self._fluids[name], self._problem.case, end == TARGET, temperature)
        except Refusal as refusal:
            raise _passing(refusal, name, end) from None


def _passing(refusal: Refusal, name: str, end: int) -> Refusal:
    where = f"takes {name!r} past its target" if end == TARGET else f"brings {name!r} in short of its t_supply"
    return type(refusal)(f"the plant {where}, and on that way {refusal}")


def _joined(line: Line, piece: HeatStream, stated: Line, end: int) -> Line:
    """The line with `piece` in place of whatever it had beyond that end of the `stated` one."""
    part = Line.of_stream(piece, 0.0)
    shares = part.share * (part.duty or 0.0) / (stated.duty or 1.0)
    if end == TARGET:
        count = int(np.searchsorted(line.share, 1.0, "right"))
        columns = (line.share[:count], 1 + shares[1:]), (line.temperature[:count], part.temperature[1:])
        films = line.resistance[: count - 1], part.resistance
    else:
        first = int(np.searchsorted(line.share, 0.0))
        columns = (shares[:-1] - shares[-1], line.share[first:]), (part.temperature[:-1], line.temperature[first:])
        films = part.resistance, line.resistance[first:]
    share, temperature = map(np.concatenate, columns)
    return replace(line, share=share, temperature=temperature, resistance=np.concatenate(films))
