"""Reference mixtures, wet mixtures and utility liquids in IDAES's own unit models."""

from contextlib import nullcontext

import cloudpickle
import numpy as np
import pyomo.environ as pyo
import pytest
from CoolProp import CoolProp as coolprop
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Compressor, Flash, Heater, Separator
from idaes.models.unit_models.separator import SplittingType
from pyomo.network import Arc
from pyomo.util.check_units import assert_units_consistent
from real_reference import coolprop_state, three_phase_flash
from reference import flash
from scipy.optimize import brentq

import mshx_eo as mx
from mshx_eo.nlp.compile._compiled import compiled
from mshx_eo.nlp.interface._solver import UncheckedSolver
from mshx_eo.properties.states._mixture import _HEADING

GAS = {"methane": 0.5, "ethane": 0.3, "n-butane": 0.2}
WET = {"methane": 0.7, "propane": 0.1, "n-heptane": 0.1, "water": 0.1}
KIJ = {"water": {"methane": 0.5, "propane": 0.5, "n-heptane": 0.5}}


def flowsheet(package):
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.fluid = package
    return m, m.fs


def feed(port, composition, temperature, pressure):
    port.flow_mol.fix(10)
    port.temperature.fix(temperature)
    port.pressure.fix(pressure)
    for name, fraction in composition.items():
        port.mole_frac_comp[0, name].fix(fraction)


def solved(m):
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    mx.initialize_flowsheet(m)
    return mx.solve_flowsheet(m)


def reference(composition, temperature, pressure):
    (state := coolprop_state(composition)).update(coolprop.PT_INPUTS, pressure, temperature)
    return state


def state_of(package, composition, temperature, pressure):
    m, fs = flowsheet(package)
    fs.states = fs.fluid.build_state_block([0], defined_state=True)
    state = fs.states[0]
    for var, number in ((state.flow_mol, 1), (state.temperature, temperature), (state.pressure, pressure)):
        var.fix(number)
    for name, fraction in composition.items():
        state.mole_frac_comp[name].fix(fraction)
    state.restart()
    assert pyo.check_optimal_termination(pyo.SolverFactory("mshx_ipopt").solve(m))
    return m, state


@pytest.mark.parametrize(
    ("composition", "temperature", "pressure"),
    [
        ({"nitrogen": 0.1, "methane": 0.6, "ethane": 0.3, "propane": 0.0}, 180, 20e5),
        ({"R32": 0.4, "R125": 0.2, "R134a": 0.4}, 280, 7.5e5),
        ({"carbon dioxide": 0.9, "hydrogen": 0.05, "argon": 0.05}, 250, 40e5),
        ({"helium": 0.5, "neon": 0.5}, 40, 10e5),
    ],
)
def test_the_algebra_is_coolprops_model_with_each_kind_of_departure_function(composition, temperature, pressure):
    package = mx.CoolPropMixtureProperties(components=list(composition), temperature_range=(30, 400))
    _, state = state_of(package, composition, temperature, pressure)
    exact = reference({name: z for name, z in composition.items() if z}, temperature, pressure)
    assert (state.enth_mol.value, pyo.value(state.entr_mol)) == pytest.approx(
        (exact.hmolar(), exact.smolar()), abs=0.01
    )
    assert pyo.value(state.flow_vol) == pytest.approx(1 / exact.rhomolar(), rel=1e-5)


def test_a_lumped_function_has_the_derivatives_of_its_plain_algebra(tmp_path):
    package = mx.CoolPropMixtureProperties(components=["methane", "ethane"], phase="Vap")
    m, state = state_of(package, {"methane": 0.6, "ethane": 0.4}, 300, 50e5)
    m.entropy = pyo.Objective(expr=state.entr_mol)
    state.temperature.unfix(), state.mole_frac_comp.unfix()
    assert_units_consistent(m)
    m.write(str(tmp_path / "state.nl"))
    m = cloudpickle.loads(cloudpickle.dumps(m.clone()))
    problem = compiled(m)
    f, x = problem.functions, problem.read(m).x
    weights, step = (
        np.ones(f.row_count),
        1e-6 * np.maximum(np.abs(x), 1) * np.random.default_rng(0).uniform(0.5, 1, x.size),
    )

    def at(point):
        for var, number in zip(problem.variables, point.tolist()):
            var.set_value(number, skip_validation=True)
        f.move_to(point)
        plain = sum(pyo.value(row.body) for row in problem.constraints) + pyo.value(m.entropy)
        assert f.values().sum() == pytest.approx(plain, abs=1e-9)
        return plain, np.bincount(f.jacobian_columns, f.jacobian())

    (low, below), (high, above), (_, slopes) = at(x - step), at(x + step), at(x)
    lower = np.zeros((x.size, x.size))
    lower[f.hessian_rows, f.hessian_columns] = f.hessian(weights)
    assert slopes @ step == pytest.approx((high - low) / 2, rel=1e-5)
    assert (lower + np.tril(lower, -1).T) @ step == pytest.approx((above - below) / 2, rel=1e-4, abs=1e-12)


