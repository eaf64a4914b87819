"""Networks on fluids that boil and condense, against flashes that share no code with ours."""

import numpy as np
import pyomo.environ as pyo
import pytest
from CoolProp.CoolProp import PropsSI
from idaes.models.unit_models import Heater
from problems import assert_solution, by_flashes, utility
from reference import Isobar, flash, isobar
from sheets import empty, feed, inlet, outlet

import mshx_eo as mx

CHEAP_AREA = mx.Costs(exchanger=(2000, 40, 0.8), annual_factor=0.2)
OIL = Isobar(np.array([0.0, 1000.0]), np.array([0.0, 1000.0]))


def oil(cp=2e4):
    return mx.HeatStream(name="oil", t_supply=450, t_target=330, cp=cp)


@pytest.mark.parametrize("fluid", ["cubic", "coolprop"])
def test_the_approach_holds_where_a_pure_fluid_starts_to_boil(fluid):
    """Area is cheap, so the oil gives all the heat that it has above the boiling point and dt_min."""
    m, fs = empty()
    pentane = {"n-pentane": 1}
    if fluid == "cubic":
        fs.fluid = mx.CubicProperties(components=list(pentane))
        liquid, end = flash(pentane, P=8e5, VF=0), flash(pentane, P=8e5, T=400)
        boils, above = liquid.T, end.H() - liquid.H()
    else:
        fs.fluid = mx.CoolPropProperties(fluid="n-Pentane", temperature_range=(300, 420), pressure_range=(7e5, 9e5))
        boils, liquid = (PropsSI(key, "P", 8e5, "Q", 0, "n-Pentane") for key in ("T", "Hmolar"))
        above = PropsSI("Hmolar", "P", 8e5, "T", 400, "n-Pentane") - liquid
    fs.boiler = Heater(property_package=fs.fluid)
    feed(inlet(fs.boiler), 60, 310, 8e5)
    outlet(fs.boiler).temperature.fix(400)
    mx.initialize_flowsheet(m)
    fs.hen = mx.Superstructure(streams=[oil(), fs.boiler], cost=CHEAP_AREA, dt_min=10)
    fs.aim = pyo.Objective(expr=fs.hen.total_annual_cost)
    result, rating = mx.solve_flowsheet(m), fs.hen.rating()
    assert rating.feasible and result.objective == pytest.approx(rating.total_annual_cost, rel=1e-4)
    assert 0 <= rating.hot_utility - (60 * above - 2e4 * (450 - boils - 10)) + 100 < 2e4 * 0.05
    assert_solution(fs.hen)


@pytest.mark.slow
def test_a_flow_and_a_pressure_are_pushed_until_a_bubble_point_pinches():
    """With no steam, the most vapour comes at the lowest pressure, and takes all the oil's heat above the pinch."""
    m, fs = empty()
    mixture = {"n-butane": 0.5, "n-pentane": 0.5}
    fs.fluid = mx.CubicProperties(components=list(mixture), kij={})
    fs.boiler = Heater(property_package=fs.fluid)
    feed(state := inlet(fs.boiler), 20, 310, 18e5, mixture)
    outlet(fs.boiler).temperature.fix(415)
    mx.initialize_flowsheet(m)
    for var, bounds in ((state.flow_mol, (5, 100)), (state.pressure, (12e5, 20e5))):
        var.unfix()
        var.bounds = bounds
    levels = [utility("steam", "hot", 500, price="1000 USD/GJ"), utility("water", "cold", 290, 300)]
    fs.hen = mx.Superstructure(streams=[oil(), fs.boiler], utilities=levels, cost=CHEAP_AREA, dt_min=10)
    fs.aim = pyo.Objective(expr=fs.hen.total_annual_cost - 2e4 * state.flow_mol)
    mx.solve_flowsheet(m)

    bubble, end = flash(mixture, P=12e5, VF=0), flash(mixture, P=12e5, T=415)
    assert state.pressure.value == pytest.approx(12e5, rel=1e-4)
    assert state.flow_mol.value == pytest.approx(2e4 * (450 - bubble.T - 10) / (end.H() - bubble.H()), rel=1e-3)
    table = isobar({"composition": mixture, "pressure": 12e5}, "PR", 305, 420)
    streams = {"fs.boiler": (table, state.flow_mol.value * end.MW() / 1e3, table.enthalpy(310))}
    units, _ = by_flashes(fs.hen.network(), streams | {"oil": (OIL, 2e4, 450), "water": (None, 290, 300)})
    assert 9.999 < min(approach for approach, _ in units) < 10.05


