"""One seeded run of the annealer: a task that any executor can take."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from dataclasses import dataclass
from threading import Event

import numpy as np

from . import _moves as m
from ._lines import REQUIRED_SHARE, Site, SiteStream
from ._network import Network, Place, Unit

_LEVELS = 240  # of temperature in a run
_SLICE = 200_000  # iterations between looks at the clock
_TOKEN_CHARGE = 4e-6  # of the cost without recovery: without some charge, units of a few watts pile up
_SWAP_SHARE = 0.35  # of the moves
_QUENCH = 0.12  # share of the run that only tunes duties and splits
# Temperatures, as shares of the cost for each stream.
HOTTEST, FROZEN, COLDEST = 0.09, 0.012, 1e-5


@dataclass(frozen=True)
class Arena:
    """A site as the compiled code reads it. Two last lines vent what soft targets leave."""

    lines: np.ndarray
    curves: np.ndarray
    rules: np.ndarray
    settings: np.ndarray
    needs: np.ndarray
    start: np.ndarray

    @classmethod
    def of(cls, site: Site, stages: int, isothermal: bool) -> Arena:
        every, count = site.streams + site.utilities, len(site.streams)
        vents = 2 * any(line.soft_target for line in site.streams)
        lines = np.zeros((len(every) + vents, m.RESISTANCE + 1))
        curves = np.zeros((len(lines), 3, max(line.share.size for line in every)))
        rules = np.zeros((len(lines), len(lines)), dtype=np.int8)
        for i, line in enumerate(every):
            supply, end = line.temperature[0], site.end_stage(line) if line.is_utility else 0
            lines[i] = [
                *(line.hot, line.duty or 0.0, line.share.size, line.contribution, line.price, line.may_split),
                *(line.may_overshoot, 0, end, supply, line.temperature[-1] - supply, line.resistance[0]),
            ]
            curves[i, :, : line.share.size] = line.share, line.temperature, np.append(line.resistance, 0)
            rules[i, : len(every)] = [line.hot and not other.hot and site.may_match(line, other) for other in every]
            if line.soft_target:
                rules[(i, -1) if line.hot else (-2, i)] = 1
        number = {line.name: i for i, line in enumerate(every)}
        least = [REQUIRED_SHARE * site.most_duty(site.lines[a], site.lines[b]) for a, b in sorted(site.required)]
        needs = np.array([(number[a], number[b], q) for (a, b), q in zip(sorted(site.required), least)]).reshape(-1, 3)
        laws = [x for kind in ("process", "heater", "cooler") for x in site.law(kind)]
        settings = np.array([count, stages, isothermal, site.case.max_units or 0, 0.0, _SWAP_SHARE, *laws], dtype=float)

        start = np.zeros((4 * count + 12, m.UNIT_COLUMNS))
        for i, line in enumerate(site.streams):
            own, far = (0, m.SIDE) if line.hot else (m.SIDE, 0)
            utility = _strongest(site, line)
            start[i, far + m.LINE] = len(every) + line.hot if line.soft_target else number[utility.name]
            stage = 1e9 if line.soft_target else stages + site.end_stage(utility)
            start[i, [own + m.LINE, own + m.STAGE, own + m.WEIGHT, m.DUTY]] = i, stage, 1.0, line.duty
        arena = cls(lines, curves, rules, settings, needs, start)
        size = np.abs(arena.refreshed(start)[0][:, m.COST]).sum()
        settings[m.PENALTY] = 10 * size + 1
        settings[m.LAWS :: 3] = np.maximum(settings[m.LAWS :: 3], _TOKEN_CHARGE * size)
        return arena

    def is_balanced(self, units: np.ndarray) -> bool:
        streams, ends = int(self.settings[m.STREAMS]), units[:, [m.LINE, m.SIDE + m.LINE]].astype(int)
        served = np.bincount(ends.ravel(), np.repeat(units[:, m.DUTY], 2), streams)[:streams]
        return np.allclose(served, self.lines[:streams, m.TOTAL], rtol=1e-5, atol=0)

    def scratch(self) -> np.ndarray:
        return np.zeros(m.FIRST_UNIT + len(self.start) + 2, dtype=np.int64)

    def refreshed(self, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        units, on = units.copy(), np.zeros((len(self.lines), m.MOST_ON_A_STREAM + 2), dtype=np.int64)
        m.refresh(units, on, self.lines, self.curves, self.settings, self.scratch())
        _spread_stages(units, on, self)
        return units, on


def _strongest(site: Site, line: SiteStream) -> SiteStream:
    """The utility most likely to do a stream's whole duty."""
    serving = [u for u in site.utilities if u.hot != line.hot]
    pairs = {u.name: (line, u) if line.hot else (u, line) for u in serving}
    return max(serving, key=lambda u: (site.may_match(*pairs[u.name]), site.end_stage(u)))


