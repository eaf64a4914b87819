"""Ipopt as a Pyomo solver. Importing it is cheap: the numerical stack loads at the first solve."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

from pyomo.common.collections import Bunch
from pyomo.opt import Solution, SolverResults, SolverStatus, TerminationCondition

from ._option_files import read_options

if TYPE_CHECKING:
    from ._compiled import Compiled
    from ._ipopt import Outcome
    from ._run import Run

SOLVER_NAME = "mshx_ipopt"
# Keywords of Pyomo's file-based solvers that mean nothing here, since no file is written.
_FILE_KEYWORDS = {"symbolic_solver_labels", "keepfiles", "export_nonlinear_variables", "report_timing", "suffixes"}


class PlainIpopt:
    """Solves any smooth Pyomo model or block, and re-solves it warm while its structure stands."""

    name = SOLVER_NAME

    def __init__(
        self, options: Mapping[str, Any] | None = None, writer_config: Mapping[str, Any] | None = None
    ) -> None:
        self.options = Bunch(**dict(options or {}))
        self.config = Bunch(writer_config=dict(writer_config or {}))  # IDAES sets scale_model here

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def available(self, exception_flag: bool = False) -> bool:
        try:
            self.version()
        except ImportError:
            if exception_flag:
                raise
            return False
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        import cyipopt

        return tuple(cyipopt.IPOPT_VERSION)

    def _options(self, extra: Mapping[str, Any] | None) -> dict[str, Any]:
        return settings_of({**self.options, **(extra or {})})

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        timelimit: float | None = None,
        load_solutions: bool = True,
        warmstart: bool = True,
        logfile: str | None = None,
        **file_keywords: Any,
    ) -> SolverResults:
        """Solve, and load the last iterate whatever the outcome: check `results.solver.termination_condition`.

        `timelimit` is in seconds of wall time. `warmstart` reuses the multipliers of this model's last solve.
        """
        from ._run import Run

        if unknown := file_keywords.keys() - _FILE_KEYWORDS:
            raise TypeError(f"solve() got an unexpected keyword argument {unknown.pop()!r}")
        start = time.monotonic()
        settings = ({"print_level": 5} if tee else {}) | self._options(options)
        if logfile:
            settings = {"output_file": str(logfile), "file_print_level": 5} | settings
        deadline = start + (math.inf if timelimit is None else timelimit)
        run = Run(model, settings, deadline, self.config.writer_config.get("scale_model", True), warmstart)
        before = [] if load_solutions else [(var, var.value) for var in run.problem.variables]
        outcome = self._converge(run)

        results = _results(run.problem, outcome)
        results.solver.iterations = run.iterations
        results.solver.time = results.solver.wallclock_time = time.monotonic() - start
        if load_solutions:
            _load_duals(model, run.problem, outcome)
        else:
            _attach(run.problem, outcome, results)
        for var, number in before:
            var.set_value(number, skip_validation=True)
        return results

    def _converge(self, run: Run) -> Outcome:
        outcome = run.newton() if run.warm and run.problem.multipliers else None
        return outcome if outcome and outcome.is_final else run.ipopt()


def settings_of(options: Mapping[str, Any]) -> dict[str, Any]:
    """With those of the file that `option_file_name` names."""
    given = dict(options)
    path = given.pop("option_file_name", None)
    settings = (read_options(path) if path else {}) | given
    if settings.get("nlp_scaling_method") == "user-scaling":
        settings["nlp_scaling_method"] = "none"  # the suffixes are applied before Ipopt sees the problem
    return settings


def _results(problem: Compiled, outcome: Outcome) -> SolverResults:
    results = SolverResults()
    condition = TerminationCondition[outcome.condition]
    results.solver.name = SOLVER_NAME
    results.solver.termination_condition = condition
    results.solver.status = {"optimal": SolverStatus.ok, "error": SolverStatus.error}.get(
        outcome.condition, SolverStatus.warning
    )
    results.solver.message = outcome.message
    results.problem.number_of_variables = len(problem.variables)
    results.problem.number_of_constraints = len(problem.constraints)
    results.problem.number_of_objectives = len(problem.objectives)
    return results


def _duals(problem: Compiled, outcome: Outcome) -> dict[str, tuple[list[Any], list[float]]]:
    """By suffix name, in AMPL's sign: the change of the objective with each bound."""
    if (found := outcome.multipliers) is None:
        return {}
    return {
        "dual": (problem.constraints, (-problem.sense * found.rows).tolist()),
        "ipopt_zL_out": (problem.variables, (problem.sense * found.lower).tolist()),
        "ipopt_zU_out": (problem.variables, (-problem.sense * found.upper).tolist()),
    }


def _load_duals(model: Any, problem: Compiled, outcome: Outcome) -> None:
    from pyomo.core import Suffix

    for name, (items, numbers) in _duals(problem, outcome).items():
        suffix = None if model.is_indexed() else model.component(name)
        if isinstance(suffix, Suffix) and suffix.import_enabled():
            suffix.clear_all_values()
            suffix.update(zip(items, numbers))


def _attach(problem: Compiled, outcome: Outcome, results: SolverResults) -> None:
    """Leave the solution in the results, for `model.solutions.load_from`."""
    from pyomo.core.expr.symbol_map import SymbolMap

    solution, symbols = Solution(), SymbolMap()
    solution.status = results.solver.termination_condition.name if outcome.condition == "optimal" else "other"
    for index, var in enumerate(problem.variables):
        symbols.addSymbol(var, f"v{index}")
        solution.variable[f"v{index}"] = {"Value": var.value}
    for index, constraint in enumerate(problem.constraints):
        symbols.addSymbol(constraint, f"c{index}")
        solution.constraint[f"c{index}"] = {}
    for name, (items, numbers) in _duals(problem, outcome).items():
        for item, number in zip(items, numbers):
            entries = solution.constraint if name == "dual" else solution.variable
            entries[symbols.byObject[id(item)]]["Dual" if name == "dual" else name] = number
    solution._cuid = False
    results.solution.insert(solution)
    results._smap = symbols
