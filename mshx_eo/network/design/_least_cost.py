"""Design the networks of least cost: search for structures, and then solve the NLP of each of the best."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from itertools import islice, product

from ..._core._pyomo_types import ModelBlock
from ...errors import NotConverged, Refusal
from ..data._network import with_repeats_merged
from ..data._problem import NetworkProblem
from ..data._result import NetworkRating
from ..data._verify import rate_network
from ..model._network_equations import default_stages
from ..search._arrays import LinearRule, SearchArrays
from ..search._pinch_design import pinch_design
from ..search._plant_arrays import arrays_of
from ..search._search import Progress, Search, refuse_hopeless
from ._duty_nlp import LEAST_FOR_IPOPT, with_optimal_duties
from ._lower_bound import PROVEN, Bound, lower_bound

Solved = tuple[NetworkRating, "ModelBlock | None"]  # and its model
_PROMISING, _CONTENDERS = 1e-3, 3  # how far above the best a structure may be and still be solved, and how many
_MOST_MERGES = 2
_FOR_IPOPT = 0.04  # share of the time limit
_BRIEF, _SEARCHES_FOR_EACH = 0.1, 4  # the effort of a search for an alternative, and how many
_GOOD = 0.01  # alternatives this near the best are not worth bettering
_UNSEARCHED = (
    "The search found no network, so this is a pinch design with its duties optimised. Cheaper ones may exist: allow "
    "more time or effort."
)


def _matches(rating: NetworkRating) -> frozenset[tuple[str, str]]:
    return frozenset((unit.hot, unit.cold) for unit in rating.exchangers)


class LeastCost:
    """With `is_stagewise`, the search keeps to the stage-wise superstructure, so that its result can start SCIP."""

    def __init__(
        self,
        problem: NetworkProblem,
        seed: int,
        options: Mapping[str, object],
        executor: Executor | None,
        is_stagewise: bool,
    ) -> None:
        self._problem, self._seed, self._options, self._executor = problem, seed, options, executor
        self._is_isothermal = problem.case.mixing == "isothermal"
        self._stages = problem.case.stages or (default_stages(problem) if is_stagewise or self._is_isothermal else 0)
        self._solved: dict[frozenset[tuple[str, str]], Solved] = {}
        self.stopped_by, self.warnings = "effort", list[str]()

    def _arrays(self, rules: Sequence[LinearRule] = ()) -> SearchArrays:
        return arrays_of(self._problem, self._stages, self._is_isothermal, rules)

    def search(self, effort: float | None, deadline: float, count: int, progress: Progress | None) -> None:
        """Find `count` networks. If that is more than one, the search for the best gets half the time."""
        left = deadline - time.time()
        ends = deadline - min(_FOR_IPOPT * count * left, 2.0 * count, 0.3 * left) if left < math.inf else deadline
        first_ends = ends - 0.5 * (ends - time.time()) if count > 1 and left < math.inf else ends
        search = Search(self._problem, self._arrays(), (self._seed,), effort, first_ends, progress)
        search.run(self._executor)
        self.stopped_by, found = search.stopped_by, search.best(max(_CONTENDERS, 3 * count))
        if not found and not (self._stages or self._problem.periods):
            with suppress(Refusal):
                found = [pinch_design(self._problem, self._seed)]
                self.warnings.append(_UNSEARCHED)
        least = min((rating.total_annual_cost for rating in found), default=0.0)
        for number, rating in enumerate(found[:_CONTENDERS]):
            if rating.total_annual_cost <= least + _PROMISING * abs(least):
                # The leader is solved even at the deadline, so that the answer is the model's own.
                self._solve(rating, deadline if number else max(deadline, time.time() + LEAST_FOR_IPOPT), not number)
        if self._solved and not self._problem.periods:
            self._merge_repeats(deadline)
        if found and count > 1:
            self._find_alternatives(found, count, effort, ends, deadline)

    def _solve(self, rating: NetworkRating, deadline: float, is_leader: bool = False) -> None:
        is_late = time.time() > deadline or (self.stopped_by == "interrupt" and not is_leader)
        self._keep(*((rating, None) if is_late else with_optimal_duties(rating, self._options, deadline)))

    def _merge_repeats(self, deadline: float) -> None:
        """Try two units of one match as a single unit. That may be an optimum too narrow for the annealer to find."""
        best = self.ranked(1)[0][0]
        for network in islice(with_repeats_merged(best.network), _MOST_MERGES):
            if time.time() > deadline or self.stopped_by == "interrupt":
                return
            self._keep(*with_optimal_duties(rate_network(network, self._problem), self._options, deadline))
            if self.ranked(1)[0][0] is not best:
                return self._merge_repeats(deadline)

    def _find_alternatives(
        self, found: list[NetworkRating], count: int, effort: float | None, ends: float, deadline: float
    ) -> None:
        """Take alternatives from what the search has met.

        Until there are enough good ones, run brief searches that must differ from them.
        """
        tried: list[LinearRule] = []
        budget = _SEARCHES_FOR_EACH * count
        while True:
            for rating in found:
                ranked = self.ranked(count)
                is_wanted = len(ranked) < count or rating.total_annual_cost < ranked[-1][0].total_annual_cost
                if is_wanted and _matches(rating) not in self._solved:
                    self._solve(rating, deadline)
            ranked = self.ranked(count)
            best, last = (ranked[place][0].total_annual_cost for place in (0, -1))
            rule = next((rule for rating, _ in ranked for rule in self._departures(rating) if rule not in tried), None)
            is_enough = len(ranked) == count and last - best <= _GOOD * abs(best)
            if is_enough or not rule or len(tried) == budget or self.stopped_by == "interrupt" or time.time() > ends:
                return
            until = time.time() + (ends - time.time()) / min(budget - len(tried), 8)
            tried.append(rule)
            search = Search(
                self._problem, self._arrays([rule]), (self._seed, len(tried)), _BRIEF * (effort or 1.0), until
            )
            search.run(self._executor)
            self.stopped_by = self.stopped_by if search.stopped_by == "effort" else search.stopped_by
            found = search.best(3)

    def _departures(self, rating: NetworkRating) -> Iterator[LinearRule]:
        """Rules that force another network.

        It must lack one of these matches, the smallest first, or have a further one.
        """
        for unit in sorted(rating.exchangers, key=lambda unit: unit.duty):
            yield LinearRule({(unit.hot, unit.cold, None): 1.0}, most=0.5)
        for hot, cold in product(self._problem.lines.values(), repeat=2):
            is_allowed = hot.hot > cold.hot and self._problem.may_match(hot, cold)
            if is_allowed and (hot.name, cold.name) not in _matches(rating):
                yield LinearRule({}, {(hot.name, cold.name, None): 1 / self._problem.most_duty(hot, cold)}, least=0.2)

    def _keep(self, rating: NetworkRating, model: ModelBlock | None) -> None:
        known = self._solved.get(_matches(rating))
        if rating.feasible and (not known or rating.total_annual_cost < known[0].total_annual_cost):
            self._solved[_matches(rating)] = rating, model

    def bound(self, mean: str, seconds: float, options: Mapping[str, object]) -> tuple[Bound, bool]:
        """SCIP's lower bound, and whether it proves the best network optimal."""
        start = self.ranked(1)[0][0].network if self._solved else None
        bound, from_scip = lower_bound(self._problem, start, self._stages, mean, seconds, options)
        if from_scip is not None:
            self._keep(*with_optimal_duties(rate_network(from_scip, self._problem), self._options))
        if not self._solved or mean != "exact":
            return bound, False
        bound = bound.against(self.ranked(1)[0][0].total_annual_cost)
        return bound, bound.gap is not None and bound.gap <= PROVEN

    def ranked(self, count: int) -> list[Solved]:
        """The `count` cheapest networks. Raises a `Refusal` if there is none."""
        if self._solved:
            return sorted(self._solved.values(), key=lambda solved: solved[0].total_annual_cost)[:count]
        if self.stopped_by == "interrupt":
            raise KeyboardInterrupt
        refuse_hopeless(self._problem)
        raise NotConverged(
            "no network was found that keeps all the rules: allow more time or effort, or relax the rules"
        )
