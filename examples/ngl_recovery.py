"""Recover propane and heavier from 500 mol/s of gas with a turbo-expander, for the least net power.

The feed is chilled against its own residue gas and condensate. What stays vapour expands, drops more liquid, and
returns through the cold box to be recompressed.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Compressor, Flash, PressureChanger, Turbine
from idaes.models.unit_models.pressure_changer import ThermodynamicAssumption
from pyomo.network import Arc

import mshx_eo as mx

FEED = {"methane": 0.84, "ethane": 0.08, "propane": 0.05, "n-butane": 0.02, "n-pentane": 0.01}
FLOW, PIPELINE = 500, 55e5


def build():
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    gas = fs.gas = mx.CubicProperties(components=list(FEED), temperature_range=(130, 550))
    kinds = {"feed": "hot", "residue": "cold", "condensate": "cold"}
    fs.cold_box = mx.MultiStreamExchanger(
        streams={name: {"kind": kind, "property_package": gas} for name, kind in kinds.items()}
    )
    fs.drum = Flash(["high", "low"], property_package=gas)
    fs.expander, fs.recompressor = Turbine(property_package=gas), Compressor(property_package=gas)
    fs.valve = PressureChanger(property_package=gas, thermodynamic_assumption=ThermodynamicAssumption.adiabatic)
    pipes = {
        "chilled": (fs.cold_box.feed_outlet, fs.drum["high"].inlet),
        "vapour": (fs.drum["high"].vap_outlet, fs.expander.inlet),
        "expanded": (fs.expander.outlet, fs.drum["low"].inlet),
        "residue": (fs.drum["low"].vap_outlet, fs.cold_box.residue_inlet),
        "suction": (fs.cold_box.residue_outlet, fs.recompressor.inlet),
        "condensate": (fs.drum["high"].liq_outlet, fs.valve.inlet),
        "let down": (fs.valve.outlet, fs.cold_box.condensate_inlet),
    }
    fs.pipe = Arc(list(pipes), directed=True, rule=lambda _, name: pipes[name])
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)

    feed = fs.cold_box.feed_inlet
    for var, number in ((feed.flow_mol, FLOW), (feed.pressure, PIPELINE), (feed.temperature, 300)):
        var.fix(number)
    for name, fraction in FEED.items():
        feed.mole_frac_comp[0, name].fix(fraction)
    fs.cold_box.feed_outlet.temperature.fix(245)
    fs.one_warm_end = pyo.Constraint(
        expr=fs.cold_box.residue_outlet.temperature[0] == fs.cold_box.condensate_outlet.temperature[0]
    )
    for drum in fs.drum.values():
        drum.heat_duty.fix(0)
        drum.deltaP.fix(0)
    fs.expander.outlet.pressure.fix(20e5)
    fs.one_pressure = pyo.Constraint(expr=fs.valve.outlet.pressure[0] == fs.expander.outlet.pressure[0])
    fs.recompressor.outlet.pressure.fix(PIPELINE)
    fs.expander.efficiency_isentropic.fix(0.83)
    fs.recompressor.efficiency_isentropic.fix(0.8)
    return m


def decisions(fs):
    """Low-temperature carbon steel sets the coldest that the first drum may be."""
    return [(fs.cold_box.feed_outlet.temperature[0], (228, 275)), (fs.expander.outlet.pressure[0], (8e5, 45e5))]


def pose(fs):
    residue = fs.cold_box.residue_inlet
    lost = residue.flow_mol[0] * residue.mole_frac_comp[0, "propane"] / (FLOW * FEED["propane"])
    fs.propane_lost = pyo.Constraint(expr=lost <= 0.12)
    fs.cold_box.limit_approach(3)
    # Methane and ethane that condense come back from the stabiliser, and take the same work a mole to recompress.
    # If that were left out, it would pay to condense the whole feed.
    sales_gas = FLOW * (FEED["methane"] + FEED["ethane"])
    recompression = fs.recompressor.work_mechanical[0] * sales_gas / residue.flow_mol[0]
    fs.megawatts = pyo.Objective(expr=(recompression + fs.expander.work_mechanical[0]) / 1e6)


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
