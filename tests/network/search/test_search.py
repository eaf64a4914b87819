"""What the search offers beyond one best network: utilities in series, alternatives, bounds and time limits."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import networks
import pyomo.environ as pyo
import pytest
from problems import assert_physical, assert_solution, least_hot_utility, random_case, stream, utility

import mshx_eo as mx
from mshx_eo.network.data._problem import NetworkProblem
from mshx_eo.network.search import _run, _search
from mshx_eo.network.search._arrays import SearchArrays
from mshx_eo.network.search.annealer import _metropolis, _ordering

MODELS = Path(__file__).parents[3] / "models"
SYNHEAT = mx.read_integration_case(MODELS / "synheat.toml")


def furnace(*streams, **keys):
    """The gas leaves below the supply of the last stream, so no heater there can take its whole glide."""
    return mx.IntegrationCase(
        streams=[*streams, stream("feed", 300, 500, 2e3, h=1e3), stream("reboil", 500, 600, 6e3, h=1e3)],
        utilities=[utility("flue", "hot", 1200, 400, h=1e3, price="100 USD/kW/yr")],
        **{"cost": {"exchanger": [1e4, 100, 1], "annual_factor": 1}, "dt_min": 10} | keys,
    )


def in_series_by_hand():
    """1 MW over 800 K is 1250 W/K, so the gas is at 720 K between its two heaters."""
    areas = 6e5 / 500 * math.log(600 / 220) / 380 + 4e5 / 500 * math.log(220 / 100) / 120
    return 1e5 + 2e4 + 100 * areas


@pytest.mark.parametrize("keys", [{}, {"max_units": 2}, {"stages": 1}])
def test_flue_gas_passes_its_heaters_in_series(keys):
    result = mx.synthesize(furnace(**keys), effort=0.1)
    assert result.total_annual_cost == pytest.approx(in_series_by_hand(), rel=1e-7)
    assert sorted(unit.t_hot_in for unit in result.exchangers) == pytest.approx([720, 1200])
    assert any("flue passes its units as one stream" in note for note in result.notes) and not result.warnings


@pytest.mark.parametrize("solve", [mx.solve_flowsheet, lambda m: pyo.SolverFactory("scip_direct").solve(m)])
def test_the_block_passes_flue_gas_in_series(solve):
    m = pyo.ConcreteModel()
    m.hen = mx.Superstructure(case=furnace())
    m.aim = pyo.Objective(expr=m.hen.total_annual_cost)
    solve(m)
    assert (m.aim(), m.hen.rating().total_annual_cost) == pytest.approx([in_series_by_hand()] * 2, rel=1e-5)
    assert_solution(m)


def test_a_network_on_flue_gas_is_optimised():
    """Recovering the effluent's 40 kW would save 4,400 a year, and take a further unit at 10,000."""
    case = furnace(stream("effluent", 345, 305, 1e3, h=1e3))
    case = case.replace(utilities=[*case.utilities, utility("water", "cold", 280, h=1e3, price="10 USD/kW/yr")])
    result = mx.synthesize(case, effort=0.1)
    cooler = 1e4 + 400 + 100 * 4e4 / 500 * math.log(65 / 25) / 40
    assert result.total_annual_cost == pytest.approx(in_series_by_hand() + cooler, rel=1e-7)
    assert result.model is not None and not result.warnings


def test_heat_that_no_stream_can_take_goes_to_another_utility():
    """Only the gas above 510 K can reboil, so 600 kW take 600 * 800 / 690 of it."""
    case = furnace()
    case = case.replace(streams=case.streams[1:], utilities=[*case.utilities, utility("water", "cold", 280)])
    result = mx.synthesize(case, effort=0.1)
    assert [(unit.hot, unit.cold) for unit in result.exchangers] == [("flue", "reboil"), ("flue", "water")]
    assert result.hot_utility == pytest.approx(6e5 * 800 / 690, rel=1e-5) and not result.warnings


def test_a_refrigerant_that_warms_passes_its_coolers_in_series():
    case = mx.IntegrationCase(
        streams=[stream("warm", 300, 200, 2e3), stream("deep", 200, 150, 6e3)],
        utilities=[utility("nitrogen", "cold", 80, 260, price="cooling water")],
        dt_min=5,
        max_units=2,
    )
    result = mx.synthesize(case, effort=0.1)
    assert sorted(unit.t_cold_in for unit in result.exchangers) == pytest.approx([80, 80 + 180 * 3 / 5])


@pytest.mark.parametrize("seed", range(12))
def test_the_stagewise_superstructure_holds_every_network_of_its_search(seed):
    """As `--bound` needs. A short search leaves twin units on one stage most often."""
    levels = [
        utility("oil", "hot", 700, 400 if seed % 3 else 680),
        utility("water", "cold", 250, 260, price="cooling water"),
    ]
    case = random_case(22 + seed, most=9, utilities=levels, cost={"exchanger": [0, 70, 1]}, stages=2)
    found = mx.synthesize(case, effort=0.003, seed=seed, options={"max_iter": 0})
    m = pyo.ConcreteModel()
    m.hen = mx.Superstructure(case=case)
    m.hen.start_from(found.network)
    assert m.hen.rating().total_annual_cost == pytest.approx(found.total_annual_cost, rel=1e-6)
    assert_solution(m)


