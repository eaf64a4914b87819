"""Raoult's law over an ideal gas, as an IDAES property package."""

from __future__ import annotations

import math
from typing import Any

from idaes.core import declare_process_block_class
from pyomo.environ import log

from .._smooth import Expr
from .._units import GAS_CONSTANT
from ..errors import InvalidInput
from ..fluids._fluid import Phase, State
from ..fluids._ideal import Antoine, antoine, coldest, ideal_fluid
from ..fluids._mixture import MixtureFluid
from ._mixture import MixtureParameterData, MixtureStateData
from ._mixture_algebra import Mixture
from ._molar import VAPOR
from ._state import FlashedStates

IdealProperties: Any
IdealState: Any


@declare_process_block_class("IdealProperties", doc="An ideal gas over an ideal solution (Raoult's law).")
class IdealPropertiesData(MixtureParameterData):
    def build(self) -> None:
        super().build()
        self._state_block_class = IdealState  # noqa: F821
        low, high = self.temperature_limits
        if high <= coldest(self.parts):
            raise InvalidInput(f"{self.name}: these vapour pressures hold only above {coldest(self.parts):.4g} K")
        self.temperature_limits = max(low, coldest(self.parts)), high

    def own_constants(self) -> tuple[Antoine, ...]:
        return tuple(map(antoine, self.parts))


class IdealMixture(Mixture):
    def _log_k_at(self, temperature: Expr) -> list[Expr]:
        return [curve.log_pressure(temperature) - log(self.pressure) for curve in self.data.own]

    def log_k_values(self) -> list[Expr]:
        return self._log_k_at(self.at_boundary)

    def enthalpy_departure(self, phase: str) -> Expr:
        pairs = zip(self.fractions[phase], self.data.own)
        return 0.0 if phase == VAPOR else -sum(x * curve.latent_heat(self.temperatures[phase]) for x, curve in pairs)

    def entropy_departure(self, phase: str) -> Expr:
        if phase == VAPOR:
            return 0.0
        temperature = self.temperatures[phase]
        expansion = sum(x * ratio for x, ratio in zip(self.fractions[phase], self._log_k_at(temperature)))
        return self.enthalpy_departure(phase) / temperature - GAS_CONSTANT * expansion


@declare_process_block_class("IdealState", block_class=FlashedStates)
class IdealStateData(MixtureStateData):
    algebra = IdealMixture

    def fluid(self) -> MixtureFluid:
        return ideal_fluid(self.params.parts, self.present_fractions())

    def set_phases(
        self, fluid: MixtureFluid, state: State, equilibrium: State, second: Phase | None, is_regular: bool
    ) -> tuple[list[float], list[float]]:
        curves = self.params.mixture.own
        return [curve.log_pressure(equilibrium.temperature) - math.log(equilibrium.pressure) for curve in curves], []
