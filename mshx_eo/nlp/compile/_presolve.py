"""Hide from Ipopt what it need not see: rows without a free variable, and variables that only report.

A reporting variable is unbounded and appears, linearly, in a single equation, so it can be computed afterwards. An
exchanger's UA is one when nothing limits it, and it grows without bound at every iterate where the curves cross.
"""

import numpy as np
from pyomo.core.base.var import VarData

from ._compiled import Compiled, Point
from ._functions import Functions

_MOST_SWEEPS = 14  # each round costs one evaluation afterwards


class Reduction:
    """`rows` and `columns` mark what the solver still sees."""

    def __init__(self, functions: Functions, point: Point, drop_reports: bool) -> None:
        self._functions, self._point = functions, point
        rows, columns = functions.jacobian_rows, functions.jacobian_columns
        self.rows = np.bincount(rows, minlength=functions.row_count) > 0
        self.rows[-1] = True
        self.columns = np.ones(functions.column_count, dtype=bool)
        self._rounds: list[np.ndarray] = []

        equality = point.row_lower == point.row_upper
        is_unbounded = np.isinf(point.lower) & np.isinf(point.upper)
        for _ in range(_MOST_SWEEPS if drop_reports else 0):
            live = self.rows[rows]
            uses = np.bincount(columns[live], minlength=functions.column_count)
            is_linear = live & ~functions.jacobian_curves & equality[rows]
            entries = np.flatnonzero(is_linear & is_unbounded[columns] & (uses[columns] == 1))
            entries = entries[np.bincount(rows[entries], minlength=functions.row_count)[rows[entries]] == 1]
            if not entries.size or entries.size == self.columns.sum():
                break
            self.rows[rows[entries]] = self.columns[columns[entries]] = False
            self._rounds.append(entries)

    @property
    def set_aside(self) -> np.ndarray:
        """The rows of the reporting variables."""
        return self._functions.jacobian_rows[np.concatenate([np.empty(0, dtype=np.intp), *self._rounds])]

    def complete(self, x: np.ndarray) -> bool:
        """Fill in the reporting variables. False if one of them has no finite value."""
        functions, finite = self._functions, True
        for entries in reversed(self._rounds):
            rows, columns = functions.jacobian_rows[entries], functions.jacobian_columns[entries]
            trial = x.copy()
            trial[columns] = 0.0
            functions.move_to(trial)
            with np.errstate(all="ignore"):
                found = (self._point.row_lower[rows] - functions.values(rows)[rows]) / functions.jacobian(rows)[entries]
            finite &= bool(np.isfinite(found).all())
            x[columns] = np.where(np.isfinite(found), found, x[columns])
        return finite


def is_only_reported(problem: Compiled, var: VarData) -> bool:
    """Whether a chain of equalities just computes the variable, and others from it, with no effect on the rest of the
    model.
    """
    f, slot = problem.functions, problem.tape.slot_by_id.get(id(var))
    if var.fixed or slot is None:
        return not var.fixed
    live, column = problem.equalities[f.jacobian_rows], np.searchsorted(f.free_slots, slot)
    for _ in range(_MOST_SWEEPS):
        uses = np.bincount(f.jacobian_columns[live], minlength=f.column_count)
        if uses[column] <= 1:
            return True
        live &= ~np.isin(f.jacobian_rows, f.jacobian_rows[live & (uses[f.jacobian_columns] == 1)])
    return False
