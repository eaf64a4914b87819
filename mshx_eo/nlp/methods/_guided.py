"""Newton's method with every block put back on its flashes after each step.

Each flash then acts as an implicit function. That lets a state change the phases that it keeps in equilibrium, and
nodes follow a curve that changes shape.
"""

import numpy as np

from ...errors import Infeasible
from ._newton import SquareSystem, newton
from ._run import NO_FLASH, Outcome, SolverRun
from ._tolerances import GUIDED_STEPS

_LENGTHS, _DAMPING = (1.0, 0.3, 0.06), 1e-7
_REACH = 0.7  # of the way to a bound, in one step


def guided_newton(run: SolverRun) -> Outcome:
    """Unless the model is near its solution, the blocks first drop their values and start from their inputs alone."""

    def miss_at(x: np.ndarray) -> float:
        problem.load(x)
        if not run.restart():
            return np.inf
        point = run.point()
        return float(np.linalg.norm(SquareSystem(run.problem, point).residual(point.x)))

    outcome = NO_FLASH
    for _ in range(steps if (steps := run.at_most(GUIDED_STEPS)) and run.restart(afresh=not run.is_near) else 0):
        if (outcome := newton(run)).x is not None:
            break
        system = SquareSystem(problem := run.problem, point := run.point())
        if not system.is_square or (stepper := system.stepper(point.x, _DAMPING)) is None:
            break
        residual = system.residual(point.x)
        step, miss = stepper(residual), np.linalg.norm(residual)
        run.iterations += 1
        if not any(miss_at(system.within_bounds(point.x, length * step, _REACH)) < 0.98 * miss for length in _LENGTHS):
            miss_at(point.x)
            break
    run.is_given_up |= isinstance(run.blocks.refusal, Infeasible)
    return outcome
