"""The streams of a Pyomo block: constant ones, `VariableStream`, and `UnitStream` for an IDAES heater or cooler.

Each becomes a `BlockStream`: straight segments whose ends and duties are Pyomo expressions.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from pyomo.core.base.block import BlockData
from pyomo.environ import Block, Component, units, value

from ..._core._pyomo_types import Expr, ModelBlock
from ..._core._schema import parse, refuse_repeats
from ...errors import InvalidInput
from ...flowsheet._variable_stream import VariableStream
from ...integration._case import IntegrationCase
from ...integration._segments import segmented_streams
from ...integration._streams import STREAM_FILM, HeatStream, Utility, straight_parts
from ...nlp._smooth import clamp

if TYPE_CHECKING:
    from ...properties.stream._equations import StreamBlock

DEFAULT_DT_MIN = 10.0  # K, of a block
_CUT_WIDTH = 1e-5  # of a segment's duty, over which the end of a soft stream passes into the next


@dataclass(frozen=True)
class UnitStream:
    """A stream for a block: what passes through an IDAES heater or cooler, along its curve.

    Args:
        unit: A steady unit with one inlet and one outlet.
        kind: "hot" or "cold"; by default its present duty says which.
        h: Its film coefficient in W/m2/K.
        dt_contribution: Its K of any approach, in place of half of dt_min.
        segments: The cubic pieces of its curve; by default 6 with phase change, and else 2, or 4 in a superstructure.
        name: By default the unit's. Give the units of several periods one name if they stand for one stream.
    """

    unit: ModelBlock
    kind: str | None = None
    h: float = STREAM_FILM
    dt_contribution: float | None = None
    segments: int | None = None
    name: str | None = None


AnyStream = HeatStream | VariableStream | UnitStream | ModelBlock  # the last is an IDAES heater or cooler


@dataclass
class BlockSegment:
    """A straight segment, in dimensionless SI. `latent` marks one that may be isothermal and still carry heat."""

    start: Expr
    end: Expr
    duty: Expr
    film: float
    latent: bool


@dataclass
class BlockStream:
    """A stream as Pyomo expressions. For an IDAES unit, `states` is the block of states along its curve."""

    name: str
    hot: bool
    contribution: float | None
    parts: list[BlockSegment] = field(default_factory=list)
    given: HeatStream | VariableStream | UnitStream | None = None
    states: Any = None

    def start_from_flashes(self) -> None:
        """Start the states along a unit's stream from its flashes."""
        if isinstance(self.given, UnitStream):
            from ._unit_curves import start_unit_curve

            start_unit_curve(self.states, self.given.unit.name)

    def as_it_stands(self) -> HeatStream | None:
        """The stream at the model's present values, a unit's along its exact curve. None if it carries no heat."""
        if isinstance(self.given, UnitStream):
            from ._unit_curves import stream_through

            given = self.given
            return stream_through(self.states, given.name or given.unit.name, given.h, given.dt_contribution)
        sign, level, segments = -1 if self.hot else 1, value(self.parts[0].start), []
        start = level
        for part in self.parts:
            level = sign * max(sign * level, sign * value(part.end))
            if (duty := value(part.duty)) > 0:
                segments.append({"t_target": level, "duty": duty, "h": part.film})
        kind = "hot" if self.hot else "cold"
        keys = {"name": self.name, "kind": kind, "t_supply": start, "dt_contribution": self.contribution}
        return parse(HeatStream, keys | {"segments": segments}) if segments else None


def cut_short(parts: Sequence[BlockSegment], vented: Expr) -> list[BlockSegment]:
    """The segments of a constant stream that leaves the last `vented` W of its duty undone."""
    found, later = [], sum(part.duty for part in parts)
    for part in parts:
        later -= part.duty
        share = (vented - later) / part.duty
        kept = 1 - (share if len(parts) == 1 else clamp(share, _CUT_WIDTH))
        end = part.start if part.start == part.end else part.start + kept * (part.end - part.start)
        found.append(replace(part, end=end, duty=kept * part.duty))
    return found


def in_si(given: Any, unit: Any) -> Any:
    if given is None or isinstance(given, int | float) or units.get_units(given) in (None, units.dimensionless):
        return given
    return units.convert(given, unit) / unit


