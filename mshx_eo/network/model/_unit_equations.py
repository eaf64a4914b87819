"""The equations of one unit of a superstructure: its approach all along, and its area.

A unit between straight lines needs only its two end differences. One on a curved stream is cut into zones, each with a
log mean.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.environ import ConstraintList, Param, VarList, value

from ..._core._pyomo_types import Expr, ModelBlock
from ...nlp._smooth import inverse_log_mean, positive, progress
from ..data._problem import Law
from ._curves import CORNER_WIDTH, LineCurve

Span = tuple[Expr, Expr]  # shares of a stream's duty, at the unit's inlet and outlet
_EVEN_ZONES = 12
_AREA_OFFSET = 1e-6  # m2; it keeps the slope of A**c finite at zero
_NEARBY = 0.1  # of a stream's duty: a corner that is further from a unit will not enter it in one solve
_ON_THE_LIMIT = 1e-5  # K; where a case puts two temperatures just dt_min apart, Ipopt needs some room


def _log_mean(a: Expr, b: Expr) -> Expr:
    """The log mean, as the mean of a**t b**(1 - t) over t by Gauss's rule.

    It is within 3e-6 up to a ratio of 1000, has no 0/0, and SCIP sees that it is concave.
    """
    nodes, weights = (numbers.tolist() for numbers in np.polynomial.legendre.leggauss(6))
    return sum(0.5 * weight * a ** (0.5 + 0.5 * t) * b ** (0.5 - 0.5 * t) for t, weight in zip(nodes, weights))


# Chen's mean never exceeds the log mean, and Underwood's never falls below it.
MEANS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "exact": _log_mean,
    "chen": lambda a, b: (a * b) ** (1 / 3) * ((a + b) / 2) ** (1 / 3),
    "underwood": lambda a, b: ((a ** (1 / 3) + b ** (1 / 3)) / 2) ** 3,
}


def capital_of(law: Law, exists: Expr, area: Expr, is_fixed: bool, shells: Expr = 1) -> Expr:
    fixed, factor, exponent = law
    if exponent != 1:  # our solver's steps may pass the bound at zero
        area = (positive(area, _AREA_OFFSET) if is_fixed else area + _AREA_OFFSET) ** exponent - _AREA_OFFSET**exponent
        factor = factor * shells ** (1 - exponent)
    return fixed * exists + factor * area


@dataclass(frozen=True)
class ZonePlan:
    """Where a unit is cut. A corner is (whether it is on the hot stream, its number), in order from the hot inlet.

    Without `edges`, the zones are equal. The approach must also hold at the `watched` corners. Each zone between two
    edges is cut into `parts`.
    """

    edges: tuple[tuple[bool, int], ...] | None
    watched: tuple[tuple[bool, int], ...]
    parts: int = 1


class UnitEquations:
    """`needed` is the least approach.

    `relief` is the big-M term that lifts it for a unit that does not exist; None if the unit surely does.
    """

    def __init__(
        self, hot: LineCurve, cold: LineCurve, spans: tuple[Span, Span], needed: Expr, relief: Expr | None, mean: str
    ) -> None:
        self._hot, self._cold, self._spans = hot, cold, spans
        self._needed, self._relief, self._mean = needed, relief, mean
        self.is_curved, self.is_cubic = hot.is_curved or cold.is_curved, hot.is_cubic or cold.is_cubic
        self.plan: ZonePlan | None = None
        self.area_for_each_watt: Expr = 0.0
        self.ua_for_each_watt: Expr = 0.0
        self.end_differences: tuple[Expr, Expr] = 0.0, 0.0
        self._starts: list[tuple[Any, Expr]] = []
        self._differences: list[Any] = []

    def _shares(self, x: Expr) -> tuple[Expr, Expr]:
        (h0, h1), (c0, c1) = self._spans
        if isinstance(x, float) and x in (0.0, 1.0):
            return (h1, c0) if x else (h0, c1)
        return h0 + x * (h1 - h0), c1 + x * (c0 - c1)

    def _position(self, corner: tuple[bool, int]) -> Expr:
        (on_hot, number), ((h0, h1), (c0, c1)) = corner, self._spans
        if on_hot:
            return progress(self._hot.corners[number], h0, h1, CORNER_WIDTH)
        return 1 - progress(self._cold.corners[number], c0, c1, CORNER_WIDTH)

    def _difference(self, block: ModelBlock, x: Expr) -> VarData:
        on_hot, on_cold = self._shares(x)
        expression, var = self._hot.at(on_hot) - self._cold.at(on_cold), block.difference.add()
        is_given = self.is_curved or not (is_potentially_variable(on_hot) or is_potentially_variable(on_cold))
        least = self._needed + block.shortfall if self.is_cubic else self._needed
        var.setlb(least - _ON_THE_LIMIT if is_given and self._relief is None else least)
        var.set_value(value(self._needed) + 10.0)
        if self._relief is None:
            block.approach.add(var == expression)
        else:
            block.approach.add(var <= expression + self._relief + _ON_THE_LIMIT * self.is_curved)
        # A cubic misses the exact curve a little, except at the stream's ends.
        inner = [s for s, curve in ((on_hot, self._hot), (on_cold, self._cold)) if curve.is_cubic]
        if inner := [share for share in inner if not isinstance(share, float) or 0 < share < 1]:
            block.approach.add(var >= least + block.margin * sum(1 - (2 * s - 1) ** 16 for s in inner))
        self._starts.append((var, expression + (0.0 if self._relief is None else self._relief)))
        self._differences.append(var)
        return var

    def add_straight(self, block: ModelBlock) -> None:
        ends = self.end_differences = self._difference(block, 0.0), self._difference(block, 1.0)
        resistance = self._hot.resistance(0.0, 1.0) + self._cold.resistance(0.0, 1.0)
        if self._relief is None:
            self.ua_for_each_watt = self._inverse_mean(*ends)
            self.area_for_each_watt = resistance * self.ua_for_each_watt
            return
        mean = block.difference.add()
        mean.setlb(self._needed)
        mean.set_value(ends[0].value)
        block.mean_difference.add(mean <= (exact := MEANS[self._mean](*ends)))
        block.mean_difference.add(mean <= 0.5 * sum(ends))
        self._starts.append((mean, exact))
        self.area_for_each_watt = resistance / mean

    def _inverse_mean(self, a: Expr, b: Expr) -> Expr:
        return inverse_log_mean(a, b) if self._mean == "exact" else 1 / MEANS[self._mean](a, b)

    def _corners(self) -> list[tuple[bool, int]]:
        return [(hot, n) for hot, curve in ((True, self._hot), (False, self._cold)) for n in range(len(curve.corners))]

    def even_plan(self) -> ZonePlan:
        return ZonePlan(None, tuple(self._corners()))

    def present_plan(self, parts: int) -> ZonePlan:
        """Zones between the corners that lie within the unit, in their present order."""
        inside, watched = [], []
        for on_hot, number in self._corners():
            curve, (start, end) = (self._hot if on_hot else self._cold), map(value, self._spans[not on_hot])
            beyond = max(start - value(curve.corners[number]), value(curve.corners[number]) - end)
            is_near = number in curve.sharp_corners() if curve.is_cubic else beyond < _NEARBY
            if beyond < -1e-6:
                inside.append((on_hot, number))
            elif is_near or self._relief is not None:
                watched.append((on_hot, number))
        inside.sort(key=lambda corner: value(self._position(corner)))
        return ZonePlan(tuple(inside), tuple(watched), 2 * parts if self.is_cubic else 1)

    def add_zones(self, block: ModelBlock, plan: ZonePlan) -> None:
        """Write the zones' equations on a block of their own, so that they can be replaced."""
        self.plan, self._starts, self._differences = plan, [], []
        block.position, block.difference = VarList(), VarList()
        block.at_corner, block.approach = ConstraintList(), ConstraintList()
        block.margin = Param(initialize=0.0, mutable=True, doc="K more, away from the ends of a real fluid's stream")
        block.shortfall = Param(initialize=0.0, mutable=True, doc="K by which the exact curves have come closer")

        def position(corner: tuple[bool, int]) -> Expr:
            var, expression = block.position.add(), self._position(corner)
            var.set_value(0.5)
            block.at_corner.add(var == expression)
            self._starts.append((var, expression))
            return var

        if plan.edges is None:
            places = np.linspace(0, 1, _EVEN_ZONES + 1).tolist()
        else:
            edges, steps = [0.0, *map(position, plan.edges), 1.0], (np.arange(plan.parts) / plan.parts).tolist()
            places = [a + step * (b - a) if step else a for a, b in pairwise(edges) for step in steps] + [1.0]
        points = [(x, self._difference(block, x)) for x in places]
        for corner in plan.watched:
            self._difference(block, position(corner))
        self.end_differences = points[0][1], points[-1][1]
        sums = self._over_zones(points)
        if plan.parts > 1:  # Richardson's step, in a form that stays positive
            sums = [fine ** (4 / 3) * rough ** (-1 / 3) for fine, rough in zip(sums, self._over_zones(points[::2]))]
        self.area_for_each_watt, self.ua_for_each_watt = sums

    def _over_zones(self, points: Sequence[tuple[Expr, Expr]]) -> list[Expr]:
        """The area and the UA, for each watt."""
        areas, uas = [], []
        for (x0, a), (x1, b) in pairwise(points):
            (h0, c0), (h1, c1), inverse_mean = self._shares(x0), self._shares(x1), self._inverse_mean(a, b)
            areas.append((x1 - x0) * (self._hot.resistance(h0, h1) + self._cold.resistance(c1, c0)) * inverse_mean)
            uas.append((x1 - x0) * inverse_mean)
        return [sum(areas), sum(uas)]

    def temperature_changes(self) -> tuple[Expr, Expr]:
        """The fall of the hot side, and the rise of the cold one."""
        (h0, h1), (c0, c1) = self._spans
        return self._hot.at(h0) - self._hot.at(h1), self._cold.at(c1) - self._cold.at(c0)

    def start(self) -> None:
        for var, expression in self._starts:
            var.set_value(value(expression) if var.lb is None else max(value(expression), var.lb))

    def least_difference(self) -> float:
        """The least temperature difference at its zones' edges, from the curves and not from the bounded variables."""
        ids = set(map(id, self._differences))
        return min(value(expression) for var, expression in self._starts if id(var) in ids)
