"""A pure fluid's reference equation as algebra: the reduced Helmholtz energy, with CoolProp's coefficients."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from CoolProp import CoolProp as coolprop
from numpy.polynomial import chebyshev
from pyomo.environ import acos, cos, exp, log

from ..._core._pyomo_types import Expr
from ...fluids.models._coolprop import BLEND_DOME, CoolPropFluid
from ...nlp._smooth import polynomial, ramp
from ._residual_energy import ResidualEnergy, Terms, fluid_terms

Range = tuple[float, float]
Series = tuple[float, ...]

_NEAREST = 1e-5  # ln(Pc / P) at which the dome stops closing
_FADING = 3e-4  # ln(P / Pc) over which what is left of it halves
_INSIDE = 0.9998  # keeps the arc cosine off its ends, where it has no slope
_DOME_TOLERANCE = 5e-3  # J/mol, of the series' dropped terms


@dataclass(frozen=True)
class Helmholtz:
    """The constants of one fluid. Its ideal gas is a series in ln T."""

    gas_constant: float
    reducing_temperature: float
    reducing_density: float
    terms: Terms
    temperatures: Range
    ideal_enthalpy: Series  # over RT
    ideal_entropy: Series  # over R, at the reducing density


class HelmholtzPhase:
    """One phase at a temperature and at the logarithm of its reduced density, in dimensionless SI."""

    def __init__(self, eos: Helmholtz, temperature: Expr, log_density: Expr) -> None:
        self._eos, self._temperature, self._log_delta = eos, temperature, log_density
        log_temperature = log(temperature)
        self._delta = exp(log_density)
        residual = ResidualEnergy(exp, log_density, math.log(eos.reducing_temperature) - log_temperature)
        self._energy, self._by_delta, self._by_tau = residual.of(eos.terms)
        self._argument = _centred(log_temperature, *map(math.log, eos.temperatures))

    def residual(self, pressure: Expr) -> Expr:
        """Zero at the phase's pressure."""
        ideal = self._eos.reducing_density * self._eos.gas_constant * self._temperature * self._delta
        return 1 + self._by_delta - pressure / ideal

    def enthalpy(self) -> Expr:
        departure = self._by_delta + self._by_tau
        ideal = polynomial(self._eos.ideal_enthalpy, self._argument)
        return self._eos.gas_constant * self._temperature * (ideal + departure)

    def entropy(self) -> Expr:
        departure = self._by_tau - self._energy
        ideal = polynomial(self._eos.ideal_entropy, self._argument) - self._log_delta
        return self._eos.gas_constant * (ideal + departure)


def _centred(x: Expr, low: float, high: float) -> Expr:
    return (2 * x - low - high) / (high - low)


def _series(function: Callable[[float], Sequence[float]], count: int, budgets: Sequence[float]) -> list[Series]:
    """Chebyshev interpolants on [-1, 1], without the last terms that add up to less than each budget."""
    points = chebyshev.chebpts1(count)
    whole = chebyshev.chebfit(points, [function(x) for x in points.tolist()], count - 1).T
    tails = np.cumsum(np.abs(whole[:, ::-1]), axis=1)[:, ::-1]
    counts = (max(np.sum(tail > budget), 1) for tail, budget in zip(tails, budgets))
    return [tuple(series[:count].tolist()) for series, count in zip(whole, counts)]


@lru_cache(maxsize=64)
def helmholtz(fluid: CoolPropFluid, temperatures: Range) -> Helmholtz:
    """The constants, with an ideal gas that holds within `temperatures`."""
    state = coolprop.AbstractState("HEOS", fluid.name)
    state.specify_phase(coolprop.iphase_gas)
    low, high = map(math.log, temperatures)

    def ideal(x: float) -> tuple[float, float]:
        temperature = math.exp((low + high + x * (high - low)) / 2)
        state.update(coolprop.DmolarT_INPUTS, state.rhomolar_reducing(), temperature)
        energy = state.tau() * state.dalpha0_dTau()
        added = fluid.hot_gas.at(temperature)
        gas = state.gas_constant()
        return 1 + energy + added.enthalpy / (gas * temperature), energy - state.alpha0() + added.entropy / gas

    enthalpy, entropy = (tuple(chebyshev.cheb2poly(series).tolist()) for series in _series(ideal, 28, (1e-7, 1e-7)))
    reducing = state.T_reducing(), state.rhomolar_reducing()
    return Helmholtz(state.gas_constant(), *reducing, fluid_terms(fluid.name), temperatures, enthalpy, entropy)


@dataclass(frozen=True)
class Dome:
    """The saturated enthalpies, as series in the distance from the critical pressure.

    Above that pressure the two meet and stay together, so one set of equations serves both sides.
    """

    critical_pressure: float
    reach: Range  # of ln(Pc / P)
    middle: Series
    log_latent: Series

    def enthalpies(self, pressure: Expr) -> tuple[Expr, Expr]:
        below, (near, far) = log(self.critical_pressure / pressure), self.reach
        clamped = near + ramp(below - near, 0.1 * _NEAREST) - ramp(below - far, 0.1 * _NEAREST)
        angle = acos(_INSIDE * _centred(_stretched(clamped), _stretched(near), _stretched(far)))
        half = 0.5 * exp(_summed(self.log_latent, angle)) / (1 + ramp(-below, _NEAREST) / _FADING)
        middle = _summed(self.middle, angle)
        return middle - half, middle + half


def _summed(series: Series, angle: Expr) -> Expr:
    """Sum a Chebyshev series by cosines. Powers would lose digits, and Pyomo is slow to walk a recurrence."""
    return sum(coefficient * cos(order * angle) for order, coefficient in enumerate(series))


def _stretched(distance: Expr) -> Expr:
    return distance**0.2


@lru_cache(maxsize=64)
def dome(fluid: CoolPropFluid, pressures: Range) -> Dome:
    critical = fluid.critical_pressure
    far = math.log(critical / max(0.99 * pressures[0], fluid.lowest_boiling_pressure))
    near = max(math.log(critical / (1.01 * pressures[1])), _NEAREST if fluid.is_pure else -math.log(BLEND_DOME))
    low, high = _stretched(near), _stretched(far)

    def saturated(x: float) -> tuple[float, float]:
        pressure = critical * math.exp(-(((low + high + x / _INSIDE * (high - low)) / 2) ** 5))
        liquid, vapor = (fluid.at_vapor_fraction(side, pressure).enthalpy for side in (0.0, 1.0))
        return (liquid + vapor) / 2, math.log(vapor - liquid)

    middle, log_latent = _series(saturated, 64, (_DOME_TOLERANCE, _DOME_TOLERANCE / math.exp(saturated(_INSIDE)[1])))
    return Dome(critical, (near, far), middle, log_latent)
