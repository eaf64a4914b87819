"""Start values for the simultaneous solve, from flashes; or the reason why no exchanger meets the request."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..errors import Infeasible, InvalidInput
from ..streams._curve import StreamCurve
from ..streams._rating import pinch_of, rate
from ._problem import Problem
from ._search import NEARLY, Point, Survey
from ._space import Space

BALANCE_TOLERANCE = 1e-3  # of the duty, when every outlet is given
_MOST_PATHS = 8
_CLOSEST_APPROACH = {True: 1e-6, False: 2e-3}  # K that the curves resolve, by whether they are all straight


@dataclass(frozen=True)
class Estimate:
    problem: Problem
    """As it is to be solved: a specification that the curves cannot resolve is replaced."""
    curves: list[StreamCurve]
    capped: bool = False
    duty_is_free: bool = False
    notes: tuple[str, ...] = ()
    imbalance: float = 0.0


def estimate(problem: Problem) -> Estimate:
    if not problem.unknowns:
        return _balanced(problem)
    space = Space(problem, {})
    if problem.ua == 0 or problem.duty == 0 or (problem.approach is None and problem.ua is None):
        return _by_balance(space)
    space.refuse_unbalanced(within_capacity=True)
    if any(p.outlet is None and p.outlet_pressure != p.inlet.pressure for p in problem.streams):
        # The path of a stream that loses pressure depends on where it ends.
        before: list[StreamCurve] = []
        for _ in range(_MOST_PATHS):
            roots, nearest, _ = _surveyed(space, problem)
            likely = space.curves_at(_preferred(space, roots) if roots else nearest)
            if before and all(_same_path(a, b) for a, b in zip(before, likely)):
                break
            space, before = Space(problem, {exact.name: exact.outlet for exact in likely}), likely
    return _by_survey(space, problem)


def _same_path(a: StreamCurve, b: StreamCurve) -> bool:
    return abs(a.outlet.enthalpy - b.outlet.enthalpy) <= 3e-4 * abs(a.outlet.enthalpy - a.inlet.enthalpy)


def _balanced(problem: Problem) -> Estimate:
    """Every outlet is given, so the duties can only be checked."""
    given, taken = (sum(p.known_duty or 0.0 for p in problem.side(hot)) for hot in (True, False))
    imbalance = given + problem.heat_leak - taken
    if abs(imbalance) > BALANCE_TOLERANCE * max(given, taken):
        raise Infeasible(
            f"the hot streams give {given:.6g} W and the cold streams take {taken:.6g} W, which leaves "
            f"{imbalance:.6g} W unbalanced; leave one outlet or flow out, and the balance will settle it",
            imbalance=imbalance,
        )
    curves = [
        StreamCurve(p.name, p.hot, p.fluid, p.flow or 0.0, p.inlet, p.outlet or p.inlet, p.known_duty or 0.0)
        for p in problem.streams
    ]
    note = f"The given outlets leave {imbalance:.3g} W unbalanced; the duties shown share that between the sides."
    return Estimate(problem, curves, notes=(note,) if abs(imbalance) > 1e-5 * given else (), imbalance=imbalance)


def _by_balance(space: Space) -> Estimate:
    problem = space.problem
    if problem.ua == 0 and (space.fixed_duty or problem.duty):
        raise Infeasible(f"a ua of 0 cannot pass the {space.fixed_duty or problem.duty:.6g} W that is needed")
    space.refuse_unbalanced(within_capacity=False)
    if space.fixed_duty == 0 and (problem.approach is not None or (problem.ua is not None and problem.duty == 0)):
        raise InvalidInput("with no duty, min_approach and ua settle nothing: remove one specification")
    try:
        curves = space.curves_at(())
    except Infeasible:
        space.refuse_unbalanced(within_capacity=True)  # the plainer reason, if it holds
        raise
    for exact in curves:
        if exact.flow <= 0:
            raise Infeasible(f"the balance leaves stream {exact.name!r} no duty, and so no flow")
    return Estimate(problem, curves)


def _surveyed(space: Space, problem: Problem) -> tuple[list[Point], Point, Survey]:
    survey = Survey(space.rating_at, problem.approach, problem.ua)
    both = problem.approach is not None and problem.ua is not None
    return *(survey.on_square() if both else survey.on_line()), survey


def _preferred(space: Space, roots: list[Point]) -> Point:
    """The most recovery; then the least of any unknown flow; then the least UA."""
    ratings = {point: space.rating_at(point) for point in roots}
    most = max(rating.duty for rating in ratings.values())
    best = [point for point in roots if ratings[point].duty >= most * (1 - 1e-7)]
    return min(best, key=lambda point: (float(f"{space.unknown_flow_at(point):.6g}"), ratings[point].ua))


def _by_survey(space: Space, problem: Problem, notes: tuple[str, ...] = ()) -> Estimate:
    closest = _CLOSEST_APPROACH[all(p.fluid.is_linear for p in problem.streams)]
    if problem.approach is not None and problem.approach < closest:
        problem = replace(problem, approach=closest)
        notes += (f"An approach of zero takes an infinite UA; this answer has {closest:g} K.",)
    roots, nearest, survey = _surveyed(space, problem)
    if not roots and problem.approach is not None and 0 < abs(survey.approach_excess(nearest)) < NEARLY:
        problem = replace(problem, approach=survey.measure(nearest)[0])
        roots, nearest, survey = _surveyed(space, problem)
    if not roots and problem.approach is None and 0 < survey.measure(nearest)[0] < closest:
        roots = [nearest]
    if not roots:
        raise _out_of_reach(space, problem, nearest)
    if problem.approach_limit is not None:
        roots = [point for point in roots if survey.measure(point)[0] >= problem.approach_limit - 1e-3] or roots
    point = _preferred(space, roots)
    if problem.approach is None and survey.measure(point)[0] < closest:
        note = f"The streams cannot use all of this UA: the ua shown already brings them within {closest:g} K."
        return _by_survey(space, replace(problem, ua=None, approach=closest), (note,))

    capped = survey.is_capped(point)
    choice = "the most recovery" if space.fixed_duty is None else "the least unknown flow, or else the least UA"
    if capped:
        notes += (f"A fixed temperature holds the approach at this value over a range; this answer has {choice}.",)
    elif any(max(abs(a - b) for a, b in zip(point, other)) > 1e-3 for other in roots):
        notes += (f"More than one exchanger meets these specifications; this one has {choice}.",)
    return Estimate(problem, space.curves_at(point), capped, space.fixed_duty is None, notes)


def _out_of_reach(space: Space, problem: Problem, nearest: Point) -> Infeasible:
    rating = space.rating_at(nearest)
    try:
        curves = space.curves_at(nearest)
        where = f" at {pinch_of(curves, rate(curves, problem.cocurrent))}"
    except Infeasible:
        where = ""
    if rating.approach <= 0:
        message = f"the curves cross whatever the unknowns are: by {-rating.approach:.4g} K at best,{where}"
        return Infeasible(message + space.caveat(), min_approach=rating.approach)
    if problem.ua is not None and (problem.approach is None or abs(rating.ua / problem.ua - 1) > 1e-3):
        bound = "need at least" if rating.ua > problem.ua else "can use at most"
        message = f"a ua of {problem.ua:.6g} W/K is out of reach: the given ends {bound} {rating.ua:.6g} W/K"
        return Infeasible(message + space.caveat(), reachable_ua=rating.ua)
    given_ua = "" if problem.ua is None else f" with a ua of {problem.ua:.6g} W/K"
    return Infeasible(
        f"a min_approach of {problem.approach:.4g} K is out of reach{given_ua}: "
        f"the nearest is {rating.approach:.4g} K,{where}{space.caveat()}",
        reachable_min_approach=rating.approach,
    )
