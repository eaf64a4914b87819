"""A fluid on an equation of state, with a vapour and as many liquids as it forms."""

from __future__ import annotations

import math
from bisect import bisect, insort
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from operator import attrgetter, mul
from typing import TypeVar

import numpy as np
from scipy.optimize import brentq

from ..errors import Infeasible, NotConverged
from ._amounts import fractions_of
from ._components import WATER
from ._equation import Equation
from ._equilibrium import Flash, at_vapor_share, is_aqueous, water_in, wilson_log_k
from ._fluid import Boundary, Fluid, Phase, State, locate_boundary
from ._phases import Phases, blended, differ, mixed, sorted_phases
from ._substitution import FAILURES

Entry = TypeVar("Entry")
Measure = Callable[[State], float]
_TEMPERATURE, _ENTHALPY = attrgetter("temperature"), attrgetter("enthalpy")
_STEEP = 2000.0  # J/mol/K, beyond which the vapour fraction says more of a state than its temperature does
_PLATEAU = 1e-7  # K
_BESIDE, _NEARBY = 12.0, 30.0  # K between like states that vouch for one between them, and to a state that can start it
_MOST_ISOBARS, _MOST_STATES = 6, 400


def present_in(entries: Sequence[Entry], fractions: Sequence[float]) -> tuple[Entry, ...]:
    return tuple(entry for entry, fraction in zip(entries, fractions) if fraction > 0)


