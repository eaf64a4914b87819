"""Polynomial fits to a pure fluid of CoolProp, one for each phase.

Temperature and entropy are interpolated on a Chebyshev grid in enthalpy and ln P. The grid is refined until the fit is
within 1 mK between its points.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from ..._core._pyomo_types import Expr
from ...errors import NotConverged, Refusal
from ...fluids._fluid import Fluid, State
from ...nlp._smooth import polynomial

FIT_TOLERANCE = 1e-3  # K, or its worth in entropy; checked between the fitted points
Range = tuple[float, float]
_GRIDS = ((9, 5), (17, 9), (25, 15))  # points along enthalpy and pressure
_HOPELESS = 40.0  # more than the next grid divides an error by


@dataclass(frozen=True)
class Surface:
    """Functions of `along` (enthalpy between the ends) and `level` (log pressure), each from -1 to 1."""

    ends: tuple[tuple[float, ...], tuple[float, ...]]
    temperature: tuple[tuple[float, ...], ...]
    entropy: tuple[tuple[float, ...], ...]

    def end_enthalpy(self, end: int, level: Expr) -> Expr:
        return polynomial(self.ends[end], level)

    def enthalpy(self, along: Expr, level: Expr) -> Expr:
        return 0.5 * ((1 - along) * self.end_enthalpy(0, level) + (1 + along) * self.end_enthalpy(1, level))

    def along(self, enthalpy: float, level: float) -> float:
        low, high = self.end_enthalpy(0, level), self.end_enthalpy(1, level)
        return 2 * (enthalpy - low) / (high - low) - 1


def evaluate(rows: tuple[tuple[float, ...], ...], along: Expr, level: Expr) -> Expr:
    return polynomial([polynomial(row, level) for row in rows], along)


def level_of(log_pressure: Expr, pressures: Range) -> Expr:
    low, high = map(math.log, pressures)
    return (2 * log_pressure - low - high) / (high - low)


@lru_cache(maxsize=64)
def surfaces(fluid: Fluid, temperatures: Range, pressures: Range) -> tuple[Surface, ...]:
    """The liquid and the vapour if the fluid boils within the ranges, or else its one phase; none if no fit holds."""
    low, high = temperatures
    domes = [fluid.saturation(pressure) for pressure in np.geomspace(*pressures, 9).tolist()]
    boiling = [end.temperature for dome in domes if dome for end in dome]

    def at(temperature: float) -> Callable[[float], State]:
        return lambda pressure: fluid.at_temperature(temperature, pressure)

    def saturated(fraction: float) -> Callable[[float], State]:
        return lambda pressure: fluid.at_vapor_fraction(fraction, pressure)

    try:
        if not boiling or min(boiling) > high or max(boiling) < low:
            return (_fitted(fluid, (at(low), at(high)), pressures),)
        if None in domes:
            return ()
        low, high = max(min(low, min(boiling) - 1), fluid.limits[0]), max(high, max(boiling) + 1)
        return _fitted(fluid, (at(low), saturated(0)), pressures), _fitted(fluid, (saturated(1), at(high)), pressures)
    except Refusal:
        return ()


def _fitted(fluid: Fluid, ends: tuple[Callable[[float], State], ...], pressures: Range) -> Surface:
    def pressure_at(level: float) -> float:
        return math.sqrt(pressures[0] * pressures[1]) * (pressures[1] / pressures[0]) ** (level / 2)

    for attempt, (along_count, level_count) in enumerate(_GRIDS):
        along, level = chebyshev.chebpts2(along_count), chebyshev.chebpts2(level_count)
        limits = [[end(pressure_at(y)) for y in level.tolist()] for end in ends]
        shares = ((along[1:-1] + 1) / 2).tolist()
        states = [
            [fluid.at_enthalpy(a.enthalpy + x * (b.enthalpy - a.enthalpy), a.pressure) for a, b in zip(*limits)]
            for x in shares
        ]
        states = [limits[0], *states, limits[1]]
        table = np.array([[(s.enthalpy, s.temperature, s.detail) for s in row] for row in states])
        enthalpy, temperature, entropy = table.transpose(2, 0, 1)
        per_kelvin = float(np.min(np.ptp(entropy, axis=0) / np.ptp(temperature, axis=0)))
        in_level = (chebyshev.cheb2poly(chebyshev.chebfit(level, h, level_count - 1)) for h in enthalpy[[0, -1]])
        first, last = (tuple(powers.tolist()) for powers in in_level)
        of_temperature = _powers(along, level, temperature, FIT_TOLERANCE / 4)
        surface = Surface((first, last), of_temperature, _powers(along, level, entropy, FIT_TOLERANCE / 4 * per_kelvin))
        miss = 0.0
        for y in chebyshev.chebpts1(level_count - 1)[::2].tolist():
            for x in chebyshev.chebpts1(along_count - 1).tolist():
                exact = fluid.at_enthalpy(surface.enthalpy(x, y), pressure_at(y))
                miss = max(miss, abs(evaluate(surface.temperature, x, y) - exact.temperature))
                miss = max(miss, abs(evaluate(surface.entropy, x, y) - exact.detail) / per_kelvin / 3)
        if miss <= FIT_TOLERANCE:
            return surface
        if miss > _HOPELESS ** (len(_GRIDS) - 1 - attempt) * FIT_TOLERANCE:
            break
    raise NotConverged(f"the best fit is off by {miss:.2g} K")


def _powers(along: np.ndarray, level: np.ndarray, table: np.ndarray, budget: float) -> tuple[tuple[float, ...], ...]:
    """Interpolate, drop the smallest Chebyshev terms within the error budget, and convert to powers."""
    series = chebyshev.chebfit(along, chebyshev.chebfit(level, table.T, level.size - 1).T, along.size - 1)
    order = np.argsort(np.abs(series), axis=None)
    series.flat[order[np.cumsum(np.abs(series).ravel()[order]) < budget]] = 0.0
    to_along, to_level = (
        np.array([np.pad(chebyshev.cheb2poly(np.eye(n)[k]), (0, n - 1 - k)) for k in range(n)]).T for n in series.shape
    )
    rows = [tuple(np.trim_zeros(row, "b").tolist()) for row in to_along @ series @ to_level.T]
    while not rows[-1]:
        rows.pop()
    return tuple(row or (0.0,) for row in rows)
