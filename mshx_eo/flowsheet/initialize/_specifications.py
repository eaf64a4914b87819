"""Bring columns that are at a steady state to their purities, recoveries and temperatures.

Each step goes along the directions in which all other equations hold, within a trust region, and Newton's method then
makes them hold again. A mole fraction or a recovery counts by its logit, so a ppm is no harder than a percent.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ...errors import Refusal
from ._outer_equations import is_fraction
from ._stage_newton import Linearised, StageNewton, kind_of
from ._start_up import STEADY

_MOST_MOVES = 120
_LEAST_RADIUS, _MET, _NUDGE = 1e-4, 1e-7, 1e-4
_ROUGHLY_MET, _PROBE = 0.03, 0.03  # for traced curves, whose last millikelvins are noise
_LEVEL = 1.001  # a step that raises the misses by less is on the level
_PATIENCE, _TOTAL_REFLUX = 12, 2e3  # steps that gain under 1%; and a flow over the feed
_KELVIN, _FLOW = 0.01, 0.05  # of a temperature and of a flow: each counts as much as a factor of e in an impurity


def logit(fraction: np.ndarray) -> np.ndarray:
    return np.log(fraction.clip(1e-200) / (1 - fraction).clip(1e-15))


def log_ratio(miss: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """ln of one side of an equation over the other, from their difference and the sum of the sizes of all its terms.

    The difference alone would also vanish with both sides, as a ratio of two impurities does.
    """
    return np.log((terms + miss).clip(1e-15 * terms + 1e-300) / (terms - miss).clip(1e-15 * terms + 1e-300))


@dataclass(frozen=True)
class Targets:
    """The open specifications: `rows` of the flowsheet, and the `values` of the variables at these `places`.

    `spare` gives the K by which exchangers of given size are off, on their exact curves.
    """

    rows: np.ndarray
    places: np.ndarray
    values: np.ndarray
    spare: Callable[[np.ndarray], np.ndarray] | None = None


class _Misses:
    def __init__(self, newton: StageNewton, targets: Targets) -> None:
        self._newton, self._targets = newton, targets
        self._by_logit = np.array([is_fraction(newton.variables[i]) for i in targets.places.tolist()], dtype=bool)
        shares = [_KELVIN if kind_of(newton.variables[i]) == "temperature" else _FLOW for i in targets.places.tolist()]
        self._sizes = shares * np.abs(targets.values).clip(1e-6)

    def _of_variables(self, numbers: np.ndarray) -> np.ndarray:
        return np.where(self._by_logit, logit(numbers), numbers / self._sizes)

    def _of_rows(self, x: np.ndarray) -> np.ndarray:
        return log_ratio(*self._newton.misses_and_terms(x, self._targets.rows)) / _FLOW

    def at(self, x: np.ndarray) -> np.ndarray:
        targets = self._targets
        of_variables = self._of_variables(x[targets.places]) - self._of_variables(targets.values)
        return np.concatenate([self._of_rows(x), of_variables, targets.spare(x) if targets.spare else []])

    def slopes(self, x: np.ndarray, directions: np.ndarray) -> np.ndarray:
        numbers = x[self._targets.places]
        of_rows = [(self._of_rows(x + step) - self._of_rows(x - step)) / (2 * _NUDGE) for step in _NUDGE * directions.T]
        of_logit = 1 / numbers.clip(1e-200) + 1 / (1 - numbers).clip(1e-15)
        rates = np.where(self._by_logit, of_logit, self._of_variables(np.ones(numbers.size)))
        found = [np.transpose(of_rows), rates[:, None] * directions[self._targets.places]]
        if spare := self._targets.spare:
            here = spare(x)
            found.append(np.transpose([(spare(x + step) - here) / _PROBE for step in _PROBE * directions.T]))
        return np.vstack(found)


def _step(newton: StageNewton, x: np.ndarray, linear: Linearised, misses: _Misses, radius: float) -> np.ndarray:
    """Levenberg and Marquardt's step along the open directions, no longer than `radius`."""
    triangle = np.linalg.qr(newton.metric(x) @ linear.open, mode="r")
    directions = linear.open @ np.linalg.pinv(triangle, 1e-15)
    left, sizes, right = np.linalg.svd(misses.slopes(x, directions), full_matrices=False)
    along = left.T @ misses.at(x)

    def step(log_damping: float) -> np.ndarray:
        return -directions @ (right.T @ (sizes * along / (sizes**2 + np.exp(log_damping))))

    def excess(log_damping: float) -> float:
        return newton.length(x, step(log_damping)) - radius

    return step(-60.0 if excess(-60.0) <= 0 else 60.0 if excess(60.0) > 0 else brentq(excess, -60, 60, xtol=0.05))


def _predicted(newton: StageNewton, x: np.ndarray, step: np.ndarray) -> np.ndarray:
    """A trace changes by a factor, as it does from stage to stage."""
    ratio = (step / np.maximum(x, 1e-200)).clip(-100, 100)
    grown = x * np.exp(ratio)
    is_trace = newton.is_fraction & (x > 0) & (x < 0.01)
    return np.where(is_trace, np.minimum(grown, 0.02 + x + np.abs(step)), newton.moved(x, step))


def meet(newton: StageNewton, targets: Targets) -> bool:
    """Leave the model where it meets the targets, or else where it came nearest."""
    x, misses, radius = newton.read(), _Misses(newton, targets), 0.5
    sizes, linear = [float(np.linalg.norm(misses.at(x)))], None
    moved = np.zeros(x.size)
    for _ in range(_MOST_MOVES):
        if (
            sizes[-1] < (_ROUGHLY_MET if targets.spare else _MET)
            or radius < _LEAST_RADIUS
            or (linear := linear or newton.linearised(x, STEADY)) is None
        ):
            break
        step = _step(newton, x, linear, misses, radius)
        length, trial = newton.length(x, step), _predicted(newton, x, step)
        found = newton.corrected(trial, trial, STEADY, None, min(1e-3, max(1e-2 * length**2, 1e-8)), 5)
        size = np.inf
        with suppress(Refusal):
            size = float(np.linalg.norm(misses.at(found[0]))) if found else np.inf
        if found is None or not size < _LEVEL * max(sizes[-3:]):
            radius = 0.35 * length
            continue
        radius = min(max(radius, 2 * length), 1.0) if size < _LEVEL * sizes[-1] and found[1] < 4 else 0.6 * length
        before, moved = moved, newton.metric(x) @ (found[0] - x)
        x, linear = found[0], None
        sizes.append(size)
        # While a front moves along a column with stages to spare, long steps gain next to nothing.
        is_on_its_way = length > 0.3 and moved @ before > 0.3 * np.linalg.norm(moved) * np.linalg.norm(before)
        is_stuck = len(sizes) > _PATIENCE and size > 0.99 * sizes[-_PATIENCE] and not is_on_its_way
        if is_stuck or x[newton.is_flow].max() > _TOTAL_REFLUX * newton.feed_flow:
            break
    newton.write(x)
    return sizes[-1] < 10 * _MET
