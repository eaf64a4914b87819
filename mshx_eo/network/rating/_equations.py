"""The square Pyomo model of existing units: given their areas, it finds their duties and temperatures.

A unit is cut at its streams' corners, and each zone has its effectiveness equation. Unlike the log mean, that stays
regular however much area there is. With s and t the inverse heat capacity flows, and T(x) = tanh(x) / x:

    duty * (1 + W (s + t) / 2) = W * (hot inlet - cold inlet),  where W = UA * T(UA (s - t) / 2)
"""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.base.param import ParamData
from pyomo.environ import ConstraintList, Expression, Param, Suffix, Var, VarList, value

from ..._core._pyomo_types import Expr, ModelBlock
from ...integration._existing_units import MEASURED
from ...nlp._smooth import shell_residual, tanh_ratio
from ...streams._log_mean import log_mean
from ..data._lines import Line
from ._operation import Limit, Operation

Number = tuple[str, str, int]  # what it is, of which line or unit, and at which corner
_PINCHED = 1e-4  # K: below this, the split of a unit's area between its zones is lost in rounding
_SLIVER = 1e-9  # of a unit's duty


def numbers_of(operation: Operation) -> dict[Number, float]:
    """Every number that the model takes from its case.

    `inlet` is the K by which a stream enters above its supply, or above the outlet that it follows.
    """
    numbers: dict[Number, float] = {}
    for name, line in operation.curves.lines.items():
        rows = {"share": line.share, "temperature": line.temperature, "resistance": line.resistance}
        rows |= {key: np.array([getattr(line, key) or 0.0]) for key in ("duty", "price", "contribution")}
        numbers |= {(key, name, i): number for key, row in rows.items() for i, number in enumerate(row.tolist())}
    for name in (line.name for line in operation.problem.streams):
        numbers["inlet", name, 0] = operation.offset(name) if name in operation.leaders else 0.0
    for unit, hardware in zip(operation.units, operation.hardware):
        numbers["own resistance", unit.name, 0] = hardware.resistance
        numbers["area", unit.name, 0] = hardware.area if hardware.area < math.inf else 0.0
    return numbers


class Passage(NamedTuple):
    """One side of a unit: the share at which its stream enters, and the heat for each share on its branch."""

    line: Line
    start: Expr
    flow: Expr


class Zone(NamedTuple):
    duty: Expr
    inlet_difference: Expr
    slopes: tuple[Expr, Expr]  # K for each watt, hot and cold
    resistance: Expr

    @property
    def end_differences(self) -> tuple[Expr, Expr]:
        return self.inlet_difference - self.duty * self.slopes[1], self.inlet_difference - self.duty * self.slopes[0]

    def effectiveness(self, ua: Expr) -> Expr:
        """The residual of the zone's effectiveness equation, in W."""
        transfer = ua * tanh_ratio(ua * (self.slopes[0] - self.slopes[1]) / 2)
        return self.duty * (1 + transfer * sum(self.slopes) / 2) - transfer * self.inlet_difference

    def present_ua(self) -> float:
        return value(self.duty) / float(log_mean(*(max(value(end), 1e-9) for end in self.end_differences)))


