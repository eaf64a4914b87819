"""Entropy along exact curves, from which exergy follows for any ambient temperature."""

from __future__ import annotations

import numpy as np

from ._curve import StreamCurve
from ._log_mean import log_mean
from ._rating import Rating

AMBIENT = 298.15  # K


def entropy_gain(curve: StreamCurve) -> float | None:
    """W/K. None for a stream with a pressure drop whose properties have no entropy."""
    own = curve.heat_curve
    if own.temperature.min() <= 0:
        return None
    per_watt = own.sign * float(np.sum(np.diff(own.fraction) / log_mean(own.temperature[:-1], own.temperature[1:])))
    if curve.is_isobaric:
        return own.duty * per_watt
    first, last = map(curve.fluid.entropy, (curve.inlet, curve.outlet))
    if first is None or last is None:
        return None
    # The reported duty may share out a small imbalance, which the flashed ends do not know of.
    flashed = own.sign * curve.flow * (curve.outlet.enthalpy - curve.inlet.enthalpy)
    return curve.flow * (last - first) + (own.duty - flashed) * per_watt


def entropy_made(rating: Rating) -> np.ndarray:
    """W/K that the cold side has gained beyond what the hot side has lost, at each edge of the zones."""
    zones, taken = rating.zones, sum(curve.duty for curve in rating.side(hot=False))
    made = np.diff(zones.edges) * (taken / log_mean(*zones.cold) - rating.duty / log_mean(*zones.hot))
    return np.concatenate([[0.0], np.cumsum(made)])
