"""What the pattern of a system of equations tells: where a specification is missing or surplus, and an order to solve
it in.

These are the Dulmage-Mendelsohn and the block-triangular decompositions, on SciPy's graph routines.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow


@dataclass(frozen=True)
class Part:
    """Some equations (`rows`), and the variables (`columns`) that they determine."""

    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, rows: Sequence[int] | np.ndarray = (), columns: Sequence[int] | np.ndarray = ()) -> Part:
        return cls(np.array(rows, dtype=int), np.array(columns, dtype=int))

    def without(self, other: Part) -> Part:
        return Part(np.setdiff1d(self.rows, other.rows), np.setdiff1d(self.columns, other.columns))


def joined(parts: list[Part]) -> Part:
    return Part(np.concatenate([part.rows for part in parts]), np.concatenate([part.columns for part in parts]))


def _within(pattern: sparse.csr_matrix, part: Part) -> sparse.csr_matrix:
    return pattern[part.rows][:, part.columns].tocsr()


def matching(matrix: sparse.csr_matrix) -> np.ndarray:
    """A maximum matching: a different column for as many rows as can have one, and -1 for the others.

    It is found as a maximum flow, since SciPy's own matching takes exponential time on a ladder of stages.
    """
    (height, width), size = matrix.shape, sum(matrix.shape) + 2  # the last two nodes are the source and the sink
    heads = np.concatenate([matrix.indices + height, np.full(width, size - 1), np.arange(height)])
    starts = np.concatenate([matrix.indptr, matrix.nnz + 1 + np.arange(width), [heads.size] * 2])
    graph = sparse.csr_matrix((np.ones(heads.size, np.int32), heads, starts), (size, size))
    flow, found = maximum_flow(graph, size - 2, size - 1).flow.tocoo(), np.full(height, -1)
    used = (flow.data > 0) & (flow.row < height)
    found[flow.row[used]] = flow.col[used] - height
    return found


def is_solvable(pattern: sparse.csr_matrix, part: Part) -> bool:
    """Whether each equation can be given a variable of its own, with none left over."""
    is_square = part.rows.size == part.columns.size
    return is_square and bool((matching(_within(pattern, part)) >= 0).all())


def _reach_of_unmatched(matrix: sparse.csr_matrix) -> tuple[np.ndarray, np.ndarray, int]:
    """The rows that some largest matching leaves out, their columns, and how many each such matching leaves out."""
    count = matrix.shape[0]
    row_of, entries = matching(matrix.T.tocsr()), matrix.tocoo()
    spare, usable = np.setdiff1d(np.arange(count), row_of), row_of[entries.col] >= 0
    tails = np.append(entries.row[usable], np.full(spare.size, count))
    heads = np.append(row_of[entries.col[usable]], spare)
    graph = sparse.csr_matrix((np.ones(tails.size), (tails, heads)), (count + 1, count + 1))
    rows = breadth_first_order(graph, count, return_predecessors=False)[1:]
    return rows, np.unique(matrix[rows].indices), spare.size


def overdetermined(pattern: sparse.csr_matrix, part: Part) -> tuple[Part, int]:
    """Dulmage and Mendelsohn's part with more equations than variables, and by how many."""
    rows, columns, surplus = _reach_of_unmatched(_within(pattern, part))
    return Part(part.rows[rows], part.columns[columns]), surplus


def underdetermined(pattern: sparse.csr_matrix, part: Part) -> tuple[Part, int]:
    """The part with more variables than equations, and by how many."""
    columns, rows, surplus = _reach_of_unmatched(_within(pattern, part).T.tocsr())
    return Part(part.rows[rows], part.columns[columns]), surplus


def in_order(pattern: sparse.csr_matrix, part: Part, groups: np.ndarray) -> list[list[Part]]:
    """The irreducible blocks of a solvable part, in stages that each need only the stages before.

    Rows with the same number in `groups` stay in one block, unless that number is negative.
    """
    if not part.rows.size:
        return []
    matrix = _within(pattern, part)
    column_of = matching(matrix)
    needs, row_groups = matrix[:, column_of].tocoo(), groups[part.rows]
    grouped = np.flatnonzero(row_groups >= 0)
    _, first, places = np.unique(row_groups[grouped], return_index=True, return_inverse=True)
    leaders = grouped[first][places]
    tails, heads = np.concatenate([needs.row, grouped, leaders]), np.concatenate([needs.col, leaders, grouped])
    graph = sparse.csr_matrix((np.ones(tails.size), (tails, heads)), matrix.shape)
    count, block = connected_components(graph, connection="strong")

    crossing = block[tails] != block[heads]
    later, earlier = block[tails][crossing], block[heads][crossing]
    stage = np.zeros(count, dtype=int)
    while (stage[later] <= stage[earlier]).any():
        np.maximum.at(stage, later, stage[earlier] + 1)
    stages: list[list[Part]] = [[] for _ in range(stage.max() + 1)]
    members = np.split(np.argsort(block, kind="stable"), np.cumsum(np.bincount(block))[:-1])
    for rows, place in zip(members, stage.tolist()):
        stages[place].append(Part(part.rows[rows], part.columns[column_of[rows]]))
    return stages
