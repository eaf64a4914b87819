"""Raoult's law over an ideal gas, as a fluid and as an IDAES property package."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
import thermo
from chemicals.rachford_rice import flash_inner_loop
from idaes.core import declare_process_block_class
from pyomo.environ import log
from scipy.optimize import brentq, curve_fit

from .._smooth import positive
from ..errors import InvalidInput
from ._components import GAS_CONSTANT, REFERENCE_TEMPERATURE, Component, heat_capacity
from ._fluid import Fluid, Phase, State
from ._mixture import MixtureParameterData, MixtureStateData
from ._molar import VAPOR
from ._state import KELVIN, PASCAL, FlashedStates

IdealProperties: Any
IdealState: Any


@dataclass(frozen=True)
class Antoine:
    """ln(Psat / Pa) = a - b / (T + c). It carries on smoothly above the critical point, as Raoult's law needs."""

    a: float
    b: float
    c: float

    def log_pressure(self, temperature: Any) -> Any:
        return self.a - self.b / positive(temperature + self.c)

    def latent_heat(self, temperature: Any) -> Any:
        """By Clausius and Clapeyron, which keeps enthalpy, entropy and equilibrium consistent."""
        return GAS_CONSTANT * self.b * (temperature / positive(temperature + self.c)) ** 2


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


def _coldest(parts: tuple[Component, ...]) -> float:
    return 0.25 * max(part.critical_temperature for part in parts)  # clear of Antoine's pole


class IdealFluid(Fluid):
    def __init__(self, parts: tuple[Component, ...], fractions: tuple[float, ...]) -> None:
        super().__init__()
        self._parts, self._z = parts, np.array(fractions)
        self._vapor_pressures = [antoine(part) for part in parts]
        self.mass_per_flow = float(self._z @ [part.molar_mass for part in parts])
        self.limits = (_coldest(parts), 3000.0)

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


@declare_process_block_class("IdealProperties", doc="An ideal gas over an ideal solution (Raoult's law).")
class IdealPropertiesData(MixtureParameterData):
    def build(self) -> None:
        super().build()
        self._state_block_class = IdealState  # noqa: F821
        self.vapor_pressures = [antoine(part) for part in self.parts]
        low, high = self.temperature_limits
        if high <= _coldest(self.parts):
            raise InvalidInput(f"{self.name}: these vapour pressures hold only above {_coldest(self.parts):.4g} K")
        self.temperature_limits = max(low, _coldest(self.parts)), high


@declare_process_block_class("IdealState", block_class=FlashedStates)
class IdealStateData(MixtureStateData):
    def _log_ratios(self, temperature: Any) -> list[Any]:
        return [curve.log_pressure(temperature) - log(self.pressure / PASCAL) for curve in self.params.vapor_pressures]

    def log_k_values(self) -> list[Any]:
        return self._log_ratios(self.temperature_equilibrium / KELVIN)

    def enthalpy_departure(self, phase: str) -> Any:
        temperature, pairs = (
            self.phase_temperature(phase),
            zip(self.phase_fractions(phase), self.params.vapor_pressures),
        )
        return 0.0 if phase == VAPOR else -sum(x * curve.latent_heat(temperature) for x, curve in pairs)

    def entropy_departure(self, phase: str) -> Any:
        if phase == VAPOR:
            return 0.0
        temperature = self.phase_temperature(phase)
        expansion = sum(x * ratio for x, ratio in zip(self.phase_fractions(phase), self._log_ratios(temperature)))
        return self.enthalpy_departure(phase) / temperature - GAS_CONSTANT * expansion

    def fluid(self) -> Fluid:
        return ideal_fluid(self.params.parts, self.present_fractions())

    def set_phases(self, state: State, equilibrium: State) -> list[float]:
        curves = self.params.vapor_pressures
        return [curve.log_pressure(equilibrium.temperature) - math.log(equilibrium.pressure) for curve in curves]
