"""Design a network of maximum recovery, by Linnhoff and Hindmarsh's pinch design method.

Each region between pinches is designed from one end. A match that ticks a stream off is taken if the remaining problem
still needs no more utility. If there is none, as when the cp rule fails at a pinch, streams are split. A vertical slice
of the composite curves always works, so the design always finishes.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..._core._schema import parse
from ...errors import Infeasible, InvalidInput, NotConverged
from ...integration._existing_units import Place
from ...integration._rules import Pairs
from ...streams._composite import composite
from ...targeting.exact._cascade import Cascade
from ...targeting.exact._targets import Targets, basis_of, target
from ..data._lines import Line
from ..data._network import Network, Unit
from ..data._problem import NetworkProblem
from ..data._result import NetworkRating
from ..data._verify import rate_network

CANNOT = "which the pinch design cannot honour: use --method cost"
_TILT, DESIGN_SLACK = 2e-7, 2e-6  # K


@dataclass(frozen=True, eq=False)
class Remainder:
    """What is left of a stream in a region: its rising temperature (`level`) against heat, from where the design has
    got to.

    To design downward, temperatures are negated. A cold stream is then the one that `gives` heat.
    """

    line: Line
    gives: bool
    heat: np.ndarray
    level: np.ndarray

    @property
    def duty(self) -> float:
        return float(self.heat[-1])

    def below(self, level: float) -> float:
        return float(np.interp(level, self.level, self.heat))

    def after(self, heat: float) -> Remainder:
        rest = self.heat > heat + 1e-13 * self.duty
        level = np.append(np.interp(heat, self.heat, self.level), self.level[rest])
        return replace(self, heat=np.append(0.0, self.heat[rest] - heat), level=level)


Match = tuple[Remainder, Remainder, float]  # giver, taker and duty
Step = list[Match]  # in parallel, each stream's branches mixing at one temperature


def _loads(step: Step) -> dict[Remainder, float]:
    loads: dict[Remainder, float] = {}
    for giver, taker, duty in step:
        for piece in (giver, taker):
            loads[piece] = loads.get(piece, 0.0) + duty
    return loads


class Region:
    def __init__(self, pieces: list[Remainder], rng: np.random.Generator, noise: float, forbidden: Pairs) -> None:
        self._pieces, self._rng, self._noise = pieces, rng, noise
        self._barred = forbidden | {pair[::-1] for pair in forbidden}
        self._least = {piece.line: 2e-8 * piece.duty for piece in pieces}

    def design(self) -> list[Step]:
        steps = []
        while len({piece.gives for piece in self._pieces}) == 2:
            step = next((s for s in (*self._tick_offs(),) if self._is_feasible(s)), None)
            step = step or next((s for s in self._splits() if self._is_feasible(s)), None) or self._slice()
            self._pieces = self._remaining(step)
            steps.append(step)
        return steps

    def _side(self, gives: bool) -> list[Remainder]:
        return [piece for piece in self._pieces if piece.gives == gives]

    def _remaining(self, step: Step) -> list[Remainder]:
        loads = _loads(step)
        left = (piece.after(loads[piece]) if piece in loads else piece for piece in self._pieces)
        return [piece for piece in left if piece.duty > self._least[piece.line]]

    def _is_feasible(self, step: Step) -> bool:
        """Whether these matches keep dt_min, and leave a problem that needs no more utility."""
        loads = _loads(step)
        for giver, taker, _ in step:
            if (giver.line.name, taker.line.name) in self._barred:
                return False
            x = np.concatenate([giver.heat / loads[giver], taker.heat / loads[taker]]).clip(0, 1)
            of_giver = np.interp(x * loads[giver], giver.heat, giver.level)
            apart = of_giver - np.interp(x * loads[taker], taker.heat, taker.level)
            are_utilities = giver.line.is_utility and taker.line.is_utility
            if apart.min() < -DESIGN_SLACK or (are_utilities and not self._only_utilities()):
                return False
        rest = self._remaining(step)
        if not rest:
            return True
        # No more heat may be on offer below any temperature than there is room for.
        levels = np.concatenate([piece.level for piece in rest])
        levels = np.append(levels, levels - DESIGN_SLACK)
        excess = sum(
            np.interp(levels + (0 if p.gives else DESIGN_SLACK), p.level, p.heat) * (1 if p.gives else -1) for p in rest
        )
        return bool(np.max(excess) <= min(self._least.values()))

    def _only_utilities(self) -> bool:
        return all(piece.line.is_utility for piece in self._pieces)

    def _tick_offs(self) -> Iterator[Step]:
        """Single matches that finish a stream: process matches before utilities, then those nearest the pinch, then the
        largest.
        """
        pairs = [(g, t) for g in self._side(True) for t in self._side(False) if g.level[0] >= t.level[0] - DESIGN_SLACK]

        def rank(pair: tuple[Remainder, Remainder]) -> tuple[bool, bool, float]:
            duties = [piece.duty for piece in pair]
            closeness = (pair[0].level[0] - pair[1].level[0]) * np.exp(self._noise * self._rng.normal())
            score = closeness - self._noise * 20 * self._rng.random() * min(duties) / max(duties)
            return abs(duties[0] - duties[1]) > 1e-9 * duties[0], any(piece.line.is_utility for piece in pair), score

        return ([(giver, taker, min(giver.duty, taker.duty))] for giver, taker in sorted(pairs, key=rank))

    def _splits(self) -> Iterator[Step]:
        """Parallel matches that bring the givers nearest the pinch up to a common temperature, the highest first."""
        givers = sorted(self._side(True), key=lambda piece: piece.level[0])
        front = givers[0].level[0]
        tops = np.unique(np.concatenate([piece.level[[0, -1]] for piece in self._pieces]))
        pinched = [giver for giver in givers if giver.level[0] <= front + DESIGN_SLACK]
        for top in tops[tops > front + 10 * DESIGN_SLACK][::-1].tolist():
            for chosen in (pinched, givers):
                if step := self._assigned(chosen, top):
                    yield step

    def _assigned(self, givers: list[Remainder], top: float) -> Step | None:
        """Put each giver, the largest first, into the taker that fits it best.

        That is the cp rule, with the fewest splits.
        """
        room = {taker: taker.below(top) for taker in self._side(False)}
        step = []
        for giver in sorted(givers, key=lambda piece: -piece.below(top)):
            need = giver.below(top)
            while need > self._least[giver.line]:
                open_ = [
                    t for t in room if room[t] > self._least[t.line] and t.level[0] <= giver.level[0] + DESIGN_SLACK
                ]
                open_ = [t for t in open_ if (giver.line.name, t.line.name) not in self._barred]
                if not open_:
                    return None
                fitting = [taker for taker in open_ if room[taker] >= need * (1 - 1e-12)]
                taker = min(fitting, key=room.__getitem__) if fitting else max(open_, key=room.__getitem__)
                step.append((giver, taker, duty := min(need, room[taker])))
                need, room[taker] = need - duty, room[taker] - duty
        return step

    def _slice(self) -> Step:
        """Matches for the first straight part of both composite curves."""
        sides = []
        for pieces in (self._side(True), self._side(False)):
            levels = np.unique(np.concatenate([piece.level for piece in pieces]))
            heat = np.array([np.interp(levels, piece.level, piece.heat) for piece in pieces])
            worthwhile = heat > np.array([[self._least[piece.line]] for piece in pieces])
            first = int(worthwhile.any(axis=0).argmax())
            sides.append({piece: float(q) for piece, q in zip(pieces, heat[:, first]) if q > 0})
        duty = min(sum(side.values()) for side in sides)
        givers, takers = (np.cumsum([0, *side.values()]) * duty / sum(side.values()) for side in sides)
        step = []
        for a, b in pairwise(np.union1d(givers, takers).tolist()):
            if b - a > 1e-12 * duty:
                giver, taker = (
                    list(side)[int(np.searchsorted(edges, (a + b) / 2)) - 1]
                    for side, edges in zip(sides, (givers, takers))
                )
                step.append((giver, taker, b - a))
        return step


def _targets(problem: NetworkProblem) -> Targets:
    """The targets to design for, with each soft stream cut off where it is of no more use.

    The method cannot pass heat across a pinch.
    """
    case = problem.case
    free = target(case.replace(forbidden=())) if any(line.soft_target for line in problem.streams) else problem.targets
    if case.forbidden:
        barred, zero = target(case).utility_loads, 100 * basis_of(free).cascade.zero
        if any(abs(barred[name] - load) > zero for name, load in free.utility_loads.items()):
            raise InvalidInput(f"the forbidden matches change the utilities' loads, {CANNOT}")
    return free


def _regions(problem: NetworkProblem) -> list[list[Remainder]]:
    """The streams of each region between pinches, from the cold end, ready to be designed upward."""
    targets = _targets(problem)
    segments = basis_of(targets).balanced.shifted(basis_of(targets).dt_min)
    cascade = Cascade(segments, zero=basis_of(targets).cascade.zero * bool(basis_of(targets).ruled))
    # A soft stream may go unused.
    lines = problem.streams[: basis_of(targets).process.owner.max() + 1] + problem.utilities
    cuts = [0, *cascade.pinches.tolist(), cascade.temperature.size - 1]
    regions: list[list[Remainder]] = [[] for _ in cuts[1:]]
    for owner in np.unique(segments.owner).tolist():
        duties = np.where(segments.owner == owner, segments.duty, 0.0)
        _, heat = composite(segments.low, segments.high, duties)
        corners = np.isin(np.arange(heat.size), np.concatenate([points[duties > 0] for points in cascade.spans]))
        first, last = np.flatnonzero(corners)[[0, -1]]
        for region, (a, b) in zip(regions, pairwise(cuts)):
            a, b = max(a, first), min(b, last)
            if a < b and heat[b] - heat[a] > 1e-9 * duties.sum():
                points = np.unique([a, *(a + np.flatnonzero(corners[a:b])), b])
                points = points[np.append(True, np.diff(heat[points]) > 0)]
                part = heat[points] - heat[a]
                tilted = cascade.temperature[points] + _TILT * part / part[-1]
                region.append(Remainder(lines[owner], lines[owner].hot, part, tilted))
    return regions


def _mirrored(piece: Remainder) -> Remainder:
    return Remainder(piece.line, not piece.gives, piece.duty - piece.heat[::-1], -piece.level[::-1])


def _merged(steps: list[Step]) -> list[list[tuple[Line, Line, float]]]:
    """The steps as lists of (hot, cold, duty).

    Two unsplit units of one pair that follow each other on both streams become one.
    """
    merged: list[list[tuple[Line, Line, float]]] = []
    latest: dict[Line, tuple[int, int] | None] = {}
    for step in steps:
        units = [(a.line, b.line, q) if a.line.hot else (b.line, a.line, q) for a, b, q in step]
        lines = [line for unit in units for line in unit[:2]]
        merged.append([])
        for hot, cold, duty in units:
            alone = lines.count(hot) == lines.count(cold) == 1
            if alone and (earlier := latest.get(hot)) and earlier == latest.get(cold):
                merged[earlier[0]][earlier[1]] = hot, cold, duty + merged[earlier[0]][earlier[1]][2]
                continue
            latest[hot] = latest[cold] = (len(merged) - 1, len(merged[-1])) if alone else None
            merged[-1].append((hot, cold, duty))
    return merged


def _network(stages: list[list[tuple[Line, Line, float]]], in_series: set[Line]) -> Network:
    """Stages run from the cold end. A utility `in_series` passes through its units as a stream does."""
    units = []
    for k, stage in enumerate(stages):
        for branch, (hot, cold, duty) in enumerate(stage):
            places = {}
            for key, line, number in (("hot_place", hot, len(stages) - k), ("cold_place", cold, k)):
                if not line.is_utility or line in in_series:
                    fraction = duty / sum(q for *pair, q in stage if line in pair)
                    places[key] = Place(stage=number, branch=branch, fraction=fraction)
            units.append(parse(Unit, {"hot": hot.name, "cold": cold.name, "duty": duty, **places}))
    return Network(units=tuple(units[::-1]))


def pinch_design(problem: NetworkProblem, seed: int) -> NetworkRating:
    """The design with the fewest units of several tries.

    It avoids forbidden matches where it can, and may break the other rules.
    """

    def demerits(design: list[list[tuple[Line, Line, float]]]) -> tuple[int, int]:
        pairs = [(hot.name, cold.name) for stage in design for hot, cold, _ in stage]
        return sum(pair in problem.forbidden for pair in pairs), len(pairs)

    rng, stages = np.random.default_rng(seed), []
    for pieces in _regions(problem):
        best: list[list[tuple[Line, Line, float]]] | None = None
        for attempt in range(2 * max(1, min(20, 2500 // max(len(pieces), 1) ** 2))):
            downward = attempt % 2
            oriented = [_mirrored(p) for p in pieces] if downward else pieces
            steps = Region(oriented, rng, float(attempt > 1), problem.forbidden).design()
            found = _merged(steps)[:: -1 if downward else 1]
            best = min(best or found, found, key=demerits)
            if demerits(best) < (0, len(pieces)):
                break
        stages += best or []
    gliding = {line for line in problem.utilities if line.temperature[0] != line.temperature[1]}
    free = tuple(stream.replace(split=True) for stream in problem.case.streams)
    without_rules = NetworkProblem(problem.case.replace(streams=free, forbidden=(), required=(), max_units=None))
    for in_series in (set(), *({line} for line in problem.utilities if line in gliding), gliding):
        if (rated := rate_network(_network(stages, in_series), without_rules)).feasible:
            return rate_network(rated.network, problem)
    if problem.case.dt_min == 0:
        raise Infeasible("maximum recovery at a dt_min of zero takes an infinite area")
    raise NotConverged(f"the pinch design failed its check ({rated.faults[0]}): use --method cost")
