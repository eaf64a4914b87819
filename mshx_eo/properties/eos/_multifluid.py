"""The multi-fluid equation for one phase, as algebra on numbers or Pyomo expressions.

The residual Helmholtz energy is the sum of x times each component's, plus a departure function for some pairs, at a
reduced density and temperature of the mixture. It is the form of GERG-2008, with CoolProp's coefficients.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations
from typing import ClassVar, NamedTuple

from CoolProp import CoolProp as coolprop
from pyomo.core.expr import exp, log

from ..._core._pyomo_types import Expr
from ..._core._units import GAS_CONSTANT
from ...errors import InvalidInput
from ...fluids.data._components import Component
from ...fluids.models._multifluid import mixture_state
from ...nlp._smooth import positive
from ...nlp.compile._subfunctions import as_subfunction
from ._residual_energy import ResidualEnergy, Terms, departure_terms, fluid_terms


class Reducing(NamedTuple):
    """A reducing temperature or volume: each component's, and for each pair beta squared and the cross value."""

    pure: tuple[float, ...]
    pairs: tuple[tuple[float, float], ...]

    def at(self, x: Sequence[Expr]) -> tuple[Expr, list[Expr]]:
        """Its value, and the slope with each fraction."""
        sizes = [positive(fraction, 1e-9) for fraction in x]  # two absent components would make a ratio 0/0
        slopes = [[2 * pure * fraction] for pure, fraction in zip(self.pure, x)]
        for (i, j), (square, cross) in zip(combinations(range(len(x)), 2), self.pairs):
            ratio, lean = cross, 0.0
            if square != 1:
                inverse = 1 / (square * sizes[i] + sizes[j])
                ratio = cross * (sizes[i] + sizes[j]) * inverse
                lean = cross * (1 - square) * sizes[i] * sizes[j] * inverse**2
            slopes[i].append(x[j] * (ratio + lean))
            slopes[j].append(x[i] * (ratio - lean))
        totals = [*map(sum, slopes)]
        return positive(0.5 * sum(fraction * slope for fraction, slope in zip(x, totals))), totals


@dataclass(frozen=True)
class ResidualParts:
    """Each component's residual energy and then each departure function, with their two slopes."""

    terms: tuple[Terms, ...]

    def __call__(self, exp: Callable[[Expr], Expr], log_delta: Expr, log_tau: Expr) -> list[Expr]:
        energy = ResidualEnergy(exp, log_delta, log_tau)
        return [entry for part in self.terms for entry in energy.of(part)]

    def __hash__(self) -> int:
        return hash(tuple(part[0] for part in self.terms))


@dataclass(frozen=True)
class MultiFluidConstants:
    temperature: Reducing
    volume: Reducing  # in L/mol
    residual: ResidualParts
    departures: tuple[tuple[int, int, float, int], ...]  # a pair, its weight, and its function's place in `residual`
    extras: ClassVar[int] = 1  # ln tau, as a variable, keeps the hundreds of terms small for Pyomo

    def phase(self, x: Sequence[Expr], temperature: Expr, pressure: Expr, root: Expr, *extras: Expr) -> MultiFluidPhase:
        return MultiFluidPhase(self, x, temperature, pressure, root, *extras)

    def start(self, x: Sequence[float], temperature: float, pressure: float, z: float) -> list[float]:
        volume = 1e3 * z * GAS_CONSTANT * temperature / pressure
        return [math.log(volume / self.volume.at(x)[0]), math.log(self.temperature.at(x)[0] / temperature)]


