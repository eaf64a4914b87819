"""Where a solid would form. No model here has one, so this only warns.

A component freezes out where its fugacity passes its pure solid's, which follows from the supercooled liquid's and the
heat of fusion. The fugacities are Peng-Robinson's whatever the stream's own equation, since the reference equations do
not reach so far below a triple point.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache

import chemicals

from .._units import GAS_CONSTANT
from ._components import CARBON_DIOXIDE, WATER, Component, Matrix, component, is_hydrocarbon, melting_point
from ._cubic import CubicEquation
from ._fluid import State
from ._mixture import MixtureFluid

# With a hydrocarbon, where no kij is given. At zero a cubic would dissolve far too much of these two.
_USUAL_KIJ = {WATER: 0.5, CARBON_DIOXIDE: 0.11}
_PRECISION = 0.2  # K


@lru_cache(maxsize=32)
def _equation(parts: tuple[Component, ...], kij: Matrix | None) -> CubicEquation:
    def usual(a: Component, b: Component) -> float:
        return _USUAL_KIJ[a.cas] if a.cas in _USUAL_KIJ and is_hydrocarbon(b.cas) else 0.0

    given = [[*row, 0.0] for row in (*kij, [0.0] * len(kij))] if kij else [[0.0] * len(parts)] * len(parts)
    matrix = tuple(tuple(k or usual(a, b) or usual(b, a) for k, b in zip(row, parts)) for row, a in zip(given, parts))
    return CubicEquation("PR", parts, matrix)


def frozen_out(fluid: MixtureFluid, states: Sequence[State], water: float) -> Iterator[tuple[str, float]]:
    """Each component that would, by its CAS number, and the highest temperature at which it does.

    `states` rise in temperature. `water` is a trace that the fluid's own equation leaves out.
    """
    parts = (*fluid.equation.parts, *([component(WATER)] if water else []))
    for i, part in enumerate(parts):
        melts_at = melting_point(part.cas)
        if not (cold := [state for state in states if state.temperature < melts_at]):
            continue
        equation = _equation(parts, getattr(fluid.equation, "kij", None))

        def freezes(state: State, i: int = i, equation: CubicEquation = equation) -> bool:
            return _saturation(equation, i, state, water) > 0

        if (low := next(filter(freezes, reversed(cold)), None)) is None:
            continue
        high = next((state for state in states if state.enthalpy > low.enthalpy), low)
        while high.temperature - low.temperature > _PRECISION:
            middle = fluid.between(low, high, 0.5)
            low, high = (middle, high) if freezes(middle) else (low, middle)
        yield part.cas, low.temperature


def _saturation(equation: CubicEquation, i: int, state: State, water: float) -> float:
    """ln of a component's fugacity over its solid's."""
    cas, temperature = equation.parts[i].cas, state.temperature
    if temperature >= melting_point(cas):
        return -1.0
    fugacity = equation.fugacity(temperature, state.pressure)
    melting = _heat_of_fusion(cas) / GAS_CONSTANT * (1 / temperature - 1 / melting_point(cas))
    solid = fugacity([float(j == i) for j in range(len(equation.parts))], False, None)[0][i] - melting
    found = []
    for phase in state.detail.present:
        fractions = [*phase.composition, *([water] if water else [])]
        found.append(math.log(fractions[i] + 1e-300) + fugacity(fractions, phase.packing < 1, None)[0][i])
    return max(found) - solid


@cache
def _heat_of_fusion(cas: str) -> float:
    """J/mol. Without data, Walden's rule."""
    return float(chemicals.Hfus(cas) or 56.5 * melting_point(cas))
