"""Prove that no exchanger meets the specifications, by bounds that hold over whole cells of the unknowns' range.

A side whose streams exchange more heat has more of it both above and below any temperature. So the composite curves of
the least and the most duties in a cell enclose all its others, and they bound its approach and its UA. A cell is ruled
out if a specification lies outside those bounds, and else it is halved.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ....streams._composite import composite
from ....streams._curve import IDLE, HeatCurve
from ._problem import UA_TOLERANCE, Problem
from ._scan import EDGE, LEVEL
from ._unknowns import Space, Table

_PROGRESS = np.linspace(0, 1, 4001)  # along a side, from its inlet
_MOST_CELLS = 4000
_NARROWEST = 2e-4  # of the duty: a cell that is still in doubt at this width may well hold an answer


class Range(NamedTuple):
    """The least and the most that one stream exchanges in a cell: its duty, and its change of enthalpy."""

    table: Table
    duty: tuple[float, float]
    change: tuple[float, float]

    def curve(self, most: bool, from_inlet: bool) -> HeatCurve:
        """The one with the most heat near that end, or the least. A larger flow keeps its heat nearer the inlet."""
        is_reversed = from_inlet and not self.table.stream.flow
        return self.table.heat_curve(self.change[most != is_reversed], self.duty[most])

    @property
    def drift(self) -> float:
        """The K by which a pressure drop moves its curve, as that is spread over more heat or less."""
        stream, (least, most) = self.table.stream, self.change
        if stream.outlet or stream.outlet_pressure == stream.inlet.pressure or not most:
            return 0.0
        short, long = (self.table.heat_curve(change, 1.0) for change in self.change)
        passed = np.interp(short.fraction * least / most, long.fraction, long.temperature)
        return float(np.abs(passed - short.temperature).max())


def is_ruled_out(space: Space) -> bool:
    """Whether no exchanger in the whole space has the given approach and UA, and keeps any limit on the approach."""
    if any(table.has_failed for table in space.tables):
        return False
    exchanged = cache(lambda spot: [(duty, change) for _, change, duty in space.exchanges(spot)])
    cells = [((EDGE, 1 - EDGE),) * space.dimensions]
    for _ in range(_MOST_CELLS):
        cell = cells.pop()
        # Each duty moves one way along each axis, so its extremes lie at the corners.
        corners = np.array([exchanged(spot) for spot in product(*cell)])
        ends = np.stack([corners.min(axis=0), corners.max(axis=0)], axis=-1).tolist()
        ranges = [Range(table, tuple(duty), tuple(change)) for table, (duty, change) in zip(space.tables, ends)]
        if not _misses(space.problem, ranges, corners[..., 0]):
            sizes = [(corners[..., 0].sum(axis=1).max(), table.span or 1.0) for table in space.tables]
            shares = (corners / sizes).reshape(*(2,) * len(cell), -1)
            widths = [np.abs(np.diff(shares, axis=axis)).max() for axis in range(len(cell))]
            if not max(widths, default=0.0) > _NARROWEST:
                return False
            low, high = cell[axis := int(np.argmax(widths))]
            halves = (low, (low + high) / 2), ((low + high) / 2, high)
            cells += [(*cell[:axis], half, *cell[axis + 1 :]) for half in halves]
        if not cells:
            return True
    return False


def _misses(problem: Problem, ranges: Sequence[Range], duties: np.ndarray) -> bool:
    """`duties` has a row for each corner of the cell."""
    is_hot = np.array([stream.hot for stream in problem.streams])
    given, taken = duties[:, is_hot].sum(axis=1), duties[:, ~is_hot].sum(axis=1)
    hot = -_enclosure([own for own in ranges if own.table.stream.hot], given.min(), given.max())[::-1]
    cold = _enclosure([own for own in ranges if not own.table.stream.hot], taken.min(), taken.max())
    cold = cold if problem.cocurrent else cold[:, ::-1]
    least = max((problem.approach or problem.approach_limit or 0.0) - LEVEL, 0.0)
    if (hot[1] - cold[0]).min() < least:
        return True
    # Between two points, each side stays within its bounds at them.
    narrowest = np.minimum(hot[0, 1:], hot[0, :-1]) - np.maximum(cold[1, 1:], cold[1, :-1])
    widest = np.maximum(hot[1, 1:], hot[1, :-1]) - np.minimum(cold[0, 1:], cold[0, :-1])
    if problem.approach is not None and narrowest.min() > problem.approach + LEVEL:
        return True
    with np.errstate(divide="ignore", invalid="ignore"):
        least_ua, most_ua = given.min() * np.mean(1 / widest), given.max() * np.mean(1 / narrowest.clip(least))
    return bool(
        problem.ua and (least_ua > problem.ua * (1 + UA_TOLERANCE) or most_ua < problem.ua * (1 - UA_TOLERANCE))
    )


def _enclosure(side: Sequence[Range], least: float, most: float) -> np.ndarray:
    """The lowest and the highest level at each step of progress, for a side's duty from `least` to `most`.

    A level is a cold side's temperature, or minus a hot side's, so that it rises from the inlet.
    """
    if len(side) == 1 and side[0].table.stream.outlet:
        own = side[0].curve(True, True)
        return np.tile(own.sign * np.interp(_PROGRESS, own.fraction, own.temperature), (2, 1))
    working = [own for own in side if own.duty[0] > IDLE * most or own.table.stream.known_duty]
    low, high = np.full(_PROGRESS.size, -np.inf), np.full(_PROGRESS.size, np.inf)
    for from_inlet, is_most in product((True, False), repeat=2):
        curves = [own.curve(is_most, from_inlet) for own in (side if is_most else working) if own.duty[is_most] > 0]
        if not curves:
            continue
        levels, heat = _composite(curves, is_high := from_inlet != is_most)
        duty = least if is_most else most
        at = duty * _PROGRESS if from_inlet else heat[-1] - duty * (1 - _PROGRESS)
        # The least curves may end before that much heat has passed, and then they bound nothing.
        beyond = None if is_most else np.inf if is_high else -np.inf
        found = np.interp(at, heat, levels, *((None, beyond) if from_inlet else (beyond, None)))
        low, high = (low, np.minimum(high, found)) if is_high else (np.maximum(low, found), high)
    drift = max(own.drift for own in side)
    return np.array([low - drift, high + drift])


def _composite(curves: Sequence[HeatCurve], is_high: bool) -> tuple[np.ndarray, ...]:
    """Levels, and the heat below each. Where a pressure drop turns a curve back, it is levelled up or down."""
    levels = [curve.sign * curve.temperature for curve in curves]
    rising = [np.maximum.accumulate(t) if is_high else np.minimum.accumulate(t[::-1])[::-1] for t in levels]
    loads = np.concatenate([curve.duty * np.diff(curve.fraction) for curve in curves])
    return composite(np.concatenate([t[:-1] for t in rising]), np.concatenate([t[1:] for t in rising]), loads)
