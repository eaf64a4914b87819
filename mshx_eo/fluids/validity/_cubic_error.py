"""An estimate of how far Peng-Robinson misses a duty, from how far it misses the data of each component."""

from __future__ import annotations

import math
from functools import cache
from itertools import compress
from operator import mul
from typing import NamedTuple

import numpy as np

from .._fluid import Phase, State
from .._mixture import MixtureFluid
from .._specification import FluidSpec
from ..data._components import Component, component
from ..data._ideal_gas import gas_of
from ..models._cubic import CubicEquation
from ..models.activity._pure_liquid import pure_liquid
from ..models.activity._vapor import Vapor, VaporConstants

_HOTTEST = 0.85  # of the critical temperature, up to which the liquid's data serve
_DENSE = (_HOTTEST, 1.4), (0.4, 10.0)  # reduced temperatures and pressures
_TRACE, _RICH = 1e-4, 0.1  # mole fractions
# Of the duty. Beside the reference, the estimate is too high by up to this in a liquid of light gases below these K.
_LIGHT_LIQUID, _CRYOGENIC = 0.02, 200.0


class Misses(NamedTuple):
    """By temperature, how much too high a liquid's enthalpy is in J/mol, and ln of its vapour pressure."""

    temperatures: np.ndarray
    enthalpy: np.ndarray
    volatility: np.ndarray


@cache
def _misses(part: Component) -> Misses:
    liquid, equation = pure_liquid(part), CubicEquation("PR", (part,), ((0.0,),))
    vapor = VaporConstants.of([part], [liquid.polarity], [liquid.dimer])

    def at(temperature: float) -> tuple[float, float]:
        pressure = min(math.exp(liquid.log_fugacity(temperature, 0.0)) + 1e3, 0.3 * part.critical_pressure)
        (log_phi,), z, reduced_density = equation.fugacity(temperature, pressure)([1.0], False, None)
        heat = equation.caloric(temperature, pressure, Phase([1.0], z, reduced_density, 1.0, False)).enthalpy
        heat -= gas_of(part.cas).enthalpy(temperature) + liquid.enthalpy_departure(temperature, pressure)
        paired = Vapor(vapor, temperature, pressure).departures([1.0]).enthalpy if liquid.dimer else 0.0
        return heat + paired, log_phi + math.log(pressure) - liquid.log_fugacity(temperature, pressure)

    temperatures = np.linspace(liquid.errors.temperatures[0], _HOTTEST * part.critical_temperature, 12)
    enthalpy, volatility = np.array([*map(at, temperatures.tolist())]).T
    return Misses(temperatures, enthalpy, volatility)


def _when_dense(fluid: MixtureFluid, state: State) -> float | None:
    """The error in J/mol near the critical point, by corresponding states with propane. None elsewhere."""
    parts, feed, propane = fluid.equation.parts, fluid.feed.fractions, component("propane")
    scale = sum(map(mul, feed, (part.critical_temperature for part in parts))) / propane.critical_temperature
    pressure = state.pressure / sum(map(mul, feed, (part.critical_pressure for part in parts)))
    (coldest, hottest), (lowest, highest), temperature = *_DENSE, state.temperature / scale
    is_dense = coldest < temperature / propane.critical_temperature < hottest and lowest < pressure < highest
    if len(state.detail.present) > 1 or not is_dense:
        return None
    departures = []
    for eos in ("PR", "coolprop"):
        model = FluidSpec.of({"propane": 1.0}, eos, None).fluid()
        real, thin = (
            model.at_temperature(temperature, pascal) for pascal in (pressure * propane.critical_pressure, 1.0)
        )
        if pressure < 1 and temperature < propane.critical_temperature and real.vapor_fraction != state.vapor_fraction:
            return None
        departures.append(real.enthalpy - thin.enthalpy)
    return scale * (departures[0] - departures[1])


def _enthalpy_miss(fluid: MixtureFluid, state: State) -> float:
    if (dense := _when_dense(fluid, state)) is not None:
        return dense
    found, vapor, temperature = 0.0, state.detail.vapor, state.temperature
    for i, (part, amount) in enumerate(zip(fluid.equation.parts, state.detail.condensed().tolist())):
        if amount > _TRACE:
            misses = _misses(part)
            found += amount * float(np.interp(temperature, misses.temperatures, misses.enthalpy))
            # Over a liquid of its own, as of water, a wrong vapour pressure leaves the wrong amount in the gas.
            if vapor and vapor.composition[i] < 0.5 < max(phase.composition[i] for phase in state.detail.liquids):
                extra = (
                    vapor.share * vapor.composition[i] * np.interp(temperature, misses.temperatures, misses.volatility)
                )
                found -= float(extra) * pure_liquid(part).enthalpy_departure(temperature, 0.0)
    return found


def cubic_miss(fluid: MixtureFluid, coldest: State, hottest: State) -> float:
    """J/mol by which Peng-Robinson may miss the change in enthalpy between two states."""
    miss = abs(_enthalpy_miss(fluid, hottest) - _enthalpy_miss(fluid, coldest))
    light = [part.is_light_gas for part in fluid.equation.parts]
    is_light = sum(compress(coldest.detail.condensed().tolist(), light)) > _RICH and coldest.temperature < _CRYOGENIC
    return miss - _LIGHT_LIQUID * (hottest.enthalpy - coldest.enthalpy) * is_light
