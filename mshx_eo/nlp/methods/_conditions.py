"""Test feasibility and optimality at a point.

Each test is scaled by the sizes at that point, and not by those at the start.
"""

from dataclasses import replace

import numpy as np

from ..compile._compiled import Compiled, Multipliers, Point
from . import _tolerances as tolerances
from ._run import Outcome, SolverRun, number_of


def violation(
    problem: Compiled,
    point: Point,
    x: np.ndarray,
    tolerance: float = tolerances.FEASIBLE,
    rows: np.ndarray | None = None,
    share: float = tolerances.FEASIBLE,
) -> str | None:
    """The first constraint that does not hold beyond the rounding of its terms, and by how much; or None.

    A scale taken from a steep start can hide any miss. So a miss that passes only when scaled must also be within
    `share` of the row's terms here. A large miss must besides be small against how far the row can move while its
    slopes stay steady.
    """
    f, rows = problem.functions, np.arange(len(problem.constraints)) if rows is None else rows
    f.move_to(x)
    with np.errstate(all="ignore"):
        values = f.values(rows)[rows]
        misses = np.maximum(point.row_lower[rows] - values, values - point.row_upper[rows])
        if (is_given := (problem.row_lengths[rows] == 0) & (misses > 0)).any():  # no slope tells the size of these
            misses[is_given] -= tolerances.SOLVED * np.bincount(*f.terms(rows[is_given]), f.row_count)[rows[is_given]]
        is_small, stated = misses * point.row_scale[rows] <= tolerance, misses * problem.stated_scaling[1][rows]
        if not (doubtful := ~(is_small & (stated <= tolerance))).any():
            return None
        terms, at_zero = (size[rows] for size in _row_sizes(problem, x, rows[doubtful]))
        broken = doubtful & ~(misses <= np.where(is_small, share * (terms + at_zero), tolerances.RELAXATION * terms))
        allowed = max(tolerance, tolerances.WORST_VIOLATION)
        if not broken.any() and (large := (stated > allowed) & (misses > allowed * at_zero)).any():
            broken[large] = ~_moves_steadily(problem, x, rows[large], misses[large] / allowed)
    return _first(problem, rows[broken], misses[broken])


def lost_term(problem: Compiled, point: Point, x: np.ndarray, allowed: float) -> str | None:
    """The first constraint that misses by more than `allowed`, and by more than that share of one of its terms; or
    None.

    It catches x - y == 0.1 with x and y at 1e9. Rounding excuses such a miss, but never the loss of a constant term, or
    of both sides of a balance.
    """
    f, tolerance = problem.functions, allowed / problem.stated_scaling[1]
    f.move_to(x)
    with np.errstate(all="ignore"):
        values = f.values()
        misses = np.abs(values - (limits := values.clip(point.row_lower, point.row_upper)))
        if not (rows := np.flatnonzero(~(misses <= tolerance)[:-1])).size:
            return None
        row, size = map(np.append, f.terms(rows), (rows, np.abs(limits[rows])))
        varies = np.append(f.term_varies, np.zeros(rows.size, dtype=bool))
        matters, is_lost = size > tolerance[row], ~(misses[row] <= allowed * size)

        def total(weights: np.ndarray) -> np.ndarray:
            return np.bincount(row, weights, f.row_count)[rows]

        is_rounding = misses[rows] <= tolerances.LAST_DIGITS * (total(size) + _row_sizes(problem, x, rows)[0][rows])
        is_excused = is_rounding & ((total(~is_lost) > 0) | (total(matters) <= 1))
        broken = rows[(total(is_lost & ~varies & matters) > 0) | ((total(is_lost & varies) > 0) & ~is_excused)]
    return _first(problem, broken, misses[broken])


def _first(problem: Compiled, rows: np.ndarray, misses: np.ndarray) -> str | None:
    return next((f"{problem.constraints[i].name} off by {by:.3g}" for i, by in zip(rows, misses)), None)


