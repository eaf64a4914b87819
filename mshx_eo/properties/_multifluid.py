"""CoolProp's multi-fluid mixture model as an IDAES property package."""

from __future__ import annotations

from typing import Any

from idaes.core import declare_process_block_class

from ..errors import InvalidInput
from ..fluids._components import Component, IdealGasFit, components
from ..fluids._mixture import MixtureFluid
from ..fluids._multifluid import reference_ideal_gas, reference_mixture, reference_part
from ._eos_state import EosParameterData, EosStateData
from ._multifluid_eos import MultiFluidConstants, multifluid_constants
from ._state import FlashedStates

CoolPropMixtureProperties: Any
CoolPropMixtureState: Any


@declare_process_block_class(
    "CoolPropMixtureProperties",
    doc="""Two or more `components` on CoolProp's multi-fluid model, which is GERG-2008's for natural gas.

    Its states are that model's own algebra, so flows, pressures and mole fractions can all be decisions.""",
)
class CoolPropMixturePropertiesData(EosParameterData):
    def build(self) -> None:
        super().build()
        self._state_block_class = CoolPropMixtureState  # noqa: F821

    def parts_of(self, names: list[str]) -> tuple[Component, ...]:
        if len(names) == 1:
            raise InvalidInput(f"{self.name} needs two components or more: CoolPropProperties takes one")
        return components(names, reference_part)

    def ideal_gas(self) -> tuple[IdealGasFit, ...]:
        return reference_ideal_gas(self.parts, *self.config.temperature_range)

    def own_constants(self) -> MultiFluidConstants:
        return multifluid_constants(self.parts)


@declare_process_block_class("CoolPropMixtureState", block_class=FlashedStates)
class CoolPropMixtureStateData(EosStateData):
    def fluid(self) -> MixtureFluid:
        return reference_mixture(self.params.parts, self.present_fractions())
