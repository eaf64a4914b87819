"""Solve or re-check a whole flowsheet, so that its exchangers and states hold against exact flashes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pyomo.common.gc_manager import PauseGC
from pyomo.environ import value

from ..errors import NotConverged
from ..nlp._compiled import compiled
from ..nlp._solver import IpoptSolver
from ..properties._state import NEAR_SOLUTION, FlashedStateData
from ._checked import CheckedBlock, ReportingBlock, blocks_of
from ._converge import failure, refine, restart
from ._reflash import unstable

_OPTIONS = NEAR_SOLUTION | {"max_iter": 80, "tol": 1e-7, "scale_by_size": "yes"}
_OPTIMISING = {
    "mu_init": 1e-4,
    "slack_bound_push": 1e-2,
    "bound_mult_init_method": "mu-based",
    # Rounding at the sharp corners leaves noise in the gradient, so only that test is relaxed.
    "tol": 2e-4,
    "constr_viol_tol": 1e-8,
    "compl_inf_tol": 2e-6,
    "acceptable_tol": 2e-3,
    "acceptable_compl_inf_tol": 2e-6,
    "acceptable_iter": 8,
}
_BURST = {"max_iter": 20, "mu_init": 1e-2}
_MOST_RESTARTS, _MOST_BURSTS = 4, 10
_ROUNDED = 1e-3  # the smoothing during the bursts
_FIRST_DAMPING = 0.04
_SETTLED = 0.05  # change of the objective in one burst
_STRAYED = 3.0  # K


def solve_flowsheet(model: Any, *, solver: Any = None, options: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Solve or optimise an initialized model, and return each exchanger's checked result by its name.

    `solver` is any Pyomo solver object; the default is ours, with `options` for Ipopt.
    Raises `NotConverged`, or `Infeasible` if an exchanger's curves cross.
    """
    blocks, units = list(blocks_of(model, CheckedBlock)), list(blocks_of(model, ReportingBlock))
    states = [block for block in blocks if isinstance(block, FlashedStateData)]
    run = Run(model, solver, options)
    with PauseGC():
        if solver is None and units and _is_cold_optimisation(model):
            _approach_optimum(run, units, states)
        for restarts_left in range(_MOST_RESTARTS, -1, -1):
            if (stopped := run.solve()) is None:
                break
            if not restarts_left or not restart([*states, *units]):
                raise NotConverged(
                    f"{stopped}: check the degrees of freedom and the bounds, or start nearer the answer"
                )
        refine(blocks, run.solve)
        return {unit.name: unit.result() for unit in units}


class Run:
    def __init__(self, model: Any, solver: Any, options: Mapping[str, Any] | None) -> None:
        self.model, self._solver, self._options = model, solver, dict(options or {})

    def solve(self, **tuning: Any) -> str | None:
        if self._solver is not None:
            return failure(self._solver.solve(self.model, **({"options": self._options} if self._options else {})))
        barrier = _OPTIMISING if compiled(self.model).objectives else {}
        return failure(IpoptSolver(_OPTIONS | barrier | self._options | tuning).solve(self.model))


def _is_cold_optimisation(model: Any) -> bool:
    problem = compiled(model)
    return bool(problem.objectives) and problem.multipliers is None


def _approach_optimum(run: Run, units: list[Any], states: list[Any]) -> None:
    """Short runs with rounded corners, each on nodes laid for the point reached.

    Far from where they were laid, nodes pass over corners of the curves, and Ipopt stalls on those kinks.
    """
    widths = [unit.smoothing.value for unit in units]
    (objective,), damping = compiled(run.model).objectives, _FIRST_DAMPING
    try:
        for unit in units:
            unit.smoothing.set_value(max(unit.smoothing.value, _ROUNDED))
        for _ in range(_MOST_BURSTS):
            before, problem = value(objective), compiled(run.model)
            kept = [var.value for var in problem.variables]
            stopped = run.solve(**_BURST, hessian_damping=damping)
            if unstable(states, _STRAYED):  # a long step has left a state on the wrong root or phase split
                for var, number in zip(problem.variables, kept):
                    var.set_value(number, skip_validation=True)
                damping *= 8
                continue
            settled = abs(value(objective) - before) <= _SETTLED * abs(before)
            if not restart([*states, *units]) or stopped is None or settled:
                break
            damping = max(damping / 2, _FIRST_DAMPING)
    finally:
        for unit, width in zip(units, widths):
            unit.smoothing.set_value(width)
    compiled(run.model).multipliers = None
