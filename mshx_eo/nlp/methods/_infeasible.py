"""Reasons why a model has no solution anywhere within its bounds. A search that finds nothing is no such reason."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.fbbt.fbbt import FBBTException, fbbt
from scipy.optimize import LinearConstraint, milp

from ..._deadline import check_time
from .._compiled import bounds_of
from .._formula import Equation, statement
from .._pyomo_internals import stated_bounds
from ._run import Outcome, Run
from ._tolerances import HOLDS
from ._verdict import violation

_SWEEPS, _LONGEST_ROW = 3, 30  # of interval arithmetic, and the variables of a row that is worth its time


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


def proven_conflict(run: Run) -> Outcome | None:
    """By interval arithmetic on the user's constraints, and then by a linear program on those that are linear."""
    problem, point = run.problem, run.point()
    rows = {
        i: row
        for i, row in enumerate(problem.constraints)
        if type(statement(row)) is not Equation and not run.blocks.is_inner(row)
    }
    stated = [(var, stated_bounds(var)) for var in problem.tape.variables.values()]
    try:
        for row in [row for i, row in rows.items() if problem.row_lengths[i] <= _LONGEST_ROW] * _SWEEPS:
            check_time()
            with suppress(FBBTException, ArithmeticError, ValueError):  # it knows only the usual functions
                fbbt(row, feasibility_tol=HOLDS)
    except InfeasibleConstraintException:
        return Outcome("infeasible", f"{row.name} cannot hold anywhere that the bounds and the other constraints allow")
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
