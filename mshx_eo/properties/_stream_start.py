"""Start values and scaling factors of a stream block, from its exact curve."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.environ import value

from ..fluids._fluid import Boundary, State
from ..streams._curve import StreamCurve
from ..streams._rating import Rating
from ._segments import CUBIC_FROM_NODES, blend_weights, segment_edges
from ._state import guess, set_scale
from ._stream_block import BOUNDARIES, ends, node_fraction, nodes


def _boundary_for(stream: Any, exact: StreamCurve, state: State, follow: bool) -> Boundary | None:
    if not stream.medium.changes_phase or not (follow or state.two_phase):
        return None
    if exact.trace.boundaries:
        return min(exact.trace.boundaries, key=lambda boundary: abs(boundary.state.enthalpy - state.enthalpy))
    # An end stands in for the states near it, so that a pressure drop does not cost a search for each.
    end = min(exact.inlet, exact.outlet, key=lambda end: abs(end.enthalpy - state.enthalpy))
    return None if state.two_phase else exact.fluid.boundary_near(state if end.two_phase else end)


def set_state(stream: Any, exact: StreamCurve, block: Any, state: State, follow: bool) -> None:
    medium, (inlet, _) = stream.medium, ends(stream)
    medium.set_state(block, state, _boundary_for(stream, exact, state, follow))
    if block is inlet:
        medium.set_flow(inlet, exact.flow)
    medium.copy_material(inlet, block)


def seed_curve(stream: Any, exact: StreamCurve, rating: Rating | None, follow: bool) -> None:
    medium, curve, (inlet, outlet) = stream.medium, stream.curve, ends(stream)
    set_state(stream, exact, inlet, exact.inlet, follow)
    set_state(stream, exact, outlet, exact.outlet, follow)

    marked, moving = _boundary_fractions(stream, exact, follow)
    edges, marks = segment_edges(exact.heat_curve, [fraction for fraction, _ in marked], rating, curve.segments)
    curve.follows.set_value(int(moving))
    curve.marks.store_values(0) if len(curve.marks) else None
    for j, weight in enumerate(blend_weights(edges), 1):
        curve.blend[j] = weight
        guess(curve.edge[j], edges[j])
    for var in curve.boundary.values():
        guess(var, 0.0)
    for j, (fraction, name) in zip(marks, marked):
        curve.marks[j, name] = 1
        guess(curve.boundary[name], fraction)

    states = nodes(stream)
    for n, block in enumerate(states[1:-1], 1):
        set_state(stream, exact, block, _state_along(exact, value(node_fraction(curve, n))), follow)
    for name, var in curve.distance.items():
        low, high = sorted(value(medium.boundary_distances(end)[BOUNDARIES.index(name)]) for end in (inlet, outlet))
        guess(var, min(max(0.0, low), high))
    temperatures = np.array([value(medium.temperature(state)) for state in states])
    if hasattr(curve, "level"):
        temperatures = stream.sign * np.maximum.accumulate(stream.sign * temperatures)
        for n, var in curve.level.items():
            guess(var, temperatures[n])
    for (segment, power), var in curve.coefficient.items():
        weights = CUBIC_FROM_NODES[power] if curve.powers == 3 else np.array([-1, 1])
        guess(var, weights @ temperatures[3 * segment : 3 * segment + 4])


def _boundary_fractions(stream: Any, exact: StreamCurve, follow: bool) -> tuple[list[tuple[float, str]], bool]:
    """The edges to mark, in order, and whether the model can keep them on their boundaries."""
    medium, found = stream.medium, exact.trace.boundaries
    if not stream.curve.boundaries:
        return [], False
    by_name = {BOUNDARIES[boundary.is_dew]: exact.fraction_at(boundary) for boundary in found}
    regular = len(by_name) == len(found) and all(boundary.is_regular for boundary in found)
    if not (follow and regular and exact.duty > 0 and all(map(medium.follows_boundaries, ends(stream)))):
        return list(zip(sorted(map(exact.fraction_at, found)), BOUNDARIES)), False
    for i, name in enumerate(BOUNDARIES):
        at_inlet, at_outlet = (abs(value(medium.boundary_distances(end)[i])) for end in ends(stream))
        by_name.setdefault(name, float(at_outlet < at_inlet))
    names = BOUNDARIES[:: stream.sign]
    return list(zip(sorted(by_name.values()), names)), True


def _state_along(exact: StreamCurve, fraction: float) -> State:
    a, b = exact.inlet, exact.outlet
    known = [(0.0, a), (1.0, b), *((exact.fraction_at(edge), edge.state) for edge in exact.trace.boundaries)]
    for place, state in known:
        if abs(place - fraction) < 1e-9 or a.enthalpy == b.enthalpy:
            return state
    enthalpy, pressure = a.enthalpy + fraction * (b.enthalpy - a.enthalpy), a.pressure
    pressure += fraction * (b.pressure - a.pressure)
    temperature, tolerance = exact.trace.temperature_at(enthalpy), 1e-4 * abs(b.enthalpy - a.enthalpy)
    return exact.fluid.near_enthalpy(enthalpy, pressure, temperature, tolerance, exact.trace.sample_near(enthalpy))


def scale_by(sizes: Iterator[tuple[Any, float]], overwrite: bool) -> None:
    for component, size in sizes:
        for item in () if component is None else component.values():
            set_scale(item, 1 / size, overwrite)


def pressure_of(stream: Any) -> float:
    return max(value(stream.medium.pressure(ends(stream)[0])), 1e5)


def scale_curve(stream: Any, duty: float, overwrite: bool = False) -> None:
    curve, flow = stream.curve, value(stream.medium.flow(ends(stream)[0])) or 1.0
    for state in nodes(stream):
        stream.medium.set_scales(state, overwrite)
    in_kelvin = curve.coefficient, curve.segment_shape, curve.component("level"), curve.component("no_turning_back")
    heat_curves = (curve.enthalpy_profile, max(duty / flow, 1e3)), (curve.pressure_profile, pressure_of(stream))
    scale_by(iter([*heat_curves, *((part, 100.0) for part in in_kelvin)]), overwrite)
