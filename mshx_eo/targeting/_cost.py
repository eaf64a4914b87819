"""Exact targets for area, unit count and cost."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from .._results import Result
from ..streams._composite import Zones, composite
from ._case import STREAM_FILM, UTILITY_FILM, Costs, IntegrationCase
from ._prices import parse_price
from ._rules import warnings_of
from ._segments import Cascade, Segments, assumptions
from ._targets import Targets, targets_of
from ._utilities import prices_of


@dataclass(frozen=True)
class CostTargets(Result):
    """SI, with money in the currency of the case's prices. Regions run from the hot end."""

    dt_min: float | None
    hot_utility: float
    cold_utility: float
    utility_loads: dict[str, float]
    area: float
    units: int
    units_by_region: tuple[int, ...]
    capital_cost: float
    annual_capital_cost: float
    utility_cost: float
    total_annual_cost: float
    _structure: bytes = field(repr=False, compare=False)
    """The same over any range of dt_min in which the loads are linear and the unit count is constant."""
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.repr}


def bath_area(balanced: Segments) -> float:
    """For heat that passes vertically between the balanced composite curves; infinite if they touch."""
    if not balanced.duty.any():  # every stream is soft, and none is used
        return 0.0
    curves, resistances = [], []
    for side in (balanced.only(balanced.hot), balanced.only(~balanced.hot)):
        t, heat, resistance = composite(side.low, side.high, side.duty, side.duty / side.film)
        curves += [heat / heat[-1], t]
        resistances.append((curves[-2], resistance))
    zones = Zones.between(*curves)
    # A sliver between two corners that all but coincide can pair the wrong sides of two gaps.
    wide = np.diff(zones.edges) > 1e-7
    if not zones.mean_difference[wide].all():
        return math.inf
    steps = sum(np.diff(np.interp(zones.edges, x, resistance)) for x, resistance in resistances)
    return float(np.sum(np.asarray(steps)[wide] / zones.mean_difference[wide]))


def capital_cost(costs: Costs, area: Any, units: Any) -> Any:
    """The area is shared equally among the units. Takes numbers or Pyomo expressions."""
    fixed, factor, exponent = costs._law()
    return units * (fixed + factor * (area / units) ** exponent)


def cost_of(targets: Targets, costs: Costs, prices: Sequence[float] | None = None) -> CostTargets:
    """`prices`, for each watt-year, replace the utilities' own."""
    cascade = Cascade(targets._balanced.shifted(targets._dt_min), zero=targets._cascade.zero * bool(targets._ruled))
    by_region, area = cascade.units_by_region(), bath_area(targets._balanced)
    loads = np.array(list(targets.utility_loads.values()))
    capital = capital_cost(costs, area, max(int(by_region.sum()), 1))
    running = float(loads @ (prices_of(targets._utilities, costs._hours) if prices is None else np.array(prices)))
    return CostTargets(
        dt_min=targets.dt_min,
        hot_utility=targets.hot_utility,
        cold_utility=targets.cold_utility,
        utility_loads=targets.utility_loads,
        area=area,
        units=int(by_region.sum()),
        units_by_region=tuple(by_region[by_region > 0][::-1].tolist()),
        capital_cost=capital,
        annual_capital_cost=capital * costs._factor,
        utility_cost=running,
        total_annual_cost=capital * costs._factor + running,
        _structure=np.concatenate([*cascade.regions, loads > 0]).tobytes(),
    )


def cost_target(case: IntegrationCase) -> CostTargets:
    """Area, units and cost at the case's dt_min."""
    return replace(cost_of(targets_of(case)(case.dt_min), case.cost), warnings=warnings_of(case, "supertarget"))


def default_notes(case: IntegrationCase) -> list[str]:
    """The defaults that the case relies on."""
    costs, kinds = case.cost, {utility.kind for utility in case.utilities}
    prices = [utility.price for utility in case.utilities] + [None] * (2 - len(kinds))
    films = [utility.h for utility in case.utilities] + [None] * (2 - len(kinds))
    bare = any(s.h is None and not all(part.h for part in s.segments or (s,)) for s in case.streams)
    used = {
        f"h = {STREAM_FILM:g} W/m2/K for streams": bare,
        f"h = {UTILITY_FILM:g} W/m2/K for utilities": None in films,
        "a cost of 1200 A^0.6 USD a unit": costs.exchanger is None,
        "10% interest": costs.annual_factor is None and costs.interest_rate is None,
        "10 years": costs.annual_factor is None and costs.years is None,
        "8000 h/yr": costs.hours is None and any(not price or not parse_price(price).is_yearly for price in prices),
        "17.7 USD/GJ for heat and 0.35 for cooling": None in prices,
        "utilities dt_min beyond the process temperatures": len(kinds) < 2,
    }
    listed = "; ".join(text for text, is_used in used.items() if is_used)
    return [f"Defaults used: {listed}."] * bool(listed) + assumptions(case)
