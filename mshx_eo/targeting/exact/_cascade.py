"""The heat cascade of Linnhoff and Flower's problem table.

On the shifted temperature scale, each interval passes its surplus of heat down to the next. The least hot utility is
what keeps every such flow from being negative, and a pinch is where a flow is then zero.
"""

import math
from functools import cached_property

import numpy as np

from ...integration._segments import Segments
from ...streams._composite import SAME_TEMPERATURE, composite

ZERO_SHARE = 1e-9  # of the total duty: a smaller heat flow is none


class Cascade:
    """The heat `flow` past each point, by rising shifted temperature. Each temperature has two points: below and above
    the isothermal segments at it.

    `penalty` is heat beyond the minimum, which passes every point. A flow below `zero` counts as none.
    """

    def __init__(self, shifted: Segments, penalty: float = 0.0, zero: float = 0.0) -> None:
        self.segments = shifted
        self.temperature, below = composite(shifted.low, shifted.high, shifted.signed_duty)
        self.surplus = below[-1] - below  # of the streams above each point
        self.zero = max(ZERO_SHARE * math.fsum(shifted.duty), zero)
        flow = self.surplus - self.surplus.min() + penalty
        self.flow = np.where(flow > self.zero, flow, 0.0)

    @property
    def hot_utility(self) -> float:
        return float(self.flow[-1])

    @property
    def cold_utility(self) -> float:
        return float(self.flow[0])

    @cached_property
    def spans(self) -> tuple[np.ndarray, np.ndarray]:
        """The point below each segment, and the point above it."""
        levels = self.temperature[::2]
        low, high = (np.searchsorted(levels, t + SAME_TEMPERATURE) - 1 for t in (self.segments.low, self.segments.high))
        return 2 * low + (low != high), 2 * high + (low == high)

    @cached_property
    def pinches(self) -> np.ndarray:
        """The points of zero flow that have streams on both sides.

        A temperature counts twice only if something boils or condenses at it.
        """
        below, above = self.spans
        cuts = self.flow == 0
        latent = np.zeros(cuts.size, dtype=bool)
        latent[above[above % 2 == 1]] = True
        cuts[1::2] &= latent[1::2]
        points = np.flatnonzero(cuts)
        return points[(points > below.min()) & (points < above.max())]

    @cached_property
    def regions(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest region of each segment, counted from the cold end."""
        below, above = self.spans
        return np.searchsorted(self.pinches, below, "right"), np.searchsorted(self.pinches, above, "left")

    def units_by_region(self) -> np.ndarray:
        """One fewer than the streams in each region, from the cold end (Euler's rule)."""
        owners, size = np.unique(self.segments.owner, return_inverse=True)[1], self.pinches.size + 2
        first, last = np.full(owners.max() + 1, size), np.zeros(owners.max() + 1, dtype=int)
        np.minimum.at(first, owners, self.regions[0])
        np.maximum.at(last, owners, self.regions[1])
        present = np.cumsum(np.bincount(first, minlength=size) - np.bincount(last + 1, minlength=size))[:-1]
        return np.maximum(present - 1, 0)
