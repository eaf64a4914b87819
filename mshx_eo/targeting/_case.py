"""A heat-integration case, as a file or a script states it."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .._schema import (
    Composition,
    CpTable,
    Eos,
    FilmCoefficient,
    Fraction,
    HeatCapacityFlow,
    MassFlow,
    MolarFlow,
    Name,
    Number,
    Power,
    Pressure,
    Schema,
    Side,
    Temperature,
    TemperatureDifference,
    refuse_repeats,
)
from ._prices import currency_among, parse_price

MOST_STREAMS = 100_000
STREAM_FILM, UTILITY_FILM = 500.0, 5000.0  # W/m2/K
DUTY_AGREEMENT = 5e-3  # between a duty and cp times the span, which allows for rounding
Duty = Annotated[Power, Field(gt=0)]
CostLaw = tuple[Annotated[Number, Field(ge=0)], Annotated[Number, Field(ge=0)], Annotated[Number, Field(gt=0, le=2)]]
_FLUID_KEYS = ("mass_flow", "molar_flow", "pressure", "eos", "vapor_fraction_supply", "vapor_fraction_target")


def _checked_price(given: Any) -> str:
    parse_price(str(given))
    return str(given)


def _duty_of(span: float, cp: float | None, duty: float | None) -> float:
    if cp is None:
        if duty is None:
            raise ValueError("needs a cp or a duty")
        return duty
    if span == 0:
        raise ValueError("is isothermal, so it needs a duty and no cp")
    if duty is not None and abs(cp * span - duty) > DUTY_AGREEMENT * duty:
        raise ValueError(f"cp gives a duty of {cp * span:.6g} W, but duty is {duty:.6g} W: correct or remove one")
    return cp * span


class Segment(Schema):
    """A straight part of a stream. It starts where the one before it ends."""

    t_target: Temperature
    cp: HeatCapacityFlow | None = None
    duty: Duty | None = None
    h: FilmCoefficient | None = None


class HeatStream(Schema):
    """A stream to cool or to heat: by `cp` or `duty`, in `segments`, or as a real fluid or a `cp_table`."""

    name: Name
    t_supply: Temperature | None = None
    t_target: Temperature | None = None
    cp: HeatCapacityFlow | None = None
    duty: Duty | None = None
    kind: Side | None = None
    h: FilmCoefficient | None = None
    dt_contribution: TemperatureDifference | None = None
    segments: tuple[Segment, ...] | None = Field(None, min_length=1, max_length=1000)
    composition: Composition | None = None
    composition_basis: Literal["mole", "mass"] = "mole"
    eos: Eos | None = None
    mass_flow: MassFlow | None = None
    molar_flow: MolarFlow | None = None
    pressure: Pressure | None = None
    vapor_fraction_supply: Fraction | None = None
    vapor_fraction_target: Fraction | None = None
    average_cp: bool = False
    split: bool = True
    soft_target: bool = False
    cp_table: CpTable | None = None

    @property
    def _is_fluid(self) -> bool:
        return self.composition is not None or self.cp_table is not None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.composition is None:
            for key in self.model_fields_set.intersection(_FLUID_KEYS):
                if getattr(self, key) is not None and not (self.cp_table and key == "mass_flow"):
                    raise ValueError(f"{key} needs a composition")
        if not self._is_fluid:
            self._parts()
            return self
        if self.cp_table:
            if self.composition or self.cp or self.duty or self.segments:
                raise ValueError("a cp_table replaces composition, cp, duty and segments")
            if None in (self.t_supply, self.t_target, self.mass_flow):
                raise ValueError("a cp_table needs t_supply, t_target and mass_flow")
            return self
        if self.cp or self.duty or self.segments:
            raise ValueError("a composition replaces cp, duty and segments")
        pairs = [(f"t_{end}", f"vapor_fraction_{end}") for end in ("supply", "target")]
        for first, second in [*pairs, ("mass_flow", "molar_flow")]:
            if (getattr(self, first) is None) == (getattr(self, second) is None):
                raise ValueError(f"needs {first} or {second}, and not both")
        if self.pressure is None:
            raise ValueError("needs a pressure")
        return self

    def _parts(self) -> tuple[bool, list[tuple[float, float, float, float | None]]]:
        """Whether it is hot, and the start, end, duty and film coefficient of each straight part."""
        start, steps = self.t_supply, self.segments or (self,)
        end = steps[-1].t_target
        if start is None or end is None:
            raise ValueError("needs t_supply and t_target")
        if self.segments and (self.cp or self.duty or abs((self.t_target or end) - end) > 1e-6):
            raise ValueError("segments replace cp and duty, and the last one ends at t_target")
        if start == end and self.kind is None:
            raise ValueError("is isothermal, so it needs a kind (hot or cold) and a duty")
        hot = start > end if start != end else self.kind == "hot"
        if self.kind not in (None, "hot" if hot else "cold"):
            raise ValueError(f"is {self.kind}, but its target is {'below' if hot else 'above'} its supply temperature")
        parts = []
        for step in steps:
            end = step.t_target or end
            if end != start and (start > end) != hot:
                raise ValueError(f"the segment that ends at {end:.6g} K runs against the stream")
            parts.append((start, end, _duty_of(abs(start - end), step.cp, step.duty), step.h or self.h))
            start = end
        return hot, parts

    @classmethod
    def from_port(cls, port: Any, t_target: float | str, *, name: str | None = None, **keys: Any) -> HeatStream:
        """What flows through a solved IDAES port, brought to `t_target` at its pressure. `keys` are the class's."""
        from ._real_streams import stream_at_port

        return stream_at_port(port, t_target, name or port.name, keys)


