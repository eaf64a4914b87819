"""`cost_target`: targets for area, unit count and annual cost.

The area is that of the Bath formula: heat passes vertically between the balanced composite curves, and each zone needs
the sum of its streams' duty / h, over its log mean. The unit count is one less than the streams, in each region between
pinches.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core._results import Result
from ...fluids._identity import StreamFluid, as_data
from ...integration._built_in_prices import refuse_built_in_prices
from ...integration._case import Costs, IntegrationCase, annual_factor_of, hours_of, law_of
from ...integration._existing_units import Shells
from ...integration._periods import listed_periods, over_the_year
from ...integration._prices import parse_price
from ...integration._rules import fluids_of, warnings_of
from ...integration._segments import Segments, assumptions
from ...integration._streams import STREAM_FILM, UTILITY_FILM
from ...streams._composite import Zones, composite
from ...streams._shells import correction, shells_for
from ._cascade import Cascade
from ._targets import TargetBasis, Targets, basis_of, targets_of
from ._utility_loads import caps_of, prices_of

if TYPE_CHECKING:
    from ._forbidden_cost import ForbiddenCost


@dataclass(frozen=True)
class CostTargets(Result):
    """The targets for area, units and cost at one dt_min. Money is in the currency of the case's prices.

    With `periods`, the utilities are means over the year, and the rest is that of the period with the most capital.

    Attributes:
        dt_min: K; None if each stream has its own contribution.
        hot_utility: W.
        cold_utility: W.
        utility_loads: W of each utility.
        area: m2, by the Bath formula, and what forbidden matches add; infinite if the curves touch.
        units: The fewest for maximum recovery.
        units_by_region: Those between the pinches, from the hot end.
        capital_cost: Their price, with the area shared equally.
        annual_capital_cost: That, times the annual factor.
        utility_cost: For a year.
        total_annual_cost: The sum of those two.
        warnings: Why the figures may be wrong for the real plant, or which rules were not applied.
        shells: Their number; None unless the case says how its units are built.
        utility_flows: kg/s of the utilities that say how much heat a kg carries.
        periods: By name, the targets of each.
        fluids: The substances and the model of each stream that is a real fluid.
    """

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
    warnings: tuple[str, ...] = ()
    shells: int | None = None
    utility_flows: dict[str, float] = field(default_factory=dict)
    periods: dict[str, CostTargets] = field(default_factory=dict, repr=False)
    _shares: tuple[float, ...] = field(default=(), repr=False)
    fluids: tuple[StreamFluid, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Its figures as plain data, in SI."""
        shown = {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.repr}
        return shown | {"fluids": as_data(self.fluids)} | listed_periods(self.periods, self._shares)


def piece_mark(targets: CostTargets) -> bytes:
    """A fingerprint that stays the same over any range of dt_min in which the loads are linear and the unit count is
    constant.
    """
    return targets._structure


def _zone_areas(balanced: Segments) -> tuple[Zones, np.ndarray]:
    """The zones between the balanced composite curves, and the area of each. It is infinite where the curves touch."""
    curves, resistances = [], []
    for side in (balanced.only(balanced.hot), balanced.only(~balanced.hot)):
        t, heat, resistance = composite(side.low, side.high, side.duty, side.duty / side.film)
        curves += [heat / heat[-1], t]
        resistances.append((curves[-2], resistance))
    zones = Zones.between(*curves)
    # A sliver between two corners that all but coincide can pair the wrong sides of two gaps.
    wide, mean = np.diff(zones.edges) > 1e-7, zones.mean_difference
    steps = np.sum([np.diff(np.interp(zones.edges, x, resistance)) for x, resistance in resistances], axis=0)
    return zones, np.divide(steps, mean, out=np.where(wide, np.inf, 0.0), where=wide & (mean > 0))


def bath_area(balanced: Segments) -> float:
    """The area in m2 for vertical heat transfer; infinite if the curves touch."""
    return float(_zone_areas(balanced)[1].sum()) if balanced.duty.any() else 0.0  # soft streams may all be unused


