"""Peng-Robinson and SRK as an IDAES property package."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Unpack

from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue, In

from ..._core._pyomo_types import IdaesSettings, document_block
from ...fluids._mixture import MixtureFluid
from ...fluids.data._kij import interaction_matrix
from ...fluids.models._cubic import cubic_fluid
from ..eos._cubic import CubicConstants
from ..states._state import FlashedStates
from ..states._two_roots import EosPhases, EosStateData, TwoLiquidParameterData

CubicState: Any


@declare_process_block_class("CubicProperties")
class CubicPropertiesData(TwoLiquidParameterData):
    """An IDAES property package for a pure fluid or a mixture on Peng-Robinson or SRK, in any phases.

    A state has `flow_mol`, `mole_frac_comp`, `temperature`, `pressure`, `enth_mol`, `entr_mol`, `vapor_frac`,
    `quality`, `superheat` and `subcooling`, in SI.

    Args:
        components: Names, formulas or CAS numbers.
        temperature_range: The bounds on temperature in K, and the range of the fits.
        phase: "Liq" or "Vap" keeps it to that phase, for a smaller model.
        state_vars: What ports carry beside flow, composition and pressure: "FTPx" temperature, "FPhx" enthalpy. By
            default enthalpy for a pure fluid, and temperature for a mixture.
        second_liquid: Whether a second liquid can form; by default, if it has water.
        aqueous_phase: Whether that liquid is a phase `Aq` of its own, and not part of `Liq`.
        eos: "PR" or "SRK".
        kij: `{a: {b: kij}}`. On both equations, a pair that is not listed has ChemSep's value for Peng-Robinson,
            or 0.5 for water with a hydrocarbon or a light gas, or else zero. `{}` makes every pair zero.

    Raises:
        InvalidInput: A component is unknown, a kij is not valid, or a second liquid is at odds with the other settings.
    """

    CONFIG = TwoLiquidParameterData.CONFIG()
    CONFIG.declare("eos", ConfigValue("PR", In(["PR", "SRK"]), doc="The equation of state: PR or SRK"))
    CONFIG.declare("kij", ConfigValue(doc="{a: {b: kij}}; other pairs keep their defaults, and {} makes all zero"))

    def build(self) -> None:
        super().build()
        self._state_block_class = CubicState  # noqa: F821

    def fluid_model(self) -> Hashable:
        return self.parts, self.config.eos, self.mixture.constants.kij

    def model_constants(self) -> CubicConstants:
        kij = interaction_matrix(self.parts, self.config.kij)
        return CubicConstants.of(self.config.eos, self.parts, kij, self.config.temperature_range[1])

    def fluid_of(self, fractions: tuple[float, ...]) -> MixtureFluid:
        return cubic_fluid(self.config.eos, self.parts, self.mixture.constants.kij, fractions)

    def phase_model(self) -> EosPhases:
        return EosPhases.of(self.mixture.constants, self.mixture.ideal_gas)


if TYPE_CHECKING:

    class CubicProperties(CubicPropertiesData):
        def __init__(
            self,
            *index: Iterable[object],
            components: Sequence[str],
            temperature_range: Sequence[float] = (50.0, 800.0),
            phase: Literal["Liq", "Vap"] | None = None,
            state_vars: Literal["FTPx", "FPhx"] | None = None,
            second_liquid: bool | None = None,
            aqueous_phase: bool = False,
            eos: Literal["PR", "SRK"] = "PR",
            kij: Mapping[str, Mapping[str, float]] | None = None,
            **settings: Unpack[IdaesSettings],
        ) -> None: ...


document_block(CubicProperties, CubicPropertiesData)


@declare_process_block_class("CubicState", block_class=FlashedStates)
class CubicStateData(EosStateData):
    root_bounds = (-40, 3)
