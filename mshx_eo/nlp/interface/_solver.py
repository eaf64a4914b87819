"""Our solver as a Pyomo solver object. Importing it is cheap: the numerical stack loads at the first solve."""

from __future__ import annotations

import math
import shlex
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from pyomo.common.collections import Bunch
from pyomo.opt import Solution, SolverResults, SolverStatus, TerminationCondition, check_optimal_termination

from ..._core._threads import thread_safe
from ...errors import InvalidInput
from ..compile._pyomo_internals import attach_symbols
from ._option_files import read_options

if TYPE_CHECKING:
    from pyomo.core.base.component import ComponentData
    from pyomo.core.base.var import VarData

    from ..._core._pyomo_types import PyomoBlock
    from ..compile._compiled import Compiled
    from ..methods._run import Outcome, SolverRun

SOLVER_NAME = "mshx_ipopt"
# Keywords of Pyomo's file-based solvers that mean nothing here, since no file is written.
_FILE_KEYWORDS = {"symbolic_solver_labels", "keepfiles", "export_nonlinear_variables", "report_timing", "suffixes"}
_FILE_KEYWORDS |= {"solver_io", "executable", "validate", "type", "file_determinism", "io_options"}
_AMPL_OPTIONS = {"halt_on_ampl_error": None, "wantsol": None, "outlev": "print_level", "maxit": "max_iter"}


@dataclass
class Solved:
    """A finished solve.

    The model has its last iterate, and `before` each free variable's earlier value and staleness, if they were noted.
    """

    problem: Compiled
    outcome: Outcome
    iterations: int
    before: list[tuple[VarData, float | None, bool]]

    def undo(self) -> None:
        for var, number, was_stale in self.before:
            var.set_value(number, skip_validation=True)
            var.stale = was_stale

    def keep(self, model: PyomoBlock) -> None:
        """Load the duals too, and mark each variable that had no part as stale."""
        from pyomo.core import Suffix
        from pyomo.core.staleflag import StaleFlagManager

        StaleFlagManager.mark_all_as_stale()
        for var in self.problem.variables:
            var.stale = False
        StaleFlagManager.mark_all_as_stale(delayed=True)
        for name, (items, numbers) in duals_of(self.problem, self.outcome).items():
            suffix = None if model.is_indexed() else model.component(name)
            if isinstance(suffix, Suffix) and suffix.import_enabled():
                suffix.clear_all_values()
                suffix.update(zip(items, numbers))


class UncheckedSolver:
    """Solves any smooth Pyomo model or block, and re-solves it warm while its structure stands.

    It does not check our blocks.
    """

    name = SOLVER_NAME
    _is_trial = True  # our own callers judge its answers by exact code

    def __init__(
        self,
        options: Mapping[str, object] | None = None,
        writer_config: Mapping[str, object] | None = None,
        **file_keywords: object,
    ) -> None:
        _refuse_unknown(file_keywords, type(self).__name__)
        self.options = Bunch(**dict(options or {}))
        self.config = Bunch(writer_config=dict(writer_config or {}))  # IDAES sets scale_model here

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def available(self, exception_flag: bool = False) -> bool:
        """For Pyomo: whether cyipopt can be imported. With `exception_flag`, it raises the `ImportError` if not."""
        try:
            self.version()
        except ImportError:
            if exception_flag:
                raise
            return False
        return True

    def license_is_valid(self) -> bool:
        """For Pyomo: it needs no licence."""
        return True

    def warm_start_capable(self) -> bool:
        """For Pyomo: it takes `warmstart`."""
        return True

    def version(self) -> tuple[int, ...]:
        """The version of Ipopt."""
        import cyipopt

        return tuple(cyipopt.IPOPT_VERSION)

    def set_options(self, text: str) -> None:
        """Add to its options from `text` such as "tol=1e-6 max_iter=50"."""
        self.options.update(_parsed(text))

    def _options(self, extra: Mapping[str, object] | None) -> dict[str, object]:
        return settings_of({**self.options, **(extra or {})})

    def solve(
        self,
        model: PyomoBlock,
        *,
        tee: bool = False,
        options: Mapping[str, object] | None = None,
        options_string: str = "",
        timelimit: float | None = None,
        load_solutions: bool = True,
        warmstart: bool = True,
        logfile: str | None = None,
        **file_keywords: object,
    ) -> SolverResults:
        """Solve, and load the answer; or without one, the best feasible point or else the last iterate.

        Args:
            model: A Pyomo model or block.
            tee: Whether to print Ipopt's log.
            options: For Ipopt, in this solve alone.
            options_string: More of them, as in "tol=1e-6 max_iter=50".
            timelimit: Seconds of wall time.
            load_solutions: If False, the model stays as it was, and the solution is in the results.
            warmstart: Whether to start from the multipliers of this model's last solve.
            logfile: The path of a file for Ipopt's log.
            **file_keywords: Those of Pyomo's solvers that write files, which have no effect here.

        Returns:
            Pyomo's results. Check their `solver.termination_condition`.

        Raises:
            InvalidInput: An option is refused, or the model has a free discrete variable, a NaN, or a component that
                cannot be translated.
        """
        _refuse_unknown(file_keywords, "solve")
        start, log = time.monotonic(), {"output_file": str(logfile), "file_print_level": 5} if logfile else {}
        settings = {**log, **_parsed(options_string), **(options or {})}
        solved = self.run(model, settings, timelimit, tee, warmstart, may_undo=not load_solutions)
        results = _results(solved.problem, solved.outcome)
        results.solver.iterations = solved.iterations
        results.solver.time = results.solver.wallclock_time = time.monotonic() - start
        if load_solutions:
            solved.keep(model)
        else:
            _attach(solved.problem, solved.outcome, results)
            solved.undo()
        return results

    @thread_safe
    def run(
        self,
        model: PyomoBlock,
        options: Mapping[str, object],
        seconds: float | None,
        tee: bool,
        warm: bool = True,
        may_undo: bool = True,
    ) -> Solved:
        """For both of Pyomo's interfaces: solve the `model` within `seconds`, with `options` and `tee`.

        With `warm` it starts from the last multipliers, and with `may_undo` it keeps the earlier values.
        """
        from ..methods._run import SolverRun

        deadline = time.monotonic() + (math.inf if seconds is None else seconds)
        settings = ({"print_level": 5} if tee else {}) | self._options(options)
        run = SolverRun(model, settings, deadline, may_start_warm=warm, is_trial=self._is_trial)
        run.uses_scaling_factors = self.config.writer_config.get("scale_model", True)
        before = [(var, var.value, var.stale) for var in run.problem.variables] if may_undo else []
        outcome = self._converge(run)
        return Solved(run.problem, outcome, run.iterations, before)

    def _converge(self, run: SolverRun) -> Outcome:
        from ..methods._driver import solve

        return solve(run)


