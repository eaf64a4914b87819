"""The equations of one stage, in SI without units. Each is a formula, which the solver translates once for all stages.

`dryness` is zero while a stage has both phases. Below zero it has no liquid, and above zero no vapour. The missing
phase is then the first drop or bubble that would form, at a temperature where it exists, to keep the equations regular.
"""

from collections.abc import Hashable, Sequence
from operator import mul

from pyomo.environ import exp

from ..._core._pyomo_types import Expr
from ...nlp._smooth import positive, ramp
from ...properties.eos._phase_model import PhaseModel
from ...properties.states._molar import TYPICAL_ENTHALPY

_CORNER = 1e-7  # of the typical flow, over which the end of a phase is rounded
_PER_DRYNESS = 0.15  # of ln T, which changes a K-value by a factor of about e
# Of the typical flow. So much liquid mixes between neighbours, which gives a stage with no flow at all a composition.
_BACK_MIXING = 1e-10
_SOME_VAPOR = 1e-6  # of the typical flow


def equilibrium(
    model: PhaseModel[Hashable],
    state: list[Expr],
    x: list[Expr],
    y: list[Expr],
    ideal_y: list[Expr],
    roots: list[Expr],
) -> list[Expr]:
    """y = K x for each component, the two summations, the two enthalpies, and each phase's equation of state.

    On a stage with an efficiency, `ideal_y` is the vapour in equilibrium, and `y` the one that leaves.
    """
    (temperature, pressure, dryness, liquid_enthalpy, vapor_enthalpy), size = state, model.root_count
    subcooled, superheated = ramp(dryness, _CORNER), ramp(-dryness, _CORNER)
    own, *gaps = (roots[i * size : (i + 1) * size] for i in range(3))
    liquid = model.phase(False, x, temperature * exp(-_PER_DRYNESS * superheated), pressure, own)
    # A vapour's root counts from the liquid's, so that a bound can keep the two apart.
    warmer = temperature * (1 + _PER_DRYNESS * subcooled)
    vapors = [
        model.phase(True, fractions, warmer, pressure, [own[0] + gap[0], *gap[1:]] if gap else [])
        for fractions, gap in zip(filter(None, (y, ideal_y)), gaps)
    ]
    bubble, gases = ideal_y or y, model.ideal_enthalpies(temperature)
    logs = zip(liquid.log_fugacity_coefficients(), vapors[-1].log_fugacity_coefficients())
    ratios = [exp(of_liquid - of_vapor + subcooled) for of_liquid, of_vapor in logs]
    return [
        *(in_vapor - ratio * in_liquid for in_vapor, ratio, in_liquid in zip(bubble, ratios, x)),
        sum(x) - 1,
        sum(bubble) - 1,
        (liquid_enthalpy - sum(map(mul, x, gases)) - liquid.enthalpy_departure()) / TYPICAL_ENTHALPY,
        (vapor_enthalpy - sum(map(mul, y, gases)) - vapors[0].enthalpy_departure()) / TYPICAL_ENTHALPY,
        *(residual for phase in (liquid, *vapors) for residual in phase.residuals()),
    ]


def balances(
    typical_flow: Expr,
    duty: Expr,
    leaving_liquid: list[Expr],
    leaving_vapor: list[Expr],
    liquid: list[Expr],
    vapor: list[Expr],
    from_above: list[Expr],
    from_below: list[Expr],
    liquid_below: list[Expr],
    *feeds: list[Expr],
) -> list[Expr]:
    """What enters less what leaves, for each component and then for energy.

    A phase is its mole fractions and then its enthalpy. A stream that enters has its flow before those.
    """
    entering = [stream for stream in (from_above, from_below) if stream]
    # A feed's fractions need not sum to exactly 1.
    entering += [[flow, *(z / sum(fractions) for z in fractions), heat] for flow, *fractions, heat in feeds]
    neighbours = [phase for phase in (from_above[1:], liquid_below) if phase]
    gains = [
        sum(stream[0] * stream[i + 1] for stream in entering) - sum(leaving_liquid) * x - sum(leaving_vapor) * y
        for i, (x, y) in enumerate(zip(liquid, vapor))
    ]
    gains[-1] += duty
    *material, energy = (
        gain / typical_flow + _BACK_MIXING * sum(other[i] - liquid[i] for other in neighbours)
        for i, gain in enumerate(gains)
    )
    return [*material, energy / TYPICAL_ENTHALPY]


def phases_present(typical_flow: Expr, dryness: Expr, liquid: list[Expr], vapor: list[Expr]) -> list[Expr]:
    """Either `dryness` is zero, or the flow of one phase is."""
    no_vapor, no_liquid = dryness - sum(vapor) / typical_flow, -dryness - sum(liquid) / typical_flow
    return [dryness - ramp(no_vapor, _CORNER) + ramp(no_liquid, _CORNER)]


def murphree(
    efficiency: Expr, typical_flow: Expr, y: Sequence[Expr], ideal_y: Sequence[Expr], entering: Sequence[Expr]
) -> list[Expr]:
    """y = y_in + E (y* - y_in). `entering` has each component's flow in the vapour from below and in the feeds."""
    trace = _SOME_VAPOR * typical_flow  # where no vapour enters, what boils is in equilibrium
    total = positive(sum(entering) + trace)
    incoming = [(flow + trace * ideal) / total for flow, ideal in zip(entering, ideal_y)]
    return [out - before - efficiency * (ideal - before) for out, before, ideal in zip(y, incoming, ideal_y)]
