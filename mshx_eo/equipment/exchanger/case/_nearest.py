"""The most recovery, and the nearest that can be reached, as optimisations of a case's own model."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from pyomo.core.base.var import VarData
from pyomo.environ import Objective, log, units, value

from ...._core._pyomo_types import Expr
from ....errors import Infeasible, NotConverged, Refusal
from ....properties.stream._equations import ends, heat, scalar
from ....streams._curve import IDLE, StreamCurve
from ....streams._rating import pinch_of, rate
from ..model._block_types import ExchangerBlock
from ..model._pinch_equations import lowest, ua_of_zones
from ..start._problem import Problem

NONE_FOUND = "no exchanger was found, though one may exist: "
_WORTH_OF_A_KELVIN = 100.0  # where the preferred figure counts about 10
_DAMPING = 0.02  # these problems are nearly linear, so a plain first step would go very far
_MOST_FLOW = 1e4  # times the start's
_ROUNDING = 1e-6  # the least smoothing that suits an optimiser
_UNDERCUT = 1e-4  # K; more than the model's own error at a fixed end, so that such a cap does not bind

Solve = Callable[..., None]  # its keywords are options for Ipopt


def _unknown_flows(unit: ExchangerBlock) -> list[VarData]:
    return [flow for stream in unit.streams.values() if not (flow := ends(stream)[0].total_flow()).fixed]


@contextmanager
def _aiming(unit: ExchangerBlock, free: Sequence[VarData], least: Expr) -> Iterator[None]:
    """Minimise `least` with these specifications freed, and leave the model as it was posed."""
    model, flows = unit.model(), _unknown_flows(unit)
    fixed, width = [(var, var.value) for var in free if var.fixed], unit.smoothing.value
    # A stream that fell idle would leave its composite curve in a leap, which an optimiser cannot follow.
    least_duty = 10 * IDLE * scalar(unit.duty).value
    working = [duty for stream in unit.streams.values() if (duty := scalar(stream.duty)).value > 2 * least_duty]
    model.aim = Objective(expr=least)
    unit.smoothing.set_value(max(width, _ROUNDING))
    for var in free:
        var.unfix()
    for flow in flows:
        flow.setub(_MOST_FLOW * flow.value)
    for duty in working:
        duty.setlb(least_duty)
    try:
        yield
    finally:
        model.del_component("aim")
        unit.limit_approach(None)
        unit.approach_margin.fix(0.0)
        for var in (*flows, *free):
            var.setub(None)
        for var in free:
            var.setlb(None)
        for duty in working:
            duty.setlb(0)
        for var, number in fixed:
            var.fix(number)


def has_no_preference(unit: ExchangerBlock, problem: Problem, duty_is_free: bool) -> bool:
    return bool(problem.ua) and not duty_is_free and not _unknown_flows(unit)


def _preferred(unit: ExchangerBlock, problem: Problem, duty_is_free: bool) -> Expr:
    """The most recovery; or else the least of any unknown flow; or else the least UA; or the nearest to the start."""
    if duty_is_free:
        return -10 * scalar(unit.duty) / (value(scalar(unit.duty)) or 1.0) / units.W
    if flows := [flow / flow.get_units() for flow in _unknown_flows(unit)]:
        return 10 * sum(flows) / value(sum(flows))
    if not problem.ua and lowest(unit.zones).value > 0:
        return 10 * unit.zones.total_resistance
    moves = ((heat(stream) - scalar(stream.duty).value) / unit.typical_duty.value for stream in unit.streams.values())
    return 10 + 10 * sum(move**2 for move in moves)


def raise_approach(unit: ExchangerBlock, problem: Problem, duty_is_free: bool, solve: Solve) -> None:
    """As near to the specified approach as it can come from below, and then the preferred exchanger."""
    approach, margin = scalar(unit.min_approach), unit.approach_margin
    floor = (problem.approach or 1.0) - _UNDERCUT
    preferred = _preferred(unit, problem, duty_is_free)
    with _aiming(unit, [approach, margin], preferred - _WORTH_OF_A_KELVIN * margin):
        unit.limit_approach(floor)
        margin.setub(0.0)
        margin.set_value(min(lowest(unit.zones).value - floor, 0.0))
        solve(hessian_damping=_DAMPING)


def lower_approach(unit: ExchangerBlock, problem: Problem, solve: Solve) -> None:
    approach = scalar(unit.min_approach)
    with _aiming(unit, [approach], 10 + approach / units.K):
        approach.setlb(problem.approach)
        solve(hessian_damping=_DAMPING)


def move_ua(unit: ExchangerBlock, problem: Problem, solve: Solve) -> None:
    """As near to the specified UA as it can come, at whatever approach."""
    ua, is_too_large = scalar(unit.ua), ua_of_zones(unit) > (problem.ua or 0.0)
    with _aiming(
        unit, [ua, scalar(unit.min_approach)], (10 if is_too_large else -10) * log(ua / (problem.ua * ua.get_units()))
    ):
        ua.bounds = (problem.ua, None) if is_too_large else (1e-9 * (problem.ua or 0.0), problem.ua)
        ua.set_value(ua_of_zones(unit), skip_validation=True)
        solve(hessian_damping=_DAMPING)


def out_of_reach(problem: Problem, curves: Sequence[StreamCurve], is_proven: bool, caveat: str = "") -> Refusal:
    """`curves` are the nearest that were found."""
    rating = rate(curves, problem.cocurrent)
    where = f" at {pinch_of(curves, rating)}"
    missed = "is out of reach" if is_proven else "was not reached"
    if rating.approach <= 0:
        cause = f"the request {missed}: in the nearest exchanger the curves cross by {-rating.approach:.4g} K{where}"
        details = {"min_approach": rating.approach}
    elif problem.ua is not None and (problem.approach is None or abs(rating.ua / problem.ua - 1) > 1e-3):
        bound = "need at least" if rating.ua > problem.ua else "can use at most"
        nearest = f"the given ends {bound}" if is_proven and problem.approach is None else "the nearest is"
        missed += "" if problem.approach is None else f" with a min_approach of {problem.approach:.4g} K"
        cause = f"a ua of {problem.ua:.6g} W/K {missed}: {nearest} {rating.ua:.6g} W/K"
        details = {"reachable_ua": rating.ua}
    else:
        given_ua = "" if problem.ua is None else f" with a ua of {problem.ua:.6g} W/K"
        nearest = f"the nearest is {rating.approach:.4g} K,{where}"
        cause = f"a min_approach of {problem.approach:.4g} K {missed}{given_ua}: {nearest}"
        details = {"reachable_min_approach": rating.approach}
    return Infeasible(cause + caveat, **details) if is_proven else NotConverged(NONE_FOUND + cause + caveat, **details)
