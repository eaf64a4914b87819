"""One run of Ipopt on a compiled model."""

from __future__ import annotations

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from io import StringIO

import cyipopt
import numpy as np
from pyomo.common.tee import capture_output, redirect_fd
from pyomo.core.base.constraint import ConstraintData

from ..errors import InvalidInput
from ._compiled import Compiled, Multipliers, Point
from ._newton import SquareSystem
from ._presolve import Reduction

Watch = Callable[[int, float | None, float], None]  # of a step's number, objective and violation

_DEFAULT_VIOLATION = 1e-6
_IPOPT_VIOLATION = 1e-4  # its own default for `constr_viol_tol`
_DEFAULTS = {
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",  # a stray ipopt.opt in the working folder must not change results
    "acceptable_constr_viol_tol": _DEFAULT_VIOLATION,  # Ipopt's own 1e-2 would pass loose points as solved
    "check_derivatives_for_naninf": "yes",  # MUMPS can crash on NaN
    "honor_original_bounds": "yes",
    "mumps_pivot_order": 6,  # QAMD copes with dense rows, and is repeatable
}
_RELAXATION = 2e-8  # Ipopt lets a variable pass its bound by half this share, and then puts it back
_WARM_ITERATIONS = 100  # then a cold start is the better bet
_WARM = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-7,
    **{f"warm_start_{name}": 1e-9 for name in ("bound_push", "bound_frac", "mult_bound_push")},
    **{f"warm_start_slack_{name}": 1e-9 for name in ("bound_push", "bound_frac")},
}
# Ipopt's return codes, as names of Pyomo termination conditions.
_CONDITIONS = {
    0: "optimal",
    1: "optimal",
    6: "optimal",
    2: "infeasible",
    3: "minStepLength",
    4: "unbounded",
    -1: "maxIterations",
    -4: "maxTimeLimit",
    -5: "maxTimeLimit",
    -10: "invalidProblem",
    -11: "invalidProblem",
}
_INVALID_OPTION = -12


@dataclass
class Outcome:
    condition: str
    message: str
    x: np.ndarray
    multipliers: Multipliers | None = None
    iterations: int = 0

    @property
    def is_final(self) -> bool:
        """Whether it is solved, or stopped on request."""
        return self.condition in ("optimal", "userInterrupt", "maxTimeLimit")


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
    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, lambda *_: setattr(callbacks, "stop", "userInterrupt"))
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def _to_python_stdout() -> Iterator[None]:
    """Ipopt prints from C, past a notebook and past any redirection in Python."""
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
    try:
        number = _number(setting)
        candidates = [number, *([int(number)] if number.is_integer() else []), str(setting)]
    except ValueError:
        pass
    with capture_output(capture_fd=True):  # Ipopt prints a page for each wrong guess
        for candidate in candidates:
            try:
                problem.add_option(name, candidate)
            except TypeError:
                continue
            _accepted[name, repr(setting)] = candidate
            return
    raise InvalidInput(f"Ipopt does not accept the option {name} = {setting}")


_accepted: dict[tuple[str, str], object] = {
    (name, repr(setting)): setting for name, setting in [*_DEFAULTS.items(), *_WARM.items()]
}


def _broken(
    model: Compiled, point: Point, x: np.ndarray, rows: np.ndarray, tolerance: float = _DEFAULT_VIOLATION
) -> tuple[ConstraintData, float] | None:
    """The first of these rows that does not hold, beyond the rounding of its terms, and by how much."""
    if not rows.size:
        return None
    f = model.functions
    f.move_to(x)
    with np.errstate(all="ignore"):
        values = f.values(rows)[rows]
        misses = np.maximum(point.row_lower[rows] - values, values - point.row_upper[rows])
        if not (doubtful := ~(misses * point.row_scale[rows] <= tolerance)).any():
            return None
        terms = np.nan_to_num(np.abs(f.jacobian(rows) * x[f.jacobian_columns]), posinf=0.0)
        doubtful &= ~(misses <= _RELAXATION * np.bincount(f.jacobian_rows, terms, f.row_count)[rows])
    return next(((model.constraints[row], miss) for row, miss in zip(rows[doubtful], misses[doubtful])), None)


def checked(model: Compiled, point: Point, outcome: Outcome, options: Mapping[str, object]) -> Outcome:
    """Every constraint is evaluated anew at the point that is returned, which lies within the bounds."""
    if outcome.condition != "optimal":
        return outcome
    asked = (_number(options.get(name, 0.0)) for name in ("constr_viol_tol", "acceptable_constr_viol_tol"))
    if broken := _broken(model, point, outcome.x, np.arange(len(model.constraints)), max(_IPOPT_VIOLATION, *asked)):
        return replace(outcome, condition="error", message=f"Ipopt ended with {broken[0].name} off by {broken[1]:.3g}")
    if not (
        np.isfinite(outcome.x).all() and np.isfinite(model.functions.values(np.array([len(model.constraints)]))[-1])
    ):
        return replace(outcome, condition="error", message="Ipopt ended at a point that is not finite")
    return outcome


def _number(setting: object) -> float:
    return float(str(setting).lower().replace("d", "e"))


