"""Rough values for a column: every stage as the whole feed divides, and flows at constant molar overflow.

That is a column which has just been filled, so `flowsheet/initialize/_start_up.py` can run it from there. The top flow
and the reflux are those of the shortcut method that come nearest to the specifications.
"""

from collections.abc import Sequence

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr import SumExpression, identify_variables
from pyomo.environ import value

from ...errors import InvalidInput
from ...flowsheet._protocols import Attempt, IsKnown, Specification
from ...flowsheet.initialize._outer_equations import is_fraction
from ...flowsheet.initialize._specifications import log_ratio, logit
from ...flowsheet.initialize._stage_newton import kind_of
from ...properties.states._state import guess
from ._block import ColumnBlock, component_names, now, state_of
from ._layout import BOTTOM, TOP, TOTAL
from ._overflow import LEAST_FLOW, Overflow
from ._seeding import seed_products, seed_stages, set_scales
from ._whole_feed import WholeFeed

_SHARPNESS = np.geomspace(0.02, 0.9, 12)  # least stages over stages
_CUTS = 60
_REFLUX = (0.2, 60.0)


def estimate(unit: ColumnBlock, is_known: IsKnown, specifications: Sequence[Specification], attempt: Attempt) -> None:
    feeds = {name: state_of(unit, name) for name in unit.layout.feeds}
    names = [name for name, feed in feeds.items() if all(map(is_known, feed.mole_frac_comp.values()))]
    if len(component_names(unit)) == 1 or not names:
        names = [name for name, feed in feeds.items() if is_known(feed.flow_mol)] or [*feeds]
    given = [feed.flow_mol.value for feed in feeds.values() if is_known(feed.flow_mol)]
    made = [2 * state.flow_mol.value for state in unit.product_states() if is_known(state.flow_mol)]
    for name in (name for name in names if (given or made) and not is_known(feeds[name].flow_mol)):
        guess(feeds[name].flow_mol, attempt.reflux * sum(given or made))
    _set_pressures(unit)
    whole = WholeFeed.of(unit, names, all(is_known(feeds[name].enth_mol) for name in names))
    top, ratio = _top_and_reflux(unit, whole, is_known, specifications, attempt.top)
    Overflow(unit, whole, is_known, attempt.draw).set_flows(whole.flow * (attempt.top or top), attempt.reflux * ratio)
    seed_stages(unit, whole.fluid, whole.state)
    seed_products(unit, whole.fluid, whole.state)
    set_scales(unit, whole.flow)


def _set_pressures(unit: ColumnBlock) -> None:
    t = now(unit)
    top, drop = unit.top_pressure[t], unit.pressure_drop[t]
    for n in unit.stages:
        guess(unit.pressure[t, n], top.value + (n - 1) * drop.value)
    if not unit.pressure[t, unit.layout.stages].value > 0:
        raise InvalidInput(f"its pressure_drop of {drop.value:.6g} Pa leaves the last stage no pressure")


def _top_and_reflux(
    unit: ColumnBlock, whole: WholeFeed, is_known: IsKnown, specifications: Sequence[Specification], share: float | None
) -> tuple[float, float]:
    """The top flow, as a share of the feed, and the reflux ratio. They keep near the `share`, if it is given."""
    method, count = whole.shortcut, sum(unit.layout.efficiencies.get(n, 1.0) for n in unit.stages)
    least_stages = np.repeat(_SHARPNESS * count, _CUTS)
    along, reach = np.tile(np.linspace(0, 1, _CUTS), _SHARPNESS.size), 3 / least_stages
    cuts = method.log_k.min() - reach + along * (np.ptp(method.log_k) + 2 * reach)
    top, bottom = method.split(least_stages, cuts)
    shares, ratios = top.sum(axis=1), method.reflux_ratio(top, least_stages, count).clip(*_REFLUX)
    # With nothing to go by, take half the feed overhead at a modest reflux.
    misfit = 0.1 * (shares - 0.5) ** 2 + 0.01 * np.log(ratios / 2) ** 2
    if share is not None:
        misfit += 1e6 * (np.abs(shares - share) - 0.03).clip(0)
    specified = {id(var) for specification in specifications for var in identify_variables(specification.quantity)}
    trials = _trial_values(unit, whole, (top, bottom), least_stages, ratios, specified)
    for var, numbers in trials.values():
        if is_known(var) and var.value and kind_of(var) != "temperature" and not is_fraction(var):
            misfit += (4 * np.log((numbers / var.value).clip(1e-9))) ** 2
    for specification in specifications:
        if used := [trials[id(var)] for var in identify_variables(specification.quantity) if id(var) in trials]:
            misfit += _misses(specification, used) ** 2
    best = int(np.argmin(misfit))
    return float(shares[best].clip(LEAST_FLOW, 1 - LEAST_FLOW)), float(ratios[best])


