"""Ideal-gas heat capacity, enthalpy and entropy.

`thermo`'s best fit is used as far as its data go. Above that it is joined smoothly to the TRC or Shomate tables of
`chemicals`, and then tends to the classical limit. The Pyomo states use polynomials that are fitted to this.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from operator import mul
from typing import NamedTuple

import chemicals
import numpy as np
import thermo
from scipy.interpolate import CubicSpline
from thermo.utils.t_dependent_property import json_correlation_lookup

from ..._core._units import ATMOSPHERE, GAS_CONSTANT
from ..names._substances import record_of

REFERENCE_TEMPERATURE = 298.15
HOT_GAS, _HOTTEST = 1500.0, 5000.0  # K; a gas with a table holds to the first, and none is asked beyond the second
_GROUP_FITS_END = 1000.0  # K; Joback's polynomial turns over beyond this
_JOIN = 0.12  # of the temperature at a fit's end, over which its offset from the table fades
_ESTIMATES = {"JOBACK": 0.025, "LASTOVKA_SHAW": 0.06}  # and their usual errors
HeatCapacity = Callable[[float], float]  # J/mol/K at K


class Caloric(NamedTuple):
    """For each mole: the heat capacity, and the enthalpy and entropy gained since some temperature."""

    heat_capacity: float
    enthalpy: float
    entropy: float


def _tables(cas: str) -> Iterator[tuple[float, HeatCapacity]]:
    """The tabled heat capacities, the best first, each with its highest temperature."""
    data, cas = chemicals.heat_capacity, cas.rstrip("op")  # hot, spin isomers have one heat capacity
    if cas in data.TRC_gas_data.index:
        row = data.TRC_gas_data.loc[cas]
        terms = [float(row[f"a{i}"]) for i in range(8)]
        yield float(row["Tmax"]), lambda temperature: data.TRCCp(temperature, *terms)
    if cas in data.WebBook_Shomate_gases:
        yield data.WebBook_Shomate_gases[cas].Tmax, data.WebBook_Shomate_gases[cas].force_calculate


def _joined(below: HeatCapacity, end: float, above: HeatCapacity) -> HeatCapacity:
    """A heat capacity that is `below` up to `end` and then `above`, with no step in its value or its slope."""
    offset, span = below(end) - above(end), _JOIN * end
    slope = (offset - below(end - 0.01) + above(end - 0.01)) / 0.01

    def at(temperature: float) -> float:
        if (past := temperature - end) <= 0:
            return below(temperature)
        return above(temperature) + (offset + slope * past) * math.exp(-((past / span) ** 2))

    return at


def _toward_classical(below: HeatCapacity, end: float, atoms: int) -> HeatCapacity:
    """Past all data, the vibrations go on toward R each: the shortfall from that limit fades as a Lorentz curve."""
    last = below(end)
    shortfall = max(3 * atoms - 2, 2.5) * GAS_CONSTANT - last
    if atoms < 3 or shortfall <= 0:
        return _joined(below, end, lambda _: last)
    rate = min(max(end * (last - below(end - 0.01)) / 0.01 / (2 * shortfall), 0.05), 1.0)
    return _joined(below, end, lambda t: last + shortfall * (1 - 1 / (1 + rate * ((t / end) ** 2 - 1))))


def hottest(cas: str, end: float) -> float:
    """K up to which a gas holds, if its own fit stops at `end`. Past all data, it is good to 3% for twice as far."""
    last = max([end, *(highest for highest, _ in _tables(cas))])
    return min(max(last, min(2 * last, HOT_GAS)), _HOTTEST) if record_of(cas) else end


class HotGas:
    """A heat capacity beyond `end`, where its own fit stops."""

    def __init__(self, cas: str, fit: HeatCapacity, end: float) -> None:
        capacity, last = fit, end
        for highest, table in _tables(cas):
            if highest > 1.3 * last:
                capacity, last = _joined(capacity, last, table), highest
        atoms = sum(chemicals.simple_formula_parser(found.formula).values()) if (found := record_of(cas)) else 0
        capacity = _toward_classical(capacity, last, atoms)
        temperatures = np.geomspace(end, max(_HOTTEST, 1.1 * end), 120)
        capacities = np.array([*map(capacity, temperatures.tolist())])
        self._capacity = CubicSpline(temperatures, capacities)
        self._enthalpy = self._capacity.antiderivative()
        self._entropy = CubicSpline(temperatures, capacities / temperatures).antiderivative()

    def at(self, temperature: float) -> Caloric:
        """The heat capacity, with the enthalpy and entropy gained since `end`."""
        return Caloric(*(float(spline(temperature)) for spline in (self._capacity, self._enthalpy, self._entropy)))


class IdealGas:
    """Enthalpy and entropy count from 298.15 K. Below its data, the heat capacity follows its tangent."""

    def __init__(self, cas: str, fit: thermo.HeatCapacityGas) -> None:
        self._cas, self._fit = cas, fit
        self.error = _ESTIMATES.get(fit.method, 0.0)
        self._end = min(fit.T_limits[fit.method][1], _GROUP_FITS_END if self.error else math.inf)

    @cached_property
    def hot(self) -> HotGas:
        return HotGas(self._cas, self._fit, self._end)

    def limit_below(self, temperature: float) -> float | None:
        """The highest K at which it holds, if this temperature is above that; else None."""
        if temperature <= min(2 * self._end, HOT_GAS):  # which needs no tables
            return None
        return limit if temperature > (limit := hottest(self._cas, self._end)) else None

    def heat_capacity(self, temperature: float) -> float:
        return self._fit(temperature) if temperature <= self._end else self.hot.at(temperature).heat_capacity

    def enthalpy(self, temperature: float) -> float:
        of_fit = self._fit.T_dependent_property_integral(REFERENCE_TEMPERATURE, min(temperature, self._end))
        return of_fit if temperature <= self._end else of_fit + self.hot.at(temperature).enthalpy

    def entropy(self, temperature: float) -> float:
        of_fit = self._fit.T_dependent_property_integral_over_T(REFERENCE_TEMPERATURE, min(temperature, self._end))
        return of_fit if temperature <= self._end else of_fit + self.hot.at(temperature).entropy

    def at(self, temperature: float) -> Caloric:
        return Caloric(self.heat_capacity(temperature), self.enthalpy(temperature), self.entropy(temperature))


@cache
def ideal_gas(cas: str) -> IdealGas | None:
    """The ideal gas of a substance; None if there is not even an estimate."""
    # thermo's first choice needs no tables; loading those for the other choices takes 3 s.
    fit = thermo.HeatCapacityGas(load_data=False, **json_correlation_lookup(cas, "HeatCapacityGas"))
    if fit.method != fit.ranked_methods[0] and (found := record_of(cas)):
        atoms_per_gram = chemicals.similarity_variable(chemicals.simple_formula_parser(found.formula), found.MW)
        fit = thermo.HeatCapacityGas(CASRN=cas, MW=found.MW, similarity_variable=atoms_per_gram)
    return IdealGas(cas, fit) if fit.method else None


def gas_of(cas: str) -> IdealGas:
    """The ideal gas of a `Component`, which always has one."""
    found = ideal_gas(cas)
    assert found is not None
    return found


def ideal_gas_enthalpy(numbers: tuple[str, ...], fractions: Sequence[float], temperature: float) -> float:
    return sum(map(mul, fractions, _enthalpies(numbers, temperature)))


@lru_cache(maxsize=4)  # each phase of a state asks
def _enthalpies(numbers: tuple[str, ...], temperature: float) -> list[float]:
    return [gas_of(cas).enthalpy(temperature) for cas in numbers]


def ideal_gas_entropy(
    numbers: tuple[str, ...], fractions: Sequence[float], temperature: float, pressure: float
) -> float:
    pairs = zip(fractions, numbers)
    mixed = sum(x * (gas_of(cas).entropy(temperature) - GAS_CONSTANT * math.log(x)) for x, cas in pairs if x > 0)
    return mixed - GAS_CONSTANT * math.log(pressure / ATMOSPHERE)


@dataclass(frozen=True)
class IdealGasFit:
    """Enthalpy (J/mol) and entropy (J/mol/K) as polynomials in (sqrt(T) - centre) / half_width."""

    centre: float
    half_width: float
    enthalpy: tuple[float, ...]
    entropy: tuple[float, ...]


@cache
def ideal_gas_fit(cas: str, low: float, high: float) -> IdealGasFit:
    return fitted_ideal_gas(gas_of(cas).at, low, high)


def fitted_ideal_gas(exact: Callable[[float], Sequence[float]], low: float, high: float) -> IdealGasFit:
    """Fit polynomials to a function that gives heat capacity, enthalpy and entropy.

    Each has the lowest degree whose error is worth less than 0.05 mK. From degree 20 on, 2 mK is enough, since a corner
    in the data can leave that.
    """
    centre, half_width = (math.sqrt(high) + math.sqrt(low)) / 2, (math.sqrt(high) - math.sqrt(low)) / 2
    x = np.cos(np.linspace(0, np.pi, 80))
    temperatures = (centre + half_width * x) ** 2
    capacity, enthalpy, entropy = np.array([*map(exact, temperatures.tolist())]).T

    def fit(values: np.ndarray, per_kelvin: np.ndarray) -> tuple[float, ...]:
        for degree in range(2, 33):
            series = np.polynomial.Chebyshev.fit(x, values, degree, domain=[-1, 1], w=1 / per_kelvin)
            if np.abs((series(x) - values) / per_kelvin).max() < (5e-5 if degree < 20 else 2e-3):
                break
        return tuple(np.polynomial.chebyshev.cheb2poly(series.coef).tolist())

    slope = capacity.clip(20.0)
    return IdealGasFit(centre, half_width, fit(enthalpy, slope), fit(entropy, slope / temperatures))
