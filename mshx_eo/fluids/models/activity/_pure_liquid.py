"""A pure liquid's fugacity, as one function that is fitted to its heat capacity, latent heat and vapour pressure.

Enthalpy, entropy and equilibrium all follow from that function, so they agree with each other. Where one property was
not measured, the other two tell much of it. Gaps in the data are filled, at a low weight, by `Lee_Kesler`,
`Rowlinson_Poling` and `Rackett` from `chemicals`.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import chemicals
import numpy as np
from scipy.optimize import lsq_linear, minimize_scalar

from ...._core._units import ATMOSPHERE, GAS_CONSTANT
from ....errors import InvalidInput
from ...data._components import Component, melting_point
from ...data._ideal_gas import gas_of
from ...data._measured import Source, gap_between, measured
from ...names._substances import common_name, record_of
from ._vapor import DIMER_HEAT, Departures, Vapor, VaporConstants

HOTTEST_LIQUID = 0.88  # of the critical temperature; beyond it the vapour is too dense for a virial equation
WIDTH = 0.2  # of each bend, as a share of its place
_SPACING, _POINTS = 1.14, 28
_CARBOXYL = re.compile(r"C\(=O\)O(?:$|\))|^OC\(=O\)|^OC=O")  # in SMILES
# The errors that are expected, which weigh the fit: shares of each property.
_BEST, _OTHER, _ESTIMATE = 0.003, 0.015, 0.06
_LATENT, _PRESSURE, _AT_BOILING = 0.01, 0.012, 0.002
_DISPUTED, _UNLIKE = 0.05, (0.15, 0.4)  # between two sources; and from an estimate, for one value and for a fit
_DRIFT = 3e-4  # for each kelvin beyond the data
_KELVIN_WORTH = 0.012  # a boiling point that is 1 K off counts as this share of the latent heat


@dataclass(frozen=True)
class Errors:
    """The shares by which its heat capacity and its latent heat may be off, by temperature."""

    temperatures: np.ndarray
    heat_capacity: np.ndarray
    latent_heat: np.ndarray
    sources: frozenset[str]  # those that gave a number to the fit


@dataclass(frozen=True)
class PureLiquid:
    """With u = 1000 K / T: ln(f / Pa) = level + slope u - Σ size sqrt((u - place)² + (WIDTH place)²) + v P / RT.

    Each bend adds a hump of heat capacity. Far from all of them the latent heat is constant, which is safe.
    """

    level: float
    slope: float
    bends: tuple[tuple[float, float], ...]  # the place and size of each
    volume: tuple[float, float, float]  # m3/mol, in powers of T
    polarity: float  # these two are as in `VaporConstants`
    dimer: float
    errors: Errors = field(compare=False, repr=False)

    def volume_at(self, temperature: float) -> float:
        return self.volume[0] + temperature * (self.volume[1] + temperature * self.volume[2])

    def log_fugacity(self, temperature: float, pressure: float) -> float:
        u = 1000 / temperature
        bent = sum(size * math.hypot(u - place, WIDTH * place) for place, size in self.bends)
        compression = self.volume_at(temperature) * pressure / (GAS_CONSTANT * temperature)
        return self.level + self.slope * u - bent + compression

    def enthalpy_departure(self, temperature: float, pressure: float) -> float:
        u = 1000 / temperature
        bent = sum(size * (u - place) / math.hypot(u - place, WIDTH * place) for place, size in self.bends)
        return 1000 * GAS_CONSTANT * (self.slope - bent) + (self.volume[0] - self.volume[2] * temperature**2) * pressure

    def heat_capacity_departure(self, temperature: float, pressure: float) -> float:
        below, above = (self.enthalpy_departure(temperature + step, pressure) for step in (-0.05, 0.05))
        return (above - below) / 0.1


def _first(sources: Sequence[Source], temperature: float) -> Source | None:
    return next((source for source in sources if source.low < source.high and source.covers(temperature)), None)


def _used(sources: Sequence[Source]) -> list[Source]:
    """The best source, and those that agree with it and reach further."""
    used = list(sources[:1])
    for other in sources[1:]:
        is_wider = other.low < min(s.low for s in used) - 15 or other.high > max(s.high for s in used) + 15
        if is_wider and all((gap_between(each, other) or 0.0) < 0.04 for each in used):
            used.append(other)
    return used


def _distance(sources: Sequence[Source], temperature: float) -> float:
    return min((max(s.low - temperature, temperature - s.high, 0.0) for s in sources), default=math.inf)


class _Fit:
    """Weighted least squares, linear in the liquid's constants, inside a search for the vapour's one constant."""

    def __init__(self, part: Component) -> None:
        self._part, self._gas, critical = part, gas_of(part.cas), part.critical_temperature
        self._data = data = measured(part.cas)
        self._high = HOTTEST_LIQUID * critical
        self._capacities = _used([*filter(self._is_plausible, data.heat_capacity)])
        self._latents, self._pressures = _used(data.latent_heat)[:1], _used(data.vapor_pressure)
        self._melts = min(max(melting_point(part.cas), 0.28 * critical), 0.75 * critical)
        self._grid = np.geomspace(0.85 * self._melts, self._high, _POINTS).tolist()
        count = math.ceil(math.log(1.02 * critical / (0.8 * self._melts), _SPACING)) + 1
        self._places = 1000 / np.geomspace(0.8 * self._melts, 1.02 * critical, count)
        self._is_acid = bool((found := record_of(part.cas)) and _CARBOXYL.search(found.smiles))
        self._volume = self._fitted_volume()
        self._boils = min(self._boiling_point(), self._high)

    def _vapor_pressure(self, temperature: float) -> float:
        if source := _first(self._pressures, temperature):
            return source.at(temperature)
        # By corresponding states, through the nearest measurement.
        critical, acentric = (self._part.critical_temperature, self._part.critical_pressure), self._part.acentric_factor
        if source := min(self._pressures, key=lambda each: _distance([each], temperature), default=None):
            nearest = min(max(temperature, source.low), source.high)
            if nearest < self._high and (pressure := source.at(nearest)) > 1:
                return chemicals.Lee_Kesler(temperature, *critical, self._acentric_through(nearest, pressure))
        return chemicals.Lee_Kesler(temperature, *critical, acentric)

    def _acentric_through(self, temperature: float, pressure: float) -> float:
        critical = self._part.critical_temperature, self._part.critical_pressure
        simple, other = (chemicals.Lee_Kesler(temperature, *critical, acentric) for acentric in (0.0, 1.0))
        return math.log(pressure / simple) / math.log(other / simple)

    def _boiling_point(self) -> float:
        fine = np.linspace(self._grid[0], self._high, 60).tolist()
        logs = np.maximum.accumulate(np.log([self._vapor_pressure(t) + 1e-30 for t in fine]))
        return float(np.interp(math.log(ATMOSPHERE), logs, fine))

    def _fitted_volume(self) -> tuple[float, float, float]:
        """Rackett's equation gives the shape where the density is known at one temperature, or at none."""
        part, sources = self._part, self._data.volume
        critical = part.critical_temperature, part.critical_pressure, 0.29056 - 0.08775 * part.acentric_factor
        temperatures = np.linspace(self._melts, 0.8 * part.critical_temperature + 1, 8).tolist()
        volumes = np.array([chemicals.Rackett(t, *critical) for t in temperatures])
        if sources and sources[0].low <= 1.1 * self._melts and sources[0].high >= temperatures[-1]:
            volumes = np.array([sources[0].at(max(t, sources[0].low)) for t in temperatures])
        elif sources and (at := (sources[0].low + sources[0].high) / 2) < self._high:
            volumes *= sources[0].at(at) / chemicals.Rackett(at, *critical)
        first, second, third = np.polynomial.polynomial.polyfit(temperatures, volumes, 2).tolist()
        return first, second, third

    def _by_corresponding_states(self, temperature: float) -> float:
        part, gas = self._part, self._gas.heat_capacity(temperature)
        return chemicals.Rowlinson_Poling(temperature, part.critical_temperature, part.acentric_factor, gas)

    def _is_plausible(self, source: Source) -> bool:
        """Whether another source or an estimate agrees. One handbook is 80% too high for N-methylpyrrolidone."""
        others = (gap_between(source, other) for other in self._data.heat_capacity if other is not source)
        if source.name == "HEOS_FIT" or any(gap is not None and gap < _DISPUTED for gap in others):
            return True
        at, slack = min((source.low + source.high) / 2, self._high), _UNLIKE[source.low < source.high]
        return source.covers(at) and abs(math.log(source.at(at) / self._by_corresponding_states(at))) < slack

    def _estimated_capacity(self, temperature: float) -> float:
        """The heat capacity by corresponding states, scaled to the nearest measurement."""
        estimate = self._by_corresponding_states
        source = min(self._capacities, key=lambda each: _distance([each], temperature), default=None)
        if source is None or (nearest := min(max(temperature, source.low), source.high)) > self._high + 20:
            return estimate(temperature)
        return estimate(temperature) * source.at(nearest) / estimate(nearest)

    def _capacity_points(self) -> list[tuple[float, float, float]]:
        """Temperature, value and expected error."""
        points = []
        for t in [*self._grid, *(s.low for s in self._capacities if s.low == s.high < self._high)]:
            if source := next((each for each in self._capacities if each.covers(t)), None):
                points.append((t, source.at(t), _BEST if source is self._capacities[0] else _OTHER))
            else:
                error = min(_OTHER + 2 * _DRIFT * _distance(self._capacities, t), _ESTIMATE)
                points.append((t, self._estimated_capacity(t), error))
        return points

    def _latent_points(self) -> list[tuple[float, float, float]]:
        points = []
        for source in self._latents:
            if source.low == source.high:
                points.append((source.low, source.at(source.low), _AT_BOILING))
                continue
            points += [(t, source.at(t), _LATENT) for t in self._grid[::2] if t >= self._melts and source.covers(t)]
            points += [(self._boils, source.at(self._boils), _AT_BOILING)] * source.covers(self._boils)
        return [point for point in points if point[0] <= self._high]

    def _pressure_points(self) -> list[tuple[float, float, float]]:
        points = []
        for t in [*(t for t in self._grid[1::2] if t >= self._melts), self._boils]:
            pressure, is_known = self._vapor_pressure(t), _distance(self._pressures, t) < 1
            error = _AT_BOILING if t == self._boils else _PRESSURE
            # Below a kilopascal, few measurements are good.
            points.append((t, pressure, error * (1 if is_known else 12) * max(1.0, (1e3 / (pressure + 1e-30)) ** 0.3)))
        return [point for point in points if point[1] > 1e-3]

    def _vapor(self, constant: float) -> tuple[float, float, Callable[[float, float], Departures]]:
        """An acid's constant is ln of KP at its boiling point, and another liquid's is its polarity."""
        scale = math.exp(constant / 2 - DIMER_HEAT / (2 * GAS_CONSTANT * self._boils)) / math.sqrt(ATMOSPHERE)
        polarity, dimer = (0.0, scale) if self._is_acid else (constant, 0.0)
        constants = VaporConstants.of([self._part], [polarity], [dimer])
        return polarity, dimer, lambda t, pressure: Vapor(constants, t, pressure).departures([1.0])

    def liquid(self) -> PureLiquid:
        points = self._capacity_points(), self._latent_points(), self._pressure_points()
        solved = cache(partial(self._solved, *points))
        bounds, spread = ((-7.0, 3.0), 4.0) if self._is_acid else ((-0.15, 0.05), 0.02)
        options = {"xatol": 1e-3 * spread}
        best = minimize_scalar(lambda c: solved(c)[0] + (c / spread) ** 2, bounds=bounds, options=options).x
        liquid = solved(best)[1]
        return replace(liquid, errors=self._errors(liquid, self._vapor(best)[2]))

    def _solved(
        self,
        capacities: list[tuple[float, float, float]],
        latents: list[tuple[float, float, float]],
        pressures: list[tuple[float, float, float]],
        constant: float,
    ) -> tuple[float, PureLiquid]:
        """The sum of squares, and the liquid."""
        polarity, dimer, vapor = self._vapor(constant)
        nothing = np.zeros(0)
        bare = PureLiquid(0.0, 0.0, (), self._volume, polarity, dimer, Errors(nothing, nothing, nothing, frozenset()))
        places, rows = self._places, []
        for t, capacity, error in capacities:
            u = 1000 / t
            humps = GAS_CONSTANT * (u * WIDTH * places) ** 2 / np.hypot(u - places, WIDTH * places) ** 3
            wanted = capacity - self._gas.heat_capacity(t) - bare.heat_capacity_departure(t, self._vapor_pressure(t))
            rows.append(np.array([0.0, 0.0, *humps, wanted]) / (error * capacity))
        for t, heat, error in latents:
            u, pressure = 1000 / t, self._vapor_pressure(t)
            steps = (u - places) / np.hypot(u - places, WIDTH * places)
            wanted = (vapor(t, pressure).enthalpy - heat - bare.enthalpy_departure(t, pressure)) / (1000 * GAS_CONSTANT)
            rows.append(np.array([0.0, 1.0, *-steps, wanted]) * 1000 * GAS_CONSTANT / (error * heat))
        for t, pressure, error in pressures:
            u = 1000 / t
            wanted = math.log(pressure) + vapor(t, pressure).log_fugacity_coefficients[0]
            bent = np.hypot(u - places, WIDTH * places)
            rows.append(np.array([1.0, u, *-bent, wanted - bare.log_fugacity(t, pressure)]) / error)
        # No hump is negative, so the liquid's heat capacity exceeds the gas's at every temperature. And the slope
        # counts from that at infinite temperature, where a negative latent heat would make a hot gas condense.
        table, lean = np.array(rows), 1 / math.hypot(1, WIDTH)
        table[:, 2:-1] -= lean * table[:, 1:2]
        bounds = [-np.inf, -np.inf, *[0.0] * places.size], [np.inf, 0.0, *[np.inf] * places.size]
        found = lsq_linear(table[:, :-1], table[:, -1], bounds, method="bvls")
        level, hottest, *sizes = found.x.tolist()
        slope = hottest - lean * sum(sizes)
        bends = tuple((place, size) for place, size in zip(places.tolist(), sizes) if size > 1e-9)
        return 2 * found.cost, replace(bare, level=level, slope=slope, bends=bends)

    def _errors(self, liquid: PureLiquid, vapor: Callable[[float, float], Departures]) -> Errors:
        """The likely errors: the misfit where there are data, and more with the distance from them."""

        def of_capacity(t: float) -> float:
            fitted = self._gas.heat_capacity(t) + liquid.heat_capacity_departure(t, self._vapor_pressure(t))
            if source := next((each for each in self._capacities if each.covers(t)), None):
                return abs(fitted / source.at(t) - 1) + disputed
            return min(_OTHER + disputed + _DRIFT * _distance(self._capacities, t), unmeasured)

        def of_latent(t: float) -> float:
            pressure = self._vapor_pressure(t) + 1e-30
            logs, departure, z = vapor(t, pressure)
            fitted = departure - liquid.enthalpy_departure(t, pressure)
            kelvin = (
                abs(liquid.log_fugacity(t, pressure) - logs[0] - math.log(pressure)) * GAS_CONSTANT * z * t * t / fitted
            )
            beyond = _distance(self._pressures, t)
            by_pressure = _KELVIN_WORTH * kelvin if beyond == 0 else min(0.01 + _DRIFT * beyond, _ESTIMATE)
            if source := _first(self._latents, t):
                return max(abs(fitted / source.at(t) - 1), by_pressure)
            return max(by_pressure, 0.015 if self._latents else 0.025)

        rivals = [each for each in self._data.heat_capacity if self._is_plausible(each)]
        gaps = [gap for other in rivals[1:] if (gap := gap_between(rivals[0], other)) is not None]
        is_disputed = gaps and min(gaps) > _DISPUTED and rivals[0].name != "HEOS_FIT"
        disputed = min(gaps) / 2 if is_disputed else 0.0
        unmeasured = _ESTIMATE if self._part.is_polar else 0.025 + self._gas.error
        temperatures = np.linspace(self._grid[0], self._high, 60)
        sources = frozenset(each.name for each in (*self._capacities, *self._latents, *self._pressures))
        capacity, latent = (np.array([*map(of, temperatures.tolist())]) for of in (of_capacity, of_latent))
        return Errors(temperatures, capacity, latent, sources)


@cache
def pure_liquid(part: Component) -> PureLiquid:
    try:
        with np.errstate(all="raise", under="ignore"):
            return _Fit(part).liquid()
    except (ArithmeticError, ValueError):  # metals and salts have constants that suit no correlation
        raise InvalidInput(f"the data of {common_name(part.cas)} do not describe a liquid that boils") from None
