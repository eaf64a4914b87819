"""Maximise the efficiency of a supercritical CO2 recompression cycle, for a given total UA of its recuperators.

One CoolProp package covers the whole loop, from just above the critical point to the turbine inlet. The optimiser
shares out the UA, and chooses the recompressed fraction and the low pressure.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Compressor, Heater, Mixer, MomentumMixingType, Separator, Turbine
from pyomo.network import Arc

import mshx_eo as mx

TOTAL_UA = 1e6  # W/K


def build():
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    co2 = fs.co2 = mx.CoolPropProperties(fluid="CO2", temperature_range=(295, 950), pressure_range=(74e5, 230e5))
    sides = {"exhaust": {"kind": "hot", "property_package": co2}, "feed": {"kind": "cold", "property_package": co2}}
    fs.hot, fs.cool = mx.MultiStreamExchanger(streams=sides), mx.MultiStreamExchanger(streams=sides)
    fs.source, fs.sink = Heater(property_package=co2), Heater(property_package=co2)
    fs.main, fs.recompressor = Compressor(property_package=co2), Compressor(property_package=co2)
    fs.turbine = Turbine(property_package=co2)
    fs.split = Separator(property_package=co2, outlet_list=["cooled", "recompressed"])
    fs.join = Mixer(property_package=co2, momentum_mixing_type=MomentumMixingType.equality)
    pipes = {
        "turbine inlet": (fs.source.outlet, fs.turbine.inlet),
        "exhaust": (fs.turbine.outlet, fs.hot.exhaust_inlet),
        "exhaust between": (fs.hot.exhaust_outlet, fs.cool.exhaust_inlet),
        "exhaust spent": (fs.cool.exhaust_outlet, fs.split.inlet),
        "to sink": (fs.split.cooled, fs.sink.inlet),
        "main suction": (fs.sink.outlet, fs.main.inlet),
        "main discharge": (fs.main.outlet, fs.cool.feed_inlet),
        "main warmed": (fs.cool.feed_outlet, fs.join.inlet_1),
        "side suction": (fs.split.recompressed, fs.recompressor.inlet),
        "side discharge": (fs.recompressor.outlet, fs.join.inlet_2),
        "feed between": (fs.join.outlet, fs.hot.feed_inlet),
        "to source": (fs.hot.feed_outlet, fs.source.inlet),
    }
    fs.pipe = Arc(list(pipes), directed=True, rule=lambda _, name: pipes[name])
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)

    fs.turbine.inlet.flow_mol.fix(1500)
    fs.turbine.inlet.pressure.fix(220e5)
    fs.turbine.control_volume.properties_in[0].temperature.fix(873.15)
    fs.turbine.outlet.pressure.fix(85e5)
    fs.sink.control_volume.properties_out[0].temperature.fix(308.15)
    fs.split.split_fraction[0, "recompressed"].fix(0.25)
    fs.turbine.efficiency_isentropic.fix(0.9)
    for compressor, recuperator in ((fs.main, fs.cool), (fs.recompressor, fs.hot)):
        compressor.efficiency_isentropic.fix(0.87)
        recuperator.ua.fix(TOTAL_UA / 2)
    mx.remove_redundant_balances(m)
    return m


def decisions(fs):
    return [
        (fs.split.split_fraction[0, "recompressed"], (0.1, 0.5)),
        (fs.turbine.outlet.pressure[0], (76e5, 100e5)),
        (fs.hot.ua[0], (0.2 * TOTAL_UA, 0.8 * TOTAL_UA)),
        (fs.cool.ua[0], (0.2 * TOTAL_UA, 0.8 * TOTAL_UA)),
    ]


def pose(fs):
    fs.total_ua = pyo.Constraint(expr=fs.hot.ua[0] + fs.cool.ua[0] == TOTAL_UA)
    work = sum(machine.work_mechanical[0] for machine in (fs.turbine, fs.main, fs.recompressor))
    fs.efficiency = pyo.Objective(expr=-work / fs.source.heat_duty[0], sense=pyo.maximize)


if __name__ == "__main__":
    model = build()
    mx.initialize_flowsheet(model)
    for var, bounds in decisions(model.fs):
        var.unfix()
        var.bounds = bounds
    pose(model.fs)
    result = mx.solve_flowsheet(model)
    print(f"efficiency {result.objective:.2%}")
    print(result.stream_table().to_string(), result.marginal_costs().to_string(), sep="\n\n")
