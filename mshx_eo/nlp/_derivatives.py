"""Derivatives of a solution with respect to its fixed values, by the implicit function theorem.

For a square model that takes one LU of the Jacobian. For an optimum it takes the KKT system of the active limits. Each
derivative is found for a step forward and a step backward, since the two differ at a corner.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from numbers import Real
from operator import attrgetter

import numpy as np
from scipy import sparse
from scipy.optimize import nnls
from scipy.sparse.linalg import SuperLU

from .._core._pyomo_types import Expr, ModelBlock, Settable
from ..errors import InvalidInput, NotConverged
from ._factors import lu_of
from .compile._compiled import compiled
from .compile._functions import Functions
from .compile._tape import Tape
from .methods._conditions import gradient_error
from .methods._tolerances import SOLVED, STATIONARY

Direction = Sequence[tuple[Settable, float]]  # fixed variables or mutable parameters, and how fast each moves

# A limit surely binds if its multiplier is this many times its slack, and may bind up to that many times the reverse.
_STRONG, _WEAK = 1e3, 20.0
_ENDS = attrgetter("lower", "upper")  # of a variable, as expressions
_UNSOLVED = "derivatives need a solution: solve the model as it stands with mshx_ipopt first"
_EXACT = 1e-7  # what a change since the solve may leave in the optimality conditions
_NO_SLACK = 1e-4  # a scaled slack that counts as none
_BAND = 1e-6  # between the limits of a constraint that repeats what the equations say
_REGULARISATION = 1e-9  # lets repeated active constraints share their multiplier
_STIFFNESS = 100.0  # of a strongly active limit, over its multiplier: enough to make the program convex
_PROBE, _KINK = 3e-4, 0.1  # a scaled step, and the share of it that only a corner can leave as a residual


def _slots(tape: Tape, size: int, direction: Direction) -> np.ndarray:
    moved = np.zeros(size)
    for item, rate in direction:
        if (slot := tape.slot_by_id.get(id(item))) is not None:
            moved[slot] += rate
    return moved


class _Expressions:
    """Some expressions at the model's present values, and their slopes in its fixed variables and parameters."""

    def __init__(self, expressions: Sequence[Expr]) -> None:
        self.tape = Tape((expression, expression) for expression in expressions)
        f = self.functions = Functions(self.tape, len(expressions))
        for slot, item in (self.tape.variables | self.tape.parameters).items():
            f.slots[slot] = item(exception=False)
        f.load_given()
        f.move_to(f.slots[f.free_slots])

    def rates(self, direction: Direction) -> np.ndarray:
        return self.functions.shift(_slots(self.tape, self.functions.slots.size, direction))[0]


