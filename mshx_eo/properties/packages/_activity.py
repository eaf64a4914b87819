"""Polar liquids and their mixtures, as an IDAES property package."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import combinations
from operator import mul, sub
from typing import TYPE_CHECKING, Literal, Unpack

from idaes.core import declare_process_block_class

from ..._core._pyomo_types import Expr, IdaesSettings, document_block
from ..._core._units import GAS_CONSTANT
from ...errors import InvalidInput
from ...fluids._fluid import Phase, State
from ...fluids._mixture import MixtureFluid
from ...fluids.data._ideal_gas import HOT_GAS
from ...fluids.models.activity._equation import ActivityConstants, activity_constants, activity_fluid, coldest
from ...fluids.models.activity._pairs import splits
from ..eos._activity import ActivityLiquid, VirialVapor
from ..eos._phase_model import PhaseModel
from ..states._equilibrium import Mixture
from ..states._mixture import MixtureStateData
from ..states._molar import LIQUID, VAPOR
from ..states._state import FlashedStates
from ..states._two_roots import TwoLiquidParameterData

ActivityState: type[FlashedStates]


@declare_process_block_class("ActivityProperties")
class ActivityPropertiesData(TwoLiquidParameterData):
    """An IDAES property package for polar liquids, such as alcohols, ketones, acids and glycols, pure or mixed.

    Each liquid has its measured heat capacity, latent heat and vapour pressure. Activity coefficients come from fitted
    pairs where those exist, and else from modified UNIFAC. It holds up to about a third of the critical pressure. A
    state has `flow_mol`, `mole_frac_comp`, `temperature`, `pressure`, `enth_mol`, `entr_mol`, `vapor_frac`, `quality`,
    `superheat` and `subcooling`, in SI.

    Args:
        components: Names, formulas or CAS numbers.
        temperature_range: The bounds on temperature in K, and the range of the fits.
        phase: "Liq" or "Vap" keeps it to that phase, for a smaller model.
        state_vars: What ports carry beside flow, composition and pressure: "FTPx" temperature, "FPhx" enthalpy. By
            default enthalpy for a pure fluid, and temperature for a mixture.
        second_liquid: Whether a second liquid can form; by default, if two of its components do not mix.
        aqueous_phase: Whether that liquid is a phase `Aq` of its own, and not part of `Liq`.

    Raises:
        InvalidInput: A component is unknown, or the model does not reach the range.
    """

    def build(self) -> None:
        super().build()
        self._state_block_class = ActivityState  # noqa: F821
        (low, high), lowest = self.temperature_limits, coldest(self.parts)
        if high <= lowest or low >= HOT_GAS:
            raise InvalidInput(f"{self.name}: the activity model holds from {lowest:.4g} to {HOT_GAS:g} K")
        self.temperature_limits = max(low, lowest), min(high, HOT_GAS)

    def may_split(self) -> bool:
        return any(splits(*pair) for pair in combinations(self.parts, 2))

    def model_constants(self) -> ActivityConstants:
        return activity_constants(self.parts)

    def fluid_of(self, fractions: tuple[float, ...]) -> MixtureFluid:
        return activity_fluid(self.parts, fractions, self.config.aqueous_phase)

    def phase_model(self) -> ActivityPhases:
        return ActivityPhases(self.mixture.constants, self.mixture.ideal_gas)


if TYPE_CHECKING:

    class ActivityProperties(ActivityPropertiesData):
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


document_block(ActivityProperties, ActivityPropertiesData)


class ActivityPhases(PhaseModel[ActivityConstants]):
    def phase(
        self, is_vapor: bool, x: Sequence[Expr], temperature: Expr, pressure: Expr, roots: Sequence[Expr] = ()
    ) -> VirialVapor | ActivityLiquid:
        return (VirialVapor if is_vapor else ActivityLiquid)(self.constants, x, temperature, pressure)


class ActivityMixture(Mixture):
    def _at(self, phase: str, temperature: Expr) -> VirialVapor | ActivityLiquid:
        model = ActivityPhases(self.data.constants, self.data.ideal_gas)
        return model.phase(phase == VAPOR, self.fractions[phase], temperature, self.pressure)

    @cached_property
    def present(self) -> dict[str, VirialVapor | ActivityLiquid]:
        return {phase: self._at(phase, self.temperatures[phase]) for phase in self.data.phases}

    def log_k_values(self) -> list[Expr]:
        liquid, vapor = (self._at(phase, self.at_boundary).log_fugacity_coefficients() for phase in (LIQUID, VAPOR))
        return [*map(sub, liquid, vapor)]

    def entropy_departure(self, phase: str) -> Expr:
        energy = GAS_CONSTANT * sum(map(mul, self.fractions[phase], self.log_fugacity_coefficients(phase)))
        return self.enthalpy_departure(phase) / self.temperatures[phase] - energy


@declare_process_block_class("ActivityState", block_class=FlashedStates)
class ActivityStateData(MixtureStateData):
    algebra = ActivityMixture

    def set_phases(
        self, fluid: MixtureFluid, state: State, equilibrium: State, second: Phase | None, is_regular: bool
    ) -> tuple[list[float], list[float]]:
        def logs(at: State, phase: Phase, is_vapor: bool) -> list[float]:
            x = fluid.feed.with_absent(phase.composition)
            algebra = self.params.phase_model().phase(is_vapor, x, at.temperature, at.pressure)
            return algebra.log_fugacity_coefficients()

        if not self.can_split:
            return [], []
        log_k = [*map(sub, *(logs(equilibrium, equilibrium.detail.side(side), side) for side in (False, True)))]
        if second is None:
            return log_k, []
        is_vapor = equilibrium.quality > 0.5
        return log_k, [*map(sub, logs(state, state.detail.side(is_vapor), is_vapor), logs(state, second, False))]
