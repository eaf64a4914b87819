"""The small dense quadratic program of one step in the decisions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

_SLACK_CURVATURE = 1e-3
_REFINEMENTS, _MOST_JOINING = 4, 25


@dataclass(frozen=True)
class Step:
    """`forces` are the limits' multipliers, and `box_forces` those of the box, positive at its upper side."""

    move: np.ndarray
    forces: np.ndarray
    box_forces: np.ndarray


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

    @cached_property
    def working(self) -> np.ndarray:
        """Which limits its solutions have had to heed so far."""
        return np.zeros(self.excess.size, dtype=bool)

    def left(self, move: np.ndarray) -> np.ndarray:
        """Each group's violation after that move."""
        worst = np.zeros(self.penalties.size)
        np.maximum.at(worst, self.groups, self.excess + self.slopes @ move)
        return worst

    def cost(self, move: np.ndarray) -> float:
        return float(self.gradient @ move + 0.5 * move @ self.hessian @ move + self.penalties @ self.left(move))

    def solve(self, least_curvature: float, refinements: int = _REFINEMENTS) -> Step:
        """A local solution, since the Hessian need not be convex.

        Turning it convex as a whole would also stiffen the directions that the limits leave free. So each further
        solution keeps those as they are, and starts from the one before.
        """
        best = _convex_step(self, self.gradient, _convex(self.hessian, least_curvature))
        for _ in range(refinements):
            held = np.vstack([self.slopes[best.forces > 0], np.eye(best.move.size)[best.box_forces != 0]])
            free = null_space(held / np.maximum(np.linalg.norm(held, axis=1), 1e-300)[:, None]) if held.size else None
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
        """With another Hessian, and the same slope at `move`."""
        return self.gradient + (self.hessian - hessian) @ move, hessian


def _convex(hessian: np.ndarray, least: float) -> np.ndarray:
    sizes, axes = np.linalg.eigh(0.5 * (hessian + hessian.T))
    return (axes * np.maximum(np.abs(sizes), max(least, 1e-9 * np.abs(sizes).max(initial=0)))) @ axes.T


def _convex_step(program: Program, gradient: np.ndarray, hessian: np.ndarray) -> Step:
    """Few of the limits bind, so they join the working set only as a step violates them."""
    weights, taken = program.penalties[program.groups], program.working
    while True:
        step = _least_distance(program, gradient, hessian, np.flatnonzero(taken))
        after, allowed = weights * (program.excess + program.slopes @ step.move), np.zeros(program.penalties.size)
        np.maximum.at(allowed, program.groups[taken], after[taken])
        misses = np.where(taken, 0.0, after - allowed[program.groups])
        if not (violated := np.flatnonzero(misses > 1e-14)).size:
            return step
        # Neighbouring rows are near copies, so a spread of them tells more than the worst few.
        taken[violated[np.argsort(-misses[violated])[:: 1 + violated.size // _MOST_JOINING]]] = True


def _least_distance(program: Program, gradient: np.ndarray, hessian: np.ndarray, near: np.ndarray) -> Step:
    """As Lawson and Hanson pose it, with a slack for each group."""
    excess, slopes, groups, penalties = program.excess, program.slopes, program.groups, program.penalties
    count, (lower, upper) = gradient.size, program.box
    used, places = np.unique(groups[near], return_inverse=True)
    weights, size = penalties[groups[near]], count + used.size
    limits = np.hstack([weights[:, None] * slopes[near], -np.eye(used.size)[places]])
    matrix = np.vstack([limits, np.eye(count, size), -np.eye(size)])
    room = np.concatenate([-weights * excess[near], upper, -lower, np.zeros(used.size)])

    root = np.eye(size) / np.sqrt(_SLACK_CURVATURE)
    root[:count, :count] = np.linalg.inv(np.linalg.cholesky(hessian)).T
    centre = -root @ root.T @ np.append(gradient, np.ones(used.size))
    normals, gaps = matrix @ root, room - matrix @ centre
    lengths = np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    reach = max(np.max(-gaps / lengths), 1e-9)
    system = -np.vstack([normals.T, gaps / reach]) / lengths
    amounts = nnls(system, np.eye(size + 1)[-1], maxiter=50 * sum(system.shape))[0]
    forces = reach * amounts / lengths / max(1 - system[-1] @ amounts, 1e-300)
    move = (centre - root @ (normals.T @ forces))[:count].clip(lower, upper)

    on_limits, (on_upper, on_lower) = np.zeros(excess.size), forces[near.size :][: 2 * count].reshape(2, -1)
    on_limits[near] = weights * forces[: near.size]
    return Step(move, on_limits, on_upper - on_lower)
