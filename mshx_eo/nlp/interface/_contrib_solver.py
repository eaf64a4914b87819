"""Our solver in the form that `pyomo.contrib.solver` asks for."""

import io
import time
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, redirect_stdout
from datetime import UTC, datetime
from typing import Any, ClassVar

from pyomo.common.collections import ComponentMap
from pyomo.common.tee import TeeStream
from pyomo.contrib.solver.common import results as v2
from pyomo.contrib.solver.common import solution_loader
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.util import NoDualsError, NoOptimalSolutionError, NoReducedCostsError
from pyomo.core import value
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData

from ..._core._pyomo_types import ModelBlock
from ._solver import Solved, UncheckedSolver, duals_of

_CONDITIONS = {
    "optimal": "convergenceCriteriaSatisfied",
    "infeasible": "provenInfeasible",
    "noSolution": "unknown",
    "maxIterations": "iterationLimit",
    "userInterrupt": "interrupted",
    **{name: name for name in ("maxTimeLimit", "minStepLength", "unbounded")},
}
_Loader: Any = getattr(solution_loader, "SolutionLoader", None) or solution_loader.SolutionLoaderBase  # before 6.11


class _Solution(_Loader):
    def __init__(self, model: ModelBlock, solved: Solved) -> None:
        self._pyomo_model, self._duals = model, duals_of(solved.problem, solved.outcome)
        self._values = ComponentMap((var, var.value) for var in solved.problem.variables)

    def get_number_of_solutions(self) -> int:
        return 1

    def get_vars(self, vars_to_load: Sequence[VarData] | None = None) -> Mapping[VarData, float]:
        return _chosen(self._values, vars_to_load)

    get_primals = get_vars

    def get_duals(self, cons_to_load: Sequence[ConstraintData] | None = None) -> dict[ConstraintData, float]:
        if not self._duals:
            raise NoDualsError
        return dict(_chosen(ComponentMap(zip(*self._duals["dual"])), cons_to_load).items())

    def get_reduced_costs(self, vars_to_load: Sequence[VarData] | None = None) -> Mapping[VarData, float]:
        if not self._duals:
            raise NoReducedCostsError
        (variables, lower), (_, upper) = self._duals["ipopt_zL_out"], self._duals["ipopt_zU_out"]
        return _chosen(ComponentMap(zip(variables, map(sum, zip(lower, upper)))), vars_to_load)


def _chosen(known: ComponentMap, wanted: Sequence[ComponentData] | None) -> ComponentMap:
    return ComponentMap(known.items() if wanted is None else ((item, known[item]) for item in wanted))


class SolverV2(SolverBase):
    """Subclasses name the `solver` that does the work. Ipopt's options go in `solver_options`."""

    solver: ClassVar[type[UncheckedSolver]]

    def available(self) -> Availability:
        return Availability.FullLicense if self.solver().available() else Availability.NotFound

    def version(self) -> tuple[int, ...]:
        return self.solver().version()

    def solve(self, model: ModelBlock, **settings: object) -> v2.Results:
        config, results, log = self.config(value=settings, preserve_implicit=True), v2.Results(), io.StringIO()
        results.timing_info.start_timestamp, began = datetime.now(UTC), time.monotonic()
        with TeeStream(log, *config.tee) as streams, redirect_stdout(streams.STDOUT) if config.tee else nullcontext():
            solved = self.solver().run(model, config.solver_options.value(), config.time_limit, bool(config.tee))
        is_optimal = solved.outcome.condition == "optimal"
        results.termination_condition = v2.TerminationCondition[_CONDITIONS.get(solved.outcome.condition, "error")]
        results.solution_status = v2.SolutionStatus.optimal if is_optimal else v2.SolutionStatus.noSolution
        if is_optimal and solved.problem.objectives:
            results.incumbent_objective = value(solved.problem.objectives[0])
        results.solution_loader = _Solution(model, solved)
        results.solver_name, results.solver_version, results.solver_config = self.name, self.version(), config
        results.solver_log, results.timing_info.wall_time = log.getvalue(), time.monotonic() - began
        results.extra_info.iteration_count, results.extra_info.message = solved.iterations, solved.outcome.message
        is_refused = config.raise_exception_on_nonoptimal_result and not is_optimal
        if is_refused or not config.load_solutions:
            solved.undo()
        else:
            solved.keep(model)
        if is_refused:
            raise NoOptimalSolutionError
        return results
