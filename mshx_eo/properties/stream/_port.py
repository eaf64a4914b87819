"""The exact curve of what flows through a solved port. This module loads with the package, so its imports wait."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..._core._threads import thread_safe
from ...errors import InvalidInput
from ...streams import _ports

if TYPE_CHECKING:
    from pyomo.network.port import PortData

    from ...streams._curve import StreamCurve


@thread_safe
def curve_at_port(port: PortData, t_target: float, name: str) -> StreamCurve:
    from pyomo.environ import value

    from ...streams._curve import curve_between
    from ...streams._fluids import refuse_wrong_fluid
    from ...streams._stream import about
    from ..foreign._adapter import adapter_for

    members = [next(iter(member.values())) for member in port.vars.values()]
    state = members[0].parent_block()
    if not hasattr(state, "params") or any(member.parent_block() is not state for member in members):
        raise InvalidInput(f"{port.name} does not show one whole state: take the port of the unit that it feeds")
    adapter = adapter_for(state.params)
    adapter.adopt(state)
    with about(name):
        fluid = adapter.fluid(state)
        supply = adapter.solved_state(state, fluid)
        target = fluid.at_stated(t_target, None, supply.pressure)
    refuse_wrong_fluid(curve := curve_between(name, fluid, value(adapter.flow(state)), supply, target))
    return curve


_ports.curve_at_port = curve_at_port
