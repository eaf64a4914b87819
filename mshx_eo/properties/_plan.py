"""The property package that covers a given range of a case's fluid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..fluids._fluid import State
from ..fluids._recipe import Recipe
from ._coolprop_fit import surfaces


@dataclass(frozen=True)
class PackagePlan:
    eos: str | None
    settings: tuple[tuple[str, Any], ...]

    def build(self) -> Any:
        settings = dict(self.settings)
        if self.eos is None:
            from ._constant_cp import ConstantCpProperties

            return ConstantCpProperties(**settings)
        if self.eos == "coolprop":
            from ._coolprop import CoolPropProperties

            return CoolPropProperties(**settings)
        names, matrix = settings["components"], settings.pop("kij")
        if self.eos == "ideal":
            from ._ideal import IdealProperties

            return IdealProperties(**settings)
        from ._cubic import CubicProperties

        return CubicProperties(
            eos=self.eos, kij={a: dict(zip(names, row)) for a, row in zip(names, matrix)}, **settings
        )


def package_for(recipe: Recipe, states: Sequence[State]) -> PackagePlan:
    """Ranges are rounded outward, so that neighbouring cases share a package."""
    if recipe.eos is None:
        return PackagePlan(None, (("cp_mass", 1.0),))
    temperatures, pressures = [state.temperature for state in states], [state.pressure for state in states]
    settings: dict[str, Any]
    if recipe.eos == "coolprop":
        critical = recipe.fluid().critical_pressure  # type: ignore[attr-defined]
        step = 1 + min(0.02, max(0.1 * min(abs(p / critical - 1) for p in pressures), 1e-5))
        ranges = {"temperature_range": _widened(temperatures, 1.01), "pressure_range": _widened(pressures, step)}
        surfaces(recipe.fluid(), *ranges.values())  # refused here, since IDAES logs a traceback for a failed build
        settings = {"fluid": recipe.names[0], **ranges}
    else:
        phase = None if any(state.two_phase for state in states) else "Vap" if states[0].vapor_fraction else "Liq"
        settings = {"components": recipe.names, "temperature_range": _widened(temperatures, 1.25), "phase": phase}
        settings["kij"] = recipe.kij
    return PackagePlan(recipe.eos, tuple(settings.items()))


def _widened(numbers: Sequence[float], step: float) -> tuple[float, float]:
    return step ** math.floor(math.log(min(numbers), step) - 0.3), step ** math.ceil(math.log(max(numbers), step) + 0.3)
