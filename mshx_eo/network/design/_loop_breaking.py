"""Break the loops of a network of maximum recovery: find fewer units, with the same loads on the utilities."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

from ..data._result import NetworkRating, problem_of
from ..data._verify import rate_network
from ..search._pinch_design import DESIGN_SLACK
from ._pinch_rules import broken_rule

_RUNS, _MOST_ROUNDS = 4, 4
_ITERATIONS = 20_000  # of a run, for each stream
_HEAT = 0.3
_AREA_WEIGHT = 0.3  # the weight of all area against all units; it keeps each unit off its own pinch
_SAME_LOAD = 1e-8


def without_loops(design: NetworkRating, seed: int, effort: float, deadline: float) -> NetworkRating:
    """Anneal with each unit at a cost of one, and with the utilities' loads fixed. The case's rules are kept."""

    def is_done(rating: NetworkRating) -> bool:
        return not broken_rule(rating) and rating.units <= (design.units_target or 0)

    def is_better(rating: NetworkRating) -> bool:
        loads = zip(rating.utility_loads.values(), design.utility_loads.values())
        is_same = all(abs(a - b) <= 100 * _SAME_LOAD * total for a, b in loads)
        return is_same and not broken_rule(rating) and (rating.units < best.units or bool(broken_rule(best)))

    if is_done(design):
        return design
    from ..search._arrays import LinearRule, SearchArrays
    from ..search._run import NONE_FOUND, AnnealingRun
    from ..search.annealer._line_columns import CONTRIBUTION, PRICE
    from ..search.annealer._settings import LAWS, PENALTY

    problem, total = problem_of(design), sum(unit.duty for unit in design.exchangers)
    loads = []
    for line in problem.utilities:
        share = sum(unit.duty for unit in design.exchangers if line.name in (unit.hot, unit.cold)) / total
        matches = (line.name, None, None) if line.hot else (None, line.name, None)
        loads.append(LinearRule({}, {matches: 1 / total}, share - _SAME_LOAD, share + _SAME_LOAD))
    arrays = SearchArrays.of(problem, 0, False, loads)
    arrays.lines[:, PRICE], arrays.settings[PENALTY] = 0.0, 10.0 * design.units
    arrays.lines[:, CONTRIBUTION] -= DESIGN_SLACK
    arrays.settings[LAWS:] = [1.0, _AREA_WEIGHT * (design.units / design.area) ** 0.5, 0.5] * 3
    best, start = design, arrays.units_of(design.network, problem)
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _RUNS)) as threads:
        for number in range(_MOST_ROUNDS if start is not None else 0):
            length = int(effort * _ITERATIONS * len(problem.streams))
            runs = [AnnealingRun(arrays, (seed, number, i), length, start, _HEAT, deadline) for i in range(_RUNS)]
            finds = sorted(
                (found for found, _ in threads.map(AnnealingRun.__call__, runs)), key=lambda found: found.cost
            )
            rated = [
                (rate_network(arrays.network_of(f.units, problem), problem), f) for f in finds if f.cost < NONE_FOUND
            ]
            fewer = [pair for pair in rated if is_better(pair[0])]
            if not fewer:
                break
            best, found = min(fewer, key=lambda pair: pair[0].units)
            start = found.units
            if is_done(best) or time.time() > deadline:
                break
    return best
