"""The fluids of a case's streams: which model each gets, and what the user should be told of that."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Protocol

from ..errors import InvalidInput
from ..fluids._concerns import concerns
from ..fluids._liquids import CpTable
from ..fluids._recipe import LIQUID, Kij, Recipe
from ._curve import StreamCurve
from ._stream import about

Pairs = tuple[tuple[str, float], ...]


class FluidStream(Protocol):
    """A stream of an exchanger case or of a heat-integration case."""

    @property
    def name(self) -> str: ...
    @property
    def composition(self) -> Mapping[str, float] | None: ...
    @property
    def composition_basis(self) -> str: ...
    @property
    def cp_table(self) -> CpTable | None: ...
    @property
    def eos(self) -> str | None: ...
    @property
    def molar_flow(self) -> float | None: ...


class FluidCase(Protocol):
    @property
    def streams(self) -> Sequence[FluidStream]: ...
    @property
    def eos(self) -> str | None: ...
    @property
    def kij(self) -> Kij | None: ...


@lru_cache(maxsize=256)  # a solve asks for each several times
def _recipe(amounts: Pairs, eos: str | None, kij: tuple[tuple[str, Pairs], ...] | None, basis: str) -> Recipe:
    return Recipe.of(dict(amounts) or None, eos, None if kij is None else {name: dict(row) for name, row in kij}, basis)


def recipe_of(case: FluidCase, stream: FluidStream) -> Recipe:
    with about(stream.name):
        kij = None if case.kij is None else tuple((name, tuple(row.items())) for name, row in case.kij.items())
        amounts = tuple((stream.composition or {}).items())
        recipe = _recipe(amounts, stream.eos or case.eos, kij, stream.composition_basis)
        recipe = Recipe(LIQUID, cp_table=stream.cp_table) if stream.cp_table else recipe
        if recipe.eos == LIQUID and stream.molar_flow:
            raise InvalidInput("this liquid has no molar mass: give its mass_flow")
    return recipe


def _mixed(case: FluidCase) -> list[tuple[FluidStream, Recipe]]:
    """The streams that have an equation of state."""
    recipes = ((stream, recipe_of(case, stream)) for stream in case.streams if stream.composition)
    return [(stream, recipe) for stream, recipe in recipes if recipe.eos != LIQUID]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def fluid_notes(case: FluidCase) -> list[str]:
    notes, mixed = [], _mixed(case)
    chosen = {eos: [s.name for s, r in mixed if r.eos == eos and not (s.eos or case.eos)] for eos in ("PR", "coolprop")}
    if chosen["coolprop"]:
        notes.append(f"No eos is given, so CoolProp's reference equation is used for {_listed(chosen['coolprop'])}.")
    if chosen["PR"]:
        others = f" for {_listed(chosen['PR'])}" if chosen["coolprop"] else ""
        notes.append(f"No eos is given, so Peng-Robinson is used{others}.")
    if case.kij is None and any(len(recipe.kij) > 1 for _, recipe in mixed):
        notes.append("No kij are given, so ChemSep's Peng-Robinson values are used.")
    for stream, recipe in mixed:
        total = sum((stream.composition or {}).values())
        if min(abs(total - 1), abs(total / 100 - 1)) > 1e-4:
            notes.append(f"The composition of {stream.name} sums to {total:.6g}, and is scaled to 1.")
        if recipe.water_left_out:
            ppm = f"{1e6 * recipe.water_left_out:.3g} ppm of water in {stream.name}"
            notes.append(f"The {ppm} is left out of its enthalpy, and counts only in the check for ice.")
    return notes


def unused_kij(case: FluidCase) -> list[str]:
    is_used = not case.kij or any(len(recipe.kij) > 1 for _, recipe in _mixed(case))
    return [] if is_used else ["kij is not used: it is for mixtures on PR or SRK, and the case has none."]


def fluid_warnings(curve: StreamCurve, water_left_out: float = 0.0) -> list[str]:
    found = concerns(curve.fluid, curve.states(), water_left_out)
    return [f"Stream {curve.name!r} {concern}." for concern in found]
