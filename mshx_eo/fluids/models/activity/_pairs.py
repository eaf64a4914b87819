"""Each pair's part of the activity model.

Modified UNIFAC is the base, since it alone knows heats of mixing. Where a pair has been fitted to measurements, a
Redlich-Kister series makes up the difference. So fitted and predicted pairs can stand in one mixture.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...._core._units import ATMOSPHERE, GAS_CONSTANT
from ...data import _mixing as mixing
from ...data._components import WATER, Component, component, is_hydrocarbon
from ...data._ideal_gas import gas_of
from ._excess import SERIES_POWERS, SERIES_TEMPERATURE, Excess, ExcessConstants, Pair, excess_capacity
from ._pure_liquid import pure_liquid
from ._vapor import Vapor, VaporConstants

# ln of a light gas's activity coefficient. These give its solubility within a factor of about three.
_GAS_IN_WATER, _GAS_IN_POLAR = 4.4, 1.0
_GLYCOL, _NMP, _ACETIC_ACID, _IDEAL = "107-21-1", "872-50-4", "64-19-7", mixing.Nrtl(0.0, 0.0, 0.3)
# J/kg/K of the solute, for x1 x2 = 1: about the mean excess heat capacity of the three polyols that were measured in
# water. UNIFAC's is several times theirs, and for N-methylpyrrolidone half of the whole heat capacity.
_GLYCOL_EXCESS = 250.0
_TERMS = 7  # of a series in composition
_FRACTIONS = (1 - np.cos(np.linspace(0.04, 0.96, 25) * np.pi)) / 2
_MOST_MISS = 0.02  # of ln P, by which a series may miss the fit that it stands for
PairBasis = Literal["fitted", "UNIFAC", "ideal", "gas", "unknown"]


class PairModel(NamedTuple):
    basis: PairBasis
    series: tuple[tuple[float, ...], ...] = ()


def _members(parts: Sequence[Component]) -> tuple[int, ...]:
    """The places of those that UNIFAC describes."""
    return tuple(i for i, part in enumerate(parts) if mixing.subgroups(part.cas) and not part.is_light_gas)


def _binary(a: Component, b: Component, series: np.ndarray | None = None) -> ExcessConstants:
    pairs = () if series is None else (Pair(0, 1, tuple(map(tuple, series.tolist()))),)
    return ExcessConstants((a.cas, b.cas), _members((a, b)), pairs)


def _log_gammas(constants: ExcessConstants, temperatures: np.ndarray) -> np.ndarray:
    points = zip(_FRACTIONS.tolist(), temperatures.tolist())
    return np.array([Excess(constants, t).log_gammas([x, 1 - x]) for x, t in points]).T


def _is_split(log_gammas: np.ndarray) -> bool:
    """Whether an activity falls anywhere as its own fraction rises."""
    return bool((np.diff(np.log(_FRACTIONS) + log_gammas[0]) < 0).any())


def _bubble_points(a: Component, b: Component, fit: mixing.Nrtl) -> tuple[np.ndarray, np.ndarray]:
    """At 1 atm, where the fits were made: the temperatures, and both fractions of the vapour."""

    def vapor(x: float, temperature: float) -> np.ndarray:
        pure = [pure_liquid(part).log_fugacity(temperature, ATMOSPHERE) for part in (a, b)]
        return np.array([x, 1 - x]) * np.exp(fit.log_gammas(np.array(x), np.array(temperature)) + pure) / ATMOSPHERE

    def boils_at(x: float) -> float:
        def excess(temperature: float) -> float:
            return math.log(vapor(x, temperature).sum())

        low, high = 250.0, 500.0
        return low if excess(low) > 0 else high if excess(high) < 0 else brentq(excess, low, high, xtol=0.01)

    temperatures = [*map(boils_at, _FRACTIONS.tolist())]
    found = np.array([*map(vapor, _FRACTIONS.tolist(), temperatures)]).T
    return np.array(temperatures), found / found.sum(axis=0)


def _series_through(log_gammas: np.ndarray, weights: np.ndarray, factor: np.ndarray | float = 1.0) -> np.ndarray:
    """The series in composition which, times the `factor`, comes nearest to these."""
    x, k = _FRACTIONS[:, None], np.arange(_TERMS)
    level, lean = (2 * x - 1) ** k, 2 * k * (2 * x - 1) ** np.maximum(k - 1, 0)
    shapes = np.array([(1 - x) ** 2 * (level + x * lean), x**2 * (level - (1 - x) * lean)])
    rows = (shapes * (weights * factor)[:, :, None]).reshape(-1, _TERMS)
    return np.linalg.lstsq(rows, (weights * log_gammas).ravel(), rcond=None)[0]


def _to_fitted(a: Component, b: Component, fit: mixing.Nrtl, series: np.ndarray, has_base: bool) -> np.ndarray | None:
    """The series, moved to meet the fitted activity coefficients. None where the fit is not to be trusted.

    A fit to boiling points says little of two liquids, so UNIFAC stays where both find a split.
    """
    temperatures, vapor = _bubble_points(a, b, fit)
    wanted, given = fit.log_gammas(_FRACTIONS, temperatures), _log_gammas(_binary(a, b, series), temperatures)
    if has_base and _is_split(wanted) and _is_split(given) and not mixing.is_miscible(a.cas, b.cas):
        return None
    # UNIFAC has the better heat of mixing. Without it, the excess energy is taken as all heat.
    row, factor = (0, 1.0) if has_base else (1, SERIES_TEMPERATURE / temperatures)
    series = series.copy()
    series[row] += _series_through(wanted - given, 0.1 + vapor, factor)
    miss = (vapor * (_log_gammas(_binary(a, b, series), temperatures) - wanted)).sum(axis=0)
    return series if np.abs(miss).max() < _MOST_MISS else None


def _to_azeotrope(a: Component, b: Component, series: np.ndarray) -> np.ndarray:
    """The series, moved to a measured azeotrope with water. A fit to boiling points misses it, and a column ends there.

    The change is small, and falls with the fourth power of the solute's fraction, so it leaves dilute solutions alone.
    """
    solute, sign = (b, -1) if a.cas == WATER else (a, 1)
    if WATER not in (a.cas, b.cas) or solute.cas not in mixing.AZEOTROPES:
        return series
    (fraction, temperature), liquids = mixing.AZEOTROPES[solute.cas], [pure_liquid(a), pure_liquid(b)]
    x = [fraction, 1 - fraction][::sign]
    vapor = VaporConstants.of((a, b), [liquid.polarity for liquid in liquids], [liquid.dimer for liquid in liquids])
    in_vapor = Vapor(vapor, temperature, ATMOSPHERE).departures(x).log_fugacity_coefficients
    pure = np.subtract([liquid.log_fugacity(temperature, ATMOSPHERE) for liquid in liquids], in_vapor)

    def volatility(trial: np.ndarray) -> float:
        return float(np.subtract(*(pure + Excess(_binary(a, b, trial), temperature).log_gammas(x))))

    shape = np.zeros_like(series)
    shape[0, :4] = np.polynomial.polynomial.polypow([0.5, 0.5 * sign], 3)
    return series + shape * volatility(series) / (volatility(series) - volatility(series + shape))


def _specific_heat(part: Component, temperature: float) -> float:
    """J/kg/K of its liquid."""
    departure = pure_liquid(part).heat_capacity_departure(temperature, ATMOSPHERE)
    return (gas_of(part.cas).heat_capacity(temperature) + departure) / part.molar_mass


def _measured_excess_capacities(a: Component, b: Component) -> list[tuple[float, float, float, float]]:
    """Rows of the first's mole fraction, K, J/mol/K and a weight. The hottest data are extended."""
    water, solute = (a, b) if a.cas == WATER else (b, a)
    if water.cas != WATER or (measured := mixing.measured_solute(solute.cas)) is None:
        return []
    points, hottest = [], {}
    for by_mass, t, capacity in mixing.solution_heat_capacities(measured):
        ideal = by_mass * _specific_heat(component(measured), t) + (1 - by_mass) * _specific_heat(water, t)
        moles = [(by_mass if part is solute else 1 - by_mass) / part.molar_mass for part in (a, b)]
        x = moles[0] / sum(moles)
        hottest[x] = (capacity - ideal) / sum(moles)
        points.append((x, t, hottest[x], 1.0))
    return points + [(x, t, excess, 0.3) for x, excess in hottest.items() for t in (390.0, 430.0, 470.0, 520.0)]


