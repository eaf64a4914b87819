"""Optimise a flowsheet from several seeded starts, and never end worse than the user's own start."""

import math
import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from typing import Any

import numpy as np
from pyomo.core import Var, value
from pyomo.core.base.var import VarData
from scipy.stats.qmc import LatinHypercube

from ..._core._deadline import OutOfTime, seconds_until, until
from ..._core._limits import MOST_DECISIONS
from ..._core._pyomo_types import ModelBlock
from ..._core._solver_report import record, recording
from ..._core._threads import thread_safe
from ...errors import InvalidInput, NotConverged, Refusal, StageRun
from ...nlp._temporary import TemporaryChanges
from ...nlp.compile._compiled import compiled, rows_of
from ...nlp.methods._reduced import ReducedModel, Singular
from ...nlp.methods._run import Role, SolverRun
from ...nlp.methods._verdict import BestPoint
from .._checked_blocks import CheckedBlocks, ModelContext
from .._idaes_patch import patch_idaes
from .._progress import Progress
from .._protocols import CheckedBlock, blocks_of
from .._roles import Roles
from .._solve import in_time
from .._topology import Topology
from ..discrete._chooser import ChoosingBlock, choosers_of
from ..discrete._search import process_alone
from ..initialize._initialize import initialize_flowsheet
from ._pickling import packed
from ._result import Start

DecisionValues = dict[str, float]
Solve = Callable[[ModelBlock, float], object]  # of a model and the seconds left; it raises a `Refusal` if it fails
_SHARES = (1.0, 0.5, 0.25, 0.1)  # of the way from the user's own start to the one drawn


def _decisions(model: ModelBlock) -> list[VarData]:
    problem = compiled(model)
    reduced = ReducedModel(problem, problem.read(model, by_size=True), Roles(model))
    if not problem.objectives or not 0 < reduced.freedom <= MOST_DECISIONS:
        raise InvalidInput(f"starts needs an objective, and 1 to {MOST_DECISIONS} decisions that are not fixed")
    try:
        found = reduced.choose_decisions(reduced.point.x)
    except Singular:
        raise InvalidInput("starts needs a model that has been started: call initialize_flowsheet first") from None
    # A heat-integration block starts its own loads.
    roles, inner = Roles(model), set(Topology(model).integration_blocks)
    return [var for var in found if roles(var) == Role.BOUNDED or var.parent_block() not in inner] or found


def _drawn(model: ModelBlock, decisions: list[VarData], count: int, seed: int) -> Iterator[DecisionValues]:
    """`count` starts, as a Latin hypercube within the decisions' bounds.

    A decision that lacks a bound keeps its value.
    """
    roles = Roles(model)
    if not (bounded := [var for var in decisions if roles(var) == Role.BOUNDED]):
        raise InvalidInput(f"starts needs both bounds on at least one decision, such as {decisions[0].name}")
    users_start = {var.name: var.value for var in decisions}
    for shares in LatinHypercube(len(bounded), seed=seed).random(count).tolist():
        yield users_start | {var.name: var.lb + share * (var.ub - var.lb) for var, share in zip(bounded, shares)}


def _start_at(model: ModelBlock, values: DecisionValues) -> None:
    """Initialize the model at these decisions. Raises a `Refusal` unless every balance closes there."""
    decisions = [model.model().find_component(name) for name in values]
    for var, number in zip(decisions, values.values()):
        var.set_value(number, skip_validation=True)
    with TemporaryChanges().fix(decisions), warnings.catch_warnings(record=True) as strays:
        warnings.simplefilter("always", UserWarning)
        initialize_flowsheet(model, progress=False)
    for stray in strays:
        if stray.category is UserWarning:
            raise NotConverged(str(stray.message))


def _attempt(
    model: ModelBlock, users_start: DecisionValues, drawn: DecisionValues | None, solve: Solve, seconds: float
) -> Start:
    """Optimise from one start. A drawn start at which the flowsheet has no solution is moved toward the user's own."""
    began, begun, objective, failure = time.monotonic(), users_start, None, None
    stages: list[StageRun] = []
    try:
        with until(began + seconds), recording():  # starting is no part of the report
            for share in _SHARES if drawn else ():
                aim = drawn or users_start
                begun = {name: given + share * (aim[name] - given) for name, given in users_start.items()}
                try:
                    _start_at(model, begun)
                    break
                except Refusal:
                    if share == _SHARES[-1]:
                        raise
        with recording() as stages:
            solve(model, seconds_until(began + seconds))
        objective = value(rows_of(model)[1][0])
    except Refusal as refusal:
        failure = str(refusal)
    except OutOfTime:
        failure = "the time limit passed"
    ended = {name: model.model().find_component(name).value for name in users_start}
    return Start(objective, time.monotonic() - began, failure, begun, ended, stages)