def _spread_stages(units: np.ndarray, on: np.ndarray, arena: Arena) -> None:
    """Free stages are real numbers, which repeated insertion would crowd together."""
    for line in range(0 if arena.settings[m.STAGES] else int(arena.settings[m.STREAMS])):
        rows, column = on[line, 1 : on[line, 0] + 1], m.STAGE + (0 if arena.lines[line, m.HOT] else m.SIDE)
        stages = units[rows, column]
        units[rows, column] = np.where(stages > 1e8, stages, np.cumsum(np.diff(stages, prepend=stages[:1]) > 0))


@dataclass(frozen=True)
class Found:
    cost: float
    units: np.ndarray


@dataclass(frozen=True)
class Run:
    """`heat` is the first temperature. `deadline` is on the wall clock, which other processes share."""

    arena: Arena
    seed: tuple[int, ...]
    iterations: int
    start: np.ndarray | None = None
    heat: float = HOTTEST
    deadline: float = math.inf

    def __call__(self, stop: Event | None = None) -> Found:
        arena = self.arena
        units, on = arena.refreshed(arena.start if self.start is None else self.start)
        seed = np.random.SeedSequence(self.seed).generate_state(1, np.uint64) | np.uint64(1)
        best, cost, work = units.copy(), 1e300, arena.scratch()
        quench = int(_QUENCH * _LEVELS)
        levels = np.append(np.geomspace(self.heat, FROZEN, _LEVELS - quench), np.geomspace(FROZEN, COLDEST, quench))
        problem = arena.lines, arena.curves, arena.rules, arena.settings, arena.needs
        each, done = max(self.iterations // _LEVELS, 1), 0
        for level in levels.tolist():
            if done >= _SLICE // 2:
                (units, on), done = arena.refreshed(units), 0
            temperature = level * np.abs(units[:, m.COST]).sum() / arena.settings[m.STREAMS] + 1e-300
            for first in range(0, each, _SLICE):
                steps = min(_SLICE, each - first)
                cost = m.anneal(
                    units, on, units.copy(), on.copy(), best, cost, steps, temperature, *problem, work, seed
                )
                if time.time() > self.deadline or (stop is not None and stop.is_set()):
                    return Found(cost, best)
            done += each
        return Found(cost, best)


def network_of(found: Found, arena: Arena, site: Site) -> Network:
    every = site.streams + site.utilities
    units, on = arena.refreshed(found.units)
    places: dict[tuple[int, int], Place] = {}
    for line in range(len(site.streams)):
        side = 0 if every[line].hot else m.SIDE
        branches: dict[float, dict[float, list[int]]] = defaultdict(lambda: defaultdict(list))
        for u in on[line, 1 : on[line, 0] + 1].tolist():
            branches[units[u, side + m.STAGE]][units[u, side + m.BRANCH]].append(u)
        for stage, members in branches.items():
            weights = [float(units[rows, m.DUTY] @ units[rows, side + m.WEIGHT]) for rows in members.values()]
            for branch, (rows, weight) in enumerate(zip(members.values(), weights)):
                for position, u in enumerate(rows):
                    places[u, side] = Place(
                        stage=int(min(stage, 1e6)), branch=branch, position=position, fraction=weight / sum(weights)
                    )
    made, hot_lines, cold_lines = [], units[:, m.LINE], units[:, m.SIDE + m.LINE]
    # As a person reads them: matches along each hot stream, then heaters, then coolers.
    group = (hot_lines >= len(site.streams)) + 2 * (cold_lines >= len(site.streams))
    order = np.lexsort((units[:, m.START], hot_lines, group))
    for u in order[units[order, m.DUTY] > 0].tolist():
        hot, cold = int(hot_lines[u]), int(cold_lines[u])
        if max(hot, cold) < len(every):
            where = {"hot_place": places.get((u, 0)), "cold_place": places.get((u, m.SIDE))}
            made.append(Unit(hot=every[hot].name, cold=every[cold].name, duty=float(units[u, m.DUTY]), **where))
    return Network(units=tuple(made))
