"""Run Ipopt on a compiled model, through cyipopt. The driver's Ipopt stages differ only in where they start."""

from __future__ import annotations

import math
import signal
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from io import StringIO

import cyipopt
import numpy as np
from pyomo.common.tee import capture_output, redirect_fd

from ...errors import InvalidInput
from ..compile._compiled import Compiled, Multipliers, Point
from ..compile._presolve import Reduction
from ._conditions import violation
from ._run import Outcome, SolverRun, Watch, number_of
from ._tolerances import ALWAYS, FINISHING_STEPS, FLOWSHEET, FLOWSHEET_OPTIMUM, NEAR_SOLUTION, TRUE_SLOPES, WARM

# Ipopt's return codes, as names of Pyomo termination conditions. Its "infeasible" is only local, and proves nothing.
_CONDITIONS = {
    0: "optimal",
    1: "optimal",
    6: "optimal",
    2: "noSolution",
    3: "minStepLength",
    4: "unbounded",
    -1: "maxIterations",
    -4: "maxTimeLimit",
    -5: "maxTimeLimit",
    -10: "invalidProblem",
    -11: "invalidProblem",
}
_INVALID_OPTION = -12


class _Callbacks:
    """The reduced, scaled problem as cyipopt wants it."""

    def __init__(
        self, model: Compiled, point: Point, reduction: Reduction, deadline: float, damping: float, warm: bool
    ) -> None:
        f = self._functions = model.functions
        self._deadline = deadline
        self.stop: str | None = None
        self.watch: Watch | None = None
        self.iterations = 0
        self.rows, self.columns = np.flatnonzero(reduction.rows[:-1]), np.flatnonzero(reduction.columns)
        self.scale, self.row_scale = point.scale[self.columns], point.row_scale[self.rows]
        self.objective_scale = model.sense * point.row_scale[-1]
        self._x = point.x.copy()
        self._at: np.ndarray | None = None
        self._known: dict[str, np.ndarray] = {}

        row_at, column_at = np.cumsum(reduction.rows) - 1, np.cumsum(reduction.columns) - 1
        in_objective = f.jacobian_rows == f.row_count - 1
        self._gradient_entries = np.flatnonzero(in_objective)
        self._gradient_columns = column_at[f.jacobian_columns[in_objective]]
        kept = self._jacobian_entries = np.flatnonzero(reduction.rows[f.jacobian_rows] & ~in_objective)
        rows, columns = self._jacobian_pattern = row_at[f.jacobian_rows[kept]], column_at[f.jacobian_columns[kept]]
        self._jacobian_scale = self.row_scale[rows] / self.scale[columns]
        # Newton's step for a square system does not depend on the Hessian; only a rescue from afar does.
        is_square = self.rows.size == self.columns.size and model.equalities[self.rows].all()
        rows = columns = np.zeros(0, dtype=np.intp)
        if not (warm and is_square):
            kept = self._hessian_entries = reduction.columns[f.hessian_rows] & reduction.columns[f.hessian_columns]
            rows, columns = column_at[f.hessian_rows[kept]], column_at[f.hessian_columns[kept]]
        self._hessian_scale = 1 / (self.scale[rows] * self.scale[columns])
        # Ipopt adds up repeated entries, so the damping can stand apart. cyipopt needs at least one entry.
        self._damping = np.full(self.columns.size if damping else int(not rows.size), damping)
        self._hessian_pattern = tuple(np.append(index, np.arange(self._damping.size)) for index in (rows, columns))

    def _visit(self, x: np.ndarray) -> None:
        if self._at is None or not np.array_equal(x, self._at):
            self._at, self._known = x.copy(), {}
            self._x[self.columns] = x / self.scale
            self._functions.move_to(self._x)

    def _evaluate(self, what: str, x: np.ndarray) -> np.ndarray:
        self._visit(x)
        if what not in self._known:
            self._known[what] = getattr(self._functions, what)()
        return self._known[what]

    def objective(self, x: np.ndarray) -> float:
        return self.objective_scale * self._evaluate("values", x)[-1]

    def constraints(self, x: np.ndarray) -> np.ndarray:
        return self.row_scale * self._evaluate("values", x)[self.rows]

    def gradient(self, x: np.ndarray) -> np.ndarray:
        gradient = np.zeros(x.size)
        gradient[self._gradient_columns] = self._evaluate("jacobian", x)[self._gradient_entries]
        return self.objective_scale * gradient / self.scale

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._jacobian_pattern

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return self._jacobian_scale * self._evaluate("jacobian", x)[self._jacobian_entries]

    def hessianstructure(self) -> tuple[np.ndarray, ...]:
        return self._hessian_pattern

    def hessian(self, x: np.ndarray, multipliers: np.ndarray, objective_weight: float) -> np.ndarray:
        if not self._hessian_scale.size:
            return self._damping
        self._visit(x)
        weights = np.zeros(self._functions.row_count)
        weights[self.rows], weights[-1] = self.row_scale * multipliers, self.objective_scale * objective_weight
        return np.append(self._hessian_scale * self._functions.hessian(weights)[self._hessian_entries], self._damping)

    def intermediate(self, _mode: int, iteration: int, objective: float, violation: float, *_: float) -> bool:
        self.iterations = iteration
        if self.watch:
            self.watch(iteration, objective / self.objective_scale, violation)
        if time.monotonic() > self._deadline:
            self.stop = self.stop or "maxTimeLimit"
        return self.stop is None


