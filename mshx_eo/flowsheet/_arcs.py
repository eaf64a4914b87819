"""Make an arc or a splitter pass enthalpy, where temperature alone would lose heat.

A mixture's ports carry its temperature. But a nearly pure fluid or an azeotrope boils within a tiny range, so its
temperature does not tell how much has boiled. There the equation of temperatures is replaced by one of enthalpies. With
the same pressure and composition on both sides, the two say the same.

Other arcs stay as Pyomo wrote them, since its sequential decomposition can only pass on what a port holds.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from idaes.models.unit_models.separator import SplittingType
from pyomo.core import value
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr import identify_variables

from .._core._pyomo_types import Expr, IdaesState
from ..errors import InvalidInput
from ..properties.states._molar import MOLAR_ENTHALPY, MolarStateData
from ..properties.states._state import KELVIN
from ._topology import Topology

_SAME_ENTHALPY, _SAME_SHARE = 0.5, 0.01  # J/mol, and a vapour fraction
_HEAT_CAPACITY = 100.0  # J/mol/K; it keeps the equation in kelvin, and so its scaling factor right


@dataclass(frozen=True)
class TemperatureEquality:
    """An equation that gives a state the temperature of its source, or of one `phase` of that."""

    row: ConstraintData
    source: MolarStateData
    phase: str | None
    inlet: MolarStateData
    is_after_tower: bool  # a column's product lies on its boiling point, and may become as pure as its stages allow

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
        """Whether the enthalpy differs across it at a solution.

        Two fluid models differ anyway, so between those only a lost latent heat counts.
        """
        if self.is_comparable:
            has_flow = self.inlet.total_flow().value > 0
            return has_flow and abs(value(self.sent() - self.inlet.specific_enthalpy())) > _SAME_ENTHALPY
        if self.phase or not (self.source.boils_sharply() and self.inlet.can_split):
            return False
        return abs(self.source.vapor_frac.value - self.inlet.vapor_frac.value) > _SAME_SHARE


def temperature_equalities(topology: Topology) -> list[TemperatureEquality]:
    after_towers = set(topology.after_towers())
    found = *_of_arcs(topology, after_towers), *_of_splitters(topology, after_towers)
    return [equality for equality in found if equality.is_by_temperature()]


def _of_arcs(topology: Topology, after_towers: set[IdaesState]) -> Iterator[TemperatureEquality]:
    for inlet, arc in topology.fed_by.items():
        (source,), rows, port = topology.upstream[inlet], arc.expanded_block, arc.ports[0]
        if not (isinstance(inlet, MolarStateData) and isinstance(source, MolarStateData)):
            continue
        thermal, phase = rows.component("temperature_equality"), topology.phase_at(port, source)
        if thermal is None and rows.component("enth_mol_equality") is not None:
            _refuse_two_zeros(arc.name, source, inlet)
        # If the user has cut the arc's pressure or composition, the two ends are meant to differ.
        equalities = (rows.component(f"{name}_equality") for name in ("pressure", "mole_frac_comp"))
        is_whole = all(row.active for equality in equalities if equality is not None for row in equality.values())
        if thermal is not None and inlet.index() in thermal and is_whole and (phase or not topology.divides(port)):
            yield TemperatureEquality(thermal[inlet.index()], source, phase, inlet, source in after_towers)


def _refuse_two_zeros(name: str, source: MolarStateData, inlet: MolarStateData) -> None:
    if source.params.has_coolprops_zero != inlet.params.has_coolprops_zero:
        raise InvalidInput(
            f"{name} passes enthalpy from {source.params.name} to {inlet.params.name}, which count it from different "
            "zeros: use one package on both sides"
        )


def _of_splitters(topology: Topology, after_towers: set[IdaesState]) -> Iterator[TemperatureEquality]:
    for outlet in topology.states:
        unit, source = outlet.parent_block(), next(iter(topology.upstream[outlet]), None)
        rows = unit.component("temperature_equality_eqn")
        if rows is not None and isinstance(outlet, MolarStateData) and isinstance(source, MolarStateData):
            key = outlet.index(), outlet.parent_component().local_name.removesuffix("_state")
            if key in rows and unit.config.get("split_basis") and unit.config.split_basis == SplittingType.totalFlow:
                yield TemperatureEquality(rows[key], source, None, outlet, source in after_towers)


def needing_enthalpy(equalities: list[TemperatureEquality], is_solved: bool = False) -> list[TemperatureEquality]:
    """The equalities that must pass enthalpy at the present values."""

    def is_needed(equality: TemperatureEquality) -> bool:
        is_sharp = equality.is_after_tower or equality.source.boils_sharply() or equality.inlet.boils_sharply()
        return is_sharp or (is_solved and equality.loses_heat())

    return [equality for equality in equalities if equality.is_comparable and is_needed(equality)]


def carry_enthalpy(equalities: list[TemperatureEquality], is_solved: bool = False) -> bool:
    """Rewrite the equalities that need it, and take them off the list. Returns whether there were any."""
    needed = needing_enthalpy(equalities, is_solved)
    for equality in needed:
        equality.carry_enthalpy()
    equalities[:] = [equality for equality in equalities if not any(equality is other for other in needed)]
    return bool(needed)
