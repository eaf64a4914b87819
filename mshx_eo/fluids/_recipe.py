"""A fluid as a case states it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from ..errors import InvalidInput
from ._components import (
    HELIUM,
    HYDROGEN,
    WATER,
    Component,
    Matrix,
    cas_number,
    component,
    components,
    interaction_matrix,
    is_halocarbon,
    normalised,
)
from ._cubic import cubic_fluid
from ._fluid import ConstantCpFluid, Fluid
from ._liquid_names import liquid_named
from ._liquids import CpTable, named_liquid, tabled_liquid
from ._refrigerants import blend, is_refrigerant_number, refrigerant

Kij = Mapping[str, Mapping[str, float]]
Amounts = Mapping[str, float]
LIQUID = "liquid"  # stands for the eos of a brine, an oil or a table
MOST_WATER_LEFT_OUT = 1e-5  # mole fraction; its latent heat is worth 0.015 K
_AMMONIA = "7664-41-7"


@dataclass(frozen=True)
class Recipe:
    """Without an eos, a fluid of unit heat capacity: its flow stands for W/K."""

    eos: str | None = None
    names: tuple[str, ...] = ()
    fractions: tuple[float, ...] = ()
    kij: Matrix = ()
    cp_table: CpTable = ()
    water_left_out: float = 0.0
    """The mole fraction of a trace. The reference equation has no cold water, so it would end the curve at 240 K."""

    @classmethod
    def of(cls, composition: Amounts | None, eos: str | None, kij: Kij | None, basis: str = "mole") -> Recipe:
        """With no `eos`, the one that suits the composition."""
        if composition is None:
            return cls()
        present = {name: amount for name, amount in composition.items() if amount > 0}
        if liquid := next(filter(liquid_named, present), None):
            if len(present) > 1:
                raise InvalidInput(f"{liquid!r} is a whole fluid, and cannot be mixed with others")
            return cls(LIQUID, (liquid,))
        if eos is None and _suits_reference(present, kij):
            with suppress(InvalidInput):  # CoolProp may lack it
                (recipe := cls.of(composition, "coolprop", kij, basis)).fluid()
                return recipe
        eos = eos or "PR"
        if eos == "coolprop" and len(present) == 1 and (refrigerant(name := next(iter(present))) or not blend(name)):
            return cls(eos, (name,), (1.0,))
        components((name for name in composition if not blend(name)), _lookup(eos))  # a wrong name is so at any amount
        amounts = _moles(present, _lookup(eos), basis)
        parts, fractions = components(amounts, _lookup(eos)), normalised(*amounts.values())
        for name, part, fraction in zip(amounts, parts, fractions) if eos == "coolprop" else ():
            if part.cas == WATER and fraction <= MOST_WATER_LEFT_OUT:
                dry = {other: amount for other, amount in present.items() if other != name}
                return replace(cls.of(dry, eos, kij, basis), water_left_out=fraction)
        return cls(eos, tuple(amounts), fractions, interaction_matrix(parts, kij) if eos in ("PR", "SRK") else ())

    def fluid(self) -> Fluid:
        if self.eos is None:
            return ConstantCpFluid(1.0)
        if self.eos == LIQUID:
            return named_liquid(self.names[0]) if self.names else tabled_liquid(self.cp_table)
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

    def slopes(self, composition: Amounts, basis: str, name: str) -> list[float]:
        """Of its fractions, with the amount of one component in the `composition` that it was made from."""
        if not composition[name]:
            raise InvalidInput(f"it has no {name}: give it a small fraction")
        if len(self.names) == 1 or self.eos is None:
            return [0.0]
        present, lookup = {other: amount for other, amount in composition.items() if amount > 0}, _lookup(self.eos)
        both = (_moles(own, lookup, basis) for own in (present, dict.fromkeys(present, 0.0) | {name: 1.0}))
        amounts, more = ([own[key] for key in self.names] for own in both)
        return [(gain - sum(more) * amount / sum(amounts)) / sum(amounts) for gain, amount in zip(more, amounts)]


def _suits_reference(present: Amounts, kij: Kij | None) -> bool:
    """A cubic is poor for these, and their reference equations cost no more."""
    if all(is_refrigerant_number(name) or is_halocarbon(name) for name in present):
        return len(present) == 1 or not kij
    with suppress(InvalidInput):
        return len(present) == 1 and cas_number(*present) in (WATER, HELIUM, HYDROGEN, _AMMONIA)
    return False


def _lookup(eos: str) -> Callable[[str], Component]:
    if eos != "coolprop":
        return component
    from ._multifluid import reference_part

    return reference_part


def _moles(composition: Amounts, lookup: Callable[[str], Component], basis: str) -> dict[str, float]:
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
