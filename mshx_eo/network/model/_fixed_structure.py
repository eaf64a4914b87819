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

from pyomo.environ import Block, Constraint, Var

from ...errors import Infeasible, InvalidInput, NotConverged
from ...flowsheet._protocols import Asked, Reached
from ...nlp.compile._pyomo_internals import STATED_UPPER, upper_of
from ..data._problem import Site
from ..search._arrays import LinearRule
from ..search._run import compile_annealer
from ._holding import EFFORTS, Holder, draws_for, held_still, none_found, searched
from ._network_equations import NetworkEquations
from ._structure import Structure
from ._user_constraints import Claims, claims_on, rules_of

_DWINDLED = 2e-3  # of the most that a match could exchange: a unit that is then tried without
_MOST_DROPPED, _SMALL = 4, 0.2  # on real fluids, where a solve that fails is slow, only units below that share


class StructureChooser(Holder):
    def __init__(self, own: NetworkEquations) -> None:
        super().__init__(own.block)
        self._own, self.is_plain = own, False
        self._claims, self._present = Claims([], False, False, frozenset()), Structure({}, {})
        self._rules: list[LinearRule] = []

    def takes_part(self, optimises: bool, is_our_solver: bool) -> bool:
        own = self._own
        if not is_our_solver or own.stagewise.is_held or not all(var.is_binary() for var in own.block.exists.values()):
            return False
        self.searches, self._claims = not all(var.fixed for var in own.block.exists.values()), claims_on(own)
        parts = [part.block for part in own.parts()]
        is_edited = self._claims.reads_inner_variables or any(
            any(not row.active for row in part.component_data_objects(Constraint))
            or any(var.fixed and var.value != 1 for var in part.component_data_objects(Var))
            for part in parts
        )
        if self.searches and is_edited:
            raise InvalidInput(
                f"{own.block.name}: a search cannot keep to changes in its inner equations: fix its binaries"
            )
        self.refuse_aimless(optimises)
        return not is_edited and all(var.value in (0, 1) for var in own.block.exists.values() if var.fixed)

    def begin(self) -> float:
        own = self._own
        own.curves.refuse_unbounded()
        self.is_plain = own.is_plain or self._claims.names_units
        self._rules = rules_of(own, self._claims, self.is_plain) if self.searches else []
        self._present = own.existing()
        for key in self._present.added if self.searches else ():
            if own.block.exists[key].fixed:
                raise InvalidInput(
                    f"{own.block.exists[key].name} is a unit that a search has added: fix all the binaries to keep "
                    "that network, or free this one"
                )
        if not self.searches or own.is_given:
            self.draws = 0
            return 0.0
        self.draws = draws_for(own.curves)
        return compile_annealer(own.curves.site)

    def warnings(self) -> list[str]:
        return list(self._own.curves.site.warnings)

    def structure(self) -> Structure:
        return self._own.existing()

    def inputs(self) -> list[float]:
        return self._own.curves.inputs() if self.searches else []

    def choices(self, asked: Asked) -> list[Structure]:
        own = self._own
        own.curves.seed()
        if not self.searches:
            return [self._present]
        if not asked.can_move:
            own.curves.refuse_reversed()
        if own.is_given:
            return [self._present if self._present.candidates else own.whole()]
        if own.curves.are_idle():
            return [Structure({}, {})]
        effort, count = EFFORTS[asked.is_thorough] if asked.can_move else (1.0, 3)
        found = self._search(asked, effort, count, self.is_plain)
        # After a small change to the model, the network that it had is the likeliest.
        is_kept = self._present.candidates and not (self.is_plain and self._present.added)
        fewer = self._with_one_less() if asked.is_thorough and asked.can_move else []
        return found + [self._present] * bool(is_kept) + fewer

    def _with_one_less(self) -> list[Structure]:
        """The process may do a small unit's work for less than its fixed charge, which no search at one point sees."""
        own, present = self._own, self._own.existing()
        served = Counter(name for key in present.settings for name in key[:2] if own.curves[name].duty is not None)
        spare = [key for key in present.settings if all(served[name] != 1 for name in key[:2])]
        shares = {key: present.settings[key].duty / own.size(key) for key in spare}
        most = _SMALL if own.curves.has_real_fluids() else math.inf
        spare = sorted((key for key in spare if shares[key] < most), key=shares.__getitem__)
        return [present.at({k: s for k, s in present.settings.items() if k != key}) for key in spare[:_MOST_DROPPED]]

    def load_a_plain_start(self) -> None:
        self._claims = claims_on(self._own)
        self._rules = rules_of(self._own, self._claims, is_plain=True)
        self._own.curves.seed()
        self._own.load(self._search(Asked((0,), True, False, math.inf), 0.25, 1, is_plain=True)[0])

    def _search(self, asked: Asked, effort: float, count: int, is_plain: bool) -> list[Structure]:
        own = self._own
        site, plain = Site(own.case(), "synthesize"), Structure(own.stagewise.candidates, {})
        if is_plain:
            site.keep_to({key[:2] for key in plain.candidates}, own.curves.site.beyond_glide)
        form = own.block.stages * is_plain, own.is_isothermal
        networks = searched(own.block, site, form, self._rules, asked, effort, count)
        offered = [plain.holding(n) if is_plain else Structure.added_from(n, own.block.stages + 1) for n in networks]
        if structures := [entry for entry in offered if isinstance(entry, Structure)]:
            return structures
        raise none_found(own.block, site)

    def let_go(self) -> None:
        super().let_go()
        for part in (self._own.stagewise, self._own.added):
            part.block.activate() if part else None
        self._own.held.block.deactivate() if self._own.held else None

    def grip(self) -> None:
        """Put the held equations in the place of the others."""
        own = self._own
        assert own.held
        for part in own.parts():
            part.block.deactivate()
        own.held.block.activate()
        for key in own.block.matches:
            is_idle = key not in own.held.candidates
            for var in (own.block.exists, own.block.duty, own.block.area)[: 3 if is_idle else 1]:
                self.set_for_now(var[key], "fixed", True)
            # The balances imply this bound, which would only be degenerate where a unit takes a whole stream.
            if not is_idle and upper_of(own.block.duty[key]) is own.most[key]:
                self.set_for_now(own.block.duty[key], STATED_UPPER, None)
        super().grip()

    def _set_values(self, structure: Structure) -> None:
        own = self._own
        for key in own.block.matches:
            setting = structure.settings.get(key)
            numbers = [
                (own.block.exists[key], int(setting is not None)),
                (own.block.duty[key], setting.duty if setting else 0),
            ]
            for var, number in numbers:
                least, most = (var.value, var.value) if var.fixed else var.bounds
                if (not setting or var.is_binary()) and not (least or 0) <= number <= (
                    number if most is None else most
                ):
                    raise (NotConverged if self.searches else Infeasible)(
                        f"no network was found that keeps to {var.name}"
                    )
                if not var.fixed:
                    var.set_value(number, skip_validation=True)
            if not (setting or own.block.area[key].fixed):
                own.block.area[key].set_value(own.block.area[key].lb or 0.0)

    def hold(self, structure: Structure) -> None:
        own = self._own
        self.let_go()
        own.add_keys(structure.candidates)
        self._set_values(structure)
        own.block.del_component("held")
        own.held, own.block.held = None, Block()
        oversized = self._claims.oversized
        own.held = own.layout_on(own.block.held, structure.in_order(), is_held=True, oversized=oversized)
        own.checked, self.sums = structure, own.sums_over(structure.candidates, is_held=True)
        self.grip()
        own.start(structure)

    def reached(self) -> Reached:
        whole = self._own.whole()
        kept = {key: s for key, s in whole.settings.items() if s.duty > _DWINDLED * self._own.size(key)}
        kept |= {key: s for key, s in whole.settings.items() if not self.searches}
        return Reached(whole, whole.at(kept) if len(kept) < len(whole.settings) else None)

    def release(self) -> None:
        own = self._own
        structure = own.whole() if self.is_holding else None
        self.let_go()
        if structure and (structure.added or (self.searches and not self.is_plain)):
            self._add(structure)
        known = [part.candidates for part in own.parts()]
        own.remove_keys([key for key in own.block.matches if not any(key in candidates for candidates in known)])
        for named, expression in own.sums_over(own.block.matches, is_held=False):
            named.expr = expression
        if structure:
            own.start(replace(structure, shortfalls={}), keeps_areas=True)

    def _add(self, structure: Structure) -> None:
        own = self._own
        added = {key: structure.candidates[key] for key in structure.candidates if key in structure.added}
        if own.added and (not self.searches or added == own.added.candidates):
            return
        own.block.del_component("added")
        own.block.added = Block()
        own.added = own.layout_on(own.block.added, added, is_final=False)
        for name, share in own.block.entering.items():
            share.expr = own.added.leaving[name]

    def set_aside(self) -> AbstractContextManager[None]:
        own = self._own
        states = list(own.block.unit_curves.values()) if hasattr(own.block, "unit_curves") else []
        variables = [var for kind in (own.block.exists, own.block.duty, own.block.area) for var in kind.values()]
        variables += [var for part in states for var in part.component_data_objects(Var)]
        equations = [*claims_on(own).rows, *states, *(part.block for part in own.parts())]
        return held_still(equations, variables)
