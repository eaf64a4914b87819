"""`solve_flowsheet`: a checked solve or optimisation, from one start or from several."""

from __future__ import annotations

import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from pyomo.core import Objective, value

from .._deadline import OutOfTime, until
from .._executors import executor_for
from .._threads import in_turn
from ..errors import Infeasible, InvalidInput, NotConverged, Refusal
from ..nlp._run import Run
from ._checked import CheckedBlock, ReportingBlock, blocks_of
from ._choosing import Choosing
from ._progress import Progress, progress_for
from ._result import FlowsheetResult, limit_rows, state_warnings, stream_rows, with_starts
from ._solve import OUT_OF_TIME, deadline_of, solve_blocks
from ._starts import Starts
from ._topology import Topology


def solve_flowsheet(
    model: Any,
    *,
    solver: Any = None,
    options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    starts: int = 1,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    tee: bool = False,
    progress: bool | None = None,
) -> FlowsheetResult:
    """Solve or optimise an initialized model. The result has each exchanger's checked `ExchangerResult` by its name.

    `solver` is any Pyomo solver object; the default is ours, with `options` for Ipopt. `time_limit` is in seconds of
    wall time, for all the solves and checks together.

    It also settles the free binaries of each `Superstructure`, by a search that `seed` starts, and the unit count of
    each `CostTradeOff`. Another `solver` is given the binaries as they are. If the time is up after a first answer has
    been found, the best so far is left, with a warning.

    `starts` optimises from that many points, and leaves the best in the model. The first is the model as it stands,
    and `seed` draws the others within the decisions' bounds. They run in `workers` processes or on a Dask `scheduler`,
    if either is given.

    `tee` prints every step and the solver's log. `progress` shows one line that rewrites itself, which is the default
    on a terminal or in a notebook.

    Raises `NotConverged`, also when the time is up, or `Infeasible` if an exchanger's curves cross. The `results` of
    either has the figures where it ended, if they could be checked.
    """
    deadline = deadline_of(time_limit)
    for name, number, least in (("starts", starts, 1), ("seed", seed, 0)):
        if isinstance(number, bool) or not hasattr(number, "__index__") or number < least:
            raise InvalidInput(f"{name} must be a whole number, {least} or more, not {number!r}")
    if starts == 1 and (workers not in (None, 1) or scheduler):
        raise InvalidInput("workers and scheduler share out the starts: ask for more than one")
    with progress_for(progress, tee) as shown:
        solve = partial(_solved, solver=solver, options=options, seed=seed)
        if starts == 1:
            result = solve(model, time_limit, progress=shown)
        else:
            tried = Starts(model, starts, seed, deadline, shown)
            with executor_for(workers, scheduler) as (executor, slots):
                tried.run_on(executor, slots, solve) if executor else tried.run_here(partial(solve, progress=shown))
            try:
                ended = tried.load_best()
            except OutOfTime:
                raise NotConverged(OUT_OF_TIME) from None
            result = solve(model, max(deadline - time.monotonic(), 0.0), progress=shown, is_near=True)
            result = with_starts(result, ended)
            if tee:
                print(f"{result.reached} of {starts} starts reached the best objective, {result.objective:.7g}")
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result


@in_turn
def _solved(
    model: Any,
    seconds: float | None,
    solver: Any,
    options: Mapping[str, Any] | None,
    seed: int,
    progress: Progress | None = None,
    is_near: bool = False,
) -> FlowsheetResult:
    deadline, blocks = deadline_of(seconds), list(blocks_of(model, CheckedBlock))
    with Choosing(model, blocks, solver, options, deadline, seed, progress) as choosing:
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
            refusal.results = _result(model, None, may_cross=True)
            raise
        result.warnings += choosing.warnings
        return result


def _result(model: Any, run: Run | None, may_cross: bool) -> FlowsheetResult:
    exchangers = {}
    for block in blocks_of(model, ReportingBlock):
        try:
            exchangers[block.name] = block.result(may_cross)
        except Infeasible as refusal:
            raise Infeasible(f"{block.name}: {refusal}", **refusal.details) from None
    objectives = run.problem.objectives if run else list(model.component_data_objects(Objective, active=True))
    limits = list(limit_rows(model, run.problem)) if run else []
    objective = value(objectives[0], exception=False) if objectives else None
    topology = Topology(model)
    doubts = [f"{name}: {text}" for name, result in exchangers.items() for text in result.warnings]
    doubts += state_warnings(topology) if not may_cross else []
    return FlowsheetResult(
        exchangers, objective, [*(run.warnings if run else ()), *doubts], stream_rows(topology), limits
    )
