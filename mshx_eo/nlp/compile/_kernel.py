"""Differentiate one shape of element with CasADi. `_tape.py` says what an element is."""

import operator
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, reduce
from typing import Any

import casadi
import numpy as np

from ._subfunctions import Expansion
from ._tape import FREE, FUNCTIONS, GIVEN, NODE, Node, Shape

_OPERATIONS: dict[str, Callable[..., casadi.SX]] = {
    **{name: getattr(casadi, "fabs" if name == "abs" else name) for name in FUNCTIONS},
    "sum": lambda *args: reduce(operator.add, args) if args else casadi.SX(0),
    "product": operator.mul,
    "division": operator.truediv,
    "power": operator.pow,
    "negation": operator.neg,
    "if": casadi.if_else,
    "max": lambda *args: reduce(casadi.fmax, args),
    "min": lambda *args: reduce(casadi.fmin, args),
    "equality": casadi.eq,
}
_MAY_BE_UNDEFINED = {"sqrt", "log", "log10", "asin", "acos", "acosh", "atanh", "power"}
_HIDE_NAN = {"if", "max", "min", "power"}  # they can return a number when an argument is NaN


def _apply(operation: Any, args: list[casadi.SX]) -> casadi.SX:
    if isinstance(operation, str):
        return _OPERATIONS[operation](*args)
    name, setting = operation
    if name == "subfunction":
        return args[0][setting]
    if name == "power":
        return args[0] ** setting
    strict = setting if name == "range" else (setting,)
    tests = [(casadi.lt if tight else casadi.le)(a, b) for tight, a, b in zip(strict, args, args[1:])]
    return reduce(casadi.logic_and, tests)


def _is_root(operation: Any) -> bool:
    return operation == "sqrt" or (operation[0] == "power" and 0 < operation[1] < 2 and operation[1] != 1)


def _may_be_undefined(operation: str | tuple[str, float]) -> bool:
    if isinstance(operation, str):
        return operation in _MAY_BE_UNDEFINED
    return operation[0] == "power" and operation[1] % 1 != 0


