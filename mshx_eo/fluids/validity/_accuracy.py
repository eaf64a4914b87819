"""Why a stream's figures may be over 3% off. A default model is refused for these, and a chosen one gets a warning.

Each doubt is a phrase that continues a sentence after "it", such as "has water and oil in one liquid".
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import combinations, compress, pairwise

import numpy as np

from .._fluid import Fluid, Phase, State
from .._mixture import MixtureFluid
from .._specification import FluidSpec
from ..data._components import (
    AMMONIA,
    CARBON_DIOXIDE,
    HELIUM,
    HYDROGEN,
    HYDROGEN_SULFIDE,
    WATER,
    Component,
    is_hydrocarbon,
)
from ..data._ideal_gas import gas_of
from ..data._mixing import is_miscible
from ..flash._equation import HasPairRules
from ..flash._equilibrium import water_in
from ..models.activity._equation import activity_constants, density_measure
from ..models.activity._excess import excess_capacity
from ..models.activity._pairs import is_known_in_water, pair_model
from ..models.activity._pure_liquid import HOTTEST_LIQUID, pure_liquid
from ..names._substances import common_name
from ._cubic_error import cubic_miss
from ._impossible import over
from ._solids import solids_in

TOLERANCE = 0.03  # of a stream's duty
_MOST_OIL, _MOST_WATER = 0.02, 0.25  # mole fractions in one liquid
_MISPLACED = 2e-3  # of a stream; less than this in the wrong liquid hardly moves its enthalpy
_PAIR_COUNTS_FROM = 0.01  # a liquid's share times two fractions in it, from which that pair counts
_HEAVY, _MOST_ACTIVITY = 520.0, 0.3  # K of a critical point, from heptane on; and a miss in ln of an activity
_UNFITTED_WITH_WATER = ("isobutane", "isopentane", "heptane", "nonane")
_CLUSTERING, _CLUSTERS_BELOW = ("7664-39-3", "10102-44-0", "10544-72-6"), 450.0  # HF, NO2 and N2O4; K
_TRACE, _MUCH_CLUSTERING = 1e-3, 0.02  # mole fractions
_NEAR_CRITICAL = (0.92, 1.1), (0.75, 1.6)  # reduced temperatures and pressures
_BULK, _MUCH_QUANTUM_GAS, _QUANTUM_RANGE = 0.85, 0.3, 60.0  # mole fractions, and K
_THIN_VAPOR, _MOST_DISSOLVED = 0.27, 0.12  # BP/RT, and a mole fraction of light gases
_HEAT_OF_SOLUTION = 1e4  # J/mol, by which that of a light gas may be off
_UNIFAC, _MIXING_ERRORS = (250.0, 425.0), (0.15, 0.5)  # its range in K, and its share of error inside and outside
_UNMEASURED_IN_WATER = 2e3  # J/K for a kg of solute in much water: what UNIFAC misses for butanols, ketones and esters
_MAY_BE_REAL = 2.0  # J/mol/K; a real mixture may have this much less heat capacity than its components
_PAST_DATA = 0.08  # the share by which a liquid's figures may be off outside the range of its fit


def doubts_of_solids(fluid: Fluid, states: Sequence[State], water_left_out: float) -> Iterator[str]:
    if isinstance(fluid, MixtureFluid) and (states := flashed(states)):
        for solid in solids_in(fluid, states[0], water_left_out):
            if solid.heat > TOLERANCE * _heat(states) > 0:
                share = f"{solid.heat / _heat(states):.0%} of its duty"
                yield f"would freeze out solid {common_name(solid.cas)}, whose heat is about {share}"


def doubts_of_model(fluid: Fluid, states: Sequence[State], of_cubic: float = TOLERANCE) -> Iterator[str]:
    """The doubts about a stream through these states. `of_cubic` is the share that Peng-Robinson may miss."""
    if not isinstance(fluid, MixtureFluid) or not (states := flashed(states)):
        return
    yield from _reaction(fluid, states)
    if fluid.eos == "activity":
        yield from _of_activity(fluid, states)
        return
    yield from oil_in_water(fluid, states)
    yield from cold_liquid(fluid, states)
    if fluid.eos == "PR":
        yield from _of_cubic(fluid, states, of_cubic)


def flashed(states: Sequence[State]) -> list[State]:
    """The states whose phases are known, from the coldest."""
    return sorted((state for state in states if state.detail), key=lambda state: state.enthalpy)


def _heat(states: Sequence[State]) -> float:
    return states[-1].enthalpy - states[0].enthalpy


def oil_in_water(fluid: MixtureFluid, states: Sequence[State]) -> Iterator[str]:
    """Doubts of a liquid with both oil and water, which Raoult's law and some of CoolProp's rules allow."""
    equation = fluid.equation
    if not fluid.feed.water:
        return
    oils = [is_hydrocarbon(part.cas) for part in equation.parts]

    def is_mixed(phase: Phase) -> bool:
        oil, water = sum(compress(phase.composition, oils)), water_in(equation, phase.composition)
        is_both = oil > _MOST_OIL and water > (_MOST_WATER if equation.splits_liquids else _MOST_OIL)
        return is_both and not phase.is_vapor and phase.share * min(oil, water) > _MISPLACED

    if mixed := [state for state in states if any(map(is_mixed, state.detail.present))]:
        yield f"has water and oil in one liquid {over(mixed)}, which hardly mix"


def cold_liquid(fluid: MixtureFluid, states: Sequence[State]) -> Iterator[str]:
    """Doubts of the reference model far below the range of its rules, as in a subcooled refrigerant rich in butane."""
    if not isinstance(equation := fluid.equation, HasPairRules) or not (states and _heat(states) > 0):
        return

    def surely_lost(state: State, liquid: Phase) -> float:
        found = equation.lost_heat_capacity(state.temperature, state.pressure, liquid)
        return liquid.share * max(found - _MAY_BE_REAL, 0.0)

    lost = [sum(surely_lost(state, liquid) for liquid in state.detail.liquids) for state in states]
    if (share := np.trapezoid(lost, [state.temperature for state in states]) / _heat(states)) > TOLERANCE:
        cold = over(list(compress(states, lost)))
        yield f"is a liquid {cold}, too cold for the reference model's mixing rules: its duty is about {share:.0%} low"


def poor_rules(fluid: MixtureFluid) -> Iterator[str]:
    """Doubts of CoolProp's rules for heavy hydrocarbons. They were made for natural gas, and some fail in an oil."""
    unfitted = {cas: z for cas, z in fluid.substances().items() if common_name(cas) in _UNFITTED_WITH_WATER}
    if fluid.feed.water > _TRACE and sum(unfitted.values()) > _MOST_OIL:
        name = common_name(max(unfitted, key=unfitted.__getitem__))
        yield f"has water and {name}, which the reference model mixes poorly"
    plenty = [p for z, p in zip(fluid.feed.fractions, fluid.equation.parts) if z > _MOST_OIL and not p.is_light_gas]
    oils = sorted((part for part in plenty if is_hydrocarbon(part.cas)), key=lambda part: part.critical_temperature)
    for pair in (pair for pair in combinations(oils, 2) if _is_poor_rule(*pair)):
        yield f"has {' and '.join(common_name(part.cas) for part in pair)}, which the reference model mixes poorly"


