"""Reasons why a model has no solution anywhere within its bounds. A search that finds nothing is no such reason."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.fbbt.fbbt import FBBTException, compute_bounds_on_expr, fbbt
from pyomo.core import Constraint, is_fixed, value
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr import identify_variables
from pyomo.core.expr import numeric_expr as numeric
from scipy.optimize import LinearConstraint, milp

from ..._deadline import check_time
from .._compiled import bounds_of
from .._formula import Equation, statement
from .._pyomo_internals import stated_bounds
from ._conditions import violation
from ._run import Outcome, Run
from ._tolerances import HOLDS, RELAXATION

_SWEEPS, _LONGEST_ROW = 3, 30  # of interval arithmetic, and the variables of a row that is worth its time
_ARITHMETIC = numeric.SumExpression, numeric.ProductExpression, numeric.DivisionExpression, numeric.NegationExpression
_FUNCTIONS = "pow", "exp", "log", "log10", "sqrt", "abs"


def evident_conflict(run: Run) -> Outcome | None:
    """What shows before any step is taken."""
    problem = run.problem
    point = run.unmoved = (run.is_warm and run.is_square and problem.read_again()) or run.point()
    lower, upper = bounds_of(problem.fixed)
    given = np.array([var.value for var in problem.fixed], dtype=float)
    for i in np.flatnonzero(np.abs(given - given.clip(lower, upper)) > HOLDS * np.maximum(np.abs(given), 1)):
        bounds = f"{lower[i]:.6g} to {upper[i]:.6g}"
        return Outcome(
            "infeasible", f"{problem.fixed[i].name} is fixed at {given[i]:.6g}, outside its bounds of {bounds}"
        )
    for i in np.flatnonzero(point.lower > point.upper):
        return Outcome("infeasible", f"the bounds of {problem.variables[i].name} cross")
    if broken := violation(problem, point, point.x, rows=np.flatnonzero(problem.row_lengths[:-1] == 0)):
        return Outcome("infeasible", broken.replace(" off by ", " has no free variable and is violated by "))
    return None


def _suits_intervals(body: numeric.NumericExpression) -> bool:
    """Pyomo's intervals lose true solutions of sines, conditionals, and powers that are negative or vary."""
    nodes = [body]
    for node in nodes:
        if hasattr(node, "args") and not (isinstance(node, _ARITHMETIC) or node.is_named_expression_type()):
            name, last = node.getname(), node.args[-1]
            if name not in _FUNCTIONS or (name == "pow" and not (is_fixed(last) and value(last) > 0)):
                return False
        nodes += getattr(node, "args", ())
    return True


def _eased(ends: tuple[float | None, float | None], keeps_signs: bool) -> list[float | None]:
    def margin(end: float) -> float:
        return RELAXATION * abs(end) + (min(HOLDS, abs(end) / 2) if keeps_signs else HOLDS)

    return [end if end is None else end + sign * margin(end) for sign, end in zip((-1, 1), ends)]


def _is_ruled_out(row: ConstraintData) -> bool:
    """Whether its range misses its limits. If not, it tightens the bounds of its variables.

    Pyomo's intervals do not round outward, so every limit is eased first. Else x**2 == 2e10 would have no root.
    """
    for var in identify_variables(row.body, include_fixed=False):
        var.bounds = _eased(var.bounds, keeps_signs=True)
    (lower, upper), (least, most) = _eased((row.lb, row.ub), keeps_signs=False), compute_bounds_on_expr(row.body)
    if any(low is not None and high is not None and low > high for low, high in ((lower, most), (least, upper))):
        return True
    eased = Constraint(expr=(lower, row.body, upper))
    eased.construct()
    fbbt(eased, feasibility_tol=1e-14)
    return False


def proven_conflict(run: Run) -> Outcome | None:
    """By interval arithmetic on the user's constraints, and then by a linear program on those that are linear."""
    problem, point = run.problem, run.point()
    rows = {
        i: row
        for i, row in enumerate(problem.constraints)
        if type(statement(row)) is not Equation and not run.blocks.is_inner(row)
    }
    stated = [(var, stated_bounds(var)) for var in problem.tape.variables.values()]
    short = [row for i, row in rows.items() if problem.row_lengths[i] <= _LONGEST_ROW and _suits_intervals(row.body)]
    try:
        for row in short * _SWEEPS:
            check_time()
            # A conflict that shows only in the tightening may be one of rounding.
            with suppress(FBBTException, InfeasibleConstraintException, ArithmeticError, ValueError):
                if _is_ruled_out(row):
                    where = "anywhere that the bounds and the other constraints allow"
                    return Outcome("infeasible", f"{row.name} cannot hold {where}")
    finally:
        for var, bounds in stated:
            var.bounds = bounds

    linear, f = [i for i, row in rows.items() if row.body.polynomial_degree() == 1], problem.functions
    f.move_to(np.zeros(point.x.size))
    with np.errstate(all="ignore"):
        matrix = f.jacobian_matrix()[linear]
        ends = [(end - f.values())[linear] for end in (point.row_lower, point.row_upper)]
    # HiGHS drops tiny entries, which would change the problem.
    if linear and np.abs(matrix.data[matrix.data != 0]).min(initial=1.0) > 1e-8:
        found = milp(0 * point.x, constraints=LinearConstraint(matrix, *ends), bounds=(point.lower, point.upper))
        if found.status == 2:
            return Outcome("infeasible", "its linear constraints and its bounds contradict each other")
    return None
