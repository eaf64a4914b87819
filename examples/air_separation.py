"""Minimise the booster power of an air separation unit's main exchanger, with its expander.

Of 1 kmol/s of air at 6 bar, a part is boosted. Some of that condenses against pumped liquid oxygen, and the rest leaves
the exchanger midway to make cold in the expander. The columns are not modelled: their products are given, and one
energy balance says that the air must bring them what those products take away.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Compressor, Heater, Separator, Turbine
from pyomo.network import Arc

import mshx_eo as mx

AIR = {"nitrogen": 0.781, "argon": 0.009, "oxygen": 0.21}
OXYGEN = {"nitrogen": 0.001, "argon": 0.004, "oxygen": 0.995}
FLOW, OXYGEN_FLOW, AMBIENT = 1000, 200, 298.15
WASTE = {name: (FLOW * AIR[name] - OXYGEN_FLOW * OXYGEN[name]) / (FLOW - OXYGEN_FLOW) for name in AIR}
COLUMN_LEAK = 60e3  # W


def build():
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    air = fs.air = mx.CubicProperties(components=list(AIR), temperature_range=(60, 750))
    kinds = {"main": "hot", "condensing": "hot", "expanding": "hot", "oxygen": "cold", "waste": "cold"}
    box = fs.exchanger = mx.MultiStreamExchanger(
        streams={name: {"kind": kind, "property_package": air} for name, kind in kinds.items()}
    )
    fs.intake = Separator(property_package=air, outlet_list=["main", "boosted"])
    fs.tee = Separator(property_package=air, outlet_list=["condensing", "expanding"])
    fs.booster, fs.cooler = Compressor(property_package=air), Heater(property_package=air)
    fs.expander = Turbine(property_package=air)
    pipes = {
        "main": (fs.intake.main, box.main_inlet),
        "suction": (fs.intake.boosted, fs.booster.inlet),
        "discharge": (fs.booster.outlet, fs.cooler.inlet),
        "boosted": (fs.cooler.outlet, fs.tee.inlet),
        "condensing": (fs.tee.condensing, box.condensing_inlet),
        "expanding": (fs.tee.expanding, box.expanding_inlet),
        "side draw": (box.expanding_outlet, fs.expander.inlet),
    }
    fs.pipe = Arc(list(pipes), directed=True, rule=lambda _, name: pipes[name])
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)

    for port, flow, pressure, temperature, fractions in (
        (fs.intake.inlet, FLOW, 6e5, AMBIENT, AIR),
        (box.oxygen_inlet, OXYGEN_FLOW, 10e5, 94, OXYGEN),
        (box.waste_inlet, FLOW - OXYGEN_FLOW, 1.3e5, 97, WASTE),
    ):
        port.flow_mol.fix(flow)
        port.pressure.fix(pressure)
        port.temperature.fix(temperature)
        for name, fraction in fractions.items():
            port.mole_frac_comp[0, name].fix(fraction)
    box.condensing_inlet.flow_mol.fix(260)
    fs.booster.outlet.pressure.fix(28e5)
    fs.cooler.outlet.temperature.fix(AMBIENT)
    fs.expander.outlet.pressure.fix(6e5)
    fs.booster.efficiency_isentropic.fix(0.8)
    fs.expander.efficiency_isentropic.fix(0.85)
    box.expanding_outlet.temperature.fix(160)
    box.main_outlet.temperature.fix(104)
    box.oxygen_outlet.temperature.fix(293)
    box.waste_outlet.temperature.fix(293)

    def enthalpy(*states):
        return sum(state[0].flow_mol * state[0].enth_mol for state in states)

    fed = [box.streams[name].properties_out for name in ("main", "condensing")]
    products = [box.streams[name].properties_in for name in ("oxygen", "waste")]
    brought = enthalpy(*fed, fs.expander.control_volume.properties_out) + COLUMN_LEAK * pyo.units.W
    fs.columns = pyo.Constraint(expr=brought == enthalpy(*products))
    return m


def decisions(fs):
    box = fs.exchanger
    return [
        (box.condensing_inlet.flow_mol[0], (200, 400)),
        (fs.booster.outlet.pressure[0], (20e5, 35e5)),
        (box.expanding_outlet.temperature[0], (135, 220)),
        (box.main_outlet.temperature[0], (101, 115)),
        (box.oxygen_outlet.temperature[0], (285, 297)),
        (box.waste_outlet.temperature[0], (285, 297)),
    ]


def pose(fs):
    fs.exchanger.limit_approach(2)
    fs.dry_exhaust = pyo.Constraint(expr=fs.expander.control_volume.properties_out[0].quality >= 1)
    fs.megawatts = pyo.Objective(expr=(fs.booster.work_mechanical[0] + fs.expander.work_mechanical[0]) / 1e6)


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
