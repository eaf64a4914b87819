"""One seeded run of the annealer: a task that any executor can take."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from threading import Event

import numpy as np

from ..data._problem import Site
from ._arrays import Arena
from ._plant_arrays import arena_of
from ._subnetworks import Found, Subnetworks, note_subnetworks
from .annealer import _columns as m

# Temperatures, as shares of the cost for each stream. Below the second, the matches hardly change.
HOTTEST, _FROZEN, _QUENCH_FROM, _COLDEST = 0.09, 0.025, 0.012, 2e-5
NONE_FOUND = m.NO_LIMIT
_LEAST_COOLING = 0.7  # the last temperature over the first, of a run that starts all but frozen
_WARM = 0.94  # share of a run before its last quench
_QUENCH = 0.25  # the iterations of a quench, as a share of those since the last
_SLICE, _LEVELS, _QUENCH_LEVELS = 3000, 240, 5  # most iterations at one temperature; fewest temperatures
_FEWEST_TO_RECOMBINE = 8  # streams


class _Pace:
    """Counts a run's iterations, and cuts them down to those that fit before the deadline."""

    def __init__(self, iterations: int, deadline: float, stop: Event | None) -> None:
        self._iterations, self._deadline, self._stop = iterations, deadline, stop
        self._began, self.done = time.time(), 0

    def left(self) -> int:
        most, now = self._iterations - self.done, time.time()
        if now > self._deadline or (self._stop is not None and self._stop.is_set()):
            return 0
        fit = (self._deadline - now) * self.done / (now - self._began + 1e-9) if self.done else math.inf
        return int(max(min(most, fit), 0))

    def share(self) -> float:
        return self.done / (self.done + left) if (left := self.left()) else 1.0


class _Chain:
    """Metropolis steps from one network. `best` is the cheapest faultless one that they meet, or else the first."""

    def __init__(self, arena: Arena, units: np.ndarray, seed: np.ndarray, pace: _Pace) -> None:
        self._arena, self._seed, self._pace = arena, seed, pace
        self._state = arena.state(units)
        self.best = Found(NONE_FOUND, self.units.copy())

    @property
    def units(self) -> np.ndarray:
        return self._arena.present(self._state)

    def walk(self, iterations: int, level: float) -> None:
        arena, steps = self._arena, max(iterations, 1)
        temperature = level * np.abs(self.units[:, m.COST]).sum() / arena.settings[m.STREAMS] + 1e-300
        cost = arena.anneal(self._state, self.best.units, self.best.cost, steps, temperature, self._seed)
        self.best = Found(cost, self.best.units)
        self._pace.done += steps

    def quench(self, iterations: int) -> Found:
        count = max(iterations // _SLICE, _QUENCH_LEVELS)
        for number in range(count):
            level = _QUENCH_FROM * (_COLDEST / _QUENCH_FROM) ** (number / (count - 1))
            self.walk(min(iterations // count, self._pace.left() // (count - number)), level)
            if not self._pace.left():
                break
        return self.best


@dataclass(frozen=True)
class Run:
    """`heat` is the first temperature; with none, it only quenches. `deadline` is on the wall clock.

    A narrow optimum is seldom where a run freezes, but is passed on the way. So the best network of each stretch is
    quenched aside. A run that would pass its deadline cools faster, so that it still ends cold.
    """

    arena: Arena
    seed: tuple[int, ...]
    iterations: int
    start: np.ndarray | None = None
    heat: float = HOTTEST
    deadline: float = math.inf

    def _note(self, units: np.ndarray, subnetworks: Subnetworks) -> None:
        """A utility in series ties all its streams together."""
        streams = int(self.arena.settings[m.STREAMS])
        if streams >= _FEWEST_TO_RECOMBINE and not self.arena.settings[m.IN_SERIES]:
            note_subnetworks(subnetworks, units, streams)

    def __call__(self, stop: Event | None = None) -> tuple[Found, Subnetworks]:
        """The best network, and the best subnetworks that it saw on the way."""
        arena, pace, subnetworks = self.arena, _Pace(self.iterations, self.deadline, stop), Subnetworks()
        seed = np.random.SeedSequence(self.seed).generate_state(1, np.uint64) | np.uint64(1)
        tuning = replace(arena, settings=arena.settings.copy())
        tuning.settings[m.SWAPS] = 0.0
        units, stretch = (
            arena.start if self.start is None else self.start,
            arena.schedule.stretch * arena.settings[m.STREAMS],
        )
        best, each, noted_at = Found(NONE_FOUND, units), self.iterations // _LEVELS, 0
        while self.heat and pace.share() < _WARM:
            chain, first = _Chain(arena, units, seed, pace), pace.done
            while pace.done - first < stretch and (share := pace.share()) < _WARM:
                chain.walk(min(each, _SLICE), self.heat * min(_FROZEN / self.heat, _LEAST_COOLING) ** (share / _WARM))
                if pace.done - noted_at >= max(each, _SLICE):
                    noted_at = pace.done
                    self._note(chain.units, subnetworks)
            units = chain.units
            found = chain.best.units if chain.best.cost < NONE_FOUND else units
            cold = _Chain(tuning, found, seed, pace).quench(int(_QUENCH * (pace.done - first)))
            best = min(cold, best, key=lambda found: found.cost)
            self._note(cold.units, subnetworks)
        best = _Chain(arena, best.units, seed, pace).quench(pace.left())
        self._note(best.units, subnetworks)
        return best, subnetworks


def compile_annealer(site: Site) -> float:
    """Returns the seconds that it took: some 20 on the first use after an install, and next to none later."""
    began = time.time()
    Run(arena_of(site, 0, False), (0,), 0, deadline=0.0)()  # making an arena compiles a part of it
    return time.time() - began


def compile_beside(site: Site, time_limit: float) -> float:
    """The seconds to add to a time limit. Compiling takes up to a third of a limit of a minute or more."""
    return max(compile_annealer(site) - time_limit / 3 * (time_limit >= 60), 0.0)
