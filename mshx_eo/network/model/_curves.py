"""The streams and utilities of a superstructure as algebra, and as a case at the model's present values."""

from __future__ import annotations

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
from ...targeting.blocks._area_equations import Definitions
from ...targeting.blocks._streams import BlockStream, UnitStream, VariableStream
from ..data._lines import SiteStream
from ..data._problem import Site

CORNER_WIDTH = 1e-7  # share of a duty
_ROUNDING, _ROUNDING_AT_A_PLATEAU = 1e-3, 1e-5  # K, at a corner between straight segments
_IDLE_STREAM = 1e-6  # of a stream's typical duty
_SAME_DUTY = 1e-3  # between a unit's states and their flashes
_CLEARANCE = 0.1  # K more for a default utility, since a unit on a real fluid keeps a margin


@dataclass(eq=False)
class Curve:
    """Temperature against the share of its duty, in dimensionless SI. A utility has no `duty`.

    `line` has its name, its rules and its film coefficients, and `size` is its typical duty. `corners` are the shares
    between its segments. A segment is straight, or else a cubic through four `temperatures`.
    """

    line: SiteStream
    duty: Expr | Any  # None for a utility
    temperatures: list[Expr]
    size: float
    corners: list[Expr] = field(default_factory=list)
    path: BlockStream | None = None

    @property
    def is_cubic(self) -> bool:
        return len(self.temperatures) > len(self.corners) + 2

    @property
    def is_bent(self) -> bool:
        return len(self.temperatures) > 2

    @property
    def may_overshoot(self) -> bool:
        if self.path is None:
            return self.line.may_overshoot
        return not self.is_bent and self.temperatures[0] is not self.temperatures[1]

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
        """Rounded to the safe side: a hot stream is never too hot, nor a cold one too cold."""
        width = min((_ROUNDING if before * after else _ROUNDING_AT_A_PLATEAU) / abs(after - before), 1e-4)
        size = magnitude(past, width)
        return 0.5 * (after - before) * (past + (past**2 / size if (after > before) == self.line.hot else size))

    def resistance(self, start: Expr, end: Expr) -> Expr:
        """1 / h, averaged between two shares."""
        films = self.line.resistance
        changes = zip(self.line.share[1:-1].tolist(), np.diff(films).tolist())
        return float(films[0]) + sum(
            step * (1 - progress(at, start, end, CORNER_WIDTH)) for at, step in changes if step
        )

    def sharp_corners(self) -> list[int]:
        """The numbers of those at which a unit's stream boils or condenses."""
        marks = self.path.states.curve.marks.items() if self.path and self.is_cubic else ()
        return [j - 1 for (j, _), mark in marks if value(mark)]

    def has_a_free_duty(self) -> bool:
        """Whether it is a variable stream, and that depends on a variable that is not fixed."""
        if self.path is None or self.path.states is not None:
            return False
        return any(True for _ in identify_variables(self.path.parts[0].duty, include_fixed=False))

    def carries_heat(self) -> bool:
        return self.duty is not None and value(self.duty) > _IDLE_STREAM * self.size

    def as_it_stands(self) -> HeatStream | None:
        """None if it carries no heat."""
        if not self.carries_heat():
            return None
        duty = value(self.duty)
        if self.path is None:
            line, t = self.line, list(map(value, self.temperatures))
            parts = zip(t[1:], (duty * np.diff(line.share)).tolist(), (1 / line.resistance).tolist())
            keys = {"name": line.name, "kind": "hot" if line.hot else "cold", "t_supply": t[0]}
            keys |= {"dt_contribution": None if line.follows_dt_min else line.contribution}
            keys |= {"split": line.may_split, "soft_target": line.soft_target}
            return parse(HeatStream, keys | {"segments": [{"t_target": end, "duty": q, "h": h} for end, q, h in parts]})
        if (exact := self.path.as_it_stands()) is None:
            return None
        # The states are checked on their own. What they miss their flashes by would show as a duty left undone.
        ratio = duty / sum(part[2] for part in straight_parts(exact)[1])
        if abs(ratio - 1) > _SAME_DUTY:
            return exact
        return exact.replace(segments=[part.replace(duty=ratio * (part.duty or 0.0)) for part in exact.segments or ()])


def stand_in_for(path: BlockStream) -> HeatStream:
    """A constant stream as it is; any other as a straight one between its ends, which need not have values yet."""
    if isinstance(path.given, HeatStream):
        return path.given
    ends = path.parts[0].start, path.parts[-1].end
    if isinstance(path.given, UnitStream):
        states = path.states.properties_in, path.states.properties_out
        ends = tuple(path.states.medium.temperature(next(iter(state.values()))) for state in states)
    start, end = sorted((value(t, exception=False) or 300.0 for t in ends), reverse=path.hot)
    duty = abs(value(sum(part.duty for part in path.parts), exception=False) or 1e6)
    keys = {"name": path.name, "kind": "hot" if path.hot else "cold", "dt_contribution": path.contribution}
    return parse(HeatStream, keys | {"t_supply": start, "t_target": end, "duty": duty, "h": path.parts[0].film})


