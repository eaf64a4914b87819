"""Flashes of a feed at one pressure, by temperature, enthalpy or vapour fraction.

Each starts from the nearest state that is known. A given enthalpy is bracketed and then found by the secant method: in
temperature, or in vapour fraction where the fluid boils over a narrow range.
"""

from __future__ import annotations

import math
from bisect import bisect, insort
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import NamedTuple

from ...errors import NotConverged
from .._fluid import Phase, State
from ._equilibrium import at_vapor_share
from ._feed import Feed
from ._phases import differ

Measure = Callable[[State], float]
TEMPERATURE, ENTHALPY = attrgetter("temperature"), attrgetter("enthalpy")
_STEEP = 2000.0  # J/mol/K, beyond which the vapour fraction says more of a state than its temperature does
_PLATEAU = 1e-7  # K
_BESIDE, _NEARBY = 12.0, 30.0  # K between like states that vouch for one between them, and to a state that can start it
_MOST_STATES = 400


def is_steep(first: State, second: State) -> bool:
    heat, rise = abs(second.enthalpy - first.enthalpy), abs(second.temperature - first.temperature)
    return (
        bool(first.vapor_fraction != second.vapor_fraction and first.detail and second.detail) and heat > _STEEP * rise
    )


def _are_close(first: State, second: State) -> bool:
    is_near = first.is_like(second) and second.temperature - first.temperature < _BESIDE
    return is_near and not any(map(differ, first.detail.present, second.detail.present))


def _liquids(states: Sequence[State]) -> list[Phase]:
    """The liquids of these states, as trial phases for a state between them."""
    return [
        phase._replace(reduced_density=0.0) for state in states for phase in state.detail.present if not phase.is_vapor
    ]


class _Secant(NamedTuple):
    """The target lies `along` the way from the `best` state to another that has the same phases."""

    best: State
    like: State
    along: float

    @classmethod
    def through(cls, by_nearness: Sequence[State], measure: Measure, target: float) -> _Secant | None:
        best, *others = by_nearness
        like = next((state for state in others if state.is_like(best) and measure(state) != measure(best)), None)
        return cls(best, like, (target - measure(best)) / (measure(like) - measure(best))) if like else None

    def at_target(self, read: Measure) -> float:
        return read(self.best) + self.along * (read(self.like) - read(self.best))


def vapor_fraction(state: State) -> float:
    return state.vapor_fraction or 0.0


