"""Every point of a unit line or square where tabulated curves meet an approach or a UA.

An exchanger can meet its specification in several ways, or in none. Ipopt sees only the way nearest
its start, so this survey chooses the start, and says what can be reached when there is none.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, least_squares, minimize, minimize_scalar

from ..streams._rating import Rating

EDGE = 1e-9  # on the very edge a stream has no duty, or no end to its flow
MEETS = 1e-6
NEARLY = 5e-3  # K: an approach that misses by less meets its specification
Point = tuple[float, ...]
Residual = Callable[[Point], float]
_LINE = np.concatenate([[EDGE, 1e-3], np.linspace(0, 1, 21)[1:-1], [1 - 1e-3, 1 - EDGE]]).tolist()


class Survey:
    def __init__(self, rating_at: Callable[[Point], Rating], approach: float | None, ua: float | None) -> None:
        self._approach, self._ua = approach, ua

        @cache
        def measure(point: Point) -> tuple[float, float]:
            rating = rating_at(point)
            return rating.approach, rating.ua

        self.measure = measure

    def approach_excess(self, point: Point) -> float:
        # Aiming just low makes the far end of a range of equal approach a root, and not the range itself.
        return self.measure(point)[0] - (self._approach or 0.0) + 0.1 * MEETS

    def ua_excess(self, point: Point) -> float:
        """From -1 to 1 as UA grows, and on beyond 1 with the depth of a cross."""
        (approach, ua), wanted = self.measure(point), self._ua or 0.0
        return (ua - wanted) / (ua + wanted) if ua < np.inf else 1 - approach / 100

    def on_line(self) -> tuple[list[Point], Point]:
        """The roots, and the point that comes nearest to being one."""
        residual = self.ua_excess if self._approach is None else self.approach_excess
        roots, nearest = _along(residual, lambda u: (u,))
        # An approach can jump past its target. A UA that does so has only outgrown the arithmetic.
        return [p for p in roots if self._approach is None or abs(residual(p)) < 10 * MEETS], nearest

    def on_square(self) -> tuple[list[Point], Point]:
        """Follows the contour of the UA, and looks along it for the approach."""
        grid: list[Point] = [(a, b) for a in _LINE for b in _LINE]
        lowest = min(grid, key=self.ua_excess)
        if self.ua_excess(lowest) > 0:
            lowest = _inside(minimize(lambda p: self.ua_excess(_inside(p)), lowest, method="Nelder-Mead").x)
        contour = list(self._contour(lowest))
        if not contour:
            return [], lowest if self.ua_excess(lowest) > 0 else max(grid, key=self.ua_excess)

        contour.sort(key=lambda point: abs(self.approach_excess(point)))
        roots = [point for point in contour if abs(self.approach_excess(point)) < MEETS]
        tried: list[Point] = []
        for start in contour[len(roots) :]:
            if len(tried) < 12 and all(_distance(start, other) > 0.08 for other in tried):
                tried.append(start)
                found = self._polish(start)
                if abs(self.ua_excess(found)) < 1e-5:
                    contour.append(found)
                    roots += [found] if abs(self.approach_excess(found)) < 100 * MEETS else []
        return roots, min(contour, key=lambda point: abs(self.approach_excess(point)))

    def _contour(self, lowest: Point) -> Iterator[Point]:
        for axis in (0, 1):
            for level in [*_LINE, lowest[axis]]:

                def place(u: float, axis: int = axis, level: float = level) -> Point:
                    return (u, level) if axis else (level, u)

                yield from _crossings(self.ua_excess, place, sorted({*_LINE, lowest[1 - axis]}), 1e-7)

    def _polish(self, start: Point) -> Point:
        def residuals(point: np.ndarray) -> list[float]:
            return [self.approach_excess(_inside(point)), 100 * self.ua_excess(_inside(point))]

        return _inside(least_squares(residuals, start, bounds=(0, 1), max_nfev=30, diff_step=1e-6, xtol=1e-12).x)

    def is_capped(self, point: Point) -> bool:
        """Whether the approach holds over a range beside this root, and no nearby point exceeds it."""
        if self._approach is None:
            return False
        steps = [sign * 1e-3 * np.eye(len(point))[axis] for axis in range(len(point)) for sign in (1, -1)]
        near, far = (max(self.approach_excess(_inside(point + size * step)) for step in steps) for size in (1, 3))
        return -MEETS < near < NEARLY and abs(far - near) < 10 * MEETS


def _inside(point: np.ndarray) -> Point:
    return tuple(np.clip(point, EDGE, 1 - EDGE).tolist())


def _distance(a: Point, b: Point) -> float:
    return float(np.abs(np.subtract(a, b)).max())


def _crossings(
    residual: Residual, place: Callable[[float], Point], steps: list[float], tolerance: float
) -> list[Point]:
    return [
        place(brentq(lambda u: residual(place(u)), a, b, xtol=tolerance * min(a + 1e-6, 1 - b + 1e-6, 1), disp=False))
        for a, b in pairwise(steps)
        if (residual(place(a)) > 0) != (residual(place(b)) > 0)
    ]


def _along(residual: Residual, place: Callable[[float], Point]) -> tuple[list[Point], Point]:
    steps, values = list(_LINE), [residual(place(u)) for u in _LINE]
    # A hump between two steps may hide two roots.
    for i, here in enumerate(values):
        low, high = max(i - 1, 0), min(i + 1, len(values) - 1)
        sign, beside = np.sign(here), [values[j] for j in (low, high) if j != i]
        if all(sign * other >= sign * here for other in beside) and abs(here) < 2 * max(abs(b - here) for b in beside):
            top = minimize_scalar(
                lambda u, sign=sign: sign * residual(place(u)),
                bounds=(_LINE[low], _LINE[high]),
                options={"xatol": 1e-8},
            )
            steps.append(float(top.x))
    steps.sort()
    roots = _crossings(residual, place, steps, 1e-10)
    nearest = min(map(place, steps), key=lambda point: abs(residual(point)))
    return roots or ([nearest] if abs(residual(nearest)) < MEETS else []), nearest
