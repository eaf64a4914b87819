"""The curves of a plant's streams beyond their stated ends, where a unit or a link may take them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._core._schema import is_fluid
from ...errors import Refusal
from ...integration._streams import HeatStream
from ..data._lines import SiteStream
from ..data._problem import Site

SUPPLY, TARGET = 0, -1  # the ends of a line
_COLDEST, _HOTTEST = 0.0, 1e4  # K
_NEAR_THE_LIMIT = 0.02  # K, to which the end of a fluid's range is sought
_FINE = 3e-4  # K between the segments and the traced curve, which is itself no better
_LEAST_REACH = 1.0  # K; a shorter piece of a curve would be mostly rounding


def drawn_out(line: SiteStream) -> SiteStream:
    """With its first and last segments going on. Nothing is known of what lies beyond an isothermal one."""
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

    def __init__(self, site: Site) -> None:
        self._site, self.lines = site, dict(site.lines)
        self._fluids = {stream.name: stream for stream in site.case.streams if is_fluid(stream)}
        self._reached: dict[tuple[str, int], float] = {}
        self._is_fine = False  # whether its segments are finer than a case's
        self._barriers: dict[tuple[str, int], Refusal] = {}

    def is_traced(self, name: str) -> bool:
        """Whether its curve beyond an end comes from its fluid, and not from drawing out a segment."""
        return name in self._fluids and not self._fluids[name].average_cp

    def for_site(self, site: Site) -> KnownCurves:
        """Traced as far, for a case that differs a little."""
        other = KnownCurves(site)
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

            stream = resolved(self._fluids[name], self._site.case, _FINE)
            self.lines[name] = SiteStream.of_stream(stream, self._site.dt_min)
        for (name, end), temperature in self._reached.items():
            self._trace(name, end, temperature)

    def extend(self, name: str, end: int, temperature: float) -> None:
        """Trace a fluid on to there, or to where it freezes or its model ends. Asked to pass that, it refuses."""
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

        stated, tolerance = self._site.lines[name], _FINE if self._is_fine else SEGMENT_TOLERANCE
        piece = past_its_end(self._fluids[name], self._site.case, end == TARGET, temperature, tolerance)
        self._reached[name, end] = temperature
        self.lines[name] = _joined(self.lines[name], piece, stated, end)

    def doubts(self, name: str, end: int, temperature: float) -> list[str]:
        """Warnings on a fluid that is taken this far. It is refused if it cannot get there."""
        if name not in self._fluids or abs(temperature - self._site.lines[name].temperature[end]) < _NEAR_THE_LIMIT:
            return []
        from ...integration._real_streams import warnings_past_its_end

        try:
            return warnings_past_its_end(self._fluids[name], self._site.case, end == TARGET, temperature)
        except Refusal as refusal:
            raise _passing(refusal, name, end) from None


def _passing(refusal: Refusal, name: str, end: int) -> Refusal:
    where = f"takes {name!r} past its target" if end == TARGET else f"brings {name!r} in short of its t_supply"
    return type(refusal)(f"the plant {where}, and on that way {refusal}")


def _joined(line: SiteStream, piece: HeatStream, stated: SiteStream, end: int) -> SiteStream:
    """The piece replaces what the line had beyond that end of the stated one."""
    part = SiteStream.of_stream(piece, 0.0)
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
