"""A solved block is moved far, and nothing but a plain solve is called."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from reference import flash, isobar, rate

from mshx_eo import (
    ConstantCpProperties,
    CubicProperties,
    ExchangerCase,
    IpoptSolver,
    MultiStreamExchanger,
    solve_exchanger,
    solve_flowsheet,
)
from mshx_eo.nlp.compile._compiled import compiled
from mshx_eo.nlp.interface._solver import UncheckedSolver

EITHER_SOLVER = pytest.mark.parametrize("solver", [IpoptSolver, UncheckedSolver])
GAS = {"methane": 0.9, "ethane": 0.07, "propane": 0.03}


def sensible(inlets, **settings):
    """`inlets` has each stream's kind, heat capacity flow and temperature."""
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    fs.fluid = ConstantCpProperties(cp_mass=1)
    streams = {name: {"kind": kind, "property_package": fs.fluid} for name, (kind, *_) in inlets.items()}
    unit = fs.unit = MultiStreamExchanger(streams=streams, zones=4, **settings)
    for name, (_, cp, temperature) in inlets.items():
        port = unit.component(f"{name}_inlet")
        port.flow_mass.fix(cp)
        port.temperature.fix(temperature)
        port.pressure.fix(1e5)
    return m, unit


def moved(m, solver=IpoptSolver):
    pyo.assert_optimal_termination(solver().solve(m))


def model_of(*streams, **keys):
    m = solve_exchanger(ExchangerCase(streams=streams, eos="PR", kij={}, **keys)).model
    return m, m.fs.exchanger


def assert_true(unit):
    """Against the reference's flashes, from the inlets and the duties alone."""
    streams, levels = [], [block.properties_in[0].temperature.value for block in unit.streams.values()]
    for block in unit.streams.values():
        inlet, given = block.properties_in[0], {"cp": 1.0}
        if hasattr(inlet, "mole_frac_comp"):
            given = {"composition": {n: pyo.value(z) for n, z in inlet.mole_frac_comp.items()}}
        table = isobar(given | {"pressure": inlet.pressure.value}, "PR", min(levels) - 1, max(levels) + 1, points=20)
        flow, start = pyo.value(inlet.flow_mass), table.enthalpy(inlet.temperature.value)
        streams.append((table, flow, start, end := start + block.sign * block.duty[0].value / flow))
        assert block.properties_out[0].temperature.value == pytest.approx(table.temperature(end), abs=0.01)
    assert unit.min_approach[0].value == pytest.approx(rate(streams)[1], abs=0.01)
    assert 0.998 * rate(streams, shift=0.005)[2] <= unit.ua[0].value <= 1.002 * rate(streams, shift=-0.005)[2]


@EITHER_SOLVER
def test_too_much_area_pinches_either_end(solver):
    m, unit = sensible({"a": ("hot", 1000, 400), "c": ("cold", 2000, 300)})
    unit.ua.fix(2000)
    unit.initialize()
    # Only our solver takes the pinch straight from one end to the other, as the manual says.
    between = [(1000, 500)] * (solver is UncheckedSolver)
    for ua, cp in ((2e5, 2000), *between, (2e5, 500), (1000, 500)):
        unit.ua.fix(ua)
        unit.c_inlet.flow_mass.fix(cp)
        moved(m, solver)
        least, decay = min(cp, 1000), math.exp(-ua / min(cp, 1000) / 2)
        assert unit.duty[0].value == pytest.approx(100 * least * (1 - decay) / (1 - decay / 2), rel=1e-5)
        assert unit.min_approach[0].value > 0


def test_a_ua_that_a_constraint_sets_can_pinch_too():
    m, unit = sensible({"a": ("hot", 1000, 400), "c": ("cold", 2000, 300)})
    unit.a_outlet.temperature.fix(350)
    unit.initialize()
    unit.a_outlet.temperature.unfix()
    m.film = pyo.Constraint(expr=unit.ua[0] == 1e3 * unit.a_inlet.flow_mass[0] ** 0.8)
    moved(m)
    assert unit.a_outlet.temperature[0].value == pytest.approx(300, abs=1e-3)


def test_too_much_area_pinches_inside():
    propane = {"name": "propane", "kind": "hot", "composition": {"propane": 1}, "pressure": 15e5, "mass_flow": 1}
    m, unit = model_of(propane | {"t_in": 350}, {"name": "water", "kind": "cold", "cp": 8e3, "t_in": 293}, ua=1e4)
    unit.ua.fix(1e6)
    moved(m)
    dew, inlet = flash({"propane": 1}, VF=1, P=15e5), flash({"propane": 1}, T=350, P=15e5)
    assert unit.duty[0].value == pytest.approx(8e3 * (dew.T - 293) + inlet.H_mass() - dew.H_mass(), rel=1e-5)