def test_a_compressor_and_a_drum_on_the_reference_model():
    m, fs = flowsheet(mx.CoolPropMixtureProperties(components=list(GAS)))
    fs.compressor, fs.drum = Compressor(property_package=fs.fluid), Flash(property_package=fs.fluid)
    fs.arc = Arc(source=fs.compressor.outlet, destination=fs.drum.inlet)
    feed(fs.compressor.inlet, GAS, 300, 5e5)
    fs.compressor.outlet.pressure.fix(30e5)
    fs.compressor.efficiency_isentropic.fix(1)
    fs.drum.deltaP.fix(0)
    fs.drum.control_volume.properties_out[0].temperature.fix(260)
    assert solved(m).warnings == []
    entropy, start = reference(GAS, 300, 5e5).smolar(), reference(GAS, 300, 5e5).hmolar()
    end = reference(GAS, fs.compressor.outlet.temperature[0].value, 30e5)
    assert (end.smolar(), fs.compressor.work_mechanical[0].value) == pytest.approx(
        (entropy, 10 * (end.hmolar() - start)), rel=1e-5
    )
    split = reference(GAS, 260, 30e5)
    assert pyo.value(fs.drum.vap_outlet.flow_mol[0]) == pytest.approx(10 * split.Q(), rel=1e-5)
    assert [pyo.value(fs.drum.liq_outlet.mole_frac_comp[0, name]) for name in GAS] == pytest.approx(
        split.mole_fractions_liquid(), abs=1e-5
    )


def test_a_drum_sends_oil_and_water_out_together_and_follows_a_large_step():
    m, fs = flowsheet(mx.CubicProperties(components=list(WET), kij=KIJ))
    fs.drum = Flash(property_package=fs.fluid)
    feed(fs.drum.inlet, WET, 480, 20e5)
    fs.drum.deltaP.fix(0)
    for temperature, solve in ((440, solved), (310, mx.solve_flowsheet), (380, mx.solve_flowsheet)):
        ends = [three_phase_flash(WET, "PR", KIJ, T=t, P=20e5) for t in (480, temperature)]
        fs.drum.heat_duty.fix(10 * (ends[1].H() - ends[0].H()))
        with pytest.warns(UserWarning, match="has water") if temperature < 400 else nullcontext():
            solve(m)
        vapor, liquid = fs.drum.vap_outlet, fs.drum.liq_outlet
        assert (pyo.value(vapor.temperature[0]), pyo.value(vapor.flow_mol[0])) == pytest.approx(
            (temperature, 10 * ends[1].VF), abs=2e-3
        )
        water = [pyo.value(port.flow_mol[0] * port.mole_frac_comp[0, "water"]) for port in (vapor, liquid)]
        assert (sum(water), water[0]) == pytest.approx((1, 10 * ends[1].VF * ends[1].gas.zs[-1]), abs=1e-4)


@pytest.mark.filterwarnings("ignore:.*has water")
def test_a_three_phase_separator():
    m, fs = flowsheet(mx.CubicProperties(components=list(WET), kij=KIJ, aqueous_phase=True))
    fs.cooler = Heater(property_package=fs.fluid)
    outlets = {"Vap": "gas", "Liq": "oil", "Aq": "water"}
    fs.drum = Separator(
        property_package=fs.fluid,
        split_basis=SplittingType.phaseFlow,
        outlet_list=[*outlets.values()],
        ideal_separation=True,
        ideal_split_map=outlets,
    )
    fs.arc = Arc(source=fs.cooler.outlet, destination=fs.drum.inlet)
    feed(fs.cooler.inlet, WET, 450, 20e5)
    fs.cooler.outlet.temperature.fix(320)
    table = solved(m).stream_table()
    exact = three_phase_flash(WET, "PR", KIJ, T=320, P=20e5)
    wanted = sorted((10 * share, phase.zs[-1]) for share, phase in zip(exact.betas, exact.phases))
    ports = [fs.drum.component(name) for name in outlets.values()]
    found = sorted((pyo.value(port.flow_mol[0]), pyo.value(port.mole_frac_comp[0, "water"])) for port in ports)
    assert np.array(found) == pytest.approx(np.array(wanted), abs=1e-5)
    assert table.loc["fs.drum.water", "water"] > 0.999
    assert fs.cooler.heat_duty[0].value == pytest.approx(
        10 * (exact.H() - three_phase_flash(WET, "PR", KIJ, T=450, P=20e5).H()), rel=1e-5
    )


