"""Part propylene from propane with a heat pump, for the least power.

The overhead is compressed until it condenses in the column's own reboiler. A trim cooler takes out what is left,
against cooling water. A lower pressure makes the split easier, but the water and the compressor's size set a limit.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Compressor, Heater, PressureChanger, Separator
from idaes.models.unit_models.pressure_changer import ThermodynamicAssumption
from pyomo.network import Arc

import mshx_eo as mx

FEED = {"propylene": 0.72, "propane": 0.28}
STAGES, FLOW = 150, 120  # mol/s
PURITY, LOST = 0.995, 0.04  # propylene in the two products
COLDEST = 303.15  # K that the cooling water can reach
MOST_SUCTION = 2.3  # m3/s


def build():
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    fluid = fs.fluid = mx.CubicProperties(components=list(FEED), temperature_range=(220, 420))
    column = fs.column = mx.Column(
        property_package=fluid,
        stages=STAGES,
        feeds={"reflux": 1, "feed": 105, "boiled": STAGES},
        draws={"sump": (STAGES - 1, "liquid")},
    )
    sides = {name: {"kind": kind, "property_package": fluid} for name, kind in (("overhead", "hot"), ("sump", "cold"))}
    fs.reboiler = mx.MultiStreamExchanger(streams=sides)
    fs.compressor, fs.trim = Compressor(property_package=fluid), Heater(property_package=fluid)
    fs.tee = Separator(property_package=fluid, outlet_list=["product", "reflux"])
    fs.valve = PressureChanger(property_package=fluid, thermodynamic_assumption=ThermodynamicAssumption.adiabatic)
    pipes = {
        "overhead": (column.top, fs.compressor.inlet),
        "discharge": (fs.compressor.outlet, fs.reboiler.overhead_inlet),
        "to trim cooler": (fs.reboiler.overhead_outlet, fs.trim.inlet),
        "condensate": (fs.trim.outlet, fs.tee.inlet),
        "to valve": (fs.tee.reflux, fs.valve.inlet),
        "reflux": (fs.valve.outlet, column.reflux),
        "sump": (column.sump, fs.reboiler.sump_inlet),
        "boiled": (fs.reboiler.sump_outlet, column.boiled),
    }
    fs.pipe = Arc(list(pipes), directed=True, rule=lambda _, name: pipes[name])
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)

    feed = column.feed
    for var, number in ((feed.flow_mol, FLOW), (feed.pressure, 18e5), (feed.temperature, 308)):
        var.fix(number)
    for name, fraction in FEED.items():
        feed.mole_frac_comp[0, name].fix(fraction)
    column.pressure_drop.fix(400)
    column.draw_fraction.fix(1)
    # The two purities settle the reflux and the reboiler's duty.
    fs.tee.product.mole_frac_comp[0, "propylene"].fix(PURITY)
    column.bottom.mole_frac_comp[0, "propylene"].fix(LOST)
    fs.compressor.efficiency_isentropic.fix(0.8)
    fs.let_down = pyo.Constraint(expr=fs.valve.outlet.pressure[0] == column.top_pressure[0])
    for (var, _), start in zip(decisions(fs), (11e5, 18e5, 2)):
        var.fix(start)
    return m


def decisions(fs):
    return [
        (fs.column.top_pressure[0], (6e5, 13e5)),
        (fs.compressor.outlet.pressure[0], (13.2e5, 21e5)),
        (fs.trim.control_volume.properties_out[0].subcooling, (0.5, 8)),
    ]


def pose(fs):
    fs.reboiler.limit_approach(5)
    fs.cooling_water = pyo.Constraint(expr=fs.trim.outlet.temperature[0] >= COLDEST)
    fs.frame = pyo.Constraint(expr=fs.compressor.control_volume.properties_in[0].flow_vol <= MOST_SUCTION)
    fs.megawatts = pyo.Objective(expr=fs.compressor.work_mechanical[0] / 1e6)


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
