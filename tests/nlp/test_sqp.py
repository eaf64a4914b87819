import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize

import mshx_eo as mx
from mshx_eo.nlp.compile._compiled import compiled
from mshx_eo.nlp.methods._quadratic import Program
from mshx_eo.nlp.methods._reduced import ReducedModel
from mshx_eo.nlp.methods._run import Role
from mshx_eo.nlp.methods._trust_region import RoundMemory, TrustRegion


@pytest.mark.parametrize("seed", range(12))
def test_a_step_matches_slsqp(seed):
    dice = np.random.default_rng(seed)
    root, slopes, excess = dice.normal(size=(5, 5)), dice.normal(size=(150, 5)), dice.uniform(-3, 0.1, 150)
    box = -dice.uniform(0, 1, 5), dice.uniform(0, 1, 5)
    groups, penalties = dice.integers(0, 2, 150), dice.uniform(0.2, 3, 2)
    program = Program(dice.normal(size=5), root @ root.T + 0.1 * np.eye(5), excess, slopes, groups, penalties, box)
    found = minimize(
        lambda v: program.gradient @ v[:5] + 0.5 * v[:5] @ program.hessian @ v[:5] + penalties @ v[5:],
        np.append(np.zeros(5), [1, 1]),
        bounds=[*zip(*box), (0, None), (0, None)],
        constraints={"type": "ineq", "fun": lambda v: v[5:][groups] - excess - slopes @ v[:5]},
        tol=1e-12,
    )
    assert program.cost(program.solve(1e-3).move) == pytest.approx(found.fun, abs=1e-5)


def descended(m, most_steps):
    problem = compiled(m)
    model = ReducedModel(problem, problem.read(m), lambda var: Role.OUTER if None in var.bounds else Role.BOUNDED)
    model.take_decisions(model.choose_decisions(model.point.x))
    steps = TrustRegion(model, model.corrected(model.point.x, 1e-10)[0], RoundMemory(), lambda *_: None)
    return steps.run(1e-9, most_steps), dict(zip((var.name for var in problem.variables), steps.x))


@pytest.mark.parametrize("in_a_limit", [False, True])
def test_it_follows_a_corner_to_the_optimum(in_a_limit):
    """The valley x = 2y is a sharp corner, along which (x - 3)² + y² is least at y = 1.2."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.gap = (
        pyo.Var(initialize=-3, bounds=(-5, 5)),
        pyo.Var(initialize=1, bounds=(-5, 5)),
        pyo.Var(initialize=5),
    )
    m.corner, smooth = pyo.Constraint(expr=m.gap == pyo.sqrt((m.x - 2 * m.y) ** 2 + 1e-20)), (m.x - 3) ** 2 + m.y**2
    m.toll = pyo.Var(initialize=60, bounds=(-1, 100))
    m.limit = pyo.Constraint(expr=m.toll >= 10 * m.gap if in_a_limit else m.toll >= 0)
    m.aim = pyo.Objective(expr=smooth + m.toll + (0 if in_a_limit else 10 * m.gap))
    ending, found = descended(m, most_steps=40)
    assert (ending, found["x"], found["y"]) == (
        "stationary",
        pytest.approx(2.4, abs=1e-3),
        pytest.approx(1.2, abs=1e-3),
    )


def test_limits_that_cannot_be_met_are_no_optimum():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=0.5, bounds=(0, 1)), pyo.Var(initialize=1)
    m.rise, m.high, m.aim = (
        pyo.Constraint(expr=m.y == pyo.exp(m.x)),
        pyo.Constraint(expr=m.y >= 3),
        pyo.Objective(expr=m.y),
    )
    assert descended(m, most_steps=40) == ("infeasible", pytest.approx({"x": 1, "y": np.e}))
    with pytest.raises(mx.Infeasible, match="high cannot hold anywhere"):
        mx.solve_flowsheet(m)
