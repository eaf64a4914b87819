"""Start a whole flowsheet from its specifications alone."""

from __future__ import annotations

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from ..._core._deadline import check_time
from ..._core._numerics import failing_cleanly
from ..._core._pyomo_types import IdaesState, ModelBlock
from ..._core._threads import in_turn
from ...errors import InvalidInput, NotConverged, Refusal
from ...nlp._incidence import Part, joined
from ...nlp._temporary import TemporaryChanges
from ...nlp.compile._compiled import is_equality, rows_of
from ...nlp.methods._driver import solve
from ...nlp.methods._run import Run
from .._arcs import carry_enthalpy, ties_of
from .._checked_blocks import CheckedBlocks, Posed
from .._diagnosis import causes
from .._progress import Progress, progress_for
from .._protocols import CheckedBlock, blocks_of
from .._solve import deadline_of, in_time
from .._topology import ExchangerUnit, Topology, unit_of
from ._outer_equations import Outline, listed, specified_in_states
from ._part_solver import PartSolver
from ._sized_exchangers import adjust, handles_for, without_reports

_PASSES = (2, 25)  # round a recycle that holds an exchanger of given size: at first, and if those were too few
_MOST_PASSES, _MOST_FAILURES = 40, 3
_SETTLED = 1e-3  # change of a torn stream in one pass


@in_turn
def initialize_flowsheet(model: ModelBlock, *, time_limit: float | None = None, progress: bool | None = None) -> None:
    """Give every variable of a square flowsheet a start value, from what is fixed.

    The order of the units, and the streams to tear, follow from the equations, so a specification may stand anywhere.
    Objectives and inequalities play no part, and curves may cross afterwards: call `solve_flowsheet` for a checked
    answer. What is fixed and active stays as it was. An outlet that its balance puts out of reach gets a warning.

    Args:
        model: A Pyomo model or IDAES flowsheet, with its arcs expanded.
        time_limit: Seconds of wall time.
        progress: Whether to show one line that rewrites itself; by default on a terminal and in a notebook.

    Raises:
        InvalidInput: Specifications are missing or surplus, at the place that it names.
        NotConverged: The unit that it names did not start, or the time is up.
    """
    deadline = deadline_of(time_limit)
    with in_time(deadline), progress_for(progress, tee=False) as shown, PauseGC(), failing_cleanly():
        ties = ties_of(Topology(model))
        while True:  # only a start tells which streams are so pure that their arcs must carry enthalpy
            try:
                strays = _started(model, deadline, shown)
            except NotConverged:
                if not carry_enthalpy(ties):
                    raise
            else:
                if not carry_enthalpy(ties):
                    break
    for stray in strays:
        warnings.warn(stray, stacklevel=3)


def _started(model: ModelBlock, deadline: float, progress: Progress) -> list[str]:
    """Returns a warning for each outlet that its balance puts out of reach."""
    for passes in _PASSES:
        topology = Topology(model)
        with TemporaryChanges().unfix(given := specified_in_states(topology)):  # so that a flash can set a whole state
            outline = Outline(model, topology, given)
            outline.refuse_unless_square(given)
            sequence = _Sequence(outline, passes, progress)
            sequence.run()
        _lay_inner_blocks(topology)
        if not sequence.estimated or sequence.strays or not (fault := _converged(model, topology, deadline)):
            return list(sequence.strays.values())
    raise NotConverged(f"{listed(unit.name for unit in sequence.estimated)} did not start: {fault}")


