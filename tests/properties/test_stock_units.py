"""Our packages in IDAES's own unit models."""

import pyomo.environ as pyo
import pytest
from CoolProp.CoolProp import PropsSI
from idaes.core import FlowsheetBlock
from idaes.core.util.initialization import propagate_state
from idaes.models.unit_models import Compressor, Flash, Heater, Mixer, PressureChanger, Separator, Turbine
from idaes.models.unit_models.mixer import MomentumMixingType
from idaes.models.unit_models.pressure_changer import ThermodynamicAssumption
from pyomo.network import Arc
from reference import flash

from mshx_eo import CoolPropProperties, CubicProperties, patch_idaes, solve_flowsheet

MIX = {"methane": 0.5, "ethane": 0.3, "n-butane": 0.2}


@pytest.fixture
def fs():
    with patch_idaes():
        m = pyo.ConcreteModel()
        m.fs = FlowsheetBlock(dynamic=False)
        m.fs.mix = CubicProperties(components=list(MIX), kij={})
        m.fs.pure = CubicProperties(components=["propane"], kij={})
        yield m.fs


def feed(port, temperature, pressure, flow=10):
    port.flow_mol.fix(flow)
    port.temperature.fix(temperature)
    port.pressure.fix(pressure)
    for name, fraction in MIX.items():
        port.mole_frac_comp[0, name].fix(fraction)


@pytest.fixture(params=["initialize", "initializer"])
def start(request):
    if request.param == "initialize":
        return lambda unit: unit.initialize()
    return lambda unit: unit.default_initializer().initialize(unit)


def test_heater_boils_a_mixture(fs, start):
    fs.unit = Heater(property_package=fs.mix)
    feed(fs.unit.inlet, 150, 20e5)
    fs.unit.heat_duty.fix(10 * (flash(MIX, T=330, P=20e5).H() - flash(MIX, T=150, P=20e5).H()))
    start(fs.unit)
    solve_flowsheet(fs.model())
    assert fs.unit.outlet.temperature[0].value == pytest.approx(330, abs=2e-3)


@pytest.mark.parametrize(
    ("kind", "p_in", "p_out"), [(Compressor, 5e5, 20e5), (Compressor, 10e5, 150e5), (Turbine, 20e5, 2e5)]
)
def test_isentropic_machines(fs, start, kind, p_in, p_out):
    fs.unit = kind(property_package=fs.mix)
    feed(fs.unit.inlet, 320, p_in)
    fs.unit.outlet.pressure.fix(p_out)
    fs.unit.efficiency_isentropic.fix(0.8)
    start(fs.unit)
    solve_flowsheet(fs.model())
    inlet = flash(MIX, T=320, P=p_in)
    ideal = 10 * (flash(MIX, S=inlet.S(), P=p_out).H() - inlet.H())
    assert fs.unit.work_mechanical[0].value == pytest.approx(
        ideal / 0.8 if kind is Compressor else ideal * 0.8, rel=1e-4
    )


def test_valve_flashes_a_pure_liquid(fs, start):
    fs.unit = PressureChanger(property_package=fs.pure, thermodynamic_assumption=ThermodynamicAssumption.adiabatic)
    liquid = flash({"propane": 1}, T=300, P=15e5)
    fs.unit.inlet.flow_mol.fix(10)
    fs.unit.inlet.enth_mol.fix(liquid.H())
    fs.unit.inlet.pressure.fix(15e5)
    fs.unit.outlet.pressure.fix(2e5)
    start(fs.unit)
    solve_flowsheet(fs.model())
    outlet, exact = fs.unit.control_volume.properties_out[0], flash({"propane": 1}, H=liquid.H(), P=2e5)
    assert (outlet.temperature.value, outlet.vapor_frac.value) == pytest.approx((exact.T, exact.VF), rel=1e-5)


