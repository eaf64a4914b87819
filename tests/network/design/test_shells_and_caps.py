"""Real shells, against `ht`; and the flows and caps of utilities."""

import math

import ht
import numpy as np
import pyomo.environ as pyo
import pytest
from existing import COSTS, STEAM, WATER, area_of, law, log_mean, pair, repriced
from problems import random_case, stream, utility

import mshx_eo as mx
from mshx_eo.streams._shells import correction

BRIEF = {"effort": 0.05}
MATCHED = [stream("H", 500, 340, 2e3, h=1e3), stream("C", 300, 428, 2500, h=1e3)]
WHOLE = mx.Network(units=[mx.Unit(hot="H", cold="C", duty=320e3, hot_place={"stage": 0}, cold_place={"stage": 0})])


def test_the_correction_is_that_of_ht():
    rng = np.random.default_rng(0)
    for fall, rise, shells in zip(*rng.uniform(1, 99, (2, 300)), rng.integers(1, 6, 300)):
        try:
            expected = ht.F_LMTD_Fakheri(100.0, 100 - float(fall), 0.0, float(rise), int(shells))
        except ValueError:
            expected = 0.0
        assert correction(fall, rise, log_mean(100 - rise, 100 - fall), shells) == pytest.approx(expected, rel=1e-8)
    assert (
        correction(50, 50, 50, 1) == pytest.approx(ht.F_LMTD_Fakheri(100, 50, 0, 50))
        and correction(0, 99, 21.5, 1) == 1
    )


@pytest.mark.parametrize(
    "shells",
    [{"type": "1-2"}, {"type": "1-2", "min_ft": 0.95}, {"type": "1-2", "max_area": 2}, {"max_area": 5}],
)
def test_a_match_gets_the_fewest_shells_that_do_in_a_network_and_in_its_target(shells):
    def area(n):
        return 320e3 / 500 / log_mean(72, 40) / (ht.F_LMTD_Fakheri(500, 340, 300, 428, n) if "type" in shells else 1)

    def does(n):
        return area(n) / n <= shells.get("max_area", math.inf) and 320e3 / 500 / log_mean(72, 40) / area(
            n
        ) >= shells.get("min_ft", 0.75)

    count = next(n for n in range(2, 20) if does(n))
    case = mx.IntegrationCase(streams=MATCHED, dt_min=10, cost=COSTS, shells=shells)
    rating, target = mx.verify_network(WHOLE, case), mx.cost_target(case)
    assert (rating.exchangers[0].shells, target.shells) == (count, count)
    assert (rating.area, target.area) == pytest.approx((area(count), area(count)))
    capital = 0.5 * law(COSTS["exchanger"], area(count), count)
    assert (rating.total_annual_cost, target.total_annual_cost) == pytest.approx((capital, capital))


@pytest.mark.parametrize("seed", range(5))
def test_random_designs_in_shells_keep_to_the_rules(seed):
    case = random_case(
        seed, most=6, cost=COSTS, utilities=[STEAM, WATER], shells={"type": "1-2", "max_area": 30, "min_ft": 0.8}
    )
    result = mx.synthesize(case, **BRIEF)
    running, areas = repriced(case, result)
    for number, u in enumerate(result.exchangers):
        assert u.ft == pytest.approx(area_of(case, u, u.shells)[1], abs=1e-5) and u.ft > 0.8 - 1e-5
        assert areas[number] / u.shells < 30.001
        assert u.shells == 1 or (fewer := area_of(case, u, u.shells - 1))[1] < 0.8 or fewer[0] > 30 * (u.shells - 1)
    capital = sum(law(COSTS["exchanger"], areas[n], u.shells) for n, u in enumerate(result.exchangers))
    assert result.total_annual_cost == pytest.approx(running + 0.5 * capital, rel=1e-6)
    plain, real = (mx.supertarget(own).optimum for own in (case.replace(shells=None), case))
    assert real.total_annual_cost >= plain.total_annual_cost * (1 - 1e-6) and real.shells >= real.units


