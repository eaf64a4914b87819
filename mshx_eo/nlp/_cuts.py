"""Tangents of the limits from points nearby, which show a corner that the tangent here cannot.

An optimum often lies on one, as when a dry suction is also the pinch: an outlet's temperature bends at its dew point.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

_BENT = 0.25  # change of a limit's slopes, as a share of their length
_CAUTION = 0.1  # times the distance squared: a cut gives this much room, so that mere curvature blocks no step
_FURTHEST = 8  # radii


class View(NamedTuple):
    """The limits at one place of the decisions."""

    place: np.ndarray
    excess: np.ndarray
    slopes: np.ndarray


class Cuts(NamedTuple):
    """Further tangents of those `limits`. None is above its limit where it is used."""

    limits: np.ndarray
    excess: np.ndarray
    slopes: np.ndarray


def cuts_at(here: View, views: Iterable[View], radius: float) -> Cuts:
    found = [Cuts(np.zeros(0, dtype=int), here.excess[:0], here.slopes[:0])]
    own = np.linalg.norm(here.slopes, axis=1)
    for view in views:
        if not 0 < (distance := np.abs(way := here.place - view.place).max()) <= _FURTHEST * radius:
            continue
        lengths = np.linalg.norm(view.slopes, axis=1)
        is_bent = np.linalg.norm(view.slopes - here.slopes, axis=1) > _BENT * np.maximum(lengths, own)
        is_convex = (here.slopes - view.slopes) @ way > 0
        below = here.excess - view.excess - view.slopes @ way
        excess = here.excess - np.maximum(np.abs(below), _CAUTION * lengths * distance**2)
        is_near = excess + 2 * radius * np.abs(view.slopes).sum(axis=1) > 0
        limits = np.flatnonzero(is_bent & is_convex & is_near)
        found.append(Cuts(limits, excess[limits], view.slopes[limits]))
    return Cuts(*map(np.concatenate, zip(*found)))
