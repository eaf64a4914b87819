"""What each existing unit does at its present inlets, on the exact curves. This starts a rating, and checks it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum, auto
from functools import cache

import numpy as np
from scipy.optimize import brentq

from ...errors import Infeasible, InvalidInput
from ...integration._existing_units import Place, measured_outlets
from ..data._lines import Hardware, Line, Span
from ..data._network import layouts
from ..data._problem import NetworkProblem
from ..data._sizing import Service
from ._extended_curves import SUPPLY, TARGET, KnownCurves, drawn_out

_NO_DUTY = 1e-11  # of a stream's
_NEAR = 0.01  # of a unit's present duty, where its next one is sought first
_COLDEST, _HOTTEST = 1.0, 5000.0  # K
_FAINT = 5.0  # K between a unit's inlets, of which the 0.01 K of the usual segments is 0.2%
_CROSSED = 0.01  # K past the other side's inlet, where a unit surely lacks area


class Limit(Enum):
    """What sets a unit's duty."""

    IDLE = auto()
    AREA = auto()
    APPROACH = auto()  # of a heater or cooler that is large enough, and is not the last on its stream
    BALANCE = auto()  # of its stream, which a heater or cooler closes
    HOT_TARGET = auto()
    COLD_TARGET = auto()


class Operation:
    """The existing units of one period, and their `duties`. Units go by their number `n` in the case.

    `curves` are the streams as far as they are known, and `lines` are the same with their end segments extended.
    """

    def __init__(
        self, problem: NetworkProblem, hardware: Mapping[str, Hardware], curves: KnownCurves | None = None
    ) -> None:
        self.problem, self.units, self.curves = problem, problem.case.existing, curves or KnownCurves(problem)
        self.hardware = [hardware[unit.name] for unit in self.units]
        self.lines = {name: drawn_out(line) for name, line in self.curves.lines.items()}
        self.layouts = layouts(((unit.hot, unit.hot_place), (unit.cold, unit.cold_place)) for unit in self.units)
        self.duties, self.limits = np.zeros(len(self.units)), [Limit.IDLE] * len(self.units)
        self.has_its_limits = False  # whether the last check found each unit held by what `limits` says
        self._along = {
            name: [n for stage in self.layouts.get(name, ()) for branch in stage for n, _ in branch]
            for name in problem.lines
        }
        self._trims = {line.name: [n for n in self._along[line.name] if self.served_by(n)] for line in problem.streams}
        self._upstream = self._upstream_weights()
        self.leaders = {stream.name: stream.follows for stream in problem.case.streams if stream.follows}
        for name, leader in self.leaders.items():
            for linked, end in ((leader, slice(-2, None)), (name, slice(2))):
                if np.ptp(problem.lines[linked].temperature[end]) == 0:
                    raise InvalidInput(
                        f"{name!r} follows {leader!r}, but {linked!r} is isothermal where they meet, so a temperature "
                        "cannot pass its heat on: give the two as one stream in segments"
                    )

    def _upstream_weights(self) -> np.ndarray:
        """For the hot side and the cold one: how much each duty counts in the heat before each unit's inlet."""
        weights = np.zeros((2, len(self.units), len(self.units)))
        for name, layout in self.layouts.items():
            rows, before_stage = weights[0 if self.lines[name].hot else 1], np.zeros(len(self.units))
            for stage in layout:
                for branch in stage:
                    before_unit = before_stage.copy()
                    for n, place in branch:
                        rows[n], before_unit[n] = before_unit, 1 / place.fraction
                before_stage[[n for branch in stage for n, _ in branch]] = 1.0
        return weights

    def sides(self, n: int) -> tuple[Line, Line]:
        return self.lines[self.units[n].hot], self.lines[self.units[n].cold]

    def served_by(self, n: int) -> Line | None:
        """The stream of a heater or cooler; None for a process unit."""
        hot, cold = self.sides(n)
        return cold if hot.is_utility else hot if cold.is_utility else None

    def controlled_by(self, n: int) -> Line | None:
        """The stream that a heater or cooler brings to its target.

        None if its outlet is measured, since it then does what its area allows.
        """
        is_measured = measured_outlets(self.units[n]) and self.hardware[n].area < math.inf
        return None if is_measured else self.served_by(n)

    def _closes(self, n: int) -> bool:
        return (stream := self.controlled_by(n)) is not None and self._trims[stream.name][-1] == n

    def size(self, n: int) -> float:
        return NetworkProblem.most_duty(*self.sides(n))

    def before_closing(self, n: int, stream: Line) -> list[int]:
        """The units whose duties count before a heater or cooler closes the balance: all on its stream, except itself
        and later heaters or coolers.
        """
        trims = self._trims[stream.name]
        later = set(trims[trims.index(n) :])
        return [other for other in self._along[stream.name] if other not in later]

    def offset(self, name: str) -> float:
        """K that a linked stream gains on its way from the one that it follows."""
        return float(self.problem.lines[name].temperature[0] - self.problem.lines[self.leaders[name]].temperature[-1])

    def entering(self, name: str) -> float:
        """The share of its stated duty at which a stream enters: zero, unless it follows another."""
        return self._entering_after(name, self.leaving(self.leaders[name])) if name in self.leaders else 0.0

    def _entering_after(self, name: str, leaving: float) -> float:
        """The share at which a stream enters, if the one that it follows leaves at `leaving`."""
        return self.lines[name].share_at(self.lines[self.leaders[name]].at(leaving) + self.offset(name))

    def leaving(self, name: str) -> float:
        """The share of its stated duty at which a stream leaves."""
        return self.entering(name) + float(self.duties[self._along[name]].sum()) / (self.lines[name].duty or 1.0)

    def outlet(self, name: str) -> float:
        return float(self.lines[name].at(self.leaving(name)))

    def _span(self, n: int, line: Line, duty: float) -> Span:
        if (place := self._place(n, line)) is None:
            return 0.0, 1.0
        # The flow of a utility in series follows its whole load.
        whole = line.duty or float(self.duties[self._along[line.name]].sum() - self.duties[n]) + duty or 1.0
        start = self.entering(line.name) + float(self._upstream[0 if line.hot else 1, n] @ self.duties) / whole
        return start, start + duty / (whole * place.fraction)

    def _place(self, n: int, line: Line) -> Place | None:
        return self.units[n].hot_place if line.hot else self.units[n].cold_place

    def service(self, n: int, duty: float | None = None) -> Service:
        (hot, cold), duty = self.sides(n), float(self.duties[n]) if duty is None else duty
        return Service.of(hot, cold, (self._span(n, hot, duty), self._span(n, cold, duty)), duty)

    def duty_to(self, n: int, line: Line, share: float) -> float:
        """The duty that takes the unit's branch of a stream to this share."""
        place = self._place(n, line)
        return (share - self._span(n, line, 0.0)[0]) * (line.duty or 0.0) * (place.fraction if place else 1.0)

    def most_duty(self, n: int) -> float:
        """W that no area could exceed at its present inlets."""
        return max(self._ceiling(n)[0], 0.0)

    def _ceiling(self, n: int) -> tuple[float, Limit]:
        stream, sides, ceilings = self.controlled_by(n), self.sides(n), []
        if stream:
            done = float(self.duties[self.before_closing(n, stream)].sum())
            ceilings.append(((stream.duty or 0.0) * (1 - self.entering(stream.name)) - done, Limit.BALANCE))
            if self._closes(n):
                return ceilings[0]
        for line, other, limit in zip(sides, sides[::-1], (Limit.HOT_TARGET, Limit.COLD_TARGET)):
            if line.duty:
                end = 1 + 1e-12 if stream else float(line.share[-1])
                ceilings.append((self.duty_to(n, line, end), limit))
                inlet = other.at(0.0 if other.is_utility else self._span(n, other, 0.0)[0])
                if (crossed := line.share_at(inlet + _CROSSED * (-1 if line.hot else 1))) < end - 1e-9:
                    ceilings.append((self.duty_to(n, line, crossed), Limit.AREA))
        return min(ceilings, key=lambda ceiling: ceiling[0])

    def duty_at_inlets(self, n: int) -> tuple[float, Limit]:
        """The duty that a unit would have with all the others as they are, and what limits it."""
        (most, limit), least, hardware = self._ceiling(n), _NO_DUTY * self.size(n), self.hardware[n]
        if most <= 10 * least:
            return 0.0, Limit.IDLE
        if self._closes(n):
            return most, limit

        @cache
        def spare(duty: float) -> float:
            service = self.service(n, duty)
            if hardware.area == math.inf:
                return service.approach - service.hot.contribution - service.cold.contribution
            return hardware.area / (hardware.area + service.area(hardware, hardware.shells)) - 0.5

        near = max(self.duties[n] * (1 - _NEAR), least), min(self.duties[n] * (1 + _NEAR), most)
        if not (near[0] < near[1] and spare(near[0]) > 0 > spare(near[1])):
            if spare(least) <= 0:
                return 0.0, Limit.IDLE
            if spare(most) >= 0:
                return most, limit
            near = least, most
        duty = brentq(spare, *near, xtol=least, rtol=1e-12)
        return duty, Limit.APPROACH if hardware.area == math.inf else Limit.AREA

    def sweep_order(self) -> list[int]:
        """The units in the order of a sweep: heaters and coolers last."""
        trims = [n for on_stream in self._trims.values() for n in on_stream]
        return [*(n for n in range(len(self.units)) if not self.served_by(n)), *trims]

    def start(self) -> None:
        """Give each unit a very small duty.

        None then takes another's heat, so the model's first solve has them all at work.
        """
        self.duties[:] = 0.0
        found = [self.duty_at_inlets(n) for n in range(len(self.units))]
        self.duties[:] = [duty / (2 * len(found)) for duty, _ in found]
        self.limits = [limit for _, limit in found]

    def sweep(self, step: float = 1.0) -> None:
        """Move each duty in turn toward `duty_at_inlets`, by that share of the way."""
        for n in self.sweep_order():
            duty, self.limits[n] = self.duty_at_inlets(n)
            self.duties[n] += step * (duty - self.duties[n])

    def take(self, duties: Sequence[float]) -> None:
        """Adopt the model's duties. One that is only rounding counts as zero."""
        self.duties = np.array([duty * (duty > 10 * _NO_DUTY * self.size(n)) for n, duty in enumerate(duties)])

    def misses(self) -> list[float]:
        """How far each duty is from `duty_at_inlets`, as a share of its smaller stream's duty.

        It also sets `has_its_limits`.
        """
        found = list(map(self.duty_at_inlets, range(len(self.units))))
        self.has_its_limits = all(
            limit is known and (duty > 0 or known is Limit.IDLE)
            for (_, limit), known, duty in zip(found, self.limits, self.duties)
        )
        return [abs(duty - float(self.duties[n])) / self.size(n) for n, (duty, _) in enumerate(found)]

    def refuse_runaway(self) -> None:
        """Refuse a stream whose temperature has run away. That happens when a link feeds heat back to itself."""
        for name, leader in self.leaders.items():
            if not all(_COLDEST < t < _HOTTEST for t in (self.outlet(leader) + self.offset(name), self.outlet(name))):
                raise Infeasible(
                    f"the temperature of {name!r} runs away, since the plant hands what it gains on {leader!r} back to "
                    "that stream: control one of the two with a heater or a cooler, or take follows off"
                )

    def passages(self, name: str) -> Iterator[tuple[int, Span]]:
        """The units that work on a stream, each with its span there."""
        working = (n for n in self._along[name] if self.duties[n] > 0)
        return ((n, self._span(n, self.lines[name], float(self.duties[n]))) for n in working)

    def trace_further(self) -> bool:
        """Extend each real fluid that has reached an end of its known curve, or else refine their segments.

        False if neither was needed.
        """
        wanted = []
        for name in filter(self.curves.is_traced, self.problem.lines):
            known, line = self.curves.lines[name], self.lines[name]
            if (start := self.entering(name)) < known.share[0] - 1e-9:
                wanted.append((name, SUPPLY, float(line.at(start))))
            units = [n for n, (_, end) in self.passages(name) if end > known.share[-1] - 1e-9]
            inlets = [self.service(n).temperatures[2 if line.hot else 0] for n in units if not self.controlled_by(n)]
            inlets += [float(line.at(start))] * bool(start > known.share[-1] + 1e-9)
            if inlets:
                wanted.append((name, TARGET, (min if line.hot else max)(inlets)))
        for name, end, temperature in wanted:
            self.curves.extend(name, end, temperature)
        if not (wanted or (self._has_a_faint_unit() and self.curves.refine())):
            return False
        self.lines = {name: drawn_out(line) for name, line in self.curves.lines.items()}
        return True

    def _has_a_faint_unit(self) -> bool:
        """Whether a unit works between inlets so close that the error of a real fluid's segments would show in its
        duty.
        """
        has_fluids = any(map(self.curves.is_traced, self.lines))
        ends = (self.service(n).temperatures for n in np.flatnonzero(self.duties).tolist() if has_fluids)
        return any(hot_in - cold_in < _FAINT for hot_in, _, cold_in, _ in ends)

    def streams_as_run(self, heats: Mapping[str, float]) -> dict[str, Line]:
        """The linked streams between their real ends, if each that is followed exchanges these W."""

        def entering(name: str) -> float:
            return self._entering_after(name, leaving(self.leaders[name])) if name in self.leaders else 0.0

        def leaving(name: str) -> float:
            return entering(name) + heats[name] / (self.lines[name].duty or 1.0) if name in heats else 1.0

        linked = {*self.leaders, *self.leaders.values()}
        return {name: self.lines[name].between(entering(name), leaving(name), name in heats) for name in linked}

    def heats_of_leaders(self) -> dict[str, float]:
        """W that each stream which another follows now exchanges."""
        return {name: float(self.duties[self._along[name]].sum()) for name in self.leaders.values()}
