"""The verdict of a solve, and the report of how it was reached."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import mshx_eo as mx
from mshx_eo.nlp._incidence import matching
from mshx_eo.nlp.methods import _driver, _ipopt
from mshx_eo.nlp.methods._run import Outcome


def ending(m, **options):
    found = mx.IpoptSolver().solve(m, options=options).solver
    return str(found.termination_condition), found.message


def test_an_abstract_model_is_refused():
    m = pyo.AbstractModel()
    m.x = pyo.Var(initialize=1)
    m.three = pyo.Constraint(rule=lambda m: m.x == 3)
    for solve in (ending, mx.solve_flowsheet):
        with pytest.raises(mx.InvalidInput, match="create_instance"):
            solve(m)


@pytest.mark.parametrize("settings", [{"bounds": (0, 1)}, {"within": pyo.NonPositiveReals}])
def test_a_value_fixed_outside_its_bounds_is_infeasible(settings):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(**settings), pyo.Var()
    m.same = pyo.Constraint(expr=m.y == m.x)
    m.x.fix(0)
    assert ending(m)[0] == "optimal"
    m.x.fix(5, skip_validation=True)
    assert ending(m)[0] == "infeasible"
    with pytest.raises(mx.Infeasible, match="x is fixed at 5, outside its bounds"):
        mx.solve_flowsheet(m)


@pytest.mark.parametrize("start", [2.3, 4, 30])
def test_a_row_that_is_set_aside_may_have_no_value_on_the_way(start):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=start), pyo.Var(initialize=1)
    m.root, m.report = pyo.Constraint(expr=pyo.atan(m.x - 1) == 0), pyo.Constraint(expr=m.y == pyo.sqrt(m.x))
    assert ending(m)[0] == "optimal" and (m.x.value, m.y.value) == pytest.approx((1, 1))


def test_a_search_that_is_trapped_is_not_infeasible():
    """x³ - 3x + 3 has its one root at -2.1038, and a least value of 1 at x = 1, where every method here ends."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1.2, bounds=(-3, 3))
    m.cubic, m.aim = pyo.Constraint(expr=m.x**3 - 3 * m.x + 3 <= 0), pyo.Objective(expr=(m.x - 1) ** 2)
    condition, _ = ending(m)
    assert condition == "noSolution" or (condition, m.x.value) == ("optimal", pytest.approx(-2.1038, abs=1e-4))


def test_a_proof_leaves_the_bounds_as_they_were():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=0), pyo.Var(initialize=0, bounds=(None, 7))
    m.z = pyo.Var(initialize=0)
    m.over, m.under = pyo.Constraint(expr=m.x + m.y + m.z >= 2), pyo.Constraint(expr=m.x + m.y + m.z <= 1)
    m.round = pyo.Constraint(expr=m.y**2 <= 4)
    assert ending(m) == ("infeasible", "its linear constraints and its bounds contradict each other")
    assert (m.x.bounds, m.y.bounds) == ((None, None), (None, 7))


def test_a_steep_start_does_not_loosen_the_test_of_an_optimum():
    """Ipopt scales by the first gradient, and then takes a slope of nearly 1 for zero."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=40)
    m.aim = pyo.Objective(expr=pyo.exp(m.x) - 2 * m.x)
    assert ending(m)[0] == "optimal" and m.x.value == pytest.approx(math.log(2), abs=1e-4)


def test_nor_does_it_loosen_that_of_the_sqp():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=20, bounds=(0, 21)), pyo.Var(initialize=40)
    m.twice, m.aim = pyo.Constraint(expr=m.y == 2 * m.x), pyo.Objective(expr=pyo.exp(m.y) - 2 * m.y)
    assert mx.solve_flowsheet(m).objective == pytest.approx(2 - 2 * math.log(2), abs=1e-4)


def narrow_well():
    """It starts on its bound, in a well of depth 2 that Ipopt's first push leaves for one of depth 0."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0, bounds=(0, 10))
    m.aim = pyo.Objective(expr=0.01 * (m.x - 5) ** 2 - 2.25 * pyo.exp(-2000 * m.x))
    return m


def test_an_optimum_is_no_worse_than_a_feasible_start():
    m = narrow_well()
    assert ending(m)[0] == "optimal" and pyo.value(m.aim) == pytest.approx(-2, abs=1e-4)


def test_a_failure_leaves_the_best_point(monkeypatch):
    monkeypatch.setattr(_driver, "STAGES", [stage for stage in _driver.STAGES if stage.name == "ipopt"])
    m = narrow_well()
    condition, message = ending(m)
    assert (condition, m.x.value) == ("noSolution", 0) and "worse than an earlier point" in message


@pytest.mark.parametrize("fail", [lambda: math.log(-1), lambda: 1 / 0, lambda: np.linalg.inv(np.zeros((2, 2)))])
def test_a_failure_of_arithmetic_is_a_refusal_with_its_report(monkeypatch, fail):
    monkeypatch.setattr(_ipopt, "_attempt", lambda *_: fail())
    with pytest.raises(mx.NotConverged) as caught:
        mx.solve_flowsheet(narrow_well())
    report = caught.value.solver_report
    assert report.outcome[report.method == "ipopt"].str.contains("the arithmetic failed").tolist() == [True]


def test_no_stage_is_believed_at_a_point_that_is_not_stationary(monkeypatch):
    def idle(model, point, *_):
        return Outcome("optimal", "", point.x, _ipopt.Multipliers.zero(model))

    monkeypatch.setattr(_ipopt, "_attempt", idle)
    m = narrow_well()
    m.x.value = 2
    assert ending(m) == ("noSolution", "The solver ended where the objective can still improve.")


@pytest.mark.parametrize("seed", range(10))
def test_a_matching_is_as_large_as_the_rank(seed):
    dice = np.random.default_rng(seed)
    matrix = sparse.random(12, 9 + seed % 6, density=0.15, format="csr", rng=dice)
    columns = matching(matrix)
    rows = np.flatnonzero(columns >= 0)
    assert np.unique(columns[rows]).size == rows.size == np.linalg.matrix_rank(matrix.toarray())
    assert matrix.toarray()[rows, columns[rows]].all()


def test_a_ladder_of_stages_is_matched():
    """A search that does not mark its dead ends would take 2^60 steps."""
    count = 60
    entries = [(n, n + step) for n in range(count + 1) for step in (0, 1)]
    for row in range(2 * count):
        following = [row // 2 * 2 + 2, row // 2 * 2 + 3] * (row < 2 * count - 2)
        entries += [(count + 1 + row, count + 2 + column) for column in (row, *following)]
    entries += [(3 * count + 1, 0), (3 * count + 1, count + 2)]
    assert (matching(sparse.csr_matrix((np.ones(len(entries)), tuple(zip(*entries))))) >= 0).all()


@pytest.mark.parametrize("most", [5e6, None])
def test_a_duty_that_starts_at_zero_is_not_left_there(most):
    m = pyo.ConcreteModel()
    m.pump, m.steam = pyo.Var(initialize=0, bounds=(0, most)), pyo.Var(initialize=4e7, bounds=(3.6e7, None))
    m.need, m.cost = pyo.Constraint(expr=(m.pump + m.steam) / 4e7 == 1), pyo.Objective(expr=m.steam + 0.9 * m.pump)
    assert mx.solve_flowsheet(m).objective == pytest.approx(3.6e7 + 0.9 * 4e6)