def _row_sizes(problem: Compiled, x: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row: the sum of its slopes times their variables, and the size of its linear terms even at zero."""
    f, columns = problem.functions, problem.functions.jacobian_columns
    terms = np.nan_to_num(np.abs(f.jacobian(rows) * x[columns]), posinf=0.0)
    at_zero = np.abs(f.linear_jacobian) / problem.stated_scaling[0][columns]
    return np.bincount(f.jacobian_rows, terms, f.row_count), np.bincount(f.jacobian_rows, at_zero, f.row_count)


def _moves_steadily(problem: Compiled, x: np.ndarray, rows: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Whether each row follows its slopes, both ways, over some step that changes it by its size.

    Beside a pole, or on a wave far from zero, a slope times a variable is no measure of a row's size.
    """
    f, columns = problem.functions, problem.functions.jacobian_columns
    values, slopes = f.values(rows)[rows], f.jacobian(rows)
    found = np.bincount(f.jacobian_rows, np.abs(f.linear_jacobian * x[columns]), f.row_count)[rows] >= sizes
    for direction in x * np.random.default_rng(0).uniform(-1, 1, (3, x.size)):  # along any one, terms may cancel
        for step in (direction / 10**n for n in range(12)):
            change = np.bincount(f.jacobian_rows, slopes * step[columns], f.row_count)[rows]
            if not (is_steady := ~found & (np.abs(change) >= sizes)).any():
                break
            for way in (1, -1):
                f.move_to(x + way * step)
                is_steady &= np.abs(f.values(rows)[rows] - values - way * change) < 0.1 * np.abs(change)
            found |= is_steady
    f.move_to(x)
    return found


def _slacks(problem: Compiled, point: Point, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slack of each constraint, and which are far from binding.

    Beside a pole, even such a one can get a multiplier.
    """
    problem.functions.move_to(x)
    with np.errstate(all="ignore"):
        values = problem.functions.values()
        slack = np.minimum(values - point.row_lower, point.row_upper - values)
        is_slack = slack * problem.stated_scaling[1] > tolerances.WORST_VIOLATION
        is_far = is_slack & (slack > tolerances.FAR * np.add(*_row_sizes(problem, x, np.flatnonzero(is_slack))))
        return slack[:-1], is_far[:-1]


def gradient_error(problem: Compiled, point: Point, x: np.ndarray, found: Multipliers) -> float:
    """The largest entry of the Lagrangian's gradient.

    It is scaled, and taken as a share of its terms or of the objective where those are large.
    """
    f, (objective, size) = problem.functions, _objective_and_scale(problem, point, x)
    # A variable may have grown since the start.
    scale = np.minimum(point.scale, tolerances.LARGE / np.maximum(np.abs(x), 1e-100))
    weights = size * np.append(found.rows, problem.sense)[f.jacobian_rows]
    with np.errstate(all="ignore"):
        terms = np.where(weights != 0, weights * f.jacobian() / scale[f.jacobian_columns], 0.0)
        slopes = np.bincount(f.jacobian_columns, terms, x.size)
        least = np.maximum(tolerances.WORSE * size * objective / np.maximum(np.abs(x) * scale, 1.0), 1.0)
        sizes = np.maximum(np.bincount(f.jacobian_columns, np.abs(terms), x.size), least)
        # On a bound any slope that points outward will do, even an infinite one.
        room = np.where(slopes > 0, x - point.lower, point.upper - x) * scale
        is_at_bound = (room <= tolerances.FEASIBLE) & ~(np.abs(slopes) * room > tolerances.GAP)
        errors = np.abs(slopes + size * (found.upper - found.lower) / scale) / sizes
    return float(np.where(is_at_bound, 0.0, errors).max(initial=0.0))


def is_stationary(run: SolverRun, outcome: Outcome) -> bool:
    """Whether the Lagrangian's gradient vanishes, and no limit with slack has a multiplier that matters."""
    assert outcome.x is not None and outcome.multipliers is not None
    problem, point, x, found = run.problem, run.problem.last_point, outcome.x, outcome.multipliers
    asked = 10 * asked_for(run, "tol", "acceptable_tol", "mu_target")
    slack, is_far = _slacks(problem, point, x)
    found = replace(found, rows=np.where(is_far, 0.0, found.rows))
    objective, scale = _objective_and_scale(problem, point, x)
    duals = np.abs(np.concatenate([found.rows, found.lower, found.upper]))
    gaps = duals * np.where(duals > 0, np.concatenate([slack, x - point.lower, point.upper - x]), 0.0)
    is_level = gradient_error(problem, point, x, found) <= max(tolerances.STATIONARY, asked)
    return is_level and gaps.max(initial=0.0) <= max(tolerances.GAP, asked) * max(objective, 1 / scale)


def is_corner(run: SolverRun, outcome: Outcome, x: np.ndarray) -> bool:
    """Whether the SQP has found an optimum at a corner, and only limits that bind have multipliers there."""
    if not (outcome.may_be_corner and outcome.multipliers):
        return False
    return not outcome.multipliers.rows[_slacks(run.problem, run.problem.last_point, x)[1]].any()


def allowed_miss(run: SolverRun) -> float:
    return max(tolerances.WORST_VIOLATION, asked_for(run, "constr_viol_tol", "acceptable_constr_viol_tol"))


def asked_for(run: SolverRun, *options: str) -> float:
    """The loosest of these tolerances that the user has given, or zero."""
    return max(number_of(run.options.get(name), 0.0) for name in options)


def _objective_and_scale(problem: Compiled, point: Point, x: np.ndarray) -> tuple[float, float]:
    """The size of the objective, and its scale.

    An objective that was scaled at a far larger start must not make every slope look small.
    """
    objective = abs(merit_at(problem, x))
    return objective, max(point.row_scale[-1], 1 / max(objective, tolerances.LEAST_OBJECTIVE))


def merit_at(problem: Compiled, x: np.ndarray) -> float:
    """The objective as minimised."""
    problem.functions.move_to(x)
    return problem.sense * float(problem.functions.values(np.array([len(problem.constraints)]))[-1])
