"""Optimise a model over its blocks' discrete choices.

The blocks propose choices for the present values, and the whole model is solved with each of the best few fixed. That
repeats as long as it gains. A fixed structure keeps the process near the point where it was found, so random points of
the process are searched as well.
"""

import math
import time
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np
from pyomo.environ import Objective, value
from scipy.stats.qmc import Halton

from ..._core._deadline import OutOfTime, seconds_until, until
from ..._core._pyomo_types import ModelBlock, Solver
from ...errors import Infeasible, InvalidInput, NotConverged, Refusal
from ...nlp._temporary import TemporaryChanges
from ...nlp.compile._compiled import compiled
from ...nlp.methods._conditions import violation
from ...nlp.methods._run import Role, SolverRun
from ...nlp.methods._tolerances import WITHIN_BOUNDS, WORST_VIOLATION
from .._progress import Progress
from .._protocols import CheckedBlock
from .._roles import Roles
from .._snapshot import Snapshot
from .._solve import OUT_OF_TIME, solve_blocks
from ._chooser import Choice, Chooser, ChoosingBlock, SearchRequest, choosers_of

_GAIN, _SAME = 1e-4, 1e-7  # of the objective: less does not prolong the search; less does not replace the best
_MOST_SEARCHES, _MOST_FOLLOW_UPS, _DRAWS_FOR_EACH_DECISION = 60, 4, 7
_NEARBY = 0.15  # of a decision's range
_SEARCH_SHARE = 0.3  # of the time that is left
_CUT_SHORT = "The time limit ended the search for a better structure, so this is the best that was found until then."
_ON_A_STEP = "the best point that was found lies beside a step of the cost, and a point nearer the step may cost less"


def process_alone(model: ModelBlock) -> TemporaryChanges:
    """For a `with`: the model without its networks, so that only the process can move."""
    with TemporaryChanges() as changes:
        for chooser in choosers_of(model):
            chooser.set_aside(changes)
        return changes.pop_all()


@dataclass(frozen=True)
class _Answer:
    """The best point so far. `merit` is its objective, as minimised. `is_optimum` is False if it is only feasible."""

    merit: float
    choices: Sequence[Choice]
    values: Snapshot
    is_optimum: bool