@EITHER_SOLVER
def test_corners_that_change_order(solver):
    """The pinch moves to the inlet of b, which has passed two other corners."""
    m, unit = sensible({"a": ("hot", 1000, 400), "b": ("hot", 4000, 410), "c": ("cold", 3000, 300)})
    unit.a_outlet.temperature.fix(330)
    unit.b_outlet.temperature.fix(405)
    unit.initialize()
    unit.b_inlet.temperature.fix(345)
    unit.b_outlet.temperature.fix(310)
    unit.c_inlet.temperature.fix(293)
    moved(m, solver)
    heats, hot = (0, 80e3, 155e3, 210e3), (310, 330, 345, 400)
    gaps = [t - 293 - heat / 3000 for heat, t in zip(heats, hot)]
    ua = sum((heats[i + 1] - heats[i]) * math.log(gaps[i] / gaps[i + 1]) / (gaps[i] - gaps[i + 1]) for i in range(3))
    assert (unit.min_approach[0].value, unit.ua[0].value) == pytest.approx((1 / 3, ua), rel=5e-4)


def test_outlets_that_meet_at_a_pinched_end():
    m, unit = sensible({"a": ("hot", 1000, 400), "b": ("hot", 2000, 380), "c": ("cold", 5000, 300)})
    outlets = unit.a_outlet.temperature[0], unit.b_outlet.temperature[0]
    for outlet, start in zip(outlets, (350, 330)):
        outlet.fix(start)
    unit.initialize()
    for outlet in outlets:
        outlet.unfix()
    m.aim = pyo.Objective(expr=unit.duty[0], sense=pyo.maximize)
    unit.limit_approach(5)
    assert solve_flowsheet(m)["fs.unit"].min_approach > 5 - 1e-3
    assert [outlet.value for outlet in outlets] == pytest.approx([305, 305], abs=1e-3)


@pytest.mark.parametrize("idle", [{"temperature": 290}, {"flow_mass": 0}])
def test_a_stream_whose_duty_falls_to_zero_drops_out(idle):
    m, unit = sensible(
        {"a": ("hot", 1000, 400), "b": ("hot", 500, 340), "c": ("cold", 1000, 300)}, sharing="proportional"
    )
    unit.ua.fix(3000)
    unit.initialize()
    for name, number in idle.items():
        getattr(unit.b_inlet, name).fix(number)
    if "flow_mass" in idle:  # then nothing else settles its outlet
        unit.streams["b"].capacity.deactivate()
        unit.b_outlet.temperature.fix(295)
    moved(m)
    assert (unit.duty[0].value, unit.min_approach[0].value) == pytest.approx((75e3, 25), rel=1e-4)


def test_no_duty_at_all_and_back():
    oil = {"name": "oil", "kind": "hot", "cp": 1e4, "t_in": 380}
    lpg = {"name": "lpg", "kind": "cold", "composition": {"propane": 0.5, "n-butane": 0.5}, "pressure": 8e5}
    m, unit = model_of(oil, lpg | {"mass_flow": 1, "t_in": 280}, ua=6e3)
    duty = unit.duty[0].value
    for ua, expected in ((0, 0), (6e3, duty)):
        unit.ua.fix(ua)
        moved(m)
        assert unit.duty[0].value == pytest.approx(expected, rel=3e-4, abs=1e-3)


@pytest.mark.parametrize(
    ("composition", "pressures"), [(GAS, (45e5, 90e5, 45e5)), ({"methane": 1}, (35e5, 60e5, 35e5))]
)
def test_past_the_top_of_the_envelope_and_back(composition, pressures):
    gas = {"name": "gas", "kind": "hot", "composition": composition, "pressure": pressures[0], "mass_flow": 1}
    m, unit = model_of(gas | {"t_in": 260}, {"name": "brine", "kind": "cold", "cp": 7e3, "t_in": 160}, ua=2.5e4)
    for pressure in pressures[1:]:
        unit.gas_inlet.pressure.fix(pressure)
        moved(m)
        assert_true(unit)


def test_another_solver_is_kept_out_of_an_envelope_that_it_cannot_see():
    """Methane at 175 K is a liquid at 60 and at 36 bar, and a vapour at 24 bar."""
    import pyomo_pounce  # noqa: F401  (registers the solver)

    gas = {"name": "gas", "kind": "hot", "composition": {"methane": 1}, "pressure": 60e5, "mass_flow": 1, "t_in": 175}
    m, unit = model_of(gas, {"name": "brine", "kind": "cold", "cp": 7e3, "t_in": 150}, ua=1e4)
    pounce = pyo.SolverFactory("pounce", options={"max_iter": 40})
    unit.gas_inlet.pressure.fix(36e5)
    pyo.assert_optimal_termination(pounce.solve(m))
    assert_true(unit)
    into_envelope = m.clone()
    into_envelope.fs.exchanger.gas_inlet.pressure.fix(24e5)
    assert not pyo.check_optimal_termination(pounce.solve(into_envelope))

    # A solve that is checked needs no guard, and may go right up to the bubble point.
    pressure, least = unit.gas_inlet.pressure[0], 1.002 * flash({"methane": 1}, T=175, VF=0).P
    pressure.unfix()
    pressure.setlb(least)
    m.aim = pyo.Objective(expr=pressure / 1e5)
    solve_flowsheet(m, solver=pounce)
    assert pressure.value == pytest.approx(least, rel=1e-5)
    assert_true(unit)


