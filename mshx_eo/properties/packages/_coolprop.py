"""A pure fluid at reference accuracy: polynomial fits to CoolProp where they hold, and else its equation itself."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Unpack

from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue
from pyomo.environ import Constraint, Var, log

from ..._core._pyomo_types import Expr, IdaesSettings, document_block
from ...errors import InvalidInput
from ...fluids._fluid import Boundary, Fluid, State
from ...fluids._mixture import MixtureFluid
from ...fluids.models._coolprop import BLEND_DOME, CoolPropFluid, coolprop_fluid
from ...fluids.models._multifluid import reference_ideal_gas, reference_mixture, reference_part
from ...nlp._smooth import clamp, ramp
from ..eos._coolprop_fit import Range, evaluate, level_of, surfaces
from ..eos._helmholtz import dome, helmholtz
from ..eos._multifluid import multifluid_constants
from ..states._helmholtz import HelmholtzState
from ..states._molar import LIQUID, TYPICAL_ENTHALPY, VAPOR, MolarParameterData, ordered_pair
from ..states._pure import PureStateData
from ..states._state import KELVIN, PASCAL, FlashedStates, guess
from ..states._two_roots import EosPhases

CoolPropState: Any
_REACH = 1.001  # the bounds on the fits' arguments: a state outside the range has no solution


@declare_process_block_class("CoolPropProperties")
class CoolPropPropertiesData(MolarParameterData):
    """An IDAES property package for a pure fluid on CoolProp's reference equation, over a stated range.

    A state has `flow_mol`, `mole_frac_comp`, `temperature`, `pressure`, `enth_mol`, `entr_mol`, `vapor_frac`,
    `quality`, `superheat` and `subcooling`, in SI.

    Args:
        fluid: Such as "water", "R134a" or "CO2"; or "air", "R410A", "R407C", "R404A" or "R507A".
        temperature_range: Its lowest and highest K.
        pressure_range: Its lowest and highest Pa.
        state_vars: What ports carry beside flow, composition and pressure: "FTPx" temperature, "FPhx" enthalpy. By
            default enthalpy for a pure fluid, and temperature for a mixture.

    Raises:
        InvalidInput: A setting is missing, CoolProp lacks the fluid, or its equation does not reach the range.
    """

    CONFIG = MolarParameterData.CONFIG()
    CONFIG.declare("fluid", ConfigValue(domain=str, doc="Such as water, R134a or CO2"))
    CONFIG.declare("temperature_range", ConfigValue(domain=ordered_pair, doc="K"))
    CONFIG.declare("pressure_range", ConfigValue(domain=ordered_pair, doc="Pa"))

    has_coolprops_zero = True

    def fluid_model(self) -> str:
        return coolprop_fluid(self.config.fluid).name

    def fluid_of(self, fractions: tuple[float, ...]) -> MixtureFluid:
        """The fluid as a mixture of one component, which has fugacities."""
        return reference_mixture((reference_part(self.config.fluid),), fractions)

    def phase_model(self) -> EosPhases:
        parts = (reference_part(self.config.fluid),)
        return EosPhases.of(multifluid_constants(parts), reference_ideal_gas(parts, *self.config.temperature_range))

    def build(self) -> None:
        super().build()
        config = self.config
        if None in (config.fluid, config.temperature_range, config.pressure_range):
            raise InvalidInput(f"{self.name} needs a fluid, a temperature_range and a pressure_range")
        fluid, pressures = coolprop_fluid(config.fluid), config.pressure_range
        low, high = max(config.temperature_range[0], fluid.limits[0]), min(config.temperature_range[1], fluid.limits[1])
        if low >= high:
            raise InvalidInput(
                f"{self.name}: CoolProp's equation for {fluid.name} holds from {fluid.limits[0]:.5g} to "
                f"{fluid.limits[1]:.5g} K, which leaves nothing of the temperature_range"
            )
        fits = surfaces(fluid, (low, high), pressures)
        phases: tuple[str, ...] = (LIQUID, VAPOR)
        if not (len(fits) == 2 if fits else _boils_within(fluid, (low, high), pressures)):
            phases = (VAPOR if fluid.at_temperature(high, pressures[0]).vapor_fraction else LIQUID,)
        if fits:
            self._state_block_class, self.surfaces = CoolPropState, dict(zip(phases, fits))  # noqa: F821
        else:
            self._state_block_class, self.dome = HelmholtzState, None
            if len(phases) == 2:  # the absent phase may lie outside the range
                self.dome, self.boils_from = dome(fluid, pressures), fluid.lowest_boiling_pressure
                low, high = fluid.limits[0], max(high, 1.5 * fluid.critical_temperature)
            self.helmholtz = helmholtz(fluid, (0.9 * low, 1.1 * high))
        self.declare({config.fluid: fluid.mass_per_flow or 0.0}, phases)


if TYPE_CHECKING:

    class CoolPropProperties(CoolPropPropertiesData):
        def __init__(
            self,
            *index: Iterable[object],
            fluid: str,
            temperature_range: Sequence[float],
            pressure_range: Sequence[float],
            state_vars: Literal["FTPx", "FPhx"] | None = None,
            **settings: Unpack[IdaesSettings],
        ) -> None: ...


document_block(CoolPropProperties, CoolPropPropertiesData)


def _boils_within(fluid: CoolPropFluid, temperatures: Range, pressures: Range) -> bool:
    low = max(pressures[0], fluid.lowest_boiling_pressure)
    high = min(pressures[1], (0.99999 if fluid.is_pure else BLEND_DOME) * fluid.critical_pressure)
    if low > high:
        return False
    coldest, hottest = (fluid.at_vapor_fraction(*end).temperature for end in ((0.0, low), (1.0, high)))
    return coldest <= temperatures[1] and hottest >= temperatures[0]


@declare_process_block_class("CoolPropState", block_class=FlashedStates)
class CoolPropStateData(PureStateData):
    def build(self) -> None:
        super().build()
        config, fits = self.params.config, self.params.surfaces
        self.level = Var(initialize=0.0, bounds=(-_REACH, _REACH), doc="Log pressure, scaled to the range")
        self.along = Var(list(fits), initialize=0.0, bounds=(-_REACH, _REACH), doc="Enthalpy, scaled to each phase")
        level = level_of(log(self.pressure / PASCAL), config.pressure_range)
        self.pressure_level = Constraint(expr=self.level == level)

        temperature = sum(map(self.phase_temperature, fits))
        enthalpies = dict.fromkeys(fits, self.specific_enthalpy())
        if self.can_split:
            self.vapor_fraction_limits = Constraint(expr=self.vapor_frac == clamp(self.quality, self.rounding))
            liquid, vapor = self._saturated(self.level)
            latent, width = vapor - liquid, self.rounding
            miss = self.specific_enthalpy() - liquid - self.quality * latent
            self.enthalpy = Constraint(expr=miss / TYPICAL_ENTHALPY == 0)
            # The absent phase stays saturated, so one saturation temperature comes off the sum.
            subcooled, superheated = ramp(-self.quality, width), ramp(self.quality - 1, width)
            enthalpies = {LIQUID: liquid - subcooled * latent, VAPOR: vapor + superheated * latent}
            temperature -= self._absent_temperature()
        self.phase_enthalpies = Constraint(
            list(fits), rule=lambda b, p: (b.phase_enthalpy(p) - enthalpies[p]) / TYPICAL_ENTHALPY == 0
        )
        self.fitted_temperature = Constraint(expr=(self.temperature / KELVIN - temperature) / 100 == 0)

    def _saturated(self, level: Expr) -> tuple[Expr, Expr]:
        return self.params.surfaces[LIQUID].end_enthalpy(1, level), self.params.surfaces[VAPOR].end_enthalpy(0, level)

    def saturation_temperature(self) -> Expr:
        dew = evaluate(self.params.surfaces[VAPOR].temperature, -1.0, self.level)
        if self.fluid().is_pure:
            return dew
        bubble = evaluate(self.params.surfaces[LIQUID].temperature, 1.0, self.level)
        return bubble + self.vapor_frac * (dew - bubble)

    def _absent_temperature(self) -> Expr:
        """What to subtract from the sum of both phases' temperatures to leave the state's."""
        if self.fluid().is_pure:
            return self.saturation_temperature()
        ends = (
            evaluate(self.params.surfaces[p].temperature, end, self.level) for p, end in ((LIQUID, 1.0), (VAPOR, -1.0))
        )
        return sum(ends) - self.saturation_temperature()

    def phase_enthalpy(self, phase: str) -> Expr:
        return self.params.surfaces[phase].enthalpy(self.along[phase], self.level)

    def phase_temperature(self, phase: str) -> Expr:
        return evaluate(self.params.surfaces[phase].temperature, self.along[phase], self.level)

    def phase_entropy(self, phase: str) -> Expr:
        return evaluate(self.params.surfaces[phase].entropy, self.along[phase], self.level)

    def follows_boundaries(self) -> bool:
        return self.can_split

    def _level_within_range(self, pressure: float, temperature: float | None = None) -> float:
        self.refuse_outside_range(pressure, temperature)
        return level_of(math.log(pressure), self.params.config.pressure_range)

    def beyond(self, fluid: Fluid, edge: State, quality: float) -> State:
        liquid, vapor = self._saturated(self._level_within_range(edge.pressure))
        return fluid.at_enthalpy(liquid + quality * (vapor - liquid), edge.pressure)

    def set_state(self, state: State, boundary: Boundary | None = None) -> None:
        level, quality = self._level_within_range(state.pressure, state.temperature), 0.0
        enthalpies = dict.fromkeys(self.along, state.enthalpy)
        if self.can_split:
            liquid, vapor = self._saturated(level)
            quality = (state.enthalpy - liquid) / (vapor - liquid)
            enthalpies = {LIQUID: min(state.enthalpy, liquid), VAPOR: max(state.enthalpy, vapor)}
        self.set_common(state, quality)
        guess(self.level, level)
        for phase, enthalpy in enthalpies.items():
            guess(self.along[phase], self.params.surfaces[phase].along(enthalpy, level))
