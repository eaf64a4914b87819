"""A column alone, against closed forms and against other libraries' phases."""

import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest
import random_columns
from column_reference import faults
from CoolProp.CoolProp import PropsSI
from problems import seeds
from reference import flash
from towers import LPG, column, depropaniser, feed, flowsheet, purity, solved

import mshx_eo as mx

AROMATICS = {"benzene": 0.4, "toluene": 0.6}
SPIRIT = {"ethanol": 0.1, "water": 0.9}


def measured_volatility(temperature):
    """Raoult's law on CoolProp's vapour pressures."""
    return PropsSI("P", "T", temperature, "Q", 0, "Benzene") / PropsSI("P", "T", temperature, "Q", 0, "Toluene")


def test_near_total_reflux_it_needs_fenskes_stages():
    m, tower = column(12, AROMATICS, 101325, mx.IdealProperties)
    tower.reflux_ratio.fix(1e5)
    tower.top.flow_mol.fix(40)
    solved(m)
    table = tower.profile()
    top, bottom = table.iloc[0], table.iloc[-1]
    separation = (top["x.benzene"] / top["x.toluene"]) / (bottom["x.benzene"] / bottom["x.toluene"])
    mean = math.sqrt(measured_volatility(top.temperature) * measured_volatility(bottom.temperature))
    assert math.log(separation) / math.log(mean) == pytest.approx(11, rel=0.01)  # a total condenser is no stage


def test_with_stages_to_spare_it_needs_underwoods_reflux():
    """Isomers have nearly one latent heat and one volatility, as Underwood assumes."""
    m, tower = column(300, {"isopentane": 0.4, "n-pentane": 0.6}, 101325, mx.IdealProperties, quality=1e-6)
    purity(tower.top, "isopentane", 0.95)
    purity(tower.bottom, "isopentane", 0.05)
    solved(m)
    temperature = tower.feed_state[0].temperature.value
    alpha = PropsSI("P", "T", temperature, "Q", 0, "Isopentane") / PropsSI("P", "T", temperature, "Q", 0, "Pentane")
    least = (0.95 / 0.4 - alpha * 0.05 / 0.6) / (alpha - 1)
    assert tower.reflux_ratio[0].value == pytest.approx(least, rel=0.04)


def test_ethanol_and_water_end_at_their_azeotrope():
    """95.6% by mass at 78.17 degC, by Evans (1916)."""
    m, tower = column(120, SPIRIT, 101325, mx.ActivityProperties, at=115)
    tower.reflux_ratio.fix(500)
    tower.top.flow_mol.fix(5)
    solved(m)
    top = tower.profile().iloc[0]
    by_mass = 46.069 * top["x.ethanol"] / (46.069 * top["x.ethanol"] + 18.015 * top["x.water"])
    assert by_mass == pytest.approx(0.956, abs=5e-4) and top.temperature == pytest.approx(351.32, abs=0.25)
    assert top["y.ethanol"] == pytest.approx(top["x.ethanol"], abs=1e-5)


def test_one_stage_is_a_flash_at_the_columns_pressure():
    m, tower = column(1, at=1, pressure=17e5, quality=0.3, condenser=None, reboiler=False)
    tower.top_pressure.fix(8e5)
    solved(m)
    assert faults(tower) == [] and tower.profile().pressure.tolist() == [8e5]
    assert 30 < tower.top.flow_mol[0].value == pytest.approx(100 - tower.bottom.flow_mol[0].value)


