"""A model in reduced space: as a function of a few decisions, with its equations solved for every other variable."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.var import VarData
from scipy import sparse
from scipy.linalg import qr

from ..._core._deadline import check_time
from .._factors import Factors
from ..compile._compiled import Compiled, Multipliers, Point
from ..compile._presolve import Reduction
from ._newton import SquareSystem
from ._run import Role

SAFEGUARDS = 0, "safeguards"
_NEGLIGIBLE = 1e-14
_OVERSTEP = 0.03  # scaled: how far a limit that is only a bound may be passed on the way
_MOST_CORRECTIONS, _MOST_FACTORISATIONS = 25, 7
_LENGTHS = (1.0, 0.4, 0.12)


class Singular(Exception):
    """The equations do not determine the other variables at this point."""


@dataclass
class Tangent:
    """First derivatives with respect to the decisions, each in units of its span."""

    x: np.ndarray
    jacobian: sparse.csr_matrix  # scaled
    factors: Factors
    moves: np.ndarray  # of every variable, scaled
    gradient: np.ndarray
    slopes: np.ndarray  # of each limit's excess


class ReducedModel:
    """Its limits are the inequalities, and the bounds of those outer variables that are not decisions."""

    def __init__(self, problem: Compiled, point: Point, role_of: Callable[[VarData], Role]) -> None:
        self.problem, self.point, self._functions = problem, point, problem.functions
        self.reduction = Reduction(problem.functions, point, drop_reports=True)
        is_equal = point.row_lower == point.row_upper
        self._rows, self._live = np.flatnonzero(self.reduction.rows & is_equal), np.flatnonzero(self.reduction.columns)
        self._inequalities = np.flatnonzero((self.reduction.rows & ~is_equal)[:-1])
        self.freedom, self.has_equations = self._live.size - self._rows.size, self._rows.size > 0
        self._roles = np.array([role_of(var) for var in problem.variables], dtype=int)
        sizes = np.maximum(np.abs(point.x), 1 / point.scale)
        self.spans = np.where(self._roles == Role.BOUNDED, np.minimum(point.upper - point.lower, 3 * sizes), sizes)
        slack = np.where(self._roles == Role.INNER, 0.0, _OVERSTEP / point.scale)
        self._lower = np.where(point.lower > 0, np.maximum(point.lower - slack, point.lower / 2), point.lower - slack)
        self._upper = point.upper + slack
        self._order: np.ndarray | None = None
        f = self._functions
        self._entry_scale = point.row_scale[f.jacobian_rows] / point.scale[f.jacobian_columns]
        self._row_starts = np.searchsorted(f.jacobian_rows, np.arange(f.row_count + 1))

    def _jacobian(self, x: np.ndarray) -> sparse.csr_matrix:
        f = self._functions
        f.move_to(x)
        slopes = self._entry_scale * f.jacobian()
        slopes[~self.reduction.rows[f.jacobian_rows] | (np.abs(slopes) < _NEGLIGIBLE)] = 0.0
        if not np.isfinite(slopes).all():
            raise Singular
        matrix = sparse.csr_matrix((slopes, f.jacobian_columns, self._row_starts), (f.row_count, x.size), copy=True)
        matrix.eliminate_zeros()
        return matrix

    def _factorised(self, matrix: sparse.spmatrix) -> Factors:
        try:
            factors = Factors(matrix.tocsc(), self._order)
        except RuntimeError:
            raise Singular from None
        self._order = factors.order
        return factors

    def projected(self, x: np.ndarray) -> np.ndarray | None:
        """A point near `x` where the equations hold, with every variable free to move."""
        return SquareSystem(self.problem, self.point, self._rows, self._live).solve(x, 30, np.inf)[0]

    def choose_decisions(self, x: np.ndarray) -> list[VarData]:
        """The variables that best span the null space of the equations, by a pivoted QR.

        Variables that the user has bounded are preferred.
        """
        matrix, count = self._jacobian(x)[self._rows][:, self._live], self.freedom
        weights = (np.array([1e-7, 1e-3, 1.0])[self._roles] / (self.spans * self.point.scale))[self._live]
        random, outer = np.random.default_rng(0), np.flatnonzero(self._roles[self._live] != Role.INNER)
        # A few random rows make it square, and the directions that meet only those rows are the ones sought.
        probes = np.zeros((count, self._live.size))
        probes[:, outer] = 1e-9 * random.normal(size=(count, outer.size))
        factors = self._factorised(sparse.vstack([matrix, sparse.csr_matrix(probes)]))
        directions = weights[:, None] * factors.solve(1e-9 * np.eye(self._live.size, count, -self._rows.size))
        if not np.isfinite(directions).all():
            raise Singular
        ties = np.linspace(1.01, 1, self._live.size)  # or rounding would choose among a mixture's fractions
        order = qr(qr(directions, mode="economic")[0].T * ties, mode="r", pivoting=True)[1]
        return [self.problem.variables[column] for column in self._live[order[:count]].tolist()]

    def take_decisions(self, decisions: list[VarData], safeguards: Sequence[tuple[VarData, float]] = ()) -> None:
        """Use these decisions.

        `safeguards` are further lower limits on variables, which come last and form the group `SAFEGUARDS`.
        """
        column_of = {id(var): i for i, var in enumerate(self.problem.variables)}
        self.decisions = np.array([column_of[id(var)] for var in decisions], dtype=int)
        self._basis, self._order = np.setdiff1d(self._live, self.decisions), None
        point, rows = self.point, self._inequalities
        bounded = self._basis[self._roles[self._basis] != Role.INNER]
        # Rows come first, and then variables as further rows.
        places = np.tile(np.append(rows, point.row_lower.size + bounded), 2)
        signs = np.repeat([-1.0, 1.0], places.size // 2)
        ends = np.concatenate(
            [point.row_lower[rows], point.lower[bounded], point.row_upper[rows], point.upper[bounded]]
        )
        kept = np.isfinite(ends)
        self.safeguarded = [(var, least) for var, least in safeguards if id(var) in column_of]
        more = np.array([point.row_lower.size + column_of[id(var)] for var, _ in self.safeguarded], dtype=int)
        self._places, self._signs = np.append(places[kept], more), np.append(signs[kept], -np.ones(more.size))
        self._ends = np.append(ends[kept], [least for _, least in self.safeguarded])
        self.limit_scale = np.append(point.row_scale, point.scale)[self._places]
        owners = [*(row.parent_component() for row in self.problem.constraints), None, *self.problem.variables]
        self.group_names = [_group_name(owners[place]) for place in places[kept].tolist()] + [SAFEGUARDS] * more.size

    def outcome(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The objective as minimised, and how far each limit is exceeded."""
        self._functions.move_to(x)
        values = self._functions.values()
        return self.problem.sense * values[-1], self._signs * (np.append(values, x)[self._places] - self._ends)

    def _residual(self, x: np.ndarray) -> np.ndarray:
        self._functions.move_to(x)
        rows = self._rows
        return (self._functions.values()[rows] - self.point.row_lower[rows]) * self.point.row_scale[rows]

    def tangent(self, x: np.ndarray) -> Tangent:
        jacobian, point = self._jacobian(x), self.point
        equations = jacobian[self._rows].tocsc()
        factors, moves = self._factorised(equations[:, self._basis]), np.zeros((x.size, self.decisions.size))
        moves[self.decisions] = np.diag((self.spans * point.scale)[self.decisions])
        moves[self._basis] = -factors.solve(equations @ moves)
        if not np.isfinite(moves).all():
            raise Singular
        rates = np.vstack([jacobian @ moves, moves])
        gradient = self.problem.sense * rates[point.row_scale.size - 1] / point.row_scale[-1]
        slopes = (self._signs / self.limit_scale)[:, None] * rates[self._places]
        return Tangent(x, jacobian, factors, moves, gradient, slopes)

    def predicted(self, tangent: Tangent, move: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
        """All variables after a `move` of the decisions, along the tangent."""
        start = tangent.x if start is None else start
        x = self._within_bounds(start, tangent.moves @ move / self.point.scale, 0.9)
        columns = self.decisions
        moved = start[columns] + move * self.spans[columns]
        x[columns] = moved.clip(self.point.lower[columns], self.point.upper[columns])
        return x

    def _within_bounds(self, x: np.ndarray, step: np.ndarray, reach: float) -> np.ndarray:
        return x + step.clip(reach * np.minimum(self._lower - x, 0), reach * np.maximum(self._upper - x, 0))

    def corrected(
        self, x: np.ndarray, tolerance: float, factors: Factors | None = None
    ) -> tuple[np.ndarray, Factors | None] | None:
        """Solve the equations by Newton's method with the decisions fixed, reusing `factors` while they serve.

        Returns the solution and the last factors, or None.
        """
        residual, made = self._residual(x), 0
        sizes = [float(np.linalg.norm(residual))]
        for _ in range(_MOST_CORRECTIONS):
            if np.abs(residual).max() <= tolerance:
                return x, factors
            check_time()
            if is_fresh := factors is None:
                if (made := made + 1) > _MOST_FACTORISATIONS:
                    break
                try:
                    factors = self._factorised(self._jacobian(x)[self._rows].tocsc()[:, self._basis])
                except Singular:
                    break
            step = np.zeros(x.size)
            step[self._basis] = -factors.solve(residual)
            # Past a corner the residual may rise for a step or two, so it need not fall at each.
            allowed = 0.99 * max(sizes[-3:]) if is_fresh else 0.7 * sizes[-1]
            for length in _LENGTHS if is_fresh else _LENGTHS[:1]:
                trial = self._within_bounds(x, length * step / self.point.scale, 0.99)
                if (size := float(np.linalg.norm(found := self._residual(trial)))) < allowed:
                    x, residual, factors = trial, found, factors if size < 0.25 * sizes[-1] else None
                    sizes.append(size)
                    break
            else:
                if is_fresh:
                    break
                factors = None
        return None

    def multipliers(self, tangent: Tangent, duals: np.ndarray) -> Multipliers:
        """The full model's multipliers, from those of the limits.

        The rest of the gradient falls on the decisions' bounds.
        """
        point, count = self.point, self.point.row_scale.size
        loads = np.bincount(self._places, self._signs * duals / self.limit_scale, count + point.x.size).astype(float)
        rows, bounds = loads[:count], loads[count:]
        rows[-1] = self.problem.sense / point.row_scale[-1]
        rows[self._rows] = -tangent.factors.solve_transposed((tangent.jacobian.T @ rows + bounds)[self._basis])
        columns = self.decisions
        room = np.minimum(tangent.x - point.lower, point.upper - tangent.x)[columns]
        is_at_bound = room <= 1e-9 * self.spans[columns]
        bounds[columns] = -(tangent.jacobian.T @ rows)[columns] * is_at_bound
        bounds *= point.scale
        return Multipliers((rows * point.row_scale)[:-1], np.maximum(-bounds, 0), np.maximum(bounds, 0))

    def hessian(self, tangent: Tangent, duals: np.ndarray) -> np.ndarray:
        """The Hessian of the Lagrangian with respect to the decisions."""
        f, moves = self._functions, tangent.moves / self.point.scale[:, None]
        f.move_to(tangent.x)
        entries = f.hessian(np.append(self.multipliers(tangent, duals).rows, self.problem.sense))
        is_live = self.reduction.columns[f.hessian_rows] & self.reduction.columns[f.hessian_columns]
        entries = np.where(is_live & np.isfinite(entries), entries, 0.0)
        entries[f.hessian_rows == f.hessian_columns] /= 2
        triangle = sparse.coo_matrix((entries, (f.hessian_rows, f.hessian_columns)), (moves.shape[0],) * 2)
        half = moves.T @ (triangle @ moves)
        return half + half.T


def _group_name(owner: Component | ComponentData) -> tuple[int, str]:
    """A key for a limit's group, which stays the same if the component is written anew."""
    return id(owner.parent_block()), owner.local_name
