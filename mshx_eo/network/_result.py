"""A rated network, as plain data."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any, TypeVar, cast

from .._results import Result
from ..targeting._case import shares_of
from ..targeting._periods import listed_periods
from ._changes import Change
from ._network import Network
from ._site import Site

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class RatedUnit:
    """Temperatures are those of the unit's own branches. `annual_cost` covers its capital and its utility.

    `area` is what its duty needs. With more `installed_area`, the share `bypass` of its flow on the `bypass_side` must
    pass round it, and its outlet temperature is the one after that has mixed in.
    """

    kind: str
    hot: str
    cold: str
    duty: float
    area: float
    t_hot_in: float
    t_hot_out: float
    t_cold_in: float
    t_cold_out: float
    hot_fraction: float
    cold_fraction: float
    min_approach: float
    annual_cost: float
    name: str | None = None
    installed_area: float | None = None
    shells: int = 1
    ft: float = 1.0
    bypass: float | None = None
    bypass_side: str | None = None
    heat_across_pinch: float | None = None


@dataclass(frozen=True)
class NetworkRating(Result):
    """SI, with money by the year. The fields about targets are None if the case's utilities cannot meet them.

    With `periods`, the loads and their cost are means over the year, and `exchangers` has each unit in the period that
    needs most of its area. Each period's own rating is as if the plant ran that way all year.
    """

    faults: tuple[str, ...]
    total_annual_cost: float
    annual_capital_cost: float
    utility_cost: float
    hot_utility: float
    cold_utility: float
    area: float
    min_approach: float
    exchangers: tuple[RatedUnit, ...]
    vented: dict[str, float]
    """The duty left undone on each stream with a soft target."""
    achieves_max_recovery: bool | None
    heat_across_pinch: float | None
    units_target: int | None
    network: Network = field(repr=False)
    _site: Site = field(repr=False, compare=False)
    utility_loads: dict[str, float] = field(default_factory=dict, kw_only=True)
    utility_flows: dict[str, float] = field(default_factory=dict, kw_only=True)
    """In kg/s, of the utilities that say how much heat a kg carries."""
    periods: dict[str, NetworkRating] = field(default_factory=dict, kw_only=True, repr=False)
    changes: tuple[Change, ...] = field(default=(), kw_only=True, repr=False)
    """To the case's existing units, if it is their retrofit. Its capital is then the price of these."""

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._site.warnings

    @property
    def feasible(self) -> bool:
        return not self.faults

    @property
    def units(self) -> int:
        return len(self.exchangers)

    def table(self) -> pd.DataFrame:
        """A row for each unit, without the columns that none has."""
        import pandas as pd

        return pd.DataFrame(map(asdict, self.exchangers)).dropna(axis="columns", how="all")

    def to_dict(self) -> dict[str, Any]:
        shown = {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.repr}
        return shown | {
            "feasible": self.feasible,
            "units": self.units,
            "warnings": self.warnings,
            "exchangers": list(map(asdict, self.exchangers)),
            **listed_periods(self.periods, shares_of(self._site.case)),
            **({"changes": list(map(asdict, self.changes))} if self._site.existing else {}),
        }


def site_of(rating: NetworkRating) -> Site:
    """The case as the rating saw it."""
    return rating._site


Extended = TypeVar("Extended", bound=NetworkRating)


def in_each_period(rating: Extended) -> list[Extended]:
    """Or else the rating itself."""
    return [cast(Extended, own) for own in rating.periods.values()] or [rating]


def extended(rating: NetworkRating, kind: type[Extended], **more: Any) -> Extended:
    return kind(**{entry.name: getattr(rating, entry.name) for entry in fields(NetworkRating)} | more)