def test_a_dilute_absorber_follows_kremser():
    gas, oil = {"nitrogen": 1 - 1e-5, "n-hexane": 1e-5, "n-decane": 0}, {"nitrogen": 0, "n-hexane": 0, "n-decane": 1}
    m, fs = flowsheet(gas, mx.IdealProperties)
    tower = fs.tower = mx.Column(property_package=fs.fluid, stages=6, feeds={"oil": 1, "gas": 6})
    feed(tower.gas_state, 100, gas, 1e5, temperature=290)
    feed(tower.oil_state, 18, oil, 1e5, temperature=290)
    tower.top_pressure.fix(1e5)
    solved(m)
    stage = tower.profile().loc[3]
    factor = stage.liquid / stage.vapor * 1e5 / PropsSI("P", "T", stage.temperature, "Q", 0, "Hexane")
    assert tower.recovery[0, "top", "n-hexane"].value == pytest.approx((factor - 1) / (factor**7 - 1), rel=0.05)


def test_purities_of_a_ppm_are_met_to_their_own_digits():
    m, tower = column(80)
    purity(tower.top, "isobutane", 1e-6)
    purity(tower.bottom, "propane", 1e-6)
    solved(m)
    table = tower.profile()
    assert (table["x.isobutane"].iloc[0], table["x.propane"].iloc[-1]) == pytest.approx((1e-6, 1e-6), rel=1e-6)
    assert faults(tower) == []


def test_a_top_flow_of_exactly_the_light_component_solves_with_stages_to_spare():
    m, tower = column(150, {"propane": 0.4, "n-pentane": 0.6})
    tower.reflux_ratio.fix(3)
    tower.top.flow_mol.fix(40)
    solved(m)
    assert tower.profile()["x.propane"].iloc[[0, -1]].tolist() == pytest.approx([1, 0], abs=1e-8)


@pytest.mark.parametrize(
    ("kind", "fractions", "pressure"),
    [
        (mx.CubicProperties, LPG | {"ethane": 0, "propane": 0.4}, 16e5),
        (mx.IdealProperties, AROMATICS, 1e5),
        (mx.ActivityProperties, {"methanol": 0.4, "water": 0.6}, 1e5),
        pytest.param(mx.CoolPropMixtureProperties, {"nitrogen": 0.4, "methane": 0.6}, 20e5, marks=pytest.mark.slow),
    ],
)
def test_each_package_with_feeds_draws_duties_and_an_efficiency(kind, fractions, pressure):
    draws = {"liquid": (3, "liquid"), "vapor": (11, "vapor")}
    m, tower = column(14, fractions, pressure, kind, 0.4, draws=draws, condenser="partial", murphree_efficiency=0.7)
    tower.pressure_drop.fix(300)
    tower.reflux_ratio.fix(4)
    tower.top.flow_mol.fix(30)
    tower.draw_fraction[0, "liquid"].fix(0.05)
    tower.vapor.flow_mol.fix(4)
    tower.heat_duty[0, 10].fix(1e5)
    solved(m)
    table = tower.profile()
    assert faults(tower, efficiency=0.7) == [] and faults(tower, efficiency=0.8) != []
    assert table.liquid_out[3] == pytest.approx(table.liquid[3] * 0.05 / 0.95) and table.vapor_out[11] == 4
    assert table.pressure.tolist() == pytest.approx(pressure + 300 * np.arange(14))


def test_steam_heats_water_on_a_pure_fluid():
    m, fs = flowsheet(LPG)
    fs.water = mx.CoolPropProperties(fluid="water", temperature_range=(290, 500), pressure_range=(1e5, 5e5))
    tower = fs.tower = mx.Column(property_package=fs.water, stages=3, feeds={"water": 1, "steam": 3})
    feed(tower.water_state, 100, {"water": 1}, 3e5, temperature=320)
    feed(tower.steam_state, 30, {"water": 1}, 3e5, temperature=450)
    tower.top_pressure.fix(2e5)
    solved(m)
    brought = sum(flow * PropsSI("Hmolar", "T", t, "P", 3e5, "Water") for flow, t in ((100, 320), (30, 450)))
    liquid, vapor = (PropsSI("Hmolar", "P", 2e5, "Q", side, "Water") for side in (0, 1))
    assert tower.top.flow_mol[0].value == pytest.approx((brought - 130 * liquid) / (vapor - liquid), rel=1e-4)


