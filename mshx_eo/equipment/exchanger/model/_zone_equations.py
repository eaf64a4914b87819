"""The equations of the composite curves, at nodes that are each one cross-section of the exchanger.

Two nodes are the ends, and one follows each corner of either curve: an inlet, an outlet, a dew point or a bubble point.
The equations themselves sort the corners, and the other nodes keep their shares of the way between them. So no zone
contains a corner, in whatever order a solve leaves them.
"""

from collections.abc import Sequence
from itertools import pairwise
from operator import add, sub
from typing import Any

from pyomo.environ import Block, Constraint, Expr_if, Var

from ...._core._pyomo_types import Expr
from ....nlp._smooth import ASIDE, SHARP, clamp, comparisons, greatest, least, ramp
from ....nlp.compile._formula import Rows, equations
from ....properties.stream._equations import StreamBlock, end_temperatures, heat, temperature_at
from ....streams._curve import IDLE
from ....streams._rating import arc_weights
from ._block_types import ExchangerBlock, Section, ZonesBlock

HOT, COLD = "hot", "cold"
SORTED = ("arc", "position", "difference")
TRICKLE = 1e-10  # of the typical duty; it keeps the shares defined when there is no duty
SAME_ARC = 3  # times the smoothing: corners that lie closer keep their order
# The nodes' many equations weigh little, or a solver's line search would stop at each corner that a node passes.
PER_KELVIN, PER_DUTY = 1e-4, 1e-2
_LEAK = 1e-3  # of the smoothing: enough slope to cross a gap between streams


def side_of(unit: ExchangerBlock, side: str) -> dict[str, StreamBlock]:
    return {name: stream for name, stream in unit.streams.items() if stream.hot == (side == HOT)}


def multi_stream_sides(unit: ExchangerBlock) -> list[str]:
    return [side for side in (HOT, COLD) if len(side_of(unit, side)) > 1]


def corners(unit: ExchangerBlock) -> list[tuple[str, Expr]]:
    """Each corner that a stream can put into its composite curve: its name, and the fraction of its duty there."""
    multi_stream = multi_stream_sides(unit)
    return [
        (name, fraction)
        for name, stream in unit.streams.items()
        for fraction in [
            *((0.0, 1.0) if (HOT if stream.hot else COLD) in multi_stream else ()),
            *stream.curve.boundary.values(),
        ]
    ]


def build_zones(unit: ExchangerBlock, extra: int) -> None:
    """Add the nodes.

    Nodes 0 and 1 are the ends, the corners come next, and then the rest. Each zone has one in its middle.
    """
    if unit.component("zones") is not None:
        unit.del_component("zones")
    zones = unit.zones = Block(concrete=True)
    zones.extra, count = extra, len(corners(unit))
    zones.corners, zones.all = range(2, 2 + count), range(count + 1 + extra)
    zones.nodes = range(2 * len(zones.all) + 1)
    zones.position = Var(zones.nodes, initialize=0.5, doc="0 where the hot side leaves, and 1 where it enters")
    zones.fraction = Var(zones.nodes[2:], list(unit.streams), initialize=0.5, doc="Of each stream's duty")
    zones.temperature = Var(zones.nodes, (HOT, COLD), initialize=300.0)
    zones.difference = Var(zones.nodes, initialize=10.0)
    zones.arc = Var(zones.nodes, initialize=0.5, doc="Rises along the exchanger, across a gap between streams too")
    _add_shares(unit)
    _add_ends(unit)
    _add_composite_curves(unit)
    _sort_corners(unit)
    zones.at_corner = Constraint(
        zones.corners, rule={k: zones.fraction[k, name] == at for k, (name, at) in zip(zones.corners, corners(unit))}
    )
    zones.approach_limit = Constraint(range(0))
    zones.approach_limit.deactivate()
    zones.between_corners = Rows(zones.nodes[zones.corners.stop :])


