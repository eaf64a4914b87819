"""Flatten Pyomo expressions into linear terms and small nonlinear elements.

An element is a set of summands that share subexpressions. Elements of the same shape, such as the
flash equations of a hundred states, differ only in their inputs and are differentiated once.
"""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pyomo.common.numeric_types import native_types
from pyomo.core.base.units_container import _PyomoUnit
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational

from ..errors import InvalidInput
from ._externals import closed_form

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


@dataclass
class Elements:
    """All elements of one shape: a row of input slots, and of output rows and weights, for each."""

    free: list[list[int]] = field(default_factory=list)
    given: list[list[int]] = field(default_factory=list)
    rows: list[list[int]] = field(default_factory=list)
    weights: list[list[float]] = field(default_factory=list)


class Tape:
    """Rows of a model. Every variable, parameter and number that they read has a slot."""

    def __init__(self, rows: Iterable[tuple[Any, Any]]) -> None:
        """`rows` pairs each expression with the component to name if it cannot be translated."""
        self.numbers: list[float] = [1.0]  # by slot; slot 0 carries the constant terms
        self.variables: dict[int, Any] = {}
        self.parameters: dict[int, Any] = {}
        self.named: dict[int, tuple[Any, Any]] = {}
        self.linear: list[tuple[int, int, float]] = []  # row, slot, weight
        self._nodes: list[Node] = []
        self._term_of_node: list[int] = []
        self._terms: list[tuple[int, float, int, int, int]] = []  # row, weight, root, span of nodes
        self._leader: list[int] = []
        self._seen: dict[int, int] = {}
        self._made: list[Any] = []  # kept alive, since `_seen` goes by id

        limit = sys.getrecursionlimit()
        sys.setrecursionlimit(max(limit, 200_000))  # Python-to-Python calls use no C stack
        try:
            for row, (expr, owner) in enumerate(rows):
                self._owner = owner
                self._split(expr, row, 1.0)
        finally:
            sys.setrecursionlimit(limit)
        self.elements = self._group()
        del self._nodes, self._seen, self._terms, self._term_of_node, self._leader, self._made

    @cached_property
    def slot_by_id(self) -> dict[int, int]:
        return {id(item): slot for slot, item in (self.variables | self.parameters).items()}

    def _split(self, expr: Any, row: int, weight: float) -> None:
        kind = _kinds.get(type(expr)) or _kind(expr)
        if kind == "sum":
            for arg in expr.args:
                self._split(arg, row, weight)
        elif kind == "number":
            self.linear.append((row, 0, weight * expr))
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
            self.linear.append((row, self._walk(expr) // 3, weight))
        else:
            start = len(self._nodes)
            self._leader.append(len(self._terms))
            root = self._walk(expr)
            if root % 3 != NODE:  # a closed form of constants
                self._nodes.append(("sum", (root,)))
                self._term_of_node.append(len(self._terms))
                root = 3 * len(self._nodes) - 3 + NODE
            self._terms.append((row, weight, root, start, len(self._nodes)))

    def _unwrap(self, named: Any) -> Any:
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
        if kind == "named":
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

    def _group(self) -> dict[Shape, Elements]:
        members = defaultdict(list)
        for index, term in enumerate(self._terms):
            members[self._find(index)].append(term)
        groups: dict[Shape, Elements] = defaultdict(Elements)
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
            group = groups[tuple(operations), tuple(local[term[2]] for term in terms)]
            group.free.append(inputs[FREE])
            group.given.append(inputs[GIVEN])
            group.rows.append([term[0] for term in terms])
            group.weights.append([term[1] for term in terms])
        return dict(groups)


def _literal(expr: Any) -> float | None:
    kind = _kinds.get(type(expr)) or _kind(expr)
    return expr if kind == "number" else 1.0 if kind == "unit" else None
