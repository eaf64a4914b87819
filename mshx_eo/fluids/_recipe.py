"""A fluid as a case states it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ..errors import InvalidInput
from ._components import Matrix, components, interaction_matrix, normalised
from ._cubic import cubic_fluid
from ._fluid import ConstantCpFluid, Fluid

Kij = Mapping[str, Mapping[str, float]]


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
            from ._coolprop import coolprop_fluid  # CoolProp takes 3 s to load

            return coolprop_fluid(self.names[0])
        if self.eos == "ideal":
            from ._ideal import ideal_fluid

            return ideal_fluid(components(self.names), self.fractions)
        return cubic_fluid(self.eos, components(self.names), self.kij, self.fractions)