def test_a_stock_idaes_package():
    from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock

    m, fs = empty()
    fs.fluid = BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal")
    fs.boiler = Heater(property_package=fs.fluid)
    feed(inlet(fs.boiler), 50, 320, 101325, {"benzene": 0.5, "toluene": 0.5})
    outlet(fs.boiler).temperature.fix(380)
    mx.initialize_flowsheet(m)
    fs.hen = mx.Superstructure(streams=[oil(), fs.boiler], cost=CHEAP_AREA, dt_min=10)
    fs.aim = pyo.Objective(expr=fs.hen.total_annual_cost)
    mx.solve_flowsheet(m)
    rating = fs.hen.rating()
    assert rating.feasible and rating.hot_utility - rating.cold_utility == pytest.approx(
        fs.boiler.heat_duty[0].value - 2.4e6, abs=10
    )
    # An equimolar mixture of benzene and toluene starts to boil at 365.3 K, which pinches the oil.
    (match,) = [unit for unit in rating.exchangers if unit.kind == "process"]
    at_bubble = match.t_hot_out + 50 * 155 * (365.3 - 320) / 2e4  # the liquid takes about 155 J/mol/K
    assert match.min_approach == pytest.approx(10, abs=0.05) and at_bubble == pytest.approx(375.3, abs=0.7)


def test_on_real_fluids_the_nlp_finds_the_best_of_a_scan():
    streams = [
        {"name": "gas", "composition": {"propane": 0.6, "n-butane": 0.4}, "pressure": 20e5, "mass_flow": 5}
        | {"t_supply": 400, "t_target": 305},
        {"name": "feed", "composition": {"n-butane": 0.5, "n-pentane": 0.5}, "pressure": 4e5, "mass_flow": 5}
        | {"t_supply": 295, "t_target": 380},
    ]
    case = mx.IntegrationCase(streams=streams, dt_min=2, cost={"exchanger": [0, 2e4, 1]})
    gas, feed = (mx.target(case.replace(streams=[s])) for s in streams)
    first, second = {"stage": 0}, {"stage": 1}

    def network(duty):
        units = [
            {"hot": "gas", "cold": "feed", "duty": duty, "hot_place": first, "cold_place": first},
            {"hot": "gas", "cold": "cold utility", "duty": gas.cold_utility - duty, "hot_place": second},
            {"hot": "hot utility", "cold": "feed", "duty": feed.hot_utility - duty, "cold_place": second},
        ]
        return mx.Network(units=units)

    scan = [mx.verify_network(network(duty), case) for duty in np.linspace(2e5, 2e6, 181).tolist()]
    costs = [rating.total_annual_cost for rating in scan if rating.feasible]
    assert 0 < np.argmin(costs) < len(costs) - 1
    assert mx.reoptimise_network(network(2e5), case).total_annual_cost == pytest.approx(min(costs), rel=1e-4)


@pytest.mark.slow
def test_a_boiler_of_each_period_shares_one_unit_with_the_other():
    m, fs = empty()
    fs.fluid, pentane, streams = mx.CubicProperties(components=["n-pentane"]), {"n-pentane": 1}, {}
    for name, flow in (("full", 60), ("low", 45)):
        fs.add_component(name, boiler := Heater(property_package=fs.fluid))
        feed(inlet(boiler), flow, 310, 8e5)
        outlet(boiler).temperature.fix(400)
        streams[name] = [oil(), mx.UnitStream(boiler, name="pentane")]
    mx.initialize_flowsheet(m)
    periods = [{"name": name, "share": 0.5} for name in streams]
    fs.hen = mx.Superstructure(streams=streams, periods=periods, cost=CHEAP_AREA, dt_min=10)
    fs.aim = pyo.Objective(expr=fs.hen.total_annual_cost)
    result, rating = mx.solve_flowsheet(m), fs.hen.rating()
    assert rating.feasible and result.objective == pytest.approx(rating.total_annual_cost, rel=1e-4)
    liquid, end = flash(pentane, P=8e5, VF=0), flash(pentane, P=8e5, T=400)
    least = 60 * (end.H() - liquid.H()) - 2e4 * (450 - liquid.T - 10)
    assert 0 <= rating.periods["full"].hot_utility - least + 100 < 2e4 * 0.05
    assert [u.name for u in rating.exchangers if u.kind == "process"] == ["E1"]
