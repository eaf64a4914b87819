"""A superstructure's streams and utilities as Pyomo expressions, and back as a case at the model's present values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables
from pyomo.core.expr.numvalue import is_constant, is_potentially_variable
from pyomo.environ import ConstraintList, Param, value

from ..._core._pyomo_types import Expr, ModelBlock
from ..._core._schema import changed, parse
from ...errors import InvalidInput
from ...integration._case import IntegrationCase, currency_of
from ...integration._streams import HeatStream, Utility, heat_of_a_kg, straight_parts
from ...nlp._smooth import greatest, magnitude, progress
from ...targeting.blocks._area_equations import DefinedVariables
from ...targeting.blocks._streams import BlockStream, UnitStream, VariableStream
from ..data._lines import Line
from ..data._problem import NetworkProblem

CORNER_WIDTH = 1e-7  # share of a duty
_ROUNDING, _ROUNDING_AT_A_PLATEAU = 1e-3, 1e-5  # K, at a corner between straight segments
_IDLE_STREAM = 1e-6  # of a stream's typical duty
_SAME_DUTY = 1e-3  # between a unit's states and their flashes
_CLEARANCE = 0.1  # K more for a default utility, since a unit on a real fluid keeps a margin


@dataclass(eq=False)
class LineCurve:
    """A line's temperature against the share of its duty, as expressions in dimensionless SI. A utility has no `duty`.

    `line` has its name, its rules and its film coefficients, and `size` is its typical duty. `corners` are the shares
    between its segments. A segment is straight, or else a cubic through four `temperatures`. `source` is the block's
    stream that it follows, unless it is constant.
    """

    line: Line
    duty: Expr | Any  # None for a utility
    temperatures: list[Expr]
    size: float
    corners: list[Expr] = field(default_factory=list)
    source: BlockStream | None = None

    @property
    def is_cubic(self) -> bool:
        return len(self.temperatures) > len(self.corners) + 2

    @property
    def is_curved(self) -> bool:
        return len(self.temperatures) > 2

    @property
    def may_overshoot(self) -> bool:
        if self.source is None:
            return self.line.may_overshoot
        return not self.is_curved and self.temperatures[0] is not self.temperatures[1]

    def at(self, share: Expr) -> Expr:
        t = self.temperatures
        if isinstance(share, float) and share in (0.0, 1.0):
            return t[-int(share)]
        if self.is_cubic:
            from ...properties.stream._equations import temperature_at

            return temperature_at(-1 if self.line.hot else 1, share, self.corners, t, CORNER_WIDTH, 0.0)
        if not self.corners:
            return t[0] + (t[1] - t[0]) * share
        slopes = (np.diff(t) / np.diff([0.0, *self.corners, 1.0])).tolist()
        bends = zip(self.corners, pairwise(slopes))
        return t[0] + slopes[0] * share + sum(self._bend(share - corner, a, b) for corner, (a, b) in bends if a != b)

    def _bend(self, past: Expr, before: float, after: float) -> Expr:
        """The change of slope at a corner, rounded to the safe side: a hot stream is never too hot, nor a cold one too
        cold.
        """
        width = min((_ROUNDING if before * after else _ROUNDING_AT_A_PLATEAU) / abs(after - before), 1e-4)
        size = magnitude(past, width)
        return 0.5 * (after - before) * (past + (past**2 / size if (after > before) == self.line.hot else size))

    def resistance(self, start: Expr, end: Expr) -> Expr:
        """1 / h, averaged between two shares."""
        films = self.line.resistance
        changes = zip(self.line.share[1:-1].tolist(), np.diff(films).tolist())
        steps = (step * (1 - progress(at, start, end, CORNER_WIDTH)) for at, step in changes if step)
        return float(films[0]) + sum(steps)

    def sharp_corners(self) -> list[int]:
        """The numbers of the corners at which an IDAES unit's stream starts or ends boiling or condensing."""
        marks = self.source.states.curve.marks.items() if self.source and self.is_cubic else ()
        return [j - 1 for (j, _), mark in marks if value(mark)]

    def has_a_free_duty(self) -> bool:
        """Whether it is a `VariableStream` whose duty depends on a variable that is not fixed."""
        if self.source is None or self.source.states is not None:
            return False
        return any(True for _ in identify_variables(self.source.parts[0].duty, include_fixed=False))

    def carries_heat(self) -> bool:
        return self.duty is not None and value(self.duty) > _IDLE_STREAM * self.size

    def as_it_stands(self) -> HeatStream | None:
        """The stream at the model's present values; None if it carries no heat."""
        if not self.carries_heat():
            return None
        duty = value(self.duty)
        if self.source is None:
            line, t = self.line, list(map(value, self.temperatures))
            parts = zip(t[1:], (duty * np.diff(line.share)).tolist(), (1 / line.resistance).tolist())
            keys = {"name": line.name, "kind": "hot" if line.hot else "cold", "t_supply": t[0]}
            keys |= {"dt_contribution": None if line.follows_dt_min else line.contribution}
            keys |= {"split": line.may_split, "soft_target": line.soft_target}
            return parse(HeatStream, keys | {"segments": [{"t_target": end, "duty": q, "h": h} for end, q, h in parts]})
        if (exact := self.source.as_it_stands()) is None:
            return None
        # The states have a check of their own. Their small miss of the flashes must not show here as a duty left
        # undone.
        ratio = duty / sum(part[2] for part in straight_parts(exact)[1])
        if abs(ratio - 1) > _SAME_DUTY:
            return exact
        return exact.replace(segments=[part.replace(duty=ratio * (part.duty or 0.0)) for part in exact.segments or ()])


