"""A case's streams and utilities as a network sees them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InvalidInput
from ..streams._composite import Zones
from ..targeting._case import STREAM_FILM, UTILITY_FILM, HeatStream, IntegrationCase, Utility
from ..targeting._rules import matches_of, warnings_of
from ..targeting._segments import Cascade, Segments, dt_min_of, plain_streams
from ..targeting._targets import Targets, targets_at
from ..targeting._utilities import prices_of, with_defaults

MOST_STREAMS = 100
_MOST_IN_SERIES = 30  # streams that one utility may have to pass
REQUIRED_SHARE = 0.01  # of the smaller stream's duty: the least that counts as a required match
Span = tuple[float, float]


@dataclass(frozen=True, eq=False)
class SiteStream:
    """Temperature against `share`, the part of its duty exchanged since its supply. A utility has no duty."""

    name: str
    hot: bool
    duty: float | None
    share: np.ndarray
    temperature: np.ndarray
    resistance: np.ndarray  # 1 / h of each segment
    contribution: float
    price: float = 0.0
    may_split: bool = True
    soft_target: bool = False
    follows_dt_min: bool = True

    @classmethod
    def of_stream(cls, stream: HeatStream, dt_min: float) -> SiteStream:
        hot, parts = stream._parts()
        heat = np.cumsum([0.0, *(part[2] for part in parts)])
        temperature = np.array([parts[0][0], *(part[1] for part in parts)])
        resistance = np.array([1 / (part[3] or STREAM_FILM) for part in parts])
        own = dt_min / 2 if stream.dt_contribution is None else stream.dt_contribution
        return cls(
            stream.name,
            hot,
            float(heat[-1]),
            heat / heat[-1],
            temperature,
            resistance,
            own,
            0.0,
            stream.split,
            stream.soft_target,
            stream.dt_contribution is None,
        )

    @classmethod
    def of_utility(cls, utility: Utility, dt_min: float, price: float) -> SiteStream:
        temperature = np.array([utility.t_supply, utility.t_target or utility.t_supply])
        own = dt_min / 2 if utility.dt_contribution is None else utility.dt_contribution
        resistance = np.array([1 / (utility.h or UTILITY_FILM)])
        return cls(
            utility.name,
            utility.kind == "hot",
            None,
            np.array([0.0, 1.0]),
            temperature,
            resistance,
            own,
            price,
            follows_dt_min=utility.dt_contribution is None,
        )

    @property
    def is_utility(self) -> bool:
        return self.duty is None

    @property
    def may_overshoot(self) -> bool:
        """Whether a branch may pass the target, to mix back to it: only a constant cp says what lies there."""
        return not self.is_utility and self.share.size == 2 and self.temperature[0] != self.temperature[1]

    def at(self, share: Any) -> Any:
        if self.share.size == 2:
            return self.temperature[0] + share * (self.temperature[1] - self.temperature[0])
        return np.interp(share, self.share, self.temperature)

    def _through(self, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
        """Position along a unit, and share, at each corner."""
        shares = np.array(
            [
                start,
                *self.share[1:-1][(self.share[1:-1] - start) * (end - self.share[1:-1]) > 0][
                    :: 1 if end > start else -1
                ],
                end,
            ]
        )
        return ((shares - start) / (end - start) if end != start else np.array([0.0, 1.0])), shares

    def resistance_at(self, share: np.ndarray) -> np.ndarray:
        return self.resistance[np.searchsorted(self.share[1:-1], share)]


def rate_unit(hot: SiteStream, hot_span: Span, cold: SiteStream, cold_span: Span) -> tuple[float, float]:
    """The least approach of a counter-current unit, corners included, and its area for each watt."""
    (x_hot, on_hot), (x_cold, on_cold) = hot._through(*hot_span[::-1]), cold._through(*cold_span)
    zones = Zones.between(x_hot, hot.at(on_hot), x_cold, cold.at(on_cold))
    approach, middle = float(zones.difference.min()), 0.5 * (zones.edges[:-1] + zones.edges[1:])
    if approach <= 0:
        return approach, np.inf
    resistance = hot.resistance_at(np.interp(middle, x_hot, on_hot)) + cold.resistance_at(
        np.interp(middle, x_cold, on_cold)
    )
    return approach, float(np.sum(np.diff(zones.edges) * resistance / zones.mean_difference))


def kind_of(hot: SiteStream, cold: SiteStream) -> str:
    return "heater" if hot.is_utility else "cooler" if cold.is_utility else "process"


def pair_of(line: SiteStream, other: SiteStream) -> tuple[str, str]:
    """The hot name, and the cold one."""
    return (line.name, other.name) if line.hot else (other.name, line.name)


class Site:
    """The lines of a case by name, streams first, and the rules for matching them."""

    def __init__(self, case: IntegrationCase, job: str = "verify") -> None:
        if len(case.streams) > MOST_STREAMS:
            raise InvalidInput(f"a network may have at most {MOST_STREAMS} streams, not {len(case.streams)}")
        streams, dt_min = plain_streams(case), dt_min_of(case)
        self.dt_min = dt_min
        self.case, self._segments = case, Segments.of_streams(streams)
        utilities = with_defaults(case.utilities, self._segments, dt_min)
        self.streams = [SiteStream.of_stream(stream, dt_min) for stream in streams]
        prices = prices_of(utilities, case.cost._hours).tolist()
        self.utilities = [SiteStream.of_utility(utility, dt_min, price) for utility, price in zip(utilities, prices)]
        self.lines = {line.name: line for line in self.streams + self.utilities}
        if len(self.lines) < len(streams) + len(utilities):
            raise InvalidInput("a stream has the name of a default utility: rename it")
        self.forbidden, self.required = (matches_of(case, streams, key) for key in ("forbidden", "required"))
        self.warnings = warnings_of(case, job)
        for hot, cold in self.forbidden & self.required:
            raise InvalidInput(f"the match of {hot!r} and {cold!r} is both forbidden and required")
        self.beyond_glide = frozenset(pair for utility in self.utilities for pair in self._beyond_glide(utility))

    def _beyond_glide(self, utility: SiteStream) -> list[tuple[str, str]]:
        """Matches with the streams that start beyond its outlet, if the other streams cannot meet their needs.

        No unit that takes the utility's whole glide can serve these, so it must then pass its units in series.
        """
        others = [line for line in self.streams if line.hot != utility.hot]
        beyond = [
            line
            for line in others
            if self._clears(utility, 0, line) and not self._clears(utility, -1, line) and not line.soft_target
        ]
        if not beyond or len(others) > _MOST_IN_SERIES:
            return []
        owners = [i for i, line in enumerate(self.streams) if line.hot == utility.hot or line in beyond]
        cascade = Cascade(self._segments.only(np.isin(self._segments.owner, owners)).shifted(self.dt_min))
        is_needed = cascade.hot_utility if utility.hot else cascade.cold_utility
        return [pair_of(utility, line) for line in beyond if is_needed]

    @staticmethod
    def _clears(line: SiteStream, end: int, other: SiteStream) -> bool:
        """Whether that end of it can exchange heat with the other's supply."""
        apart = (line.temperature[end] - other.temperature[0]) * (1 if line.hot else -1)
        return bool(apart >= line.contribution + other.contribution - 1e-9)

    @property
    def in_series(self) -> list[str]:
        """The utilities that pass their units as a stream does."""
        return [line.name for line in self.utilities if any(line.name in pair for pair in self.beyond_glide)]

    def keep_to(self, pairs: set[tuple[str, str]], beyond_glide: frozenset[tuple[str, str]]) -> None:
        """Allow only the matches that a block has, and run its utilities as it does."""
        self.forbidden |= {(hot, cold) for hot in self.lines for cold in self.lines} - pairs
        self.beyond_glide = beyond_glide

    @cached_property
    def targets(self) -> Targets:
        """Without the rules, so that they show what crosses the pinch."""
        return targets_at(self.case, self._segments, self.case.dt_min)

    def law(self, kind: str) -> tuple[float, float, float]:
        """Already annual."""
        fixed, factor, exponent = self.case.cost._law("exchanger" if kind == "process" else kind)
        return fixed * self.case.cost._factor, factor * self.case.cost._factor, exponent

    def may_match(self, hot: SiteStream, cold: SiteStream) -> bool:
        if (hot.is_utility and cold.is_utility) or (hot.name, cold.name) in self.forbidden:
            return False
        # A utility that runs through its whole glide in a unit must clear the stream with its far end too.
        line, other = (cold, hot) if cold.is_utility else (hot, cold)
        is_whole = line.is_utility and not any(line.name in pair for pair in self.beyond_glide)
        return self._clears(line, -1 if is_whole else 0, other)

    def partners(self, line: SiteStream) -> list[SiteStream]:
        """The streams and utilities that it may match."""
        others = (other for other in self.lines.values() if other.hot != line.hot)
        return [other for other in others if self.may_match(*((line, other) if line.hot else (other, line)))]

    @staticmethod
    def most_duty(hot: SiteStream, cold: SiteStream) -> float:
        return min(line.duty for line in (hot, cold) if line.duty is not None)

    def end_stage(self, utility: SiteStream) -> int:
        """Utilities follow a stream's last stage, the mildest first."""
        same = sorted(
            (u for u in self.utilities if u.hot == utility.hot), key=lambda u: u.temperature[0] * (1 if u.hot else -1)
        )
        return same.index(utility)
