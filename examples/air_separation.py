"""Make oxygen from air in a double column, with the least energy for each tonne.

Air is cooled to its dew point and parted in the high-pressure column. Its nitrogen condenses against the boiling oxygen
of the low-pressure column, and is the reflux of both. A part of the air is expanded straight into the upper column, to
make up for the heat that leaks in and for the liquid that is drawn off.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Compressor, Heater, PressureChanger, Separator, Turbine
from idaes.models.unit_models.pressure_changer import ThermodynamicAssumption
from pyomo.network import Arc

import mshx_eo as mx

AIR = {"nitrogen": 0.7812, "argon": 0.0093, "oxygen": 0.2095}
FLOW, LIQUID_OXYGEN = 1000, 2  # mol/s
PURITY, AMBIENT, HEAT_LEAK = 0.995, 298.15, 60e3
LOWER, UPPER = 30, 50  # stages


def build():
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    air = fs.air = mx.CubicProperties(components=list(AIR), temperature_range=(60, 650))
    hot, cold = ({"kind": kind, "property_package": air} for kind in ("hot", "cold"))
    fs.compressor, fs.cooler = Compressor(property_package=air), Heater(property_package=air)
    fs.intake = Separator(property_package=air, outlet_list=["main", "expanding"])
    fs.expander = Turbine(property_package=air)
    main = fs.exchanger = mx.MultiStreamExchanger(streams={"air": hot, "expanding": hot, "oxygen": cold, "waste": cold})
    fs.subcooler = mx.MultiStreamExchanger(streams={"reflux": hot, "rich": hot, "waste": cold})
    fs.condenser = mx.MultiStreamExchanger(streams={"nitrogen": hot, "oxygen": cold})
    lower = fs.lower = mx.Column(property_package=air, stages=LOWER, feeds={"reflux": 1, "air": LOWER})
    upper = fs.upper = mx.Column(
        property_package=air,
        stages=UPPER,
        feeds={"reflux": 1, "rich": 16, "expanded": 18, "boiled": UPPER},
        draws={"sump": (UPPER - 1, "liquid"), "oxygen": (UPPER, "vapor")},
    )
    fs.tee = Separator(property_package=air, outlet_list=["lower", "upper"])
    adiabatic = ThermodynamicAssumption.adiabatic
    fs.valve = PressureChanger(["reflux", "rich"], property_package=air, thermodynamic_assumption=adiabatic)
    pipes = {
        "discharge": (fs.compressor.outlet, fs.cooler.inlet),
        "air": (fs.cooler.outlet, fs.intake.inlet),
        "main air": (fs.intake.main, main.air_inlet),
        "cold air": (main.air_outlet, lower.air),
        "side air": (fs.intake.expanding, main.expanding_inlet),
        "to expander": (main.expanding_outlet, fs.expander.inlet),
        "expanded": (fs.expander.outlet, upper.expanded),
        "nitrogen": (lower.top, fs.condenser.nitrogen_inlet),
        "condensed": (fs.condenser.nitrogen_outlet, fs.tee.inlet),
        "lower reflux": (fs.tee.lower, lower.reflux),
        "to subcooler": (fs.tee.upper, fs.subcooler.reflux_inlet),
        "cold reflux": (fs.subcooler.reflux_outlet, fs.valve["reflux"].inlet),
        "upper reflux": (fs.valve["reflux"].outlet, upper.reflux),
        "rich liquid": (lower.bottom, fs.subcooler.rich_inlet),
        "cold rich liquid": (fs.subcooler.rich_outlet, fs.valve["rich"].inlet),
        "upper feed": (fs.valve["rich"].outlet, upper.rich),
        "sump": (upper.sump, fs.condenser.oxygen_inlet),
        "boiled": (fs.condenser.oxygen_outlet, upper.boiled),
        "oxygen": (upper.oxygen, main.oxygen_inlet),
        "waste": (upper.top, fs.subcooler.waste_inlet),
        "warmed waste": (fs.subcooler.waste_outlet, main.waste_inlet),
    }
    fs.pipe = Arc(list(pipes), directed=True, rule=lambda _, name: pipes[name])
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)

    intake = fs.compressor.inlet
    for var, number in ((intake.flow_mol, FLOW), (intake.pressure, 101325), (intake.temperature, AMBIENT)):
        var.fix(number)
    for name, fraction in AIR.items():
        intake.mole_frac_comp[0, name].fix(fraction)
    fs.compressor.efficiency_isentropic.fix(0.85)
    fs.expander.efficiency_isentropic.fix(0.85)
    fs.cooler.outlet.temperature.fix(AMBIENT)
    main.heat_leak.fix(HEAT_LEAK)
    fs.condenser.streams["nitrogen"].properties_out[0].quality.fix(-0.002)
    upper.top_pressure.fix(1.25e5)
    upper.pressure_drop.fix(250)
    upper.draw_fraction[0, "sump"].fix(1)
    upper.oxygen.mole_frac_comp[0, "oxygen"].fix(PURITY)
    upper.bottom.flow_mol.fix(LIQUID_OXYGEN)
    fs.pressures = pyo.ConstraintList()
    fs.pressures.add(lower.top_pressure[0] == fs.compressor.outlet.pressure[0])
    for unit, stage in ((fs.valve["reflux"], 1), (fs.valve["rich"], 16), (fs.expander, 18)):
        fs.pressures.add(unit.outlet.pressure[0] == upper.pressure[0, stage])
    fs.warm_end = pyo.Constraint(expr=main.oxygen_outlet.temperature[0] == main.waste_outlet.temperature[0])
    for (var, _), start in zip(decisions(fs), (5.6e5, 0.1, 160, 0.45, 88, 96)):
        var.fix(start)
    return m


def decisions(fs):
    return [
        (fs.compressor.outlet.pressure[0], (4.5e5, 6.5e5)),
        (fs.intake.split_fraction[0, "expanding"], (0.04, 0.2)),
        (fs.exchanger.expanding_outlet.temperature[0], (130, 200)),
        (fs.tee.split_fraction[0, "upper"], (0.35, 0.52)),
        (fs.subcooler.reflux_outlet.temperature[0], (80, 92)),
        (fs.subcooler.rich_outlet.temperature[0], (90, 97)),
    ]


def pose(fs):
    fs.condenser.limit_approach(1.2)
    fs.subcooler.limit_approach(2)
    fs.exchanger.limit_approach(2)
    tonnes = sum(fs.upper.component(f"{name}_state")[0].flow_mass for name in ("oxygen", "bottom")) / 1e3
    kilowatts = (fs.compressor.work_mechanical[0] + fs.expander.work_mechanical[0]) / 1e3
    fs.energy = pyo.Objective(expr=kilowatts / (3600 * tonnes))


if __name__ == "__main__":
    model = build()
    mx.initialize_flowsheet(model)
    for var, bounds in decisions(model.fs):
        var.unfix()
        var.bounds = bounds
    pose(model.fs)
    result = mx.solve_flowsheet(model)
    print(f"{result.objective:.1f} kWh for each tonne of oxygen")
    print(result.stream_table().to_string(), result.marginal_costs().to_string(), sep="\n\n")
