"""Raoult's law over an ideal gas, as an IDAES property package."""

from __future__ import annotations

import math
from typing import Any

from idaes.core import declare_process_block_class
from pyomo.environ import log

from ..errors import InvalidInput
from ..fluids._components import GAS_CONSTANT
from ..fluids._fluid import Fluid, State
from ..fluids._ideal import antoine, coldest, ideal_fluid
from ._mixture import MixtureParameterData, MixtureStateData
from ._molar import VAPOR
from ._state import KELVIN, PASCAL, FlashedStates

IdealProperties: Any
IdealState: Any


@declare_process_block_class("IdealProperties", doc="An ideal gas over an ideal solution (Raoult's law).")
class IdealPropertiesData(MixtureParameterData):
    def build(self) -> None:
        super().build()
        self._state_block_class = IdealState  # noqa: F821
        self.vapor_pressures = [antoine(part) for part in self.parts]
        low, high = self.temperature_limits
        if high <= coldest(self.parts):
            raise InvalidInput(f"{self.name}: these vapour pressures hold only above {coldest(self.parts):.4g} K")
        self.temperature_limits = max(low, coldest(self.parts)), high


@declare_process_block_class("IdealState", block_class=FlashedStates)
class IdealStateData(MixtureStateData):
    def _log_ratios(self, temperature: Any) -> list[Any]:
        return [curve.log_pressure(temperature) - log(self.pressure / PASCAL) for curve in self.params.vapor_pressures]

    def log_k_values(self) -> list[Any]:
        return self._log_ratios(self.temperature_equilibrium / KELVIN)

    def enthalpy_departure(self, phase: str) -> Any:
        temperature, pairs = (
            self.phase_temperature(phase),
            zip(self.phase_fractions(phase), self.params.vapor_pressures),
        )
        return 0.0 if phase == VAPOR else -sum(x * curve.latent_heat(temperature) for x, curve in pairs)

    def entropy_departure(self, phase: str) -> Any:
        if phase == VAPOR:
            return 0.0
        temperature = self.phase_temperature(phase)
        expansion = sum(x * ratio for x, ratio in zip(self.phase_fractions(phase), self._log_ratios(temperature)))
        return self.enthalpy_departure(phase) / temperature - GAS_CONSTANT * expansion

    def fluid(self) -> Fluid:
        return ideal_fluid(self.params.parts, self.present_fractions())

    def set_phases(self, state: State, equilibrium: State) -> list[float]:
        curves = self.params.vapor_pressures
        return [curve.log_pressure(equilibrium.temperature) - math.log(equilibrium.pressure) for curve in curves]
