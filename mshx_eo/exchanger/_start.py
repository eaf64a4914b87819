"""Start values for the model, from one pass of flashes; or the plain reasons why no exchanger meets a request."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..errors import Infeasible, InvalidInput, Refusal
from ..streams._curve import StreamCurve
from ..streams._stream import INLET, PRESSURE, Stream
from ._problem import Problem
from ._scan import Scan, Spot, grid
from ._space import Space

BALANCE_TOLERANCE = 1e-3  # of the duty, when every outlet is given
TRIAL_PRESSURES = np.geomspace(2e3, 3e7, 28).tolist()


@dataclass(frozen=True)
class Start:
    problem: Problem
    curves: list[StreamCurve]
    notes: tuple[str, ...] = ()
    imbalance: float = 0.0
    scan: Scan | None = None


def needs_scan(problem: Problem) -> bool:
    by_balance = problem.ua == 0 or problem.duty == 0 or (problem.approach is None and problem.ua is None)
    return not by_balance or any(stream.trials for stream in problem.streams)


def start_of(problem: Problem) -> Start:
    if not problem.unknowns:
        return _balanced(problem)
    if any(stream.trials for stream in problem.streams):
        return _by_trials(problem)
    space = Space(problem)
    if not needs_scan(problem):
        return _by_balance(space)
    space.refuse_unbalanced(within_capacity=True)
    scan = Scan(space)
    if scan.is_doubtful():
        scan = Scan(space, fineness=3)
    return Start(problem, space.curves_at(scan.answers[0] if scan.answers else scan.nearest(inside=True)), scan=scan)


def _balanced(problem: Problem) -> Start:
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
    return Start(problem, curves, notes=(note,) if abs(imbalance) > 1e-5 * given else (), imbalance=imbalance)


def _by_balance(space: Space) -> Start:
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
    return Start(problem, curves)


def _by_trials(problem: Problem) -> Start:
    """The best of a few values for each unknown pressure and inlet temperature in turn."""
    best: tuple[float, Problem, Spot] = math.inf, problem, ()
    for i, what in ((i, what) for i, stream in enumerate(problem.streams) for what in stream.trials):
        held = best[1]
        for stream in _restatements(held, held.streams[i], what):
            trial = replace(held, streams=(*held.streams[:i], stream, *held.streams[i + 1 :]))
            with suppress(Refusal):
                space = Space(trial)
                space.refuse_unbalanced(within_capacity=True)
                spots = product(grid(16 // max(space.dimensions, 1))[1:-1], repeat=space.dimensions)
                best = min(best, *((_misfit(space, spot), trial, spot) for spot in spots), key=lambda found: found[0])
    if best[0] == math.inf:
        raise Infeasible(f"the streams cannot balance for any of {', '.join(problem.unknowns)} that were tried")
    return Start(best[1], Space(best[1]).curves_at(best[2]))


def _restatements(problem: Problem, stream: Stream, what: str) -> Iterator[Stream]:
    known = [end.temperature for p in problem.streams for end in (p.inlet, p.outlet) if end and not p.trials]
    low, high = min(known, default=250.0), max(known, default=350.0)
    reach = max(high - low, 50.0) * np.array([0.0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1, 1.5, 2, 3, 5])
    temperatures = [*(low - reach), *np.linspace(low, high, 8)[1:-1], *(high + reach)]
    present = {PRESSURE: stream.inlet.pressure, INLET: stream.inlet.temperature}
    for number in TRIAL_PRESSURES if what == PRESSURE else map(float, temperatures):
        with suppress(Refusal):
            found = stream.restated(present | {what: number}) if stream.restated else stream
            if found.outlet is None or found.sign * (found.outlet.enthalpy - found.inlet.enthalpy) > 0:
                yield found


def _misfit(space: Space, spot: Spot) -> float:
    """About 1 for a miss of 10 K, or of a factor e in UA, or of a third of a duty."""
    problem, rating = space.problem, space.rating_at(spot)
    taken = sum(curve.duty for curve in rating.side(hot=False)) - problem.heat_leak
    duties = [(rating.duty, taken), (rating.duty, problem.duty), *((p.known_duty, p.duty) for p in problem.streams)]
    miss = sum(6 * abs(a - b) / (a + abs(b)) for a, b in duties if a and b is not None) - min(rating.approach, 0.0) / 10
    if problem.approach is not None:
        miss += abs(rating.approach - problem.approach) / 10
    if problem.ua:
        miss += abs(math.log(rating.ua_at(max(rating.approach, 1e-3)) / problem.ua + 1e-9))
    return miss
