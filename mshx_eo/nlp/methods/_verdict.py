"""Decide whether the end of a stage is an answer. No method's own claim of convergence is trusted."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from pyomo.core import value

from ._conditions import allowed_miss, asked_for, is_corner, is_stationary, lost_term, merit_at, violation
from ._run import Outcome, SolverRun
from ._tolerances import FEASIBLE, RELAXATION, WORSE


def verdict(run: SolverRun, outcome: Outcome, best: BestPoint) -> Outcome:
    """A stage's "optimal" stands if the point is feasible, stationary, no worse than an earlier one, and passes the
    blocks' check.

    Another solver's outcome has no `x`, and only gets that last check.
    """
    if (x := outcome.x) is not None:
        problem, point = run.problem, run.problem.last_point
        allowed, share = allowed_miss(run), max(FEASIBLE, asked_for(run, "tol", "acceptable_tol"))
        if broken := violation(problem, point, x, allowed, share=share) or lost_term(problem, point, x, allowed):
            return Outcome("error", f"The solver ended with {broken}", stopped_short=True)
        if not (np.isfinite(x).all() and math.isfinite(merit := merit_at(problem, x))):
            return Outcome("error", "The solver ended at a point that is not finite")
        if problem.objectives and not (is_corner(run, outcome, x) or is_stationary(run, outcome)):
            best.consider()
            return Outcome("noSolution", "The solver ended where the objective can still improve.", stopped_short=True)
        if run.optimises and not outcome.may_be_corner and _is_at_critical_point(run):
            return Outcome("noSolution", "A critical point holds the solver back, as if it were a limit.")
        if best.beats(merit):
            best.restore()
            return Outcome("noSolution", "The solver ended at a local optimum that is worse than an earlier point.")
    return run.blocks.fault() or outcome


def _is_at_critical_point(run: SolverRun) -> bool:
    critical = (safeguard for safeguard in run.blocks.safeguards() if safeguard.is_critical_point)
    return any(0.7 * safeguard.var.value <= safeguard.least for safeguard in critical)


class BestPoint:
    """The best point of an optimisation so far at which every constraint holds, and exact code finds no fault."""

    def __init__(self, run: SolverRun) -> None:
        self._run, self._merit, self._noise = run, math.inf, 0.0
        self._restore: Callable[[], None] | None = None

    @property
    def exists(self) -> bool:
        return self._restore is not None

    def beats(self, merit: float) -> bool:
        """Whether it is clearly better than this objective, as minimised."""
        return self.exists and merit > self._merit + WORSE * abs(self._merit) + self._noise

    def beats_model(self) -> bool:
        """Whether it is clearly better than the model's present values."""
        return self.exists and self.beats(self._sense * value(self._objective))

    def consider(self) -> None:
        """Keep the model's present values, if they are the best."""
        run = self._run
        if run.is_trial or not run.optimises:
            return
        problem, point = run.problem, run.point()
        is_within = (np.abs(point.x - point.x.clip(point.lower, point.upper)) * point.scale <= RELAXATION).all()
        is_feasible = is_within and not violation(problem, point, point.x)
        if not is_feasible or not (merit := merit_at(problem, point.x)) < self._merit:
            return
        if run.blocks.fault():
            return
        restore_blocks = run.blocks.saved()

        def restore() -> None:
            restore_blocks()
            problem.load(point.x)
            run.recompile()
            if run.problem is not problem:  # its nodes have been placed again since
                run.restart()

        # Near zero a share of the objective means nothing, so allow for what the tolerances could be worth.
        f = problem.functions
        slopes = np.nan_to_num(np.abs(f.jacobian() / point.scale[f.jacobian_columns]), posinf=0.0)
        self._noise = 10 * FEASIBLE * (1 / point.row_scale[-1] + slopes[f.jacobian_rows == f.row_count - 1].sum())
        self._merit, self._restore, self._objective, self._sense = merit, restore, problem.objectives[0], problem.sense

    def restore(self) -> bool:
        """Put the model back at this point. False if there is none."""
        if self._restore:
            self._restore()
        return self.exists
