"""Search for good structures, by rounds of annealing runs.

A round starts some runs afresh, and the others from the best networks so far (the elite) or from recombined
subnetworks. Unless time is short, a round depends only on the seed and on the rounds before it, never on the number of
cores.
"""

import math
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, ThreadPoolExecutor, wait
from contextlib import suppress
from threading import Event

import numpy as np

from ...errors import Infeasible, Refusal
from ...integration._periods import in_period
from ..data._network import Network
from ..data._problem import NetworkProblem
from ..data._result import NetworkRating
from ..data._verify import rate_network
from ._arrays import SearchArrays
from ._pinch_design import pinch_design
from ._run import HOTTEST, NONE_FOUND, AnnealingRun
from ._subnetworks import AnnealedNetwork, SubnetworkPool, Subnetworks, keep_cheapest

RUNS_A_ROUND, DEFAULT_ROUNDS = 8, 4
_SAME, _WORTH_GOING_ON = 1e-5, 5e-4  # of the cost
_IDLE_ROUNDS = 32  # without a gain, after which more time is of no use
_PROBE = 24_000  # iterations
_ROUNDS_IN_TIME, _RUNS_IN_TIME = 4, 16  # in little time, many short runs give the best subnetworks
Progress = Callable[[float, float], None]  # the share done, and the best cost


def run_length(streams: int) -> int:
    return int(min(9000 * streams**1.8, 8e6))


