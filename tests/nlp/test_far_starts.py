"""A start that is far away, or beside a pole, must not make a false verdict. The answers are closed forms."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression
from small_models import by_flowsheet, by_solver, either_way, model

import mshx_eo as mx


@either_way
@pytest.mark.parametrize("seed", range(20))
def test_a_bowl_in_a_box_has_its_least_at_the_nearest_point(is_solved, seed):
    dice = np.random.default_rng(seed)
    m, *x = model(*(dice.uniform(1, 5, 3) * dice.choice([1, 1e3, 1e7], 3)).tolist(), bounds=(0.5, 1e9))
    aims, weight = dice.uniform(-1, 5, 3), float(dice.choice([1e-3, 1, 1e6]))
    m.aim = pyo.Objective(expr=weight * sum((var - aim) ** 2 for var, aim in zip(x, aims.tolist())))
    assert is_solved(m) and [var.value for var in x] == pytest.approx(aims.clip(0.5), abs=0.02)


def test_a_large_objective_is_optimal_on_a_bound():
    m, x, y = model(4353.2, 0.9, bounds=(None, None))
    y.setub(2)
    m.aim = pyo.Objective(expr=1e7 * ((x - 4.5) ** 2 + (y - 4.2) ** 2 + 0.3 * (x + y) ** 2))
    assert by_solver(m) and (x.value, y.value) == pytest.approx((3, 2))


@either_way
@pytest.mark.parametrize(
    ("law", "start", "root"),
    [
        (lambda x: pyo.exp(x**2) ** 2 == math.e**2, 4.9, 1),
        (lambda x: pyo.exp(x**3) == math.exp(-1), 3.4, -1),
        (lambda x: (x**2) ** 3 == 729, 4e7, 3),
        (lambda x: pyo.log(x) == 1, 1e-13, math.e),
    ],
)
def test_a_steep_start_excuses_no_miss(is_solved, law, start, root):
    m, x = model(start)
    m.laws.add(law(x))
    assert not is_solved(m) or x.value == pytest.approx(root, rel=1e-5)


@either_way
@pytest.mark.parametrize(
    ("law", "level", "start"),
    [
        (lambda x: abs(pyo.tan(x)), 1.01, 999999997.8651273),
        (lambda x: 1 / (x - 1), -6, 1 + 1e-13),
        (lambda x: 1 / (x - 1), -1.4, 1 + 1e-9),
        (lambda x: (x - 1e9) ** 2, -4, 1e9 + 20),
    ],
)
def test_a_steep_slope_at_the_end_excuses_no_miss(is_solved, law, level, start):
    m, x = model(start)
    m.laws.add(law(x) == level)
    assert not is_solved(m) or pyo.value(law(x)) == pytest.approx(level, rel=1e-3)


@pytest.mark.parametrize("wave", [pyo.sin, pyo.tan])
def test_a_wave_far_from_zero_is_solved_or_refused(wave):
    for start in np.random.default_rng(0).uniform(-1e9, 1e9, 20).tolist():
        m, x = model(start)
        m.laws.add(wave(2 * x) == 0.337)
        assert not by_flowsheet(m) or pyo.value(wave(2 * x)) == pytest.approx(0.337, abs=1e-3)


@pytest.mark.parametrize("count", range(2, 9))
def test_a_pole_in_a_difference_excuses_no_miss(count):
    m, *x = model(*[1 + 1e-13 * n for n in range(count)])
    for var in x[:-1]:
        m.laws.add(var == var.value)
    m.laws.add(1 / (x[-1] - x[-2]) == -6)
    assert not by_flowsheet(m) or x[-1].value == pytest.approx(5 / 6)


def test_a_balance_of_large_terms_may_miss_by_their_rounding():
    m, flow, inlet, outlet = model(3e6, 2e9, 1e9)
    m.laws.add(flow == 1e7 / 3), m.laws.add(inlet == 1e10 / 7), m.laws.add(flow * (inlet - outlet * 3.3 - 0.1) == 0)
    assert by_flowsheet(m) and outlet.value == pytest.approx((1e10 / 7 - 0.1) / 3.3, rel=1e-10)


@pytest.mark.parametrize(("duty", "ended"), [(7.7e11, "optimal"), (7.70001e11, "infeasible")])
def test_a_balance_of_fixed_values_may_miss_by_their_rounding(duty, ended):
    m, flow, heat, total, x = model(1.1, 7e11, duty, 1)
    flow.fix(), heat.fix(), total.fix()
    m.laws.add(flow * heat == total), m.laws.add(x**2 == 4)
    assert 1.1 * 7e11 != 7.7e11 and mx.IpoptSolver().solve(m).solver.termination_condition == ended


@pytest.mark.parametrize(("outlet", "is_infeasible"), [(7.7e11, False), (7.70001e11, True)])
def test_rounding_within_a_product_of_fixed_values_proves_nothing(outlet, is_infeasible):
    m, flow, first, second, x = model(3, 1.1 * 7e11, outlet, 1)
    flow.fix(), first.fix(), second.fix()
    m.laws.add(flow * (first - second) == 0), m.laws.add(x**2 == 4)
    assert (mx.IpoptSolver().solve(m).solver.termination_condition == "infeasible") == is_infeasible


@either_way
@pytest.mark.parametrize(
    "limit",
    [
        lambda x: pyo.sqrt(x) ** 2 <= 4,
        lambda x: pyo.sqrt(pyo.tanh(x)) ** -2 <= 1.65,
        lambda x: (x**0.5) ** 2 <= 4,
        lambda x: pyo.Expr_if(pyo.sqrt(x) >= 1, x, 0) <= 4,
    ],
)
def test_no_optimum_lies_where_a_constraint_has_no_value(is_solved, limit):
    m, x = model(-1)
    m.laws.add(limit(x))
    m.aim = pyo.Objective(expr=(x + 3) ** 2)
    assert not is_solved(m) or x.value >= 0


@either_way
def test_a_search_turns_back_where_a_constraint_has_no_value(is_solved):
    m, x = model(2)
    m.laws.add(pyo.sqrt(pyo.tanh(x)) ** -2 <= 1.65)
    m.aim = pyo.Objective(expr=(x + 3) ** 2)
    assert is_solved(m) and x.value == pytest.approx(math.atanh(1 / 1.65), abs=1e-4)


def test_the_greater_of_two_has_no_value_if_one_has_none():
    m, x, y = model(-1, 0)
    m.laws.add(MaxExpression((pyo.log(x), x)) == y)
    x.fix()
    assert not by_solver(m)


@either_way
def test_a_branch_that_is_not_taken_needs_no_value(is_solved):
    m, x = model(2)
    m.laws.add(pyo.Expr_if(x >= 1, pyo.sqrt(x) ** 2, x) <= 4)
    m.aim = pyo.Objective(expr=(x + 3) ** 2)
    assert is_solved(m) and x.value == pytest.approx(-3, abs=1e-4)


def test_bounds_that_are_close_for_their_size_do_not_crash_ipopt():
    m, x = model(1, bounds=(1e9 - 2, 1e9 + 2))
    m.laws.add(pyo.tanh(x) <= 2)
    m.aim = pyo.Objective(expr=(x - 3) ** 2)
    assert by_flowsheet(m) and x.value == pytest.approx(1e9 - 2)


@pytest.mark.parametrize("start", [1e-13, 1e-20])
def test_the_pole_of_an_objective_is_not_taken_for_a_corner(start):
    m, x, y = model(start, 2, bounds=(0, None))
    m.laws.add(y**2 == 4)
    m.aim = pyo.Objective(expr=(pyo.sqrt(x) - 2) ** 2 + y)
    assert by_flowsheet(m) and x.value == pytest.approx(4, abs=0.01)


@either_way
@pytest.mark.parametrize("limit", [lambda x: pyo.sqrt(x) <= 2, lambda x: pyo.atan(pyo.log(x)) <= 1.2])
def test_a_limit_that_is_far_from_binding_holds_nothing_at_its_pole(is_solved, limit):
    m, x, y = model(2e-10, 3.5, bounds=(0, None))
    m.laws.add(y**2 == 4), m.laws.add(limit(x))
    m.aim = pyo.Objective(expr=1e6 * ((x - 2) ** 2 + y**2))
    assert is_solved(m) and x.value == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize(
    ("law", "root", "bounds"),
    [
        (lambda x: pyo.sin(x) ** -1, 3.33, (0.35, 6.05)),
        (lambda x: x**2, 728240.3628907131, (728239.9, 8e5)),
        (lambda x: pyo.exp(-x), 800, (790, 810)),
        (lambda x: pyo.exp(x**x), -1, (-1, 0.5)),
        (lambda x: pyo.Expr_if(pyo.cos(x) >= 2.4, x, pyo.cos(x)), 1.66, (1, 2)),
    ],
)
def test_a_model_with_a_root_is_not_infeasible_when_no_search_finds_it(law, root, bounds):
    m, x = model(root, bounds=bounds)
    m.laws.add(law(x) == pyo.value(law(x)))
    x.value = bounds[1]
    ended = mx.IpoptSolver().solve(m, options={"methods": "sqp"}).solver.termination_condition  # no stage runs
    assert ended == "noSolution"


def test_a_row_with_no_slope_is_not_infeasible_for_having_no_value_at_the_start():
    m, x = model(-5)
    m.laws.add(1 / (pyo.log(x) - pyo.log(x) - 1) == -1)
    m.aim = pyo.Objective(expr=(x - 2.5) ** 2)
    assert by_solver(m) and x.value == pytest.approx(2.5)


def test_a_term_that_is_lost_in_rounding_rules_out_nothing():
    m, x, y = model(1, 1)
    y.setlb(0.5)
    m.laws.add(pyo.log(x) == -17), m.laws.add((x**3 + 1) * (x - y) == math.exp(-17) - 0.5)
    assert mx.IpoptSolver().solve(m, options={"methods": "sqp"}).solver.termination_condition == "noSolution"


def test_an_exponential_that_underflows_rules_out_nothing():
    m, x = model(1)
    m.laws.add(pyo.exp(-1e6 * x) - 1 == -1), m.laws.add(x**2 == 16)
    assert mx.IpoptSolver().solve(m, options={"methods": "sqp"}).solver.termination_condition == "noSolution"


def test_intervals_still_rule_out_a_line_that_misses_a_disc():
    m, x, y = model(1, 1)
    m.laws.add(x**2 + y**2 <= 1), m.laws.add(x + y >= 3)
    assert mx.IpoptSolver().solve(m).solver.termination_condition == "infeasible"
