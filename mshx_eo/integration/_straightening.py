"""An exact curve as straight segments, which keep it through a change of phase."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from .._core._limits import MOST_STREAM_SEGMENTS
from .._core._threads import in_turn
from .._core._units import TEMPERATURE, quantity
from ..errors import InvalidInput
from ..fluids._fluid import Fluid, State
from ..streams._curve import StreamCurve
from ..streams._stream import about

if TYPE_CHECKING:
    from pyomo.network.port import PortData

SEGMENT_TOLERANCE = 0.01  # K between the segments and the exact curve


def _kept_points(x: np.ndarray, t: np.ndarray, tolerance: float) -> list[int]:
    """Douglas and Peucker's thinning, by the error in temperature."""
    kept, spans = {0, x.size - 1}, [(0, x.size - 1)]
    while spans:
        a, b = spans.pop()
        miss = np.abs(np.interp(x[a : b + 1], x[[a, b]], t[[a, b]]) - t[a : b + 1])
        if miss.max() > tolerance and 0 < (worst := int(miss.argmax())) < b - a:
            kept.add(a + worst)
            spans += [(a, a + worst), (a + worst, b)]
    return sorted(kept)


def curve_between(name: str, fluid: Fluid, flow: float, supply: State, target: State) -> StreamCurve:
    change = target.enthalpy - supply.enthalpy
    if not flow * abs(change) > 0:
        raise InvalidInput(f"stream {name!r} exchanges no heat between its supply and its target")
    return StreamCurve(name, change < 0, fluid, flow, supply, target, flow * abs(change))


def in_segments(
    curve: StreamCurve, keys: Mapping[str, object], tolerance: float = SEGMENT_TOLERANCE
) -> dict[str, object]:
    """The keys of a `HeatStream`."""
    name, kind = curve.name, "hot" if curve.hot else "cold"
    if keys.get("kind") not in (None, kind):
        raise InvalidInput(f"stream {name!r} is {keys['kind']}, but its supply and target make it {kind}")
    heat_curve = curve.heat_curve.monotone()
    kept = [0, -1] if keys.get("average_cp") else _kept_points(heat_curve.fraction, heat_curve.temperature, tolerance)
    if len(kept) > MOST_STREAM_SEGMENTS and tolerance < SEGMENT_TOLERANCE:
        return in_segments(curve, keys, 2 * tolerance)
    ends, duties = (
        heat_curve.temperature[kept].tolist(),
        (heat_curve.duty * np.diff(heat_curve.fraction[kept])).tolist(),
    )
    segments = [{"t_target": end, "duty": duty} for end, duty in zip(ends[1:], duties) if duty > 0]
    return {**keys} | {"name": name, "kind": kind, "t_supply": ends[0], "segments": segments}


@in_turn
def stream_at_port(port: PortData, t_target: float | str, name: str, keys: dict[str, object]) -> dict[str, object]:
    from pyomo.environ import value

    from ..properties.foreign._adapter import medium_of
    from ..streams._fluids import refuse_wrong_fluid

    members = [next(iter(member.values())) for member in port.vars.values()]
    state = members[0].parent_block()
    if not hasattr(state, "params") or any(member.parent_block() is not state for member in members):
        raise InvalidInput(f"{port.name} does not show one whole state: take the port of the unit that it feeds")
    try:
        temperature, _ = quantity(t_target, TEMPERATURE)
    except ValueError as error:
        raise InvalidInput(f"t_target of {name}: {error}") from None
    medium = medium_of(state.params)
    medium.adopt(state)
    with about(name):
        fluid = medium.fluid(state)
        supply = medium.solved_state(state, fluid)
        target = fluid.at_stated(temperature, None, supply.pressure)
    refuse_wrong_fluid(curve := curve_between(name, fluid, value(medium.flow(state)), supply, target))
    return in_segments(curve, keys)
