"""The equations of one stream: its ends, its duty, and its curve of temperature against enthalpy."""

from __future__ import annotations

from typing import Any

from pyomo.environ import Block, Constraint, ConstraintList, Param, Var
from pyomo.environ import units as u

from .._smooth import clamp, polynomial, progress, ramp
from ._medium import Medium
from ._segments import CUBIC_FROM_NODES, NODE_SHARES

WATT = u.W
BOUNDARIES = ("bubble", "dew")
OVERRUN = 100.0  # K for each unit of fraction, beyond a stream's ends


def build_stream(stream: Any, medium: Medium, hot: bool, time: Any, has_pressure_change: bool) -> None:
    stream.medium, stream.hot, stream.sign = medium, hot, -1 if hot else 1
    stream.properties_in = medium.states(time, is_inlet=True)
    medium.adopt(stream.properties_in[time.first()])
    stream.properties_out = medium.states(time)
    inlet, outlet = ends(stream)
    stream.duty = Var(time, initialize=1.0, bounds=(0, None), units=WATT, doc="Heat given or taken")
    stream.energy_balance = Constraint(
        expr=heat(stream) == stream.sign * medium.flow(inlet) * (medium.enthalpy(outlet) - medium.enthalpy(inlet))
    )
    change = 0
    if has_pressure_change:
        stream.deltaP = Var(time, initialize=0.0, units=u.Pa, doc="Outlet less inlet pressure")
        change = stream.deltaP[time.first()] / u.Pa
    stream.pressure_balance = Constraint(expr=medium.pressure(outlet) == medium.pressure(inlet) + change)
    stream.material_balance = ConstraintList()
    for equation in medium.same_material(inlet, outlet):
        stream.material_balance.add(equation)


def ends(stream: Any) -> tuple[Any, Any]:
    return next(iter(stream.properties_in.values())), next(iter(stream.properties_out.values()))


def heat(stream: Any) -> Any:
    return next(iter(stream.duty.values())) / WATT


def add_inner_states(block: Any, stream: Any, index: Any) -> None:
    """States of the stream's material that no port shows, as `block.states`."""
    inlet, _ = ends(stream)
    block.states = stream.medium.states(index, inside=inlet)
    block.material_balance = ConstraintList()
    for state in block.states.values():
        for equation in stream.medium.same_material(inlet, state):
            block.material_balance.add(equation)


def build_curve(stream: Any, segments: int, smoothing: Any, joins_composite: bool) -> None:
    """Cubic segments through states of the stream's own package. `fraction` is the share of its duty so far."""
    if stream.component("curve") is not None:
        stream.del_component("curve")
    curve = stream.curve = Block(concrete=True)
    medium, (inlet, outlet) = stream.medium, ends(stream)
    curve.segments = 1 if medium.is_linear else segments
    inner_edges, inner_nodes = range(1, curve.segments), range(1, 0 if medium.is_linear else 3 * segments)
    curve.edge = Var(inner_edges, initialize=lambda _, j: j / segments)
    add_inner_states(curve, stream, inner_nodes) if inner_nodes else None

    @curve.Constraint(inner_nodes)
    def enthalpy_profile(_: Any, n: int) -> Any:
        start = medium.enthalpy(inlet)
        return medium.enthalpy(curve.states[n]) == start + node_fraction(curve, n) * (medium.enthalpy(outlet) - start)

    @curve.Constraint(inner_nodes)
    def pressure_profile(_: Any, n: int) -> Any:
        start = medium.pressure(inlet)
        change = node_fraction(curve, n) * (medium.pressure(outlet) - start) if hasattr(stream, "deltaP") else 0
        return medium.pressure(curve.states[n]) == start + change

    _place_edges(stream, smoothing)
    temperatures = [medium.temperature(state) for state in nodes(stream)]
    if joins_composite and hasattr(stream, "deltaP") and not medium.is_linear:
        temperatures = _levelled(stream, temperatures, smoothing)
    _fit_segments(curve, temperatures)


def nodes(stream: Any) -> list[Any]:
    inlet, outlet = ends(stream)
    return [inlet, *(stream.curve.states.values() if hasattr(stream.curve, "states") else ()), outlet]


def edge(curve: Any, j: int) -> Any:
    return 0.0 if j == 0 else 1.0 if j == curve.segments else curve.edge[j]


def node_fraction(curve: Any, n: int) -> Any:
    segment, place = divmod(n, 3)
    share = float(NODE_SHARES[place])
    return (1 - share) * edge(curve, segment) + share * edge(curve, segment + 1) if place else edge(curve, segment)


