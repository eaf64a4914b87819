"""Search for the structures of a superstructure at its streams' present values, and fix one for a solve.

A choice has a structure for each period, and a simple design has one period. With several periods or real shells,
`PlantEquations` also sizes the units that they share.
"""

import math
import time
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass

from pyomo.environ import Constraint, Objective, Var

from ..._core._pyomo_types import Expr
from ...errors import InvalidInput, NotConverged, prefixed
from ...flowsheet.discrete._chooser import ChoiceOutcome, Chooser, SearchRequest
from ...nlp._temporary import TemporaryChanges
from ..data._network import Network
from ..data._problem import NetworkProblem
from ..data._verify import networks_of
from ..search._arrays import TOTAL_COST, LinearRule
from ..search._plant_arrays import arrays_of
from ..search._run import compile_annealer
from ..search._search import Search, refuse_hopeless
from ._curves import LineCurves
from ._fixed_structure import FixedStructure
from ._layout_equations import Key
from ._network_equations import NetworkEquations
from ._plant_equations import PlantEquations
from ._structure import Structure, added_structures
from ._user_constraints import UserConstraints, rules_of, user_constraints_on, weights_in

_DRAWS = 80  # over the number of streams; a quarter as many on real fluids, whose solves take longer
_EFFORTS = {True: (0.5, 3), False: (0.1, 2)}  # by whether a search is thorough: its effort, and the structures offered
_MOST_DROPPED, _SMALL = 4, 0.2  # units to try without; on real fluids, only those below that share of their limit


@dataclass(frozen=True)
class Structures:
    """The structure of each period. A unit has the same key in all."""

    periods: tuple[Structure, ...]

    @property
    def identity(self) -> Hashable:
        return tuple(structure.identity for structure in self.periods)

    @property
    def keys(self) -> set[Key]:
        return {key for structure in self.periods for key in structure.candidates}


