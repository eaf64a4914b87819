"""One call of the solver on a model, which may take several runs of Ipopt."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._modelling import PyomoBlock
from ._compiled import Compiled, Point, compiled
from ._ipopt import Outcome, Watch, by_ipopt, by_newton

_NEWTON_STEPS = 30


class Run:
    """`options` are the user's, and overrule any tuning. Each method leaves its last iterate in the model.

    `is_tuned` asks for the options that suit a flowsheet near its solution, whatever the model holds.
    """

    def __init__(
        self,
        model: PyomoBlock,
        options: Mapping[str, object],
        deadline: float,
        scaled: bool,
        warm: bool,
        is_tuned: bool = False,
    ) -> None:
        self.model, self.options, self.scaled, self.warm = model, dict(options), scaled, warm
        self.deadline = min(deadline, time.monotonic() + _limit(self.options.get("max_wall_time")))
        self.by_size = self.options.pop("scale_by_size", None)
        self.iterations, self.is_tuned = 0, is_tuned
        self.tuning: Mapping[str, object] = {}  # for every call of Ipopt
        self.is_trial = False  # with another answer at hand, one that fails is given up soon
        self.warnings: list[str] = []  # about an optimum that rests on a limit of the solver's own
        self.watch: Watch | None = None
        self.problem: Compiled = compiled(model)

    def report(self, objective: float, violation: float) -> None:
        """Count a step of the descent."""
        self.iterations += 1
        if self.watch:
            self.watch(self.iterations, objective, violation)

    def _watch_ipopt(self, count: int, objective: float | None, violation: float) -> None:
        if self.watch and "print_level" not in self.options:
            self.watch(self.iterations + count, objective if self.problem.objectives else None, violation)

    def recompile(self) -> None:
        """Call after any change of structure."""
        self.problem = compiled(self.model)

    def point(self, lifted: bool = False) -> Point:
        return self.problem.read(self.model, self.scaled, self.by_size in ("yes", True), lifted)

    def load(self, x: np.ndarray) -> None:
        for var, number in zip(self.problem.variables, x.tolist()):
            var.set_value(number, skip_validation=True)

    def _loaded(self, outcome: Outcome) -> Outcome:
        self.iterations += outcome.iterations
        self.load(outcome.x)
        return outcome

    def newton(self, **tuning: object) -> Outcome | None:
        """None, with the model as it was, unless it is square and Newton's steps reach an end."""
        point = (self.warm and self.problem.multipliers and self.problem.read_again()) or self.point()
        # Any other option, such as one for a log or a tolerance, is for Ipopt to honour.
        options = None if self.options.keys() <= {"max_iter", "max_wall_time"} else tuning | self.options
        outcome = by_newton(self.problem, point, options, self.deadline, self.at_most(_NEWTON_STEPS))
        return outcome and self._loaded(outcome)

    def at_most(self, iterations: int) -> int:
        """That many, or fewer if the user's `max_iter` says so."""
        return int(min(iterations, _limit(self.options.get("max_iter"))))

    def ipopt(self, burst: int | None = None, /, **tuning: object) -> Outcome:
        """A `burst` stops after that many iterations."""
        options = {**tuning, **self.tuning, **self.options} | (
            {} if burst is None else {"max_iter": self.at_most(burst)}
        )
        point, warm = self.point(lifted=True), self.warm and self.problem.multipliers is not None
        outcome = by_ipopt(self.problem, point, options, self.deadline, warm, self._watch_ipopt)
        if warm and not outcome.is_final and burst is None:
            outcome = by_ipopt(self.problem, point, options, self.deadline, False, self._watch_ipopt)
        return self._loaded(outcome)


def _limit(setting: Any) -> float:
    try:
        return float(setting)
    except (TypeError, ValueError):  # Ipopt will name a bad one
        return float("inf")
