"""Why a column does not meet its specifications: the balance, an azeotrope, the least stages or the least reflux.

It is asked only after a start has failed. `Infeasible` needs a limit that is broken by more than its method's error.
Anything less is a likely cause, which comes as `NotConverged`.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise, permutations

import numpy as np
from pyomo.core.base.var import VarData
from scipy.optimize import brentq

from ...errors import Infeasible, NotConverged, Refusal
from ...flowsheet._protocols import IsKnown, Specification
from ...flowsheet.initialize._specifications import logit
from ...flowsheet.initialize._stage_newton import kind_of
from ._balance import Balance
from ._block import ColumnBlock, now, state_of
from ._layout import TOTAL
from ._profile import Profile, component_flows, fluid_of
from ._shortcut import log_k_at
from ._whole_feed import WholeFeed

_CLEARLY_LESS = 0.7  # of Underwood's least vapour, whose constant volatilities and overflow may be a fifth off
_NEARLY_TOTAL, _NEXT_TO_NONE = 200.0, 2e-3  # of the feed
_SAME_VOLATILITY, _DISTINCT = 0.02, 0.1  # ln of a relative volatility


def broken_limit(
    unit: ColumnBlock, is_known: IsKnown, specifications: Sequence[Specification], is_steady: bool
) -> Refusal | None:
    """If it `is_steady`, its values meet all equations but the specifications."""
    profile, found = Profile.of(unit), []
    with suppress(Refusal):
        for refusal in _of_the_products(unit, is_known, specifications, profile if is_steady else None):
            found.append(refusal)
            if isinstance(refusal, Infeasible):
                return refusal
    found += map(NotConverged, _where_it_ended(unit, specifications, profile, is_steady))
    return next(iter(found), None)


def _of_the_products(
    unit: ColumnBlock, is_known: IsKnown, specifications: Sequence[Specification], profile: Profile | None
) -> Iterator[Refusal]:
    layout, feeds = unit.layout, [state_of(unit, name) for name in unit.layout.feeds]
    if (balance := Balance.of(unit, is_known, specifications)) is None:
        return
    asked = " and ".join(balance.names)
    if not balance.is_possible():
        yield Infeasible(f"no products meet {asked}, by the material balance with its feed alone")
    if profile is None or not balance.names or not is_known(unit.top_pressure[now(unit)]):
        return
    if azeotrope := _azeotrope_in_the_way(unit, balance, profile):
        yield Infeasible(f"{asked} would need a product beyond {azeotrope}")
    # Fenske's and Underwood's limits are those of a simple column whose volatilities keep their order.
    is_simple = len(set(layout.feeds.values())) == 1 and not layout.draws
    has_enthalpy = all(is_known(feed.enth_mol) for feed in feeds)  # a colder feed needs less reflux
    whole = WholeFeed.of(unit, [*layout.feeds], has_enthalpy)
    if not is_simple or whole.fluid.eos == "activity":
        return
    volatilities = _largest_volatilities(unit, balance, profile)
    ordered = balance.within([_richer(balance, 0, k, i, 1.0) for i, k in volatilities])
    if not ordered.is_possible():
        yield Infeasible(f"{asked} would need a heavier component to go to the top more than a lighter one does")
    yield from _least_stages(unit, ordered, volatilities)
    sides = (unit.heat_duty[now(unit), n] for n in range(2, layout.stages))
    if has_enthalpy and all(is_known(duty) and not duty.value for duty in sides):
        yield from _least_reflux(unit, ordered, whole, specifications)


def _azeotrope_in_the_way(unit: ColumnBlock, balance: Balance, profile: Profile) -> str | None:
    """With two components, no product can be on the other side of an azeotrope from all the feeds."""
    if (present := np.flatnonzero(balance.fed > 0)).size != 2:
        return None
    first = np.eye(balance.fed.size)[present[0]]

    def volatility(x: float, pressure: float) -> float:
        fluid = fluid_of(unit, x * first + (1 - x) * np.eye(first.size)[present[1]])
        return float(np.subtract(*log_k_at(fluid, fluid.at_vapor_fraction(0.0, pressure))))

    found = []
    for pressure in {profile.pressure[0], profile.pressure[-1]}:
        with suppress(Refusal):
            points = [(x, volatility(x, pressure)) for x in (1e-4, 0.1, 0.3, 0.5, 0.7, 0.9, 1 - 1e-4)]
            crossings = [(a, b) for (a, before), (b, after) in pairwise(points) if before * after < 0]
            found += [brentq(volatility, *ends, (pressure,), 1e-6) for ends in crossings[:1]]
    fed = [flows @ first / flows.sum() for name in unit.layout.feeds if (flows := component_flows(unit, name)).any()]
    if not found or (max(fed) > min(found) and min(fed) < max(found)):
        return None
    side, limit = (1, max(found)) if max(fed) < min(found) else (-1, min(found))
    if balance.within([balance.row(p, side * (first - limit)) for p in range(len(unit.layout.products))]).is_possible():
        return None
    return f"the azeotrope, which has a mole fraction of {limit:.4f} of {profile.names[present[0]]}"


def _log_k(unit: ColumnBlock, profile: Profile, present: np.ndarray) -> np.ndarray:
    """ln K on each stage, of the components that are present."""
    equation, found = fluid_of(unit, present * 1.0).equation, []
    for temperature, pressure, x, y in zip(profile.temperature, profile.pressure, profile.x, profile.ideal_y):
        fugacity = equation.fugacity(temperature, pressure)
        liquid, vapor = (fugacity(z[present].tolist(), z is y, None)[0] for z in (x, y))
        found.append(np.subtract(liquid, vapor))
    return np.array(found)


def _largest_volatilities(unit: ColumnBlock, balance: Balance, profile: Profile) -> dict[tuple[int, int], float]:
    """For each pair whose first is the lighter on every stage, ln of its largest relative volatility."""
    log_k = dict(zip(np.flatnonzero(balance.fed > 0).tolist(), _log_k(unit, profile, balance.fed > 0).T))
    pairs = {(i, k): log_k[i] - log_k[k] for i, k in permutations(log_k, 2)}
    return {pair: float(logs.max()) for pair, logs in pairs.items() if logs.min() > 0.3 * logs.max() > 0}


def _richer(balance: Balance, product: int, first: int, second: int, factor: float) -> np.ndarray:
    """The row for: a product recovers at most `factor` times as much of the first component as of the second."""
    factors = np.zeros(balance.fed.size)
    factors[[first, second]] = 1 / balance.fed[first], -factor / balance.fed[second]
    return balance.row(product, factors / np.abs(factors).max() ** 0.5)


def _lowest(allows: Callable[[float], bool], low: float) -> float:
    """The least number above `low` that is allowed, within a percent."""
    high = max(2 * low, 0.1)
    while not allows(high) and high < 1e4:
        low, high = high, 2 * high
    while high - low > 0.01 * high + 1e-3:
        low, high = (low, middle) if allows(middle := (low + high) / 2) else (middle, high)
    return high


def _least_stages(unit: ColumnBlock, balance: Balance, volatilities: dict[tuple[int, int], float]) -> Iterator[Refusal]:
    """Fenske: at total reflux, each stage multiplies a pair's separation by its relative volatility."""

    def recovered(i: int, sign: int) -> float:
        share = sign * (balance.least(balance.row(0, sign * np.eye(balance.fed.size)[i])[:-1]) or 0.0) / balance.fed[i]
        return float(logit(np.array(share - sign * 1e-9)))

    lows, highs = ({i: recovered(i, sign) for i in np.flatnonzero(balance.fed > 0).tolist()} for sign in (1, -1))
    by_recoveries = max(((lows[i] - highs[k]) / step for (i, k), step in volatilities.items()), default=0.0)

    def allows(count: float) -> bool:
        factors = {pair: np.exp(count * step) for pair, step in volatilities.items() if count * step < 16}
        rows = [_richer(balance, 0, i, k, factor) for (i, k), factor in factors.items()]
        rows += [_richer(balance, 1, k, i, factor) for (i, k), factor in factors.items()]
        return count >= by_recoveries and balance.within(rows).is_possible()

    if not allows(count := unit.layout.stages - (unit.layout.condenser == TOTAL)):
        least = _lowest(allows, count) + unit.layout.stages - count
        yield Infeasible(
            f"it has too few stages for {' and '.join(balance.names)}: even at total reflux that takes at least "
            f"{least:.1f}, by Fenske's equation, and it has {unit.layout.stages}",
            least_stages=least,
        )


