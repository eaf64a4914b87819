"""A state of a pure fluid on its Helmholtz equation, for ranges that no polynomial fits.

The liquid is at the state's enthalpy or at its bubble point, whichever is lower, and the vapour likewise. So both exist
at every state, and nothing need be switched as it boils or passes the critical pressure.
"""

import math
from collections.abc import Iterator
from typing import Any

from idaes.core import declare_process_block_class
from pyomo.core.base.var import VarData
from pyomo.environ import Var, exp, value

from ..._core._pyomo_types import Expr
from ...fluids._fluid import Boundary, Fluid, State
from ...fluids.models._coolprop import BLEND_DOME
from ...nlp._smooth import magnitude, progress, ramp
from ...nlp.compile._formula import Rows, equations
from ..eos._helmholtz import Dome, Helmholtz, HelmholtzPhase
from ._molar import LIQUID, TYPICAL_ENTHALPY, VAPOR
from ._pure import PureStateData
from ._state import INNER_WEIGHT, KELVIN, FlashedStates, guess

HelmholtzState: Any
_LOG_DENSITIES = (-40.0, 2.0)
_BOILS_BELOW = 0.999  # of the critical pressure, for the nodes of a stream to follow its bubble and dew points


def _quality_span(eos: Helmholtz, latent: Expr) -> Expr:
    """The latent heat, until that fades near the critical point."""
    return magnitude(latent, 0.3 * eos.gas_constant * eos.reducing_temperature)


def _phase(eos: Helmholtz, weight: float, enthalpy: Expr, pressure: Expr, *conditions: Expr) -> list[Expr]:
    phase = HelmholtzPhase(eos, *conditions)
    return [weight * phase.residual(pressure), weight * (phase.enthalpy() - enthalpy) / TYPICAL_ENTHALPY]


def _saturation(dome: Dome, weight: float, pressure: Expr, ends: list[Expr]) -> list[Expr]:
    return [weight * (end - fitted) / TYPICAL_ENTHALPY for end, fitted in zip(ends, dome.enthalpies(pressure))]


def _split(
    eos: Helmholtz, weight: float, state: list[Expr], ends: list[Expr], heats: list[Expr], levels: list[Expr]
) -> list[Expr]:
    (temperature, enthalpy, quality, share, rounding), (bubble, dew) = state, ends
    span = _quality_span(eos, dew - bubble)
    width = rounding * span
    found = [
        share - progress(enthalpy, bubble, dew, width),
        quality - share - (ramp(enthalpy - dew, width) - ramp(bubble - enthalpy, width)) / span,
        (heats[0] - bubble + ramp(bubble - enthalpy, width)) / TYPICAL_ENTHALPY,
        (heats[1] - dew - ramp(enthalpy - dew, width)) / TYPICAL_ENTHALPY,
        (temperature - (1 - share) * levels[0] - share * levels[1]) / 100,
    ]
    return [weight * residual for residual in found]