class StructureChooser(Chooser):
    def __init__(self, equations: NetworkEquations | PlantEquations) -> None:
        super().__init__()
        self._equations, self._block, self._periods = equations, equations.block, equations.periods
        self._plant = equations if isinstance(equations, PlantEquations) else None
        self._fixed, self._sizing_changes = list(map(FixedStructure, self._periods)), TemporaryChanges()
        self._searches = self._is_stagewise = False
        self._user, self._present = UserConstraints([], False, False, frozenset()), Structures(())
        self._rules: list[LinearRule] = []
        self._capital: Expr = 0.0

    def takes_part(self, optimises: bool, is_our_solver: bool) -> bool:
        block, first = self._block, self._periods[0]
        binaries = [var for part in (self._equations, *self._periods) for var in part.block.exists.values()]
        if not is_our_solver or first.stagewise.is_fixed or not all(var.is_binary() for var in binaries):
            return False
        self._searches = not all(var.fixed for var in block.exists.values())
        for period in self._fixed:
            period.searches = self._searches
        if self._plant and self._searches and any(var.fixed for var in binaries):
            raise InvalidInput(
                f"{block.name}: with periods or shells, a search cannot keep to single binaries: fix all of "
                "`exists` or none, and use forbidden and required"
            )
        self._user = self._user if self._plant else user_constraints_on(first)
        is_edited = not self._plant and (self._user.reads_inner_variables or _is_edited(first))
        if self._searches and is_edited:
            raise InvalidInput(
                f"{block.name}: a search cannot keep to changes in its inner equations: fix its binaries"
            )
        if self._searches and not optimises:
            raise InvalidInput(
                f"{block.name} has free binaries, so it needs an objective, such as its total_annual_cost"
            )
        return bool(self._plant) or (not is_edited and all(var.value in (0, 1) for var in binaries if var.fixed))

    def begin(self) -> float:
        first, self._present = self._periods[0], self.structure()
        for period in self._periods:
            period.curves.refuse_unbounded()
        self._is_stagewise = first.is_stagewise or self._user.names_units
        self._rules = rules_of(first, self._user, self._is_stagewise) if self._searches and not self._plant else []
        for var in (first.block.exists[key] for key in self._present.periods[0].added):
            if self._searches and var.fixed:
                raise InvalidInput(
                    f"{var.name} is a unit that a search has added: fix all the binaries to keep that network, or "
                    "free this one"
                )
        is_free = self._searches and not first.is_given
        self.draws = max(_draws_for(period.curves) for period in self._periods) if is_free else 0
        return compile_annealer(self._equations.problem) if is_free else 0.0

    def warnings(self) -> list[str]:
        return list(self._equations.problem.warnings)

    def structure(self) -> Structures:
        return Structures(tuple(period.existing() for period in self._periods))

    def inputs(self) -> list[float]:
        return [number for period in self._periods if self._searches for number in period.curves.inputs()]

    def choices(self, request: SearchRequest) -> list[Structures]:
        first, present = self._periods[0], self._present
        for period in self._periods:
            period.curves.start_from_flashes()
            if not request.can_move and (self._searches or self._plant):
                period.curves.refuse_reversed()
        if not self._searches:
            existing = {key for key, var in self._block.exists.items() if var.value}
            if self._plant and (not existing or present.keys != existing):
                raise InvalidInput(f"{self._block.name}: set its units with start_from before you fix `exists`")
            return [present]
        if first.is_given:
            return [present if present.keys else Structures(tuple(period.whole() for period in self._periods))]
        if not self._plant and first.curves.are_idle():
            return [Structures((Structure({}, {}),))]
        found = self._search(
            request, *(_EFFORTS[request.is_thorough] if request.can_move else (1.0, 3)), self._is_stagewise
        )
        # After a small change to the model, the network that it had is the likeliest.
        found += [present] * bool(present.keys and not (self._is_stagewise and present.periods[0].added))
        return found + (_with_one_less(first) if request.is_thorough and request.can_move and not self._plant else [])

    def load_stagewise_start(self) -> None:
        if not self._plant:
            self._user = user_constraints_on(self._periods[0])
            self._rules = rules_of(self._periods[0], self._user, is_stagewise=True)
        for period in self._periods:
            period.curves.start_from_flashes()
        (found,) = self._search(SearchRequest((0,), True, False, math.inf), 0.25, 1, is_stagewise=True)
        for period, structure in zip(self._periods, found.periods):
            period.load(structure)
        if self._plant:
            self._plant.follow_periods()

    def _search(self, request: SearchRequest, effort: float, count: int, is_stagewise: bool) -> list[Structures]:
        """The `count` best structures that annealing finds, by the model's own objective."""
        block, problem = self._block, NetworkProblem(self._equations.case(), "synthesize")
        if is_stagewise:
            pairs = {key[:2] for period in self._periods for key in period.stagewise.candidates}
            problem.keep_to(pairs, self._equations.problem.beyond_glide)
        objective = next(block.model().component_data_objects(Objective, active=True), None)
        aim = TOTAL_COST if objective is None else weights_in(objective, block)
        arrays = arrays_of(problem, block.stages * is_stagewise, self._periods[0].is_isothermal, self._rules, aim)
        search = Search(problem, arrays, request.seed, effort, time.time() + request.deadline - time.monotonic())
        if not is_stagewise:
            search.start_from(block.network())
        search.run()
        if search.stopped_by == "interrupt":
            raise KeyboardInterrupt
        offered = [
            self._structures(networks_of(rating.network, problem), is_stagewise) for rating in search.best(count)
        ]
        if structures := list(filter(None, offered)):
            return structures
        with prefixed(f"{block.name}: "):
            refuse_hopeless(problem)
            raise NotConverged("no network was found that keeps all the rules at the streams' present values")

    def _structures(self, networks: list[Network], is_stagewise: bool) -> Structures | None:
        if not is_stagewise:
            return Structures(tuple(added_structures(networks, self._block.stages + 1)))
        found = [Structure(p.stagewise.candidates, {}).matching(network) for p, network in zip(self._periods, networks)]
        fitting = tuple(entry for entry in found if isinstance(entry, Structure))
        return Structures(fitting) if len(fitting) == len(found) else None

    def fix(self, choice: Structures) -> None:
        self.changes.close()
        self.was_solved_fixed = False  # until the equations of every period are whole
        for fixed, period, structure in zip(self._fixed, self._periods, choice.periods):
            fixed.build(structure, self._user.oversized)
            fixed.swap_in(self.changes)
            period.start(structure)
        self._size_units()
        super().make_changes()

    def make_changes(self) -> None:
        super().make_changes()
        for period in self._fixed:
            period.swap_in(self.changes)
        self._swap_in_sizing()

    def _size_units(self) -> None:
        if plant := self._plant:
            plant.take_keys()
            plant.follow_periods()
            structures, start = plant.rated() if plant.problem.case.shells else ([], None)
            working = [period.fixed_layout.candidates for period in self._periods if period.fixed_layout]
            self._capital = plant.size(working, [structure.candidates for structure in structures], start)
            self._swap_in_sizing()

    def _swap_in_sizing(self) -> None:
        """Put the sizing equations of the working units in the place of the plant's MINLP."""
        if self._plant:
            block, changes = self._block, self.changes.enter_context(self._sizing_changes)
            working = {key for period in self._periods if period.fixed_layout for key in period.fixed_layout.candidates}
            changes.deactivate([block.serves]).activate(block.sizing)
            changes.fix([*block.exists.values(), *(block.area[key] for key in block.matches if key not in working)])
            changes.set(block.annual_capital_cost, "expr", self._capital)
            changes.set(block.unit_count, "expr", sum(block.exists.values()))

    def follow_a_restart(self) -> None:
        """Size the plant's units again, after its periods have placed their zones anew."""
        if self.is_fixed:
            self._sizing_changes.close()
            self._size_units()
        elif self._plant:
            self._plant.follow_periods()

    def reached(self) -> ChoiceOutcome:
        solved = Structures(tuple(period.whole() for period in self._periods))
        smaller = Structures(tuple(period.without_dwindled() for period in self._fixed))
        has_dwindled = any(len(a.settings) < len(b.settings) for a, b in zip(smaller.periods, solved.periods))
        return ChoiceOutcome(solved, smaller if has_dwindled else None)

    def release(self) -> None:
        structures = [period.solved() for period in self._fixed]
        super().release()
        for period, structure in zip(self._fixed, structures):
            period.return_to_minlp(structure, self._is_stagewise)
        if self._plant:
            self._plant.link()

    def set_aside(self, changes: TemporaryChanges) -> None:
        if self._plant:
            block = self._block
            changes.deactivate(
                block.component(name) for name in ("serves", "sizing", "unit_cap") if hasattr(block, name)
            )
            changes.fix([*block.exists.values(), *block.area.values()])
        for period in self._fixed:
            period.set_aside(changes)