def _place_edges(stream: Any, smoothing: Any) -> None:
    """An edge either stays on a phase boundary, wherever that moves, or keeps its place between its neighbours."""
    curve, medium = stream.curve, stream.medium
    inner = curve.edge.index_set()
    curve.boundaries = BOUNDARIES if medium.changes_phase and curve.segments >= 3 else ()
    curve.blend = Param(inner, initialize=0.5, mutable=True)
    curve.marks = Param(inner, curve.boundaries, initialize=0, mutable=True, doc="1 for the edge at a boundary")
    curve.boundary = Var(curve.boundaries, initialize=0.0)
    curve.boundary_fraction = Constraint(
        curve.boundaries, rule=lambda _, b: curve.boundary[b] == sum(curve.marks[j, b] * curve.edge[j] for j in inner)
    )
    distances = [medium.boundary_distances(end) for end in ends(stream)[:: stream.sign]]
    followed = curve.boundaries if distances[0] else ()
    curve.follows = Param(initialize=0, mutable=True, doc="1 if the marked edges move with their boundaries")
    curve.distance = Var(followed, initialize=0.0, doc="From each boundary to the nearest state of the stream")

    @curve.Constraint(followed)
    def boundary_within_stream(_: Any, b: str) -> Any:
        coldest, hottest = (pair[BOUNDARIES.index(b)] for pair in distances)
        return curve.distance[b] == ramp(coldest, smoothing) - ramp(-hottest, smoothing)

    @curve.Constraint(inner)
    def edge_placement(_: Any, j: int) -> Any:
        between = curve.edge[j] - (1 - curve.blend[j]) * edge(curve, j - 1) - curve.blend[j] * edge(curve, j + 1)
        if not followed:
            return between == 0
        held = [curve.follows * curve.marks[j, b] for b in followed]
        gaps = zip(held, medium.boundary_distances(curve.states[3 * j]), followed)
        return (1 - sum(held)) * between + sum(on * (gap - curve.distance[b]) for on, gap, b in gaps) == 0


def _levelled(stream: Any, temperatures: list[Any], smoothing: Any) -> list[Any]:
    """The model's twin of `HeatCurve.monotone`."""
    curve, sign = stream.curve, stream.sign
    curve.level = Var(range(1, len(temperatures)), initialize=298.15)
    levels = [temperatures[0], *curve.level.values()]
    curve.no_turning_back = Constraint(
        curve.level.index_set(),
        rule=lambda _, n: levels[n] == levels[n - 1] + sign * ramp(sign * (temperatures[n] - levels[n - 1]), smoothing),
    )
    return levels


def _fit_segments(curve: Any, temperatures: list[Any]) -> None:
    straight = len(temperatures) == 2
    curve.coefficient = Var(range(curve.segments), (1,) if straight else (1, 2, 3), initialize=0.0)
    curve.powers = 1 if straight else 3

    @curve.Constraint(curve.coefficient.index_set())
    def segment_shape(_: Any, segment: int, power: int) -> Any:
        weights = [-1.0, 1.0] if straight else CUBIC_FROM_NODES[power].tolist()
        return curve.coefficient[segment, power] == sum(w * t for w, t in zip(weights, temperatures[3 * segment :]))


def temperature_at(stream: Any, fraction: Any, smoothing: Any) -> Any:
    """On the stream's curve, continued beyond its ends and tilted so that a plateau has an inverse."""
    curve = stream.curve
    total = stream.medium.temperature(ends(stream)[0])
    for segment in range(curve.segments):
        along = progress(fraction, edge(curve, segment), edge(curve, segment + 1), smoothing)
        total += along * polynomial([curve.coefficient[segment, p] for p in range(1, curve.powers + 1)], along)
    return total + stream.sign * OVERRUN * (fraction - clamp(fraction, smoothing) + smoothing * (fraction - 0.5))


def end_temperature(stream: Any, outlet: bool) -> Any:
    """Of the stream's curve, which a pressure drop may have levelled."""
    if outlet and hasattr(stream.curve, "level"):
        return stream.curve.level[len(stream.curve.level)]
    return stream.medium.temperature(ends(stream)[outlet])


def corners(stream: Any) -> dict[str, Any]:
    """The fractions at which the stream can put a corner into its side's composite curve."""
    return {"inlet": 0.0, "outlet": 1.0, **{b: stream.curve.boundary[b] for b in stream.curve.boundaries}}