@cache
def _is_poor_rule(light: Component, heavy: Component) -> bool:
    """Whether CoolProp's activity for this pair is far from Peng-Robinson's, which is nearly ideal."""
    temperature, logs = max(0.65 * light.critical_temperature, 0.5 * heavy.critical_temperature), []
    if heavy.critical_temperature < _HEAVY:
        return False
    for eos in ("coolprop", "PR"):
        fluid = FluidSpec.of({light.cas: 0.5, heavy.cas: 0.5}, eos, {}).fluid()
        assert isinstance(fluid, MixtureFluid)
        fugacity = fluid.equation.fugacity(temperature, 20e5)
        dilute, pure = (fugacity([x, 1 - x], False, None)[0][0] for x in (0.15, 1 - 1e-9))
        logs.append(dilute - pure)
    return abs(logs[0] - logs[1]) > _MOST_ACTIVITY


def _reaction(fluid: MixtureFluid, states: Sequence[State]) -> Iterator[str]:
    for cas, z in fluid.substances().items():
        if cas in _CLUSTERING and z > _MUCH_CLUSTERING and states[0].temperature < _CLUSTERS_BELOW:
            yield f"has {common_name(cas)} below {_CLUSTERS_BELOW:g} K, where the molecules of its vapour join"
    present = [cas for cas, z in fluid.substances().items() if z > _TRACE]
    acids = [cas for cas in present if cas in (CARBON_DIOXIDE, HYDROGEN_SULFIDE) or common_name(cas).endswith(" acid")]
    bases = [cas for cas in present if cas == AMMONIA or common_name(cas).endswith(("amine", "piperazine"))]
    if acids and bases and any(state.detail.liquids for state in states):
        yield f"has {common_name(acids[0])} and {common_name(bases[0])}, which react in a liquid"


