"""Prove that no exchanger meets the specifications, by branch and bound over its unknowns.

A side whose streams exchange more heat has more of it both above and below any temperature. So the composite curves of
the least and the most duties in a cell of the unknowns enclose all the others. They bound the cell's approach and its
UA. A cell is ruled out if a specification lies outside those bounds, and else it is halved.
"""

from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ....streams._composite import composite
from ....streams._curve import IDLE, HeatCurve
from ._problem import UA_TOLERANCE, ExchangerProblem
from ._scan import APPROACH_SLACK, EDGE
from ._unknowns import ScaledUnknowns, TabulatedStream

_PROGRESS = np.linspace(0, 1, 4001)  # along a side, from its inlet
_MOST_CELLS = 4000
_NARROWEST = 2e-4  # of the duty: a cell that is still in doubt at this width may well hold an answer


class DutyRange(NamedTuple):
    """The least and the most that one stream exchanges in a cell: its duty, and its change of enthalpy."""

    table: TabulatedStream
    duty: tuple[float, float]
    change: tuple[float, float]

    def curve(self, most: bool, from_inlet: bool) -> HeatCurve:
        """The stream's curve with the `most` or the least heat near its inlet, or near its outlet.

        A larger flow keeps its heat nearer the inlet.
        """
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


def is_ruled_out(unknowns: ScaledUnknowns) -> bool:
    """Whether no exchanger in the whole space has the given approach and UA, and keeps any limit on the approach."""
    if any(table.has_failed for table in unknowns.tables):
        return False
    exchanged = cache(lambda point: [(duty, change) for _, change, duty in unknowns.exchanges(point)])
    cells = [((EDGE, 1 - EDGE),) * unknowns.dimensions]
    for _ in range(_MOST_CELLS):
        cell = cells.pop()
        # Each duty moves one way along each axis, so its extremes lie at the corners.
        corners = np.array([exchanged(point) for point in product(*cell)])
        ends = np.stack([corners.min(axis=0), corners.max(axis=0)], axis=-1).tolist()
        ranges = [DutyRange(table, tuple(duty), tuple(change)) for table, (duty, change) in zip(unknowns.tables, ends)]
        if not _misses(unknowns.problem, ranges, corners[..., 0]):
            sizes = [(corners[..., 0].sum(axis=1).max(), table.span or 1.0) for table in unknowns.tables]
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


def _misses(problem: ExchangerProblem, ranges: Sequence[DutyRange], duties: np.ndarray) -> bool:
    """Whether the cell's bounds exclude a specification. `duties` has a row for each corner of the cell."""
    is_hot = np.array([stream.hot for stream in problem.streams])
    given, taken = duties[:, is_hot].sum(axis=1), duties[:, ~is_hot].sum(axis=1)
    hot = -_enclosure([r for r in ranges if r.table.stream.hot], given.min(), given.max())[::-1]
    cold = _enclosure([r for r in ranges if not r.table.stream.hot], taken.min(), taken.max())
    cold = cold if problem.cocurrent else cold[:, ::-1]
    least = max((problem.approach or problem.approach_limit or 0.0) - APPROACH_SLACK, 0.0)
    if (hot[1] - cold[0]).min() < least:
        return True
    # Between two points, each side stays within its bounds at them.
    narrowest = np.minimum(hot[0, 1:], hot[0, :-1]) - np.maximum(cold[1, 1:], cold[1, :-1])
    widest = np.maximum(hot[1, 1:], hot[1, :-1]) - np.minimum(cold[0, 1:], cold[0, :-1])
    if problem.approach is not None and narrowest.min() > problem.approach + APPROACH_SLACK:
        return True
    with np.errstate(divide="ignore", invalid="ignore"):
        least_ua, most_ua = given.min() * np.mean(1 / widest), given.max() * np.mean(1 / narrowest.clip(least))
    return bool(
        problem.ua and (least_ua > problem.ua * (1 + UA_TOLERANCE) or most_ua < problem.ua * (1 - UA_TOLERANCE))
    )


def _enclosure(side: Sequence[DutyRange], least: float, most: float) -> np.ndarray:
    """The lowest and the highest level at each step of progress, for a side's duty from `least` to `most`.

    A level is a cold side's temperature, or minus a hot side's, so that it rises from the inlet.
    """
    if len(side) == 1 and side[0].table.stream.outlet:
        duty_range = side[0].curve(True, True)
        return np.tile(duty_range.sign * np.interp(_PROGRESS, duty_range.fraction, duty_range.temperature), (2, 1))
    working = [r for r in side if r.duty[0] > IDLE * most or r.table.stream.known_duty]
    low, high = np.full(_PROGRESS.size, -np.inf), np.full(_PROGRESS.size, np.inf)
    for from_inlet, is_most in product((True, False), repeat=2):
        ranges = side if is_most else working
        curves = [duty_range.curve(is_most, from_inlet) for duty_range in ranges if duty_range.duty[is_most] > 0]
        if not curves:
            continue
        levels, heat = _composite(curves, is_high := from_inlet != is_most)
        duty = least if is_most else most
        at = duty * _PROGRESS if from_inlet else heat[-1] - duty * (1 - _PROGRESS)
        # The least curves may end before that much heat has passed, and then they bound nothing.
        beyond = None if is_most else np.inf if is_high else -np.inf
        found = np.interp(at, heat, levels, *((None, beyond) if from_inlet else (beyond, None)))
        low, high = (low, np.minimum(high, found)) if is_high else (np.maximum(low, found), high)
    drift = max(duty_range.drift for duty_range in side)
    return np.array([low - drift, high + drift])


def _composite(curves: Sequence[HeatCurve], is_high: bool) -> tuple[np.ndarray, ...]:
    """A side's levels, and the heat below each.

    Where a pressure drop turns a curve back, it is flattened to the safe side.
    """
    levels = [curve.sign * curve.temperature for curve in curves]
    rising = [np.maximum.accumulate(t) if is_high else np.minimum.accumulate(t[::-1])[::-1] for t in levels]
    loads = np.concatenate([curve.duty * np.diff(curve.fraction) for curve in curves])
    return composite(np.concatenate([t[:-1] for t in rising]), np.concatenate([t[1:] for t in rising]), loads)
