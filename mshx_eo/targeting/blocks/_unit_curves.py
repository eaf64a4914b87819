"""The exact curve through an IDAES heater or cooler, as a `HeatStream` and as start values.

It is a module of its own since it loads IDAES, which a block of constant streams does not need.
"""

from dataclasses import replace

from ..._core._schema import parse
from ...integration._straightening import in_segments
from ...integration._streams import HeatStream
from ...properties.stream._equations import StreamBlock
from ...properties.stream._start import exact_curve, scale_curve, start_curve


def stream_through(block: StreamBlock, name: str, h: float, dt_contribution: float | None) -> HeatStream | None:
    exact = exact_curve(block, name)
    if abs(exact.duty) <= 1e-2 * exact.flow:
        return None
    keys = {"kind": "hot" if exact.hot else "cold", "h": h, "dt_contribution": dt_contribution}
    return parse(HeatStream, in_segments(replace(exact, hot=exact.hot == (exact.duty > 0), duty=abs(exact.duty)), keys))


def start_unit_curve(block: StreamBlock, name: str) -> None:
    exact = exact_curve(block, name)
    start_curve(block, exact, None)
    scale_curve(block)