def block_stream_of(stream: HeatStream | VariableStream) -> BlockStream:
    if isinstance(stream, HeatStream):
        hot, parts = straight_parts(stream)
        straight = [BlockSegment(a, b, duty, h or STREAM_FILM, abs(a - b) < 5.0) for a, b, duty, h in parts]
        return BlockStream(stream.name, hot, stream.dt_contribution, straight, stream)
    if stream.kind not in ("hot", "cold") or (stream.cp is None) == (stream.duty is None):
        raise InvalidInput(f"stream {stream.name!r} needs a kind, hot or cold, and one of cp and duty")
    if stream.t_target is None and stream.duty is None:
        raise InvalidInput(f"stream {stream.name!r} is isothermal, so it needs a duty and no cp")
    hot, start = stream.kind == "hot", in_si(stream.t_supply, units.K)
    end = start if stream.t_target is None else in_si(stream.t_target, units.K)
    duty = in_si(stream.duty, units.W)
    if duty is None:
        duty = in_si(stream.cp, units.W / units.K) * (start - end if hot else end - start)
    part = BlockSegment(start, end, duty, stream.h, stream.cp is None)
    return BlockStream(stream.name, hot, stream.dt_contribution, [part], stream)


def block_stream_through(block: StreamBlock, stream: UnitStream, smoothing: Expr, fewest: int) -> BlockStream:
    """Build states along the unit's stream on `block`, with the same curve equations as an exchanger has."""
    from idaes.core.util.misc import add_object_reference

    from ...properties.foreign._adapter import adapter_for
    from ...properties.stream._equations import build_curve, ends, node_fraction, nodes

    unit = stream.unit
    volume: Any = getattr(unit, "control_volume", None)
    if not hasattr(volume, "properties_out") or len(volume.properties_out) != 1:
        raise InvalidInput(f"{getattr(unit, 'name', unit)!r} is not a steady IDAES unit with one inlet and one outlet")
    adapter = block.adapter = adapter_for(unit.config.property_package, unit.config.property_package_args.value())
    for name in ("properties_in", "properties_out", "deltaP"):
        if hasattr(volume, name):
            add_object_reference(block, name, getattr(volume, name))
    inlet, outlet = ends(block)
    adapter.adopt(inlet)
    gain = adapter.flow(inlet) * (adapter.enthalpy(outlet) - adapter.enthalpy(inlet))
    if stream.kind is None and not value(gain, exception=False):
        raise InvalidInput(f"{unit.name} has no duty yet: initialize it first, or give its kind in a UnitStream")
    block.hot = value(gain) < 0 if stream.kind is None else stream.kind == "hot"
    block.sign = -1 if block.hot else 1
    build_curve(block, stream.segments or (6 if adapter.changes_phase else fewest), smoothing, joins_composite=True)
    states = nodes(block)
    fractions = [node_fraction(block.curve, n) for n in range(len(states) - 1)] + [1.0]
    boils = adapter.changes_phase and len(adapter.package.component_list) == 1
    steps = zip(pairwise(block.curve.temperature.values()), pairwise(fractions))
    parts = [BlockSegment(a, b, block.sign * gain * (end - start), stream.h, boils) for (a, b), (start, end) in steps]
    return BlockStream(stream.name or unit.name, block.hot, stream.dt_contribution, parts, stream, block)


def _listed(block: ModelBlock, streams: Iterable[AnyStream]) -> list[AnyStream]:
    kinds = "a HeatStream, a VariableStream, a UnitStream, or an IDAES heater or cooler"
    if isinstance(streams, str | Mapping | HeatStream | Component) or not isinstance(streams, Iterable):
        raise InvalidInput(f"{block.name}: streams must be a list, each entry {kinds}")
    for number, stream in enumerate(given := list(streams)):
        if not isinstance(stream, HeatStream | VariableStream | UnitStream | BlockData):
            raise InvalidInput(f"{block.name}: streams[{number}] must be {kinds}, not a {type(stream).__name__}")
    return given


def block_streams_on(
    block: ModelBlock, streams: Iterable[AnyStream], utilities: Sequence[Utility], fewest: int = 2
) -> list[BlockStream]:
    """Convert constant streams, variable ones and units, in that order. The units' states go in `block.unit_curves`.

    A unit's stream that cannot change phase gets the `fewest` segments.
    """
    streams = _listed(block, streams)
    of_units = (s for s in streams if not isinstance(s, HeatStream | VariableStream))
    through_units = [s if isinstance(s, UnitStream) else UnitStream(s) for s in of_units]
    block.unit_curves = Block(range(len(through_units)))
    constant = [s for s in streams if isinstance(s, HeatStream)]
    constant = segmented_streams(IntegrationCase(streams=tuple(constant))) if constant else []
    block_streams = [*map(block_stream_of, constant)]
    block_streams += [block_stream_of(s) for s in streams if isinstance(s, VariableStream)]
    block_streams += [block_stream_through(block.unit_curves[i], s, 1e-5, fewest) for i, s in enumerate(through_units)]
    if not block_streams:
        raise InvalidInput(f"{block.name} needs at least one stream")
    try:
        refuse_repeats([p.name for p in block_streams] + [u.name for u in utilities], "streams or utilities")
    except ValueError as error:
        raise InvalidInput(f"{block.name}: {error}") from None
    return block_streams
