"""`NetworkRating` and `RatedUnit`: a verified network, as plain data."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any, TypeVar, cast

from ..._core._results import Result
from ...fluids._identity import StreamFluid, as_data
from ...integration._case import shares_of
from ...integration._periods import listed_periods
from ._changes import Change
from ._network import Network
from ._problem import NetworkProblem

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class RatedUnit:
    """One unit of a rated network. Its temperatures are those of its own branches, after any bypass has mixed in.

    Attributes:
        kind: "process", "heater" or "cooler".
        hot: The name of its hot stream or utility.
        cold: The name of its cold stream or utility.
        duty: W.
        area: m2 that its duty needs.
        t_hot_in: K at its hot inlet.
        t_hot_out: K at its hot outlet.
        t_cold_in: K at its cold inlet.
        t_cold_out: K at its cold outlet.
        hot_fraction: Its branch's share of the hot stream's flow.
        cold_fraction: Its branch's share of the cold stream's flow.
        min_approach: The least K between its two sides.
        annual_cost: Of its capital and its utility.
        name: As in the network.
        installed_area: m2 that it has.
        shells: Their number, in series.
        ft: The correction to its log mean.
        bypass: The share of a side's flow that must pass round it, where it has area to spare.
        bypass_side: That side: "hot" or "cold".
        heat_across_pinch: In a plant as it stands, its W of the gap to the energy target.
        fouling: m2 K/W of an existing unit, as given or as its measurements show.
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
    fouling: float | None = None


@dataclass(frozen=True)
class NetworkRating(Result):
    """A network, with every figure found anew from its duties and split fractions. Money is in the case's currency.

    With `periods`, the loads and their cost are means over the year. The figures about targets are None if the case's
    utilities cannot meet them.

    Attributes:
        faults: Each way in which it misses a target, an approach or a rule.
        total_annual_cost: The sum of the next two.
        annual_capital_cost: The price of its units, times the annual factor.
        utility_cost: For a year.
        hot_utility: W of all heaters.
        cold_utility: W of all coolers.
        area: m2 installed.
        min_approach: The least K in any unit.
        exchangers: Its units, each in the period that needs most of its area.
        vented: W left undone on each stream with a soft target.
        achieves_max_recovery: Whether it has no faults, and meets the energy target at dt_min.
        heat_across_pinch: W of hot utility beyond that target; negative below it.
        units_target: The target for the number of units at maximum recovery.
        network: Its topology and duties, to save or to edit.
        utility_loads: W of each utility.
        utility_flows: kg/s of those that say how much heat a kg carries.
        periods: By name, the rating of each as if the plant ran that way all year.
        changes: To the case's existing units, if it is their retrofit. Its capital is then the price of these.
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
    achieves_max_recovery: bool | None
    heat_across_pinch: float | None
    units_target: int | None
    network: Network = field(repr=False)
    _problem: NetworkProblem = field(repr=False, compare=False)
    utility_loads: dict[str, float] = field(default_factory=dict, kw_only=True)
    utility_flows: dict[str, float] = field(default_factory=dict, kw_only=True)
    periods: dict[str, NetworkRating] = field(default_factory=dict, kw_only=True, repr=False)
    changes: tuple[Change, ...] = field(default=(), kw_only=True, repr=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why the figures may be wrong for the real plant, or which input was not used."""
        return self._problem.warnings

    @property
    def fluids(self) -> tuple[StreamFluid, ...]:
        """The substances and the model of each stream that is a real fluid."""
        return self._problem.fluids

    @property
    def feasible(self) -> bool:
        """Whether it has no `faults`."""
        return not self.faults

    @property
    def units(self) -> int:
        """Their number, heaters and coolers included."""
        return len(self.exchangers)

    def table(self) -> pd.DataFrame:
        """A row for each unit, with the fields of `RatedUnit` that any has."""
        import pandas as pd

        return pd.DataFrame(map(asdict, self.exchangers)).dropna(axis="columns", how="all")

    def to_dict(self) -> dict[str, Any]:
        """Its figures as plain data, in SI."""
        shown = {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.repr}
        return shown | {
            "feasible": self.feasible,
            "units": self.units,
            "warnings": self.warnings,
            "fluids": as_data(self.fluids),
            "exchangers": list(map(asdict, self.exchangers)),
            **listed_periods(self.periods, shares_of(self._problem.case)),
            **({"changes": list(map(asdict, self.changes))} if self._problem.existing else {}),
        }


def problem_of(rating: NetworkRating) -> NetworkProblem:
    """The problem against which the network was rated."""
    return rating._problem


Extended = TypeVar("Extended", bound=NetworkRating)


def in_each_period(rating: Extended) -> list[Extended]:
    """The rating of each period; or the rating itself, if it has no periods."""
    return [cast(Extended, period) for period in rating.periods.values()] or [rating]


def extended(rating: NetworkRating, kind: type[Extended], **more: Any) -> Extended:
    """The rating as an instance of a subclass, with `more` fields."""
    return kind(**{entry.name: getattr(rating, entry.name) for entry in fields(NetworkRating)} | more)
