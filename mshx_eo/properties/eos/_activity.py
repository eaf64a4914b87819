"""The two phases of the activity model, as algebra on numbers or Pyomo expressions.

It is the model of `fluids/models/activity/`, with the same constants. It is written separately, so that the flash can
check it.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

from pyomo.core.expr import exp, log, sqrt
from thermo.unifac import DOUFSG

from ..._core._pyomo_types import Expr
from ..._core._units import GAS_CONSTANT
from ...fluids.data._mixing import group_interaction, main_group, subgroups
from ...fluids.models.activity._equation import ActivityConstants
from ...fluids.models.activity._excess import COLDEST, HOTTEST, SERIES_POWERS, SERIES_TEMPERATURE, SHARPNESS
from ...fluids.models.activity._pure_liquid import WIDTH
from ...fluids.models.activity._vapor import DENSEST, DIMER_HEAT, POWERS, THIRD_VIRIAL
from ...nlp._smooth import polynomial, positive


def _dot(first: Sequence[Expr], second: Sequence[Expr]) -> Expr:
    return sum(a * b for a, b in zip(first, second))


class VirialVapor:
    """G / RT = b - 0.4 b², where b is BP/RT, levelled off. Acids also form dimers."""

    def __init__(self, constants: ActivityConstants, y: Sequence[Expr], temperature: Expr, pressure: Expr) -> None:
        self._virial, self._y, self._temperature = constants.vapor.virial, y, temperature
        self._terms = [pressure / temperature * (1000 / temperature) ** power for power in POWERS]
        self._row_sums = [_dot([_dot(pair, self._terms) for pair in row], y) for row in self._virial]
        self._measure = _dot(self._row_sums, y)
        easing = (1 + (self._measure / DENSEST) ** 4) ** -0.25
        eased = self._measure * easing
        self._energy, self._slope = eased - THIRD_VIRIAL * eased**2, (1 - 2 * THIRD_VIRIAL * eased) * easing**5
        self._strengths, self._dimers = constants.vapor.dimers, 0.0
        if acids := [
            (positive(fraction, 1e-15), strength) for fraction, strength in zip(y, self._strengths) if strength
        ]:
            acid = sum(fraction for fraction, _ in acids)
            self._mean = _dot(*zip(*acids)) / acid if len(acids) > 1 else acids[0][1]
            drive = 4 * acid * self._mean**2 * pressure * exp(DIMER_HEAT / (GAS_CONSTANT * temperature))
            root = sqrt(positive(1 + drive * (2 - acid)))
            self._paired, self._free = drive / (drive + 1 + root), (1 + root) / (drive + 1 + root)
            self._dimers = 0.5 * acid * self._paired
        self.compressibility = 1 + self._slope * self._measure - self._dimers

    def residuals(self) -> list[Expr]:
        return []

    def log_fugacity_coefficients(self) -> list[Expr]:
        logs = [self._energy + 2 * self._slope * (row_sum - self._measure) for row_sum in self._row_sums]
        if not any(self._strengths):
            return logs
        shrinkage = -log(positive(1 - self._dimers))
        return [
            entry + shrinkage + (log(self._free) - self._paired * (strength / self._mean - 1) if strength else 0.0)
            for entry, strength in zip(logs, self._strengths)
        ]

    def enthalpy_departure(self) -> Expr:
        slopes = [(power + 1) * term for power, term in zip(POWERS, self._terms)]
        by_heat = _dot([_dot([_dot(pair, slopes) for pair in row], self._y) for row in self._virial], self._y)
        return GAS_CONSTANT * self._temperature * self._slope * by_heat - DIMER_HEAT * self._dimers


class Molecule(NamedTuple):
    """A molecule's UNIFAC volume, and the area of each of its main groups."""

    volume: float
    areas: dict[int, float]  # by main group

    @property
    def area(self) -> float:
        return sum(self.areas.values())


@cache
def _molecule(cas: str) -> Molecule:
    areas: dict[int, float] = defaultdict(float)
    for subgroup, count in subgroups(cas).items():
        areas[main_group(subgroup)] += count * DOUFSG[subgroup].Q
    volume = sum(count * DOUFSG[subgroup].R for subgroup, count in subgroups(cas).items())
    return Molecule(volume, {group: area for group, area in areas.items() if area})