class _Sequence:
    """Solves the outline stage by stage. `estimated` has the exchangers whose size only their own nodes can meet."""

    def __init__(self, outline: Outline, passes: int, progress: Progress) -> None:
        self._progress = progress
        self._outline, self._solver, self._passes = outline, PartSolver(outline), passes
        self.estimated: list[ExchangerUnit] = []
        self.strays: dict[IdaesState, str] = {}

    def run(self) -> None:
        outline = self._outline
        settled = outline.settled_rows[
            ~outline.pattern[outline.settled_rows][:, outline.is_borrowed].getnnz(1).astype(bool)
        ]
        if unmet := self._solver.unmet(settled):
            raise InvalidInput(f"the fixed values do not meet {listed(row.name for row in unmet)}")
        self._through(outline.stages(outline.whole), may_tear=True)

    def _through(self, stages: list[list[Part]], may_tear: bool) -> None:
        for stage in stages:
            plain = []
            for part in stage:
                check_time()
                if self._progress.is_due:
                    self._progress.say(f"starting {self._outline.places(part.rows)}"[:100])
                if may_tear and (tears := self._outline.tears(part)):
                    self._round_recycle(part, joined(tears))
                elif self._outline.exchangers_in(part):
                    self._size_or_rate(part)
                    if may_tear and not self._outline.only_rates(part):
                        self._adjusted(part)
                elif self._outline.states_in(part):
                    self._settle(part)
                else:
                    plain.append(part)
            if plain and not (len(plain) > 1 and self._holds(joined(plain), rounds=1)):
                for part in plain:
                    self._settle(part)

    def _holds(self, part: Part, rounds: int) -> bool:
        """Try to solve it, and leave it as it was if that fails."""
        restore = self._solver.saved()
        try:
            self._solver.solve(part, rounds)
        except Refusal:
            restore()
            return False
        return True

    def _settle(self, part: Part) -> None:
        for state in self._outline.states_in(part):
            self.strays.pop(state, None)
        restore = self._solver.saved()
        try:
            self._solver.solve(part)
        except Refusal as refusal:
            if self._brought_within_reach(part, refusal):
                return
            restore()
            if not self._solver.solve_by_ipopt(part):
                raise NotConverged(f"{self._outline.places(part.rows)} did not start: {refusal}") from None

    def _brought_within_reach(self, part: Part, refusal: Refusal) -> bool:
        """A poor guess of a decision can send an outlet anywhere, and an optimiser can still mend that."""
        outline, solver = self._outline, self._solver
        states = outline.states_in(part)
        if not states or not all(unit_of(state) in outline.topology.exchangers for state in states):
            return False
        for state in states:
            inlet = outline.topology.upstream[state][:1]
            given = outline.columns(outline.topology.medium(state).thermal_variables(state))
            if not inlet or inlet[0].parent_block() is not state.parent_block() or outline.is_given[given].any():
                return False
            try:
                unit_of(state).bring_within_reach(state)
            except Refusal:
                return False
            own = np.flatnonzero(outline.state_of_column == outline.topology.states.index(state))
            solver.read(own)
            self.strays[state] = f"{refusal}. It starts elsewhere, so its balance is open until a specification moves"
        return True

    def _size_or_rate(self, part: Part) -> None:
        outline, solver = self._outline, self._solver
        solver.guess(part.columns)
        for unit in outline.exchangers_in(part):
            own = np.array([i for i, var in enumerate(outline.variables) if unit_of(var) is unit], dtype=int)
            is_open = np.isin(own, part.columns)
            if outline.only_rates(part):
                if outline.pattern[:, part.columns].getnnz() > part.columns.size:  # else nothing waits for them
                    _lay(unit)
            else:
                self.estimated += [unit] * (unit not in self.estimated)
                known = own[~is_open & solver.has_value[own]]
                unit.estimate([outline.variables[column] for column in known.tolist()])
            solver.read(own[is_open])
            solver.write(own[~is_open & solver.has_value[own]])
            solver.has_value[own[is_open]] = True
        if not outline.only_rates(part):
            self._holds(part, rounds=4)
            solver.has_value[part.columns] = True

    def _pass(self, stages: list[list[Part]]) -> NotConverged | None:
        """A poor guess of a torn stream may leave a part with no solution. It then keeps its neighbours' values."""
        solver, first = self._solver, None
        for stage in stages:
            restore = solver.saved()
            try:
                self._through([stage], may_tear=False)
            except NotConverged as failure:
                restore()
                for part in stage:
                    if not self._holds(part, rounds=4):
                        solver.guess(part.columns)
                        solver.has_value[part.columns] = True
                first = first or failure
        return first

    def _round_recycle(self, part: Part, tears: Part) -> None:
        """Pass by pass from guesses of the torn streams, until Newton's method can close them all at once."""
        outline, solver = self._outline, self._solver
        stages, is_sized = outline.stages(part.without(tears)), bool(outline.exchangers_in(part))
        solver.guess(tears.columns)
        solver.has_value[tears.columns] = True
        failures = 0
        for count in range(1, 1 + (self._passes if is_sized else _MOST_PASSES)):
            tried = solver.x[tears.columns]
            failure = self._pass(stages)
            if not is_sized and (failure or count < 4 or count % 3 == 0) and self._holds(part, 12 if failure else 4):
                for state in outline.states_in(part):
                    self.strays.pop(state, None)
                return
            if failure and not is_sized and (failures := failures + 1) >= _MOST_FAILURES:
                raise failure
            self._holds(tears, rounds=12) if failure else self._settle(tears)
            found = solver.x[tears.columns]
            if is_sized and (np.abs(found - tried) <= _SETTLED * np.maximum(np.abs(found), 1e-2)).all():
                break
        if not is_sized:
            return self._settle(part)
        solver.x[tears.columns] = tried
        solver.write(tears.columns)
        if not self._adjusted(part) and failure:
            raise failure

    def _adjusted(self, part: Part) -> bool:
        """With outlets given in place of the sizes. If that fails, it is left as it was."""
        solver, restore, strays = self._solver, self._solver.saved(), dict(self.strays)
        if handles := handles_for(self._outline, sized := without_reports(self._outline, part)):
            stages = self._outline.stages(rest := sized.without(handles))
            if adjust(solver, handles, rest, lambda: self._through(stages, may_tear=True)):
                return True
        restore()
        self.strays = strays
        return False


def _lay(block: Any) -> None:
    try:
        block.restart()
    except Refusal as refusal:
        raise NotConverged(f"{block.name} did not start: {refusal}") from None


def _lay_inner_blocks(topology: Topology) -> None:
    for unit in topology.exchangers:
        unit.prepare(Posed())
        with suppress(Refusal):  # laying it will name the cause
            unit.economise()
    for block in (*topology.exchangers, *topology.followers):
        _lay(block)
    for state in topology.states:
        topology.medium(state).set_scales(state, overwrite=False)


def _keep_only_equations(changes: TemporaryChanges, model: ModelBlock, topology: Topology) -> None:
    """Switch off the objective, the inequalities, heat integration, and all limits on an approach or a UA."""
    constraints, objectives = rows_of(model)
    changes.deactivate([*objectives, *topology.followers, *(row for row in constraints if not is_equality(row))])
    changes.deactivate(unit.zones.approach_limit for unit in topology.exchangers)
    for var in (var for unit in topology.exchangers for var in unit.figures()):
        changes.bound(var, None, None)


def _converged(model: ModelBlock, topology: Topology, deadline: float) -> str | None:
    """Solve all the equations together, and say why if that fails. A start need not pass the check."""
    with TemporaryChanges() as changes:
        _keep_only_equations(changes, model, topology)
        blocks = CheckedBlocks(model, list(blocks_of(model, CheckedBlock)), is_flowsheet=True)
        outcome = solve(Run(model, {}, deadline, blocks), refinements=0)
        check_time()
        if outcome.condition == "userInterrupt":
            raise KeyboardInterrupt
        return None if outcome.condition in ("optimal", "other") else causes(model)
