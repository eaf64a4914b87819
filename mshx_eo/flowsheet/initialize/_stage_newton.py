"""Damped Newton steps on a part of a flowsheet that holds columns, while some of its specifications are left open.

Each open specification leaves one direction in which the other equations go on holding. A step uses those directions
to keep some weighted variables near their anchor. Mole fractions are scaled by themselves, so a trace keeps its digits.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from pyomo.core.base.var import VarData
from scipy import sparse

from ..._core._deadline import check_time
from ...nlp._factors import Factors
from ...nlp._incidence import Part
from ...nlp.compile._compiled import bounds_of
from .._topology import TowerUnit
from ._part_solver import PartSolver

_FAINTEST = 1e-60  # mole fraction
_PROBE = 1e-9  # so small that such a row is the last to become a pivot
_PAST_DRY = 1e-4  # of the traffic: a flow must pass zero for its stage to run dry
# The longest step of each kind of variable. Those of a temperature, a pressure and a flow are shares of itself.
_LONGEST = {"mole_frac": 0.35, "temperature": 0.07, "pressure": 0.3, "flow": 0.7, "dryness": 0.7, "headway": 0.6}
_RELATIVE = ("temperature", "pressure", "flow")


def kind_of(var: VarData) -> str:
    name = var.parent_component().local_name
    return next((kind for kind in _LONGEST if kind in name and name != "pressure_drop"), "")


# What the open directions are used for. From a point, it gives weights, and what those times a step should come to.
Anchor = Callable[[np.ndarray], tuple[sparse.csr_matrix, np.ndarray]]


@dataclass
class Linearised:
    """The equations at one point. `open` has a column for each direction in which they go on holding."""

    factors: Factors
    row_scale: np.ndarray
    sizes: np.ndarray
    open: np.ndarray

    def step(self, residual: np.ndarray, x: np.ndarray, anchor: Anchor) -> np.ndarray:
        found = -self.sizes * self.factors.solve(np.append(self.row_scale * residual, np.zeros(self.open.shape[1])))
        if not (self.open.size and np.isfinite(found).all()):
            return found
        weights, wanted = anchor(x)
        return found + self.open @ np.linalg.lstsq(weights @ self.open, wanted - weights @ found, rcond=1e-13)[0]


class StageNewton:
    """Its `x` has the part's variables only. `slowness` is one over a time step: zero for the steady state."""

    def __init__(self, solver: PartSolver, part: Part, towers: Sequence[TowerUnit]) -> None:
        outer = solver.outer
        self._solver, self._functions, self._count = solver, outer.problem.functions, len(outer.problem.variables)
        self.part = part = Part(part.rows[part.rows < outer.constraint_count], part.columns[part.columns < self._count])
        self.variables = [outer.variables[column] for column in part.columns.tolist()]
        self.place = {id(var): i for i, var in enumerate(self.variables)}
        kinds = np.array([*map(kind_of, self.variables)])
        self.is_fraction, self.is_flow = kinds == "mole_frac", kinds == "flow"
        self._longest = np.array([_LONGEST.get(kind, np.inf) for kind in kinds.tolist()])
        self._is_relative = np.isin(kinds, _RELATIVE)
        is_of_tower = np.array([var.parent_block() in towers for var in self.variables])
        self._is_other = (kinds == "") & ~is_of_tower & (outer.state_of_column[part.columns] < 0)
        self.feed_flow = sum(tower.typical_flow.value for tower in towers) / len(towers)
        self._lower, self._upper = bounds_of(self.variables)
        free = [
            self.place[id(var)] for unit in outer.topology.exchangers for var in unit.duties() if id(var) in self.place
        ]
        self._lower[free], self._upper[free], self._lower[self.is_flow] = -np.inf, np.inf, -np.inf

        row_at = {id(outer.problem.constraints[row]): i for i, row in enumerate(part.rows.tolist())}
        held = [
            (row_at[id(row)], self.place[id(var)], size)
            for tower in towers
            for row, var, size in tower.holdups()
            if id(var) in self.place and id(row) in row_at
        ]
        rows, columns, sizes = np.reshape(held, (-1, 3)).T
        self._holdups = sparse.csr_matrix((sizes, (rows.astype(int), columns.astype(int))), self._shape)
        self._probes = self._random_rows()
        self._order: np.ndarray | None = None

    @property
    def _shape(self) -> tuple[int, int]:
        return self.part.rows.size, self.part.columns.size

    def _random_rows(self) -> sparse.csr_matrix:
        """Rows that make the equations square. The open directions are those that change only these rows."""
        count, chosen = self._shape[1] - self._shape[0], np.flatnonzero(self._is_relative | self._is_other)
        rows = np.zeros((count, self._shape[1]))
        rows[:, chosen] = _PROBE * np.random.default_rng(0).normal(size=(count, chosen.size))
        return sparse.csr_matrix(rows)

    def read(self) -> np.ndarray:
        return self._solver.x[self.part.columns]

    def write(self, x: np.ndarray) -> None:
        self._solver.x[self.part.columns] = x
        self._solver.write(self.part.columns)

    def _move_to(self, x: np.ndarray) -> None:
        whole = self._solver.x[: self._count].copy()
        whole[self.part.columns] = x
        self._functions.move_to(whole)

    def misses(self, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        self._move_to(x)
        return (self._functions.values(rows) - self._solver.targets)[rows]

    def misses_and_terms(self, x: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row, its miss and the sum of the sizes of its terms."""
        misses, (owners, sizes) = self.misses(x, rows), self._functions.terms(rows)
        terms = np.bincount(owners, sizes, self._functions.row_count) + np.abs(self._solver.targets)
        return misses, terms[rows]

    def _slopes(self, x: np.ndarray) -> sparse.csr_matrix:
        f, rows = self._functions, self.part.rows
        self._move_to(x)
        whole = sparse.csr_matrix((f.jacobian(rows), (f.jacobian_rows, f.jacobian_columns)), (f.row_count, self._count))
        return whole[rows][:, self.part.columns]

    def residual(self, x: np.ndarray, before: np.ndarray, slowness: float) -> np.ndarray:
        return self.misses(x, self.part.rows) - slowness * (self._holdups @ (x - before))

    def room(self, x: np.ndarray) -> np.ndarray:
        """The longest step of each variable."""
        return self._longest * np.where(self._is_relative, np.abs(x) + 0.2 * self.feed_flow * self.is_flow, 1.0)

    def length(self, x: np.ndarray, step: np.ndarray) -> float:
        """The length of a step, where 1 is the longest that is taken whole."""
        return float(np.nan_to_num(np.abs(step / self.room(x)).max(), nan=np.inf))

    def linearised(self, x: np.ndarray, slowness: float) -> Linearised | None:
        check_time()
        least = np.where(self.is_fraction, _FAINTEST, np.where(self.is_flow, 0.2 * self.feed_flow, 1.0))
        sizes = np.maximum(np.abs(x), least)
        matrix = (self._slopes(x) - slowness * self._holdups) @ sparse.diags(sizes)
        if not np.isfinite(matrix.data).all():
            return None
        row_scale = 1 / np.maximum(abs(matrix).max(axis=1).toarray().ravel(), 1e-300)
        try:
            factors = Factors(sparse.vstack([sparse.diags(row_scale) @ matrix, self._probes], "csc"), self._order)
        except RuntimeError:
            return None
        self._order, (height, width) = factors.order, self._shape
        directions = sizes[:, None] * factors.solve(_PROBE * np.eye(width, width - height, -height))
        return Linearised(factors, row_scale, sizes, directions) if np.isfinite(directions).all() else None

    def moved(self, x: np.ndarray, step: np.ndarray) -> np.ndarray:
        """`x` after a step, within its bounds. A mole fraction or a flow that would fall through zero stops short."""
        found = x + step.clip(0.9 * np.minimum(self._lower - x, 0), 0.9 * np.maximum(self._upper - x, 0))
        found = np.where(self.is_fraction, np.maximum(found, 1e-3 * np.abs(x)), found)
        return np.where(self.is_flow, np.maximum(found, 0.1 * x - _PAST_DRY * self.feed_flow), found)

    def corrected(
        self, x: np.ndarray, before: np.ndarray, slowness: float, anchor: Anchor | None, tolerance: float, most: int
    ) -> tuple[np.ndarray, int] | None:
        """Newton's method, until a step is shorter than `tolerance`. Returns the point and the count of Jacobians.

        Without an anchor, each step is the shortest.
        """
        residual = self.residual(x, before, slowness)
        for count in range(1, most + 1):
            if (linear := self.linearised(x, slowness)) is None:
                return None
            longest = np.inf
            for _ in range(4):  # one Jacobian serves for as long as the steps shrink fast
                step = linear.step(residual, x, anchor or (lambda at: (self.metric(at), np.zeros(at.size))))
                if not (length := self.length(x, step)) < longest:
                    break
                x = self.moved(x, step / max(length, 1.0))
                if not np.isfinite(residual := self.residual(x, before, slowness)).all():
                    return None
                if length < tolerance:
                    return x, count
                longest = 0.3 * length if length <= 1 else 0.0
            if longest == np.inf:
                return None
        return None

    def metric(self, x: np.ndarray) -> sparse.csr_matrix:
        return sparse.diags(np.where(self._is_other, 1e-3 / np.abs(x).clip(1), 1 / self.room(x)), format="csr")
