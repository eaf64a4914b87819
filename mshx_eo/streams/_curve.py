"""The exact curve of a stream, and the composite curve of several."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..fluids._curve import Curve, trace
from ..fluids._fluid import Boundary, Fluid, State
from ._composite import composite
from ._stream import about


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
        """Level wherever a pressure drop turns the temperature back: a composite curve cannot turn back."""
        level = self.sign * np.maximum.accumulate(self.sign * self.temperature)
        return HeatCurve(self.hot, self.duty, self.fraction, level)

    def tilted(self) -> HeatCurve:
        """Strictly monotone, so that a temperature names one point, on a plateau too."""
        tilt = self.sign * 1e-6 * self.fraction
        return HeatCurve(self.hot, self.duty, self.fraction, self.monotone().temperature + tilt)


def side_curve(heat_curves: Sequence[HeatCurve]) -> tuple[np.ndarray, np.ndarray]:
    """The fraction of one side's duty, from its inlet, and the composite temperature there."""
    working = [heat_curve for heat_curve in heat_curves if heat_curve.duty > 0] or heat_curves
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
            return trace(self.fluid, self.inlet, self.outlet)

    @cached_property
    def heat_curve(self) -> HeatCurve:
        return HeatCurve.along(self.trace, self.hot, self.duty)

    def fraction_at(self, boundary: Boundary) -> float:
        return (boundary.state.enthalpy - self.inlet.enthalpy) / (self.outlet.enthalpy - self.inlet.enthalpy)

    def corners(self) -> Iterator[tuple[str, float]]:
        yield "inlet", 0.0
        for boundary in self.trace.boundaries:
            yield "dew point" if boundary.is_dew else "bubble point", self.fraction_at(boundary)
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
