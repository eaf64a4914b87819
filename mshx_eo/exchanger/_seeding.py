"""Put an exchanger block's nodes where the exact curves want them, and start every variable there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.environ import value

from ..properties._fluid import Boundary, State
from ..properties._state import guess
from ._layout import CUBIC_FROM_NODES, blend_weights, segment_edges, zone_positions
from ._rating import Leg, Rating, Sides, about, at_full_capacity, rate
from ._scaler import ExchangerScaler
from ._stream_block import BOUNDARIES, OVERRUN, corners, ends, node_fraction, nodes
from ._zones_block import COLD, HOT, corner_keys, pinch_entrants, side_of


@dataclass(frozen=True)
class Size:
    segments: dict[str, int]
    zones: int


def needed_size(legs: Sequence[Leg], cocurrent: bool, strictness: float = 1.0) -> Size:
    rating, segments = rate(legs, cocurrent), {}
    for leg in legs:
        inside = sorted(map(leg.fraction_at, leg.curve.boundaries))
        edges, _ = segment_edges(leg.profile, inside, rating, None, strictness)
        # A boundary that lies outside the stream still takes a segment, ready to open.
        segments[leg.name] = len(edges) - 1 + (max(2 - len(inside), 0) if leg.curve.has_two_phases else 0)
    positions = [position for _, _, position, _ in Sides(legs, rating).landmarks()]
    return Size(segments, len(zone_positions(rating, positions, None, strictness)))


def seed(unit: Any, legs: Sequence[Leg], follow_boundaries: bool = True) -> None:
    """Without `follow_boundaries`, each state is held in its present phases: safe for a small move only."""
    rating = rate(legs, unit.config.arrangement == "cocurrent")
    for leg in legs:
        with about(leg.name):
            seed_curve(unit.streams[leg.name], leg, rating, follow_boundaries)
        guess(next(iter(unit.streams[leg.name].duty.values())), leg.duty)
    _seed_capacities(unit, legs, follow_boundaries)
    _seed_zones(unit, legs, rating)
    ua = rating.ua if rating.mean_difference else rating.duty
    for var, number in ((unit.duty, rating.duty), (unit.min_approach, rating.approach), (unit.ua, ua)):
        guess(next(iter(var.values())), number)
    guess(unit.zones.resistance, 1 / (rating.mean_difference or 1.0))
    ExchangerScaler().scale_model(unit)


def _boundary_for(stream: Any, leg: Leg, state: State, follow: bool) -> Boundary | None:
    if not stream.medium.changes_phase or not (follow or state.two_phase):
        return None
    if leg.curve.boundaries:
        return min(leg.curve.boundaries, key=lambda boundary: abs(boundary.state.enthalpy - state.enthalpy))
    # An end stands in for the states near it, so that a pressure drop does not cost a search for each.
    end = min(leg.inlet, leg.outlet, key=lambda end: abs(end.enthalpy - state.enthalpy))
    return None if state.two_phase else leg.fluid.boundary_near(state if end.two_phase else end)


def _set(stream: Any, leg: Leg, block: Any, state: State, follow: bool) -> None:
    medium, (inlet, _) = stream.medium, ends(stream)
    medium.set_state(block, state, _boundary_for(stream, leg, state, follow))
    if block is inlet:
        medium.set_flow(inlet, leg.flow)
    medium.copy_material(inlet, block)


def seed_curve(stream: Any, leg: Leg, rating: Rating | None, follow: bool) -> None:
    medium, curve, (inlet, outlet) = stream.medium, stream.curve, ends(stream)
    _set(stream, leg, inlet, leg.inlet, follow)
    _set(stream, leg, outlet, leg.outlet, follow)

    marked, moving = _boundary_fractions(stream, leg, follow)
    edges, marks = segment_edges(leg.profile, [fraction for fraction, _ in marked], rating, curve.segments)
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
        _set(stream, leg, block, _state_along(leg, value(node_fraction(curve, n))), follow)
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


def _boundary_fractions(stream: Any, leg: Leg, follow: bool) -> tuple[list[tuple[float, str]], bool]:
    """The edges to mark, in order, and whether the model can keep them on their boundaries."""
    medium, found = stream.medium, leg.curve.boundaries
    if not stream.curve.boundaries:
        return [], False
    by_name = {BOUNDARIES[boundary.is_dew]: leg.fraction_at(boundary) for boundary in found}
    regular = len(by_name) == len(found) and all(boundary.is_regular for boundary in found)
    if not (follow and regular and leg.duty > 0 and all(map(medium.follows_boundaries, ends(stream)))):
        return list(zip(sorted(map(leg.fraction_at, found)), BOUNDARIES)), False
    for i, name in enumerate(BOUNDARIES):
        at_inlet, at_outlet = (abs(value(medium.boundary_distances(end)[i])) for end in ends(stream))
        by_name.setdefault(name, float(at_outlet < at_inlet))
    names = BOUNDARIES[:: stream.sign]
    return list(zip(sorted(by_name.values()), names)), True


def _state_along(leg: Leg, fraction: float) -> State:
    a, b = leg.inlet, leg.outlet
    known = [(0.0, a), (1.0, b), *((leg.fraction_at(edge), edge.state) for edge in leg.curve.boundaries)]
    for place, state in known:
        if abs(place - fraction) < 1e-9 or a.enthalpy == b.enthalpy:
            return state
    enthalpy, pressure = a.enthalpy + fraction * (b.enthalpy - a.enthalpy), a.pressure
    pressure += fraction * (b.pressure - a.pressure)
    temperature, tolerance = leg.curve.temperature_at(enthalpy), 1e-4 * abs(b.enthalpy - a.enthalpy)
    return leg.fluid.near_enthalpy(enthalpy, pressure, temperature, tolerance, leg.curve.sample_near(enthalpy))


def _seed_capacities(unit: Any, legs: Sequence[Leg], follow: bool) -> None:
    for leg in legs:
        stream = unit.streams[leg.name]
        if hasattr(stream, "capacity"):
            whole = at_full_capacity(leg, legs)
            _set(stream, whole, stream.capacity.states[0], whole.outlet, follow)
            if whole.duty:
                guess(unit.component(f"{HOT if leg.hot else COLD}_side_effectiveness"), leg.duty / whole.duty)


def _seed_zones(unit: Any, legs: Sequence[Leg], rating: Rating) -> None:
    zones, sides, named = unit.zones, Sides(legs, rating), {leg.name: leg for leg in legs}
    marked = []
    for c, (name, corner) in enumerate(corner_keys(unit)):
        leg = named[name]
        marked.append((*sides.corner(leg, value(corners(unit.streams[name])[corner])), leg.hot, c))
    free = zone_positions(rating, [entry[0] for entry in marked], zones.extra_nodes)

    def order(entry: tuple[float, float, bool, int]) -> tuple[float, float]:
        """Across a gap in a composite curve, position stands still and temperature moves on."""
        position, temperature, hot, _ = entry
        beyond = temperature - float(sides.temperatures(hot, np.array(position)))
        return round(position, 9), beyond if hot or not rating.cocurrent else -beyond

    inner = sorted(marked + [(x, float(sides.temperatures(True, np.array(x))), True, -1) for x in free], key=order)
    positions = np.array([0.0, *(entry[0] for entry in inner), 1.0])
    temperatures = {hot: sides.temperatures(hot, positions) for hot in (True, False)}
    zones.marks.store_values(0)
    for k, ((_, temperature, hot, c), weight) in enumerate(zip(inner, blend_weights(positions.tolist())), 1):
        zones.blend[k], zones.floats[k], temperatures[hot][k] = weight, int(c < 0), temperature
        if c >= 0:
            zones.marks[k, c] = 1

    _guess_all(zones.position.values(), positions)
    _guess_all(zones.difference.values(), temperatures[True] - temperatures[False])
    entrants = pinch_entrants(zones)
    for i, var in zones.lesser.items():
        guess(var, min(entrants[2 * i].value, entrants[2 * i + 1].value))
    for hot, side in ((True, HOT), (False, COLD)):
        _guess_all((zones.temperature[k, side] for k in zones.nodes), temperatures[hot])
        members = [named[name] for name in side_of(unit, side)]
        for leg in members:
            fractions = sides.fractions(leg, positions, temperatures[hot], OVERRUN)
            _guess_all((zones.fraction[k, leg.name] for k in zones.nodes), fractions)
            if len(members) > 1:
                total = sum(member.duty for member in members)
                guess(zones.share[leg.name], leg.duty / total if total else 1 / len(members))
        if len(members) > 1:
            guess(zones.reach[side, "inlet"], (max if hot else min)(leg.inlet.temperature for leg in members))
            guess(zones.reach[side, "outlet"], (min if hot else max)(leg.outlet.temperature for leg in members))


def _guess_all(variables: Any, numbers: np.ndarray) -> None:
    for var, number in zip(variables, numbers.tolist()):
        guess(var, number)
