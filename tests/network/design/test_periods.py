"""One network for several periods."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest
from existing import COSTS, STEAM, WATER, bent, law, log_mean, pair, random_periods, repriced, unit
from problems import assert_solution, random_case, seeds, stream
from pyomo.contrib.solver.common.factory import SolverFactory
from scipy.optimize import minimize, minimize_scalar

import mshx_eo as mx

BRIEF = {"effort": 0.05}
PLAIN = {"utilities": [STEAM, WATER], "dt_min": 10}
TWO = mx.IntegrationCase(
    streams=pair(),
    cost={"exchanger": (1000, 400, 1), "heater": (0, 0, 1), "cooler": (0, 0, 1), "annual_factor": 1},
    periods=[{"name": "high", "share": 0.3}, {"name": "low", "share": 0.7, "streams": {"H": {"cp": 500}}}],
    **PLAIN,
)


def least_cost_of_two():
    def area(duty, cp):
        return duty / 500 / log_mean(200 - duty / 3e3, 200 - duty / cp)

    def cost(x):
        high, low = 1e5 * x
        utilities = 0.3 * (0.1 * 750e3 + 0.01 * 500e3 - 0.11 * high) + 0.7 * (0.1 * 750e3 + 0.01 * 125e3 - 0.11 * low)
        return utilities + 1000 + 400 * max(area(high, 2e3), area(low, 500))

    return minimize(cost, [2, 0.9], bounds=[(0.1, 3.8), (0.1, 0.95)], method="Nelder-Mead", tol=1e-10).fun


def test_a_unit_has_the_area_of_its_hardest_period_and_a_bypass_in_the_other():
    result = mx.synthesize(TWO, **BRIEF)
    assert result.total_annual_cost == pytest.approx(least_cost_of_two(), rel=1e-6)
    high, low = (own.exchangers[0] for own in result.periods.values())
    assert high.bypass is None and high.area == pytest.approx(low.installed_area) and low.bypass > 0.01
    # Rated as a plant with that bypass open, it does just the duty of that period.
    places = [(0, 0, 1 - low.bypass * (low.bypass_side == side)) for side in ("hot", "cold")]
    built = TWO.period("low").replace(existing=[unit("E", "H", "C", *places, area=low.installed_area)])
    assert mx.rate_plant(built).exchangers[0].duty == pytest.approx(low.duty, rel=1e-6)


@pytest.mark.parametrize("cp", [500, 1200, 2000, 4000])
def test_a_year_of_one_period_has_the_least_cost_of_that_periods_streams(cp):
    def cost(duty):
        area = duty / 500 / log_mean(200 - duty / 3e3, 200 - duty / cp)
        return 0.1 * (750e3 - duty) + 0.01 * (250 * cp - duty) + 1000 + 400 * area

    most = 190 * min(cp, 3e3)
    best = min(minimize_scalar(cost, bounds=(0, most), options={"xatol": 1e-3}).x, most, key=cost)
    result = mx.synthesize(TWO.replace(periods=[{"name": "P", "share": 1, "streams": {"H": {"cp": cp}}}]), **BRIEF)
    assert result.total_annual_cost == pytest.approx(cost(best), rel=1e-6)
    assert result.periods["P"].hot_utility == pytest.approx(750e3 - best, rel=1e-3)


@pytest.mark.parametrize("seed", seeds(3, quick=1))
def test_two_equal_periods_cost_what_one_does(seed):
    case = random_case(seed, most=4, cost=COSTS, **PLAIN)
    twice = case.replace(periods=[{"name": "a", "share": 0.25}, {"name": "b", "share": 0.75}])
    costs = [mx.synthesize(own, effort=0.25).total_annual_cost for own in (case, twice)]
    assert costs[1] == pytest.approx(costs[0], rel=2e-3)


@pytest.mark.parametrize("seed", seeds(8, quick=4))
def test_random_years_are_served_in_one_order_and_priced_rightly(seed):
    rules = [{}, {"stages": 2}, {"mixing": "isothermal"}, {"shells": {"type": "1-2", "max_area": 40}}][seed % 4]
    case = random_periods(seed, random_case(seed, most=6, cost=COSTS, **PLAIN | rules))
    result = mx.synthesize(case, **BRIEF)
    running, areas = repriced(case, result)
    capital = sum(law(COSTS["exchanger"], areas[u.name], u.shells) for u in result.exchangers)
    assert result.total_annual_cost == pytest.approx(running + 0.5 * capital, rel=1e-6) and len(areas) == result.units
    assert all(own.hot_utility >= mx.target(case.period(name)).hot_utility - 1 for name, own in result.periods.items())


def test_rules_hold_in_every_period():
    case = random_case(5, latent=False, most=6, cost=COSTS, **PLAIN)
    rng, (cold, hot, *others) = np.random.default_rng(0), case.streams
    case = case.replace(
        streams=[bent(cold, rng), hot.replace(soft_target=True), *(s.replace(split=False) for s in others)]
    )
    case = random_periods(1, case).replace(forbidden=[(hot.name, others[0].name)], max_units=len(case.streams) + 1)
    result = mx.synthesize(case, **BRIEF)
    assert result.units <= case.max_units and (hot.name, others[0].name) not in [
        (u.hot, u.cold) for u in result.exchangers
    ]
    assert mx.verify_network(result.network, case).feasible


def test_a_saved_network_keeps_its_periods_and_one_order(tmp_path):
    result = mx.synthesize(TWO, **BRIEF)
    mx.save_network(result.network, path := tmp_path / "n.json")
    assert mx.load_network(path) == result.network and json.loads(path.read_text())["version"] == 2
    high, (first, *rest) = result.network.periods.values()
    for changed, cause in (
        (first.replace(hot_place=first.hot_place.replace(stage=77)), "E1 must have the same streams and places"),
        (first.replace(name=None), "needs a name"),
        (first.replace(name="other"), "E1 and other stand in one place"),
    ):
        with pytest.raises(mx.InvalidInput, match=cause):
            mx.verify_network(mx.Network(periods={"high": high, "low": (changed, *rest)}), TWO)
    short = mx.Network(periods={"high": high, "low": (first.replace(duty=first.duty / 2), *rest)})
    assert mx.verify_network(short, TWO).faults[0].startswith("in period 'low', H exchanges")
    assert mx.reoptimise_network(short, TWO).total_annual_cost == pytest.approx(result.total_annual_cost)
    with pytest.raises(mx.InvalidInput, match="periods of the network"):
        mx.verify_network(result.network, TWO.period("low"))


@pytest.mark.parametrize(
    ("periods", "cause"),
    [
        ([{"name": "a", "share": 0.5}, {"name": "b", "share": 0.4}], r"shares \(a 0.5, b 0.4\) add up to 0.9"),
        ([{"name": "a", "share": 0.5}] * 2, "two periods are named 'a'"),
        ([{"name": "a", "share": 1, "streams": {"Hh": {"cp": 1}}}], "periods.a.streams: the case has no 'Hh'"),
        ([{"name": "a", "share": 1, "streams": {"H": {"cpp": 1}}}], "periods.a.streams.H: unknown key 'cpp'"),
        ([{"name": "a", "share": 1, "streams": {"H": {"soft_target": True}}}], "unknown key 'soft_target'"),
        ([{"name": "a", "share": 1, "streams": {"H": {"t_target": 500}}}], "periods.a.streams.H: is isothermal"),
        ([{"name": "a", "share": 1, "streams": {"H": None, "C": {"absent": True}}}], "every stream is absent"),
        ([{"name": "a", "share": 1, "utilities": {"steam": {"price": "9 EUR/GJ"}}}], "EUR and USD"),
        ([{"name": "a", "share": 1, "streams": {"H": {"t_target": 600}}}], "in period 'a', 'H' changes between hot"),
    ],
)
def test_bad_periods_are_refused_by_name(periods, cause):
    with pytest.raises(mx.InvalidInput, match=cause):
        mx.synthesize(TWO.replace(periods=periods))


@pytest.mark.parametrize("settings", [{"method": "pinch"}, {"bound_time": 1}])
def test_methods_for_one_period_refuse_several(settings):
    with pytest.raises(mx.InvalidInput, match="period"):
        mx.synthesize(TWO, **settings)


def model_of(**settings):
    m = pyo.ConcreteModel()
    m.hen = mx.Superstructure(**settings)
    m.cost = pyo.Objective(expr=m.hen.total_annual_cost)
    return m


@pytest.mark.parametrize("form", [{}, {"stages": 1}])
def test_the_superstructure_takes_periods(form):
    m = model_of(streams=TWO.streams, periods=TWO.periods, cost=TWO.cost, **PLAIN | form)
    mx.solve_flowsheet(m)
    assert pyo.value(m.cost) == pytest.approx(least_cost_of_two(), rel=1e-5) == m.hen.rating().total_annual_cost
    assert_solution(m)
    slopes = mx.derivatives(m, [m.hen.total_annual_cost], [m.hen.period["low"].price["steam"]])
    assert slopes.derivative.iloc[0] == pytest.approx(0.7 * m.hen.rating().periods["low"].hot_utility, rel=1e-3)
    m.hen.exists.fix()
    m.hen.period["low"].price["steam"] = 0.2
    mx.solve_flowsheet(m)
    assert (
        pyo.value(m.cost) == pytest.approx(m.hen.rating().total_annual_cost)
        and pyo.value(m.cost) > 1.3 * least_cost_of_two()
    )


def test_scip_solves_the_superstructure_of_periods():
    m = model_of(case=TWO, stages=1)
    m.hen.initialize()
    assert_solution(m, 1e-4)
    SolverFactory("scip_direct").solve(m, rel_gap=1e-3, raise_exception_on_nonoptimal_result=False)
    assert m.hen.rating().total_annual_cost == pytest.approx(least_cost_of_two(), rel=2e-3)


def test_a_process_is_optimised_with_its_network_in_each_period():
    """With area that costs nothing, each period preheats its feed to dt_min below the effluent."""
    m = pyo.ConcreteModel()
    m.preheat = pyo.Var(["a", "b"], initialize=350, bounds=(310, 499))
    streams = {
        name: [
            mx.HeatStream(**stream("effluent", t, 300, 1e3)),
            mx.VariableStream("feed", "cold", 300, m.preheat[name], cp=1e3),
        ]
        for name, t in (("a", 500), ("b", 440))
    }
    periods = [{"name": "a", "share": 0.5}, {"name": "b", "share": 0.5}]
    m.hen = mx.Superstructure(
        streams=streams, periods=periods, cost=mx.Costs(exchanger=(500, 1e-3, 1), annual_factor=1), **PLAIN
    )
    m.cost = pyo.Objective(expr=m.hen.total_annual_cost - 25 * sum(m.preheat.values()))
    mx.solve_flowsheet(m, time_limit=60)
    assert [var.value for var in m.preheat.values()] == pytest.approx([490, 430], abs=0.01)
    assert m.hen.rating().feasible and m.hen.rating().units == 2


def test_each_period_of_a_superstructure_has_its_own_dt_min():
    """In the low period the unit has area to spare, so it runs at its least approach."""
    m = model_of(case=TWO)
    m.hen.period["low"].dt_min = 4
    mx.solve_flowsheet(m)
    assert m.hen.rating().feasible and m.hen.rating().periods["low"].exchangers[0].duty == pytest.approx(196 * 500)
    assert pyo.value(m.hen.utility_load["steam"]) == pytest.approx(m.hen.rating().hot_utility)
