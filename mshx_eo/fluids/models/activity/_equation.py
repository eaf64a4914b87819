"""The activity model as an `Equation` for the flash.

A component's fugacity in the liquid is x times its activity coefficient times the pure liquid's fugacity. The vapour
follows a virial equation.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from operator import mul

from scipy.optimize import brentq

from ...._core._units import GAS_CONSTANT
from ..._fluid import Phase, State
from ..._mixture import MixtureFluid
from ...data._components import Component
from ...data._ideal_gas import HOT_GAS, ideal_gas_enthalpy, ideal_gas_entropy
from ...flash._equation import Caloric, Equation, Fugacity
from ...flash._feed import present_in
from ...flash._phase_amounts import Numbers
from ._excess import Excess, ExcessConstants
from ._pairs import excess_constants, is_one_liquid, pair_model
from ._pure_liquid import PureLiquid, pure_liquid
from ._vapor import Vapor, VaporConstants

# Its phases have no root to solve for, so each has a fixed reduced density that says which it is.
_LIQUID, _VAPOR = 2.0, 0.35


@dataclass(frozen=True)
class ActivityConstants:
    liquids: tuple[PureLiquid, ...]
    vapor: VaporConstants
    excess: ExcessConstants


@lru_cache(maxsize=64)
def activity_constants(parts: tuple[Component, ...]) -> ActivityConstants:
    liquids = tuple(map(pure_liquid, parts))
    vapor = VaporConstants.of(parts, [liquid.polarity for liquid in liquids], [liquid.dimer for liquid in liquids])
    return ActivityConstants(liquids, vapor, excess_constants(parts))


def coldest(parts: Sequence[Component]) -> float:
    """The lowest K of the model. Colder than this, a vapour pressure is lost in rounding."""
    return 0.22 * max(part.critical_temperature for part in parts)


class ActivityEquation(Equation):
    name = "activity"

    def __init__(self, parts: tuple[Component, ...]) -> None:
        self.parts, self.constants, self.limits = parts, activity_constants(parts), (coldest(parts), HOT_GAS)
        self._numbers, self.splits_liquids = tuple(part.cas for part in parts), not is_one_liquid(parts)
        bases = {pair_model(a, b).basis for a, b in combinations(parts, 2)}
        words = {"fitted": "fitted NRTL pairs", "UNIFAC": "modified UNIFAC", "ideal": "ideal pairs"}
        used = " and ".join(text for basis, text in words.items() if basis in bases)
        self.title = f"measured liquids, with {used}" if used else "measured liquid, with a virial gas"

    def vapor(self, temperature: float, pressure: float) -> Vapor:
        return Vapor(self.constants.vapor, temperature, pressure)

    def fugacity(self, temperature: float, pressure: float) -> Fugacity:
        liquids, level = self.constants.liquids, math.log(pressure)
        vapor, excess = self.vapor(temperature, pressure), Excess(self.constants.excess, temperature)
        pure = [liquid.log_fugacity(temperature, pressure) - level for liquid in liquids]
        sizes = [liquid.volume_at(temperature) * pressure / (GAS_CONSTANT * temperature) for liquid in liquids]

        def at(fractions: Sequence[float], is_vapor: bool, _: Phase | None) -> tuple[Numbers, float, float]:
            if is_vapor:
                found = vapor.departures(fractions)
                return found.log_fugacity_coefficients, found.compressibility, _VAPOR
            logs = [log + more for log, more in zip(pure, excess.log_gammas(fractions))]
            return logs, sum(map(mul, sizes, fractions)), _LIQUID

        return at

    def _departure(self, temperature: float, pressure: float, phase: Phase) -> float:
        if phase.is_vapor:
            return self.vapor(temperature, pressure).departures(phase.composition).enthalpy
        pure = (liquid.enthalpy_departure(temperature, pressure) for liquid in self.constants.liquids)
        mixing = Excess(self.constants.excess, temperature).enthalpy(phase.composition)
        return sum(map(mul, phase.composition, pure)) + mixing

    def caloric(self, temperature: float, pressure: float, phase: Phase) -> Caloric:
        gas = ideal_gas_enthalpy(self._numbers, phase.composition, temperature)
        return Caloric(gas + self._departure(temperature, pressure, phase), not phase.is_vapor)

    def entropy(self, temperature: float, pressure: float, phase: Phase) -> float:
        logs = self.fugacity(temperature, pressure)(phase.composition, phase.is_vapor, None)[0]
        energy = GAS_CONSTANT * sum(map(mul, phase.composition, logs))
        gas = ideal_gas_entropy(self._numbers, phase.composition, temperature, pressure)
        return gas + self._departure(temperature, pressure, phase) / temperature - energy

    def boiling_point(self, pressure: float) -> float | None:
        def volatility(temperature: float) -> float:
            fugacity = self.fugacity(temperature, pressure)
            return fugacity([1.0], False, None)[0][0] - fugacity([1.0], True, None)[0][0]

        low, high = self.limits
        return brentq(volatility, low, high, xtol=1e-11) if volatility(low) < 0 < volatility(high) else None


def density_measure(fluid: MixtureFluid, state: State) -> float:
    """The size of BP/RT in its vapour; zero if it has none."""
    if not (vapor := state.detail.vapor):
        return 0.0
    constants = activity_constants(fluid.equation.parts).vapor
    return abs(Vapor(constants, state.temperature, state.pressure).density_measure(vapor.composition))


_equation = lru_cache(maxsize=64)(ActivityEquation)


@lru_cache(maxsize=128)
def activity_fluid(parts: tuple[Component, ...], fractions: tuple[float, ...], names_water: bool) -> MixtureFluid:
    return MixtureFluid(_equation(present_in(parts, fractions)), fractions, names_water)
