"""The Bath area as Pyomo equations, for temperatures whose order is not known beforehand.

A sorting network of smooth minima orders each side's temperatures inside the model. Every hot interval then meets every
cold one, weighted by how much they overlap in heat.
"""

from collections.abc import Sequence
from itertools import islice, pairwise
from typing import Protocol

from pyomo.core.expr.numvalue import is_constant
from pyomo.environ import ConstraintList, VarList, value

from ..._core._pyomo_types import Expr, ModelBlock
from ...nlp._smooth import comparisons, inverse_log_mean, least, positive, progress, ramp

_HEAT_WIDTH = 1e-4  # of the typical duty
_TEMPERATURE_WIDTH = 1e-5  # K
_LATENT_SPAN = 1e-2  # K


class SegmentLoad(Protocol):
    """A segment of a stream or a utility."""

    low: Expr
    high: Expr
    duty: Expr
    film: float
    latent: bool


class DefinedVariables:
    """Call it with an expression to get a variable that equals it.

    That keeps expressions small, and `start` sets all in order.
    """

    def __init__(self, block: ModelBlock) -> None:
        self._variables = block.defined = VarList()
        self._equations = block.definitions = ConstraintList()
        self._expressions: list[Expr] = []

    def __call__(self, expression: Expr) -> Expr:
        if is_constant(expression):
            return value(expression)
        var = self._variables.add()
        self._equations.add(var == expression)
        self._expressions.append(expression)
        return var

    def __len__(self) -> int:
        return len(self._expressions)

    def start(self, first: int = 0, stop: int | None = None) -> None:
        for var, expression in islice(zip(self._variables.values(), self._expressions), first, stop):
            var.set_value(value(expression), skip_validation=True)


def _in_order(temperatures: Sequence[Expr], define: DefinedVariables) -> list[Expr]:
    moving = list({id(t): t for t in temperatures if not is_constant(t)}.values())
    ordered = sorted({value(t) for t in temperatures if is_constant(t)}) + moving
    for i, j in comparisons(len(ordered)) if moving else ():
        a, b = ordered[i], ordered[j]
        ordered[i] = min(a, b) if is_constant(a) and is_constant(b) else define(least([a, b], _TEMPERATURE_WIDTH))
        ordered[j] = define(a + b - ordered[i])
    return ordered


def side_curve(
    parts: Sequence[SegmentLoad], hot: bool, define: DefinedVariables, beyond: Sequence[SegmentLoad] = ()
) -> list[tuple[Expr, Expr, Expr]]:
    """One composite curve: at each rising temperature, the heat below it, and the sum of heat / h.

    The parts `beyond` are default utilities, which lie outside all the others.
    """
    spans = [(p.low - _LATENT_SPAN / 2, p.high + _LATENT_SPAN / 2) if p.latent else (p.low, p.high) for p in parts]
    curve = []
    for t in _in_order([end for span in spans for end in span], define):
        heat = [p.duty * progress(t, low, high, _TEMPERATURE_WIDTH) for p, (low, high) in zip(parts, spans)]
        curve.append((t, sum(heat), sum(q / p.film for q, p in zip(heat, parts))))
    for p in beyond:
        if hot:
            _, total, resistance = curve[-1] if curve else (0, 0.0, 0.0)
            curve += [(p.low, total, resistance), (p.low, total + p.duty, resistance + p.duty / p.film)]
        else:
            raised = [(t, heat + p.duty, resistance + p.duty / p.film) for t, heat, resistance in curve]
            curve = [(p.low, 0.0, 0.0), (p.low, p.duty, p.duty / p.film), *raised]
    return [(define(t), define(heat), define(1e3 * resistance)) for t, heat, resistance in curve]


def bath_area(
    hot: Sequence[tuple[Expr, Expr, Expr]], cold: Sequence[tuple[Expr, Expr, Expr]], minimum: Expr, fineness: Expr
) -> Expr:
    """The m2 for each unit of the curves' heat.

    Differences are kept above `minimum` K, which only affects intervals that do not overlap.
    """
    terms, width = [], _HEAT_WIDTH * fineness
    for (t0, q0, r0), (t1, q1, r1) in pairwise(hot):
        for (s0, p0, n0), (s1, p1, n1) in pairwise(cold):
            on_hot = [progress(p, q0, q1, width) for p in (p0, p1)]
            on_cold = [progress(q, p0, p1, width) for q in (q0, q1)]
            differences = [t0 + a * (t1 - t0) - s0 - b * (s1 - s0) for a, b in zip(on_hot, on_cold)]
            ends = [positive(minimum + ramp(d - minimum, 1e-3)) for d in differences]
            resistance = (r1 - r0) * (on_hot[1] - on_hot[0]) + (n1 - n0) * (on_cold[1] - on_cold[0])
            terms.append(resistance * inverse_log_mean(*ends))
    return sum(terms) / 1e3