def test_the_guard_of_a_mixture_admits_no_stream_that_has_two_phases():
    gas = {"name": "gas", "kind": "hot", "composition": GAS, "pressure": 90e5, "mass_flow": 1, "t_in": 260}
    _, unit = model_of(gas, {"name": "brine", "kind": "cold", "cp": 7e3, "t_in": 160}, ua=1e4)
    stream, rng, admitted = unit.streams["gas"], np.random.default_rng(0), 0
    margin = stream.curve.outside_envelope.body
    for pressure, coldest, span in rng.uniform((5e5, 130, 0), (90e5, 260, 30), (60, 3)).tolist():
        stream.properties_in[0].pressure.value = stream.properties_out[0].pressure.value = pressure
        stream.properties_in[0].temperature.value, stream.properties_out[0].temperature.value = coldest + span, coldest
        if pyo.value(margin) >= 0:
            admitted += 1
            assert all(flash(GAS, T=coldest + share * span, P=pressure).phase_count == 1 for share in (0, 0.5, 1))
    assert admitted >= 30


def test_equal_inlets_put_no_node_on_a_sharp_corner():
    """Its curvature of 1e15 would ruin the linear algebra of an interior-point solver."""
    m, unit = sensible(
        {"a": ("hot", 1000, 400), "b": ("hot", 500, 400), "c": ("cold", 1000, 300)}, sharing="proportional"
    )
    unit.ua.fix(3000)
    unit.initialize()
    problem = compiled(m)
    problem.functions.move_to(problem.read(m).x)
    assert np.abs(problem.functions.hessian(np.ones(problem.functions.row_count))).max() < 1e8


def test_a_gas_gains_a_phase_region():
    gas = {"name": "gas", "kind": "hot", "composition": GAS, "pressure": 30e5, "mass_flow": 1, "t_in": 330}
    m, unit = model_of(gas, {"name": "brine", "kind": "cold", "cp": 6e3, "t_in": 255}, min_approach=5)
    unit.brine_inlet.temperature.fix(195)
    moved(m)
    assert unit.streams["gas"].properties_out[0].vapor_frac.value < 0.95
    assert_true(unit)


def test_the_equations_exclude_equal_phases():
    """Liquid at any temperature is in equilibrium with itself."""
    m = pyo.ConcreteModel()
    m.package = CubicProperties(components=["propane"])
    m.states = m.package.build_state_block([0], defined_state=True)
    state, boiling = m.states[0], flash({"propane": 1}, VF=0.3, P=15e5)
    state.pressure.fix(15e5)
    state.enth_mol.fix(boiling.H())
    m.states.initialize(hold_state=True)
    state.root_gap.set_value(0, skip_validation=True)
    state.temperature.value = state.temperature_equilibrium.value = boiling.T + 20
    results = UncheckedSolver().solve(m, warmstart=False)
    assert not pyo.check_optimal_termination(results) or state.temperature.value == pytest.approx(boiling.T, abs=1e-3)


def test_a_condensers_pressure_is_left_free_by_the_initializer():
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    fs.water, fs.propane = ConstantCpProperties(cp_mass=1), CubicProperties(components=["propane"])
    streams = {
        "c3": {"kind": "hot", "property_package": fs.propane},
        "w": {"kind": "cold", "property_package": fs.water},
    }
    unit = fs.unit = MultiStreamExchanger(streams=streams, zones=4)
    inlet, outlet = unit.streams["c3"].properties_in[0], unit.streams["c3"].properties_out[0]
    given = (inlet.flow_mol, 20), (inlet.superheat, 0), (outlet.subcooling, 0), (unit.min_approach, 4)
    for var, number in (
        *given,
        (unit.w_inlet.flow_mass, 2e4),
        (unit.w_inlet.temperature, 290),
        (unit.w_inlet.pressure, 1e5),
    ):
        var.fix(number)
    unit.initialize()
    dew, bubble = (flash({"propane": 1}, VF=q, P=inlet.pressure.value) for q in (1, 0))
    assert dew.T - 290 - 20 * (dew.H() - bubble.H()) / 2e4 == pytest.approx(4, abs=1e-3)
