"""The exact curve of temperature against heat of one stream, and the composite curve of several."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import InvalidInput
from ..fluids._curve import Curve, states_along, trace
from ..fluids._fluid import Boundary, Fluid, State
from ..fluids.flash._phases import FAINT, Phases
from ._composite import composite
from ._stream import about

_LEAST_CHANGE = 0.01  # J/mol
_BULK = 1e-3  # of a stream, which is more than any trace
IDLE = 1e-6  # a stream with less than this share of its side's duty has no part in the composite curve


@dataclass(frozen=True)
class HeatCurve:
    """A stream's temperature against the fraction of its duty, from inlet to outlet."""

    hot: bool
    duty: float
    fraction: np.ndarray
    temperature: np.ndarray

    @classmethod
    def along(cls, curve: Curve, hot: bool, duty: float) -> HeatCurve:
        h = curve.enthalpy
        fraction = (h - h[0]) / (h[-1] - h[0]) if h[-1] > h[0] else np.linspace(0, 1, h.size)
        if hot:
            return cls(hot, duty, 1 - fraction[::-1], curve.temperature[::-1])
        return cls(hot, duty, fraction, curve.temperature)

    @property
    def sign(self) -> int:
        return -1 if self.hot else 1

    def monotone(self) -> HeatCurve:
        """The curve made level wherever a pressure drop turns the temperature back, as a composite needs."""
        level = self.sign * np.maximum.accumulate(self.sign * self.temperature)
        return HeatCurve(self.hot, self.duty, self.fraction, level)

    def tilted(self) -> HeatCurve:
        """The curve made strictly monotone, so that a temperature names one point, on a plateau too."""
        tilt = self.sign * 1e-6 * self.fraction
        return HeatCurve(self.hot, self.duty, self.fraction, self.monotone().temperature + tilt)


def active_curves(side: Sequence[HeatCurve]) -> Sequence[HeatCurve]:
    """The streams of a side that are not idle, or all if it has no duty."""
    total = sum(curve.duty for curve in side)
    return [curve for curve in side if curve.duty > IDLE * total] or side


def side_curve(heat_curves: Sequence[HeatCurve]) -> tuple[np.ndarray, np.ndarray]:
    """The fraction of one side's duty, from its inlet, and the composite temperature there."""
    working = active_curves(heat_curves)
    if len(working) == 1:
        return working[0].fraction, working[0].temperature
    sign = working[0].sign
    rising = [sign * heat_curve.monotone().temperature for heat_curve in working]
    loads = np.concatenate([(heat_curve.duty or 1.0) * np.diff(heat_curve.fraction) for heat_curve in working])
    levels, heat = composite(np.concatenate([t[:-1] for t in rising]), np.concatenate([t[1:] for t in rising]), loads)
    return heat / heat[-1], sign * levels


