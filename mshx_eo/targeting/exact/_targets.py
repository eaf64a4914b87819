"""`target`: the least utilities of a process, its pinches and its composite curves.

The problem table gives them (`_cascade.py`). With forbidden matches or soft targets, a linear program does
(`_transshipment.py`).
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core._results import Result
from ...errors import Infeasible, InvalidInput
from ...fluids._identity import StreamFluid, as_data
from ...integration._built_in_prices import refuse_unpriced_rivals
from ...integration._case import IntegrationCase, hours_of, periods_of, shares_of
from ...integration._periods import by_period, each_over_the_year, in_period, listed_periods, over_the_year
from ...integration._rules import Rules, fluids_of, warnings_of
from ...integration._segments import Segments, assumptions, dt_min_of, segmented_streams
from ...integration._streams import Utility, flows_of
from ...streams._composite import composite
from ._cascade import ZERO_SHARE, Cascade
from ._utility_loads import loads_by, loads_of, with_defaults

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class PinchPoint:
    """A temperature of the cascade that no heat passes.

    Attributes:
        shifted: K on the shifted scale.
        hot: K of the hot streams there. None if the case has no dt_min, since each stream then has its own scale.
        cold: Likewise of the cold streams.
    """

    shifted: float
    hot: float | None
    cold: float | None


@dataclass(frozen=True)
class TargetBasis:
    """The data behind a `Targets`, which cost targets and networks go on from.

    If rules were applied, `ruled` has them, and the streams with their whole duties.
    """

    process: Segments
    cascade: Cascade
    utilities: Sequence[Utility]
    loads: np.ndarray
    dt_min: float
    ruled: tuple[Segments, Rules] | None
    shares: tuple[float, ...] = ()

    @cached_property
    def balanced(self) -> Segments:
        """The streams, and the utilities at their loads."""
        return self.process.joined(replace(Segments.of_utilities(self.utilities), duty=self.loads).only(self.loads > 0))


@dataclass(frozen=True)
class Targets(Result):
    """The energy targets of a process.

    With `periods`, the figures are means over the year. The pinches and the curves are then those of each period, and
    asking the year for a curve raises `InvalidInput`.

    Attributes:
        dt_min: K; None if each stream has its own contribution.
        hot_utility: The least W of heating.
        cold_utility: The least W of cooling.
        heat_recovery: W that pass between process streams.
        utility_loads: W of each utility. They exceed the least only where a glide, a cap or a price calls for it.
        zero_flow_temperatures: Each shifted K that no heat passes, from the top; the ends of the cascade count too.
        pinches: Those of them that lie between its ends.
        is_threshold: Whether one kind of utility suffices.
        notes: What was assumed.
        warnings: Why the figures may be wrong for the real plant, or which rules were not applied.
        vented: W left undone on each stream with a soft target.
        utility_flows: kg/s of the utilities that say how much heat a kg carries.
        periods: By name, the targets of each.
        fluids: The substances and the model of each stream that is a real fluid.
    """

    dt_min: float | None
    hot_utility: float
    cold_utility: float
    heat_recovery: float
    utility_loads: dict[str, float]
    zero_flow_temperatures: tuple[float, ...]
    pinches: tuple[PinchPoint, ...]
    is_threshold: bool
    notes: tuple[str, ...]
    _basis: TargetBasis = field(repr=False, compare=False)
    warnings: tuple[str, ...] = ()
    vented: dict[str, float] = field(default_factory=dict)
    utility_flows: dict[str, float] = field(default_factory=dict)
    periods: dict[str, Targets] = field(default_factory=dict)
    fluids: tuple[StreamFluid, ...] = ()

    def _refuse_a_year(self) -> None:
        if self.periods:
            raise InvalidInput(f"each period has curves of its own: take periods[{next(iter(self.periods))!r}]")

    @cached_property
    def threshold_dt_min(self) -> float | None:
        """The largest dt_min in K at which one kind of utility suffices. None if there is no such limit."""

        def suffices(dt_min: float) -> bool:
            cascade = Cascade(whole.shifted(dt_min))
            least = _least_utilities(whole, dt_min, rules) if rules else (cascade.hot_utility, cascade.cold_utility)
            return min(least) <= cascade.zero

        if self.periods:
            return None
        whole, rules = self._basis.ruled or (self._basis.process, None)
        low, high = 0.0, 2 * float(whole.high.max() - whole.low.min()) + 1
        if not suffices(low) or suffices(high):
            return None
        while high - low > 1e-7:
            low, high = (middle, high) if suffices(middle := 0.5 * (low + high)) else (low, middle)
        return round(low, 5)

    def to_dict(self) -> dict[str, Any]:
        """Its figures as plain data, in SI."""
        keys = ("dt_min", "hot_utility", "cold_utility", "heat_recovery", "utility_loads", "zero_flow_temperatures")
        keys += ("is_threshold", "threshold_dt_min", "vented", "notes", "warnings")  # type: ignore[assignment]
        pinches = list(map(asdict, self.pinches))
        more = {"pinches": pinches, "utility_flows": self.utility_flows, "fluids": as_data(self.fluids)}
        return {key: getattr(self, key) for key in keys} | more | listed_periods(self.periods, self._basis.shares)

    def problem_table(self) -> pd.DataFrame:
        """The shifted intervals from the top down, with the surplus of each and the heat that enters and leaves it, in
        SI.

        An isothermal one has no `net_cp`.
        """
        self._refuse_a_year()
        cascade = self._basis.cascade
        t, flow, surplus = cascade.temperature[::-1], cascade.flow[::-1], cascade.surplus[::-1]
        heat, span = np.diff(surplus), -np.diff(t)
        net_cp = np.divide(heat, span, out=np.full(heat.size, np.nan), where=span > 0)
        intervals = {"t_high": t[:-1], "t_low": t[1:], "net_cp": net_cp, "surplus": heat}
        columns = intervals | {"heat_in": flow[:-1], "heat_out": flow[1:]}
        return _frame(columns, (span > 0) | (heat != 0))

    def grand_composite_curve(self) -> pd.DataFrame:
        """The `heat` (W) that flows down past each `shifted_temperature` (K), from the top."""
        self._refuse_a_year()
        t, flow = self._basis.cascade.temperature[::-1], self._basis.cascade.flow[::-1]
        return _frame({"shifted_temperature": t, "heat": flow}, _moves(t, flow))

    def composite_curves(self, *, shifted: bool = False, balanced: bool = False) -> pd.DataFrame:
        """The `temperature` (K) against `heat` (W) of the hot `side`, and then of the cold one.

        `shifted` moves each stream by its share of dt_min. `balanced` takes the utilities in, so that both span the
        same heat.
        """
        import pandas as pd

        self._refuse_a_year()
        segments = self._basis.balanced if balanced else self._basis.process
        segments = segments.shifted(self._basis.dt_min) if shifted else segments
        tables = []
        for side, kept in (("hot", segments.hot), ("cold", ~segments.hot)):
            if kept.any():
                t, heat = composite(segments.low[kept], segments.high[kept], segments.duty[kept])
                heat = heat + (self.cold_utility if side == "cold" and not balanced else 0.0)
                tables.append(_frame({"side": np.full(t.size, side), "heat": heat, "temperature": t}, _moves(t, heat)))
        return pd.concat(tables, ignore_index=True)


def basis_of(targets: Targets) -> TargetBasis:
    return targets._basis


def _moves(t: np.ndarray, heat: np.ndarray) -> np.ndarray:
    return np.append(True, (np.diff(t) != 0) | (np.diff(heat) != 0))


def _frame(columns: dict[str, np.ndarray], kept: np.ndarray) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame({name: column[kept] for name, column in columns.items()})


def target(case: IntegrationCase) -> Targets:
    """Find the least utilities of a process, its pinches and the load of each utility, by the problem table.

    Args:
        case: The streams and utilities. Its `forbidden` matches, soft targets and `periods` apply.

    Returns:
        The targets.

    Raises:
        InvalidInput: The case has no dt_min, or a fluid is unknown, out of its range, or without a good model.
        Infeasible: The utilities cannot do the job, a liquid would freeze, or an oil would boil.

    Example:
        >>> import mshx_eo as mx
        >>> hot = mx.HeatStream(name="oil", t_supply=400, t_target=320, cp="2 kW/K")
        >>> cold = mx.HeatStream(name="feed", t_supply=300, t_target=400, cp="2 kW/K")
        >>> case = mx.IntegrationCase(streams=[hot, cold], dt_min=10)
        >>> round(mx.target(case).hot_utility)
        40000
    """
    refuse_unpriced_rivals(case)
    found = targets_of(case)(case.dt_min)
    notes = (*found.notes, *assumptions(case))
    return replace(found, notes=notes, warnings=warnings_of(case, "target"), fluids=fluids_of(case))


def targets_of(case: IntegrationCase) -> Callable[[float | None], Targets]:
    """The case's targets as a function of dt_min. Real fluids are flashed only once."""
    if case.periods:
        each = {}
        for name, period_case in periods_of(case).items():
            with in_period(name):
                each[name] = targets_of(period_case)
        return partial(_of_the_year, each, shares_of(case))
    streams = segmented_streams(case)
    return partial(targets_at, case, Segments.of_streams(streams), rules=Rules.of(case, streams))


