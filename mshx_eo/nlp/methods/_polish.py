"""Close rows that have lost a small term, by a few least-squares Newton steps.

A row of large terms can pass a method's scaled test and still be wrong, as x - y == 0.1 is at 1e9. These steps take it
to the last digits that floating point can give.
"""

from dataclasses import replace

import numpy as np

from ._conditions import allowed_miss, lost_term
from ._newton import SquareSystem
from ._run import Outcome, SolverRun
from ._tolerances import POLISHING_STEPS, WITHIN_BOUNDS, WORST_VIOLATION

_DAMPING = 1e-13  # rows may depend on each other. Any more would freeze the small variables of a large row.


def polish(run: SolverRun, outcome: Outcome) -> Outcome:
    """The same answer with its rows closed. If they will not close, the model stays as it was."""
    assert outcome.x is not None
    problem, point, x, f = run.problem, run.problem.last_point, outcome.x, run.problem.functions
    binds, may_move = problem.equalities.copy(), point.lower < point.upper
    run.tuning = {**WITHIN_BOUNDS, **run.tuning}  # if Ipopt runs again, since its relaxed limits may be the cause
    for _ in range(run.at_most(POLISHING_STEPS)):
        f.move_to(x)
        values = f.values()
        limits = values.clip(point.row_lower, point.row_upper)
        binds |= limits != values
        rows = np.flatnonzero(binds & (problem.row_lengths > 0))
        system = SquareSystem(problem, replace(point, row_lower=limits), rows, np.flatnonzero(may_move))
        if not (stepper := system.stepper(x, _DAMPING)):
            break
        aim, run.iterations = x + stepper(system.residual(x)), run.iterations + 1
        x = aim.clip(point.lower, point.upper)
        may_move &= x == aim
        if not lost_term(problem, point, x, allowed_miss(run)):
            problem.load(x)
            # A corner was tested only at the point before polishing.
            is_same = np.abs(x - outcome.x) <= WORST_VIOLATION * (np.abs(x) + 1 / point.scale)
            return outcome._replace(x=x, may_be_corner=outcome.may_be_corner and bool(is_same.all()))
    return Outcome("error", "No step nearby closes the constraints.", stopped_short=True)
