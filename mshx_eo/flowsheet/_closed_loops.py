"""`remove_redundant_balances`: find the material balances that a closed loop repeats, such as a refrigerant's."""

from __future__ import annotations

from collections.abc import Iterator

from pyomo.core import Constraint
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.network.arc import ArcData

from .._core._pyomo_types import IdaesState, ModelBlock
from ._topology import Topology

_INTENSIVE = ("temperature", "pressure", "enth", "entr", "energy")


def _balances(arc: ArcData, of_flow: bool) -> list[ConstraintData]:
    rows = arc.expanded_block.component_objects(Constraint, descend_into=False)
    material = [row for row in rows if not row.local_name.startswith(_INTENSIVE)]
    return [entry for row in material if row.local_name.startswith("flow") == of_flow for entry in row.values()]


def redundant_balances(topology: Topology) -> Iterator[ConstraintData]:
    """The balances of one arc in each closed loop. What goes round comes back, so they follow from all the others."""
    for circuit in topology.closed_loops():
        arcs = {state: topology.fed_by[state] for state in circuit if state in topology.fed_by}
        for of_flow in (True, False):
            if arcs and all(row.active for arc in arcs.values() for row in _balances(arc, of_flow)):
                yield from _repeated(topology, circuit, arcs, of_flow)


def _repeated(
    topology: Topology, circuit: list[IdaesState], arcs: dict[IdaesState, ArcData], of_flow: bool
) -> list[ConstraintData]:
    def amounts(state: IdaesState) -> list[VarData]:
        found = topology.adapter(state).material_variables(state)
        return [var for var in found if var.local_name.startswith("flow") == of_flow]

    # The loop is opened just before the place where the user gives it, so that this value goes all the way round.
    given = max(circuit, key=lambda state: (sum(var.fixed for var in amounts(state)), state in arcs))
    rows = _balances(next(arcs[state] for state in (given, *topology.nearest(given)) if state in arcs), of_flow)
    free = [not var.fixed for var in amounts(given)]
    total = None if of_flow else given.component("sum_mole_frac_out")
    if of_flow or len(rows) != len(free) or not free:
        return rows
    if total is not None and total.active and not any(free):
        return [*rows[1:], total]
    # One fraction that is left free needs one balance, to make the sum 1.
    return [row for row, is_free in zip(rows, free) if not (is_free and sum(free) == 1)]


def remove_redundant_balances(model: ModelBlock) -> list[str]:
    """Deactivate the material balances that each closed loop repeats.

    A loop that no feed enters has one set of balances too many, and nothing in them says how much circulates. First fix
    its composition, and its flow or something that settles that, at one inlet.

    Args:
        model: A Pyomo model or IDAES flowsheet, with its arcs expanded.

    Returns:
        The names of the constraints that were deactivated.
    """
    rows = list(redundant_balances(Topology(model)))
    for row in rows:
        row.deactivate()
    return [row.name for row in rows]
