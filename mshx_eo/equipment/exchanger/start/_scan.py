"""One coarse pass over tabulated curves, to choose where the model starts.

An exchanger can meet its specifications in several ways, or in none, and a solver sees only the way nearest its start.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations, pairwise, product

import numpy as np

from ....streams._rating import CLOSEST
from ._unknowns import Space

EDGE = 1e-9  # on the very edge a stream has no duty, or no end to its flow
LEVEL = 9e-4  # K: an approach that misses by less meets its specification
Spot = tuple[float, ...]  # in a space's unit cube
_NEAR_MISS = 0.5  # K, within which an answer may hide between two spots
_FLAT = 0.7  # of the excess at one spot, that is left at the answer interpolated from there
FINE = 3  # times as many intervals, where a coarse scan leaves doubt
_INTERVALS = {1: 40, 2: 14}


def grid(intervals: int) -> list[float]:
    return [EDGE, 1e-3, *np.linspace(0, 1, intervals + 1)[1:-1].tolist(), 1 - 1e-3, 1 - EDGE]


class Scan:
    """`answers` are near each way to meet the specifications, the preferred first. `spots` are all that were tried."""

    def __init__(self, space: Space, fineness: int = 1) -> None:
        self.space, self.fineness, problem = space, fineness, space.problem
        self.rating_at = cache(space.rating_at)
        steps = grid(fineness * _INTERVALS[space.dimensions])
        self.spots: list[Spot] = list(product(steps, repeat=space.dimensions))
        self.excess = self.ua_excess if problem.approach is None else self.approach_excess
        is_line = space.dimensions == 1
        links = list(pairwise(self.spots)) if is_line else list(_contour(cache(self._ua_excess_at_approach), steps))
        found = [self._between(a, b) for a, b in links if self._side(a) * self._side(b) < 0]
        found += sorted({spot for link in links for spot in link if self._side(spot) == 0})
        closest = min((abs(self.excess(spot)) for link in links for spot in link), default=math.inf)
        if not (is_line or found or closest < _NEAR_MISS):
            links = list(_contour(self.ua_excess, steps))
        self.meets_ua = problem.ua is None or (problem.approach is not None and bool(links))
        if self.meets_ua:
            self.spots = sorted({spot for link in links for spot in link})
        if problem.approach_limit is not None:
            found = [spot for spot in found if self.rating_at(spot).approach >= problem.approach_limit - 0.1] or found
        self.answers: list[Spot] = []
        for spot in sorted(found, key=lambda spot: (not (is_line or self._is_borne_out(spot)), self._preference(spot))):
            if all(math.dist(spot, other) > 1.5 / _INTERVALS[space.dimensions] for other in self.answers):
                self.answers.append(spot)
        self._links = links

    def approach_excess(self, spot: Spot) -> float:
        return self.rating_at(spot).approach - (self.space.problem.approach or 0.0)

    def ua_excess(self, spot: Spot) -> float:
        """The mean difference beyond what the UA needs, which falls on through a cross."""
        rating = self.rating_at(spot)
        mean = rating.mean_difference if rating.approach > 1e-5 else min(rating.approach, 0.0)
        return mean - rating.duty / (self.space.problem.ua or 1.0)

    def _ua_excess_at_approach(self, spot: Spot) -> float:
        """The same at any answer, and smooth through a cross, so that a coarse grid can follow it."""
        rating, problem = self.rating_at(spot), self.space.problem
        mean = rating.duty / rating.ua_at(problem.approach or CLOSEST) if rating.duty else 1.0
        return mean - rating.duty / (problem.ua or 1.0)

    def _side(self, spot: Spot) -> float:
        excess = self.excess(spot)
        return 0.0 if self.space.problem.approach is not None and abs(excess) <= LEVEL else 1.0 if excess > 0 else -1.0

    def _between(self, a: Spot, b: Spot) -> Spot:
        below, above = sorted((a, b), key=self.excess)
        spot = _interpolated(self.excess, below, above)
        # The solver would see no slope where a fixed end holds the approach level, or at the least UA of all.
        is_level = abs(self.excess(spot) - self.excess(above)) < 1e-6
        is_flat = self.excess(spot) > _FLAT * self.excess(above) and self.rating_at(below).approach > 0
        return below if is_level or is_flat else spot

    def _preference(self, spot: Spot) -> tuple[float, float, float]:
        """The most recovery; then the least of any unknown flow; then the least UA."""
        rating = self.rating_at(spot)
        return -float(f"{rating.duty:.7g}"), float(f"{self.space.unknown_flow_at(spot):.6g}"), rating.ua

    def nearest(self, inside: bool = False) -> Spot:
        """The spot that misses least; `inside` keeps off the very edge."""
        wanted = self.space.problem.ua or 1.0

        def miss(spot: Spot) -> tuple[float, float]:
            rating = self.rating_at(spot)
            if self.meets_ua:
                return round(abs(self.approach_excess(spot)), 9), 0.0
            return abs(rating.ua - wanted), -rating.approach

        spot = min(self.spots, key=miss)
        return within(spot) if inside else spot

    def is_far_off(self) -> bool:
        """Whether the nearest spot misses by more than could hide between two spots."""
        rating, problem = self.rating_at(self.nearest()), self.space.problem
        if self.answers:
            return False
        if self.meets_ua:
            return abs(self.approach_excess(self.nearest())) > (2 + 0.2 * abs(rating.approach)) / self.fineness**2
        if rating.approach <= 0:
            return rating.approach < -2 / self.fineness**2
        return abs(math.log(rating.ua / (problem.ua or 1.0) + 1e-9)) > 0.35 / self.fineness**2

    def is_doubtful(self) -> bool:
        """Whether a finer grid might show an answer that this one lacks, or deny the one that it has."""
        if not self.answers or self.space.dimensions == 1:
            return not (self.answers or self.is_far_off())
        return not self._is_borne_out(self.answers[0])

    def _is_borne_out(self, spot: Spot) -> bool:
        """Between the spots of a plane, interpolation can show an answer where the curves have none."""
        mean = self.rating_at(spot).duty / (self.space.problem.ua or 1.0)
        return abs(self._ua_excess_at_approach(spot)) <= 0.02 * mean and abs(self.approach_excess(spot)) <= _NEAR_MISS

    def is_capped(self, spot: Spot) -> bool:
        """Whether the approach holds over a range around this spot, and no nearby one exceeds it."""
        if self.space.problem.approach is None or self._side(spot):
            return False
        steps = [sign * 1e-3 * axis for axis in np.eye(len(spot)) for sign in (1, -1)]
        near, far = (max(self.approach_excess(within(spot + size * step)) for step in steps) for size in (1, 3))
        return abs(near) <= LEVEL and abs(far - near) < 1e-5

    def amid_the_cap(self) -> Spot:
        """The spot of a level approach that lies furthest from any other, and from the edges."""
        level, others = ([spot for spot in self.spots if bool(self._side(spot)) == off] for off in (False, True))
        return max(level, key=lambda spot: min(*spot, 1 - max(spot), *(math.dist(spot, o) for o in others)))

    def off_the_cap(self) -> Spot | None:
        """Just beyond the preferred end of the range of level approach, if that has an end."""
        ends = [pair for link in self._links for pair in (link, link[::-1]) if [*map(self._side, pair)] == [0, -1]]
        return min(ends, key=lambda pair: self._preference(pair[0]))[1] if ends else None


def within(spot: Spot | np.ndarray) -> Spot:
    return tuple(np.clip(spot, 1e-3, 1 - 1e-3).tolist())


def _interpolated(excess: Callable[[Spot], float], a: Spot, b: Spot) -> Spot:
    share = excess(a) / (excess(a) - excess(b))
    return tuple(p + share * (q - p) for p, q in zip(a, b))


def _contour(excess: Callable[[Spot], float], steps: list[float]) -> Iterator[tuple[Spot, Spot]]:
    """The pieces of the line on which it is zero, by marching squares."""
    for (x, right), (y, up) in product(pairwise(steps), repeat=2):
        edges = ((x, y), (right, y)), ((x, y), (x, up)), ((x, up), (right, up)), ((right, y), (right, up))
        yield from combinations(
            [_interpolated(excess, a, b) for a, b in edges if (excess(a) > 0) != (excess(b) > 0)], 2
        )
