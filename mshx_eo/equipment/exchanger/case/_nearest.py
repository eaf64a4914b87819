"""Optimise a case's own model: for the most recovery among many answers, or for the nearest exchanger that can be
reached.
"""

from collections.abc import Callable, Sequence

from pyomo.core.base.var import VarData
from pyomo.environ import Objective, log, units, value

from ...._core._pyomo_types import Expr
from ....nlp._temporary import TemporaryChanges
from ....properties.stream._equations import ends, heat, scalar
from ....streams._curve import IDLE
from ..model._block_types import ExchangerBlock
from ..model._pinch_equations import lowest, ua_of_zones
from ..start._problem import ExchangerProblem

_WORTH_OF_A_KELVIN = 100.0  # the weight of 1 K of approach, in an objective of about 10
_DAMPING = 0.02  # these problems are nearly linear, so a plain first step would go very far
_MOST_FLOW = 1e4  # times the start's
_ROUNDING = 1e-6  # the least smoothing that suits an optimiser
_UNDERCUT = 1e-4  # K; more than the model's own error, so that the limit does not bind on a plateau of the approach

Solve = Callable[..., None]  # its keywords are options for Ipopt


def _unknown_flows(unit: ExchangerBlock) -> list[VarData]:
    return [flow for stream in unit.streams.values() if not (flow := ends(stream)[0].total_flow()).fixed]


def _minimising(unit: ExchangerBlock, objective: Expr, freed: Sequence[VarData]) -> TemporaryChanges:
    """For a `with`: the model with that objective, and with the `freed` specifications as unknowns."""
    changes, model = TemporaryChanges().unfix(freed), unit.model()
    model.aim = Objective(expr=objective)
    changes.callback(model.del_component, "aim")
    changes.callback(unit.limit_approach, None)
    unit.smoothing.set_value(max(unit.smoothing.value, _ROUNDING))
    for var in freed:
        changes.bound(var, None, None)
    for flow in _unknown_flows(unit):
        changes.bound(flow, flow.lb, _MOST_FLOW * flow.value)
    # A stream that fell idle would leave its composite curve in a leap, which an optimiser cannot follow.
    least_duty = 10 * IDLE * scalar(unit.duty).value
    for duty in (duty for stream in unit.streams.values() if (duty := scalar(stream.duty)).value > 2 * least_duty):
        changes.bound(duty, least_duty, duty.ub)
    return changes


def has_no_preference(unit: ExchangerBlock, problem: ExchangerProblem, duty_is_free: bool) -> bool:
    return bool(problem.ua) and not duty_is_free and not _unknown_flows(unit)


def _preferred(unit: ExchangerBlock, problem: ExchangerProblem, duty_is_free: bool) -> Expr:
    """The objective among several answers: the most recovery; or else the least unknown flow; or else the least UA; or
    the nearest to the start.
    """
    if duty_is_free:
        return -10 * scalar(unit.duty) / (value(scalar(unit.duty)) or 1.0) / units.W
    if flows := [flow / flow.get_units() for flow in _unknown_flows(unit)]:
        return 10 * sum(flows) / value(sum(flows))
    if not problem.ua and lowest(unit.zones).value > 0:
        return 10 * unit.zones.total_resistance
    moves = ((heat(stream) - scalar(stream.duty).value) / unit.typical_duty.value for stream in unit.streams.values())
    return 10 + 10 * sum(move**2 for move in moves)


def raise_approach(unit: ExchangerBlock, problem: ExchangerProblem, duty_is_free: bool, solve: Solve) -> None:
    """Raise the approach as near to the specified one as it can come, and then find the preferred exchanger."""
    approach, margin = scalar(unit.min_approach), unit.approach_margin
    minimum = (problem.approach or 1.0) - _UNDERCUT
    preferred = _preferred(unit, problem, duty_is_free)
    with _minimising(unit, preferred - _WORTH_OF_A_KELVIN * margin, [approach, margin]):
        unit.limit_approach(minimum)
        margin.setub(0.0)
        margin.set_value(min(lowest(unit.zones).value - minimum, 0.0))
        solve(hessian_damping=_DAMPING)


def lower_approach(unit: ExchangerBlock, problem: ExchangerProblem, solve: Solve) -> None:
    """Lower the approach as near to the specified one as it can come."""
    approach = scalar(unit.min_approach)
    with _minimising(unit, 10 + approach / units.K, [approach]):
        approach.setlb(problem.approach)
        solve(hessian_damping=_DAMPING)


def move_ua(unit: ExchangerBlock, problem: ExchangerProblem, solve: Solve) -> None:
    """Bring the UA as near to the specified one as it can come, at whatever approach."""
    ua, is_too_large = scalar(unit.ua), ua_of_zones(unit) > (problem.ua or 0.0)
    objective = (10 if is_too_large else -10) * log(ua / (problem.ua * ua.get_units()))
    with _minimising(unit, objective, [ua, scalar(unit.min_approach)]):
        ua.bounds = (problem.ua, None) if is_too_large else (1e-9 * (problem.ua or 0.0), problem.ua)
        ua.set_value(ua_of_zones(unit), skip_validation=True)
        solve(hessian_damping=_DAMPING)