def _of_the_year(
    each: Mapping[str, Callable[[float | None], Targets]], shares: tuple[float, ...], dt_min: float | None
) -> Targets:
    periods = {}
    for name, targets_then in each.items():
        with in_period(name):
            periods[name] = targets_then(dt_min)
    found = list(periods.values())
    return replace(
        found[0],
        hot_utility=over_the_year(shares, (period.hot_utility for period in found)),
        cold_utility=over_the_year(shares, (period.cold_utility for period in found)),
        heat_recovery=over_the_year(shares, (period.heat_recovery for period in found)),
        utility_loads=each_over_the_year(shares, [period.utility_loads for period in found]),
        utility_flows=each_over_the_year(shares, [period.utility_flows for period in found]),
        vented=each_over_the_year(shares, [period.vented for period in found]),
        zero_flow_temperatures=(),
        pinches=(),
        is_threshold=all(period.is_threshold for period in found),
        notes=by_period({name: period.notes for name, period in periods.items()}),
        periods=periods,
        _basis=replace(found[0]._basis, shares=shares),
    )


def _least_utilities(process: Segments, dt_min: float, rules: Rules) -> list[float]:
    from ._transshipment import Transshipment

    return Transshipment(process, (), dt_min, rules).shortfall().tolist()


def _under_rules(
    process: Segments, utilities: Sequence[Utility], dt_min: float, hours: float, rules: Rules
) -> tuple[Segments, float, np.ndarray]:
    """Returns the streams as far as they are used, the extra utility that forbidden matches cost, and the utilities'
    loads.
    """
    from ._transshipment import Transshipment

    program, whole = Transshipment(process, utilities, dt_min, rules), Cascade(process.shifted(dt_min))
    try:
        loads = loads_by(program, whole, utilities, dt_min, hours)
    except Infeasible as refusal:
        remedy = "; or allow a forbidden match" * bool(rules.forbidden)
        raise Infeasible(f"{refusal}{remedy}", **refusal.details) from None
    used, penalty = program.trimmed(), 0.0
    if rules.forbidden and used.duty.any():
        heating = _least_utilities(used, dt_min, replace(rules, soft=(False,) * len(rules.soft)))[0]
        penalty = heating - Cascade(used.shifted(dt_min)).hot_utility
    return used, penalty if penalty > 10 * whole.zero else 0.0, loads


