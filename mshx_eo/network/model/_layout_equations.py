"""The equations of units in a given order along their streams: balances, splits, approaches and areas.

A stream is followed by the share of its duty exchanged so far, which serves isothermal, segmented and real streams as
well as those of constant cp. Each big-M is an expression of the streams' duties and temperatures. So none can go stale,
and a global solver bounds it by their present bounds.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypedDict

from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.environ import Any as AnyIndex
from pyomo.environ import Block, Constraint, ConstraintList, Suffix, VarList, units, value
from scipy.cluster.hierarchy import DisjointSet

from ..._core._pyomo_types import Expr, ModelBlock
from ...errors import InvalidInput
from ...integration._existing_units import Place
from ...nlp._smooth import absolute
from ..data._network import Layout, layouts
from ._curves import LineCurve, LineCurves
from ._unit_equations import Span, UnitEquations, ZonePlan

Key = tuple[str, str, int]  # hot, cold and stage
LEAST_FRACTION = 1e-4  # of a stream's flow, in a unit that is known to exist
_LEAST_APPROACH, _ROOM = 1e-3, 1.0  # K
_NO_DUTY = 1e-7  # of a stream's typical one


@dataclass(frozen=True)
class Candidate:
    """Where a unit would stand. A utility has no place, unless it passes its units in series."""

    hot_place: Place | None
    cold_place: Place | None


class UnitValues(NamedTuple):
    duty: float
    hot_fraction: float = 1.0
    cold_fraction: float = 1.0


def layouts_by_key(candidates: Mapping[Key, Candidate]) -> dict[str, Layout]:
    return layouts(((key[0], c.hot_place), (key[1], c.cold_place)) for key, c in candidates.items())


def given_duty(hot: LineCurve, cold: LineCurve) -> Expr | None:
    """The smaller of a match's two stream duties, among those that no solve can move. None if both can."""
    given = [c.duty for c in (hot, cold) if c.duty is not None and not is_potentially_variable(c.duty)]
    return 0.5 * (sum(given) - absolute(given[0] - given[1])) if len(given) == 2 else next(iter(given), None)


def duty_limit(hot: LineCurve, cold: LineCurve) -> Expr:
    """A duty that the match cannot exceed."""
    return next(duty for duty in (given_duty(hot, cold), hot.duty, cold.duty) if duty is not None)


def typical_duty(hot: LineCurve, cold: LineCurve) -> float:
    return min(hot.size, cold.size)


def _implied_balances(curves: LineCurves, keys: list[Key]) -> set[str]:
    """The streams whose energy balance follows from the others'.

    A group of streams with given duties that only exchange heat among themselves has one balance too many. As an
    equation it would make the Jacobian singular, so that of the largest stream is only kept within a band. A group with
    an IDAES unit's stream counts only if its duties balance already.
    """
    groups, implied = DisjointSet(name for key in keys for name in key[:2]), set()
    for hot, cold, _ in keys:
        groups.merge(hot, cold)
    for group in ([curves[name] for name in sorted(names)] for names in groups.subsets()):
        if any(curve.duty is None or curve.line.soft_target or curve.has_a_free_duty() for curve in group):
            continue
        largest = max(group, key=lambda curve: curve.size)
        surplus = sum(value(curve.duty) * (1 if curve.line.hot else -1) for curve in group)
        if abs(surplus) < _NO_DUTY * largest.size or not any(curve.is_cubic for curve in group):
            implied.add(largest.line.name)
    return implied


class LayoutSettings(TypedDict, total=False):
    is_fixed: bool
    is_final: bool
    entering: Mapping[str, Expr] | None
    oversized: frozenset[Key]


