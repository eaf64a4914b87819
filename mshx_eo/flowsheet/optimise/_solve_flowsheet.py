"""`solve_flowsheet`: a checked solve or optimisation, from one start or from several."""

from __future__ import annotations

import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

from pyomo.core import Objective, value

from ..._core._deadline import OutOfTime, seconds_until, until
from ..._core._executors import executor_for
from ..._core._numerics import failing_cleanly
from ..._core._pyomo_types import ModelBlock, Solver
from ..._core._solver_report import recording
from ..._core._threads import thread_safe
from ...errors import Infeasible, InvalidInput, NotConverged, Refusal, prefixed
from ...nlp.methods._run import SolverRun
from .._checked_blocks import ModelContext
from .._progress import Progress, progress_for
from .._protocols import CheckedBlock, ReportingBlock, blocks_of
from .._solve import deadline_of, solve_blocks
from .._topology import Topology
from ..discrete._search import ChoiceSearch
from ._fluids import fluid_of, state_warnings
from ._multistart import FeasiblePoint, Starts
from ._result import FlowsheetResult, limit_rows, stream_row, streams_of

_ONE_OPTIMUM = "That is the optimum as posed, and other designs may hold: rule it out, with limit_approach or a bound"


def solve_flowsheet(
    model: ModelBlock,
    *,
    solver: Solver | None = None,
    options: Mapping[str, object] | None = None,
    time_limit: float | None = None,
    starts: int = 1,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    tee: bool = False,
    progress: bool | None = None,
) -> FlowsheetResult:
    """Solve or optimise a model that has been started, and check each of our blocks in it.

    It also settles the free binaries of each `Superstructure`, the unit count of each `CostTradeOff`, and the side on
    which a free temperature passes an isothermal stream. If the time is up after a first such answer, the best so far
    is left, with a warning. An optimum is never worse than a feasible start.

    Args:
        model: A Pyomo model or block. The solution is left in it.
        solver: Any Pyomo solver object, which is given the binaries as they are; by default ours.
        options: For that solver, by name. For ours, `{"methods": "ipopt"}` asks for Ipopt alone.
        time_limit: Seconds of wall time, for all the solves and checks together.
        starts: How many points to optimise from. The first is the model as it stands, and the others are drawn within
            the decisions' bounds. The best is left in the model.
        seed: For those draws, and for the search of a structure.
        workers: The number of local processes that share the starts.
        scheduler: The address of a Dask scheduler that does so instead.
        tee: Whether to print every step and the solver's log.
        progress: Whether to show one line that rewrites itself; by default on a terminal and in a notebook.

    Returns:
        Each exchanger's result by its name, with the objective, the streams and the marginal costs.

    Raises:
        InvalidInput: An argument is out of range, or the model cannot be translated.
        Infeasible: The constraints cannot hold within the bounds, or a block's utilities cannot do the job. Or there is
            nothing to optimise, and an exchanger's curves cross, a liquid would freeze, or an oil would boil.
        NotConverged: The solver gave up, the check failed, the time is up, or the optimum has one of those three
            faults. Without an optimum, the best feasible point is left in the model. The `results` of both
            errors has the figures where it ended, if they could be checked.
    """
    deadline = deadline_of(time_limit)
    for name, number, least in (("starts", starts, 1), ("seed", seed, 0)):
        if isinstance(number, bool) or not hasattr(number, "__index__") or number < least:
            raise InvalidInput(f"{name} must be a whole number, {least} or more, not {number!r}")
    if starts == 1 and (workers not in (None, 1) or scheduler):
        raise InvalidInput("workers and scheduler share out the starts: ask for more than one")
    with progress_for(progress, tee) as shown, recording() as stages, failing_cleanly():
        solve = partial(_solved, solver=solver, options=options, seed=seed)
        start, ended = FeasiblePoint(model, deadline, solver is None, single=starts == 1), []
        try:
            if starts > 1:
                tried = Starts(model, starts, seed, deadline, shown)
                with executor_for(workers, scheduler) as (executor, slots):
                    tried.run_on(executor, slots, solve) if executor else tried.run_here(partial(solve, progress=shown))
                ended = tried.load_best()
            result = solve(model, seconds_until(deadline), progress=shown, is_near=starts > 1)
            if starts > 1 and start.beats_model():  # the decisions alone do not bring a structure back
                start.restore()
                result = solve(model, seconds_until(deadline), progress=shown)
            if start.beats_model():
                raise NotConverged("each optimum that was found is worse than the start, which is left in the model")
        except NotConverged:
            if start.exists and (start.beats_model() or not FeasiblePoint(model, deadline, solver is None).exists):
                start.restore()
            raise
    result.starts = ended
    if tee and ended:
        print(f"{result.reached} of {starts} starts reached the best objective, {result.objective:.7g}")
    result.solver_stages = tuple(stages)
    for name, exchanger in result.items():
        result[name] = (
            replace(exchanger, solver_stages=result.solver_stages) if hasattr(exchanger, "solver_stages") else exchanger
        )
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result


@thread_safe
def _solved(
    model: ModelBlock,
    seconds: float | None,
    solver: Solver | None,
    options: Mapping[str, object] | None,
    seed: int,
    progress: Progress | None = None,
    is_near: bool = False,
) -> FlowsheetResult:
    deadline, blocks = deadline_of(seconds), list(blocks_of(model, CheckedBlock))
    with ChoiceSearch(model, blocks, solver, options, deadline, seed, progress) as choosing:
        try:
            if choosing.is_needed:
                run = choosing.solve()
            else:
                run = solve_blocks(model, blocks, solver, options, seconds, is_near=is_near, progress=progress)
        except NotConverged as refusal:
            with suppress(Refusal, OutOfTime), until(deadline):
                if time.monotonic() < deadline and not any(block.faults() for block in blocks):
                    refusal.results = _result(model, None, may_cross=True)
            raise
        try:
            result = _result(model, run, may_cross=False)
        except Infeasible as refusal:
            ended = NotConverged(f"{refusal}. {_ONE_OPTIMUM}", **refusal.details) if _optimises(model, run) else refusal
            ended.results = _result(model, None, may_cross=True)
            raise ended from None
        result.warnings += choosing.warnings
        return result


def _optimises(model: ModelBlock, run: SolverRun | None) -> bool:
    return run.optimises if run else ModelContext(model).optimises


def _result(model: ModelBlock, run: SolverRun | None, may_cross: bool) -> FlowsheetResult:
    exchangers = {}
    for block in blocks_of(model, ReportingBlock):
        with prefixed(f"{block.name}: ", Infeasible):
            exchangers[block.name] = block.result(may_cross)
    objectives = run.problem.objectives if run else list(model.component_data_objects(Objective, active=True))
    limits = list(limit_rows(model, run.problem)) if run else []
    objective = value(objectives[0], exception=False) if objectives else None
    topology = Topology(model)
    doubts = [f"{name}: {text}" for name, result in exchangers.items() for text in result.warnings]
    doubts += state_warnings(topology) if not may_cross else []
    streams = streams_of(topology)
    rows = [stream_row(topology, stream) for stream in streams]
    result = FlowsheetResult(exchangers, objective, [*(run.warnings if run else ()), *doubts], rows, limits)
    result.columns = {tower.name: tower.profile() for tower in topology.towers}
    result.fluids = tuple(fluid for stream, row in zip(streams, rows) for fluid in fluid_of(stream, row))
    return result
