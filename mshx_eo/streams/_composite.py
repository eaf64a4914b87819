"""Composite curves, and the zones between a hot and a cold one.

The ends of all segments are sorted into temperature levels, and the heat between levels is summed. This is exact for
streams that are piecewise linear, isothermal ones included.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ._log_mean import log_mean

SAME_TEMPERATURE = 1e-8  # K
_SAME_POSITION = 1e-12  # share of the duty


def composite(t_low: np.ndarray, t_high: np.ndarray, *loads: np.ndarray) -> tuple[np.ndarray, ...]:
    """Rising temperatures, and for each load the total below them.

    Each load is spread evenly over its segment. Every level appears twice, before and after the
    isothermal segments at it, so a plateau is a step in load and a gap is a step in temperature.
    """
    ends = np.concatenate([t_low, t_high])
    order = np.argsort(ends)
    starts_level = np.diff(ends[order], prepend=-np.inf) > SAME_TEMPERATURE
    levels = ends[order][starts_level]
    level_of = np.empty(ends.size, dtype=np.intp)
    level_of[order] = np.cumsum(starts_level) - 1
    low, high = level_of[: t_low.size], level_of[t_low.size :]
    flat, size = low == high, levels.size
    span = np.where(flat, np.inf, levels[high] - levels[low])
    occupied = np.cumsum(np.bincount(low, minlength=size) - np.bincount(high, minlength=size))[:-1] > 0

    totals = []
    for load in loads:
        slope = load / span
        # Long doubles keep a nearly isothermal segment from leaving its rounding in all the later ones.
        change = np.zeros(size, dtype=np.longdouble)
        np.add.at(change, np.concatenate([low, high]), np.concatenate([slope, -slope]).astype(np.longdouble))
        steps = np.zeros(2 * size)
        steps[1::2] = np.bincount(low[flat], load[flat], size)
        steps[2::2] = np.cumsum(change)[:-1] * occupied * np.diff(levels)
        totals.append(np.cumsum(steps))
    return np.repeat(levels, 2), *totals


@dataclass(frozen=True)
class Zones:
    """Two curves cut at each other's corners. Row 0 of a temperature is a zone's start, row 1 its end."""

    edges: np.ndarray
    hot: np.ndarray
    cold: np.ndarray

    @classmethod
    def between(cls, x_hot: np.ndarray, t_hot: np.ndarray, x_cold: np.ndarray, t_cold: np.ndarray) -> Zones:
        """The zones of two curves that run over the same rising positions, from 0 to 1."""
        edges = np.sort(np.concatenate([x_hot, x_cold]))
        edges = edges[np.diff(edges, prepend=-np.inf) > _SAME_POSITION]
        return cls(edges, _one_sided(edges, x_hot, t_hot), _one_sided(edges, x_cold, t_cold))

    @cached_property
    def difference(self) -> np.ndarray:
        return self.hot - self.cold

    @cached_property
    def mean_difference(self) -> np.ndarray:
        """The log mean of each zone; zero where the curves touch or cross."""
        apart = self.difference.min(axis=0) > 0
        return np.where(apart, log_mean(*np.where(apart, self.difference, 1.0)), 0.0)

    @cached_property
    def closest(self) -> tuple[int, int]:
        """Row and zone of the least difference."""
        end, zone = np.unravel_index(self.difference.argmin(), self.difference.shape)
        return int(end), int(zone)


def _one_sided(edges: np.ndarray, x: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Temperatures just inside both ends of each zone, since a composite curve can jump."""
    after = np.searchsorted(x, 0.5 * (edges[:-1] + edges[1:])).clip(1, x.size - 1)
    start, width = x[after - 1], np.maximum(x[after] - x[after - 1], 1e-300)
    along = ((np.stack([edges[:-1], edges[1:]]) - start) / width).clip(0, 1)
    return t[after - 1] + along * (t[after] - t[after - 1])
