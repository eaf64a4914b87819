"""`compiled(block)`: a Pyomo block as numerical functions, with its bounds and scaling.

It is kept until the block's structure changes.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import starmap
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Block, Constraint, Objective, Reals, Suffix, value
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.base.var import VarData

from ..._core._pyomo_types import Expr, PyomoBlock
from ...errors import InvalidInput
from ._formula import Equation, Guard, statement
from ._functions import Functions
from ._pyomo_internals import declarations_of, entries_of, stated_bounds
from ._tape import Tape


@dataclass
class Multipliers:
    """Unscaled multipliers of the Lagrangian f + rows·g - lower·x + upper·x, with f as minimised."""

    rows: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def zero(cls, problem: Compiled) -> Multipliers:
        return cls(np.zeros(len(problem.constraints)), *np.zeros((2, len(problem.variables))))


@dataclass
class Point:
    """A model's present values, bounds and scaling factors, as arrays. The objective is the last row."""

    x: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    scale: np.ndarray
    row_scale: np.ndarray


_NUMBER_OR_NONE = {float, int, type(None)}
# What holds no equation, or only ones that are components of their own. Sets and ports come under these too.
_INERT = {"Var", "Param", "Set", "RangeSet", "SetOf", "ContinuousSet", "Expression", "Suffix", "Block", "Port"}
_INERT |= {"ExternalFunction", "BuildAction", "BuildCheck", "BooleanVar", "Connector"}
_ADVICE = {
    "Arc": "expand the arcs first, with TransformationFactory('network.expand_arcs')",
    "DerivativeVar": "discretise the model first",
    "Integral": "discretise the model first",
}


def _components(block: PyomoBlock, without: Collection[PyomoBlock] = ()) -> Iterator[Any]:
    """The components of every active block within, outer ones first.

    Pyomo's own generators would take a third of a re-solve.
    """
    blocks = [part for part in (block.values() if block.is_indexed() else [block]) if part.active]
    for part in blocks:
        for component, _ in declarations_of(part):
            if component is not None:
                yield component
                if component.ctype is Block:
                    blocks += [inner for inner in component.values() if inner.active and inner not in without]


def _is_in_force(component: Component) -> bool:
    return any(getattr(item, "active", True) for item in getattr(component, "values", lambda: [component])())


def is_equality(constraint: ConstraintData) -> bool:
    return type(statement(constraint)) is Equation or constraint.equality


def rows_of(
    block: PyomoBlock, without: Collection[PyomoBlock] = ()
) -> tuple[list[ConstraintData], list[ObjectiveData]]:
    """The active constraints and objective, outside the blocks `without`.

    It refuses components that it would have to ignore, such as unexpanded arcs.
    """
    if not block.parent_component().is_constructed():
        raise InvalidInput(f"{block.name} is abstract, and has no equations yet: solve its create_instance()")
    found: dict[type, dict[int, Any]] = {Constraint: {}, Objective: {}}
    for component in _components(block, set(without)):
        if (ctype := component.ctype) in found:
            rows = found[ctype]
            for item in component.values() if component.is_indexed() else entries_of(component).values():
                if item.active and type(component) is not Guard:
                    rows[id(item)] = item
        elif ctype.__name__ not in _INERT and component.active and _is_in_force(component):
            advice = _ADVICE.get(ctype.__name__, "transform it to algebraic constraints first")
            raise InvalidInput(f"cannot translate {component.name}: {advice}")
    constraints, objectives = (list(items.values()) for items in found.values())
    if len(objectives) > 1:
        raise InvalidInput(f"{objectives[0].name} and {objectives[1].name} are both active: deactivate one objective")
    return constraints, objectives