def _trial_values(
    unit: ColumnBlock,
    whole: WholeFeed,
    split: tuple[np.ndarray, np.ndarray],
    least: np.ndarray,
    ratios: np.ndarray,
    specified: set[int],
) -> dict[int, tuple[VarData, np.ndarray]]:
    """What each split of the shortcut method gives the variables that a user might specify, by their `id`."""
    t, method, layout, (top, bottom) = now(unit), whole.shortcut, unit.layout, split
    names = [name for name, is_present in zip(component_names(unit), whole.present) if is_present]
    found: list[tuple[VarData, np.ndarray]] = []
    has_returns = len(whole.names) < len(layout.feeds)
    for product, flows in ((TOP, top), (BOTTOM, bottom)):
        state, total = state_of(unit, product), flows.sum(axis=1)
        temperatures = method.saturated(np.log(flows), layout.products[product].is_vapor)
        found += [
            (state.temperature, temperatures),
            (unit.temperature[t, layout.products[product].stage], temperatures),
        ]
        found += [(state.mole_frac_comp[name], z) for name, z in zip(names, flows.T / total) if len(whole.present) > 1]
        if not has_returns:
            found += [(state.flow_mol, whole.flow * total)]
            found += [(unit.recovery[t, product, name], share) for name, share in zip(names, (flows / method.z).T)]
    for n in range(2, layout.stages):
        if id(unit.temperature[t, n]) in specified:
            rise = least[:, None] * (layout.stages - n) / layout.stages * method.log_k
            found.append((unit.temperature[t, n], method.saturated(np.log(bottom) + rise, False)))
    if layout.condenser:
        condensed = (ratios + (layout.condenser == TOTAL)) * top.sum(axis=1)
        found += [(unit.reflux_ratio[t], ratios), (unit.heat_duty[t, 1], -condensed * whole.flow * whole.latent_heat)]
    if layout.reboiler:
        boilup = ((ratios + 1) * top.sum(axis=1) - method.boiled).clip(LEAST_FLOW)
        found.append((unit.boilup_ratio[t], boilup / bottom.sum(axis=1)))
        found.append((unit.heat_duty[t, layout.stages], boilup * whole.flow * whole.latent_heat))
    return {id(var): (var, numbers) for var, numbers in found}


def _misses(specification: Specification, used: list[tuple[VarData, np.ndarray]]) -> np.ndarray:
    """How far each trial is from a specification, in units of a fair guess."""
    (variables, columns), first = zip(*used), used[0][0]
    if specification.quantity is first and is_fraction(first):
        return (logit(columns[0]) - logit(np.array(specification.target))) / 1.5
    if specification.quantity is first and kind_of(first) != "temperature":
        return 4 * np.log((columns[0] / specification.target).clip(1e-9))
    quantity, found = specification.quantity, []
    terms = [*(quantity.args if isinstance(quantity, SumExpression) else [quantity]), -specification.target]
    for numbers in np.transpose(columns).tolist():
        for var, number in zip(variables, numbers):
            guess(var, number)
        found.append([value(term, exception=False) or 0.0 for term in terms])
    return np.arcsinh(100 * log_ratio(np.sum(found, axis=1), np.abs(found).sum(axis=1)))
