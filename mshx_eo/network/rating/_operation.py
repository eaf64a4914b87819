"""What each existing unit does at its present inlets, on the exact curves. It starts a rating, and checks it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto

import numpy as np
from scipy.optimize import brentq

from ..._schema import changed, is_fluid
from ...errors import Refusal
from ...targeting._segments import plain_streams
from ...targeting._streams import HeatStream
from .._lines import Hardware, SiteStream, Span
from .._network import layouts
from .._site import Site
from .._sizing import Service
from .._verify import spans_along

_NO_DUTY = 1e-11  # of a stream's


class Limit(Enum):
    """What settles a unit's duty."""

    IDLE = auto()
    AREA = auto()
    APPROACH = auto()  # of a heater or cooler that is large enough, and is not the last on its stream
    BALANCE = auto()  # of its stream, which a heater or cooler closes
    HOT_TARGET = auto()
    COLD_TARGET = auto()


def _reaching(line: SiteStream, temperature: float) -> SiteStream:
    """With its last segment drawn out to there. Nothing is known of what follows an isothermal one."""
    (t0, t1), (s0, s1) = line.temperature[-2:], line.share[-2:]
    if line.is_utility or t0 == t1 or (further := (temperature - t0) / (t1 - t0)) <= 1:
        return line
    share = np.append(line.share[:-1], s0 + further * (s1 - s0))
    return replace(line, share=share, temperature=np.append(line.temperature[:-1], temperature))


def traced_on(site: Site, stream: HeatStream, temperature: float) -> SiteStream:
    """A real fluid from its target to there."""
    start = {"t_supply": stream.t_target, "vapor_fraction_supply": stream.vapor_fraction_target}
    beyond = changed(stream, start | {"t_target": temperature, "vapor_fraction_target": None})
    case = site.case.replace(streams=[beyond], existing=(), forbidden=(), required=())
    return SiteStream.of_stream(plain_streams(case)[0], site.dt_min)


def _tails_of(site: Site, reaches: Mapping[str, float]) -> dict[str, SiteStream]:
    """The lines of those real fluids, traced on to these temperatures, or as far toward them as they can be."""
    tails = {}
    for stream in (stream for stream in site.case.streams if stream.name in reaches and is_fluid(stream)):
        line = site.lines[stream.name]
        for part in (1.0, 0.5, 0.25):
            end = line.temperature[-1] + part * (reaches[stream.name] - line.temperature[-1])
            with suppress(Refusal):
                if (tail := traced_on(site, stream, float(end))).hot == line.hot:
                    tails[line.name] = replace(
                        line,
                        share=np.append(line.share, 1 + tail.share[1:] * (tail.duty or 0.0) / (line.duty or 1.0)),
                        temperature=np.append(line.temperature, tail.temperature[1:]),
                        resistance=np.append(line.resistance, tail.resistance),
                    )
                break
    return tails


class Operation:
    """The existing units of one period, and their `duties`.

    `reaches` has a temperature for each real fluid that must be known beyond its target.
    """

    def __init__(self, site: Site, hardware: Mapping[str, Hardware], reaches: Mapping[str, float]) -> None:
        self.site, self.units, self.reaches = site, site.case.existing, reaches
        self.known = site.lines | _tails_of(site, reaches)
        self.hardware = [hardware[unit.name] for unit in self.units]
        supplies = [float(line.temperature[0]) for line in site.lines.values()]
        self.lines = {
            name: _reaching(line, min(supplies) - 1 if line.hot else max(supplies) + 1)
            for name, line in self.known.items()
        }
        self.layouts = layouts(((unit.hot, unit.hot_place), (unit.cold, unit.cold_place)) for unit in self.units)
        self.duties, self.limits = [0.0] * len(self.units), [Limit.IDLE] * len(self.units)
        self._trims = {line.name: [n for n in self.along(line.name) if self.served_by(n)] for line in site.streams}

    def along(self, name: str) -> list[int]:
        return [n for stage in self.layouts.get(name, ()) for branch in stage for n, _ in branch]

    def sides(self, n: int) -> tuple[SiteStream, SiteStream]:
        return self.lines[self.units[n].hot], self.lines[self.units[n].cold]

    def served_by(self, n: int) -> SiteStream | None:
        """The stream of a heater or cooler."""
        hot, cold = self.sides(n)
        return cold if hot.is_utility else hot if cold.is_utility else None

    def size(self, n: int) -> float:
        return Site.most_duty(*self.sides(n))

    def before_closing(self, n: int, stream: SiteStream) -> list[int]:
        """The units whose duties a heater or cooler adds to: all on its stream but itself and the later ones."""
        trims = self._trims[stream.name]
        return [other for other in self.along(stream.name) if other not in trims[trims.index(n) :]]

    def _span(self, n: int, line: SiteStream, duties: list[float]) -> Span:
        return spans_along(line, self.layouts.get(line.name, []), duties).get(n, (0.0, 1.0))

    def service(self, n: int, duty: float | None = None) -> Service:
        duties, (hot, cold) = list(self.duties), self.sides(n)
        duties[n] = duties[n] if duty is None else duty
        return Service.of(hot, cold, (self._span(n, hot, duties), self._span(n, cold, duties)), duties[n])

    def leaving(self, line: SiteStream) -> float:
        """The share of its duty that it has exchanged at its outlet."""
        return sum(self.duties[n] for n in self.along(line.name)) / (line.duty or 1.0)

    def _ceiling(self, n: int) -> tuple[float, Limit]:
        unit, stream, ceilings = self.units[n], self.served_by(n), []
        if stream:
            rest = (stream.duty or 0.0) - sum(self.duties[other] for other in self.before_closing(n, stream))
            ceilings.append((rest, Limit.BALANCE))
            if self._trims[stream.name][-1] == n:
                return ceilings[0]
        for line, place, limit in zip(
            self.sides(n), (unit.hot_place, unit.cold_place), (Limit.HOT_TARGET, Limit.COLD_TARGET)
        ):
            if line.duty and place:
                room = (1.0 if stream else float(line.share[-1])) - self._span(n, line, self.duties)[0]
                ceilings.append((room * line.duty * place.fraction * (1 + 1e-12 * bool(stream)), limit))
        return min(ceilings, key=lambda ceiling: ceiling[0])

    def settled(self, n: int) -> tuple[float, Limit]:
        """The duty that it would have, with all the others as they are."""
        (most, limit), least, own = self._ceiling(n), _NO_DUTY * self.size(n), self.hardware[n]
        if most <= 10 * least:
            return 0.0, Limit.IDLE
        if (stream := self.served_by(n)) and self._trims[stream.name][-1] == n:
            return most, limit

        def spare(duty: float) -> float:
            service = self.service(n, duty)
            if own.area == math.inf:
                return service.approach - service.hot.contribution - service.cold.contribution
            return own.area / (own.area + service.area(own, own.shells)) - 0.5

        if spare(least) <= 0:
            return 0.0, Limit.IDLE
        if spare(most) >= 0:
            return most, limit
        return brentq(
            spare, least, most, xtol=least, rtol=1e-12
        ), Limit.APPROACH if own.area == math.inf else Limit.AREA

    def sweep(self) -> None:
        """Settle each in turn, heaters and coolers last."""
        trims = [n for own in self._trims.values() for n in own]
        for n in [*(n for n in range(len(self.units)) if n not in trims), *trims]:
            self.duties[n], self.limits[n] = self.settled(n)

    def misses(self) -> list[float]:
        """Between each duty and the one that it would have, as a share of its smaller stream's."""
        return [abs(self.settled(n)[0] - duty) / self.size(n) for n, duty in enumerate(self.duties)]
