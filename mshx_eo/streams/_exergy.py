"""Entropy along exact curves, from which exergy follows for any ambient temperature."""

import numpy as np

from ._curve import StreamCurve
from ._log_mean import log_mean
from ._rating import Rating

AMBIENT = 298.15  # K


def entropy_gain(curve: StreamCurve) -> float | None:
    """The stream's gain of entropy in W/K. None if it has a pressure drop and its properties have no entropy."""
    heat_curve = curve.heat_curve
    if heat_curve.temperature.min() <= 0:
        return None
    means = log_mean(heat_curve.temperature[:-1], heat_curve.temperature[1:])
    per_watt = heat_curve.sign * float(np.sum(np.diff(heat_curve.fraction) / means))
    if curve.is_isobaric:
        return heat_curve.duty * per_watt
    first, last = map(curve.fluid.entropy, (curve.inlet, curve.outlet))
    if first is None or last is None:
        return None
    # The reported duty may share out a small imbalance, which the flashed ends do not know of.
    flashed = heat_curve.sign * curve.flow * (curve.outlet.enthalpy - curve.inlet.enthalpy)
    return curve.flow * (last - first) + (heat_curve.duty - flashed) * per_watt


def entropy_made(rating: Rating) -> np.ndarray:
    """W/K that the cold side has gained beyond what the hot side has lost, at each edge of the zones."""
    zones, taken = rating.zones, sum(curve.duty for curve in rating.side(hot=False))
    made = np.diff(zones.edges) * (taken / log_mean(*zones.cold) - rating.duty / log_mean(*zones.hot))
    return np.concatenate([[0.0], np.cumsum(made)])
