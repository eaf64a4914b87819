"""`HeatStream`, `Segment` and `Utility`: the streams and utilities of a case, as a file or a script states them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Literal, Self, TypedDict, Unpack

from pydantic import BeforeValidator, Field, model_validator

from .._core import _quantities as q
from .._core._limits import MOST_STREAM_SEGMENTS
from .._core._schema import Keys, Quantity, Schema, parse
from .._core._units import TEMPERATURE, quantity
from ..errors import InvalidInput
from ..streams import _ports
from ._prices import parse_price

if TYPE_CHECKING:
    from pyomo.network.port import PortData

STREAM_FILM, UTILITY_FILM = 500.0, 5000.0  # W/m2/K
DUTY_AGREEMENT = 5e-3  # between a duty and cp times the span, which allows for rounding
_TRIPLE_POINT, _CRITICAL_POINT = 273.15, 647.096  # K, of water
Duty = Annotated[q.Power, Field(gt=0)]
_FLUID_KEYS = ("mass_flow", "molar_flow", "pressure", "eos", "vapor_fraction_supply", "vapor_fraction_target")


def _checked_price(given: object) -> str:
    parse_price(str(given))
    return str(given)


PriceText = Annotated[str, BeforeValidator(_checked_price)]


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


class SegmentKeys(TypedDict, total=False):
    t_target: Quantity
    cp: Quantity | None
    duty: Quantity | None
    h: Quantity | None


class Segment(Schema):
    """A straight part of a `HeatStream`. It starts where the one before it ends.

    A quantity is a number in SI, or text with its unit, such as "100 degC".

    Args:
        t_target: K at its end.
        cp: Its heat capacity flow in W/K.
        duty: W, in place of `cp`. An isothermal part needs it.
        h: Its film coefficient in W/m2/K; by default the stream's.

    Raises:
        InvalidInput: A key is unknown, missing, out of range, or at odds with another. The message names it.
    """

    t_target: q.Temperature
    cp: q.HeatCapacityFlow | None = None
    duty: Duty | None = None
    h: q.FilmCoefficient | None = None

    if TYPE_CHECKING:

        def __init__(self, **keys: Unpack[SegmentKeys]) -> None: ...

        def replace(self, **changes: Unpack[SegmentKeys]) -> Self: ...  # type: ignore[override]


class StreamSettings(TypedDict, total=False):
    kind: Literal["hot", "cold"] | None
    h: Quantity | None
    dt_contribution: Quantity | None
    average_cp: bool
    split: bool
    soft_target: bool


class HeatStreamKeys(StreamSettings, total=False):
    name: str
    t_supply: Quantity | None
    t_target: Quantity | None
    cp: Quantity | None
    duty: Quantity | None
    segments: Sequence[Segment | Keys] | None
    composition: Mapping[str, Quantity] | None
    composition_basis: Literal["mole", "mass"]
    eos: Literal["PR", "SRK", "ideal", "coolprop", "activity"] | None
    mass_flow: Quantity | None
    molar_flow: Quantity | None
    pressure: Quantity | None
    vapor_fraction_supply: Quantity | None
    vapor_fraction_target: Quantity | None
    cp_table: Sequence[Sequence[Quantity]] | None
    follows: str | None


class HeatStream(Schema):
    """A stream to cool or to heat: by `cp` or `duty`, in `segments`, as a real fluid, or with a `cp_table`.

    A quantity is a number in SI, or text with its unit, such as "100 degC".

    Args:
        name: Its name in results, rules and paths.
        t_supply: K at its start.
        t_target: K at its end.
        cp: Its heat capacity flow in W/K.
        duty: W, in place of `cp`.
        kind: "hot" or "cold". Only an isothermal stream needs it.
        h: Its film coefficient in W/m2/K; by default 500.
        dt_contribution: Its K of any approach, in place of half of dt_min.
        segments: Each is a `Segment`, in place of `cp` and `duty`.
        composition: The amount of each component of a real fluid, in any total; or one brine or oil.
        composition_basis: Whether those amounts are by "mole" or by "mass".
        eos: Its fluid model, in place of the case's.
        mass_flow: kg/s.
        molar_flow: mol/s, in place of `mass_flow`.
        pressure: Pa, all along it.
        vapor_fraction_supply: Its molar share of vapour at its start, in place of `t_supply`.
        vapor_fraction_target: Likewise in place of `t_target`.
        average_cp: Whether a straight line between its ends replaces a real fluid's curve.
        split: Whether a network may divide it into branches.
        soft_target: Whether it may stop short of its target.
        cp_table: Rows of K and J/kg/K for a liquid, in place of a composition.
        follows: The name of the stream that it continues, as past a desalter. In a plant it enters at that one's real
            outlet, plus the K by which its own `t_supply` exceeds that one's `t_target`.

    Raises:
        InvalidInput: A key is unknown, missing, out of range, or at odds with another. The message names it.
    """

    name: q.Name
    t_supply: q.Temperature | None = None
    t_target: q.Temperature | None = None
    cp: q.HeatCapacityFlow | None = None
    duty: Duty | None = None
    kind: q.Side | None = None
    h: q.FilmCoefficient | None = None
    dt_contribution: q.TemperatureDifference | None = None
    segments: tuple[Segment, ...] | None = Field(None, min_length=1, max_length=MOST_STREAM_SEGMENTS)
    composition: q.Composition | None = None
    composition_basis: Literal["mole", "mass"] = "mole"
    eos: q.Eos | None = None
    mass_flow: q.MassFlow | None = None
    molar_flow: q.MolarFlow | None = None
    pressure: q.Pressure | None = None
    vapor_fraction_supply: q.Fraction | None = None
    vapor_fraction_target: q.Fraction | None = None
    average_cp: bool = False
    split: bool = True
    soft_target: bool = False
    cp_table: q.CpTable | None = None
    follows: q.Name | None = None

    if TYPE_CHECKING:

        def __init__(self, **keys: Unpack[HeatStreamKeys]) -> None: ...

        def replace(self, **changes: Unpack[HeatStreamKeys]) -> Self: ...  # type: ignore[override]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.composition is None:
            for key in self.model_fields_set.intersection(_FLUID_KEYS):
                if getattr(self, key) is not None and not (self.cp_table and key == "mass_flow"):
                    raise ValueError(f"{key} needs a composition")
        if not q.is_fluid(self):
            straight_parts(self)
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

    @classmethod
    def from_port(
        cls, port: PortData, t_target: float | str, *, name: str | None = None, **keys: Unpack[StreamSettings]
    ) -> HeatStream:
        """The stream that flows through a solved IDAES port, in segments along its curve at that pressure.

        Args:
            port: One that shows a whole state, such as a unit's inlet.
            t_target: K at its end, or text with its unit.
            name: By default the port's.
            **keys: Any of `kind`, `h`, `dt_contribution`, `average_cp`, `split` and `soft_target`.

        Returns:
            The stream.

        Raises:
            InvalidInput: The port shows no whole state, or the stream would exchange no heat.
        """
        from ._straightening import in_segments

        try:
            temperature, _ = quantity(t_target, TEMPERATURE)
        except ValueError as error:
            raise InvalidInput(f"t_target of {name or port.name}: {error}") from None
        return parse(HeatStream, in_segments(_ports.curve_at_port(port, temperature, name or port.name), keys))


def straight_parts(stream: HeatStream) -> tuple[bool, list[tuple[float, float, float, float | None]]]:
    """Whether the stream is hot; and the start, end, duty and film coefficient of each of its segments."""
    start, steps = stream.t_supply, stream.segments or (stream,)
    end = steps[-1].t_target
    if start is None or end is None:
        raise ValueError("needs t_supply and t_target")
    if stream.segments and (stream.cp or stream.duty or abs((stream.t_target or end) - end) > 1e-6):
        raise ValueError("segments replace cp and duty, and the last one ends at t_target")
    if start == end and stream.kind is None:
        raise ValueError("is isothermal, so it needs a kind (hot or cold) and a duty")
    hot = start > end if start != end else stream.kind == "hot"
    if stream.kind not in (None, "hot" if hot else "cold"):
        raise ValueError(f"is {stream.kind}, but its target is {'below' if hot else 'above'} its supply temperature")
    parts = []
    for step in steps:
        end = step.t_target or end
        if end != start and (start > end) != hot:
            raise ValueError(f"the segment that ends at {end:.6g} K runs against the stream")
        parts.append((start, end, _duty_of(abs(start - end), step.cp, step.duty), step.h or stream.h))
        start = end
    return hot, parts


class UtilityKeys(TypedDict, total=False):
    name: str
    kind: Literal["hot", "cold"]
    t_supply: Quantity
    t_target: Quantity | None
    h: Quantity | None
    dt_contribution: Quantity | None
    price: str | None
    latent_heat: Quantity | None
    specific_heat: Quantity | None
    fluid: Literal["steam", "water"] | None
    max_load: Quantity | None
    max_flow: Quantity | None


class Utility(Schema):
    """A source or a sink of heat, whose load is free.

    A quantity is a number in SI, or text with its unit, such as "100 degC". Results give its flow if it has a
    `latent_heat`, a `specific_heat` or a `fluid`.

    Args:
        name: Its name in results, rules and paths.
        kind: "hot" or "cold".
        t_supply: K at its start.
        t_target: K at its end. Without one it is isothermal.
        h: Its film coefficient in W/m2/K; by default 5000.
        dt_contribution: Its K of any approach, in place of half of dt_min.
        price: Text with its unit, such as "60 USD/kW/yr" or "14 EUR/GJ"; or a name such as "LP steam".
        latent_heat: J/kg.
        specific_heat: J/kg/K.
        fluid: In place of those two: "water", or "steam", which is saturated at its hotter end and liquid at the other.
        max_load: The most W that it can supply.
        max_flow: The most kg/s, in place of `max_load`.

    Raises:
        InvalidInput: A key is unknown, missing, out of range, or at odds with another. The message names it.
    """

    name: q.Name
    kind: q.Side
    t_supply: q.Temperature
    t_target: q.Temperature | None = None
    h: q.FilmCoefficient | None = None
    dt_contribution: q.TemperatureDifference | None = None
    price: PriceText | None = None
    latent_heat: q.LatentHeat | None = None
    specific_heat: q.SpecificHeat | None = None
    fluid: Annotated[Literal["steam", "water"], q.in_any_case("steam", "water")] | None = None
    max_load: q.Power | None = None
    max_flow: q.MassFlow | None = None

    if TYPE_CHECKING:

        def __init__(self, **keys: Unpack[UtilityKeys]) -> None: ...

        def replace(self, **changes: Unpack[UtilityKeys]) -> Self: ...  # type: ignore[override]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        rise = (self.t_target or self.t_supply) - self.t_supply
        if rise > 0 if self.kind == "hot" else rise < 0:
            raise ValueError(
                f"is {self.kind}, but its target is {'above' if rise > 0 else 'below'} its supply temperature"
            )
        if self.fluid and (self.latent_heat or self.specific_heat):
            raise ValueError("a fluid replaces latent_heat and specific_heat")
        if not rise and (self.specific_heat or self.fluid == "water"):
            raise ValueError("is isothermal, so its flow needs a latent_heat or steam, or else give a t_target")
        if self.max_flow and (self.max_load is not None or not heat_of_a_kg(self)):
            raise ValueError("max_flow replaces max_load, and needs a latent_heat, a specific_heat or a fluid")
        low, high = sorted((self.t_supply, self.t_target or self.t_supply))
        if self.fluid and not _TRIPLE_POINT <= low <= high < _CRITICAL_POINT:
            raise ValueError(f"{self.fluid} is known from 273.15 to 647 K: give a latent_heat or a specific_heat")
        return self


def heat_of_a_kg(utility: Utility) -> float:
    """The J that a kg of the utility carries, or zero if that is not given.

    Steam is saturated at its hotter end, and liquid at the other.
    """
    low, high = sorted((utility.t_supply, utility.t_target or utility.t_supply))
    if not utility.fluid:
        return (utility.latent_heat or 0.0) + (utility.specific_heat or 0.0) * (high - low)
    return _saturated_water(high, utility.fluid == "steam") - _saturated_water(low, False)


def cap_of(utility: Utility) -> float:
    """The most W that the utility can supply; infinite without a cap."""
    if utility.max_flow:
        return utility.max_flow * heat_of_a_kg(utility)
    return math.inf if utility.max_load is None else utility.max_load


@lru_cache(maxsize=256)
def _saturated_water(temperature: float, is_vapour: bool) -> float:
    """J/kg, by IAPWS-95."""
    from CoolProp.CoolProp import PropsSI

    return float(PropsSI("H", "T", min(max(temperature, 273.16), 647.09), "Q", int(is_vapour), "Water"))


def flows_of(utilities: Iterable[Utility], loads: Mapping[str, float]) -> dict[str, float]:
    """The kg/s of each utility for which the heat of a kg is known."""
    return {u.name: loads[u.name] / heat for u in utilities if (heat := heat_of_a_kg(u))}
