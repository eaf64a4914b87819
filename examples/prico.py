"""Minimise the compressor power of a single-mixed-refrigerant (PRICO) LNG cycle.

    python examples/prico.py [--ua W_PER_K] [--json]

1 kmol/s of gas at 55 bar, and the condensing refrigerant, are cooled from 298.15 to 118.15 K.
The optimiser moves the refrigerant's flow, composition and both pressures, from a naive guess.
"""

import argparse
import json
import logging

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.core.util.initialization import propagate_state
from idaes.models.unit_models import Compressor, PressureChanger
from idaes.models.unit_models.pressure_changer import ThermodynamicAssumption
from pyomo.network import Arc

from mshx_eo import CubicProperties, MultiStreamExchanger, patch_idaes, solve_flowsheet

GAS = {"nitrogen": 0.028, "methane": 0.897, "ethane": 0.055, "propane": 0.018, "n-butane": 0.002}
WARM, COLD = 298.15, 118.15


def build():
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    fs.srk = CubicProperties(components=list(GAS), eos="SRK", kij={}, temperature_range=(60, 600))
    kinds = {"gas": "hot", "high": "hot", "low": "cold"}
    fs.exchanger = MultiStreamExchanger(
        streams={name: {"kind": kind, "property_package": fs.srk} for name, kind in kinds.items()}
    )
    fs.valve = PressureChanger(property_package=fs.srk, thermodynamic_assumption=ThermodynamicAssumption.adiabatic)
    fs.compressor = Compressor(property_package=fs.srk)
    fs.to_valve = Arc(source=fs.exchanger.high_outlet, destination=fs.valve.inlet)
    fs.to_boiling = Arc(source=fs.valve.outlet, destination=fs.exchanger.low_inlet)
    fs.to_suction = Arc(source=fs.exchanger.low_outlet, destination=fs.compressor.inlet)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    # The aftercooler returns the refrigerant at the warm temperature, so only pressure closes the loop.
    fs.discharge = pyo.Constraint(expr=fs.compressor.outlet.pressure[0] == fs.exchanger.high_inlet.pressure[0])
    fs.compressor.efficiency_isentropic.fix(0.8)

    fix_port(fs.exchanger.gas_inlet, 1000, GAS, 55e5)
    for name in ("gas", "high"):
        fs.exchanger.streams[name].properties_in[0].temperature.fix(WARM)
        fs.exchanger.streams[name].properties_out[0].temperature.fix(COLD)
    return m


def fix_port(port, flow, composition, pressure):
    port.flow_mol.fix(flow)
    port.pressure.fix(pressure)
    for name, fraction in composition.items():
        port.mole_frac_comp[0, name].fix(fraction)


def initialize(fs, flow, composition, p_low, p_high):
    """Walk round the cycle once. The curves may cross at this point."""
    fix_port(fs.exchanger.high_inlet, flow, composition, p_high)
    fs.valve.outlet.pressure.fix(p_low)
    propagate_state(source=fs.exchanger.high_inlet, destination=fs.valve.inlet)
    fs.valve.inlet.temperature[0].value = COLD
    fs.valve.initialize(outlvl=logging.ERROR)
    propagate_state(fs.to_boiling)
    fs.exchanger.initialize()
    propagate_state(fs.to_suction)
    fs.compressor.outlet.pressure.fix(p_high)
    fs.compressor.initialize(outlvl=logging.ERROR)
    fs.compressor.outlet.pressure.unfix()


def optimise(m, approach=1.2, ua=None):
    fs = m.fs
    refrigerant, p_low = fs.exchanger.high_inlet, fs.valve.outlet.pressure[0]
    limits = [(refrigerant.flow_mol[0], (1e3, 1e4)), (refrigerant.pressure[0], (10e5, 50e5)), (p_low, (1e5, 9e5))]
    for var, bounds in limits + [(z, (0, 0.7)) for z in refrigerant.mole_frac_comp.values()]:
        var.unfix()
        var.bounds = bounds
    fs.whole = pyo.Constraint(expr=sum(refrigerant.mole_frac_comp.values()) == 1)
    fs.dry_suction = pyo.Constraint(expr=fs.exchanger.streams["low"].properties_out[0].quality >= 1)
    fs.exchanger.limit_approach(approach)
    fs.power = pyo.Objective(expr=fs.compressor.work_mechanical[0] / (1e6 * pyo.units.W))
    result = solve_flowsheet(m)["fs.exchanger"]
    if ua:  # UA means nothing while the curves cross, so its limit takes over from a design that works
        fs.exchanger.ua.setub(ua)
        fs.exchanger.limit_approach(0.05)
        result = solve_flowsheet(m)["fs.exchanger"]
    return result


def design(fs, result):
    refrigerant = fs.exchanger.high_inlet
    return {
        "power": fs.compressor.work_mechanical[0].value,
        "refrigerant_flow": refrigerant.flow_mol[0].value,
        "composition": {name: refrigerant.mole_frac_comp[0, name].value for name in GAS},
        "p_low": fs.valve.outlet.pressure[0].value,
        "p_high": refrigerant.pressure[0].value,
        "min_approach": result.min_approach,
        "ua": result.ua,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--ua", type=float, help="limit UA (W/K) in place of the 1.2 K approach")
    parser.add_argument("--json", action="store_true", help="print one JSON object, in SI")
    options = parser.parse_args()
    with patch_idaes():
        model = build()
        initialize(model.fs, flow=3000, composition=dict.fromkeys(GAS, 0.2), p_low=3e5, p_high=30e5)
        found = design(model.fs, optimise(model, ua=options.ua))
    print(json.dumps(found, indent=2) if options.json else "\n".join(f"{key}: {x}" for key, x in found.items()))
