"""Bring a model to a solution that the exact code of its blocks confirms.

The model's equations take every step. Between steps, a block may put its inner variables back on its flashes, which is
how a state changes the phases that it keeps in equilibrium, and how nodes follow curves that have changed their shape.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import value
from pyomo.core.base.var import VarData

from .._deadline import OutOfTime, check_time, until
from ..errors import Refusal
from ..nlp._ipopt import Outcome, checked
from ..nlp._newton import SquareSystem
from ..nlp._presolve import is_only_reported
from ..nlp._run import Run
from ..properties._state import NEAR_SOLUTION, FlashedStateData, Unmendable
from ._checked import CheckedBlock, ReportingBlock, blocks_of
from ._floors import critical_floors
from ._optimum import Approach
from ._topology import Topology

_CONFIRMING, _AS_FOUND = 8, {"warm_start_mult_bound_push": 1e-13}
_MOST_REFINEMENTS = 6
_MOST_GUIDED_STEPS, _LENGTHS, _DAMPING = 15, (1.0, 0.3, 0.06), 1e-7
_REACH = 0.7  # of the way to a bound, in one guided step
_OPTIONS = NEAR_SOLUTION | {"max_iter": 80, "tol": 1e-9, "mumps_pivot_order": 2}
_OPTIMISING = _OPTIONS | {
    "mu_init": 1e-4,
    "slack_bound_push": 1e-2,
    "bound_mult_init_method": "mu-based",
    # Rounding at the sharp corners leaves noise in the gradient, so only that test is relaxed.
    "tol": 2e-4,
    "constr_viol_tol": 1e-8,
    "compl_inf_tol": 2e-6,
    "acceptable_tol": 2e-3,
    "acceptable_compl_inf_tol": 2e-6,
    "acceptable_iter": 8,
}
# The barrier of many idle limits can hold the iterates on a kink where two corners meet. A faint one cannot.
_PAST_A_KINK = {"mu_init": 2e-7, "slack_bound_push": 1e-4}
_BURST, _MOST_BURSTS, _MOST_RESTARTS = 20, 10, 4
# A limit on the approach is hundreds of rows. Their barrier must not outweigh the objective, and those that a poor
# start violates must not cut every step short.
_FIRST_BURST = _OPTIMISING | {"mu_init": 1.5e-3, "slack_bound_push": 3.0}
_LATER_BURST = _FIRST_BURST | {"mu_init": 5e-4}
_FIRST_DAMPING = 0.008
_STRAYED = 3.0  # K
_SETTLED = 0.05  # change of the objective in one burst


class RunPosing:
    def __init__(self, run: Run, is_far: bool = False) -> None:
        self._run, self.optimises, self.is_far = run, run.problem.degrees_of_freedom() != 0, is_far

    def is_settled_elsewhere(self, var: VarData) -> bool:
        return not (self.optimises or is_only_reported(self._run.problem, var))


def converge(
    run: Run,
    blocks: Sequence[CheckedBlock],
    solved: bool = False,
    is_near: bool = False,
    refinements: int = _MOST_REFINEMENTS,
) -> Outcome:
    """A model that is `solved` already is solved again only if a check fails. One that `is_near` needs no bursts."""
    run.by_size = run.by_size or True
    try:
        with until(run.deadline), PauseGC():
            _prepare(run, blocks)
            done = Outcome("optimal", "The solution holds.", np.zeros(0))
            outcome = done if solved else _solve(run, blocks, is_near)
            return refined(blocks, outcome, lambda: _solve_anew(run, blocks), refinements)
    except OutOfTime:
        return Outcome("maxTimeLimit", "The time limit passed.", np.zeros(0))
    except KeyboardInterrupt:
        return Outcome("userInterrupt", "Interrupted.", np.zeros(0))


def _prepare(run: Run, blocks: Sequence[CheckedBlock], is_far: bool = False) -> None:
    posing = RunPosing(run, is_far)
    if sum(block.prepare(posing) for block in blocks):
        run.recompile()


def refined(
    blocks: Sequence[CheckedBlock], outcome: Outcome, solve: Callable[[], Outcome], refinements: int = _MOST_REFINEMENTS
) -> Outcome:
    """Check a solution, and solve again on finer nodes until it holds. If it never does, its condition is "other"."""
    for refinement in range(1, refinements + 2):
        if outcome.condition != "optimal":
            return outcome
        check_time()
        try:
            faulty = [(block, faults[0]) for block in blocks if (faults := block.faults())]
            if not faulty:
                return outcome
            if cause := next((fault for _, fault in faulty if isinstance(fault, Unmendable)), None):
                return replace(outcome, condition="other", message=f"The equations hold, but {cause}")
            if refinement > refinements:
                break
            for block, _ in faulty:
                block.restart(refinement)
        except Refusal as refusal:
            return replace(outcome, condition="other", message=f"The equations hold, but cannot be checked: {refusal}")
        outcome = solve()
    advice = "even on a finer grid; check that no critical point lies there"
    return replace(outcome, condition="other", message=f"The equations hold, but {faulty[0][1]}, {advice}")


def _solve_anew(run: Run, blocks: Sequence[CheckedBlock]) -> Outcome:
    run.recompile()
    return _solve(run, blocks, is_near=True)


def _solve(run: Run, blocks: Sequence[CheckedBlock], is_near: bool) -> Outcome:
    has_nodes = any(True for _ in blocks_of(run.model, ReportingBlock))
    tuning = (_OPTIMISING if run.problem.objectives else _OPTIONS) if has_nodes or run.is_tuned else {}
    if run.problem.degrees_of_freedom() == 0:
        found = _by_newton(run, blocks, is_near)
        return found if found and found.is_final else run.ipopt(**tuning)
    if not (tuning and run.problem.objectives):
        return _by_ipopt(run, blocks, is_near, tuning, has_nodes)
    is_cold = run.problem.multipliers is None and not is_near
    if found := _by_descent(run, blocks, is_near, tuning):
        return found
    if has_nodes and is_cold and (stopped := _approach_optimum(run, blocks)):
        return stopped
    outcome = _by_ipopt(run, blocks, is_near, tuning, has_nodes)
    if outcome.condition == "optimal" and any(floor.is_near for floor in critical_floors(Topology(run.model))):
        # Ipopt takes a critical point for a limit. The descent tries the far side, or else warns.
        run.problem.multipliers = None
        return _by_descent(run, blocks, False, tuning) or _by_ipopt(run, blocks, True, tuning, has_nodes)
    return outcome


def _by_ipopt(
    run: Run, blocks: Sequence[CheckedBlock], is_near: bool, tuning: Mapping[str, object], has_nodes: bool
) -> Outcome:
    restarts = 1 if run.is_trial else 2 if is_near else _MOST_RESTARTS
    for restarts_left in range(restarts if tuning else 0, -1, -1):
        outcome = run.ipopt(**tuning)
        tuning = dict(tuning) | (_PAST_A_KINK if has_nodes else {})
        if outcome.is_final or not restarts_left or not _restart(run, blocks):
            break
    return outcome


def _by_descent(
    run: Run, blocks: Sequence[CheckedBlock], is_near: bool, tuning: Mapping[str, object]
) -> Outcome | None:
    run.warnings = []
    is_warm, run.problem.multipliers = run.warm and run.problem.multipliers is not None, None
    ending = Approach(run, lambda: _restart(run, blocks)).descend(is_near or is_warm)
    if ending not in ("stationary", "infeasible"):
        return None
    point, multipliers = run.point(), run.problem.multipliers
    x = point.x
    if not (run.warnings or (run.is_trial and ending == "infeasible")):
        # Where a flow has vanished or a corner is sharp, Ipopt may not settle, and what the descent found stands.
        outcome = run.ipopt(_CONFIRMING, **dict(tuning) | _AS_FOUND) if ending == "stationary" else run.ipopt(**tuning)
        if outcome.is_final:
            return outcome
        run.load(x)
    if ending == "infeasible":
        return Outcome("infeasible", "No step from here comes nearer to meeting the limits.", x)
    run.load(x := x.clip(point.lower, point.upper))
    message = " ".join(["The optimality conditions hold.", *run.warnings])
    outcome = checked(run.problem, point, Outcome("optimal", message, x, multipliers), {})
    run.problem.multipliers = multipliers if outcome.is_final else None
    return outcome if outcome.is_final else None


def restart(blocks: Sequence[CheckedBlock], afresh: bool = False) -> bool:
    """False if the point is too wild to flash."""
    try:
        for block in blocks:
            check_time()
            block.restart(afresh=afresh)
    except Refusal:
        return False
    return True


def _restart(run: Run, blocks: Sequence[CheckedBlock], afresh: bool = False) -> bool:
    is_done = restart(blocks, afresh)
    run.recompile()
    return is_done


def _by_newton(run: Run, blocks: Sequence[CheckedBlock], is_near: bool) -> Outcome | None:
    """From the present values; failing that, from the flashes at them; and at last from the blocks' inputs alone."""
    outcome = run.newton(**_OPTIONS)
    for afresh in (False, True)[: 2 - is_near] if run.at_most(1) else ():
        if outcome is None and _restart(run, blocks, afresh):
            outcome = _guided_steps(run, blocks)
    return outcome