class Isobar:
    def __init__(self, feed: Feed, pressure: float) -> None:
        self._feed, self._pressure = feed, pressure
        self._states: list[State] = []  # by rising enthalpy

    def _kept(self, state: State) -> State:
        if len(self._states) > _MOST_STATES:
            del self._states[1:-1:2]
        insort(self._states, state, key=ENTHALPY)
        return state

    def _around(self, measure: Measure, target: float) -> list[State]:
        after = bisect(self._states, target, key=measure)
        return self._states[max(after - 1, 0) : after + 1]

    def at_temperature(self, temperature: float) -> State:
        around = self._around(TEMPERATURE, temperature)
        near = min(around, key=lambda state: abs(state.temperature - temperature), default=None)
        is_bracketed = len(around) == 2 and _are_close(*around)
        guess = near.detail.present if near and abs(near.temperature - temperature) < _NEARBY else ()
        trials = [] if is_bracketed else _liquids([state for state in around if state is not near])
        phases = self._feed.flash(temperature, self._pressure).stable(guess, not is_bracketed, trials)
        return self._kept(self._feed.state(temperature, self._pressure, phases))

    def at_enthalpy(self, enthalpy: float, guess: float) -> State | None:
        """The state of this enthalpy; None if that lies beyond the equation's range."""
        seen, (coldest, hottest) = self._around(ENTHALPY, enthalpy), self._feed.equation.limits
        if len(seen) < 2 or (seen[0].temperature < guess < seen[1].temperature and not is_steep(*seen)):
            seen.append(self.at_temperature(min(max(guess, coldest), hottest)))
        while not min(map(ENTHALPY, seen)) - 1e-6 <= enthalpy <= max(map(ENTHALPY, seen)) + 1e-6:
            seen.sort(key=lambda state: abs(state.enthalpy - enthalpy))
            end, secant = seen[0], _Secant.through(seen, ENTHALPY, enthalpy)
            sign = 1 if enthalpy > end.enthalpy else -1
            if end.temperature == (hottest if sign > 0 else coldest):
                return None
            # A little past it, by the heat capacity so far.
            step = (
                1.02 * (secant.at_target(TEMPERATURE) - end.temperature) if secant else (enthalpy - end.enthalpy) / 150
            )
            further = end.temperature + sign * min(max(abs(step), 1e-6), 0.25 * end.temperature)
            seen.append(self.at_temperature(min(max(further, coldest), hottest)))
        return self.where(ENTHALPY, enthalpy, 1e-6, seen)

    def where(self, measure: Measure, target: float, slack: float, seen: list[State]) -> State:
        """The state of this enthalpy or vapour fraction. `seen` has states on both sides of it."""
        may_boil, spans = True, [(math.inf, math.inf)] * 3
        for _ in range(200):
            seen = sorted(seen, key=lambda state: abs(measure(state) - target))
            if abs(measure(seen[0]) - target) <= slack:
                return seen[0]
            low = max((state for state in seen if measure(state) < target), key=ENTHALPY)
            high = min((state for state in seen if measure(state) > target), key=ENTHALPY)
            along, width = (target - measure(low)) / (measure(high) - measure(low)), high.temperature - low.temperature
            if low.is_like(high) and high.enthalpy - low.enthalpy < 1e-3:
                return self._feed.by_lever(low, high, along)  # all that is left is the flashes' rounding
            spans.append((width, measure(high) - measure(low)))
            is_slow = all(now > 0.5 * before for now, before in zip(spans[-1], spans[-4]))
            secant, share = (None, 0.5) if is_slow else (_Secant.through(seen, measure, target), along)
            takes_turn = is_slow and width > _PLATEAU and len(spans) % 2  # halving the temperatures
            if may_boil and is_steep(low, high) and not takes_turn:
                if state := self._by_boiling(low, high, share, secant):
                    seen.append(state)
                    continue
                may_boil = width > 1e-3
            # At a critical point two phases become one with a tiny step, which no flash can narrow.
            if width <= _PLATEAU or (width < 1e-3 and spans[-1] == spans[-4]):
                return self._on_plateau(low, high, along)
            guess = secant.at_target(TEMPERATURE) if secant else math.nan
            if not low.temperature < guess < high.temperature:
                guess = low.temperature + min(max(share, 0.02), 0.98) * width
            seen.append(self.at_temperature(guess))
        raise NotConverged(f"its flashes do not settle near {seen[0].temperature:.6g} K and {self._pressure:.6g} Pa")

    def _by_boiling(self, low: State, high: State, along: float, secant: _Secant | None) -> State | None:
        """A stable state between two others, by its vapour fraction."""
        feed = self._feed
        lever = feed.by_lever(low, high, along)
        vapor, *liquids = phases = lever.detail.present
        if lever.detail.vapor is None or len(phases) not in (2, 3):
            return None
        shares = [vapor.share]
        if secant and len(secant.best.detail.present) == len(phases):
            shares.insert(0, min(max(secant.at_target(vapor_fraction), 0.0), 1.0))
        for share in shares:
            scale = (1 - share) / ((1 - vapor.share) or 1.0)
            start = [vapor._replace(share=share), *(phase._replace(share=scale * phase.share) for phase in liquids)]
            found = at_vapor_share(feed.equation, feed.fractions, start, lever.temperature, self._pressure)
            if found and self._is_between(state := feed.state(found[0], self._pressure, found[1]), low, high):
                return self._kept(state)
        return None

    def _is_between(self, state: State, low: State, high: State) -> bool:
        """Whether the state lies between the two, and is stable."""
        is_level = low.temperature - 1e-6 < state.temperature < high.temperature + 1e-6
        if not (is_level and low.enthalpy < state.enthalpy < high.enthalpy):
            return False
        flash, is_open = self._feed.flash(state.temperature, self._pressure), not _are_close(low, high)
        unstable = flash.unstable(state.detail.present, is_open, _liquids([low, high] * is_open))
        return unstable is None or unstable[1] < 1e-7

    def _on_plateau(self, low: State, high: State, along: float) -> State:
        """A state between two of one temperature. They must have one Gibbs energy, or a phase was missed."""
        heat = high.enthalpy - low.enthalpy
        rise = heat - low.temperature * (self._feed.entropy(high) - self._feed.entropy(low))
        if abs(rise) > 0.05 + 2e-5 * heat:  # CoolProp's gas constants differ by 6e-6
            raise NotConverged(f"its enthalpy is not continuous near {low.temperature:.2f} K and {low.pressure:.6g} Pa")
        return self._feed.by_lever(low, high, along)
