"""Put an exchanger block's nodes where the exact curves want them, and start every variable there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.environ import value

from ..properties._segments import blend_weights, segment_edges
from ..properties._state import guess
from ..properties._stream_block import OVERRUN, corners
from ..properties._stream_start import seed_curve, set_state
from ..streams._curve import StreamCurve, at_full_capacity
from ..streams._rating import Rating, Sides, rate
from ..streams._stream import about
from ._layout import zone_positions
from ._scaler import ExchangerScaler
from ._zones_block import COLD, HOT, corner_keys, pinch_entrants, side_of


@dataclass(frozen=True)
class Size:
    segments: dict[str, int]
    zones: int


def needed_size(curves: Sequence[StreamCurve], cocurrent: bool, strictness: float = 1.0) -> Size:
    rating, segments = rate(curves, cocurrent), {}
    for exact in curves:
        inside = sorted(map(exact.fraction_at, exact.trace.boundaries))
        edges, _ = segment_edges(exact.heat_curve, inside, rating, None, strictness)
        # A boundary that lies outside the stream still takes a segment, ready to open.
        segments[exact.name] = len(edges) - 1 + (max(2 - len(inside), 0) if exact.trace.has_two_phases else 0)
    positions = [position for _, _, position, _ in Sides(curves, rating).landmarks()]
    return Size(segments, len(zone_positions(rating, positions, None, strictness)))


def seed(unit: Any, curves: Sequence[StreamCurve], follow_boundaries: bool = True) -> None:
    """Without `follow_boundaries`, each state is held in its present phases: safe for a small move only."""
    rating = rate(curves, unit.config.arrangement == "cocurrent")
    for exact in curves:
        with about(exact.name):
            seed_curve(unit.streams[exact.name], exact, rating, follow_boundaries)
        guess(next(iter(unit.streams[exact.name].duty.values())), exact.duty)
    _seed_capacities(unit, curves, follow_boundaries)
    _seed_zones(unit, curves, rating)
    ua = rating.ua if rating.mean_difference else rating.duty
    for var, number in ((unit.duty, rating.duty), (unit.min_approach, rating.approach), (unit.ua, ua)):
        guess(next(iter(var.values())), number)
    guess(unit.zones.resistance, 1 / (rating.mean_difference or 1.0))
    ExchangerScaler().scale_model(unit)


def _seed_capacities(unit: Any, curves: Sequence[StreamCurve], follow: bool) -> None:
    for exact in curves:
        stream = unit.streams[exact.name]
        if hasattr(stream, "capacity"):
            whole = at_full_capacity(exact, curves)
            set_state(stream, whole, stream.capacity.states[0], whole.outlet, follow)
            if whole.duty:
                guess(unit.component(f"{HOT if exact.hot else COLD}_side_effectiveness"), exact.duty / whole.duty)


def _seed_zones(unit: Any, curves: Sequence[StreamCurve], rating: Rating) -> None:
    zones, sides, named = unit.zones, Sides(curves, rating), {exact.name: exact for exact in curves}
    marked = []
    for c, (name, corner) in enumerate(corner_keys(unit)):
        exact = named[name]
        marked.append((*sides.corner(exact, value(corners(unit.streams[name])[corner])), exact.hot, c))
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
        for exact in members:
            fractions = sides.fractions(exact, positions, temperatures[hot], OVERRUN)
            _guess_all((zones.fraction[k, exact.name] for k in zones.nodes), fractions)
            if len(members) > 1:
                total = sum(member.duty for member in members)
                guess(zones.share[exact.name], exact.duty / total if total else 1 / len(members))
        if len(members) > 1:
            guess(zones.reach[side, "inlet"], (max if hot else min)(exact.inlet.temperature for exact in members))
            guess(zones.reach[side, "outlet"], (min if hot else max)(exact.outlet.temperature for exact in members))


def _guess_all(variables: Any, numbers: np.ndarray) -> None:
    for var, number in zip(variables, numbers.tolist()):
        guess(var, number)
