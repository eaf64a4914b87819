"""Optimise the duties and split fractions of a given network: the superstructure's NLP, with every binary fixed."""

import time
from collections.abc import Mapping
from itertools import count

from pyomo.environ import ConcreteModel, Objective, value

from ..._core._pyomo_types import ModelBlock
from ..._core._threads import thread_safe
from ...nlp.interface._solver import UncheckedSolver
from ...nlp.methods._tolerances import AMONG_CORNERS, NETWORK
from ..data._network import Network
from ..data._problem import NetworkProblem
from ..data._result import NetworkRating, in_each_period, problem_of
from ..data._verify import rate_network
from ..model._network_equations import Formulation, NetworkEquations
from ..model._plant_equations import PlantEquations
from ..model._superstructure import add_superstructure

LEAST_FOR_IPOPT = 3.0  # seconds for the best structure, even beyond a time limit
_MOST_PLACINGS, _TRUE = 5, 2e-4  # of the cost, between the model's and the exact one


def fixed_structure(
    problem: NetworkProblem, network: Network, size: float
) -> tuple[ModelBlock, NetworkEquations | PlantEquations]:
    """A model of one network, started at its values. `size` is its approximate cost, for scaling."""
    model = ConcreteModel()
    equations = add_superstructure(model, problem, Formulation(is_fixed=True), network)
    for period in equations.periods:
        # The balances imply these bounds, which would only be degenerate where a unit takes a whole stream.
        period.block.duty.setub(None)
    equations.start_from(network)
    for period in equations.periods:
        period.block.exists.fix(1)
    _size(equations, network, problem)
    model.cost = Objective(expr=100 * model.network.total_annual_cost / (abs(size) or 1.0))
    return model, equations


def _size(equations: NetworkEquations | PlantEquations, network: Network, problem: NetworkProblem) -> None:
    if isinstance(equations, PlantEquations):
        equations.fix(rate_network(network, problem))


def _serves_all(rating: NetworkRating) -> bool:
    served = {name for unit in rating.exchangers for name in (unit.hot, unit.cold)}
    return all(line.name in served or line.soft_target for line in problem_of(rating).streams)


@thread_safe
def with_optimal_duties(
    start: NetworkRating, options: Mapping[str, object], deadline: float = float("inf")
) -> tuple[NetworkRating, ModelBlock | None]:
    """The NLP's verified optimum and its model; or the start and its model, if the optimum is no better.

    The NLP is solved again if a unit falls idle, or if the zones of a curved stream no longer fit.
    """
    problem, network, best, best_model = problem_of(start), start.network, start, None
    if not start.exchangers:
        return best, None
    is_curved = any(line.share.size > 2 for period in problem.each_period for line in period.streams)
    size, is_coarse, was_coarse = start.total_annual_cost if start.feasible else 1e6, False, False
    reach = 0.0  # a limit on each duty's move, as a share; it is set once a free solve has gone astray
    for placing in count(1):  # each round drops the idle units, and places the zones anew
        model, equations = fixed_structure(problem, network, size)
        periods = equations.periods
        if is_coarse:
            for period in periods:
                period.stagewise.place_zones_evenly()
                period.stagewise.start_units()
            _size(equations, network, problem)
        limited = [duty for period in periods for duty in period.block.duty.values()] if reach else []
        for duty in limited:
            duty.bounds = (1 - reach) * duty.value, (1 + reach) * duty.value
        solver = UncheckedSolver(NETWORK | (AMONG_CORNERS if is_curved else {}) | dict(options))
        results = solver.solve(model, timelimit=max(deadline - time.time(), 0.0))
        if results.solver.termination_condition == "userInterrupt":
            raise KeyboardInterrupt
        for duty in limited:
            duty.bounds = 0, None
        found = rate_network(model.network.network(), problem)
        is_cheaper = found.total_annual_cost <= best.total_annual_cost + 1e-7 * abs(size)
        if found.feasible and (not best.feasible or is_cheaper):
            best, best_model = found, model
        is_whole = all(map(_serves_all, in_each_period(found)))
        working = sum(period.units for period in in_each_period(found))
        is_smaller = 0 < working < sum(len(period.block.duty) for period in periods)
        has_strayed = not abs(value(model.network.total_annual_cost) - found.total_annual_cost) <= _TRUE * abs(size)
        places_again = is_curved and placing < _MOST_PLACINGS and (is_coarse or has_strayed or not found.feasible)
        if not (is_whole and (is_smaller or places_again)) or time.time() > deadline:
            break
        # Zones between corners are only right near where they were placed. Equal zones are roughly right everywhere.
        is_coarse = is_curved and has_strayed and not was_coarse
        network = found.network
        if was_coarse and has_strayed and best.feasible and found is not best:
            network, reach = best.network, (reach or 0.15) / 3
        was_coarse = was_coarse or is_coarse
    return best, fixed_structure(problem, start.network, size)[0] if best_model is None else best_model
