"""Minimise the net power of a nitrogen-expander liquefier with two exchangers.

Compressed nitrogen is precooled in the warm exchanger, expands, and returns through both exchangers
against 100 mol/s of natural gas. The optimiser moves its flow, its pressures and two temperatures.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Compressor, Turbine
from pyomo.network import Arc

import mshx_eo as mx

GAS = {"methane": 0.92, "ethane": 0.06, "propane": 0.02}


def build():
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    fs.gas = mx.CubicProperties(components=list(GAS))
    fs.nitrogen = mx.CubicProperties(components=["nitrogen"], temperature_range=(70, 1000))
    gas, returning = {"kind": "hot", "property_package": fs.gas}, {"kind": "cold", "property_package": fs.nitrogen}
    fs.warm = mx.MultiStreamExchanger(
        streams={"gas": gas, "high": returning | {"kind": "hot"}, "low": returning}, zones=20
    )
    fs.cold = mx.MultiStreamExchanger(streams={"gas": gas, "low": returning}, zones=30)
    fs.expander, fs.compressor = Turbine(property_package=fs.nitrogen), Compressor(property_package=fs.nitrogen)
    fs.gas_on = Arc(source=fs.warm.gas_outlet, destination=fs.cold.gas_inlet)
    fs.to_expander = Arc(source=fs.warm.high_outlet, destination=fs.expander.inlet)
    fs.to_cold = Arc(source=fs.expander.outlet, destination=fs.cold.low_inlet)
    fs.to_warm = Arc(source=fs.cold.low_outlet, destination=fs.warm.low_inlet)
    fs.to_suction = Arc(source=fs.warm.low_outlet, destination=fs.compressor.inlet)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    fs.discharge = pyo.Constraint(expr=fs.compressor.outlet.pressure[0] == fs.warm.high_inlet.pressure[0])

    for name, fraction in GAS.items():
        fs.warm.gas_inlet.mole_frac_comp[0, name].fix(fraction)
    for name, flow, pressure in (("gas", 100, 70e5), ("high", 700, 60e5)):
        feed = fs.warm.streams[name].properties_in[0]
        feed.flow_mol.fix(flow)
        feed.pressure.fix(pressure)
        feed.temperature.fix(298.15)
    fs.warm.gas_outlet.temperature.fix(200)
    fs.warm.streams["high"].properties_out[0].temperature.fix(195)
    fs.cold.gas_outlet.temperature.fix(120)
    fs.expander.outlet.pressure.fix(6e5)
    fs.expander.efficiency_isentropic.fix(0.85)
    fs.compressor.efficiency_isentropic.fix(0.8)
    return m


def decisions(fs):
    """A discharge below 28 bar would lead to a second optimum, which is 2% worse."""
    return [
        (fs.warm.high_inlet.flow_mol[0], (400, 1500)),
        (fs.warm.high_inlet.pressure[0], (40e5, 100e5)),
        (fs.expander.outlet.pressure[0], (2e5, 12e5)),
        (fs.warm.streams["high"].properties_out[0].temperature, (150, 260)),
        (fs.warm.gas_outlet.temperature[0], (130, 280)),
    ]


def pose(fs):
    fs.warm.limit_approach(3)
    fs.cold.limit_approach(3)
    fs.megawatts = pyo.Objective(expr=(fs.compressor.work_mechanical[0] + fs.expander.work_mechanical[0]) / 1e6)


if __name__ == "__main__":
    model = build()
    mx.initialize_flowsheet(model)
    for var, bounds in decisions(model.fs):
        var.unfix()
        var.bounds = bounds
    pose(model.fs)
    result = mx.solve_flowsheet(model)
    print(f"{result.objective:.3f} MW")
    print(result.stream_table().to_string(), result.marginal_costs().to_string(), sep="\n\n")
