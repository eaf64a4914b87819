"""Find the ranges of dt_min over which the exact cost is smooth.

The cost steps where a stream enters or leaves a region between pinches, since the unit count changes. A grid of dt_min
is bisected wherever two neighbours differ in that way.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from functools import cache
from itertools import groupby, pairwise

import numpy as np

from ...errors import Infeasible
from ...integration._case import IntegrationCase
from ...integration._segments import Segments
from ._cost import CostTargets, piece_mark
from ._targets import Targets

CostAt = Callable[[float], CostTargets | None]
Piece = list[CostTargets]  # by rising dt_min, its two ends among them
DEFAULT_BOUNDS = (1.0, 60.0)  # K, of the search for dt_min
_GRID_POINTS, _STEP_WIDTH = 60, 1e-6
_WORK, _FEWEST_POINTS = 30_000, 14  # the budget, in segments times evaluations; and the fewest evaluations
# Shares above the best cost: within the first a piece is worth solving, and within the second a span may hide one.
_CONTENDS, _MAY_HIDE = 0.02, 0.25


def cost_function(targets_at: Callable[[float | None], Targets], cost_of: Callable[[Targets], CostTargets]) -> CostAt:
    """The cost targets as a cached function of dt_min. It gives None where the utilities cannot do the job."""

    @cache
    def cost_at(dt_min: float) -> CostTargets | None:
        try:
            return cost_of(targets_at(dt_min))
        except Infeasible:
            return None

    return cost_at


def total_of(point: CostTargets) -> float:
    return point.total_annual_cost


def span_of(piece: Piece) -> float:
    return (piece[-1].dt_min or 0.0) - (piece[0].dt_min or 0.0)


def highest_dt_min(case: IntegrationCase, process: Segments, low: float, high: float) -> float:
    """The top of the search, lowered if a default cold utility would come near 0 K."""
    if any(utility.kind == "cold" for utility in case.utilities):
        return high
    return min(high, max(0.9 * float(process.low.min()), 1.01 * low))


def pieces_of(cost_at: CostAt, low: float, high: float, given: float | None, segments: int) -> list[Piece]:
    """The feasible pieces between `low` and `high`. The steps beside the cheapest points are found first.

    With many segments the steps are countless and tiny, so fewer of them are found, and less closely.
    """

    def structure(dt_min: float) -> bytes:
        return piece_mark(found) if (found := cost_at(dt_min)) else b""

    def span(a: float, b: float) -> tuple[float, float, float]:
        return min(map(total_of, filter(None, map(cost_at, (a, b)))), default=math.inf), a, b

    grid = np.linspace(low, high, min(max(20 * _WORK // segments, _FEWEST_POINTS), _GRID_POINTS)).tolist()
    points = {*grid, *([given] if given is not None and low < given < high else [])}
    most, finest = len(points) + max(_WORK // segments, _FEWEST_POINTS), _STEP_WIDTH * max(segments / 40, 1) ** 3
    spans = sorted(span(a, b) for a, b in pairwise(sorted(points)))
    limit = spans[0][0] + _MAY_HIDE * abs(spans[0][0]) if spans else math.inf
    while spans and spans[0][0] <= limit and len(points) < most:
        _, a, b = heapq.heappop(spans)
        if structure(a) == structure(b):
            continue
        if b - a > min(finest, 0.02):
            points.add(middle := 0.5 * (a + b))
            for half in (span(a, middle), span(middle, b)):
                heapq.heappush(spans, half)
        elif low <= (exact := round(a, 5)) <= high:
            points.add(exact)  # a stream that ends exactly on the pinch saves a unit at that one dt_min
    runs = groupby(sorted(points), key=structure)
    return [list(filter(None, map(cost_at, run))) for shape, run in runs if shape]


def contenders(pieces: list[Piece]) -> list[Piece]:
    """The pieces that may hold the least cost, the likeliest first."""
    ranked = sorted((min(map(total_of, piece)), number) for number, piece in enumerate(pieces))
    return [pieces[number] for cost, number in ranked if cost <= ranked[0][0] + _CONTENDS * abs(ranked[0][0])]
