"""`SolverRun`: one call of the solver, with its model, its options, and what its stages share."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData

from ..._core._pyomo_types import PyomoBlock
from ...errors import Refusal
from ..compile._compiled import Compiled, Multipliers, Point, compiled

Watch = Callable[[int, float | None, float], None]  # of a step's number, objective and violation


class Outcome(NamedTuple):
    """How a stage ended. `condition` names a termination condition of Pyomo's, or is "refine"."""

    condition: str
    message: str
    x: np.ndarray | None = None
    multipliers: Multipliers | None = None
    iterations: int = 0
    may_be_corner: bool = False  # the SQP has tested the conditions of a corner, where no one gradient vanishes
    stopped_short: bool = False  # the method ended too soon, which the scaling of a far start can cause


NO_FLASH = Outcome("noSolution", "The point cannot be flashed.")


class Role(IntEnum):
    """How the SQP treats a variable."""

    INNER = 0  # its bounds only keep Newton's method on the right root
    OUTER = 1
    BOUNDED = 2  # by the user, and so the likeliest decision


class Safeguard(NamedTuple):
    """A lower limit that keeps an optimiser from where the equations lose their meaning.

    `warning` is shown if it binds.
    """

    var: VarData
    least: float
    warning: str
    is_critical_point: bool = False


class Blocks:
    """What a solve asks of the blocks that exact code checks. This base class serves a model that has none."""

    exist = is_flowsheet = False
    refusal: Refusal | None = None  # why they could not start afresh, if they can tell

    def prepare(self, run: SolverRun) -> None:
        """Write the equations in the form that suits this problem."""

    def fault(self) -> Outcome | None:
        """None if exact code agrees with the present values.

        Otherwise the outcome "refine" where finer nodes may help, or else "other".
        """
        return None

    def refine(self, refinement: int) -> None:
        """Place finer nodes in the blocks that had the last fault."""

    def restart(self, afresh: bool = False, keeps_phase_names: bool = False) -> bool:
        """Set the inner variables from flashes; with `afresh`, from the inlets alone.

        False if the point cannot be flashed.
        """
        return True

    def saved(self) -> Callable[[], None]:
        """A function that restores the blocks' present values."""
        return lambda: None

    def role_of(self, var: VarData) -> Role:
        return Role.OUTER if None in var.bounds else Role.BOUNDED

    def safeguards(self) -> list[Safeguard]:
        return []

    def are_stable(self) -> bool:
        """Whether the states outside the nodes are about what their flashes give."""
        return True

    def is_inner(self, row: ConstraintData) -> bool:
        """Whether a restart may rewrite this row, so that it cannot prove infeasibility."""
        return False


@dataclass
class SolverRun:
    """`options` are the user's, and overrule any `tuning` of Ipopt. A stage leaves its last iterate in the model."""

    model: PyomoBlock
    options: dict[str, object]
    deadline: float = math.inf
    blocks: Blocks = field(default_factory=Blocks)
    uses_scaling_factors: bool = True
    may_start_warm: bool = True
    is_near: bool = False  # the model starts near its solution
    is_trial: bool = False  # its caller has another answer or judges this one, so a failure is given up soon
    is_given_up: bool = False
    tuning: Mapping[str, object] = field(default_factory=dict)
    watch: Watch | None = None
    by_size: bool = False  # whether what has no scaling factor is scaled by its size
    unmoved: Point | None = None  # the start, until a stage has run: to read it again would slow a re-solve
    iterations: int = 0
    ending: str = ""  # the condition in which the last stage ended
    warnings: list[str] = field(default_factory=list)  # about an optimum that rests on a safeguard

    def __post_init__(self) -> None:
        self.deadline = min(self.deadline, time.monotonic() + number_of(self.options.get("max_wall_time"), math.inf))
        self.methods = str(self.options.pop("methods", "")).replace(",", " ").lower().split()

    @cached_property
    def problem(self) -> Compiled:
        """Compiled on demand, since another solver may take what our compiler does not."""
        return compiled(self.model)

    def recompile(self) -> None:
        """Call after any change of structure."""
        vars(self).pop("problem", None)
        self.unmoved = None

    def restart(self, afresh: bool = False, keeps_phase_names: bool = False) -> bool:
        self.recompile()
        return self.blocks.restart(afresh, keeps_phase_names)

    @property
    def is_square(self) -> bool:
        return self.problem.degrees_of_freedom == 0 and not self.optimises

    @property
    def optimises(self) -> bool:
        problem = self.problem  # a variable that no equation holds is no degree of freedom to IDAES
        return bool(problem.objectives) and len(problem.variables) > problem.equalities[problem.row_lengths > 0].sum()

    @property
    def is_warm(self) -> bool:
        return self.may_start_warm and self.problem.multipliers is not None

    def point(self, lifted: bool = False) -> Point:
        return self.problem.read(self.model, self.uses_scaling_factors, self.by_size, lifted)

    def at_most(self, iterations: int) -> int:
        """That many steps, or fewer if the user's `max_iter` says so."""
        return int(min(iterations, number_of(self.options.get("max_iter"), math.inf)))


def number_of(setting: object, otherwise: float) -> float:
    """An option as Ipopt would read it. Ipopt will name a bad one."""
    try:
        return float(str(setting).lower().replace("d", "e"))
    except ValueError:
        return otherwise
