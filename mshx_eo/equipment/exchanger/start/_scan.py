"""Scan the exchanger's one or two unknowns on a coarse grid, to choose where the model starts.

An exchanger can meet its specifications in several ways, or in none, and a solver sees only the way nearest its start.
The scan uses tabulated curves, so it needs no further flashes.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations, pairwise, product

import numpy as np

from ....streams._rating import CLOSEST
from ._unknowns import ScaledUnknowns

EDGE = 1e-9  # on the very edge a stream has no duty, or no end to its flow
APPROACH_SLACK = 9e-4  # K: an approach that misses by less meets its specification
ScanPoint = tuple[float, ...]  # the scaled unknowns, each from 0 to 1
_NEAR_MISS = 0.5  # K, within which an answer may hide between two grid points
_FLAT = 0.7  # the curve counts as flat if interpolation leaves this share of a grid point's excess
FINE = 3  # times as many intervals, where a coarse scan leaves doubt
_INTERVALS = {1: 40, 2: 14}


def grid(intervals: int) -> list[float]:
    return [EDGE, 1e-3, *np.linspace(0, 1, intervals + 1)[1:-1].tolist(), 1 - 1e-3, 1 - EDGE]


class Scan:
    """`answers` has a point near each way to meet the specifications, the preferred first.

    `points` are all that were tried.
    """

    def __init__(self, unknowns: ScaledUnknowns, fineness: int = 1) -> None:
        self.unknowns, self.fineness, problem = unknowns, fineness, unknowns.problem
        self.rating_at = cache(unknowns.rating_at)
        steps = grid(fineness * _INTERVALS[unknowns.dimensions])
        self.points: list[ScanPoint] = list(product(steps, repeat=unknowns.dimensions))
        self.excess = self.ua_excess if problem.approach is None else self.approach_excess
        is_line = unknowns.dimensions == 1
        links = list(pairwise(self.points)) if is_line else list(_contour(cache(self._ua_excess_at_approach), steps))
        found = [self._between(a, b) for a, b in links if self._side(a) * self._side(b) < 0]
        found += sorted({point for link in links for point in link if self._side(point) == 0})
        closest = min((abs(self.excess(point)) for link in links for point in link), default=math.inf)
        if not (is_line or found or closest < _NEAR_MISS):
            links = list(_contour(self.ua_excess, steps))
        self.meets_ua = problem.ua is None or (problem.approach is not None and bool(links))
        if self.meets_ua:
            self.points = sorted({point for link in links for point in link})
        if problem.approach_limit is not None:
            clear = [point for point in found if self.rating_at(point).approach >= problem.approach_limit - 0.1]
            found = clear or found
        self.answers: list[ScanPoint] = []
        for point in sorted(
            found, key=lambda point: (not (is_line or self._is_confirmed(point)), self._preference(point))
        ):
            if all(math.dist(point, other) > 1.5 / _INTERVALS[unknowns.dimensions] for other in self.answers):
                self.answers.append(point)
        self._links = links

    def approach_excess(self, point: ScanPoint) -> float:
        return self.rating_at(point).approach - (self.unknowns.problem.approach or 0.0)

    def ua_excess(self, point: ScanPoint) -> float:
        """The K by which the mean difference exceeds what the UA needs. It goes on falling where the curves cross."""
        rating = self.rating_at(point)
        mean = rating.mean_difference if rating.approach > 1e-5 else min(rating.approach, 0.0)
        return mean - rating.duty / (self.unknowns.problem.ua or 1.0)

    def _ua_excess_at_approach(self, point: ScanPoint) -> float:
        """Like `ua_excess`, with the curves moved to the specified approach.

        It is smooth through a cross, so a coarse grid can follow it.
        """
        rating, problem = self.rating_at(point), self.unknowns.problem
        mean = rating.duty / rating.ua_at(problem.approach or CLOSEST) if rating.duty else 1.0
        return mean - rating.duty / (problem.ua or 1.0)

    def _side(self, point: ScanPoint) -> float:
        excess = self.excess(point)
        is_met = self.unknowns.problem.approach is not None and abs(excess) <= APPROACH_SLACK
        return 0.0 if is_met else 1.0 if excess > 0 else -1.0

    def _between(self, a: ScanPoint, b: ScanPoint) -> ScanPoint:
        below, above = sorted((a, b), key=self.excess)
        point = _interpolated(self.excess, below, above)
        # The solver would see no slope where a fixed end holds the approach level, or at the least UA of all.
        is_level = abs(self.excess(point) - self.excess(above)) < 1e-6
        is_flat = self.excess(point) > _FLAT * self.excess(above) and self.rating_at(below).approach > 0
        return below if is_level or is_flat else point

    def _preference(self, point: ScanPoint) -> tuple[float, float, float]:
        """A sort key for answers: the most recovery, then the least of any unknown flow, then the least UA."""
        rating = self.rating_at(point)
        return -float(f"{rating.duty:.7g}"), float(f"{self.unknowns.unknown_flow_at(point):.6g}"), rating.ua

    def nearest(self, inside: bool = False) -> ScanPoint:
        """The point that misses the specifications least. `inside` keeps it off the very edge."""
        wanted = self.unknowns.problem.ua or 1.0

        def miss(point: ScanPoint) -> tuple[float, float]:
            rating = self.rating_at(point)
            if self.meets_ua:
                return round(abs(self.approach_excess(point)), 9), 0.0
            return abs(rating.ua - wanted), -rating.approach

        point = min(self.points, key=miss)
        return within(point) if inside else point

    def is_far_off(self) -> bool:
        """Whether the nearest point misses by more than could hide between two grid points."""
        rating, problem = self.rating_at(self.nearest()), self.unknowns.problem
        if self.answers:
            return False
        if self.meets_ua:
            return abs(self.approach_excess(self.nearest())) > (2 + 0.2 * abs(rating.approach)) / self.fineness**2
        if rating.approach <= 0:
            return rating.approach < -2 / self.fineness**2
        return abs(math.log(rating.ua / (problem.ua or 1.0) + 1e-9)) > 0.35 / self.fineness**2

    def is_doubtful(self) -> bool:
        """Whether a finer grid might show an answer that this one lacks, or deny the one that it has."""
        if not self.answers or self.unknowns.dimensions == 1:
            return not (self.answers or self.is_far_off())
        return not self._is_confirmed(self.answers[0])

    def _is_confirmed(self, point: ScanPoint) -> bool:
        """Whether the curves bear out an answer. With two unknowns, interpolation can show one where there is none."""
        mean = self.rating_at(point).duty / (self.unknowns.problem.ua or 1.0)
        return abs(self._ua_excess_at_approach(point)) <= 0.02 * mean and abs(self.approach_excess(point)) <= _NEAR_MISS

    def is_on_plateau(self, point: ScanPoint) -> bool:
        """Whether the approach is constant around this point, as when a fixed end temperature sets it."""
        if self.unknowns.problem.approach is None or self._side(point):
            return False
        steps = [sign * 1e-3 * axis for axis in np.eye(len(point)) for sign in (1, -1)]
        near, far = (max(self.approach_excess(within(point + size * step)) for step in steps) for size in (1, 3))
        return abs(near) <= APPROACH_SLACK and abs(far - near) < 1e-5

    def amid_the_plateau(self) -> ScanPoint:
        """The point on the plateau that lies furthest from its edges."""
        level, others = ([point for point in self.points if bool(self._side(point)) == off] for off in (False, True))
        return max(level, key=lambda point: min(*point, 1 - max(point), *(math.dist(point, o) for o in others)))

    def off_the_plateau(self) -> ScanPoint | None:
        """A point just beyond the preferred edge of the plateau, where the approach begins to fall; None if it has no
        edge.
        """
        ends = [pair for link in self._links for pair in (link, link[::-1]) if [*map(self._side, pair)] == [0, -1]]
        return min(ends, key=lambda pair: self._preference(pair[0]))[1] if ends else None


def within(point: ScanPoint | np.ndarray) -> ScanPoint:
    return tuple(np.clip(point, 1e-3, 1 - 1e-3).tolist())


def _interpolated(excess: Callable[[ScanPoint], float], a: ScanPoint, b: ScanPoint) -> ScanPoint:
    share = excess(a) / (excess(a) - excess(b))
    return tuple(p + share * (q - p) for p, q in zip(a, b))


def _contour(excess: Callable[[ScanPoint], float], steps: list[float]) -> Iterator[tuple[ScanPoint, ScanPoint]]:
    """The pieces of the line on which `excess` is zero, by marching squares."""
    for (x, right), (y, up) in product(pairwise(steps), repeat=2):
        edges = ((x, y), (right, y)), ((x, y), (x, up)), ((x, up), (right, up)), ((right, y), (right, up))
        yield from combinations(
            [_interpolated(excess, a, b) for a, b in edges if (excess(a) > 0) != (excess(b) > 0)], 2
        )
