"""Check energy targets by direct sums over the streams, which share no code with the problem table."""

from typing import NamedTuple

import numpy as np

from ...integration._segments import Segments
from ._targets import Targets, basis_of

_TIE = 1e-6  # K: a narrower segment is isothermal, and a hot one counts as that much hotter


class Balances(NamedTuple):
    """In W. `deficit` is the most heat that the streams above any temperature lack, and so the least hot utility.

    `uncovered` is what they still lack with the utilities at their loads. `imbalance` is that of all streams and
    utilities.
    """

    deficit: float
    uncovered: float
    imbalance: float


def _sum_above(places: np.ndarray, amounts: np.ndarray, levels: np.ndarray) -> np.ndarray:
    order = np.argsort(places)
    return np.append(np.cumsum(amounts[order][::-1])[::-1], 0.0)[np.searchsorted(places[order], levels, "right")]


def _greatest_deficit(segments: Segments) -> float:
    low, high = (end + _TIE * segments.hot for end in (segments.low, segments.high))
    need, is_flat = -segments.signed_duty.astype(np.longdouble), high - low < _TIE
    levels = np.concatenate([low, high, np.nextafter(low, -np.inf)])
    cp = np.where(is_flat, 0.0, need / np.where(is_flat, 1.0, high - low))
    ends, slopes = np.concatenate([high, low]), np.concatenate([cp, -cp])
    sensible = _sum_above(ends, slopes * ends, levels) - levels * _sum_above(ends, slopes, levels)
    return max(float(np.max(sensible + _sum_above(low, need * is_flat, levels))), 0.0)


def balances_of(targets: Targets) -> Balances:
    """The balances for the targets of one period."""
    basis = basis_of(targets)
    deficit, uncovered = (
        _greatest_deficit(segments.shifted(basis.dt_min)) for segments in (basis.process, basis.balanced)
    )
    return Balances(deficit, uncovered, abs(float(basis.balanced.signed_duty.sum())))
