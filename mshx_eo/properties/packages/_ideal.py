"""Raoult's law over an ideal gas, as an IDAES property package."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Unpack

from idaes.core import declare_process_block_class
from pyomo.environ import log

from ..._core._pyomo_types import Expr, IdaesSettings, document_block
from ..._core._units import GAS_CONSTANT
from ...errors import InvalidInput
from ...fluids._fluid import Phase, State
from ...fluids._mixture import MixtureFluid
from ...fluids.models._ideal import Antoine, antoine, coldest, ideal_fluid
from ..states._equilibrium import Mixture
from ..states._mixture import MixtureParameterData, MixtureStateData
from ..states._molar import VAPOR
from ..states._state import FlashedStates

IdealState: Any


@declare_process_block_class("IdealProperties")
class IdealPropertiesData(MixtureParameterData):
    """An IDAES property package for an ideal gas over an ideal solution, by Raoult's law.

    A state has `flow_mol`, `mole_frac_comp`, `temperature`, `pressure`, `enth_mol`, `entr_mol`, `vapor_frac`,
    `quality`, `superheat` and `subcooling`, in SI.

    Args:
        components: Names, formulas or CAS numbers.
        temperature_range: The bounds on temperature in K, and the range of the fits.
        phase: "Liq" or "Vap" keeps it to that phase, for a smaller model.
        state_vars: What ports carry beside flow, composition and pressure: "FTPx" temperature, "FPhx" enthalpy. By
            default enthalpy for a pure fluid, and temperature for a mixture.

    Raises:
        InvalidInput: A component is unknown, or its vapour pressure does not hold in the range.
    """

    def build(self) -> None:
        super().build()
        self._state_block_class = IdealState  # noqa: F821
        low, high = self.temperature_limits
        if high <= coldest(self.parts):
            raise InvalidInput(f"{self.name}: these vapour pressures hold only above {coldest(self.parts):.4g} K")
        self.temperature_limits = max(low, coldest(self.parts)), high

    def model_constants(self) -> tuple[Antoine, ...]:
        return tuple(map(antoine, self.parts))


if TYPE_CHECKING:

    class IdealProperties(IdealPropertiesData):
        def __init__(
            self,
            *index: Iterable[object],
            components: Sequence[str],
            temperature_range: Sequence[float] = (50.0, 800.0),
            phase: Literal["Liq", "Vap"] | None = None,
            state_vars: Literal["FTPx", "FPhx"] | None = None,
            **settings: Unpack[IdaesSettings],
        ) -> None: ...


document_block(IdealProperties, IdealPropertiesData)


class IdealMixture(Mixture):
    def _log_k_at(self, temperature: Expr) -> list[Expr]:
        return [curve.log_pressure(temperature) - log(self.pressure) for curve in self.data.constants]

    def log_k_values(self) -> list[Expr]:
        return self._log_k_at(self.at_boundary)

    def enthalpy_departure(self, phase: str) -> Expr:
        pairs = zip(self.fractions[phase], self.data.constants)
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
        curves = self.params.mixture.constants
        return [curve.log_pressure(equilibrium.temperature) - math.log(equilibrium.pressure) for curve in curves], []
