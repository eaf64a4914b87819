"""Differentiate a large function of few arguments, such as a Helmholtz energy, apart from the formula that uses it.

In place, it would be swept once for each of the formula's many variables. So our solver differentiates it once by its
own arguments, and applies the chain rule. Any other tool sees named expressions of ordinary algebra.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import casadi
from pyomo.common.numeric_types import native_types
from pyomo.core.base.expression import ExpressionData
from pyomo.core.expr import exp

from ..._core._pyomo_types import Expr

Function = Callable[..., Sequence[Expr]]  # hashable; it takes the exponential to use, and then its arguments


class Call:
    def __init__(self, function: Function, args: Sequence[Expr]) -> None:
        self.function, self.args = function, args


class Shared(ExpressionData):
    """A named expression that belongs to no component, which Pyomo's own would need in order to be copied."""

    __slots__ = ()

    def create_node_with_local_data(self, values: Sequence[Expr], classtype: type | None = None) -> Shared:
        return Shared(values[0])


class SubfunctionValue(Shared):
    """One output of a subfunction's call. It counts as such only while nothing has rewritten its expression."""

    __slots__ = ("call", "place", "written")

    def __init__(self, expr: Expr | None = None, call: Call | None = None, place: int = 0) -> None:
        super().__init__(expr)
        self.call, self.place, self.written = call, place, self.expr

    @property
    def is_intact(self) -> bool:
        return self.call is not None and self.expr is self.written


def as_subfunction(function: Function, *args: Expr) -> Sequence[Expr]:
    """Call `function`, and mark its outputs for the solver.

    The arguments should be small expressions, since its algebra repeats them.
    """
    if all(type(arg) in native_types for arg in args):
        return compiled_function(function, len(args)).values(args).elements()
    call = Call(function, args)
    return [SubfunctionValue(found, call, place) for place, found in enumerate(function(exp, *args))]


class CompiledFunction:
    def __init__(self, function: Function, count: int) -> None:
        self._args = casadi.SX.sym("u", count)
        self._values = casadi.cse(casadi.vertcat(*function(casadi.exp, *casadi.vertsplit(self._args))))
        self.pairs, self.size = list(combinations_with_replacement(range(count), 2)), self._values.numel()
        self.values = self._returning(self._values)

    def _returning(self, *columns: casadi.SX) -> casadi.Function:
        return casadi.Function("subfunction", [self._args], [casadi.cse(casadi.densify(casadi.horzcat(*columns)))])

    @cached_property
    def _slopes(self) -> casadi.SX:
        return casadi.jacobian(self._values, self._args)

    @cached_property
    def with_slopes(self) -> casadi.Function:
        return self._returning(self._values, self._slopes)

    @cached_property
    def with_bends(self) -> casadi.Function:
        second = [casadi.jacobian(column, self._args) for column in casadi.horzsplit(self._slopes)]
        return self._returning(self._values, self._slopes, *(second[i][:, j] / (1 + (i == j)) for i, j in self.pairs))


compiled_function = lru_cache(maxsize=64)(CompiledFunction)


class Expansion(NamedTuple):
    """A call's second-order Taylor polynomial.

    Its centre and coefficients are symbols, which get their values after CasADi has differentiated it.
    """

    function: CompiledFunction
    args: casadi.SX
    centre: casadi.SX
    coefficients: casadi.SX

    @classmethod
    def of(cls, function: Function, args: Sequence[casadi.SX]) -> Expansion:
        compiled = compiled_function(function, len(args))
        coefficients = casadi.SX.sym("c", compiled.size, 1 + len(args) + len(compiled.pairs))
        return cls(compiled, casadi.vertcat(*args), casadi.SX.sym("u", len(args)), coefficients)

    def values(self) -> list[casadi.SX]:
        step = self.args - self.centre
        powers = casadi.vertcat(1, step, *(step[i] * step[j] for i, j in self.function.pairs))
        return casadi.vertsplit(self.coefficients @ powers)

    def replacement(self, order: int) -> tuple[casadi.SX, casadi.SX]:
        """Its symbols, and what they stand for in a derivative of this order."""
        found = getattr(self.function, ("values", "with_slopes", "with_bends")[order])(self.args)
        found = casadi.horzcat(found, casadi.SX.zeros(found.size1(), self.coefficients.size2() - found.size2()))
        return casadi.vertcat(self.centre, casadi.vec(self.coefficients)), casadi.vertcat(self.args, casadi.vec(found))
