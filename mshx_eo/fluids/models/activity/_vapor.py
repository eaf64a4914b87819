"""The vapour over a polar liquid: a virial gas, in which carboxylic acids also form dimers.

The second virial coefficient is B Pc / (R Tc) = f0(Tr) + ω f1(Tr), with the constants of Tsonopoulos as in
`BVirial_Tsonopoulos` of `chemicals`, plus a polar term that is fitted for each liquid.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul
from typing import NamedTuple

from ...._core._units import GAS_CONSTANT
from ...data._components import Component

POWERS = (0, 1, 2, 3, 6, 8)  # of 1 / T in a second virial coefficient
_SIMPLE = (0.1445, -0.330, -0.1385, -0.0121, 0.0, -0.000607)
_ACENTRIC = (0.0637, 0.0, 0.331, -0.423, 0.0, -0.008)
# BP/RT levels off toward this. Else a heavy vapour far below its dew point would seem more stable than its liquid.
DENSEST = 0.6
THIRD_VIRIAL = 0.4  # the Gibbs energy falls by this times the square of BP/RT, as it does in real gases
DIMER_HEAT = 61e3  # J/mol, given off as two molecules of a carboxylic acid pair


@dataclass(frozen=True)
class VaporConstants:
    virial: tuple[tuple[tuple[float, ...], ...], ...]  # for each pair, B / R in K/Pa as a series in 1000 K / T
    dimers: tuple[float, ...]  # the square root of each acid's constant in 1/Pa, at infinite temperature; else 0

    @classmethod
    def of(cls, parts: Sequence[Component], polarities: Sequence[float], dimers: Sequence[float]) -> VaporConstants:
        """A polarity is the coefficient of Tr^-6, which only two polar molecules share."""

        def series(a: Component, first: float, b: Component, second: float) -> tuple[float, ...]:
            critical = math.sqrt(a.critical_temperature * b.critical_temperature)
            size = sum(math.cbrt(part.critical_temperature / part.critical_pressure) for part in (a, b)) ** 3 / 8
            acentric = (a.acentric_factor + b.acentric_factor) / 2
            polar = math.copysign(math.sqrt(max(first * second, 0.0)), first)
            return tuple(
                size * (simple + acentric * extra + polar * (power == 6)) * (critical / 1000) ** power
                for power, simple, extra in zip(POWERS, _SIMPLE, _ACENTRIC)
            )

        each = list(zip(parts, polarities))
        return cls(tuple(tuple(series(*a, *b) for b in each) for a in each), tuple(dimers))


class Departures(NamedTuple):
    """A vapour's departures from the ideal gas."""

    log_fugacity_coefficients: list[float]
    enthalpy: float  # J/mol
    compressibility: float


class Vapor:
    """The vapour at one temperature and pressure."""

    def __init__(self, constants: VaporConstants, temperature: float, pressure: float) -> None:
        self._thermal = GAS_CONSTANT * temperature
        terms = [pressure / temperature * (1000 / temperature) ** power for power in POWERS]
        slopes = [(power + 1) * term for power, term in zip(POWERS, terms)]  # with ln(1/T)
        self._pairs, self._slopes = (
            [[sum(map(mul, pair, factors)) for pair in row] for row in constants.virial] for factors in (terms, slopes)
        )
        strength = math.sqrt(pressure) * math.exp(DIMER_HEAT / (2 * self._thermal)) if any(constants.dimers) else 0.0
        self._dimers = [constant * strength for constant in constants.dimers]

    def density_measure(self, fractions: Sequence[float]) -> float:
        """BP/RT, which is Z - 1 in a thin gas."""
        return sum(y * sum(map(mul, row, fractions)) for y, row in zip(fractions, self._pairs))

    def departures(self, fractions: Sequence[float]) -> Departures:
        row_sums = [sum(map(mul, row, fractions)) for row in self._pairs]
        virial = sum(map(mul, row_sums, fractions))
        easing = (1 + (virial / DENSEST) ** 4) ** -0.25
        eased = virial * easing
        energy, slope = eased - THIRD_VIRIAL * eased**2, (1 - 2 * THIRD_VIRIAL * eased) * easing**5
        by_heat = sum(y * sum(map(mul, row, fractions)) for y, row in zip(fractions, self._slopes))
        logs = [energy + 2 * slope * (row_sum - virial) for row_sum in row_sums]
        found = Departures(logs, self._thermal * slope * by_heat, 1 + slope * virial)
        return self._with_dimers(found, fractions) if any(self._dimers) else found

    def _with_dimers(self, monomers: Departures, fractions: Sequence[float]) -> Departures:
        """Add the effect of dimers. Several acids are treated as one, with the mean of their constants."""
        acid = sum(y for y, dimer in zip(fractions, self._dimers) if dimer) + 1e-300
        mean = sum(map(mul, fractions, self._dimers)) / acid or max(self._dimers)
        drive = 4 * mean * mean * acid
        root = math.sqrt(1 + drive * (2 - acid))
        paired = drive / (drive + 1 + root)  # the share of the acid
        dimers = 0.5 * acid * paired
        shrinkage, free = -math.log1p(-dimers), math.log((1 + root) / (drive + 1 + root))
        logs = [
            log + shrinkage + (free - paired * (dimer / mean - 1) if dimer else 0.0)
            for log, dimer in zip(monomers.log_fugacity_coefficients, self._dimers)
        ]
        return Departures(logs, monomers.enthalpy - DIMER_HEAT * dimers, monomers.compressibility - dimers)
