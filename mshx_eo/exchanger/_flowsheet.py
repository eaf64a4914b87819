"""Solve or re-check a whole flowsheet, so that its exchangers and states hold against exact flashes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pyomo.common.gc_manager import PauseGC
from pyomo.environ import value

from ..errors import NotConverged
from ..nlp._compiled import compiled
from ..nlp._solver import IpoptSolver
from ..properties._reflash import unstable
from ..properties._state import NEAR_SOLUTION, FlashedStateData
from ..streams._rating import refuse_too_close
from ._audit import APPROACH_TOLERANCE, Audit, scalar
from ._converge import failure, refine, restart
from ._result import ExchangerResult, result_of
from ._unit import MultiStreamExchangerData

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


def solve_flowsheet(
    model: Any, *, solver: Any = None, options: Mapping[str, Any] | None = None
) -> dict[str, ExchangerResult]:
    """Solve or optimise an initialized model, and return each exchanger's checked result by its name.

    `solver` is any Pyomo solver object; the default is ours, with `options` for Ipopt.
    Raises `NotConverged`, or `Infeasible` if an exchanger's curves cross.
    """
    units, states = _parts(model)
    run = _Run(model, solver, options)
    with PauseGC():
        if solver is None and units and _is_cold_optimisation(model):
            _approach_optimum(run, units, states)
        for restarts_left in range(_MOST_RESTARTS, -1, -1):
            if (stopped := run.solve()) is None:
                break
            if not restarts_left or not restart(units, states):
                raise NotConverged(
                    f"{stopped}: check the degrees of freedom and the bounds, or start nearer the answer"
                )
        others = [block for block in model.block_data_objects(active=True) if hasattr(type(block), "_faults")]
        audits = refine(units, run.solve, states, others)
        return {unit.name: _result(unit, found) for unit, found in zip(units, audits)}


def verify_exchanger(unit: Any, *, solver: Any = None, options: Mapping[str, Any] | None = None) -> ExchangerResult:
    """Check a solved exchanger block against its exact curves, and return its result.

    If the pinch has moved off the nodes or a state is in the wrong phase, the nodes are laid anew and
    the whole model that holds the block is solved again. Arguments and errors are as in `solve_flowsheet`.
    """
    with PauseGC():
        (found,) = refine([unit], _Run(unit.model(), solver, options).solve)
    return _result(unit, found)


class _Run:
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


def _approach_optimum(run: _Run, units: list[Any], states: list[Any]) -> None:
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
            if not restart(units, states) or stopped is None or settled:
                break
            damping = max(damping / 2, _FIRST_DAMPING)
    finally:
        for unit, width in zip(units, widths):
            unit.smoothing.set_value(width)
    compiled(run.model).multipliers = None


def _parts(model: Any) -> tuple[list[Any], list[Any]]:
    """The exchangers, and the states of our packages that lie outside them."""
    blocks = list(model.block_data_objects(active=True))
    units = [block for block in blocks if isinstance(block, MultiStreamExchangerData)]
    inside = {id(block) for unit in units for block in unit.block_data_objects()}
    return units, [block for block in blocks if isinstance(block, FlashedStateData) and id(block) not in inside]


def _result(unit: Any, found: Audit) -> ExchangerResult:
    floors = [scalar(unit.min_approach).lb, value(unit.approach_floor) if unit.zones.approach_limit.active else None]
    limit = max((floor for floor in floors if floor is not None), default=None)
    refuse_too_close(found.curves, found.rating, limit, 1.1 * APPROACH_TOLERANCE)
    area = unit.area.value if unit.config.has_area else None
    return result_of(unit, found.curves, found.rating, heat_leak=scalar(unit.heat_leak).value, area=area)
