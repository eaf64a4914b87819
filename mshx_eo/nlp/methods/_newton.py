"""Newton's method on a square model, with a line search, and with Levenberg-Marquardt steps where that fails.

Ipopt takes the same steps, but factorises a system of twice the size for each. Near a solution, one sparse LU serves
several of them.
"""

import time
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from .._factors import factorised
from ..compile._compiled import Compiled, Multipliers, Point
from ._conditions import violation
from ._run import Outcome, SolverRun
from ._tolerances import NEWTON_STEPS, RELAXATION, ROUNDING, SOLVED

Stepper = Callable[[np.ndarray], np.ndarray]
Iterate = tuple[np.ndarray, np.ndarray]  # the variables, and the residual there

_SLOW = 0.1  # a step that leaves more than this share of the residual calls for a new Jacobian
_NEGLIGIBLE = 1e-16  # a scaled slope; the tails of smoothed corners would fill the factors with these
_PATIENCE = 5  # steps that may pass without a clear gain
_LENGTHS, _MEMORY, _DAMPING = (1.0, 0.4, 0.15, 0.05), 3, 0.03


class SquareSystem:
    """A model's equalities, scaled. It is square if they are as many as its variables.

    With `rows` and `columns` it is only those, and the other variables stay where they are.
    """

    def __init__(
        self, problem: Compiled, point: Point, rows: np.ndarray | None = None, columns: np.ndarray | None = None
    ) -> None:
        f = self._functions = problem.functions
        self._point, self._asked = point, rows
        if rows is None:
            rows = np.flatnonzero(problem.equalities & (problem.row_lengths > 0))
        self.rows, self.columns = rows, np.arange(point.x.size) if columns is None else columns
        self.is_square = 0 < self.rows.size == self.columns.size
        row_at, column_at = np.full(f.row_count, -1), np.full(point.x.size, -1)
        row_at[self.rows], column_at[self.columns] = np.arange(self.rows.size), np.arange(self.columns.size)
        self._entries = np.flatnonzero((row_at[f.jacobian_rows] >= 0) & (column_at[f.jacobian_columns] >= 0))
        rows, columns = f.jacobian_rows[self._entries], f.jacobian_columns[self._entries]
        self._places, self._scale = (row_at[rows], column_at[columns]), point.row_scale[rows] / point.scale[columns]

    def residual(self, x: np.ndarray) -> np.ndarray:
        self._functions.move_to(x)
        return ((self._functions.values(self._asked) - self._point.row_lower) * self._point.row_scale)[self.rows]

    def stepper(self, x: np.ndarray, damping: float = 0.0) -> Stepper | None:
        """A function from a residual to its Newton step, on the Jacobian at `x`; None if that is singular.

        With `damping` the steps are Levenberg and Marquardt's, which leave out directions that change nothing.
        """
        self._functions.move_to(x)
        slopes = self._scale * self._functions.jacobian(self._asked)[self._entries]
        if not np.isfinite(slopes).all() or not (damping or self.is_square):
            return None
        kept, (height, width) = np.abs(slopes) > _NEGLIGIBLE, (self.rows.size, self.columns.size)
        matrix = sparse.csc_matrix((slopes[kept], (self._places[0][kept], self._places[1][kept])), (height, width))
        if damping:
            blocks = [[matrix, damping * sparse.eye(height)], [-damping * sparse.eye(width), matrix.T]]
            matrix = sparse.bmat(blocks, "csc")
        try:
            solve = factorised(matrix)
        except RuntimeError:
            return None

        def step(residual: np.ndarray) -> np.ndarray:
            found = np.zeros(x.size)
            found[self.columns] = -solve(np.append(residual, np.zeros(matrix.shape[0] - height)))[:width]
            return found / self._point.scale

        return step

    def within_bounds(self, x: np.ndarray, step: np.ndarray, reach: float) -> np.ndarray:
        """Each variable goes at most `reach` of the way to its bound."""
        point = self._point
        return x + step.clip(reach * np.minimum(point.lower - x, 0), reach * np.maximum(point.upper - x, 0))

    def _searched(self, x: np.ndarray, step: np.ndarray, allowed: float, lengths: Sequence[float]) -> Iterate | None:
        for length in lengths:
            trial = self.within_bounds(x, length * step, 0.999)
            if np.linalg.norm(residual := self.residual(trial)) < allowed:
                return trial, residual
        return None

    def solve(self, x: np.ndarray, most_steps: int, deadline: float) -> tuple[np.ndarray | None, int]:
        """The solution, or None if the steps do not reach one; and the number of steps."""
        x = x.clip(self._point.lower, self._point.upper)
        residual, stepper = self.residual(x), None
        sizes = [float(np.linalg.norm(residual))]
        while not np.abs(residual).max() <= SOLVED and len(sizes) <= most_steps and time.monotonic() < deadline:
            found = stepper and self._searched(x, stepper(residual), 0.5 * sizes[-1], _LENGTHS[:1])
            for damping in (0.0, max(_DAMPING * sizes[-1], 1e-9)):
                if not found and (stepper := self.stepper(x, damping)):
                    # Past a corner the residual may rise for a step or two, so it need not fall at each.
                    found = self._searched(x, stepper(residual), 0.99 * max(sizes[-_MEMORY:]), _LENGTHS)
            if not found or min(sizes[-_PATIENCE:]) > 0.7 * min(sizes[:-_PATIENCE], default=np.inf):
                break
            x, residual = found
            sizes.append(float(np.linalg.norm(residual)))
            if sizes[-1] > _SLOW * sizes[-2]:
                stepper = None
                if np.abs(residual).max() <= ROUNDING and sizes[-1] > 0.5 * sizes[-2]:
                    break
        return (x if np.abs(residual).max() <= ROUNDING else None), len(sizes) - 1


def newton(run: SolverRun) -> Outcome:
    """The driver's stage. If its steps lead nowhere, the model stays as it was."""
    problem = run.problem
    point = run.unmoved or (run.is_warm and problem.read_again()) or run.point()
    if not (system := SquareSystem(problem, point)).is_square:
        return Outcome("noSolution", "The equations do not settle every variable.")
    x, steps = system.solve(point.x, run.at_most(NEWTON_STEPS), run.deadline)
    run.iterations += steps
    if x is None:
        return Outcome("noSolution", "The steps lead nowhere.")
    run.problem.load(x)
    if broken := violation(problem, point, x, RELAXATION):
        return Outcome("noSolution", f"The equations hold, with {broken}", x)
    return Outcome("optimal", "The equations hold.", x, Multipliers.zero(problem))