def has_converged(results: SolverResults) -> bool:
    """Whether a solve ended at a solution. Ctrl-C, which the solver only reports, is raised again."""
    if results.solver.termination_condition == "userInterrupt":
        raise KeyboardInterrupt
    return check_optimal_termination(results)


def _refuse_unknown(keywords: Mapping[str, object], function: str) -> None:
    if unknown := keywords.keys() - _FILE_KEYWORDS:
        raise TypeError(f"{function}() got an unexpected keyword argument {unknown.pop()!r}")


def _parsed(text: str) -> dict[str, str]:
    pairs = [word.partition("=") for word in shlex.split(text)]
    if not all(sign for _, sign, _ in pairs):
        raise InvalidInput(f"options must have the form name=value, not {text!r}")
    return {name: setting for name, _, setting in pairs}


def settings_of(options: Mapping[str, object]) -> dict[str, object]:
    """The options under Ipopt's names, together with those of the file that `option_file_name` names."""
    given = {ipopt_name: setting for name, setting in options.items() if (ipopt_name := _AMPL_OPTIONS.get(name, name))}
    path = given.pop("option_file_name", None)
    settings = (read_options(str(path)) if path else {}) | given
    if settings.get("nlp_scaling_method") == "user-scaling":
        settings["nlp_scaling_method"] = "none"  # the suffixes are applied before Ipopt sees the problem
    return settings


def _results(problem: Compiled, outcome: Outcome) -> SolverResults:
    results = SolverResults()
    condition = TerminationCondition[outcome.condition]
    results.solver.name = SOLVER_NAME
    results.solver.termination_condition = condition
    statuses = {"optimal": SolverStatus.ok, "error": SolverStatus.error}
    results.solver.status = statuses.get(outcome.condition, SolverStatus.warning)
    results.solver.message = outcome.message
    results.problem.number_of_variables = len(problem.variables)
    results.problem.number_of_constraints = len(problem.constraints)
    results.problem.number_of_objectives = len(problem.objectives)
    return results


def duals_of(problem: Compiled, outcome: Outcome) -> dict[str, tuple[Sequence[ComponentData], list[float]]]:
    """The multipliers by the name of their suffix, in AMPL's sign: the change of the objective with each bound."""
    if (found := outcome.multipliers) is None:
        return {}
    return {
        "dual": (problem.constraints, (-problem.sense * found.rows).tolist()),
        "ipopt_zL_out": (problem.variables, (problem.sense * found.lower).tolist()),
        "ipopt_zU_out": (problem.variables, (-problem.sense * found.upper).tolist()),
    }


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
    for name, (items, numbers) in duals_of(problem, outcome).items():
        for item, number in zip(items, numbers):
            entries = solution.constraint if name == "dual" else solution.variable
            entries[symbols.byObject[id(item)]]["Dual" if name == "dual" else name] = number
    attach_symbols(results, solution, symbols)
    results.solution.insert(solution)
