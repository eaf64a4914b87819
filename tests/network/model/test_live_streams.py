"""The superstructure on streams that a solve moves, with `solve_flowsheet` choosing its structure."""

import math
import pickle
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from problems import assert_physical, assert_solution, random_case, seeds, stream, utility
from pyomo.environ import units as u
from pyomo.util.check_units import assert_units_consistent

import mshx_eo as mx
from mshx_eo._core._deadline import OutOfTime
from mshx_eo.flowsheet.discrete._search import ChoiceSearch
from mshx_eo.network.model._chooser import Structures
from mshx_eo.network.model._structure import added_structures

SYNHEAT = mx.read_integration_case(Path(__file__).parents[3] / "models" / "synheat.toml")
LEVELS = [utility("fire", "hot", 4000, price="100 USD/kW/yr"), utility("ice", "cold", 1, price="0 USD/GJ")]
AREA_ONLY = mx.Costs(exchanger=(0, 100, 1), heater=(1, 0, 1), cooler=(1, 0, 1), annual_factor=1)


def preheater(start=350.0):
    """Each kelvin of preheat earns `worth`. Balanced streams cost 100 (400 / dT - 2), so dT = sqrt(40000 / worth)."""
    m = pyo.ConcreteModel()
    m.preheat = pyo.Var(initialize=start, bounds=(310, 499), units=u.K)
    m.worth = pyo.Param(initialize=25.0, mutable=True)
    streams = [
        mx.HeatStream(name="H", t_supply=500, t_target=300, cp=1e3, h=1e3),
        mx.VariableStream("C", "cold", 300, m.preheat, cp=1e3, h=1e3),
    ]
    m.hen = mx.Superstructure(streams=streams, utilities=LEVELS, cost=AREA_ONLY, dt_min=1)
    m.aim = pyo.Objective(expr=m.hen.total_annual_cost - m.worth * m.preheat / u.K)
    return m


def synheat(**keys):
    m = pyo.ConcreteModel()
    m.hen = mx.Superstructure(case=SYNHEAT, **keys)
    m.aim = pyo.Objective(expr=m.hen.total_annual_cost)
    return m


def pairs(m):
    return [(unit.hot, unit.cold) for unit in m.hen.rating().exchangers]


@pytest.mark.parametrize("start", [None, 320.0, 498.0])
def test_the_network_tells_the_process_what_to_change(start):
    m = preheater(start)
    result = mx.solve_flowsheet(m)
    assert m.preheat.value == pytest.approx(460, abs=0.01)
    assert result.objective == pytest.approx(800 + 1 - 25 * 460, abs=0.01)
    assert pairs(m) == [("H", "C"), ("H", "ice")] and m.hen.rating().feasible
    assert_solution(m)
    assert_units_consistent(m.hen)


def test_derivatives_hold_the_structure():
    m = preheater()
    mx.solve_flowsheet(m)
    table = mx.derivatives(m, {"preheat": m.preheat, "aim": m.aim.expr}, [m.worth])
    assert list(table.derivative) == pytest.approx([40 / 50, -460], rel=1e-3)
    assert_solution(m)


@pytest.mark.slow
def test_a_sweep_chooses_a_structure_at_each_point():
    """Above the price of fire, a heater takes the stream to its bound, and the match stays at dT = 20 K."""
    table = mx.sweep(preheater, {"worth": [16, 64, 150]}, results=["preheat", "hen.hot_utility"])
    assert list(table.status) == ["solved"] * 3
    assert list(table.preheat) == pytest.approx([450, 475, 499], abs=0.01)
    assert list(table["hen.hot_utility"]) == pytest.approx([0, 0, 19e3], abs=10)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [None, 2])
