"""The part of PyNumero's `PyomoNLP` that IDAES's diagnostics and scalers use, without its compiled library."""

from collections.abc import Iterable

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from scipy import sparse

from ..._core._pyomo_types import ModelBlock
from ..compile._compiled import Compiled, rows_of


class JacobianView:
    """At the model's present values. As in an NL file, a constraint with no free variable is left out."""

    def __init__(self, model: ModelBlock) -> None:
        problem = Compiled(*rows_of(model))
        point, f = problem.read(model, scaled=False), problem.functions
        f.move_to(point.x)
        with np.errstate(all="ignore"):
            whole, self._objective = f.jacobian_matrix(), float(f.values()[-1])
        rows = np.flatnonzero(np.diff(whole.indptr)[:-1])
        self._matrix, self._is_equality = whole[rows], problem.equalities[rows]
        self._variables, self._constraints = problem.variables, [problem.constraints[row] for row in rows.tolist()]
        self._vardata_to_idx = ComponentMap((var, i) for i, var in enumerate(self._variables))
        self._condata_to_idx = {row: i for i, row in enumerate(self._constraints)}

    @staticmethod
    def available() -> bool:
        return True

    def n_primals(self) -> int:
        return len(self._variables)

    def n_constraints(self) -> int:
        return len(self._constraints)

    def evaluate_objective(self) -> float:
        return self._objective

    def evaluate_jacobian(self) -> sparse.coo_matrix:
        return self._matrix.tocoo()

    def evaluate_jacobian_eq(self) -> sparse.coo_matrix:
        return self._matrix[self._is_equality].tocoo()

    def get_pyomo_variables(self) -> list[VarData]:
        return list(self._variables)

    def get_pyomo_constraints(self) -> list[ConstraintData]:
        return list(self._constraints)

    def get_pyomo_equality_constraints(self) -> list[ConstraintData]:
        return [row for row, is_equality in zip(self._constraints, self._is_equality) if is_equality]

    def get_primal_indices(self, variables: Iterable[Component]) -> list[int]:
        return [self._vardata_to_idx[var] for var in _entries(variables)]

    def get_constraint_indices(self, constraints: Iterable[Component]) -> list[int]:
        return [self._condata_to_idx[row] for row in _entries(constraints)]


def _entries(components: Iterable[Component]) -> list[ComponentData]:
    return [entry for part in components for entry in (part.values() if part.is_indexed() else [part])]
