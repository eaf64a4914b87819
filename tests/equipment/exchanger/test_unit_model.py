"""The exchanger as a citizen of IDAES flowsheets."""

import dataclasses
import io
import math
import time

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.core.util import DiagnosticsToolbox, from_json, to_json
from idaes.core.util.exceptions import InitializationError
from idaes.core.util.model_statistics import degrees_of_freedom
from reference import flash, isobar, rate

from mshx_eo import (
    ConstantCpProperties,
    CubicProperties,
    Infeasible,
    InvalidInput,
    IpoptSolver,
    MultiStreamExchanger,
    NotConverged,
    patch_idaes,
    solve_flowsheet,
    verify_exchanger,
)
from mshx_eo.nlp.interface._solver import UncheckedSolver
from mshx_eo.properties.stream import _start

LPG = {"propane": 0.5, "n-butane": 0.5}


def flowsheet(segments=4, **settings):
    """Two oils boil a mixture."""
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    fs.oil, fs.lpg = (
        ConstantCpProperties(cp_mass=2000),
        CubicProperties(components=list(LPG), kij={}, temperature_range=(200, 500)),
    )
    oil = {"kind": "hot", "property_package": fs.oil}
    lpg = {"kind": "cold", "property_package": fs.lpg, "segments": segments}
    unit = fs.unit = MultiStreamExchanger(streams={"a": oil, "b": oil, "lpg": lpg}, **{"zones": 12} | settings)
    for port, flow, temperature in ((unit.a_inlet, 2, 390), (unit.b_inlet, 1, 350)):
        port.flow_mass.fix(flow)
        port.temperature.fix(temperature)
        port.pressure.fix(1e5)
    unit.lpg_inlet.flow_mol.fix(16)
    unit.lpg_inlet.mole_frac_comp.fix(0.5)
    unit.lpg_inlet.temperature.fix(280)
    unit.lpg_inlet.pressure.fix(8e5)
    unit.b_outlet.temperature.fix(320)
    unit.min_approach.fix(6)
    return m, unit


def solved(**settings):
    m, unit = flowsheet(**settings)
    unit.default_initializer().initialize(unit)
    return m, unit


def reference(unit):
    streams = []
    for name in "ab":
        inlet, outlet = unit.component(f"{name}_inlet"), unit.component(f"{name}_outlet")
        ends = (2000 * port.temperature[0].value for port in (inlet, outlet))
        streams.append((isobar({"cp": 2000}, "PR", 200, 500), inlet.flow_mass[0].value, *ends))
    state = unit.streams["lpg"].properties_in[0]
    composition = {name: state.mole_frac_comp[name].value for name in LPG}
    table = isobar({"composition": composition, "pressure": state.pressure.value}, "PR", 250, 420, points=24)
    flow, start = pyo.value(state.flow_mass), table.enthalpy(state.temperature.value)
    return rate([*streams, (table, flow, start, start + unit.duty[0].value / flow)])


def fixed_and_active(m):
    return [v.fixed for v in m.component_data_objects(pyo.Var)], [
        c.active for c in m.component_data_objects(pyo.Constraint)
    ]


def test_initializing_converges_and_restores_what_was_fixed():
    m, unit = flowsheet()
    assert degrees_of_freedom(m) == 0
    unit.a_inlet.temperature.unfix()
    unit.ua.setub(1e9)
    before = fixed_and_active(m)
    unit.initialize()
    assert fixed_and_active(m) == before and unit.ua[0].ub == 1e9 and unit.b_outlet.temperature[0].value == 320
    assert reference(unit)[1] == pytest.approx(6, abs=0.01)


def test_initializing_by_the_stand_in_takes_options_for_hsl():
    _, unit = flowsheet()
    with patch_idaes(replace_ipopt=True):
        unit.initialize(solver="ipopt", optarg={"linear_solver": "ma57", "ma57_automatic_scaling": "yes"})
    assert reference(unit)[1] == pytest.approx(6, abs=0.01)


def test_a_wrong_count_of_specifications_is_named():
    _, unit = flowsheet()
    unit.min_approach.unfix()
    with pytest.raises(InitializationError, match="1 too few"):
        unit.initialize()
    with pytest.raises(InvalidInput, match="no cold stream"):
        unit.parent_block().other = MultiStreamExchanger(streams={"a": unit.config.streams["a"].value()})


