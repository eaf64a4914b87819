"""A reduced-space trust-region SQP, for the optimum of a flowsheet.

It steps in the few decisions, and solves the model's equations after each step. It goes in rounds, each on the flashes
and nodes that suit the point reached. A mixture's equations fail at its critical point, so a safeguard keeps it clear.
If that binds, it tries the far side, and comes back if that is no better.
"""

from contextlib import suppress

import numpy as np
from pyomo.core.base.var import VarData

from ..._core._limits import MOST_DECISIONS
from ._reduced import ReducedModel, Singular
from ._run import Outcome, Safeguard, SolverRun
from ._tolerances import FINE_GAIN, ROUGH_GAIN, ROUNDING, SQP_ROUNDS, SQP_STEPS
from ._trust_region import FIRST_RADIUS, Ending, RoundMemory, TrustRegion

_FALSE = 0.02  # of the objective: a loss on new flashes which shows that the old phases were wrong
_WHY = {
    "infeasible": "No step from here comes nearer to meeting the limits.",
    "stalled": "Its steps have shrunk to nothing.",
    "unfinished": "Its steps did not come to rest.",
}


def sqp(run: SolverRun) -> Outcome:
    is_near, run.problem.multipliers, run.warnings = run.is_near or run.is_warm, None, []
    return _Rounds(run).solve(is_near)


class _Rounds:
    def __init__(self, run: SolverRun) -> None:
        self._run, self._memory = run, RoundMemory()
        self._decisions: list[VarData] | None = None
        self._keeps_clear = True
        self._safeguards: dict[int, Safeguard] = {}

    def solve(self, is_near: bool) -> Outcome:
        run = self._run
        first = self._from_present_values(may_move=True) or (
            self._from_present_values(may_move=True) if run.restart() else None
        )
        if first is None:
            return Outcome("noSolution", "The equations do not settle the other variables from a few decisions.")
        ending, steps = self._rounds(first, is_near)
        if any(safeguard.is_critical_point for safeguard in self._active(steps)):
            ending, steps = self._past_critical_point(steps)
        if ending != "stationary":
            run.is_given_up = run.is_trial and ending == "infeasible"
            return Outcome("noSolution", _WHY[ending], steps.x)
        with suppress(Singular):
            steps.polish()
        x = self._load(steps, steps.x.clip(steps.model.point.lower, steps.model.point.upper))
        run.warnings = [safeguard.warning for safeguard in self._active(steps)][:1]
        message = " ".join(["The optimality conditions hold.", *run.warnings])
        return Outcome("optimal", message, x, steps.multipliers(), may_be_corner=steps.is_well_scaled)

    def _active(self, steps: TrustRegion) -> list[Safeguard]:
        return [self._safeguards[id(var)] for var in steps.active_safeguards()]

    def _model(self) -> ReducedModel:
        run = self._run
        model = ReducedModel(run.problem, run.point(), run.blocks.role_of)
        if not 0 < model.freedom <= MOST_DECISIONS or not model.has_equations:
            raise Singular
        known = run.problem.tape.slot_by_id  # a restart may have replaced a variable
        if self._decisions is None or any(id(var) not in known for var in self._decisions):
            self._decisions = model.choose_decisions(model.point.x)
        safeguards = [guard for guard in run.blocks.safeguards() if self._keeps_clear or not guard.is_critical_point]
        self._safeguards |= {id(safeguard.var): safeguard for safeguard in safeguards}
        model.take_decisions(self._decisions, [(safeguard.var, safeguard.least) for safeguard in safeguards])
        return model

    def _from_present_values(self, may_move: bool) -> TrustRegion | None:
        """Begin a round at the model's present values; None if its equations cannot be solved there."""
        try:
            model = self._model()
            x = model.point.x.clip(model.point.lower, model.point.upper)
            found = model.corrected(x, ROUNDING)
            solved = found[0] if found else model.projected(x) if may_move else None
            return None if solved is None else TrustRegion(model, solved, self._memory, self._count)
        except Singular:
            return None

    def _count(self, objective: float, violation: float) -> None:
        self._run.iterations += 1
        if self._run.watch:
            self._run.watch(self._run.iterations, objective, violation)

    def _load(self, steps: TrustRegion, x: np.ndarray) -> np.ndarray:
        steps.model.reduction.complete(x := x.copy())
        steps.model.problem.load(x)
        return x

    def _restarted(self, steps: TrustRegion, is_blocked: bool = False) -> TrustRegion | None:
        """Begin a new round on fresh flashes and nodes.

        A round that was blocked goes on from just past the obstacle.
        """
        memory = self._memory
        memory.radius = max(memory.radius, FIRST_RADIUS / 4)
        for x in ([memory.beyond] if is_blocked and memory.beyond is not None else []) + [steps.x]:
            self._load(steps, x)
            if self._run.restart(keeps_phase_names=True) and (
                begun := self._from_present_values(may_move=x is steps.x)
            ):
                return begun
        return None

    def _rounds(self, steps: TrustRegion, is_near: bool) -> tuple[Ending, TrustRegion]:
        for _ in range(SQP_ROUNDS):
            try:
                ending = steps.run(FINE_GAIN if is_near else ROUGH_GAIN, self._run.at_most(SQP_STEPS))
            except Singular:
                ending, self._decisions = "unfinished", None
            finally:
                self._load(steps, steps.x)
            has_ended = ending in ("stationary", "infeasible", "stalled")
            if has_ended and is_near:
                return ending, steps
            following = self._restarted(steps, ending == "blocked")
            is_false = following is not None and has_ended and following.merit() - steps.merit() > _FALSE * steps.size
            if following is None or (is_false and not self._keeps_clear):
                break
            steps, is_near = following, has_ended and not is_false
        return "unfinished", steps

    def _past_critical_point(self, limited: TrustRegion) -> tuple[Ending, TrustRegion]:
        self._keeps_clear, self._memory.radius = False, FIRST_RADIUS / 2
        if free := self._from_present_values(may_move=False):
            ending, found = self._rounds(free, is_near=False)
            if ending == "stationary" and found.merit() < limited.merit() and self._run.blocks.are_stable():
                return ending, found
        self._keeps_clear = True
        back = self._restarted(limited)
        return self._rounds(back, is_near=True) if back else ("unfinished", limited)
