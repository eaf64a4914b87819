"""One component's viscosity, conductivity and surface tension: CoolProp's where it has them, and else `thermo`'s.

In a mixture a component may be colder than its triple point. CoolProp's last value then goes on as `thermo`'s does.
"""

import atexit
from functools import cache, cached_property
from typing import Literal

import thermo
from CoolProp import CoolProp as coolprop

from ...errors import InvalidInput
from ..data._components import Component
from ..names._refrigerants import reference_fluids
from ..names._substances import common_name

Transport = Literal["viscosity", "conductivity", "surface_tension"]
_IN_THERMO = {
    ("viscosity", True): "ViscosityGases",
    ("viscosity", False): "ViscosityLiquids",
    ("conductivity", True): "ThermalConductivityGases",
    ("conductivity", False): "ThermalConductivityLiquids",
    ("surface_tension", False): "SurfaceTensions",
    ("volume", False): "VolumeLiquids",
}
_DILUTE = 1e-3  # mol/m3
_STAND_IN = "Propane"  # for the effect of pressure on a fluid that CoolProp lacks; its data reach furthest


class ReferenceFluid:
    """A fluid of CoolProp's, with a state of its own."""

    def __init__(self, name: str) -> None:
        self._state = state = coolprop.AbstractState("HEOS", name)
        atexit.register(delattr, self, "_state")  # if it is still held then, CoolProp prints a page about leaks
        self.critical_temperature, self.critical_pressure = state.T_critical(), state.p_critical()
        self._limits, self._highest = (state.Tmin() + 1e-3, state.Tmax()), state.pmax()

    def within_range(self, temperature: float) -> float:
        return min(max(temperature, self._limits[0]), self._limits[1])

    def at(self, temperature: float, pressure: float, is_vapor: bool) -> coolprop.AbstractState:
        """That phase; or the saturated one at this temperature, if the pressure lies on its other side."""
        state, pressure = self._state, min(pressure, self._highest)
        state.unspecify_phase()
        if temperature < self.critical_temperature:
            is_vapor = is_vapor and pressure < self.critical_pressure
            state.update(coolprop.QT_INPUTS, float(is_vapor), temperature)
            if (pressure >= state.p()) == is_vapor:
                return state
            state.specify_phase(coolprop.iphase_gas if is_vapor else coolprop.iphase_liquid)
        state.update(coolprop.PT_INPUTS, pressure, temperature)
        return state

    def dilute(self, name: Transport, temperature: float) -> float:
        self._state.specify_phase(coolprop.iphase_gas)
        self._state.update(coolprop.DmolarT_INPUTS, _DILUTE, temperature)
        return getattr(self._state, name)()

    def of(self, name: Transport, temperature: float, pressure: float, is_vapor: bool) -> float:
        if name != "surface_tension":
            return getattr(self.at(temperature, pressure, is_vapor), name)()
        is_liquid = temperature < 0.999 * self.critical_temperature
        return self.at(temperature, 0.0, False).surface_tension() if is_liquid else 0.0

    def has(self, name: Transport) -> bool:
        try:
            self.of(name, 0.5 * (self._limits[0] + self.critical_temperature), self.critical_pressure, False)
        except ValueError:
            return False
        return True


reference_fluid = cache(ReferenceFluid)


class ComponentData:
    """A `temperature` and a `pressure` are shares of the critical ones here, and `kelvin` is in K."""

    def __init__(self, part: Component) -> None:
        self.part, name = part, reference_fluids().get(part.cas)
        kinds: tuple[Transport, ...] = ("viscosity", "conductivity", "surface_tension")
        self._references = {kind: reference_fluid(name) for kind in kinds if name and reference_fluid(name).has(kind)}

    @cached_property
    def _correlations(self) -> thermo.PropertyCorrelationsPackage:
        return thermo.ChemicalConstantsPackage.correlations_from_IDs([self.part.cas])

    def correlated(self, name: str, is_vapor: bool, kelvin: float) -> float:
        """`thermo`'s value for the dilute gas or the saturated liquid."""
        found = getattr(self._correlations, _IN_THERMO[name, is_vapor])[0].T_dependent_property(kelvin)
        if found is None:
            raise InvalidInput(f"there are no data on the {name.replace('_', ' ')} of {common_name(self.part.cas)}")
        return float(found)

    def _onward(self, name: Transport, is_vapor: bool, kelvin: float, within: float) -> float:
        """The factor from the end of CoolProp's range to this temperature."""
        return (
            1.0
            if kelvin == within
            else self.correlated(name, is_vapor, kelvin) / self.correlated(name, is_vapor, within)
        )

    def dilute(self, name: Transport, kelvin: float) -> float:
        if (fluid := self._references.get(name)) is None:
            return self.correlated(name, True, kelvin)
        return fluid.dilute(name, within := fluid.within_range(kelvin)) * self._onward(name, True, kelvin, within)

    def over_dilute(self, name: Transport, temperature: float, pressure: float, is_vapor: bool) -> float:
        """The value at this pressure, over that of the dilute gas."""
        fluid, kelvin, pascal = self._corresponding(name, temperature, pressure)
        return fluid.of(name, kelvin, pascal, is_vapor) / fluid.dilute(name, kelvin)

    def _corresponding(
        self, name: Transport, temperature: float, pressure: float
    ) -> tuple[ReferenceFluid, float, float]:
        fluid = self._references.get(name) or reference_fluid(_STAND_IN)
        like = self.part if name in self._references else fluid
        return fluid, fluid.within_range(temperature * like.critical_temperature), pressure * like.critical_pressure

    def liquid(self, name: Transport, temperature: float, pressure: float) -> float:
        fluid, within, pascal = self._corresponding(name, temperature, pressure)
        kelvin = temperature * self.part.critical_temperature
        if name == "surface_tension" and temperature >= 1:
            return 0.0
        if name in self._references:
            return fluid.of(name, within, pascal, False) * self._onward(name, False, kelvin, within)
        if name == "surface_tension":
            return self.correlated(name, False, kelvin)
        # Near the critical point the correlations end, and it goes on as the stand-in does.
        last = min(temperature, 0.9)
        saturated = fluid.of(name, fluid.within_range(last * fluid.critical_temperature), 0.0, False)
        change = fluid.of(name, within, pascal, False) / saturated
        return self.correlated(name, False, last * self.part.critical_temperature) * change


component_data = cache(ComponentData)
