"""Approach and UA of known streams, on their exact curves.

Position runs from 0, where the hot side leaves, to 1, where it enters.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._composite import Zones, composite
from ..errors import Infeasible, Refusal
from ..properties._curve import Curve, trace
from ..properties._fluid import Boundary, Fluid, State

TOUCHING = 1e-9  # K


@contextmanager
def about(name: str) -> Iterator[None]:
    """Name the stream in a refusal that its fluid raises."""
    try:
        yield
    except Refusal as refusal:
        raise type(refusal)(f"stream {name!r}: {refusal}", **refusal.details) from None


@dataclass(frozen=True)
class Profile:
    """A stream's temperature against the fraction of its duty, from inlet to outlet."""

    hot: bool
    duty: float
    fraction: np.ndarray
    temperature: np.ndarray

    @classmethod
    def along(cls, curve: Curve, hot: bool, duty: float) -> Profile:
        h = curve.enthalpy
        fraction = (h - h[0]) / (h[-1] - h[0]) if h[-1] > h[0] else np.linspace(0, 1, h.size)
        if hot:
            return cls(hot, duty, 1 - fraction[::-1], curve.temperature[::-1])
        return cls(hot, duty, fraction, curve.temperature)

    @property
    def sign(self) -> int:
        return -1 if self.hot else 1

    def monotone(self) -> Profile:
        """Level wherever a pressure drop turns the temperature back: a composite curve cannot turn back."""
        level = self.sign * np.maximum.accumulate(self.sign * self.temperature)
        return Profile(self.hot, self.duty, self.fraction, level)

    def tilted(self) -> Profile:
        """Strictly monotone, so that a temperature names one point, on a plateau too."""
        tilt = self.sign * 1e-6 * self.fraction
        return Profile(self.hot, self.duty, self.fraction, self.monotone().temperature + tilt)


def side_curve(profiles: Sequence[Profile]) -> tuple[np.ndarray, np.ndarray]:
    """The fraction of one side's duty, from its inlet, and the composite temperature there."""
    working = [profile for profile in profiles if profile.duty > 0] or profiles
    if len(working) == 1:
        return working[0].fraction, working[0].temperature
    sign = working[0].sign
    rising = [sign * profile.monotone().temperature for profile in working]
    loads = np.concatenate([(profile.duty or 1.0) * np.diff(profile.fraction) for profile in working])
    levels, heat = composite(np.concatenate([t[:-1] for t in rising]), np.concatenate([t[1:] for t in rising]), loads)
    return heat / heat[-1], sign * levels


@dataclass(frozen=True)
class Rating:
    profiles: Sequence[Profile]
    cocurrent: bool

    def side(self, hot: bool) -> list[Profile]:
        return [profile for profile in self.profiles if profile.hot == hot]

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
        return sum(profile.duty for profile in self.side(hot=True))

    @property
    def approach(self) -> float:
        return float(self.zones.difference[self.zones.closest])

    @cached_property
    def mean_difference(self) -> float:
        if self.approach <= TOUCHING:
            return 0.0
        return float(1 / np.sum(np.diff(self.zones.edges) / self.zones.mean_difference))

    @property
    def ua(self) -> float:
        return self.duty / self.mean_difference if self.mean_difference else math.inf if self.duty else 0.0


@dataclass(frozen=True)
class Leg:
    """A stream whose flow and both ends are known."""

    name: str
    hot: bool
    fluid: Fluid
    flow: float
    inlet: State
    outlet: State
    duty: float

    @cached_property
    def curve(self) -> Curve:
        with about(self.name):
            return trace(self.fluid, self.inlet, self.outlet)

    @cached_property
    def profile(self) -> Profile:
        return Profile.along(self.curve, self.hot, self.duty)

    def fraction_at(self, boundary: Boundary) -> float:
        return (boundary.state.enthalpy - self.inlet.enthalpy) / (self.outlet.enthalpy - self.inlet.enthalpy)

    def corners(self) -> Iterator[tuple[str, float]]:
        yield "inlet", 0.0
        for boundary in self.curve.boundaries:
            yield "dew point" if boundary.is_dew else "bubble point", self.fraction_at(boundary)
        yield "outlet", 1.0