def _least_reflux(
    unit: ColumnBlock, balance: Balance, whole: WholeFeed, specifications: Sequence[Specification]
) -> Iterator[Refusal]:
    """Underwood: with endless stages, the vapour at the top is still at least each of his sums."""
    sums = np.zeros((len(whole.shortcut.underwood), balance.fed.size))
    sums[:, whole.present] = whole.shortcut.underwood
    constant = np.eye(balance.equal.shape[1])[-1]
    ones, boiled = np.ones(balance.fed.size), whole.shortcut.boiled * constant
    vapors: dict[str, Callable[[float], np.ndarray]] = {
        "reflux_ratio": lambda ratio: balance.row(0, (ratio + 1) * ones),
        "boilup_ratio": lambda ratio: balance.row(1, ratio * ones) + boiled,
    }
    for name, vapor in vapors.items():
        ratio = unit.component(name)
        given = next(
            (spec.target for spec in specifications if ratio is not None and spec.quantity is ratio[now(unit)]), None
        )

        def allows(ratio: float, share: float = 1.0, vapor: Callable[[float], np.ndarray] = vapor) -> bool:
            return balance.within([share * balance.row(0, row) - vapor(ratio) for row in sums]).is_possible()

        if given is not None and not allows(_CLEARLY_LESS * given):
            least, is_proven = _lowest(allows, 0.0), not allows(given, _CLEARLY_LESS)
            word = "reflux" if name == "reflux_ratio" else "boil-up"
            yield (Infeasible if is_proven else NotConverged)(
                f"its {name} of {given:.4g} is {'below' if is_proven else 'too near'} the least {word} for "
                f"{' and '.join(balance.names)}, which is about {least:.3g} with endless stages, "
                "by Underwood's equations",
                least_ratio=least,
            )


