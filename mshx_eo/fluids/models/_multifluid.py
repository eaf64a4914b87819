"""Mixtures on CoolProp's multi-fluid model: a reference equation for each component, and a rule for each pair.

CoolProp gives each phase's properties at a density. Its own flash has no third phase, and now and then takes a false
root. So that flash is a second opinion, and the stability test has the last word.
"""

from __future__ import annotations

import atexit
import math
import weakref
from collections.abc import Sequence
from functools import cache, lru_cache, partial
from itertools import combinations

import numpy as np
from CoolProp import CoolProp as coolprop

from ..._core._units import GAS_CONSTANT
from ...errors import InvalidInput
from .._fluid import Phase
from .._mixture import MixtureFluid
from ..data._components import REFERENCE_PRESSURE, WATER, Component
from ..data._ideal_gas import HOT_GAS, IdealGasFit, fitted_ideal_gas
from ..flash._equation import Caloric, Fugacity
from ..flash._feed import present_in
from ..flash._phase_amounts import Numbers
from ._coolprop import coolprop_fluid

COLDEST_WATER = 240.0  # K; its equation has no liquid much below this
_ABSENT = 1e-30
_MAY_LOOP, _LOOPS = 0.9, 1.2  # Tr / T, from which an isotherm may have a loop, and surely has
_VERY_COLD = 1.8  # Tr / T
_live_equations: weakref.WeakSet[MultiFluidEquation] = weakref.WeakSet()


@atexit.register
def _release() -> None:
    """Free CoolProp's states at exit. If a model still holds one then, CoolProp prints a page about leaks."""
    for equation in _live_equations:
        del equation.state


@cache
def reference_part(name: str) -> Component:
    fluid = coolprop_fluid(name)
    if not fluid.is_pure:
        raise InvalidInput(f"{name!r} is a blend: list its components")
    acentric = coolprop.PropsSI("acentric", fluid.name)
    return Component(
        fluid.cas, fluid.mass_per_flow or 0.0, fluid.critical_temperature, fluid.critical_pressure, acentric
    )


def mixture_state(parts: Sequence[Component]) -> coolprop.AbstractState:
    names = [coolprop_fluid(part.cas).name for part in parts]
    for pair in (names, *combinations(names, 2)):
        try:
            state = coolprop.AbstractState("HEOS", "&".join(pair))
        except ValueError:
            if len(pair) > 2:
                continue
            raise InvalidInput(f"CoolProp has no mixing rule for {pair[0]} with {pair[1]}") from None
        if pair is names:
            state.specify_phase(coolprop.iphase_gas)  # which only keeps it from flashing
            return state
    raise InvalidInput(f"CoolProp cannot mix {', '.join(names)}")


