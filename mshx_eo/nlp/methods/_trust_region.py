"""One round of the SQP: trust-region steps in the decisions, with the equations solved after each.

Each step minimises a quadratic model with the exact reduced Hessian, plus a penalty on violated limits. An
interior-point step would leave the equations of a flash far from holding, and may never find its way back. These steps
keep to states that exist, and each costs a sparse LU of the Jacobian in place of a whole KKT system.
"""

from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from pyomo.core.base.var import VarData

from ..compile._compiled import Multipliers
from ._cuts import Linearised, cuts_at
from ._quadratic import Program, Step
from ._reduced import ReducedModel, Singular, Tangent

Ending = Literal["stationary", "infeasible", "blocked", "stalled", "unfinished"]
FIRST_RADIUS, _MOST_RADIUS, _LEAST_RADIUS = 0.12, 0.5, 1e-7  # of each decision's span
_LEAST_CURVATURE = 1e-3
_ENOUGH = 0.05  # of the expected gain, for a step to be taken
_MOST_RAISES, _KEPT_TANGENTS = 8, 6
_FAILURES = 3  # of Newton's method, which tell that the model's phases or nodes no longer fit


@dataclass
class RoundMemory:
    """What one round hands to the next, on the same problem with other nodes."""

    radius: float = FIRST_RADIUS
    first_objective: float = 0.0  # without its sign
    first_size: float = 0.0  # the same, or a share of its slopes if that is greater
    penalties: dict[Hashable, float] = field(default_factory=dict)
    beyond: np.ndarray | None = None  # the last point that Newton's method could not correct