def targets_at(case: IntegrationCase, process: Segments, dt_min: float | None, rules: Rules | None = None) -> Targets:
    used = dt_min_of(case) if dt_min is None else dt_min
    utilities, whole, penalty, vented = with_defaults(case.utilities, process, used), process, 0.0, {}
    if rules:
        process, penalty, loads = _under_rules(whole, utilities, used, hours_of(case.cost), rules)
        left = np.bincount(whole.owner, whole.duty - process.duty).tolist()
        vented = {name: duty for name, is_soft, duty in zip(rules.names, rules.soft, left) if is_soft}
        process = process.only(process.duty > 0) if process.duty.any() else process
        cascade = Cascade(process.shifted(used), penalty, 10 * ZERO_SHARE * float(whole.duty.sum()))
    else:
        cascade = Cascade(process.shifted(used))
        loads = loads_of(cascade, utilities, used, hours_of(case.cost))
    pinches = np.unique(cascade.temperature[cascade.pinches])[::-1].tolist()
    defaults = utilities[len(case.utilities) :]
    notes = [f"No {u.kind} utility is given, so one is placed at {u.t_supply:.5g} K." for u in defaults]
    if penalty:
        notes.append(f"The forbidden matches cost {penalty:.6g} W of each kind of utility, so there is no pinch.")
    unpriced = [u.name for u in utilities if not u.price]
    if 0 < len(unpriced) < len(utilities) > 2:
        notes.append(f"Default prices (17.7 USD/GJ hot, 0.35 cold) are used for {', '.join(unpriced)}.")
    if (
        extra := float(sum(load for load, u in zip(loads, utilities) if u.kind == "hot")) - cascade.hot_utility
    ) > 100 * cascade.zero:
        notes.append(
            f"The utilities' glides, caps or prices call for {extra:.6g} W more of each kind than the minimum."
        )
    by_name = {utility.name: load for utility, load in zip(utilities, loads.tolist())}
    return Targets(
        dt_min=dt_min,
        hot_utility=cascade.hot_utility,
        cold_utility=cascade.cold_utility,
        heat_recovery=recovered
        if (recovered := float(process.duty[process.hot].sum()) - cascade.cold_utility) > cascade.zero
        else 0.0,
        utility_loads=by_name,
        utility_flows=flows_of(utilities, by_name),
        zero_flow_temperatures=tuple(np.unique(cascade.temperature[cascade.flow == 0])[::-1].tolist()),
        pinches=tuple(
            PinchPoint(t, *((None, None) if dt_min is None else (t + dt_min / 2, t - dt_min / 2))) for t in pinches
        ),
        is_threshold=min(cascade.hot_utility, cascade.cold_utility) == 0,
        notes=tuple(notes),
        _basis=TargetBasis(process, cascade, utilities, loads, used, (whole, rules) if rules else None),
        vented=vented,
    )
