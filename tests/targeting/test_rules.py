import numpy as np
import pyomo.environ as pyo
import pytest
from problems import FOUR, random_case, stream, utility
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

import mshx_eo as mx

FLUE = [stream("Flue", 600, 320, 3e3, soft_target=True), stream("Feed", 330, 445, 4e3)]


def is_hot(s):
    return s.kind == "hot" or s.t_supply > s.t_target


def least_utilities(case):
    """By the greatest flow through a graph of slices of 5 K, which shares nothing with the linear program."""
    slices = []
    for s in case.streams:
        low, high = sorted(t + (-5 if is_hot(s) else 5) for t in (s.t_supply, s.t_target))
        slices += [(s, t + 2.5, 5 * s.cp) for t in np.arange(low, high, 5)] or [(s, low, s.duty)]

    def unmet(hot):
        needs, gives = ([(s, t, q) for s, t, q in slices if is_hot(s) == side] for side in (hot, not hot))
        needs = [entry for entry in needs if not entry[0].soft_target]
        graph = np.zeros((2 + len(needs) + len(gives),) * 2, dtype=np.int32)
        for i, (a, t_a, q_a) in enumerate(needs, 2):
            graph[0, i] = q_a
            for j, (b, t_b, q_b) in enumerate(gives, 2 + len(needs)):
                graph[j, 1] = q_b
                is_barred = {(a.name, b.name), (b.name, a.name)} & set(case.forbidden)
                graph[i, j] = 10**8 * ((t_a >= t_b if hot else t_b >= t_a) and not is_barred)
        return sum(q for *_, q in needs) - maximum_flow(csr_array(graph), 0, 1).flow_value

    return unmet(False), unmet(True)


def with_rules(seed):
    case, rng = random_case(seed), np.random.default_rng(seed)
    pairs = [(a.name, b.name) for a in case.streams for b in case.streams if is_hot(a) and not is_hot(b)]
    return case.replace(
        forbidden=[pair[:: rng.choice([1, -1])] for pair in pairs if rng.random() < 0.3],
        streams=[s.replace(soft_target=bool(rng.random() < 0.25)) for s in case.streams],
    )


@pytest.mark.parametrize("seed", range(40))
def test_random_rules_agree_with_a_maximum_flow(seed):
    case = with_rules(seed)
    found, expected = mx.target(case), least_utilities(case)
    assert (found.hot_utility, found.cold_utility) == pytest.approx(expected, abs=0.1)
    assert tuple(found.utility_loads.values()) == pytest.approx(expected, abs=0.1)
    assert np.isfinite(mx.cost_target(case).total_annual_cost)


def test_a_soft_stream_gives_only_what_is_of_use():
    found = mx.target(mx.IntegrationCase(streams=FLUE, dt_min=10))
    assert (found.hot_utility, found.cold_utility, found.heat_recovery) == pytest.approx((0, 0, 460e3), abs=0.01)
    assert found.vented == pytest.approx({"Flue": 840e3 - 460e3})
    assert found.composite_curves().query("side == 'hot'").temperature.min() == pytest.approx(600 - 460 / 3)
    # One counter-current exchanger, with 500 W/m2/K on each side.
    cost, ends = mx.cost_target(mx.IntegrationCase(streams=FLUE, dt_min=10)), (155, 270 - 460 / 3)
    assert (cost.units, cost.area) == pytest.approx((1, 460e3 / 250 * np.log(ends[0] / ends[1]) / (ends[0] - ends[1])))


def test_a_soft_stream_raises_steam_that_pays():
    levels = [utility("Fuel", "hot", 900, price="9 USD/GJ"), utility("LP", "cold", 400, price="-3 USD/GJ")]
    found = mx.target(mx.IntegrationCase(streams=FLUE, utilities=levels, dt_min=10))
    # Above 410 K the gas has 570 kW, of which the feed takes the 180 kW that it needs above 400 K. Below, the gas has
    # 3 kW/K down to 340 K for the feed's 4 kW/K, which leaves 70 kW more to take from above.
    assert found.utility_loads == pytest.approx({"Fuel": 0, "LP": 320e3}, abs=0.1)


def test_a_utility_may_be_barred_from_a_stream():
    levels = [utility("HP", "hot", 500), utility("LP", "hot", 460)]
    case = mx.IntegrationCase(
        streams=[stream("A", 300, 400, 1e3), stream("B", 300, 400, 2e3)], utilities=levels, dt_min=10
    )
    loads = mx.target(case.replace(forbidden=[("LP", "A")])).utility_loads
    assert loads == pytest.approx({"HP": 1e5, "LP": 2e5, "cold utility": 0}, abs=0.1)
    with pytest.raises(mx.Infeasible, match=r"100000 W.*forbidden"):
        mx.target(case.replace(forbidden=[("LP", "A"), ("HP", "A")]))
    with pytest.raises(mx.InvalidInput, match="forbidden: there is no stream 'MP'"):
        mx.target(case.replace(forbidden=[("MP", "A")]))