@pytest.mark.slow
def test_no_structural_warnings():
    m, _ = flowsheet(segments=1, zones=1)
    DiagnosticsToolbox(m).assert_no_structural_warnings()


def test_report():
    text = io.StringIO()
    solved()[1].report(ostream=text)
    assert "Minimum approach" in text.getvalue() and "lpg outlet" in text.getvalue()


def test_json_and_clone_round_trip():
    m, unit = solved()
    fresh, _ = flowsheet()
    from_json(fresh, sd=to_json(m, return_dict=True))
    for copy in (fresh, m.clone()):
        assert verify_exchanger(copy.fs.unit).ua == pytest.approx(unit.ua[0].value, rel=3e-3)
        copy.fs.unit.min_approach.fix(9)
        solve_flowsheet(copy)
        assert reference(copy.fs.unit)[1] == pytest.approx(9, abs=0.01)
    assert unit.min_approach[0].value == 6


def test_it_solves_in_another_solver_through_an_nl_file():
    import pyomo_pounce  # noqa: F401  (registers the solver)

    m, unit = solved()
    unit.min_approach.fix(9)
    solve_flowsheet(m, solver=pyo.SolverFactory("pounce"))
    assert reference(unit)[1] == pytest.approx(9, abs=0.01)


@pytest.mark.parametrize(
    "move",
    [
        lambda unit: unit.lpg_inlet.pressure.fix(11e5),
        lambda unit: (
            unit.lpg_inlet.mole_frac_comp[0, "propane"].fix(0.7),
            unit.lpg_inlet.mole_frac_comp[0, "n-butane"].fix(0.3),
        ),
        lambda unit: unit.lpg_inlet.flow_mol.fix(11),
        lambda unit: unit.lpg_inlet.temperature.fix(312),
        lambda unit: (unit.b_inlet.temperature.fix(400), unit.b_outlet.temperature.fix(360)),
    ],
)
def test_the_equations_stay_true_without_new_nodes(move):
    m, unit = solved(zones=20)
    move(unit)
    pyo.assert_optimal_termination(UncheckedSolver().solve(m))
    _, approach, ua = reference(unit)
    assert approach == pytest.approx(6, abs=0.02)
    assert unit.ua[0].value == pytest.approx(ua, rel=3e-3)


def test_ua_can_be_fixed_as_coefficient_and_area():
    m, unit = flowsheet(has_area=True)
    unit.min_approach.unfix()
    unit.area.fix(20)
    unit.overall_heat_transfer_coefficient.fix(400)
    unit.initialize()
    assert solve_flowsheet(m)["fs.unit"].area == 20
    assert reference(unit)[2] == pytest.approx(8000, rel=3e-3)


@pytest.mark.parametrize("limit", ["bound", "nodes", "ua"])
def test_most_recovery_under_a_limit(limit):
    m, unit = solved()
    unit.min_approach.unfix()
    m.aim = pyo.Objective(expr=unit.duty[0], sense=pyo.maximize)
    {
        "bound": lambda: unit.min_approach.setlb(3),
        "nodes": lambda: unit.limit_approach(3),
        "ua": lambda: unit.ua.setub(2e4),
    }[limit]()
    solve_flowsheet(m)
    _, approach, ua = reference(unit)
    assert ua == pytest.approx(2e4, rel=3e-3) if limit == "ua" else approach == pytest.approx(3, abs=0.01)


def test_ua_and_approach_in_an_objective():
    """Balanced streams: duty = C (100 - dT) and UA = duty / dT, so both optima have closed forms."""
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    fs.fluid = ConstantCpProperties(cp_mass=1)
    unit = fs.unit = MultiStreamExchanger(
        streams={k: {"kind": k, "property_package": fs.fluid} for k in ("hot", "cold")}, zones=2
    )
    for port, temperature in ((unit.hot_inlet, 400), (unit.cold_inlet, 300)):
        port.temperature.fix(temperature)
        port.flow_mass.fix(1)
        port.pressure.fix(1e5)
    unit.duty.fix(50)
    unit.initialize()
    unit.duty.unfix()
    m.aim = pyo.Objective(expr=2 * unit.ua[0] - unit.duty[0])
    assert solve_flowsheet(m)["fs.unit"].min_approach == pytest.approx(math.sqrt(200), rel=1e-4)
    m.aim.set_value(unit.min_approach[0] ** 2 / 20 + unit.duty[0])
    assert solve_flowsheet(m)["fs.unit"].min_approach == pytest.approx(10, rel=1e-3)