def test_steam_turbine_on_coolprop(fs, start):
    fs.steam = CoolPropProperties(fluid="water", temperature_range=(300, 750), pressure_range=(0.4e5, 25e5))
    fs.unit = Turbine(property_package=fs.steam)
    h, s = (PropsSI(key, "T", 600, "P", 20e5, "water") for key in ("Hmolar", "Smolar"))
    fs.unit.inlet.flow_mol.fix(10)
    fs.unit.inlet.enth_mol.fix(h)
    fs.unit.inlet.pressure.fix(20e5)
    fs.unit.outlet.pressure.fix(0.5e5)
    fs.unit.efficiency_isentropic.fix(0.9)
    start(fs.unit)
    solve_flowsheet(fs.model())
    assert fs.unit.work_mechanical[0].value == pytest.approx(
        9 * (PropsSI("Hmolar", "Smolar", s, "P", 0.5e5, "water") - h), rel=1e-4
    )


@pytest.mark.slow
def test_flash_with_a_liquid_recycle(fs, start):
    """Recycling part of the liquid to an isothermal flash leaves its products as they were."""
    fs.mixer = Mixer(
        property_package=fs.mix, inlet_list=["fresh", "back"], momentum_mixing_type=MomentumMixingType.none
    )
    fs.drum = Flash(property_package=fs.mix)
    fs.tee = Separator(property_package=fs.mix, outlet_list=["back", "product"])
    fs.a = Arc(source=fs.mixer.outlet, destination=fs.drum.inlet)
    fs.b = Arc(source=fs.drum.liq_outlet, destination=fs.tee.inlet)
    fs.c = Arc(source=fs.tee.back, destination=fs.mixer.back)
    pyo.TransformationFactory("network.expand_arcs").apply_to(fs.model())
    feed(fs.mixer.fresh, 300, 20e5)
    propagate_state(source=fs.mixer.fresh, destination=fs.mixer.back)
    fs.mixer.outlet.pressure.fix(20e5)
    fs.drum.deltaP.fix(0)
    fs.drum.control_volume.properties_out[0].temperature.fix(250)
    fs.tee.split_fraction[0, "back"].fix(0.6)
    for unit, arc in ((fs.mixer, fs.a), (fs.drum, fs.b), (fs.tee, fs.c)):
        start(unit)
        propagate_state(arc)
    solve_flowsheet(fs.model())
    exact = flash(MIX, T=250, P=20e5)
    assert pyo.value(fs.drum.vap_outlet.flow_mol[0]) == pytest.approx(10 * exact.VF, rel=1e-5)
    assert [fs.tee.product.mole_frac_comp[0, name].value for name in MIX] == pytest.approx(exact.liquid0.zs, abs=1e-5)
    assert fs.drum.heat_duty[0].value == pytest.approx(10 * (exact.H() - flash(MIX, T=300, P=20e5).H()), rel=1e-4)


def test_a_state_that_wanders_into_the_envelope_is_caught(fs):
    """Started above the cricondenbar, the outlet has no boundary to follow."""
    fs.unit = Heater(property_package=fs.mix)
    feed(fs.unit.inlet, 280, 200e5)
    fs.unit.heat_duty.fix(0)
    fs.unit.initialize()
    fs.unit.inlet.pressure.fix(60e5)
    fs.unit.heat_duty.fix(5000)
    solve_flowsheet(fs.model())
    exact = flash(MIX, H=flash(MIX, T=280, P=60e5).H() + 500, P=60e5)
    assert exact.phase_count == 2
    assert fs.unit.outlet.temperature[0].value == pytest.approx(exact.T, abs=2e-3)


def test_a_pure_fluid_may_enter_by_its_temperature(fs, start):
    fs.co2 = CoolPropProperties(fluid="CO2", temperature_range=(400, 850), pressure_range=(75e5, 250e5))
    fs.turbine = Turbine(property_package=fs.co2)
    inlet = fs.turbine.control_volume.properties_in[0]
    for var, number in ((inlet.flow_mol, 1), (inlet.temperature, 700), (inlet.pressure, 200e5)):
        var.fix(number)
    fs.turbine.outlet.pressure.fix(90e5)
    fs.turbine.efficiency_isentropic.fix(1)
    start(fs.turbine)
    expected = PropsSI("T", "S", PropsSI("S", "T", 700, "P", 200e5, "CO2"), "P", 90e5, "CO2")
    assert fs.turbine.control_volume.properties_out[0].temperature.value == pytest.approx(expected, abs=0.01)
    assert not inlet.enth_mol.fixed
