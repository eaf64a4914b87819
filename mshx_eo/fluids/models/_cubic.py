"""The Peng-Robinson and SRK equations of state, for the flash.

Constants, enthalpy and entropy come from `PRMIX` and `SRKMIX` of `thermo`, with van der Waals mixing rules. The
fugacity coefficients are computed here, since `thermo`'s would take most of a solve.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from operator import mul

import thermo
from thermo.eos_mix import GCEOSMIX

from ..._core._units import GAS_CONSTANT
from .._fluid import Phase
from .._mixture import MixtureFluid
from ..data._components import Component
from ..data._ideal_gas import ideal_gas_enthalpy, ideal_gas_entropy
from ..data._kij import Matrix
from ..flash._equation import Caloric, Equation, Fugacity
from ..flash._feed import present_in
from ..flash._phase_amounts import Numbers

_CLASSES = {"PR": thermo.PRMIX, "SRK": thermo.SRKMIX}
_TITLES = {"PR": "Peng-Robinson", "SRK": "Soave-Redlich-Kwong"}


class CubicEquation(Equation):
    splits_liquids = True

    def __init__(self, eos: str, parts: tuple[Component, ...], kij: Matrix) -> None:
        self.name, self.title, self.parts, self.kij = eos, _TITLES[eos], parts, kij
        self._numbers = tuple(part.cas for part in parts)
        self.limits = (0.15 * min(part.critical_temperature for part in parts), 3000.0)
        data = [(part.critical_temperature, part.critical_pressure, part.acentric_factor) for part in parts]
        self._eos = _CLASSES[eos](
            *map(list, zip(*data)), [1 / len(parts)] * len(parts), [*map(list, kij)], T=300.0, P=1e5
        )
        self._form = self._eos.delta / self._eos.b, self._eos.epsilon / self._eos.b**2
        self._critical_volume = self._eos.Zc / self._eos.c2  # over b

    def fugacity(self, temperature: float, pressure: float) -> Fugacity:
        eos, (u, w), critical_volume = self._eos, self._form, self._critical_volume
        per_volume = pressure / (GAS_CONSTANT * temperature)
        scale = per_volume / (GAS_CONSTANT * temperature)
        roots = [math.sqrt(a * scale) for a in eos.a_alphas_vectorized(temperature)]
        pairs = [[root * other * k for other, k in zip(roots, row)] for root, row in zip(roots, eos.one_minus_kijs)]
        sizes, spread = [b * per_volume for b in eos.bs], math.sqrt(u * u - 4 * w)

        def at(fractions: Sequence[float], is_vapor: bool, _: Phase | None) -> tuple[Numbers, float, float]:
            row_sums = [sum(map(mul, row, fractions)) for row in pairs]
            a, b = sum(map(mul, row_sums, fractions)), sum(map(mul, sizes, fractions))
            z = _root((u - 1) * b - 1, a + b * ((w - u) * b - u), -b * (a + w * b * (1 + b)), b, is_vapor)
            attraction = math.log((2 * z + (u + spread) * b) / (2 * z + (u - spread) * b)) / (spread * b)
            by_size, level = (z - 1 + a * attraction) / b, math.log(z - b)
            logs = [size * by_size - 2 * attraction * row_sum - level for size, row_sum in zip(sizes, row_sums)]
            return logs, z, critical_volume * b / z

        return at

    def _solved(self, temperature: float, pressure: float, phase: Phase) -> tuple[GCEOSMIX, str]:
        """thermo's own solution, and its suffix for the root that is the phase's."""
        eos = self._eos.to_TP_zs_fast(temperature, pressure, list(phase.composition))
        sides = "lg" if eos.phase == "l/g" else eos.phase
        return eos, min(sides, key=lambda side: abs(getattr(eos, f"Z_{side}") - phase.compressibility))

    def caloric(self, temperature: float, pressure: float, phase: Phase) -> Caloric:
        eos, side = self._solved(temperature, pressure, phase)
        ideal = ideal_gas_enthalpy(self._numbers, phase.composition, temperature)
        # thermo's test also calls a thin gas liquid, if it is far above its critical temperature.
        return Caloric(ideal + getattr(eos, f"H_dep_{side}"), side == "l" and phase.reduced_density > 0.7)

    def entropy(self, temperature: float, pressure: float, phase: Phase) -> float:
        eos, side = self._solved(temperature, pressure, phase)
        ideal = ideal_gas_entropy(self._numbers, phase.composition, temperature, pressure)
        return ideal + getattr(eos, f"S_dep_{side}")

    def boiling_point(self, pressure: float) -> float | None:
        (part,) = self.parts
        if pressure >= part.critical_pressure:
            return None
        pure = self._eos.eos_pure(
            part.critical_temperature, part.critical_pressure, part.acentric_factor, T=300.0, P=pressure
        )
        return pure.Tsat(pressure, polish=True)


def _root(c2: float, c1: float, c0: float, least: float, is_largest: bool) -> float:
    """The largest or the smallest real root of z³ + c2 z² + c1 z + c0 that is above `least`."""
    q, r = (c2 * c2 - 3 * c1) / 9, (c2 * (2 * c2 * c2 - 9 * c1) + 27 * c0) / 54
    if (gap := r * r - q * q * q) < 0:
        z = -2 * math.sqrt(q) * math.cos((math.acos(r / q**1.5) + 2 * math.pi) / 3) - c2 / 3
    else:
        s = -math.copysign((abs(r) + math.sqrt(gap)) ** (1 / 3), r)
        z = s + (q / s if s else 0.0) - c2 / 3
    z -= (((z + c2) * z + c1) * z + c0) / ((3 * z + 2 * c2) * z + c1 or 1.0)
    if not is_largest:
        # The other two from their sum and product, which keeps the digits of a liquid at low pressure.
        product = -c0 / z
        half = 0.5 * (c1 - product) / z
        if half > least and (square := half * half - product) >= 0:
            small = product / (half + math.sqrt(square))
            return small if least < small < z else z
    return z


_equation = lru_cache(maxsize=64)(CubicEquation)


@lru_cache(maxsize=128)
def cubic_fluid(eos: str, parts: tuple[Component, ...], kij: Matrix, fractions: tuple[float, ...]) -> MixtureFluid:
    rows = tuple(present_in(row, fractions) for row in present_in(kij, fractions))
    return MixtureFluid(_equation(eos, present_in(parts, fractions), rows), fractions)
