"""The small dense quadratic program of one SQP step. DAQP solves it, which comes with CasADi."""

from dataclasses import dataclass
from functools import lru_cache

import casadi
import numpy as np
from scipy.linalg import null_space

from ._reduced import Singular

_SLACK_CURVATURE = 1e-3  # DAQP needs a strictly convex program
_REFINEMENTS = 4
_DAQP = {"daqp": {"primal_tol": 1e-11, "eps_prox": 0.0}, "error_on_fail": False}


@dataclass(frozen=True)
class Step:
    """A `move` of the decisions.

    `duals` are the limits' multipliers, and `box_duals` those of the box, positive at its upper side.
    """

    move: np.ndarray
    duals: np.ndarray
    box_duals: np.ndarray


@dataclass(frozen=True)
class Program:
    """Minimise a quadratic within a box, plus each group's penalty on the largest `excess + slopes @ move` in it."""

    gradient: np.ndarray
    hessian: np.ndarray
    excess: np.ndarray
    slopes: np.ndarray
    groups: np.ndarray
    penalties: np.ndarray
    box: tuple[np.ndarray, np.ndarray]

    def left(self, move: np.ndarray) -> np.ndarray:
        """Each group's violation after that move."""
        worst = np.zeros(self.penalties.size)
        np.maximum.at(worst, self.groups, self.excess + self.slopes @ move)
        return worst

    def cost(self, move: np.ndarray) -> float:
        return float(self.gradient @ move + 0.5 * move @ self.hessian @ move + self.penalties @ self.left(move))

    def solve(self, least_curvature: float, refinements: int = _REFINEMENTS) -> Step:
        """A local solution, since the Hessian need not be convex.

        Making the whole Hessian convex would also stiffen the directions that the limits leave free. So each refinement
        makes the free and the constrained directions convex separately, around the solution before.
        """
        best = _convex_step(self, self.gradient, _convex(self.hessian, least_curvature))
        for _ in range(refinements):
            active = np.vstack([self.slopes[best.duals > 0], np.eye(best.move.size)[best.box_duals != 0]])
            free = (
                null_space(active / np.maximum(np.linalg.norm(active, axis=1), 1e-300)[:, None])
                if active.size
                else None
            )
            if free is None or not free.size:
                return _convex_step(self, *self._about(best.move, _convex(self.hessian, least_curvature)))
            sides = (free, null_space(free.T))
            hessian = np.add(
                *(side @ _convex(side.T @ self.hessian @ side, least_curvature) @ side.T for side in sides)
            )
            step = _convex_step(self, *self._about(best.move, hessian))
            if not self.cost(step.move) < self.cost(best.move) + 1e-13:
                break
            best, change = step, np.abs(step.move - best.move).max()
            if change <= 0.02 * np.abs(step.move).max():
                break
        return best

    def _about(self, move: np.ndarray, hessian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and Hessian of a quadratic with another Hessian, and the same slope at `move`."""
        return self.gradient + (self.hessian - hessian) @ move, hessian


def _convex(hessian: np.ndarray, least: float) -> np.ndarray:
    sizes, axes = np.linalg.eigh(0.5 * (hessian + hessian.T))
    return (axes * np.maximum(np.abs(sizes), max(least, 1e-9 * np.abs(sizes).max(initial=0)))) @ axes.T


@lru_cache(maxsize=64)
def _solver(size: int, rows: int) -> casadi.Function:
    pattern = {"h": casadi.Sparsity.dense(size, size), "a": casadi.Sparsity.dense(rows, size)}
    return casadi.conic("step", "daqp", pattern, _DAQP)


def _convex_step(program: Program, gradient: np.ndarray, hessian: np.ndarray) -> Step:
    """Solve one convex program.

    Limits that no move within the box could violate are left out. Each group of the others has one slack.
    """
    (lower, upper), count = program.box, gradient.size
    near = np.flatnonzero(program.excess + np.maximum(program.slopes * lower, program.slopes * upper).sum(axis=1) > 0)
    present, group_of = np.unique(program.groups[near], return_inverse=True)
    groups, rows = 2 ** present.size.bit_length(), 2 ** near.size.bit_length()  # so that a few solvers serve all sizes
    weights, size = program.penalties[program.groups[near]], count + groups
    given = {"h": _SLACK_CURVATURE * np.eye(size), "a": np.zeros((size, rows)), "uba": np.ones(rows)}
    given["h"][:count, :count], given["uba"][: near.size] = hessian, -weights * program.excess[near]
    given["a"][:, : near.size] = np.vstack([weights * program.slopes[near].T, -np.eye(groups)[:, group_of]])
    given |= {"g": np.append(gradient, np.ones(groups)), "lba": np.full(rows, -np.inf)}
    given |= {"lbx": np.append(lower, np.zeros(groups)), "ubx": np.append(upper, np.full(groups, np.inf))}
    found = {"x": np.zeros(size), "lam_a": np.zeros(rows), "lam_x": np.zeros(size)}
    solver = _solver(size, rows)
    buffer, call = solver.buffer()  # CasADi's own conversion of arrays takes longer than the solve
    for name, array in given.items():
        buffer.set_arg(solver.index_in(name), array.ravel().data)
    for name, array in found.items():
        buffer.set_res(solver.index_out(name), array.data)
    call()
    if not buffer.stats()["success"]:
        raise Singular
    duals = np.zeros(program.excess.size)
    duals[near] = weights * found["lam_a"][: near.size]
    return Step(found["x"][:count].clip(lower, upper), duals, found["lam_x"][:count])
