"""Operating periods: how each differs from its case, and how their figures add up to a year."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Annotated, Any, Self, TypedDict, TypeVar, Unpack

from pydantic import Field, model_validator

from .._core import _quantities as q
from .._core._limits import MOST_STREAM_SEGMENTS
from .._core._results import Result
from .._core._schema import Keys, Quantity, Schema, nearest, parse, refuse_repeats
from .._core._units import split_quantity
from ..errors import InvalidInput, prefixed
from ._streams import Duty, HeatStream, PriceText, Segment, Utility

_WHOLE_YEAR = 1e-4  # within which shares count as adding up to one, so that a third may be 0.33333
_SIZES = ("cp", "duty", "mass_flow", "molar_flow")
# Keys that say the same thing in other ways. A period that gives one of a group replaces the case's others.
_RIVALS = (
    {"cp", "duty", "segments"},
    {"mass_flow", "molar_flow"},
    {"t_supply", "vapor_fraction_supply"},
    {"t_target", "vapor_fraction_target", "segments"},
    {"max_load", "max_flow"},
)
Part = TypeVar("Part", HeatStream, Utility)


def _is_zero(given: object) -> bool:
    parts = split_quantity(given) if isinstance(given, str) else None
    return (parts[0] if parts else given) == 0 and given is not False


class StreamChange(Schema):
    absent: bool = False
    t_supply: q.Temperature | None = None
    t_target: q.Temperature | None = None
    cp: q.HeatCapacityFlow | None = None
    duty: Duty | None = None
    h: q.FilmCoefficient | None = None
    dt_contribution: q.TemperatureDifference | None = None
    segments: tuple[Segment, ...] | None = Field(None, min_length=1, max_length=MOST_STREAM_SEGMENTS)
    composition: q.Composition | None = None
    mass_flow: q.MassFlow | None = None
    molar_flow: q.MolarFlow | None = None
    pressure: q.Pressure | None = None
    vapor_fraction_supply: q.Fraction | None = None
    vapor_fraction_target: q.Fraction | None = None
    cp_table: q.CpTable | None = None

    @model_validator(mode="before")
    @classmethod
    def _no_flow_is_absence(cls, data: object) -> object:
        if not isinstance(data, Mapping):
            return {"absent": True} if data is None else data
        flows = {key: entry for key, entry in data.items() if not (key in _SIZES and _is_zero(entry))}
        return flows | {"absent": True} if len(flows) < len(data) else data


class UtilityChange(Schema):
    t_supply: q.Temperature | None = None
    t_target: q.Temperature | None = None
    h: q.FilmCoefficient | None = None
    dt_contribution: q.TemperatureDifference | None = None
    price: PriceText | None = None
    max_load: q.Power | None = None
    max_flow: q.MassFlow | None = None


class PeriodKeys(TypedDict, total=False):
    name: str
    share: Quantity
    streams: Mapping[str, StreamChange | Keys | None]
    utilities: Mapping[str, UtilityChange | Keys]


class Period(Schema):
    """A way in which the plant runs for part of the year.

    Args:
        name: Its name in results.
        share: Of the year, from 0 to 1.
        streams: By a stream's name, the keys that differ from the case's: temperatures, `cp`, `duty`, `segments`, `h`,
            `dt_contribution`, or those of its fluid. With `absent` True, or with no flow, it is not there.
        utilities: By a utility's name, likewise: temperatures, `h`, `dt_contribution`, `price`, `max_load` or
            `max_flow`.

    Raises:
        InvalidInput: A key is unknown, missing, out of range, or at odds with another. The message names it.
    """

    name: q.Name
    share: Annotated[q.Number, Field(ge=0, le=1)]
    streams: dict[q.Name, StreamChange] = Field(default_factory=dict)
    utilities: dict[q.Name, UtilityChange] = Field(default_factory=dict)

    if TYPE_CHECKING:

        def __init__(self, **keys: Unpack[PeriodKeys]) -> None: ...

        def replace(self, **changes: Unpack[PeriodKeys]) -> Self: ...  # type: ignore[override]


def as_in(period: Period, group: str, parts: Sequence[Part]) -> tuple[Part, ...]:
    """The streams or the utilities (`group`) with that period's changes applied. Raises ValueError."""
    changes, names = getattr(period, group), [part.name for part in parts]
    for name in changes.keys() - set(names):
        raise ValueError(f"periods.{period.name}.{group}: the case has no {name!r}; {nearest(name, names)}")
    try:
        present = (part for part in parts if not getattr(changes.get(part.name), "absent", False))
        return tuple(_changed(part, changes[part.name]) if part.name in changes else part for part in present)
    except InvalidInput as refusal:
        raise ValueError(f"periods.{period.name}.{group}.{refusal}") from None


