"""Arcs that carry a pure fluid's temperature, which does not tell how much of it has boiled."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from pyomo.core import value
from pyomo.network.arc import ArcData

from .._modelling import Expr, IdaesState, PyomoBlock
from ..nlp._compiled import Compiled
from ..nlp._ipopt import Outcome
from ..properties._molar import MolarStateData
from ._topology import Topology

_SAME_ENTHALPY = 5.0  # J/mol


def _by_temperature(model: PyomoBlock) -> Iterator[tuple[ArcData, IdaesState, Expr]]:
    """Each arc, with the state that it feeds and the enthalpy that it should bring."""
    topology = Topology(model)
    for inlet, arc in topology.fed_by.items():
        (source,), rows = topology.upstream[inlet], arc.expanded_block
        ties = (rows.component(f"{name}_equality") for name in ("temperature", "pressure"))
        if (
            isinstance(inlet, MolarStateData)
            and len(inlet.params.component_list) == 1
            and source.config.parameters is inlet.params
            and all(tie is not None and all(row.active for row in tie.values()) for tie in ties)
        ):
            phase = topology.phase_at(arc.ports[0], source)
            yield arc, inlet, source.enth_mol if phase is None else source.phase_enthalpy(phase)


def across_arcs(model: PyomoBlock, problem: Compiled | None, outcome: Outcome) -> Outcome:
    """A solution that loses or gains heat in an arc gets the condition "other"."""
    if outcome.condition != "optimal":
        return outcome
    known = problem.derived if problem else {}  # a walk of the model would slow each re-solve
    if across_arcs not in known:
        known[across_arcs] = list(_by_temperature(model))
    for arc, inlet, sent in known[across_arcs]:
        if abs(jump := value(inlet.enth_mol) - value(sent)) > _SAME_ENTHALPY:
            message = (
                f"The equations hold, but the enthalpy jumps by {jump:.4g} J/mol in {arc.name}: a temperature does not "
                f"tell how much of a pure fluid has boiled, so give {inlet.params.name} state_vars='FPhx'"
            )
            return replace(outcome, condition="other", message=message)
    return outcome