def _in_shells(balanced: Segments, area: float, build: Shells, units: int) -> tuple[float, int]:
    """Correct a counter-current `area` for real shells. Returns the new area, and the number of shells.

    Each zone has one match fewer than streams, and each match needs a fractional number of shells to reach `min_ft`.
    The sum is rounded up, and the shells that this adds are spread over the zones in proportion.
    """
    if not 0 < area < math.inf:
        return area, units
    zones, areas = _zone_areas(balanced)
    kept, streams, areas = areas > 0, 0, areas * (area / areas.sum())
    for hot, ends in ((True, zones.hot), (False, zones.cold)):
        side, middle = balanced.only(balanced.hot == hot), ends[:, kept].mean(axis=0)
        streams += np.searchsorted(np.sort(side.low), middle) - np.searchsorted(np.sort(side.high), middle)
    duty = np.diff(zones.hot, axis=0)[0, kept], np.diff(zones.cold, axis=0)[0, kept], zones.mean_difference[kept]
    each = shells_for(*duty, build.min_ft) * (build.type == "1-2")
    needed = float(each @ (np.asarray(streams) - 1))
    count = max(units, math.ceil(needed - 1e-9), math.ceil(area / (build.max_area or math.inf) - 1e-9))
    while needed:
        ft = np.where(each > 0, correction(*duty, np.maximum(each, 1e-12) * count / needed), 1.0)
        if (area := float(np.sum(areas[kept] / ft))) <= count * (build.max_area or math.inf):
            break
        count += 1
    return area, count


def capital_cost(costs: Costs, area: Any, units: Any, shells: Any = None) -> Any:
    """The price of the units, with the area shared equally among the shells. It takes numbers or Pyomo expressions."""
    fixed, factor, exponent = law_of(costs)
    if shells is None:
        return units * (fixed + factor * (area / units) ** exponent)
    return units * fixed + shells * factor * (area / shells) ** exponent


def _forbidden_cost(basis: TargetBasis) -> ForbiddenCost | None:
    if not (basis.ruled and (rules := basis.ruled[1]).forbidden):
        return None
    from ._forbidden_cost import ForbiddenCost

    names = [*rules.names[: basis.process.owner.max() + 1], *(utility.name for utility in basis.utilities)]
    return ForbiddenCost(basis.balanced, names, len(basis.utilities), rules.forbidden)


def fewest_units(basis: TargetBasis) -> int:
    """The fewest units that can reach maximum recovery."""
    return int(_units_by_region(basis, _forbidden_cost(basis))[1].sum())


def _units_by_region(basis: TargetBasis, forbidden: ForbiddenCost | None) -> tuple[Cascade, np.ndarray]:
    """The cascade with the utilities in it, and the fewest units between its pinches, from the cold end."""
    cascade = Cascade(basis.balanced.shifted(basis.dt_min), zero=basis.cascade.zero * bool(basis.ruled))
    return cascade, cascade.units_by_region() - (forbidden.units_saved(cascade) if forbidden else 0)


def cost_of(
    targets: Targets, costs: Costs, prices: Sequence[float] | None = None, build: Shells | None = None
) -> CostTargets:
    """The cost targets that go with these energy targets. `prices`, for a watt-year, replace the utilities' own."""
    if targets.periods:
        periods = {name: cost_of(period, costs, prices, build) for name, period in targets.periods.items()}
        return _of_the_year(targets, periods)
    basis = basis_of(targets)
    forbidden, area = _forbidden_cost(basis), bath_area(basis.balanced)
    cascade, by_region = _units_by_region(basis, forbidden)
    if forbidden and 0 < area < math.inf:
        area += forbidden.added_area(basis.dt_min)
    units, loads = max(int(by_region.sum()), 1), np.array(list(targets.utility_loads.values()))
    area, shells = _in_shells(basis.balanced, area, build, units) if build else (area, None)
    capital = capital_cost(costs, area, units, shells)
    running = float(loads @ (prices_of(basis.utilities, hours_of(costs)) if prices is None else np.array(prices)))
    return CostTargets(
        dt_min=targets.dt_min,
        hot_utility=targets.hot_utility,
        cold_utility=targets.cold_utility,
        utility_loads=targets.utility_loads,
        area=area,
        units=int(by_region.sum()),
        units_by_region=tuple(by_region[by_region > 0][::-1].tolist()),
        capital_cost=capital,
        annual_capital_cost=capital * annual_factor_of(costs),
        utility_cost=running,
        total_annual_cost=capital * annual_factor_of(costs) + running,
        _structure=np.concatenate(
            [*cascade.regions, loads > 0, loads >= (1 - 1e-7) * caps_of(basis.utilities), [shells or 0]]
        ).tobytes(),
        shells=shells,
        utility_flows=targets.utility_flows,
    )


