"""Replace an exact temperature-enthalpy curve by straight segments.

Points are dropped by Douglas and Peucker's method, as long as the error in temperature stays within a tolerance. Dew
and bubble points stay, since the curve bends there.
"""

from collections.abc import Mapping

import numpy as np

from .._core._limits import MOST_STREAM_SEGMENTS
from ..errors import InvalidInput
from ..streams._curve import StreamCurve

SEGMENT_TOLERANCE = 0.01  # K between the segments and the exact curve


def _kept_points(x: np.ndarray, t: np.ndarray, tolerance: float) -> list[int]:
    """The indices of the points that are needed.

    Each span is split at its worst point until none misses by too much.
    """
    kept, spans = {0, x.size - 1}, [(0, x.size - 1)]
    while spans:
        a, b = spans.pop()
        miss = np.abs(np.interp(x[a : b + 1], x[[a, b]], t[[a, b]]) - t[a : b + 1])
        if miss.max() > tolerance and 0 < (worst := int(miss.argmax())) < b - a:
            kept.add(a + worst)
            spans += [(a, a + worst), (a + worst, b)]
    return sorted(kept)


def in_segments(
    curve: StreamCurve, keys: Mapping[str, object], tolerance: float = SEGMENT_TOLERANCE
) -> dict[str, object]:
    """The keys of a `HeatStream` that follows this curve."""
    name, kind = curve.name, "hot" if curve.hot else "cold"
    if keys.get("kind") not in (None, kind):
        raise InvalidInput(f"stream {name!r} is {keys['kind']}, but its supply and target make it {kind}")
    heat_curve = curve.heat_curve.monotone()
    kept = [0, -1] if keys.get("average_cp") else _kept_points(heat_curve.fraction, heat_curve.temperature, tolerance)
    if len(kept) > MOST_STREAM_SEGMENTS and tolerance < SEGMENT_TOLERANCE:
        return in_segments(curve, keys, 2 * tolerance)
    ends = heat_curve.temperature[kept].tolist()
    duties = (heat_curve.duty * np.diff(heat_curve.fraction[kept])).tolist()
    segments = [{"t_target": end, "duty": duty} for end, duty in zip(ends[1:], duties) if duty > 0]
    return {**keys} | {"name": name, "kind": kind, "t_supply": ends[0], "segments": segments}