def _guided_steps(run: Run, blocks: Sequence[CheckedBlock]) -> Outcome | None:
    """Newton's method on what remains when every block is restarted after each step, as if it were a function."""

    def miss_at(x: np.ndarray) -> float:
        for var, number in zip(variables, x.tolist()):
            var.set_value(number, skip_validation=True)
        if not _restart(run, blocks):
            return np.inf
        point = run.point()
        return float(np.linalg.norm(SquareSystem(run.problem, point).residual(point.x)))

    for _ in range(run.at_most(_MOST_GUIDED_STEPS)):
        if outcome := run.newton(**_OPTIONS):
            return outcome
        variables, point = run.problem.variables, run.point()
        system = SquareSystem(run.problem, point)
        if not system.is_square or (stepper := system.stepper(point.x, _DAMPING)) is None:
            break
        residual = system.residual(point.x)
        step, miss = stepper(residual), np.linalg.norm(residual)
        run.iterations += 1
        if not any(miss_at(system.within_bounds(point.x, length * step, _REACH)) < 0.98 * miss for length in _LENGTHS):
            miss_at(point.x)
            break
    return None


def _approach_optimum(run: Run, blocks: Sequence[CheckedBlock]) -> Outcome | None:
    """Short, damped runs, each on nodes laid for the point reached. They give no answer, but may be stopped."""
    (objective,), damping = run.problem.objectives, _FIRST_DAMPING
    states = [block for block in blocks if isinstance(block, FlashedStateData)]
    for burst in range(_MOST_BURSTS):
        before, kept = value(objective), run.point().x
        _prepare(run, blocks, is_far=True)
        try:
            outcome = run.ipopt(_BURST, **(_LATER_BURST if burst else _FIRST_BURST), hessian_damping=damping)
        finally:
            run.problem.multipliers = None
            _prepare(run, blocks)
        if outcome.is_final and outcome.condition != "optimal":
            return outcome
        if _strayed(states):  # a long step has left a state on the wrong root or phase split
            run.load(kept)
            damping *= 8
            continue
        if not _restart(run, blocks) or outcome.is_final or abs(value(objective) - before) <= _SETTLED * abs(before):
            break
        damping = max(damping / 2, _FIRST_DAMPING)
    return None


def _strayed(states: Sequence[FlashedStateData]) -> bool:
    try:
        return any(state.error() > _STRAYED for state in states)
    except Refusal:
        return True
