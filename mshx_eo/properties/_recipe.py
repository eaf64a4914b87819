"""A fluid as a case states it, and the smallest property package that covers a given range of it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InvalidInput
from ._components import Matrix, components, interaction_matrix, normalised
from ._coolprop_fit import surfaces
from ._cubic_fluid import cubic_fluid
from ._fluid import ConstantCpFluid, Fluid, State

Kij = Mapping[str, Mapping[str, float]]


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


@dataclass(frozen=True)
class Recipe:
    """Without an eos, a fluid of unit heat capacity: its flow stands for W/K."""

    eos: str | None = None
    names: tuple[str, ...] = ()
    fractions: tuple[float, ...] = ()
    kij: Matrix = ()

    @classmethod
    def of(cls, composition: Mapping[str, float] | None, eos: str, kij: Kij | None, basis: str = "mole") -> Recipe:
        if composition is None:
            return cls()
        names = tuple(name for name, amount in composition.items() if amount > 0)
        if eos == "coolprop":
            if len(names) > 1:
                raise InvalidInput(f"eos coolprop takes one pure fluid, not {len(names)} components: use PR or SRK")
            return cls(eos, names, (1.0,))
        parts = dict(zip(composition, components(composition)))
        fractions = normalised(
            [composition[name] / (parts[name].molar_mass if basis == "mass" else 1) for name in names]
        )
        return cls(eos, names, fractions, () if eos == "ideal" else interaction_matrix([parts[n] for n in names], kij))

    def fluid(self) -> Fluid:
        if self.eos is None:
            return ConstantCpFluid(1.0)
        if self.eos == "coolprop":
            from ._coolprop_fluid import coolprop_fluid  # CoolProp takes 3 s to load

            return coolprop_fluid(self.names[0])
        if self.eos == "ideal":
            from ._ideal import ideal_fluid

            return ideal_fluid(components(self.names), self.fractions)
        return cubic_fluid(self.eos, components(self.names), self.kij, self.fractions)

    def package(self, states: Sequence[State]) -> PackagePlan:
        """Ranges are rounded outward, so that neighbouring cases share a package."""
        if self.eos is None:
            return PackagePlan(None, (("cp_mass", 1.0),))
        temperatures, pressures = [state.temperature for state in states], [state.pressure for state in states]
        settings: dict[str, Any]
        if self.eos == "coolprop":
            critical = self.fluid().critical_pressure  # type: ignore[attr-defined]
            step = 1 + min(0.02, max(0.1 * min(abs(p / critical - 1) for p in pressures), 1e-5))
            ranges = {"temperature_range": _widened(temperatures, 1.01), "pressure_range": _widened(pressures, step)}
            surfaces(self.fluid(), *ranges.values())  # refused here, since IDAES logs a traceback for a failed build
            settings = {"fluid": self.names[0], **ranges}
        else:
            phase = None if any(state.two_phase for state in states) else "Vap" if states[0].vapor_fraction else "Liq"
            settings = {"components": self.names, "temperature_range": _widened(temperatures, 1.25), "phase": phase}
            settings["kij"] = self.kij
        return PackagePlan(self.eos, tuple(settings.items()))


def _widened(numbers: Sequence[float], step: float) -> tuple[float, float]:
    return step ** math.floor(math.log(min(numbers), step) - 0.3), step ** math.ceil(math.log(max(numbers), step) + 0.3)
