"""Hold a solved exchanger block against flashes and exact curves, which share none of its approximations."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.environ import value

from ..properties._state import STATE_TOLERANCE
from ..properties._stream_block import ends, heat, nodes
from ..streams._composite import log_mean
from ..streams._curve import StreamCurve, at_full_capacity
from ..streams._rating import Rating, rate
from ..streams._stream import about

APPROACH_TOLERANCE = 0.01  # K
UA_TOLERANCE = 3e-3
_CURVE_TOLERANCE = 3e-4  # K: how well the exact curves themselves are known


@dataclass(frozen=True)
class Audit:
    curves: list[StreamCurve]
    rating: Rating
    wrong_states: list[str]
    too_coarse: list[str]

    @property
    def faults(self) -> list[str]:
        return self.wrong_states + self.too_coarse


def scalar(var: Any) -> Any:
    return next(iter(var.values()))


def curves_of(unit: Any) -> list[StreamCurve]:
    """The block's streams as they stand, with each end flashed anew."""
    curves = []
    for name, stream in unit.streams.items():
        medium, (inlet, outlet) = stream.medium, ends(stream)
        with about(name):
            fluid = medium.fluid(inlet)
            start, end = medium.solved_state(inlet, fluid), medium.solved_state(outlet, fluid)
        curves.append(
            StreamCurve(name, stream.hot, fluid, value(medium.flow(inlet)), start, end, max(value(heat(stream)), 0.0))
        )
    return curves


def audit(unit: Any) -> Audit:
    curves = curves_of(unit)
    rating = rate(curves, unit.config.arrangement == "cocurrent")
    return Audit(
        curves,
        rating,
        [*_state_faults(unit, curves), *_balance_faults(unit, curves)],
        list(_curve_faults(unit, rating)),
    )


def _state_faults(unit: Any, curves: list[StreamCurve]) -> Iterator[str]:
    """A state in the wrong phase lies off the curve that stable flashes trace."""
    for exact in curves:
        stream = unit.streams[exact.name]
        medium = stream.medium
        paths = [(exact, state) for state in nodes(stream)]
        if hasattr(stream, "capacity"):
            paths.append((at_full_capacity(exact, curves), stream.capacity.states[0]))
        found = [(path, value(medium.enthalpy(state)), value(medium.temperature(state))) for path, state in paths]
        miss, temperature = max((abs(path.trace.temperature_at(h) - t), t) for path, h, t in found)
        if not miss <= STATE_TOLERANCE:
            yield f"stream {exact.name!r} is {miss:.3g} K from its stable state at {temperature:.2f} K"


def _balance_faults(unit: Any, curves: list[StreamCurve]) -> Iterator[str]:
    net, duty = value(scalar(unit.heat_leak)), sum(exact.duty for exact in curves if exact.hot)
    for exact in curves:
        net += exact.duty if exact.hot else -exact.duty
        flashed = exact.flow * abs(exact.outlet.enthalpy - exact.inlet.enthalpy)
        slack = 0.0 if exact.fluid.is_linear else 0.6 * exact.flow  # the fits are good to 0.3 J/mol at each end
        if not abs(exact.duty - flashed) <= 1e-4 * flashed + 1e-7 * duty + slack:
            yield f"stream {exact.name!r} has a duty of {exact.duty:.6g} W, and its flashes give {flashed:.6g} W"
    if not abs(net) <= 1e-6 * duty + 1e-9:
        yield f"the energy balance is open by {net:.3g} W"


def _curve_faults(unit: Any, rating: Rating) -> Iterator[str]:
    approach, ua = value(scalar(unit.min_approach)), value(scalar(unit.ua))
    if not abs(approach - rating.approach) <= APPROACH_TOLERANCE:
        yield f"the model's approach is {approach:.4f} K, and the exact curves give {rating.approach:.4f} K"
    if rating.mean_difference and not has_ua(rating, ua):
        yield f"the model's UA is {ua:.6g} W/K, and the exact curves give {rating.ua:.6g} W/K"


def has_ua(rating: Rating, ua: float) -> bool:
    if abs(ua - rating.ua) <= UA_TOLERANCE * ua:
        return True
    # Within a few millikelvin of a pinch, UA is more sensitive to temperature than the curves are accurate.
    return _shifted_ua(rating, _CURVE_TOLERANCE) <= ua <= _shifted_ua(rating, -_CURVE_TOLERANCE)


def _shifted_ua(rating: Rating, shift: float) -> float:
    if rating.approach + shift <= 0:
        return np.inf
    return rating.duty * float(np.sum(np.diff(rating.zones.edges) / log_mean(*(rating.zones.difference + shift))))
