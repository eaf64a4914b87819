"""Where the real fluid does what its model cannot see, or its equation is known to be poor."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import compress

from ._components import HELIUM, HYDROGEN, WATER, Component, common_name, is_hydrocarbon, melting_point
from ._equilibrium import is_aqueous, water_in
from ._fluid import Fluid, Phase, State
from ._liquids import Liquid
from ._mixture import MixtureFluid
from ._solids import frozen_out

_ADVICE = "use eos coolprop, or compare with it"
_NEARLY_PURE, _MUCH_WATER, _MUCH_QUANTUM_GAS = 0.95, 0.03, 0.3  # mole fractions
_MOST_OIL, _MOST_WATER = 0.02, 0.25  # mole fractions in one liquid
_COLD_GAS, _DENSE_GAS = 200.0, 50e5  # K and Pa, beyond which helium and hydrogen are no ideal gas
_NEAR_CRITICAL = (0.92, 1.1), (0.75, 1.6)  # reduced temperatures and pressures


def concerns(fluid: Fluid, states: Sequence[State], water_left_out: float = 0.0) -> list[str]:
    """Each goes on from the name of a stream through these states."""
    states = sorted(states, key=lambda state: state.enthalpy)
    if isinstance(fluid, Liquid):
        boiling = [state for state in states if fluid.vapor_pressure(state.temperature) > state.pressure]
        return [f"would boil {_span(boiling)}, and its model is only a liquid"] if boiling else []
    if not isinstance(fluid, MixtureFluid):
        return []
    states = [state for state in states if state.detail]
    found = [*_solids(fluid, states, water_left_out), *_second_liquid(states), *_oil_in_water(fluid, states)]
    if fluid.equation.name in ("PR", "SRK"):
        found += [f"{doubt}: {_ADVICE}" for doubt in _poor_cubic(fluid, states)]
    return found


def _span(states: Sequence[State]) -> str:
    low, high = (f"{extreme(state.temperature for state in states):.1f}" for extreme in (min, max))
    return f"at {low} K" if low == high else f"from {low} to {high} K"


def _solids(fluid: MixtureFluid, states: Sequence[State], water: float) -> Iterator[str]:
    if fluid.is_pure and not water:
        melts_at = melting_point(fluid.equation.parts[0].cas)
        if frozen := [state for state in states if state.temperature < melts_at and state.quality < 1]:
            coldest = min(state.temperature for state in frozen)
            yield f"is a liquid at {coldest:.1f} K, below its melting point of {melts_at:.1f} K: it would freeze"
            return
    for cas, temperature in frozen_out(fluid, states, water):
        solid = "ice, or a hydrate" if cas == WATER else "a solid"
        yield f"has more {common_name(cas)} than it can hold below {temperature:.1f} K: it would freeze out as {solid}"


def _second_liquid(states: Sequence[State]) -> Iterator[str]:
    if split := [state for state in states if state.second_liquid > 1e-4 and not state.is_aqueous]:
        yield (
            f"forms a second liquid {_span(split)}. The figures count both liquids, but equations of state "
            "predict such a split poorly, and the two may not flow together"
        )


def _oil_in_water(fluid: MixtureFluid, states: Sequence[State]) -> Iterator[str]:
    """Raoult's law mixes them freely. So do CoolProp's rules for water with some hydrocarbons, which are not fitted."""
    equation = fluid.equation
    if not fluid.feed.water:
        return
    oils = [is_hydrocarbon(part.cas) for part in equation.parts]

    def is_mixed(phase: Phase) -> bool:
        oil, water = sum(compress(phase.composition, oils)), water_in(equation, phase.composition)
        return (
            not phase.is_vapor and oil > _MOST_OIL and water > (_MOST_WATER if equation.splits_liquids else _MOST_OIL)
        )

    if mixed := [state for state in states if any(map(is_mixed, state.detail.present))]:
        yield f"has water and oil in one liquid {_span(mixed)}, which hardly mix: use eos PR with a kij of 0.5"


def _poor_cubic(fluid: MixtureFluid, states: Sequence[State]) -> Iterator[str]:
    equation = fluid.equation

    def where(test: Callable[[State], bool]) -> str | None:
        found = [*filter(test, states)]
        return _span(found) if found else None

    def is_wet(state: State) -> bool:
        return sum(phase.share for phase in state.detail.present if is_aqueous(equation, phase)) > _MUCH_WATER

    if fluid.feed.water and (span := where(lambda state: fluid.feed.water > 0.5 or is_wet(state))):
        yield f"has water {span}, whose heat capacity and latent heat {equation.name} misses by several percent"
    for z, part in zip(fluid.feed.fractions, equation.parts):
        if part.cas in (HELIUM, HYDROGEN) and z > _MUCH_QUANTUM_GAS:
            if span := where(lambda state: state.temperature < _COLD_GAS or state.pressure > _DENSE_GAS):
                yield f"has {common_name(part.cas)} {span}, for which {equation.name} is poor"
        elif z > _NEARLY_PURE and (span := _near_critical(part, states)):
            yield f"is near the critical point of {common_name(part.cas)} {span}, where {equation.name} is poor"


def _near_critical(part: Component, states: Sequence[State]) -> str | None:
    (coldest, hottest), (lowest, highest) = _NEAR_CRITICAL
    near = [
        state
        for state in states
        if coldest < state.temperature / part.critical_temperature < hottest
        and lowest < state.pressure / part.critical_pressure < highest
    ]
    return _span(near) if near else None
