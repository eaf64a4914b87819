"""One seeded run of the annealer: a task that any executor can take."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from threading import Event

import numpy as np

from . import _moves as m
from ._arena import Arena
from ._lines import Site
from ._subnetworks import Found, Subnetworks, keep_cheapest, subnetworks_of

_LEVELS = 240  # of temperature in a run
_SLICE = 200_000  # iterations between looks at the clock
_QUENCH = 0.12  # share of the run that only tunes duties and splits
# Temperatures, as shares of the cost for each stream.
HOTTEST, FROZEN, COLDEST = 0.09, 0.012, 1e-5
NONE_FOUND = 1e300
_FEWEST_TO_RECOMBINE, _BETWEEN_LOOKS = 8, 3000  # streams; iterations


@dataclass(frozen=True)
class Run:
    """`heat` is the first temperature. `deadline` is on the wall clock, which other processes share.

    A run that would pass its deadline spends fewer iterations at each temperature, so that it still ends cold.
    """

    arena: Arena
    seed: tuple[int, ...]
    iterations: int
    start: np.ndarray | None = None
    heat: float = HOTTEST
    deadline: float = math.inf
    is_quench: bool = False

    def _levels(self) -> list[float]:
        quench = _LEVELS if self.is_quench else int(_QUENCH * _LEVELS)
        return [*np.geomspace(self.heat, FROZEN, _LEVELS - quench).tolist(), *np.geomspace(FROZEN, COLDEST, quench)]

    def _note(self, units: np.ndarray, subnetworks: Subnetworks) -> None:
        """A utility in series ties all its streams together."""
        streams = int(self.arena.settings[m.STREAMS])
        if streams >= _FEWEST_TO_RECOMBINE and not self.arena.settings[m.IN_SERIES]:
            for members, found in subnetworks_of(units, streams):
                keep_cheapest(subnetworks, members, found)

    def __call__(self, stop: Event | None = None) -> tuple[Found, Subnetworks]:
        """The best network, and the best subnetworks that it saw on the way."""
        arena = self.arena
        units, on = arena.refreshed(arena.start if self.start is None else self.start)
        seed = np.random.SeedSequence(self.seed).generate_state(1, np.uint64) | np.uint64(1)
        best, cost, work = units.copy(), NONE_FOUND, arena.scratch(units)
        streams, subnetworks = int(arena.settings[m.STREAMS]), Subnetworks()
        problem = arena.lines, arena.curves, arena.rules, arena.settings, arena.weights, arena.limits
        began, done, refreshed_at, seen_at = time.time(), 0, 0, 0
        for number, level in enumerate(self._levels()):
            if done - refreshed_at >= _SLICE // 2:
                (units, on), refreshed_at = arena.refreshed(units), done
            temperature = level * np.abs(units[:, m.COST]).sum() / streams + 1e-300
            now, each = time.time(), self.iterations // _LEVELS
            if done and self.deadline < math.inf:
                each = min(each, int((self.deadline - now) * done / (now - began + 1e-9) / (_LEVELS - number)))
            each = max(each, 1)
            for first in range(0, each, _SLICE):
                steps = min(_SLICE, each - first)
                cost = m.anneal(
                    units, on, units.copy(), on.copy(), best, cost, steps, temperature, *problem, work, seed
                )
                if time.time() > self.deadline or (stop is not None and stop.is_set()):
                    return Found(cost, best), subnetworks
            done += each
            if done - seen_at >= _BETWEEN_LOOKS:
                seen_at = done
                self._note(units, subnetworks)
        self._note(best, subnetworks)
        return Found(cost, best), subnetworks


def compile_annealer(site: Site) -> float:
    """Returns the seconds that it took: some 20 on the first use after an install, and next to none later."""
    began = time.time()
    Run(Arena.of(site, 0, False), (0,), 0, deadline=0.0)()  # making an arena compiles a part of it
    return time.time() - began
