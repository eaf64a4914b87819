"""Report the fluids of a solved flowsheet: what they are, and where the real ones would differ."""

from collections.abc import Mapping
from dataclasses import replace

from ...fluids._identity import StreamFluid, Substance
from ...fluids.names._substances import cas_number
from ...properties.states._state import FlashedStateData
from ...streams._fluids import identity_of, substances_of
from .._checked_blocks import real_states
from .._topology import Topology, unit_of
from ._result import FlowsheetStream


def state_warnings(topology: Topology) -> list[str]:
    """Warnings for the columns, and for the states outside the exchangers, which give their own.

    Raises a `Refusal` if a state is impossible.
    """
    states = [state for state in real_states(topology) if unit_of(state) not in topology.exchangers]
    parts = [*states, *topology.towers]
    for part in parts:
        part.refuse_if_impossible()
    return [text for part in parts for text in part.warnings()]


def fluid_of(stream: FlowsheetStream, row: Mapping[str, object]) -> tuple[StreamFluid, ...]:
    """The substances and the model of a stream.

    `row` has its mole fractions, which are those of one phase at a drum's outlet.
    """
    package = stream.state.config.parameters
    amounts = {name: z for name in package.component_list if isinstance(z := row.get(name), int | float) and z > 0}
    if not isinstance(stream.state, FlashedStateData):
        substances = tuple(Substance(name, None, float(z)) for name, z in amounts.items())
        return (StreamFluid(stream.name, None, f"the property package {package.name}", substances),)
    found = identity_of(stream.name, stream.state.fluid())
    if stream.phase is None or len(package.component_list) == 1:
        return found
    return (replace(found[0], substances=substances_of({cas_number(name): z for name, z in amounts.items()})),)
