"""Small Pyomo models, and the two ways to solve one."""

import pyomo.environ as pyo
import pytest

import mshx_eo as mx


def by_solver(m):
    return pyo.check_optimal_termination(mx.IpoptSolver().solve(m))


def by_flowsheet(m):
    try:
        return mx.solve_flowsheet(m) is not None
    except mx.NotConverged:
        return False


either_way = pytest.mark.parametrize("is_solved", [by_solver, by_flowsheet])


def model(*starts, bounds=(None, None)):
    m = pyo.ConcreteModel()
    m.x, m.laws = pyo.Var(range(len(starts)), initialize=dict(enumerate(starts)), bounds=bounds), pyo.ConstraintList()
    return m, *m.x.values()
