"""The log mean, in a form that numpy evaluates on arrays and numba compiles for numbers."""

import numpy as np

_ROUNDING = 2.0**-52


def log_mean(a: np.ndarray | float, b: np.ndarray | float) -> np.ndarray:
    """(a - b) / ln(a / b) of positive numbers, written so that it stays accurate when they are nearly equal."""
    ratio = np.divide(a, b)
    ratio = ratio + (ratio == 1) * _ROUNDING
    return b * ((ratio - 1) / np.log(ratio))