def stand_in_for(block_stream: BlockStream) -> HeatStream:
    """A constant stream with which to build the problem.

    One that can move becomes a straight line, whose ends need not have values yet.
    """
    if isinstance(block_stream.given, HeatStream):
        return block_stream.given
    ends = block_stream.parts[0].start, block_stream.parts[-1].end
    if isinstance(block_stream.given, UnitStream):
        states = block_stream.states.properties_in, block_stream.states.properties_out
        ends = tuple(block_stream.states.adapter.temperature(next(iter(state.values()))) for state in states)
    start, end = sorted((value(t, exception=False) or 300.0 for t in ends), reverse=block_stream.hot)
    duty = abs(value(sum(part.duty for part in block_stream.parts), exception=False) or 1e6)
    kind = "hot" if block_stream.hot else "cold"
    keys = {"name": block_stream.name, "kind": kind, "dt_contribution": block_stream.contribution}
    return parse(HeatStream, keys | {"t_supply": start, "t_target": end, "duty": duty, "h": block_stream.parts[0].film})


class LineCurves(dict[str, LineCurve]):
    """The curves by name, streams first. `problem` is the case as it was when the block was built.

    The case's numbers become mutable parameters of `block`. Those of the `block_streams` that can move follow the model
    instead.
    """

    def __init__(self, block: ModelBlock, problem: NetworkProblem, block_streams: Sequence[BlockStream]) -> None:
        self.problem, self._block, self._define = problem, block, DefinedVariables(block)
        live = {stream.name: stream for stream in block_streams if not isinstance(stream.given, HeatStream)}
        self._block_streams = list(live.values())
        given = [line for line in problem.lines.values() if line.name not in live]
        defaults = problem.utilities[len(problem.case.utilities) :] if live else []
        straight = [line for line in given if line.share.size == 2 and line not in defaults]
        for key, numbers in (
            ("t_supply", {line.name: float(line.temperature[0]) for line in straight}),
            ("t_target", {line.name: float(line.temperature[-1]) for line in straight}),
            ("stream_duty", {line.name: line.duty for line in given if not line.is_utility}),
            ("price", {line.name: line.price for line in problem.utilities}),
        ):
            block.add_component(key, Param(list(numbers), initialize=numbers, mutable=True))
        block.dt_min = Param(initialize=problem.dt_min, mutable=True)
        block.keeps_its_kind = ConstraintList()
        for name, line in problem.lines.items():
            duty = None if line.is_utility or name in live else block.stream_duty[name]
            size = line.duty or sum(stream.duty or 0.0 for stream in problem.streams)
            if name in live:
                self[name] = self._live(line, live[name])
            elif line in straight:
                self[name] = LineCurve(line, duty, [block.t_supply[name], block.t_target[name]], size)
            elif line in defaults:
                self[name] = LineCurve(line, None, [self._beyond_all(line)] * 2, size)
            else:
                self[name] = LineCurve(line, duty, line.temperature.tolist(), size, line.share[1:-1].tolist())
        self.refuse_unbounded()

    def _as_variable(self, expression: Expr, size: float = 1.0) -> Expr:
        return size * self._define(expression / size) if is_potentially_variable(expression) else expression

    def _live(self, line: Line, block_stream: BlockStream) -> LineCurve:
        size = line.duty or 1.0
        if isinstance(block_stream.given, UnitStream):
            from ...properties.stream._equations import ends

            states, (inlet, outlet) = block_stream.states, ends(block_stream.states)
            gain = states.adapter.flow(inlet) * (states.adapter.enthalpy(outlet) - states.adapter.enthalpy(inlet))
            nodes, edges = list(states.curve.temperature.values()), list(states.curve.edge.values())
            return LineCurve(line, self._as_variable(states.sign * gain, size), nodes, size, edges, block_stream)
        (part,) = block_stream.parts
        start = self._as_variable(part.start)
        end = start if part.end is part.start else self._as_variable(part.end)
        # With a cp, a duty that is not negative says as much.
        if part.latent and end is not start and is_potentially_variable(start - end):
            self._block.keeps_its_kind.add((start - end) * (1 if block_stream.hot else -1) >= 0)
        return LineCurve(line, self._as_variable(part.duty, size), [start, end], size, source=block_stream)

    def _beyond_all(self, default: Line) -> Expr:
        """The temperature of a default utility: dt_min beyond all the streams, wherever they move."""
        sign, half, levels = 1 if default.hot else -1, self._block.dt_min / 2, []
        for curve in self.values():
            if curve.line.is_utility and curve.line.name not in self._block.t_supply:
                continue
            is_like = curve.line.hot == default.hot
            end = sign * curve.temperatures[0 if is_like else -1]
            levels += [] if curve.line.is_utility else [end + 2 * half]
            if curve.line.is_utility or not curve.line.follows_dt_min:
                levels.append(end + (-1 if is_like else 1) * self.contribution(curve) + half)
        clearance = _CLEARANCE * any(curve.is_cubic for curve in self.values())
        return self._as_variable(sign * (greatest(levels, 1e-6) + clearance))

    def contribution(self, curve: LineCurve) -> Expr:
        return self._block.dt_min / 2 if curve.line.follows_dt_min else curve.line.contribution

    def may_match(self, hot: LineCurve, cold: LineCurve) -> bool:
        """Whether a unit between the two is a candidate.

        Streams whose temperatures can move are never ruled out by their present values.
        """
        if all(curve.source is None or all(map(is_constant, curve.temperatures)) for curve in (hot, cold)):
            return self.problem.may_match(hot.line, cold.line)
        return (hot.line.name, cold.line.name) not in self.problem.forbidden

    def _variables(self) -> list[tuple[str, VarData]]:
        variable = [stream for stream in self._block_streams if isinstance(stream.given, VariableStream)]
        entries = ((s.name, entry) for s in variable for entry in (s.parts[0].start, s.parts[0].end, s.parts[0].duty))
        return [(name, var) for name, entry in entries for var in identify_variables(entry, include_fixed=False)]

    def refuse_unbounded(self) -> None:
        for name, var in self._variables():
            if None in var.bounds:
                raise InvalidInput(
                    f"{self._block.name}: stream {name!r} depends on {var.name}, which has no "
                    f"{'lower' if var.lb is None else 'upper'} bound: give it both bounds, or fix it"
                )

    def refuse_reversed(self) -> None:
        """Refuse a hot stream that takes heat, or the reverse. This is only for a process that cannot move."""
        for curve in self.values():
            if curve.duty is not None and value(curve.duty) < -_IDLE_STREAM * curve.size:
                kind, does = ("hot", "takes") if curve.line.hot else ("cold", "gives")
                text = f"stream {curve.line.name!r} is {kind}, but {does} {-value(curve.duty):.6g} W"
                raise InvalidInput(f"{self._block.name}: {text}")

    def start(self) -> None:
        """Update the variables that follow from the process, as far as that needs no flash."""
        for _, var in self._variables():
            if var.value is None and None not in var.bounds:
                var.set_value(0.5 * (var.lb + var.ub))
        self._define.start()

    def start_from_flashes(self) -> None:
        for block_stream in self._block_streams:
            block_stream.start_from_flashes()
        self.start()
        for curve in self.values():
            if curve.source and (duty := value(curve.duty)) > 10 * curve.size:
                curve.size = duty

    def has_real_fluids(self) -> bool:
        return any(block_stream.states is not None for block_stream in self._block_streams)

    def can_move(self) -> bool:
        return bool(self._variables()) or self.has_real_fluids()

    def are_idle(self) -> bool:
        self.start()
        return not any(curve.carries_heat() for curve in self.values())

    def inputs(self) -> list[float]:
        """The duty and the ends of each stream."""
        self.start()
        numbers: list[float] = []
        for curve in (curve for curve in self.values() if not curve.line.is_utility):
            ends: Sequence[Expr | None] = curve.temperatures[0], curve.temperatures[-1]
            if curve.source and curve.source.states is not None:
                stand_in = stand_in_for(curve.source)
                ends = stand_in.t_supply, stand_in.t_target
            numbers += map(value, (curve.duty, *ends))
        return numbers

    def case(self) -> IntegrationCase:
        self.start()
        lines, stated = self.problem.lines, self.problem.case
        streams = [stream for line in self.problem.streams if (stream := self[line.name].as_it_stands())]
        heats = {utility.name: heat_of_a_kg(utility) for utility in stated.utilities}
        utilities = [
            Utility(
                name=line.name,
                kind="hot" if line.hot else "cold",
                t_supply=value(self[line.name].temperatures[0]),
                t_target=value(self[line.name].temperatures[1]),
                h=1 / float(line.resistance[0]),
                dt_contribution=None if line.follows_dt_min else line.contribution,
                price=f"{value(self._block.price[line.name])!r} {currency_of(stated)}/W/yr",
                latent_heat=heats.get(line.name) or None,
                max_load=line.cap if line.cap < math.inf else None,
            )
            for line in self.problem.utilities
        ]
        if not streams:
            raise InvalidInput(f"{self._block.name}: none of its streams carries heat")
        idle = set(lines) - {stream.name for stream in streams} - {utility.name for utility in utilities}
        rules = {
            key: [pair for pair in getattr(stated, key) if idle.isdisjoint(pair)] for key in ("forbidden", "required")
        }
        keys = {"streams": streams, "utilities": utilities, "dt_min": value(self._block.dt_min), "existing": ()}
        return changed(stated, keys | rules)
