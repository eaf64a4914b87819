"""Flatten Pyomo expressions into linear terms and small nonlinear elements.

An element is a set of summands that share subexpressions, and its shape is its list of operations. Elements of the same
shape, such as the flash equations of a hundred states, differ only in their inputs and are differentiated once.
"""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.numeric_types import native_types
from pyomo.core import Expression, Var
from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.param import ParamData
from pyomo.core.base.units_container import _PyomoUnit
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational

from ..._core._pyomo_types import Expr
from ...errors import InvalidInput
from ._externals import closed_form
from ._formula import Equation, Formula, FormulaUse, applied
from ._subfunctions import Call, SubfunctionValue

_CIRCULAR = [f"{arc}{name}{h}" for arc in ("", "a") for name in ("sin", "cos", "tan") for h in ("", "h")]
FUNCTIONS = frozenset(("abs", "log", "log10", "exp", "sqrt", "ceil", "floor", *_CIRCULAR))
_OPERATORS = (
    (numeric.SumExpression, "sum"),
    (numeric.ProductExpression, "product"),
    (numeric.DivisionExpression, "division"),
    (numeric.PowExpression, "power"),
    (numeric.NegationExpression, "negation"),
    (numeric.UnaryFunctionExpression, "function"),
    (numeric.Expr_ifExpression, "if"),
    (numeric.MaxExpression, "max"),
    (numeric.MinExpression, "min"),
    (relational.InequalityExpression, "inequality"),
    (relational.RangedExpression, "range"),
    (relational.EqualityExpression, "equality"),
    (numeric.ExternalFunctionExpression, "external"),
    (_PyomoUnit, "unit"),
    (SubfunctionValue, "subfunction"),
    (Call, "call"),
)
# A reference is 3 * position + one of these, both on the tape and inside a shape.
FREE, GIVEN, NODE = range(3)

Node = tuple[Any, tuple[int, ...]]
Shape = tuple[tuple[Node, ...], tuple[int, ...]]  # operations, then the references of the outputs

_kinds: dict[type, str] = {}


def _kind(expr: Any) -> str:
    cls = type(expr)
    if cls in native_types:
        kind = "number"
    elif operator := next((name for base, name in _OPERATORS if issubclass(cls, base)), None):
        kind = operator
    elif expr.is_named_expression_type():
        kind = "named"
    elif expr.is_variable_type():
        kind = "variable"
    elif not expr.is_expression_type():
        kind = "parameter"
    else:
        kind = "unknown"
    _kinds[cls] = kind
    return kind


class Elements(NamedTuple):
    """All elements of one shape: a row of input slots, and of output rows and weights, for each."""

    free: np.ndarray
    given: np.ndarray
    rows: np.ndarray
    weights: np.ndarray


