"""How a feed divides among phases whose K-values are known.

For two phases this is the equation of Rachford and Rice, sum of z (K - 1) / (1 + V (K - 1)) = 0, as in
`Rachford_Rice_flash_error` of `chemicals`. For more, a convex function of the shares is minimised.
"""

import math
from collections.abc import Sequence
from operator import mul

import numpy as np

Numbers = list[float]
Division = tuple[Numbers, list[Numbers]]  # each phase's share of the feed, and its composition
_WIDEST = 200.0  # of ln K, which keeps its square finite


def fractions_of(amounts: Sequence[float]) -> Numbers:
    total = sum(amounts)
    return [amount / total for amount in amounts]


def divided(feed: Numbers, log_k: Numbers, shares: Numbers) -> Division:
    """`log_k` has ln of each later phase's fractions over the first's, end to end. `shares` are guesses.

    A phase that should not be there gets a share of zero or less.
    """
    if len(shares) > 2:
        return _among_many(np.array(feed), np.reshape(log_k, (-1, len(feed))), np.array(shares))
    if max(map(abs, log_k)) > _WIDEST:
        log_k = [min(max(k, -_WIDEST), _WIDEST) for k in log_k]
    ratios = [*map(math.exp, log_k)]
    # The smaller share is the unknown, since a trace can form a phase of less than the rounding of the larger.
    if sum(z * (k - 1) / (k + 1) for z, k in zip(feed, ratios)) <= 0:
        return _between_two(feed, ratios, shares[1])
    shares, compositions = _between_two(feed, [1 / k for k in ratios], shares[0])
    return shares[::-1], compositions[::-1]


def _between_two(feed: Numbers, ratios: Numbers, share: float) -> Division:
    """Rachford and Rice's equation, by Newton's method between its pole and a half."""
    gains = [ratio - 1 for ratio in ratios]
    if max(gains) <= 0:
        return [1.0, 0.0], [feed, fractions_of([*map(mul, feed, ratios)])]
    most = max(gains)
    low, high = -1 / most, 0.5
    for _ in range(200):
        share = share if low < share <= high else 0.5 * (low + high)
        terms = [gain / (1 + share * gain) for gain in gains]
        weighted = [*map(mul, feed, terms)]
        low, high = (share, high) if (excess := sum(weighted)) > 0 else (low, share)
        slope = sum(map(mul, weighted, terms))
        # With the pole divided out, a trace of large K takes a few steps and not dozens.
        eased = slope - excess * most / (1 + share * most)
        share += (step := excess / (eased if eased > 1e-12 * slope else slope))
        if abs(step) * max(map(abs, terms)) < 1e-7:
            break
    first = [z / (1 + share * gain) for z, gain in zip(feed, gains)]
    return [1 - share, share], [fractions_of(first), fractions_of([*map(mul, first, ratios)])]


def _among_many(feed: np.ndarray, log_k: np.ndarray, shares: np.ndarray) -> Division:
    """The shares minimise a convex function (Michelsen), so Newton's method finds which of them are zero."""
    logs = np.vstack([np.zeros(feed.size), log_k])
    ratios, shares = np.exp(np.maximum(logs - logs.max(axis=0), -_WIDEST)), shares.clip(1e-30)

    def level(at: np.ndarray) -> float:
        return float(at.sum() - feed @ np.log(at @ ratios + 1e-300))

    for _ in range(200):
        parts = ratios / (shares @ ratios)
        slope = 1 - parts @ feed
        free = (shares > 0) | (slope < 0)
        if np.abs(slope[free]).max() < 1e-14:
            break
        if slope.min() < -1 and shares[slope.argmin()] > 0:  # far too small a share, which Newton would only double
            shares = shares * (1 - slope)
            continue
        step = _newton_step((parts * feed) @ parts.T, slope, free, shares)
        room = np.where(step < 0, shares / np.maximum(-step, 1e-300), np.inf)
        length, before = min(1.0, room.min()), level(shares)
        highest = before + 1e-15 * abs(before) + 1e-15
        while level(trial := np.where(room <= length, 0.0, shares + length * step)) > highest:
            if (length := length / 2) < 1e-12:
                break
        is_converged, shares = np.abs((trial - shares) @ parts).max() < 1e-9 and length == 1, trial
        if is_converged and slope[shares == 0].min(initial=0.0) >= 0:
            break
    amounts = feed * ratios / (shares @ ratios)
    return shares.tolist(), (amounts / amounts.sum(axis=1, keepdims=True)).tolist()


def _newton_step(curvature: np.ndarray, slope: np.ndarray, free: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Newton's step in the free shares. A small ridge keeps it defined with more phases than components."""
    while True:
        block, step = curvature[np.ix_(free, free)], np.zeros(slope.size)
        size = np.sqrt(block.diagonal())
        step[free] = (
            np.linalg.solve(block / np.outer(size, size) + 1e-13 * np.eye(size.size), -slope[free] / size) / size
        )
        if not (blocked := (shares == 0) & (step < 0)).any():
            return step
        free = free & ~blocked
