"""Lower limits that keep an optimiser away from where a flowsheet's equations lose their meaning."""

from collections.abc import Iterator

from pyomo.core import value

from .._core._pyomo_types import IdaesState
from ..nlp.methods._run import Safeguard
from ..properties.states._state import FlashedStateData
from ._topology import Topology

_LEAST_SHARE = 2e-3  # of a drum's feed, in a phase that goes on to an exchanger


def critical_point_safeguards(topology: Topology) -> Iterator[Safeguard]:
    """Keep each mixture clear of its critical point, where its two phases become one."""
    for state in topology.states:
        if isinstance(state, FlashedStateData) and (margin := state.critical_margin()):
            yield Safeguard(
                *margin,
                f"The optimum is held just short of the critical point of {state.parent_block().name}, which the "
                "model cannot pass through. The design holds, but a slightly better one may lie nearer to that point.",
                is_critical_point=True,
            )


def flow_safeguards(topology: Topology) -> Iterator[Safeguard]:
    """Keep a little flow in each phase that goes from a drum to an exchanger.

    A phase that has vanished has no temperature to pinch with.
    """
    for inlet in topology.fed_by:
        if (unit := inlet.parent_block().parent_block()) not in topology.exchangers:
            continue
        flows, drum = topology.adapter(inlet).flow_variables(inlet), _first_drum_before(topology, inlet)
        if drum is not None and len(flows) == 1:
            least = _LEAST_SHARE * sum(value(flow) for flow in topology.adapter(drum).flow_variables(drum))
            if flows[0].value > 0.5 * least:
                yield Safeguard(
                    flows[0],
                    least,
                    f"The optimum would leave stream {inlet.parent_block().index()!r} of {unit.name} with no flow, so "
                    f"it is held at {_LEAST_SHARE:.1%} of its drum's feed. If the stream is needed, add a constraint.",
                )


def _first_drum_before(topology: Topology, state: IdaesState) -> IdaesState | None:
    """The furthest drum upstream from which this state's material comes alone, or None."""
    drum, passed = None, {state}
    while len(sources := topology.upstream[state]) == 1 and sources[0] not in passed:
        arc = topology.fed_by.get(state)
        if arc is not None and arc.source is not None and topology.divides(arc.source):
            drum = sources[0]
        passed.add(state := sources[0])
    return drum
