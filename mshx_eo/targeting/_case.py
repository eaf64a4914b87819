"""A heat-integration case, as a file or a script states it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from .._limits import MOST_EXISTING, MOST_MAGNITUDE, MOST_PERIODS, MOST_STAGES, MOST_TARGET_STREAMS, MOST_UTILITIES
from .._schema import Eos, Name, Number, Schema, TemperatureDifference, is_fluid, nearest, refuse_repeats
from ..errors import InvalidInput
from ._periods import Period, as_in, check_periods
from ._plant import ExistingUnit, Shells, check_existing
from ._prices import currency_among
from ._streams import HeatStream, Utility, straight_parts

DEFAULT_NAMES = {"hot": "hot utility", "cold": "cold utility"}
Money = Annotated[Number, Field(ge=0, lt=MOST_MAGNITUDE)]
CostLaw = tuple[Annotated[Number, Field(ge=0)], Annotated[Number, Field(ge=0)], Annotated[Number, Field(gt=0, le=2)]]


class Costs(Schema):
    """Each law [a, b, c] is a + b * A**c, for an area in m2, in the currency of the prices.

    Heaters and coolers default to `exchanger`. In a retrofit, `added_area` prices the area added to a unit, by default
    as a new one; `move` is the price of moving a unit along its streams, and `split` that of a new branch.
    """

    exchanger: CostLaw | None = None
    heater: CostLaw | None = None
    cooler: CostLaw | None = None
    annual_factor: Annotated[Number, Field(gt=0, le=1e3)] | None = None
    interest_rate: Annotated[Number, Field(ge=0, lt=1)] | None = None
    years: Annotated[Number, Field(ge=0.01, le=500)] | None = None
    hours: Annotated[Number, Field(gt=0, le=8784)] | None = None
    added_area: CostLaw | None = None
    move: Money = 0.0
    split: Money = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.annual_factor and (self.interest_rate is not None or self.years):
            raise ValueError("give annual_factor, or interest_rate and years, not both")
        return self


def law_of(costs: Costs, kind: str = "exchanger") -> tuple[float, float, float]:
    return getattr(costs, kind, None) or costs.exchanger or (0.0, 1200.0, 0.6)


def annual_factor_of(costs: Costs) -> float:
    rate, years = 0.1 if costs.interest_rate is None else costs.interest_rate, costs.years or 10.0
    return costs.annual_factor or (rate / (1 - (1 + rate) ** -years) if rate > 1e-12 else 1 / years)


def hours_of(costs: Costs) -> float:
    return costs.hours or 8000.0


class IntegrationCase(Schema):
    """The keys of a case file for `target`, `supertarget`, `synthesize`, `rate` and `retrofit`."""

    streams: tuple[HeatStream, ...] = Field(min_length=1, max_length=MOST_TARGET_STREAMS)
    dt_min: TemperatureDifference | None = None
    utilities: tuple[Utility, ...] = Field(default=(), max_length=MOST_UTILITIES)
    cost: Costs = Field(default_factory=Costs)
    title: str | None = None
    eos: Eos | None = None
    kij: dict[Name, dict[Name, Number]] | None = None
    forbidden: tuple[tuple[Name, Name], ...] = ()
    required: tuple[tuple[Name, Name], ...] = ()
    max_units: Annotated[int, Field(strict=True, ge=1)] | None = None
    stages: Annotated[int, Field(strict=True, ge=1, le=MOST_STAGES)] | None = None
    mixing: Literal["isothermal", "non-isothermal"] = "non-isothermal"
    shells: Shells | None = None
    periods: tuple[Period, ...] = Field(default=(), max_length=MOST_PERIODS)
    existing: tuple[ExistingUnit, ...] = Field(default=(), max_length=MOST_EXISTING)
    max_investment: Money | None = None
    max_payback: Annotated[Number, Field(gt=0, le=500)] | None = None
    max_changes: Annotated[int, Field(strict=True, ge=0, le=10**6)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse_repeats(
            [part.name for part in self.streams] + [part.name for part in self.utilities], "streams or utilities"
        )
        currency_of(self)  # it refuses prices in two
        if self.periods:
            check_periods(self.periods, self.streams, self.utilities)
        if self.existing:
            utilities: dict[str, str | None] = {utility.name: utility.kind for utility in self.utilities}
            utilities |= {name: kind for kind, name in DEFAULT_NAMES.items() if kind not in utilities.values()}
            sides = {s.name: s.kind if is_fluid(s) else "hot" if straight_parts(s)[0] else "cold" for s in self.streams}
            check_existing(self.existing, utilities | sides, utilities.keys() - sides.keys())
        return self

    def period(self, name: str) -> IntegrationCase:
        """The case of one of its `periods` alone, as if the plant ran that way all year."""
        periods = {period.name: period for period in self.periods}
        if name not in periods:
            raise InvalidInput(f"there is no period {name!r}; {nearest(name, periods) if periods else 'it has none'}")
        streams = as_in(periods[name], "streams", self.streams)
        absent = {stream.name for stream in self.streams} - {stream.name for stream in streams}
        return self.replace(
            periods=(),
            streams=streams,
            utilities=as_in(periods[name], "utilities", self.utilities),
            existing=[unit for unit in self.existing if absent.isdisjoint((unit.hot, unit.cold))],
            forbidden=[pair for pair in self.forbidden if absent.isdisjoint(pair)],
            required=[pair for pair in self.required if absent.isdisjoint(pair)],
        )


def shares_of(case: IntegrationCase) -> tuple[float, ...]:
    return tuple(period.share for period in case.periods)


def periods_of(case: IntegrationCase) -> dict[str, IntegrationCase]:
    return {period.name: case.period(period.name) for period in case.periods}


def currency_of(case: Schema) -> str:
    """Of its prices; USD if it has none. Raises ValueError if they differ."""
    if not isinstance(case, IntegrationCase):
        return "USD"
    changed = (change.price for period in case.periods for change in period.utilities.values())
    return currency_among([*(utility.price for utility in case.utilities), *changed])


def as_one_case(cases: Sequence[IntegrationCase], periods: Sequence[Period], order: Sequence[str]) -> IntegrationCase:
    """Of the cases of its periods, which have no real fluids. The streams that `order` names come first."""
    streams = {stream.name: stream for case in reversed(cases) for stream in case.streams}
    stated, keys = [], {"t_supply", "t_target", "h", "price", "max_load"}
    for period, case in zip(periods, cases):
        changes: dict[str, Any] = {stream.name: _in_segments(stream) for stream in case.streams}
        utilities = {utility.name: utility.model_dump(include=keys) for utility in case.utilities}
        for group, parts in ((changes, case.streams), (utilities, case.utilities)):
            for part in (part for part in parts if case.dt_min != cases[0].dt_min and part.dt_contribution is None):
                group[part.name]["dt_contribution"] = (case.dt_min or 0.0) / 2
        changes = dict.fromkeys(streams) | changes
        stated.append({"name": period.name, "share": period.share, "streams": changes, "utilities": utilities})
    rules = {
        key: list(dict.fromkeys(pair for case in cases for pair in getattr(case, key)))
        for key in ("forbidden", "required")
    }
    ordered = [streams[name] for name in dict.fromkeys([*order, *streams]) if name in streams]
    return cases[0].replace(streams=ordered, periods=stated, **rules)


def _in_segments(stream: HeatStream) -> dict[str, Any]:
    parts = straight_parts(stream)[1]
    segments = [{"t_target": end, "duty": duty, "h": h} for _, end, duty, h in parts]
    return {"t_supply": parts[0][0], "segments": segments, "dt_contribution": stream.dt_contribution}