@thread_safe
def _attempt_elsewhere(package: bytes, name: str | None, *arguments: Any) -> Start:
    with patch_idaes():
        model = pickle.loads(package)
        return _attempt(model if name is None else model.find_component(name), *arguments)


class FeasiblePoint(BestPoint):
    """Remembers the model's present values, if they are feasible.

    In a `single` smooth solve, our solver's driver does that itself.
    """

    @thread_safe
    def __init__(self, model: ModelBlock, deadline: float, is_our_solver: bool, single: bool = False) -> None:
        blocks = CheckedBlocks(model, list(blocks_of(model, CheckedBlock)))
        super().__init__(SolverRun(model, {}, blocks=blocks, by_size=True))
        optimises = ModelContext(model).optimises
        choosers = [c for c in choosers_of(model) if optimises and c.takes_part(True, is_our_solver)]
        self._structures = [(chooser, found) for chooser in choosers if (found := chooser.structure())]
        if choosers or (optimises and not (single and is_our_solver)):
            whole = [var for var in model.component_data_objects(Var) if var.is_integer() and var.value is not None]
            # It may hold what only another solver takes.
            integral = (var for var in whole if not var.value % 1)
            with suppress(Refusal, OutOfTime), until(deadline), TemporaryChanges().fix(integral):
                for block in blocks_of(model, ChoosingBlock):
                    if any(chooser in choosers and not chooser.structure() for chooser in block.choosers()):
                        block.restart()  # so that the start is judged on its exact targets
                if not (whole and blocks.fault()):  # which is quicker than compiling a superstructure
                    self.consider()

    def restore(self) -> bool:
        found = super().restore()
        for chooser, structure in self._structures if found else ():
            chooser.fix(structure)
            chooser.release()
        return found


class Starts:
    """The first start is the model as it stands.

    Some time is kept back, to solve the best one again in the user's model.
    """

    def __init__(self, model: ModelBlock, count: int, seed: int, deadline: float, progress: Progress) -> None:
        self._model, self._deadline, self._progress = model, deadline, progress
        with process_alone(model):
            decisions, self._sense = _decisions(model), compiled(model).sense
        self._users_start = {var.name: var.value for var in decisions}
        self._drawn: list[DecisionValues | None] = [None, *_drawn(model, decisions, count - 1, seed)]
        self._ended: dict[int, Start] = {}

    def _seconds(self) -> float:
        kept = min((start.seconds for start in self._ended.values() if start.objective is not None), default=0.0)
        return seconds_until(self._deadline - 1.5 * kept)

    def run_here(self, solve: Solve) -> None:
        for n, drawn in enumerate(self._drawn):
            self._progress.stage = f"start {n + 1} of {len(self._drawn)}, " * bool(n)
            self._ended[n] = _attempt(self._model, self._users_start, drawn, solve, self._seconds())
        self._progress.stage = ""

    def run_on(self, executor: Executor, slots: int, solve: Solve) -> None:
        whole, waiting = self._model.model(), list(enumerate(self._drawn))
        package, name = packed(whole), None if whole is self._model else self._model.name
        running: dict[Future[Start], int] = {}
        while waiting or running:
            while waiting and len(running) < slots:
                n, drawn = waiting.pop(0)
                task = executor.submit(
                    _attempt_elsewhere, package, name, self._users_start, drawn, solve, self._seconds()
                )
                running[task] = n
            for future in wait(running, None if self._progress.tee else 1.0, FIRST_COMPLETED).done:
                self._ended[running.pop(future)] = _result_of(future, self._users_start)
            self._progress.say(f"{len(self._ended)} of {len(self._drawn)} starts have ended")

    def load_best(self) -> list[Start]:
        """Start the model at the best design, and return how each start ended."""
        starts = [self._ended[n] for n in sorted(self._ended)]
        record(*(stage for start in starts for stage in start.stages))
        best = min(starts, key=lambda start: math.inf if start.objective is None else self._sense * start.objective)
        if best.objective is None:
            raise NotConverged(f"none of the {len(starts)} starts converged; the first: {starts[0].failure}")
        with in_time(self._deadline), recording():
            _start_at(self._model, best.decisions)
        return starts


def _result_of(future: Future[Start], users_start: Mapping[str, float]) -> Start:
    try:
        return future.result()
    except Exception as error:  # such as a worker that died
        return Start(None, 0.0, f"its worker failed: {error!r}", dict(users_start), dict.fromkeys(users_start, np.nan))
