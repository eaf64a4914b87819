"""The minimum approach and the UA of an exchanger whose streams are known.

The hot and the cold composite curve are cut into zones at every corner of either. The approach is the least difference
at an edge, and UA is the sum of each zone's duty over its log mean. Position runs from 0, where the hot side leaves, to
1, where it enters.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from ..errors import Infeasible
from ._composite import Zones
from ._curve import HeatCurve, StreamCurve, side_curve
from ._log_mean import log_mean

TOUCHING = 1e-9  # K
_ARC_SPAN = 400.0  # K that count as much as the whole duty
CLOSEST = 1e-6  # K: the least approach that is reported


@dataclass(frozen=True)
class Rating:
    """The composite curves of an exchanger, with their approach and UA."""

    heat_curves: Sequence[HeatCurve]
    cocurrent: bool
    shift: float = 0.0
    """K added to the hot side, within the accuracy of the curves, where that resolves a closer approach."""
    spare_ua: float = 0.0
    """W/K beyond the UA that brings the curves within `CLOSEST`."""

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
            sides += [self.position(hot, progress)[order], temperature[order] + self.shift * hot]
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
        spare = self.spare_ua / self.duty if self.spare_ua else 0.0
        return float(1 / (np.sum(np.diff(self.zones.edges) / self.zones.mean_difference) + spare))

    @property
    def ua(self) -> float:
        return self.duty / self.mean_difference if self.mean_difference else math.inf if self.duty else 0.0

    def ua_at(self, approach: float) -> float:
        """The UA if the curves kept their shape and came this close."""
        if approach <= 0:
            return math.inf
        difference = self.zones.difference - self.approach + approach
        return self.duty * float(np.sum(np.diff(self.zones.edges) / log_mean(*difference)))

    def approach_for(self, ua: float, least: float = CLOSEST) -> float:
        """The inverse of `ua_at`, down to `least`."""
        if not self.ua_at(least) > ua > 0:
            return least if ua > 0 else max(self.approach, least)
        limits = math.log(least), math.log(2 * self.duty / ua)
        return math.exp(brentq(lambda t: self.ua_at(math.exp(t)) / ua - 1, *limits, xtol=1e-8))

    def resolved(self, ua: float) -> Rating:
        """A copy with the approach that this UA implies. Flashed temperatures cannot show one of microkelvin."""
        approach = self.approach_for(ua)
        spare = max(ua - self.ua_at(approach), 0.0) if approach == CLOSEST else 0.0
        return replace(self, shift=approach - self.approach, spare_ua=spare)


class Sides:
    """Composite curves with a slight tilt, so that a temperature names one point of each stream.

    A cross-section of the exchanger is named by its `arc`, which rises with position, and across a gap in a composite
    curve too.
    """

    def __init__(self, curves: Sequence[StreamCurve], cocurrent: bool) -> None:
        self._curves = curves
        self.alone = {hot: sum(curve.hot == hot for curve in curves) == 1 for hot in (True, False)}
        self._tilted = {c.name: c.heat_curve if self.alone[c.hot] else c.heat_curve.tilted() for c in curves}
        self._rating = rating = Rating(list(self._tilted.values()), cocurrent)
        self._sides = {hot: side_curve(rating.side(hot)) for hot in (True, False)}
        self.weights = arc_weights(self.alone[True], self.alone[False], cocurrent)
        zones = rating.zones
        positions = np.stack([zones.edges[:-1], zones.edges[1:]])
        self._sections = np.stack([positions, zones.hot, zones.cold]).T.reshape(-1, 3).T
        self.arcs = np.maximum.accumulate(self.arc(self._sections))

    def arc(self, sections: np.ndarray) -> np.ndarray:
        return np.array(self.weights) @ sections

    def sections(self, arcs: np.ndarray) -> np.ndarray:
        """Rows of position, hot temperature and cold temperature."""
        return np.array([np.interp(arcs, self.arcs, row) for row in self._sections])

    def corner(self, curve: StreamCurve, fraction: float) -> tuple[float, float, float]:
        """The cross-section at this fraction of a stream's duty."""
        tilted, (progress, levels) = self._tilted[curve.name], self._sides[curve.hot]
        temperature = float(np.interp(fraction, tilted.fraction, tilted.temperature))
        if not self.alone[curve.hot]:
            fraction = float(np.interp(tilted.sign * temperature, tilted.sign * levels, progress))
        position = self._rating.position(curve.hot, np.array(fraction))
        other = float(np.interp(self._rating.position(not curve.hot, position), *self._sides[not curve.hot]))
        return (float(position), temperature, other) if curve.hot else (float(position), other, temperature)

    def fractions(self, curve: StreamCurve, sections: np.ndarray, overrun: float) -> np.ndarray:
        """Beyond its ends, a stream goes on at `overrun` K for each unit of fraction."""
        if self.alone[curve.hot]:
            return self._rating.position(curve.hot, sections[0])
        tilted = self._tilted[curve.name]
        levels, level = tilted.sign * tilted.temperature, tilted.sign * sections[1 if curve.hot else 2]
        return np.interp(level, levels, tilted.fraction) + (level - level.clip(levels[0], levels[-1])) / overrun

    def landmarks(self) -> list[tuple[str, bool, tuple[float, float, float]]]:
        """Each corner's name, whether its stream is hot, and its cross-section."""
        corners = ((curve, *corner) for curve in self._curves for corner in curve.corners())
        return [(f"the {what} of {curve.name}", curve.hot, self.corner(curve, at)) for curve, what, at in corners]


def arc_weights(hot_alone: bool, cold_alone: bool, cocurrent: bool) -> tuple[float, float, float]:
    """The weights of position and of the two temperatures in an `arc`.

    A side with one stream gets none: it has no gap, and a pressure drop may turn its temperature back.
    """
    return 1.0, 0.0 if hot_alone else 1 / _ARC_SPAN, 0.0 if cold_alone else (-1 if cocurrent else 1) / _ARC_SPAN


@dataclass(frozen=True)
class Pinch:
    """Where the composite curves of an exchanger come closest.

    Attributes:
        t_hot: K of the hot side there.
        t_cold: K of the cold side there.
        heat: W from where the hot side leaves.
        place: In words, such as an end or a stream's dew point.
    """

    t_hot: float
    t_cold: float
    heat: float
    place: str

    def __str__(self) -> str:
        return f"{self.place} (hot side {self.t_hot:.2f} K, cold side {self.t_cold:.2f} K)"


def rate(curves: Sequence[StreamCurve], cocurrent: bool) -> Rating:
    """The rating of these streams as one exchanger."""
    return Rating([exact.heat_curve for exact in curves], cocurrent)


def pinch_of(curves: Sequence[StreamCurve], rating: Rating) -> Pinch:
    end, zone = rating.zones.closest
    sides = {True: float(rating.zones.hot[end, zone]), False: float(rating.zones.cold[end, zone])}
    position = float(rating.zones.edges[zone + end])
    marks = [
        place
        for place, hot, (x, *t) in Sides(curves, rating.cocurrent).landmarks()
        if abs(t[not hot] - sides[hot] + rating.shift * hot) < 1e-3 and abs(x - position) < 1e-5
    ]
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
