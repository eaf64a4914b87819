"""Maximise the COP of a transcritical CO2 heat pump that heats 1 kg/s of water from 20 to 70 °C.

The CO2 boils at 2 °C and is cooled above its critical pressure, all on one CoolProp package. The pinch of the gas
cooler lies inside it, where the heat capacity peaks, and that sets the best discharge pressure.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Compressor, Heater, PressureChanger
from idaes.models.unit_models.pressure_changer import ThermodynamicAssumption
from pyomo.network import Arc

import mshx_eo as mx


def build():
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    co2 = fs.co2 = mx.CoolPropProperties(fluid="CO2", temperature_range=(250, 480), pressure_range=(25e5, 140e5))
    fs.water = mx.ConstantCpProperties(cp_mass=4180)
    high, low = {"kind": "hot", "property_package": co2}, {"kind": "cold", "property_package": co2}
    fs.gas_cooler = mx.MultiStreamExchanger(streams={"co2": high, "water": low | {"property_package": fs.water}})
    fs.internal = mx.MultiStreamExchanger(streams={"high": high, "low": low})
    fs.compressor, fs.evaporator = Compressor(property_package=co2), Heater(property_package=co2)
    fs.valve = PressureChanger(property_package=co2, thermodynamic_assumption=ThermodynamicAssumption.adiabatic)
    pipes = {
        "discharge": (fs.compressor.outlet, fs.gas_cooler.co2_inlet),
        "cooled": (fs.gas_cooler.co2_outlet, fs.internal.high_inlet),
        "subcooled": (fs.internal.high_outlet, fs.valve.inlet),
        "let down": (fs.valve.outlet, fs.evaporator.inlet),
        "boiled": (fs.evaporator.outlet, fs.internal.low_inlet),
        "suction": (fs.internal.low_outlet, fs.compressor.inlet),
    }
    fs.pipe = Arc(list(pipes), directed=True, rule=lambda _, name: pipes[name])
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)

    water = fs.gas_cooler.water_inlet
    for var, number in ((water.flow_mass, 1), (water.pressure, 3e5), (water.temperature, 293.15)):
        var.fix(number)
    fs.gas_cooler.water_outlet.temperature.fix(343.15)  # this settles the flow of CO2
    boiled = fs.evaporator.control_volume.properties_out[0]
    boiled.temperature.fix(275.15)  # and this its low pressure
    boiled.quality.fix(0.99)
    fs.compressor.outlet.pressure.fix(110e5)
    fs.compressor.efficiency_isentropic.fix(0.72)
    fs.gas_cooler.streams["co2"].properties_out[0].temperature.fix(303)
    fs.internal.streams["low"].properties_out[0].temperature.fix(285)
    mx.remove_redundant_balances(m)
    return m


def decisions(fs):
    return [
        (fs.compressor.outlet.pressure[0], (80e5, 130e5)),
        (fs.gas_cooler.streams["co2"].properties_out[0].temperature, (294, 315)),
        (fs.internal.streams["low"].properties_out[0].temperature, (277, 300)),
    ]


def pose(fs):
    fs.gas_cooler.limit_approach(3)
    fs.internal.limit_approach(5)
    fs.cop = pyo.Objective(expr=fs.gas_cooler.duty[0] / fs.compressor.work_mechanical[0], sense=pyo.maximize)


if __name__ == "__main__":
    model = build()
    mx.initialize_flowsheet(model)
    for var, bounds in decisions(model.fs):
        var.unfix()
        var.bounds = bounds
    pose(model.fs)
    result = mx.solve_flowsheet(model)
    print(f"COP {result.objective:.3f}")
    print(result.stream_table().to_string(), result.marginal_costs().to_string(), sep="\n\n")