BARRED = {"streams": FOUR, "dt_min": 10, "forbidden": [["H2", "C3"], ["H4", "C3"]]}


def test_every_command_applies_a_forbidden_match(command):
    # All 240 kW of C3 then come from the utility; the hot streams have 510 kW, and C1 takes its 230 kW.
    assert command("target", BARRED, "--json")[1]["cold_utility"] == pytest.approx(280e3)
    assert command("sweep", BARRED, "--vary", "dt_min=5:10:2", "--json")[1]["rows"][0]["hot_utility"] == pytest.approx(
        240e3
    )
    found = command("supertarget", BARRED, "--json")[1]
    assert found["optimum"]["hot_utility"] >= 240e3 - 0.1 and not found["warnings"]


@pytest.mark.parametrize(
    ("words", "rule"),
    [
        (["target"], {"max_units": 6}),
        (["supertarget"], {"required": [["H2", "C1"]]}),
        (["supertarget"], {"cost": {"heater": [0, 1, 1]}}),
        (["sweep", "--vary", "dt_min=5:10:2"], {"stages": 2}),
        (["sensitivity", "--wrt", "dt_min"], {"mixing": "isothermal"}),
    ],
)
def test_a_rule_that_is_not_applied_is_named(command, words, rule):
    case, name = {"streams": FOUR, "dt_min": 10}, next(iter(rule.get("cost", rule)))
    assert command(words[0], case, "--json", *words[1:])[1]["warnings"] == []
    assert name in command(words[0], case | rule, "--json", *words[1:])[1]["warnings"][0]


def test_money_keeps_the_currency_of_the_prices(command):
    levels = [utility("Steam", "hot", 480, price="65 €/MWh"), utility("Water", "cold", 280, price="10 EUR/kW-y")]
    case = {"streams": FOUR, "dt_min": 10, "utilities": levels, "cost": {"exchanger": [0, 1100, 0.6]}}
    found = command("supertarget", case, "--json")[1]
    assert found["at_dt_min"]["utility_cost"] == pytest.approx(0.02 * 8000 * 65 + 60 * 10)
    assert found["currency"] == "EUR" and found["warnings"] == []
    assert "EUR/yr" in command("supertarget", case)[1]
    assert command("sweep", case, "--vary", "utilities.Steam.price=60 €/MWh:70 €/MWh:2")[0] == 0
    with pytest.raises(mx.InvalidInput, match="EUR and USD"):
        mx.IntegrationCase(**case | {"utilities": [levels[0], levels[1] | {"price": "1 $/GJ"}]})


def solved_block(case):
    m = pyo.ConcreteModel()
    m.heat = mx.HeatIntegration(streams=case.streams, dt_min=10, forbidden=case.forbidden)
    m.cost = pyo.Objective(expr=m.heat.utility_cost)
    m.heat.initialize()
    for var in (*m.heat.utility_load.values(), *m.heat.vented.values()):
        var.value = 0.5 * var.value  # so that its own equations must find them
    mx.solve_flowsheet(m)
    return m.heat


@pytest.mark.parametrize("seed", range(12))
def test_a_block_keeps_random_rules(seed):
    block, case = solved_block(with_rules(seed)), with_rules(seed)
    found = pyo.value(block.hot_utility), pyo.value(block.cold_utility)
    assert found == pytest.approx(least_utilities(case), abs=2e-4 * pyo.value(block.typical_duty))


def test_a_soft_stream_in_segments_stops_within_one():
    parts = [{"t_target": 500, "cp": 3e3}, {"t_target": 500, "duty": 1e5}, {"t_target": 320, "cp": 2e3}]
    flue = mx.HeatStream(name="Flue", t_supply=600, segments=parts, soft_target=True)
    block = solved_block(mx.IntegrationCase(streams=[flue, FLUE[1]]))
    assert (block.vented["Flue"].value, pyo.value(block.cold_utility)) == pytest.approx((760e3 - 460e3, 0), abs=200)


def test_a_forbidden_match_holds_while_a_stream_moves():
    """Only B may heat the feed. Each kelvin of its supply saves 2 kW and costs 0.1, up to 430 K."""
    m = pyo.ConcreteModel()
    m.t = pyo.Var(initialize=350, bounds=(340, 480))
    fixed = [mx.HeatStream(**stream("A", 500, 320, 9e3)), mx.HeatStream(**stream("Feed", 300, 420, 2e3))]
    streams = [*fixed, mx.VariableStream("B", "hot", m.t, 310, cp=5e3)]
    m.heat = mx.HeatIntegration(streams=streams, dt_min=10, forbidden=[("Feed", "A")])
    m.aim = pyo.Objective(expr=m.heat.hot_utility / 1e3 / pyo.units.W + 0.1 * m.t)
    m.heat.initialize()
    mx.solve_flowsheet(m)
    assert m.t.value == pytest.approx(430, abs=0.1)


