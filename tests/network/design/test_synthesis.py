import math
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pyomo.environ as pyo
import pytest
from problems import FOUR, assert_physical, least_hot_utility, random_case, seeds, stream, utility
from pyomo.util.check_units import assert_units_consistent

from mshx_eo import Infeasible, IntegrationCase, IpoptSolver, Superstructure, read_integration_case, synthesize

MODELS = Path(__file__).parents[3] / "models"
SYNHEAT = read_integration_case(MODELS / "synheat.toml")


@pytest.mark.parametrize("seed", range(60))
def test_the_pinch_design_always_meets_the_targets(seed):
    levels = [
        utility("HP", "hot", 600),
        utility("LP", "hot", 420),
        utility("oil", "hot", 520, 440),
        utility("water", "cold", 270, 285, price="cooling water"),
    ]
    case = random_case(seed, latent=seed % 2, most=12, utilities=levels * (seed % 5 == 0))
    result = synthesize(case, method="pinch")
    assert_physical(case, result)
    assert result.hot_utility == pytest.approx(least_hot_utility(case, 10), rel=1e-6, abs=0.1)
    assert result.achieves_max_recovery and result.units <= 2 * result.units_target


def test_the_pinch_design_of_the_textbook():
    assert synthesize(IntegrationCase(streams=FOUR, dt_min=10), method="pinch").units <= 7


def test_the_pinch_design_splits_where_the_cp_rule_fails():
    streams = [
        stream("H", 473, 333, 5e3),
        stream("A", 313, 463, 2e3),
        stream("B", 323, 463, 2e3),
        stream("C", 463, 503, 3e3),
    ]
    result = synthesize(IntegrationCase(streams=streams, dt_min=10), method="pinch")
    assert result.achieves_max_recovery and min(u.hot_fraction for u in result.exchangers) < 1


def test_the_answer_is_the_models_solution_and_repeats():
    result = synthesize(SYNHEAT, effort=0.5)
    assert_physical(SYNHEAT, result)
    assert result.total_annual_cost < 154_997 and not result.proven_optimal
    assert pyo.value(result.model.network.total_annual_cost) == pytest.approx(result.total_annual_cost, rel=1e-6)
    for pool in (ThreadPoolExecutor(1), ProcessPoolExecutor(2)):
        with pool:
            assert synthesize(SYNHEAT, effort=0.5, executor=pool).network == result.network


@pytest.mark.slow
def test_the_aromatics_plant_beats_openhens():
    assert synthesize(read_integration_case(MODELS / "aromatics.toml"), effort=0.25).total_annual_cost < 2_905_807


def test_the_block_gives_minlplibs_optimum_and_scip_proves_it():
    result = synthesize(
        SYNHEAT.replace(stages=2, mixing="isothermal"),
        effort=0.25,
        bound_time=100,
        bound_mean="chen",
        scip_options={"limits/gap": 0.009},
    )
    assert result.bound.incumbent == pytest.approx(154_997, rel=1e-4)
    assert result.bound.gap <= 0.01 and "2 stages, isothermal" in result.bound.variant and not result.proven_optimal

    m = pyo.ConcreteModel()
    m.block = Superstructure(case=SYNHEAT, stages=2, mixing="isothermal", mean="chen")
    m.cost = pyo.Objective(expr=m.block.total_annual_cost)
    m.block.start_from(result.network)
    m.block.exists.fix()
    pyo.assert_optimal_termination(IpoptSolver().solve(m))
    assert pyo.value(m.cost) == pytest.approx(154_997, rel=1e-4)
    assert_units_consistent(m)


def test_one_match_is_proven_optimal():
    """Balanced streams: the cost is 100 dT + 100 (400 / dT - 2), least at 20 K."""
    streams = [stream("H", 500, 300, 1e3, h=1e3), stream("C", 300, 500, 1e3, h=1e3)]
    levels = [utility("fire", "hot", 4000, price="100 USD/kW/yr"), utility("ice", "cold", 1, price="0 USD/GJ")]
    cost = {"exchanger": [0, 100, 1], "heater": [0, 0, 1], "cooler": [0, 0, 1], "annual_factor": 1}
    result = synthesize(
        IntegrationCase(streams=streams, utilities=levels, cost=cost, dt_min=1), effort=0.25, bound_time=20
    )
    assert result.total_annual_cost == pytest.approx(3800, rel=1e-6) and result.proven_optimal


