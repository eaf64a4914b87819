"""A fluid as a case states it, and the smallest property package that covers a given range of it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ._components import Matrix, components, interaction_matrix, normalised
from ._cubic_fluid import cubic_fluid
from ._fluid import ConstantCpFluid, Fluid, State

Kij = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True)
class PackagePlan:
    eos: str | None
    settings: tuple[tuple[str, Any], ...]

    def build(self) -> Any:
        from ._constant_cp import ConstantCpProperties
        from ._cubic import CubicProperties

        settings = dict(self.settings)
        if self.eos is None:
            return ConstantCpProperties(**settings)
        names, matrix = settings["components"], settings.pop("kij")
        return CubicProperties(eos=self.eos, kij={a: dict(zip(names, row)) for a, row in zip(names, matrix)}, **settings)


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
        parts = dict(zip(composition, components(composition)))
        amounts = {
            name: amount / (parts[name].molar_mass if basis == "mass" else 1.0)
            for name, amount in composition.items()
            if amount > 0
        }
        fractions = normalised(list(amounts.values()))
        return cls(eos, tuple(amounts), fractions, interaction_matrix([parts[name] for name in amounts], kij))

    def fluid(self) -> Fluid:
        if self.eos is None:
            return ConstantCpFluid(1.0)
        return cubic_fluid(self.eos, components(self.names), self.kij, self.fractions)

    def package(self, states: Sequence[State]) -> PackagePlan:
        """Ranges are rounded outward, so that neighbouring cases share a package."""
        if self.eos is None:
            return PackagePlan(None, (("cp_mass", 1.0),))
        temperatures = [state.temperature for state in states]
        span = 1.5 ** math.floor(math.log(0.9 * min(temperatures), 1.5)), 1.5 ** math.ceil(math.log(1.1 * max(temperatures), 1.5))
        splits = any(state.two_phase for state in states)
        phase = None if splits else "Vap" if states[0].vapor_fraction else "Liq"
        settings = {"components": self.names, "temperature_range": span, "phase": phase, "kij": self.kij}
        return PackagePlan(self.eos, tuple(settings.items()))
