"""Streams as arrays of straight segments, and their heat cascade."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from .._core._schema import is_fluid
from ..errors import InvalidInput
from ..streams._composite import SAME_TEMPERATURE, composite
from ._case import IntegrationCase
from ._streams import STREAM_FILM, UTILITY_FILM, HeatStream, Utility, straight_parts

ZERO_SHARE = 1e-9  # of the total duty: a smaller heat flow is none


@dataclass(frozen=True)
class Segments:
    """`owner` numbers the streams; `contribution` is NaN where half of dt_min applies."""

    low: np.ndarray
    high: np.ndarray
    duty: np.ndarray
    film: np.ndarray
    contribution: np.ndarray
    hot: np.ndarray
    owner: np.ndarray

    @classmethod
    def of_rows(cls, rows: Sequence[tuple[float, float, float, float, float | None, bool, int]]) -> Segments:
        start, end, duty, film, contribution, hot, owner = np.array(rows, dtype=float).reshape(-1, 7).T
        return cls(np.minimum(start, end), np.maximum(start, end), duty, film, contribution, hot > 0, owner.astype(int))

    @classmethod
    def of_streams(cls, streams: Sequence[HeatStream]) -> Segments:
        rows = []
        for owner, stream in enumerate(streams):
            hot, parts = straight_parts(stream)
            rows += [(a, b, duty, h or STREAM_FILM, stream.dt_contribution, hot, owner) for a, b, duty, h in parts]
        return cls.of_rows(rows)

    @classmethod
    def of_utilities(cls, utilities: Sequence[Utility]) -> Segments:
        """Each with a duty of one."""
        return cls.of_rows(
            [
                (u.t_supply, u.t_target or u.t_supply, 1.0, u.h or UTILITY_FILM, u.dt_contribution, u.kind == "hot", i)
                for i, u in enumerate(utilities)
            ]
        )

    def only(self, kept: np.ndarray) -> Segments:
        return Segments(*(getattr(self, entry.name)[kept] for entry in fields(self)))

    def joined(self, other: Segments) -> Segments:
        other = replace(other, owner=other.owner + self.owner.max(initial=-1) + 1)
        return Segments(*(np.concatenate([getattr(self, e.name), getattr(other, e.name)]) for e in fields(self)))

    def shift(self, dt_min: float) -> np.ndarray:
        return np.where(self.hot, -1, 1) * np.where(np.isnan(self.contribution), dt_min / 2, self.contribution)

    def shifted(self, dt_min: float) -> Segments:
        shift = self.shift(dt_min)
        return replace(self, low=self.low + shift, high=self.high + shift)

    @property
    def signed_duty(self) -> np.ndarray:
        return np.where(self.hot, self.duty, -self.duty)


def plain_streams(case: IntegrationCase) -> list[HeatStream]:
    """With each real fluid turned into segments."""
    if not has_fluids(case):
        return list(case.streams)
    from ._real_streams import resolved

    return [resolved(stream, case) if is_fluid(stream) else stream for stream in case.streams]


def has_fluids(case: IntegrationCase) -> bool:
    """Most cases have none, and need not load the libraries of their properties."""
    return any(stream.composition or stream.cp_table for stream in case.streams)


def assumptions(case: IntegrationCase) -> list[str]:
    if not has_fluids(case):
        return []
    from ._real_streams import notes_on_fluids

    return notes_on_fluids(case)


def dt_min_of(case: IntegrationCase) -> float:
    """Where every stream has its own contribution, dt_min only places the default utilities."""
    if case.dt_min is not None:
        return case.dt_min
    for group in (case.streams, case.utilities):
        for part in group:
            if part.dt_contribution is None:
                raise InvalidInput(
                    f"dt_min is missing, and {part.name!r} has no dt_contribution: give one, or --dt-min"
                )
    return 2 * max(stream.dt_contribution or 0.0 for stream in case.streams)


class Cascade:
    """Points rise in shifted temperature, two to a level: below and above the isothermal segments at it.

    `penalty` is heat beyond the minimum, which passes every point. `zero` is the error in the duties, if any.
    """

    def __init__(self, shifted: Segments, penalty: float = 0.0, zero: float = 0.0) -> None:
        self.segments = shifted
        self.temperature, below = composite(shifted.low, shifted.high, shifted.signed_duty)
        self.surplus = below[-1] - below  # of the streams above each point
        self.zero = max(ZERO_SHARE * math.fsum(shifted.duty), zero)
        flow = self.surplus - self.surplus.min() + penalty
        self.flow = np.where(flow > self.zero, flow, 0.0)

    @property
    def hot_utility(self) -> float:
        return float(self.flow[-1])

    @property
    def cold_utility(self) -> float:
        return float(self.flow[0])

    @cached_property
    def spans(self) -> tuple[np.ndarray, np.ndarray]:
        """The point below each segment, and the point above it."""
        levels = self.temperature[::2]
        low, high = (np.searchsorted(levels, t + SAME_TEMPERATURE) - 1 for t in (self.segments.low, self.segments.high))
        return 2 * low + (low != high), 2 * high + (low == high)

    @cached_property
    def pinches(self) -> np.ndarray:
        """The points of no flow that have streams on both sides. A level counts twice only if heat moves at it."""
        below, above = self.spans
        cuts = self.flow == 0
        latent = np.zeros(cuts.size, dtype=bool)
        latent[above[above % 2 == 1]] = True
        cuts[1::2] &= latent[1::2]
        points = np.flatnonzero(cuts)
        return points[(points > below.min()) & (points < above.max())]

    @cached_property
    def regions(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest region of each segment, counted from the cold end."""
        below, above = self.spans
        return np.searchsorted(self.pinches, below, "right"), np.searchsorted(self.pinches, above, "left")

    def units_by_region(self) -> np.ndarray:
        """One fewer than the streams in each region, from the cold end (Euler's rule)."""
        owners, size = np.unique(self.segments.owner, return_inverse=True)[1], self.pinches.size + 2
        first, last = np.full(owners.max() + 1, size), np.zeros(owners.max() + 1, dtype=int)
        np.minimum.at(first, owners, self.regions[0])
        np.maximum.at(last, owners, self.regions[1])
        present = np.cumsum(np.bincount(first, minlength=size) - np.bincount(last + 1, minlength=size))[:-1]
        return np.maximum(present - 1, 0)
