"""The exact curve through an IDAES heater or cooler."""

from __future__ import annotations

from typing import Any

from pyomo.environ import value

from ..properties._stream_block import ends
from ..properties._stream_start import scale_curve, seed_curve
from ..streams._curve import StreamCurve
from ..streams._stream import about
from ._block_streams import UnitStream
from ._case import HeatStream
from ._real_streams import in_segments


def _leg(block: Any, stream: UnitStream) -> StreamCurve:
    medium, (inlet, outlet) = block.medium, ends(block)
    with about(stream.unit.name):
        fluid = medium.fluid(inlet)
        start, end = medium.solved_state(inlet, fluid), medium.solved_state(outlet, fluid)
    flow = value(medium.flow(inlet))
    return StreamCurve(
        stream.unit.name, block.hot, fluid, flow, start, end, block.sign * flow * (end.enthalpy - start.enthalpy)
    )


def stream_through(block: Any, stream: UnitStream) -> HeatStream | None:
    exact = _leg(block, stream)
    if abs(exact.duty) <= 1e-2 * exact.flow:
        return None
    keys = {"kind": "hot" if exact.hot else "cold", "h": stream.h, "dt_contribution": stream.dt_contribution}
    return in_segments(exact.name, exact.fluid, exact.flow, exact.inlet, exact.outlet, keys)


def seed_unit(block: Any, stream: UnitStream) -> None:
    exact = _leg(block, stream)
    seed_curve(block, exact, None, follow=True)
    scale_curve(block, exact.duty)