def _of_the_year(targets: Targets, periods: dict[str, CostTargets]) -> CostTargets:
    dearest = max(periods.values(), key=lambda period: period.capital_cost)
    running = over_the_year(basis_of(targets).shares, (period.utility_cost for period in periods.values()))
    return replace(
        dearest,
        hot_utility=targets.hot_utility,
        cold_utility=targets.cold_utility,
        utility_loads=targets.utility_loads,
        utility_flows=targets.utility_flows,
        utility_cost=running,
        total_annual_cost=dearest.annual_capital_cost + running,
        _structure=b"".join(period._structure for period in periods.values()),
        periods=periods,
        _shares=basis_of(targets).shares,
    )


def cost_target(case: IntegrationCase) -> CostTargets:
    """Find the targets for area, unit count and annual cost at the case's dt_min.

    Args:
        case: The streams, utilities and costs, with any `shells` and `periods`.

    Returns:
        The targets.

    Raises:
        InvalidInput: The case has no dt_min, or a fluid is unknown or out of its range.
        Infeasible: The utilities cannot do the job.

    Example:
        >>> import mshx_eo as mx
        >>> hot = mx.HeatStream(name="oil", t_supply=400, t_target=320, cp="2 kW/K")
        >>> cold = mx.HeatStream(name="feed", t_supply=300, t_target=400, cp="2 kW/K")
        >>> case = mx.IntegrationCase(streams=[hot, cold], dt_min=10)
        >>> mx.cost_target(case).units
        2
    """
    refuse_built_in_prices(case)
    found = cost_of(targets_of(case)(case.dt_min), case.cost, build=case.shells)
    warnings = warnings_of(case, "supertarget") + too_many_units(case, found)
    return replace(found, warnings=warnings, fluids=fluids_of(case))


def too_many_units(case: IntegrationCase, found: CostTargets) -> tuple[str, ...]:
    text = f"At the case's dt_min, maximum recovery takes {found.units} units, and max_units is {case.max_units}."
    return (text,) * (found.units > (case.max_units or math.inf))


def default_notes(case: IntegrationCase, has_capital: bool = True) -> list[str]:
    """Notes on the defaults that the case relies on, for the user."""
    costs, build, kinds = case.cost, case.shells, {utility.kind for utility in case.utilities}
    prices = [utility.price for utility in case.utilities] + [None] * (2 - len(kinds))
    films = [utility.h for utility in case.utilities] + [None] * (2 - len(kinds))
    bare = any(s.h is None and not all(part.h for part in s.segments or (s,)) for s in case.streams)
    used = {
        f"h = {STREAM_FILM:g} W/m2/K for streams": bare,
        f"h = {UTILITY_FILM:g} W/m2/K for utilities": None in films,
        "a cost of 1200 A^0.6 USD a unit": has_capital and costs.exchanger is None,
        "an Ft of at least 0.75": bool(build and build.type == "1-2" and "min_ft" not in build.model_fields_set),
        "10% interest": has_capital and costs.annual_factor is None and costs.interest_rate is None,
        "10 years": has_capital and costs.annual_factor is None and costs.years is None,
        "8000 h/yr": costs.hours is None and any(not price or not parse_price(price).is_yearly for price in prices),
        "17.7 USD/GJ for heat and 0.35 for cooling": None in prices,
        "utilities dt_min beyond the process temperatures": len(kinds) < 2,
    }
    listed = "; ".join(text for text, is_used in used.items() if is_used)
    return [f"Defaults used: {listed}."] * bool(listed) + assumptions(case)
