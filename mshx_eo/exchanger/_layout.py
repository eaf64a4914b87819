"""Where a model's nodes should sit on the exact curves, and how many it needs."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .._composite import log_mean
from ._rating import Profile, Rating

# A segment is the cubic through the states at these shares of its enthalpy (Chebyshev-Lobatto points).
NODE_SHARES = np.array([0.0, 0.25, 0.75, 1.0])
CUBIC_FROM_NODES = np.linalg.inv(np.vander(NODE_SHARES, increasing=True))
MOST_SEGMENTS, MOST_ZONES = 60, 400
_PROBES = np.linspace(0, 1, 18)[1:-1]
_PROBE_WEIGHTS = np.vander(_PROBES, 4, increasing=True) @ CUBIC_FROM_NODES
_CHORD_WEIGHTS = np.array([np.interp(_PROBES, NODE_SHARES, node) for node in np.eye(4)]).T
_UA_SHARE = 6e-4


def _clearance(rating: Rating) -> np.ndarray:
    """The temperature difference; a crossed exchanger is laid out for the shape that it will have."""
    difference = rating.zones.difference
    return difference if rating.approach > 0 else difference - rating.approach + 1.0


def segment_edges(
    profile: Profile, corners: Sequence[float], rating: Rating | None, count: int | None, strictness: float = 1.0
) -> tuple[list[float], list[int]]:
    """Fractions that bound the segments, and which of them are the corners.

    Without a count, there are as many as keep the error small beside the local temperature difference.
    Without a rating, they suit straight lines between the nodes.
    """
    allowed, weights, order = np.ones(profile.fraction.size), _CHORD_WEIGHTS, 2
    if rating is not None:
        own = (rating.zones.hot if profile.hot else rating.zones.cold).T.ravel()
        rising, clearance = np.argsort(own), _clearance(rating).T.ravel()
        local = np.interp(profile.temperature, own[rising], clearance[rising])
        allowed = np.minimum(2e-3 + 0.01 * (local - clearance.min()), 1e-3 * local).clip(4e-4, 0.03) / strictness
        weights, order = _PROBE_WEIGHTS, 4

    def errors(edges: np.ndarray) -> np.ndarray:
        start, width = edges[:-1, None], np.diff(edges)[:, None]
        nodes = np.interp(start + width * NODE_SHARES, profile.fraction, profile.temperature)
        probes = start + width * _PROBES
        miss = nodes @ weights.T - np.interp(probes, profile.fraction, profile.temperature)
        return (np.abs(miss) / np.interp(probes, profile.fraction, allowed)).max(axis=1)

    def one_more(edges: np.ndarray) -> np.ndarray:
        worst = int((errors(edges) + 1e-3 * np.diff(edges)).argmax())
        best = trial = np.insert(edges, worst + 1, edges[worst : worst + 2].mean())
        for _ in range(5):  # the error goes with a power of the width
            mass = np.concatenate([[0], np.cumsum((errors(trial) + 0.01) ** (1 / order))])
            trial = np.interp(np.linspace(0, mass[-1], trial.size), mass, trial)
            best = min(best, trial, key=lambda candidate: errors(candidate).max())
        return best

    bounds = [0.0, *corners, 1.0]
    regions = [np.array(bounds[i : i + 2]) for i in range(len(bounds) - 1)]
    for _ in range((count or MOST_SEGMENTS) - len(regions)):
        scores = [errors(edges).max() + 1e-3 * np.diff(edges).max() for edges in regions]
        if count is None and max(scores) <= 1:
            break
        worst = int(np.argmax(scores))
        regions[worst] = one_more(regions[worst])
    marks = np.cumsum([edges.size - 1 for edges in regions])[:-1].tolist()
    return [0.0, *(edge for edges in regions for edge in edges[1:].tolist())], marks


def zone_positions(rating: Rating, corners: Sequence[float], count: int | None, strictness: float = 1.0) -> list[float]:
    """Positions for nodes between the corners: at the pinch, then wherever a straight line serves worst."""
    zones = rating.zones
    x = np.union1d(zones.edges, np.linspace(0, 1, 1025))
    parent = (np.searchsorted(zones.edges, 0.5 * (x[:-1] + x[1:])) - 1).clip(0, zones.edges.size - 2)
    first, last = _clearance(rating)[:, parent]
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


def blend_weights(positions: Sequence[float]) -> list[float]:
    """For each inner position, how far it lies from the one before toward the one after."""
    triples = zip(positions, positions[1:], positions[2:])
    return [min(max((b - a) / (c - a), 1e-3), 1 - 1e-3) if c - a > 1e-12 else 0.5 for a, b, c in triples]
