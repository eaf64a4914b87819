"""Solve one part of a flowsheet's outline, from guesses that its neighbours and the flashes give."""

from __future__ import annotations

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
from ._outer_equations import Outline, defining_variables

_NEWTON_STEPS, _HALVINGS = 25, 6
_UNMOVED = 2e-3  # scaled: a state that ends so near its flash has kept its phases
_NEAR_GIVEN = 0.01  # scaled: until a flash comes so near a given value, only single steps are taken
_LONGEST = 0.6  # of a temperature or a pressure, in one step
_NUDGE = 1e-6
_ENERGIES = ("enth_", "heat[", "work[")  # which may start at zero


class PartSolver:
    """`x` holds the value of each of the outline's variables, and the model holds the same between calls."""

    def __init__(self, outline: Outline) -> None:
        self.outline, self.topology = outline, outline.topology
        self._point = outline.problem.read(None, scaled=False)
        self._size = self._point.x.size  # an approach or UA that no real row uses comes after these
        self.x = np.append(self._point.x, np.ones(len(outline.variables) - self._size))
        self.has_value = outline.is_given.copy()
        self._own = {s: np.flatnonzero(outline.state_of_column == i) for i, s in enumerate(self.topology.states)}
        self._named = {
            state: {var.local_name: outline.column_of.get(id(var)) for var in defining_variables(self.topology, state)}
            for state in self.topology.states
        }
        names = [var.local_name for var in outline.variables[: self._size]]
        self._is_condition = np.isin(names, ("temperature", "pressure"))
        self._least_size = np.array([1e3 if name.startswith(_ENERGIES) else 1.0 for name in names])
        # A start may have heat flow the wrong way; an optimiser or the check will see to that.
        self._unbounded = outline.columns(var for unit in self.topology.exchangers for var in unit.duties())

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
            self.outline.variables[column].set_value(number, skip_validation=True)

    def read(self, columns: np.ndarray) -> None:
        self.x[columns] = [self.outline.variables[column].value or 0.0 for column in columns.tolist()]

    def guess(self, columns: np.ndarray) -> None:
        """A state variable takes the value of the nearest state that has one, upstream if it can."""
        outline = self.outline
        for column in columns[~self.has_value[columns] & (outline.state_of_column[columns] >= 0)].tolist():
            state, var = self.topology.states[outline.state_of_column[column]], outline.variables[column]
            if var.local_name in self._named[state]:
                for other in self.topology.nearest(state):
                    if (source := self._named[other].get(var.local_name)) is not None and self.has_value[source]:
                        self.x[column] = self.x[source]
                        break
        self.write(columns)

    def _thermal_columns(self, state: IdaesState) -> list[int]:
        """A vapour fraction comes first, since a temperature may not say how much has boiled."""
        found = self.topology.medium(state).thermal_variables(state)
        return self.outline.columns([*found[2:], *found[:2]])

    def flash(self, state: IdaesState, is_open: np.ndarray) -> None:
        """Put a state on its flash, in the model only. It is by a known thermal variable, or else by enthalpy."""
        check_time()
        known = [self.outline.variables[i] for i in self._thermal_columns(state) if not is_open[i]]
        pressure = self._named[state].get("pressure")
        may_fall = pressure is not None and is_open[pressure] and not self.has_value[pressure]
        with TemporaryChanges().fix(known[:1]):
            for tries_left in range(8 if may_fall else 0, -1, -1):
                try:
                    return self.topology.medium(state).restart(state)
                except Refusal as refusal:
                    if not tries_left:
                        raise type(refusal)(f"{state.name}: {refusal}") from None
                    state.pressure.value *= 0.6  # a guess may lie above the critical pressure

    def _flashed(self, states: list[IdaesState], is_open: np.ndarray) -> np.ndarray:
        """As `x`, with all of each state from its flash. That may differ from a second known value of the state."""
        found = self.x.copy()
        for state in states:
            own = self._own[state]
            try:
                self.flash(state, is_open)
                found[own] = [self.outline.variables[column].value or 0.0 for column in own.tolist()]
            finally:
                self.write(own)
        if states:
            self.outline.problem.load_given()
        return found

    def _system(self, part: Part, x: np.ndarray) -> tuple[SquareSystem, np.ndarray]:
        """Scaled at `x`; and the size of each variable there."""
        problem, base, x = self.outline.problem, self._point, x[: self._size]
        rows, columns = part.rows[part.rows < self.outline.real_rows], part.columns[part.columns < self._size]
        lower, upper = np.full(x.size, -math.inf), np.full(x.size, math.inf)
        lower[columns], upper[columns] = bounds_of([self.outline.variables[column] for column in columns.tolist()])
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
        """Newton's method, begun anew from the flashes until it ends where they do. Raises a `Refusal` if it cannot.

        Stand-in rows are passed over, and the solution is then the nearest one.
        """
        states, size = self.outline.states_in(part), self._size
        is_open = np.isin(np.arange(self.x.size), part.columns)
        watched = self.outline.columns(var for state in states for var in defining_variables(self.topology, state))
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
        """From the same guesses as `solve`. Its restoration phase copes with corners at which Newton's steps stall."""
        outline, is_open = self.outline, np.isin(np.arange(self.x.size), part.columns)
        self.guess(part.columns)
        with suppress(Refusal):
            self.x[is_open] = self._flashed(outline.states_in(part), is_open)[is_open]
            self.write(part.columns)
        with TemporaryChanges().fix(var for var, moves in zip(outline.variables, is_open) if not moves):
            problem = Compiled([outline.problem.constraints[row] for row in part.rows.tolist()], [])
            point = problem.read(None, scaled=False, by_size=True)
            outcome = by_ipopt(problem, point, FLOWSHEET, current_deadline())
        if outcome.condition == "userInterrupt":
            raise KeyboardInterrupt
        if outcome.condition == "optimal":
            self.x[outline.columns(problem.variables)] = outcome.x
            self.has_value[part.columns] = True
            self.write(part.columns)
        return outcome.condition == "optimal"

    def _one_step(self, system: SquareSystem, flashed: np.ndarray, begin: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """On the Jacobian of the flashed point, where each state's equations hold."""
        residual = system.residual(flashed)
        residual = residual + (system.residual(flashed + _NUDGE * (begin - flashed)) - residual) / _NUDGE
        stepper = system.stepper(flashed, 1e-7)
        if stepper is None or not np.isfinite(step := stepper(residual)).all():
            return begin + (begin != self.x[: self._size]) * 1e-3 * sizes * np.cos(np.arange(begin.size))
        longest = np.abs(step / sizes)[self._is_condition].max(initial=0)
        return system.within_bounds(begin, step * min(1.0, _LONGEST / (longest or 1.0)), 0.7)

    def _miss(self, part: Part) -> str:
        for state in self.outline.states_in(part):
            with suppress(Refusal):
                if isinstance(state, FlashedStateData) and (cause := state.unmodelled()):
                    return cause
        system, _ = self._system(part, self.x)
        worst = system.rows[np.argmax(np.nan_to_num(np.abs(system.residual(self.x[: self._size])), nan=math.inf))]
        held = [
            f"; {var.name} is at its bound of {bound:.6g}"
            for var in (self.outline.variables[column] for column in part.columns.tolist())
            for sign, bound in zip((1, -1), var.bounds)
            if bound is not None and sign * (var.value - bound) <= 1e-3 * max(abs(bound), 1e-3)
        ]
        return f"{self.outline.problem.constraints[worst].name} cannot be met{''.join(held[:2])}"

    def unmet(self, rows: np.ndarray) -> list[ConstraintData]:
        """Those of the real rows that do not hold."""
        system, _ = self._system(Part(rows, rows[:0]), self.x)
        misses = system.residual(self.x[: self._size])
        return [self.outline.problem.constraints[row] for row in system.rows[~(np.abs(misses) <= 1e-6)].tolist()]
