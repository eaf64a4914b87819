"""The Peng-Robinson and SRK equations for one phase, as algebra on numbers or Pyomo expressions.

    P = R T / (v - b) - a(T) / ((v + s1 b) (v + s2 b))

The shifts s1 and s2 are 1 ± sqrt(2) for Peng-Robinson, and 1 and 0 for SRK. The forms and the mixing rules are those of
`PRMIX` and `SRKMIX` in `thermo`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import mul
from typing import ClassVar

import numpy as np
from pyomo.core.expr import exp, log, sqrt

from ..._core._pyomo_types import Expr
from ..._core._units import GAS_CONSTANT
from ...fluids.data._components import Component
from ...fluids.data._kij import Matrix
from ...nlp._smooth import positive

# Unrounded omega_a and omega_b, the two volume shifts, and m as a polynomial in the acentric factor.
_FORMS = {
    "PR": (0.4572355289213822, 0.07779607390388846, (1 + 2**0.5, 1 - 2**0.5), (0.37464, 1.54226, -0.26992)),
    "SRK": (1 / (9 * (2 ** (1 / 3) - 1)), (2 ** (1 / 3) - 1) / 3, (1.0, 0.0), (0.480, 1.574, -0.176)),
}
_VOLUME = 1e-5  # m3/mol: the unit of b, which keeps every number near 1


@dataclass(frozen=True)
class CubicConstants:
    """sqrt(a / (R * _VOLUME)) = |intercept - slope * sqrt(T)| for each component."""

    shifts: tuple[float, float]
    intercepts: tuple[float, ...]
    slopes: tuple[float, ...]
    covolumes: tuple[float, ...]
    changes_sign: tuple[bool, ...]
    kij: Matrix
    extras: ClassVar[int] = 0

    @classmethod
    def of(cls, eos: str, parts: Sequence[Component], kij: Matrix, hottest: float) -> CubicConstants:
        omega_a, omega_b, shifts, m_terms = _FORMS[eos]
        tc, pc, acentric = np.array([(p.critical_temperature, p.critical_pressure, p.acentric_factor) for p in parts]).T
        m = np.polynomial.polynomial.polyval(acentric, m_terms)
        root = np.sqrt(omega_a * GAS_CONSTANT * tc**2 / (pc * _VOLUME))
        intercepts, slopes = root * (1 + m), root * m / np.sqrt(tc)
        covolumes = omega_b * GAS_CONSTANT * tc / (pc * _VOLUME)
        columns = intercepts, slopes, covolumes, intercepts < slopes * math.sqrt(hottest)
        return cls(shifts, *(tuple(column.tolist()) for column in columns), kij)  # type: ignore[call-arg]

    def phase(self, x: Sequence[Expr], temperature: Expr, pressure: Expr, root: Expr, *extras: Expr) -> CubicPhase:
        return CubicPhase(self, x, temperature, pressure, root)

    def start(self, x: Sequence[float], temperature: float, pressure: float, z: float) -> list[float]:
        b = _VOLUME / GAS_CONSTANT * sum(map(mul, x, self.covolumes)) * pressure / temperature
        return [math.log(max(z - b, 1e-3 * z))]


class CubicPhase:
    """`root` is ln(Z - B): as the unknown, it keeps every logarithm defined at every iterate."""

    def __init__(
        self, constants: CubicConstants, x: Sequence[Expr], temperature: Expr, pressure: Expr, root: Expr
    ) -> None:
        self._constants, self._x, self._temperature, self._root = constants, x, temperature, root
        self._sqrt_t = sqrt(temperature)
        self._signed = [c - s * self._sqrt_t for c, s in zip(constants.intercepts, constants.slopes)]
        self._roots_of_a = [positive(r, 1e-4) if flips else r for r, flips in zip(self._signed, constants.changes_sign)]
        weighted = [xi * r for xi, r in zip(x, self._roots_of_a)]
        total = _sum(weighted)
        self._partners = [
            total - _sum(terms) if (terms := [k * w for k, w in zip(row, weighted) if k]) else total
            for row in constants.kij
        ]
        self._covolume = positive(_sum([b * xi for xi, b in zip(x, constants.covolumes)]))
        self._per_bt = 1 / (self._covolume * temperature)
        self._a_over_b = self._paired(weighted) * self._per_bt
        self._b = positive(_VOLUME / GAS_CONSTANT * self._covolume * pressure / temperature, 1e-20)
        self._free = exp(root)
        self.compressibility = self._free + self._b
        self._shifted = [self._free + (1 + shift) * self._b for shift in constants.shifts]

    def _paired(self, weights: list[Expr]) -> Expr:
        if all(partner is self._partners[0] for partner in self._partners):
            return _sum(weights) * self._partners[0]
        return _sum([w * partner for w, partner in zip(weights, self._partners)])

    @cached_property
    def _log_ratio(self) -> Expr:
        first, second = self._constants.shifts
        return (log(self._shifted[0]) - log(self._shifted[1])) / (first - second)

    @cached_property
    def _slope_of_a(self) -> Expr:
        """T (da/dT) / (b R T)."""
        terms = [
            slope * xi if r is signed else slope * xi * signed / r
            for xi, slope, signed, r in zip(self._x, self._constants.slopes, self._signed, self._roots_of_a)
        ]
        return -self._sqrt_t * self._paired(terms) * self._per_bt

    def residuals(self) -> list[Expr]:
        """The equation of state, of order one for a liquid as for a gas."""
        return [self._root + log(positive(1 + self._a_over_b * self._b / (self._shifted[0] * self._shifted[1])))]

    def log_fugacity_coefficients(self) -> list[Expr]:
        per_covolume = (self.compressibility - 1 + self._a_over_b * self._log_ratio) / self._covolume
        attraction = 2 * self._log_ratio * self._per_bt
        return [
            b * per_covolume - self._root - attraction * r * partner
            for b, r, partner in zip(self._constants.covolumes, self._roots_of_a, self._partners)
        ]

    def enthalpy_departure(self) -> Expr:
        attraction = (self._slope_of_a - self._a_over_b) * self._log_ratio
        return GAS_CONSTANT * self._temperature * (self.compressibility - 1 + attraction)

    def entropy_departure(self) -> Expr:
        return GAS_CONSTANT * (self._root + self._slope_of_a * self._log_ratio)


def _sum(terms: list[Expr]) -> Expr:
    return sum(terms[1:], terms[0])
