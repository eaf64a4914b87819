"""A better start for the re-solve of a square model, for less than Ipopt's own iterations cost.

Ipopt factorises a system of twice the size at every iteration. Near a solution, one sparse LU serves several steps.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

_MOST_STEPS = 10
_CLOSE = 1e-10
_SLOW = 0.03  # a step that leaves more than this share of the residual calls for a new Jacobian


def predicted(problem: Any, x: np.ndarray, wanted: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Newton's steps, for as long as each keeps within the bounds and halves the residual."""
    residual, factors = problem.constraints(x) - wanted, None
    for _ in range(_MOST_STEPS):
        size, is_fresh = np.abs(residual).max(), factors is None
        if not _CLOSE < size < np.inf:
            break
        if factors is None:
            try:
                factors = splu(sparse.csc_matrix((problem.jacobian(x), problem.jacobianstructure()), (x.size,) * 2))
            except RuntimeError:  # singular
                break
        trial = x - factors.solve(residual)
        inside = np.all((lower <= trial) & (trial <= upper))
        left = problem.constraints(trial) - wanted if inside else residual
        fall = np.abs(left).max() / size
        if fall < 0.5:
            x, residual = trial, left
        elif is_fresh:
            break
        if not fall < _SLOW:
            factors = None
    return x
