"""Where a solid would form, and about how much. No model here has one.

A component freezes out where its fugacity passes its pure solid's, which follows from the supercooled liquid's and the
heat of fusion. Except on the activity model the fugacities are Peng-Robinson's, since the reference equations do not
reach so far below a triple point.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import chemicals

from ..._core._units import GAS_CONSTANT
from .._fluid import Phase, State
from .._mixture import MixtureFluid
from ..data._components import CARBON_DIOXIDE, WATER, Component, component, is_hydrocarbon, melting_point
from ..data._kij import WATER_KIJ, Matrix
from ..flash._equation import Equation
from ..models._cubic import CubicEquation

# With a hydrocarbon, where the stream has no kij. At zero a cubic would dissolve far too much of these two.
_USUAL_KIJ = {WATER: WATER_KIJ, CARBON_DIOXIDE: 0.11}
_LATENT_PER_KELVIN = 60.0  # J/mol for each K of critical temperature: near enough for water, CO2 and benzene
_PRECISION = 0.2  # K


@lru_cache(maxsize=32)
def _cubic(parts: tuple[Component, ...], kij: Matrix | None) -> CubicEquation:
    def usual(a: Component, b: Component) -> float:
        return _USUAL_KIJ[a.cas] if a.cas in _USUAL_KIJ and is_hydrocarbon(b.cas) else 0.0

    given = [[*row, 0.0] for row in (*kij, [0.0] * len(kij))] if kij else [[0.0] * len(parts)] * len(parts)
    matrix = tuple(tuple(k or usual(a, b) or usual(b, a) for k, b in zip(row, parts)) for row, a in zip(given, parts))
    return CubicEquation("PR", parts, matrix)


def _screen(fluid: MixtureFluid, water: float) -> Equation:
    """The equation on which solids are judged. `water` is a trace that the fluid's equation leaves out."""
    if fluid.eos == "activity":
        return fluid.equation
    return _cubic((*fluid.equation.parts, *([component(WATER)] if water else [])), getattr(fluid.equation, "kij", None))


def _may_freeze(fluid: MixtureFluid, temperature: float, water: float) -> list[int]:
    numbers = [*(part.cas for part in fluid.equation.parts), *[WATER] * bool(water)]
    return [i for i, cas in enumerate(numbers) if temperature < melting_point(cas)]


def frozen_out(fluid: MixtureFluid, states: Sequence[State], water: float) -> Iterator[tuple[str, float]]:
    """The CAS number of each component that would freeze out, and the highest K at which it does.

    `states` rise in temperature.
    """
    for i in _may_freeze(fluid, min(state.temperature for state in states), water):
        equation = _screen(fluid, water)

        def freezes(state: State, i: int = i, equation: Equation = equation) -> bool:
            return any(saturation > 0 for *_, saturation in _saturations(equation, i, state, water))

        if (low := next(filter(freezes, reversed(states)), None)) is None:
            continue
        high = next((state for state in states if state.enthalpy > low.enthalpy), low)
        while high.temperature - low.temperature > _PRECISION:
            middle = fluid.between(low, high, 0.5)
            low, high = (middle, high) if freezes(middle) else (low, middle)
        yield equation.parts[i].cas, low.temperature


class Solid(NamedTuple):
    cas: str
    share: float  # of the stream, molar
    heat: float  # J that it would give off, for each mole of the stream


def solids_in(fluid: MixtureFluid, state: State, water: float) -> Iterator[Solid]:
    """The solids that would form. Each leaves a phase until that is only just saturated with it."""
    for i in _may_freeze(fluid, state.temperature, water):
        equation = _screen(fluid, water)
        part, share, heat = equation.parts[i], 0.0, 0.0
        for phase, fraction, saturation in _saturations(equation, i, state, water):
            if saturation > 0:
                left = fraction * math.exp(-saturation)
                share += (frozen := phase.share * (fraction - left) / (1 - left))
                latent = _LATENT_PER_KELVIN * part.critical_temperature * (phase.reduced_density < 1)
                heat += frozen * (_heat_of_fusion(part.cas) + latent)
        if share:
            yield Solid(part.cas, share, heat)


def _saturations(equation: Equation, i: int, state: State, water: float) -> Iterator[tuple[Phase, float, float]]:
    """Each phase, a component's fraction in it, and ln of its fugacity there over its solid's."""
    cas, temperature = equation.parts[i].cas, state.temperature
    if temperature >= melting_point(cas):
        return
    fugacity = equation.fugacity(temperature, state.pressure)
    melting = _heat_of_fusion(cas) / GAS_CONSTANT * (1 / temperature - 1 / melting_point(cas))
    solid = fugacity([float(j == i) for j in range(len(equation.parts))], False, None)[0][i] - melting
    for phase in state.detail.present:
        fractions = [*phase.composition, *([water] if water else [])]
        in_phase = math.log(fractions[i] + 1e-300) + fugacity(fractions, phase.reduced_density < 1, None)[0][i]
        yield phase, fractions[i], in_phase - solid


@cache
def _heat_of_fusion(cas: str) -> float:
    """J/mol. Without data, Walden's rule."""
    return float(chemicals.Hfus(cas) or 56.5 * melting_point(cas))
