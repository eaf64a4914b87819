"""Solve the superstructure's NLP with its binaries fixed to one network."""

from __future__ import annotations

import time
from collections.abc import Mapping
from itertools import count

from pyomo.environ import ConcreteModel, Objective, value

from ..._core._pyomo_types import ModelBlock
from ..._core._threads import in_turn
from ...nlp.interface._solver import PlainIpopt
from ...nlp.methods._tolerances import AMONG_CORNERS, NETWORK
from ..data._network import Network
from ..data._problem import Site
from ..data._result import NetworkRating, in_each_period, site_of
from ..data._verify import rate_network
from ..model._network_equations import Form, NetworkEquations
from ..model._plant_equations import PlantEquations
from ..model._superstructure import add_superstructure

LEAST_FOR_IPOPT = 3.0  # seconds for the best structure, even beyond a time limit
_MOST_LAYINGS, _TRUE = 5, 2e-4  # of the cost, between the model's and the exact one


def fixed_structure(site: Site, network: Network, size: float) -> tuple[ModelBlock, NetworkEquations | PlantEquations]:
    """A model of one network, started at its values. `size` is about its cost."""
    model = ConcreteModel()
    equations = add_superstructure(model, site, Form(is_held=True), network)
    for own in equations.periods:
        # The balances imply these bounds, which would only be degenerate where a unit takes a whole stream.
        own.block.duty.setub(None)
    equations.start_from(network)
    for own in equations.periods:
        own.block.exists.fix(1)
    _size(equations, network, site)
    model.cost = Objective(expr=100 * model.network.total_annual_cost / (abs(size) or 1.0))
    return model, equations


def _size(equations: NetworkEquations | PlantEquations, network: Network, site: Site) -> None:
    if isinstance(equations, PlantEquations):
        equations.hold(rate_network(network, site))


def _serves_all(rating: NetworkRating) -> bool:
    served = {name for unit in rating.exchangers for name in (unit.hot, unit.cold)}
    return all(line.name in served or line.soft_target for line in site_of(rating).streams)


@in_turn
def polished(
    start: NetworkRating, options: Mapping[str, object], deadline: float = float("inf")
) -> tuple[NetworkRating, ModelBlock | None]:
    """The NLP's verified optimum and its model; or the start, as a point of its model, if that is no better."""
    site, network, best, best_model = site_of(start), start.network, start, None
    if not start.exchangers:
        return best, None
    is_bent = any(line.share.size > 2 for then in site.each_period for line in then.streams)
    size, is_coarse, was_coarse = start.total_annual_cost if start.feasible else 1e6, False, False
    reach = 0.0  # the share by which a duty may move, once a free one has strayed to a worse network
    for laying in count(1):  # a unit that falls idle goes, and zones follow the corners that a unit now holds
        model, equations = fixed_structure(site, network, size)
        periods = equations.periods
        if is_coarse:
            for own in periods:
                own.stagewise.lay_evenly()
                own.stagewise.start_units()
            _size(equations, network, site)
        held = [duty for own in periods for duty in own.block.duty.values()] if reach else []
        for duty in held:
            duty.bounds = (1 - reach) * duty.value, (1 + reach) * duty.value
        solver = PlainIpopt(NETWORK | (AMONG_CORNERS if is_bent else {}) | dict(options))
        results = solver.solve(model, timelimit=max(deadline - time.time(), 0.0))
        if results.solver.termination_condition == "userInterrupt":
            raise KeyboardInterrupt
        for duty in held:
            duty.bounds = 0, None
        found = rate_network(model.network.network(), site)
        if found.feasible and (
            not best.feasible or found.total_annual_cost <= best.total_annual_cost + 1e-7 * abs(size)
        ):
            best, best_model = found, model
        is_whole = all(map(_serves_all, in_each_period(found)))
        is_smaller = 0 < sum(own.units for own in in_each_period(found)) < sum(len(own.block.duty) for own in periods)
        has_strayed = not abs(value(model.network.total_annual_cost) - found.total_annual_cost) <= _TRUE * abs(size)
        lays_again = is_bent and laying < _MOST_LAYINGS and (is_coarse or has_strayed or not found.feasible)
        if not (is_whole and (is_smaller or lays_again)) or time.time() > deadline:
            break
        # Zones between corners only hold near where they were laid, and even ones hold roughly everywhere.
        is_coarse = is_bent and has_strayed and not was_coarse
        network = found.network
        if was_coarse and has_strayed and best.feasible and found is not best:
            network, reach = best.network, (reach or 0.15) / 3
        was_coarse = was_coarse or is_coarse
    return best, fixed_structure(site, start.network, size)[0] if best_model is None else best_model
