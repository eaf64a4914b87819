"""Start a part of a flowsheet that holds columns, with any recycles through them.

Each column gives itself rough values, and its products are passed on once through the other units. All of it is then
run to a steady state (`_start_up.py`), and brought to its purities (`_specifications.py`).
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from pyomo.core import value
from pyomo.core.base.var import VarData

from ...errors import Infeasible, NotConverged, Refusal
from ...nlp._incidence import Part, joined, overdetermined, underdetermined
from .._protocols import Specification
from .._topology import TowerUnit, unit_of
from ._outer_equations import OuterEquations, defining_variables, listed
from ._part_solver import PartSolver
from ._specifications import Targets, is_fraction, meet
from ._stage_newton import StageNewton, kind_of
from ._start_up import STEADY, start_up

ATTEMPTS = 5


def _part(rows: np.ndarray | list[int] | tuple[()] = (), columns: np.ndarray | list[int] | tuple[()] = ()) -> Part:
    return Part(np.array(rows, dtype=int), np.array(columns, dtype=int))


def separations_of(outer: OuterEquations) -> Part:
    """The user's constraints and the given variables that say how well a column separates.

    A column cannot hold these while it starts up. So they join its stages, and nothing is worked out from them before.
    """
    topology, rows, columns = outer.topology, [], []
    after, solved_at = topology.after_towers(), np.full(outer.pattern.shape[0], np.inf)
    for n, stage in enumerate(outer.stages(outer.whole)):
        solved_at[joined(stage).rows] = n
    starts_at = {tower: solved_at[outer.rows_of_tower(tower)].min(initial=np.inf) for tower in topology.towers}

    def tower_behind(column: int) -> TowerUnit | None:
        """For a composition in or after a column, or the temperature of its stage or product."""
        var, owner = outer.variables[column], outer.state_of_column[column]
        tower = after.get(topology.states[owner]) if owner >= 0 else unit_of(var)
        is_temperature = kind_of(var) == "temperature" and (owner < 0 or topology.states[owner] in products)
        return tower if tower in starts_at and (is_fraction(var) or is_temperature) else None

    products = {state for tower in topology.towers for state in tower.product_states()}
    by_column, ungrouped = outer.pattern.tocsc(), np.flatnonzero(outer.groups < 0).tolist()
    for column in np.flatnonzero(outer.is_given & ~outer.is_inner).tolist():
        users = by_column[:, column].indices
        if (tower := tower_behind(column)) and (early := users[solved_at[users] <= starts_at[tower]]).size:
            outer.join_tower(early, tower)
            columns.append(column)
    for row in filter(outer.is_users, ungrouped):
        towers = filter(None, map(tower_behind, outer.pattern[row].indices.tolist()))
        if tower := next((tower for tower in towers if solved_at[row] <= starts_at[tower]), None):
            outer.join_tower(np.array([row]), tower)
            rows.append(row)
    return _part(rows, columns)


class TowerStart:
    """`pass_through` solves stages of other units in order, as well as it can."""

    def __init__(
        self, solver: PartSolver, part: Part, separations: Part, pass_through: Callable[[list[list[Part]]], object]
    ) -> None:
        self._solver, self._outer, self._pass_through = solver, solver.outer, pass_through
        self._towers, self._part = solver.outer.towers_in(part), part
        self._released = np.intersect1d(separations.columns, solver.outer.pattern[part.rows].indices)
        self._open_rows = np.intersect1d(separations.rows, part.rows)
        self._values = solver.x[self._released]
        self._relaxed = joined([part, _part(columns=self._released)]).without(_part(self._open_rows))

    def _specifications(self) -> list[Specification]:
        variables = [self._outer.variables[column] for column in self._released.tolist()]
        rows = [self._outer.problem.constraints[row] for row in self._open_rows.tolist()]
        found = [Specification(var.name, var, number) for var, number in zip(variables, self._values.tolist())]
        return found + [Specification(row.name, row.body, value(row.upper)) for row in rows]

    def _is_known(self, var: VarData) -> bool:
        if not var.is_variable_type():
            return True
        column = self._outer.column_of.get(id(var))
        return var.fixed if column is None else bool(self._solver.has_value[column])

    def run(self) -> None:
        """Raises `Infeasible` with a limit that the specifications break, or else `NotConverged`."""
        solver, restore, troubles = self._solver, self._solver.saved(), []
        is_warm = solver.has_value[self._part.columns].all()
        for attempt in range(-1 if is_warm else 0, ATTEMPTS):
            if attempt >= 0:
                solver.has_value[self._relaxed.columns] = False
                self._first_pass(attempt)
            if self._converged():
                return
            troubles += [f"{tower.name} {cause}" for tower in self._towers if (cause := tower.trouble())]
            restore()
            if attempt == 0:
                self._refuse_if_impossible()
        names = listed(spec.name for spec in self._specifications())
        cause = troubles[0] if troubles else f"no steady state was found{' that meets ' * bool(names)}{names}"
        raise NotConverged(f"{listed(tower.name for tower in self._towers)} did not start: {cause}")

    def _refuse_if_impossible(self) -> None:
        restore = self._solver.saved()
        self._solver.has_value[self._relaxed.columns] = False
        try:
            for tower in self._towers:
                if cause := tower.impossibility(self._is_known, self._specifications()):
                    raise Infeasible(f"{tower.name}: {cause}")
        finally:
            restore()
            self._solver.write(self._relaxed.columns)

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
            tower = max(own, key=self._share_of_feeds_known)
            tower.estimate(self._is_known, self._specifications(), attempt)
            estimated = np.append(
                own.pop(tower).columns, outer.columns(state.flow_mol for state in tower.feed_states())
            )
            estimated = np.intersect1d(estimated, self._relaxed.columns).astype(int)
            solver.read(self._relaxed.columns)
            solver.has_value[np.setdiff1d(estimated, rest.columns)] = True
            outer.problem.load_given()
        solver.has_value[self._relaxed.columns] = True

    def _share_of_feeds_known(self, tower: TowerUnit) -> float:
        feeds = tower.feed_states()
        return sum(all(map(self._is_known, feed.feed_fractions())) for feed in feeds) / len(feeds)

    def _flash(self) -> None:
        with suppress(Refusal):
            self._solver.flash_all(self._relaxed)

    def _converged(self) -> bool:
        newton = StageNewton(self._solver, self._relaxed, self._towers)
        if not start_up(newton, self._towers, self._flash):
            return False
        places = np.array([newton.place[id(self._outer.variables[c])] for c in self._released.tolist()], dtype=int)
        if (places.size or self._open_rows.size) and not meet(newton, Targets(self._open_rows, places, self._values)):
            return False
        self._solver.x[self._released] = self._values
        self._solver.write(self._released)
        exact = StageNewton(self._solver, self._part, self._towers)
        x = exact.read()
        if found := exact.corrected(x, x, STEADY, None, 1e-7, 6):
            exact.write(found[0])
        return not self._solver.unmet(self._part.rows)
