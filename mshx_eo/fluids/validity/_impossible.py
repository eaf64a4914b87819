"""States that the real fluid cannot have, or that lie past all data. They are refused on every model."""

from collections.abc import Sequence

from ...errors import Infeasible, InvalidInput, Refusal
from .._fluid import Fluid, State
from .._mixture import MixtureFluid
from ..data._components import melting_point
from ..data._ideal_gas import ideal_gas
from ..flash._equilibrium import mean_critical_temperature
from ..models._liquids import Liquid
from ..models.activity._equation import density_measure
from ..names._substances import common_name
from ._solids import solids_in

_ROUNDING = 1e-3  # K, so that water at 0 °C is a liquid
_MOSTLY, _MINOR = 0.5, 0.05  # of a stream
_WARM = 750.0  # K, up to which every gas holds
_DENSE_VAPOR, _NO_LIQUID = 0.5, 0.97  # BP/RT, and a share of the critical temperature


def over(states: Sequence[State]) -> str:
    """Their range of temperature, in words."""
    low, high = (f"{extreme(state.temperature for state in states):.1f}" for extreme in (min, max))
    return f"at {low} K" if low == high else f"from {low} to {high} K"


def may_be_impossible(fluid: Fluid, temperature: float) -> bool:
    """A quick test that spares most states a flash."""
    if not isinstance(fluid, MixtureFluid):
        return isinstance(fluid, Liquid)
    is_cold = any(z > _MOSTLY and temperature < melting_point(cas) for cas, z in fluid.substances().items())
    return is_cold or temperature > _WARM or fluid.eos == "activity"


def impossible(fluid: Fluid, states: Sequence[State], water_left_out: float = 0.0) -> Refusal | None:
    if isinstance(fluid, Liquid):
        return _boils(fluid, states)
    if not isinstance(fluid, MixtureFluid) or not (states := [state for state in states if state.detail]):
        return None
    coldest = min(states, key=lambda state: state.enthalpy)
    return _freezes(fluid, coldest, water_left_out) or _too_hot(fluid, states) or _too_dense(fluid, states)


def _boils(liquid: Liquid, states: Sequence[State]) -> Refusal | None:
    if not (boiling := [state for state in states if liquid.vapor_pressure(state.temperature) > state.pressure]):
        return None
    needed = max(liquid.vapor_pressure(state.temperature) for state in boiling)
    return Infeasible(
        f"it would boil {over(boiling)}, and its model is only a liquid: raise its pressure above {needed:.3g} Pa"
    )


def _freezes(fluid: MixtureFluid, state: State, water: float) -> Refusal | None:
    melts_at = melting_point(fluid.equation.parts[0].cas)
    if fluid.is_pure and state.quality < 1 and state.temperature < melts_at - _ROUNDING:
        cause = f"it would be a liquid at {state.temperature:.1f} K, below its melting point of {melts_at:.1f} K"
        return Infeasible(f"{cause}: it would freeze")
    if (fluid.is_pure and state.quality < 1) or max(fluid.feed.fractions) < _MOSTLY:
        return None
    for solid in solids_in(fluid, state, water):
        if solid.share > _MOSTLY:
            name = common_name(solid.cas)
            return Infeasible(f"most of it would freeze at {state.temperature:.1f} K, as solid {name}")
    return None


def _too_hot(fluid: MixtureFluid, states: Sequence[State]) -> Refusal | None:
    hottest = max(state.temperature for state in states)
    if hottest > fluid.limits[1]:
        return InvalidInput(f"{hottest:.6g} K is outside {fluid.range_of_properties()}")
    for cas, fraction in fluid.substances().items() if hottest > _WARM and fluid.eos != "coolprop" else ():
        if fraction > _MINOR and (gas := ideal_gas(cas)) and (limit := gas.limit_below(hottest)):
            name = common_name(cas)
            return InvalidInput(f"{hottest:.6g} K is above {limit:.6g} K, where the heat capacity of {name} ends")
    return None


def _too_dense(fluid: MixtureFluid, states: Sequence[State]) -> Refusal | None:
    """Refuse the activity model near a critical point: it has none, and would go on boiling above it."""
    if fluid.eos != "activity":
        return None

    def is_beyond(state: State) -> bool:
        liquids = state.detail.liquids
        is_hot = any(state.temperature > _NO_LIQUID * mean_critical_temperature(fluid.equation, p) for p in liquids)
        return is_hot or density_measure(fluid, state) > _DENSE_VAPOR

    if beyond := [*filter(is_beyond, states)]:
        return InvalidInput(f"it is near or above its critical point {over(beyond)}, where the activity model ends")
    return None
