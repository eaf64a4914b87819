"""Prepare an existing plant for its retrofit: rate it, and decide where its linked streams may enter and leave."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import median

from ...errors import InvalidInput
from ...integration._built_in_prices import refuse_built_in_prices
from ...integration._case import IntegrationCase
from ...integration._periods import by_period
from ..data._network import Network
from ..data._problem import NetworkProblem
from ..data._verify import duty_on, networks_of
from ._findings import links_off_target
from ._rate_plant import rated
from ._result import with_unmet_heat

_LEAST_DUTY = 1e-3  # of the stated one: a linked stream with less is as good as gone


class StandingPlant:
    """`before` is its rating, with what its streams lack charged as utility. `problem` has the streams as stated.

    A stream that another follows may leave a retrofit anywhere between its present outlet and its target.
    """

    def __init__(self, case: IntegrationCase) -> None:
        refuse_built_in_prices(case)
        rating, plant = rated(case, {})
        self.problem, self._operations = NetworkProblem(rating.fitted_case or case, "retrofit"), plant.operations
        before = with_unmet_heat(rating)
        self.problem.utility_cost_before = before.utility_cost
        for unit in case.existing:
            if (unit.hot, unit.cold) in self.problem.forbidden:
                raise InvalidInput(f"existing.{unit.name} is a forbidden match: leave it out of one or the other")
            for name, place in ((unit.hot, unit.hot_place), (unit.cold, unit.cold_place)):
                if place and place.fraction < 1 and not self.problem.lines[name].may_split:
                    raise InvalidInput(f"existing.{unit.name} is on a branch of {name!r}, which has split = false")
        self._present = [operation.heats_of_leaders() for operation in self._operations]
        self._stated = [
            {name: period.lines[name].duty or 0.0 for name in heats}
            for period, heats in zip(self.problem.each_period, self._present)
        ]
        self.before = replace(before, _problem=self.problem_at(0.0))

    def _problem_with(self, heats: Sequence[Mapping[str, float]]) -> NetworkProblem:
        as_run = [operation.streams_as_run(its_heats) for operation, its_heats in zip(self._operations, heats)]
        return self.problem.with_streams(as_run)

    def problem_at(self, way: float) -> NetworkProblem:
        """The problem with each followed stream leaving that share of the way from its present outlet to its target."""
        pairs = zip(self._present, self._stated)
        return self._problem_with([{n: now[n] + way * (stated[n] - now[n]) for n in now} for now, stated in pairs])

    def problem_for(self, network: Network) -> NetworkProblem:
        """The problem with the followed streams leaving where this network takes them, as far as that is allowed."""
        parts = networks_of(network, self.problem)
        heats = [
            {n: median((duty_on(period.lines[n], part), now[n], stated[n])) for n in now}
            for part, period, now, stated in zip(parts, self.problem.each_period, self._present, self._stated)
        ]
        return self._problem_with(heats)

    def problems_to_search(self) -> list[NetworkProblem]:
        """The problem with the followed streams leaving where they do today; and at their targets, if that is
        elsewhere.
        """
        present = self.problem_at(0.0)
        if not self.links_off_target(present):
            return [present]
        pairs = zip(present.each_period, self.problem.each_period)
        shares = (
            (s.duty or 0.0) / (t.duty or 1.0) for now, period in pairs for s, t in zip(now.streams, period.streams)
        )
        return [present] * (min(shares) > _LEAST_DUTY) + [self.problem_at(1.0)]

    @staticmethod
    def links_off_target(problem: NetworkProblem) -> tuple[str, ...]:
        return by_period({str(period.period): list(links_off_target(period)) for period in problem.each_period})