def _is_edited(period: NetworkEquations) -> bool:
    """Whether the user has switched off one of its inner equations, or fixed one of their variables."""
    return any(
        any(not row.active for row in part.block.component_data_objects(Constraint))
        or any(var.fixed and var.value != 1 for var in part.block.component_data_objects(Var))
        for part in period.parts()
    )


def _draws_for(curves: LineCurves) -> int:
    draws = _DRAWS // len(curves.problem.streams) // (4 if curves.has_real_fluids() else 1)
    return max(draws, 4) if curves.can_move() else 0


def _with_one_less(period: NetworkEquations) -> list[Structures]:
    """The present network without each of its smallest units in turn.

    The process may do a small unit's work for less than its fixed charge, which no search at one point sees.
    """
    present = period.existing()
    served = Counter(name for key in present.settings for name in key[:2] if period.curves[name].duty is not None)
    spare = [key for key in present.settings if all(served[name] != 1 for name in key[:2])]
    shares = {key: present.settings[key].duty / period.size(key) for key in spare}
    most = _SMALL if period.curves.has_real_fluids() else math.inf
    smallest = sorted((key for key in spare if shares[key] < most), key=shares.__getitem__)[:_MOST_DROPPED]
    return [Structures((present.at({k: s for k, s in present.settings.items() if k != key}),)) for key in smallest]