@dataclass(frozen=True)
class StreamCurve:
    """A stream whose flow and both ends are known."""

    name: str
    hot: bool
    fluid: Fluid
    flow: float
    inlet: State
    outlet: State
    duty: float

    @cached_property
    def trace(self) -> Curve:
        with about(self.name):
            outlet, least = self.outlet, self.inlet.enthalpy + (-_LEAST_CHANGE if self.hot else _LEAST_CHANGE)
            if not self.is_isobaric and abs(outlet.enthalpy - self.inlet.enthalpy) < _LEAST_CHANGE:
                outlet = replace(outlet, enthalpy=least)  # so that enthalpy can still count the way along it
            return trace(self.fluid, self.inlet, outlet)

    @cached_property
    def heat_curve(self) -> HeatCurve:
        return HeatCurve.along(self.trace, self.hot, self.duty)

    @property
    def is_isobaric(self) -> bool:
        return math.isclose(self.inlet.pressure, self.outlet.pressure, rel_tol=1e-9)

    def forward(self) -> StreamCurve:
        """The stream itself; or with no duty, if its duty is negative."""
        if self.duty >= 0:
            return self
        return replace(self, outlet=self.fluid.throttled(self.inlet, self.outlet.pressure), duty=0.0)

    def moved(self, shift: float) -> StreamCurve:
        """A copy whose heat curve is this many K hotter."""
        copy = replace(self)
        shifted = replace(self.heat_curve, temperature=self.heat_curve.temperature + shift)
        vars(copy).update(trace=self.trace, heat_curve=shifted, knee=self.knee)
        return copy

    def as_data(self) -> StreamCurve:
        """A copy with its curve traced and without its fluid, which may hold a model and cannot be pickled."""

        def without_detail(state: State) -> State:
            return replace(state, detail=None)

        boundaries = tuple(replace(edge, state=without_detail(edge.state)) for edge in self.trace.boundaries)
        copy = replace(self, inlet=without_detail(self.inlet), outlet=without_detail(self.outlet))
        knee = self.knee and replace(self.knee, state=without_detail(self.knee.state))
        bare = replace(self.trace, boundaries=boundaries, samples=())
        vars(copy).update(fluid=None, trace=bare, heat_curve=self.heat_curve, knee=knee)
        return copy

    def fraction_at(self, boundary: Boundary) -> float:
        along = (boundary.state.enthalpy - self.trace.enthalpy[0]) / (np.ptp(self.trace.enthalpy) or 1.0)
        return float(1 - along if self.hot else along)

    def states(self) -> list[State]:
        """Its two ends, and the states that were flashed between them."""
        return states_along(self.trace, self.inlet, self.outlet)

    @cached_property
    def knee(self) -> Boundary | None:
        """Where the bulk begins to condense, if only a trace has done so since the dew point."""
        two_phase = (state for state in self.states() if state.two_phase and isinstance(state.detail, Phases))
        split = sorted(two_phase, key=lambda state: state.enthalpy)
        if not (split and split[-1].quality > 0.5 and split[-1].detail.slope > FAINT and split[0].quality < 1 - _BULK):
            return None
        near = split[max(sum(state.quality < 0.95 for state in split) - 1, 0) :]
        h, t = np.array([(state.enthalpy, state.temperature) for state in near]).T
        found = near[int(np.argmax(np.interp(h, h[[0, -1]], t[[0, -1]]) - t))]
        return None if found is near[0] or found is near[-1] else Boundary(found, opens=False)

    def bends(self) -> list[Boundary]:
        """Its phase boundaries, with the `knee` in place of a trace's dew point."""
        if self.knee is None:
            return list(self.trace.boundaries)
        kept = [b for b in self.trace.boundaries if b.name != "dew" or b.state.enthalpy < self.knee.state.enthalpy]
        return sorted([*kept, self.knee], key=lambda boundary: boundary.state.enthalpy)

    def corners(self) -> Iterator[tuple[str, float]]:
        """The name of each end and phase boundary, and the fraction of the duty at which it lies."""
        yield "inlet", 0.0
        for boundary in self.trace.boundaries:
            yield f"{boundary.label} point", self.fraction_at(boundary)
        if self.knee:
            yield "start of bulk condensation", self.fraction_at(self.knee)
        yield "outlet", 1.0


def reach(fluid: Fluid, temperature: float, pressure: float) -> State:
    """The state at a temperature, or at the nearest one that the fluid's data cover."""
    return fluid.at_given(min(max(temperature, fluid.limits[0]), fluid.limits[1]), pressure)


def at_full_capacity(exact: StreamCurve, curves: Sequence[StreamCurve]) -> StreamCurve:
    """The stream brought to the most extreme inlet temperature of the other side."""
    extreme = (min if exact.hot else max)(other.inlet.temperature for other in curves if other.hot != exact.hot)
    with about(exact.name):
        far = reach(exact.fluid, extreme, exact.outlet.pressure)
    duty = max(exact.flow * (far.enthalpy - exact.inlet.enthalpy) * (-1 if exact.hot else 1), 0.0)
    return replace(exact, outlet=far, duty=duty)


def curve_between(name: str, fluid: Fluid, flow: float, supply: State, target: State) -> StreamCurve:
    change = target.enthalpy - supply.enthalpy
    if not flow * abs(change) > 0:
        raise InvalidInput(f"stream {name!r} exchanges no heat between its supply and its target")
    return StreamCurve(name, change < 0, fluid, flow, supply, target, flow * abs(change))
