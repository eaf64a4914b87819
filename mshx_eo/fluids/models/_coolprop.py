"""A pure fluid on CoolProp's reference equation of state."""

from __future__ import annotations

import atexit
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

from CoolProp import CoolProp as coolprop

from ...errors import Infeasible, InvalidInput, NotConverged
from .._fluid import Fluid, State
from ..data._ideal_gas import HOT_GAS, Caloric, HotGas, hottest
from ..names._refrigerants import blend, blend_as_one_fluid, reference_fluids
from ..names._substances import cas_number

BLEND_DOME = 0.98  # of the critical pressure; above it a blend's bubble and dew lines are rough fits


class HotGasCorrection:
    """What to add to CoolProp's ideal gas above the end of its equation, so that it follows the tables."""

    def __init__(self, name: str) -> None:
        self._name, self._cas = name, coolprop.get_fluid_param_string(name, "CAS")
        self._end = coolprop.PropsSI("Tmax", name)

    @cached_property
    def _state(self) -> coolprop.AbstractState:
        state = coolprop.AbstractState("HEOS", self._name)
        state.specify_phase(coolprop.iphase_gas)
        atexit.register(delattr, self, "_state")
        return state

    def _reference(self, temperature: float) -> Caloric:
        state = self._state
        state.update(coolprop.DmolarT_INPUTS, 1e-6 / temperature, temperature)  # so thin that it is ideal
        return Caloric(state.cp0molar(), state.hmolar(), state.smolar())

    @cached_property
    def _tables(self) -> tuple[HotGas, Caloric]:
        return HotGas(self._cas, lambda t: self._reference(t).heat_capacity, self._end), self._reference(self._end)

    def at(self, temperature: float) -> Caloric:
        if temperature <= self._end:
            return Caloric(0.0, 0.0, 0.0)
        (tables, start), reference = self._tables, self._reference(temperature)
        wanted = tables.at(temperature)
        capacity, enthalpy, entropy = (a - b for a, b in zip(wanted, reference))
        return Caloric(capacity, enthalpy + start.enthalpy, entropy + start.entropy)


class CoolPropFluid(Fluid):
    """A state's `detail` is its molar entropy. A blend, such as R410A or air, boils with a straight glide."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self._state = state = coolprop.AbstractState("HEOS", name)
        atexit.register(delattr, self, "_state")  # if a model still holds it then, CoolProp prints a page about leaks
        self.name, self.mass_per_flow = name, state.molar_mass()
        self.critical_pressure, self.critical_temperature = state.p_critical(), state.T_critical()
        self._triple_pressure = state.trivial_keyed_output(coolprop.iP_triple)
        self.is_pure = state.fluid_param_string("pure") == "true"
        self.cas, self.hot_gas = state.fluid_param_string("CAS"), HotGasCorrection(name)
        self.limits = (state.Tmin() + 1e-3, max(state.Tmax(), min(hottest(self.cas, state.Tmax()), HOT_GAS)))
        self.eos, self.title = "coolprop", "reference equation"

    def substances(self) -> dict[str, float]:
        return {self.cas: 1.0} if self.is_pure else blend(self.name) or {self.name: 1.0}

    @cached_property
    def lowest_boiling_pressure(self) -> float:
        """Just above the triple point, or above the coldest state of its equation."""
        return 1.001 * max(self._triple_pressure, self._updated(coolprop.QT_INPUTS, 0.0, self.limits[0]).p())

    def range_of_properties(self) -> str:
        freezes = self.is_pure and self.name != "Helium" and self.limits[0] < self._state.Ttriple() + 1
        return super().range_of_properties() + ", below which it freezes" * freezes

    def density(self, state: State) -> float:
        """The density in mol/m3 of one phase, or of the saturated liquid or vapour."""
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

    def refusal_of(self, pressure: float) -> InvalidInput | None:
        if pressure > (highest := self._state.pmax()):
            return InvalidInput(f"CoolProp's equation for {self.name} ends at {highest:.4g} Pa")
        return None

    def _at(self, temperature: float, pressure: float) -> Any:
        if refusal := self.refusal_of(pressure):
            raise refusal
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
        _, heat, entropy = self.hot_gas.at(temperature)
        return State(temperature, pressure, found.hmolar() + heat, float(is_gas), False, found.smolar() + entropy)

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
    """The fluid, by any name of the substance, or of a blend that CoolProp has as one fluid."""
    if (coolprop_name := blend_as_one_fluid(name) or reference_fluids().get(cas_number(name))) is None:
        raise InvalidInput(f"CoolProp has no fluid {name!r}")
    return _by_coolprop_name(coolprop_name)


_by_coolprop_name = cache(CoolPropFluid)
