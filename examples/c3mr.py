"""Minimise the power of a propane-precooled mixed-refrigerant (C3MR) LNG plant.

Boiling propane cools 1 kmol/s of gas and the mixed refrigerant, which partly condenses. A drum divides it: the liquid
serves the warm bundle, and the vapour the cold one. Both refrigerants run in closed loops.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Compressor, Flash, Heater, Mixer, MomentumMixingType, PressureChanger
from idaes.models.unit_models.pressure_changer import ThermodynamicAssumption
from pyomo.network import Arc

import mshx_eo as mx

GAS = {"nitrogen": 0.03, "methane": 0.89, "ethane": 0.06, "propane": 0.02}
REFRIGERANT = {"nitrogen": 0.08, "methane": 0.42, "ethane": 0.32, "propane": 0.18}  # a guess
AMBIENT, PRECOOLED, BETWEEN, LNG = 298.15, 238, 150, 116


def build():
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    fs.mix = mx.CubicProperties(components=list(GAS), temperature_range=(80, 550))
    fs.propane = mx.CubicProperties(components=["propane"], temperature_range=(200, 450))
    hot, cold = {"kind": "hot", "property_package": fs.mix}, {"kind": "cold", "property_package": fs.mix}
    boiling = {"kind": "cold", "property_package": fs.propane}
    fs.chiller = mx.MultiStreamExchanger(streams={"gas": hot, "mix": hot, "propane": boiling})
    fs.warm = mx.MultiStreamExchanger(streams={"gas": hot, "light": hot, "heavy": hot, "shell": cold})
    fs.cold = mx.MultiStreamExchanger(streams={"gas": hot, "light": hot, "shell": cold})
    fs.drum = Flash(property_package=fs.mix)
    fs.join = Mixer(property_package=fs.mix, momentum_mixing_type=MomentumMixingType.equality)
    throttle = {"thermodynamic_assumption": ThermodynamicAssumption.adiabatic}
    fs.valve = PressureChanger(["light", "heavy"], property_package=fs.mix, **throttle)
    fs.stage, fs.cooler = Compressor([1, 2], property_package=fs.mix), Heater([1, 2], property_package=fs.mix)
    fs.propane_valve = PressureChanger(property_package=fs.propane, **throttle)
    fs.propane_stage, fs.condenser = Compressor(property_package=fs.propane), Heater(property_package=fs.propane)
    pipes = {
        "precooled gas": (fs.chiller.gas_outlet, fs.warm.gas_inlet),
        "liquefied gas": (fs.warm.gas_outlet, fs.cold.gas_inlet),
        "precooled mix": (fs.chiller.mix_outlet, fs.drum.inlet),
        "heavy": (fs.drum.liq_outlet, fs.warm.heavy_inlet),
        "heavy subcooled": (fs.warm.heavy_outlet, fs.valve["heavy"].inlet),
        "heavy let down": (fs.valve["heavy"].outlet, fs.join.inlet_1),
        "light": (fs.drum.vap_outlet, fs.warm.light_inlet),
        "light condensed": (fs.warm.light_outlet, fs.cold.light_inlet),
        "light subcooled": (fs.cold.light_outlet, fs.valve["light"].inlet),
        "light let down": (fs.valve["light"].outlet, fs.cold.shell_inlet),
        "light returning": (fs.cold.shell_outlet, fs.join.inlet_2),
        "shell": (fs.join.outlet, fs.warm.shell_inlet),
        "suction": (fs.warm.shell_outlet, fs.stage[1].inlet),
        "first discharge": (fs.stage[1].outlet, fs.cooler[1].inlet),
        "intercooled": (fs.cooler[1].outlet, fs.stage[2].inlet),
        "second discharge": (fs.stage[2].outlet, fs.cooler[2].inlet),
        "mix": (fs.cooler[2].outlet, fs.chiller.mix_inlet),
        "propane suction": (fs.chiller.propane_outlet, fs.propane_stage.inlet),
        "propane discharge": (fs.propane_stage.outlet, fs.condenser.inlet),
        "propane condensed": (fs.condenser.outlet, fs.propane_valve.inlet),
        "propane let down": (fs.propane_valve.outlet, fs.chiller.propane_inlet),
    }
    fs.pipe = Arc(list(pipes), directed=True, rule=lambda _, name: pipes[name])
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)

    for name, flow, pressure, fractions in (("gas", 1000, 62e5, GAS), ("mix", 1800, 45e5, REFRIGERANT)):
        feed = fs.chiller.streams[name].properties_in[0]
        feed.flow_mol.fix(flow)
        feed.pressure.fix(pressure)
        feed.temperature.fix(AMBIENT)
        for component, fraction in fractions.items():
            feed.mole_frac_comp[component].fix(fraction)
        fs.chiller.streams[name].properties_out[0].temperature.fix(PRECOOLED)
    fs.warm.gas_outlet.temperature.fix(BETWEEN)
    fs.together = pyo.ConstraintList()
    for outlet in (fs.warm.light_outlet, fs.warm.heavy_outlet):
        fs.together.add(outlet.temperature[0] == fs.warm.gas_outlet.temperature[0])
    fs.cold.gas_outlet.temperature.fix(LNG)
    fs.cold.light_outlet.temperature.fix(LNG)
    fs.drum.heat_duty.fix(0)
    fs.drum.deltaP.fix(0)
    fs.valve["light"].outlet.pressure.fix(3e5)
    fs.stage[1].outlet.pressure.fix(15e5)
    fs.cooler[1].outlet.temperature.fix(AMBIENT)
    for machine in (*fs.stage.values(), fs.propane_stage):
        machine.efficiency_isentropic.fix(0.8)

    # The propane's flow follows from the chiller's duty, and its pressure from the need to condense.
    condensate = fs.condenser.control_volume.properties_out[0]
    condensate.temperature.fix(AMBIENT)
    condensate.quality.fix(-0.01)
    fs.propane_valve.outlet.pressure.fix(1.2e5)
    fs.chiller.streams["propane"].properties_out[0].quality.fix(1.01)
    mx.remove_redundant_balances(m)
    return m


def decisions(fs):
    mix = fs.chiller.mix_inlet
    return [
        (mix.flow_mol[0], (1000, 3000)),
        (mix.pressure[0], (30e5, 60e5)),
        (fs.stage[1].outlet.pressure[0], (8e5, 24e5)),
        (fs.valve["light"].outlet.pressure[0], (1.5e5, 6e5)),
        (fs.warm.gas_outlet.temperature[0], (130, 180)),
        *((mix.mole_frac_comp[0, name], (max(z - 0.1, 0), z + 0.1)) for name, z in REFRIGERANT.items()),
    ]


def pose(fs):
    fs.whole = pyo.Constraint(expr=sum(fs.chiller.mix_inlet.mole_frac_comp.values()) == 1)
    fs.dry_suction = pyo.Constraint(expr=fs.warm.streams["shell"].properties_out[0].quality >= 1)
    fs.warm.limit_approach(3)
    fs.cold.limit_approach(3)
    machines = *fs.stage.values(), fs.propane_stage
    fs.megawatts = pyo.Objective(expr=sum(machine.work_mechanical[0] for machine in machines) / 1e6)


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
