import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

from mshx_eo import IpoptSolver
from mshx_eo.nlp._factors import Factors, factorised
from mshx_eo.nlp.compile._compiled import compiled
from mshx_eo.nlp.compile._formula import Rows, equations


def circle(radius, point, shift):
    shared = (point[0] - shift) ** 2
    return [shared + point[1] ** 2 - radius**2, shared - point[1] ** 2 * 9 / 16]


def circles():
    """Each point is its shift plus (3, 4)."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(range(3), initialize=9, units=pyo.units.m), pyo.Var(range(3), initialize=3)
    m.shift, m.rows = pyo.Param(initialize=2, mutable=True), Rows(range(3), range(2))
    for i, shift in enumerate((1.0, m.shift, 0.5)):
        m.rows[i, 0], m.rows[i, 1] = equations(circle, [m.x[i], m.y[i]], shift, count=2, settings=(5,))
    return m


def test_a_formula_is_solved_without_its_expressions_and_gives_them_on_demand():
    m = circles()
    pyo.assert_optimal_termination(IpoptSolver().solve(m))
    assert [var.value for var in (*m.x.values(), *m.y.values())] == pytest.approx([4, 5, 3.5, 4, 4, 4])
    kept, m.y[1].value = compiled(m), 5
    assert pyo.value(m.rows[1, 0].body) == pytest.approx(9) and compiled(m) is kept


def test_one_equation_of_a_formula_can_be_switched_off():
    m = circles()
    m.rows[0, 1].deactivate()
    m.y[0].fix(3)
    IpoptSolver().solve(m)
    assert m.x[0].value == pytest.approx(5)


def test_a_copy_has_formulas_on_its_own_variables():
    m = circles()
    pyo.value(m.rows[1, 0].body)
    for copy in (m.clone(), pickle.loads(pickle.dumps(m))):
        copy.shift = 4
        IpoptSolver().solve(copy)
        assert (copy.x[1].value, pyo.value(copy.rows[1, 0].body), m.x[1].value) == pytest.approx((7, 0, 9), abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_factors_by_blocks_solve_as_a_dense_matrix_does(seed):
    rng = np.random.default_rng(seed)
    matrix = np.tril(rng.normal(size=(40, 40)) * (rng.random((40, 40)) < 0.1)) + 3 * np.eye(40)
    matrix[15:25, 15:25] += rng.normal(size=(10, 10))
    matrix, right = matrix[rng.permutation(40)][:, rng.permutation(40)], rng.normal(size=40)
    assert factorised(sparse.csc_matrix(matrix), large=0)(right) == pytest.approx(np.linalg.solve(matrix, right))


@pytest.mark.parametrize("factorise", [factorised, lambda matrix: Factors(matrix, None)])
def test_a_singular_pattern_never_reaches_superlu(factorise):
    with pytest.raises(RuntimeError, match="structurally singular"):
        factorise(sparse.csc_matrix([[1.0, 0, 0], [2, 0, 0], [1, 3, 4]]))
