import io

import numpy as np
import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.core.scaling import AutoScaler, get_scaling_factor
from idaes.core.solvers import get_solver
from idaes.core.util import DiagnosticsToolbox, scaling
from idaes.models.properties.modular_properties import GenericParameterBlock
from idaes.models.properties.modular_properties.eos import ceos_common
from idaes.models.properties.modular_properties.examples import BT_PR
from idaes.models.unit_models import Flash, Heater, HeatExchanger, heat_exchanger
from reference import flash
from sheets import empty

import mshx_eo as mx
from mshx_eo import ConstantCpProperties, IpoptSolver, patch_idaes
from mshx_eo.nlp.compile import _externals
from mshx_eo.properties.foreign import _idaes_extensions


def idaes_state():
    solvers = [pyo.SolverFactory.get_class(name) for name in ("ipopt", "ipopt_v2")]
    return (
        solvers,
        ceos_common.cubic_so_path,
        ceos_common.CubicThermoExpressions.add_funcs,
        heat_exchanger.ExternalFunction,
        scaling.PyomoNLP,
    )


def test_the_patch_is_reversible():
    before = idaes_state()
    with patch_idaes(replace_ipopt=True):
        assert isinstance(get_solver(), IpoptSolver) and isinstance(get_solver("ipopt_v2"), IpoptSolver)
    assert idaes_state() == before


def test_installed_binaries_stay_in_place(monkeypatch):
    monkeypatch.setattr(type(_idaes_extensions.Executable("ipopt")), "available", lambda _: True)
    monkeypatch.setattr(ceos_common, "cubic_so_path", "cubic_roots.so")
    monkeypatch.setattr("idaes.core.util.functions.functions_lib", lambda: "functions.so")
    monkeypatch.setattr("pyomo.contrib.pynumero.asl.AmplInterface.available", lambda: True)
    before = idaes_state()
    with patch_idaes():
        assert idaes_state() == before


def test_closed_form_roots_match_numpy():
    for b, c, d in np.random.default_rng(0).normal(size=(200, 3)).tolist():
        real = sorted(root.real for root in np.roots([1, b, c, d]) if abs(root.imag) < 1e-9)
        found = [pyo.value(root(b, c, d)) for root in (_externals.lowest_root, _externals.highest_root)]
        assert found == pytest.approx([real[0], real[-1]], abs=1e-7)


def test_calls_into_idaes_libraries_are_translated():
    m = pyo.ConcreteModel()
    m.root = pyo.ExternalFunction(library="cubic_roots.so", function="cubic_root_h")
    m.d = pyo.Var(initialize=-7)
    m.row = pyo.Constraint(expr=m.root(-6, 11, m.d) == 3)  # (z - 1)(z - 2)(z - 3)
    IpoptSolver().solve(m)
    assert m.d.value == pytest.approx(-6)


def test_the_roots_can_go_into_an_nl_file():
    import pyomo_pounce  # noqa: F401  (registers the solver)

    m = pyo.ConcreteModel()
    m.d = pyo.Var(initialize=-5.9)
    with patch_idaes(for_nl_files=True):
        m.row = pyo.Constraint(expr=ceos_common.CubicThermoExpressions(m).z_liq(b=-6, c=11, d=m.d) == 1)
    pyo.SolverFactory("pounce").solve(m)
    assert m.d.value == pytest.approx(-6)


def test_idaes_own_peng_robinson_flash():
    with patch_idaes():
        m = pyo.ConcreteModel()
        m.fs = FlowsheetBlock(dynamic=False)
        m.fs.package = GenericParameterBlock(**BT_PR.configuration)
        drum = m.fs.drum = Flash(property_package=m.fs.package)
        for var, number in ((drum.inlet.flow_mol, 100), (drum.inlet.temperature, 368), (drum.inlet.pressure, 101325)):
            var.fix(number)
        drum.inlet.mole_frac_comp.fix(0.5)
        drum.heat_duty.fix(0)
        drum.deltaP.fix(0)
        drum.default_initializer().initialize(drum)
    exact = flash({"benzene": 0.5, "toluene": 0.5}, T=368, P=101325)  # its constants differ a little from IDAES's
    assert pyo.value(drum.vap_outlet.flow_mol[0]) == pytest.approx(100 * exact.VF, abs=4)


