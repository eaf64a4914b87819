"""Solving a case or a model at many points.

The points are ordered so that each starts from a near neighbour, and are handed to the workers in batches of about half
a second.
"""

from __future__ import annotations

import hashlib
import math
import os
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import replace
from itertools import islice
from os import PathLike
from pathlib import Path as FilePath
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._core._executors import executor_for
from .._core._limits import MOST_SWEEP_POINTS
from .._core._threads import thread_safe
from ..equipment.exchanger.case._case import ExchangerCase
from ..errors import Fault, InvalidInput, NotConverged, Refusal
from ..fluids._identity import as_data
from ..integration._case import IntegrationCase, currency_of
from ..integration._rules import unapplied
from ._jobs import CaseJob, InvalidSweep, ModelJob, fluids_in, job_of
from ._paths import Path
from ._sweep_file import Entry, SweepFile
from ._throughput import link_warnings

if TYPE_CHECKING:
    from .._core._pyomo_types import ModelBlock

_TASK_SECONDS = 0.5  # what a kill can lose on each worker
_MOST_TO_ORDER_EXACTLY = 5000
Rows = dict[int, list[Entry]]

_kept_jobs: dict[str, CaseJob | ModelJob] = {}


def _row(job: CaseJob | ModelJob, values: list[float]) -> list[Entry]:
    try:
        results = job(values)
        return ["solved", " ".join(job.warnings), *results]
    except InvalidSweep:
        raise
    except Refusal as refusal:
        return [refusal.status, str(refusal), *[None] * len(job.results)]
    except Exception as error:  # a user's model may raise anything, and one point must not end the sweep
        if os.environ.get("MSHX_EO_DEBUG") and isinstance(job, CaseJob):
            raise
        return [Fault.status, repr(error), *[None] * len(job.results)]


@thread_safe
def _solve_points(token: str, job: CaseJob | ModelJob, points: dict[int, list[float]]) -> tuple[Rows, float]:
    """Runs on a worker, which keeps the job, and so its compiled model, for the sweep's later tasks."""
    if token not in _kept_jobs:
        _kept_jobs.clear()
        _kept_jobs[token] = replace(job)
    kept, start = _kept_jobs[token], time.perf_counter()
    rows = {number: _row(kept, values) for number, values in points.items()}
    return rows, (time.perf_counter() - start) / len(rows)


def _table(points: pd.DataFrame | Mapping[str, Sequence[float]]) -> pd.DataFrame:
    size = len(points) if isinstance(points, pd.DataFrame) else math.prod(map(len, points.values()))
    if not 0 < size <= MOST_SWEEP_POINTS or not len(points.keys()):
        raise InvalidInput(f"a sweep needs something to vary, and 1 to {MOST_SWEEP_POINTS:,} points, not {size:,}")
    if not isinstance(points, pd.DataFrame):
        points = pd.MultiIndex.from_product(list(points.values()), names=list(points)).to_frame(index=False)
    if not points.columns.is_unique:
        raise InvalidInput("the points have two columns of one name")
    table = points.apply(pd.to_numeric, errors="coerce").astype(float)
    for row, column in np.argwhere(~np.isfinite(table.to_numpy()))[:1]:
        raise InvalidInput(f"{table.columns[column]} at point {table.index[row]} is not a finite number")
    return table


def _nearest_neighbour_order(values: np.ndarray) -> list[int]:
    """An order in which each point is followed by the nearest one that is left."""
    scaled = (values - values.min(axis=0)) / np.where(np.ptp(values, axis=0) > 0, np.ptp(values, axis=0), 1)
    if len(values) > _MOST_TO_ORDER_EXACTLY:  # then back and forth through cells
        cells = np.floor(scaled * min(len(values) ** (1 / values.shape[1]), 1e6)).astype(int)
        turned = (np.cumsum(cells, axis=1) - cells) % 2
        return np.lexsort(np.where(turned, -cells, cells).T[::-1]).tolist()
    order, left = [0], np.arange(1, len(values))
    while left.size:
        order.append(int(left[nearest := np.square(scaled[left] - scaled[order[-1]]).sum(axis=1).argmin()]))
        left = np.delete(left, nearest)
    return order