class Utility(Schema):
    """Without `t_target` it is isothermal. A `price` is a string with its unit, or a name such as "LP steam"."""

    name: Name
    kind: Side
    t_supply: Temperature
    t_target: Temperature | None = None
    h: FilmCoefficient | None = None
    dt_contribution: TemperatureDifference | None = None
    price: Annotated[str, BeforeValidator(_checked_price)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        rise = (self.t_target or self.t_supply) - self.t_supply
        if rise > 0 if self.kind == "hot" else rise < 0:
            raise ValueError(
                f"is {self.kind}, but its target is {'above' if rise > 0 else 'below'} its supply temperature"
            )
        return self


class Costs(Schema):
    """Each law [a, b, c] is a + b * A**c, for an area in m2, in the currency of the prices.

    Heaters and coolers default to `exchanger`.
    """

    exchanger: CostLaw | None = None
    heater: CostLaw | None = None
    cooler: CostLaw | None = None
    annual_factor: Annotated[Number, Field(gt=0, le=1e3)] | None = None
    interest_rate: Annotated[Number, Field(ge=0, lt=1)] | None = None
    years: Annotated[Number, Field(ge=0.01, le=500)] | None = None
    hours: Annotated[Number, Field(gt=0, le=8784)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.annual_factor and (self.interest_rate is not None or self.years):
            raise ValueError("give annual_factor, or interest_rate and years, not both")
        return self

    def _law(self, kind: str = "exchanger") -> tuple[float, float, float]:
        return getattr(self, kind, None) or self.exchanger or (0.0, 1200.0, 0.6)

    @property
    def _factor(self) -> float:
        rate, years = 0.1 if self.interest_rate is None else self.interest_rate, self.years or 10.0
        return self.annual_factor or (rate / (1 - (1 + rate) ** -years) if rate > 1e-12 else 1 / years)

    @property
    def _hours(self) -> float:
        return self.hours or 8000.0


class IntegrationCase(Schema):
    """The keys of a case file for `target`, `supertarget` and `synthesize`."""

    streams: tuple[HeatStream, ...] = Field(min_length=1, max_length=MOST_STREAMS)
    dt_min: TemperatureDifference | None = None
    utilities: tuple[Utility, ...] = Field(default=(), max_length=50)
    cost: Costs = Field(default_factory=Costs)
    title: str | None = None
    eos: Eos | None = None
    kij: dict[Name, dict[Name, Number]] | None = None
    forbidden: tuple[tuple[Name, Name], ...] = ()
    required: tuple[tuple[Name, Name], ...] = ()
    max_units: Annotated[int, Field(strict=True, ge=1)] | None = None
    stages: Annotated[int, Field(strict=True, ge=1, le=50)] | None = None
    mixing: Literal["isothermal", "non-isothermal"] = "non-isothermal"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse_repeats(
            [part.name for part in self.streams] + [part.name for part in self.utilities], "streams or utilities"
        )
        currency_among(utility.price for utility in self.utilities)
        return self

    @property
    def _currency(self) -> str:
        return currency_among(utility.price for utility in self.utilities)
