"""The driver of every solve.

It runs those of `STAGES` that apply, in order, until `verdict` accepts the end of one. If the blocks' exact code then
disagrees with that answer, their nodes are refined and the stages run again. The manual's benchmarks show what each
stage gains.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from pyomo.common.gc_manager import PauseGC

from ..._core._deadline import OutOfTime, check_time, until
from ..._core._numerics import failing_cleanly
from ..._core._solver_report import record
from ...errors import Infeasible, InvalidInput, NotConverged, StageRun
from ._conditions import allowed_miss, is_stationary, lost_term, merit_at, violation
from ._guided import guided_newton
from ._infeasible import evident_conflict, proven_conflict
from ._ipopt import ipopt, ipopt_finish, ipopt_near, ipopt_warm
from ._newton import newton
from ._polish import polish
from ._run import Outcome, SolverRun
from ._sqp import sqp
from ._tolerances import REFINEMENTS, RESCALINGS, WORSE
from ._verdict import BestPoint, verdict

INTERRUPTED, OUT_OF_TIME = Outcome("userInterrupt", "Interrupted."), Outcome("maxTimeLimit", "The time limit passed.")
_FINAL = ("optimal", "refine", "other", "userInterrupt", "maxTimeLimit")


class Stage(NamedTuple):
    """A method, and when it applies.

    It begins where the last stage ended; or with `goes_back`, at the best checked point or else at the start.
    """

    name: str
    method: Callable[[SolverRun], Outcome]
    applies: Callable[[SolverRun], bool] = lambda run: True
    goes_back: bool = False


def _suits_sqp(run: SolverRun) -> bool:
    return run.optimises and run.blocks.is_flowsheet


def _is_cold_without_blocks(run: SolverRun) -> bool:
    return run.is_square and not (run.blocks.exist or run.is_trial)


def _may_have_strayed(run: SolverRun) -> bool:
    return not run.is_trial and not run.blocks.is_flowsheet and (run.is_square or run.ending == "noSolution")


def _scaled_newton(run: SolverRun) -> Outcome:
    run.by_size = True
    return newton(run)


STAGES = (
    Stage("newton", newton, lambda run: run.is_square and (run.blocks.exist or run.is_warm or run.is_near)),
    Stage("newton_guided", guided_newton, lambda run: run.is_square and run.blocks.exist),
    Stage("sqp", sqp, _suits_sqp),
    Stage("ipopt_warm", ipopt_warm, lambda run: run.is_warm),
    Stage("ipopt", ipopt),
    Stage("sqp_again", sqp, lambda run: _suits_sqp(run) and not run.is_trial),
    Stage("newton_scaled", _scaled_newton, _is_cold_without_blocks, goes_back=True),
    Stage("ipopt_near", ipopt_near, _may_have_strayed, goes_back=True),
)


def solve(run: SolverRun, refinements: int = REFINEMENTS, stages: Sequence[Stage] | None = None) -> Outcome:
    """Solve the run's model, and leave it at the answer; or without one, at the best checked point if there is any.

    `stages` replaces our methods by another solver, and then only the blocks judge the answer.
    """
    best = BestPoint(run)
    try:
        with until(run.deadline), PauseGC():
            run.blocks.prepare(run)
            outcome = _refined(run, stages, best, refinements) if stages else _by_our_stages(run, best, refinements)
    except OutOfTime:
        outcome = OUT_OF_TIME
    except KeyboardInterrupt:
        outcome = INTERRUPTED
    if outcome.condition != "optimal":
        best.restore()
    return outcome


def _by_our_stages(run: SolverRun, best: BestPoint, refinements: int) -> Outcome:
    stages = _asked_for(run.methods)
    if not (outcome := evident_conflict(run)):
        best.consider()
        outcome = _refined(run, stages, best, refinements)
        if (refusal := run.blocks.refusal) and outcome.condition not in _FINAL:
            outcome = Outcome("infeasible" if isinstance(refusal, Infeasible) else "other", str(refusal))
        if outcome.condition == "noSolution" and not (best.exists or run.is_trial):
            outcome = proven_conflict(run) or outcome
    run.problem.multipliers = outcome.multipliers if outcome.condition == "optimal" else None
    return outcome


def _asked_for(methods: Sequence[str]) -> list[Stage]:
    known = dict.fromkeys(stage.name.partition("_")[0] for stage in STAGES)
    for unknown in set(methods) - set(known):
        raise InvalidInput(f"the option methods takes {', '.join(known)}, and not {unknown!r}")
    return [stage for stage in STAGES if not methods or stage.name.partition("_")[0] in methods]


def _refined(run: SolverRun, stages: Sequence[Stage], best: BestPoint, refinements: int) -> Outcome:
    for refinement in range(1, refinements + 2):
        outcome = Outcome("noSolution", "None of the methods that were asked for suits this model.")
        for outcome in _endings(run, stages, best):
            if outcome.condition in _FINAL:
                break
        if outcome.condition != "refine":
            return outcome
        if refinement <= refinements:
            run.recompile()
            try:
                run.blocks.refine(refinement)
            except NotConverged as refusal:
                return Outcome("other", f"The equations hold, but cannot be checked: {refusal}")
            run.is_near = True
    return Outcome("other", f"{outcome.message}, even on a finer grid; check that no critical point lies there")


def _endings(run: SolverRun, stages: Sequence[Stage], best: BestPoint) -> Iterator[Outcome]:
    """The verdict on each stage in turn. A stage that stops short is repeated from there, with new scaling."""
    start = [] if run.blocks.exist else [(var, var.value) for var in run.problem.variables]
    for stage in (stage for stage in stages if not run.is_given_up and stage.applies(run)):
        if stage.goes_back and not best.restore():
            for var, number in start:
                var.set_value(number, skip_validation=True)
        for _ in range(1 + RESCALINGS):
            before, outcome = run.iterations, _judged(run, stage, best)
            if not outcome.stopped_short or run.iterations == before:
                break
        run.ending = outcome.condition
        yield outcome


def _judged(run: SolverRun, stage: Stage, best: BestPoint) -> Outcome:
    outcome = _performed(run, stage)
    if outcome.condition == "optimal" and outcome.x is not None and not stage.name.startswith("ipopt"):
        outcome = _finished(run, outcome, outcome.x, best)
    if outcome.condition == "optimal" and outcome.x is not None:
        outcome = _polished(run, outcome, outcome.x)
    if outcome.condition == "optimal":
        return _performed(run, Stage("check", partial(verdict, outcome=outcome, best=best)))
    if outcome.x is not None and outcome.condition not in _FINAL:
        best.consider()
    return outcome


def _finished(run: SolverRun, outcome: Outcome, x: np.ndarray, best: BestPoint) -> Outcome:
    """Let Ipopt go on from another method's answer, if the user gave it options, or if the multipliers are rough."""
    has_options = not run.options.keys() <= {"max_iter", "max_wall_time"}
    if run.warnings or not (has_options or (run.problem.objectives and not is_stationary(run, outcome))):
        return outcome
    run.problem.multipliers = outcome.multipliers
    finish = _performed(run, Stage("ipopt_finish", ipopt_finish))
    if finish.condition in _FINAL and (finish.iterations or finish.condition != "optimal"):
        return finish
    merit = merit_at(run.problem, x)
    if finish.x is not None and merit_at(run.problem, finish.x) < merit - WORSE * abs(merit):
        run.problem.load(finish.x)
        best.consider()
    run.problem.load(x)  # even without a step, Ipopt moves the variables a little off their bounds
    return outcome._replace(multipliers=finish.multipliers) if finish.condition == "optimal" else outcome


def _polished(run: SolverRun, outcome: Outcome, x: np.ndarray) -> Outcome:
    """Close a row that has lost a small term, at a point that is otherwise right.

    If that fails, the verdict names the constraint.
    """
    problem, point, allowed = run.problem, run.problem.last_point, allowed_miss(run)
    if not lost_term(problem, point, x, allowed) or violation(problem, point, x, allowed):
        return outcome
    polished = _performed(run, Stage("polish", partial(polish, outcome=outcome)))
    return polished if polished.condition in _FINAL else outcome


def _performed(run: SolverRun, stage: Stage) -> Outcome:
    """Run one stage, and add its row to the report."""
    began, before, outcome = time.monotonic(), run.iterations, Outcome("error", "It was broken off.")
    try:
        check_time()
        with failing_cleanly():
            outcome = stage.method(run)
    except NotConverged as refusal:
        outcome = Outcome("error", str(refusal))
    except OutOfTime:
        outcome = OUT_OF_TIME
    finally:
        run.unmoved, said = None, "passed" if stage.name == "check" else "converged"
        said = said if outcome.condition == "optimal" else outcome.message
        record(StageRun(stage.name, run.iterations - before, time.monotonic() - began, said))
    return outcome