@contextmanager
def _stop_on_interrupt(callbacks: _Callbacks) -> Iterator[None]:
    """Turn Ctrl-C into a request to stop after this iteration, unless the program has its own handler."""
    may_handle = threading.current_thread() is threading.main_thread()
    may_handle = may_handle and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if may_handle:
        signal.signal(signal.SIGINT, lambda *_: setattr(callbacks, "stop", "userInterrupt"))
    try:
        yield
    finally:
        if may_handle:
            signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def _to_python_stdout() -> Iterator[None]:
    """Send Ipopt's log to `sys.stdout`. It prints from C, which bypasses a notebook and any redirection in Python."""
    sys.stdout.flush()
    if sys.stdout is sys.__stdout__:
        yield
    elif sys.stdout is sys.__stderr__:
        with redirect_fd(1, output=2, synchronize=False):
            yield
    else:
        # Passed on afterwards: a stream that itself writes to a captured descriptor would feed the capture for ever.
        with capture_output(StringIO(), capture_fd=True) as log:
            yield
        sys.stdout.write(log.getvalue())


def _set_option(problem: cyipopt.Problem, name: str, setting: object) -> None:
    # Ipopt wants each option in its own type, and neither files nor users keep to that.
    candidates = [("yes" if setting else "no") if isinstance(setting, bool) else setting]
    if not math.isnan(number := number_of(setting, math.nan)):
        candidates = [number, *([int(number)] if number.is_integer() else []), str(setting)]
    with capture_output(capture_fd=True):  # Ipopt prints a page for each wrong guess
        for candidate in candidates:
            try:
                problem.add_option(name, candidate)
            except TypeError:
                continue
            _accepted[name, repr(setting)] = candidate
            return
    raise InvalidInput(f"Ipopt does not accept the option {name} = {setting}")


_accepted = {(name, repr(setting)): setting for name, setting in (ALWAYS | WARM).items()}


def _has_no_room(lower: np.ndarray, upper: np.ndarray, settings: Mapping[str, object]) -> bool:
    """Whether a push off a limit is lost in rounding. Ipopt 3.14 then crashes if it takes multipliers from slacks."""
    push = number_of(settings.get("bound_frac"), 0.01) * (upper - lower)
    return bool(((lower < upper) & (push < 1e-15 * np.abs(lower) + 1e-18)).any())


