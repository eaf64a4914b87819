"""Decide where to cut an exchanger into zones, and how many it needs.

The model takes the temperature difference within a zone as a parabola. So the zone with the worst error in approach or
UA, against the exact curves, is halved until all are small.
"""

import heapq
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..._core._limits import MOST_ZONES
from ...streams._log_mean import log_mean
from ...streams._rating import Sides

_UA_SHARE = 2e-4
_SAMPLES = np.linspace(0, 1, 17)
_PARABOLA = np.array(
    [(1 - _SAMPLES) * (1 - 2 * _SAMPLES), 4 * _SAMPLES * (1 - _SAMPLES), _SAMPLES * (2 * _SAMPLES - 1)]
)
_HALF, _NARROWEST = _SAMPLES.size // 2, 1e-6


def zone_cuts(
    sides: Sides, bounds: Sequence[float], approach: float, count: int | None, strictness: float = 1.0
) -> list[list[float]]:
    """For each span between two of the rising arcs in `bounds`: the shares of the way at which another zone begins.

    The curves are taken with their present shape, moved to this `approach`. Without a `count`, there are as many cuts
    as keep the errors small. Spare cuts go where a solve may open a wide zone.
    """
    x, hot, cold = sides.sections(sides.arcs)
    lift = approach - (hot - cold).min()
    difference = hot - cold + lift
    total = np.sum(np.diff(x) / log_mean(difference[:-1], difference[1:]))

    def assess(span: int, low: float, high: float) -> tuple[float, int, float, float, float, float]:
        arcs = bounds[span] + (low + _SAMPLES * (high - low)) * (bounds[span + 1] - bounds[span])
        unseen = 0.3 * (high - low) / len(bounds) + 2 * (arcs[-1] - arcs[0])
        if arcs[-1] - arcs[0] < _NARROWEST:
            return -unseen, span, low, high, 0.0, 0.0
        at, true = np.interp(arcs, sides.arcs, x), np.interp(arcs, sides.arcs, difference)
        sums = [np.sum(np.diff(at[::n]) / log_mean(true[:-1:n], true[n::n])) for n in (1, _HALF, 2 * _HALF)]
        ua = abs((4 * sums[1] - sums[2]) / 3 - sums[0]) / total / _UA_SHARE * strictness
        bulge = abs(true[0] + true[-1] - 2 * true[_HALF]) / 128  # between two probes of a limit
        miss = np.abs(true[::_HALF] @ _PARABOLA - true) + bulge
        dip = float((miss / np.minimum(5e-4 + 0.02 * (true - approach), 0.05)).max()) * strictness
        return -max(dip, 8 * ua, unseen), span, low, high, dip, ua

    heap = [assess(span, 0.0, 1.0) for span in range(len(bounds) - 1)]
    heapq.heapify(heap)
    cuts: list[list[float]] = [[] for _ in pairwise(bounds)]
    for _ in range(MOST_ZONES if count is None else count):
        if count is None and max(zone[4] for zone in heap) <= 1 and sum(zone[5] for zone in heap) <= 2:
            break
        _, span, low, high, *_ = heapq.heappop(heap)
        cuts[span].append(middle := 0.5 * (low + high))
        heapq.heappush(heap, assess(span, low, middle))
        heapq.heappush(heap, assess(span, middle, high))
    return [sorted(span_cuts) for span_cuts in cuts]


def corner_arcs(sides: Sides) -> list[float]:
    """The arc, a coordinate along the exchanger, of both ends and of every corner, in order."""
    arcs = sides.arc(np.array([section for *_, section in sides.landmarks()]).T)
    return np.unique([sides.arcs[0], *arcs.clip(sides.arcs[0], sides.arcs[-1]), sides.arcs[-1]]).tolist()
