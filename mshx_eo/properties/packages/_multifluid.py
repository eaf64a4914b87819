"""CoolProp's multi-fluid mixture model as an IDAES property package."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Unpack

from idaes.core import declare_process_block_class

from ..._core._pyomo_types import IdaesSettings, document_block
from ...errors import InvalidInput
from ...fluids._mixture import MixtureFluid
from ...fluids.data._components import Component, components
from ...fluids.data._ideal_gas import IdealGasFit
from ...fluids.models._multifluid import reference_ideal_gas, reference_mixture, reference_part
from ..eos._multifluid import MultiFluidConstants, multifluid_constants
from ..states._state import FlashedStates
from ..states._two_roots import EosPhases, EosStateData, TwoLiquidParameterData

CoolPropMixtureState: Any


@declare_process_block_class("CoolPropMixtureProperties")
class CoolPropMixturePropertiesData(TwoLiquidParameterData):
    """An IDAES property package for a mixture on CoolProp's multi-fluid model, the reference for gases.

    Its states are that model's own algebra, so flows, pressures and mole fractions can all be decisions. A state has
    `flow_mol`, `mole_frac_comp`, `temperature`, `pressure`, `enth_mol`, `entr_mol`, `vapor_frac`, `quality`,
    `superheat` and `subcooling`, in SI.

    Args:
        components: Names, formulas or CAS numbers.
        temperature_range: The bounds on temperature in K, and the range of the fits.
        phase: "Liq" or "Vap" keeps it to that phase, for a smaller model.
        state_vars: What ports carry beside flow, composition and pressure: "FTPx" temperature, "FPhx" enthalpy. By
            default enthalpy for a pure fluid, and temperature for a mixture.
        second_liquid: Whether a second liquid can form; by default, if it has water.
        aqueous_phase: Whether that liquid is a phase `Aq` of its own, and not part of `Liq`.

    Raises:
        InvalidInput: It has only one component, or CoolProp lacks a component or a pair's mixing rule.
    """

    has_coolprops_zero = True

    def build(self) -> None:
        super().build()
        self._state_block_class = CoolPropMixtureState  # noqa: F821

    def parts_of(self, names: list[str]) -> tuple[Component, ...]:
        if len(names) == 1:
            raise InvalidInput(f"{self.name} needs two components or more: CoolPropProperties takes one")
        return components(names, reference_part)

    def ideal_gas(self) -> tuple[IdealGasFit, ...]:
        return reference_ideal_gas(self.parts, *self.config.temperature_range)

    def model_constants(self) -> MultiFluidConstants:
        return multifluid_constants(self.parts)

    def fluid_of(self, fractions: tuple[float, ...]) -> MixtureFluid:
        return reference_mixture(self.parts, fractions)

    def phase_model(self) -> EosPhases:
        return EosPhases.of(self.mixture.constants, self.mixture.ideal_gas)


if TYPE_CHECKING:

    class CoolPropMixtureProperties(CoolPropMixturePropertiesData):
        def __init__(
            self,
            *index: Iterable[object],
            components: Sequence[str],
            temperature_range: Sequence[float] = (50.0, 800.0),
            phase: Literal["Liq", "Vap"] | None = None,
            state_vars: Literal["FTPx", "FPhx"] | None = None,
            second_liquid: bool | None = None,
            aqueous_phase: bool = False,
            **settings: Unpack[IdaesSettings],
        ) -> None: ...


document_block(CoolPropMixtureProperties, CoolPropMixturePropertiesData)


@declare_process_block_class("CoolPropMixtureState", block_class=FlashedStates)
class CoolPropMixtureStateData(EosStateData):
    pass
