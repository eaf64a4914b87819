"""Newton's method can carry a state through its phase envelope onto a false solution. Flashes bring it back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from pyomo.environ import SolverStatus, TerminationCondition, check_optimal_termination

from ..errors import Refusal
from ..nlp._compiled import blocks_in, compiled
from ..properties._state import NEAR_SOLUTION, STATE_TOLERANCE, FlashedStateData

_MOST_STEPS = 25
_STOPPED_ON_REQUEST = (TerminationCondition.userInterrupt, TerminationCondition.maxTimeLimit)


def unstable(states: Sequence[Any], tolerance: float = STATE_TOLERANCE) -> list[Any]:
    """The states that lie further from their flash than the tolerance, in K, or that cannot be flashed."""

    def holds(state: Any) -> bool:
        try:
            return state.error() <= tolerance
        except Refusal:
            return False

    return [state for state in states if not holds(state)]


def solve_with_flashes(model: Any, solve: Callable[..., Any]) -> Any:
    """Solve; if that fails or ends on a false state, start again in short steps with a flash after each."""
    states = [b for b in blocks_in(model) if isinstance(b, FlashedStateData) and b.config.feed is None and b.is_posed()]
    problem = compiled(model)
    start = [var.value for var in problem.variables]
    results = solve(scale_by_size="yes") if states else solve()
    solved = check_optimal_termination(results)
    if results.solver.termination_condition in _STOPPED_ON_REQUEST or (solved and not unstable(states)):
        return results
    if not solved and problem.objectives:
        return results

    if not problem.objectives:
        for var, number in zip(problem.variables, start):
            var.set_value(number, skip_validation=True)
    if not states:  # IDAES's routines are tuned to HSL's linear solvers; with MUMPS some need scaling
        return solve(scale_by_size="yes")
    for _ in range(_MOST_STEPS):
        try:
            for state in states:
                state.restart_as_solved(follow_boundary=True)
        except Refusal:
            break
        problem.multipliers = None
        results = solve(**NEAR_SOLUTION, scale_by_size="yes", **({} if problem.objectives else {"max_iter": 3}))
        if results.solver.termination_condition in _STOPPED_ON_REQUEST:
            return results
        if check_optimal_termination(results) and not unstable(states):
            return results
        if problem.objectives:
            break
    if check_optimal_termination(results):
        results.solver.status, results.solver.termination_condition = SolverStatus.warning, TerminationCondition.other
        results.solver.message = f"The equations hold, but {unstable(states)[0].name} is not in its stable phases."
    return results
