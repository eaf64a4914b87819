"""Word what a rating has found: where the plant falls short, and what had to be assumed."""

import math
from collections.abc import Iterator, Sequence

from ..data._problem import NetworkProblem
from ..data._result import NetworkRating, RatedUnit, problem_of
from ..data._sizing import least_ft
from ._extended_curves import SUPPLY, TARGET
from ._operation import Limit, Operation

ON_TARGET, _ON_DUTY = 0.05, 1e-3  # K; of an isothermal stream's duty
_OVERLOADED = 1e-3  # of an area


def missed_targets(operation: Operation) -> Iterator[str]:
    """Name the streams that miss their targets.

    One that another stream follows passes its shortfall on, and is not named.
    """
    for line in (line for line in operation.problem.streams if line.name not in operation.leaders.values()):
        share, target = operation.leaving(line.name), float(line.temperature[-1])
        outlet, heat = operation.outlet(line.name), abs(1 - share) * (line.duty or 0.0)
        is_missed = abs(outlet - target) > ON_TARGET or abs(1 - share) > _ON_DUTY
        if is_missed and (share > 1 or not line.soft_target):
            way = "past" if share > 1 else "short of"
            yield f"{line.name} leaves at {outlet:.5g} K, {heat:,.0f} W {way} its target of {target:.5g} K."


def overloads(exchangers: Sequence[RatedUnit]) -> Iterator[str]:
    for unit in exchangers:
        if unit.installed_area and unit.area > unit.installed_area * (1 + _OVERLOADED):
            need = f"{unit.area:,.5g} m2" if unit.area < math.inf else "more shells"
            yield f"{unit.name} needs {need} to meet its stream's target, and has {unit.installed_area:,.5g} m2."


def too_close(rating: NetworkRating) -> list[RatedUnit]:
    """The units of one period that run closer than dt_min."""
    lines = problem_of(rating).lines
    return [
        u for u in rating.exchangers if u.min_approach < lines[u.hot].contribution + lines[u.cold].contribution - 1e-3
    ]


def links_off_target(as_run: NetworkProblem) -> Iterator[str]:
    """Name the streams of one period that enter off their supply, since the one they follow misses its target."""
    for stream in (stream for stream in as_run.case.streams if stream.follows):
        leader = str(stream.follows)
        target, outlet = (float(lines[leader].temperature[-1]) for lines in (as_run.stated, as_run.lines))
        if abs(outlet - target) > ON_TARGET:
            inlet = as_run.lines[stream.name].temperature[0]
            miss = f"{leader} leaves at {outlet:.5g} K, and not at its target of {target:.5g} K"
            yield f"{miss}, so {stream.name} enters at {inlet:.5g} K."


def doubts_of(operation: Operation, exchangers: Sequence[RatedUnit]) -> Iterator[str]:
    problem = operation.problem
    for n, (unit, limit) in enumerate(zip(operation.units, operation.limits)):
        if limit is Limit.IDLE and not operation.served_by(n) and operation.service(n).approach < -1e-6:
            yield f"{unit.name} is taken as bypassed, since heat would flow backward in it."
        if limit in (Limit.HOT_TARGET, Limit.COLD_TARGET) and not operation.controlled_by(n):
            stream = unit.hot if limit is Limit.HOT_TARGET else unit.cold
            yield f"{unit.name} could do more, and is held at the end of {stream}: nothing is known beyond it."
    for line in problem.streams:
        yield from _beyond_the_ends(operation, line.name)
    for rated in (unit for unit in exchangers if 0 < unit.ft < least_ft(problem.case.shells) - 1e-3):
        yield f"{rated.name} has an Ft of {rated.ft:.2g}, where a small error in its data moves its duty much."


def _beyond_the_ends(operation: Operation, name: str) -> Iterator[str]:
    """Warn where a stream runs beyond its stated ends.

    An extended segment must not hide that a liquid would freeze or an oil boil.
    """
    known, line = operation.curves.lines[name], operation.lines[name]
    start, ends = operation.entering(name), {n: end for n, (_, end) in operation.passages(name)}
    if start < -_ON_DUTY:
        yield from operation.curves.doubts(name, SUPPLY, float(line.at(start)))
    if (furthest := max([start, *ends.values()])) > 1 + _ON_DUTY:
        yield from operation.curves.doubts(name, TARGET, float(line.at(furthest)))
    for n in (n for n, end in ends.items() if known.share.size > 2 and end > known.share[-1] + _ON_DUTY):
        yield f"{operation.units[n].name} takes {name} past its target, where its last segment is taken to go on."


def notes_on_shells(problem: NetworkProblem) -> Iterator[str]:
    assumed = [u.name for u in problem.case.existing if not u.shells and (u.area or u.ua)]
    if problem.case.shells and problem.case.shells.type == "1-2" and assumed:
        counts = ", ".join(f"{name} {problem.existing[name].shells}" for name in assumed)
        yield f"These numbers of shells in series are assumed: {counts}."