class Compiled:
    """Constraints and an objective as `functions` of the free `variables`."""

    def __init__(self, constraints: list[ConstraintData], objectives: list[ObjectiveData]) -> None:
        self.constraints, self.objectives = constraints, objectives
        self._expressions = list(map(statement, constraints + objectives))
        self.bounds, equalities = [], []
        bodies: list[tuple[object, ComponentData | None]] = []
        for constraint, expr in zip(constraints, self._expressions):
            lower, body, upper = (0, expr, 0) if type(expr) is Equation else constraint.to_bounded_expression()
            self.bounds.append((lower, upper))
            bodies.append((body, constraint))
            equalities.append(type(expr) is Equation or constraint.equality)
        bodies.append((objectives[0].expr, objectives[0]) if objectives else (0.0, None))
        self.tape = Tape(bodies)
        self.functions = Functions(self.tape, len(bodies))
        self._fixed = [var.fixed for var in self.tape.variables.values()]
        self.variables = [var for var in self.tape.variables.values() if not var.fixed]
        self.fixed = [var for var in self.tape.variables.values() if var.fixed]
        self._given = {slot: var for slot, var in self.tape.variables.items() if var.fixed} | self.tape.parameters
        self.equalities = np.array([*equalities, False], dtype=bool)
        self._scaling: tuple[np.ndarray, np.ndarray] | None = None
        self.stated_scaling = np.ones(len(self.variables)), np.ones(len(bodies))  # at the last read, by suffixes alone
        self._multipliers: Multipliers | None = None
        self._solved_for = np.zeros(0)
        self.derived: dict[object, Any] = {}  # a cache for other modules, which lasts as long as this structure

    @property
    def multipliers(self) -> Multipliers | None:
        """The multipliers of the last solve, if that succeeded."""
        return self._multipliers

    @multipliers.setter
    def multipliers(self, found: Multipliers | None) -> None:
        self._multipliers, self._solved_for = found, self.functions.slots[list(self._given)]

    def has_moved(self) -> bool:
        """Whether a fixed value or a parameter has changed since the solve that gave the multipliers."""
        return not np.array_equal(self._solved_for, self.functions.slots[list(self._given)])

    @property
    def sense(self) -> int:
        return 1 if not self.objectives or self.objectives[0].is_minimizing() else -1

    def matches(self, constraints: list[ConstraintData], objectives: list[ObjectiveData]) -> bool:
        """Whether these are still the rows that were compiled, with the same variables fixed."""
        rows, known = constraints + objectives, self.constraints + self.objectives
        return (
            len(rows) == len(known)
            and all(row is same and statement(row) is expr for row, same, expr in zip(rows, known, self._expressions))
            and self._fixed == [var.fixed for var in self.tape.variables.values()]
            and all(named.expr is inner for named, inner in self.tape.named.values())
        )

    @cached_property
    def row_lengths(self) -> np.ndarray:
        """The number of free variables in each row."""
        return np.bincount(self.functions.jacobian_rows, minlength=self.functions.row_count)

    @cached_property
    def degrees_of_freedom(self) -> int:
        """As IDAES counts them, but without walking each shared subexpression once for every use."""
        in_equalities = self.functions.jacobian_columns[self.equalities[self.functions.jacobian_rows]]
        return int(np.unique(in_equalities).size - self.equalities.sum())

    def read(self, block: PyomoBlock | None, scaled: bool = True, by_size: bool = False, lifted: bool = False) -> Point:
        """Load the fixed values and parameters, and return the start, the bounds and the scaling.

        `scaled` applies the model's scaling factors. `by_size` scales large variables, steep rows and the objective,
        where they have no factor. `lifted` also scales up rows that are nearly flat, whose small pivots would slow
        MUMPS.
        """
        numbers = self._numbers()
        scaling = self._scales(block, numbers[0], scaled, by_size, lifted)
        if not lifted:
            self._scaling = scaling
        self.last_point = Point(*numbers, *scaling)
        return self.last_point

    def read_again(self) -> Point | None:
        """Like `read`, but quicker: it keeps the last scaling that was not lifted. None if there was none."""
        if self._scaling is None:
            return None
        self.last_point = Point(*self._numbers(), *self._scaling)
        return self.last_point

    def load(self, x: np.ndarray) -> None:
        for var, number in zip(self.variables, x.tolist()):
            var.set_value(number, skip_validation=True)

    def load_given(self) -> None:
        """Read the fixed values and the parameters."""
        slots = self.functions.slots
        for slot, given in self._given.items():
            number = given.value if given.is_variable_type() else given(exception=False)
            if number is None or number != number:
                lack = "has no value" if number is None else "is NaN"
                raise InvalidInput(f"{given.name} is fixed or a parameter, but {lack}")
            slots[slot] = number
        self.functions.load_given()

    def _numbers(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        self.load_given()
        for var in self.variables:
            if var.domain is not Reals and not var.is_continuous():
                raise InvalidInput(f"{var.name} is discrete: fix it, or relax its domain")

        lower, upper = bounds_of(self.variables)
        stated = [(_number(a), _number(b)) for a, b in self.bounds]
        row_lower, row_upper = _limits([*stated, (None, None)], self.constraints)
        x = np.array([var.value for var in self.variables], dtype=float)
        return np.where(np.isnan(x), np.clip(0.0, lower, upper), x), lower, upper, row_lower, row_upper

    def _scales(
        self, block: PyomoBlock | None, x: np.ndarray, scaled: bool, by_size: bool, lifted: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        factors = dict(_scaling_factors(block)) if scaled and block is not None else {}
        scale, row_scale = (
            np.abs([factors.get(id(item)) or 1.0 for item in items], dtype=float)
            for items in (self.variables, [*self.constraints, next(iter(self.objectives), None)])
        )
        self.stated_scaling = scale, row_scale
        if by_size:
            is_unscaled = np.array([id(var) not in factors for var in self.variables], dtype=bool)
            scale = np.where(is_unscaled & (np.abs(x) > 100), 1 / np.maximum(np.abs(x), 1), scale)
            self.functions.move_to(x)
            steepest = np.zeros(row_scale.size)
            slopes = np.nan_to_num(np.abs(self.functions.jacobian()), nan=0, posinf=0)
            np.maximum.at(steepest, self.functions.jacobian_rows, slopes / scale[self.functions.jacobian_columns])
            unset = np.array([id(row) not in factors for row in self.constraints] + [False], dtype=bool)
            is_odd = (steepest > 30) | (lifted & (steepest > 1e-5) & (steepest < 0.1))
            row_scale = np.where(unset & is_odd, 1 / np.maximum(steepest, 1e-5), row_scale)
            size = abs(self.functions.values()[-1])
            if 0 < size < np.inf and not 1 <= size <= 100 and id(self.objectives[0]) not in factors:
                row_scale[-1] = min(10 / size, 1e3)
            if self.objectives:
                # A duty of zero shows no size, and a watt of it would look like no gain. Its slopes tell the size.
                f, effects = self.functions, np.zeros(x.size)
                sizes = np.where(f.jacobian_curves, 1, slopes * row_scale[f.jacobian_rows])
                np.maximum.at(effects, f.jacobian_columns, sizes)
                is_too_large = is_unscaled & (effects < 1e-4 * scale) & (effects > 0)
                scale = np.where(is_too_large, effects.clip(1e-8, scale), scale)
        return scale, row_scale


def _bounds(var: VarData) -> tuple[float | None, float | None]:
    """A variable's bounds. Most are plain numbers, which `var.bounds` takes long to find out."""
    stated = stated_bounds(var)
    are_numbers = var.domain is Reals and type(stated[0]) in _NUMBER_OR_NONE and type(stated[1]) in _NUMBER_OR_NONE
    return stated if are_numbers else var.bounds


def _number(bound: Expr | None) -> float | None:
    return bound if bound is None or type(bound) in (float, int) else value(bound)


def ends_of(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -np.inf if lower is None else lower, np.inf if upper is None else upper


def bounds_of(variables: list[VarData]) -> tuple[np.ndarray, np.ndarray]:
    return _limits(list(map(_bounds, variables)), variables)


def _limits(
    pairs: list[tuple[float | None, float | None]], owners: Sequence[ComponentData]
) -> tuple[np.ndarray, np.ndarray]:
    limits = np.array([*starmap(ends_of, pairs)], dtype=float).reshape(-1, 2)
    for place in np.flatnonzero(np.isnan(limits).any(axis=1)).tolist():
        raise InvalidInput(f"a bound of {owners[place].name} is NaN")
    return limits[:, 0].copy(), limits[:, 1].copy()


def _scaling_factors(block: PyomoBlock) -> Iterator[tuple[int, float]]:
    """The factors of all `scaling_factor` suffixes.

    Inner blocks come first, so that an outer suffix overrides them, as in Pyomo's writers.
    """
    suffixes = [part for part in _components(block) if part.ctype is Suffix and part.local_name == "scaling_factor"]
    suffixes.reverse()
    while (block := block.parent_block()) is not None:
        suffixes.append(block.component("scaling_factor"))
    for suffix in suffixes:
        if isinstance(suffix, Suffix) and suffix.active:
            for item, factor in suffix.items():
                if item is not None and item.is_indexed():
                    yield from ((id(entry), factor) for entry in item.values() if entry not in suffix)
                else:
                    yield id(item), factor


class _Keeper:
    """Holds a block's compiled form on the block, and stays out of its clones and pickles."""

    compiled: Compiled | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Keeper, ()


def compiled(block: PyomoBlock) -> Compiled:
    """The block's compiled form: the kept one if the structure is unchanged."""
    keeper = vars(block).setdefault("_mshx_eo_compiled", _Keeper())
    rows = rows_of(block)
    if keeper.compiled is None or not keeper.compiled.matches(*rows):
        with PauseGC():
            keeper.compiled = Compiled(*rows)
    return keeper.compiled