class MultiFluidPhase:
    """`root` is ln of the reduced volume."""

    def __init__(
        self,
        constants: MultiFluidConstants,
        x: Sequence[Expr],
        temperature: Expr,
        pressure: Expr,
        root: Expr,
        log_tau: Expr,
    ) -> None:
        self._constants, self._x, self._temperature, self._log_tau = constants, x, temperature, log_tau
        self._reducing = constants.temperature.at(x), constants.volume.at(x)
        self._log_z = root + log(1e-3 / GAS_CONSTANT * self._reducing[1][0] * pressure / temperature)
        self.compressibility = exp(self._log_z)
        found = as_subfunction(constants.residual, -root, log_tau)
        self._energies, self._by_delta, self._by_tau = found[0::3], found[1::3], found[2::3]

    @cached_property
    def _weights(self) -> list[Expr]:
        """The weight of each part of the residual energy."""
        weights = [*self._x, *[0] * (len(self._energies) - len(self._x))]
        for i, j, weight, place in self._constants.departures:
            weights[place] = weights[place] + weight * self._x[i] * self._x[j]
        return weights

    def _mixed(self, parts: Sequence[Expr]) -> Expr:
        return sum(weight * part for weight, part in zip(self._weights, parts))

    @cached_property
    def _energy_by_tau(self) -> Expr:
        return self._mixed(self._by_tau)

    def residuals(self) -> list[Expr]:
        """The equation of state, and that of ln tau. The first is scaled down, since a liquid's is steep."""
        state = 0.1 * (1 + self._mixed(self._by_delta) - self.compressibility)
        return [state, self._log_tau - log(self._reducing[0][0] / self._temperature)]

    def log_fugacity_coefficients(self) -> list[Expr]:
        """They use Z - 1 for the slope with density, so a small error in density hardly moves them."""
        x, count, ((hot, by_hot), (volume, by_volume)) = self._x, len(self._x), self._reducing
        slopes = list(self._energies[:count])
        for i, j, weight, place in self._constants.departures:
            slopes[i] = slopes[i] + weight * x[j] * self._energies[place]
            slopes[j] = slopes[j] + weight * x[i] * self._energies[place]
        excess = sum(weight * part for weight, part in zip(self._weights[count:], self._energies[count:]))
        expansion, heating = self.compressibility - 1, self._energy_by_tau
        common = -excess - expansion - 2 * heating - self._log_z
        per_volume, per_kelvin = expansion / volume, heating / hot
        return [common + slope + per_volume * v + per_kelvin * t for slope, v, t in zip(slopes, by_volume, by_hot)]

    def enthalpy_departure(self) -> Expr:
        return GAS_CONSTANT * self._temperature * (self.compressibility - 1 + self._energy_by_tau)

    def entropy_departure(self) -> Expr:
        return GAS_CONSTANT * (self._energy_by_tau - self._mixed(self._energies) + self._log_z)


def _function_of(first: Component, second: Component) -> str:
    try:
        return coolprop.get_mixture_binary_pair_data(first.cas, second.cas, "function")
    except ValueError:
        return coolprop.get_mixture_binary_pair_data(second.cas, first.cas, "function")


@lru_cache(maxsize=32)
def multifluid_constants(parts: tuple[Component, ...]) -> MultiFluidConstants:
    state, pairs = mixture_state(parts), list(combinations(range(len(parts)), 2))
    names = state.fluid_names()

    def reducing(pure: list[float], letter: str, mean: Callable[[float, float], float]) -> Reducing:
        found = [
            [state.get_binary_interaction_double(i, j, key + letter) for key in ("beta", "gamma")] for i, j in pairs
        ]
        crosses = ((beta**2, 2 * beta * gamma * mean(pure[i], pure[j])) for (i, j), (beta, gamma) in zip(pairs, found))
        return Reducing(tuple(pure), tuple(crosses))

    terms, departures = [*map(fluid_terms, names)], []
    for i, j in pairs:
        if weight := state.get_binary_interaction_double(i, j, "Fij"):
            if (function := departure_terms(_function_of(parts[i], parts[j]))) is None:
                raise InvalidInput(
                    f"this CoolProp mixes {names[i]} with {names[j]} by a function that is not known here"
                )
            terms += [] if function in terms else [function]
            departures.append((i, j, weight, terms.index(function)))
    kelvin = [coolprop.PropsSI("T_reducing", name) for name in names]
    litres = [1e3 / coolprop.PropsSI("rhomolar_reducing", name) for name in names]
    temperature = reducing(kelvin, "T", lambda a, b: math.sqrt(a * b))
    volume = reducing(litres, "V", lambda a, b: (math.cbrt(a) + math.cbrt(b)) ** 3 / 8)
    constants = MultiFluidConstants(temperature, volume, ResidualParts(tuple(terms)), tuple(departures))
    if pairs:
        _refuse_other_coefficients(constants, state)
    return constants


def _refuse_other_coefficients(constants: MultiFluidConstants, state: coolprop.AbstractState) -> None:
    """Check one pressure against CoolProp. Another release may change a departure function's terms."""
    x = [1 / len(constants.temperature.pure)] * len(constants.temperature.pure)
    state.set_mole_fractions(x)
    state.update(coolprop.DmolarT_INPUTS, 0.8 * state.rhomolar_reducing(), temperature := 1.3 * state.T_reducing())
    roots = constants.start(x, temperature, state.p(), state.compressibility_factor())
    if not abs(constants.phase(x, temperature, state.p(), *roots).residuals()[0]) < 1e-9:
        raise InvalidInput(
            f"this CoolProp mixes {', '.join(state.fluid_names())} by other coefficients than those known here"
        )