def _unknown_pairs(
    fluid: MixtureFluid, states: Sequence[State], is_unknown: Callable[[Component, Component], bool]
) -> Iterator[str]:
    parts, liquids = fluid.equation.parts, [phase for state in states for phase in state.detail.liquids]
    feed, condensed = fluid.feed.fractions, np.max([state.detail.condensed() for state in states], axis=0)
    for i, j in combinations(range(len(parts)), 2):
        # A model that does not know the pair may also keep one of them out of the liquid.
        shared = (phase.share * phase.composition[i] * phase.composition[j] for phase in liquids)
        most = max(*shared, condensed[i] * feed[j], condensed[j] * feed[i])
        if most > _PAIR_COUNTS_FROM and is_unknown(parts[i], parts[j]):
            names = " and ".join(common_name(parts[k].cas) for k in (i, j))
            yield f"has {names} beside a liquid, and no model knows how they mix"


def near_critical(part: Component, states: Sequence[State]) -> list[State]:
    (coldest, hottest), (lowest, highest) = _NEAR_CRITICAL
    as_hot = (state for state in states if coldest < state.temperature / part.critical_temperature < hottest)
    return [state for state in as_hot if lowest < state.pressure / part.critical_pressure < highest]


def _gas_error(part: Component, low: State, high: State) -> float:
    """J/mol, if its ideal-gas heat capacity is only an estimate."""
    gas = gas_of(part.cas)
    return gas.error and gas.error * abs(gas.enthalpy(high.temperature) - gas.enthalpy(low.temperature))


def _is_beyond_cubic(a: Component, b: Component) -> bool:
    """Whether a cubic cannot describe the pair. It does know that water and a hydrocarbon stay apart."""
    if WATER in (a.cas, b.cas) and (is_hydrocarbon(a.cas) or is_hydrocarbon(b.cas)):
        return False
    return (a.is_polar or b.is_polar) and not (a.is_light_gas or b.is_light_gas)


def _of_cubic(fluid: MixtureFluid, states: Sequence[State], tolerance: float) -> Iterator[str]:
    parts, ends = fluid.equation.parts, (states[0], states[-1])
    yield from _unknown_pairs(fluid, states, _is_beyond_cubic)
    for z, part in zip(fluid.feed.fractions, parts):
        name = common_name(part.cas)
        if part.cas in (HELIUM, HYDROGEN) and z > _MUCH_QUANTUM_GAS and ends[0].temperature < _QUANTUM_RANGE:
            yield f"has {name} at {ends[0].temperature:.1f} K, for which Peng-Robinson is poor"
        elif z > _BULK and (near := near_critical(part, [end for end in ends if end.two_phase])):
            yield f"is near the critical point of {name} {over(near)}, where Peng-Robinson is poor"

    yield from _poor_data(fluid, states, [i for i, part in enumerate(parts) if part.is_polar])
    of_gases = sum(z * _gas_error(part, *ends) for z, part in zip(fluid.feed.fractions, parts))
    miss = max(cubic_miss(fluid, *ends), of_gases)
    if miss > tolerance * _heat(states) > 0:
        yield f"has a duty that Peng-Robinson misses by about {miss / _heat(states):.0%}"


def _liquid_errors(part: Component, temperature: float, is_dissolved: bool) -> tuple[float, float]:
    """J/mol/K and J/mol, by which its heat capacity and its latent heat may be off."""
    liquid = pure_liquid(part)
    known, beyond = liquid.errors, _PAST_DATA + max(temperature / part.critical_temperature - HOTTEST_LIQUID, 0.0)
    of_capacity, of_latent = (
        float(np.interp(temperature, known.temperatures, errors, _PAST_DATA, beyond))
        for errors in (known.heat_capacity, known.latent_heat)
    )
    capacity = gas_of(part.cas).heat_capacity(temperature) + liquid.heat_capacity_departure(temperature, 0.0)
    latent = _HEAT_OF_SOLUTION if is_dissolved else -of_latent * liquid.enthalpy_departure(temperature, 0.0)
    return of_capacity * capacity, abs(latent) / (2 if liquid.dimer else 1)  # an acid's vapour keeps half of it


def _unsure_mixing(fluid: MixtureFluid, states: Sequence[State]) -> float:
    """J/mol, by which the heat that the excess heat capacity stands for may be off."""
    constants, found, (coldest, hottest) = activity_constants(fluid.equation.parts).excess, 0.0, _UNIFAC
    for low, high in pairwise(states):
        share = _MIXING_ERRORS[not coldest < (low.temperature + high.temperature) / 2 < hottest]
        for phase in low.detail.liquids:
            capacity = excess_capacity(constants, phase.composition, low.temperature)
            found += share * phase.share * abs(capacity) * (high.temperature - low.temperature)
    return found