class Search:
    """`deadline` is on the wall clock.

    With a deadline and no `effort`, the search goes on for as long as it still gains.
    """

    def __init__(
        self,
        problem: NetworkProblem,
        arrays: SearchArrays,
        seed: Sequence[int],
        effort: float | None,
        deadline: float = math.inf,
        progress: Progress | None = None,
    ) -> None:
        self._problem, self._arrays, self._seed, self._deadline = problem, arrays, tuple(seed), deadline
        self._progress = progress or (lambda *_: None)
        self._is_open_ended = effort is None and deadline < math.inf
        usual = run_length(len(problem.streams))
        length = min(usual, arrays.schedule.longest * len(problem.streams))
        rounds = DEFAULT_ROUNDS * (effort or 1.0) * arrays.schedule.effort * (usual / length)
        self._rounds = 10**6 if self._is_open_ended else math.ceil(rounds)
        self._count = _RUNS_IN_TIME if self._is_open_ended else RUNS_A_ROUND
        self._length = int(length * min(rounds, 1.0))
        self._patience, self.stopped_by = _IDLE_ROUNDS * usual / length, "effort"
        self._elite: list[AnnealedNetwork] = []
        self._forgotten, self._stuck_for = math.inf, 0
        self._by_matches: dict[tuple[tuple[int, int], ...], AnnealedNetwork] = {}
        self._subnetworks: Subnetworks = {}
        self._pool: SubnetworkPool | None = None
        self._collect([AnnealingRun(arrays, (0,), 0, heat=0.0)()[0]])
        self._has_a_start = False
        if problem.in_series and not (arrays.is_stagewise or problem.periods or problem.existing):
            # Heat that no stream can take from such a utility goes to another, in a unit that no move makes.
            with suppress(Refusal):
                self.start_from(pinch_design(problem, 0).network)

    def start_from(self, network: Network) -> None:
        """Add a known network to those that runs may start from, if it suits the streams and the rules."""
        if (units := self._arrays.units_of(network, self._problem)) is not None:
            # A brief run mends what it misses by a solver's tolerance.
            self._collect([AnnealingRun(self._arrays, (0,), _PROBE, units, 0.0, self._deadline)()[0]])
            self._has_a_start = bool(self._elite)

    def best(self, count: int) -> list[NetworkRating]:
        """The cheapest feasible networks found, no two with the same matches."""
        rated: list[NetworkRating] = []
        for found in sorted(self._by_matches.values(), key=lambda found: found.cost):
            if len(rated) == count:
                break
            if (rating := rate_network(self._arrays.network_of(found.units, self._problem), self._problem)).feasible:
                rated.append(rating)
        return rated

    @property
    def _cost(self) -> float:
        return min(self._forgotten, self._elite_cost)

    @property
    def _elite_cost(self) -> float:
        return self._elite[0].cost if self._elite else math.inf

    def _restart_if_stuck(self, before: float) -> None:
        """Forget the elite if it has stopped improving, since runs from it end up in one basin.

        `before` is its best cost a round ago.
        """
        has_gained = self._elite_cost < before - _WORTH_GOING_ON * abs(self._elite_cost)
        self._stuck_for = 0 if has_gained else self._stuck_for + self._count
        if self._stuck_for >= self._arrays.schedule.restart and self._elite:
            self._forgotten, self._stuck_for, self._has_a_start = self._cost, 0, False
            self._elite, self._subnetworks, self._pool = [], {}, None

    def run(self, executor: Executor | None = None) -> None:
        self._began, self._width = time.time(), min(os.cpu_count() or 1, self._count)
        with ThreadPoolExecutor(self._width) as threads:
            try:
                self._run_rounds(executor or threads, Event() if executor is None else None)
            except KeyboardInterrupt:
                self.stopped_by = "interrupt"

    def _run_rounds(self, executor: Executor, stop: Event | None) -> None:
        speed, idle_rounds = self._speed_here(), 0
        for number in range(self._rounds):
            before, elite_before, began = self._cost, self._elite_cost, time.time()
            # Runs are cut down so that some rounds fit, since many that end cold beat one that is broken off.
            rounds_left = max(min(self._rounds, _ROUNDS_IN_TIME) - number, 1)
            affordable = speed * (self._deadline - began) / rounds_left / sum(self._shares())
            if affordable < self._length:
                self.stopped_by = "time_limit"
            length = int(max(min(self._length, affordable), 0))
            self._round(number, runs := self._runs(number, length), executor, stop)
            idle_rounds = 0 if self._cost < before - _SAME * abs(self._cost) else idle_rounds + 1
            self._restart_if_stuck(elite_before)
            if time.time() > self._deadline or (rounds_left == 1 and affordable < self._length):
                self.stopped_by = "time_limit"
                return
            if self._is_open_ended and idle_rounds >= self._patience:
                return
            if self._deadline < math.inf:
                speed = sum(run.iterations for run in runs) / (time.time() - began)

    def _speed_here(self) -> float:
        """Measure the iterations per second, on all cores together."""
        if self._deadline == math.inf:
            return math.inf
        began = time.time()
        AnnealingRun(self._arrays, (0,), _PROBE, deadline=self._deadline)()
        return self._width * _PROBE / (time.time() - began + 1e-9)

    def _shares(self) -> list[float]:
        """The length of each run, as a share of the full length.

        A run that starts from a good network is half as long.
        """
        every = 8 if self._pool else 4
        return [0.5 if self._has_searched and (i + 1) % every else 1.0 for i in range(self._count)]

    @property
    def _has_searched(self) -> bool:
        return self._has_a_start or len(self._elite) > 1

    def _runs(self, number: int, length: int) -> list[AnnealingRun]:
        runs, reheats = [], self._arrays.schedule.reheats
        for i, share in enumerate(self._shares()):
            start, heat = None, HOTTEST
            if share < 1:
                start = self._start(number, i)
                heat *= reheats[(number + i // 2) % len(reheats)]
            seed = (*self._seed, number, i)
            runs.append(AnnealingRun(self._arrays, seed, int(share * length), start, heat, self._deadline))
        return sorted(runs, key=lambda run: -run.iterations)

    def _start(self, number: int, i: int) -> np.ndarray:
        if self._pool and i % 8 and (union := self._pool.drawn((*self._seed, number, i))) is not None:
            return union
        return self._elite[(number + i) % len(self._elite) if i else 0].units

    def _round(self, number: int, runs: list[AnnealingRun], executor: Executor, stop: Event | None) -> None:
        futures = [executor.submit(run, stop) for run in runs]
        try:
            waiting = set(futures)
            while waiting:
                _, waiting = wait(waiting, timeout=0.25, return_when=FIRST_COMPLETED)
                by_effort = (number + 1 - len(waiting) / len(futures)) / self._rounds
                by_time = (time.time() - self._began) / max(self._deadline - self._began, 1e-9)
                self._progress(min(max(by_effort, by_time), 1.0), self._cost)
        except KeyboardInterrupt:
            futures = [future for future in futures if not future.cancel() and (stop or future.done())]
            if stop:
                stop.set()
            self._collect([future.result()[0] for future in futures])
            raise
        results = [future.result() for future in futures]
        self._collect([found for found, _ in results])
        for _, subnetworks in results:
            keep_cheapest(self._subnetworks, subnetworks)
        self._recombine(number, runs[-1].iterations // 8)

    def _recombine(self, number: int, iterations: int) -> None:
        if not (self._subnetworks and self._elite):
            return
        self._pool = SubnetworkPool(self._subnetworks, self._elite[0], self._arrays.alone())
        # Its subnetworks may come from a warm run, and must also keep the rules together. So it is quenched.
        if (union := self._pool.cheapest_union()) is not None:
            self._collect([AnnealingRun(self._arrays, (*self._seed, number), iterations, union, 0.0)()[0]])

    def _collect(self, finds: list[AnnealedNetwork]) -> None:
        # A network whose balances have drifted would look cheap, and crowd out the true ones for good.
        finds = [found for found in finds if found.cost < NONE_FOUND and self._arrays.is_balanced(found.units)]
        for found in finds:
            matches = self._arrays.matches(found.units)
            if matches not in self._by_matches or found.cost < self._by_matches[matches].cost:
                self._by_matches[matches] = found
        ranked = sorted([*self._elite, *finds], key=lambda found: found.cost)
        schedule, self._elite, kept = self._arrays.schedule, [], list[set[tuple[int, int]]]()
        for found in ranked:
            its_matches = set(self._arrays.matches(found.units))
            is_another = not self._elite or found.cost - self._elite[-1].cost > 20 * _SAME * abs(found.cost)
            has_room = is_another and len(kept) < schedule.elite
            if has_room and all(len(its_matches ^ other) >= schedule.apart for other in kept):
                self._elite.append(found)
                kept.append(its_matches)


def refuse_hopeless(problem: NetworkProblem) -> None:
    """Raise `Infeasible` where a simple argument proves that no network exists."""
    for period in problem.periods:
        with in_period(period.period):
            refuse_hopeless(period)
    if problem.periods:
        return
    firm = [line for line in problem.streams if not line.soft_target]
    least = max(sum(line.hot == hot for line in firm) for hot in (True, False))
    if least > (problem.case.max_units or least):
        raise Infeasible(f"max_units is {problem.case.max_units}, and these streams need at least {least} units")
    for hot, cold in sorted(problem.required):
        if not problem.may_match(problem.lines[hot], problem.lines[cold]):
            raise Infeasible(f"the required match of {hot!r} and {cold!r} cannot pass heat at dt_min")
    for line in firm:
        partners = (o for o in problem.partners(line) if (o.temperature[0] < line.temperature[-1]) == line.hot)
        room = [abs(line.temperature[-1] - o.temperature[0]) - line.contribution - o.contribution for o in partners]
        if max(room, default=-1.0) < -1e-9:
            raise Infeasible(f"no allowed match can bring {line.name!r} to its target of {line.temperature[-1]:.5g} K")