def test_several_starts(workers):
    m = preheater()
    result = mx.solve_flowsheet(m, starts=2, workers=workers)
    assert result.reached == 2 and m.preheat.value == pytest.approx(460, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("copy", [pyo.ConcreteModel.clone, lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_of_a_solved_model_stands_on_its_own(copy):
    mx.solve_flowsheet(m := preheater())
    twin = copy(m)
    twin.worth = 100 / 9
    mx.solve_flowsheet(twin)
    assert (m.preheat.value, twin.preheat.value) == pytest.approx((460, 440), abs=0.01)
    assert_solution(m)


def test_a_stream_may_be_switched_off():
    """The second stream earns less than the fixed charge of any unit that could serve it."""
    m = pyo.ConcreteModel()
    m.cp = pyo.Var(initialize=500, bounds=(0, 1e3))
    streams = [
        mx.HeatStream(name="H", t_supply=500, t_target=300, cp=1e3, h=1e3),
        mx.VariableStream("C", "cold", 300, 400, cp=m.cp, h=1e3),
    ]
    cost = mx.Costs(exchanger=(5e3, 100, 1), heater=(5e3, 0, 1), cooler=(1, 0, 1), annual_factor=1)
    m.hen = mx.Superstructure(streams=streams, utilities=LEVELS, cost=cost)
    m.aim = pyo.Objective(expr=m.hen.total_annual_cost - 2 * m.cp)
    assert mx.solve_flowsheet(m).objective == pytest.approx(1, abs=0.01)
    assert pairs(m) == [("H", "ice")] and m.hen.rating().feasible


@pytest.mark.parametrize("seed", seeds(6, quick=1))
def test_random_streams_end_at_a_verified_solution_that_beats_their_start(seed):
    levels = [utility("oil", "hot", 700, 680), utility("water", "cold", 250, 260, price="cooling water")] * (seed % 2)
    case = random_case(seed, most=4, utilities=levels, cost={"exchanger": [2e3, 800, 0.8]})
    m, rng = pyo.ConcreteModel(), np.random.default_rng(seed)
    m.shift = pyo.Var(range(len(case.streams)), initialize=0, bounds=(-15, 15))
    m.size = pyo.Var(range(len(case.streams)), initialize=1, bounds=(0.7, 1.3))

    def moved(s, shift, size):
        ends = {"t_supply": s.t_supply + shift, "t_target": s.t_target + shift}
        return ends | ({"cp": s.cp * size} if s.cp else {"duty": s.duty * size})

    streams = [
        mx.VariableStream(s.name, "hot" if i % 2 else "cold", h=s.h, **moved(s, m.shift[i], m.size[i]))
        for i, s in enumerate(case.streams)
    ]
    m.hen = mx.Superstructure(streams=streams, utilities=levels, cost=case.cost)
    process = sum(rng.uniform(5, 50) * (m.shift[i] ** 2 + 1e3 * (m.size[i] - 1) ** 2) for i in m.shift)
    m.aim = pyo.Objective(expr=m.hen.total_annual_cost + process)
    result = mx.solve_flowsheet(m)

    ended = [s.replace(**moved(s, m.shift[i].value, m.size[i].value)) for i, s in enumerate(case.streams)]
    assert_physical(case.replace(streams=ended), rating := m.hen.rating())
    assert rating.feasible and result.objective == pytest.approx(rating.total_annual_cost + process(), rel=1e-5)
    assert result.objective < mx.synthesize(case, effort=0.25).total_annual_cost
    assert_solution(m)


def test_an_unbounded_variable_is_refused_by_name():
    m = pyo.ConcreteModel()
    m.flow = pyo.Var(initialize=1e3, bounds=(0, None))
    with pytest.raises(mx.InvalidInput, match="'C' depends on flow, which has no upper bound"):
        m.hen = mx.Superstructure(streams=[mx.VariableStream("C", "cold", 300, 400, cp=m.flow)])
    m = preheater()
    m.preheat.setlb(None)
    with pytest.raises(mx.InvalidInput, match="preheat, which has no lower bound"):
        mx.solve_flowsheet(m)


def test_bounds_that_are_widened_later_count():
    m = preheater()
    m.preheat.setub(400)
    mx.solve_flowsheet(m)
    assert m.preheat.value == pytest.approx(400, abs=1e-3)
    m.preheat.setub(499)
    mx.solve_flowsheet(m)
    assert m.preheat.value == pytest.approx(460, abs=0.01)


@pytest.mark.parametrize("solve", [mx.solve_flowsheet, lambda m: pyo.SolverFactory("scip_direct").solve(m)])
def test_no_big_m_goes_stale(solve):
    """Three times both duties cost three times the 3800 of dT = 20 K."""
    streams = [stream("H", 500, 300, 1e3, h=1e3), stream("C", 300, 500, 1e3, h=1e3)]
    m = pyo.ConcreteModel()
    m.hen = mx.Superstructure(case=mx.IntegrationCase(streams=streams, utilities=LEVELS, cost=AREA_ONLY, dt_min=1))
    m.aim = pyo.Objective(expr=m.hen.total_annual_cost)
    m.hen.stream_duty["H"] = m.hen.stream_duty["C"] = 6e5
    solve(m)
    assert pyo.value(m.aim) == pytest.approx(3 * 3800 + 2, rel=1e-4)
    assert m.hen.rating().total_annual_cost == pytest.approx(3 * 3800 + 2, rel=1e-4)


def test_constant_streams_reach_what_synthesize_does():
    mx.solve_flowsheet(m := synheat())
    assert pyo.value(m.aim) <= 1.0001 * mx.synthesize(SYNHEAT, effort=0.5).total_annual_cost
    assert_physical(SYNHEAT, m.hen.rating())
    assert_solution(m)
    assert mx.plot_network(m.hen.rating()).axes


def test_the_plain_superstructure_reaches_minlplibs_optimum():
    m = synheat(stages=2, mixing="isothermal", mean="chen")
    assert mx.solve_flowsheet(m).objective == pytest.approx(154_997, rel=1e-4)
    assert_solution(m)


def test_the_search_keeps_to_the_users_constraints():
    m = synheat(stages=2)
    m.hen.exists["H1", "C1", 0].fix(0)
    m.hen.exists["Steam", "C2", 2].fix(1)
    m.steam = pyo.Constraint(expr=m.hen.duty["Steam", "C2", 2] >= 1e5 * u.W)
    m.few = pyo.Constraint(expr=m.hen.unit_count <= 6)
    m.small = pyo.Constraint(m.hen.matches, rule=lambda m, *key: m.hen.area[key] <= 90 * u.m**2)
    mx.solve_flowsheet(m)
    rating = m.hen.rating()
    assert ("Steam", "C2") in pairs(m) and rating.units <= 6 and max(x.area for x in rating.exchangers) < 90.001
    assert m.hen.exists["H1", "C1", 0].fixed and not m.hen.exists["H1", "C1", 1].fixed
    assert_physical(SYNHEAT, rating)
    assert_solution(m)


def test_a_cap_on_a_utility_holds_in_any_layout():
    m = synheat()
    m.cap = pyo.Constraint(expr=m.hen.hot_utility <= 455e3 * u.W)
    mx.solve_flowsheet(m)
    assert 449.9e3 < m.hen.rating().hot_utility < 455.001e3
    assert_solution(m)


def test_a_cap_on_the_units_steers_the_search():
    m = synheat()
    m.few = pyo.Constraint(expr=m.hen.unit_count <= 4)
    same = mx.synthesize(SYNHEAT.replace(max_units=4), effort=0.25)
    assert mx.solve_flowsheet(m).objective == pytest.approx(same.total_annual_cost, rel=1e-5)


def test_a_cap_below_the_target_is_never_called_solved():
    m = synheat()
    m.cap = pyo.Constraint(expr=m.hen.hot_utility <= 440e3 * u.W)
    with pytest.raises(mx.NotConverged, match="hen: no network was found"):
        mx.solve_flowsheet(m)


def test_fixed_binaries_keep_the_network_that_was_found():
    mx.solve_flowsheet(m := preheater())
    m.hen.exists.fix()
    m.worth = 150
    mx.solve_flowsheet(m)
    assert pairs(m) == [("H", "C"), ("H", "ice")]
    assert m.preheat.value == pytest.approx(500 - math.sqrt(40_000 / 150), abs=0.01)


@pytest.mark.slow
def test_two_networks_in_one_model():
    m = pyo.ConcreteModel()
    m.a, m.b = preheater(), preheater()
    m.a.aim.deactivate()
    m.b.aim.deactivate()
    m.b.worth = 16
    m.aim = pyo.Objective(expr=m.a.aim.expr + m.b.aim.expr)
    mx.solve_flowsheet(m)
    assert (m.a.preheat.value, m.b.preheat.value) == pytest.approx((460, 450), abs=0.01)


def test_free_binaries_need_an_objective():
    m = synheat()
    m.aim.deactivate()
    with pytest.raises(mx.InvalidInput, match="needs an objective"):
        mx.solve_flowsheet(m)


def test_no_time_gives_a_refusal_and_leaves_the_block_whole():
    m = preheater()
    with pytest.raises(mx.NotConverged, match="time limit"):
        mx.solve_flowsheet(m, time_limit=1e-4)
    assert m.hen.stagewise.active and not any(var.fixed for var in m.hen.exists.values())
    mx.solve_flowsheet(m)
    assert m.preheat.value == pytest.approx(460, abs=0.01)


def test_a_solved_block_writes_to_an_nl_file(tmp_path):
    mx.solve_flowsheet(m := preheater())
    m.write(str(tmp_path / "hen.nl"))
    discrete = (tmp_path / "hen.nl").read_text().splitlines()[6].split()[:5]
    assert sum(map(int, discrete)) == len(m.hen.exists)


def test_a_narrow_stream_may_end_on_its_bound():
    m = pyo.ConcreteModel()
    m.condensate = pyo.Var(initialize=452.2, bounds=(451.8, 452.8))
    m.hen = mx.Superstructure(streams=[mx.VariableStream("vapour", "hot", 453, m.condensate, cp=3e5)])
    m.aim = pyo.Objective(expr=m.hen.total_annual_cost)
    mx.solve_flowsheet(m)
    assert m.hen.rating().feasible and m.hen.rating().cold_utility == pytest.approx(6e4, rel=1e-5)


@pytest.mark.parametrize(("capital", "carbon", "unit"), [(1, 0, 9e5), (0.01, 0.5, 0), (30, 0, 0)])
def test_the_search_weighs_the_sums_as_the_objective_does(capital, carbon, unit):
    """The same problem as a case with other prices."""
    m, (steam, water) = synheat(), SYNHEAT.utilities
    charges = carbon * m.hen.hot_utility / u.W + unit * m.hen.unit_count
    m.aim.expr = capital * m.hen.annual_capital_cost + m.hen.utility_cost + charges
    utilities = [steam.replace(price=f"{0.08 + carbon} USD/W/yr"), water]
    cost = SYNHEAT.cost.replace(exchanger=(capital * 5500 + unit, capital * 150, 1))
    same = mx.synthesize(SYNHEAT.replace(utilities=utilities, cost=cost), effort=0.25)
    assert mx.solve_flowsheet(m).objective == pytest.approx(same.total_annual_cost, rel=1e-4)


def test_a_hot_stream_that_takes_heat_is_refused_by_name():
    m = pyo.ConcreteModel()
    m.hen = mx.Superstructure(streams=[mx.VariableStream("effluent", "hot", 300, 400, cp=1e3)])
    m.aim = pyo.Objective(expr=m.hen.total_annual_cost)
    with pytest.raises(mx.InvalidInput, match="'effluent' is hot, but takes 100000 W"):
        mx.solve_flowsheet(m)


def test_a_start_that_no_network_can_serve_is_left():
    m = pyo.ConcreteModel()
    m.t = pyo.Var(initialize=480, bounds=(310, 499))
    streams = [mx.VariableStream("feed", "cold", 300, m.t, cp=1e3)]
    m.hen = mx.Superstructure(streams=streams, utilities=[utility("steam", "hot", 400)], dt_min=10)
    m.aim = pyo.Objective(expr=m.hen.total_annual_cost - 1e3 * m.t)
    mx.solve_flowsheet(m)
    assert m.t.value == pytest.approx(390, abs=1e-3)


def test_scip_and_mindtpy_move_the_streams_too():
    mx.solve_flowsheet(m := preheater(), solver=pyo.SolverFactory("scip_direct"))
    assert m.preheat.value == pytest.approx(460, abs=0.1)
    (m := preheater()).hen.initialize()
    settings = {"mip_solver": "appsi_highs", "nlp_solver": "ipopt", "init_strategy": "initial_binary"}
    with mx.patch_idaes():
        pyo.SolverFactory("mindtpy").solve(m, strategy="OA", **settings)
    assert m.preheat.value == pytest.approx(460, abs=0.01)


def test_scip_comes_near_the_best_with_the_blocks_defaults():
    from pyomo.contrib.solver.common.factory import SolverFactory

    settings = {"solver_options": {"limits/nodes": 300}, "raise_exception_on_nonoptimal_result": False}
    SolverFactory("scip_direct").solve(m := synheat(), **settings)
    assert m.hen.rating().feasible and m.hen.rating().total_annual_cost < 1.005 * 154_997


@pytest.mark.parametrize("others", [[], [stream("A", 900, 700, 1e3, h=1e3), stream("B", 700, 900, 1e3, h=1e3)]])
def test_pairs_whose_duties_match_need_no_utility(others):
    """Each pair has one balance too many. All are 30 K apart, so a kW takes 1/15 m2."""
    streams = [stream(f"H{i}", 450, 350, cp, h=1e3) for i, cp in enumerate((1e3, 3e3, 7e3))]
    streams += [stream(f"C{i}", 320, 420, cp, h=1e3) for i, cp in enumerate((1e3, 3e3, 7e3))]
    cost = AREA_ONLY.replace(exchanger=(1e4, 100, 1), heater=(1e3, 0, 1), cooler=(1e3, 0, 1))
    apart = [(hot, cold) for i in range(3) for hot, cold in (("A", f"C{i}"), (f"H{i}", "B")) if others]
    m = pyo.ConcreteModel()
    case = mx.IntegrationCase(streams=streams + others, utilities=LEVELS, dt_min=10, cost=cost, forbidden=apart)
    m.hen = mx.Superstructure(case=case)
    m.aim = pyo.Objective(expr=m.hen.total_annual_cost)
    balanced = (1e4 + 3800 + 2e3) * bool(others)
    assert mx.solve_flowsheet(m).objective == pytest.approx(3e4 + 100 * 1100 / 15 + balanced, rel=1e-6)
    inputs = [m.hen.t_supply["H2"], m.hen.stream_duty["H2"], m.hen.stream_duty["C2"]]
    table = mx.derivatives(m, [m.hen.total_annual_cost], inputs)
    assert list(table.exists) == [True, False, False]
    assert table.derivative.iloc[0] == pytest.approx(-100 * 700 / 15 / 60, rel=1e-4)


@pytest.mark.slow
def test_wherever_the_time_runs_out_the_best_answer_is_left(monkeypatch):
    left = ChoiceSearch._left
    for calls in range(3, 12):
        counter = iter(range(calls))

        def running_out(self, counter=counter):
            if next(counter, None) is None:
                raise OutOfTime
            return left(self)

        monkeypatch.setattr(ChoiceSearch, "_left", running_out)
        with pytest.warns(UserWarning, match="time limit ended the search"):
            result = mx.solve_flowsheet(m := preheater())
        assert result.objective == pytest.approx(800 + 1 - 25 * 460, abs=0.01) and m.hen.rating().feasible


@pytest.mark.parametrize("block", [mx.Superstructure, mx.HeatIntegration])
def test_streams_of_another_type_are_refused_by_place(block):
    given = mx.HeatStream(name="H", t_supply=400, t_target=300, cp=1e3)
    for streams, cause in (([given, {"name": "C"}], r"streams\[1\] must be .* not a dict"), (given, "must be a list")):
        with pytest.raises(mx.InvalidInput, match=cause):
            pyo.ConcreteModel().hen = block(streams=streams)
    m = pyo.ConcreteModel()
    m.hen = block(streams=iter([given]))
    assert [stream.name for stream in m.hen.case().streams] == ["H"]


@pytest.mark.parametrize("starts", [1, 2])
def test_a_structure_that_is_worse_than_the_start_is_no_answer(starts, monkeypatch):
    m = preheater()
    best, chooser = mx.solve_flowsheet(m).objective, m.hen.chooser()
    problem = mx.IntegrationCase(
        streams=[stream("H", 500, 300, 1e3), stream("C", 300, 460, 1e3)],
        utilities=LEVELS,
        forbidden=[("H", "C")],
        dt_min=1,
    )
    unmatched = Structures(tuple(added_structures([mx.synthesize(problem).network], m.hen.stages + 1)))
    monkeypatch.setattr(chooser, "choices", lambda asked: [unmatched])
    with pytest.raises(mx.NotConverged, match="worse than the start"):
        mx.solve_flowsheet(m, starts=starts)
    assert pyo.value(m.aim) == pytest.approx(best, abs=0.01) and pairs(m) == [("H", "C"), ("H", "ice")]
    assert_solution(m)
