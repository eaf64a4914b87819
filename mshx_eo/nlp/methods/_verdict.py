"""Whether the end of a stage is an answer. Nothing that a method says of itself is taken on trust."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from pyomo.core import value

from .._compiled import Compiled, Multipliers, Point
from ._run import Outcome, Run, number_of
from ._tolerances import HOLDS, MISSED, RELAXATION, STATIONARY, WORSE


def verdict(run: Run, outcome: Outcome, best: BestPoint) -> Outcome:
    """A stage's "optimal" stands if all of these hold. Another solver's has no `x`, and only meets the last."""
    if (x := outcome.x) is not None:
        problem, point = run.problem, run.problem.last_point
        asked = (number_of(run.options.get(f"{kind}constr_viol_tol"), 0.0) for kind in ("", "acceptable_"))
        if broken := violation(problem, point, x, max(MISSED, *asked)):
            return Outcome("error", f"The solver ended with {broken}")
        if not (np.isfinite(x).all() and math.isfinite(merit := _merit(problem, x))):
            return Outcome("error", "The solver ended at a point that is not finite")
        if problem.objectives and not (outcome.may_be_corner or is_stationary(run, outcome)):
            best.consider()
            return Outcome("noSolution", "The solver ended where the objective can still be improved.")
        if run.optimises and not outcome.may_be_corner and _is_at_critical_point(run):
            return Outcome("noSolution", "A critical point holds the solver back, as if it were a limit.")
        if best.beats(merit):
            best.restore()
            return Outcome("noSolution", "The solver ended at a local optimum that is worse than an earlier point.")
    return run.blocks.fault() or outcome


def violation(
    problem: Compiled, point: Point, x: np.ndarray, tolerance: float = HOLDS, rows: np.ndarray | None = None
) -> str | None:
    """The first constraint that does not hold, beyond the rounding of its terms, and by how much."""
    f, rows = problem.functions, np.arange(len(problem.constraints)) if rows is None else rows
    f.move_to(x)
    with np.errstate(all="ignore"):
        values = f.values(rows)[rows]
        misses = np.maximum(point.row_lower[rows] - values, values - point.row_upper[rows])
        if not (doubtful := ~(misses * point.row_scale[rows] <= tolerance)).any():
            return None
        terms = np.nan_to_num(np.abs(f.jacobian(rows) * x[f.jacobian_columns]), posinf=0.0)
        doubtful &= ~(misses <= RELAXATION * np.bincount(f.jacobian_rows, terms, f.row_count)[rows])
    return next(
        (f"{problem.constraints[i].name} off by {by:.3g}" for i, by in zip(rows[doubtful], misses[doubtful])), None
    )


def gradient_error(problem: Compiled, point: Point, x: np.ndarray, found: Multipliers) -> float:
    """The largest entry of the Lagrangian's gradient, scaled, and as a share of its terms where they are large."""
    # An objective that was scaled at a far larger start must not make every slope look small.
    f, size = problem.functions, max(point.row_scale[-1], 1 / max(abs(_merit(problem, x)), 1.0))
    weights = size * np.append(found.rows, problem.sense)[f.jacobian_rows]
    with np.errstate(all="ignore"):
        terms = np.where(weights != 0, weights * f.jacobian() / point.scale[f.jacobian_columns], 0.0)
        slopes = np.bincount(f.jacobian_columns, terms, x.size)
        sizes = np.maximum(np.bincount(f.jacobian_columns, np.abs(terms), x.size), 1.0)
        # On a bound any slope that points outward will do, even an infinite one.
        is_held = np.where(slopes > 0, x - point.lower, point.upper - x) * point.scale <= HOLDS
        errors = np.abs(slopes + size * (found.upper - found.lower) / point.scale) / sizes
    return float(np.where(is_held, 0.0, errors).max(initial=0.0))


def is_stationary(run: Run, outcome: Outcome) -> bool:
    assert outcome.x is not None and outcome.multipliers is not None
    asked = (10 * number_of(run.options.get(name), 0.0) for name in ("tol", "acceptable_tol"))
    return gradient_error(run.problem, run.problem.last_point, outcome.x, outcome.multipliers) <= max(
        STATIONARY, *asked
    )


def _is_at_critical_point(run: Run) -> bool:
    return any(floor.is_critical_point and 0.7 * floor.var.value <= floor.least for floor in run.blocks.floors())


def _merit(problem: Compiled, x: np.ndarray) -> float:
    problem.functions.move_to(x)
    return problem.sense * float(problem.functions.values(np.array([len(problem.constraints)]))[-1])


class BestPoint:
    """Of an optimisation so far, among the points where every constraint holds and exact code finds no fault."""

    def __init__(self, run: Run) -> None:
        self._run, self._merit, self._noise = run, math.inf, 0.0
        self._restore: Callable[[], None] | None = None

    @property
    def exists(self) -> bool:
        return self._restore is not None

    def beats(self, merit: float) -> bool:
        """`merit` is an objective as minimised."""
        return self.exists and merit > self._merit + WORSE * abs(self._merit) + self._noise

    def beats_model(self) -> bool:
        """Whether the objective is now worse."""
        return self.exists and self.beats(self._sense * value(self._objective))

    def consider(self) -> None:
        """Keep the model's present values, if they are the best."""
        run = self._run
        if run.is_trial or not run.optimises:
            return
        problem, point = run.problem, run.point()
        is_within = (np.abs(point.x - point.x.clip(point.lower, point.upper)) * point.scale <= RELAXATION).all()
        if not is_within or violation(problem, point, point.x) or not (merit := _merit(problem, point.x)) < self._merit:
            return
        if run.blocks.fault():
            return
        restore_blocks = run.blocks.saved()

        def restore() -> None:
            restore_blocks()
            problem.load(point.x)
            run.recompile()
            if run.problem is not problem:  # its nodes have been laid anew since
                run.restart()

        # Near zero a share of the objective means nothing, so allow for what the tolerances could be worth.
        f = problem.functions
        slopes = np.nan_to_num(np.abs(f.jacobian() / point.scale[f.jacobian_columns]), posinf=0.0)
        self._noise = 10 * HOLDS * (1 / point.row_scale[-1] + slopes[f.jacobian_rows == f.row_count - 1].sum())
        self._merit, self._restore, self._objective, self._sense = merit, restore, problem.objectives[0], problem.sense

    def restore(self) -> bool:
        """False if there is none."""
        if self._restore:
            self._restore()
        return self.exists