class ChoiceSearch:
    """Use it in a `with`. The best choices stay fixed until that ends, so that their solve can be reported."""

    def __init__(
        self,
        model: ModelBlock,
        blocks: Sequence[CheckedBlock],
        solver: Solver | None,
        options: Mapping[str, object] | None,
        deadline: float,
        seed: int,
        progress: Progress | None,
    ) -> None:
        self._model, self._blocks, self._options, self._progress = model, blocks, options, progress
        self._deadline, self._seed, self._random = deadline, seed, np.random.default_rng(seed)
        self._solver, self._objectives = solver, list(model.component_data_objects(Objective, active=True))
        # Another solver may well take binaries, but none takes a cost that steps.
        self._choosers: list[Chooser] = [
            c for c in choosers_of(model) if c.takes_part(bool(self._objectives), solver is None)
        ]
        self._can_move = False
        self.warnings: list[str] = []
        self._best: _Answer | None = None
        # The run that ended at the best answer, unless other choices have been fixed since.
        self._run: SolverRun | None = None
        self._tried: set[Hashable] = set()
        self._searched: list[list[float]] = []
        self._inputs_at_best: list[float] = []
        self._failure: Refusal | None = None
        self._slowest = 0.0
        self._spread: Halton | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for chooser in self._choosers:
            chooser.release()

    @property
    def is_needed(self) -> bool:
        return bool(self._choosers)

    def solve(self) -> SolverRun | None:
        """Leaves the best answer in the model. Returns the run that ended there, if one did."""
        start = Snapshot(self._model)
        self._deadline += sum(chooser.begin() for chooser in self._choosers)
        try:
            self._search(start)
        except OutOfTime:
            self.warnings.append(_CUT_SHORT)
        except KeyboardInterrupt:
            if self._best:
                self._go_to(self._best)
            raise
        if self._best is None:
            if self.warnings or not self._failure:
                raise NotConverged(OUT_OF_TIME if self.warnings else _ON_A_STEP)
            if isinstance(self._failure, Infeasible) and self._has_free_inputs():
                raise NotConverged(f"no point that was tried has a solution; at the first, {self._failure}")
            raise self._failure
        run = self._run if self._run and self._best.values.are_present() else self._end_at(self._best)
        self.warnings += [text for chooser in self._choosers for text in chooser.warnings()]
        return run

    def _has_free_inputs(self) -> bool:
        """Whether the process can move. If so, infeasibility at one point proves nothing."""
        with process_alone(self._model):
            return compiled(self._model).degrees_of_freedom > 0

    def _left(self) -> float:
        """The seconds left, less those that are kept back to solve the best choices once more."""
        left = self._deadline - time.monotonic() - (1.5 * self._slowest if self._best else 0.0)
        if left <= 0:
            raise OutOfTime
        return left

    def _search(self, start: Snapshot) -> None:
        idle_draws, draws, freedom = 0, max(chooser.draws for chooser in self._choosers), 0
        if draws:
            with process_alone(self._model):
                freedom = len((problem := compiled(self._model)).variables) - int(problem.equalities.sum())
        self._can_move, draws = freedom > 0, min(draws, _DRAWS_FOR_EACH_DECISION * freedom)
        for number in range(_MOST_SEARCHES):
            before = self._merit
            if not number or (self._best and not self._has_searched_at(self._best)):
                self._from_here(number, is_thorough=True)
            elif idle_draws < draws:
                self._go_to(self._best) if self._best else start.restore()
                idle_draws += 1
                if self._draw(is_near=idle_draws % 3 == 2):
                    self._from_here(number, is_thorough=False)
            else:
                return
            if self._merit < before - _GAIN * abs(self._merit):
                idle_draws = 0
            elif self._best:
                self._searched.append(self._inputs_at_best)

    @property
    def _merit(self) -> float:
        return self._best.merit if self._best else math.inf

    def _present_merit(self) -> float:
        return sum(value(objective) * int(objective.sense) for objective in self._objectives)

    def _inputs(self) -> list[float]:
        return [number for chooser in self._choosers for number in chooser.inputs()]

    def _has_searched_at(self, best: _Answer) -> bool:
        """Whether a search has already run at the best point. If not, the model is moved there."""
        if any(np.allclose(self._inputs_at_best, inputs, rtol=1e-4) for inputs in self._searched):
            return True
        self._go_to(best)
        return False

    def _go_to(self, answer: _Answer) -> None:
        answer.values.restore()
        self._fix(answer.choices)

    def _fix(self, choices: Sequence[Choice]) -> None:
        self._run = None
        for chooser, choice in zip(self._choosers, choices):
            chooser.fix(choice)

    def _from_here(self, number: int, is_thorough: bool) -> None:
        self._say(f"round {number + 1}: searching")
        self._run = None
        seconds = _SEARCH_SHARE * self._left() / len(self._choosers)
        try:
            with until(time.monotonic() + self._left()):
                offers = [
                    chooser.choices(
                        SearchRequest((self._seed, number), is_thorough, self._can_move, time.monotonic() + seconds)
                    )
                    for chooser in self._choosers
                ]
        except InvalidInput:
            if not number:
                raise
            return
        except Refusal as refusal:
            self._failure = self._failure or refusal
            return
        self._searched.append(self._inputs())
        here = Snapshot(self._model)
        for rank in range(max(map(len, offers))):
            choices: Sequence[Choice] | None = [offered[min(rank, len(offered) - 1)] for offered in offers]
            for step in range(_MOST_FOLLOW_UPS):
                is_unfinished = step and self._best and not self._best.is_optimum
                identity = tuple(choice.identity for choice in choices or ())
                if choices is None or (identity in self._tried and not is_unfinished):
                    break
                self._tried.add(identity)
                if rank and not step:
                    here.restore()
                choices = self._try(choices)

    def _solve(self, seconds: float, is_near: bool = False) -> SolverRun | None:
        return solve_blocks(
            self._model,
            self._blocks,
            self._solver,
            self._options,
            seconds,
            is_near=is_near,
            progress=self._progress,
            is_trial=bool(self._best),
            tuning=WITHIN_BOUNDS,
        )

    def _try(self, choices: Sequence[Choice]) -> Sequence[Choice] | None:
        """Solve the model with these choices fixed, and keep the result if it is the best.

        Returns the choices to try next, if any.
        """
        began, seconds = time.monotonic(), self._left()
        try:
            self._fix(choices)
            run = self._solve(seconds)
            reached = [chooser.reached() for chooser in self._choosers]
        except InvalidInput:
            if not (self._best or self._failure):
                raise
            return None
        except Refusal as refusal:
            self._left()
            self._failure = self._failure or refusal
            return None
        self._slowest = max(self._slowest, time.monotonic() - began)
        is_optimum = all(entry.is_as_fixed for entry in reached)
        if not is_optimum:
            self._fix([entry.choice for entry in reached])
        merit = self._present_merit()
        self._say(f"objective {merit * sum(int(objective.sense) for objective in self._objectives):.7g}")
        # An optimum is worth more than a point that only matches it.
        equality = abs(merit) * (_GAIN * (is_optimum - (self._best is None or self._best.is_optimum)) - _SAME)
        if merit < self._merit + equality and (is_optimum or self._is_feasible()):
            self._best = _Answer(merit, [entry.choice for entry in reached], Snapshot(self._model), is_optimum)
            self._run, self._inputs_at_best = run if is_optimum else None, self._inputs()
        has_next = any(entry.next_choice for entry in reached)
        return [entry.next_choice or entry.choice for entry in reached] if has_next else None

    def _is_feasible(self) -> bool:
        problem = compiled(self._model)
        point = problem.read(self._model, by_size=True)
        return not violation(problem, point, point.x, WORST_VIOLATION)

    def _end_at(self, best: _Answer) -> SolverRun | None:
        """Solve the best choices once more, for the multipliers.

        If that goes astray, the answer stands as it was checked.
        """
        self._go_to(best)
        if not best.is_optimum:
            raise NotConverged(_ON_A_STEP)
        with suppress(Refusal):
            run = self._solve(seconds_until(self._deadline), is_near=True)
            is_as_fixed = all(chooser.reached().is_as_fixed for chooser in self._choosers)
            if is_as_fixed and self._present_merit() <= best.merit + _GAIN * abs(best.merit):
                return run
        self._go_to(best)
        if faults := [fault for block in self._blocks for fault in block.faults()]:
            raise NotConverged(f"the best answer that was found could not be reached again: {faults[0]}")
        return None

    def _draw(self, is_near: bool) -> bool:
        """Move the process toward a random point within its decisions' bounds. False if it has stayed where it was."""
        self._run, inputs = None, self._inputs()
        with process_alone(self._model):
            roles, variables = Roles(self._model), compiled(self._model).variables
            decisions = [var for var in variables if roles(var) == Role.BOUNDED and var.lb < var.ub]
            if not decisions:
                return False
            low, high, now = np.array([(var.lb, var.ub, var.value or 0.0) for var in decisions]).T
            steps = self._random.normal(size=now.size) * _NEARBY * (high - low)
            if self._spread is None or self._spread.d != now.size:
                self._spread = Halton(now.size, seed=self._seed)
            drawn = (now + steps).clip(low, high) if is_near else low + self._spread.random()[0] * (high - low)
            misses = (((var - x) / span) ** 2 for var, x, span in zip(decisions, drawn.tolist(), (high - low).tolist()))
            objective = self._objectives[0]
            try:
                with TemporaryChanges().set(objective, "expr", (1 + sum(misses)) * int(objective.sense)):
                    others = [block for block in self._blocks if not isinstance(block, ChoosingBlock)]
                    solve_blocks(self._model, others, None, self._options, self._left())
            except Refusal:
                return False
        return not np.allclose(inputs, self._inputs(), rtol=1e-4)

    def _say(self, remark: str) -> None:
        if self._progress:
            self._progress.say(remark)
