import math
import random

import pyomo.environ as pyo
import pytest
from CoolProp.CoolProp import PropsSI
from idaes.models.unit_models import Compressor, Flash, Heater, HeatExchanger, Mixer, Separator, Turbine
from reference import flash
from sheets import connect, empty, exchanger, feed, inlet, outlet, valve, water_exchanger

import mshx_eo as mx
from mshx_eo.equipment.exchanger.model._seeding import Size, resize
from mshx_eo.flowsheet.initialize import _initialize


def settings(m):
    fixed = {var.name: var.value for var in m.component_data_objects(pyo.Var) if var.fixed}
    return fixed, [row.name for row in m.component_data_objects((pyo.Constraint, pyo.Objective)) if not row.active]


def test_a_stream_that_returns_to_its_exchanger():
    """Linde's liquefier, whose yield follows from a balance round the cold box."""
    m, fs = empty()
    fs.n2 = mx.CoolPropProperties(fluid="nitrogen", temperature_range=(70, 320), pressure_range=(1e5, 300e5))
    fs.box, fs.valve, fs.drum = exchanger(h=fs.n2, c=fs.n2), valve(fs.n2), Flash(property_package=fs.n2)
    connect(
        m, (fs.box.h_outlet, fs.valve.inlet), (fs.valve.outlet, fs.drum.inlet), (fs.drum.vap_outlet, fs.box.c_inlet)
    )
    feed(inlet(fs.box, "h"), 10, 300, 200e5)
    for var, number in ((fs.valve.outlet.pressure, 1.2e5), (fs.drum.heat_duty, 0), (fs.drum.deltaP, 0)):
        var.fix(number)
    outlet(fs.box, "c").temperature.fix(295)
    fs.aim = pyo.Objective(expr=fs.box.ua[0])
    fs.limit = pyo.Constraint(expr=fs.box.c_inlet.flow_mol[0] <= 1)
    before = settings(m)
    mx.initialize_flowsheet(m)
    fed, gas, liquid = (
        PropsSI("Hmolar", *state, "nitrogen")
        for state in (("T", 300, "P", 200e5), ("T", 295, "P", 1.2e5), ("Q", 0, "P", 1.2e5))
    )
    assert 10 - fs.box.c_inlet.flow_mol[0].value == pytest.approx(10 * (gas - fed) / (gas - liquid), rel=1e-4)
    assert settings(m) == before


def effectiveness(ua, first, second):
    """Duty for each kelvin between the inlets of a counterflow exchanger."""
    least, ratio = min(first, second), min(first, second) / max(first, second)
    decay = math.exp(-ua / least * (1 - ratio))
    return least * (1 - decay) / (1 - ratio * decay)


def run_around_coil(flows, sizes):
    m, fs = empty()
    w = fs.w = mx.ConstantCpProperties(cp_mass=1000)
    fs.source, fs.sink = exchanger(h=w, c=w), exchanger(h=w, c=w)
    connect(m, (fs.source.c_outlet, fs.sink.h_inlet), (fs.sink.h_outlet, fs.source.c_inlet))
    feed(inlet(fs.source, "h"), flows[0], 400, 1e5)
    feed(inlet(fs.sink, "c"), flows[2], 290, 1e5)
    fs.source.c_inlet.flow_mass.fix(flows[1])
    fs.source.c_inlet.pressure.fix(3e5)
    fs.pipe[1].expanded_block.pressure_equality.deactivate()
    fs.source.ua.fix(sizes[0])
    fs.sink.ua.fix(sizes[1])
    return m, fs


@pytest.mark.parametrize("seed", range(4))
def test_a_closed_loop_of_sized_exchangers(seed):
    dice = random.Random(seed)
    flows, sizes = [dice.uniform(0.5, 3) for _ in range(3)], [dice.uniform(1e3, 1e4) for _ in range(2)]
    m, fs = run_around_coil(flows, sizes)
    with pytest.raises(mx.InvalidInput, match=r"closed loop repeats .*flow_mass_equality.*remove_redundant_balances"):
        mx.initialize_flowsheet(m)
    assert mx.remove_redundant_balances(m) == ["fs.pipe_expanded[1].flow_mass_equality[0.0]"]
    assert mx.remove_redundant_balances(m) == []
    mx.initialize_flowsheet(m)
    hot, loop, cold = (1000 * flow for flow in flows)
    resistance = 1 / effectiveness(sizes[0], hot, loop) + 1 / effectiveness(sizes[1], loop, cold) - 1 / loop
    assert fs.sink.duty[0].value == pytest.approx(110 / resistance, rel=1e-3)


