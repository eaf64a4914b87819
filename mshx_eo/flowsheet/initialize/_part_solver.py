"""Solve one group of a flowsheet's outer equations by Newton's method, from guesses that its neighbours and the flashes
give.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from pyomo.core.base.constraint import ConstraintData

from ..._core._deadline import check_time, current_deadline
from ..._core._pyomo_types import IdaesState
from ...errors import NotConverged, Refusal
from ...nlp._incidence import Part
from ...nlp._temporary import TemporaryChanges
from ...nlp.compile._compiled import Compiled, Point, bounds_of
from ...nlp.methods._ipopt import by_ipopt
from ...nlp.methods._newton import SquareSystem
from ...nlp.methods._tolerances import FLOWSHEET
from ...properties.states._state import FlashedStateData
from ._outer_equations import OuterEquations, defining_variables

_NEWTON_STEPS, _HALVINGS = 25, 6
_UNMOVED = 2e-3  # scaled: a state that ends this near its flash has kept its phases
_NEAR_GIVEN = 0.01  # scaled: until a flash comes so near a given value, only single steps are taken
_LONGEST = 0.6  # of a temperature or a pressure, in one step
_NUDGE = 1e-6
_ENERGIES = ("enth_", "heat[", "work[")  # which may start at zero


class PartSolver:
    """`x` has the value of each of the outer variables. Between calls, the model has the same values."""

    def __init__(self, outer: OuterEquations) -> None:
        self.outer, self.topology = outer, outer.topology
        self._point = outer.problem.read(None, scaled=False)
        self._size = self._point.x.size  # an approach or UA that no real row uses comes after these
        self.x = np.append(self._point.x, np.ones(len(outer.variables) - self._size))
        self.targets = self._point.row_lower  # what each row must equal
        self.has_value = outer.is_given.copy()
        self._columns_of = {s: np.flatnonzero(outer.state_of_column == i) for i, s in enumerate(self.topology.states)}
        self._named = {
            state: {var.local_name: outer.column_of.get(id(var)) for var in defining_variables(self.topology, state)}
            for state in self.topology.states
        }
        names = [var.local_name for var in outer.variables[: self._size]]
        self._is_condition = np.isin(names, ("temperature", "pressure"))
        self._least_size = np.array([1e3 if name.startswith(_ENERGIES) else 1.0 for name in names])
        # A start may have heat flow the wrong way; an optimiser or the check will see to that.
        self._unbounded = outer.columns(var for unit in self.topology.exchangers for var in unit.duties())

    def saved(self) -> Callable[[], None]:
        """A function that puts all values back as they are now."""
        x, has_value = self.x.copy(), self.has_value.copy()

        def restore() -> None:
            changed = np.flatnonzero(self.x != x)
            self.x[:], self.has_value[:] = x, has_value
            self.write(changed)

        return restore

    def write(self, columns: np.ndarray) -> None:
        for column, number in zip(columns.tolist(), self.x[columns].tolist()):
            self.outer.variables[column].set_value(number, skip_validation=True)

    def read(self, columns: np.ndarray) -> None:
        self.x[columns] = [self.outer.variables[column].value or 0.0 for column in columns.tolist()]

    def guess(self, columns: np.ndarray) -> None:
        """Give each state variable that has no value that of the nearest state that has one, upstream if possible."""
        outer = self.outer
        for column in columns[~self.has_value[columns] & (outer.state_of_column[columns] >= 0)].tolist():
            state, var = self.topology.states[outer.state_of_column[column]], outer.variables[column]
            if var.local_name in self._named[state]:
                for other in self.topology.nearest(state):
                    if (source := self._named[other].get(var.local_name)) is not None and self.has_value[source]:
                        self.x[column] = self.x[source]
                        break
        self.write(columns)

    def _thermal_columns(self, state: IdaesState) -> list[int]:
        """The columns that can fix a state's heat content.

        A vapour fraction comes first, since a temperature may not say how much has boiled.
        """
        found = self.topology.adapter(state).thermal_variables(state)
        return self.outer.columns([*found[2:], *found[:2]])

    def flash(self, state: IdaesState, is_open: np.ndarray) -> None:
        """Set a state from its flash, in the model but not in `x`.

        The flash is at a known thermal variable, or else at its enthalpy.
        """
        check_time()
        known = [self.outer.variables[i] for i in self._thermal_columns(state) if not is_open[i]]
        pressure = self._named[state].get("pressure")
        may_fall = pressure is not None and is_open[pressure] and not self.has_value[pressure]
        with TemporaryChanges().fix(known[:1]):
            for tries_left in range(8 if may_fall else 0, -1, -1):
                try:
                    return self.topology.adapter(state).restart(state)
                except Refusal as refusal:
                    if not tries_left:
                        raise type(refusal)(f"{state.name}: {refusal}") from None
                    state.pressure.value *= 0.6  # a guess may lie above the critical pressure

    def _flashed(self, states: list[IdaesState], is_open: np.ndarray) -> np.ndarray:
        """A copy of `x` with these states set from their flashes.

        If a state has a second known value, the flash may differ from it.
        """
        found = self.x.copy()
        for state in states:
            columns = self._columns_of[state]
            try:
                self.flash(state, is_open)
                found[columns] = [self.outer.variables[column].value or 0.0 for column in columns.tolist()]
            finally:
                self.write(columns)
        if states:
            self.outer.problem.load_given()
        return found

    def flash_all(self, part: Part) -> None:
        """Set each state of the part from its flash."""
        is_open = np.isin(np.arange(self.x.size), part.columns)
        self.x[is_open] = self._flashed(self.outer.states_in(part), is_open)[is_open]
        self.write(part.columns)

    def _system(self, part: Part, x: np.ndarray) -> tuple[SquareSystem, np.ndarray]:
        """The part's equations, scaled at `x`; and the size of each variable there."""
        problem, base, x = self.outer.problem, self._point, x[: self._size]
        rows, columns = part.rows[part.rows < self.outer.constraint_count], part.columns[part.columns < self._size]
        lower, upper = np.full(x.size, -math.inf), np.full(x.size, math.inf)
        lower[columns], upper[columns] = bounds_of([self.outer.variables[column] for column in columns.tolist()])
        lower[self._unbounded], upper[self._unbounded] = -math.inf, math.inf

        f, sizes = problem.functions, np.maximum(np.abs(x), self._least_size)
        f.move_to(x)
        slopes = np.nan_to_num(np.abs(f.jacobian(rows)), posinf=0.0) * sizes[f.jacobian_columns]
        steepest, weight = np.zeros(f.row_count), np.zeros(x.size)
        np.maximum.at(steepest, f.jacobian_rows, slopes)
        steepest[steepest == 0] = 1.0
        within = np.isin(f.jacobian_rows, rows)
        np.maximum.at(weight, f.jacobian_columns[within], (slopes / steepest[f.jacobian_rows])[within])
        scale = np.where(weight > 1e-12, weight, 1.0) / sizes
        point = Point(x, lower, upper, base.row_lower, base.row_upper, scale, 1 / steepest)
        return SquareSystem(problem, point, rows, columns), sizes

    def solve(self, part: Part, rounds: int = 12) -> None:
        """Take Newton steps, and flash the states again, until the two agree. Raises a `Refusal` if they do not.

        Stand-in rows are left out. The part then has many solutions, and this finds the nearest.
        """
        states, size = self.outer.states_in(part), self._size
        is_open = np.isin(np.arange(self.x.size), part.columns)
        watched = self.outer.columns(var for state in states for var in defining_variables(self.topology, state))
        self.guess(part.columns)
        flashed = self._flashed(states, is_open)
        self.has_value[part.columns] = True
        for _ in range(rounds):
            system, sizes = self._system(part, flashed)
            begin = np.where(is_open, flashed, self.x)[:size]
            is_near = np.abs((begin - flashed[:size]) / sizes).max() <= _NEAR_GIVEN
            found = system.solve(begin, _NEWTON_STEPS, math.inf)[0] if is_near else None
            if found is not None and np.abs((found - begin) / sizes)[watched].max(initial=0) <= _UNMOVED:
                self.x[:size] = found
                return self.write(part.columns)
            if found is None:
                found = self._one_step(system, flashed[:size], begin, sizes)
            for halvings_left in range(_HALVINGS, -1, -1):
                self.x[:size] = found
                self.write(part.columns)
                try:
                    flashed = self._flashed(states, is_open)
                    if np.isfinite(system.residual(flashed[:size])).all() or not halvings_left:
                        break
                except Refusal:
                    if not halvings_left:
                        raise
                found = 0.5 * (begin + found)
        raise NotConverged(self._miss(part))

    def solve_by_ipopt(self, part: Part) -> bool:
        """Solve the part by Ipopt, from the same guesses.

        Its restoration phase copes with corners at which Newton's steps stall.
        """
        outer, is_open = self.outer, np.isin(np.arange(self.x.size), part.columns)
        self.guess(part.columns)
        with suppress(Refusal):
            self.flash_all(part)
        with TemporaryChanges().fix(var for var, moves in zip(outer.variables, is_open) if not moves):
            problem = Compiled([outer.problem.constraints[row] for row in part.rows.tolist()], [])
            point = problem.read(None, scaled=False, by_size=True)
            outcome = by_ipopt(problem, point, FLOWSHEET, current_deadline())
        if outcome.condition == "userInterrupt":
            raise KeyboardInterrupt
        if outcome.condition == "optimal":
            self.x[outer.columns(problem.variables)] = outcome.x
            self.has_value[part.columns] = True
            self.write(part.columns)
        return outcome.condition == "optimal"

    def _one_step(self, system: SquareSystem, flashed: np.ndarray, begin: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """One damped Newton step, on the Jacobian at the flashed point, where each state's equations hold."""
        residual = system.residual(flashed)
        residual = residual + (system.residual(flashed + _NUDGE * (begin - flashed)) - residual) / _NUDGE
        stepper = system.stepper(flashed, 1e-7)
        if stepper is None or not np.isfinite(step := stepper(residual)).all():
            return begin + (begin != self.x[: self._size]) * 1e-3 * sizes * np.cos(np.arange(begin.size))
        longest = np.abs(step / sizes)[self._is_condition].max(initial=0)
        return system.within_bounds(begin, step * min(1.0, _LONGEST / (longest or 1.0)), 0.7)

    def _miss(self, part: Part) -> str:
        for state in self.outer.states_in(part):
            with suppress(Refusal):
                if isinstance(state, FlashedStateData) and (cause := state.unmodelled()):
                    return cause
        system, _ = self._system(part, self.x)
        worst = system.rows[np.argmax(np.nan_to_num(np.abs(system.residual(self.x[: self._size])), nan=math.inf))]
        at_bounds = [
            f"; {var.name} is at its bound of {bound:.6g}"
            for var in (self.outer.variables[column] for column in part.columns.tolist())
            for sign, bound in zip((1, -1), var.bounds)
            if bound is not None and sign * (var.value - bound) <= 1e-3 * max(abs(bound), 1e-3)
        ]
        return f"{self.outer.problem.constraints[worst].name} cannot be met{''.join(at_bounds[:2])}"

    def unmet(self, rows: np.ndarray) -> list[ConstraintData]:
        """The constraints among these rows that do not hold."""
        system, _ = self._system(Part(rows, rows[:0]), self.x)
        misses = system.residual(self.x[: self._size])
        return [self.outer.problem.constraints[row] for row in system.rows[~(np.abs(misses) <= 1e-6)].tolist()]
