"""Start a part of a flowsheet that holds columns, with any recycles through them.

Each column gives itself rough values, and its products are passed on once through the other units. All of it is then
run to a steady state (`_start_up.py`), and brought to its purities (`_specifications.py`).
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from operator import itemgetter

import numpy as np
from pyomo.core import value
from pyomo.core.base.var import VarData

from ...errors import Infeasible, NotConverged, Refusal
from ...nlp._incidence import Part, joined, overdetermined, underdetermined
from .._protocols import IsKnown, Specification
from .._topology import TowerUnit
from ._outer_equations import defining_variables, listed
from ._part_solver import PartSolver
from ._specifications import Targets, meet
from ._stage_newton import StageNewton, kind_of
from ._start_up import STEADY, start_up
from ._tower_specifications import TowerSpecifications

_ATTEMPTS, _DIAGNOSED = 12, 4


def _part(rows: np.ndarray | list[int] | tuple[()] = (), columns: np.ndarray | list[int] | tuple[()] = ()) -> Part:
    return Part(np.array(rows, dtype=int), np.array(columns, dtype=int))


class TowerStart:
    """`pass_through` solves stages of other units in order, as well as it can."""

    def __init__(
        self,
        solver: PartSolver,
        part: Part,
        specifications: TowerSpecifications,
        pass_through: Callable[[list[list[Part]]], object],
    ) -> None:
        self._solver, self._outer, self._pass_through = solver, solver.outer, pass_through
        self._towers, self._part = solver.outer.towers_in(part), part
        used = solver.outer.pattern[part.rows].indices
        self._separations, self._flows = (np.intersect1d(given, used).astype(int) for given in specifications[1:3])
        self._open_rows = np.intersect1d(specifications.rows, part.rows).astype(int)
        self._given, self._was_known = solver.x.copy(), solver.has_value.copy()
        self._release(self._separations)

    def _release(self, columns: np.ndarray) -> None:
        """Leave these given variables and the user's constraints open, while the columns start up."""
        self._released = columns
        self._relaxed = joined([self._part, _part(columns=columns)]).without(_part(self._open_rows))

    def _specifications(self, columns: np.ndarray) -> list[Specification]:
        variables = [self._outer.variables[column] for column in columns.tolist()]
        rows = [self._outer.problem.constraints[row] for row in self._open_rows.tolist()]
        found = [Specification(var.name, var, number) for var, number in zip(variables, self._given[columns].tolist())]
        return found + [Specification(row.name, row.body, value(row.upper)) for row in rows]

    def _is_known(self, has_value: np.ndarray, var: VarData) -> bool:
        if not var.is_variable_type():
            return True
        column = self._outer.column_of.get(id(var))
        return var.fixed if column is None else bool(has_value[column])

    def run(self) -> None:
        """Raises `Infeasible` with a limit that the specifications break, or else `NotConverged`."""
        solver, restore, causes = self._solver, self._solver.saved(), []
        given = np.append(self._separations, self._flows)
        is_warm = solver.has_value[self._part.columns].all()
        for attempt in range(-1 if is_warm else 0, _ATTEMPTS):
            # A given duty or ratio may leave a stage dry on the way. So some attempts leave those open too.
            is_all_open = attempt > 0 and (attempt % 4 == 1 or not (self._separations.size or self._open_rows.size))
            self._release(given if is_all_open else self._separations)
            if attempt >= 0:
                solver.has_value[self._relaxed.columns] = False
                self._first_pass(attempt)
            newton = StageNewton(solver, self._relaxed, self._towers)
            if (is_steady := start_up(newton, self._towers, self._flash)) and self._specifications_met(newton):
                return
            known = partial(self._is_known, self._was_known & ~np.isin(np.arange(solver.x.size), given))
            for tower in self._towers if attempt < _DIAGNOSED else ():
                if cause := tower.broken_limit(known, self._specifications(given), is_steady):
                    if isinstance(cause, Infeasible):
                        restore()
                        raise Infeasible(f"{tower.name}: {cause}", **cause.details)
                    causes.append((not is_steady, f"{tower.name} did not start: {cause}"))
            restore()
        towers, names = (
            listed(tower.name for tower in self._towers),
            listed(s.name for s in self._specifications(given)),
        )
        unexplained = f"{towers} did not start: no steady state was found{' that meets ' * bool(names)}{names}"
        raise NotConverged(min(causes, key=itemgetter(0))[1] if causes else unexplained)

    def _own(self, tower: TowerUnit) -> Part:
        """Its own equations and variables, with what its products carry."""
        outer, part = self._outer, self._relaxed
        rows = [r for r in part.rows[part.rows < outer.constraint_count].tolist()]
        rows = [row for row in rows if outer.problem.constraints[row].parent_block() is tower]
        own = [column for column in part.columns.tolist() if outer.variables[column].parent_block() is tower]
        for state in tower.product_states():
            carried = [*outer.topology.adapter(state).material_variables(state), state.pressure, state.enth_mol]
            own += outer.columns(carried)
        return Part(np.array(rows, dtype=int), np.intersect1d(own, part.columns))

    def _squared(self, rest: Part) -> tuple[Part, np.ndarray]:
        """The rest without the equations that the columns must meet, and the variables that those will settle."""
        outer = self._outer
        feeds = outer.columns(state.flow_mol for tower in self._towers for state in tower.feed_states())
        while (found := overdetermined(outer.pattern, rest))[1]:
            rows = found[0].rows.tolist()
            rest = rest.without(_part([min(rows, key=lambda row: (not outer.is_users(row), outer.groups[row] >= 0))]))

        def rank(column: int) -> tuple[bool, ...]:
            var, owner = outer.variables[column], outer.state_of_column[column]
            defines = owner < 0 or any(
                var is other for other in defining_variables(outer.topology, outer.topology.states[owner])
            )
            return column not in feeds, kind_of(var) not in ("pressure", "flow"), not defines, owner >= 0

        guessed = []
        while (found := underdetermined(outer.pattern, rest))[1]:
            guessed.append(min(found[0].columns.tolist(), key=rank))
            rest = rest.without(_part(columns=guessed[-1:]))
        return rest, np.array(guessed, dtype=int)

    def _first_pass(self, attempt: int) -> None:
        solver, outer = self._solver, self._outer
        is_known = partial(self._is_known, solver.has_value)
        own = {tower: self._own(tower) for tower in self._towers}
        rest, guessed = self._squared(self._relaxed.without(joined([*own.values()])))
        waiting = [part for stage in outer.stages(rest) for part in stage]
        feeds = outer.columns(state.flow_mol for tower in self._towers for state in tower.feed_states())
        others = np.setdiff1d(guessed, feeds)
        while True:
            for part in list(waiting):
                if solver.has_value[np.setdiff1d(outer.pattern[part.rows].indices, part.columns)].all():
                    self._pass_through([[part]])
                    waiting = [other for other in waiting if other is not part]
            if not own:
                if not others.size:
                    break
                solver.guess(others)
                solver.has_value[others], others = True, others[:0]
                continue
            tower = max(own, key=partial(_share_of_feeds_known, is_known))
            tower.estimate(is_known, self._specifications(self._released), attempt)
            estimated = np.append(
                own.pop(tower).columns, outer.columns(state.flow_mol for state in tower.feed_states())
            )
            estimated = np.intersect1d(estimated, self._relaxed.columns).astype(int)
            solver.read(self._relaxed.columns)
            solver.has_value[np.setdiff1d(estimated, rest.columns)] = True
            outer.problem.load_given()
        solver.has_value[self._relaxed.columns] = True

    def _flash(self) -> None:
        with suppress(Refusal):
            self._solver.flash_all(self._relaxed)

    def _specifications_met(self, newton: StageNewton) -> bool:
        solver, released = self._solver, self._released
        places = np.array([newton.place[id(self._outer.variables[column])] for column in released.tolist()], dtype=int)
        if (places.size or self._open_rows.size) and not meet(
            newton, Targets(self._open_rows, places, self._given[released])
        ):
            return False
        solver.x[released] = self._given[released]
        solver.write(released)
        exact = StageNewton(solver, self._part, self._towers)
        x = exact.read()
        if found := exact.corrected(x, x, STEADY, None, 1e-7, 6):
            exact.write(found[0])
        return not solver.unmet(self._part.rows)


def _share_of_feeds_known(is_known: IsKnown, tower: TowerUnit) -> float:
    feeds = tower.feed_states()
    return sum(all(map(is_known, feed.feed_fractions())) for feed in feeds) / len(feeds)