def test_underwoods_mean():
    with patch_idaes():
        m = pyo.ConcreteModel()
        m.fs = FlowsheetBlock(dynamic=False)
        m.fs.water = ConstantCpProperties(cp_mass=1000)
        side = {"property_package": m.fs.water}
        callback = heat_exchanger.delta_temperature_underwood_callback
        unit = m.fs.unit = HeatExchanger(hot_side=side, cold_side=side, delta_temperature_callback=callback)
        for port, flow, temperature in ((unit.hot_side_inlet, 1, 400), (unit.cold_side_inlet, 2, 300)):
            port.flow_mass.fix(flow)
            port.temperature.fix(temperature)
            port.pressure.fix(1e5)
        unit.area.fix(10)
        unit.overall_heat_transfer_coefficient.fix(100)
        unit.initialize()
    effectiveness = (1 - np.exp(-0.5)) / (1 - 0.5 * np.exp(-0.5))
    assert unit.heat_duty[0].value == pytest.approx(1e5 * effectiveness, rel=1e-4)


def test_diagnostics_and_the_autoscaler_get_our_jacobian():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=2), pyo.Var(initialize=1)
    m.line, m.curve = pyo.Constraint(expr=3 * m.x + 4 * m.y == 10), pyo.Constraint(expr=m.x * m.y**2 == 2)
    with patch_idaes():
        assert scaling.get_jacobian(m)[0].toarray().tolist() == [[3, 4], [1, 4]]
        DiagnosticsToolbox(m).assert_no_numerical_warnings()
        AutoScaler().scale_constraints_by_jacobian_norm(m)
        assert get_scaling_factor(m.line) == pytest.approx(1 / 5)
        m.curve.set_value(6 * m.x + 8 * m.y == 20)
        with pytest.raises(AssertionError, match="Numerical issues"):
            DiagnosticsToolbox(m).assert_no_numerical_warnings()


def test_idaes_own_peng_robinson_starts_as_a_cold_liquid():
    with patch_idaes():
        m = pyo.ConcreteModel()
        m.package = GenericParameterBlock(**BT_PR.configuration)
        m.states = m.package.build_state_block([0], defined_state=True)
        state = m.states[0]
        for var, number in ((state.flow_mol, 100), (state.temperature, 300), (state.pressure, 553e3)):
            var.fix(number)
        state.mole_frac_comp.fix(0.5)
        scaling.calculate_scaling_factors(state)
        m.states.initialize()
    bubble = flash({"benzene": 0.5, "toluene": 0.5}, VF=0, P=553e3).T
    assert (state._teq["Vap", "Liq"].value, state.phase_frac["Liq"].value) == pytest.approx((bubble, 1), rel=2e-3)


@pytest.mark.parametrize("report", ["report_numerical_issues", "report_structural_issues"])
def test_the_diagnostics_run_on_our_cubic(report):
    with mx.patch_idaes():
        m, fs = empty()
        fs.gas = mx.CubicProperties(components=["methane", "propane"])
        fs.cooler = Heater(property_package=fs.gas)
        feed = fs.cooler.inlet
        for var, number in zip((feed.flow_mol, feed.pressure, feed.temperature), (500, 6e6, 300)):
            var.fix(number)
        feed.mole_frac_comp.fix(0.5)
        fs.cooler.outlet.temperature.fix(250)
        mx.initialize_flowsheet(m)
        mx.solve_flowsheet(m)
        getattr(DiagnosticsToolbox(m), report)(stream=(text := io.StringIO()))
    assert "0 WARNINGS" in text.getvalue()