class Curves(dict[str, Curve]):
    """By name, streams first. `site` is the case as it was when the block was built.

    What the case states becomes a mutable parameter of `block`. The streams of `paths` follow the model instead.
    """

    def __init__(self, block: ModelBlock, site: Site, paths: Sequence[BlockStream]) -> None:
        self.site, self._block, self._define = site, block, Definitions(block)
        live = {path.name: path for path in paths if not isinstance(path.given, HeatStream)}
        self._paths = list(live.values())
        given = [line for line in site.lines.values() if line.name not in live]
        defaults = site.utilities[len(site.case.utilities) :] if live else []
        straight = [line for line in given if line.share.size == 2 and line not in defaults]
        for key, numbers in (
            ("t_supply", {line.name: float(line.temperature[0]) for line in straight}),
            ("t_target", {line.name: float(line.temperature[-1]) for line in straight}),
            ("stream_duty", {line.name: line.duty for line in given if not line.is_utility}),
            ("price", {line.name: line.price for line in site.utilities}),
        ):
            block.add_component(key, Param(list(numbers), initialize=numbers, mutable=True))
        block.dt_min = Param(initialize=site.dt_min, mutable=True)
        block.keeps_its_kind = ConstraintList()
        for name, line in site.lines.items():
            duty = None if line.is_utility or name in live else block.stream_duty[name]
            size = line.duty or sum(stream.duty or 0.0 for stream in site.streams)
            if name in live:
                self[name] = self._live(line, live[name])
            elif line in straight:
                self[name] = Curve(line, duty, [block.t_supply[name], block.t_target[name]], size)
            elif line in defaults:
                self[name] = Curve(line, None, [self._beyond_all(line)] * 2, size)
            else:
                self[name] = Curve(line, duty, line.temperature.tolist(), size, line.share[1:-1].tolist())
        self.refuse_unbounded()

    def _kept(self, expression: Expr, size: float = 1.0) -> Expr:
        return size * self._define(expression / size) if is_potentially_variable(expression) else expression

    def _live(self, line: SiteStream, path: BlockStream) -> Curve:
        size = line.duty or 1.0
        if isinstance(path.given, UnitStream):
            from ...properties.stream._equations import ends

            states, (inlet, outlet) = path.states, ends(path.states)
            gain = states.medium.flow(inlet) * (states.medium.enthalpy(outlet) - states.medium.enthalpy(inlet))
            nodes, edges = list(states.curve.temperature.values()), list(states.curve.edge.values())
            return Curve(line, self._kept(states.sign * gain, size), nodes, size, edges, path)
        (part,) = path.parts
        start = self._kept(part.start)
        end = start if part.end is part.start else self._kept(part.end)
        # With a cp, a duty that is not negative says as much.
        if part.latent and end is not start and is_potentially_variable(start - end):
            self._block.keeps_its_kind.add((start - end) * (1 if path.hot else -1) >= 0)
        return Curve(line, self._kept(part.duty, size), [start, end], size, path=path)

    def _beyond_all(self, default: SiteStream) -> Expr:
        """Where a case would have its default utility."""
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
        return self._kept(sign * (greatest(levels, 1e-6) + clearance))

    def contribution(self, curve: Curve) -> Expr:
        return self._block.dt_min / 2 if curve.line.follows_dt_min else curve.line.contribution

    def may_match(self, hot: Curve, cold: Curve) -> bool:
        """Streams whose temperatures can move are never ruled out by where they stand."""
        if all(curve.path is None or all(map(is_constant, curve.temperatures)) for curve in (hot, cold)):
            return self.site.may_match(hot.line, cold.line)
        return (hot.line.name, cold.line.name) not in self.site.forbidden

    def _variables(self) -> list[tuple[str, VarData]]:
        parts = ((path.name, path.parts[0]) for path in self._paths if isinstance(path.given, VariableStream))
        return [
            (name, var)
            for name, part in parts
            for expression in (part.start, part.end, part.duty)
            for var in identify_variables(expression, include_fixed=False)
        ]

    def refuse_unbounded(self) -> None:
        for name, var in self._variables():
            if None in var.bounds:
                raise InvalidInput(
                    f"{self._block.name}: stream {name!r} depends on {var.name}, which has no "
                    f"{'lower' if var.lb is None else 'upper'} bound: give it both bounds, or fix it"
                )

    def refuse_reversed(self) -> None:
        """For a process that cannot move."""
        for curve in self.values():
            if curve.duty is not None and value(curve.duty) < -_IDLE_STREAM * curve.size:
                kind, does = ("hot", "takes") if curve.line.hot else ("cold", "gives")
                text = f"stream {curve.line.name!r} is {kind}, but {does} {-value(curve.duty):.6g} W"
                raise InvalidInput(f"{self._block.name}: {text}")

    def start(self) -> None:
        """Follow the process, as far as that needs no flash."""
        for _, var in self._variables():
            if var.value is None and None not in var.bounds:
                var.set_value(0.5 * (var.lb + var.ub))
        self._define.start()

    def seed(self) -> None:
        for path in self._paths:
            path.seed()
        self.start()
        for curve in self.values():
            if curve.path and (duty := value(curve.duty)) > 10 * curve.size:
                curve.size = duty

    def has_real_fluids(self) -> bool:
        return any(path.states is not None for path in self._paths)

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
            if curve.path and curve.path.states is not None:
                stand_in = stand_in_for(curve.path)
                ends = stand_in.t_supply, stand_in.t_target
            numbers += map(value, (curve.duty, *ends))
        return numbers

    def case(self) -> IntegrationCase:
        self.start()
        lines, stated = self.site.lines, self.site.case
        streams = [stream for line in self.site.streams if (stream := self[line.name].as_it_stands())]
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
            for line in self.site.utilities
        ]
        if not streams:
            raise InvalidInput(f"{self._block.name}: none of its streams carries heat")
        idle = set(lines) - {stream.name for stream in streams} - {utility.name for utility in utilities}
        rules = {
            key: [pair for pair in getattr(stated, key) if idle.isdisjoint(pair)] for key in ("forbidden", "required")
        }
        keys = {"streams": streams, "utilities": utilities, "dt_min": value(self._block.dt_min), "existing": ()}
        return changed(stated, keys | rules)