def _finished(
    job: CaseJob | ModelJob, values: np.ndarray, todo: list[int], executor: Executor | None, width: int
) -> Iterator[Rows]:
    """Solve the points that are `todo`, and yield their rows as they finish."""
    token, queue, size = uuid.uuid4().hex, iter(todo), 1
    running: set[Future[tuple[Rows, float]]] = set()
    try:
        if executor is None:
            yield from (_solve_points(token, job, {number: values[number].tolist()})[0] for number in todo)
            return
        while True:
            while len(running) < 2 * width and (task := {n: values[n].tolist() for n in islice(queue, size)}):
                running.add(executor.submit(_solve_points, token, job, task))
            if not running:
                return
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for future in done:
                rows, seconds = future.result()
                size = max(1, min(int(_TASK_SECONDS / (seconds + 1e-6)), 4 * size, 1000))
                yield rows
    except BrokenExecutor:
        raise NotConverged("a worker process died; with an output file, run the sweep again to resume") from None
    finally:
        _kept_jobs.pop(token, None)
        for future in running:
            future.cancel()


def result_columns(inputs: Sequence[str], results: Sequence[str]) -> list[str]:
    """The headings of the results. One that is also an input is headed "solved." and its name."""
    return [f"solved.{name}" if name in inputs else name for name in results]


def sweep(
    subject: ExchangerCase | IntegrationCase | Callable[[], ModelBlock],
    points: pd.DataFrame | Mapping[str, Sequence[float]],
    *,
    job: str | None = None,
    results: Sequence[str] = (),
    output: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
    options: Mapping[str, object] | None = None,
) -> pd.DataFrame:
    """Solve a case or a model at many points, each from its nearest solved neighbour.

    Args:
        subject: A case; or a function that builds and starts a model.
        points: A DataFrame with a row a point, or the values of each axis of a grid, in SI. Their names are paths of
            the case, or names of the model's fixed variables or mutable parameters.
        job: As in `sensitivity`, or "retrofit".
        results: For a model, the names of the components to record.
        output: A CSV file that gains each row as it finishes. A second call with the same file does only the rest.
        workers: The number of local processes.
        scheduler: The address of a Dask scheduler, in their place.
        executor: Any executor, in place of both.
        progress: Called with the number of points done, and of all.
        options: For Ipopt, by name.

    Returns:
        A row for each point: its inputs, `status`, `message`, and the results, which are empty unless it solved. A
        solved point's `message` has its warnings, and `attrs["warnings"]` those of the whole. `attrs["fluids"]`
        has the substances and the model of each stream.

    Raises:
        InvalidInput: A name is unknown, a point is not a number, or `output` holds another sweep.
        NotConverged: A worker process died.

    Example:
        >>> import mshx_eo as mx
        >>> hot = mx.HeatStream(name="oil", t_supply=400, t_target=320, cp="2 kW/K")
        >>> cold = mx.HeatStream(name="feed", t_supply=300, t_target=400, cp="2 kW/K")
        >>> case = mx.IntegrationCase(streams=[hot, cold], dt_min=10)
        >>> mx.sweep(case, {"dt_min": [10, 30]}).hot_utility.round().tolist()
        [40000.0, 60000.0]
    """
    table = _table(points)
    inputs, values = list(map(str, table.columns)), table.to_numpy()
    work: CaseJob | ModelJob
    if isinstance(subject, ExchangerCase | IntegrationCase):
        work = CaseJob(subject, job_of(subject, job), [Path.of(subject, name) for name in inputs], dict(options or {}))
    else:
        work = ModelJob(subject, inputs, list(results), dict(options or {}))
    columns = [*inputs, "status", "message", *result_columns(inputs, work.results)]
    mark = "s" + hashlib.sha256(work.identity.encode() + values.tobytes()).hexdigest()[:10]
    sweep_file = None if output is None else SweepFile(FilePath(output), columns, mark)
    rows = sweep_file.rows if sweep_file else {}

    todo = [number for number in _nearest_neighbour_order(values) if number not in rows]
    with executor_for(workers, scheduler) as (made, width):
        in_parallel = max(width, (os.cpu_count() or 1) * bool(executor))
        for found in _finished(work, values, todo, executor or made, in_parallel):
            whole = {number: [*values[number].tolist(), *row] for number, row in found.items()}
            if sweep_file:
                sweep_file.add(whole)
            rows |= whole
            if progress:
                progress(len(rows), len(values))
    numeric = {name: float for name in columns if name not in ("status", "message")}
    table = pd.DataFrame([rows[number] for number in range(len(values))], table.index, columns).astype(numeric)
    warnings = list(unapplied(subject, job_of(subject, job))) if isinstance(subject, IntegrationCase) else []
    warnings += [] if callable(subject) else link_warnings(subject, inputs)
    if len(warned := table.message[(table.status == "solved") & (table.message != "")]):
        warnings.append(f"{len(warned)} solved points have warnings, in their message. The first: {warned.iloc[0]}")
    table.attrs["warnings"] = warnings
    table.attrs["fluids"] = [] if callable(subject) else as_data(fluids_in(subject))
    table.attrs["currency"] = "USD" if callable(subject) else currency_of(subject)
    return table