def test_a_block_whose_temperatures_cross_is_not_called_optimal():
    """Without its approach rows, all 100 kW would pass to a stream that is 50 K too hot for that."""
    streams = [stream("H", 400, 300, 1e3, h=1e3), stream("C", 350, 450, 1e3, h=1e3)]
    levels = [utility("fire", "hot", 600, price="100 USD/kW/yr"), utility("ice", "cold", 250, price="0 USD/GJ")]
    m = pyo.ConcreteModel()
    m.block = Superstructure(case=SYNHEAT.replace(streams=streams, utilities=levels, dt_min=10), stages=1)
    m.cost = pyo.Objective(expr=m.block.total_annual_cost)
    m.block.exists.fix(1)
    pyo.assert_optimal_termination(IpoptSolver().solve(m))
    m.block.approach.deactivate()
    results = IpoptSolver().solve(m)
    assert not pyo.check_optimal_termination(results) and "H and C cross" in results.solver.message


def test_rules():
    unsplit = [s.replace(split=False) for s in SYNHEAT.streams]
    case = SYNHEAT.replace(streams=unsplit, forbidden=[["H1", "C1"]], required=[["Steam", "C2"]], max_units=6)
    result = synthesize(case, effort=0.5)
    pairs = [(u.hot, u.cold) for u in result.exchangers]
    assert_physical(case, result)
    assert ("H1", "C1") not in pairs and ("Steam", "C2") in pairs and len(pairs) <= 6
    assert all(u.hot_fraction == u.cold_fraction == 1 for u in result.exchangers)
    with pytest.raises(Infeasible, match="at least 2 units"):
        synthesize(SYNHEAT.replace(max_units=1), effort=0.1)
    with pytest.raises(Infeasible, match="bring 'C1' to its target"):
        synthesize(SYNHEAT.replace(forbidden=[["Steam", "C1"]]), effort=0.1)


def test_flue_gas_is_vented_rather_than_cooled():
    streams = [stream("flue", 600, 320, 2e3, soft_target=True), stream("air", 300, 400, 1e3)]
    result = synthesize(IntegrationCase(streams=streams, dt_min=10), effort=0.25)
    assert (result.units, result.vented["flue"]) == (1, pytest.approx(4.6e5))


def test_a_match_is_found_where_no_utility_is_hot_enough():
    streams = [stream("H", 600, 400, 1e3), stream("C", 380, 550, 1.5e3)]
    case = IntegrationCase(streams=streams, utilities=[utility("steam", "hot", 500, price="LP steam")], dt_min=10)
    assert_physical(case, synthesize(case, effort=0.25))


def test_the_approach_holds_at_a_bubble_point():
    boiling = {
        "name": "C",
        "t_supply": 300,
        "segments": [{"t_target": 380, "duty": 1e4}, {"t_target": 380, "duty": 9e4, "h": 3000}],
    }
    cheap = {"exchanger": [50, 1, 1], "annual_factor": 1}
    result = synthesize(
        IntegrationCase(streams=[stream("H", 450, 350, 1e3), boiling], dt_min=10, cost=cheap), effort=0.25
    )
    assert result.hot_utility == pytest.approx(9e4 - 6e4, rel=1e-4) and result.model is not None
    match = max((u for u in result.exchangers if u.kind == "process"), key=lambda u: u.t_hot_in)
    zones = 6e4 * (1 / 500 + 1 / 3000) * math.log(70 / 10) / 60 + 1e4 * (2 / 500) * math.log(80 / 10) / 70
    assert match.area == pytest.approx(zones, rel=1e-3)


def test_a_time_limit_and_an_interrupt_return_the_best_so_far():
    assert synthesize(SYNHEAT, time_limit=1e-3).stopped_by == "time_limit"

    def interrupt(share, cost):
        raise KeyboardInterrupt

    result = synthesize(SYNHEAT, effort=1000, progress=interrupt)
    assert result.stopped_by == "interrupt"
    assert_physical(SYNHEAT, result)


@pytest.mark.parametrize("seed", seeds(5, quick=2))
def test_two_units_of_one_match_are_tried_as_one(seed):
    """Both cold streams can come within dt_min of the hot inlet, but only on two branches, and then need five units."""
    ends = (
        ("a", 356.1273622739449, 394.83079750417465, 4492.21846227398),
        ("b", 388.1594363153555, 448.95728336103423, 5176.53652309095),
    )
    streams = [
        stream(*ends[0]),
        stream("h", 407.7184553338557, 337.69145548560533, 13981.615597323615),
        stream(*ends[1]),
    ]
    levels = [utility("HP", "hot", 540, price="120 USD/kW/yr"), utility("water", "cold", 235, price="15 USD/kW/yr")]
    found = synthesize(IntegrationCase(streams=streams, utilities=levels, dt_min=16.27557569605315), seed=seed)
    recovered = {unit.cold: unit.duty for unit in found.exchangers if unit.hot == "h" and unit.cold != "water"}
    assert found.units == 5
    assert recovered == pytest.approx({name: cp * (407.71846 - 16.27558 - t) for name, t, _, cp in ends}, rel=1e-4)
