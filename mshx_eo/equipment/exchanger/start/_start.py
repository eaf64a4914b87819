"""Choose start values for an exchanger's model, or say plainly why no exchanger meets a request.

If the energy balance settles the unknowns, one pass of flashes is enough. A given approach or UA takes a scan
(`_scan.py`), and an unknown pressure or inlet takes trials (`_trials.py`).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

from ....errors import Infeasible, InvalidInput, NotConverged, Refusal
from ....streams._curve import StreamCurve
from ....streams._rating import pinch_of, rate
from ._problem import ExchangerProblem
from ._proof import is_ruled_out
from ._scan import FINE, Scan
from ._trials import refuse_by_given_temperatures, trial_starts
from ._unknowns import ScaledUnknowns

NONE_FOUND = "no exchanger was found, though one may exist: "
BALANCE_TOLERANCE = 1e-3  # of the duty, when every outlet is given


@dataclass(frozen=True)
class Start:
    problem: ExchangerProblem
    curves: list[StreamCurve]
    notes: tuple[str, ...] = ()
    imbalance: float = 0.0
    scan: Scan | None = None

    @cached_property
    def is_ruled_out(self) -> bool:
        """Whether it is proven that no exchanger meets the specifications."""
        return self.scan is not None and is_ruled_out(self.scan.unknowns)


def needs_scan(problem: ExchangerProblem) -> bool:
    by_balance = problem.ua == 0 or problem.duty == 0 or (problem.approach is None and problem.ua is None)
    return not by_balance or has_trials(problem)


def has_trials(problem: ExchangerProblem) -> bool:
    """Whether a pressure or an inlet temperature is unknown."""
    return any(stream.trials for stream in problem.streams)


def starts_of(problem: ExchangerProblem) -> Iterator[Start]:
    """The starts worth trying, the likeliest first.

    Two unknowns that were scanned coarsely are scanned again, finer.
    """
    if has_trials(problem):
        yield from _by_trials(problem)
        return
    yield (start := start_of(problem))
    if start.scan and start.scan.unknowns.dimensions == 2 and start.scan.fineness < FINE:
        yield _of_scan(Scan(start.scan.unknowns, FINE))


def start_of(problem: ExchangerProblem) -> Start:
    if not problem.unknowns:
        return _balanced(problem)
    if has_trials(problem):
        return next(_by_trials(problem))
    unknowns = ScaledUnknowns(problem)
    if not needs_scan(problem):
        return _by_balance(unknowns)
    unknowns.refuse_unbalanced(within_capacity=True)
    scan = Scan(unknowns)
    return _of_scan(Scan(unknowns, FINE) if scan.is_doubtful() else scan)


def _of_scan(scan: Scan) -> Start:
    point = scan.answers[0] if scan.answers else scan.nearest(inside=True)
    return Start(scan.unknowns.problem, scan.unknowns.curves_at(point), scan=scan)


def _balanced(problem: ExchangerProblem) -> Start:
    """The start where every outlet is given, so that the energy balance can only be checked."""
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
    return Start(problem, curves, notes=(note,) if abs(imbalance) > 1e-5 * given else (), imbalance=imbalance)


def _by_balance(unknowns: ScaledUnknowns) -> Start:
    problem = unknowns.problem
    if problem.ua == 0 and (unknowns.fixed_duty or problem.duty):
        raise Infeasible(f"a ua of 0 cannot pass the {unknowns.fixed_duty or problem.duty:.6g} W that is needed")
    unknowns.refuse_unbalanced(within_capacity=False)
    if unknowns.fixed_duty == 0 and (problem.approach is not None or (problem.ua is not None and problem.duty == 0)):
        raise InvalidInput("with no duty, min_approach and ua settle nothing: remove one specification")
    try:
        curves = unknowns.curves_at(())
    except Infeasible:
        unknowns.refuse_unbalanced(within_capacity=True)  # the plainer reason, if it holds
        raise
    for exact in curves:
        if exact.flow <= 0:
            raise Infeasible(f"the balance leaves stream {exact.name!r} no duty, and so no flow")
    return Start(problem, curves)


def _by_trials(problem: ExchangerProblem) -> Iterator[Start]:
    refuse_by_given_temperatures(problem)
    trials = trial_starts(problem)
    if (first := next(trials, None)) is None:
        raise NotConverged(f"the streams do not balance for any of the values tried for {', '.join(problem.unknowns)}")
    for trial in chain([first], trials):
        yield Start(trial.problem, ScaledUnknowns(trial.problem).curves_at(trial.point))


def out_of_reach(
    problem: ExchangerProblem, curves: Sequence[StreamCurve], is_proven: bool, caveat: str = ""
) -> Refusal:
    """The refusal for a request that was not met. `curves` are those of the nearest exchanger that was found."""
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
