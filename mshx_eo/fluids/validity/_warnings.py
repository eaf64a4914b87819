"""Warnings: of a risk that leaves a stream's figures true, or of a poor model that the user chose."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from .._fluid import Fluid, State
from .._mixture import MixtureFluid
from ..data._components import HELIUM, HYDROGEN, WATER
from ..flash._equilibrium import is_aqueous
from ..names._substances import common_name
from ._accuracy import cold_liquid, doubts_of_model, flashed, near_critical, oil_in_water, poor_rules
from ._impossible import over
from ._solids import frozen_out

_NEARLY_PURE, _MUCH_LIQUID, _MUCH_QUANTUM_GAS = 0.95, 0.03, 0.3  # mole fractions
_COLD_GAS, _DENSE_GAS = 200.0, 50e5  # K and Pa, beyond which helium and hydrogen are no ideal gas
# Advice must not lead to a refusal, and to ask CoolProp would take 3 s. It surely mixes these.
_IN_REFERENCE = {
    *("water", "nitrogen", "oxygen", "argon", "helium", "hydrogen", "carbon dioxide", "carbon monoxide"),
    *("hydrogen sulfide", "methane", "ethane", "propane", "butane", "pentane", "hexane", "octane", "decane"),
}
_COLDEST_WATER, _LOW_PRESSURE = 273.16, 10e5  # K; and Pa, up to which the activity model surely holds for a liquid


def concerns(fluid: Fluid, states: Sequence[State], water_left_out: float = 0.0, is_default: bool = False) -> list[str]:
    """The warnings for a stream through these states, each a phrase that follows its name.

    A default model gets fewer, since it has passed the tests of `_accuracy.py`.
    """
    if not isinstance(fluid, MixtureFluid):
        return []
    states = flashed(states)
    found = [*_solids(fluid, states, water_left_out), *_second_liquid(fluid, states)]
    if is_default:
        return found
    if fluid.eos == "activity":
        return [*found, *doubts_of_model(fluid, states)]
    found += [f"{doubt}: use eos PR, with its default kij" for doubt in oil_in_water(fluid, states)]
    if fluid.eos == "coolprop" and states:
        found += [f"{doubt} {over(states)}: use eos PR" for doubt in poor_rules(fluid)]
    found += cold_liquid(fluid, states)
    poor = [*_polar(fluid, states), *(_poor_cubic(fluid, states) if fluid.eos in ("PR", "SRK") else ())]
    return found + [doubt + _advice(fluid, states) for doubt in poor]


def _advice(fluid: MixtureFluid, states: Sequence[State]) -> str:
    parts = fluid.equation.parts
    is_warm = not fluid.feed.water or states[0].temperature >= _COLDEST_WATER
    if is_warm and all(common_name(part.cas) in _IN_REFERENCE for part in parts):
        return ": use eos coolprop, or compare with it"
    is_thin = all(state.pressure <= min(_LOW_PRESSURE, *(0.3 * p.critical_pressure for p in parts)) for state in states)
    return ": use eos activity, or compare with it" * (is_thin and any(part.is_polar for part in parts))


def _solids(fluid: MixtureFluid, states: Sequence[State], water: float) -> Iterator[str]:
    for cas, temperature in frozen_out(fluid, states, water) if states else ():
        solid = "ice, or a hydrate" if cas == WATER else "a solid"
        yield f"has more {common_name(cas)} than it can hold below {temperature:.1f} K: it would freeze out as {solid}"


def _second_liquid(fluid: MixtureFluid, states: Sequence[State]) -> Iterator[str]:
    def has_water(state: State) -> bool:
        return state.is_aqueous or (fluid.feed.is_water_first and is_aqueous(fluid.equation, state.detail.side(False)))

    if split := [state for state in states if state.second_liquid > 1e-4 and not has_water(state)]:
        yield (
            f"forms a second liquid {over(split)}. The figures count both liquids, but where such a split begins is "
            "uncertain, and the two may not flow together"
        )


def _polar(fluid: MixtureFluid, states: Sequence[State]) -> Iterator[str]:
    """Warn of a polar liquid on a cubic or on Raoult's law."""
    for i, part in enumerate(fluid.equation.parts if fluid.eos != "coolprop" else ()):
        if not part.is_polar or part.cas == WATER:
            continue
        if liquid := [state for state in states if state.detail.condensed()[i] > _MUCH_LIQUID]:
            yield f"has liquid {common_name(part.cas)} {over(liquid)}, which is too polar for eos {fluid.eos}"
            return


def _poor_cubic(fluid: MixtureFluid, states: Sequence[State]) -> Iterator[str]:
    equation = fluid.equation

    def where(test: Callable[[State], bool]) -> str | None:
        found = [*filter(test, states)]
        return over(found) if found else None

    def is_wet(state: State) -> bool:
        return sum(phase.share for phase in state.detail.present if is_aqueous(equation, phase)) > _MUCH_LIQUID

    if fluid.feed.water and (span := where(lambda state: fluid.feed.water > 0.5 or is_wet(state))):
        yield f"has water {span}, whose heat capacity and latent heat {equation.name} misses by several percent"
    for z, part in zip(fluid.feed.fractions, equation.parts):
        if part.cas in (HELIUM, HYDROGEN) and z > _MUCH_QUANTUM_GAS:
            if span := where(lambda state: state.temperature < _COLD_GAS or state.pressure > _DENSE_GAS):
                yield f"has {common_name(part.cas)} {span}, for which {equation.name} is poor"
        elif z > _NEARLY_PURE and (near := near_critical(part, states)):
            yield f"is near the critical point of {common_name(part.cas)} {over(near)}, where {equation.name} is poor"
