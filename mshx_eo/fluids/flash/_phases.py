"""Which of the phases in equilibrium is the vapour, the liquid, and a second liquid."""

from __future__ import annotations

from collections.abc import Sequence
from operator import mul
from typing import NamedTuple

import numpy as np

from .._fluid import Phase
from ._equation import Equation
from ._equilibrium import is_aqueous, is_condensed, mean_critical_temperature, water_in

FAINT = 1e4  # a `Phases.slope`, above which a dew point is no corner of the curve
_WATERY = 0.05  # a liquid with this much water is the second one, whatever else is in it


class Phases(NamedTuple):
    """The `detail` of a mixture's state. `apart` has the liquids that stand apart from the first: mostly, water."""

    liquid: Phase | None
    vapor: Phase | None
    apart: tuple[Phase, ...] = ()

    @property
    def present(self) -> list[Phase]:
        """All its phases, the vapour first."""
        return [phase for phase in (self.vapor, self.liquid, *self.apart) if phase is not None]

    @property
    def liquids(self) -> list[Phase]:
        """The liquids whose share is above zero."""
        return [phase for phase in (self.liquid, *self.apart) if phase and phase.share > 0]

    def condensed(self) -> np.ndarray:
        """The moles of each component that are liquid, in one mole of the whole."""
        nothing = np.zeros(len(self.present[0].composition))
        return sum((phase.share * np.array(phase.composition) for phase in self.liquids), nothing)

    @property
    def slope(self) -> float:
        """The slope of the Rachford-Rice sum with the vapour fraction: about 10, or huge if a trace condenses."""
        liquid, vapor = self.liquid, self.vapor
        if liquid is None or vapor is None:
            return 0.0
        pairs = zip(liquid.composition, vapor.composition)
        spread = sum((y - x) ** 2 / (liquid.share * x + vapor.share * y + 1e-300) for x, y in pairs)
        return (liquid.share + vapor.share) * spread

    def side(self, is_vapor: bool) -> Phase:
        """The vapour or the liquid; or the other one, if the state lacks that."""
        found = (self.vapor or self.liquid) if is_vapor else (self.liquid or self.vapor)
        assert found is not None
        return found


def sorted_phases(
    equation: Equation,
    phases: Sequence[Phase],
    liquid: Sequence[bool],
    temperature: float,
    keeps_water_apart: bool,
    is_water_first: bool,
) -> Phases:
    """Name each phase. `liquid` says what each would be called alone. The last two arguments are a `Feed`'s."""
    masses = [part.molar_mass for part in equation.parts]
    rest = sorted(
        phases, key=lambda p: (is_aqueous(equation, p), sum(map(mul, masses, p.composition)) / p.compressibility)
    )
    # A light liquid can float on a dense gas.
    if len(rest) > 1 and rest[0].reduced_density > 1.5 * rest[1].reduced_density:
        rest[:2] = rest[1::-1]
    apart: list[Phase] = []

    def rank(phase: Phase) -> tuple[float, float]:
        return max(water_in(equation, phase.composition), _WATERY), -mean_critical_temperature(equation, phase)

    while len(rest) > 1:
        has_vapor = not is_condensed(equation, rest[0], temperature)
        second = (min if is_water_first else max)(rest[has_vapor:], key=rank)
        if len(rest) == 2 and has_vapor and not (keeps_water_apart and is_aqueous(equation, second)):
            return Phases(rest[1], rest[0], tuple(apart))
        apart.append(second)
        rest.remove(second)
    (only,) = rest
    return Phases(only, None, tuple(apart)) if liquid[phases.index(only)] else Phases(None, only, tuple(apart))


def _distance(first: Phase, second: Phase) -> float:
    return max(abs(a - b) for a, b in zip(first.composition, second.composition)) + (first.is_vapor != second.is_vapor)


def differ(first: Phase, second: Phase) -> bool:
    """Whether they may be two phases, and not one that has changed a little."""
    return _distance(first, second) > 0.12


def mixed(parts: Sequence[tuple[Phase, float]]) -> Phase:
    """The mean of phases, each with its share."""
    share = sum(amount for _, amount in parts)
    weights = [amount / share if share else 1 / len(parts) for _, amount in parts]
    columns = zip(*((*phase.composition, phase.compressibility, phase.reduced_density) for phase, _ in parts))
    *fractions, z, reduced_density = (sum(map(mul, weights, column)) for column in columns)
    return Phase(fractions, z, reduced_density, share, parts[0][0].is_vapor)


def blended(first: Sequence[Phase], second: Sequence[Phase], along: float) -> list[Phase]:
    """The phases between two states of one temperature, by the lever rule. A phase that both have stays one."""
    groups = [[(phase, phase.share * (1 - along))] for phase in first]
    for phase in second:
        nearest = min(groups, key=lambda group: _distance(group[0][0], phase))
        if len(nearest) > 1 or differ(nearest[0][0], phase):
            groups.append(nearest := [])
        nearest.append((phase, phase.share * along))
    return [*map(mixed, groups)]
