"""A liquid's activity coefficients and heat of mixing.

The excess Gibbs energy is that of modified UNIFAC (Dortmund), from `UNIFAC` in `thermo`, plus a Redlich-Kister series
for each pair that `_pairs.py` corrects.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import zip_longest
from operator import mul
from typing import NamedTuple

from thermo import unifac

from ...._core._units import GAS_CONSTANT
from ...data._mixing import subgroups

# K. The model's temperature levels off toward these, since its parameters run wild far from their data.
COLDEST, HOTTEST, SHARPNESS = 160.0, 620.0, 16
SERIES_POWERS, SERIES_TEMPERATURE = (0, 1, -2, -1, 2, 5), 350.0  # of that temperature over T


class Pair(NamedTuple):
    """Its part of gE/RT is x1 x2 Σ series[m][k] (350 K / T)^SERIES_POWERS[m] (x1 - x2)^k."""

    first: int
    second: int
    series: tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class ExcessConstants:
    numbers: tuple[str, ...]  # CAS
    members: tuple[int, ...]  # the components that UNIFAC describes
    pairs: tuple[Pair, ...]


@lru_cache(maxsize=64)
def _unifac(numbers: tuple[str, ...]) -> unifac.UNIFAC:
    groups, even = [*map(subgroups, numbers)], [1 / len(numbers)] * len(numbers)
    return unifac.UNIFAC.from_subgroups(300.0, even, groups, unifac.DOUFSG, unifac.DOUFIP2016, version=1)


def _in_composition(series: Sequence[Sequence[float]], factors: Sequence[float]) -> list[float]:
    return [sum(map(mul, factors, column)) for column in zip_longest(*series, fillvalue=0.0)]


def _horner(terms: Sequence[float], x: float) -> tuple[float, float]:
    """A polynomial and its slope. The constant term comes first."""
    level = slope = 0.0
    for term in reversed(terms):
        level, slope = term + x * level, level + x * slope
    return level, slope


class Excess:
    """The excess properties of a liquid at one temperature."""

    def __init__(self, constants: ExcessConstants, temperature: float) -> None:
        self._constants = constants
        hot, cold = (temperature / HOTTEST) ** SHARPNESS, (COLDEST / temperature) ** SHARPNESS
        self._levelled = temperature * ((1 + cold) / (1 + hot)) ** (1 / SHARPNESS)
        # The heat of mixing is -R T² times the slope of gE/RT with the true temperature.
        self._to_heat = -GAS_CONSTANT * temperature * self._levelled * (1 / (1 + hot) - cold / (1 + cold))
        members = tuple(constants.numbers[i] for i in constants.members)
        self._groups = _unifac(members) if len(members) > 1 else None
        self._powers = [(SERIES_TEMPERATURE / self._levelled) ** power for power in SERIES_POWERS]
        self._series = [_in_composition(pair.series, self._powers) for pair in constants.pairs]

    def _by_groups(self, fractions: Sequence[float]) -> tuple[float, unifac.UNIFAC] | None:
        """The share of the liquid that UNIFAC describes, and its model of that."""
        if self._groups is None:
            return None
        amounts = [fractions[i] + 1e-30 for i in self._constants.members]
        total = sum(amounts)
        # It keeps what depends on T alone.
        self._groups = self._groups.to_T_xs(self._levelled, [x / total for x in amounts])
        return total, self._groups

    def log_gammas(self, fractions: Sequence[float]) -> list[float]:
        logs = [0.0] * len(fractions)
        if found := self._by_groups(fractions):
            for i, gamma in zip(self._constants.members, found[1].gammas()):
                logs[i] = math.log(gamma)
        common = 0.0
        for (i, j, _), terms in zip(self._constants.pairs, self._series):
            a, b = fractions[i], fractions[j]
            level, slope = _horner(terms, a - b)
            lean = a * b * slope
            logs[i] += b * level + lean
            logs[j] += a * level - lean
            common += a * b * level + (a - b) * lean
        return [log - common for log in logs]

    def enthalpy(self, fractions: Sequence[float]) -> float:
        """The heat of mixing in J/mol."""
        slope = 0.0
        if found := self._by_groups(fractions):
            slope = -found[0] * found[1].HE() / (GAS_CONSTANT * self._levelled**2)
        by_temperature = [-exponent * power / self._levelled for exponent, power in zip(SERIES_POWERS, self._powers)]
        for i, j, series in self._constants.pairs:
            a, b = fractions[i], fractions[j]
            slope += a * b * _horner(_in_composition(series, by_temperature), a - b)[0]
        return self._to_heat * slope


def excess_capacity(constants: ExcessConstants, fractions: Sequence[float], temperature: float) -> float:
    """The excess heat capacity in J/mol/K."""
    below, above = (Excess(constants, temperature + step).enthalpy(fractions) for step in (-0.5, 0.5))
    return above - below
