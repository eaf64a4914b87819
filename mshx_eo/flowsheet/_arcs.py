"""Keep the enthalpy that passes an arc or a splitter.

A mixture's ports carry its temperature. But a nearly pure fluid or an azeotrope boils within a hair of one temperature,
which then does not tell how much has boiled. There the equation of temperatures becomes one of enthalpies. With the
same pressure and composition on both sides, the two say the same. Other arcs stay as Pyomo wrote them, since its
sequential decomposition can only pass on what a port holds.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from idaes.models.unit_models.separator import SplittingType
from pyomo.core import value
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr import identify_variables

from .._core._pyomo_types import Expr
from ..errors import InvalidInput
from ..properties.states._molar import MOLAR_ENTHALPY, MolarStateData
from ..properties.states._state import KELVIN
from ._topology import Topology

_SAME_ENTHALPY, _SAME_SHARE = 0.5, 0.01  # J/mol, and a vapour fraction
_HEAT_CAPACITY = 100.0  # J/mol/K; it keeps the equation in kelvin, and so its scaling factor right


@dataclass(frozen=True)
class Tie:
    """An equation that gives a state the temperature of its source, or of one `phase` of that."""

    row: ConstraintData
    source: MolarStateData
    phase: str | None
    inlet: MolarStateData

    @property
    def is_comparable(self) -> bool:
        return self.source.params.is_same_model(self.inlet.params)

    def sent(self) -> Expr:
        return self.source.specific_enthalpy() if self.phase is None else self.source.phase_enthalpy(self.phase)

    def is_by_temperature(self) -> bool:
        return self.row.active and any(var is self.inlet.temperature for var in identify_variables(self.row.body))

    def carry_enthalpy(self) -> None:
        sent, taken = self.sent() * MOLAR_ENTHALPY, self.inlet.enth_mol
        self.row.set_value((sent - taken) / (_HEAT_CAPACITY * MOLAR_ENTHALPY / KELVIN) == 0)

    def loses_heat(self) -> bool:
        """At a solution. Two models differ in enthalpy anyway, so between them only a lost latent heat counts."""
        if self.is_comparable:
            return (
                self.inlet.total_flow().value > 0
                and abs(value(self.sent() - self.inlet.specific_enthalpy())) > _SAME_ENTHALPY
            )
        if self.phase or not (self.source.boils_sharply() and self.inlet.can_split):
            return False
        return abs(self.source.vapor_frac.value - self.inlet.vapor_frac.value) > _SAME_SHARE


def ties_of(topology: Topology) -> list[Tie]:
    return [tie for tie in (*_of_arcs(topology), *_of_splitters(topology)) if tie.is_by_temperature()]


def _of_arcs(topology: Topology) -> Iterator[Tie]:
    for inlet, arc in topology.fed_by.items():
        (source,), rows, port = topology.upstream[inlet], arc.expanded_block, arc.ports[0]
        if not (isinstance(inlet, MolarStateData) and isinstance(source, MolarStateData)):
            continue
        thermal, phase = rows.component("temperature_equality"), topology.phase_at(port, source)
        if thermal is None and rows.component("enth_mol_equality") is not None:
            _refuse_two_zeros(arc.name, source, inlet)
        # If the user has cut the arc's pressure or composition, the two ends are meant to differ.
        ties = (rows.component(f"{name}_equality") for name in ("pressure", "mole_frac_comp"))
        is_whole = all(row.active for tie in ties if tie is not None for row in tie.values())
        if thermal is not None and inlet.index() in thermal and is_whole and (phase or not topology.divides(port)):
            yield Tie(thermal[inlet.index()], source, phase, inlet)


def _refuse_two_zeros(name: str, source: MolarStateData, inlet: MolarStateData) -> None:
    if source.params.has_coolprops_zero != inlet.params.has_coolprops_zero:
        raise InvalidInput(
            f"{name} passes enthalpy from {source.params.name} to {inlet.params.name}, which count it from different "
            "zeros: use one package on both sides"
        )


def _of_splitters(topology: Topology) -> Iterator[Tie]:
    for outlet in topology.states:
        unit, source = outlet.parent_block(), next(iter(topology.upstream[outlet]), None)
        rows = unit.component("temperature_equality_eqn")
        if rows is not None and isinstance(outlet, MolarStateData) and isinstance(source, MolarStateData):
            key = outlet.index(), outlet.parent_component().local_name.removesuffix("_state")
            if key in rows and unit.config.get("split_basis") and unit.config.split_basis == SplittingType.totalFlow:
                yield Tie(rows[key], source, None, outlet)


def needing_enthalpy(ties: list[Tie], is_solved: bool = False) -> list[Tie]:
    """Those for which the present values call for it."""

    def is_needed(tie: Tie) -> bool:
        return tie.source.boils_sharply() or tie.inlet.boils_sharply() or (is_solved and tie.loses_heat())

    return [tie for tie in ties if tie.is_comparable and is_needed(tie)]


def carry_enthalpy(ties: list[Tie], is_solved: bool = False) -> bool:
    """Where it is needed. Those ties leave the list. Returns whether there were any."""
    needed = needing_enthalpy(ties, is_solved)
    for tie in needed:
        tie.carry_enthalpy()
    ties[:] = [tie for tie in ties if not any(tie is other for other in needed)]
    return bool(needed)