class MultiFluidEquation:
    """The model for the flash. A `partner` at zero fraction keeps a lone component on the mixture's gas constant."""

    name, title, splits_liquids = "coolprop", "multi-fluid reference model", True

    def __init__(self, parts: tuple[Component, ...], partner: tuple[Component, ...] = ()) -> None:
        self.parts, self._padding = parts, [_ABSENT] * len(partner)
        self.state = mixture_state(parts + partner)
        _live_equations.add(self)
        self._pure = [coolprop_fluid(part.cas) for part in parts]
        lowest, highest = min(pure.limits[0] for pure in self._pure), min(pure.limits[1] for pure in self._pure)
        self.limits = (COLDEST_WATER if any(part.cas == WATER for part in parts) else lowest, min(highest, HOT_GAS))

    def _compose(self, fractions: Sequence[float]) -> None:
        self.state.set_mole_fractions([*(max(x, _ABSENT) for x in fractions), *self._padding])

    def fugacity(self, temperature: float, pressure: float) -> Fugacity:
        state = self.state

        def at(fractions: Sequence[float], is_vapor: bool, near: Phase | None) -> tuple[Numbers, float, float]:
            self._compose(fractions)
            isotherm = _Isotherm(state, temperature, pressure)
            reduced_density = (near and isotherm.polished(near.reduced_density)) or isotherm.root(is_vapor)
            # In a liquid the last digits of the density are all of the pressure, so this takes them out.
            z, ratio = isotherm.ideal / reduced_density, state.p() / pressure
            logs = [math.log(phi * ratio) + z * (1 - ratio) for phi in state.fugacity_coefficients()[: len(fractions)]]
            return logs, z, reduced_density

        return at

    def _set(self, temperature: float, pressure: float, phase: Phase) -> None:
        self._compose(phase.composition)
        density = pressure / (phase.compressibility * GAS_CONSTANT * temperature)
        self.state.update(coolprop.DmolarT_INPUTS, density, temperature)

    def caloric(self, temperature: float, pressure: float, phase: Phase) -> Caloric:
        self._set(temperature, pressure, phase)
        added = (x * pure.hot_gas.at(temperature).enthalpy for x, pure in zip(phase.composition, self._pure))
        return Caloric(self.state.hmolar() + sum(added), phase.reduced_density > 1)

    def entropy(self, temperature: float, pressure: float, phase: Phase) -> float:
        self._set(temperature, pressure, phase)
        added = (x * pure.hot_gas.at(temperature).entropy for x, pure in zip(phase.composition, self._pure))
        return self.state.smolar() + sum(added)

    def lost_heat_capacity(self, temperature: float, pressure: float, phase: Phase) -> float:
        """J/mol/K that the rules for its pairs take from a very cold liquid.

        They were fitted to warmer states, and there they add little to the components' own heat capacity. Colder, they
        can halve it.
        """
        self._set(temperature, pressure, phase)
        tau, delta, mixed = self.state.tau(), self.state.delta(), self.state.d2alphar_dTau2()
        if tau < _VERY_COLD or delta < 1:
            return 0.0
        own = 0.0
        for x, unit in zip(phase.composition, np.eye(len(self.parts)).tolist()):
            self._compose(unit)
            density = delta * self.state.rhomolar_reducing()
            self.state.update(coolprop.DmolarT_INPUTS, density, self.state.T_reducing() / tau)
            own += x * self.state.d2alphar_dTau2()
        return max(GAS_CONSTANT * tau**2 * (mixed - own), 0.0)

    def boiling_point(self, pressure: float) -> float | None:
        ratio = self.state.gas_constant() / coolprop.PropsSI(
            "gas_constant", (fluid := coolprop_fluid(self.parts[0].cas)).name
        )
        ends = fluid.saturation(pressure / ratio)
        return ends and ends[0].temperature

    def second_opinion(self, temperature: float, pressure: float, feed: Sequence[float]) -> list[Phase]:
        state = self.state
        if len(feed) == 1:
            return []
        self._compose(feed)
        state.unspecify_phase()
        try:
            state.update(coolprop.PT_INPUTS, pressure, temperature)
            found = [state.mole_fractions_liquid(), state.mole_fractions_vapor()] if 0 < state.Q() < 1 else []
        except ValueError:
            found = []
        finally:
            state.specify_phase(coolprop.iphase_gas)
        return [Phase(fractions, 1.0, 0.0, 0.0, bool(side)) for side, fractions in enumerate(found)]


