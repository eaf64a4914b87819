"""`WholeFeed`: the feeds of a column mixed and flashed, which is what the shortcut method works from."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from pyomo.environ import value

from ...errors import Infeasible, InvalidInput, NotConverged, Refusal
from ...fluids._fluid import State
from ...fluids._mixture import MixtureFluid
from ._block import ColumnBlock, now, state_of
from ._profile import component_flows, fluid_of
from ._shortcut import Shortcut


@dataclass(frozen=True)
class WholeFeed:
    """The feeds that are known, mixed. `state` is the nearest one with two phases, at the column's mean pressure."""

    names: list[str]
    flow: float
    present: np.ndarray
    fluid: MixtureFluid
    state: State
    latent_heat: float
    shortcut: Shortcut

    @classmethod
    def of(cls, unit: ColumnBlock, names: list[str], has_enthalpy: bool) -> WholeFeed:
        amounts, pressure = sum(component_flows(unit, name) for name in names), _mean_pressure(unit)
        if not (flow := float(np.sum(amounts))) > 0:
            raise InvalidInput("its feeds have no flow")
        amounts = np.where(amounts > 1e-12 * flow, amounts, 0.0)
        fluid, feeds = fluid_of(unit, amounts), [state_of(unit, name) for name in names]
        enthalpy = sum(feed.flow_mol.value * feed.enth_mol.value for feed in feeds) / flow if has_enthalpy else None
        state = _with_two_phases(fluid, pressure, enthalpy, feeds[0].temperature.value)
        boiled, heat = state.quality, 0.0 if enthalpy is None else enthalpy - state.enthalpy
        if boiled < 0.3 and not unit.heat_duty[now(unit), unit.layout.stages].fixed:
            with suppress(Refusal):  # its first bubble would be far colder than most stages
                half = fluid.at_vapor_fraction(0.5, pressure)
                state = half if half.two_phase and half.temperature < feeds[0].temperature.ub else state
        liquid, vapor = (
            fluid.equation.caloric(state.temperature, pressure, state.detail.side(side)).enthalpy
            for side in (False, True)
        )
        # Each component has its own zero of enthalpy, so this difference is kept within the range of real latent heats.
        latent = max(min(abs(vapor - liquid), 120 * state.temperature), 25 * state.temperature)
        return cls(names, flow, amounts > 0, fluid, state, latent, Shortcut.of(fluid, state, boiled + heat / latent))


def _mean_pressure(unit: ColumnBlock) -> float:
    return value(unit.top_pressure[now(unit)] + (unit.layout.stages - 1) / 2 * unit.pressure_drop[now(unit)])


def _with_two_phases(fluid: MixtureFluid, pressure: float, enthalpy: float | None, near: float) -> State:
    with suppress(Infeasible):
        state = (
            fluid.at_vapor_fraction(0.5, pressure) if enthalpy is None else fluid.at_enthalpy(enthalpy, pressure, near)
        )
        if state.two_phase:
            return state
        if boundary := fluid.boundary_near(state):
            return boundary.state
    raise NotConverged(
        f"its feed has no liquid beside a vapour at {pressure:.6g} Pa, as above a critical point: lower the pressure"
    )
