"""A fluid as a case states it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ._components import Component, Matrix, component, components, interaction_matrix, normalised
from ._cubic import cubic_fluid
from ._fluid import ConstantCpFluid, Fluid
from ._refrigerants import blend, refrigerant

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
        present = {name: amount for name, amount in composition.items() if amount > 0}
        if eos == "coolprop" and len(present) == 1 and (refrigerant(name := next(iter(present))) or not blend(name)):
            return cls(eos, (name,), (1.0,))
        if eos != "coolprop":
            components(name for name in composition if not blend(name))  # a misspelt name is an error at any amount
        amounts = _moles(present, _lookup(eos), basis)
        parts = components(amounts, _lookup(eos))
        matrix = interaction_matrix(parts, kij) if eos in ("PR", "SRK") else ()
        return cls(eos, tuple(amounts), normalised([*amounts.values()]), matrix)

    def fluid(self) -> Fluid:
        if self.eos is None:
            return ConstantCpFluid(1.0)
        if self.eos == "coolprop" and len(self.names) > 1:
            from ._multifluid import reference_mixture

            return reference_mixture(components(self.names, _lookup(self.eos)), self.fractions)
        if self.eos == "coolprop":
            from ._coolprop import coolprop_fluid  # CoolProp takes 3 s to load

            return coolprop_fluid(self.names[0])
        if self.eos == "ideal":
            from ._ideal import ideal_fluid

            return ideal_fluid(components(self.names), self.fractions)
        return cubic_fluid(self.eos, components(self.names), self.kij, self.fractions)


def _lookup(eos: str) -> Callable[[str], Component]:
    if eos != "coolprop":
        return component
    from ._multifluid import reference_part

    return reference_part


def _moles(composition: Mapping[str, float], lookup: Callable[[str], Component], basis: str) -> dict[str, float]:
    """With each blend as its components, which join any that are listed themselves."""
    own = [name for name in composition if not blend(name)]
    names, amounts = dict(zip(components(own, lookup), own)), dict.fromkeys(own, 0.0)
    for name, amount in composition.items():
        parts = {lookup(key): fraction for key, fraction in (blend(name) or {name: 1.0}).items()}
        moles = amount / sum(x * part.molar_mass for part, x in parts.items()) if basis == "mass" else amount
        for part, fraction in parts.items():
            key = names.setdefault(part, part.cas)
            amounts[key] = amounts.get(key, 0.0) + moles * fraction
    return amounts
