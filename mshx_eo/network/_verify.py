"""Rate a network from its topology, duties and split fractions alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from .._results import Result
from .._schema import nearest
from ..errors import Infeasible, InvalidInput
from ..targeting._case import IntegrationCase
from ..targeting._cost import cost_of
from ._lines import REQUIRED_SHARE, Site, SiteStream, Span, kind_of, rate_unit
from ._network import Layout, Network, Unit, layouts_of

if TYPE_CHECKING:
    import pandas as pd

TEMPERATURE_SLACK, DUTY_SLACK = 2e-5, 2e-7  # K; share of a stream's duty


@dataclass(frozen=True)
class RatedUnit:
    """Temperatures are those of the unit's own branches. `annual_cost` covers its capital and its utility."""

    kind: str
    hot: str
    cold: str
    duty: float
    area: float
    t_hot_in: float
    t_hot_out: float
    t_cold_in: float
    t_cold_out: float
    hot_fraction: float
    cold_fraction: float
    min_approach: float
    annual_cost: float


@dataclass(frozen=True)
class NetworkRating(Result):
    """SI, with money by the year. The fields about targets are None if the case's utilities cannot meet them."""

    faults: tuple[str, ...]
    total_annual_cost: float
    annual_capital_cost: float
    utility_cost: float
    hot_utility: float
    cold_utility: float
    area: float
    min_approach: float
    exchangers: tuple[RatedUnit, ...]
    vented: dict[str, float]
    """The duty left undone on each stream with a soft target."""
    achieves_max_recovery: bool | None
    heat_across_pinch: float | None
    units_target: int | None
    network: Network = field(repr=False)
    _site: Site = field(repr=False, compare=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._site.warnings

    @property
    def feasible(self) -> bool:
        return not self.faults

    @property
    def units(self) -> int:
        return len(self.exchangers)

    def table(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(map(asdict, self.exchangers))

    def to_dict(self) -> dict[str, Any]:
        shown = {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.repr}
        return shown | {
            "feasible": self.feasible,
            "units": self.units,
            "warnings": self.warnings,
            "exchangers": list(map(asdict, self.exchangers)),
        }


def verify_network(network: Network, case: IntegrationCase) -> NetworkRating:
    """Recompute every temperature, approach, area and cost. An infeasible network is returned with its `faults`."""
    return rate_network(network, Site(case))


def _sides(number: int, unit: Unit, site: Site) -> tuple[SiteStream, SiteStream]:
    for name, place, side in ((unit.hot, unit.hot_place, "hot"), (unit.cold, unit.cold_place, "cold")):
        if name not in site.lines:
            raise InvalidInput(f"unit {number + 1}: there is no stream {name!r}; {nearest(name, site.lines)}")
        if site.lines[name].hot != (side == "hot"):
            raise InvalidInput(f"unit {number + 1}: {name!r} is not a {side} stream")
        if place is None and not site.lines[name].is_utility:
            raise InvalidInput(f"unit {number + 1} needs a {side}_place on {name!r}")
    return site.lines[unit.hot], site.lines[unit.cold]


def spans_along(line: SiteStream, layout: Layout, network: Network) -> dict[int, Span]:
    """The share of the line's duty at each unit's inlet and outlet."""
    duties = {number: network.units[number].duty for stage in layout for branch in stage for number, _ in branch}
    whole, spans, entering = line.duty or sum(duties.values()), {}, 0.0
    for stage in layout:
        if sum(branch[0][1].fraction for branch in stage) > 1 + 1e-9:
            raise InvalidInput(f"the fractions of {line.name!r} in stage {stage[0][0][1].stage} add up to more than 1")
        for branch in stage:
            places = [place for _, place in branch]
            if len({place.fraction for place in places}) > 1 or len({place.position for place in places}) < len(places):
                raise InvalidInput(
                    f"units on one branch of {line.name!r} in stage {places[0].stage} "
                    "need one fraction and different positions"
                )
            share = entering
            for number, place in branch:
                spans[number] = share, (share := share + duties[number] / (whole * place.fraction))
        entering += sum(duties[number] for branch in stage for number, _ in branch) / whole
    return spans


def rate_network(network: Network, site: Site) -> NetworkRating:
    pairs = [_sides(number, unit, site) for number, unit in enumerate(network.units)]
    laid = layouts_of(network)
    spans = {name: spans_along(site.lines[name], layout, network) for name, layout in laid.items()}
    faults, rated, running = [], [], 0.0
    for number, (unit, (hot, cold)) in enumerate(zip(network.units, pairs)):
        on_hot, on_cold = (spans.get(line.name, {}).get(number, (0.0, 1.0)) for line in (hot, cold))
        approach, per_watt = rate_unit(hot, on_hot, cold, on_cold)
        label, needed = f"unit {number + 1} ({hot.name} to {cold.name})", hot.contribution + cold.contribution
        if approach < needed - TEMPERATURE_SLACK or approach <= 0:
            faults.append(f"{label} has an approach of {approach:.5g} K, and needs {needed:.5g} K")
        for line, (_, end) in ((hot, on_hot), (cold, on_cold)):
            if end > 1 + 10 * DUTY_SLACK and not line.may_overshoot:
                faults.append(f"{label} takes its branch of {line.name} beyond the stream's target")
        if (hot.name, cold.name) in site.forbidden:
            faults.append(f"{label} is a forbidden match")
        kind, area, bought = kind_of(hot, cold), per_watt * unit.duty, unit.duty * (hot.price + cold.price)
        fixed, factor, exponent = site.law(kind)
        running += bought
        temperatures = [*hot.at(np.array(on_hot)).tolist(), *cold.at(np.array(on_cold)).tolist()]
        fractions = [place.fraction if place else 1.0 for place in (unit.hot_place, unit.cold_place)]
        figures = [unit.duty, area, *temperatures, *fractions, approach, fixed + factor * area**exponent + bought]
        rated.append(RatedUnit(kind, hot.name, cold.name, *figures))

    left = {
        s.name: (s.duty or 0.0) - sum(u.duty for u in network.units if s.name in (u.hot, u.cold)) for s in site.streams
    }
    faults += _stream_faults(site, network, left, laid)
    total = sum(unit.annual_cost for unit in rated)
    heating, cooling = (sum(u.duty for u in rated if u.kind == kind) for kind in ("heater", "cooler"))
    return NetworkRating(
        faults=tuple(faults),
        total_annual_cost=total,
        annual_capital_cost=total - running,
        utility_cost=running,
        hot_utility=float(heating),
        cold_utility=float(cooling),
        area=sum(unit.area for unit in rated),
        min_approach=min((unit.min_approach for unit in rated), default=np.inf),
        exchangers=tuple(rated),
        vented={s.name: max(left[s.name], 0.0) for s in site.streams if s.soft_target},
        **_against_targets(
            site, heating + sum(left[s.name] for s in site.streams if s.soft_target and not s.hot), bool(faults)
        ),
        network=network,
        _site=site,
    )


def _stream_faults(site: Site, network: Network, left: dict[str, float], laid: dict[str, Layout]) -> Iterator[str]:
    for line in site.streams:
        duty, rest = line.duty or 0.0, left[line.name]
        if rest < -DUTY_SLACK * duty or (rest > DUTY_SLACK * duty and not line.soft_target):
            yield f"{line.name} exchanges {duty - rest:.8g} W of its {duty:.8g} W"
        if not line.may_split and any(b[0][1].fraction < 1 for stage in laid.get(line.name, ()) for b in stage):
            yield f"{line.name} is split, and may not be"
    for hot, cold in sorted(site.required):
        least = 0.999 * REQUIRED_SHARE * site.most_duty(site.lines[hot], site.lines[cold])
        if sum(unit.duty for unit in network.units if (unit.hot, unit.cold) == (hot, cold)) < least:
            yield f"the required match of {hot} and {cold} is missing"
    if len(network.units) > (site.case.max_units or np.inf):
        yield f"there are {len(network.units)} units, and max_units is {site.case.max_units}"


def _against_targets(site: Site, heating: float, has_faults: bool) -> dict[str, Any]:
    """By the balance above the pinch, all heat that crosses it comes back as extra hot utility."""
    try:
        targets = site.targets
    except Infeasible:
        return dict.fromkeys(("achieves_max_recovery", "heat_across_pinch", "units_target"))
    extra = heating - targets.hot_utility
    extra = 0.0 if abs(extra) <= 1e-6 * sum(line.duty or 0.0 for line in site.streams) else extra
    count = cost_of(targets, site.case.cost).units
    return {"achieves_max_recovery": extra == 0 and not has_faults, "heat_across_pinch": extra, "units_target": count}