def _add_shares(unit: ExchangerBlock) -> None:
    zones = unit.zones
    sharing = {name: side for side in multi_stream_sides(unit) for name in side_of(unit, side)}
    zones.share = Var(list(sharing), initialize=0.5, doc="Of its side's duty")
    zones.aside = Var(list(sharing), initialize=0.0, doc="K by which an idle stream is moved out of the way")
    trickle = TRICKLE * unit.typical_duty
    totals = {side: sum(heat(s) + trickle for s in side_of(unit, side).values()) for side in (HOT, COLD)}
    outlets = {name: end_temperatures(unit.streams[name])[1] for name in sharing}
    zones.mean_outlet = Var(multi_stream_sides(unit), initialize=300.0)

    @zones.Constraint(list(sharing))
    def duty_share(_: object, name: str) -> object:
        return zones.share[name] == (heat(unit.streams[name]) + trickle) / totals[sharing[name]]

    @zones.Constraint(multi_stream_sides(unit))
    def outlet_by_share(_: object, side: str) -> object:
        return (zones.mean_outlet[side] - sum(zones.share[n] * outlets[n] for n in side_of(unit, side))) / 100 == 0

    @zones.Constraint(list(sharing))
    def idle_stream(_: object, name: str) -> object:
        sign = unit.streams[name].sign
        beyond = ramp(sign * (outlets[name] - zones.mean_outlet[sharing[name]]), 1e-3)
        return (zones.aside[name] + sign * beyond / (1 + (zones.share[name] / IDLE) ** 8)) / 100 == 0


def _add_ends(unit: ExchangerBlock) -> None:
    zones = unit.zones
    zones.end_position = Constraint((0, 1), rule=lambda _, k: zones.position[k] == k)

    @zones.Constraint((0, 1), (HOT, COLD))
    def end_temperature(_: object, k: int, side: str) -> object:
        is_outlet = k == outlet_end(unit, side)
        found = [level + i * ASIDE for i, level in enumerate(end_candidates(unit, side, is_outlet))]
        extreme = (least if (side == HOT) == is_outlet else greatest)(found, unit.rounding)
        return (zones.temperature[k, side] - extreme) / 100 == 0


def end_candidates(unit: ExchangerBlock, side: str, is_outlet: bool) -> list[Expr]:
    """The temperatures of a side's inlets or outlets, as the composite curve sees them."""
    return [end_temperatures(s)[is_outlet] + _aside(unit.zones, name) for name, s in side_of(unit, side).items()]


def _aside(zones: ZonesBlock, name: str) -> Expr:
    return zones.aside[name] if name in zones.aside.index_set() else 0.0


def outlet_end(unit: ExchangerBlock, side: str) -> int:
    return int(side == COLD and unit.config.arrangement == "counter")


def _stream_temperature(sign: int, level: Expr, aside: Expr, *curve: Any) -> list[Expr]:
    return [PER_KELVIN * (level - aside - temperature_at(sign, *curve))]


def _composite_curve(
    leaves_at: int, x: Expr, fractions: list[Expr], shares: list[Expr], width: Expr, tilt: Expr
) -> list[Expr]:
    progress = x if leaves_at else 1 - x
    if not shares:
        return [PER_DUTY * (progress - fractions[0])]
    shifted = [fraction - ASIDE for fraction in fractions]
    # The curve goes on beyond its ends, where all its streams do, so that its temperature there is well defined.
    # Streams that enter or leave equally hot would sit on the corner between them, so each stands aside differently.
    steps = [ASIDE * i / (len(shifted) + 1) for i in range(1, len(shifted) + 1)]
    last, first = least([*map(add, shifted, steps)], SHARP), greatest([*map(sub, shifted, steps)], SHARP)
    overrun = ramp(last - 1, width) - ramp(-first, width)
    overrun += _LEAK * tilt * sum(shifted) / len(shifted)
    return [PER_DUTY * (progress - overrun - sum(share * clamp(f, width) for share, f in zip(shares, shifted)))]


def _measures(weights: tuple[float, ...], arc: Expr, difference: Expr, *section: Expr) -> list[Expr]:
    along = sum(w * part for w, part in zip(weights, section) if w)
    return [arc - along, difference - section[1] + section[2]]