class ModifiedUnifac:
    """Modified UNIFAC (Dortmund). The amounts need not sum to 1."""

    def __init__(self, numbers: Sequence[str], amounts: Sequence[Expr], temperature: Expr) -> None:
        self._molecules, self._amounts = [*map(_molecule, numbers)], [positive(x, 1e-15) for x in amounts]
        groups = sorted({group for molecule in self._molecules for group in molecule.areas})
        self._psi: dict[tuple[int, int], Expr] = {(m, n): 1.0 for m in groups for n in groups}
        self._psi_slope: dict[tuple[int, int], Expr] = dict.fromkeys(self._psi, 0.0)
        for pair in self._psi:
            a, b, c = group_interaction(*pair) or (0.0, 0.0, 0.0)
            if a or b or c:
                self._psi[pair] = exp(-a / temperature - b - c * temperature)
                self._psi_slope[pair] = self._psi[pair] * (a / temperature**2 - c)
        self._area = _dot(self._amounts, [molecule.area for molecule in self._molecules])
        each = list(zip(self._amounts, self._molecules))
        self._theta = {
            k: sum(x * molecule.areas[k] for x, molecule in each if k in molecule.areas) / self._area for k in groups
        }
        self._around = {k: self._surroundings(self._theta, self._psi, k) for k in groups}

    @staticmethod
    def _surroundings(theta: dict[int, Expr], psi: dict[tuple[int, int], Expr], group: int) -> Expr:
        return sum(share * psi[other, group] for other, share in theta.items())

    def _when_pure(self, molecule: Molecule, psi: dict[tuple[int, int], Expr], group: int) -> Expr:
        return self._surroundings({k: area / molecule.area for k, area in molecule.areas.items()}, psi, group)

    def log_gammas(self) -> list[Expr]:
        total, volumes = sum(self._amounts), [molecule.volume for molecule in self._molecules]
        mean, whole = _dot(self._amounts, [r**0.75 for r in volumes]) / total, _dot(self._amounts, volumes)
        weights = {k: self._theta[k] / around for k, around in self._around.items()}
        of_group = {
            k: 1 - log(around) - sum(w * self._psi[k, m] for m, w in weights.items())
            for k, around in self._around.items()
        }
        logs = []
        for molecule in self._molecules:
            size, shape = molecule.volume**0.75 / mean, molecule.volume / molecule.area * self._area / whole
            combinatorial = 1 - size + log(size) - 5 * molecule.area * (1 - shape + log(shape))
            residual = sum(
                q * (of_group[k] + log(self._when_pure(molecule, self._psi, k))) for k, q in molecule.areas.items()
            )
            logs.append(combinatorial + residual)
        return logs

    def slope(self) -> Expr:
        """The slope of gE / RT with temperature."""
        mixed = {k: self._surroundings(self._theta, self._psi_slope, k) / around for k, around in self._around.items()}
        return -sum(
            x * q * (mixed[k] - self._when_pure(molecule, self._psi_slope, k) / self._when_pure(molecule, self._psi, k))
            for x, molecule in zip(self._amounts, self._molecules)
            for k, q in molecule.areas.items()
        )


class ActivityLiquid:
    """Each fugacity is the pure liquid's, times its fraction and its activity coefficient."""

    def __init__(self, constants: ActivityConstants, x: Sequence[Expr], temperature: Expr, pressure: Expr) -> None:
        self._liquids, self._excess = constants.liquids, constants.excess
        self._x, self._temperature, self._pressure, self._u = x, temperature, pressure, 1000 / temperature
        self._bends = [
            [sqrt((self._u - at) ** 2 + (WIDTH * at) ** 2) for at, _ in liquid.bends] for liquid in self._liquids
        ]
        self._sizes = [
            polynomial(liquid.volume, temperature) * pressure / (GAS_CONSTANT * temperature) for liquid in self._liquids
        ]
        self.compressibility = _dot(x, self._sizes)
        hot, cold = (temperature / HOTTEST) ** SHARPNESS, (COLDEST / temperature) ** SHARPNESS
        self._levelled = temperature * ((1 + cold) / (1 + hot)) ** (1 / SHARPNESS)
        self._following = 1 / (1 + hot) - cold / (1 + cold)  # the slope of its logarithm with ln T

    def residuals(self) -> list[Expr]:
        return []

    @cached_property
    def _unifac(self) -> ModifiedUnifac | None:
        members, numbers = self._excess.members, self._excess.numbers
        if len(members) < 2:
            return None
        return ModifiedUnifac([numbers[i] for i in members], [self._x[i] for i in members], self._levelled)

    def _in_composition(self, series: Sequence[Sequence[float]], is_slope: bool = False) -> list[Expr]:
        """A pair's coefficients at this temperature, or their slopes with its logarithm."""
        ratio = SERIES_TEMPERATURE / self._levelled
        rows = [((-m if is_slope else 1) * ratio**m, row) for m, row in zip(SERIES_POWERS, series) if row]
        return [sum(factor * row[k] for factor, row in rows if k < len(row)) for k in range(max(map(len, series)))]

    def log_gammas(self) -> list[Expr]:
        logs: list[Expr] = [0.0] * len(self._x)
        for i, log_gamma in zip(self._excess.members, self._unifac.log_gammas() if self._unifac else ()):
            logs[i] = log_gamma
        common: Expr = 0.0
        for i, j, series in self._excess.pairs:
            a, b, terms = self._x[i], self._x[j], self._in_composition(series)
            level = polynomial(terms, a - b)
            lean = a * b * polynomial([k * c for k, c in enumerate(terms)][1:] or [0], a - b)
            logs[i], logs[j] = logs[i] + b * level + lean, logs[j] + a * level - lean
            common = common + a * b * level + (a - b) * lean
        return [entry - common for entry in logs]

    def log_fugacity_coefficients(self) -> list[Expr]:
        pure = (
            liquid.level + liquid.slope * self._u - _dot([size for _, size in liquid.bends], bends) + squeezed
            for liquid, bends, squeezed in zip(self._liquids, self._bends, self._sizes)
        )
        return [of_pure + gamma - log(self._pressure) for of_pure, gamma in zip(pure, self.log_gammas())]

    def enthalpy_departure(self) -> Expr:
        pure = [
            1000
            * GAS_CONSTANT
            * (liquid.slope - sum(size * (self._u - at) / far for (at, size), far in zip(liquid.bends, bends)))
            + (liquid.volume[0] - liquid.volume[2] * self._temperature**2) * self._pressure
            for liquid, bends in zip(self._liquids, self._bends)
        ]
        slope = self._levelled * self._unifac.slope() if self._unifac else 0.0
        for i, j, series in self._excess.pairs:
            a, b = self._x[i], self._x[j]
            slope = slope + a * b * polynomial(self._in_composition(series, is_slope=True), a - b)
        return _dot(self._x, pure) - GAS_CONSTANT * self._temperature * self._following * slope
