"""The searches of a retrofit: one for the best retrofit, and then one for each smaller number of changes."""

import itertools
import math
import time
from collections.abc import Hashable, Mapping
from concurrent.futures import Executor
from copy import copy
from dataclasses import replace
from functools import partial

from ..._core._pyomo_types import ModelBlock
from ..._core._schema import parse
from ...integration._existing_units import Place
from ..data._changes import new_names
from ..data._network import Network, Unit, network_of_periods
from ..data._problem import NetworkProblem
from ..data._result import NetworkRating, problem_of
from ..data._verify import networks_of, rate_network
from ..rating._standing import StandingPlant
from ..search._plant_arrays import PlantArrays
from ..search._search import Progress, Search
from ._duty_nlp import LEAST_FOR_IPOPT, with_optimal_duties
from ._least_cost import Solved

_FOR_THE_BEST, _FOR_IPOPT = 0.6, 0.15  # shares of the whole time, and of each search's time
_CONTENDERS, _PROMISING = 4, 3e-3  # how many structures are solved, and how far above the best one they may be
# The effort of a search for fewer changes. With only a few, good networks lie far apart, and no neighbour leads to one.
_FEW, _FOR_A_FEW, _FOR_MORE, _AGAIN = 6, 0.6, 0.1, 0.03
_COUNTS = (*range(11), 13, 16, 20, 30, 50)
_WORTH_A_CHANGE = 2e-5  # of the utilities' cost
_LAST_STAGE = 10**6


class RetrofitSearch:
    def __init__(
        self,
        plant: StandingPlant,
        seed: int,
        options: Mapping[str, object],
        executor: Executor | None,
        progress: Progress | None,
    ) -> None:
        self._seed, self._options, self._executor = seed, options, executor
        self._problem, before = plant.problem, plant.before
        self._progress = progress or (lambda *_: None)
        self._starts = {problem: _meeting_targets(before.network, problem) for problem in plant.problems_to_search()}
        self._searches, self._solved = itertools.count(), set[Hashable]()
        self._best: dict[int, Solved] = {}  # by the number of changes
        self.stopped_by, self._least_gain = "effort", _WORTH_A_CHANGE * abs(before.utility_cost)
        self._keep(rate_network(before.network, problem_of(before)), None)

    def _keep(self, rating: NetworkRating, model: ModelBlock | None) -> None:
        count = len(rating.changes)
        known = self._best[count][0].total_annual_cost if count in self._best else math.inf
        # Within the tolerance on its areas, a plant would always seem to gain a little without any change.
        if rating.feasible and rating.total_annual_cost < known - self._least_gain * (not count):
            self._best[count] = replace(rating, _problem=_limited(problem_of(rating), self._problem.max_changes)), model

    def by_changes(self) -> list[Solved]:
        """The retrofits found, by rising number of changes and falling cost."""
        steps: list[Solved] = []
        for _, solved in sorted(self._best.items()):
            if not steps or solved[0].total_annual_cost < steps[-1][0].total_annual_cost - self._least_gain:
                steps.append(solved)
        return steps

    def run(self, effort: float | None, deadline: float) -> None:
        self._search(self._problem.max_changes, effort, _part(deadline, _FOR_THE_BEST), (0.0, _FOR_THE_BEST))
        most = len(steps[-1][0].changes) if (steps := self.by_changes()) else 0
        counts = [count for count in _COUNTS if count < most]
        # Up and down again, since each starts from its neighbours.
        efforts = [_FOR_A_FEW if 0 < count <= _FEW else _FOR_MORE for count in counts] + [_AGAIN] * len(counts[2:])
        for done, count in enumerate(counts + counts[:1:-1]):
            if self.stopped_by == "interrupt" or time.time() > deadline:
                self.stopped_by = "time_limit" if self.stopped_by == "effort" else self.stopped_by
                return
            its_effort, scale = efforts[done], (1 - _FOR_THE_BEST) / sum(efforts)
            part = _FOR_THE_BEST + scale * sum(efforts[:done]), scale * its_effort
            self._search(count, its_effort * (effort or 1.0), _part(deadline, its_effort / sum(efforts[done:])), part)

    def _search(self, most: int | None, effort: float | None, deadline: float, part: tuple[float, float]) -> None:
        """Search with at most that many changes.

        `part` is where the progress shown starts, and this search's share of it.
        """

        def report(number: int, share: float, cost: float) -> None:
            costs = [cost, *(rating.total_annual_cost for rating, _ in self._best.values())]
            self._progress(
                part[0] + (number + share) / len(self._starts) * part[1], self._problem.utility_cost_before - min(costs)
            )

        for number, (problem, network) in enumerate(self._starts.items()):
            until = _part(deadline, 1 / (len(self._starts) - number))
            if self.stopped_by != "interrupt":
                self._search_on(_limited(problem, most), network, effort, until, partial(report, number))

    def _search_on(
        self, problem: NetworkProblem, network: Network, effort: float | None, deadline: float, report: Progress
    ) -> None:
        most, arrays = problem.max_changes, PlantArrays.of(problem, 0, False)
        start = arrays.units_of(network, problem)
        arrays = arrays if start is None else replace(arrays, start=start)
        seed = self._seed, next(self._searches)
        search = Search(problem, arrays, seed, effort, _part(deadline, 1 - _FOR_IPOPT), report)
        known = [rating for rating, _ in self.by_changes()]
        within = sum(most is None or len(rating.changes) <= most for rating in known)
        for rating in known[max(within - 1, 0) : within + 1]:
            search.start_from(rating.network)
        search.run(self._executor)
        self.stopped_by = self.stopped_by if search.stopped_by == "effort" else search.stopped_by
        found = search.best(_CONTENDERS if most == self._problem.max_changes else 2)
        for number, rating in enumerate(found):
            # The leader is solved even at the deadline, so that the answer is the model's own.
            may_go_on = not number or (time.time() < deadline and self.stopped_by != "interrupt")
            if self._is_promising(rating) and may_go_on:
                self._solved.add(_matches_and_changes(rating))
                end = max(deadline, time.time() + LEAST_FOR_IPOPT * (not number))
                self._keep(*with_optimal_duties(rating, self._options, end))

    def _is_promising(self, rating: NetworkRating) -> bool:
        costs = [known.total_annual_cost for count, (known, _) in self._best.items() if count <= len(rating.changes)]
        margin = _PROMISING * (_matches_and_changes(rating) not in self._solved)
        return all(rating.total_annual_cost < cost + margin * abs(cost) for cost in costs)