def _where_it_ended(
    unit: ColumnBlock, specifications: Sequence[Specification], profile: Profile, is_steady: bool
) -> Iterator[str]:
    flow, layout, t = unit.typical_flow.value, unit.layout, now(unit)
    if is_steady:
        yield from _temperatures_out_of_range(unit, specifications, profile)
        yield from _ends_at_azeotrope(unit, profile)
    if is_steady and profile.vapor.max() > _NEARLY_TOTAL * flow:
        yield "it falls short of its specifications even near total reflux, so it has too few stages for them"
    for name, outlet in layout.products.items():
        if name not in layout.draws and state_of(unit, name).flow_mol.value < _NEXT_TO_NONE * flow:
            cause = "it needs more reflux or more stages, or the balances leave that product nothing"
            yield f"its {name} product falls to nothing on stage {outlet.stage}: {cause}"
    if layout.reboiler and unit.vapor_flow[t, layout.stages].value < _NEXT_TO_NONE * flow:
        yield "its energy balance leaves it no boil-up: ask for more reflux, more top product or a sharper split"
    if layout.condenser and unit.liquid_flow[t, 1].value < _NEXT_TO_NONE * flow:
        yield "its energy balance leaves it no reflux: ask for more boil-up, less top product or a sharper split"


def _temperatures_out_of_range(
    unit: ColumnBlock, specifications: Sequence[Specification], profile: Profile
) -> Iterator[str]:
    given = [
        spec
        for spec in specifications
        if isinstance(spec.quantity, VarData) and kind_of(spec.quantity) == "temperature"
    ]
    pure = [fluid_of(unit, row).equation for row in np.eye(len(profile.names))[profile.x.max(axis=0) > 0] if given]
    lows, highs = ([equation.boiling_point(pressure) for equation in pure] for pressure in profile.pressure[[0, -1]])
    for spec in given:
        if all(low and spec.target < low for low in lows) or all(high and spec.target > high for high in highs):
            side = "below" if spec.target < profile.temperature.mean() else "above"
            yield f"{spec.name} of {spec.target:.5g} K is {side} the boiling point of each of its components"


def _ends_at_azeotrope(unit: ColumnBlock, profile: Profile) -> Iterator[str]:
    present = profile.x.max(axis=0) > 1e-12
    names, log_k = np.array(profile.names)[present], _log_k(unit, profile, present)
    for end, n in (("top", 0), ("bottom", -1)) if names.size > 1 else ():
        first, second = np.argsort(-profile.x[n, present])[:2]
        volatility = np.abs(log_k[:, first] - log_k[:, second])
        if volatility[n] < _SAME_VOLATILITY and volatility.max() > _DISTINCT:
            yield f"its {end} has reached an azeotrope of {names[first]} and {names[second]}, which no stage can pass"
