"""A fluid of constant heat capacity."""

from __future__ import annotations

from typing import Any, ClassVar

from idaes.core import Component, LiquidPhase, MaterialFlowBasis, declare_process_block_class
from pyomo.common.config import ConfigValue, PositiveFloat
from pyomo.environ import Expression, Param, Var, log
from pyomo.environ import units as u

from ..fluids._components import REFERENCE_TEMPERATURE
from ..fluids._fluid import Boundary, ConstantCpFluid, Fluid, State
from ._state import KELVIN, PASCAL, FlashedStateData, FlashedStates, SIParameterData, guess

ConstantCpProperties: Any
ConstantCpState: Any


@declare_process_block_class("ConstantCpProperties", doc="One phase of constant heat capacity.")
class ConstantCpPropertiesData(SIParameterData):
    is_linear = True
    CONFIG = SIParameterData.CONFIG()
    CONFIG.declare("cp_mass", ConfigValue(4184.0, PositiveFloat, description="Heat capacity, J/kg/K"))
    _properties: ClassVar = dict.fromkeys(("flow_mass", "temperature", "pressure", "enth_mass")) | {
        "entr_mass": "_entr_mass"
    }

    def build(self) -> None:
        super().build()
        self._state_block_class = ConstantCpState  # noqa: F821
        self.Liq, self.fluid = LiquidPhase(), Component()
        self.cp_mass = Param(initialize=self.config.cp_mass, mutable=True, units=u.J / u.kg / u.K)


@declare_process_block_class("ConstantCpState", block_class=FlashedStates)
class ConstantCpStateData(FlashedStateData):
    def build(self) -> None:
        super().build()
        if self.config.feed is None:
            self.flow_mass = Var(initialize=1.0, bounds=(0, None), units=u.kg / u.s)
        self.temperature = Var(initialize=REFERENCE_TEMPERATURE, bounds=(ConstantCpFluid.limits[0], None), units=KELVIN)
        self.pressure = Var(initialize=101325.0, bounds=(0, None), units=PASCAL)
        self.enth_mass = Expression(expr=self.params.cp_mass * (self.temperature - REFERENCE_TEMPERATURE * KELVIN))
        self.note_defaults()

    def _entr_mass(self) -> None:
        self.entr_mass = Expression(expr=self.params.cp_mass * log(self.temperature / (REFERENCE_TEMPERATURE * KELVIN)))

    def fluid(self) -> Fluid:
        return ConstantCpFluid(self.params.cp_mass.value)

    def total_flow(self) -> Any:
        return (self if self.config.feed is None else self.config.feed).flow_mass

    def specific_enthalpy(self) -> Any:
        return self.enth_mass * (u.kg / u.J)

    def set_state(self, state: State, boundary: Boundary | None = None) -> None:
        guess(self.temperature, state.temperature)
        guess(self.pressure, state.pressure)

    def define_state_vars(self) -> dict[str, Any]:
        return {"flow_mass": self.total_flow(), "temperature": self.temperature, "pressure": self.pressure}

    def get_material_flow_terms(self, phase: str, component: str) -> Any:
        return self.total_flow()

    def get_enthalpy_flow_terms(self, phase: str) -> Any:
        return self.total_flow() * self.enth_mass

    def get_material_flow_basis(self) -> Any:
        return MaterialFlowBasis.mass
