"""Raoult's law over an ideal gas, for the flash: K = Psat / P, with Antoine's equation for Psat."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from operator import mul
from typing import Any

import numpy as np
import thermo
from scipy.optimize import curve_fit

from ..._core._units import GAS_CONSTANT
from .._fluid import Phase
from .._mixture import MixtureFluid
from ..data._components import Component
from ..data._ideal_gas import ideal_gas_enthalpy, ideal_gas_entropy
from ..flash._equation import Caloric, Equation, Fugacity
from ..flash._feed import present_in
from ..flash._phase_amounts import Numbers


@dataclass(frozen=True)
class Antoine:
    """ln(Psat / Pa) = a - b / (T + c). It carries on smoothly above the critical point, as Raoult's law needs."""

    a: float
    b: float
    c: float

    def _shifted(self, temperature: Any) -> Any:
        return ((temperature + self.c) ** 2 + 1e-24) ** 0.5  # positive at every iterate of a solver too

    def log_pressure(self, temperature: Any) -> Any:
        return self.a - self.b / self._shifted(temperature)

    def latent_heat(self, temperature: Any) -> Any:
        """J/mol by Clausius and Clapeyron, which keeps enthalpy, entropy and equilibrium consistent."""
        return GAS_CONSTANT * self.b * (temperature / self._shifted(temperature)) ** 2


@cache
def antoine(part: Component) -> Antoine:
    """Antoine's equation, fitted to thermo's vapour pressure from 0.5 to 0.85 of the critical temperature."""
    tc = part.critical_temperature
    exact = thermo.VaporPressure(CASRN=part.cas, Tc=tc, Pc=part.critical_pressure, omega=part.acentric_factor)
    lowest = min(max(exact.T_limits[exact.method][0], 0.5 * tc), 0.75 * tc)
    temperatures = np.linspace(lowest, 0.85 * tc, 30)
    logs = np.log([exact(t) for t in temperatures.tolist()])
    limits = [0, 0, -0.2 * tc], [100, 100 * tc, 0.2 * tc]
    found, _ = curve_fit(lambda t, a, b, c: a - b / (t + c), temperatures, logs, (21, 5 * tc, -0.1 * tc), bounds=limits)
    return Antoine(*found.tolist())


def coldest(parts: tuple[Component, ...]) -> float:
    return 0.25 * max(part.critical_temperature for part in parts)  # clear of Antoine's pole


class IdealEquation(Equation):
    """Its phases have no volume to solve for, so each has a fixed reduced density that says which it is."""

    name, title, splits_liquids = "ideal", "Raoult's law", False

    def __init__(self, parts: tuple[Component, ...], lowest: float) -> None:
        self.parts, self.limits, self._curves = parts, (lowest, 3000.0), [*map(antoine, parts)]
        self._numbers = tuple(part.cas for part in parts)

    def _log_k(self, temperature: float, pressure: float) -> Numbers:
        return [curve.log_pressure(temperature) - math.log(pressure) for curve in self._curves]

    def fugacity(self, temperature: float, pressure: float) -> Fugacity:
        liquid, vapor = (self._log_k(temperature, pressure), 1e-3, 2.0), ([0.0] * len(self.parts), 1.0, 0.35)
        return lambda _, is_vapor, __: vapor if is_vapor else liquid

    def _latent_heat(self, temperature: float, phase: Phase) -> float:
        heats = (curve.latent_heat(temperature) for curve in self._curves)
        return 0.0 if phase.is_vapor else sum(map(mul, phase.composition, heats))

    def caloric(self, temperature: float, pressure: float, phase: Phase) -> Caloric:
        gas = ideal_gas_enthalpy(self._numbers, phase.composition, temperature)
        return Caloric(gas - self._latent_heat(temperature, phase), not phase.is_vapor)

    def entropy(self, temperature: float, pressure: float, phase: Phase) -> float:
        expansion = 0.0 if phase.is_vapor else sum(map(mul, phase.composition, self._log_k(temperature, pressure)))
        gas = ideal_gas_entropy(self._numbers, phase.composition, temperature, pressure)
        return gas - self._latent_heat(temperature, phase) / temperature - GAS_CONSTANT * expansion

    def boiling_point(self, pressure: float) -> float | None:
        (curve,) = self._curves
        temperature = curve.b / ((curve.a - math.log(pressure)) or 1e-9) - curve.c
        return temperature if self.limits[0] < temperature < self.limits[1] else None


@lru_cache(maxsize=128)
def ideal_fluid(parts: tuple[Component, ...], fractions: tuple[float, ...]) -> MixtureFluid:
    return MixtureFluid(IdealEquation(present_in(parts, fractions), coldest(parts)), fractions)
