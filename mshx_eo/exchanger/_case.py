"""An exchanger case, as a file or a script states it."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .._limits import MOST_CURVE_SEGMENTS, MOST_EXCHANGER_STREAMS, MOST_ZONES
from .._schema import (
    Area,
    Composition,
    Conductance,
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
    PressureDifference,
    Schema,
    Side,
    SignedPower,
    Temperature,
    TemperatureDifference,
    nearest,
    refuse_repeats,
)

Segments = Annotated[int, Field(strict=True, ge=1, le=MOST_CURVE_SEGMENTS)]
END_KEYS = {
    end: tuple(f"{key}_{end}" for key in ("t", "vapor_fraction", "superheat", "subcooling")) for end in ("in", "out")
}
_FLUID_KEYS = ("mass_flow", "molar_flow", "pressure", "pressure_drop", *END_KEYS["in"][1:], *END_KEYS["out"][1:], "eos")


class ExchangerStream(Schema):
    """An omitted outlet, flow, pressure or inlet is an unknown. Quantities are SI numbers, or strings with a unit."""

    name: Name
    kind: Side
    composition: Composition | None = None
    composition_basis: Literal["mole", "mass"] = "mole"
    eos: Eos | None = None
    mass_flow: MassFlow | None = None
    molar_flow: MolarFlow | None = None
    pressure: Pressure | None = None
    pressure_drop: PressureDifference | None = None
    cp: HeatCapacityFlow | None = None
    t_in: Temperature | None = None
    vapor_fraction_in: Fraction | None = None
    t_out: Temperature | None = None
    vapor_fraction_out: Fraction | None = None
    t_out_equals: Name | None = None
    duty: Power | None = None
    segments: Segments | None = None
    superheat_in: TemperatureDifference | None = None
    subcooling_in: TemperatureDifference | None = None
    superheat_out: TemperatureDifference | None = None
    subcooling_out: TemperatureDifference | None = None
    cp_table: CpTable | None = None

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for keys in (
            ("composition", "cp", "cp_table"),
            ("mass_flow", "molar_flow"),
            END_KEYS["in"],
            (*END_KEYS["out"], "t_out_equals"),
        ):
            if len(given := self._given(*keys)) > 1:
                raise ValueError(f"give {given[0]} or {given[1]}, not both")
        if self.composition is None:
            if given := self._given(*(key for key in _FLUID_KEYS if not (self.cp_table and key == "mass_flow"))):
                raise ValueError(f"{given[0]} needs a composition" + (", which cp replaces" if self.cp else ""))
        elif self.pressure is not None and self.pressure - (self.pressure_drop or 0.0) < 1:
            raise ValueError("pressure_drop leaves no pressure at the outlet")
        return self


def open_keys(stream: ExchangerStream) -> list[str]:
    """Which of its pressure and its inlet temperature are unknowns."""
    is_open = {"pressure": stream.composition and stream.pressure is None, "t_in": not stream._given(*END_KEYS["in"])}
    return [key for key in is_open if is_open[key]]


class ExchangerCase(Schema):
    """The keys of an exchanger case file."""

    streams: tuple[ExchangerStream, ...] = Field(max_length=MOST_EXCHANGER_STREAMS)
    title: str | None = None
    eos: Eos | None = None
    kij: dict[Name, dict[Name, Number]] | None = None
    arrangement: Literal["counter", "cocurrent"] = "counter"
    min_approach: TemperatureDifference | None = None
    ua: Conductance | None = None
    u: FilmCoefficient | None = None
    area: Area | None = None
    duty: Power | None = None
    heat_leak: SignedPower = 0.0
    sharing: Literal["proportional", "equal_temperature"] | None = None
    segments: Segments | None = None
    zones: Annotated[int, Field(strict=True, ge=0, le=MOST_ZONES)] | None = None
    t_ambient: Temperature | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [stream.name for stream in self.streams]
        refuse_repeats(names, "streams")
        for kind in ("hot", "cold"):
            if all(stream.kind != kind for stream in self.streams):
                raise ValueError(f"there is no {kind} stream: an exchanger needs one of each kind")
        for stream in self.streams:
            if (other := stream.t_out_equals) is not None and other not in names:
                raise ValueError(f"t_out_equals of {stream.name!r} names no stream; {nearest(other, names)}")
        if self.area is not None and (self.u is None or self.ua is not None):
            raise ValueError("area needs u, and the two replace ua")
        return self