def test_a_size_settles_the_flow_round_a_loop():
    """Nothing says what circulates, and one exchanger sees that flow twice."""
    m, fs = empty()
    w = fs.w = mx.ConstantCpProperties(cp_mass=1000)
    fs.box, fs.chiller, fs.warmer = exchanger(hg=w, h=w, c=w), Heater(property_package=w), Heater(property_package=w)
    connect(
        m,
        *((fs.box.h_outlet, fs.chiller.inlet), (fs.chiller.outlet, fs.box.c_inlet)),
        *((fs.box.c_outlet, fs.warmer.inlet), (fs.warmer.outlet, fs.box.h_inlet)),
    )
    fs.pipe[3].expanded_block.pressure_equality.deactivate()
    mx.remove_redundant_balances(m)
    feed(inlet(fs.box, "hg"), 50, 300, 1e5)
    feed(inlet(fs.box, "h"), None, 300, 5e5)
    for state, temperature in ((outlet(fs.box, "hg"), 200), (outlet(fs.box, "h"), 200), (outlet(fs.chiller), 180)):
        state.temperature.fix(temperature)
    # With 500 kg/s in the loop the return leaves at 290 K, so the ends are 20 and 10 K apart.
    fs.box.ua.fix(550e3 * 100 * math.log(2) / 10)
    mx.initialize_flowsheet(m)
    assert fs.box.h_inlet.flow_mass[0].value == pytest.approx(500, rel=1e-3)


def test_pressures_that_follow_from_saturation_downstream():
    m, fs = empty()
    p = fs.p = mx.CoolPropProperties(fluid="ammonia", temperature_range=(230, 480), pressure_range=(0.7e5, 20e5))
    fs.compressor, fs.valve = Compressor(property_package=p), valve(p)
    fs.evaporator, fs.condenser = Heater(property_package=p), Heater(property_package=p)
    ring = [fs.compressor, fs.condenser, fs.valve, fs.evaporator]
    connect(m, *((a.outlet, b.inlet) for a, b in zip(ring, ring[1:] + ring)))
    for unit, temperature, quality in ((fs.evaporator, 255, 1), (fs.condenser, 308, 0)):
        outlet(unit).temperature.fix(temperature)
        outlet(unit).quality.fix(quality)
    fs.evaporator.heat_duty.fix(1e5)
    fs.compressor.efficiency_isentropic.fix(0.7)
    mx.remove_redundant_balances(m)
    mx.initialize_flowsheet(m)
    (vapor, entropy), (liquid, high) = (
        [PropsSI(name, "T", t, "Q", q, "ammonia") for name in names] for names, t, q in (("HS", 255, 1), ("HP", 308, 0))
    )
    work = 1e5 / (vapor - liquid) * (PropsSI("H", "S", entropy, "P", high, "ammonia") - vapor) / 0.7
    assert fs.compressor.work_mechanical[0].value == pytest.approx(work, rel=1e-4)


def test_a_split_that_a_constraint_far_downstream_settles():
    mix = {"nitrogen": 0.8, "oxygen": 0.2}
    m, fs = empty()
    p = fs.p = mx.CubicProperties(components=list(mix), kij={})
    fs.tee, fs.turbine, fs.join = Separator(property_package=p), Turbine(property_package=p), Mixer(property_package=p)
    connect(
        m, (fs.tee.outlet_1, fs.turbine.inlet), (fs.turbine.outlet, fs.join.inlet_1), (fs.tee.outlet_2, fs.join.inlet_2)
    )
    feed(fs.tee.mixed_state[0], 100, 300, 20e5, mix)
    fs.turbine.outlet.pressure.fix(4e5)
    fs.turbine.efficiency_isentropic.fix(1)
    fs.join.outlet.temperature.fix(260)
    mx.initialize_flowsheet(m)
    fed = flash(mix, T=300, P=20e5)
    share = (fed.H() - flash(mix, T=260, P=4e5).H()) / (fed.H() - flash(mix, S=fed.S(), P=4e5).H())
    assert fs.turbine.inlet.flow_mol[0].value == pytest.approx(100 * share, rel=1e-3)


