"""The exact curve through an IDAES heater or cooler."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..properties._stream_start import exact_curve, scale_curve, seed_curve
from ._block_streams import UnitStream
from ._real_streams import in_segments
from ._streams import HeatStream


def stream_through(block: Any, stream: UnitStream) -> HeatStream | None:
    exact = exact_curve(block, stream.name or stream.unit.name)
    if abs(exact.duty) <= 1e-2 * exact.flow:
        return None
    keys = {"kind": "hot" if exact.hot else "cold", "h": stream.h, "dt_contribution": stream.dt_contribution}
    return in_segments(replace(exact, hot=exact.hot == (exact.duty > 0), duty=abs(exact.duty)), keys)


def seed_unit(block: Any, stream: UnitStream) -> None:
    exact = exact_curve(block, stream.unit.name)
    seed_curve(block, exact, None)
    scale_curve(block)
