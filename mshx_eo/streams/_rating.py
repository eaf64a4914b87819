"""Approach and UA of known streams, on their exact curves.

Position runs from 0, where the hot side leaves, to 1, where it enters.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import Infeasible
from ._composite import Zones
from ._curve import HeatCurve, StreamCurve, side_curve

TOUCHING = 1e-9  # K


@dataclass(frozen=True)
class Rating:
    heat_curves: Sequence[HeatCurve]
    cocurrent: bool

    def side(self, hot: bool) -> list[HeatCurve]:
        return [heat_curve for heat_curve in self.heat_curves if heat_curve.hot == hot]

    def position(self, hot: bool, progress: np.ndarray) -> np.ndarray:
        """Position from a side's progress, and also the reverse."""
        return 1 - progress if hot or self.cocurrent else progress

    @cached_property
    def zones(self) -> Zones:
        sides = []
        for hot in (True, False):
            progress, temperature = side_curve(self.side(hot))
            order = slice(None, None, -1 if hot or self.cocurrent else 1)
            sides += [self.position(hot, progress)[order], temperature[order]]
        return Zones.between(*sides)

    @cached_property
    def duty(self) -> float:
        return sum(heat_curve.duty for heat_curve in self.side(hot=True))

    @property
    def approach(self) -> float:
        return float(self.zones.difference[self.zones.closest])

    @cached_property
    def clearance(self) -> np.ndarray:
        """The temperature difference; for crossed curves, with the shape that it will have once they part."""
        return self.zones.difference if self.approach > 0 else self.zones.difference - self.approach + 1.0

    @cached_property
    def mean_difference(self) -> float:
        if self.approach <= TOUCHING:
            return 0.0
        return float(1 / np.sum(np.diff(self.zones.edges) / self.zones.mean_difference))

    @property
    def ua(self) -> float:
        return self.duty / self.mean_difference if self.mean_difference else math.inf if self.duty else 0.0


class Sides:
    """Composite curves with a slight tilt, so that a temperature names one point of each stream."""

    def __init__(self, curves: Sequence[StreamCurve], rating: Rating) -> None:
        self._curves, self._rating = curves, rating
        self.alone = {hot: len(rating.side(hot)) == 1 for hot in (True, False)}
        self._heat_curves = {
            exact.name: exact.heat_curve if self.alone[exact.hot] else exact.heat_curve.tilted() for exact in curves
        }
        self._sides = {
            hot: side_curve([p for p in self._heat_curves.values() if p.hot == hot]) for hot in (True, False)
        }

    def corner(self, exact: StreamCurve, fraction: float) -> tuple[float, float]:
        """Its position and temperature."""
        heat_curve, (progress, levels) = self._heat_curves[exact.name], self._sides[exact.hot]
        temperature = float(np.interp(fraction, heat_curve.fraction, heat_curve.temperature))
        if not self.alone[exact.hot]:
            fraction = float(np.interp(heat_curve.sign * temperature, heat_curve.sign * levels, progress))
        return float(self._rating.position(exact.hot, np.array(fraction))), temperature

    def temperatures(self, hot: bool, positions: np.ndarray) -> np.ndarray:
        return np.interp(self._rating.position(hot, positions), *self._sides[hot])

    def fractions(
        self, exact: StreamCurve, positions: np.ndarray, temperatures: np.ndarray, overrun: float
    ) -> np.ndarray:
        """Beyond its ends, a stream goes on at `overrun` K for each unit of fraction."""
        if self.alone[exact.hot]:
            return self._rating.position(exact.hot, positions)
        heat_curve = self._heat_curves[exact.name]
        own, level = heat_curve.sign * heat_curve.temperature, heat_curve.sign * temperatures
        return np.interp(level, own, heat_curve.fraction) + (level - level.clip(own[0], own[-1])) / overrun

    def landmarks(self) -> list[tuple[str, bool, float, float]]:
        """Each corner's name, whether its stream is hot, its position and its temperature."""
        return [
            (f"the {what} of {exact.name}", exact.hot, *self.corner(exact, at))
            for exact in self._curves
            for what, at in exact.corners()
        ]


@dataclass(frozen=True)
class Pinch:
    """Where the composite curves come closest. `heat` (W) counts from where the hot side leaves."""

    t_hot: float
    t_cold: float
    heat: float
    place: str

    def __str__(self) -> str:
        return f"{self.place} (hot side {self.t_hot:.2f} K, cold side {self.t_cold:.2f} K)"


def rate(curves: Sequence[StreamCurve], cocurrent: bool) -> Rating:
    return Rating([exact.heat_curve for exact in curves], cocurrent)


def pinch_of(curves: Sequence[StreamCurve], rating: Rating) -> Pinch:
    end, zone = rating.zones.closest
    sides = {True: float(rating.zones.hot[end, zone]), False: float(rating.zones.cold[end, zone])}
    position = float(rating.zones.edges[zone + end])
    landmarks = Sides(curves, rating).landmarks()
    marks = [place for place, hot, x, t in landmarks if abs(t - sides[hot]) < 1e-3 and abs(x - position) < 1e-5]
    marks.sort(key=lambda place: place.startswith("the outlet"))
    heat = rating.duty * position
    return Pinch(sides[True], sides[False], heat, marks[0] if marks else "a tangent point of the curves")


def refuse_too_close(curves: Sequence[StreamCurve], rating: Rating, limit: float | None, tolerance: float) -> None:
    """Raise if the curves touch or cross, or come closer than the limit."""
    crossed = rating.approach <= TOUCHING
    if rating.duty == 0 or not (crossed or (limit is not None and rating.approach < limit - tolerance)):
        return
    pinch = pinch_of(curves, rating)
    if not crossed:
        message = f"the approach is {rating.approach:.4g} K at {pinch}, below the min_approach of {limit:.4g} K"
    elif rating.approach < -TOUCHING:
        message = f"the curves cross by {-rating.approach:.4g} K at {pinch}"
    else:
        message = f"the curves touch at {pinch}, which takes an infinite UA"
    details = {"min_approach": rating.approach, "t_hot": pinch.t_hot, "t_cold": pinch.t_cold}
    if crossed and not rating.cocurrent:
        details["reachable_duty"] = most = _recoverable(rating)
        message += f"; at most {most:.6g} W of the {rating.duty:.6g} W can pass between these streams"
    raise Infeasible(message, **details)


def _recoverable(rating: Rating) -> float:
    """The duty that is left once the curves slide apart until they no longer cross."""
    zones = rating.zones
    x = np.stack([zones.edges[:-1], zones.edges[1:]]).T.ravel()
    hot, cold = (np.maximum.accumulate(t.T.ravel()) + 1e-9 * x for t in (zones.hot, zones.cold))
    slide = max((x - np.interp(hot, cold, x)).max(), (np.interp(cold, hot, x) - x).max())
    return rating.duty * float(1 - max(slide, 0.0))
