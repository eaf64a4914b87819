import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from problems import least_hot_utility, random_case, utility
from pyomo.environ import units as u
from pyomo.util.check_units import assert_units_consistent

from mshx_eo import (
    Costs,
    CostTradeOff,
    HeatIntegration,
    HeatStream,
    IpoptSolver,
    VariableStream,
    cost_target,
    derivatives,
    solve_flowsheet,
)
from mshx_eo.nlp._smooth import comparisons


def variable_copy(m, case):
    """The case's streams on fixed variables."""
    m.t = pyo.Var(range(len(case.streams)), range(2), units=u.K)
    streams = []
    for i, s in enumerate(case.streams):
        m.t[i, 0].fix(s.t_supply)
        m.t[i, 1].fix(s.t_target)
        kind = s.kind or ("hot" if s.t_supply > s.t_target else "cold")
        streams.append(VariableStream(s.name, kind, m.t[i, 0], m.t[i, 1] if s.cp else None, s.cp, s.duty, s.h))
    return streams


def total_duty(case):
    return sum(s.duty or s.cp * abs(s.t_supply - s.t_target) for s in case.streams)


@pytest.mark.parametrize("seed", range(16))
def test_minimum_utilities_follow_moving_streams(seed):
    m, case = pyo.ConcreteModel(), random_case(seed)
    m.block = HeatIntegration(streams=variable_copy(m, case), dt_min=10)
    m.aim = pyo.Objective(expr=m.block.hot_utility / total_duty(case))
    rng = np.random.default_rng(seed)
    for spread in (0, 60):  # the second solve reorders the temperatures, with no new start
        for i, shift in enumerate(rng.uniform(-spread, spread, len(case.streams)).tolist()):
            for end in range(2):
                m.t[i, end].value += shift
        moved = case.replace(
            streams=[s.replace(t_supply=m.t[i, 0].value, t_target=m.t[i, 1].value) for i, s in enumerate(case.streams)]
        )
        pyo.assert_optimal_termination(IpoptSolver().solve(m))
        assert pyo.value(m.block.hot_utility) == pytest.approx(
            least_hot_utility(moved, 10), abs=1e-3 * total_duty(case)
        )


@pytest.mark.parametrize("seed", range(8))
def test_area_and_cost_match_the_exact_targets(seed):
    levels = [utility("oil", "hot", 640, 600), utility("water", "cold", 270, 280, price="cooling water")] * (seed % 2)
    m, case = pyo.ConcreteModel(), random_case(seed, most=5, utilities=levels)
    m.block = CostTradeOff(streams=variable_copy(m, case), utilities=levels)
    m.block.dt_min.fix(12)
    m.block.initialize()
    m.aim = pyo.Objective(expr=m.block.utility_cost)
    solve_flowsheet(m)
    exact = cost_target(case.replace(dt_min=12))
    assert m.block.area.value == pytest.approx(exact.area, rel=2e-3)
    assert pyo.value(m.block.total_annual_cost) == pytest.approx(exact.total_annual_cost, rel=5e-3)
    assert_units_consistent(m)


def test_several_levels_by_price():
    m = pyo.ConcreteModel()
    levels = [utility("HP", "hot", 450, price="HP steam"), utility("LP", "hot", 370, price="LP steam")]
    m.block = HeatIntegration(streams=[HeatStream(name="C", t_supply=300, t_target=400, cp=1e3)], utilities=levels)
    m.aim = pyo.Objective(expr=m.block.utility_cost)
    solve_flowsheet(m)
    assert [load.value for load in m.block.utility_load.values()] == pytest.approx([4e4, 6e4, 0], abs=20)


def test_a_flow_is_optimised_up_to_the_heat_on_offer():
    m = pyo.ConcreteModel()
    m.cp = pyo.Var(initialize=0.5, bounds=(0, 10), units=u.kW / u.K)
    hot = HeatStream(name="H", t_supply=400, t_target=320, cp=2e3)
    m.block = HeatIntegration(streams=[hot, VariableStream("C", "cold", 340, 380, cp=m.cp)])
    m.block.initialize()
    m.aim = pyo.Objective(expr=m.block.hot_utility / 1e3 - 10 * m.cp)
    solve_flowsheet(m)
    assert m.cp.value == pytest.approx(2 * 50 / 40, rel=1e-3)


def test_the_best_dt_min_of_balanced_streams():
    """The match has area 2 C (200 - dT) / (h dT), and the cheap utility exchangers next to none."""
    streams = [
        HeatStream(name=n, t_supply=a, t_target=b, cp=1e3, h=1e3) for n, a, b in (("H", 500, 300), ("C", 300, 500))
    ]
    levels = [
        utility("fire", "hot", 4000, h=1e9, price="100 USD/kW/yr"),
        utility("ice", "cold", 1, h=1e9, price="0 USD/GJ"),
    ]
    m = pyo.ConcreteModel()
    m.block = CostTradeOff(streams=streams, utilities=levels, cost=Costs(exchanger=(0, 100, 1), annual_factor=1))
    m.block.initialize()
    m.aim = pyo.Objective(expr=m.block.total_annual_cost)
    solve_flowsheet(m)
    assert m.block.dt_min.value == pytest.approx(20, rel=5e-3)
    slopes = derivatives(m, [m.block.dt_min, m.block.total_annual_cost], [m.block.price["fire"]])
    assert slopes.derivative.tolist() == pytest.approx([-0.5 * 20 / 0.1, 1e3 * 20], rel=0.02)


@pytest.mark.parametrize("count", range(1, 11))
def test_the_sorting_network_sorts(count):
    for bits in map(list, itertools.product((0, 1), repeat=count)):
        for i, j in comparisons(count):
            bits[i], bits[j] = sorted((bits[i], bits[j]))
        assert bits == sorted(bits)


def test_a_cooler_cannot_be_run_as_a_heater():
    m = pyo.ConcreteModel()
    m.cooled = pyo.Var(initialize=350, bounds=(300, 500), units=u.K)
    m.block = HeatIntegration(streams=[VariableStream("cooler", "hot", 400, m.cooled, 1e3)], dt_min=10)
    m.aim = pyo.Objective(expr=m.cooled, sense=pyo.maximize)
    solve_flowsheet(m)
    assert m.cooled.value == pytest.approx(400, abs=1e-3)


def test_a_solve_keeps_the_unit_count_that_it_was_given():
    m = pyo.ConcreteModel()
    m.block = CostTradeOff(streams=variable_copy(m, random_case(0, most=5)))
    m.block.initialize()
    m.block.unit_count = 17
    m.aim = pyo.Objective(expr=m.block.total_annual_cost)
    with pytest.warns(UserWarning, match="keeps the unit_count of 17"):
        solve_flowsheet(m)
    assert m.block.unit_count.value == 17