class LayoutEquations:
    """Adds the equations to `block`. They use the variables `exists`, `duty` and `area` of `owner`.

    If the layout `is_fixed`, every unit exists, and the equations form a regular NLP. Streams enter at the shares in
    `entering`, or else at their supply. Unless it `is_final`, they may leave short of their targets.
    """

    def __init__(
        self,
        block: ModelBlock,
        owner: ModelBlock,
        curves: LineCurves,
        candidates: Mapping[Key, Candidate],
        *,
        is_isothermal: bool,
        mean: str,
        is_fixed: bool = False,
        is_final: bool = True,
        entering: Mapping[str, Expr] | None = None,
        oversized: frozenset[Key] = frozenset(),
    ) -> None:
        self.block, self._owner, self._curves, self.candidates = block, owner, curves, dict(candidates)
        self._is_isothermal = is_isothermal
        self.is_fixed = is_fixed
        self._is_final = is_final
        self._oversized = oversized
        self.leaving: dict[str, Expr] = {}
        self._spans: dict[tuple[Key, bool], Span] = {}
        # Each stage has its flow fractions, if they are free.
        self._stages: list[tuple[bool, list[list[Key]], list[VarData]]] = []
        self._shares: list[tuple[VarData, Expr, Expr, Expr]] = []  # each is the one before, plus a heat over a duty
        block.scaling_factor = Suffix(direction=Suffix.EXPORT)
        block.share, block.fraction = VarList(), VarList(bounds=(LEAST_FRACTION * is_fixed, 1))
        block.stage_balance, block.branch_balance, block.split = ConstraintList(), ConstraintList(), ConstraintList()
        keys, stream_layouts = list(candidates), layouts_by_key(candidates)
        self._implied = _implied_balances(curves, keys) if is_fixed else set()
        for name, curve in curves.items():
            stages = [[[keys[n] for n, _ in branch] for branch in stage] for stage in stream_layouts.get(name, [])]
            self._add_stream(curve, stages, (entering or {}).get(name, 0.0))

        block.difference, block.approach, block.mean_difference = VarList(), ConstraintList(), ConstraintList()
        block.zones, block.heat_transfer = Block(AnyIndex), Constraint(AnyIndex)
        block.duty_needs_unit = Constraint(AnyIndex)
        self.units = {key: self._add_unit(key, mean) for key in keys}

    def heat(self, key: Key) -> Expr:
        return self._owner.duty[key] / units.W

    def _add_stream(self, curve: LineCurve, stages: list[list[list[Key]]], entering: Expr) -> None:
        line, duty, size = curve.line, curve.duty, curve.size
        is_firm = self._is_final and not line.soft_target
        if duty is None:
            keys = [key for stage in stages for branch in stage for key in branch]
            duty, size = sum(map(self.heat, keys)), sum(self._size(key) for key in keys)
        elif is_firm and not stages:
            if not (self.is_fixed and is_potentially_variable(duty)):
                raise InvalidInput(f"stream {line.name!r} has no match that is allowed and hot or cold enough")
            self.block.stage_balance.add((-_NO_DUTY, duty / size, _NO_DUTY))
        for stage in stages:
            heat = sum(self.heat(key) for branch in stage for key in branch)
            is_last = stage is stages[-1] and (is_firm or line.is_utility)
            leaving = 1.0 if is_last else self._share(1.0, entering, heat, duty)
            if is_last and line.name in self._implied:
                self.block.stage_balance.add((-_NO_DUTY, ((1 - entering) * duty - heat) / size, _NO_DUTY))
            elif not (is_last and line.is_utility):  # its flow is whatever closes its balance
                self.block.stage_balance.add(_balance(leaving - entering, heat, duty, size))
            self._add_stage(curve, stage, (entering, leaving), duty, size)
            entering = leaving
        self.leaving[line.name] = entering

    def _share(self, most: float | None, before: Expr, heat: Expr, duty: Expr) -> VarData:
        var = self.block.share.add()
        var.bounds, var.value = (0, most), 0.5
        self._shares.append((var, before, heat, duty))
        return var

    def _add_stage(self, curve: LineCurve, stage: list[list[Key]], span: Span, duty: Expr, size: float) -> None:
        line, fractions = curve.line, []
        # Branches that may not pass the target can only mix to it if each ends there.
        ends_together = self._is_isothermal or (isinstance(span[1], float) and not curve.may_overshoot)
        if all(len(branch) == 1 for branch in stage) and (len(stage) == 1 or ends_together or not line.may_split):
            self._spans |= {(key, line.hot): span for (key,) in stage}
            if len(stage) > 1 and not line.may_split:
                self.block.split.add(sum(self._owner.exists[key] for (key,) in stage) <= 1)
        else:
            fractions = [self.block.fraction.add() for _ in stage]
            self.block.split.add(sum(fractions) == 1) if len(stage) > 1 else fractions[0].fix(1.0)
        for branch, fraction in zip(stage, fractions):
            fraction.value, start = 1 / len(stage), span[0]
            for key in branch:
                end = self._share(None if curve.may_overshoot else 1.0, start, self.heat(key), duty * fraction)
                self.block.branch_balance.add(_balance(fraction * (end - start), self.heat(key), duty, size))
                if not self.is_fixed and not is_potentially_variable(duty):  # as for the whole flow: a linear cut
                    self.block.branch_balance.add(end - start >= self.heat(key) / duty)
                self._spans[key, line.hot], start = (start, end), end
        self._stages.append((line.hot, stage, fractions))

    def _size(self, key: Key) -> float:
        return typical_duty(self._curves[key[0]], self._curves[key[1]])

    def _add_unit(self, key: Key, mean: str) -> UnitEquations:
        hot, cold, exists = self._curves[key[0]], self._curves[key[1]], self._owner.exists[key]
        needed = self._curves.contribution(hot) + self._curves.contribution(cold)
        needed, relief = 0.5 * (needed + _LEAST_APPROACH + absolute(needed - _LEAST_APPROACH)), None
        if not self.is_fixed:
            # An idle unit leaves its branches as they enter, so neither is past its target.
            relief = (needed + _ROOM + cold.temperatures[-1] - hot.temperatures[-1]) * (1 - exists)
            size = self._size(key)
            if hot.duty is None and cold.duty is None:  # it takes a utility on to its target, whatever that needs
                self.block.duty_needs_unit[key] = exists >= 1
            else:
                self.block.duty_needs_unit[key] = self.heat(key) / size <= exists * duty_limit(hot, cold) / size
        spans = self._spans.get((key, True), (0.0, 1.0)), self._spans.get((key, False), (0.0, 1.0))
        unit = UnitEquations(hot, cold, spans, needed, relief, mean)
        if not unit.is_curved:
            unit.add_straight(self.block)
            self._add_area(key, unit)
        return unit

    def _add_area(self, key: Key, unit: UnitEquations) -> None:
        area, needed = self._owner.area[key] / units.m**2, self.heat(key) * unit.area_for_each_watt
        is_exact = self.is_fixed and key not in self._oversized
        self.block.heat_transfer[key] = area == needed if is_exact else area >= needed

    def place_zones_evenly(self) -> None:
        """Give each unit on a curved stream equal zones, which are roughly right at any values."""
        for key, unit in self.units.items():
            if unit.is_curved:
                self._place(key, unit.even_plan())

    def place_zones(self, key: Key, parts: int, margin: float, shortfall: float) -> None:
        """Put a unit's zones between the corners that it now contains.

        `margin` and `shortfall` add to its least approach, in K.
        """
        self._place(key, self.units[key].present_plan(parts))
        self.block.zones[key].margin.set_value(margin)
        self.block.zones[key].shortfall.set_value(shortfall)

    def _place(self, key: Key, plan: ZonePlan) -> None:
        unit, zones = self.units[key], self.block.zones
        if plan != unit.plan:
            if key in zones:
                del zones[key]
            unit.add_zones(zones[key], plan)
            self._add_area(key, unit)

    def settings(self) -> dict[Key, UnitValues]:
        """The present duty and branch fractions of each unit.

        Where a split has no variable, a branch's flow goes with its duty.
        """
        duties = {key: max(self._owner.duty[key].value, 0.0) for key in self.candidates}
        flows: dict[tuple[Key, bool], float] = {}
        for hot, stage, fractions in self._stages:
            total = sum(duties[branch[0]] for branch in stage)
            shares = [var.value for var in fractions] or [duties[key] / total if total else 1.0 for (key,) in stage]
            flows |= {(key, hot): share for branch, share in zip(stage, shares) for key in branch}
        return {
            key: UnitValues(duty, *(flows.get((key, hot), 1.0) for hot in (True, False)))
            for key, duty in duties.items()
        }

    def start_streams(self, settings: Mapping[Key, UnitValues]) -> None:
        """Start the shares from the owner's duties and from these units' fractions. Other branches get no flow."""
        for hot, stage, fractions in self._stages:
            flows = [max((settings[k][2 - hot] for k in branch if k in settings), default=0.0) for branch in stage]
            for var, flow in zip(fractions, flows):
                if not var.fixed:
                    var.set_value(max(flow / sum(flows) if sum(flows) else 1 / len(flows), var.lb))
        for var, before, heat, duty in self._shares:
            share = value(before) + (value(heat) / value(duty) if value(duty) > 0 else 0.0)
            var.set_value(max(min(share, var.ub or share), 0.0))

    def start_units(self, keeps_areas: bool = False) -> None:
        """Start each unit's differences and area. With `keeps_areas`, an area is only raised to what its unit needs."""
        for key, unit in self.units.items():
            unit.start()
            area, needed = self._owner.area[key], max(value(self.heat(key) * unit.area_for_each_watt), 0.0)
            if not area.fixed:
                area.set_value(max(needed, area.value if keeps_areas else 0.0, area.lb or 0.0), skip_validation=True)
            scale = 1 / max(needed, 1.0)
            self._owner.scaling_factor[area] = self.block.scaling_factor[self.block.heat_transfer[key]] = scale


def _balance(share: Expr, heat: Expr, duty: Expr, size: float) -> object:
    """The equation that `heat` is this share of a `duty`. A variable duty may vanish, so it is not divided by."""
    return share * duty / size == heat / size if is_potentially_variable(duty) else share == heat / duty
