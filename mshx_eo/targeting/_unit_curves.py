"""The exact curve through an IDAES heater or cooler."""

from __future__ import annotations

from typing import Any

from pyomo.environ import value

from ..exchanger._rating import Leg, about
from ..exchanger._scaler import scale_curve
from ..exchanger._seeding import seed_curve
from ..exchanger._stream_block import ends
from ._block_streams import UnitStream
from ._case import HeatStream
from ._real_streams import in_segments


def _leg(block: Any, stream: UnitStream) -> Leg:
    medium, (inlet, outlet) = block.medium, ends(block)
    with about(stream.unit.name):
        fluid = medium.fluid(inlet)
        start, end = medium.solved_state(inlet, fluid), medium.solved_state(outlet, fluid)
    flow = value(medium.flow(inlet))
    return Leg(
        stream.unit.name, block.hot, fluid, flow, start, end, block.sign * flow * (end.enthalpy - start.enthalpy)
    )


def stream_through(block: Any, stream: UnitStream) -> HeatStream | None:
    leg = _leg(block, stream)
    if abs(leg.duty) <= 1e-2 * leg.flow:
        return None
    keys = {"kind": "hot" if leg.hot else "cold", "h": stream.h, "dt_contribution": stream.dt_contribution}
    return in_segments(leg.name, leg.fluid, leg.flow, leg.inlet, leg.outlet, keys)


def seed_unit(block: Any, stream: UnitStream) -> None:
    leg = _leg(block, stream)
    seed_curve(block, leg, None, follow=True)
    scale_curve(block, leg.duty)
