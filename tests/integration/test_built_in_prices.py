"""The built-in prices and cost law are in USD, and for steam and cooling water."""

import pyomo.environ as pyo
import pytest
from existing import unit
from problems import FOUR, stream, utility

import mshx_eo as mx

STEAM, WATER = utility("steam", "hot", 500, price="2655 JPY/GJ"), utility("water", "cold", 285, price="52 JPY/GJ")
LAW = {"exchanger": [0, 180_000, 0.6]}
GAS = [stream("gas", 300, 180, 4e4)]


def solved(block):
    m = pyo.ConcreteModel()
    m.block = block
    m.cost = pyo.Objective(expr=getattr(block, "total_annual_cost", block.utility_cost))
    mx.solve_flowsheet(m, time_limit=2)


JOBS = {
    "cost_target": mx.cost_target,
    "cost_table": lambda case: mx.cost_table(case, [10]),
    "supertarget": mx.supertarget,
    "synthesize": lambda case: mx.synthesize(case, effort=0.01),
    "verify": lambda case: mx.verify_network(mx.Network(units=[]), case),
    "superstructure": lambda case: solved(mx.Superstructure(case=case)),
    "trade-off": lambda case: solved(mx.CostTradeOff(streams=case.streams, utilities=case.utilities, cost=case.cost)),
}


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"utilities": [STEAM, WATER]}, r"JPY.*cost\.exchanger"),
        ({"utilities": [STEAM, WATER | {"price": None}], "cost": LAW}, r"JPY.*utilities\.water\.price"),
        ({"utilities": [STEAM, WATER | {"price": "cooling water"}], "cost": LAW}, r"JPY.*utilities\.water\.price"),
        ({"utilities": [STEAM], "cost": LAW}, "JPY.*add a cold one"),
        ({"streams": GAS, "utilities": [utility("ethylene", "cold", 168)]}, r"utilities\.ethylene\.price"),
        ({"utilities": [utility("Chilled water", "cold", 280)]}, r"utilities\.Chilled water\.price"),
        ({"streams": GAS}, "takes a refrigerant"),
    ],
)
def test_a_cost_that_would_need_them_elsewhere_is_refused_with_the_key(job, keys, remedy):
    with pytest.raises(mx.InvalidInput, match=remedy):
        JOBS[job](mx.IntegrationCase(**{"streams": FOUR, "dt_min": 10} | keys))


def test_energy_targets_need_a_price_only_where_it_chooses():
    levels = [utility("propane", "cold", 235), utility("ethylene", "cold", 168)]
    case = mx.IntegrationCase(streams=GAS, dt_min=5, utilities=[STEAM, *levels])
    assert mx.target(case).utility_loads == pytest.approx({"steam": 0, "propane": 60 * 4e4, "ethylene": 60 * 4e4})
    with pytest.raises(mx.InvalidInput, match=r"utilities\.ethylene\.price"):
        mx.target(case.replace(utilities=[levels[0] | {"price": "8 USD/GJ"}, levels[1]]))
    with pytest.raises(mx.InvalidInput, match=r"utilities\.HP\.price"):
        mx.target(case.replace(streams=FOUR, utilities=[STEAM, utility("HP", "hot", 520, price="HP steam")]))


def test_a_rating_needs_only_the_prices_of_what_it_uses():
    streams, match = [*GAS, stream("LNG", 120, 280, 4e4)], unit("E", "gas", "LNG", 0, 0, ua=4e4)
    case = mx.IntegrationCase(streams=streams, dt_min=5, existing=[match])
    assert mx.rate_plant(case).exchangers[0].duty == pytest.approx(90 * 4e4)
    with pytest.raises(mx.InvalidInput, match="takes a refrigerant"):
        mx.rate_plant(case.replace(existing=[match, unit("K", "gas", "cold utility", 1)]))


def test_a_block_needs_a_price_only_in_its_objective():
    m = pyo.ConcreteModel()
    m.heat = mx.HeatIntegration(streams=[mx.HeatStream(**GAS[0])], utilities=[utility("ethylene", "cold", 168)])
    m.heat.initialize()
    m.aim = pyo.Objective(expr=m.heat.cold_utility)
    assert mx.solve_flowsheet(m).objective == pytest.approx(120 * 4e4, rel=1e-4)
    m.aim.expr = m.heat.utility_cost
    with pytest.raises(mx.InvalidInput, match=r"utilities\.ethylene\.price"):
        mx.solve_flowsheet(m)
    m.heat.price["ethylene"] = 0.5
    assert mx.solve_flowsheet(m).objective == pytest.approx(60 * 4e4, rel=1e-4)