def test_a_bound_takes_the_searchs_own_network():
    result = mx.synthesize(mx.read_integration_case(MODELS / "aromatics.toml"), effort=0.01, bound_time=1)
    assert 0 < result.bound.lower_bound < result.total_annual_cost


@pytest.mark.parametrize(("module", "name"), [(_ordering, "refresh"), (_metropolis, "anneal")])
def test_compiling_is_not_taken_from_the_time_limit(monkeypatch, module, name):
    """On a clock that compiling puts forward by a minute."""
    late, now = [], time.time
    monkeypatch.setattr(time, "time", lambda: now() + sum(late))
    function = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: (late or late.append(60), function(*given))[1])
    result = mx.synthesize(SYNHEAT, time_limit=50, effort=0.1)
    assert late and result.stopped_by == "effort" and result.total_annual_cost < 154_997


def test_a_short_limit_compresses_the_cooling(monkeypatch):
    """On a clock that counts iterations, with time for a tenth of them."""
    steps, anneal = [], _metropolis.anneal
    monkeypatch.setattr(_metropolis, "anneal", lambda *given: (steps.append(given[-3:-1]), anneal(*given))[1])
    monkeypatch.setattr(_run, "time", SimpleNamespace(time=lambda: sum(count for count, _ in steps)))
    _run.AnnealingRun(SearchArrays.of(NetworkProblem(SYNHEAT), 0, False), (0,), 240_000, deadline=24_000)()
    counts, temperatures = zip(*steps)
    assert sum(counts) == pytest.approx(24_000, rel=0.01) and temperatures[-1] < 1e-3 * temperatures[0]


def test_a_search_that_joins_subnetworks_repeats_on_any_number_of_cores(monkeypatch):
    monkeypatch.setattr(_search, "run_length", lambda _: 20_000)
    case = networks.case_of("luo_20s")
    with ThreadPoolExecutor(1) as one:
        assert mx.synthesize(case, executor=one).network == mx.synthesize(case).network


def matches(exchangers):
    return frozenset((unit["hot"], unit["cold"]) for unit in exchangers)


def test_alternatives_differ_in_their_matches_and_are_saved(command, tmp_path):
    arguments = "synthesize", MODELS / "synheat.toml", "--effort", 0.1, "--alternatives", 4
    code, out, _ = command(*arguments, "--save", tmp_path / "hen.json", "--json")
    costs = [entry["total_annual_cost"] for entry in out["alternatives"]]
    assert code == 0 and len({matches(entry["exchangers"]) for entry in out["alternatives"]}) == 4
    assert costs == sorted(costs) and out["total_annual_cost"] == costs[0] < 154_997 and costs[-1] < 1.1 * costs[0]
    for name, cost in zip(("hen", "hen-2", "hen-3", "hen-4"), costs):
        rating = mx.verify_network(mx.load_network(tmp_path / f"{name}.json"), SYNHEAT)
        assert_physical(SYNHEAT, rating)
        assert rating.total_annual_cost == pytest.approx(cost)
    assert "Units of network 4" in command(*arguments)[1]


def test_too_few_alternatives_are_warned_of():
    """One stream and its one utility make one network."""
    result = mx.synthesize(mx.IntegrationCase(streams=[stream("H", 400, 300, 1e3)], dt_min=10), alternatives=3)
    assert len(result.alternatives) == 1 and "Only 1 of 3" in result.warnings[0]
    for wrong in (0, 51, 2.0):
        with pytest.raises(mx.InvalidInput, match="alternatives must be a whole number from 1 to 50"):
            mx.synthesize(SYNHEAT, alternatives=wrong)


@pytest.mark.parametrize("asked", [{"alternatives": 2}, {"bound_time": 1}])
def test_the_pinch_design_refuses_what_it_cannot_give(asked):
    with pytest.raises(mx.InvalidInput, match="asked for, which the pinch design cannot honour"):
        mx.synthesize(SYNHEAT, method="pinch", **asked)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "target"), [("luo_20s", 29), ("bjork_pettersson_39s", 52)])
def test_the_pinch_design_breaks_its_loops(name, target):
    case = networks.case_of(name).replace(dt_min=10)
    results = [mx.synthesize(case, method="pinch", seed=seed) for seed in range(3)]
    for result in results:
        assert_physical(case, result)
        assert result.hot_utility == pytest.approx(least_hot_utility(case, 10), rel=1e-6)
    assert sorted(result.units for result in results)[1] <= target + 1  # one run alone turns on the last digit


@pytest.mark.parametrize("name", networks.NAMES)
def test_the_best_known_networks_of_the_benchmark_hold(name):
    assert_physical(networks.case_of(name), rating := networks.best_known(name))
    assert rating.feasible
