"""Minimise the power of a dual-mixed-refrigerant (DMR) LNG plant.

A heavy refrigerant precools 1 kmol/s of gas, the light refrigerant and itself. The light one then liquefies the gas.
The optimiser chooses both recipes, all pressures, and the temperature at which one cycle hands over to the other.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Compressor, Heater, PressureChanger
from idaes.models.unit_models.pressure_changer import ThermodynamicAssumption
from pyomo.network import Arc

import mshx_eo as mx

GAS = {"nitrogen": 0.015, "methane": 0.91, "ethane": 0.055, "propane": 0.02}
GUESSES = {
    "light": {"nitrogen": 0.1, "methane": 0.4, "ethane": 0.35, "propane": 0.15},
    "heavy": {"ethane": 0.45, "propane": 0.2, "n-butane": 0.35},
}
AMBIENT, LNG = 298.15, 116


def build():
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    light = fs.light = mx.CubicProperties(components=list(GAS), temperature_range=(80, 600))
    heavy = fs.heavy = mx.CubicProperties(components=list(GUESSES["heavy"]), temperature_range=(150, 600))

    def exchanger(boiling, **cooled):
        streams = {name: {"kind": "hot", "property_package": package} for name, package in cooled.items()}
        return mx.MultiStreamExchanger(streams=streams | {"shell": {"kind": "cold", "property_package": boiling}})

    fs.precooler = exchanger(heavy, gas=light, light=light, heavy=heavy)
    fs.liquefier = exchanger(light, gas=light, light=light)
    throttle = {"thermodynamic_assumption": ThermodynamicAssumption.adiabatic}
    fs.light_valve = PressureChanger(property_package=light, **throttle)
    fs.heavy_valve = PressureChanger(property_package=heavy, **throttle)
    fs.light_stage, fs.heavy_stage = Compressor(property_package=light), Compressor(property_package=heavy)
    fs.light_cooler, fs.heavy_cooler = Heater(property_package=light), Heater(property_package=heavy)
    pipes = {
        "gas precooled": (fs.precooler.gas_outlet, fs.liquefier.gas_inlet),
        "heavy": (fs.heavy_cooler.outlet, fs.precooler.heavy_inlet),
        "heavy subcooled": (fs.precooler.heavy_outlet, fs.heavy_valve.inlet),
        "heavy let down": (fs.heavy_valve.outlet, fs.precooler.shell_inlet),
        "heavy suction": (fs.precooler.shell_outlet, fs.heavy_stage.inlet),
        "heavy discharge": (fs.heavy_stage.outlet, fs.heavy_cooler.inlet),
        "light": (fs.light_cooler.outlet, fs.precooler.light_inlet),
        "light precooled": (fs.precooler.light_outlet, fs.liquefier.light_inlet),
        "light subcooled": (fs.liquefier.light_outlet, fs.light_valve.inlet),
        "light let down": (fs.light_valve.outlet, fs.liquefier.shell_inlet),
        "light suction": (fs.liquefier.shell_outlet, fs.light_stage.inlet),
        "light discharge": (fs.light_stage.outlet, fs.light_cooler.inlet),
    }
    fs.pipe = Arc(list(pipes), directed=True, rule=lambda _, name: pipes[name])
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)

    fs.handover = pyo.Var(initialize=225, units=pyo.units.K)
    fs.handover.fix()
    fs.together = pyo.ConstraintList()
    for name, flow, pressure in (("gas", 1000, 60e5), ("light", 1400, 35e5), ("heavy", 1100, 22e5)):
        stream = fs.precooler.streams[name]
        stream.properties_in[0].flow_mol.fix(flow)
        stream.properties_in[0].pressure.fix(pressure)
        stream.properties_in[0].temperature.fix(AMBIENT)
        for component, fraction in GUESSES.get(name, GAS).items():
            stream.properties_in[0].mole_frac_comp[component].fix(fraction)
        fs.together.add(stream.properties_out[0].temperature == fs.handover)
    fs.liquefier.gas_outlet.temperature.fix(LNG)
    fs.liquefier.light_outlet.temperature.fix(LNG)
    for valve, stage, pressure in ((fs.light_valve, fs.light_stage, 3e5), (fs.heavy_valve, fs.heavy_stage, 2.5e5)):
        valve.outlet.pressure.fix(pressure)
        stage.efficiency_isentropic.fix(0.8)
    mx.remove_redundant_balances(m)
    return m


def decisions(fs):
    light, heavy = fs.precooler.light_inlet, fs.precooler.heavy_inlet
    return [
        (fs.handover, (205, 245)),
        (light.flow_mol[0], (900, 2200)),
        (light.pressure[0], (20e5, 50e5)),
        (fs.light_valve.outlet.pressure[0], (1.5e5, 6e5)),
        (heavy.flow_mol[0], (600, 2000)),
        (heavy.pressure[0], (10e5, 30e5)),
        (fs.heavy_valve.outlet.pressure[0], (1.2e5, 6e5)),
        *((light.mole_frac_comp[0, name], (max(z - 0.12, 0), z + 0.12)) for name, z in GUESSES["light"].items()),
        *((heavy.mole_frac_comp[0, name], (max(z - 0.2, 0), z + 0.2)) for name, z in GUESSES["heavy"].items()),
    ]


def pose(fs):
    fs.whole, fs.dry_suction = pyo.ConstraintList(), pyo.ConstraintList()
    for port, unit in ((fs.precooler.heavy_inlet, fs.precooler), (fs.precooler.light_inlet, fs.liquefier)):
        fs.whole.add(sum(port.mole_frac_comp.values()) == 1)
        fs.dry_suction.add(unit.streams["shell"].properties_out[0].quality >= 1)
        unit.limit_approach(3)
    fs.condensed = pyo.Constraint(expr=fs.precooler.streams["heavy"].properties_in[0].quality <= 0)
    fs.megawatts = pyo.Objective(expr=(fs.light_stage.work_mechanical[0] + fs.heavy_stage.work_mechanical[0]) / 1e6)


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