class MixtureFluid(Fluid):
    """A state's `detail` is its `Phases`. The equation, and so they, have only the components that are present."""

    def __init__(self, equation: Equation, fractions: Sequence[float]) -> None:
        super().__init__()
        self.equation, self.limits, self._fractions = equation, equation.limits, fractions
        self.feed = list(present_in(fractions, fractions))
        self.mass_per_flow = sum(z * part.molar_mass for z, part in zip(self.feed, equation.parts))
        self._isobars: dict[float, list[State]] = {}  # stable states, by rising enthalpy

    def with_absent(self, fractions: Sequence[float]) -> list[float]:
        """With a zero for each component that the feed lacks."""
        own = iter(fractions)
        return [next(own) if z > 0 else 0.0 for z in self._fractions]

    @cached_property
    def keeps_water_apart(self) -> bool:
        """Whether most of the rest is insoluble in water, which then counts as a second liquid even beside no first."""
        water = water_in(self.equation, self.feed)
        if not (0 < water < 0.998 and self.equation.splits_liquids):
            return False
        wet = [0.7 if part.cas == WATER else 0.3 * z / (1 - water) for z, part in zip(self.feed, self.equation.parts)]
        with suppress(NotConverged):
            phases = Flash(self.equation, wet, 300.0, 50e5).stable()
            return sum(phase.share for phase in phases if not is_aqueous(self.equation, phase)) > 0.15
        return True

    def _state(self, temperature: float, pressure: float, phases: Sequence[Phase]) -> State:
        heats, liquid = zip(*(self.equation.caloric(temperature, pressure, phase) for phase in phases))
        found = sorted_phases(self.equation, phases, liquid, temperature, self.keeps_water_apart)
        return self._described(temperature, pressure, sum(map(mul, heats, (phase.share for phase in phases))), found)

    def _described(self, temperature: float, pressure: float, enthalpy: float, phases: Phases) -> State:
        liquid, vapor, apart = phases
        state = State(temperature, pressure, enthalpy, vapor.share if vapor else 0.0, bool(liquid and vapor), phases)
        if not apart:
            return state
        share = max(sum(phase.share for phase in apart), 1e-300)
        return replace(state, second_liquid=share, is_aqueous=is_aqueous(self.equation, apart[0]))

    def _lever(self, low: State, high: State, along: float) -> State:
        temperature, enthalpy = (read(low) + along * (read(high) - read(low)) for read in (_TEMPERATURE, _ENTHALPY))
        phases = blended(low.detail.present, high.detail.present, along)
        return replace(self._state(temperature, low.pressure, phases), enthalpy=enthalpy)

    def entropy(self, state: State) -> float | None:
        conditions = state.temperature, state.pressure
        return sum(phase.share * self.equation.entropy(*conditions, phase) for phase in state.detail.present)

    def _isobar(self, pressure: float) -> list[State]:
        states = self._isobars[pressure] = self._isobars.pop(pressure, [])
        if len(self._isobars) > _MOST_ISOBARS:
            del self._isobars[next(iter(self._isobars))]
        if len(states) > _MOST_STATES:
            del states[1:-1:2]
        return states

    def _kept(self, state: State) -> State:
        insort(self._isobar(state.pressure), state, key=_ENTHALPY)
        return state

    def _around(self, measure: Measure, target: float, pressure: float) -> list[State]:
        states = self._isobar(pressure)
        after = bisect(states, target, key=measure)
        return states[max(after - 1, 0) : after + 1]

    def at_temperature(self, temperature: float, pressure: float) -> State:
        around = self._around(_TEMPERATURE, temperature, pressure)
        near = min(around, key=lambda state: abs(state.temperature - temperature), default=None)
        is_vouched_for = len(around) == 2 and _are_close(*around)
        guess = near.detail.present if near and abs(near.temperature - temperature) < _NEARBY else ()
        trials = [] if is_vouched_for else _liquids([state for state in around if state is not near])
        phases = Flash(self.equation, self.feed, temperature, pressure).stable(guess, not is_vouched_for, trials)
        return self._kept(self._state(temperature, pressure, phases))

    def confirmed(self, state: State) -> State:
        flash = Flash(self.equation, self.feed, state.temperature, state.pressure)
        trials = self.equation.second_opinion(state.temperature, state.pressure, self.feed)
        found = flash.unstable(state.detail.present, False, trials) if trials else None
        if found is None or found[1] < 1e-6:
            return state
        return self._state(state.temperature, state.pressure, flash.stable(state.detail.present, trials=trials))

    def beside(self, neighbour: State, temperature: float, pressure: float) -> State:
        """Skips the stability test, which is most of a flash's time."""
        if len(self.feed) > 1 and neighbour.detail:
            flash, (first, *others) = Flash(self.equation, self.feed, temperature, pressure), neighbour.detail.present
            with suppress(*FAILURES):
                phases = flash.settled([first, *others]) if others else [flash.alone(first.is_vapor, first)[0]]
                if (state := self._state(temperature, pressure, phases)).is_like(neighbour):
                    return state
        return self.at_temperature(temperature, pressure)

    def saturation(self, pressure: float) -> tuple[State, State] | None:
        def find() -> tuple[State, ...] | None:
            if (temperature := self.equation.boiling_point(pressure)) is None:
                return None
            flash = Flash(self.equation, self.feed, temperature, pressure)
            liquid, vapor = (flash.alone(side)[0]._replace(is_vapor=side) for side in (False, True))
            ends = Phases(liquid, vapor._replace(share=0.0)), Phases(liquid._replace(share=0.0), vapor)
            heats = (self.equation.caloric(temperature, pressure, phase).enthalpy for phase in (liquid, vapor))
            return tuple(self._described(temperature, pressure, heat, end) for heat, end in zip(heats, ends))

        return self.remember(("saturation", pressure), find) if len(self.feed) == 1 else None

    def between(self, first: State, second: State, along: float) -> State:
        if first.pressure != second.pressure or not _is_steep(first, second):
            return super().between(first, second, along)
        step = along * (second.enthalpy - first.enthalpy)
        slack = 0.02 * min(along, 1 - along) * abs(second.enthalpy - first.enthalpy)
        return self._where(_ENTHALPY, first.enthalpy + step, slack, [first, second])

    def at_enthalpy(self, enthalpy: float, pressure: float, guess: float = 300.0) -> State:
        if len(self.feed) == 1:
            return super().at_enthalpy(enthalpy, pressure, guess)
        known = self._around(_ENTHALPY, enthalpy, pressure)
        is_bracketed = len(known) == 2 and known[0].temperature - _PLATEAU <= known[1].temperature
        if not is_bracketed or (known[0].temperature < guess < known[1].temperature and not _is_steep(*known)):
            known = [*known, self.at_temperature(min(max(guess, self.limits[0]), self.limits[1]), pressure)]
        return self._where(_ENTHALPY, enthalpy, 1e-6, known)

    def _where(self, measure: Measure, target: float, slack: float, seen: list[State]) -> State:
        """The state of this enthalpy or vapour fraction, from some at its pressure."""
        pressure, may_boil, spans = seen[0].pressure, True, [(math.inf, math.inf)] * 3
        for _ in range(200):
            best, *others = seen = sorted(seen, key=lambda state: abs(measure(state) - target))
            if abs(measure(best) - target) <= slack:
                return best
            low = max((state for state in seen if measure(state) < target), key=_ENTHALPY, default=None)
            high = min((state for state in seen if measure(state) > target), key=_ENTHALPY, default=None)
            like = next((state for state in others if state.is_like(best) and measure(state) != measure(best)), None)
            ahead = (target - measure(best)) / (measure(like) - measure(best)) if like else None
            if low is None or high is None:
                seen.append(self.at_temperature(self._further(low or high or best, target, like, ahead), pressure))
                continue
            along, width = (target - measure(low)) / (measure(high) - measure(low)), high.temperature - low.temperature
            spans.append((width, measure(high) - measure(low)))
            is_slow = all(now > 0.5 * before for now, before in zip(spans[-1], spans[-4]))
            if low.is_like(high) and high.enthalpy - low.enthalpy < 1e-3:
                return self._lever(low, high, along)  # all that is left is the flashes' rounding
            if may_boil and _is_steep(low, high) and not (is_slow and width > _PLATEAU and len(spans) % 2):
                if state := self._by_boiling(
                    self._lever(low, high, 0.5 if is_slow else along),
                    None if is_slow else (best, like, ahead),
                    low,
                    high,
                ):
                    seen.append(state)
                    continue
                may_boil = width > 1e-3
            if width <= _PLATEAU:
                return self._on_plateau(low, high, along)
            guess = best.temperature + ahead * (like.temperature - best.temperature) if like and ahead else math.nan
            if not low.temperature < guess < high.temperature or is_slow:
                guess = low.temperature + (0.5 if is_slow else min(max(along, 0.02), 0.98)) * width
            seen.append(self.at_temperature(guess, pressure))
        raise NotConverged(f"its flashes do not settle near {best.temperature:.6g} K and {pressure:.6g} Pa")

    def _further(self, end: State, enthalpy: float, like: State | None, ahead: float | None) -> float:
        """A temperature a little past the wanted one, by the heat capacity so far."""
        low, high = self.limits
        sign = 1 if enthalpy > end.enthalpy else -1
        if end.temperature == (high if sign > 0 else low):
            raise Infeasible(self.beyond_range())
        step = (
            1.02 * abs(ahead * (like.temperature - end.temperature))
            if like and ahead
            else abs(enthalpy - end.enthalpy) / 150
        )
        return min(max(end.temperature + sign * min(max(step, 1e-6), 0.25 * end.temperature), low), high)

    def _by_boiling(
        self, lever: State, secant: tuple[State, State | None, float | None] | None, low: State, high: State
    ) -> State | None:
        """A stable state between two others, by its vapour fraction."""
        vapor, *liquids = phases = lever.detail.present
        if lever.detail.vapor is None or len(phases) not in (2, 3):
            return None
        shares = [vapor.share]
        if secant and secant[1] and secant[2] and len(secant[0].detail.present) == len(phases):
            a, b = (state.vapor_fraction or 0.0 for state in secant[:2] if state)
            shares.insert(0, min(max(a + secant[2] * (b - a), 0.0), 1.0))
        for share in shares:
            scale = (1 - share) / ((1 - vapor.share) or 1.0)
            start = [vapor._replace(share=share), *(phase._replace(share=scale * phase.share) for phase in liquids)]
            if (found := at_vapor_share(self.equation, self.feed, start, lever.temperature, lever.pressure)) is None:
                continue
            state = self._state(found[0], lever.pressure, found[1])
            if (
                low.enthalpy < state.enthalpy < high.enthalpy
                and low.temperature - 1e-6 < found[0] < high.temperature + 1e-6
            ):
                flash, is_open = Flash(self.equation, self.feed, found[0], lever.pressure), not _are_close(low, high)
                unstable = flash.unstable(found[1], is_open, _liquids([low, high] * is_open))
                if unstable is None or unstable[1] < 1e-7:
                    return self._kept(state)
        return None

    def _on_plateau(self, low: State, high: State, along: float) -> State:
        """A true plateau has one Gibbs energy at both ends, and a flash that has missed a phase does not."""
        rise = (
            high.enthalpy - low.enthalpy - low.temperature * ((self.entropy(high) or 0.0) - (self.entropy(low) or 0.0))
        )
        if abs(rise) > 0.05 + 2e-5 * (high.enthalpy - low.enthalpy):  # CoolProp's gas constants differ by 6e-6
            raise NotConverged(f"its enthalpy is not continuous near {low.temperature:.2f} K and {low.pressure:.6g} Pa")
        return self._lever(low, high, along)

    def at_vapor_fraction(self, fraction: float, pressure: float) -> State:
        if ends := self.saturation(pressure):
            return ends[1] if fraction == 1 else self._lever(*ends, fraction)
        top, bottom = self.first_liquid(pressure), None
        if top is None:
            raise Infeasible(f"it has no two-phase region at {pressure:.6g} Pa, so no vapour fraction")
        if fraction >= (top.state.vapor_fraction or 0.0) > 0.5:
            return top.state
        if top.is_dew and fraction > 0:  # a gas that never condenses leaves it no bubble point, and it needs none
            bottom = next(
                (state for state in self._cooling(top.state) if (state.vapor_fraction or 0.0) < fraction), None
            )
        if bottom is None:
            edge = self.envelope_edge(pressure, upper=False)
            if edge is None or not (edge.is_regular and top.is_regular):
                raise Infeasible(f"it has no bubble point at {pressure:.6g} Pa to count a vapour fraction from")
            if fraction <= (edge.state.vapor_fraction or 0.0):
                return edge.state
            bottom = edge.state
        found = self._where(lambda state: state.vapor_fraction or 0.0, fraction, 1e-10, [bottom, top.state])
        if len(found.detail.present) == 1 or abs((found.vapor_fraction or 0.0) - fraction) > 1e-6:
            raise Infeasible(f"it has no bubble point at {pressure:.6g} Pa to count a vapour fraction from")
        return found

    def _cooling(self, state: State) -> Iterator[State]:
        """Ever colder states, for as long as there is a liquid beside a vapour, and one more."""
        while len(state.detail.present) > 1 and state.vapor_fraction and 0.93 * state.temperature > self.limits[0]:
            yield (state := self.at_temperature(0.93 * state.temperature, state.pressure))

    def first_liquid(self, pressure: float) -> Boundary | None:
        """The hottest state that has one, be it water."""
        edges = self.envelope_edge(pressure, upper=True), self.water_dew_point(pressure)
        return max(filter(None, edges), key=lambda edge: edge.state.enthalpy, default=None)

    def water_dew_point(self, pressure: float) -> Boundary | None:
        def find() -> Boundary | None:
            dry = self.at_temperature(min(660.0, self.limits[1]), pressure)
            while (temperature := max(0.85 * dry.temperature, self.limits[0])) < dry.temperature:
                if (state := self.at_temperature(temperature, pressure)).second_liquid:
                    return Boundary(locate_boundary(self.between, (0.0, state), (1.0, dry), True)[1], False, True)
                dry = state
            return None

        return self.remember(("water", pressure), find) if self.keeps_water_apart else None

    def inside_envelope(self, pressure: float) -> State | None:
        if len(self.feed) == 1:
            return None
        with suppress(NotConverged):
            if (state := self._where_it_condenses(pressure)).two_phase:
                return state
        critical = [
            part.critical_temperature for part in self.equation.parts if part.cas != WATER or not self.keeps_water_apart
        ]
        for temperature in np.geomspace(max(critical), max(0.6 * min(critical), self.limits[0]), 40).tolist():
            with suppress(NotConverged):
                if (state := self.at_temperature(temperature, pressure)).two_phase:
                    return state
        return None

    def _where_it_condenses(self, pressure: float) -> State:
        """From Wilson's estimate, toward the point where it turns from vapour to liquid."""
        feed = [
            z * (part.cas != WATER or not self.keeps_water_apart) for z, part in zip(self.feed, self.equation.parts)
        ]

        def excess(temperature: float) -> float:
            return sum(z * math.tanh(k / 2) for z, k in zip(feed, wilson_log_k(self.equation, temperature, pressure)))

        low, high = self.limits
        start = (
            brentq(excess, low, high, xtol=1e-3)
            if excess(low) < 0 < excess(high)
            else low
            if excess(low) >= 0
            else high
        )
        state, sides = self.at_temperature(start, pressure), {}
        for _ in range(40):
            sides[bool(state.vapor_fraction)] = state
            if state.two_phase:
                break
            if len(sides) == 1:
                temperature = state.temperature * (0.93 if state.vapor_fraction else 1.07)
                if not low < temperature < high:
                    break
                state = self.at_temperature(temperature, pressure)
            elif sides[True].enthalpy - sides[False].enthalpy < 20:
                break
            else:
                state = self.between(sides[False], sides[True], 0.5)
        return state

    def off_saturation(self, is_vapor: bool, kelvin: float, pressure: float) -> State:
        """Subcooling is that of the first liquid as it stands, less the water that has dropped out of it."""
        state = super().off_saturation(is_vapor, kelvin, pressure)
        edge = self.envelope_edge(pressure, upper=False) if state.second_liquid and kelvin and not is_vapor else None
        for _ in range(30):
            own = edge and self.boundary_apart(state, edge)
            if own is None or abs(own.state.temperature - kelvin - state.temperature) < 1e-6:
                break
            state = self.at_stated(own.state.temperature - kelvin, None, pressure)
        return state

    def with_fewer_liquids(self, state: State, most_apart: int) -> State:
        """As if the further liquids mixed with the first, which is not the stable state."""
        liquid, vapor, apart = state.detail
        flash = Flash(self.equation, self.feed, state.temperature, state.pressure)
        joined = mixed([(phase, phase.share) for phase in (liquid, *apart[most_apart:]) if phase])._replace(packing=0.0)
        with suppress(*FAILURES):
            found = self._state(
                state.temperature, state.pressure, flash.settled([p for p in (vapor, joined, *apart[:most_apart]) if p])
            )
            if len(found.detail.apart) <= most_apart:
                return found
        return self._state(state.temperature, state.pressure, [flash.alone(False)[0]])

    def incipient_water(self, state: State) -> tuple[Phase, float] | None:
        """Of a state with no second liquid: the one that would form first, and ln of its saturation."""
        if not self.keeps_water_apart:
            return None
        return Flash(self.equation, self.feed, state.temperature, state.pressure).incipient_water(state.detail.present)

    def boundary_apart(self, state: State, near: Boundary) -> Boundary | None:
        """The dew or bubble point of what is left of a state without its second liquid, from the fluid's own."""
        own, share = state.detail.side(True).composition, float(near.is_dew)
        start = [
            near.state.detail.side(True)._replace(share=share),
            near.state.detail.side(False)._replace(share=1 - share),
        ]
        found = at_vapor_share(self.equation, fractions_of(own), start, near.state.temperature, state.pressure)
        if (
            found is None
            or is_aqueous(self.equation, found[1][1])
            or (found[0] - state.temperature) * (0.5 - share) < -1e-3
        ):
            return None
        return replace(
            near, state=self._described(found[0], state.pressure, math.nan, Phases(found[1][1], found[1][0]))
        )


def _liquids(states: Sequence[State]) -> list[Phase]:
    """As trial phases for a state between these, since one liquid may give way to another there."""
    return [phase._replace(packing=0.0) for state in states for phase in state.detail.present if not phase.is_vapor]


def _are_close(first: State, second: State) -> bool:
    pairs = zip(first.detail.present, second.detail.present)
    return (
        first.is_like(second)
        and second.temperature - first.temperature < _BESIDE
        and not any(differ(*pair) for pair in pairs)
    )


def _is_steep(first: State, second: State) -> bool:
    is_boiling = first.vapor_fraction != second.vapor_fraction and first.detail and second.detail
    return bool(is_boiling) and abs(second.enthalpy - first.enthalpy) > _STEEP * abs(
        second.temperature - first.temperature
    )
