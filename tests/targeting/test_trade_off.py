"""The blocks are exact at their answers: narrow streams, steps of the unit count, and the cost."""

import numpy as np
import pyomo.environ as pyo
import pytest
from problems import FOUR, least_hot_utility, random_case, seeds, stream, utility

import mshx_eo as mx

LEVELS = [
    [],
    [utility("oil", "hot", 640, 600), utility("water", "cold", 270, 280, price="cooling water")],
    [
        utility("HP", "hot", 650, price="HP steam"),
        utility("LP", "hot", 420, price="LP steam"),
        utility("water", "cold", 250, 260, price="cooling water"),
    ],
]


def trade_off(case):
    m = pyo.ConcreteModel()
    m.heat = mx.CostTradeOff(streams=case.streams, utilities=case.utilities, cost=case.cost)
    m.aim = pyo.Objective(expr=m.heat.total_annual_cost)
    m.heat.initialize()
    return m


def narrow_case(seed):
    """Reboilers and condensers as they are often tabled, over 0.1 to 1 K."""
    rng, streams = np.random.default_rng(seed), []
    for i in range(5):
        low, span = float(10 * rng.integers(38, 43)), float(rng.choice([0.1, 0.1, 0.5, 1.0]))
        ends = (low, low - span) if i % 2 else (low, low + span)
        streams.append(stream(f"s{i}", *ends, duty=float(rng.integers(1, 6)) * 1e6, h=1800))
    return mx.IntegrationCase(streams=streams, dt_min=10, cost={"exchanger": [1e4, 800, 0.8]})


def assert_best_of_a_fine_grid(case):
    result = mx.solve_flowsheet(m := trade_off(case))
    exact = mx.cost_target(case.replace(dt_min=m.heat.dt_min.value))
    grid = mx.cost_table(case, np.arange(1, 60.01, 0.25))
    assert exact.total_annual_cost <= 1.005 * grid.total_annual_cost.min()
    assert result.objective == pytest.approx(exact.total_annual_cost, rel=2e-3)
    assert m.heat.unit_count.value == exact.units and m.heat.dt_min.bounds == (1, 60) and not m.heat.dt_min.fixed


@pytest.mark.parametrize("seed", seeds(30, quick=2))
def test_the_block_finds_the_best_dt_min(seed):
    law = {"exchanger": [1e4 * (seed % 2), 800, 0.8]}
    assert_best_of_a_fine_grid(random_case(seed, most=6, utilities=LEVELS[seed % 3], cost=law))


@pytest.mark.parametrize("seed", range(4))
def test_the_best_dt_min_of_narrow_streams(seed):
    assert_best_of_a_fine_grid(narrow_case(seed))


@pytest.mark.parametrize("seed", range(10))
def test_streams_that_span_a_tenth_of_a_kelvin_count(seed):
    case, m = narrow_case(seed), pyo.ConcreteModel()
    m.heat = mx.HeatIntegration(streams=case.streams, dt_min=10)
    m.aim = pyo.Objective(expr=m.heat.hot_utility / 1e7)
    m.heat.initialize()
    mx.solve_flowsheet(m)
    assert pyo.value(m.heat.hot_utility) == pytest.approx(least_hot_utility(case, 10), abs=2e3)


def test_the_unit_count_follows_streams_that_move():
    """Past 390 K the feed outruns the effluent, and a heater joins the match and the cooler."""
    m = pyo.ConcreteModel()
    m.preheat = pyo.Var(initialize=350, bounds=(320, 450))
    effluent = mx.HeatStream(name="H", t_supply=400, t_target=310, cp=2e3)
    streams = [effluent, mx.VariableStream("C", "cold", 300, m.preheat, cp=1e3)]
    m.heat = mx.CostTradeOff(streams=streams, cost=mx.Costs(exchanger=(1e4, 800, 0.8)))
    m.heat.dt_min.fix(10)
    m.aim = pyo.Objective(expr=m.heat.total_annual_cost - 2e3 * m.preheat)
    m.heat.initialize()
    assert m.heat.unit_count.value == 2
    mx.solve_flowsheet(m)
    assert m.preheat.value == pytest.approx(450, abs=1e-3) and m.heat.unit_count.value == 3
    assert m.heat.total_annual_cost() == pytest.approx(m.heat.exact_cost().total_annual_cost, rel=1e-3)


def test_a_cost_that_is_not_the_exact_one_is_never_called_solved():
    m = trade_off(mx.IntegrationCase(streams=FOUR, dt_min=10))
    m.heat.bath_formula.deactivate()
    with pytest.raises(mx.NotConverged, match=r"heat costs .* a year, and .* on the exact curves"):
        mx.solve_flowsheet(m)
