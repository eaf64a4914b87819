"""Vapour-liquid states on a molar basis, placed against their phase boundaries by one variable.

`quality` is the vapour fraction between 0 and 1. Below 0 it counts subcooling and above 1 superheat,
so it rises smoothly with enthalpy through both boundaries, for a pure fluid as for a mixture.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator
from typing import ClassVar

from idaes.core import Component, LiquidPhase, MaterialFlowBasis, VaporPhase
from idaes.core.base.property_meta import PropertyClassMetadata
from pyomo.common.config import ConfigValue, In
from pyomo.core.base.var import IndexedVar, VarData
from pyomo.environ import Constraint, Expression, Param, Var, value
from pyomo.environ import units as u

from ..._core._pyomo_types import Expr
from ..._core._units import ATMOSPHERE
from ...errors import InvalidInput
from ...fluids._curve import at_temperature
from ...fluids._fluid import Fluid, State
from ...fluids._mixture import MixtureFluid
from ...fluids.data._components import normalised
from ...nlp._smooth import clamp
from ...nlp.compile._tape import cancelling
from ..eos._phase_model import PhaseModel
from ._on_demand import MolarProperties
from ._state import KELVIN, PASCAL, FlashedStateData, SIParameterData, guess

MOLAR_ENTHALPY, MOLAR_ENTROPY = u.J / u.mol, u.J / u.mol / u.K
LIQUID, VAPOR, AQUEOUS = "Liq", "Vap", "Aq"
OFF_SATURATION = ("subcooling", "superheat")
TYPICAL_ENTHALPY = 1e4  # J/mol
_SAME_ENTHALPY = 0.02  # J/mol, which is under 1 mK in any fluid


def ordered_pair(pair: Iterable[float]) -> tuple[float, float]:
    low, high = map(float, pair)
    if not 0 < low < high < math.inf:
        raise ValueError("needs two positive numbers, the lower first")
    return low, high


class MolarParameterData(SIParameterData):
    CONFIG = SIParameterData.CONFIG()
    CONFIG.declare(
        "state_vars",
        ConfigValue(
            None,
            In([None, "FTPx", "FPhx"]),
            doc="What ports carry: FPhx, the default for a pure fluid, or FTPx, the default for a mixture",
        ),
    )
    property_builders: ClassVar = (
        dict.fromkeys(("flow_mol", "mole_frac_comp", "temperature", "pressure", "enth_mol"))
        | {
            name: f"_{name}"
            for name in (
                *("entr_mol", "enth_mol_phase", "entr_mol_phase", "phase_frac", "mole_frac_phase_comp", "mw"),
                *("flow_mass", "flow_mol_phase", "flow_mol_comp", "flow_mol_phase_comp"),
            )
        }
        | MolarProperties.builders
    )

    @classmethod
    def define_metadata(cls, metadata: PropertyClassMetadata) -> None:
        super().define_metadata(metadata)
        metadata.define_custom_properties({name: {"method": f"_{name}", "units": KELVIN} for name in OFF_SATURATION})

    has_coolprops_zero = False  # of enthalpy; the other packages count from the ideal gas at 298.15 K

    def fluid_model(self) -> Hashable:
        """What makes its fluid, apart from its ranges."""
        raise NotImplementedError

    def fluid_of(self, fractions: tuple[float, ...]) -> MixtureFluid:
        """The exact fluid of these mole fractions."""
        raise NotImplementedError

    def phase_model(self) -> PhaseModel[Hashable]:
        raise NotImplementedError

    def is_same_model(self, other: MolarParameterData) -> bool:
        return self is other or (type(self) is type(other) and self.fluid_model() == other.fluid_model())

    def declare(self, molar_masses: dict[str, float], phases: tuple[str, ...]) -> None:
        for phase in phases:
            self.add_component(phase, VaporPhase() if phase == VAPOR else LiquidPhase())
        for name in molar_masses:
            if hasattr(self, name):
                raise InvalidInput(f"{name!r} cannot name a component of an IDAES package: use its CAS number")
            self.add_component(name, Component())
        self.mw_comp = Param(self.component_list, initialize=molar_masses, units=u.kg / u.mol)
        self.smoothing = Param(initialize=1e-6, mutable=True, doc="Width in quality over which a boundary is rounded")
        self.carries_enthalpy = (self.config.state_vars or ("FPhx" if len(molar_masses) == 1 else "FTPx")) == "FPhx"


class MolarStateData(FlashedStateData, MolarProperties):
    """Subclasses give each phase's enthalpy, entropy and composition, and the equation for `quality`."""

    def add_state_variables(self, temperatures: tuple[float, float], pressures: tuple[float, float]) -> None:
        names = self.params.component_list
        if self.config.feed is None:
            self.flow_mol = Var(initialize=1.0, bounds=(0, None), units=u.mol / u.s)
            if len(names) == 1:
                self.mole_frac_comp = Param(names, initialize=1.0)
            else:
                # A component at zero fraction must not sit on a bound, which an interior-point method avoids.
                self.mole_frac_comp = Var(names, initialize=1 / len(names), bounds=(-1e-4, 1.001))
                if not self.config.defined_state:
                    self.sum_mole_frac_out = Constraint(expr=sum(self.mole_frac_comp.values()) == 1)
        self.temperature = Var(initialize=_within(298.15, temperatures), bounds=temperatures, units=KELVIN)
        self.pressure = Var(initialize=_within(ATMOSPHERE, pressures), bounds=pressures, units=PASCAL)
        self.enth_mol = Var(initialize=0.0, units=MOLAR_ENTHALPY)
        if self.can_split:
            self.quality = Var(initialize=2.0, doc="Vapour fraction, continued below 0 and above 1")
            self.vapor_frac = Var(initialize=1.0)
        self.note_defaults()

    @property
    def can_split(self) -> bool:
        return len(self.params.phase_list) > 1

    @property
    def rounding(self) -> Expr:
        return self.params.smoothing if self.config.rounding is None else self.config.rounding

    @property
    def _source(self) -> MolarStateData:
        return self if self.config.feed is None else self.config.feed

    def feed_fractions(self) -> list[Expr]:
        return [self._source.mole_frac_comp[name] for name in self.params.component_list]

    def present_fractions(self) -> tuple[float, ...]:
        amounts = [max(value(z), 0.0) for z in self.feed_fractions()]
        if not sum(amounts) > 0:
            raise InvalidInput(f"{self.name} has no composition")
        return normalised(*amounts)

    def share(self, phase: str) -> Expr:
        if not self.can_split:
            return 1
        return self.vapor_frac if phase == VAPOR else 1 - self.vapor_frac

    def phase_fractions(self, phase: str) -> list[Expr]:
        return self.feed_fractions()

    def phase_enthalpy(self, phase: str) -> Expr:
        raise NotImplementedError

    def phase_entropy(self, phase: str) -> Expr:
        raise NotImplementedError

    def saturation_temperature(self) -> Expr:
        """K at the nearest dew or bubble point."""
        raise NotImplementedError

    def boils_sharply(self) -> bool:
        """Whether it boils within so narrow a range that its temperature cannot carry its state."""
        return self.can_split

    def total_flow(self) -> VarData:
        return self._source.flow_mol

    def specific_enthalpy(self) -> Expr:
        return self.enth_mol / MOLAR_ENTHALPY

    def boundary_distances(self) -> tuple[Expr, ...] | None:
        return (self.quality, self.quality - 1) if self.can_split else None

    def thermal_variables(self) -> list[VarData]:
        pair = [self.enth_mol, self.temperature] if self.params.carries_enthalpy else [self.temperature, self.enth_mol]
        built = [var for name in OFF_SATURATION if (var := self.component(name)) is not None]
        return pair + ([self.quality, self.vapor_frac, *built] if self.can_split else [])

    def typical_sizes(self) -> Iterator[tuple[VarData, float]]:
        yield from super().typical_sizes()
        yield self.enth_mol, TYPICAL_ENTHALPY

    def set_common(self, state: State, quality: float) -> None:
        guess(self.temperature, state.temperature)
        guess(self.pressure, state.pressure)
        guess(self.enth_mol, state.enthalpy)
        if self.can_split:
            guess(self.quality, quality)
            guess(self.vapor_frac, clamp(self.quality.value, value(self.rounding)))

    def flashed(self, fluid: Fluid) -> State:
        pressure, thermal = self.pressure.value, self.thermal_variables()
        given = next((var for var in thermal if var.fixed), thermal[0])
        if given is self.temperature:
            return fluid.at_temperature(given.value, pressure)
        if given is self.enth_mol:
            return fluid.at_enthalpy(given.value, pressure, self.temperature.value)
        if given.local_name in OFF_SATURATION:
            return fluid.off_saturation(given.local_name == "superheat", given.value, pressure)
        edge = fluid.at_vapor_fraction(min(max(given.value, 0.0), 1.0), pressure)
        return edge if 0 <= given.value <= 1 else self.beyond(fluid, edge, given.value)

    def flashed_as_solved(self, fluid: Fluid) -> State:
        temperature, pressure = self.temperature.value, self.pressure.value
        splits = self.can_split and -1e-5 < self.quality.value < 1 + 1e-5
        if splits and fluid.saturation(pressure):
            return fluid.at_vapor_fraction(min(max(self.quality.value, 0.0), 1.0), pressure)
        if self.temperature.fixed:
            return fluid.at_given(temperature, pressure)
        state = at_temperature(fluid, temperature, pressure)
        if splits and not abs(state.enthalpy - self.enth_mol.value) <= _SAME_ENTHALPY:
            return fluid.at_enthalpy(self.enth_mol.value, pressure, temperature)
        return state

    def beyond(self, fluid: Fluid, edge: State, quality: float) -> State:
        """The single-phase state of this quality, given the boundary next to it."""
        raise NotImplementedError

    def start_at(self, state: State, follow_boundary: bool) -> None:
        wanted = self.can_split and not state.two_phase and (follow_boundary or self.quality.fixed)
        self.set_state(state, self.fluid().boundary_near(state) if wanted else None)

    def flashed_by_enthalpy(self, fluid: Fluid) -> State:
        return self.flashed(fluid) if any(var.fixed for var in self.thermal_variables()) else self._stable(fluid)

    def _stable(self, fluid: Fluid) -> State:
        return fluid.near_enthalpy(self.enth_mol.value, self.pressure.value, self.temperature.value, _SAME_ENTHALPY)

    def error(self) -> float:
        return abs(self._stable(self.fluid()).temperature - self.temperature.value)

    def described(self, phase: str | None = None) -> dict[str, float | None]:
        fractions = [*map(value, self.phase_fractions(phase) if phase else self.feed_fractions())]
        flow = self.total_flow().value * (value(self.share(phase)) if phase else 1.0)
        mass = flow * sum(z * value(molar_mass) for z, molar_mass in zip(fractions, self.params.mw_comp.values()))
        lone = phase or (None if self.can_split else self.params.phase_list.first())
        vapor = {"vapor_fraction": float(lone == VAPOR) if lone else self.vapor_frac.value}
        flows = {"flow_mol": flow, "flow_mass": mass}
        return flows | super().described() | flows | vapor | dict(zip(self.params.component_list, fractions))

    def define_state_vars(self) -> dict[str, IndexedVar]:
        mixture = {"mole_frac_comp": self._source.mole_frac_comp} if len(self.params.component_list) > 1 else {}
        thermal = self.thermal_variables()[0]
        return {"flow_mol": self.total_flow(), **mixture, thermal.local_name: thermal, "pressure": self.pressure}

    def define_display_vars(self) -> dict[str, IndexedVar]:
        more = {"vapor_frac": self.vapor_frac} if self.can_split else {}
        return self.define_state_vars() | {"temperature": self.temperature} | more

    # The liquid carries the whole less the other phases' parts, so the phases cancel in a balance over all of them.

    def get_material_flow_terms(self, phase: str, component: str) -> Expr:
        if phase != LIQUID or not self.can_split:
            return self.flow_mol_phase_comp[phase, component]
        whole = self.flow_mol_comp[component]
        if self.component("sum_mole_frac_out") is None and len(self.params.component_list) > 1:
            whole = whole / sum(self.feed_fractions())
        return whole - sum(self.flow_mol_phase_comp[p, component] for p in self._other_phases())

    def get_enthalpy_flow_terms(self, phase: str) -> Expr:
        whole = self.total_flow() * self.enth_mol
        if not self.can_split:
            return whole
        flows = {}
        for p, name in zip(self._other_phases(), ("vapor_enthalpy_flow", "aqueous_enthalpy_flow")):
            if self.component(name) is None:
                flow = Expression(expr=self.flow_mol_phase[p] * self.enth_mol_phase[p])
                self.add_component(name, cancelling(flow))
            flows[p] = self.component(name)
            whole = whole - flows[p]
        return flows.get(phase, whole)

    def _other_phases(self) -> list[str]:
        return [phase for phase in self.params.phase_list if phase != LIQUID]

    def get_material_flow_basis(self) -> MaterialFlowBasis:
        return MaterialFlowBasis.molar

    # IDAES builds each of these the first time it is asked for.

    def _superheat(self) -> None:
        self._add_off_saturation("superheat", 1)

    def _subcooling(self) -> None:
        self._add_off_saturation("subcooling", -1)

    def _add_off_saturation(self, name: str, sign: int) -> None:
        if not self.can_split:
            raise InvalidInput(f"{self.name} has no {name}, since its package keeps to one phase")
        # The other phase's share takes it below zero, so that it has a slope while the fluid boils.
        short = 1 - self.vapor_frac if sign > 0 else self.vapor_frac
        kelvin = sign * (self.temperature / KELVIN - self.saturation_temperature()) - 100 * short
        self.add_component(name, var := Var(initialize=0.0, units=KELVIN))
        self.add_component(f"{name}_definition", Constraint(expr=(var / KELVIN - kelvin) / 100 == 0))

    def _phase_frac(self) -> None:
        self.phase_frac = Expression(self.params.phase_list, rule=lambda b, p: b.share(p))

    def add_phase_amounts(self) -> None:
        """Build the flows and fractions of each phase now, and not on demand."""
        self._flow_mol_phase()
        self._mole_frac_phase_comp()

    def _mole_frac_phase_comp(self) -> None:
        names, phases = self.params.component_list, self.params.phase_list
        fractions = {(p, j): x for p in phases for j, x in zip(names, self.phase_fractions(p))}
        self.mole_frac_phase_comp = Expression(phases, names, initialize=fractions)

    def _enth_mol_phase(self) -> None:
        self.enth_mol_phase = Expression(self.params.phase_list, rule=lambda b, p: b.phase_enthalpy(p) * MOLAR_ENTHALPY)

    def _entr_mol_phase(self) -> None:
        self.entr_mol_phase = Expression(self.params.phase_list, rule=lambda b, p: b.phase_entropy(p) * MOLAR_ENTROPY)

    def _entr_mol(self) -> None:
        self.entr_mol = Expression(expr=sum(self.share(p) * self.entr_mol_phase[p] for p in self.params.phase_list))

    def _mw(self) -> None:
        masses = self.params.mw_comp.values()
        self.mw = Expression(expr=sum(z * mass for z, mass in zip(self.feed_fractions(), masses)))

    def _flow_mass(self) -> None:
        self.flow_mass = Expression(expr=self.total_flow() * self.mw)

    def _flow_mol_phase(self) -> None:
        self.flow_mol_phase = Expression(self.params.phase_list, rule=lambda b, p: b.total_flow() * b.share(p))

    def _flow_mol_comp(self) -> None:
        self.flow_mol_comp = Expression(
            self.params.component_list, rule=lambda _, j: self.total_flow() * self._source.mole_frac_comp[j]
        )

    def _flow_mol_phase_comp(self) -> None:
        index = self.params.phase_list, self.params.component_list
        flows = Expression(*index, rule=lambda b, p, j: b.flow_mol_phase[p] * b.mole_frac_phase_comp[p, j])
        self.flow_mol_phase_comp = cancelling(flows)


def _within(number: float, limits: tuple[float, float]) -> float:
    return number if limits[0] <= number <= limits[1] else 0.5 * (limits[0] + limits[1])
