"""The equations between the streams: composite curves, pinch and UA.

Every corner of either composite curve has a node that moves with it, so the pinch constraint holds
at all of them in whatever order a solve leaves them. The UA sum takes signed widths, so it stays a
quadrature of the same integral when two nodes pass each other.
"""

from __future__ import annotations

from typing import Any

from pyomo.environ import Block, Constraint, Param, Var
from pyomo.environ import units as u

from .._smooth import clamp, greatest, inverse_log_mean, least, positive, ramp
from ..properties._stream_block import OVERRUN, corners, end_temperature, heat, temperature_at

HOT, COLD = "hot", "cold"
_LEAK = 1e-3  # of the smoothing: enough slope to cross a gap between streams


def side_of(unit: Any, side: str) -> dict[str, Any]:
    return {name: stream for name, stream in unit.streams.items() if stream.hot == (side == HOT)}


def corner_keys(unit: Any) -> list[tuple[str, str]]:
    return [(name, corner) for name, stream in unit.streams.items() for corner in corners(stream)]


def build_zones(unit: Any, extra_nodes: int) -> None:
    limited = False
    if unit.component("zones") is not None:
        limited = unit.zones.approach_limit.active
        unit.del_component("zones")
    zones = unit.zones = Block(concrete=True)
    zones.extra_nodes = extra_nodes
    last = len(corner_keys(unit)) + extra_nodes + 1
    zones.nodes = range(last + 1)
    zones.position = Var(zones.nodes, initialize=lambda _, k: k / last, doc="0 where the hot side leaves")
    zones.fraction = Var(zones.nodes, list(unit.streams), initialize=0.5, doc="Of each stream's duty")
    zones.temperature = Var(zones.nodes, (HOT, COLD), initialize=300.0)
    zones.difference = Var(zones.nodes, initialize=10.0)

    _add_composite_curves(unit)
    _place_nodes(unit)
    _add_pinch(unit)
    _add_heat_transfer(unit)
    if not limited:
        zones.approach_limit.deactivate()


def _add_composite_curves(unit: Any) -> None:
    zones, width = unit.zones, unit.smoothing
    crowded = [side for side in (HOT, COLD) if len(side_of(unit, side)) > 1]
    sharing = {name: side for side in crowded for name in side_of(unit, side)}
    zones.share = Var(list(sharing), initialize=0.5, doc="Of its side's duty")
    zones.reach = Var(crowded, ("inlet", "outlet"), initialize=300.0, doc="A side's extreme temperatures")

    @zones.Constraint(list(sharing))
    def duty_share(_: Any, name: str) -> Any:
        return zones.share[name] * sum(map(heat, side_of(unit, sharing[name]).values())) == heat(unit.streams[name])

    @zones.Constraint(zones.reach.index_set())
    def side_reach(_: Any, side: str, end: str) -> Any:
        found = [end_temperature(stream, end == "outlet") for stream in side_of(unit, side).values()]
        extreme = greatest if (side == HOT) == (end == "inlet") else least
        return zones.reach[side, end] == extreme(found, width)

    @zones.Constraint(zones.fraction.index_set())
    def stream_temperature(_: Any, k: int, name: str) -> Any:
        stream = unit.streams[name]
        return zones.temperature[k, HOT if stream.hot else COLD] == temperature_at(
            stream, zones.fraction[k, name], width
        )

    @zones.Constraint(zones.nodes, (HOT, COLD))
    def composite_curve(_: Any, k: int, side: str) -> Any:
        against = side == HOT or unit.config.arrangement == "cocurrent"
        progress = 1 - zones.position[k] if against else zones.position[k]
        names = side_of(unit, side)
        if side not in crowded:
            return progress == zones.fraction[k, next(iter(names))]
        past_inlet, past_outlet = (
            (zones.temperature[k, side] - zones.reach[side, end]) * ((-1 if side == HOT else 1) / OVERRUN)
            for end in ("inlet", "outlet")
        )
        # The curve goes on beyond its ends, so that its temperature there is well defined.
        overrun = ramp(past_outlet, width) - ramp(-past_inlet, width) + _LEAK * width * past_inlet
        return progress == sum(zones.share[n] * clamp(zones.fraction[k, n], width) for n in names) + overrun


def _place_nodes(unit: Any) -> None:
    zones, keys = unit.zones, corner_keys(unit)
    inner = zones.nodes[1:-1]
    zones.blend = Param(inner, initialize=0.5, mutable=True)
    zones.floats = Param(inner, initialize=lambda _, k: int(k > len(keys)), mutable=True, doc="0 at a corner")
    zones.marks = Param(
        inner, range(len(keys)), initialize=lambda _, k, c: int(k == c + 1), mutable=True, doc="1 at its corner"
    )
    fractions = [corners(unit.streams[name])[corner] for name, corner in keys]

    @zones.Constraint(zones.nodes)
    def node_placement(_: Any, k: int) -> Any:
        x = zones.position
        if k not in inner:
            return x[k] == (1 if k else 0)
        between = x[k] - (1 - zones.blend[k]) * x[k - 1] - zones.blend[k] * x[k + 1]
        at_corner = (zones.marks[k, c] * (zones.fraction[k, key[0]] - fractions[c]) for c, key in enumerate(keys))
        return zones.floats[k] * between + sum(at_corner) == 0


def pinch_entrants(zones: Any) -> list[Any]:
    """`lesser[i]` is the least of entrants 2i and 2i + 1, so the last entrant is the least of all."""
    return [*zones.difference.values(), *zones.lesser.values()]


def _add_pinch(unit: Any) -> None:
    zones, t = unit.zones, unit.flowsheet().time.first()
    zones.temperature_difference = Constraint(
        zones.nodes, rule=lambda _, k: zones.difference[k] == zones.temperature[k, HOT] - zones.temperature[k, COLD]
    )
    # A knock-out round by round keeps the Hessian sparse, where one nested minimum would fill it.
    zones.lesser = Var(range(len(zones.nodes) - 1), initialize=10.0)
    entrants = pinch_entrants(zones)
    zones.lesser_of_two = Constraint(
        zones.lesser.index_set(),
        rule=lambda _, i: zones.lesser[i] == least(entrants[2 * i : 2 * i + 2], 10 * unit.smoothing),
    )
    zones.pinch = Constraint(expr=unit.min_approach[t] / u.K == entrants[-1])
    zones.approach_limit = Constraint(zones.nodes, rule=lambda _, k: zones.difference[k] >= unit.approach_floor / u.K)


def _add_heat_transfer(unit: Any) -> None:
    zones, t = unit.zones, unit.flowsheet().time.first()

    def driving(k: int) -> Any:
        return positive(ramp(zones.difference[k], unit.smoothing), 1e-10)

    resistance = sum(
        (zones.position[k] - zones.position[k - 1]) * inverse_log_mean(driving(k - 1), driving(k))
        for k in zones.nodes[1:]
    )
    zones.resistance = Var(initialize=0.1, doc="UA for each watt of duty")
    zones.log_mean_sum = Constraint(expr=zones.resistance == resistance)
    zones.heat_transfer = Constraint(expr=unit.ua[t] * (u.K / u.W) == zones.resistance * (unit.duty[t] / u.W))