class Tape:
    """The rows of a model, flattened. Every variable, parameter and number that they use has a numbered slot."""

    def __init__(self, rows: Iterable[tuple[Any, Any]]) -> None:
        """`rows` pairs each expression, or `Equation`, with the component to name in a refusal."""
        self.numbers: list[float] = [1.0]  # by slot; slot 0 carries the constant terms
        self.variables: dict[int, VarData] = {}
        self.parameters: dict[int, ParamData] = {}
        self.named: dict[int, tuple[ExpressionData, Expr]] = {}
        self._linear: list[tuple[int, int, float]] = []  # row, slot, weight
        self._nodes: list[Node] = []
        self._term_of_node: list[int] = []
        self._terms: list[tuple[int, float, int, int, int]] = []  # row, weight, root, span of nodes
        self._leader: list[int] = []
        self._seen: dict[int, int] = {}
        self._made: list[Expr] = []  # kept alive, since `_seen` goes by id

        uses: dict[FormulaUse, dict[int, int]] = defaultdict(dict)
        limit = sys.getrecursionlimit()
        sys.setrecursionlimit(max(limit, 200_000))  # Python-to-Python calls use no C stack
        try:
            for row, (expr, owner) in enumerate(rows):
                self._owner = owner
                if type(expr) is Equation:
                    uses[expr.use][expr.place] = row
                else:
                    self._split(expr, row, 1.0)
            alike = self._sorted_uses(uses)
        finally:
            sys.setrecursionlimit(limit)
        groups, linear = self._group(), [np.array(self._linear, dtype=float).reshape(-1, 3)]
        for key, (inputs, outputs) in alike.items():
            linear.append(self._repeat(_translated(*key), np.array(inputs), np.array(outputs), groups))
        self.linear = np.concatenate(linear)  # row, slot, weight
        self.elements = {shape: Elements(*map(np.concatenate, zip(*parts))) for shape, parts in groups.items()}
        del self._nodes, self._seen, self._terms, self._term_of_node, self._leader, self._made, self._linear

    def _sorted_uses(
        self, uses: dict[FormulaUse, dict[int, int]]
    ) -> dict[Any, tuple[list[list[int]], list[list[int]]]]:
        """The input slots and the rows of each use of a formula, grouped by the formula and by which of its inputs are
        free.
        """
        alike: dict[Any, tuple[list[list[int]], list[list[int]]]] = defaultdict(lambda: ([], []))
        seen = self._seen
        for use, rows in uses.items():
            if len(rows) < use.count:  # some of its equations are switched off
                for place, row in rows.items():
                    self._split(use.residuals[place], row, 1.0)
                continue
            references = [seen.get(id(scalar)) or self._walk(scalar) for scalar in use.scalars]
            inputs, outputs = alike[use.formula, use.settings, use.sizes, tuple([r % 3 for r in references])]
            inputs.append([r // 3 for r in references])
            outputs.append([rows[place] for place in range(use.count)])
        return alike

    def _repeat(
        self, pattern: tuple[Tape, list[int]], inputs: np.ndarray, rows: np.ndarray, groups: dict[Shape, list[Elements]]
    ) -> np.ndarray:
        """Add a translated formula's elements for each of its uses, and return their linear terms."""
        tape, places = pattern
        count, first = len(inputs), len(self.numbers)
        self.numbers += tape.numbers
        slots = np.tile(np.arange(first, len(self.numbers)), (count, 1))
        slots[:, list(tape.variables)] = inputs[:, places]
        for shape, elements in tape.elements.items():
            weights = np.tile(elements.weights, (count, 1, 1))
            parts = slots[:, elements.free], slots[:, elements.given], rows[:, elements.rows], weights
            groups[shape].append(Elements(*(part.reshape(count * len(elements.rows), part.shape[2]) for part in parts)))
        row, slot = tape.linear[:, :2].astype(np.intp).T
        return np.stack([rows[:, row].ravel(), slots[:, slot].ravel(), np.tile(tape.linear[:, 2], count)], axis=1)

    @cached_property
    def slot_by_id(self) -> dict[int, int]:
        return {id(item): slot for slot, item in (self.variables | self.parameters).items()}

    def _split(self, expr: Any, row: int, weight: float) -> None:
        kind = _kinds.get(type(expr)) or _kind(expr)
        if kind == "sum":
            for arg in _summands(expr):
                self._split(arg, row, weight)
        elif kind == "number":
            self._linear.append((row, 0, weight * expr))
        elif kind == "negation":
            self._split(expr.args[0], row, -weight)
        elif kind == "named":
            self._split(self._unwrap(expr), row, weight)
        elif kind == "product" and (factor := _literal(expr.args[0])) is not None:
            self._split(expr.args[1], row, weight * factor)
        elif kind == "product" and (factor := _literal(expr.args[1])) is not None:
            self._split(expr.args[0], row, weight * factor)
        elif kind == "division" and (factor := _literal(expr.args[1])):
            self._split(expr.args[0], row, weight / factor)
        elif kind in ("variable", "parameter", "unit"):
            self._linear.append((row, self._walk(expr) // 3, weight))
        else:
            start = len(self._nodes)
            self._leader.append(len(self._terms))
            root = self._walk(expr)
            if root % 3 != NODE:  # a closed form of constants
                self._nodes.append(("sum", (root,)))
                self._term_of_node.append(len(self._terms))
                root = 3 * len(self._nodes) - 3 + NODE
            self._terms.append((row, weight, root, start, len(self._nodes)))

    def _unwrap(self, named: ExpressionData) -> Expr:
        inner = named.expr
        if inner is None:
            raise self._refusal(f"{named.name} has no expression")
        self.named[id(named)] = named, inner
        return inner

    def _walk(self, expr: Any) -> int:
        kind = _kinds.get(type(expr)) or _kind(expr)
        if kind == "number" or kind == "unit":
            self.numbers.append(1.0 if kind == "unit" else expr)
            return 3 * len(self.numbers) - 3 + GIVEN
        if kind == "named" or (kind == "subfunction" and not expr.is_intact):
            return self._walk(self._unwrap(expr))
        reference = self._seen.get(id(expr))
        if reference is not None:
            if reference % 3 == NODE:
                self._leader[self._find(self._term_of_node[reference // 3])] = len(self._terms)
            return reference
        if kind == "variable" or kind == "parameter":
            slot = len(self.numbers)
            self.numbers.append(0.0)
            (self.variables if kind == "variable" else self.parameters)[slot] = expr
            reference = 3 * slot + (FREE if kind == "variable" and not expr.fixed else GIVEN)
        elif kind == "external":
            if (form := closed_form(expr)) is None:
                raise self._refusal(f"the external function {expr.getname()} has no algebraic form to differentiate")
            self._made.append(form)
            reference = self._walk(form)
        else:
            operator, args = self._operator(kind, expr)
            node = operator, tuple([self._walk(arg) for arg in args])
            reference = 3 * len(self._nodes) + NODE
            self._nodes.append(node)
            self._term_of_node.append(len(self._terms))
        self._seen[id(expr)] = reference
        return reference

    def _operator(self, kind: str, expr: Any) -> tuple[Any, Any]:
        if kind == "power" and type(expr.args[1]) in native_types:
            return ("power", float(expr.args[1])), expr.args[:1]
        if kind == "sum":
            return kind, _summands(expr)
        if kind == "subfunction":
            self._unwrap(expr)
            return (kind, expr.place), [expr.call]
        if kind == "call":
            return (kind, expr.function), expr.args
        if kind == "function" and expr.getname() in FUNCTIONS:
            return expr.getname(), expr.args
        if kind in ("inequality", "range"):
            return (kind, expr.strict), expr.args
        if kind in ("function", "unknown"):
            raise self._refusal(f"{expr.getname()} is not a smooth function that Pyomo defines")
        return kind, expr.args

    def _refusal(self, cause: str) -> InvalidInput:
        return InvalidInput(f"cannot translate {self._owner.name}: {cause}")

    def _find(self, term: int) -> int:
        leader = self._leader
        while leader[term] != term:
            leader[term] = leader[leader[term]]
            term = leader[term]
        return term

    def _group(self) -> dict[Shape, list[Elements]]:
        members = defaultdict(list)
        for index, term in enumerate(self._terms):
            members[self._find(index)].append(term)
        found: dict[Shape, list[tuple[list[Any], ...]]] = defaultdict(list)
        for terms in members.values():
            local: dict[int, int] = {}
            inputs: tuple[list[int], list[int]] = [], []
            operations: list[Node] = []
            for *_, start, stop in terms:
                for position in range(start, stop):
                    operator, args = self._nodes[position]
                    for arg in args:
                        if arg not in local:
                            slots = inputs[arg % 3]
                            local[arg] = 3 * len(slots) + arg % 3
                            slots.append(arg // 3)
                    local[3 * position + NODE] = 3 * len(operations) + NODE
                    operations.append((operator, tuple([local[arg] for arg in args])))
            shape = tuple(operations), tuple(local[term[2]] for term in terms)
            found[shape].append((*inputs, [term[0] for term in terms], [term[1] for term in terms]))
        kinds = np.intp, np.intp, np.intp, float
        groups = {shape: [Elements(*map(np.array, zip(*parts), kinds))] for shape, parts in found.items()}
        return defaultdict(list, groups)


@lru_cache(maxsize=512)
def _translated(
    formula: Formula, settings: tuple[Hashable, ...], sizes: tuple[int | None, ...], kinds: tuple[int, ...]
) -> tuple[Tape, list[int]]:
    """The formula's tape on stand-ins for its inputs, and which input each of the tape's variables is."""
    inputs = Var(range(len(kinds)))
    inputs.construct()
    for var, kind in zip(inputs.values(), kinds):
        var.fixed = kind == GIVEN
    tape = Tape((residual, inputs) for residual in applied(formula, settings, sizes, iter(inputs.values())))
    return tape, [var.index() for var in tape.variables.values()]


def cancelling(named: Expression) -> Expression:
    """Mark a named expression to be dropped from a sum that both adds and subtracts it, as a balance over all phases
    does.

    It must have a value wherever the other rows do, since once dropped it can no longer make the sum undefined.
    """
    named.may_cancel = True
    return named


def _summands(expr: Any) -> Sequence[Any]:
    """The terms of a sum, without the `cancelling` pairs."""
    args = expr.args
    for arg in args:
        is_named = type(arg) is numeric.NegationExpression and isinstance(named := arg.args[0], ExpressionData)
        if is_named and hasattr(named.parent_component(), "may_cancel"):
            added = next((i for i, other in enumerate(args) if other is named), None)
            taken = next((i for i, other in enumerate(args) if other is arg), None)
            if added is not None and taken is not None:
                args = [other for i, other in enumerate(args) if i not in (added, taken)]
    return args


def _literal(expr: Any) -> float | None:
    kind = _kinds.get(type(expr)) or _kind(expr)
    return expr if kind == "number" else 1.0 if kind == "unit" else None