class TrustRegion:
    """It minimises the objective plus a penalty on the worst limit of each group, such as one exchanger's approach."""

    def __init__(
        self, model: ReducedModel, x: np.ndarray, memory: RoundMemory, report: Callable[[float, float], None]
    ) -> None:
        self.model, self._memory, self._report = model, memory, report
        self._names = list(dict.fromkeys(model.group_names))
        places = {name: i for i, name in enumerate(self._names)}
        self._groups = np.array([places[name] for name in model.group_names], dtype=int)
        self._linearised: deque[Linearised] = deque(maxlen=_KEPT_TANGENTS)
        self._move_to(x)
        memory.first_objective = memory.first_objective or abs(self._objective)
        memory.first_size = memory.first_size or self._present_size()
        self.size = max(self._present_size(), 0.1 * memory.first_size)
        self._hessian, self._duals = np.eye(model.decisions.size), np.zeros(self._excess.size)
        # A limit starts out as steep as the objective.
        order = np.argsort(self._excess)
        lengths = np.ones(len(self._names))
        steepness = np.maximum(np.linalg.norm(self._tangent.slopes, axis=1), 1e-2 / model.limit_scale)
        lengths[self._groups[order]] = steepness[order]
        self._least_penalties = max(np.linalg.norm(self._tangent.gradient) / self.size, 0.1) / lengths
        least = zip(self._names, self._least_penalties)
        self._penalties = np.array([memory.penalties.get(name, penalty * self.size) for name, penalty in least])
        self._penalties /= self.size

    @property
    def x(self) -> np.ndarray:
        return self._tangent.x

    def _present_size(self) -> float:
        return max(abs(self._objective), 0.1 * np.abs(self._tangent.gradient).max(), 1e-300)

    @property
    def is_well_scaled(self) -> bool:
        """False if the objective has shrunk so far, or is so steep, that a share of its first size is no test of
        convergence.
        """
        return self.size <= 1e3 * max(abs(self._objective), min(self._present_size(), self._memory.first_objective))

    def multipliers(self) -> Multipliers:
        return self.model.multipliers(self._tangent, self.size * self._duals)

    def active_safeguards(self) -> list[VarData]:
        """The variables whose safeguards bind."""
        safeguarded = self.model.safeguarded
        duals = self._duals[self._duals.size - len(safeguarded) :]
        return [var for (var, _), dual in zip(safeguarded, duals) if dual > 0]

    def merit(self) -> float:
        """The objective plus the penalties, in the objective's own units."""
        return self.size * self._merit(self._objective, self._excess)

    def _move_to(self, x: np.ndarray) -> None:
        self._tangent: Tangent = self.model.tangent(x)
        self._objective, self._excess = self.model.outcome(x)
        self._here = self._linearise(self._tangent, self._objective, self._excess)
        self._note(self._here)

    def _linearise(self, tangent: Tangent, objective: float, excess: np.ndarray) -> Linearised:
        place = (tangent.x / self.model.spans)[self.model.decisions]
        return Linearised(place, np.append(excess, objective), np.vstack([tangent.slopes, tangent.gradient]))

    def _note(self, other: Linearised) -> None:
        self._linearised.append(other)
        self._cuts = cuts_at(self._here, self._linearised, self._memory.radius)

    def _worst(self, excess: np.ndarray) -> np.ndarray:
        worst = np.zeros(len(self._names))
        np.maximum.at(worst, self._groups, excess)
        return worst

    def _merit(self, objective: float, excess: np.ndarray) -> float:
        return float(objective / self.size + self._penalties @ self._worst(excess))

    def _program(self, excess: np.ndarray, weight: float = 1.0) -> Program:
        columns, point, radius = self.model.decisions, self.model.point, self._memory.radius
        lower, upper = ((end - self.x)[columns] / self.model.spans[columns] for end in (point.lower, point.upper))
        box = lower.clip(-radius, 0), upper.clip(0, radius)
        gradient, hessian = weight * self._tangent.gradient / self.size, weight * self._hessian
        cuts, penalties = self._cuts, np.append(self._penalties, weight / self.size)
        limits = np.append(excess, cuts.values), np.vstack([self._tangent.slopes, cuts.slopes])
        return Program(gradient, hessian, *limits, np.append(self._groups, self._cut_groups()), penalties, box)

    def _cut_groups(self) -> np.ndarray:
        """The objective's cuts form a group of their own, which comes last."""
        return np.append(self._groups, len(self._names))[self._cuts.rows]

    def _step(self, excess: np.ndarray) -> Step:
        step, count = self._program(excess).solve(_LEAST_CURVATURE), excess.size
        on_cuts = np.bincount(self._cuts.rows, step.duals[count:], count + 1)
        return replace(step, duals=step.duals[:count] + on_cuts[:count])

    def _left(self, move: np.ndarray) -> np.ndarray:
        return self._program(self._excess).left(move)[:-1]

    def _expected(self, move: np.ndarray) -> float:
        """The gain in merit that the quadratic model predicts for a move."""
        return float(self._penalties @ self._worst(self._excess)) - self._program(self._excess).cost(move)

    def _steered_step(self) -> Step:
        """A step with the penalties raised until it removes a fair share of the violation that any step could."""
        step, now = self._step(self._excess), self._worst(self._excess)
        small = 1e-8 / self._least_penalties
        if (self._left(step.move) > small).any():
            least = self._left(self._program(self._excess, 1e-4).solve(1e-4 * _LEAST_CURVATURE, 0).move)
            wanted = np.where((least > small).any(), least + 0.5 * np.maximum(now - least, 0), 0.0) + small
            for _ in range(_MOST_RAISES):
                if not (short := self._left(step.move) > wanted).any():
                    break
                self._penalties[short] *= 3
                step = self._step(self._excess)
        return step

    def _relax_penalties(self, step: Step) -> None:
        needed = np.maximum(2 * np.bincount(self._groups, step.duals, len(self._names)), 0.1 * self._least_penalties)
        is_met = self._left(step.move) <= 1e-8 / self._least_penalties
        self._penalties[is_met] = np.maximum(needed, np.sqrt(needed * self._penalties))[is_met]

    def _tried(self, step: Step, gain: float, tolerance: float) -> tuple[np.ndarray, float] | None:
        """Take a step.

        Returns the point reached and the share of the expected gain that it gives; None if the equations cannot be
        solved there.
        """
        model, tangent, before = self.model, self._tangent, self._merit(self._objective, self._excess)
        self._memory.beyond, self._is_at_corner = model.predicted(tangent, step.move), False
        if not (found := model.corrected(self._memory.beyond, tolerance, tangent.factors)):
            return None
        objective, excess = model.outcome(found[0])
        if self._passes_a_safeguard(excess):
            return found[0], 0.0
        best = found[0], (before - self._merit(objective, excess)) / gain
        if best[1] > 0.7 or not np.isfinite(excess).all():
            return best
        self._is_at_corner = not best[1] > _ENOUGH and self._meets_corner(found[0], step.move, best[1] * gain)
        if not self._is_at_corner:  # the limits curve, so step again with that allowed for
            more = self._step(excess - tangent.slopes @ step.move).move - step.move
            if 0 < np.abs(more).max() < 0.7 * np.abs(step.move).max() and (
                again := model.corrected(model.predicted(tangent, more, found[0]), tolerance, found[1])
            ):
                share = (before - self._merit(*model.outcome(again[0]))) / gain
                best = (again[0], share) if not share <= best[1] else best
        return best

    def _passes_a_safeguard(self, excess: np.ndarray) -> bool:
        """Whether a safeguarded variable has all but vanished in this step, where no slope leads back."""
        gone = 0.9 * np.array([least for _, least in self.model.safeguarded])
        last_rows = slice(excess.size - gone.size, None)
        return bool(((excess[last_rows] > gone) & (self._excess[last_rows] <= gone)).any())

    def _meets_corner(self, x: np.ndarray, move: np.ndarray, gained: float) -> bool:
        """Whether a step failed on a corner. Its tangent is kept as a cut, so that the next step knows of it."""
        expected = self._expected(move)
        try:
            self._note(self._linearise(self.model.tangent(x), *self.model.outcome(x)))
        except Singular:
            return False
        return expected - self._expected(move) > 0.3 * (expected - gained)

    def run(self, least_gain: float, most_steps: int) -> Ending:
        """Step until the expected gain is less than `least_gain`, a share of the objective."""
        try:
            return self._run(least_gain, most_steps)
        finally:
            self._memory.penalties = dict(zip(self._names, (self._penalties * self.size).tolist()))

    def polish(self) -> None:
        """From a stationary point, take the last short steps, so that Ipopt has none left to take."""
        for _ in range(2):
            move = self._step(self._excess).move
            if np.abs(move).max() < 1e-8:
                break
            found = self.model.corrected(self.model.predicted(self._tangent, move), 2e-10, self._tangent.factors)
            if (
                not found
                or not self._merit(*self.model.outcome(found[0])) <= self._merit(self._objective, self._excess) + 1e-9
            ):
                break
            self._move_to(found[0])
        self._duals = self._step(self._excess).duals

    def _run(self, least_gain: float, most_steps: int) -> Ending:
        memory, failures, has_moved = self._memory, 0.0, True
        for _ in range(most_steps):
            if has_moved:
                duals = self._duals if self._duals.any() else self._steered_step().duals
                self._hessian = self.model.hessian(self._tangent, self.size * duals) / self.size
            step = self._steered_step()
            self._relax_penalties(step)
            self._duals, move, length = step.duals, step.move, np.abs(step.move).max()
            gain = self._expected(move)
            self._report(self.model.problem.sense * self._objective, self._excess.max(initial=0.0))
            is_feasible = self._least_penalties @ self._left(step.move) <= 1e-6
            scale = max(1.0, self._penalties @ self._worst(self._excess))
            if gain <= least_gain * scale * min(1.0, memory.radius / 0.02 if length > 0.99 * memory.radius else 1.0):
                return "stationary" if is_feasible else "infeasible"
            tried = self._tried(step, gain, float(np.clip(1e-4 * gain, 2e-10, 1e-6)))
            has_moved = tried is not None and tried[1] > _ENOUGH
            if tried and has_moved:
                self._move_to(tried[0])
                failures = max(failures - 0.3, 0)
            if self._is_at_corner:
                memory.radius = 0.8 * length
            elif tried is None or not tried[1] > 0.25:
                memory.radius = (0.5 if has_moved else 0.35) * length
            elif tried[1] > 0.7:
                memory.radius = min(max(memory.radius, (1.4 if failures else 2) * length), _MOST_RADIUS)
            if (failures := failures + (tried is None)) >= _FAILURES:
                return "blocked"
            if memory.radius < _LEAST_RADIUS:
                return "stalled"
        return "unfinished"
