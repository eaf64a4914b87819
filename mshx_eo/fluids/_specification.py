"""`FluidSpec`: the components, fractions and model of a fluid, from which its `Fluid` is made."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from ..errors import InvalidInput
from ._fluid import ConstantCpFluid, Fluid
from ._mixture import MixtureFluid
from .data._components import WATER, Component, component, components, normalised
from .data._kij import Kij, Matrix, interaction_matrix
from .models._cubic import cubic_fluid
from .models._liquids import CpTable, NamedLiquid, TabledLiquid, named_liquid, tabled_liquid
from .names._liquid_names import liquid_named
from .names._refrigerants import blend, blend_as_one_fluid

Amounts = Mapping[str, float]
LIQUID = "liquid"  # stands for the eos of a brine, an oil or a table
MOST_WATER_LEFT_OUT = 1e-5  # mole fraction; its latent heat is worth 0.015 K


@dataclass(frozen=True)
class FluidSpec:
    """A fluid as hashable data. With no `eos` it has a heat capacity of 1, so that its flow stands for W/K."""

    eos: str | None = None
    names: tuple[str, ...] = ()
    fractions: tuple[float, ...] = ()
    kij: Matrix = ()
    cp_table: CpTable = ()
    water_left_out: float = 0.0
    """The mole fraction of a trace. The reference equation has no cold water, so it would end the curve at 240 K."""
    is_default: bool = False
    """Whether the user left the choice of model to us. It must then be right, where another's gets a warning."""

    @classmethod
    def of(
        cls,
        composition: Amounts,
        eos: str,
        kij: Kij | None,
        basis: str = "mole",
        most_water: float = MOST_WATER_LEFT_OUT,
    ) -> FluidSpec:
        """From a case's composition. A brine or an oil ignores `eos`, and CoolProp leaves out up to `most_water`."""
        present = {name: amount for name, amount in composition.items() if amount > 0}
        if liquid := next(filter(liquid_named, present), None):
            if len(present) > 1:
                raise InvalidInput(f"{liquid!r} is a whole fluid, and cannot be mixed with others")
            return cls(LIQUID, (liquid,))
        name = next(iter(present))
        if eos == "coolprop" and len(present) == 1 and (blend_as_one_fluid(name) or not blend(name)):
            return cls(eos, (name,), (1.0,))
        # Refuse a wrong name, even at zero amount.
        components((name for name in composition if not blend(name)), _lookup(eos))
        amounts = _moles(present, _lookup(eos), basis)
        parts, fractions = components(amounts, _lookup(eos)), normalised(*amounts.values())
        for name, part, fraction in zip(amounts, parts, fractions) if eos == "coolprop" else ():
            if part.cas == WATER and fraction <= most_water:
                dry = {other: amount for other, amount in present.items() if other != name}
                return replace(cls.of(dry, eos, kij, basis), water_left_out=fraction)
        return cls(eos, tuple(amounts), fractions, interaction_matrix(parts, kij) if eos in ("PR", "SRK") else ())

    @classmethod
    def of_fluid(cls, fluid: Fluid, is_default: bool) -> FluidSpec | None:
        """What makes the same fluid again; None for a constant heat capacity, or another package's fluid."""
        if isinstance(fluid, MixtureFluid):
            names, kij = tuple(part.cas for part in fluid.equation.parts), getattr(fluid.equation, "kij", ())
            return cls(fluid.eos, names, tuple(fluid.feed.fractions), kij, is_default=is_default)
        if isinstance(fluid, TabledLiquid):
            return cls(LIQUID, cp_table=fluid.table)
        if isinstance(fluid, NamedLiquid):
            return cls(LIQUID, tuple(fluid.substances()))
        return cls(fluid.eos, (getattr(fluid, "name", ""),), (1.0,)) if fluid.eos == "coolprop" else None

    def fluid(self) -> Fluid:
        if self.eos is None:
            return ConstantCpFluid(1.0)
        if self.eos == LIQUID:
            return named_liquid(self.names[0]) if self.names else tabled_liquid(self.cp_table)
        if self.eos == "coolprop" and len(self.names) > 1:
            from .models._multifluid import reference_mixture

            return reference_mixture(components(self.names, _lookup(self.eos)), self.fractions)
        if self.eos == "coolprop":
            from .models._coolprop import coolprop_fluid  # CoolProp takes 3 s to load

            return coolprop_fluid(self.names[0])
        if self.eos == "activity":
            from .models.activity._equation import activity_fluid

            return activity_fluid(components(self.names), self.fractions, False)
        if self.eos == "ideal":
            from .models._ideal import ideal_fluid

            return ideal_fluid(components(self.names), self.fractions)
        return cubic_fluid(self.eos, components(self.names), self.kij, self.fractions)

    def slopes(self, composition: Amounts, basis: str, name: str) -> list[float]:
        """The slope of each mole fraction with the amount of one component in the given `composition`."""
        if not composition[name]:
            raise InvalidInput(f"it has no {name}: give it a small fraction")
        if len(self.names) == 1 or self.eos is None:
            return [0.0]
        present, lookup = {other: amount for other, amount in composition.items() if amount > 0}, _lookup(self.eos)
        both = (_moles(given, lookup, basis) for given in (present, dict.fromkeys(present, 0.0) | {name: 1.0}))
        amounts, more = ([moles[key] for key in self.names] for moles in both)
        return [(gain - sum(more) * amount / sum(amounts)) / sum(amounts) for gain, amount in zip(more, amounts)]


def _lookup(eos: str) -> Callable[[str], Component]:
    if eos != "coolprop":
        return component
    from .models._multifluid import reference_part

    return reference_part


def _moles(composition: Amounts, lookup: Callable[[str], Component], basis: str) -> dict[str, float]:
    """The moles of each component. A blend is split into its components, which add to any that are listed too."""
    single = [name for name in composition if not blend(name)]
    names, amounts = dict(zip(components(single, lookup), single)), dict.fromkeys(single, 0.0)
    for name, amount in composition.items():
        parts = {lookup(key): fraction for key, fraction in (blend(name) or {name: 1.0}).items()}
        moles = amount / sum(x * part.molar_mass for part, x in parts.items()) if basis == "mass" else amount
        for part, fraction in parts.items():
            key = names.setdefault(part, part.cas)
            amounts[key] = amounts.get(key, 0.0) + moles * fraction
    return amounts
