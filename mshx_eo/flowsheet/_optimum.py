"""Bring a flowsheet from a poor start to its optimum, for Ipopt to confirm."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from pyomo.core.base.var import VarData

from .._limits import MOST_DECISIONS
from ..errors import Refusal
from ..nlp._descent import FIRST_RADIUS, Descent, Ending, Memory
from ..nlp._reduced import ReducedModel, Singular
from ..nlp._run import Run
from ..properties._state import STATE_TOLERANCE, FlashedStateData
from ._floors import Floor, critical_floors, flow_floors
from ._roles import Roles
from ._topology import Topology

_FALSE = 0.02  # of the objective: a loss on new flashes which shows that the old phases were wrong
_ROUGH, _FINE = 1e-3, 1e-7  # shares of the objective that a step must still promise
_MOST_DESCENT_STEPS, _MOST_DESCENTS = 40, 14
_SOLVED = 2e-9


class Approach:
    """Rounds of descent, each on the flashes and nodes that suit the point reached.

    `restart` lays those and recompiles, and says whether it could. A mixture's equations fail at its critical point,
    so the descent keeps clear of that. If it is held there, it tries the far side, and else comes back.
    """

    def __init__(self, run: Run, restart: Callable[[], bool]) -> None:
        self._run, self._restart, self._memory = run, restart, Memory()
        self._decisions: list[VarData] | None = None
        self._keeps_clear = True
        self._topology = Topology(run.model)
        self._states = [state for state in self._topology.states if isinstance(state, FlashedStateData)]
        self._floors: dict[int, Floor] = {}

    def _model(self) -> ReducedModel:
        model = ReducedModel(self._run.problem, self._run.point(), Roles(self._run.model))
        if not 0 < model.freedom <= MOST_DECISIONS or not model.has_equations:
            raise Singular
        known = self._run.problem.tape.slot_by_id  # a restart may have replaced a variable
        if self._decisions is None or any(id(var) not in known for var in self._decisions):
            self._decisions = model.choose_decisions(model.point.x)
        floors = [*flow_floors(self._topology), *(critical_floors(self._topology) if self._keeps_clear else ())]
        self._floors |= {id(floor.var): floor for floor in floors}
        model.take_decisions(self._decisions, [(floor.var, floor.least) for floor in floors])
        return model

    def _descent(self, may_move: bool) -> Descent | None:
        """From the model's present values, if its equations can be solved there."""
        try:
            model = self._model()
            x = model.point.x.clip(model.point.lower, model.point.upper)
            found = model.corrected(x, _SOLVED)
            solved = found[0] if found else model.projected(x) if may_move else None
            return None if solved is None else Descent(model, solved, self._memory, self._run.report)
        except Singular:
            return None

    def _load(self, descent: Descent, x: np.ndarray) -> None:
        descent.model.reduction.complete(x := x.copy())
        for var, number in zip(descent.model.problem.variables, x.tolist()):
            var.set_value(number, skip_validation=True)

    def _anew(self, descent: Descent, is_blocked: bool = False) -> Descent | None:
        """A descent that is blocked goes on from just past the obstacle."""
        memory = self._memory
        memory.radius = max(memory.radius, FIRST_RADIUS / 4)
        lone = [(state, quality) for state in self._states if (quality := state.lone_phase()) is not None]
        for x in ([memory.beyond] if is_blocked and memory.beyond is not None else []) + [descent.x]:
            self._load(descent, x)
            if self._restart():
                for state, quality in lone:  # above its envelope, a limit on its quality must not jump
                    if state.lone_phase() is not None:
                        state.name_lone_phase(quality)
                if started := self._descent(may_move=x is descent.x):
                    return started
        return None

    def _rounds(self, descent: Descent, is_near: bool) -> tuple[Ending, Descent]:
        for _ in range(_MOST_DESCENTS):
            try:
                ending = descent.run(_FINE if is_near else _ROUGH, self._run.at_most(_MOST_DESCENT_STEPS))
            except Singular:
                ending, self._decisions = "unfinished", None
            finally:
                self._load(descent, descent.x)
            has_ended = ending in ("stationary", "infeasible", "stalled")
            if has_ended and is_near:
                return ending, descent
            following = self._anew(descent, ending == "blocked")
            is_false = (
                following is not None and has_ended and following.merit() - descent.merit() > _FALSE * descent.size
            )
            if following is None or (is_false and not self._keeps_clear):
                break
            descent, is_near = following, has_ended and not is_false
        return "unfinished", descent

    def descend(self, is_near: bool) -> Ending | None:
        """None if it could not begin. At a stationary point, the problem has the multipliers."""
        run = self._run
        first = self._descent(may_move=True) or (self._descent(may_move=True) if self._restart() else None)
        if first is None:
            return None
        ending, descent = self._rounds(first, is_near)
        critical = {id(floor.var) for floor in critical_floors(self._topology)}
        if critical & {*map(id, descent.pressed_floors())} and not run.warnings:
            ending, descent = self._past_critical_point(descent)
        if ending == "stationary":
            with suppress(Singular):
                descent.polish()
            self._load(descent, descent.x)
            run.problem.multipliers = descent.multipliers()
            run.warnings = [self._floors[id(var)].warning for var in descent.pressed_floors()][:1]
        return ending

    def _past_critical_point(self, held: Descent) -> tuple[Ending, Descent]:
        self._keeps_clear, self._memory.radius = False, FIRST_RADIUS / 2
        if free := self._descent(may_move=False):
            ending, found = self._rounds(free, is_near=False)
            if ending == "stationary" and found.merit() < held.merit() and self._are_stable():
                return ending, found
        self._keeps_clear = True
        back = self._anew(held)
        return self._rounds(back, is_near=True) if back else ("unfinished", held)

    def _are_stable(self) -> bool:
        try:
            return all(state.error() <= 10 * STATE_TOLERANCE for state in self._states)
        except Refusal:
            return False
