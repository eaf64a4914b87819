"""The correction Ft to the log mean, for 1-2 shells in series.

With s and t the changes in the two temperatures, r = sqrt(s**2 + t**2), d = s - t, and m the counter-current log mean,
N equal shells have

    tanh(r / (2 N m Ft)) / r = tanh(d / (2 N m)) / d

This form also holds for equal changes, for an isothermal side, and for a fraction of a shell. It gives the same Ft as
`F_LMTD_Fakheri` in the `ht` library.
"""

import numpy as np
from numpy.typing import ArrayLike

_NEARLY_ZERO = 1e-9
_HALVINGS, _MOST_TRANSFER = 60, 20.0


def _over_itself(function: np.ufunc, x: np.ndarray) -> np.ndarray:
    x = np.maximum(x, _NEARLY_ZERO)
    return function(x) / x


def correction(hot_change: ArrayLike, cold_change: ArrayLike, mean: ArrayLike, shells: ArrayLike) -> np.ndarray:
    """Ft; zero where that many shells cannot do the duty with any area."""
    scale = 2 * np.asarray(shells) * np.asarray(mean)
    reach = np.hypot(hot_change, cold_change) / scale
    counter = _over_itself(np.tanh, np.abs(np.subtract(hot_change, cold_change)) / scale)
    is_possible = reach * counter < 1
    ft = 1 / (counter * _over_itself(np.arctanh, np.where(is_possible, reach * counter, 0.5)))
    return np.where(np.multiply(hot_change, cold_change) == 0, 1.0, np.where(is_possible, np.minimum(ft, 1.0), 0.0))


def shells_for(hot_change: np.ndarray, cold_change: np.ndarray, mean: np.ndarray, ft: float) -> np.ndarray:
    """The number of shells, as a real number, that gives this Ft. It is found by bisection."""
    reach = np.maximum(np.hypot(hot_change, cold_change), _NEARLY_ZERO)
    ratio = np.minimum(np.abs(hot_change - cold_change) / reach, 1 - 1e-16)
    low, high = np.zeros_like(reach), np.full_like(reach, _MOST_TRANSFER)  # the argument of the first tanh
    for _ in range(_HALVINGS):
        middle = 0.5 * (low + high)
        is_enough = _over_itself(np.arctanh, ratio * np.tanh(middle)) * _over_itself(np.tanh, middle) > ft
        low, high = np.where(is_enough, middle, low), np.where(is_enough, high, middle)
    return np.where(hot_change * cold_change == 0, 0.0, reach / (2 * mean * ft * high))
