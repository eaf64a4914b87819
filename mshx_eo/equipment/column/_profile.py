"""`Profile`: a column's present values as arrays, with a row for each stage."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyomo.environ import value

from ...fluids._mixture import MixtureFluid
from ._block import ColumnBlock, component_names, fractions_on, ideal_vapor_on, now, state_of


@dataclass(frozen=True)
class Profile:
    """`liquid` and `vapor` go on to the next stage. `ideal_y` is the vapour in equilibrium with `x`."""

    names: list[str]
    temperature: np.ndarray
    pressure: np.ndarray
    duty: np.ndarray
    liquid: np.ndarray
    vapor: np.ndarray
    liquid_out: np.ndarray
    vapor_out: np.ndarray
    x: np.ndarray
    y: np.ndarray
    ideal_y: np.ndarray

    @classmethod
    def of(cls, unit: ColumnBlock) -> Profile:
        def by_stage(name: str) -> np.ndarray:
            var, t = unit.component(name), now(unit)
            return np.array([var[t, n].value if (t, n) in var else 0.0 for n in unit.stages], dtype=float)

        out = np.zeros((2, unit.layout.stages))
        for name, outlet in unit.layout.products.items():
            out[int(outlet.is_vapor), outlet.stage - 1] += state_of(unit, name).flow_mol.value
        x, y = ([fractions_on(unit, n, is_vapor) for n in unit.stages] for is_vapor in (False, True))
        ideal = [ideal_vapor_on(unit, n) or own for n, own in zip(unit.stages, y)]
        # Rounding leaves an absent component a hair below zero.
        fractions = (np.array([[var.value for var in row] for row in rows], float).clip(0) for rows in (x, y, ideal))
        figures = map(by_stage, ("temperature", "pressure", "heat_duty", "liquid_flow", "vapor_flow"))
        return cls(component_names(unit), *figures, *out, *fractions)

    def table(self) -> pd.DataFrame:
        conditions = {name: getattr(self, name) for name in ("temperature", "pressure", "duty")}
        flows = {name: getattr(self, name).clip(0) for name in ("liquid", "vapor", "liquid_out", "vapor_out")}
        fractions = {f"{key}.{name}": z for key in "xy" for name, z in zip(self.names, getattr(self, key).T)}
        return pd.DataFrame(conditions | flows | fractions, pd.RangeIndex(1, self.duty.size + 1, name="stage"))


def component_flows(unit: ColumnBlock, name: str) -> np.ndarray:
    """The mol/s of each component in a feed or a product."""
    state = state_of(unit, name)
    fractions = np.array([value(z) for z in state.feed_fractions()], dtype=float).clip(0)
    return state.flow_mol.value * fractions / fractions.sum()


def fluid_of(unit: ColumnBlock, amounts: np.ndarray) -> MixtureFluid:
    """The exact fluid of these amounts. It stays out of the packages' cache, which hundreds of stages would empty."""
    present = amounts > 0
    like = unit.config.property_package.fluid_of(tuple((present / present.sum()).tolist()))
    return MixtureFluid(like.equation, (amounts / amounts.sum()).tolist())
