"""A pure fluid at reference accuracy, as an IDAES package of smooth fits to CoolProp."""

from __future__ import annotations

import math
from typing import Any

from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue
from pyomo.environ import Constraint, Var, log

from .._smooth import clamp, ramp
from ..errors import InvalidInput
from ..fluids._coolprop import coolprop_fluid
from ..fluids._fluid import Boundary, Fluid, State
from ._coolprop_fit import evaluate, level_of, surfaces
from ._molar import LIQUID, TYPICAL_ENTHALPY, VAPOR, MolarParameterData, MolarStateData, ordered_pair
from ._state import KELVIN, PASCAL, FlashedStates, guess

CoolPropProperties: Any
CoolPropState: Any
_REACH = 1.001  # the bounds on the fits' arguments: a state outside the range has no solution


@declare_process_block_class("CoolPropProperties", doc="A pure fluid, within 1 mK of CoolProp over a stated range.")
class CoolPropPropertiesData(MolarParameterData):
    CONFIG = MolarParameterData.CONFIG()
    CONFIG.declare("fluid", ConfigValue(domain=str, description="Such as water, R134a or CO2"))
    CONFIG.declare("temperature_range", ConfigValue(domain=ordered_pair, description="K"))
    CONFIG.declare("pressure_range", ConfigValue(domain=ordered_pair, description="Pa"))

    def build(self) -> None:
        super().build()
        config = self.config
        if None in (config.fluid, config.temperature_range, config.pressure_range):
            raise InvalidInput(f"{self.name} needs a fluid, a temperature_range and a pressure_range")
        self._state_block_class = CoolPropState  # noqa: F821
        fluid = coolprop_fluid(config.fluid)
        fits = surfaces(fluid, config.temperature_range, config.pressure_range)
        phases: tuple[str, ...] = (LIQUID, VAPOR)
        if len(fits) == 1:
            warmest = fluid.at_temperature(min(config.temperature_range[1], fluid.limits[1]), config.pressure_range[0])
            phases = (VAPOR if warmest.vapor_fraction else LIQUID,)
        self.surfaces = dict(zip(phases, fits))
        self.declare({config.fluid: fluid.mass_per_flow or 0.0}, phases)


@declare_process_block_class("CoolPropState", block_class=FlashedStates)
class CoolPropStateData(MolarStateData):
    def build(self) -> None:
        super().build()
        config, fits = self.params.config, self.params.surfaces
        self.add_state_variables(config.temperature_range, config.pressure_range)
        self.level = Var(initialize=0.0, bounds=(-_REACH, _REACH), doc="Log pressure, scaled to the range")
        self.along = Var(list(fits), initialize=0.0, bounds=(-_REACH, _REACH), doc="Enthalpy, scaled to each phase")
        self.pressure_level = Constraint(
            expr=self.level == level_of(log(self.pressure / PASCAL), config.pressure_range)
        )

        temperature = sum(evaluate(fit.temperature, self.along[p], self.level) for p, fit in fits.items())
        enthalpies = dict.fromkeys(fits, self.specific_enthalpy())
        if self.can_split:
            self.vapor_fraction_limits = Constraint(expr=self.vapor_frac == clamp(self.quality, self.rounding))
            liquid, vapor = self._saturated(self.level)
            latent, width = vapor - liquid, self.rounding
            self.enthalpy = Constraint(
                expr=(self.specific_enthalpy() - liquid - self.quality * latent) / TYPICAL_ENTHALPY == 0
            )
            # The absent phase stays saturated, so one saturation temperature comes off the sum.
            enthalpies = {
                LIQUID: liquid - ramp(-self.quality, width) * latent,
                VAPOR: vapor + ramp(self.quality - 1, width) * latent,
            }
            temperature -= self.saturation_temperature()
        self.phase_enthalpies = Constraint(
            list(fits), rule=lambda b, p: (b.phase_enthalpy(p) - enthalpies[p]) / TYPICAL_ENTHALPY == 0
        )
        self.fitted_temperature = Constraint(expr=(self.temperature / KELVIN - temperature) / 100 == 0)

    def _saturated(self, level: Any) -> tuple[Any, Any]:
        return self.params.surfaces[LIQUID].end_enthalpy(1, level), self.params.surfaces[VAPOR].end_enthalpy(0, level)

    def saturation_temperature(self) -> Any:
        return evaluate(self.params.surfaces[VAPOR].temperature, -1.0, self.level)

    def phase_enthalpy(self, phase: str) -> Any:
        return self.params.surfaces[phase].enthalpy(self.along[phase], self.level)

    def phase_entropy(self, phase: str) -> Any:
        return evaluate(self.params.surfaces[phase].entropy, self.along[phase], self.level)

    def fluid(self) -> Fluid:
        return coolprop_fluid(self.params.config.fluid)

    def follows_boundaries(self) -> bool:
        return self.can_split

    def _level_within_range(self, pressure: float, temperature: float | None = None) -> float:
        config = self.params.config
        for number, (low, high), unit in (
            (pressure, config.pressure_range, "Pa"),
            (temperature, config.temperature_range, "K"),
        ):
            if number is not None and not low * (1 - 1e-7) <= number <= high * (1 + 1e-7):
                raise InvalidInput(
                    f"{number:.6g} {unit} is outside {low:.6g} to {high:.6g} {unit}, the range that "
                    f"{self.params.name} is fitted over: widen it"
                )
        return level_of(math.log(pressure), config.pressure_range)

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
