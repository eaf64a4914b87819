"""An answer must honour every term of a row, however small beside the others. The answers are closed forms."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from small_models import by_flowsheet, by_solver, either_way, model

import mshx_eo as mx
from mshx_eo.nlp.compile._compiled import compiled


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "law",
    [
        lambda x, y, gap: x - y == gap,
        lambda x, y, gap: x == y + gap,
        lambda x, y, gap: (x - y - gap) * x == 0,
        lambda x, y, gap: (x - y) ** 3 + x - y == gap**3 + gap,
    ],
)
def test_a_small_difference_of_large_variables_is_met(law, seed):
    dice = np.random.default_rng(seed)
    size, gap = 10 ** dice.uniform(8, 10), dice.uniform(1, 9) / 1e3
    m, x, y = model(size, size)
    m.laws.add(y == size), m.laws.add(law(x, y, gap))
    assert by_flowsheet(m) and x.value - y.value == pytest.approx(gap, abs=1e-4)


def test_a_small_variable_in_a_large_balance_is_not_left_at_zero():
    m, supply, demand, loss = model(1e9 + 0.004, 1e9, 0)
    m.laws.add(supply == 1e9 + 0.004), m.laws.add(demand == 1e9), m.laws.add(supply == demand + loss)
    assert by_flowsheet(m) and loss.value == pytest.approx(0.004, abs=1e-4)


def test_a_large_coefficient_excuses_no_miss():
    m, x = model(0)
    m.laws.add(1e12 * x == 5)
    assert by_flowsheet(m) and x.value == pytest.approx(5e-12, rel=1e-4, abs=0)


def test_an_optimum_leaves_a_bound_to_meet_a_small_difference():
    m, x, y = model(1e9 + 17, 972)
    x.setub(1e9 + 1), y.setlb(995)
    m.laws.add(x - 1e9 == -0.4), m.laws.add(y + x - 1e9 <= 998)
    m.aim = pyo.Objective(expr=(x - 3) ** 2 + (y - 3) ** 2)
    report = mx.solve_flowsheet(m).solver_report
    assert x.value - 1e9 == pytest.approx(-0.4, abs=1e-4) and y.value >= 995 and "polish" in set(report.method)


def test_a_small_variable_closes_a_balance_whose_large_one_is_on_its_bound():
    m, x, y = model(1e8, 1.3)
    x.setlb(1e8 + 1.305)
    m.laws.add(x - y == 1e8)
    m.aim = pyo.Objective(expr=x**2 + y**2)
    assert by_flowsheet(m) and y.value == pytest.approx(1.305, abs=1e-4)


def test_an_optimum_does_not_pass_a_large_limit():
    m, x, y = model(4e6, 1)
    m.laws.add(x + y <= 4e6)
    m.aim = pyo.Objective(expr=(x - 4e6 - 1) ** 2 + (y - 2) ** 2)
    assert by_flowsheet(m) and (x.value - 4e6, y.value) == pytest.approx((-0.5, 0.5), abs=1e-3)


@pytest.mark.parametrize("law", [lambda gap: gap == -0.4, lambda gap: gap <= -0.4])
def test_a_small_difference_that_the_bounds_forbid_is_refused(law):
    m, x, y = model(1e9, 1e9)
    x.setlb(1e9)
    m.laws.add(y == 1e9), m.laws.add(law(x - y))
    with pytest.raises(mx.Refusal):
        mx.solve_flowsheet(m)


@either_way
@pytest.mark.parametrize("side", [lambda level, y: level, lambda level, y: y, lambda level, y: y * abs(y) / abs(level)])
@pytest.mark.parametrize(
    ("law", "level", "start"),
    [(lambda x: x * pyo.sin(x), 0.2, -11351654.8359), (lambda x: x**8 * pyo.tan(x), -77, -3038444.3654)],
)
def test_a_level_that_rounding_swamps_is_met_or_refused(is_solved, side, law, level, start):
    m, x, y = model(start, level)
    x.setub(0)
    m.laws.add(y == level), m.laws.add(law(x) == side(level, y))
    assert not is_solved(m) or pyo.value(law(x)) == pytest.approx(level, rel=1e-3)


def test_a_refusal_names_a_steep_row_that_misses():
    m, x = model(-3038444.3654)
    m.laws.add(x**8 * pyo.tan(x) == -77)
    with pytest.raises(mx.NotConverged, match=r"most violated: laws\[1\]"):
        mx.solve_flowsheet(m)


@pytest.mark.parametrize("seed", range(8))
def test_a_huge_total_may_lose_a_small_variable_in_its_last_digit(seed):
    dice = np.random.default_rng(seed)
    parts = (dice.uniform(1, 9, 3) * [1e13, 1e13, 1e-3]).tolist()
    m, total, *x = model(1e13, *parts)
    for var, part in zip(x, parts):
        m.laws.add(var == part)
    m.laws.add(total == sum(x))
    assert by_flowsheet(m) and total.value == pytest.approx(math.fsum(parts), rel=1e-13)


@either_way
@pytest.mark.parametrize("around", [lambda total: total, lambda total: total**3])
def test_an_expression_that_is_added_and_taken_away_must_have_a_value(is_solved, around):
    m, x = model(1)
    m.root = pyo.Expression(expr=pyo.sqrt(x))
    m.laws.add(around(x + m.root - m.root) == -1)
    assert not is_solved(m)


def test_a_balance_over_all_phases_needs_no_flow_of_a_phase():
    m = pyo.ConcreteModel()
    m.package = mx.CubicProperties(components=["methane", "propane"])
    m.states = m.package.build_state_block([0], defined_state=True)
    state = m.states[0]
    total = sum(state.get_material_flow_terms(phase, "methane") for phase in m.package.phase_list)
    m.states.deactivate()
    m.balance = pyo.Constraint(expr=total == 1)
    found = {var.name for var in compiled(m.clone()).variables}
    assert found == {state.flow_mol.name, *(var.name for var in state.mole_frac_comp.values())}


def test_a_polished_answer_can_be_solved_again():
    m, x, y = model(1e9, 1e9)
    m.gap = pyo.Param(initialize=1, mutable=True)
    m.laws.add(y == 1e9), m.laws.add(x - y == m.gap)
    for m.gap.value in (0.002, 0.003, 0.004):
        assert by_flowsheet(m) and x.value - y.value == pytest.approx(m.gap.value, abs=1e-4)
    assert by_solver(m)
