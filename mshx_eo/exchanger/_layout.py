"""Where a model's nodes should sit on the exact curves, and how many it needs."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..streams._composite import log_mean
from ..streams._rating import Rating

MOST_ZONES = 400
_UA_SHARE = 6e-4


def zone_positions(rating: Rating, corners: Sequence[float], count: int | None, strictness: float = 1.0) -> list[float]:
    """Positions for nodes between the corners: at the pinch, then wherever a straight line serves worst."""
    zones = rating.zones
    x = np.union1d(zones.edges, np.linspace(0, 1, 1025))
    parent = (np.searchsorted(zones.edges, 0.5 * (x[:-1] + x[1:])) - 1).clip(0, zones.edges.size - 2)
    first, last = rating.clearance[:, parent]
    along = ((np.stack([x[:-1], x[1:]]) - zones.edges[parent]) / np.diff(zones.edges)[parent]).clip(0, 1)
    starts, ends = first + along * (last - first)
    resistance = np.concatenate([[0], np.cumsum(np.diff(x) / log_mean(starts, ends))])
    closest = min(starts.min(), ends.min())

    def assess(a: int, b: int) -> tuple[float, int, int, int, float, float]:
        width = x[b] - x[a]
        if b - a < 2 or width < 1e-7:
            return 0.0, a, b, a, 0.0, 0.0
        share, true = (x[a + 1 : b] - x[a]) / width, starts[a + 1 : b]
        miss = np.abs(starts[a] + share * (ends[b - 1] - starts[a]) - true)
        dip = float((miss / (3e-3 + 0.1 * (true - closest))).max()) * strictness
        exact = resistance[b] - resistance[a]
        ua = float(abs(width / log_mean(starts[a], ends[b - 1]) - exact)) / resistance[-1] / _UA_SHARE * strictness
        split = a + 1 + int(((miss / true + 1e-7) * share * (1 - share)).argmax())
        return -max(dip, 20 * ua, 4 * width), a, b, split, dip, ua

    # Snapping each corner from both sides keeps a jump of a composite curve out of every zone.
    cuts = {
        0,
        x.size - 1,
        *np.searchsorted(x, np.add.outer(corners, [-1e-9, 1e-9]).ravel()).clip(0, x.size - 1).tolist(),
    }
    cuts = {i - (i > 0 and np.abs(np.subtract([0, 1, *corners], x[i])).min() > 1e-8) for i in cuts}
    pinch = int(starts.argmin())
    chosen = [pinch] if count != 0 and np.abs(x[list(cuts)] - x[pinch]).min() > 1e-4 else []
    ordered = sorted({*cuts, *chosen})
    heap = [assess(a, b) for a, b in pairwise(ordered)]
    heapq.heapify(heap)
    while len(chosen) < (MOST_ZONES if count is None else count):
        if count is None and max(zone[4] for zone in heap) <= 1 and sum(zone[5] for zone in heap) <= 1:
            break
        _, a, b, split, *_ = heapq.heappop(heap)
        chosen.append(split)
        heapq.heappush(heap, assess(a, split))
        heapq.heappush(heap, assess(split, b))
    return sorted(x[chosen].tolist())
