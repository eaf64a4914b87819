"""Liquids whose heat capacity depends on temperature alone: brines, thermal oils, and tables. Flows are by mass."""

import atexit
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
from chemicals.vapor_pressure import Psat_IAPWS

from ..._core._units import ATMOSPHERE
from ...errors import InvalidInput
from .._fluid import Fluid, State
from ..names._liquid_names import liquid_named

CpTable = tuple[tuple[float, float], ...]  # K and J/kg/K
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_NEVER_BOILS = (1e7, 2e7)  # Pa; CoolProp refuses a state below its vapour pressure
# CoolProp has no vapour pressure for these, so each takes that of the same fluid, or of one like it.
_BOILS_AS = {
    **{name: name for name in ("Acetone", "Ethanol", "Hexane")},
    **{f"{name}2": f"INCOMP::{name}" for name in ("DowJ", "DowQ", "PNF")},
    **dict.fromkeys(("XLT", "XLT2"), "MD2M"),  # a light silicone oil
    **dict.fromkeys(("HFE", "HFE2"), "R113"),
    **dict.fromkeys(("NBS", "FoodWater"), "Water"),
}


class Liquid(Fluid):
    """`knots` bound the pieces on which its heat capacity is smooth. Enthalpy and entropy count from the first."""

    mass_per_flow = 1.0

    def __init__(self, knots: Sequence[float]) -> None:
        super().__init__()
        self.knots, self.limits = knots, (knots[0], knots[-1])

    @abstractmethod
    def heat_capacity(self, temperatures: np.ndarray) -> np.ndarray:
        """J/kg/K."""

    def _integral(self, temperature: float, power: int) -> float:
        """The integral of the heat capacity times this power of temperature, by Gauss's rule."""
        edges = np.array([*(knot for knot in self.knots if knot < temperature), temperature])
        half = np.diff(edges)[:, None] / 2
        at = edges[:-1, None] + half * (1 + _POINTS)
        return float(np.sum(half * _WEIGHTS * self.heat_capacity(at) * at**power))

    def at_temperature(self, temperature: float, pressure: float) -> State:
        return State(temperature, pressure, self._integral(temperature, 0))

    def entropy(self, state: State) -> float | None:
        return self._integral(state.temperature, -1)

    def vapor_pressure(self, temperature: float) -> float:
        """Pa; zero where it is not known."""
        return 0.0


class TabledLiquid(Liquid):
    title = "its own table of heat capacities"

    def __init__(self, table: CpTable) -> None:
        super().__init__([temperature for temperature, _ in table])
        self.table, self._capacities = table, [capacity for _, capacity in table]

    def heat_capacity(self, temperatures: np.ndarray) -> np.ndarray:
        return np.interp(temperatures, self.knots, self._capacities)

    def range_of_properties(self) -> str:
        return f"{self.limits[0]:.5g} to {self.limits[1]:.5g} K, the range of its cp_table"


class NamedLiquid(Liquid):
    def __init__(self, name: str, code: str, fraction: float | None) -> None:
        from CoolProp import CoolProp as coolprop

        kinds = (
            coolprop.get_global_param_string(f"incompressible_list_{kind}").split(",") for kind in ("pure", "solution")
        )
        pure, solutions = ({listed.lower(): listed for listed in codes} for codes in kinds)
        if (spelled := (pure if fraction is None else solutions).get(code.lower())) is None:
            needs = f"give its strength, as in '{name}-30%'" if code.lower() in solutions else "it takes no strength"
            raise InvalidInput(
                f"{name!r}: {needs}" if code.lower() in pure | solutions else f"CoolProp has no liquid {code!r}"
            )
        self._state = state = coolprop.AbstractState("INCOMP", spelled)
        self._inputs = coolprop.PT_INPUTS, coolprop.QT_INPUTS
        atexit.register(delattr, self, "_state")  # if a model still holds it then, CoolProp prints a page about leaks
        self._name, self._freezes_at, self._water = name, 0.0, 0.0 if fraction is None else 1 - fraction
        self._boils_as = _BOILS_AS.get(spelled)
        self.title = f"liquid data, INCOMP::{spelled}" + ("" if fraction is None else f"[{fraction:g}]")
        if fraction is not None:
            least, most = (state.keyed_output(key) for key in (coolprop.ifraction_min, coolprop.ifraction_max))
            if not least <= fraction <= most:
                raise InvalidInput(f"{name!r}: CoolProp has this solution from {least:.1%} to {most:.1%}")
            (state.set_volu_fractions if state.using_volu_fractions() else state.set_mass_fractions)([fraction])
            with suppress(ValueError):
                self._freezes_at = state.keyed_output(coolprop.iT_freeze)
        super().__init__([max(state.Tmin(), self._freezes_at) + 1e-6, state.Tmax()])

    def heat_capacity(self, temperatures: np.ndarray) -> np.ndarray:
        """J/kg/K at 1 atm, where the data are. CoolProp's term for pressure is taken out."""

        def read(temperature: float, pressure: float) -> float:
            self._state.update(self._inputs[0], pressure, min(max(temperature, self.limits[0]), self.limits[1]))
            return self._state.cpmass()

        def at(temperature: float) -> float:
            low, high = _NEVER_BOILS
            first, second = read(temperature, low), read(temperature, high)
            return first + (second - first) * (ATMOSPHERE - low) / (high - low)

        return np.reshape([*map(at, temperatures.ravel().tolist())], temperatures.shape)

    def read(self, key: int, temperature: float) -> float:
        """Another of CoolProp's properties. It has no term for pressure."""
        self._state.update(self._inputs[0], _NEVER_BOILS[0], temperature)
        return self._state.keyed_output(key)

    def substances(self) -> dict[str, float]:
        return {self._name: 1.0}

    def vapor_pressure(self, temperature: float) -> float:
        """Pa. A solution with no data gets that of water, times its mass fraction of water."""
        from CoolProp.CoolProp import PropsSI

        with suppress(ValueError):
            if self._boils_as:
                return PropsSI("P", "T", temperature, "Q", 0, self._boils_as)
            self._state.update(self._inputs[1], 0.0, temperature)
            return self._state.p()
        return self._water * Psat_IAPWS(max(temperature, 235.0)) if self._water else 0.0

    def range_of_properties(self) -> str:
        return super().range_of_properties() + ", below which it freezes" * (self._freezes_at > self.limits[0] - 5)


@cache
def named_liquid(name: str) -> NamedLiquid:
    if (found := liquid_named(name)) is None:
        raise InvalidInput(f"{name!r} names no liquid: write it like 'MEG-30%', 'seawater' or 'INCOMP::T66'")
    return NamedLiquid(name, *found)


@lru_cache(maxsize=64)
def tabled_liquid(table: CpTable) -> TabledLiquid:
    if len(table) < 2 or not all(0 < a[0] < b[0] < np.inf for a, b in pairwise(table)):
        raise InvalidInput("cp_table needs two rows or more, with rising temperatures in K")
    if not all(0 < capacity < np.inf for _, capacity in table):
        raise InvalidInput("cp_table needs heat capacities above zero")
    return TabledLiquid(table)