def _attempt(
    model: Compiled,
    point: Point,
    reduction: Reduction,
    options: Mapping[str, object],
    deadline: float,
    warm: bool,
    watch: Watch | None = None,
) -> Outcome:
    settings = {**_DEFAULTS, **options}
    calls = _Callbacks(model, point, reduction, deadline, _number(settings.pop("hessian_damping", 0.0)), warm)
    calls.watch = watch
    rows, columns, scale, row_scale = calls.rows, calls.columns, calls.scale, calls.row_scale
    start, lower, upper = (numbers[columns] * scale for numbers in (point.x, point.lower, point.upper))
    problem = cyipopt.Problem(
        n=columns.size,
        m=rows.size,
        problem_obj=calls,
        lb=lower,
        ub=upper,
        cl=point.row_lower[rows] * row_scale,
        cu=point.row_upper[rows] * row_scale,
    )
    weight, guess = abs(calls.objective_scale), {}
    if warm and (known := model.multipliers):
        settings = {"max_iter": _WARM_ITERATIONS} | _WARM | settings | {"mu_init": _WARM["mu_init"]}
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
    log = _to_python_stdout() if _number(settings["print_level"]) else nullcontext()
    with _stop_on_interrupt(calls), np.errstate(all="ignore"), log:
        solution, info = problem.solve(start, **guess)
    problem.close()
    if info["status"] == _INVALID_OPTION:
        raise InvalidInput(f"this build of Ipopt cannot run with the options {dict(options)}")

    x = point.x.copy()
    x[columns] = np.clip(solution / scale, point.lower[columns], point.upper[columns])
    found = Multipliers(np.zeros(len(model.constraints)), np.zeros(x.size), np.zeros(x.size))
    found.rows[rows] = info["mult_g"] * row_scale / weight
    found.lower[columns], found.upper[columns] = info["mult_x_L"] * scale / weight, info["mult_x_U"] * scale / weight
    condition, message = _CONDITIONS.get(info["status"], "error"), info["status_msg"].decode()
    if calls.stop and condition != "optimal":
        condition, message = calls.stop, "Interrupted." if calls.stop == "userInterrupt" else "The time limit passed."
    return Outcome(condition, message, x, found, calls.iterations)


def _without_iterating(model: Compiled, point: Point, reduction: Reduction) -> Outcome | None:
    if broken := _broken(model, point, point.x, reduction.constant_rows):
        return Outcome(
            "infeasible", f"{broken[0].name} has no free variable and is violated by {broken[1]:.3g}", point.x
        )
    for column in np.flatnonzero(point.lower > point.upper):
        return Outcome("infeasible", f"the bounds of {model.variables[column].name} cross", point.x)
    if not point.x.size:
        model.multipliers = Multipliers(np.zeros(len(model.constraints)), point.x, point.x)
        return Outcome("optimal", "The model has no free variable.", point.x)
    return None


def by_newton(
    model: Compiled, point: Point, options: Mapping[str, object] | None, deadline: float, most_steps: int
) -> Outcome | None:
    """None if the model is not square, or Newton's steps lead nowhere.

    Ipopt goes on from where they end if there are `options` for it, an objective, or a limit that is not met.
    """
    whole, system = Reduction(model.functions, point, drop_reports=False), SquareSystem(model, point)
    if outcome := _without_iterating(model, point, whole):
        return outcome
    if not system.is_square or time.monotonic() > deadline:
        return None
    with np.errstate(all="ignore"):
        x, steps = system.solve(point.x, most_steps, deadline)
    if x is None:
        return None
    model.multipliers = Multipliers(np.zeros(len(model.constraints)), np.zeros(x.size), np.zeros(x.size))
    if options is None and not model.objectives and system.meets_limits(x):
        return Outcome("optimal", "The equations hold.", x, model.multipliers, steps)
    outcome = checked(
        model, point, _attempt(model, replace(point, x=x), whole, options or {}, deadline, True), options or {}
    )
    model.multipliers = outcome.multipliers if outcome.condition == "optimal" else None
    # Even without a step of its own, Ipopt moves the variables a little off their bounds.
    return replace(outcome, x=outcome.x if outcome.iterations else x, iterations=steps + outcome.iterations)


def by_ipopt(
    model: Compiled,
    point: Point,
    options: Mapping[str, object],
    deadline: float,
    warm: bool,
    watch: Watch | None = None,
) -> Outcome:
    """A `warm` run starts from the model's multipliers."""
    reduction = Reduction(model.functions, point, drop_reports=True)
    if outcome := _without_iterating(model, point, reduction):
        return outcome
    outcome = _attempt(model, point, reduction, options, deadline, warm, watch)
    is_whole = reduction.complete(outcome.x)
    if outcome.condition == "optimal" and (not is_whole or _broken(model, point, outcome.x, reduction.set_aside)):
        whole = Reduction(model.functions, point, drop_reports=False)
        outcome = _attempt(model, point, whole, options, deadline, False, watch)
    outcome = checked(model, point, outcome, options)
    model.multipliers = outcome.multipliers if outcome.condition == "optimal" else None
    return outcome
