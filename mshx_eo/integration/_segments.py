"""A case's streams as arrays of straight segments: the form in which targets work on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from .._core._quantities import is_fluid
from ..errors import InvalidInput
from ._case import IntegrationCase
from ._streams import STREAM_FILM, UTILITY_FILM, HeatStream, Utility, straight_parts


@dataclass(frozen=True)
class Segments:
    """An entry for each straight segment.

    `owner` is the number of its stream. `contribution` is its share of an approach, or NaN for half of dt_min.
    """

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
        """A segment for each utility, with a duty of 1 W for the caller to scale."""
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


def segmented_streams(case: IntegrationCase) -> list[HeatStream]:
    """The case's streams, with each real fluid turned into straight segments."""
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
    """The case's dt_min.

    If every stream has a `dt_contribution` it may have none, and this one only places the default utilities.
    """
    if case.dt_min is not None:
        return case.dt_min
    for group in (case.streams, case.utilities):
        for part in group:
            if part.dt_contribution is None:
                raise InvalidInput(
                    f"dt_min is missing, and {part.name!r} has no dt_contribution: give one, or --dt-min"
                )
    return 2 * max(stream.dt_contribution or 0.0 for stream in case.streams)
