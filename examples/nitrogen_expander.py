"""Minimise the net power of a nitrogen-expander liquefier with two exchangers.

Compressed nitrogen is precooled in the warm exchanger, expands, and returns through both exchangers
against 100 mol/s of natural gas. The optimiser moves its flow, its pressures and two temperatures.
"""

import logging

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.core.util.initialization import propagate_state
from idaes.models.unit_models import Compressor, Turbine
from pyomo.network import Arc

from mshx_eo import CubicProperties, MultiStreamExchanger, patch_idaes, solve_flowsheet

GAS = {"methane": 0.92, "ethane": 0.06, "propane": 0.02}


def build():
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    fs.gas = CubicProperties(components=list(GAS))
    fs.nitrogen = CubicProperties(components=["nitrogen"], state_vars="FTPx", temperature_range=(70, 1000))
    gas, returning = {"kind": "hot", "property_package": fs.gas}, {"kind": "cold", "property_package": fs.nitrogen}
    fs.warm = MultiStreamExchanger(
        streams={"gas": gas, "high": returning | {"kind": "hot"}, "low": returning}, zones=20
    )
    fs.cold = MultiStreamExchanger(streams={"gas": gas, "low": returning}, zones=30)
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
    given = (
        *((fs.warm.gas_inlet.flow_mol, 100), (fs.warm.gas_inlet.pressure, 70e5)),
        *((fs.warm.gas_inlet.temperature, 298.15), (fs.warm.high_inlet.temperature, 298.15)),
        (fs.cold.gas_outlet.temperature, 120),
        *((fs.expander.efficiency_isentropic, 0.85), (fs.compressor.efficiency_isentropic, 0.8)),
    )
    for var, number in given:
        var.fix(number)
    return m


def decisions(fs):
    """Each with its guess and its bounds."""
    return (
        (fs.warm.high_inlet.flow_mol[0], 700, (100, 3000)),
        (fs.warm.high_inlet.pressure[0], 60e5, (20e5, 100e5)),
        (fs.expander.outlet.pressure[0], 6e5, (2e5, 12e5)),
        (fs.warm.high_outlet.temperature[0], 195, (150, 260)),
        (fs.warm.gas_outlet.temperature[0], 200, (130, 280)),
    )


def initialize(fs):
    for var, guess, _ in decisions(fs):
        var.fix(guess)
    propagate_state(source=fs.warm.high_inlet, destination=fs.expander.inlet)
    propagate_state(source=fs.warm.gas_inlet, destination=fs.cold.gas_inlet)
    fs.expander.inlet.temperature[0].value = fs.warm.high_outlet.temperature[0].value
    fs.cold.gas_inlet.temperature[0].value = fs.warm.gas_outlet.temperature[0].value
    for unit, arc in ((fs.expander, fs.to_cold), (fs.cold, fs.to_warm), (fs.warm, fs.to_suction)):
        unit.initialize(outlvl=logging.ERROR)
        propagate_state(arc)
    fs.compressor.outlet.pressure.fix(fs.warm.high_inlet.pressure[0].value)
    fs.compressor.initialize(outlvl=logging.ERROR)
    fs.compressor.outlet.pressure.unfix()


def optimise(m):
    fs = m.fs
    for var, _, bounds in decisions(fs):
        var.unfix()
        var.bounds = bounds
    fs.warm.limit_approach(3)
    fs.cold.limit_approach(3)
    fs.power = pyo.Objective(expr=fs.compressor.work_mechanical[0] + fs.expander.work_mechanical[0])
    return solve_flowsheet(m)


if __name__ == "__main__":
    with patch_idaes():
        model = build()
        initialize(model.fs)
        results = optimise(model)
    print(f"net power {pyo.value(model.fs.power) / 1e3:.0f} kW")
    for var, *_ in decisions(model.fs):
        print(f"{var.name} = {var.value:.5g}")
    for name, result in results.items():
        print(f"{name}: approach {result.min_approach:.2f} K at {result.pinch.place}, UA {result.ua / 1e3:.0f} kW/K")