def _undefined(shape: Shape, values: list[list[casadi.SX]]) -> casadi.SX:
    """For each output, whether a root, a logarithm or the like within it has no value.

    The unused branch of an `if` does not count.
    """
    operations, outputs = shape
    never = casadi.SX(0)
    found: list[casadi.SX] = []
    for (operation, args), node in zip(operations, values[NODE]):
        inner = [found[arg // 3] if arg % 3 == NODE else never for arg in args]
        if operation == "if":
            inner = [inner[0], casadi.if_else(values[args[0] % 3][args[0] // 3], *inner[1:])]
        if _may_be_undefined(operation):
            inner.append(casadi.logic_not(node <= np.inf))  # only NaN fails this
        found.append(reduce(casadi.logic_or, [test for test in inner if not test.is_zero()] or [never]))
    return casadi.vertcat(*(found[output // 3] for output in outputs))


class _Zeros:
    """Finds when fixed inputs make a node zero whatever the free ones are, as a flow that is fixed at zero does."""

    def __init__(self, operations: Sequence[Node], values: list[list[casadi.SX]]) -> None:
        self._operations, self._values = operations, values
        self._is_free: list[bool] = []
        for _, args in operations:
            self._is_free.append(any(map(self.is_free, args)))

    def is_free(self, reference: int) -> bool:
        return self._is_free[reference // 3] if reference % 3 == NODE else reference % 3 == FREE

    def when(self, reference: int) -> casadi.SX | None:
        if not self.is_free(reference):
            return casadi.eq(self._values[reference % 3][reference // 3], 0)
        if reference % 3 == FREE:
            return None
        operation, args = self._operations[reference // 3]
        if operation == "product":
            found = [test for test in map(self.when, args) if test is not None]
            return reduce(casadi.logic_or, found) if found else None
        if operation in ("division", "negation", "abs", "sqrt") or (operation[0] == "power" and operation[1] > 0):
            return self.when(args[0])
        return None


class Kernel:
    """Functions of (free inputs, given inputs, ...) that return dense vectors of nonzeros."""

    def __init__(self, shape: Shape, free_count: int, given_count: int) -> None:
        operations, outputs = shape
        self._free, self._given = casadi.SX.sym("x", free_count), casadi.SX.sym("p", given_count)
        self._weights = casadi.SX.sym("w", len(outputs))
        values: list[list[casadi.SX]] = [[], [], []]
        values[FREE] = [self._free[i] for i in range(free_count)]
        values[GIVEN] = [self._given[i] for i in range(given_count)]
        self._shifts: dict[tuple[int, tuple[bool, ...] | None], casadi.Function] = {}
        zeros, self._expansions = _Zeros(operations, values), []
        for operation, args in operations:
            inputs = [values[arg % 3][arg // 3] for arg in args]
            if operation[0] == "call":
                self._expansions.append(Expansion.of(operation[1], inputs))
                values[-1].append(self._expansions[-1].values())
            elif _is_root(operation) and zeros.is_free(args[0]) and (is_zero := zeros.when(args[0])) is not None:
                # Its slope would be infinity times zero.
                guarded = _apply(operation, [casadi.if_else(is_zero, 1, inputs[0])])
                values[-1].append(casadi.if_else(is_zero, 0, guarded))
            else:
                values[-1].append(_apply(operation, inputs))
        self.varies = np.array([zeros.is_free(output) for output in outputs], dtype=bool)
        # CasADi turns sqrt(x)**2 into x, and takes max(NaN, 1) for 1. There the value must still be NaN.
        at_risk = [node for (operation, _), node in zip(operations, values[NODE]) if _may_be_undefined(operation)]
        together = casadi.cse(casadi.vertcat(*(values[ref % 3][ref // 3] for ref in outputs), *at_risk))
        value = self._outputs = together[: len(outputs)]
        hides_nan = any(operation in _HIDE_NAN for operation, _ in operations)
        if at_risk and (hides_nan or casadi.n_nodes(together) > casadi.n_nodes(value)):
            value = casadi.if_else(_undefined(shape, values), np.nan, value)
        jacobian = casadi.jacobian(self._outputs, self._free)
        self.jacobian_entries = _entries(jacobian.sparsity())
        self.value = self._function([], casadi.densify(value), 0)
        self.jacobian = self._function([], jacobian, 1)

    @cached_property
    def _slopes(self) -> casadi.SX:
        return casadi.jtimes(self._outputs, self._free, self._weights, True) if self._free.numel() else self._free

    @cached_property
    def bends(self) -> np.ndarray:
        """For each free input, whether an output may be nonlinear in it."""
        if not self._free.numel():
            return np.zeros(0, dtype=bool)
        rows, columns = _entries(casadi.jacobian_sparsity(self._slopes, self._free))
        return np.isin(np.arange(self._free.numel()), rows[rows == columns])

    @cached_property
    def hessian(self) -> tuple[casadi.Function, tuple[np.ndarray, np.ndarray]]:
        """The lower triangle's function, and its entries."""
        matrix = casadi.tril(casadi.jacobian(self._slopes, self._free, {"symmetric": True}))
        return self._function([self._weights], matrix, 2), _entries(matrix.sparsity())

    def shift(self, order: int, moving: tuple[bool, ...] | None) -> casadi.Function:
        """A function for the outputs' change along a direction in the given inputs; or for `order` 2, that of their
        weighted gradient.

        Inputs that are not `moving` are left out, since zero times their slope may be NaN.
        """
        if (order, moving) not in self._shifts:
            of, direction = self._outputs if order == 1 else self._slopes, casadi.SX.sym("d", self._given.numel())
            seed = direction * casadi.SX(list(map(float, moving))) if moving else direction
            change = casadi.jtimes(of, self._given, seed) if of.numel() else of
            self._shifts[order, moving] = self._function([self._weights, direction], casadi.densify(change), order)
        return self._shifts[order, moving]

    def _function(self, more_inputs: list[casadi.SX], matrix: casadi.SX, order: int) -> casadi.Function:
        """A CasADi function of the matrix's nonzeros. `order` is that of the derivatives in the matrix."""
        nonzeros = casadi.sparsity_cast(matrix, casadi.Sparsity.dense(matrix.nnz(), 1))
        if self._expansions:
            symbols, meanings = zip(*(expansion.replacement(order) for expansion in self._expansions))
            nonzeros = casadi.densify(casadi.substitute(nonzeros, casadi.vertcat(*symbols), casadi.vertcat(*meanings)))
        return casadi.Function("element", [self._free, self._given, *more_inputs], [nonzeros])


def _entries(sparsity: casadi.Sparsity) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = sparsity.get_triplet()
    return np.array(rows, dtype=np.intp), np.array(columns, dtype=np.intp)


kernel_of = lru_cache(maxsize=2048)(Kernel)
