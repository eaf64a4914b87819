"""An exchanger's unknown duties and flows, scaled to the range from 0 to 1.

Every point of that range closes the energy balance and meets the specified duties. So a scan or a proof has only the
approach and the UA left to meet.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....errors import Infeasible, NotConverged, Refusal
from ....fluids._curve import Curve, trace
from ....fluids._fluid import State
from ....streams._curve import HeatCurve, StreamCurve, reach, side_curve
from ....streams._rating import Rating
from ....streams._stream import Stream, about
from ._problem import EQUAL_TEMPERATURE, PROPORTIONAL, ExchangerProblem


class TabulatedStream:
    """One stream's curve, as far as the other side could take it.

    It `has_failed` if a flash, and not the end of its data, cut it short.
    """

    def __init__(self, problem: ExchangerProblem, stream: Stream) -> None:
        self._problem, self.stream = problem, stream
        self.is_cut_short = self.has_failed = False

    @cached_property
    def _far(self) -> tuple[State, Curve]:
        """The furthest state, and the curve to it.

        With a pressure drop and a free outlet, the curve is at the outlet's pressure.
        """
        p, extreme = self.stream, self._problem.extreme_temperature(self.stream)
        with about(p.name):
            if p.outlet:
                return p.outlet, trace(p.fluid, p.inlet, p.outlet)
            start = p.fluid.throttled(p.inlet, p.outlet_pressure)
            # The answer seldom needs the far end, where a third phase or the end of the data may lie.
            for share in (1.0, 0.8, 0.6, 0.4, 0.2):
                try:
                    far = reach(p.fluid, extreme + (1 - share) * (start.temperature - extreme), p.outlet_pressure)
                    far = far if p.sign * (far.enthalpy - start.enthalpy) > 0 else start
                    curve = trace(p.fluid, start, far)
                    break
                except NotConverged:
                    if share == 0.2 or self._problem.sharing == PROPORTIONAL:
                        raise
            self.is_cut_short, self.has_failed = p.sign * (extreme - far.temperature) > 1e-6, share < 1
            return far, curve

    @cached_property
    def _at_inlet_pressure(self) -> Curve:
        p, far = self.stream, self._far[0]
        with about(p.name):
            try:
                end = p.fluid.throttled(far, p.inlet.pressure)
            except Refusal:
                end = reach(p.fluid, far.temperature, p.inlet.pressure)
            return trace(p.fluid, p.inlet, end)

    @property
    def span(self) -> float:
        """The most enthalpy that it can exchange."""
        return self.stream.sign * (self._far[0].enthalpy - self.stream.inlet.enthalpy)

    @property
    def capacity(self) -> float:
        return self.stream.flow * self.span if self.stream.flow else math.inf if self.span > 0 else 0.0

    def temperature_after(self, change: float) -> float:
        return self._far[1].temperature_at(self.stream.inlet.enthalpy + self.stream.sign * change)

    def state_after(self, change: float) -> tuple[float, State | None]:
        """The temperature after that change of enthalpy, and a flashed state nearby with the same phases."""
        enthalpy = self.stream.inlet.enthalpy + self.stream.sign * change
        return self.temperature_after(change), self._far[1].sample_near(enthalpy)

    def heat_curve(self, change: float, duty: float) -> HeatCurve:
        p, curve = self.stream, self._far[1]
        if not p.outlet and p.outlet_pressure != p.inlet.pressure:
            along = np.linspace(0, 1, 101)  # the way depends on where it ends, so blend the two isobars
            way = p.inlet.enthalpy + p.sign * change * along
            first, last = (np.interp(way, c.enthalpy, c.temperature) for c in (self._at_inlet_pressure, curve))
            return HeatCurve(p.hot, duty, along, first + along * (last - first))
        if not p.outlet:
            h = p.inlet.enthalpy + p.sign * change
            ends = [(p.inlet.enthalpy, self.temperature_after(0.0)), (h, curve.temperature_at(h))]
            curve = curve.between(*ends[:: p.sign])
        return HeatCurve.along(curve, p.hot, duty)


@dataclass
class _Group:
    """Streams with one unknown duty between them."""

    tables: list[TabulatedStream]
    sharing: str | None

    @property
    def capacity(self) -> float:
        return sum(table.capacity for table in self.tables)

    @cached_property
    def _tilted(self) -> list[HeatCurve]:
        return [table.heat_curve(table.span, table.capacity).tilted() for table in self.tables]

    @cached_property
    def _composite(self) -> tuple[np.ndarray, np.ndarray]:
        return side_curve(self._tilted)

    @property
    def least(self) -> float:
        """The least duty of the group. Streams that leave equally hot must all have begun to exchange."""
        if self.sharing != EQUAL_TEMPERATURE or len(self.tables) == 1:
            return 0.0
        return sum(self._duties_at(max(p.sign * p.temperature[0] for p in self._tilted)))

    def _duties_at(self, level: float) -> list[float]:
        return [p.duty * float(np.interp(level, p.sign * p.temperature, p.fraction)) for p in self._tilted]

    def split(self, duty: float) -> list[float]:
        if len(self.tables) == 1:
            return [duty]
        if self.capacity == 0:
            return [duty / len(self.tables)] * len(self.tables)
        if self.sharing == PROPORTIONAL or duty > self.capacity:
            return [duty * table.capacity / self.capacity for table in self.tables]
        progress, temperature = self._composite
        parts = self._duties_at(self._tilted[0].sign * float(np.interp(duty / self.capacity, progress, temperature)))
        return [duty * part / (sum(parts) or 1.0) for part in parts]


class ScaledUnknowns:
    """A point has a coordinate for each of the `dimensions`: the total duty, each free share of it, and each free
    outlet with a free flow.
    """

    def __init__(self, problem: ExchangerProblem) -> None:
        self.problem = problem
        self.tables = [TabulatedStream(problem, p) for p in problem.streams]
        self._known = {hot: sum(p.known_duty or 0.0 for p in problem.side(hot)) for hot in (True, False)}
        self._known[False] -= problem.heat_leak  # both sides now count the hot side's duty
        self._groups = {hot: self._grouped(hot) for hot in (True, False)}
        closed = [self._known[hot] for hot in (True, False) if not self._groups[hot]]
        self.fixed_duty = closed[0] if closed else 0.0 if problem.ua == 0 else problem.duty

    def _grouped(self, hot: bool) -> list[_Group]:
        members: dict[str | None, list[TabulatedStream]] = {}
        for table in self.tables:
            if (p := table.stream).hot == hot and p.known_duty is None:
                members.setdefault(None if self.problem.sharing else p.leaves_with or p.name, []).append(table)
        return [_Group(tables, self.problem.sharing or EQUAL_TEMPERATURE) for tables in members.values()]

    @property
    def dimensions(self) -> int:
        shares = sum(max(len(groups) - 1, 0) for groups in self._groups.values())
        return (self.fixed_duty is None) + shares + sum(not (p.flow or p.outlet) for p in self.problem.streams)

    def _limits(self, hot: bool) -> tuple[float, float]:
        groups, known = self._groups[hot], self._known[hot]
        return known + sum(g.least for g in groups), known + sum(g.capacity for g in groups)

    def refuse_unbalanced(self, within_capacity: bool) -> None:
        """Raise if one side must exchange more than the other can."""
        minimums = {hot: self._known[hot] + sum(g.least for g in self._groups[hot]) for hot in (True, False)}
        minimum = max(*minimums.values(), self.fixed_duty or 0.0)
        for hot, side in ((True, "hot"), (False, "cold")):
            if not self._groups[hot]:
                continue
            names = ", ".join(table.stream.name for group in self._groups[hot] for table in group.tables)
            if self.fixed_duty is not None and minimums[hot] > self.fixed_duty + 1e-9 * abs(minimums[hot]):
                raise Infeasible(
                    f"the {side} side already exchanges {minimums[hot]:.6g} W, {minimums[hot] - self.fixed_duty:.6g} W "
                    f"more than the duty of {self.fixed_duty:.6g} W, so one of {names} would have to run backwards",
                    reachable_duty=minimums[hot],
                )
            if within_capacity and (most := self._limits(hot)[1]) <= minimum * (1 - 1e-12):
                has_failed = any(table.has_failed for group in self._groups[hot] for table in group.tables)
                raise (NotConverged if has_failed else Infeasible)(
                    f"the {side} side can exchange at most {most:.6g} W, with {names} brought to the most extreme "
                    f"inlet temperature of the other side, and {minimum:.6g} W is needed{self.caveat()}",
                    reachable_duty=most,
                )

    def caveat(self) -> str:
        short = [table.stream.name for table in self.tables if table.is_cut_short]
        return f" (the property data of {', '.join(short)} end short of that range)" if short else ""

    def _duty(self, axes: Iterator[float]) -> float:
        if self.fixed_duty is not None:
            return self.fixed_duty
        (hot_low, hot_high), (cold_low, cold_high) = self._limits(True), self._limits(False)
        low, high, u = max(hot_low, cold_low), min(hot_high, cold_high), next(axes)
        if high < math.inf:
            return low + u * (high - low)
        finite = [table.capacity for table in self.tables if table.capacity < math.inf]
        return low + max(low, 10 * (self.problem.ua or 0.0), *finite, 1.0) * u / (1 - u)

    def exchanges(self, point: tuple[float, ...]) -> Iterator[tuple[TabulatedStream, float, float]]:
        """Each stream with its change of enthalpy and its duty, at that point."""
        axes = iter(point)
        total = self._duty(axes)
        duties = {table.stream.name: table.stream.known_duty or 0.0 for table in self.tables}
        for hot, groups in self._groups.items():
            rest = max(total - self._known[hot], 0.0)
            for i, group in enumerate(groups, 1):
                duty = rest
                if later := groups[i:]:
                    low = max(group.least, rest - sum(g.capacity for g in later))
                    duty = low + next(axes, 0.0) * (min(group.capacity, rest - sum(g.least for g in later)) - low)
                rest -= duty
                duties |= zip((table.stream.name for table in group.tables), group.split(duty))
        for table in self.tables:
            p, duty = table.stream, duties[table.stream.name]
            if p.outlet:
                yield table, p.sign * (p.outlet.enthalpy - p.inlet.enthalpy), duty
            else:
                yield table, duty / p.flow if p.flow else next(axes, 0.5) * table.span, duty

    def rating_at(self, point: tuple[float, ...]) -> Rating:
        return Rating(
            [table.heat_curve(change, duty) for table, change, duty in self.exchanges(point)], self.problem.cocurrent
        )

    def unknown_flow_at(self, point: tuple[float, ...]) -> float:
        return sum(duty / change for table, change, duty in self.exchanges(point) if change and not table.stream.flow)

    def curves_at(self, point: tuple[float, ...]) -> list[StreamCurve]:
        """The streams' exact curves at that point. Their outlets come from flashes, and not from the tables."""
        curves = []
        for table, change, duty in self.exchanges(point):
            p, outlet = table.stream, table.stream.outlet
            if outlet is None and change == 0 and p.outlet_pressure == p.inlet.pressure:
                outlet = p.inlet
            elif outlet is None:
                guess, neighbour = table.state_after(change) if point else (p.inlet.temperature, None)
                with about(p.name):
                    outlet = p.fluid.near_enthalpy(
                        p.inlet.enthalpy + p.sign * change, p.outlet_pressure, guess, 3e-6 * change, neighbour
                    )
                    if outlet.temperature <= 0:
                        raise Infeasible(f"giving up {duty:.6g} W would take it below absolute zero")
            curves.append(StreamCurve(p.name, p.hot, p.fluid, p.flow or duty / (change or 1.0), p.inlet, outlet, duty))
        return curves