def _limited(problem: NetworkProblem, most_changes: int | None) -> NetworkProblem:
    problem = copy(problem)
    problem.max_changes = most_changes
    return problem


def _matches_and_changes(rating: NetworkRating) -> Hashable:
    return tuple(sorted((unit.hot, unit.cold) for unit in rating.exchangers)), len(rating.changes)


def _part(deadline: float, share: float) -> float:
    """The time at which that share of the remaining time has passed."""
    return time.time() + share * (deadline - time.time()) if deadline < math.inf else deadline


def _meeting_targets(network: Network, problem: NetworkProblem) -> Network:
    """The existing network as a start: duties are cut where a stream passes its target, and a utility does what is
    left.
    """
    names, periods = new_names(problem), []
    added = {line.name: next(names) for line in problem.streams}
    for part, period in zip(networks_of(network, problem), problem.each_period):
        units = list(part.units)
        for line in period.streams:
            served = sum(unit.duty for unit in units if line.name in (unit.hot, unit.cold)) / (line.duty or 1.0)
            if served > 1:
                units = [u.replace(duty=u.duty / served) if line.name in (u.hot, u.cold) else u for u in units]
        for line in (line for line in period.streams if not line.soft_target):
            on_it = [n for n, unit in enumerate(units) if line.name in (unit.hot, unit.cold)]
            rest = (line.duty or 0.0) - sum(units[n].duty for n in on_it)
            trims = [n for n in on_it if period.kind_of(units[n].hot, units[n].cold) != "process"]
            if trims and rest > 0:
                units[trims[-1]] = units[trims[-1]].replace(duty=units[trims[-1]].duty + rest)
            elif rest > 1e-9 * (line.duty or 0.0):
                its_side, other = ("hot", "cold") if line.hot else ("cold", "hot")
                ends = {its_side: line.name, other: problem.strongest(line).name, "name": added[line.name]}
                units.append(parse(Unit, ends | {"duty": rest, f"{its_side}_place": Place(stage=_LAST_STAGE)}))
        periods.append(tuple(units))
    return network_of_periods(problem.period_names, periods)
