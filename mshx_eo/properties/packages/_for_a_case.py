"""The property package that covers a given range of a case's fluid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from ..._core._pyomo_types import PropertyPackage
from ...fluids._fluid import State
from ...fluids._specification import LIQUID, FluidSpec
from ..eos._coolprop_fit import Range

# The module and the class for each eos. Only one that is used is imported, since CoolProp takes 3 s to load.
_PACKAGES: dict[str | None, tuple[str, str]] = {
    None: ("_constant_cp", "ConstantCpProperties"),
    LIQUID: ("_liquid", "LiquidProperties"),
    "coolprop": ("_coolprop", "CoolPropProperties"),
    "activity": ("_activity", "ActivityProperties"),
    "ideal": ("_ideal", "IdealProperties"),
    **dict.fromkeys(("PR", "SRK"), ("_cubic", "CubicProperties")),
}


@dataclass(frozen=True)
class PackagePlan:
    """A package's class and settings as hashable data, so that streams and cases can share a package."""

    eos: str | None
    settings: tuple[tuple[str, Any], ...]

    def build(self) -> PropertyPackage:
        settings = dict(self.settings)
        is_reference_mixture = self.eos == "coolprop" and "components" in settings
        module, name = ("_multifluid", "CoolPropMixtureProperties") if is_reference_mixture else _PACKAGES[self.eos]
        if "kij" in settings:
            names = settings["components"]
            settings |= {"eos": self.eos, "kij": {a: dict(zip(names, row)) for a, row in zip(names, settings["kij"])}}
        return getattr(import_module(f".{module}", __package__), name)(**settings)


def package_for(spec: FluidSpec, states: Sequence[State], temperatures: Sequence[float]) -> PackagePlan:
    """The package for a stream through these `states`, with room to move among the exchanger's `temperatures`.

    Ranges are rounded outward, so that neighbouring cases share a package.
    """
    if spec.eos is None:
        return PackagePlan(None, (("cp_mass", 1.0),))
    if spec.eos == LIQUID:
        return PackagePlan(LIQUID, (("fluid", spec.names[0]) if spec.names else ("cp_table", spec.cp_table),))
    if spec.eos == "coolprop" and len(spec.names) == 1:
        return PackagePlan(spec.eos, (("fluid", spec.names[0]), *_ranges(spec, states, temperatures).items()))
    reach = _widened([0.8 * min(temperatures), 1.25 * max(temperatures)], 1.25)
    settings: dict[str, Any] = {"components": spec.names, "temperature_range": reach}
    if spec.eos in ("PR", "SRK"):
        settings["kij"] = spec.kij
    if spec.eos != "ideal" and any(state.second_liquid for state in states):
        settings["second_liquid"] = True
    elif spec.eos == "activity" and not spec.fluid().feed.keeps_water_apart:  # type: ignore[attr-defined]
        settings["second_liquid"] = False
    return PackagePlan(spec.eos, tuple(settings.items()))


def _ranges(spec: FluidSpec, states: Sequence[State], temperatures: Sequence[float]) -> dict[str, Range]:
    """A pure fluid's ranges. They avoid the critical pressure if the stream does, so that quick polynomials serve."""
    pressures = [state.pressure for state in states]
    critical, low, high = spec.fluid().critical_pressure, min(pressures), max(pressures)  # type: ignore[attr-defined]
    roomy = [low / 1.7, min(1.5 * high, 0.7 * critical)] if high < 0.6 * critical else [low / 1.2, 1.5 * high]
    reach = [0.95 * min(temperatures), 1.1 * max(temperatures)]
    return {"temperature_range": _widened(reach, 1.03), "pressure_range": _widened(roomy, 1.1)}


def _widened(numbers: Sequence[float], step: float) -> tuple[float, float]:
    return step ** math.floor(math.log(min(numbers), step) - 0.3), step ** math.ceil(math.log(max(numbers), step) + 0.3)
