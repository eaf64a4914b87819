"""One seeded run of simulated annealing, as a task that any executor can take.

The temperature falls geometrically, and `annealer/_metropolis.py` makes the moves at each. To quench is to cool quickly
to the nearest local optimum.
"""

import math
import time
from dataclasses import dataclass, replace
from threading import Event

import numpy as np

from ..data._problem import NetworkProblem
from ._arrays import SearchArrays
from ._plant_arrays import arrays_of
from ._subnetworks import AnnealedNetwork, Subnetworks, note_subnetworks
from .annealer._settings import IN_SERIES, NO_LIMIT, STREAMS, SWAPS
from .annealer._unit_columns import COST

# Temperatures are shares of the network's cost per stream. Below `_FROZEN`, the matches hardly change.
HOTTEST, _FROZEN, _QUENCH_FROM, _COLDEST = 0.09, 0.025, 0.012, 2e-5
NONE_FOUND = NO_LIMIT
_LEAST_COOLING = 0.7  # the last temperature over the first, of a run that starts all but frozen
_WARM = 0.94  # share of a run before its last quench
_QUENCH = 0.25  # the iterations of a quench, as a share of those since the last
_SLICE, _LEVELS, _QUENCH_LEVELS = 3000, 240, 5  # most iterations at one temperature; fewest temperatures
_FEWEST_TO_RECOMBINE = 8  # streams


class _IterationBudget:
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


class _MarkovChain:
    """A chain of Metropolis steps from one network.

    `best` is the cheapest feasible network that it meets, or else the first.
    """

    def __init__(self, arrays: SearchArrays, units: np.ndarray, seed: np.ndarray, budget: _IterationBudget) -> None:
        self._arrays, self._seed, self._budget = arrays, seed, budget
        self._state = arrays.state(units)
        self.best = AnnealedNetwork(NONE_FOUND, self.units.copy())

    @property
    def units(self) -> np.ndarray:
        return self._arrays.present(self._state)

    def walk(self, iterations: int, level: float) -> None:
        arrays, steps = self._arrays, max(iterations, 1)
        temperature = level * np.abs(self.units[:, COST]).sum() / arrays.settings[STREAMS] + 1e-300
        cost = arrays.anneal(self._state, self.best.units, self.best.cost, steps, temperature, self._seed)
        self.best = AnnealedNetwork(cost, self.best.units)
        self._budget.done += steps

    def quench(self, iterations: int) -> AnnealedNetwork:
        count = max(iterations // _SLICE, _QUENCH_LEVELS)
        for number in range(count):
            level = _QUENCH_FROM * (_COLDEST / _QUENCH_FROM) ** (number / (count - 1))
            self.walk(min(iterations // count, self._budget.left() // (count - number)), level)
            if not self._budget.left():
                break
        return self.best


@dataclass(frozen=True)
class AnnealingRun:
    """`heat` is the first temperature; with zero, the run only quenches. `deadline` is on the wall clock.

    A run seldom freezes in a narrow optimum, but passes through it on the way. So the best network of each stretch is
    quenched on the side. A run that would pass its deadline cools faster, so that it still ends cold.
    """

    arrays: SearchArrays
    seed: tuple[int, ...]
    iterations: int
    start: np.ndarray | None = None
    heat: float = HOTTEST
    deadline: float = math.inf

    def _note(self, units: np.ndarray, subnetworks: Subnetworks) -> None:
        """Record the network's subnetworks. There are none with a utility in series, which links all its streams."""
        streams = int(self.arrays.settings[STREAMS])
        if streams >= _FEWEST_TO_RECOMBINE and not self.arrays.settings[IN_SERIES]:
            note_subnetworks(subnetworks, units, streams)

    def __call__(self, stop: Event | None = None) -> tuple[AnnealedNetwork, Subnetworks]:
        """The best network, and the best subnetworks that it saw on the way."""
        arrays, budget, subnetworks = self.arrays, _IterationBudget(self.iterations, self.deadline, stop), Subnetworks()
        seed = np.random.SeedSequence(self.seed).generate_state(1, np.uint64) | np.uint64(1)
        # Every draw writes it. Padding keeps it off a cache line that another thread uses, which would slow both.
        seed = np.pad(seed, 16)[16:17]
        tuning = replace(arrays, settings=arrays.settings.copy())
        tuning.settings[SWAPS] = 0.0
        units = arrays.start if self.start is None else self.start
        stretch = arrays.schedule.stretch * arrays.settings[STREAMS]
        best, each, noted_at = AnnealedNetwork(NONE_FOUND, units), self.iterations // _LEVELS, 0
        while self.heat and budget.share() < _WARM:
            chain, first = _MarkovChain(arrays, units, seed, budget), budget.done
            while budget.done - first < stretch and (share := budget.share()) < _WARM:
                chain.walk(min(each, _SLICE), self.heat * min(_FROZEN / self.heat, _LEAST_COOLING) ** (share / _WARM))
                if budget.done - noted_at >= max(each, _SLICE):
                    noted_at = budget.done
                    self._note(chain.units, subnetworks)
            units = chain.units
            found = chain.best.units if chain.best.cost < NONE_FOUND else units
            cold = _MarkovChain(tuning, found, seed, budget).quench(int(_QUENCH * (budget.done - first)))
            best = min(cold, best, key=lambda found: found.cost)
            self._note(cold.units, subnetworks)
        best = _MarkovChain(arrays, best.units, seed, budget).quench(budget.left())
        self._note(best.units, subnetworks)
        return best, subnetworks


def compile_annealer(problem: NetworkProblem) -> float:
    """Compile the annealer, or load it from disk.

    Returns the seconds that it took: many on the first use, and next to none later.
    """
    began = time.time()
    AnnealingRun(arrays_of(problem, 0, False), (0,), 0, deadline=0.0)()  # making the arrays compiles a part of it
    return time.time() - began


def compile_beside(problem: NetworkProblem, time_limit: float) -> float:
    """Compile the annealer, and return the seconds to add to a time limit.

    Of a limit of a minute or more, compiling may use up a third.
    """
    return max(compile_annealer(problem) - time_limit / 3 * (time_limit >= 60), 0.0)
