"""A composition on an equation of state, and the `State` that a set of its phases makes."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import TypeVar

from ...errors import NotConverged
from .._fluid import Boundary, Phase, State
from ..data._components import WATER
from ._equation import Equation
from ._equilibrium import Flash, at_vapor_share, is_aqueous, water_in
from ._phase_amounts import fractions_of
from ._phases import Phases, blended, mixed, sorted_phases
from ._substitution import FAILURES

Entry = TypeVar("Entry")
_JUST_INSIDE = 0.02  # the share of a phase
_ALL_BUT_WATER = 0.998  # mole fraction


def present_in(entries: Sequence[Entry], fractions: Sequence[float]) -> tuple[Entry, ...]:
    return tuple(entry for entry, fraction in zip(entries, fractions) if fraction > 0)


class Feed:
    """The equation, the `fractions` and each phase have only the components that are present.

    If it `names_water`, the more watery of two liquids is always the second.
    """

    def __init__(self, equation: Equation, all_fractions: Sequence[float], names_water: bool = False) -> None:
        self.equation, self._all_fractions, self._names_water = equation, all_fractions, names_water
        self.fractions = list(present_in(all_fractions, all_fractions))
        self.water = water_in(equation, self.fractions)

    def with_absent(self, fractions: Sequence[float]) -> list[float]:
        """The fractions with a zero for each component that the feed lacks."""
        present = iter(fractions)
        return [next(present) if z > 0 else 0.0 for z in self._all_fractions]

    @cached_property
    def _has_solvent(self) -> bool:
        """Whether it is on the activity model and has a polar liquid, which may partly dissolve in the water."""
        return self.equation.name == "activity" and any(p.is_polar and p.cas != WATER for p in self.equation.parts)

    @cached_property
    def keeps_water_apart(self) -> bool:
        """Whether most of the rest is insoluble in water, which then counts as a second liquid even beside no first."""
        if self._has_solvent or not (0 < self.water < _ALL_BUT_WATER and self.equation.splits_liquids):
            return False
        pairs = zip(self.fractions, self.equation.parts)
        mostly_water = [0.7 if part.cas == WATER else 0.3 * z / (1 - self.water) for z, part in pairs]
        with suppress(NotConverged):
            phases = Flash(self.equation, mostly_water, 300.0, 50e5).stable()
            return sum(phase.share for phase in phases if not is_aqueous(self.equation, phase)) > 0.15
        return True

    @cached_property
    def is_water_first(self) -> bool:
        """Whether the water's liquid outlasts the solvent's as they boil. It then keeps the first place all the way."""
        if self._names_water or not (self._has_solvent and self.water):
            return False
        counts = [not part.is_light_gas for part in self.equation.parts]
        water = self.water / sum(compress(self.fractions, counts))
        for temperature in (360.0, 300.0):
            with suppress(NotConverged):
                liquids = [phase for phase in self.flash(temperature, 50e5).stable() if not phase.is_vapor]
                if len(liquids) > 1:
                    x = liquids[0].composition
                    logs = self.equation.fugacity(temperature, 1e5)(x, False, None)[0]
                    vapor = [fraction * math.exp(log) * count for fraction, log, count in zip(x, logs, counts)]
                    return water > water_in(self.equation, vapor) / sum(vapor)
        return water > 0.5

    def flash(self, temperature: float, pressure: float) -> Flash:
        return Flash(self.equation, self.fractions, temperature, pressure)

    def state(self, temperature: float, pressure: float, phases: Sequence[Phase]) -> State:
        heats, liquid = zip(*(self.equation.caloric(temperature, pressure, phase) for phase in phases))
        found = sorted_phases(self.equation, phases, liquid, temperature, self.keeps_water_apart, self.is_water_first)
        enthalpy = sum(heat * phase.share for heat, phase in zip(heats, phases))
        return self.described(temperature, pressure, enthalpy, found)

    def described(self, temperature: float, pressure: float, enthalpy: float, phases: Phases) -> State:
        liquid, vapor, apart = phases
        state = State(temperature, pressure, enthalpy, vapor.share if vapor else 0.0, bool(liquid and vapor), phases)
        if not apart:
            return state
        share = max(sum(phase.share for phase in apart), 1e-300)
        return replace(state, second_liquid=share, is_aqueous=is_aqueous(self.equation, apart[0]))

    def by_lever(self, low: State, high: State, along: float) -> State:
        """A state between two of nearly one temperature, by the lever rule."""
        temperature = low.temperature + along * (high.temperature - low.temperature)
        state = self.state(temperature, low.pressure, blended(low.detail.present, high.detail.present, along))
        return replace(state, enthalpy=low.enthalpy + along * (high.enthalpy - low.enthalpy))

    def entropy(self, state: State) -> float:
        conditions = state.temperature, state.pressure
        return sum(phase.share * self.equation.entropy(*conditions, phase) for phase in state.detail.present)

    def with_fewer_liquids(self, state: State, most_apart: int) -> State:
        """The nearest state that a model with only `most_apart` further liquids can have.

        Of two liquids with no vapour, the lighter takes the vapour's place. Otherwise the extra liquids are mixed into
        the first.
        """
        (liquid, vapor, apart), conditions = state.detail, (state.temperature, state.pressure)
        if liquid and not vapor and len(apart) == 1:
            light, heavy = sorted((liquid, *apart), key=lambda phase: phase.reduced_density)
            return self.described(*conditions, state.enthalpy, Phases(heavy, light))
        joined = mixed([(phase, phase.share) for phase in (liquid, *apart[most_apart:]) if phase])
        joined = joined._replace(reduced_density=0.0)
        flash = self.flash(*conditions)
        with suppress(*FAILURES):
            found = self.state(*conditions, flash.equilibrated([*filter(None, (vapor, joined, *apart[:most_apart]))]))
            if len(found.detail.apart) <= most_apart:
                return found
        return self.state(*conditions, [flash.alone(False)[0]])

    def is_retrograde(self, state: State) -> bool:
        """Whether a two-phase state lies just inside a boundary where heating condenses it, or cooling boils it."""
        liquid, vapor, _ = state.detail
        if len(self.fractions) == 1 or _JUST_INSIDE < state.quality < 1 - _JUST_INSIDE:
            return False
        scarce, volatility = (liquid if state.quality > 0.5 else vapor).composition, []
        for temperature in (state.temperature, state.temperature + 1e-3):
            fugacity = self.equation.fugacity(temperature, state.pressure)
            logs = (fugacity(phase.composition, phase.is_vapor, phase)[0] for phase in (liquid, vapor))
            volatility.append(sum(x * (a - b) for x, a, b in zip(scarce, *logs)))
        return volatility[1] < volatility[0]

    def incipient_water(self, state: State) -> tuple[Phase, float] | None:
        """The aqueous phase that would form first, and ln of its saturation, in a state with none."""
        if not self.keeps_water_apart:
            return None
        return self.flash(state.temperature, state.pressure).incipient_water(state.detail.present)

    def boundary_apart(self, state: State, near: Boundary) -> Boundary | None:
        """The dew or bubble point of a state without its second liquid. It starts from the boundary `near`."""
        rest, share = fractions_of(state.detail.side(True).composition), float(near.is_dew)
        start = [
            near.state.detail.side(side)._replace(share=amount) for side, amount in ((True, share), (False, 1 - share))
        ]
        if (found := at_vapor_share(self.equation, rest, start, near.state.temperature, state.pressure)) is None:
            return None
        temperature, (vapor, liquid) = found
        is_passed = (temperature - state.temperature) * (0.5 - share) < -1e-3
        if is_passed or is_aqueous(self.equation, liquid):
            return None
        return replace(near, state=self.described(temperature, state.pressure, math.nan, Phases(liquid, vapor)))
