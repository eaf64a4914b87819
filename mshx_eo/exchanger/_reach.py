"""The most recovery, and the nearest that can be reached, as optimisations of a case's own model."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from pyomo.core.base.var import VarData
from pyomo.environ import Objective, log, units, value

from .._modelling import Expr
from ..errors import Infeasible, NotConverged, Refusal
from ..properties._stream_block import ends, heat, scalar
from ..streams._curve import IDLE, StreamCurve
from ..streams._rating import pinch_of, rate
from ._block_types import ExchangerBlock
from ._pinch_block import lowest, ua_of_zones
from ._problem import Problem
from ._scan import Scan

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


def out_of_reach(problem: Problem, curves: Sequence[StreamCurve], caveat: str = "") -> Infeasible:
    """`curves` are the nearest that can be reached."""
    rating = rate(curves, problem.cocurrent)
    where = f" at {pinch_of(curves, rating)}"
    if rating.approach <= 0:
        message = f"the curves cross whatever the unknowns are: by {-rating.approach:.4g} K at best,{where}"
        return Infeasible(message + caveat, min_approach=rating.approach)
    if problem.ua is not None and (problem.approach is None or abs(rating.ua / problem.ua - 1) > 1e-3):
        bound = "need at least" if rating.ua > problem.ua else "can use at most"
        message = f"a ua of {problem.ua:.6g} W/K is out of reach: the given ends {bound} {rating.ua:.6g} W/K"
        return Infeasible(message + caveat, reachable_ua=rating.ua)
    given_ua = "" if problem.ua is None else f" with a ua of {problem.ua:.6g} W/K"
    return Infeasible(
        f"a min_approach of {problem.approach:.4g} K is out of reach{given_ua}: "
        f"the nearest is {rating.approach:.4g} K,{where}{caveat}",
        reachable_min_approach=rating.approach,
    )


def is_proof(problem: Problem, scan: Scan | None, refusal: Infeasible) -> bool:
    """Whether the nearest exchanger that was found is the nearest of all.

    With the inlets known, the duties that keep an approach form a convex set, and so do those that a UA suffices for. A
    local best is then the best. The least approach and the most UA lie at the corners of the duties' range, which the
    scan visits. But the least approach at a given UA may lie anywhere along it.
    """
    nearest = refusal.details.get("reachable_min_approach", -math.inf)
    is_too_wide = problem.ua is not None and nearest > (problem.approach or math.inf)
    return scan is not None and (not is_too_wide or scan.keeps_apart())


def as_not_found(refusal: Refusal) -> Refusal:
    """For a search that proves nothing. The nearest exchanger stays with it."""
    if isinstance(refusal, NotConverged):
        return refusal
    cause = str(refusal).replace(" whatever the unknowns are", "").replace(" is out of reach", " was not reached")
    found = NotConverged(f"no exchanger was found, though one may exist. In the nearest, {cause}", **refusal.details)
    found.results = refusal.results
    return found