def _add_composite_curves(unit: ExchangerBlock) -> None:
    zones, widths, multi_stream = unit.zones, (unit.rounding, unit.smoothing), multi_stream_sides(unit)
    zones.stream_temperature = Rows(zones.fraction.index_set())
    zones.composite_curve = Rows(zones.nodes[2:], (HOT, COLD))
    for side, sign in ((HOT, -1), (COLD, 1)):
        streams, end = side_of(unit, side), outlet_end(unit, side)
        shares = [zones.share[name] for name in streams if side in multi_stream]
        curves = [
            (n, _aside(zones, n), [*s.curve.edge.values()], [*s.curve.temperature.values()]) for n, s in streams.items()
        ]
        for k in zones.nodes[2:]:
            level, fractions = zones.temperature[k, side], [zones.fraction[k, name] for name in streams]
            for (name, aside, *curve), f in zip(curves, fractions):
                (zones.stream_temperature[k, name],) = equations(
                    _stream_temperature, level, aside, f, *curve, *widths, settings=(sign,)
                )
            (zones.composite_curve[k, side],) = equations(
                _composite_curve, zones.position[k], fractions, shares, *widths, settings=(end,)
            )
    weights = arc_weights(HOT not in multi_stream, COLD not in multi_stream, unit.config.arrangement == "cocurrent")
    zones.arc_length, zones.temperature_difference = Rows(zones.nodes), Rows(zones.nodes)
    for k in zones.nodes:
        section = zones.position[k], zones.temperature[k, HOT], zones.temperature[k, COLD]
        zones.arc_length[k], zones.temperature_difference[k] = equations(
            _measures, zones.arc[k], zones.difference[k], *section, count=2, settings=(weights,)
        )


def section_at(zones: ZonesBlock, k: int) -> Section:
    return zones.arc[k], zones.position[k], zones.difference[k]


def _comparison(found: list[Expr], a: list[Expr], b: list[Expr], width: Expr) -> list[Expr]:
    """Put two sections in the order of their arcs.

    At equal arcs they are the same section, so the swap makes no jump. A smooth swap would be steep off a solution.
    """
    swaps = a[0] - b[0] >= SAME_ARC * width
    chosen = (Expr_if(swaps, q, p) for p, q in zip([*a, *b], [*b, *a]))
    return [weight * (var - expr) for weight, var, expr in zip(2 * (PER_DUTY, PER_DUTY, PER_KELVIN), found, chosen)]


def _sort_corners(unit: ExchangerBlock) -> None:
    zones = unit.zones
    pairs, sections = list(comparisons(len(zones.corners))), [list(section_at(zones, k)) for k in zones.corners]
    zones.sorted = Var(range(6 * len(pairs)), initialize=0.5, doc="The two sections that leave each comparison")
    zones.sorting, found = Rows(zones.sorted.index_set()), list(zones.sorted.values())
    for n, (i, j) in enumerate(pairs):
        outputs = found[6 * n : 6 * n + 6]
        for place, equation in enumerate(
            equations(_comparison, outputs, sections[i], sections[j], unit.smoothing, count=6)
        ):
            zones.sorting[6 * n + place] = equation
        sections[i], sections[j] = outputs[:3], outputs[3:]
    zones.bounding = [section_at(zones, 0), *((a, x, d) for a, x, d in sections), section_at(zones, 1)]


def _between(arc: Expr, start: Expr, end: Expr, share: Expr) -> list[Expr]:
    return [arc - start - share * (end - start)]


def place_nodes(zones: ZonesBlock, cuts: Sequence[Sequence[float]]) -> list[Section]:
    """`cuts` has, between each two sorted corners, the shares of the way at which another zone begins.

    Returns every section in order: zone z has its start, middle and end at 2z, 2z + 1 and 2z + 2.
    """
    free, sections = iter(zones.between_corners.index_set()), [zones.bounding[0]]
    for (start, end), span_cuts in zip(pairwise(zones.bounding), cuts):
        for share, k in zip(node_shares(span_cuts), free):
            (zones.between_corners[k],) = equations(_between, zones.arc[k], start[0], end[0], share)
            sections.append(section_at(zones, k))
        sections.append(end)
    return sections


def node_shares(cuts: Sequence[float]) -> list[float]:
    """The cuts, and the middle of each zone."""
    return [share for a, b in pairwise([0.0, *cuts, 1.0]) for share in (0.5 * (a + b), b)][:-1]
