"""Solve a model, with our solver or another, until its blocks agree with exact flashes."""

import math
import subprocess
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import cast

from pyomo.environ import Constraint, check_optimal_termination

from .._core._deadline import OutOfTime, until
from .._core._pyomo_types import ModelBlock, Solver
from ..errors import Infeasible, InvalidInput, NotConverged
from ..nlp._temporary import TemporaryChanges
from ..nlp.compile._formula import Guard
from ..nlp.interface._solver import settings_of
from ..nlp.methods._driver import Stage, solve
from ..nlp.methods._run import NO_FLASH, Outcome, SolverRun
from ._checked_blocks import CheckedBlocks, ModelContext
from ._diagnosis import causes
from ._progress import Progress
from ._protocols import CheckedBlock

OUT_OF_TIME = "the time limit passed before the solver converged: allow it more time"


def solve_blocks(
    model: ModelBlock,
    blocks: Sequence[CheckedBlock],
    solver: Solver | None = None,
    options: Mapping[str, object] | None = None,
    time_limit: float | None = None,
    solved: bool = False,
    is_near: bool = False,
    advice: str | None = None,
    progress: Progress | None = None,
    is_trial: bool = False,
    tuning: Mapping[str, object] | None = None,
) -> SolverRun | None:
    """Solve the model until these blocks of it pass their check, or raise a `Refusal`.

    A model that is `solved` is left alone if it passes. `is_near`, `is_trial` and `tuning` are as on a `SolverRun`. A
    failure names its causes, unless `advice` is given in their place. Returns the run, if our own solver made one.
    """
    deadline, tee = deadline_of(time_limit), progress is not None and progress.tee
    if solved and _pass_the_check(model, blocks):
        return None
    checked = CheckedBlocks(model, blocks, is_flowsheet=True, is_our_solver=solver is None)
    settings = {} if solver is not None else ({"print_level": 5} if tee else {}) | settings_of(options or {})
    run = SolverRun(
        model, settings, deadline, checked, is_near=is_near or solved, is_trial=is_trial, tuning=tuning or {}
    )
    run.watch = progress.step if progress else None
    if solver is None:
        outcome = solve(run)
    else:
        by_other_solver = partial(_by_other_solver, solver, blocks, dict(options or {}), tee)
        again = Stage("given_solver_on_flashes", lambda run: by_other_solver(run) if run.restart() else NO_FLASH)
        outcome = solve(run, stages=[Stage("given_solver", by_other_solver), again])
    if outcome.condition == "userInterrupt":
        raise KeyboardInterrupt
    if outcome.condition == "maxTimeLimit":
        raise NotConverged(OUT_OF_TIME)
    if outcome.condition == "other":
        raise NotConverged(outcome.message[0].lower() + outcome.message[1:])
    if outcome.condition == "infeasible" and not advice:
        raise Infeasible(outcome.message)
    if outcome.condition != "optimal":
        raise NotConverged(f"the solver stopped with {outcome.condition}: {advice or _causes(model)}")
    return run if solver is None else None


def deadline_of(time_limit: float | None) -> float:
    if time_limit is not None and not (isinstance(time_limit, int | float) and time_limit >= 0):
        raise InvalidInput(f"time_limit must be a number of seconds, zero or more, not {time_limit!r}")
    return time.monotonic() + (math.inf if time_limit is None else time_limit)


@contextmanager
def in_time(deadline: float) -> Iterator[None]:
    """Raise `NotConverged` if the deadline passes within the `with`."""
    try:
        with until(deadline):
            yield
    except OutOfTime:
        raise NotConverged(OUT_OF_TIME) from None


def _causes(model: ModelBlock) -> str:
    try:
        return causes(model)
    except InvalidInput:  # another solver may take what our compiler does not
        return "check the degrees of freedom and the bounds, or start nearer the answer"


def _pass_the_check(model: ModelBlock, blocks: Sequence[CheckedBlock]) -> bool:
    context = ModelContext(model)
    for block in blocks:
        block.prepare(context)
    return not any(block.faults() for block in blocks)


def _by_other_solver(
    solver: Solver, blocks: Sequence[CheckedBlock], options: dict[str, object], tee: bool, run: SolverRun
) -> Outcome:
    keywords: dict[str, object] = ({"options": options} if options else {}) | ({"tee": True} if tee else {})
    if (left := run.deadline - time.monotonic()) < math.inf:
        keywords["timelimit"] = left
    rows = (row for block in cast("list[ModelBlock]", blocks) for row in block.component_objects(Constraint))
    try:  # these blocks will be checked, so no guard need keep the solver from a change of phase
        with TemporaryChanges().deactivate(row for row in rows if type(row) is Guard):
            results = solver.solve(run.model, **keywords)
    except subprocess.TimeoutExpired:
        raise OutOfTime from None
    condition = "optimal" if check_optimal_termination(results) else str(results.solver.termination_condition)
    # We cannot tell whether its "infeasible" is only local.
    return Outcome("noSolution" if condition == "infeasible" else condition, f"The solver stopped with {condition}.")
