"""Solve a case's model from its start for its specifications, or find how near it can come."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from ....errors import Infeasible, NotConverged, Refusal
from ....properties.stream._equations import scalar
from ....streams._curve import StreamCurve
from ....streams._rating import Rating, rate
from ..model._block_types import ExchangerBlock
from ..model._check import last_check
from ..model._pinch_equations import lowest, rate_by_ua, ua_of_zones
from ..model._seeding import start_from_curves
from ..start._problem import APPROACH_TOLERANCE, UA_TOLERANCE, ExchangerProblem
from ..start._scan import Scan, ScanPoint, within
from ..start._start import Start
from ._nearest import Solve, has_no_preference, lower_approach, move_ua, raise_approach

ADVICE = "try more segments, a larger max_iter, or another way to specify the exchanger"
_BELOW_PLATEAU = 3e-4  # K; about the model's own error
_ON_BOUND = 1e-5
_MOST_ANSWERS = 3  # of a scan, to start from in turn


def _start(unit: ExchangerBlock, curves: Sequence[StreamCurve], is_rated: bool) -> None:
    rate_by_ua(unit, is_rated)
    start_from_curves(unit, curves)


def solve_for_specifications(
    unit: ExchangerBlock, start: Start, solve: Solve, refusal: Callable[[Sequence[StreamCurve], str], Refusal]
) -> list[str]:
    """Solve the model, and return the notes on any choice among several answers.

    `refusal` makes the error, from the nearest curves that can be reached and a caveat.
    """
    problem, scan = start.problem, start.scan
    duty_is_free = scan is None or scan.unknowns.fixed_duty is None
    choice = "the most recovery" if duty_is_free else "the least unknown flow, or else the least UA"
    several = [f"More than one exchanger meets these specifications; this one has {choice}."]
    for point in scan.answers[:_MOST_ANSWERS] if scan else [()]:
        if scan and scan.is_on_plateau(point):
            break
        curves = scan.unknowns.curves_at(point) if scan and point != scan.answers[0] else start.curves
        _start(unit, curves, problem.ua is not None)
        try:
            solve()
            return several if scan and len(scan.answers) > 1 else []
        except NotConverged:
            if problem.approach is None and not problem.ua:
                raise

    # The specifications hold over a range, or only just, or nowhere that the scan saw.
    on_plateau = next(filter(scan.is_on_plateau, scan.answers), None) if scan else None
    note = f"A fixed temperature holds the approach at this value over a range; this answer has {choice}."
    if scan and on_plateau and has_no_preference(unit, problem, duty_is_free):
        if _solved_at_range_end(unit, scan, on_plateau, solve):
            return [note]
        on_plateau = scan.amid_the_plateau()
    if scan and on_plateau:
        start = replace(start, curves=scan.unknowns.curves_at(within(on_plateau)))
    try:
        reached = _optimised(unit, start, duty_is_free, solve)
    except NotConverged:
        if scan is None or scan.answers:
            raise
        raise refusal(scan.unknowns.curves_at(scan.nearest()), scan.unknowns.caveat()) from None
    if not _meets(problem, reached):
        if scan and scan.answers:
            raise NotConverged(f"the solver did not reach the answer that a scan of the curves shows: {ADVICE}")
        raise refusal(_nearest(unit, start, reached), scan.unknowns.caveat() if scan else "")
    if problem.approach is not None:
        scalar(unit.min_approach).fix(lowest(unit.zones).value)
    elif abs(ua_of_zones(unit) / (problem.ua or 1.0) - 1) > _ON_BOUND:  # at its least or most, within the tolerance
        scalar(unit.ua).fix(ua_of_zones(unit))
    else:
        solve()
    return [note] if on_plateau else []


def _solved_at_range_end(unit: ExchangerBlock, scan: Scan, on_plateau: ScanPoint, solve: Solve) -> bool:
    """Solve at the edge of a plateau of the approach.

    The model is regular there, so it can be moved and differentiated.
    """
    if (beyond := scan.off_the_plateau()) is None:
        return False
    problem = scan.unknowns.problem
    scalar(unit.min_approach).fix(
        (problem.approach or 0.0) + min(scan.approach_excess(on_plateau), 0.0) - _BELOW_PLATEAU
    )
    _start(unit, scan.unknowns.curves_at(beyond), is_rated=True)
    with suppress(NotConverged):
        solve()
        return _meets(problem, last_check(unit).rating)
    return False


def _meets(problem: ExchangerProblem, rating: Rating) -> bool:
    is_near = problem.approach is None or abs(rating.approach - problem.approach) <= APPROACH_TOLERANCE
    return is_near and (problem.ua is None or abs(rating.ua - problem.ua) <= UA_TOLERANCE * problem.ua)


def _optimised(unit: ExchangerBlock, start: Start, duty_is_free: bool, solve: Solve) -> Rating:
    """Optimise the model as near to the UA as it comes, and then as near to the approach."""
    problem, scan = start.problem, start.scan
    rating, on_contour = rate(start.curves, problem.cocurrent), bool(scan and (scan.meets_ua or scan.answers))
    _start(unit, start.curves, problem.ua is not None and on_contour and problem.approach is not None)
    if problem.ua is not None and (problem.approach is None or not on_contour):
        if rating.approach <= 0:
            scalar(unit.ua).unfix()
            raise_approach(unit, replace(problem, approach=1.0), duty_is_free, solve)
            scalar(unit.ua).fix(problem.ua)
            if (rating := last_check(unit).rating).approach <= 0:
                return rating
        move_ua(unit, problem, solve)
        rating = last_check(unit).rating
        if problem.approach is None or not _meets(replace(problem, approach=None), rating):
            return rating
    if rating.approach <= (problem.approach or 0.0) + APPROACH_TOLERANCE or (scan and scan.answers):
        raise_approach(unit, problem, duty_is_free, solve)
        rating = last_check(unit).rating
    if rating.approach > (problem.approach or 0.0) + APPROACH_TOLERANCE:
        lower_approach(unit, problem, solve)
    return last_check(unit).rating


def _nearest(unit: ExchangerBlock, start: Start, reached: Rating) -> Sequence[StreamCurve]:
    """The nearest curves: the optimiser's or the scan's.

    An infinite flow or zero duty is a limit that an optimiser only approaches, and the scan has it exactly.
    """
    problem, scan, curves = start.problem, start.scan, last_check(unit).curves
    if scan is not None and scan.unknowns.dimensions == 1:
        edge = scan.rating_at(scan.nearest())
        misses = [
            abs(r.ua - problem.ua) if problem.ua else abs(r.approach - (problem.approach or 0)) for r in (edge, reached)
        ]
        if misses[0] < misses[1]:
            with suppress(Infeasible):
                curves = scan.unknowns.curves_at(scan.nearest())
    return curves
