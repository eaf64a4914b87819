"""Recover 90% of the ethane in a natural gas, with the least power to send the rest on.

The chilled gas is parted in a drum. Most of its vapour is expanded into the demethaniser, and the rest is condensed
by the overhead to serve as reflux. The column has no reboiler of its own: three draws take their heat from the feed.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Compressor, Flash, PressureChanger, Separator, Turbine
from idaes.models.unit_models.pressure_changer import ThermodynamicAssumption
from pyomo.network import Arc

import mshx_eo as mx

GAS = {"nitrogen": 0.005, "methane": 0.885, "ethane": 0.065, "propane": 0.028, "isobutane": 0.007, "n-butane": 0.01}
FLOW, PIPELINE = 1500, 62e5  # mol/s and Pa
RECOVERY, METHANE_IN_ETHANE = 0.9, 0.015
REBOILERS = {"upper": 12, "lower": 16, "last": 19}  # the stage of each draw, which returns to the stage below


def build():
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    gas = fs.gas = mx.CubicProperties(components=list(GAS), temperature_range=(120, 500))
    hot, cold = ({"kind": kind, "property_package": gas} for kind in ("hot", "cold"))
    box = fs.exchanger = mx.MultiStreamExchanger(
        streams={"feed": hot, "residue": cold} | dict.fromkeys(REBOILERS, cold)
    )
    fs.subcooler = mx.MultiStreamExchanger(streams={"reflux": hot, "overhead": cold})
    column = fs.demethaniser = mx.Column(
        property_package=gas,
        stages=20,
        feeds={"reflux": 1, "expanded": 6, "condensate": 9}
        | {f"{name}_return": n + 1 for name, n in REBOILERS.items()},
        draws={name: (stage, "liquid") for name, stage in REBOILERS.items()},
    )
    fs.drum, fs.tee = Flash(property_package=gas), Separator(property_package=gas, outlet_list=["expander", "reflux"])
    fs.expander, fs.compressor = Turbine(property_package=gas), Compressor(property_package=gas)
    adiabatic = ThermodynamicAssumption.adiabatic
    fs.valve = PressureChanger(["reflux", "condensate"], property_package=gas, thermodynamic_assumption=adiabatic)
    pipes = {
        "chilled gas": (box.feed_outlet, fs.drum.inlet),
        "drum vapour": (fs.drum.vap_outlet, fs.tee.inlet),
        "drum liquid": (fs.drum.liq_outlet, fs.valve["condensate"].inlet),
        "condensate": (fs.valve["condensate"].outlet, column.condensate),
        "expander feed": (fs.tee.expander, fs.expander.inlet),
        "expanded": (fs.expander.outlet, column.expanded),
        "warm reflux": (fs.tee.reflux, fs.subcooler.reflux_inlet),
        "cold reflux": (fs.subcooler.reflux_outlet, fs.valve["reflux"].inlet),
        "reflux": (fs.valve["reflux"].outlet, column.reflux),
        "overhead": (column.top, fs.subcooler.overhead_inlet),
        "residue": (fs.subcooler.overhead_outlet, box.residue_inlet),
        "suction": (box.residue_outlet, fs.compressor.inlet),
    }
    for name in REBOILERS:
        pipes[f"{name} draw"] = column.component(name), box.component(f"{name}_inlet")
        pipes[f"{name} return"] = box.component(f"{name}_outlet"), column.component(f"{name}_return")
    fs.pipe = Arc(list(pipes), directed=True, rule=lambda _, name: pipes[name])
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)

    feed = box.feed_inlet
    for var, number in ((feed.flow_mol, FLOW), (feed.pressure, PIPELINE), (feed.temperature, 308)):
        var.fix(number)
    for name, fraction in GAS.items():
        feed.mole_frac_comp[0, name].fix(fraction)
    fs.drum.heat_duty.fix(0)
    fs.drum.deltaP.fix(0)
    fs.expander.efficiency_isentropic.fix(0.85)
    fs.compressor.efficiency_isentropic.fix(0.78)
    fs.compressor.outlet.pressure.fix(PIPELINE)
    column.draw_fraction.fix(1)
    fs.pressures = pyo.ConstraintList()
    for unit in (fs.expander, *fs.valve.values()):
        fs.pressures.add(unit.outlet.pressure[0] == column.top_pressure[0])
    # This settles the duty of the last reboiler.
    product = column.bottom.mole_frac_comp
    fs.product = pyo.Constraint(expr=product[0, "methane"] == METHANE_IN_ETHANE * product[0, "ethane"])
    for (var, _), start in zip(decisions(fs), (23e5, 232, 0.3, 180, 4e5, 3e5)):
        var.fix(start)
    return m


def decisions(fs):
    return [
        (fs.demethaniser.top_pressure[0], (16e5, 30e5)),
        (fs.exchanger.feed_outlet.temperature[0], (218, 250)),
        (fs.tee.split_fraction[0, "reflux"], (0.15, 0.45)),
        (fs.subcooler.reflux_outlet.temperature[0], (165, 200)),
        (fs.exchanger.streams["upper"].duty[0], (5e4, 1.5e6)),
        (fs.exchanger.streams["lower"].duty[0], (5e4, 5e5)),
    ]


def pose(fs):
    fs.exchanger.limit_approach(3)
    fs.subcooler.limit_approach(2)
    recovered = fs.demethaniser.bottom_state[0].flow_mol_comp["ethane"] / (FLOW * GAS["ethane"])
    fs.recovery = pyo.Constraint(expr=recovered >= RECOVERY)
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
    print(model.fs.demethaniser.profile().to_string(), result.marginal_costs().to_string(), sep="\n\n")