def is_known_in_water(part: Component) -> bool:
    """Whether its excess heat capacity rests on measurements. UNIFAC's was found to meet those of acetic acid."""
    return bool(mixing.measured_solute(part.cas)) or mixing.is_like_glycol(part.cas) or part.cas in (_NMP, _ACETIC_ACID)


def _glycol_in(a: Component, b: Component) -> Component | None:
    """The polyol or alkanolamine, if the pair is one of those with water."""
    other = b if a.cas == WATER else a
    return other if WATER in (a.cas, b.cas) and mixing.is_like_glycol(other.cas) else None


def _wanted_excess_capacities(a: Component, b: Component) -> list[tuple[float, float, float, float]]:
    """As `_measured_excess_capacities`, over all compositions; empty where UNIFAC's are kept."""
    temperatures = np.linspace(240, 520, 8).tolist()
    if points := _measured_excess_capacities(a, b):
        # The data end at 60% by mass. Beyond that it keeps to the shape of a regular solution.
        last, _, excess, _ = (min if a.cas == WATER else max)(reversed(points), key=lambda point: point[0])
        level, solutes = excess / (last * (1 - last)), [0.55, 0.7, 0.85]
    elif other := _glycol_in(a, b) or next(
        (part for part in (a, b) if part.cas == _NMP and WATER in (a.cas, b.cas)), None
    ):
        level, solutes = _GLYCOL_EXCESS * other.molar_mass, [0.05, 0.12, 0.25, 0.4, 0.55, 0.7, 0.85]
    else:
        return []
    fractions = [1 - solute if a.cas == WATER else solute for solute in solutes]
    return points + [(x, t, level * x * (1 - x), 0.3) for x in fractions for t in temperatures]


