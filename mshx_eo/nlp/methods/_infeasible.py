"""Prove that a model has no solution anywhere within its bounds. A search that finds nothing is no proof."""

from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np
from pyomo.common.errors import PyomoException
from pyomo.contrib.fbbt.fbbt import FBBTException, compute_bounds_on_expr, fbbt
from pyomo.core import Constraint, is_fixed, value
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.expression import ExpressionData, ScalarExpression
from pyomo.core.expr import identify_variables
from pyomo.core.expr import numeric_expr as numeric
from scipy.optimize import LinearConstraint, milp

from ..._core._deadline import check_time
from .._temporary import TemporaryChanges
from ..compile._compiled import Compiled, Point, bounds_of, ends_of
from ..compile._formula import Equation, statement
from ._conditions import violation
from ._run import Outcome, SolverRun
from ._tolerances import FEASIBLE, RELAXATION, SOLVED

_SWEEPS, _LONGEST_ROW = 3, 30  # of interval arithmetic, and the variables of a row that is worth its time
_ARITHMETIC = numeric.SumExpression, numeric.ProductExpression, numeric.DivisionExpression, numeric.NegationExpression
_FUNCTIONS = "pow", "exp", "log", "log10", "sqrt", "abs"
_UNKNOWN = PyomoException, FBBTException, ArithmeticError, ValueError  # an interval could not be found
Numbers = TypeVar("Numbers", float, np.ndarray)


def evident_conflict(run: SolverRun) -> Outcome | None:
    """A conflict that shows before any step: a fixed value outside its bounds, crossed bounds, or a violated constraint
    with no free variable.
    """
    problem = run.problem
    point = run.unmoved = (run.is_warm and run.is_square and problem.read_again()) or run.point()
    lower, upper = bounds_of(problem.fixed)
    given = np.array([var.value for var in problem.fixed], dtype=float)
    for i in np.flatnonzero(np.abs(given - given.clip(lower, upper)) > FEASIBLE * np.maximum(np.abs(given), 1)):
        bounds = f"{lower[i]:.6g} to {upper[i]:.6g}"
        message = f"{problem.fixed[i].name} is fixed at {given[i]:.6g}, outside its bounds of {bounds}"
        return Outcome("infeasible", message)
    for i in np.flatnonzero(point.lower > point.upper):
        return Outcome("infeasible", f"the bounds of {problem.variables[i].name} cross")
    rows = problem.functions.constant_rows
    if violation(problem, point, point.x, rows=rows) and (
        broken := violation(problem, _with_room_for_rounding(problem, point), point.x, rows=rows)
    ):
        return Outcome("infeasible", broken.replace(" off by ", " has no free variable and is violated by "))
    return None


def _with_room_for_rounding(problem: Compiled, point: Point) -> Point:
    """Each row's limits, eased by what the last digits of its fixed values are worth, as in flow * (h_in - h_out)."""
    f = problem.functions
    moved = SOLVED * f.slots * np.random.default_rng(0).uniform(-1, 1, f.slots.size)  # unevenly, or they would cancel
    with np.errstate(all="ignore"):
        room = np.nan_to_num(np.abs(f.shift(moved)[0]), posinf=0.0)
    return replace(point, row_lower=point.row_lower - room, row_upper=point.row_upper + room)


def _suits_intervals(body: numeric.NumericExpression) -> bool:
    """Whether Pyomo's interval arithmetic is safe on it.

    That loses true solutions of sines, conditionals, and negative or variable powers.
    """
    nodes = [body]
    for node in nodes:
        if isinstance(node, ExpressionData) and type(node) not in (ExpressionData, ScalarExpression):
            return False  # Pyomo would log a warning for each use of a subclass, such as a drum's outlet has
        if hasattr(node, "args") and not (isinstance(node, _ARITHMETIC) or node.is_named_expression_type()):
            name, last = node.getname(), node.args[-1]
            if name not in _FUNCTIONS or (name == "pow" and not (is_fixed(last) and value(last) > 0)):
                return False
        nodes += getattr(node, "args", ())
    return True


def _eased(lower: Numbers, upper: Numbers, by: float = 0.0) -> tuple[Numbers, Numbers]:
    """A slightly wider range.

    Neither Pyomo's intervals nor HiGHS round outward, and without this x**2 == 2e10 would have no root.
    """
    return lower - by - RELAXATION * abs(lower), upper + by + RELAXATION * abs(upper)


def _misses(row: ConstraintData) -> bool:
    """Whether all its values within the present bounds lie outside its limits."""
    with suppress(*_UNKNOWN):
        lower, upper = _eased(*ends_of(row.lb, row.ub), FEASIBLE)
        least, most = ends_of(*compute_bounds_on_expr(row.body))
        return least > upper or most < lower
    return False


def _tighten_bounds(row: ConstraintData) -> None:
    """Tighten the bounds of a row's variables.

    Pyomo inverts the row, which can blow up its rounding, so a slice is only cut off if `_misses` confirms it.
    """
    variables = list(identify_variables(row.body, include_fixed=False))
    before, (lower, upper) = [ends_of(*var.bounds) for var in variables], _eased(*ends_of(row.lb, row.ub), 2 * FEASIBLE)
    eased = Constraint(expr=(lower, row.body, upper))
    eased.construct()
    with suppress(*_UNKNOWN):
        fbbt(eased)
    proposed = [_eased(*ends_of(*var.bounds)) for var in variables]
    for var, bounds in zip(variables, before):
        var.bounds = bounds
    for var, (low, high), (new_low, new_high) in zip(variables, before, proposed):
        var.bounds = low, new_low
        low = new_low if low < new_low <= high and _misses(row) else low
        var.bounds = new_high, high
        var.bounds = low, new_high if low <= new_high < high and _misses(row) else high


def proven_conflict(run: SolverRun) -> Outcome | None:
    """Look for a proof by interval arithmetic on the user's constraints, and then by a linear program on those that are
    linear.
    """
    problem, point = run.problem, run.point()
    written = ((i, row) for i, row in enumerate(problem.constraints) if type(statement(row)) is not Equation)
    rows = {i: row for i, row in written if not run.blocks.is_inner(row)}
    short = [row for i, row in rows.items() if problem.row_lengths[i] <= _LONGEST_ROW and _suits_intervals(row.body)]
    with TemporaryChanges() as changes:
        for var in problem.tape.variables.values():
            changes.bound(var, *(var.bounds if var.fixed else _eased(*ends_of(*var.bounds))))
        for row in short * _SWEEPS:
            check_time()
            if _misses(row):
                where = "anywhere that the bounds and the other constraints allow"
                return Outcome("infeasible", f"{row.name} cannot hold {where}")
            _tighten_bounds(row)
    linear, f = [i for i, row in rows.items() if row.body.polynomial_degree() == 1], problem.functions
    f.move_to(np.zeros(point.x.size))
    with np.errstate(all="ignore"):
        matrix = f.jacobian_matrix()[linear]
        ends = _eased((point.row_lower - f.values())[linear], (point.row_upper - f.values())[linear], FEASIBLE)
    # HiGHS drops tiny entries, which would change the problem.
    if linear and np.abs(matrix.data[matrix.data != 0]).min(initial=1.0) > 1e-8:
        found = milp(0 * point.x, constraints=LinearConstraint(matrix, *ends), bounds=_eased(point.lower, point.upper))
        if found.status == 2:
            return Outcome("infeasible", "its linear constraints and its bounds contradict each other")
    return None
