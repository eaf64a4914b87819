"""Find how much heat each unit of a network, and the mixing of its branches, passes across the pinch."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...streams._composite import SAME_TEMPERATURE
from ...targeting.exact._targets import Targets, basis_of
from ..data._lines import Line, Span
from ..data._sizing import Service

_NOISE = 1e-9  # of a duty


def _share_above(line: Line, span: Span, targets: Targets) -> float:
    """The share of a line's heat over that span that lies above the pinch.

    A hot utility lies above it, and a cold one below.
    """
    if line.is_utility:
        return float(line.hot)
    cascade = basis_of(targets).cascade
    point = int(cascade.pinches[-1] if cascade.pinches.size else np.flatnonzero(cascade.flow == 0)[-1])
    pinch = cascade.temperature[point] + line.contribution * (1 if line.hot else -1)
    along, shares = line.through(*span)
    t = line.at(shares)
    low, high = np.minimum(t[:-1], t[1:]), np.maximum(t[:-1], t[1:])
    # The cascade has two points at each level: below and above what boils or condenses there.
    flat = low > pinch + SAME_TEMPERATURE * (1 if point % 2 else -1)
    is_flat = high - low <= SAME_TEMPERATURE
    above = np.where(is_flat, flat, ((high - pinch) / np.where(is_flat, 1.0, high - low)).clip(0, 1))
    return float(above @ np.diff(along))


def _rounded(heat: float, duty: float) -> float:
    return heat if abs(heat) > _NOISE * duty else 0.0


def across_the_pinch(
    services: Sequence[Service], streams: Mapping[Line, Span], targets: Targets
) -> tuple[list[float], float]:
    """The W across the hottest pinch: for each unit, and for the mixing of branches.

    `streams` have the shares at which they enter and leave. A unit that runs closer than dt_min may pass heat upward,
    which counts as negative.
    """
    units = []
    for service in services:
        given, taken = (_share_above(*side, targets) for side in zip((service.hot, service.cold), service.spans))
        units.append(_rounded(service.duty * (given - taken), service.duty))
    surplus = sum(
        (1 if line.hot else -1) * (line.duty or 0.0) * (span[1] - span[0]) * _share_above(line, span, targets)
        for line, span in streams.items()
    )
    heating = sum(service.duty for service in services if service.hot.is_utility)
    return units, _rounded(surplus + heating - sum(units), 10 * sum(service.duty for service in services))
