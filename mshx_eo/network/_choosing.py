"""Search the structures of a superstructure at its streams' present values, and hold one for a solve.

A held structure has equations of its own, on the block's own variables, while the MINLP's are set aside. The search
allows more layouts than the plain superstructure, so the block takes in the units that it ends with as further
candidates.
"""

from __future__ import annotations

import math
from collections import Counter
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import TYPE_CHECKING

from pyomo.environ import Block, Constraint, Var

from ..errors import Infeasible, InvalidInput
from ..flowsheet._checked import Asked, Reached
from ._annealing import compile_annealer
from ._arena import LinearRule
from ._claims import Claims, claims_on, rules_of
from ._holding import EFFORTS, Holder, draws_for, held_still, none_found, searched
from ._site import Site
from ._structure import Structure

if TYPE_CHECKING:
    from ._superstructure import SuperstructureData

_DWINDLED = 2e-3  # of the most that a match could exchange: a unit that is then tried without
_MOST_DROPPED, _SMALL = 4, 0.2  # on real fluids, where a solve that fails is slow, only units below that share


class StructureChooser(Holder):
    def __init__(self, block: SuperstructureData) -> None:
        super().__init__(block)
        self._is_plain = False
        self._claims, self._present = Claims([], False, False, frozenset()), Structure({}, {})
        self._rules: list[LinearRule] = []

    def takes_part(self, optimises: bool, is_our_solver: bool) -> bool:
        block = self._block
        if not is_our_solver or block._stagewise.is_held or not all(var.is_binary() for var in block.exists.values()):
            return False
        self._searches, self._claims = not all(var.fixed for var in block.exists.values()), claims_on(block)
        parts = [part.block for part in block._parts()]
        is_edited = self._claims.reads_inner_variables or any(
            any(not row.active for row in part.component_data_objects(Constraint))
            or any(var.fixed and var.value != 1 for var in part.component_data_objects(Var))
            for part in parts
        )
        if self._searches and is_edited:
            raise InvalidInput(
                f"{block.name}: a search cannot keep to changes in its inner equations: fix its binaries"
            )
        self._refuse_aimless(optimises)
        return not is_edited and all(var.value in (0, 1) for var in block.exists.values() if var.fixed)

    def begin(self) -> float:
        block = self._block
        block._curves.refuse_unbounded()
        self._is_plain = block._is_plain or self._claims.names_units
        self._rules = rules_of(block, self._claims, self._is_plain) if self._searches else []
        self._present = block._existing()
        for key in self._present.added if self._searches else ():
            if block.exists[key].fixed:
                raise InvalidInput(
                    f"{block.exists[key].name} is a unit that a search has added: fix all the binaries to keep that "
                    "network, or free this one"
                )
        if not self._searches or block._is_given:
            self.draws = 0
            return 0.0
        self.draws = draws_for(block._curves)
        return compile_annealer(block._curves.site)

    def warnings(self) -> list[str]:
        return list(self._block._curves.site.warnings)

    def inputs(self) -> list[float]:
        return self._block._curves.inputs() if self._searches else []

    def choices(self, asked: Asked) -> list[Structure]:
        block = self._block
        block._curves.seed()
        if not self._searches:
            return [self._present]
        if not asked.can_move:
            block._curves.refuse_reversed()
        if block._is_given:
            return [self._present if self._present.candidates else block._whole()]
        if block._curves.are_idle():
            return [Structure({}, {})]
        effort, count = EFFORTS[asked.is_thorough] if asked.can_move else (1.0, 3)
        found = self._search(asked, effort, count, self._is_plain)
        # After a small change to the model, the network that it had is the likeliest.
        is_kept = self._present.candidates and not (self._is_plain and self._present.added)
        fewer = self._with_one_less() if asked.is_thorough and asked.can_move else []
        return found + [self._present] * bool(is_kept) + fewer

    def _with_one_less(self) -> list[Structure]:
        """The process may do a small unit's work for less than its fixed charge, which no search at one point sees."""
        block, present = self._block, self._block._existing()
        served = Counter(name for key in present.settings for name in key[:2] if block._curves[name].duty is not None)
        spare = [key for key in present.settings if all(served[name] != 1 for name in key[:2])]
        shares = {key: present.settings[key].duty / block._size(key) for key in spare}
        most = _SMALL if block._curves.has_real_fluids() else math.inf
        spare = sorted((key for key in spare if shares[key] < most), key=shares.__getitem__)
        return [present.at({k: s for k, s in present.settings.items() if k != key}) for key in spare[:_MOST_DROPPED]]

    def load_a_plain_start(self) -> None:
        self._claims = claims_on(self._block)
        self._rules = rules_of(self._block, self._claims, is_plain=True)
        self._block._curves.seed()
        self._block._load(self._search(Asked((0,), True, False, math.inf), 0.25, 1, is_plain=True)[0])

    def _search(self, asked: Asked, effort: float, count: int, is_plain: bool) -> list[Structure]:
        block = self._block
        site, plain = Site(block.case(), "synthesize"), Structure(block._stagewise.candidates, {})
        if is_plain:
            site.keep_to({key[:2] for key in plain.candidates}, block._curves.site.beyond_glide)
        form = block.stages * is_plain, block._form["is_isothermal"]
        networks = searched(block, site, form, self._rules, asked, effort, count)
        offered = [plain.holding(n) if is_plain else Structure.added_from(n, block.stages + 1) for n in networks]
        if structures := [entry for entry in offered if isinstance(entry, Structure)]:
            return structures
        raise none_found(block, site)

    def _let_go(self) -> None:
        super()._let_go()
        for part in (self._block._stagewise, self._block._added):
            part.block.activate() if part else None
        self._block._held.block.deactivate() if self._block._held else None

    def _grip(self) -> None:
        """Put the held equations in the place of the others."""
        block = self._block
        assert block._held
        for part in block._parts():
            part.block.deactivate()
        block._held.block.activate()
        for key in block.matches:
            is_idle = key not in block._held.candidates
            for var in (block.exists, block.duty, block.area)[: 3 if is_idle else 1]:
                self._set(var[key], "fixed", True)
            # The balances imply this bound, which would only be degenerate where a unit takes a whole stream.
            if not is_idle and block.duty[key]._ub is block._most[key]:
                self._set(block.duty[key], "_ub", None)
        super()._grip()

    def _set_values(self, structure: Structure) -> None:
        block = self._block
        for key in block.matches:
            setting = structure.settings.get(key)
            numbers = [(block.exists[key], int(setting is not None)), (block.duty[key], setting.duty if setting else 0)]
            for var, number in numbers:
                least, most = (var.value, var.value) if var.fixed else var.bounds
                if (not setting or var.is_binary()) and not (least or 0) <= number <= (
                    number if most is None else most
                ):
                    raise Infeasible(f"no network was found that keeps to {var.name}")
                if not var.fixed:
                    var.set_value(number, skip_validation=True)
            if not (setting or block.area[key].fixed):
                block.area[key].set_value(block.area[key].lb or 0.0)

    def hold(self, structure: Structure) -> None:
        block = self._block
        self._let_go()
        block._add_keys(structure.candidates)
        self._set_values(structure)
        block.del_component("held")
        block._held, block.held = None, Block()
        oversized = self._claims.oversized
        block._held = block._equations(block.held, structure.in_order(), is_held=True, oversized=oversized)
        block._checked, self._sums = structure, block._sums_over(structure.candidates, is_held=True)
        self._grip()
        block._start(structure)

    def reached(self) -> Reached:
        whole = self._block._whole()
        kept = {key: s for key, s in whole.settings.items() if s.duty > _DWINDLED * self._block._size(key)}
        kept |= {key: s for key, s in whole.settings.items() if not self._searches}
        return Reached(whole, whole.at(kept) if len(kept) < len(whole.settings) else None)

    def release(self) -> None:
        block = self._block
        structure = block._whole() if self._is_holding else None
        self._let_go()
        if structure and (structure.added or (self._searches and not self._is_plain)):
            self._add(structure)
        known = [part.candidates for part in block._parts()]
        block._remove_keys([key for key in block.matches if not any(key in candidates for candidates in known)])
        for named, expression in block._sums_over(block.matches, is_held=False):
            named.expr = expression
        if structure:
            block._start(replace(structure, shortfalls={}), keeps_areas=True)

    def _add(self, structure: Structure) -> None:
        block, added = (
            self._block,
            {key: structure.candidates[key] for key in structure.candidates if key in structure.added},
        )
        if block._added and (not self._searches or added == block._added.candidates):
            return
        block.del_component("added")
        block.added = Block()
        block._added = block._equations(block.added, added, is_final=False)
        for name, share in block.entering.items():
            share.expr = block._added.leaving[name]

    def set_aside(self) -> AbstractContextManager[None]:
        block = self._block
        states = list(block.unit_curves.values()) if hasattr(block, "unit_curves") else []
        variables = [var for own in (block.exists, block.duty, block.area) for var in own.values()]
        variables += [var for part in states for var in part.component_data_objects(Var)]
        equations = [*claims_on(block).rows, *states, *(part.block for part in block._parts())]
        return held_still(equations, variables)
