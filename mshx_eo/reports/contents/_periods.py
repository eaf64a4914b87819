"""The tables of periods and utilities, which targets and networks share."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeVar, cast

from ..._core._units import MASS_FLOW, POWER
from ..tables._report import Column, Report

if TYPE_CHECKING:
    from ...network.data._result import NetworkRating
    from ...targeting.exact._cost import CostTargets
    from ...targeting.exact._targets import Targets

_MEANS = "Loads and their costs are means over the year, except under the name of a period."


Loaded: TypeAlias = "Targets | CostTargets | NetworkRating"  # a result with loads on its utilities
Yearly = TypeVar("Yearly", bound=Loaded)
HOT_UTILITY: Column[Loaded] = Column("Hot utility", POWER, lambda r: r.hot_utility)
COLD_UTILITY: Column[Loaded] = Column("Cold utility", POWER, lambda r: r.cold_utility)


class _Load(NamedTuple):
    period: str | None
    name: str
    load: float
    flow: float | None
    cap: float


_LOADS: list[Column[_Load]] = [
    Column("Period", None, lambda u: u.period),
    Column("Utility", None, lambda u: u.name),
    Column("Load", POWER, lambda u: u.load),
    Column("Flow", MASS_FLOW, lambda u: u.flow),
    # A period may have a cap of its own.
    Column("Cap", POWER, lambda u: u.cap if u.cap < math.inf and not u.period else None),
]


def each_period(result: Yearly) -> list[tuple[str | None, Yearly]]:
    """The name and the result of each period; with no periods, None and the result itself."""
    return [(name, cast(Yearly, period)) for name, period in result.periods.items()] or [(None, result)]


def add_periods(
    report: Report,
    shares: Sequence[float],
    periods: Mapping[str, Yearly],
    columns: Sequence[Column[Yearly]],
    title: str = "Periods",
) -> None:
    share_of = dict(zip(periods, shares))
    leading: list[Column[str]] = [Column("Period", None, str), Column("Share", None, share_of.get)]
    report.add_table(title, [*leading, *(column.of(periods.__getitem__) for column in columns)], periods)
    report.notes += [_MEANS] * (_MEANS not in report.notes)


def add_utilities(report: Report, result: Loaded, caps: Mapping[str, float]) -> None:
    loads = (
        _Load(period, name, load, in_period.utility_flows.get(name), caps[name])
        for period, in_period in each_period(result)
        for name, load in in_period.utility_loads.items()
    )
    report.add_table("Utilities", _LOADS, loads)
