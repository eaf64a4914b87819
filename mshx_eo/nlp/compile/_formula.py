"""Equations that a model repeats with other variables, such as the flash of each state.

Building and then walking their Pyomo expressions would take most of a first solve. So a constraint can hold a formula,
a Python function, with its inputs. Our solver translates each formula once. The expressions are built only when another
tool, such as the NL writer, asks for them.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property
from operator import is_
from typing import Any, cast

from pyomo.common.numeric_types import native_types
from pyomo.core.base.constraint import ConstraintData, IndexedConstraint, ScalarConstraint
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.expr.numeric_expr import NumericExpression
from pyomo.core.expr.relational_expr import EqualityExpression

from ..._core._pyomo_types import Expr
from ._pyomo_internals import EXPRESSION_SLOT
from ._subfunctions import Shared

Formula = Callable[..., Sequence[Expr]]
Input = Expr | Sequence[Expr]
_SLOT, _ANY_EQUALITY = vars(ConstraintData)[EXPRESSION_SLOT], EqualityExpression((0, 0))


class FormulaUse:
    """A formula with its inputs. `sizes` has the length of each input that is a list, and None for a single one."""

    def __init__(self, formula: Formula, settings: tuple[Hashable, ...], inputs: Sequence[Input], count: int) -> None:
        self.formula, self.settings, self.count = formula, settings, count
        self.sizes = tuple([len(entry) if type(entry) is list else None for entry in inputs])
        self.scalars: list[Any] = [x for entry in inputs for x in (entry if type(entry) is list else (entry,))]

    @cached_property
    def residuals(self) -> Sequence[Expr]:
        return _named_where_shared(applied(self.formula, self.settings, self.sizes, map(dimensionless, self.scalars)))

    def __getstate__(self) -> dict[str, object]:
        return {name: entry for name, entry in vars(self).items() if name != "residuals"}


class Equation:
    """The equation that one residual of a formula is zero."""

    def __init__(self, use: FormulaUse, place: int) -> None:
        self.use, self.place = use, place

    @cached_property
    def expr(self) -> Expr:
        return self.use.residuals[self.place] == 0

    def __getstate__(self) -> dict[str, object]:
        return {"use": self.use, "place": self.place}


class DeferredRelation:
    """A relation that is written anew each time that something asks for it."""

    def __init__(self, write: Callable[[], Expr]) -> None:
        self._write = write

    @property
    def expr(self) -> Expr:
        return self._write()


class _Deferred:
    """A mix-in for constraints.

    It stores an `Equation` or a `DeferredRelation` in the expression's slot, and shows Pyomo the expression.
    """

    __slots__ = ()

    @property
    def _expr(self) -> object:
        found = statement(self)
        return found.expr if type(found) in (Equation, DeferredRelation) else found

    @_expr.setter
    def _expr(self, expr: object) -> None:
        _SLOT.__set__(self, expr)

    def set_value(self, expr: Expr) -> None:
        is_deferred = type(expr) in (Equation, DeferredRelation)
        super().set_value(_ANY_EQUALITY if is_deferred else expr)  # type: ignore[misc]
        if is_deferred:
            self._expr = expr

    def __getstate__(self) -> list[object]:
        """A clone or a pickle gets the formula, and not its expressions."""
        found, self._expr = statement(self), None
        state = cast(list[Any], super().__getstate__())
        self._expr = state[self.__auto_slots__.slots.index(EXPRESSION_SLOT)] = found  # type: ignore[attr-defined]
        return state


class _RowData(_Deferred, ConstraintData):
    __slots__ = ()


class Row(_Deferred, ScalarConstraint):
    """A constraint that also takes an `Equation`."""


class Rows(IndexedConstraint):
    """An indexed constraint that also takes `Equation`s."""

    _ComponentDataClass = _RowData


class Guard(Row):
    """An inequality for solvers that cannot check a block. Our own solver ignores it. It takes a `DeferredRelation`."""


def statement(row: ConstraintData | ObjectiveData | _Deferred) -> Any:
    """A constraint's `Equation`, or else its expression."""
    return _SLOT.__get__(row) if isinstance(row, _Deferred) else row.expr


def _named_where_shared(roots: Sequence[Any]) -> list[Expr]:
    """Name each subexpression that is used twice. Pyomo would otherwise walk it and write it again for each use."""
    uses: Counter[int] = Counter()
    made: dict[int, Expr] = {}

    def is_operation(node: NumericExpression) -> bool:
        return type(node) not in native_types and node.is_expression_type()

    def count(node: NumericExpression) -> None:
        uses[id(node)] += 1
        for arg in filter(is_operation, node.args) if uses[id(node)] == 1 else ():
            count(arg)

    def rebuilt(node: NumericExpression) -> Expr:
        if not is_operation(node) or not any(map(is_operation, node.args)):
            return node
        if id(node) not in made:
            args = [*map(rebuilt, node.args)]
            copy = node if all(map(is_, args, node.args)) else node.create_node_with_local_data(tuple(args))
            made[id(node)] = Shared(copy) if uses[id(node)] > 1 and node.is_numeric_type() else copy
        return made[id(node)]

    for root in roots:
        count(root)
    return [*map(rebuilt, roots)]


def dimensionless(scalar: Expr) -> Expr:
    unit = scalar.get_units() if hasattr(scalar, "get_units") else None
    return scalar if unit is None else scalar / unit


def applied(
    formula: Formula, settings: tuple[Hashable, ...], sizes: Sequence[int | None], scalars: Iterator[Expr]
) -> Sequence[Expr]:
    return formula(*settings, *(next(scalars) if n is None else [next(scalars) for _ in range(n)] for n in sizes))


def equations(formula: Formula, *inputs: Input, count: int = 1, settings: tuple[Any, ...] = ()) -> list[Equation]:
    """For a `Row` or `Rows`: that the `count` residuals of `formula(*settings, *inputs)` are zero.

    An input is a variable, a parameter, a number, or a list of them. No variable may be given twice. The formula
    sees them without their units. `settings` must be hashable.
    """
    use = FormulaUse(formula, settings, inputs, count)
    return [Equation(use, place) for place in range(count)]
