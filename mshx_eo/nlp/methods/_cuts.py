"""Cutting planes for the SQP: tangents from nearby points, which show a corner that the tangent here cannot.

An optimum often lies on a corner, such as the least pressure that condenses a refrigerant, or a dry suction that is
also the pinch.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

_BENT, _CURVED = 0.25, 6.0  # change of the slopes that counts, as a share of their length; or times the distance
_CAUTION = 0.1  # times the distance squared: a cut gives this much room, so that mere curvature blocks no step
_FURTHEST = 8  # radii


class Linearised(NamedTuple):
    """The values and slopes at one `place` of the decisions: of each limit's excess, and last of the objective."""

    place: np.ndarray
    values: np.ndarray
    slopes: np.ndarray


class Cuts(NamedTuple):
    """Extra tangents of those `rows`, lowered so that none lies above its row at the present point.

    The objective's cuts are measured from its own tangent, so that they too count only where they are positive.
    """

    rows: np.ndarray
    values: np.ndarray
    slopes: np.ndarray


def cuts_at(here: Linearised, others: Iterable[Linearised], radius: float) -> Cuts:
    found = [Cuts(np.zeros(0, dtype=int), here.values[:0], here.slopes[:0])]
    lengths_here = np.linalg.norm(here.slopes, axis=1)
    for other in others:
        if not 0 < (distance := np.abs(way := here.place - other.place).max()) <= _FURTHEST * radius:
            continue
        lengths, change = np.linalg.norm(other.slopes, axis=1), other.slopes - here.slopes
        is_bent = np.linalg.norm(change, axis=1) > min(_BENT, _CURVED * distance) * np.maximum(lengths, lengths_here)
        room = np.maximum(np.abs(here.values - other.values - other.slopes @ way), _CAUTION * lengths * distance**2)
        values, slopes = here.values - room, np.vstack([other.slopes[:-1], change[-1]])
        values[-1] = -room[-1]
        is_near = values + 2 * radius * np.abs(slopes).sum(axis=1) > 0
        rows = np.flatnonzero(is_bent & is_near & (change @ way < 0))
        found.append(Cuts(rows, values[rows], slopes[rows]))
    return Cuts(*map(np.concatenate, zip(*found)))
