"""Where the cubic segments of a stream block should lie on its exact curve."""

from collections.abc import Sequence

import numpy as np

from ..._core._limits import MOST_CURVE_SEGMENTS
from ...streams._curve import HeatCurve
from ...streams._rating import Rating

# A segment is the cubic through the states at these shares of its enthalpy (Chebyshev-Lobatto points).
NODE_SHARES = np.array([0.0, 0.25, 0.75, 1.0])
CUBIC_FROM_NODES = np.linalg.inv(np.vander(NODE_SHARES, increasing=True))
_LOOSENING = 0.015  # K over the whole duty
_PROBES = np.linspace(0, 1, 18)[1:-1]
_PROBE_WEIGHTS = np.vander(_PROBES, 4, increasing=True) @ CUBIC_FROM_NODES
_CHORD_WEIGHTS = np.array([np.interp(_PROBES, NODE_SHARES, node) for node in np.eye(4)]).T


def _allowed_errors(curve: HeatCurve, rating: Rating) -> tuple[np.ndarray, np.ndarray]:
    """Fractions of a stream's duty, and the K by which its curve may be off there: least at a pinch."""
    on_side, clearance = (rating.zones.hot if curve.hot else rating.zones.cold).T.ravel(), rating.clearance.T.ravel()
    rising, tilted = np.argsort(on_side), curve.tilted()
    pinch = np.interp(curve.sign * on_side[clearance.argmin()], curve.sign * tilted.temperature, tilted.fraction)
    places = np.sort(np.append(curve.fraction, pinch))
    local = np.interp(np.interp(places, curve.fraction, curve.temperature), on_side[rising], clearance[rising])
    allowed = np.minimum(5e-4 + 5e-3 * (local - clearance.min()), 1e-3 * local).clip(3e-4, 0.02)
    # It rises only gently from there, or the probes would pass over a sharp pinch.
    slope = _LOOSENING * places
    forward, back = np.minimum.accumulate(allowed - slope), np.minimum.accumulate((allowed + slope)[::-1])[::-1]
    return places, np.minimum(forward + slope, back - slope)


def segment_edges(
    heat_curve: HeatCurve,
    corners: Sequence[float],
    rating: Rating | None,
    count: int | None,
    strictness: float = 1.0,
    favoured: int | None = None,
) -> tuple[list[float], list[int]]:
    """Fractions that bound the segments, and which of them are the corners.

    Without a count, there are as many as keep the error small beside the local temperature difference.
    Without a rating, they suit straight lines between the nodes. The `favoured` region, between two corners, gets
    half of the segments to spare, since a solve may open it.
    """
    if rating is None:
        places, allowed, weights, order = np.array([0.0, 1.0]), np.ones(2), _CHORD_WEIGHTS, 2
    else:
        (places, allowed), weights, order = _allowed_errors(heat_curve, rating), _PROBE_WEIGHTS, 4
    allowed = allowed / strictness

    def errors(edges: np.ndarray) -> np.ndarray:
        start, width = edges[:-1, None], np.diff(edges)[:, None]
        nodes = np.interp(start + width * NODE_SHARES, heat_curve.fraction, heat_curve.temperature)
        probes = start + width * _PROBES
        miss = nodes @ weights.T - np.interp(probes, heat_curve.fraction, heat_curve.temperature)
        return (np.abs(miss) / np.interp(probes, places, allowed)).max(axis=1)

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
    for _ in range((count or MOST_CURVE_SEGMENTS) - len(regions)):
        scores = [errors(edges).max() + 1e-3 * np.diff(edges).max() for edges in regions]
        if count is None and max(scores) <= 1:
            break
        worst, sizes = int(np.argmax(scores)), [edges.size - 1 for edges in regions]
        if favoured is not None and max(scores) <= 1 and 2 * sizes[favoured] < sum(sizes):
            worst = favoured
        regions[worst] = one_more(regions[worst])
    marks = np.cumsum([edges.size - 1 for edges in regions])[:-1].tolist()
    return [0.0, *(edge for edges in regions for edge in edges[1:].tolist())], marks


def blend_weights(positions: Sequence[float]) -> list[float]:
    """For each inner position, how far it lies from the one before toward the one after."""
    triples = zip(positions, positions[1:], positions[2:])
    return [min(max((b - a) / (c - a), 1e-3), 1 - 1e-3) if c - a > 1e-12 else 0.5 for a, b, c in triples]