def _changed(part: Part, change: Schema) -> Part:
    given = {key: entry for key, entry in change if entry is not None and key != "absent"}
    replaced = {key for rivals in _RIVALS if rivals & given.keys() for key in rivals}
    replaced -= {"segments"} if given.keys().isdisjoint(("cp", "duty")) else set()
    replaced |= {"duty"} if getattr(part, "cp", None) else set()  # it only confirmed the cp
    kept = {key: getattr(part, key) for key in part.model_fields_set - replaced}
    if "segments" in replaced and getattr(part, "segments", None):
        raise InvalidInput(f"{part.name}: it is in segments, so give the period's segments, and no cp or duty")
    if getattr(part, "kind", None) and part.t_supply == part.t_target and "t_supply" in given:
        kept["t_target"] = given["t_supply"]  # it stays isothermal, unless the period gives a target too
    return parse(type(part), kept | given)


def check_shares(periods: Sequence[Period]) -> None:
    """Raise ValueError if two periods share a name, or their shares do not add up to 1."""
    refuse_repeats((period.name for period in periods), "periods")
    if abs((total := sum(period.share for period in periods)) - 1) > _WHOLE_YEAR:
        shares = ", ".join(f"{period.name} {period.share:g}" for period in periods)
        raise ValueError(f"periods: the shares ({shares}) add up to {total:.6g}, and must add up to 1")


def check_periods(periods: Sequence[Period], streams: Sequence[HeatStream], utilities: Sequence[Utility]) -> None:
    """Raise ValueError if a period does not fit the case's streams and utilities."""
    check_shares(periods)
    for period in periods:
        as_in(period, "utilities", utilities)
        if not as_in(period, "streams", streams):
            raise ValueError(f"periods.{period.name}: every stream is absent: leave it out, and lower cost.hours")


def in_period(name: str | None) -> AbstractContextManager[None]:
    """Name the period in any refusal that is raised within."""
    return nullcontext() if name is None else prefixed(f"in period {name!r}, ")


def over_the_year(shares: Iterable[float], figures: Iterable[float]) -> float:
    return float(sum(share * figure for share, figure in zip(shares, figures, strict=True)))


def each_over_the_year(shares: Sequence[float], tables: Sequence[Mapping[str, float]]) -> dict[str, float]:
    names = dict.fromkeys(name for table in tables for name in table)
    return {name: over_the_year(shares, (table.get(name, 0.0) for table in tables)) for name in names}


def by_period(texts: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    """Merge the periods' notes or warnings. One that does not apply to every period names those to which it does."""
    merged = []
    for text in dict.fromkeys(text for listed in texts.values() for text in listed):
        names = [name for name, listed in texts.items() if text in listed]
        merged.append(text if len(names) == len(texts) else f"{', '.join(names)}: {text}")
    return tuple(merged)


def listed_periods(results: Mapping[str, Result], shares: Sequence[float]) -> dict[str, Any]:
    """The entry "periods" of a result's `to_dict`, if it has any."""
    rows = [
        {"name": name, "share": share, **result.to_dict()} for (name, result), share in zip(results.items(), shares)
    ]
    return {"periods": rows} if rows else {}