@declare_process_block_class("HelmholtzState", block_class=FlashedStates)
class HelmholtzStateData(PureStateData):
    def build(self) -> None:
        super().build()
        eos, phases = self.params.helmholtz, self.params.phase_list
        weight = 1.0 if self.config.feed is None else INNER_WEIGHT
        self.log_density = Var(phases, initialize=0.0, bounds=_LOG_DENSITIES, doc="Over the reducing density")
        found = []
        if self.can_split:
            self.enthalpies = Var(phases, initialize=0.0, doc="J/mol")
            self.saturated = Var(phases, initialize=0.0, doc="J/mol at the bubble and the dew point")
            self.temperatures = Var(phases, initialize=eos.reducing_temperature, bounds=eos.temperatures, doc="K")
            state = [self.temperature, self.enth_mol, self.quality, self.vapor_frac, self.rounding]
            ends, heats, levels = ([*var.values()] for var in (self.saturated, self.enthalpies, self.temperatures))
            found += equations(_saturation, self.pressure, ends, count=2, settings=(self.params.dome, weight))
            found += equations(_split, state, ends, heats, levels, count=5, settings=(eos, weight))
        for p in phases:
            conditions = (
                (self.enthalpies[p], self.temperatures[p]) if self.can_split else (self.enth_mol, self.temperature)
            )
            inputs = conditions[0], self.pressure, conditions[1], self.log_density[p]
            found += equations(_phase, *inputs, count=2, settings=(eos, weight))
        self.equations = Rows(range(len(found)), rule=dict(enumerate(found)))

    def saturation_temperature(self) -> Expr:
        return sum(self.temperatures.values()) - self.temperature / KELVIN

    def phase_enthalpy(self, phase: str) -> Expr:
        return self.enthalpies[phase] if self.can_split else self.specific_enthalpy()

    def phase_temperature(self, phase: str) -> Expr:
        return self.temperatures[phase] if self.can_split else self.temperature / KELVIN

    def phase_entropy(self, phase: str) -> Expr:
        return HelmholtzPhase(self.params.helmholtz, self.phase_temperature(phase), self.log_density[phase]).entropy()

    def phase_volume(self, phase: str) -> Expr:
        return exp(-self.log_density[phase]) / self.params.helmholtz.reducing_density

    def typical_sizes(self) -> Iterator[tuple[VarData, float]]:
        yield from super().typical_sizes()
        for p in self.params.phase_list if self.can_split else ():
            yield self.temperatures[p], 100.0
            yield self.enthalpies[p], TYPICAL_ENTHALPY
            yield self.saturated[p], TYPICAL_ENTHALPY

    def follows_boundaries(self) -> bool:
        dome, pressure = self.params.dome, self.pressure.value
        return self.can_split and self.params.boils_from < pressure < _BOILS_BELOW * dome.critical_pressure

    def flashed_as_solved(self, fluid: Fluid) -> State:
        """Flash by enthalpy where possible: near the critical point, temperature says little."""
        if self.temperature.fixed and not (self.can_split and -1e-5 < self.quality.value < 1 + 1e-5):
            return fluid.at_given(self.temperature.value, self.pressure.value)
        return fluid.at_enthalpy(self.enth_mol.value, self.pressure.value, self.temperature.value)

    def beyond(self, fluid: Fluid, edge: State, quality: float) -> State:
        bubble, dew = self.params.dome.enthalpies(edge.pressure)
        excess = (quality - (quality > 1)) * _quality_span(self.params.helmholtz, dew - bubble)
        return fluid.at_enthalpy(edge.enthalpy + excess, edge.pressure, edge.temperature)

    def set_state(self, state: State, boundary: Boundary | None = None) -> None:
        self.refuse_outside_range(state.pressure, state.temperature)
        if not self.can_split:
            self.set_common(state, 0.0)
            self._set_phase(self.params.phase_list.first(), state)
            return
        enthalpy, (bubble, dew) = state.enthalpy, self.params.dome.enthalpies(state.pressure)
        span = _quality_span(self.params.helmholtz, dew - bubble)
        share = progress(enthalpy, bubble, dew, value(self.rounding) * span)
        self.set_common(state, share + (max(enthalpy - dew, 0.0) + min(enthalpy - bubble, 0.0)) / span)
        guess(self.vapor_frac, share)
        for phase, end, of_phase in ((LIQUID, bubble, min(enthalpy, bubble)), (VAPOR, dew, max(enthalpy, dew))):
            is_alone = of_phase == enthalpy and not state.two_phase
            exact = state if is_alone else self._saturated_state(phase == VAPOR, end, state.pressure)
            guess(self.saturated[phase], end)
            guess(self.enthalpies[phase], of_phase)
            guess(self.temperatures[phase], exact.temperature)
            self._set_phase(phase, exact)

    def _saturated_state(self, is_vapor: bool, enthalpy: float, pressure: float) -> State:
        fluid = self.fluid()
        if pressure >= fluid.critical_pressure * (1.0 if fluid.is_pure else BLEND_DOME):
            return fluid.remember(("dense", enthalpy, pressure), lambda: fluid.at_enthalpy(enthalpy, pressure))
        if pressure < self.params.boils_from and is_vapor:
            return fluid.at_temperature(fluid.limits[0], pressure)
        return fluid.at_vapor_fraction(float(is_vapor), max(pressure, self.params.boils_from))

    def _set_phase(self, phase: str, exact: State) -> None:
        guess(self.log_density[phase], math.log(self.fluid().density(exact) / self.params.helmholtz.reducing_density))