class _Isotherm:
    """Finds the reduced density at a pressure on the gas or the liquid branch, and never between the two."""

    def __init__(self, state: coolprop.AbstractState, temperature: float, pressure: float) -> None:
        self._state, self._temperature = state, temperature
        self._reducing, self._tau = state.rhomolar_reducing(), state.T_reducing() / temperature
        self.ideal = pressure / (GAS_CONSTANT * temperature * self._reducing)

    def _at(self, delta: float) -> tuple[float, float]:
        """The pressure, in the units of `ideal`, and its slope."""
        state = self._state
        state.update(coolprop.DmolarT_INPUTS, delta * self._reducing, self._temperature)
        first = delta * state.dalphar_dDelta()
        return delta * (1 + first), 1 + 2 * first + delta * delta * state.d2alphar_dDelta2()

    def polished(self, delta: float) -> float | None:
        """The root by Newton's method from that of a nearby phase; None if it leaves the branch."""
        for _ in range(7):
            level, slope = self._at(delta)
            if not (slope > 0 and abs(step := (self.ideal - level) / slope) < (0.08 if delta > 1 else 0.3) * delta):
                return None
            if abs(step) < 1e-11 * delta and level > 0.5 * self.ideal:
                spread = max(1 - 1 / self._tau, 0.0) ** 0.42  # about how far each branch ends from the critical density
                is_gas = delta < 1 - 1.2 * spread and slope <= level / delta
                return delta + step if not spread or is_gas or delta > 1 + 1.45 * spread else None
            delta += step
        return None

    def root(self, is_vapor: bool) -> float:
        branches = (self._gas, self._liquid) if is_vapor else (self._liquid, self._gas)
        for branch in branches if self._tau > _MAY_LOOP else ():
            if found := branch():
                return found
        if self._tau > _LOOPS:
            raise ValueError("no root")
        return self._bracketed()

    def _gas(self) -> float | None:
        """The gas root. That branch is concave, so Newton's method reaches it from below."""
        delta, before = min(self.ideal, 0.02), math.inf
        for _ in range(60):
            level, slope = self._at(delta)
            if not (0 < slope <= min(before + 1e-9, 1.02 * level / delta) and level < 1.1 * delta):
                return None
            if abs(step := (self.ideal - level) / slope) < 1e-13 * delta:
                return delta
            delta, before = delta + min(step, delta, 0.15), slope if step > 0 else math.inf
        return None

    def _liquid(self) -> float | None:
        """The liquid root. That branch is convex, so Newton's method reaches it from above."""
        cold = max(1 - 1 / self._tau, 0.0)
        delta, before = max(1.1 + 2.2 * cold**0.35 + 0.8 * cold, 2.2), math.inf
        for _ in range(60):
            level, slope = self._at(delta)
            if not slope > 0 and before == math.inf and delta < 4:  # it began short of the branch
                delta *= 1.1
                continue
            if not 0 < slope <= before * (1 + 1e-9):
                return None
            if abs(step := (self.ideal - level) / slope) < 1e-13 * delta:
                return delta
            delta, before = delta + min(max(step, -0.12 * delta), 0.1 * delta), slope if step < 0 else 1e300
        return None

    def _bracketed(self) -> float:
        delta, low, high = min(self.ideal, 2.0), 0.0, 6.0
        for _ in range(100):
            level, slope = self._at(delta)
            low, high = (delta, high) if level < self.ideal else (low, delta)
            if abs(step := (self.ideal - level) / slope) < 1e-13 * delta or high - low < 1e-13 * delta:
                return delta
            delta = delta + step if low < delta + step < high else 0.5 * (low + high)
        raise ValueError("no root")


@cache
def reference_ideal_gas(parts: tuple[Component, ...], low: float, high: float) -> tuple[IdealGasFit, ...]:
    """Fits to each component's ideal gas in the mixture, with CoolProp's zeros of enthalpy and entropy."""
    state = mixture_state(parts)

    def at(part: Component, temperature: float) -> list[float]:
        state.set_mole_fractions([1.0 if other is part else _ABSENT for other in parts])
        state.update(coolprop.DmolarT_INPUTS, REFERENCE_PRESSURE / (GAS_CONSTANT * temperature), temperature)
        tau = state.tau()
        energy, capacity = tau * state.dalpha0_dTau(), 1 - tau * tau * state.d2alpha0_dTau2()
        reduced = capacity, temperature * (1 + energy), energy - state.alpha0()
        return [
            GAS_CONSTANT * term + more for term, more in zip(reduced, coolprop_fluid(part.cas).hot_gas.at(temperature))
        ]

    return tuple(fitted_ideal_gas(partial(at, part), low, high) for part in parts)


class ReferenceMixture(MixtureFluid):
    def range_of_properties(self) -> str:
        why = ", since the reference equation has no liquid water below it: leave the water out, or use eos PR"
        return super().range_of_properties() + why * (self.limits[0] == COLDEST_WATER)


_equation = lru_cache(maxsize=32)(MultiFluidEquation)


@lru_cache(maxsize=128)
def reference_mixture(parts: tuple[Component, ...], fractions: tuple[float, ...]) -> MixtureFluid:
    present = present_in(parts, fractions)
    partner = tuple(part for part in parts if part not in present)[: len(present) == 1]
    return ReferenceMixture(_equation(present, partner), fractions)