@pytest.mark.parametrize(
    ("has_one", "bar", "temperature"), [(True, 40, 120), (None, 40, 120), (True, 20, 118.6), (None, 20, 118.6)]
)
def test_a_second_liquid_is_solved_or_named(has_one, bar, temperature):
    mix = {"nitrogen": 0.5, "methane": 0.15, "n-butane": 0.35}
    start, end = (three_phase_flash(mix, "PR", {}, T=t, P=1e5 * bar) for t in (200, temperature))
    assert (len(end.liquids), end.gas is not None) == (2, bar == 20)
    m, fs = flowsheet(mx.CubicProperties(components=list(mix), kij={}, second_liquid=has_one))
    fs.cooler = Heater(property_package=fs.fluid)
    feed(fs.cooler.inlet, mix, 200, 1e5 * bar)
    fs.cooler.heat_duty.fix(10 * (end.H() - start.H()))
    if not has_one:
        with pytest.raises(mx.NotConverged, match=r"two liquids.*second_liquid=True"):
            solved(m)
        return
    with pytest.warns(UserWarning):
        text, out = " ".join(solved(m).warnings), fs.cooler.control_volume.properties_out[0]
    assert out.temperature.value == pytest.approx(temperature, abs=2e-3)
    assert out.vapor_frac.value == pytest.approx(end.VF, abs=1e-4) and "second liquid" in text


@pytest.mark.parametrize(("temperature", "step"), [(219.2, -1), (234.1, 1)])
def test_a_state_just_inside_its_envelope_knows_on_which_side_it_leaves(temperature, step):
    """As the vapour of a drum is. At the colder of these dew points, it leaves by cooling."""
    gas = {"nitrogen": 0.01, "methane": 0.9, "ethane": 0.06, "propane": 0.022, "n-butane": 0.008}
    edge = brentq(lambda t: flash(gas, T=t, P=70e5).phase_count - 1.5, temperature, temperature + step, xtol=1e-5)
    m, state = state_of(mx.CubicProperties(components=list(gas), kij={}), gas, edge - 1e-3 * step, 70e5)
    assert state.switch[_HEADING].value == step
    outside = edge + 0.05 * step  # so near the critical point, the path of a long step hangs on the last digits
    state.temperature.fix(outside)
    assert pyo.check_optimal_termination(UncheckedSolver().solve(m))  # which starts nothing anew
    assert state.enth_mol.value == pytest.approx(flash(gas, T=outside, P=70e5).H(), abs=0.05)


def test_a_heater_on_a_table_of_heat_capacities():
    m, fs = flowsheet(mx.LiquidProperties(cp_table=[(300, 2000), (350, 4000), (400, 2000)]))
    fs.heater = Heater(property_package=fs.fluid)
    for var, number in zip(fs.heater.inlet.vars.values(), (2, 300, 1e5)):
        var.fix(number)
    fs.heater.heat_duty.fix(2 * (150e3 + 87.5e3))
    solved(m)
    assert_units_consistent(m)
    out = fs.heater.control_volume.properties_out[0]
    entropy = 2000 - 10000 * np.log(350 / 300) - 1000 + 18000 * np.log(375 / 350)  # of -10000 + 40 T, then 18000 - 40 T
    assert (out.temperature.value, pyo.value(out.entr_mass)) == pytest.approx((375, entropy))


@pytest.mark.parametrize(
    ("package", "words"),
    [
        (lambda: mx.CoolPropMixtureProperties(components=["methane"]), "two components or more"),
        (lambda: mx.CoolPropMixtureProperties(components=["air", "water"]), "'air' is a blend"),
        (lambda: mx.CubicProperties(components=list(WET), phase="Vap", aqueous_phase=True), "a second liquid needs"),
        (lambda: mx.LiquidProperties(), "needs a fluid or a cp_table"),
        (lambda: mx.LiquidProperties(cp_table=[(350, 2000), (300, 2000)]), "rising temperatures"),
    ],
)
def test_bad_packages_are_refused(package, words):
    with pytest.raises(mx.InvalidInput, match=words):
        flowsheet(package())