def test_the_superstructure_builds_in_shells():
    case = mx.IntegrationCase(streams=pair(), utilities=[STEAM, WATER], dt_min=10, cost=COSTS, shells={"type": "1-2"})
    m = pyo.ConcreteModel()
    m.hen = mx.Superstructure(case=case)
    m.cost = pyo.Objective(expr=m.hen.total_annual_cost)
    mx.solve_flowsheet(m)
    running, areas = repriced(case, rating := m.hen.rating())
    capital = sum(law(COSTS["exchanger"], areas[n], u.shells) for n, u in enumerate(rating.exchangers))
    assert pyo.value(m.cost) == pytest.approx(running + 0.5 * capital, rel=1e-5) and rating.exchangers[0].shells > 1
    for key in m.hen.matches:  # as a solver leaves it that sees only counter-current units
        m.hen.area[key].value = m.hen.period["all year"].area[key].value
    assert "in its shells" in m.hen.faults()[0]


def test_flows_follow_from_the_steam_tables():
    """IAPWS: 2014.6 kJ/kg to condense at 10 bar, and 4.18 kJ/kg/K for water."""
    levels = [utility("steam", "hot", 453.03, fluid="steam"), utility("water", "cold", 293, 303, fluid="water")]
    case = mx.IntegrationCase(
        streams=[stream("H", 350, 320, 1e4), stream("C", 400, 420, 1e4)], utilities=levels, dt_min=10
    )
    expected = pytest.approx({"steam": 2e5 / 2014.6e3, "water": 3e5 / 41.8e3}, rel=1e-3)
    assert all(
        job(case).utility_flows == expected for job in (mx.target, mx.cost_target, lambda c: mx.synthesize(c, **BRIEF))
    )
    oil = utility("oil", "hot", 500, 450, specific_heat="2 kJ/kg/K", latent_heat="100 kJ/kg")
    assert mx.target(case.replace(utilities=[oil])).utility_flows == pytest.approx({"oil": 1.0})


CHEAP = utility("cheap", "hot", 650, h=1e3, price="10 USD/kW/yr", latent_heat=2e6, max_flow=0.05)
CAPPED = mx.IntegrationCase(
    streams=pair(), utilities=[CHEAP, STEAM, WATER], dt_min=10, cost=COSTS | {"annual_factor": 0.01}
)
LOADS = {"cheap": 100e3, "steam": 270e3, "water": 120e3}


@pytest.mark.parametrize(
    "job",
    [
        mx.target,
        lambda case: mx.target(case.replace(streams=[*case.streams, stream("S", 220, 215, 1, soft_target=True)])),
        lambda case: mx.synthesize(case, **BRIEF),
        lambda case: mx.synthesize(case, method="pinch"),
        lambda case: mx.synthesize(case.replace(periods=[{"name": n, "share": 0.5} for n in "ab"]), **BRIEF),
    ],
)
def test_a_cheap_utility_is_used_up_to_its_cap(job):
    assert job(CAPPED).utility_loads == pytest.approx(LOADS, rel=1e-5)


@pytest.mark.parametrize(
    ("block", "aim"), [(mx.HeatIntegration, "utility_cost"), (mx.Superstructure, "total_annual_cost")]
)
def test_blocks_keep_to_a_cap(block, aim):
    m = pyo.ConcreteModel()
    m.block = block(streams=CAPPED.streams, utilities=CAPPED.utilities, cost=CAPPED.cost)
    m.cost = pyo.Objective(expr=m.block.component(aim))
    m.block.initialize()
    mx.solve_flowsheet(m)
    assert {name: pyo.value(load) for name, load in m.block.utility_load.items()} == pytest.approx(LOADS, rel=1e-3)


def test_a_cap_that_is_too_low_is_refused_and_one_that_is_passed_is_a_fault():
    for job in (mx.target, mx.synthesize):
        with pytest.raises(mx.Infeasible, match="'cheap' at 650 K with at most 100000 W falls short by 270000 W"):
            job(CAPPED.replace(utilities=[CHEAP, WATER]))
    lower = CAPPED.replace(utilities=[CHEAP | {"max_flow": 0.04}, STEAM, WATER])
    assert mx.verify_network(mx.synthesize(CAPPED, method="pinch").network, lower).faults == (
        "cheap has a load of 100000 W, and its cap is 80000 W",
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"max_flow": 1}, "max_flow .* needs a latent_heat"),
        ({"fluid": "water"}, "is isothermal"),
        ({"fluid": "steam"}, "known from 273.15 to 647 K"),
        ({"fluid": "steam", "latent_heat": 1}, "replaces latent_heat"),
    ],
)
def test_a_flow_that_cannot_be_known_is_refused(keys, cause):
    with pytest.raises(mx.InvalidInput, match=f"steam: .*{cause}"):
        mx.Utility(**STEAM | keys)