class Linearisation:
    """A solved model, scaled, with the variables' bounds as further rows after its constraints."""

    def __init__(self, model: ModelBlock) -> None:
        problem = self._problem = compiled(model)
        point = self._point = problem.read(model, by_size=True)
        f = self._functions = problem.functions
        f.move_to(point.x)
        self._scale = np.append(point.row_scale[:-1], point.scale)
        level = np.append(f.values()[:-1], point.x)
        lower, upper = np.append(point.row_lower[:-1], point.lower), np.append(point.row_upper[:-1], point.upper)
        worst = np.max(self._scale * np.maximum(lower - level, level - upper), initial=0)
        if problem.multipliers is None or worst > 1e-5:
            raise InvalidInput(_UNSOLVED)
        self._levels = self._scale * level
        self._side = np.where(level - lower <= upper - level, -1.0, 1.0)  # toward the nearer limit
        self._rows = self._jacobian()
        self._equal = (lower == upper) & (np.diff(self._rows.indptr) > 0)
        self._bands = (lower < upper) & (upper < lower + _BAND) & (np.arange(level.size) < len(problem.constraints))
        self.is_square = self._equal.sum() == point.x.size
        if not self.is_square and not problem.objectives:
            raise InvalidInput("the model has no objective and is not square, so its solution has no derivatives")

        found, size = problem.multipliers, problem.sense * point.row_scale[-1]
        self._weights = abs(size) * np.append(found.rows, problem.sense)
        dual = self._dual = np.abs(size * np.append(found.rows, found.upper - found.lower)) / self._scale
        slack = self._slack = self._scale * np.minimum(level - lower, upper - level)
        limits = ~self._equal & (np.diff(self._rows.indptr) > 0) & (not self.is_square)
        if not self.is_square and not self._is_stationary(limits):
            raise InvalidInput(_UNSOLVED)
        self._strong = limits & (slack * _STRONG < dual)
        self._near = self._strong | (limits & (slack < np.clip(_WEAK * dual, _NO_SLACK, 3e-3)))
        touching = self._near & ~self._strong & (slack < _NO_SLACK)
        slack[touching], dual[touching] = 1e-6 * _PROBE, 0.0
        # The limit that each row stands at, and for an equality the other one too.
        ends = []
        for i in np.flatnonzero(self._equal | limits).tolist():
            pair = problem.bounds[i] if i < len(problem.bounds) else _ENDS(problem.variables[i - len(problem.bounds)])
            ends += [(i, end) for end in (pair if self._equal[i] else [pair[int(self._side[i] > 0)]])]
        moving = {i for i, end in ends if end is not None and not isinstance(end, Real)}
        self._limit_rows = [i for i, _ in ends if i in moving]
        self._limits = _Expressions([end for i, end in ends if i in moving])
        self._factors: dict[tuple[bytes, bool], SuperLU] = {}

    def _is_stationary(self, limits: np.ndarray) -> bool:
        """Whether the multipliers of the last solve still hold, or the user has since moved a value or a limit."""
        problem, point = self._problem, self._point
        assert problem.multipliers is not None
        error = gradient_error(problem, point, point.x, problem.multipliers)
        gaps = self._dual[limits] * np.minimum(self._slack[limits], 1.0)
        return error <= (_EXACT if problem.has_moved() else STATIONARY) and bool(np.all(gaps <= STATIONARY))

    def _jacobian(self) -> sparse.csr_matrix:
        rows = sparse.vstack([self._functions.jacobian_matrix()[:-1], sparse.identity(self._point.x.size)])
        return (sparse.diags(self._scale) @ rows @ sparse.diags(1 / self._point.scale)).tocsr()

    def _factorised(self, matrix: sparse.csr_matrix | sparse.coo_matrix) -> SuperLU:
        try:
            return lu_of(matrix.tocsc())
        except RuntimeError:
            raise NotConverged("the solution is not locally unique, so it has no derivatives") from None

    @cached_property
    def _hessian(self) -> sparse.csr_matrix:
        f, inverse = self._functions, sparse.diags(1 / self._point.scale)
        lower = sparse.csr_matrix((f.hessian(self._weights), (f.hessian_rows, f.hessian_columns)), inverse.shape)
        return inverse @ (lower + sparse.tril(lower, -1).T) @ inverse + 1e-11 * sparse.identity(inverse.shape[0])

    def _kkt(self, active: np.ndarray, springs: bool = False) -> SuperLU:
        """The factorised KKT matrix of these active rows.

        With `springs`, a limit is a stiff penalty in place of an equation.
        """
        if (key := (active.tobytes(), springs)) not in self._factors:
            matrix = rows = self._rows[active]
            if not self.is_square:
                give = 1 / (_STIFFNESS * self._dual[active] + 1e-12) if springs else _REGULARISATION
                give = np.where(self._equal[active], 1e-4 * _REGULARISATION, give)
                matrix = sparse.bmat([[self._hessian, rows.T], [rows, sparse.diags(-give)]])
            self._factors[key] = self._factorised(matrix)
        return self._factors[key]

    @cached_property
    def _dual_curvature(self) -> tuple[np.ndarray, np.ndarray]:
        """The square roots of the eigenvalues, and the eigenvectors, of the matrix of each near limit's slack against
        each one's multiplier.
        """
        binding, rows = self._equal | self._strong, sparse.diags(self._side[self._near]) @ self._rows[self._near]
        loads = np.vstack([rows.T.toarray(), np.zeros((binding.sum(), rows.shape[0]))])
        answers = rows @ self._kkt(binding, springs=True).solve(loads)[: rows.shape[1]]
        sizes, axes = np.linalg.eigh(0.5 * (answers + answers.T))
        return np.sqrt(np.abs(sizes) + _REGULARISATION), axes

    def _perturbations(self, moved: np.ndarray, direction: Direction) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For a direction in the inputs: the change of each row against its limit, of the limits, and of the
        Lagrangian's gradient.
        """
        rows, slopes = self._functions.shift(moved, None if self.is_square else self._weights)
        limits = np.zeros(self._scale.size)
        limits[self._limit_rows] = rates = self._limits.rates(direction)
        if not np.allclose(limits[self._limit_rows], rates):  # two equal limits part, which is a corner
            limits[:] = np.nan
        perturbation = self._scale * (np.append(rows[:-1], 0 * slopes) - limits)
        return perturbation, self._scale * limits, slopes / self._point.scale

    def one_sided(self, direction: Direction) -> tuple[np.ndarray, np.ndarray]:
        """The variables' rates of change for a step backward and for a step forward."""
        moved = _slots(self._problem.tape, self._functions.slots.size, direction)
        perturbation, limits, slopes = self._perturbations(moved, direction)
        if not np.isfinite(perturbation[self._equal | self._near]).all() or not np.isfinite(slopes).all():
            return np.full(slopes.size, np.nan), np.full(slopes.size, np.nan)
        given = np.abs(self._functions.slots)
        speed = np.divide(np.abs(moved), given, out=0 * given, where=given > 0).max()  # a probe moves no input far
        if self.is_square:
            rate = -self._kkt(self._equal).solve(perturbation[self._equal])
            rates = [self._past_corner(sign, rate, speed, moved, limits, direction) for sign in (-1.0, 1.0)]
        else:
            rates = [sign * self._along_limits(sign * perturbation, sign * slopes, speed) for sign in (-1.0, 1.0)]
        for rate in rates if self._bands.any() else ():
            if np.abs(self._rows @ rate + perturbation)[self._bands].max() > 1e-4 * np.abs(perturbation).max():
                rate[:] = np.nan  # the model has no solution that way
        return rates[0] / self._point.scale, rates[1] / self._point.scale

    def _along_limits(self, perturbation: np.ndarray, slopes: np.ndarray, speed: float) -> np.ndarray:
        active = self._equal.copy()
        if self._near.any():
            active[self._near] = self._active_after_probe(perturbation, slopes, speed)
        return self._kkt(active).solve(-np.append(slopes, perturbation[active]))[: slopes.size]

    def _active_after_probe(self, perturbation: np.ndarray, slopes: np.ndarray, speed: float) -> np.ndarray:
        """Which near limits bind after a short step. It solves the dual of that step's quadratic program."""
        binding, near = self._equal | self._strong, self._near
        step = self._kkt(binding, springs=True).solve(-np.append(slopes, perturbation[binding]))[: slopes.size]
        # At a vertex nothing moves but the multipliers, so their change limits the probe too.
        loading = min(np.abs(slopes).max() / (1 + self._dual.max()), 30 * np.abs(step).max())
        speeds = [np.abs(step).max(), np.abs(perturbation[binding]).max(initial=0), loading, speed]
        slack = (self._slack - _PROBE / (max(speeds) or 1.0) * self._side * (self._rows @ step + perturbation))[near]
        roots, axes = self._dual_curvature
        matrix = roots[:, None] * axes.T
        return nnls(matrix, matrix @ self._dual[near] - axes.T @ slack / roots, maxiter=100 * slack.size)[0] > 0

    def _past_corner(
        self, sign: float, rate: np.ndarray, speed: float, moved: np.ndarray, limits: np.ndarray, direction: Direction
    ) -> np.ndarray:
        """The rates on one side.

        A smoothed corner averages its two slopes, so if the solution sits on one, take the slope just beyond.
        """
        f, point, equal, given = self._functions, self._point, self._equal, self._functions.slots.copy()

        def levels(x: np.ndarray, size: float) -> np.ndarray:
            f.slots[:] = given + size * moved
            f.load_given()
            f.move_to(x)
            return (self._scale * np.append(f.values()[:-1], x) - size * limits)[equal]

        if not (fastest := np.abs(rate).max()):
            return rate
        try:
            size, wanted, factor = sign * _PROBE / max(fastest, speed), self._levels[equal], None
            if not speed and moved.any():  # an input of zero has no size, so take its unit if its own effect curves
                half, whole = (levels(point.x, share * size) - wanted for share in (0.5, 1.0))
                is_straight = np.abs(whole - 2 * half).max() <= _KINK * np.abs(whole).max()
                size = size if is_straight else sign * min(abs(size), _PROBE / np.abs(moved).max())
            x, kink = point.x + size * rate / point.scale, max(_KINK * abs(size) * fastest, SOLVED)
            for _ in range(6):
                if np.abs(residual := levels(x, size) - wanted).max() < (kink if factor is None else 0.1 * kink):
                    break
                factor = self._factorised(self._jacobian()[equal])
                x = x - factor.solve(residual) / point.scale
            return rate if factor is None else -factor.solve(self._perturbations(moved, direction)[0][equal])
        finally:
            f.slots[:] = given
            f.load_given()
            f.move_to(point.x)

    def derivatives(
        self, outputs: Sequence[Expr], directions: Sequence[Direction]
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each direction, the outputs' derivatives from the left and from the right."""
        results = _Expressions(outputs)
        tape, f, columns = results.tape, results.functions, {id(v): i for i, v in enumerate(self._problem.variables)}
        for var in tape.variables.values():
            if not var.fixed and id(var) not in columns:
                raise InvalidInput(f"{var.name} is neither fixed nor settled by the model")
        model_columns = np.array([columns[id(tape.variables[slot])] for slot in f.free_slots.tolist()], dtype=int)
        entries = f.jacobian(), (f.jacobian_rows, model_columns[f.jacobian_columns])
        gradients = sparse.csr_matrix(entries, (len(outputs), len(columns)))
        for direction in directions:
            direct, (left, right) = results.rates(direction), self.one_sided(direction)
            yield gradients @ left + direct, gradients @ right + direct
