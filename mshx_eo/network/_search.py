"""Rounds of annealing runs, whose best structures are solved as the superstructure's NLP.

What a round holds depends only on the seed and on the rounds before it, never on the number of cores.
"""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from threading import Event
from typing import Any

from ._annealing import HOTTEST, Arena, Found, Run, network_of
from ._lines import Site
from ._polish import polished
from ._verify import NetworkRating, rate_network

RUNS_A_ROUND, DEFAULT_ROUNDS = 8, 4
_REHEATS = (0.2, 0.3, 0.4, 0.55)  # of the first temperature, for a run that starts from a good network
_PROMISING = 3e-3  # how far above the best a structure may be and still be solved
_SAME = 1e-5
_ELITE = 4
Progress = Callable[[float, float], None]  # the share done, and the best cost


def run_length(streams: int) -> int:
    return int(min(9000 * streams**1.8, 8e6))


@dataclass
class Search:
    site: Site
    seed: int
    effort: float | None
    deadline: float
    options: Mapping[str, Any]
    progress: Progress
    stages: int = 0
    best: NetworkRating | None = None
    model: Any = None
    stopped_by: str = "effort"
    _elite: list[Found] = field(default_factory=list)
    _solved: list[float] = field(default_factory=list)

    def run(self, executor: Executor | None) -> None:
        self._began = time.time()
        self._arena = Arena.of(self.site, self.stages, self.site.case.mixing == "isothermal")
        self.offer(rate_network(network_of(Found(0.0, self._arena.start), self._arena, self.site), self.site))
        # With a time limit and no effort, the search goes on for as long as it still gains.
        open_ended = self.effort is None and self.deadline < math.inf
        self._rounds = 10**6 if open_ended else math.ceil(DEFAULT_ROUNDS * (self.effort or 1.0))
        self._length = int(run_length(len(self.site.streams)) * min(DEFAULT_ROUNDS * (self.effort or 1.0), 1.0))
        with ThreadPoolExecutor(min(os.cpu_count() or 1, RUNS_A_ROUND)) as threads:
            try:
                idle_rounds = 0
                for number in range(self._rounds):
                    before = self._cost
                    self._round(number, executor or threads, Event() if executor is None else None)
                    idle_rounds = 0 if self._cost < before - _SAME * abs(self._cost) else idle_rounds + 1
                    if time.time() > self._annealing_ends:
                        self.stopped_by = "time_limit"
                        return
                    if open_ended and idle_rounds >= 4 * DEFAULT_ROUNDS:
                        return
            except KeyboardInterrupt:
                self.stopped_by = "interrupt"

    @property
    def _cost(self) -> float:
        return self.best.total_annual_cost if self.best else math.inf

    @property
    def _annealing_ends(self) -> float:
        return self.deadline - min(0.03 * (self.deadline - self._began), 2.0)  # the rest is for Ipopt

    def offer(self, found: NetworkRating, model: Any = None) -> None:
        tie = 1e-7 * abs(found.total_annual_cost) if model is not None else 0.0
        if found.feasible and found.total_annual_cost < self._cost + tie:
            self.best, self.model = found, model

    def _runs(self, number: int) -> list[Run]:
        runs = []
        for i in range(RUNS_A_ROUND):
            start, heat, length = None, HOTTEST, self._length
            if self._elite and i % 4:  # one run in four starts afresh
                start, length = self._elite[(number + i) % len(self._elite) if i % 2 else 0].units, length // 2
                heat *= _REHEATS[(number + i // 2) % len(_REHEATS)]
            runs.append(Run(self._arena, (self.seed, number, i), length, start, heat, self._annealing_ends))
        return sorted(runs, key=lambda run: -run.iterations)

    def _round(self, number: int, executor: Executor, stop: Event | None) -> None:
        futures = [executor.submit(run, stop) for run in self._runs(number)]
        try:
            waiting = set(futures)
            while waiting:
                _, waiting = wait(waiting, timeout=0.25, return_when=FIRST_COMPLETED)
                by_effort = (number + 1 - len(waiting) / len(futures)) / self._rounds
                self.progress(max(by_effort, (time.time() - self._began) / (self.deadline - self._began)), self._cost)
        except KeyboardInterrupt:
            futures = [future for future in futures if not future.cancel() and (stop or future.done())]
            if stop:
                stop.set()
            self._collect([future.result() for future in futures])
            raise
        self._collect([future.result() for future in futures])

    def _collect(self, finds: list[Found]) -> None:
        # A find that has lost heat would look cheap, and crowd out the true ones for good.
        finds = [found for found in finds if found.cost < 1e299 and self._arena.is_balanced(found.units)]
        ranked = sorted([*self._elite, *finds], key=lambda found: found.cost)
        self._elite = []
        for found in ranked:
            if not self._elite or found.cost - self._elite[-1].cost > 20 * _SAME * abs(found.cost):
                self._elite.append(found)
        del self._elite[_ELITE:]
        for found in self._elite[:2]:
            if found.cost not in self._solved:
                self._solved.append(found.cost)
                rated = rate_network(network_of(found, self._arena, self.site), self.site)
                self.offer(rated)
                if rated.total_annual_cost <= self._cost + _PROMISING * abs(self._cost):
                    # The leader is solved even at the deadline, so that the answer is the model's own.
                    self.offer(
                        *polished(rated, self.options, max(self.deadline, time.time() + 3 * (self.best is rated)))
                    )