class RatingEquations:
    """Adds the equations to `block`, for the operation's present limits and corners, and starts them at its duties."""

    def __init__(self, block: ModelBlock, operation: Operation) -> None:
        self._block, self._operation, names = block, operation, [unit.name for unit in operation.units]
        numbers = numbers_of(operation)
        block.given = Param(list(numbers), initialize=numbers, mutable=True)
        block.duty = Var(names, initialize=dict(zip(names, operation.duties.tolist())))
        block.entering = Var(list(operation.leaders), initialize={n: operation.entering(n) for n in operation.leaders})
        block.inlet_share, block.stream_balance, block.link = VarList(), ConstraintList(), ConstraintList()
        block.zone_area, block.ft, block.terminal_ua = VarList(), VarList(), VarList()
        block.effectiveness, block.total_area, block.shells, block.limit = (ConstraintList() for _ in range(4))
        block.scaling_factor = Suffix(direction=Suffix.EXPORT)
        self._duties = list(block.duty.values())
        self._lines = operation.curves.lines
        self._passages = {side: passage for line in self._lines.values() for side, passage in self._along(line)}
        for key in MEASURED:
            block.add_component(key, Expression(names))
        for n in range(len(names)):
            block.scaling_factor[self._duties[n]] = 1 / operation.size(n)
            self._add_unit(n)
        self._add_sums()
        self._add_links()

    def _given(self, key: str, name: str, corner: int = 0) -> ParamData:
        return self._block.given[key, name, corner]

    def _total(self, line: Line) -> Expr:
        pairs = zip(self._operation.units, self._duties)
        return sum(duty for unit, duty in pairs if line.name in (unit.hot, unit.cold))

    def _entering(self, line: Line) -> Expr:
        """The share at which a stream enters."""
        if line.name in self._operation.leaders:
            return self._block.entering[line.name]
        first = int(np.searchsorted(line.share, 0.0))
        if line.is_utility or line.temperature[first] == line.temperature[first + 1]:
            return 0.0
        return self._given("inlet", line.name) / self._gradient(line, first)

    def _kept(self, share: Expr) -> Expr:
        """A variable for a share, so that a unit's equations do not grow with the number of units before it."""
        (var := self._block.inlet_share.add()).set_value(value(share))
        self._block.stream_balance.add(var == share)
        return var

    def _along(self, line: Line) -> list[tuple[tuple[int, bool], Passage]]:
        whole = self._total(line) if line.is_utility else self._given("duty", line.name)
        whole, entering, passages = whole if value(whole) else 1.0, self._entering(line), []
        for number, stage in enumerate(self._operation.layouts.get(line.name, ())):
            entering = self._kept(entering) if number else entering
            for branch in stage:
                start = entering
                for position, (n, place) in enumerate(branch):
                    start = self._kept(start) if position else start
                    passages.append(((n, line.hot), Passage(line, start, whole * place.fraction)))
                    start = start + self._duties[n] / (whole * place.fraction)
            entering = entering + sum(self._duties[n] for branch in stage for n, _ in branch) / whole
        return passages

    def _add_links(self) -> None:
        block = self._block
        for name, leader in self._operation.leaders.items():
            line, inlet = self._lines[name], block.t_out[leader] + self._given("inlet", name)
            sign = -1 if line.hot else 1
            segment = int(np.searchsorted(sign * line.temperature[1:-1], sign * value(inlet)))
            block.link.add(self._temperature(line, block.entering[name], segment) == inlet)

    def _gradient(self, line: Line, i: int) -> Expr:
        """K for each share, in that segment."""
        t, share = ([self._given(key, line.name, k) for k in (i, i + 1)] for key in ("temperature", "share"))
        return (t[1] - t[0]) / (share[1] - share[0])

    def _temperature(self, line: Line, share: Expr, segment: int | None = None) -> Expr:
        i = _segment(line, value(share)) if segment is None else segment
        past = share - self._given("share", line.name, i)
        return self._given("temperature", line.name, i) + past * self._gradient(line, i)

    def _zones(self, n: int, hot: Passage, cold: Passage) -> list[Zone]:
        """A unit's zones, from its hot inlet. They are cut at the corners that it now contains."""
        duty, inner = self._duties[n], []
        for side in (hot, cold):
            for k in range(1, side.line.share.size - 1):
                heat = (self._given("share", side.line.name, k) - side.start) * side.flow
                if _SLIVER < value(heat / duty) < 1 - _SLIVER:
                    inner.append(heat if side is hot else duty - heat)
        zones, unit = [], self._operation.units[n]
        for a, b in pairwise([0.0, *sorted(inner, key=value), duty]):
            inlets, slopes, films = [], [], 0.0
            for side, heat in ((hot, a), (cold, duty - b)):
                i = _segment(side.line, value(side.start + (heat + (b - a) / 2) / side.flow))
                inlets.append(self._temperature(side.line, side.start + heat / side.flow, i))
                slopes.append(self._gradient(side.line, i) / side.flow)
                films += self._given("resistance", side.line.name, i)
            resistance = self._operation.hardware[n].films * films + self._given("own resistance", unit.name)
            zones.append(Zone(b - a, inlets[0] - inlets[1], (-slopes[0], slopes[1]), resistance))
        return zones

    def _add_unit(self, n: int) -> None:
        operation, block, duty = self._operation, self._block, self._duties[n]
        unit, limit, size = operation.units[n], operation.limits[n], operation.size(n)
        lines, sides, ends = (self._lines[unit.hot], self._lines[unit.cold]), [], []
        for line, side in zip(lines, ("hot", "cold")):
            placed = self._passages.get((n, line.hot))
            sides.append(placed or Passage(line, 0.0, duty))
            ends.append(placed.start + duty / placed.flow if placed else 1.0)
            block.component(f"t_{side}_in")[unit.name] = self._temperature(line, sides[-1].start)
            block.component(f"t_{side}_out")[unit.name] = self._temperature(line, ends[-1])
        if limit is Limit.IDLE:
            block.limit.add(duty / size == 0)
        elif limit is Limit.BALANCE and (stream := operation.served_by(n)):
            others = sum(self._duties[other] for other in operation.before_closing(n, stream))
            needed = self._given("duty", stream.name) * (1 - self._entering(self._lines[stream.name]))
            block.limit.add((duty + others - needed) / size == 0)
        elif limit in (Limit.HOT_TARGET, Limit.COLD_TARGET):
            line, end = lines[limit is Limit.COLD_TARGET], ends[limit is Limit.COLD_TARGET]
            block.limit.add(end == (1.0 if operation.controlled_by(n) else float(operation.lines[line.name].share[-1])))
        else:
            zones = self._zones(n, *sides)
            closest = min((end for zone in zones for end in zone.end_differences), key=value)
            if limit is Limit.APPROACH:
                block.limit.add(closest == sum(self._given("contribution", line.name) for line in lines))
            elif len(zones) > 1 and value(closest) < _PINCHED:
                block.limit.add(closest == max(value(closest), 0.0))
            else:
                self._add_area(n, zones)

    def _add_area(self, n: int, zones: list[Zone]) -> None:
        block, size = self._block, self._operation.size(n)
        area = self._given("area", self._operation.units[n].name)
        area = area * self._correction(n, zones, area)
        shares: list[Any] = [block.zone_area.add() for _ in zones] if len(zones) > 1 else [1.0]
        for zone, share in zip(zones, shares):
            block.effectiveness.add(zone.effectiveness(share * area / zone.resistance) / size == 0)
            if len(zones) > 1:
                share.set_value(zone.present_ua() * value(zone.resistance / area))
        if len(zones) > 1:
            block.total_area.add(sum(shares) == 1)

    def _correction(self, n: int, zones: list[Zone], area: Expr) -> Expr:
        """The unit's Ft: that of a single zone between its end temperatures."""
        block, duty, hardware = self._block, self._duties[n], self._operation.hardware[n]
        slopes = [sum(zone.duty * zone.slopes[side] for zone in zones) / duty for side in (0, 1)]
        if not (hardware.is_multipass and all(value(slope) > 0 for slope in slopes)):
            return 1.0
        ft, ua = block.ft.add(), area / zones[0].resistance
        difference = zones[0].end_differences[0] + duty * slopes[1]
        whole = Zone(duty, difference, (slopes[0], slopes[1]), 0.0)
        ft.set_value(min(sum(zone.present_ua() * value(zone.resistance) for zone in zones) / value(area), 1.0))
        if len(zones) > 1:
            (ua := block.terminal_ua.add()).set_value(whole.present_ua() / ft.value)
            block.scaling_factor[ua] = 1 / ua.value
            block.shells.add(whole.effectiveness(ft * ua) / self._operation.size(n) == 0)
        block.shells.add(shell_residual(*whole.slopes, ft * ua / hardware.shells, ft) == 0)
        return ft

    def _add_sums(self) -> None:
        block, problem, outlets = self._block, self._operation.problem, {}
        loads = {line.name: self._total(line) for line in problem.utilities}
        for line in (self._lines[stream.name] for stream in problem.streams):
            leaving = self._entering(line) + self._total(line) / self._given("duty", line.name)
            outlets[line.name] = self._temperature(line, leaving)
        block.utility_load, block.t_out = (Expression(list(table), initialize=table) for table in (loads, outlets))
        block.hot_utility, block.cold_utility = (
            Expression(expr=sum(loads[line.name] for line in problem.utilities if line.hot == hot))
            for hot in (True, False)
        )
        block.utility_cost = Expression(expr=sum(self._given("price", name) * load for name, load in loads.items()))

    def duties(self) -> list[float]:
        return [0.0 if limit is Limit.IDLE else var.value for var, limit in zip(self._duties, self._operation.limits)]


def _segment(line: Line, share: float) -> int:
    """The number of the segment at that share. The last one goes on beyond the target."""
    return int(np.searchsorted(line.share[1:-1], share))
