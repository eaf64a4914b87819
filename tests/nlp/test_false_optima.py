"""Models on which a solver could claim an optimum that is none."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunct
from pyomo.network import Arc, Port

import mshx_eo as mx
from mshx_eo.nlp.methods import _ipopt


def bowl(**settings):
    m = pyo.ConcreteModel()
    m.x, m.p = pyo.Var(initialize=5, **settings), pyo.Param(initialize=2, mutable=True, within=pyo.Any)
    m.aim = pyo.Objective(expr=pyo.exp(m.x) - m.p * m.x)
    return m


def is_optimal(m):
    return pyo.check_optimal_termination(pyo.SolverFactory("mshx_ipopt").solve(m))


def with_arc(m):
    m.y = pyo.Var()
    m.a, m.b = Port(initialize={"v": m.x}), Port(initialize={"v": m.y})
    m.odd = Arc(source=m.a, destination=m.b)


def with_disjunct(m):
    m.odd = Disjunct()
    m.odd.floor = pyo.Constraint(expr=m.x >= 3)


def with_logic(m):
    m.flag = pyo.BooleanVar()
    m.odd = pyo.LogicalConstraint(expr=m.flag.implies(m.x >= 3))


def with_derivative(m):
    m.t = ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.t)
    m.odd = DerivativeVar(m.level)


@pytest.mark.parametrize("add", [with_arc, with_disjunct, with_logic, with_derivative])
def test_a_component_that_it_does_not_know_is_refused(add):
    add(m := bowl())
    with pytest.raises(mx.InvalidInput, match="cannot translate odd"):
        is_optimal(m)


@pytest.mark.parametrize("relation", [lambda x, p: x == p, lambda x, p: x >= p, lambda x, p: x + p <= 9])
def test_a_nan_is_refused(relation):
    m = bowl()
    m.q = pyo.Param(initialize=1, mutable=True, within=pyo.Any)
    m.tie, m.q = pyo.Constraint(expr=relation(m.x, m.q)), np.nan
    with pytest.raises(mx.InvalidInput, match="NaN"):
        is_optimal(m)


@pytest.mark.parametrize("step", [lambda t: pyo.Expr_if(t >= 373, 2200, 0), lambda t: 2200 * pyo.floor(t / 373)])
def test_a_step_is_not_taken_for_linear(step):
    m = pyo.ConcreteModel()
    m.h, m.t = pyo.Var(initialize=3000, bounds=(0, None)), pyo.Var(initialize=400)
    m.given, m.enthalpy = pyo.Constraint(expr=m.h == 4000), pyo.Constraint(expr=m.h == 4 * m.t + step(m.t))
    assert is_optimal(m) and m.t.value == pytest.approx(450)


def test_the_point_returned_is_checked_whatever_ipopt_says(monkeypatch):
    m = bowl()
    m.floor = pyo.Constraint(expr=m.x**3 >= 27)
    monkeypatch.setattr(_ipopt, "_attempt", lambda *_: _ipopt.Outcome("optimal", "", np.array([1.0])))
    assert "floor off by 26" in pyo.SolverFactory("mshx_ipopt").solve(m).solver.message


@pytest.mark.parametrize("root", [lambda x: x**0.8, pyo.sqrt, lambda x: (x / 3) ** 1.5])
def test_a_root_of_a_flow_that_is_fixed_at_zero(root):
    m = bowl()
    m.flow, m.drop = pyo.Var(initialize=0), pyo.Var(initialize=1, bounds=(-1, None))
    m.friction = pyo.Constraint(expr=m.drop == root(m.flow * m.x))
    for flow in (0, 4):
        m.flow.fix(flow)
        assert is_optimal(m) and m.drop.value == pytest.approx(root(flow * np.log(2)), abs=1e-6)


@pytest.mark.parametrize(
    ("ceiling", "change"),
    [(None, lambda m: m.p.set_value(2.001)), (None, lambda m: m.x.set_value(1.5)), (0.5, lambda m: m.x.setub(9))],
)
def test_derivatives_are_taken_only_at_an_optimum(ceiling, change):
    m = bowl(bounds=(None, ceiling))
    assert is_optimal(m)
    mx.derivatives(m, [m.x], [m.p])
    change(m)
    with pytest.raises(mx.InvalidInput, match="solve the model as it stands"):
        mx.derivatives(m, [m.x], [m.p])


def test_derivatives_take_numpy_bounds():
    m = bowl(bounds=tuple(np.array([0.0, 10.0])))
    assert is_optimal(m) and mx.derivatives(m, [m.x], [m.p]).derivative.iloc[0] == pytest.approx(0.5, rel=1e-4)
