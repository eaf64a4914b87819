"""Choosing the model of a stream that names no `eos`.

The candidates are CoolProp's reference equations, Peng-Robinson and the activity model, in an order that suits the
components. The first is taken that covers the stream's range with no doubt from `validity/`. If none does, the stream
is refused.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ..errors import Infeasible, InvalidInput, NotConverged, Refusal
from ._curve import states_along, trace
from ._fluid import Fluid, State
from ._mixture import MixtureFluid
from ._specification import MOST_WATER_LEFT_OUT, Amounts, FluidSpec
from .data._components import WATER, components
from .data._kij import Kij, given_pairs
from .data._reference_pairs import is_reference_mixture
from .names._liquid_names import liquid_named
from .names._refrigerants import blend, blend_as_one_fluid
from .names._substances import cas_number
from .validity._accuracy import TOLERANCE, doubts_of_model, poor_rules
from .validity._impossible import impossible

_POLAR_TRACE = 1e-3  # mole fraction
_DRIED_GAS = 3e-4  # mole fraction of water, whose heat is worth 0.3 K
_LITTLE_WATER = 2e-3  # mole fraction, whose latent heat a cubic may miss by a tenth


class Span(NamedTuple):
    """The range of states that a case gives a stream."""

    pressure: float | None
    ends: tuple[tuple[float | None, float | None], ...]  # those that are given: by temperature, or by vapour fraction
    reach: float | None = None  # K that an outlet which is not given could come to


def spec_for(composition: Amounts, eos: str | None, kij: Kij | None, basis: str, span: Span) -> FluidSpec:
    """The fluid on the `eos` that is named, or else on the best one."""
    present = [name for name, amount in composition.items() if amount > 0]
    if any(map(liquid_named, present)):
        return FluidSpec.of(composition, eos or "PR", kij, basis)
    numbers = {name: {*(blend(name) or ())} or _number_of(name) for name in composition}  # a wrong name is refused
    substances = {cas for name in present for cas in numbers[name]}
    if eos is None and any(len(pair & substances) == 2 for pair in given_pairs(kij or {})):
        eos = "PR"  # only a cubic has a use for them
    if eos is None:
        return replace(_best(composition, kij, basis, span), is_default=True)
    try:
        (spec := FluidSpec.of(composition, eos, kij, basis)).fluid()
    except InvalidInput as refusal:
        with suppress(Refusal):
            better = _best(composition, kij, basis, span).eos
            refusal = InvalidInput(f"{refusal}: leave eos out, or use eos {better}")
        raise refusal from None
    return spec


def _number_of(name: str) -> set[str]:
    return set() if blend_as_one_fluid(name) else {cas_number(name)}


def _references(composition: Amounts, basis: str) -> Iterator[FluidSpec]:
    """The fluid on CoolProp: with its water, and then without a trace of it, since CoolProp has none below 240 K."""
    for most_water in (MOST_WATER_LEFT_OUT, _DRIED_GAS):
        with suppress(InvalidInput):  # CoolProp may lack a component or a pair
            fluid = (spec := FluidSpec.of(composition, "coolprop", None, basis, most_water)).fluid()
            is_fitted = not isinstance(fluid, MixtureFluid) or (
                is_reference_mixture(fluid.equation.parts) and not any(poor_rules(fluid))
            )
            if is_fitted and (most_water == MOST_WATER_LEFT_OUT or spec.water_left_out > MOST_WATER_LEFT_OUT):
                yield spec


def _candidates(composition: Amounts, kij: Kij | None, basis: str) -> Iterator[FluidSpec]:
    """The models to try, the best first. Raises `InvalidInput` if there is none."""
    references = list(_references(composition, basis))
    yield from references
    try:
        cubic = FluidSpec.of(composition, "PR", kij, basis)
    except InvalidInput:
        if references:
            return
        raise
    amounts = {part.cas: z for z, part in zip(cubic.fractions, components(cubic.names)) if part.is_polar}
    is_polar = amounts.pop(WATER, 0.0) > _LITTLE_WATER or sum(amounts.values()) > _POLAR_TRACE
    yield from (_measured(cubic), cubic) if is_polar else (cubic, _measured(cubic))


def _measured(cubic: FluidSpec) -> FluidSpec:
    return replace(cubic, eos="activity", kij=())


def _best(composition: Amounts, kij: Kij | None, basis: str, span: Span) -> FluidSpec:
    faults: list[tuple[FluidSpec, Refusal | str]] = []
    for spec in _candidates(composition, kij, basis):
        if (fault := _tried(spec, span)) is None:
            # Close to the limit, measured liquids are the safer choice if they hold.
            is_close = spec.eos == "PR" and _tried(spec, span, TOLERANCE / 2) is not None
            return _measured(spec) if is_close and _tried(_measured(spec), span) is None else spec
        faults.append((spec, fault))
    if span.reach is not None:  # the outlet may stop short of that, and the solved curve is judged again
        return _best(composition, kij, basis, span._replace(reach=None))
    if doubted := [(spec, fault) for spec, fault in faults if isinstance(fault, str)]:
        raise no_model(doubted[0][1], *(spec for spec, _ in doubted))
    raise next(fault for _, fault in faults if isinstance(fault, Refusal))


def no_model(doubt: str, *estimates: FluidSpec) -> InvalidInput:
    """The refusal when every model is in doubt. It offers the `estimates`, which can at least follow the stream."""
    names = " or ".join(dict.fromkeys(f'"{spec.eos}"' for spec in estimates))
    return InvalidInput(f"there is no model for it that is good to 3%: it {doubt}. For an estimate, give eos = {names}")


def _tried(spec: FluidSpec, span: Span, of_cubic: float = TOLERANCE) -> Refusal | str | None:
    """Why the stream lies outside this model's range or data, or else why its figures would be in doubt."""
    try:
        return _fault(spec, span, of_cubic)
    except InvalidInput as refusal:
        return refusal