def _to_heat_capacities(a: Component, b: Component) -> np.ndarray:
    """The series that corrects UNIFAC's heat capacity, which misses that of alcohols and glycols in water by up to 10%.

    It changes neither the activity coefficients nor the heat of mixing at 350 K.
    """
    series, base, powers = np.zeros((len(SERIES_POWERS), _TERMS)), _binary(a, b), np.array(SERIES_POWERS[2:])
    if not (points := _wanted_excess_capacities(a, b)):
        return series
    rows, count = [], 5
    for x, t, excess, weight in points:
        by_temperature = -GAS_CONSTANT * powers * (powers - 1) * (SERIES_TEMPERATURE / t) ** powers
        shapes = np.outer(by_temperature, x * (1 - x) * (2 * x - 1) ** np.arange(count)).ravel()
        rows.append(weight * np.append(shapes, excess - excess_capacity(base, [x, 1 - x], t)))
    table, ridge = np.array(rows), 0.02 * np.eye(powers.size * count)
    found = np.linalg.solve(table[:, :-1].T @ table[:, :-1] + ridge, table[:, :-1].T @ table[:, -1])
    series[2:, :count] = found.reshape(-1, count)
    series[0], series[1] = (powers - 1) @ series[2:], -powers @ series[2:]
    return series


@cache
def pair_model(a: Component, b: Component) -> PairModel:
    if a.is_light_gas or b.is_light_gas:
        solvent = b if a.is_light_gas else a
        level = _GAS_IN_WATER if solvent.cas == WATER else _GAS_IN_POLAR * solvent.is_polar
        return PairModel("gas", ((level,),) if level else ())
    has_base = mixing.unifac_covers(a.cas, b.cas)
    series = _to_heat_capacities(a, b)
    basis: PairBasis = (
        "UNIFAC" if has_base else "ideal" if is_hydrocarbon(a.cas) and is_hydrocarbon(b.cas) else "unknown"
    )
    # UNIFAC has a group for ethylene glycol, and finds it nearly ideal in water. Its kin it would part from water.
    is_ideal = (other := _glycol_in(a, b)) is not None and other.cas != _GLYCOL
    fit = _IDEAL if is_ideal else mixing.fitted_pair(a.cas, b.cas)
    if fit and (moved := _to_fitted(a, b, fit, series, has_base)) is not None:
        basis, series = "ideal" if is_ideal else "fitted", _to_azeotrope(a, b, moved)
    rows = [tuple(np.trim_zeros(row, "b").tolist()) for row in series]
    return PairModel(basis, tuple(rows) if any(rows) else ())


def excess_constants(parts: Sequence[Component]) -> ExcessConstants:
    found = ((i, j, pair_model(parts[i], parts[j]).series) for i, j in combinations(range(len(parts)), 2))
    return ExcessConstants(
        tuple(part.cas for part in parts), _members(parts), tuple(Pair(*pair) for pair in found if pair[2])
    )


@cache
def splits(a: Component, b: Component) -> bool:
    """Whether the two form two liquids at 350 K, or at 280 K unless they are known to mix."""
    if a.is_light_gas or b.is_light_gas:
        return False
    constants, temperatures = excess_constants((a, b)), (350.0,) if mixing.is_miscible(a.cas, b.cas) else (280.0, 350.0)
    return any(_is_split(_log_gammas(constants, np.full(_FRACTIONS.size, t))) for t in temperatures)


def is_one_liquid(parts: Sequence[Component]) -> bool:
    """Whether the components are known to mix, so that any split that the model finds in the cold is false."""
    if any(part.is_light_gas for part in parts):
        return False
    pairs = list(combinations(parts, 2))
    return any(mixing.is_miscible(a.cas, b.cas) for a, b in pairs) and not any(splits(*pair) for pair in pairs)
