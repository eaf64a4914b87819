"""Raoult's law over an ideal gas, as an IDAES property package."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Unpack

from idaes.core import declare_process_block_class
from pyomo.environ import log

from ..._core._pyomo_types import Expr, IdaesSettings, document_block
from ..._core._units import GAS_CONSTANT
from ...errors import InvalidInput
from ...fluids._fluid import Phase, State
from ...fluids._mixture import MixtureFluid
from ...fluids.models._ideal import Antoine, antoine, coldest, ideal_fluid
from ..eos._phase_model import PhaseModel
from ..states._equilibrium import Mixture
from ..states._mixture import MixtureParameterData, MixtureStateData
from ..states._molar import LIQUID, VAPOR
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

    def fluid_of(self, fractions: tuple[float, ...]) -> MixtureFluid:
        return ideal_fluid(self.parts, fractions)

    def phase_model(self) -> IdealPhases:
        return IdealPhases(self.mixture.constants, self.mixture.ideal_gas)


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


class IdealPhase(NamedTuple):
    curves: tuple[Antoine, ...]
    is_vapor: bool
    x: Sequence[Expr]
    temperature: Expr
    pressure: Expr

    def residuals(self) -> list[Expr]:
        return []

    def log_fugacity_coefficients(self) -> list[Expr]:
        if self.is_vapor:
            return [0.0] * len(self.curves)
        return [curve.log_pressure(self.temperature) - log(self.pressure) for curve in self.curves]

    def enthalpy_departure(self) -> Expr:
        pairs = zip(self.x, self.curves)
        return 0.0 if self.is_vapor else -sum(x * curve.latent_heat(self.temperature) for x, curve in pairs)

    def entropy_departure(self) -> Expr:
        expansion = sum(x * ratio for x, ratio in zip(self.x, self.log_fugacity_coefficients()))
        return self.enthalpy_departure() / self.temperature - GAS_CONSTANT * expansion


class IdealPhases(PhaseModel[tuple[Antoine, ...]]):
    def phase(
        self, is_vapor: bool, x: Sequence[Expr], temperature: Expr, pressure: Expr, roots: Sequence[Expr]
    ) -> IdealPhase:
        return IdealPhase(self.constants, is_vapor, x, temperature, pressure)


class IdealMixture(Mixture):
    def _at(self, phase: str, temperature: Expr) -> IdealPhase:
        return IdealPhase(self.data.constants, phase == VAPOR, self.fractions[phase], temperature, self.pressure)

    @cached_property
    def present(self) -> dict[str, IdealPhase]:
        return {phase: self._at(phase, self.temperatures[phase]) for phase in self.data.phases}

    def log_k_values(self) -> list[Expr]:
        return self._at(LIQUID, self.at_boundary).log_fugacity_coefficients()


@declare_process_block_class("IdealState", block_class=FlashedStates)
class IdealStateData(MixtureStateData):
    algebra = IdealMixture

    def phase_volume(self, phase: str) -> None:
        """Raoult's law has no volume for a liquid."""

    def set_phases(
        self, fluid: MixtureFluid, state: State, equilibrium: State, second: Phase | None, is_regular: bool
    ) -> tuple[list[float], list[float]]:
        curves = self.params.mixture.constants
        return [curve.log_pressure(equilibrium.temperature) - math.log(equilibrium.pressure) for curve in curves], []