def test_an_unknown_flow_initializes():
    _, unit = flowsheet()
    unit.lpg_inlet.flow_mol.unfix()
    unit.min_approach.unfix()
    unit.a_outlet.temperature.fix(340)
    unit.lpg_outlet.temperature.fix(350)
    unit.initialize()
    rise = flash(LPG, T=350, P=8e5).H() - flash(LPG, T=280, P=8e5).H()
    assert unit.lpg_inlet.flow_mol[0].value == pytest.approx(2.6e5 / rise, rel=1e-5)


def test_a_cross_is_never_returned_as_a_result():
    m, unit = flowsheet()
    unit.min_approach.unfix()
    unit.a_outlet.temperature.fix(285)
    unit.initialize()
    with pytest.raises(Infeasible, match="cross"):
        solve_flowsheet(m)


def hold_a_node_liquid(m, unit):
    # The same exchanger, given by its outlet: on a curve that turns back, Ipopt meets an approach only by luck.
    unit.min_approach.unfix()
    unit.a_outlet.temperature.fix()
    node = next(state for state in unit.streams["lpg"].curve.states.values() if 0.05 < state.quality.value < 0.5)
    liquid = node.fluid().at_temperature(280, 8e5)
    node.set_state(dataclasses.replace(liquid, temperature=node.temperature.value, enthalpy=node.enth_mol.value))
    pyo.assert_optimal_termination(UncheckedSolver().solve(m))
    assert node.error() > 1  # a superheated liquid


@pytest.mark.parametrize("mend", [verify_exchanger, lambda unit: IpoptSolver().solve(unit.model())])
def test_a_node_in_the_wrong_phase_is_caught(mend):
    m, unit = solved()
    hold_a_node_liquid(m, unit)
    mend(unit)
    assert max(state.error() for state in unit.streams["lpg"].curve.states.values()) < 0.01
    assert reference(unit)[1:] == pytest.approx((6, unit.ua[0].value), rel=3e-3)


def test_a_plain_solve_is_not_optimal_while_a_check_fails(monkeypatch):
    m, unit = solved()
    hold_a_node_liquid(m, unit)
    monkeypatch.setattr(type(unit).__mro__[1], "restart", lambda *_, **__: None)
    results = IpoptSolver().solve(m)
    assert not pyo.check_optimal_termination(results) and "from its stable state" in results.solver.message


def test_a_block_with_equations_switched_off_is_solved_as_it_stands():
    m, unit = solved()
    unit.zones.deactivate()
    unit.a_outlet.temperature.fix(350)
    pyo.assert_optimal_termination(IpoptSolver().solve(m))
    assert unit.duty[0].value == pytest.approx(4000 * 40 + 2000 * 30)
    with pytest.raises(NotConverged, match="approach"):
        solve_flowsheet(m)


def test_the_time_limit_holds_between_and_within_solves(monkeypatch):
    m, unit = solved()
    hold_a_node_liquid(m, unit)
    with pytest.raises(NotConverged, match="time limit"):
        solve_flowsheet(m, time_limit=0)
    with pytest.raises(InvalidInput, match="time_limit"):
        solve_flowsheet(m, time_limit=-1)

    hold_a_node_liquid(*(again := solved()))
    clock, calls, set_state = time.monotonic, [], _start.set_state
    monkeypatch.setattr(time, "monotonic", lambda: clock() + 1e4 * (len(calls) > 4))  # it runs out among the flashes
    monkeypatch.setattr(_start, "set_state", lambda *given: (calls.append(1), set_state(*given)))
    with pytest.raises(NotConverged, match="time limit"):
        solve_flowsheet(again[0], time_limit=1e3)
    assert len(calls) == 5
