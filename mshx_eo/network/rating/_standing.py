"""A plant as the start of a retrofit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import median

from ...errors import InvalidInput
from ...integration._built_in_prices import refuse_built_in_prices
from ...integration._case import IntegrationCase
from ...integration._periods import by_period
from ..data._network import Network
from ..data._problem import Site
from ..data._verify import duty_on, networks_of
from ._findings import links_off_target
from ._rate_plant import rated
from ._result import with_unmet_heat

_LEAST_DUTY = 1e-3  # of the stated one: a linked stream with less is as good as gone


class StandingPlant:
    """`before` is its rating, with what its streams lack charged as utility. `site` has the streams as stated.

    A stream that another follows may leave a retrofit anywhere between its present outlet and its target.
    """

    def __init__(self, case: IntegrationCase) -> None:
        refuse_built_in_prices(case)
        rating, plant = rated(case, {})
        self.site, self._operations = Site(rating.fitted_case or case, "retrofit"), plant.operations
        before = with_unmet_heat(rating)
        self.site.utility_cost_before = before.utility_cost
        for unit in case.existing:
            if (unit.hot, unit.cold) in self.site.forbidden:
                raise InvalidInput(f"existing.{unit.name} is a forbidden match: leave it out of one or the other")
            for name, place in ((unit.hot, unit.hot_place), (unit.cold, unit.cold_place)):
                if place and place.fraction < 1 and not self.site.lines[name].may_split:
                    raise InvalidInput(f"existing.{unit.name} is on a branch of {name!r}, which has split = false")
        self._present = [operation.heats_of_leaders() for operation in self._operations]
        self._stated = [
            {name: then.lines[name].duty or 0.0 for name in heats}
            for then, heats in zip(self.site.each_period, self._present)
        ]
        self.before = replace(before, _site=self.site_at(0.0))

    def _site_with(self, heats: Sequence[Mapping[str, float]]) -> Site:
        return self.site.with_streams([own.streams_as_run(then) for own, then in zip(self._operations, heats)])

    def site_at(self, way: float) -> Site:
        """With each stream that is followed that share of the way from its present outlet to its target."""
        pairs = zip(self._present, self._stated)
        return self._site_with([{n: now[n] + way * (stated[n] - now[n]) for n in now} for now, stated in pairs])

    def site_for(self, network: Network) -> Site:
        """With the outlets that this network gives them, as far as those are allowed."""
        heats = [
            {n: median((duty_on(then.lines[n], own), now[n], stated[n])) for n in now}
            for own, then, now, stated in zip(
                networks_of(network, self.site), self.site.each_period, self._present, self._stated
            )
        ]
        return self._site_with(heats)

    def sites_to_search(self) -> list[Site]:
        """With those streams where they leave today; and at their targets, if that is elsewhere."""
        present = self.site_at(0.0)
        if not self.links_off_target(present):
            return [present]
        pairs = zip(present.each_period, self.site.each_period)
        shares = ((s.duty or 0.0) / (t.duty or 1.0) for now, then in pairs for s, t in zip(now.streams, then.streams))
        return [present] * (min(shares) > _LEAST_DUTY) + [self.site_at(1.0)]

    @staticmethod
    def links_off_target(site: Site) -> tuple[str, ...]:
        return by_period({str(then.period): list(links_off_target(then)) for then in site.each_period})
