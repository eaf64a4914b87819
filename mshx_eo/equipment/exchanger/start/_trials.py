"""Start values for unknown pressures and inlet temperatures, from a coarse search over the exact curves.

It only chooses where the model starts. If it finds nothing, that proves nothing.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from ....errors import Infeasible, Refusal
from ....fluids._fluid import State
from ....streams._stream import INLET, PRESSURE, Stream
from ._problem import ExchangerProblem
from ._scan import APPROACH_SLACK, ScanPoint, grid
from ._unknowns import ScaledUnknowns

TRIAL_PRESSURES = np.geomspace(2e3, 3e7, 28).tolist()
_HALVINGS = 7  # of the step between two pressures, which is about 10 K of boiling point
_NEAR_ENOUGH = 0.02  # a misfit from which the model's equations take over
_HAIRLINE = 0.05  # K of approach
_MOST_TRIAL_STARTS = 3


class Trial(NamedTuple):
    misfit: float
    problem: ExchangerProblem
    point: ScanPoint = ()


def trial_starts(problem: ExchangerProblem) -> Iterator[Trial]:
    """The starts worth trying, the likeliest first. Each unknown is searched in turn, with the others fixed."""
    unknowns = [(i, what) for i, stream in enumerate(problem.streams) for what in stream.trials]
    unknowns = [pair for pair in unknowns if pair != (_balancing_stream(problem), INLET)] or unknowns
    *earlier, last = unknowns * min(len(unknowns), 2)
    for unknown in earlier:
        problem = next(_along(problem, *unknown), Trial(math.inf, problem)).problem
    yield from _along(problem, *last)


def _along(problem: ExchangerProblem, i: int, what: str) -> Iterator[Trial]:
    """The best few local minima of the misfit along one unknown, each refined by halving."""

    def tried(number: float) -> Trial:
        return _judged(_with(problem, i, {what: number})) or Trial(math.inf, problem)

    numbers = _pressures(problem, i) if what == PRESSURE else _temperatures(problem)
    trials = list(map(tried, numbers))
    misfits = [math.inf, *(trial.misfit for trial in trials), math.inf]
    valleys = [n for n in range(len(trials)) if misfits[n] > misfits[n + 1] <= misfits[n + 2]]
    doubtful = []
    for n in sorted(valleys, key=lambda n: trials[n].misfit)[:_MOST_TRIAL_STARTS]:
        low, middle, high, best = numbers[max(n - 1, 0)], numbers[n], numbers[min(n + 1, len(trials) - 1)], trials[n]
        for _ in range(_HALVINGS if best.misfit > _NEAR_ENOUGH else 0):
            below, above = (low + middle) / 2, (middle + high) / 2
            sides = [(tried(below), low, below, middle), (tried(above), middle, above, high)]
            options = [(best, below, middle, above), *sides]
            best, low, middle, high = min(options, key=lambda option: option[0].misfit)
            if best.misfit <= _NEAR_ENOUGH:
                break
        if best.misfit <= _NEAR_ENOUGH:
            yield best
        else:
            doubtful.append(best)
    yield from sorted(doubtful, key=lambda trial: trial.misfit)


def _with(problem: ExchangerProblem | None, i: int, guess: dict[str, float]) -> ExchangerProblem | None:
    """The problem with these guesses for stream `i`; None if its ends cannot be flashed there."""
    if problem is None or (restated := (stream := problem.streams[i]).restated) is None:
        return problem
    try:
        stream = restated({PRESSURE: stream.inlet.pressure, INLET: stream.inlet.temperature} | guess)
    except Refusal:
        return None
    return replace(problem, streams=(*problem.streams[:i], stream, *problem.streams[i + 1 :]))


def _pressures(problem: ExchangerProblem, i: int) -> list[float]:
    """The pressures to try.

    Given end temperatures may let a fluid boil only in a narrow window, so more are added where the phases at its ends
    change.
    """

    def phases(pressure: float) -> list[float] | None:
        if (found := _with(problem, i, {PRESSURE: pressure})) is None:
            return None
        ends = found.streams[i].inlet, found.streams[i].outlet
        return [0.5 if 0 < (share := end.vapor_fraction or 0.0) < 1 else share for end in ends if end]

    found = {pressure: phases(pressure) for pressure in TRIAL_PRESSURES}
    for low, high in pairwise(TRIAL_PRESSURES):
        for _ in range(_HALVINGS if found[low] != found[high] else 0):
            middle = math.sqrt(low * high)
            at_middle = found[middle] = phases(middle)
            if at_middle not in (found[low], found[high]):
                break
            low, high = (middle, high) if at_middle == found[low] else (low, middle)
    return sorted(found)


def _temperatures(problem: ExchangerProblem) -> list[float]:
    known = [end.temperature for p in problem.streams for end in _stated_ends(p) if end]
    low, high = min(known, default=250.0), max(known, default=350.0)
    reach = max(high - low, 50.0) * np.array([0.0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1, 1.5, 2, 3, 5])
    return np.unique([*(low - reach), *np.linspace(low, high, 8), *(high + reach)]).tolist()


def _stated_ends(stream: Stream) -> tuple[State | None, State | None]:
    return None if INLET in stream.trials else stream.inlet, stream.outlet


def _balancing_stream(problem: ExchangerProblem) -> int | None:
    """The number of the stream whose unknown inlet is all that the energy balance leaves open, or None."""
    unsettled = [i for i, p in enumerate(problem.streams) if p.known_duty is None or INLET in p.trials]
    return unsettled[0] if len(unsettled) == 1 and (p := problem.streams[unsettled[0]]).flow and p.outlet else None


def is_found_by_balance(problem: ExchangerProblem) -> bool:
    """Whether the only unknown is an inlet temperature, which the energy balance then gives."""
    return len(problem.unknowns) == 1 and _balancing_stream(problem) is not None


def _balanced(problem: ExchangerProblem | None) -> ExchangerProblem | None:
    if problem is None or (i := _balancing_stream(problem)) is None:
        return problem
    stream = problem.streams[i]
    gain = problem.heat_leak - sum(p.sign * (p.known_duty or 0.0) for p in problem.streams if p is not stream)
    assert stream.outlet and stream.flow
    with suppress(Refusal):
        inlet = stream.fluid.at_enthalpy(
            stream.outlet.enthalpy - gain / stream.flow, stream.inlet.pressure, stream.outlet.temperature
        )
        return replace(problem, streams=(*problem.streams[:i], replace(stream, inlet=inlet), *problem.streams[i + 1 :]))
    return None


def _judged(problem: ExchangerProblem | None) -> Trial | None:
    """The trial at the best grid point of the other unknowns; None if the streams cannot balance."""
    found = _balanced(problem)
    if found and all(p.outlet is None or p.sign * (p.outlet.enthalpy - p.inlet.enthalpy) > 0 for p in found.streams):
        with suppress(Refusal):
            unknowns = ScaledUnknowns(found)
            unknowns.refuse_unbalanced(within_capacity=True)
            points = product(grid(16 // max(unknowns.dimensions, 1))[1:-1], repeat=unknowns.dimensions)
            return min(
                (Trial(_misfit(unknowns, point), found, point) for point in points), key=lambda trial: trial.misfit
            )
    return None


def _misfit(unknowns: ScaledUnknowns, point: ScanPoint) -> float:
    """About 1 for a miss of 10 K, or of a factor e in UA, or of a third of a duty."""
    problem, rating = unknowns.problem, unknowns.rating_at(point)
    taken = sum(curve.duty for curve in rating.side(hot=False)) - problem.heat_leak
    duties = [(rating.duty, taken), (rating.duty, problem.duty), *((p.known_duty, p.duty) for p in problem.streams)]
    miss = sum(6 * abs(a - b) / (a + abs(b)) for a, b in duties if a and b is not None) - min(rating.approach, 0.0) / 10
    if problem.approach is not None:
        miss += abs(rating.approach - problem.approach) / 10
    if problem.ua:
        miss += abs(math.log(max(rating.ua_at(max(rating.approach, 1e-3)) / problem.ua, 1e-9)))
        miss += 0.1 * (rating.approach < _HAIRLINE)  # any UA at all can be met so, and seldom is that what was meant
    return miss if math.isfinite(miss) else math.inf


def refuse_by_given_temperatures(problem: ExchangerProblem) -> None:
    """Refuse given temperatures that leave too small an approach, whatever the unknowns are.

    No stream can pass the other side's most extreme inlet.
    """
    if any(p.outlet_pressure != p.inlet.pressure for p in problem.streams):  # a pressure drop can turn a stream back
        return
    for hot, sign in ((True, 1), (False, -1)):
        inlets = [p.given_temperatures[0] for p in problem.side(hot)]
        ends = [(t, p.name) for p in problem.side(not hot) if p.outlet for t in p.given_temperatures if t is not None]
        if ends and None not in inlets:
            extreme = max(sign * t for t in inlets if t is not None)
            most, name = min((extreme - sign * t, name) for t, name in ends)
            if most <= 0 or most < (problem.approach or 0.0) - APPROACH_SLACK:
                raise Infeasible(
                    f"the temperatures that are given for {name!r} and for the {'hot' if hot else 'cold'} inlets leave "
                    f"an approach of at most {most:.4g} K, whatever the unknowns are"
                )
