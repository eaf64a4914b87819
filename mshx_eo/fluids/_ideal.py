"""Flashes by Raoult's law over an ideal gas."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
import thermo
from chemicals.rachford_rice import flash_inner_loop
from scipy.optimize import brentq, curve_fit

from ._components import GAS_CONSTANT, REFERENCE_TEMPERATURE, Component, heat_capacity
from ._fluid import Fluid, Phase, State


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
        """By Clausius and Clapeyron, which keeps enthalpy, entropy and equilibrium consistent."""
        return GAS_CONSTANT * self.b * (temperature / self._shifted(temperature)) ** 2


@cache
def antoine(part: Component) -> Antoine:
    """Fitted to thermo's vapour pressure from 0.5 to 0.85 of the critical temperature."""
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


class IdealFluid(Fluid):
    def __init__(self, parts: tuple[Component, ...], fractions: tuple[float, ...]) -> None:
        super().__init__()
        self._parts, self._z = parts, np.array(fractions)
        self._vapor_pressures = [antoine(part) for part in parts]
        self.mass_per_flow = float(self._z @ [part.molar_mass for part in parts])
        self.limits = (coldest(parts), 3000.0)

    def _ratios(self, temperature: float, pressure: float) -> np.ndarray:
        return np.exp([curve.log_pressure(temperature) for curve in self._vapor_pressures]) / pressure

    def _state(self, temperature: float, pressure: float, fraction: float, two_phase: bool) -> State:
        ratios = self._ratios(temperature, pressure) if two_phase else np.ones(self._z.size)
        x = self._z / (1 + fraction * (ratios - 1))
        gas = [
            heat_capacity(p.cas).T_dependent_property_integral(REFERENCE_TEMPERATURE, temperature) for p in self._parts
        ]
        latent = [curve.latent_heat(temperature) for curve in self._vapor_pressures]
        phases = Phase(tuple(x.tolist())), Phase(tuple((ratios * x).tolist()))
        return State(
            temperature, pressure, float(self._z @ gas - (1 - fraction) * x @ latent), fraction, two_phase, phases
        )

    def at_temperature(self, temperature: float, pressure: float) -> State:
        ratios, present = self._ratios(temperature, pressure), self._z > 0
        if self._z @ ratios <= 1 or self._z @ (1 / ratios) <= 1:
            return self._state(temperature, pressure, float(self._z @ ratios > 1), False)
        fraction = flash_inner_loop(self._z[present].tolist(), ratios[present].tolist())[0]
        return self._state(temperature, pressure, fraction, True)

    def _half_boiled(self, pressure: float) -> float | None:
        def excess(temperature: float) -> float:
            ratios = self._ratios(temperature, pressure)
            return float(self._z @ ((ratios - 1) / (ratios + 1)))

        low, high = self.limits
        return brentq(excess, low, high, xtol=1e-11) if excess(low) < 0 < excess(high) else None

    def saturation(self, pressure: float) -> tuple[State, State] | None:
        if np.count_nonzero(self._z) > 1 or (temperature := self._half_boiled(pressure)) is None:
            return None
        return self._state(temperature, pressure, 0.0, True), self._state(temperature, pressure, 1.0, True)

    def inside_envelope(self, pressure: float) -> State | None:
        temperature = self._half_boiled(pressure)
        state = self.at_temperature(temperature or self.limits[0], pressure)
        return state if state.two_phase else None


ideal_fluid = lru_cache(maxsize=128)(IdealFluid)