def _fault(spec: FluidSpec, span: Span, of_cubic: float) -> Refusal | str | None:
    fluid, given = spec.fluid(), [temperature for temperature, _ in span.ends if temperature is not None]
    (low, high), pressure = fluid.limits, span.pressure
    if outside := [temperature for temperature in given if not low <= temperature <= high]:
        return InvalidInput(f"{outside[0]:.6g} K is outside {fluid.range_of_properties()}")
    if not isinstance(fluid, MixtureFluid):
        return fluid.refusal_of(pressure or 0.0)
    if spec.eos == "coolprop" and 0 < fluid.feed.water < _LITTLE_WATER and (span.reach or low) < low:
        return InvalidInput(f"it may leave {fluid.range_of_properties()}")
    if pressure is None or not span.ends or (spec.eos == "coolprop" and not fluid.feed.water):
        return None
    try:
        states = _states(fluid, span, pressure)
    except (Infeasible, NotConverged):
        return None  # another model must not hide that: the solve will meet it again, and say so
    # An outlet that is not given may lie anywhere along the way.
    counts = [len(states)] if span.reach is None else sorted({1 + len(states) * k // 4 for k in range(5)})
    if span.reach is None and (refusal := impossible(fluid, states, spec.water_left_out)):
        return refusal
    return next((doubt for count in counts for doubt in doubts_of_model(fluid, states[:count], of_cubic)), None)


def _states(fluid: Fluid, span: Span, pressure: float) -> Sequence[State]:
    """States along the stream, from the end that is given first."""
    ends = [fluid.at_stated(*end, pressure) for end in span.ends]
    if span.reach is not None:
        ends.append(fluid.at_given(min(max(span.reach, fluid.limits[0]), fluid.limits[1]), pressure))
    if len(ends) == 1:
        return ends
    first, last = ends[0], ends[-1]
    found = states_along(trace(fluid, first, last), first, last)
    return sorted(found, key=lambda state: abs(state.enthalpy - first.enthalpy))
