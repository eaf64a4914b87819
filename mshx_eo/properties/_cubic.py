"""Peng-Robinson and SRK as an IDAES property package."""

from __future__ import annotations

from typing import Any

from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue, In

from ..fluids._components import interaction_matrix
from ..fluids._cubic import cubic_fluid
from ..fluids._mixture import MixtureFluid
from ._cubic_eos import CubicConstants
from ._eos_state import EosParameterData, EosStateData
from ._state import FlashedStates

CubicProperties: Any
CubicState: Any


@declare_process_block_class("CubicProperties", doc="Peng-Robinson or SRK, for liquid, vapour or both.")
class CubicPropertiesData(EosParameterData):
    CONFIG = EosParameterData.CONFIG()
    CONFIG.declare("eos", ConfigValue("PR", In(["PR", "SRK"]), description="The equation of state"))
    CONFIG.declare(
        "kij", ConfigValue(description="{a: {b: kij}}, with unlisted pairs zero; None takes database values")
    )

    def build(self) -> None:
        super().build()
        self._state_block_class = CubicState  # noqa: F821

    def own_constants(self) -> CubicConstants:
        kij = interaction_matrix(self.parts, self.config.kij)
        return CubicConstants.of(self.config.eos, self.parts, kij, self.config.temperature_range[1])


@declare_process_block_class("CubicState", block_class=FlashedStates)
class CubicStateData(EosStateData):
    root_bounds = (-40, 3)

    def fluid(self) -> MixtureFluid:
        params = self.params
        return cubic_fluid(params.config.eos, params.parts, params.mixture.own.kij, self.present_fractions())
