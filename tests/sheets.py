"""Short ways to build flowsheets."""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import PressureChanger
from idaes.models.unit_models.pressure_changer import ThermodynamicAssumption
from pyomo.network import Arc

import mshx_eo as mx


def empty():
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    return m, m.fs


def exchanger(**packages):
    """Streams whose names begin with h are hot."""
    return mx.MultiStreamExchanger(
        streams={
            name: {"kind": "hot" if name[0] == "h" else "cold", "property_package": p} for name, p in packages.items()
        }
    )


def valve(package):
    return PressureChanger(property_package=package, thermodynamic_assumption=ThermodynamicAssumption.adiabatic)


def connect(m, *pairs):
    m.fs.pipe = Arc(range(len(pairs)), directed=True, rule=lambda _, i: pairs[i])
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)


def inlet(unit, name=None):
    return (unit.streams[name] if name else unit.control_volume).properties_in[0]


def outlet(unit, name=None):
    return (unit.streams[name] if name else unit.control_volume).properties_out[0]


def feed(state, flow, temperature, pressure, fractions=None):
    for var, number in zip(state.define_state_vars().values(), [flow] if flow else []):
        var.fix(number)
    state.temperature.fix(temperature)
    state.pressure.fix(pressure)
    for name, fraction in (fractions or {}).items():
        state.mole_frac_comp[name].fix(fraction)


def water_exchanger():
    """1 kg/s at 360 K against 2 kg/s at 300 K, at 4 kJ/kg/K. It lacks one specification."""
    m, fs = empty()
    fs.water = mx.ConstantCpProperties(cp_mass=4000)
    fs.unit = exchanger(h=fs.water, c=fs.water)
    feed(inlet(fs.unit, "h"), 1, 360, 2e5)
    feed(inlet(fs.unit, "c"), 2, 300, 2e5)
    return m, fs