def reach(fluid: Fluid, temperature: float, pressure: float) -> State:
    """The state at a temperature, or at the nearest one that the fluid's data cover."""
    return fluid.at_given(min(max(temperature, fluid.limits[0]), fluid.limits[1]), pressure)


def at_full_capacity(leg: Leg, legs: Sequence[Leg]) -> Leg:
    """The stream brought to the most extreme inlet temperature of the other side."""
    extreme = (min if leg.hot else max)(other.inlet.temperature for other in legs if other.hot != leg.hot)
    with about(leg.name):
        far = reach(leg.fluid, extreme, leg.outlet.pressure)
    duty = max(leg.flow * (far.enthalpy - leg.inlet.enthalpy) * (-1 if leg.hot else 1), 0.0)
    return replace(leg, outlet=far, duty=duty)


class Sides:
    """Composite curves with a slight tilt, so that a temperature names one point of each stream."""

    def __init__(self, legs: Sequence[Leg], rating: Rating) -> None:
        self._legs, self._rating = legs, rating
        self.alone = {hot: len(rating.side(hot)) == 1 for hot in (True, False)}
        self._profiles = {leg.name: leg.profile if self.alone[leg.hot] else leg.profile.tilted() for leg in legs}
        self._curves = {hot: side_curve([p for p in self._profiles.values() if p.hot == hot]) for hot in (True, False)}

    def corner(self, leg: Leg, fraction: float) -> tuple[float, float]:
        """Its position and temperature."""
        profile, (progress, levels) = self._profiles[leg.name], self._curves[leg.hot]
        temperature = float(np.interp(fraction, profile.fraction, profile.temperature))
        if not self.alone[leg.hot]:
            fraction = float(np.interp(profile.sign * temperature, profile.sign * levels, progress))
        return float(self._rating.position(leg.hot, np.array(fraction))), temperature

    def temperatures(self, hot: bool, positions: np.ndarray) -> np.ndarray:
        return np.interp(self._rating.position(hot, positions), *self._curves[hot])

    def fractions(self, leg: Leg, positions: np.ndarray, temperatures: np.ndarray, overrun: float) -> np.ndarray:
        """Beyond its ends, a stream goes on at `overrun` K for each unit of fraction."""
        if self.alone[leg.hot]:
            return self._rating.position(leg.hot, positions)
        profile = self._profiles[leg.name]
        own, level = profile.sign * profile.temperature, profile.sign * temperatures
        return np.interp(level, own, profile.fraction) + (level - level.clip(own[0], own[-1])) / overrun

    def landmarks(self) -> list[tuple[str, bool, float, float]]:
        """Each corner's name, whether its stream is hot, its position and its temperature."""
        return [
            (f"the {what} of {leg.name}", leg.hot, *self.corner(leg, at))
            for leg in self._legs
            for what, at in leg.corners()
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


def rate(legs: Sequence[Leg], cocurrent: bool) -> Rating:
    return Rating([leg.profile for leg in legs], cocurrent)


def pinch_of(legs: Sequence[Leg], rating: Rating) -> Pinch:
    end, zone = rating.zones.closest
    sides = {True: float(rating.zones.hot[end, zone]), False: float(rating.zones.cold[end, zone])}
    position = float(rating.zones.edges[zone + end])
    landmarks = Sides(legs, rating).landmarks()
    marks = [place for place, hot, x, t in landmarks if abs(t - sides[hot]) < 1e-3 and abs(x - position) < 1e-5]
    marks.sort(key=lambda place: place.startswith("the outlet"))
    heat = rating.duty * position
    return Pinch(sides[True], sides[False], heat, marks[0] if marks else "a tangent point of the curves")


def refuse_too_close(legs: Sequence[Leg], rating: Rating, limit: float | None, tolerance: float) -> None:
    """Raise if the curves touch or cross, or come closer than the limit."""
    crossed = rating.approach <= TOUCHING
    if rating.duty == 0 or not (crossed or (limit is not None and rating.approach < limit - tolerance)):
        return
    pinch = pinch_of(legs, rating)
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
