"""Sparse LU factorisation of a Jacobian, on SciPy's SuperLU."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from ._incidence import matching

Solve = Callable[[np.ndarray], np.ndarray]
_LARGE = 10_000  # rows, from which choosing an order of elimination takes far longer than the elimination
_AS_THEY_STAND = {"permc_spec": "NATURAL", "relax": 1, "panel_size": 1}


_last_pivots = [np.zeros(0, dtype=int)]  # a row for each column, which mostly suits the next matrix too


def lu_of(matrix: sparse.csc_matrix, **settings: object) -> SuperLU:
    """Factorise a matrix, or raise RuntimeError if it is singular.

    The pattern is tested first, since SuperLU can corrupt memory on a structurally singular one.
    """
    rows = _last_pivots[0]
    if rows.size != matrix.shape[1] or (matrix.indices == rows.repeat(np.diff(matrix.indptr))).sum() < rows.size:
        if (rows := matching(matrix.T)).min(initial=0) < 0:
            raise RuntimeError("structurally singular")
        _last_pivots[0] = rows
    return splu(matrix, **settings)


def factorised(matrix: sparse.csc_matrix, large: int = _LARGE) -> Solve:
    """A function that solves with the matrix. Raises RuntimeError if it is singular.

    Most of a large model is small blocks that can be solved one after another, so only its largest block needs a column
    ordering.
    """
    if matrix.shape[0] < large:
        return lu_of(matrix).solve
    if (rows := matching(matrix.T)).min() < 0:
        raise RuntimeError("structurally singular")
    _, block = connected_components(matched := matrix[rows], connection="strong")
    entries = matched.tocoo()
    if (block[entries.row] < block[entries.col]).any():  # SciPy numbers them in order of solution, but does not say so
        return lu_of(matrix).solve
    core, order = np.bincount(block).argmax(), np.argsort(-block, kind="stable")
    stages = []
    for chosen, settings in ((block < core, _AS_THEY_STAND), (block == core, {}), (block > core, _AS_THEY_STAND)):
        if (block_rows := order[chosen[order]]).size:
            stages.append((block_rows, band := matched[block_rows], lu_of(band[:, block_rows].tocsc(), **settings)))

    def solve(right: np.ndarray) -> np.ndarray:
        found = np.zeros(right.size)
        for block_rows, band, factors in stages:
            found[block_rows] = factors.solve(right[rows[block_rows]] - band @ found)
        return found

    return solve


class Factors:
    """LU factors that can reuse the column `order` of an earlier matrix with the same pattern."""

    def __init__(self, matrix: sparse.csc_matrix, order: np.ndarray | None) -> None:
        """Without an order it chooses one, which takes most of the time. Raises RuntimeError if it is singular."""
        if order is None:
            self._lu, self._taken = lu_of(matrix, relax=1, panel_size=1), np.arange(matrix.shape[1])
            self.order = np.argsort(self._lu.perm_c)
        else:
            self._lu, self._taken, self.order = lu_of(matrix[:, order], **_AS_THEY_STAND), order, order

    def solve(self, right: np.ndarray) -> np.ndarray:
        found = np.empty(right.shape)
        found[self._taken] = self._lu.solve(right)
        return found

    def solve_transposed(self, right: np.ndarray) -> np.ndarray:
        return self._lu.solve(right[self._taken], "T")
