"""The stage-wise superstructure of Yee and Grossmann, as a Pyomo MINLP block.

A stream is followed by the share of its duty exchanged so far, which serves isothermal and segmented
streams as well as those of constant cp.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.environ import Binary, Constraint, ConstraintList, Expression, Param, Set, Suffix, Var, VarList, units, value

from .._smooth import inverse_log_mean, progress
from ..errors import InvalidInput
from ..targeting._case import IntegrationCase
from ._lines import REQUIRED_SHARE, Site, SiteStream, kind_of
from ._network import Network, Place, Unit, layouts
from ._verify import rate_network

Superstructure: Any

LEAST_FRACTION, IDLE = 1e-4, 1e-6  # of a stream's flow; of the most that a match could exchange
_CORNER_WIDTH, _CORNER_MARGIN = 1e-7, 2e-4  # share of a duty; K
_CROSSED = 0.01  # K
_BENT_ZONES = 12
_AREA_OFFSET = 1e-6  # m2; it keeps the slope of A**c finite at zero
# Chen's mean never exceeds the log mean, and Underwood's never falls below it.
_INVERSE_MEANS = {
    "exact": inverse_log_mean,
    "chen": lambda a, b: (a * b) ** (-1 / 3) * ((a + b) / 2) ** (-1 / 3),
    "underwood": lambda a, b: ((a ** (1 / 3) + b ** (1 / 3)) / 2) ** -3,
}


@dataclass(frozen=True)
class Candidate:
    hot: SiteStream
    cold: SiteStream
    hot_place: Place | None
    cold_place: Place | None

    @property
    def is_bent(self) -> bool:
        return self.hot.share.size + self.cold.share.size > 4

    @property
    def needed(self) -> float:
        return max(self.hot.contribution + self.cold.contribution, 1e-3)


def _every_match(site: Site, stages: int) -> Iterator[tuple[tuple[str, str, int], Candidate]]:
    every = site.streams + site.utilities
    for i, hot in enumerate(every):
        for j, cold in enumerate(every):
            if not (hot.hot and not cold.hot and site.may_match(hot, cold)):
                continue
            if hot.is_utility or cold.is_utility:
                end = Place(stage=stages + site.end_stage(hot if hot.is_utility else cold))
                yield (
                    (hot.name, cold.name, stages),
                    Candidate(hot, cold, *((None, end) if hot.is_utility else (end, None))),
                )
                continue
            for k in range(stages):
                yield (
                    (hot.name, cold.name, k),
                    Candidate(hot, cold, Place(stage=k, branch=j), Place(stage=stages - 1 - k, branch=i)),
                )


def _film_resistance(line: SiteStream, start: Any, end: Any) -> Any:
    """1 / h, averaged between two shares."""
    if np.ptp(line.resistance) == 0:
        return float(line.resistance[0])
    changes = zip(line.share[1:-1].tolist(), np.diff(line.resistance).tolist())
    return float(line.resistance[0]) + sum(
        step * (1 - progress(at, start, end, _CORNER_WIDTH)) for at, step in changes if step
    )


@declare_custom_block("Superstructure", rule="build")
class SuperstructureData(BlockData):
    """Put `total_annual_cost` in the objective. `exists`, `duty` and `area` are indexed by (hot, cold, stage).

    Stages count from the hot end; utilities take the index after the last. `mean` is "exact", "chen" or "underwood".
    Given a `network`, the candidates are its units, in its order, and the third index numbers them.
    """

    def build(
        self,
        *_: Any,
        case: IntegrationCase | Site,
        stages: int | None = None,
        mixing: str | None = None,
        mean: str = "exact",
        network: Network | None = None,
    ) -> None:
        site = self._site = case if isinstance(case, Site) else Site(case, "synthesize")
        mixing = mixing or site.case.mixing
        if mixing not in ("isothermal", "non-isothermal") or mean not in _INVERSE_MEANS:
            raise InvalidInput("mixing must be isothermal or non-isothermal, and mean must be exact, chen or underwood")
        self._isothermal, self._inverse_mean = mixing == "isothermal", _INVERSE_MEANS[mean]
        self._least_fraction = 0.0 if network is None else LEAST_FRACTION
        self.stages = stages or site.case.stages or default_stages(site)
        if network is None:
            self._candidates = dict(_every_match(site, self.stages))
        else:
            self._candidates = {
                (u.hot, u.cold, n): Candidate(site.lines[u.hot], site.lines[u.cold], u.hot_place, u.cold_place)
                for n, u in enumerate(network.units)
            }
        self.scaling_factor = Suffix(direction=Suffix.EXPORT)
        self._add_inputs()
        self._add_matches()
        self._add_streams()
        self._add_approaches()
        self._add_cost()
        self._add_rules()

    def _add_inputs(self) -> None:
        """Mutable, in SI, for sensitivities and small changes. The bounds stay as the case set them."""
        lines, site = self._site.lines, self._site
        straight = [name for name, line in lines.items() if line.share.size == 2]
        for key, end in (("t_supply", 0), ("t_target", -1)):
            given = {name: float(lines[name].temperature[end]) for name in straight}
            self.add_component(key, Param(straight, initialize=given, mutable=True))
        for key, given in (
            ("stream_duty", {line.name: line.duty or 0.0 for line in site.streams}),
            ("price", {line.name: line.price for line in site.utilities}),
        ):
            self.add_component(key, Param(list(given), initialize=given, mutable=True))
        self.dt_min = Param(initialize=site.dt_min, mutable=True)
        self._stated = self._stream_inputs()

    def _stream_inputs(self) -> list[float]:
        return [entry.value for part in (self.t_supply, self.t_target, self.stream_duty) for entry in part.values()]

    def _temperature(self, line: SiteStream, share: Any) -> Any:
        if line.share.size == 2:
            return self.t_supply[line.name] + (self.t_target[line.name] - self.t_supply[line.name]) * share
        t = line.temperature.tolist()
        steps = zip(pairwise(line.share.tolist()), pairwise(t))
        return t[0] + sum((b - a) * progress(share, *span, _CORNER_WIDTH) for span, (a, b) in steps if a != b)

    def _needed(self, c: Candidate) -> Any:
        return c.needed + (c.hot.follows_dt_min + c.cold.follows_dt_min) * (self.dt_min - self._site.dt_min) / 2

    def _add_matches(self) -> None:
        self.matches = Set(initialize=list(self._candidates), dimen=3)
        most = self._most = {key: self._site.most_duty(c.hot, c.cold) for key, c in self._candidates.items()}
        self.exists = Var(self.matches, domain=Binary, initialize=0)
        self.duty = Var(self.matches, initialize=0.0, bounds=lambda _, *key: (0, most[key]), units=units.W)
        self.duty_needs_unit = Constraint(self.matches, rule=lambda b, *key: b._heat(key) / most[key] <= b.exists[key])
        self.scaling_factor.update((self.duty[key], 1 / size) for key, size in most.items())

    def _heat(self, key: Any) -> Any:
        return self.duty[key] / units.W

    def _add_streams(self) -> None:
        keys = list(self._candidates)
        self._layouts = layouts(
            ((c.hot.name, c.hot_place), (c.cold.name, c.cold_place)) for c in self._candidates.values()
        )
        self.share, self.fraction = VarList(), VarList(bounds=(self._least_fraction, 1))
        self.stage_balance, self.branch_balance, self.split = ConstraintList(), ConstraintList(), ConstraintList()
        self._spans: dict[tuple[Any, bool], tuple[Any, Any]] = {}
        self._fractions: dict[tuple[Any, bool], Any] = {}
        self._sums: list[tuple[Any, Any]] = []  # each share, and what it equals
        for line in self._site.streams:
            stages = [[[keys[n] for n, _ in branch] for branch in stage] for stage in self._layouts.get(line.name, [])]
            if not stages and not line.soft_target:
                raise InvalidInput(f"stream {line.name!r} has no match that is allowed and hot or cold enough")
            entering: Any = 0.0
            for stage in stages:
                leaving = self._share(
                    entering + sum(self._heat(key) for branch in stage for key in branch) / self.stream_duty[line.name],
                    1.0,
                )
                self._add_stage(line, stage, entering, leaving)
                entering = leaving
            if not line.soft_target:
                entering.fix(1.0)

    def _share(self, expression: Any, most: float | None) -> Any:
        var = self.share.add()
        var.bounds, var.value = (0, most), 0.5
        self.stage_balance.add(var == expression)
        self._sums.append((var, expression))
        return var

    def _add_stage(self, line: SiteStream, stage: list[list[Any]], entering: Any, leaving: Any) -> None:
        plain = all(len(branch) == 1 for branch in stage)
        if plain and (len(stage) == 1 or self._isothermal or not line.may_split):
            self._spans |= {(key, line.hot): (entering, leaving) for (key,) in stage}
            if len(stage) > 1 and not line.may_split:
                self.split.add(sum(self.exists[key] for (key,) in stage) <= 1)
            return
        fractions = [self.fraction.add() for _ in stage]
        self.split.add(sum(fractions) == 1) if len(stage) > 1 else fractions[0].fix(1.0)
        # No branch can pass the most extreme temperature of the other side.
        others = [other.temperature[0] for other in self._site.lines.values() if other.hot != line.hot]
        reach = ((min if line.hot else max)(others) - line.temperature[0]) / (
            line.temperature[-1] - line.temperature[0] or 1
        )
        for branch, fraction in zip(stage, fractions):
            fraction.value, start = 1 / len(stage), entering
            for key in branch:
                end = self.share.add()
                end.bounds, end.value = (0, max(float(reach), 1.0) if line.may_overshoot else 1.0), 0.5
                self.branch_balance.add(fraction * (end - start) == self._heat(key) / self.stream_duty[line.name])
                self._sums.append((end, start + self._heat(key) / (self.stream_duty[line.name] * fraction)))
                self._spans[key, line.hot], self._fractions[key, line.hot], start = (start, end), fraction, end

    def _differences(self, key: Any) -> tuple[list[Any], list[Any]]:
        """At the zone edges from the hot inlet, and at every corner of either stream."""
        c = self._candidates[key]
        (h0, h1), (c0, c1) = (self._spans.get((key, hot), (0.0, 1.0)) for hot in (True, False))

        def at(x: Any) -> Any:
            return self._temperature(c.hot, h0 + x * (h1 - h0)) - self._temperature(c.cold, c1 + x * (c0 - c1))

        if not c.is_bent:
            return [
                self._temperature(c.hot, h0) - self._temperature(c.cold, c1),
                self._temperature(c.hot, h1) - self._temperature(c.cold, c0),
            ], []
        corners = [progress(share, h0, h1, _CORNER_WIDTH) for share in c.hot.share[1:-1].tolist()]
        corners += [1 - progress(share, c0, c1, _CORNER_WIDTH) for share in c.cold.share[1:-1].tolist()]
        return [at(x) for x in np.linspace(0, 1, _BENT_ZONES + 1).tolist()], [at(x) for x in corners]

    def _add_approaches(self) -> None:
        self.difference, self.approach = VarList(), ConstraintList()
        self._edges: dict[Any, list[tuple[Any, Any]]] = {}
        everywhere = np.concatenate([line.temperature for line in self._site.lines.values()])
        for key, c in self._candidates.items():
            edges, corners = self._differences(key)
            overshoots = any((key, hot) in self._fractions for hot in (True, False))
            worst = np.ptp(everywhere) if overshoots else c.cold.temperature[-1] - c.hot.temperature[-1]
            relief = max(float(worst) + c.needed + _CORNER_MARGIN, 0.0) * (1 - self.exists[key])
            self._edges[key] = []
            for expression in edges:
                var = self.difference.add()
                var.bounds = self._needed(c), max(float(c.hot.temperature[0] - c.cold.temperature[0]), c.needed)
                var.value = var.ub
                self.approach.add(var <= expression + relief)
                self._edges[key].append((var, expression))
            for expression in corners:
                self.approach.add(self._needed(c) + _CORNER_MARGIN <= expression + relief)

    def _area_for_each_watt(self, key: Any) -> Any:
        c, ends = self._candidates[key], [var for var, _ in self._edges[key]]
        (h0, h1), (c0, c1) = (self._spans.get((key, hot), (0.0, 1.0)) for hot in (True, False))
        terms = []
        for (x0, x1), (a, b) in zip(pairwise(np.linspace(0, 1, len(ends)).tolist()), pairwise(ends)):
            films = _film_resistance(c.hot, h0 + x0 * (h1 - h0), h0 + x1 * (h1 - h0))
            films += _film_resistance(c.cold, c1 + x1 * (c0 - c1), c1 + x0 * (c0 - c1))
            terms.append((x1 - x0) * films * self._inverse_mean(a, b))
        return sum(terms)

    def _add_cost(self) -> None:
        self.area = Var(self.matches, initialize=0.0, bounds=(0, None), units=units.m**2)
        self.heat_transfer = Constraint(
            self.matches, rule=lambda b, *key: b.area[key] / units.m**2 >= b._heat(key) * b._area_for_each_watt(key)
        )
        capital = []
        for key, c in self._candidates.items():
            fixed, factor, exponent = self._site.law(kind_of(c.hot, c.cold))
            area = self.area[key] / units.m**2
            sized = area if exponent == 1 else (area + _AREA_OFFSET) ** exponent - _AREA_OFFSET**exponent
            capital.append(fixed * self.exists[key] + factor * sized)
        self.annual_capital_cost = Expression(expr=sum(capital))
        self.utility_cost = Expression(
            expr=sum(
                self.price[name] * self._heat(key) for key in self._candidates for name in key[:2] if name in self.price
            )
        )
        self.total_annual_cost = Expression(expr=self.annual_capital_cost + self.utility_cost)

    def _add_rules(self) -> None:
        self.required = ConstraintList()
        for pair in sorted(self._site.required):
            keys = [key for key in self._candidates if key[:2] == pair]
            if not keys:
                raise InvalidInput(f"the required match of {pair[0]!r} and {pair[1]!r} can pass no heat")
            self.required.add(sum(map(self._heat, keys)) / self._most[keys[0]] >= REQUIRED_SHARE)
        if self._site.case.max_units and self._candidates:
            self.unit_cap = Constraint(expr=sum(self.exists.values()) <= self._site.case.max_units)

    def start_from(self, network: Network) -> None:
        """Set every variable to a network that this superstructure contains."""

        def signature(hot: str, cold: str, *places: Place | None) -> tuple[Any, ...]:
            return hot, cold, *(place and (place.stage, place.position) for place in places)

        given: dict[tuple[Any, ...], list[Unit]] = {}
        for unit in network.units:
            given.setdefault(signature(unit.hot, unit.cold, unit.hot_place, unit.cold_place), []).append(unit)
        for key, c in self._candidates.items():
            same = given.get(signature(*key[:2], c.hot_place, c.cold_place))
            found = same.pop(0) if same else None
            self.exists[key].set_value(int(found is not None))
            self.duty[key].set_value(min(found.duty, self._most[key]) if found else 0.0)
            for hot, place in ((True, found and found.hot_place), (False, found and found.cold_place)):
                if (fraction := self._fractions.get((key, hot))) is not None and not fraction.fixed:
                    fraction.set_value(max(place.fraction if place else 0.0, self._least_fraction, 1e-12))
        for unit in (unit for rest in given.values() for unit in rest):
            raise InvalidInput(f"the superstructure has no place for the unit from {unit.hot!r} to {unit.cold!r}")
        for var, expression in self._sums:
            if not var.fixed:
                var.set_value(min(value(expression), var.ub))
        for key, edges in self._edges.items():
            for var, expression in edges:
                var.set_value(min(max(value(expression), var.lb), var.ub))
            self.area[key].set_value(area := value(self._heat(key) * self._area_for_each_watt(key)))
            self.scaling_factor[self.area[key]] = self.scaling_factor[self.heat_transfer[key]] = 1 / max(area, 1.0)

    def prepare(self, posing: object) -> bool:
        """Its equations suit any problem."""
        return False

    def faults(self) -> list[str]:
        """Units whose exact temperatures cross. Only a whole structure on the case's own streams can be rated."""
        is_whole = all(var.fixed and var.value in (0, 1) for var in self.exists.values())
        if not is_whole or self._stream_inputs() != self._stated:
            return []
        rated = rate_network(self.network(), self._site).exchangers
        return [
            f"{self.name}: the temperatures of {u.hot} and {u.cold} cross" for u in rated if u.min_approach < -_CROSSED
        ]

    def restart(self, refinement: int = 0, afresh: bool = False) -> None:
        """It has no flashes to follow, and no nodes to lay."""

    def network(self) -> Network:
        """The units that carry heat in the present solution."""
        duties = {k: self.duty[k].value for k in self._candidates if self.duty[k].value > IDLE * self._most[k]}
        keys = list(self._candidates)
        places: dict[tuple[Any, bool], Any] = {}
        for name, layout in self._layouts.items():
            hot = self._site.lines[name].hot
            for stage in layout:
                branches = [
                    kept for branch in stage if (kept := [(keys[n], p) for n, p in branch if keys[n] in duties])
                ]
                flows = [
                    self._fractions[b[0][0], hot].value if (b[0][0], hot) in self._fractions else duties[b[0][0]]
                    for b in branches
                ]
                for branch, flow in zip(branches, flows):
                    places |= {(key, hot): place.replace(fraction=flow / sum(flows)) for key, place in branch}
        return Network(
            units=tuple(
                Unit(
                    hot=key[0],
                    cold=key[1],
                    duty=duty,
                    hot_place=places.get((key, True)),
                    cold_place=places.get((key, False)),
                )
                for key, duty in duties.items()
            )
        )


def default_stages(site: Site) -> int:
    """As Yee and Grossmann advise: as many as the larger side has streams."""
    return max(sum(line.hot == hot for line in site.streams) for hot in (True, False))
