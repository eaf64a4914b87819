"""A fluid of constant heat capacity, as an IDAES property package."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Unpack

from idaes.core import Component, LiquidPhase, MaterialFlowBasis, declare_process_block_class
from pyomo.common.config import ConfigValue, PositiveFloat
from pyomo.core.base.var import IndexedVar, VarData
from pyomo.environ import Expression, Param, Var, log
from pyomo.environ import units as u

from ..._core._pyomo_types import Expr, IdaesSettings, document_block
from ..._core._units import ATMOSPHERE
from ...fluids._fluid import Boundary, ConstantCpFluid, Fluid, State
from ...fluids.data._ideal_gas import REFERENCE_TEMPERATURE
from ..states._state import KELVIN, PASCAL, FlashedStateData, FlashedStates, SIParameterData, guess

if TYPE_CHECKING:
    from ...fluids.transport._phase import PhaseProperties

ConstantCpState: Any


class OneLiquidParameterData(SIParameterData):
    """One phase of one component, by mass."""

    temperature_limits: tuple[float, float | None] = (ConstantCpFluid.limits[0], None)
    property_builders: ClassVar = (
        dict.fromkeys(("flow_mass", "temperature", "pressure", "enth_mass"))
        | {"entr_mass": "_entr_mass"}
        | FlashedStateData.builders
    )

    def build(self) -> None:
        super().build()
        self.Liq, self.fluid = LiquidPhase(), Component()


class OneLiquidStateData(FlashedStateData):
    def build(self) -> None:
        super().build()
        if self.config.feed is None:
            self.flow_mass = Var(initialize=1.0, bounds=(0, None), units=u.kg / u.s)
        low, high = self.params.temperature_limits
        start = min(max(REFERENCE_TEMPERATURE, low), high or math.inf)
        self.temperature = Var(initialize=start, bounds=(low, high), units=KELVIN)
        self.pressure = Var(initialize=ATMOSPHERE, bounds=(0, None), units=PASCAL)
        self.enth_mass = Expression(expr=self.enthalpy())
        self.note_defaults()

    def enthalpy(self) -> Expr:
        raise NotImplementedError

    def total_flow(self) -> VarData:
        return (self if self.config.feed is None else self.config.feed).flow_mass

    def specific_enthalpy(self) -> Expr:
        return self.enth_mass * (u.kg / u.J)

    def set_state(self, state: State, boundary: Boundary | None = None) -> None:
        guess(self.temperature, state.temperature)
        guess(self.pressure, state.pressure)

    def conditions(self, phase: str) -> list[Expr]:
        return [self.temperature / KELVIN, ATMOSPHERE]

    def exact_phase(self, phase: str, conditions: Sequence[float]) -> PhaseProperties:
        from ...fluids.transport._phase import OneLiquid  # CoolProp takes 3 s to load

        return OneLiquid(self.fluid(), conditions[0])

    def define_state_vars(self) -> dict[str, IndexedVar]:
        return {"flow_mass": self.total_flow(), "temperature": self.temperature, "pressure": self.pressure}

    def get_material_flow_terms(self, phase: str, component: str) -> Expr:
        return self.total_flow()

    def get_enthalpy_flow_terms(self, phase: str) -> Expr:
        return self.total_flow() * self.enth_mass

    def get_material_flow_basis(self) -> MaterialFlowBasis:
        return MaterialFlowBasis.mass


@declare_process_block_class("ConstantCpProperties")
class ConstantCpPropertiesData(OneLiquidParameterData):
    """An IDAES property package for one phase of constant heat capacity.

    Its ports carry `flow_mass`, `temperature` and `pressure`, in SI.

    Args:
        cp_mass: J/kg/K. It becomes a mutable parameter of that name.
    """

    is_linear = True
    CONFIG = OneLiquidParameterData.CONFIG()
    CONFIG.declare("cp_mass", ConfigValue(4184.0, PositiveFloat, doc="Heat capacity, J/kg/K"))

    def build(self) -> None:
        super().build()
        self._state_block_class = ConstantCpState  # noqa: F821
        self.cp_mass = Param(initialize=self.config.cp_mass, mutable=True, units=u.J / u.kg / u.K)


if TYPE_CHECKING:

    class ConstantCpProperties(ConstantCpPropertiesData):
        def __init__(
            self, *index: Iterable[object], cp_mass: float = 4184.0, **settings: Unpack[IdaesSettings]
        ) -> None: ...


document_block(ConstantCpProperties, ConstantCpPropertiesData)


@declare_process_block_class("ConstantCpState", block_class=FlashedStates)
class ConstantCpStateData(OneLiquidStateData):
    def enthalpy(self) -> Expr:
        return self.params.cp_mass * (self.temperature - REFERENCE_TEMPERATURE * KELVIN)

    def _cp_mass_phase(self) -> None:
        self._add_by_phase("cp_mass_phase", lambda _: self.params.cp_mass)

    def _entr_mass(self) -> None:
        self.entr_mass = Expression(expr=self.params.cp_mass * log(self.temperature / (REFERENCE_TEMPERATURE * KELVIN)))

    def fluid(self) -> Fluid:
        return ConstantCpFluid(self.params.cp_mass.value)