def _attempt(
    model: Compiled,
    point: Point,
    reduction: Reduction,
    options: Mapping[str, object],
    deadline: float,
    warm: bool,
    watch: Watch | None,
) -> Outcome:
    settings = {**ALWAYS, **options}
    calls = _Callbacks(model, point, reduction, deadline, number_of(settings.pop("hessian_damping", 0), 0.0), warm)
    calls.watch = watch
    rows, columns, scale, row_scale = calls.rows, calls.columns, calls.scale, calls.row_scale
    start, lower, upper = (numbers[columns] * scale for numbers in (point.x, point.lower, point.upper))
    row_lower, row_upper = point.row_lower[rows] * row_scale, point.row_upper[rows] * row_scale
    problem = cyipopt.Problem(columns.size, rows.size, calls, lower, upper, row_lower, row_upper)
    limits = np.r_[lower, row_lower], np.r_[upper, row_upper]
    if "bound_mult_init_method" in settings and _has_no_room(*limits, settings):
        del settings["bound_mult_init_method"]
    weight, guess = abs(calls.objective_scale), {}
    if warm and (known := model.multipliers):
        settings = WARM | settings | {"mu_init": WARM["mu_init"]}
        guess = {
            "lagrange": known.rows[rows] * weight / row_scale,
            "zl": known.lower[columns] * weight / scale,
            "zu": known.upper[columns] * weight / scale,
        }
    for name, setting in settings.items():
        if (name, repr(setting)) in _accepted:
            problem.add_option(name, _accepted[name, repr(setting)])
        else:
            _set_option(problem, name, setting)
    log = _to_python_stdout() if number_of(settings["print_level"], 0) else nullcontext()
    with _stop_on_interrupt(calls), np.errstate(all="ignore"), log:
        solution, info = problem.solve(start, **guess)
    problem.close()
    if info["status"] == _INVALID_OPTION:
        raise InvalidInput(f"this build of Ipopt cannot run with the options {dict(options)}")

    x = point.x.copy()
    x[columns] = np.clip(solution / scale, point.lower[columns], point.upper[columns])
    found = Multipliers.zero(model)
    found.rows[rows] = info["mult_g"] * row_scale / weight
    found.lower[columns], found.upper[columns] = info["mult_x_L"] * scale / weight, info["mult_x_U"] * scale / weight
    condition, message = _CONDITIONS.get(info["status"], "error"), info["status_msg"].decode()
    if calls.stop and condition != "optimal":
        condition, message = calls.stop, "Interrupted." if calls.stop == "userInterrupt" else "The time limit passed."
    return Outcome(condition, message, x, found, calls.iterations)


def by_ipopt(
    model: Compiled,
    point: Point,
    options: Mapping[str, object],
    deadline: float,
    warm: bool = False,
    watch: Watch | None = None,
) -> Outcome:
    """Solve from `point`. A `warm` run also starts from the model's multipliers."""
    if not point.x.size:
        return Outcome("optimal", "The model has no free variable.", point.x, Multipliers.zero(model))
    reduction = Reduction(model.functions, point, drop_reports=True)
    outcome = _attempt(model, point, reduction, options, deadline, warm, watch)
    assert outcome.x is not None
    # A row that was set aside still limits the others where it has no value, as a square root does.
    is_whole = reduction.complete(outcome.x) and not violation(model, point, outcome.x, rows=reduction.set_aside)
    if not is_whole and outcome.condition in ("optimal", "unbounded"):
        return _attempt(model, point, Reduction(model.functions, point, False), options, deadline, False, watch)
    return outcome


def ipopt(run: SolverRun, tuning: Mapping[str, object] | None = None, warm: bool = False) -> Outcome:
    def watch(count: int, objective: float | None, miss: float) -> None:
        if run.watch and "print_level" not in run.options:
            run.watch(run.iterations + count, objective if run.problem.objectives else None, miss)

    usual = (FLOWSHEET_OPTIMUM if run.problem.objectives else FLOWSHEET) if run.blocks.is_flowsheet else {}
    options = {**usual, **run.tuning, **run.options, **(tuning or {})}
    outcome = by_ipopt(run.problem, run.point(lifted=True), options, run.deadline, warm, watch)
    run.iterations += outcome.iterations
    if outcome.x is not None and (outcome.condition == "optimal" or not warm):  # else a cold run follows, from here
        run.problem.load(outcome.x)
    return outcome


def ipopt_warm(run: SolverRun) -> Outcome:
    """Ipopt, started from the multipliers of the model's last solve."""
    return ipopt(run, warm=True)


def ipopt_finish(run: SolverRun) -> Outcome:
    """A few steps from another method's answer."""
    return ipopt(run, {"max_iter": run.at_most(FINISHING_STEPS)}, warm=True)


def ipopt_near(run: SolverRun) -> Outcome:
    """Start with new scaling and a weak barrier, and with the start left on its bounds.

    A strong barrier can carry a good start to a worse or a false answer.
    """
    run.by_size = run.by_size or run.is_square
    return ipopt(run, NEAR_SOLUTION | TRUE_SLOPES | run.options)