def test_idaes_own_exchanger():
    m, fs = empty()
    w = fs.w = mx.ConstantCpProperties(cp_mass=1000)
    fs.unit = HeatExchanger(hot_side={"property_package": w}, cold_side={"property_package": w})
    feed(fs.unit.hot_side.properties_in[0], 1, 500, 1e5)
    feed(fs.unit.cold_side.properties_in[0], 3, 300, 1e5)
    fs.unit.area.fix(40)
    fs.unit.overall_heat_transfer_coefficient.fix(100)
    mx.initialize_flowsheet(m)
    assert fs.unit.heat_duty[0].value == pytest.approx(200 * effectiveness(4000, 1000, 3000), rel=1e-6)


def test_curves_may_cross_at_the_start():
    m, fs = water_exchanger()
    fs.unit.h_outlet.temperature.fix(290)
    mx.initialize_flowsheet(m)
    assert (fs.unit.c_outlet.temperature[0].value, fs.unit.min_approach[0].value) == pytest.approx((335, -10), abs=1e-3)


def test_missing_and_surplus_specifications_are_placed():
    m, fs = water_exchanger()
    with pytest.raises(mx.InvalidInput, match=r"1 too few .* nothing settles .*fs\.unit"):
        mx.initialize_flowsheet(m)
    fs.unit.h_outlet.temperature.fix(320)
    fs.unit.c_outlet.temperature.fix(310)
    before = settings(m)
    with pytest.raises(mx.InvalidInput, match=r"1 too many specifications around fs\.unit"):
        mx.initialize_flowsheet(m)
    assert settings(m) == before


def test_a_unit_that_cannot_start_is_named():
    m, fs = empty()
    fs.gas = mx.CubicProperties(components=["methane"], temperature_range=(100, 400))
    fs.compressor = Compressor(property_package=fs.gas)
    feed(inlet(fs.compressor), 1, 300, 1e5)
    fs.compressor.outlet.pressure.fix(100e5)
    fs.compressor.efficiency_isentropic.fix(0.8)
    with pytest.raises(mx.NotConverged, match=r"fs\.compressor did not start: .*temperature is at its bound of 400"):
        mx.initialize_flowsheet(m)


def test_a_smooth_stream_gets_fewer_segments_until_it_boils():
    m, fs = empty()
    fs.oil, fs.propane = mx.ConstantCpProperties(cp_mass=2000), mx.CubicProperties(components=["propane"])
    fs.unit = exchanger(h=fs.oil, c=fs.propane)
    feed(inlet(fs.unit, "h"), 5, 420, 1e5)
    feed(inlet(fs.unit, "c"), 10, 250, 20e5)
    outlet(fs.unit, "c").temperature.fix(280)
    mx.initialize_flowsheet(m)
    few = fs.unit.streams["c"].curve.segments
    outlet(fs.unit, "c").temperature.fix(380)
    mx.initialize_flowsheet(m)
    rise = flash({"propane": 1}, T=380, P=20e5).H() - flash({"propane": 1}, T=250, P=20e5).H()
    assert mx.solve_flowsheet(m)["fs.unit"].duty == pytest.approx(10 * rise, rel=1e-4)
    assert few < 12 <= fs.unit.streams["c"].curve.segments


def test_a_start_keeps_its_time_limit_and_shows_where_it_is(capsys, monkeypatch):
    m, fs = water_exchanger()
    fs.unit.ua.fix(4000)
    with pytest.raises(mx.NotConverged, match="time limit"):
        mx.initialize_flowsheet(m, time_limit=0)
    assert fs.unit.h_inlet.temperature[0].fixed
    monkeypatch.setattr("mshx_eo.flowsheet._progress._QUIET_FOR", 0)
    mx.initialize_flowsheet(m, progress=True)
    assert "starting fs.unit" in capsys.readouterr().err


def test_a_limit_on_the_approach_outlasts_a_start_that_places_new_nodes(monkeypatch):
    (m, _), solve, zones = run_around_coil((1, 2, 3), (2e3, 3e3)), _initialize.solve, []
    mx.remove_redundant_balances(m)
    m.fs.source.limit_approach(100)

    def after_new_nodes(run, **settings):
        zones.append(m.fs.source.zones)
        resize(m.fs.source, Size({"h": 1, "c": 1}, 44))  # as when a stream meets a phase boundary
        m.fs.source.restart()
        return solve(run, **settings)

    monkeypatch.setattr(_initialize, "solve", after_new_nodes)
    mx.initialize_flowsheet(m)
    assert m.fs.source.zones is not zones[0]
    with pytest.raises(mx.Infeasible, match="below the min_approach of 100 K"):
        m.fs.source.result()