def _unmeasured_solution(fluid: MixtureFluid, states: Sequence[State]) -> Iterator[str]:
    parts = fluid.equation.parts
    solutes = [part.is_polar and part.cas != WATER and not is_known_in_water(part) for part in parts]
    water, miss = [part.cas == WATER for part in parts], 0.0
    for low, high in pairwise(states):
        for phase in (*low.detail.liquids, *high.detail.liquids):  # each end counts for half of the step
            masses = [x * part.molar_mass for x, part in zip(phase.composition, parts)]
            dissolved = phase.share * sum(compress(masses, solutes)) * sum(compress(masses, water)) / sum(masses)
            miss += _UNMEASURED_IN_WATER * dissolved * abs(high.temperature - low.temperature) / 2
    if miss > TOLERANCE * _heat(states) > 0:
        _, cas = max(compress(zip(fluid.feed.fractions, fluid.substances()), solutes))
        yield f"has {common_name(cas)} in water {over(states)}, and there are no data on that solution's heat capacity"


def _false_split(fluid: MixtureFluid, state: State) -> float:
    """J/mol that the state owes to two liquids, if they are nearly all of a pair that is known to mix."""
    equation, amounts, liquids = fluid.equation, state.detail.condensed(), state.detail.liquids
    pairs = combinations(zip(amounts, equation.parts), 2)
    if len(liquids) < 2 or not any(
        is_miscible(a.cas, b.cas) and x + y > _BULK * amounts.sum() for (x, a), (y, b) in pairs
    ):
        return 0.0
    whole = liquids[0]._replace(composition=(amounts / amounts.sum()).tolist(), share=-amounts.sum())
    return sum(p.share * equation.caloric(state.temperature, state.pressure, p).enthalpy for p in (*liquids, whole))


def _of_activity(fluid: MixtureFluid, states: Sequence[State]) -> Iterator[str]:
    parts = fluid.equation.parts
    yield from _unknown_pairs(fluid, states, lambda a, b: pair_model(a, b).basis == "unknown")
    if dense := [state for state in states if density_measure(fluid, state) > _THIN_VAPOR]:
        yield f"has a vapour {over(dense)} that is too dense for the activity model"
    light = [part.is_light_gas and not fluid.is_pure for part in parts]

    def holds_gas(state: State) -> bool:
        liquids = (phase for phase in state.detail.liquids if phase.share > _PAIR_COUNTS_FROM)
        return any(sum(compress(phase.composition, light)) > _MOST_DISSOLVED for phase in liquids)

    if charged := [*filter(holds_gas, states)]:
        yield f"has more dissolved gas {over(charged)} than the activity model is made for"
    if _unsure_mixing(fluid, states) > TOLERANCE * _heat(states) > 0:
        yield f"owes much of its duty {over(states)} to a heat of mixing, which UNIFAC predicts poorly there"
    if abs(_false_split(fluid, states[-1]) - _false_split(fluid, states[0])) > TOLERANCE * _heat(states) > 0:
        yield f"owes part of its duty {over(states)} to two liquids, which the model finds where there is one"
    yield from _poor_data(fluid, states, range(len(parts)))
    yield from _unmeasured_solution(fluid, states)


def _poor_data(fluid: MixtureFluid, states: Sequence[State], places: Sequence[int]) -> Iterator[str]:
    """Doubts of the measured data of the components at these places."""
    parts, misses = fluid.equation.parts, dict.fromkeys(places, 0.0)
    for low, high in pairwise(states):
        before, after = low.detail.condensed(), high.detail.condensed()
        middle, rise = (low.temperature + high.temperature) / 2, abs(high.temperature - low.temperature)
        for i in places:
            liquid = (before[i] + after[i]) / 2
            misses[i] += (fluid.feed.fractions[i] - liquid) * _gas_error(parts[i], low, high)
            if liquid > 0:
                of_capacity, of_latent = _liquid_errors(parts[i], middle, parts[i].is_light_gas and not fluid.is_pure)
                misses[i] += of_capacity * rise * liquid + of_latent * abs(after[i] - before[i])
    if sum(misses.values()) > TOLERANCE * _heat(states) > 0:
        name, share = common_name(parts[max(misses, key=misses.__getitem__)].cas), sum(misses.values()) / _heat(states)
        yield f"has {name}, whose data are lacking or disagree {over(states)}, so its duty may be {share:.0%} off"