def test_a_trade_off_vents_a_soft_stream_and_refuses_forbidden():
    m, streams = pyo.ConcreteModel(), [mx.HeatStream(**s) for s in FLUE]
    m.heat = mx.CostTradeOff(streams=streams)
    m.cost = pyo.Objective(expr=m.heat.total_annual_cost)
    m.heat.initialize()
    # One unit of 460 kW, from 600 K down to 446.7 K, with U = 250 W/m2/K, at 1200 A^0.6 over 10 years at 10%.
    area = 460e3 / 250 * np.log(155 / (116 + 2 / 3)) / (155 - 116 - 2 / 3)
    assert mx.solve_flowsheet(m).objective == pytest.approx(0.162745 * 1200 * area**0.6, rel=3e-3)
    with pytest.raises(mx.InvalidInput, match="forbidden"):
        m.other = mx.CostTradeOff(streams=streams, forbidden=[("Flue", "Feed")])


def test_the_best_dt_min_keeps_to_max_units():
    """Below 5.56 K these streams need no heater and have no pinch, so five lines take four units."""
    case = mx.IntegrationCase(streams=FOUR, dt_min=10, cost={"exchanger": [0, 3e4, 0.9]})
    assert mx.supertarget(case).optimum.units > 4
    found = mx.supertarget(case.replace(max_units=4))
    assert (found.optimum.units, found.optimum.dt_min) == (4, pytest.approx(50 / 9, abs=1e-3))
    assert "max_units is 4" in found.warnings[0]
    with pytest.raises(mx.InvalidInput, match="max_units is 2, and maximum recovery takes at least"):
        mx.supertarget(case.replace(max_units=2))


@pytest.mark.parametrize(
    "rule", [{"stages": 9}, {"max_units": 9}, {"forbidden": [("H4", "C3")]}, {"required": [("H2", "C3")]}]
)
def test_the_pinch_design_takes_a_rule_that_it_can_keep(rule):
    found = mx.synthesize(mx.IntegrationCase(streams=FOUR, dt_min=10, **rule), method="pinch")
    assert found.hot_utility == pytest.approx(20e3) and not (found.faults or found.warnings)


@pytest.mark.parametrize("rule", [{"stages": 1}, {"max_units": 4}, {"forbidden": BARRED["forbidden"]}])
def test_the_pinch_design_refuses_a_rule_that_it_cannot_keep(rule):
    with pytest.raises(mx.InvalidInput, match=f"{next(iter(rule))}.*--method cost"):
        mx.synthesize(mx.IntegrationCase(streams=FOUR, dt_min=10, **rule), method="pinch")


@pytest.mark.parametrize("seed", range(10))
def test_the_pinch_design_vents_soft_streams(seed):
    case = with_rules(seed).replace(forbidden=())
    found = mx.synthesize(case, method="pinch", effort=0.05)
    assert (found.hot_utility, found.cold_utility) == pytest.approx(least_utilities(case), abs=1) and not found.faults


LEVELS = [utility("steam", "hot", 500, h=1e3), utility("water", "cold", 280, h=1e3)]


def test_streams_that_may_not_match_have_the_area_and_the_units_of_their_utilities():
    streams = [stream("H", 400, 320, 2e3, h=1e3), stream("C", 300, 380, 2e3, h=1e3)]
    found = mx.cost_target(mx.IntegrationCase(streams=streams, utilities=LEVELS, dt_min=10, forbidden=[("H", "C")]))
    assert found.units == 2 and not found.warnings
    assert found.area == pytest.approx(2e3 / 500 * (np.log(120 / 40) + np.log(200 / 120)), rel=1e-3)


@pytest.mark.parametrize("bystanders", [0, 40])
def test_matches_that_must_cross_over_take_more_area(bystanders):
    """The hotter source must serve the colder sink: at 110 K and 10 K, where 60 K and 60 K would be vertical."""
    ends = {"H1": (450, 410), "H2": (400, 360), "C1": (350, 390), "C2": (300, 340)}
    streams = [stream(name, *own, 1e3, h=1e3) for name, own in ends.items()]
    for i in range(bystanders):  # so many that the slices are merged, and too small to count
        streams += [stream(f"h{i}", 449 - i, 420 - i, 1e-3, h=1e3), stream(f"c{i}", 301 + i, 330 + i, 1e-3, h=1e3)]
    case = mx.IntegrationCase(streams=streams, utilities=LEVELS, dt_min=10)
    assert mx.cost_target(case).area == pytest.approx(80 * 2 / 60, rel=1e-3)
    crossed = mx.cost_target(case.replace(forbidden=[("H1", "C1"), ("H2", "C2")]))
    assert crossed.area == pytest.approx(80 / 110 + 80 / 10, rel=0.01)
    assert mx.cost_target(case.replace(forbidden=[("H1", "C2")])).area == pytest.approx(80 * 2 / 60, rel=1e-3)
