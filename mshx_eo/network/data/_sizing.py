"""The area and the number of shells that a unit needs for its duty in every period."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core._limits import MOST_SHELLS
from ...integration._existing_units import Shells
from ...streams._log_mean import log_mean
from ...streams._shells import correction
from ._lines import Hardware, Line, Span, rate_unit

AREA_SLACK, _FT_SLACK = 5e-6, 1e-6  # shares
DEFAULT_MIN_FT: float = Shells.model_fields["min_ft"].default


@dataclass(frozen=True)
class Service:
    """What a unit does in one period.

    In counter-current flow that takes this `ua`, or this `film_area` on the streams' film coefficients alone.
    """

    hot: Line
    cold: Line
    spans: tuple[Span, Span]
    duty: float
    approach: float
    film_area: float
    ua: float

    @classmethod
    def of(cls, hot: Line, cold: Line, spans: tuple[Span, Span], duty: float) -> Service:
        approach, per_watt, inverse_mean = rate_unit(hot, spans[0], cold, spans[1])
        return cls(hot, cold, spans, duty, approach, *(duty * x if duty else 0.0 for x in (per_watt, inverse_mean)))

    @property
    def temperatures(self) -> list[float]:
        """K at the hot inlet, the hot outlet, the cold inlet and the cold outlet."""
        return [*self.hot.at(np.array(self.spans[0])).tolist(), *self.cold.at(np.array(self.spans[1])).tolist()]

    def ft(self, hardware: Hardware, shells: int) -> float:
        """The correction to the log mean, from the four end temperatures."""
        if not hardware.is_multipass or self.approach <= 0:
            return 1.0
        hot_in, hot_out, cold_in, cold_out = self.temperatures
        mean = log_mean(hot_in - cold_out, hot_out - cold_in)
        return float(correction(hot_in - hot_out, cold_out - cold_in, mean, shells))

    def area(self, hardware: Hardware, shells: int) -> float:
        if self.ua == math.inf or not (ft := self.ft(hardware, shells)):
            return math.inf
        return (hardware.films * self.film_area + hardware.resistance * self.ua) / ft


class Size(NamedTuple):
    """A unit's m2 and shells. `added` is the area that has to be bought, in `added_shells`."""

    area: float
    shells: int
    added: float = 0.0
    added_shells: int = 1

    def cost(self, fixed: float, factor: float, exponent: float) -> float:
        return fixed + factor * self.added_shells * (self.added / self.added_shells) ** exponent if self.added else 0.0


def most_area_a_shell(hardware: Hardware, rule: Shells | None) -> float:
    return max(rule.max_area if rule and rule.max_area else math.inf, hardware.area_a_shell)


def least_ft(rule: Shells | None) -> float:
    return rule.min_ft if rule else DEFAULT_MIN_FT


def size_for(services: Sequence[Service], hardware: Hardware, rule: Shells | None) -> Size:
    """The fewest shells that keep to the rule in every service, and their area.

    An existing unit that is large enough stays as it is. An added 1-2 shell is as large as those that it has.
    """

    def needed(shells: int) -> float:
        return max(service.area(hardware, shells) for service in services)

    shells, most = max(hardware.shells, 1), most_area_a_shell(hardware, rule)
    if hardware.area_a_shell and needed(shells) <= hardware.area * (1 + AREA_SLACK):
        return Size(hardware.area, shells)
    while shells <= MOST_SHELLS and all(service.approach > 0 for service in services):
        is_enough = all(service.ft(hardware, shells) >= least_ft(rule) - _FT_SLACK for service in services)
        if is_enough and needed(shells) <= shells * most * (1 + AREA_SLACK):
            break
        shells += 1
    area = max(needed(shells), hardware.least_area(shells))
    if hardware.area == math.inf:
        return Size(area, shells)
    return Size(area, shells, area - hardware.area, max(shells - hardware.shells, 1))