def test_a_side_heater_dries_the_stages_below_it_and_they_recover():
    m, fs = flowsheet(LPG)
    tower = fs.tower = mx.Column(property_package=fs.fluid, stages=8, feeds={"reflux": 1, "gas": 8})
    feed(tower.reflux_state, 30, LPG, 17e5, temperature=320)
    feed(tower.gas_state, 100, LPG, 16e5, quality=1.01)
    tower.top_pressure.fix(16e5)
    solved(m)
    wet = tower.bottom.flow_mol[0].value
    tower.heat_duty[0, 4].fix(1.2e6)
    mx.solve_flowsheet(m)
    assert tower.profile().liquid[4:].tolist() == pytest.approx([0] * 4, abs=1e-6) and faults(tower) == []
    assert tower.top.flow_mol[0].value == pytest.approx(130)
    tower.heat_duty[0, 4].fix(0)
    mx.solve_flowsheet(m)
    assert tower.bottom.flow_mol[0].value == pytest.approx(wet) and wet > 20


@pytest.mark.parametrize(("temperature", "product"), [(300, "bottom"), (420, "top")])
def test_a_feed_of_one_phase_passes_through_empty_stages(temperature, product):
    m, fs = flowsheet(LPG)
    tower = fs.tower = mx.Column(property_package=fs.fluid, stages=5, feeds={"feed": 3})
    feed(tower.feed_state, 100, LPG, 16e5, temperature=temperature)
    tower.top_pressure.fix(16e5)
    solved(m)
    port = tower.component(product)
    assert (port.flow_mol[0].value, port.temperature[0].value) == pytest.approx((100, temperature))


def test_a_pressure_or_a_feed_flow_may_follow_from_other_specifications():
    m, tower = depropaniser()
    tower.top_pressure.unfix()
    tower.temperature[0, 1].fix(313)
    tower.feed.flow_mol.unfix()
    tower.top.flow_mol.fix(250)
    solved(m)
    top = {name: var.value for name, var in tower.top_state[0].mole_frac_comp.items()}
    assert tower.top_pressure[0].value == pytest.approx(flash(top, T=313, VF=0).P, rel=1e-3)
    assert tower.feed.flow_mol[0].value == pytest.approx(250 * (0.99 - 0.01) / (0.399 - 0.01))


def test_a_ratio_of_two_impurities_is_not_met_by_losing_both():
    m, tower = column(24)
    tower.reflux_ratio.fix(3)
    z = tower.bottom.mole_frac_comp
    m.ratio = pyo.Constraint(expr=z[0, "propane"] == 0.02 * z[0, "isobutane"])
    solved(m)
    assert z[0, "isobutane"].value > 0.2 and z[0, "propane"].value / z[0, "isobutane"].value == pytest.approx(0.02)


@pytest.mark.parametrize("seed", seeds(16, quick=2))
def test_random_columns_hold_on_other_libraries_phases(seed):
    verdict, *_, remark = random_columns.attempt(seed)
    assert verdict == "right", remark


@pytest.mark.parametrize("seed", seeds(8, quick=2))
def test_a_column_scales_with_its_feed_and_ignores_the_order_of_components(seed):
    dice, found = random.Random(seed), []
    ratio, top = dice.uniform(1, 8), dice.uniform(0.2, 0.7)
    for size, names in ((1, list(LPG)), (10 ** dice.uniform(-5, 4), dice.sample(list(LPG), len(LPG)))):
        m, tower = column(16, {name: LPG[name] for name in names})
        tower.feed.flow_mol.fix(100 * size)
        tower.reflux_ratio.fix(ratio)
        tower.top.flow_mol.fix(100 * size * top)
        solved(m)
        table = tower.profile()
        found.append([*table.temperature, *table["x.propane"], *table.duty / size, *table.liquid / size])
    assert found[1] == pytest.approx(found[0], rel=1e-6, abs=1e-9)
