"""A pure fluid on CoolProp's reference equation of state."""

from __future__ import annotations

import atexit
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

from CoolProp import CoolProp as coolprop

from ..errors import Infeasible, InvalidInput, NotConverged
from ._components import cas_number
from ._fluid import Fluid, State
from ._refrigerants import refrigerant

BLEND_DOME = 0.98  # of the critical pressure; above it a blend's bubble and dew lines are rough fits


class CoolPropFluid(Fluid):
    """A state's `detail` is its molar entropy. A blend, such as R410A or air, boils with a straight glide."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self._state = state = coolprop.AbstractState("HEOS", name)
        atexit.register(delattr, self, "_state")  # if a model still holds it then, CoolProp prints a page about leaks
        self.name, self.mass_per_flow = name, state.molar_mass()
        self.limits = (state.Tmin() + 1e-3, state.Tmax())
        self.critical_pressure, self.critical_temperature = state.p_critical(), state.T_critical()
        self._triple_pressure = state.trivial_keyed_output(coolprop.iP_triple)
        self.is_pure = state.fluid_param_string("pure") == "true"

    @cached_property
    def lowest_boiling_pressure(self) -> float:
        """Just above the triple point, or above the coldest state of its equation."""
        return 1.001 * max(self._triple_pressure, self._updated(coolprop.QT_INPUTS, 0.0, self.limits[0]).p())

    def range_of_properties(self) -> str:
        freezes = self.is_pure and self.name != "Helium" and self.limits[0] < self._state.Ttriple() + 1
        return super().range_of_properties() + ", below which it freezes" * freezes

    def density(self, state: State) -> float:
        """In mol/m3, of one phase or of either end of the dome."""
        if state.two_phase:
            return self._updated(coolprop.PQ_INPUTS, state.pressure, state.vapor_fraction or 0.0).rhomolar()
        return self._at(state.temperature, state.pressure).rhomolar()

    def _updated(self, inputs: int, first: float, second: float, phase: int | None = None) -> Any:
        self._state.unspecify_phase() if phase is None else self._state.specify_phase(phase)
        try:
            self._state.update(inputs, first, second)
        except ValueError as error:
            raise NotConverged(f"CoolProp has no state of {self.name} there: {error}") from None
        return self._state

    def _at(self, temperature: float, pressure: float) -> Any:
        if pressure > self._state.pmax():
            raise InvalidInput(f"CoolProp's equation for {self.name} ends at {self._state.pmax():.4g} Pa")
        ends, side = self.saturation(pressure), None
        # CoolProp refuses a state very near saturation unless it is told the side.
        if ends and ends[0].temperature - 0.01 < temperature < ends[1].temperature + 0.01:
            side = coolprop.iphase_gas if temperature > ends[0].temperature else coolprop.iphase_liquid
        return self._updated(coolprop.PT_INPUTS, pressure, temperature, side)

    def at_temperature(self, temperature: float, pressure: float) -> State:
        if (ends := self.saturation(pressure)) and ends[0].temperature < temperature < ends[1].temperature:
            glide = ends[1].temperature - ends[0].temperature
            return self.at_vapor_fraction((temperature - ends[0].temperature) / glide, pressure)
        found = self._at(temperature, pressure)
        is_gas = temperature > ends[0].temperature if ends else found.rhomolar() < found.rhomolar_critical()
        return State(temperature, pressure, found.hmolar(), float(is_gas), False, found.smolar())

    def saturation(self, pressure: float) -> tuple[State, State] | None:
        if not self._triple_pressure < pressure < self.critical_pressure:
            return None

        def end(fraction: float) -> State:
            found = self._updated(coolprop.PQ_INPUTS, pressure, fraction)
            return State(found.T(), pressure, found.hmolar(), fraction, True, found.smolar())

        def find() -> tuple[State, State] | None:
            try:
                liquid, vapor = end(0.0), end(1.0)
            except NotConverged:
                if self.is_pure or pressure < BLEND_DOME * self.critical_pressure:
                    raise
                return None
            return (liquid, vapor) if self.is_pure or liquid.temperature < vapor.temperature else None

        return self.remember(("saturation", pressure), find)

    def entropy(self, state: State) -> float | None:
        return state.detail

    def at_vapor_fraction(self, fraction: float, pressure: float) -> State:
        state = super().at_vapor_fraction(fraction, pressure)
        liquid, vapor = self.saturation(pressure) or (state, state)
        return replace(state, detail=liquid.detail + fraction * (vapor.detail - liquid.detail))

    def at_enthalpy(self, enthalpy: float, pressure: float, guess: float = 300.0) -> State:
        try:
            guess = self._updated(coolprop.HmolarP_INPUTS, enthalpy, pressure).T()
        except NotConverged:
            return self._searched(enthalpy, pressure, guess)
        return super().at_enthalpy(enthalpy, pressure, guess)  # which polishes it, and keeps to the limits

    def _searched(self, enthalpy: float, pressure: float, guess: float) -> State:
        try:
            return super().at_enthalpy(enthalpy, pressure, guess)
        except NotConverged as refusal:
            raise Infeasible(f"it would leave {self.range_of_properties()} ({refusal})") from None


@cache
def coolprop_fluid(name: str) -> CoolPropFluid:
    """By CoolProp's name for it, or by any that the component database knows."""
    for lookup in (lambda own: refrigerant(own) or own, cas_number):
        key = lookup(name)
        try:
            if "::" not in key and "&" not in key:  # these would select another backend, or a mixture
                return _by_own_name(coolprop.get_fluid_param_string(key, "name"))
        except (ValueError, RuntimeError):
            continue
    raise InvalidInput(f"CoolProp has no fluid {name!r}: use eos PR or SRK for it")


_by_own_name = cache(CoolPropFluid)
