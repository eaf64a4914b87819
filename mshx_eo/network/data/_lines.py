"""A stream or a utility as one line of a network's grid diagram, and the exact rating of a unit between two lines.

A place on a line is the share of its duty exchanged so far, from 0 at the supply to 1 at the target. That also works
where a stream boils at one temperature.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...integration._existing_units import ExistingUnit, Shells
from ...integration._streams import STREAM_FILM, UTILITY_FILM, HeatStream, Utility, cap_of, straight_parts
from ...streams._composite import Zones

REQUIRED_SHARE = 0.01  # of the smaller stream's duty: the least that counts as a required match
Span = tuple[float, float]
_LEAST_SHARE = 1e-12


@dataclass(frozen=True, eq=False)
class Line:
    """A process stream or a utility: its temperature against the `share` of its duty. A utility has no duty."""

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
    cap: float = math.inf  # W, on a utility's load

    @classmethod
    def of_stream(cls, stream: HeatStream, dt_min: float) -> Line:
        hot, parts = straight_parts(stream)
        heat = np.cumsum([0.0, *(part[2] for part in parts)])
        temperature = np.array([parts[0][0], *(part[1] for part in parts)])
        resistance = np.array([1 / (part[3] or STREAM_FILM) for part in parts])
        contribution = dt_min / 2 if stream.dt_contribution is None else stream.dt_contribution
        return cls(
            stream.name,
            hot,
            float(heat[-1]),
            heat / heat[-1],
            temperature,
            resistance,
            contribution,
            0.0,
            stream.split,
            stream.soft_target,
            stream.dt_contribution is None,
        )

    @classmethod
    def of_utility(cls, utility: Utility, dt_min: float, price: float) -> Line:
        temperature = np.array([utility.t_supply, utility.t_target or utility.t_supply])
        contribution = dt_min / 2 if utility.dt_contribution is None else utility.dt_contribution
        resistance = np.array([1 / (utility.h or UTILITY_FILM)])
        return cls(
            utility.name,
            utility.kind == "hot",
            None,
            np.array([0.0, 1.0]),
            temperature,
            resistance,
            contribution,
            price,
            follows_dt_min=utility.dt_contribution is None,
            cap=cap_of(utility),
        )

    @property
    def is_utility(self) -> bool:
        return self.duty is None

    @property
    def may_overshoot(self) -> bool:
        """Whether a branch may pass the target and mix back to it. Only a constant cp tells the temperatures beyond."""
        return not self.is_utility and self.share.size == 2 and self.temperature[0] != self.temperature[1]

    def at(self, share: Any) -> Any:
        if self.share.size == 2:
            along = (share - self.share[0]) / (self.share[1] - self.share[0])
            return self.temperature[0] + along * (self.temperature[1] - self.temperature[0])
        return np.interp(share, self.share, self.temperature)

    def share_at(self, temperature: float) -> float:
        """The share at which it has that temperature; or the end that comes nearest."""
        sign = -1 if self.hot else 1
        return float(np.interp(sign * temperature, sign * self.temperature, self.share))

    def is_level_at(self, temperature: float, within: float) -> bool:
        """Whether it has an isothermal segment `within` that many K of the temperature."""
        levels = self.temperature[1:][np.abs(np.diff(self.temperature)) < 1e-3 * np.diff(self.share)]
        return bool((np.abs(levels - temperature) <= within).any())

    def between(self, start: float, end: float, is_firm: bool) -> Line:
        """The part between two shares, as a stream of its own. If it `is_firm`, its target is not soft."""
        along, shares = self.through(start, max(end, start + _LEAST_SHARE))
        return replace(
            self,
            duty=(self.duty or 0.0) * float(shares[-1] - start),
            share=along,
            temperature=self.at(shares),
            resistance=self.resistance_at((shares[:-1] + shares[1:]) / 2),
            soft_target=self.soft_target and not is_firm,
        )

    def through(self, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
        """For a unit between these shares: the position along the unit, from 0 to 1, and the share, at its ends and at
        each corner.
        """
        inner = self.share[1:-1]
        between = inner[(inner - start) * (end - inner) > 0]
        shares = np.array([start, *between[:: 1 if end > start else -1], end])
        return ((shares - start) / (end - start) if end != start else np.array([0.0, 1.0])), shares

    def resistance_at(self, share: np.ndarray) -> np.ndarray:
        return self.resistance[np.searchsorted(self.share[1:-1], share)]


def rate_unit(hot: Line, hot_span: Span, cold: Line, cold_span: Span) -> tuple[float, float, float]:
    """The least approach of a counter-current unit, corners included; and its area and its UA for each watt of duty."""
    (x_hot, on_hot), (x_cold, on_cold) = hot.through(*hot_span[::-1]), cold.through(*cold_span)
    zones = Zones.between(x_hot, hot.at(on_hot), x_cold, cold.at(on_cold))
    approach, middle = float(zones.difference.min()), 0.5 * (zones.edges[:-1] + zones.edges[1:])
    if approach <= 0:
        return approach, np.inf, np.inf
    of_hot = hot.resistance_at(np.interp(middle, x_hot, on_hot))
    resistance = of_hot + cold.resistance_at(np.interp(middle, x_cold, on_cold))
    widths, mean = np.diff(zones.edges), zones.mean_difference
    return approach, float(np.sum(widths * resistance / mean)), float(np.sum(widths / mean))


@dataclass(frozen=True)
class Hardware:
    """What is already built of a unit: no area, if it is new. An infinite `area` stands for "large enough".

    Its 1 / U is `films` times the sum of its streams' 1 / h, plus its `resistance`, which includes its `fouling`.
    `films` is 0 if the case gives its U, and else 1.
    """

    is_multipass: bool
    area: float = 0.0
    shells: int = 0
    films: float = 1.0
    fouling: float = 0.0
    clean_resistance: float = 0.0  # 1 / U when clean, with its streams' mean films

    @classmethod
    def of(cls, unit: ExistingUnit, hot: Line, cold: Line, rule: Shells | None) -> Hardware:
        by_films = float(sum(np.diff(line.share) @ line.resistance for line in (hot, cold)))
        clean = 1 / unit.u if unit.u else unit.area / unit.ua if unit.area and unit.ua else by_films
        area, is_given = unit.area or (unit.ua or math.inf) * clean, bool(unit.u or unit.ua)
        fewest = math.ceil(area / rule.max_area - 1e-9) if rule and rule.max_area and area < math.inf else 1
        is_multipass = bool(unit.shells or (rule and rule.type == "1-2"))
        shells = unit.shells or max(fewest, 1)
        return cls(is_multipass, area, shells, 1.0 - is_given, unit.fouling, clean)

    @property
    def resistance(self) -> float:
        return self.fouling + self.clean_resistance * (1 - self.films)

    def fouled(self, fouling: float) -> Hardware:
        return replace(self, fouling=fouling)

    def least_area(self, shells: int) -> float:
        """The m2 of an existing unit once it has that many shells.

        An added 1-2 shell is as large as those that it has.
        """
        if not self.area_a_shell:
            return 0.0
        # The ratio comes first, so that its own number of shells gives its own area to the last digit.
        return self.area * (max(shells / self.shells, 1.0) if self.is_multipass else 1.0)

    @property
    def area_a_shell(self) -> float:
        return self.area / self.shells if 0 < self.area < math.inf else 0.0


def kind_of(hot: Line, cold: Line) -> str:
    return "heater" if hot.is_utility else "cooler" if cold.is_utility else "process"


def pair_of(line: Line, other: Line) -> tuple[str, str]:
    """The names of the two lines, the hot one first."""
    return (line.name, other.name) if line.hot else (other.name, line.name)
