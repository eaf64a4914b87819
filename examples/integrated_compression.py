"""Optimise a two-stage compressor together with its heat integration and dt_min.

The coolers' heat can boil a stream of LPG. Designed alone, the compressor shares its pressure ratio equally
and intercools fully, for the least power. Designed with the network, it runs hotter and saves steam.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Compressor, Heater
from pyomo.network import Arc

from mshx_eo import CostTradeOff, CubicProperties, Utility, initialize_flowsheet, solve_flowsheet

POWER_PRICE = 12e-9 * 8000 * 3600  # USD a year for each watt, at 12 USD/GJ
UTILITIES = [
    Utility(name="steam", kind="hot", t_supply=480, price="HP steam"),
    Utility(name="water", kind="cold", t_supply=285, t_target=295, price="cooling water"),
]


def build():
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    fs.gas = CubicProperties(components=["methane"], phase="Vap", state_vars="FTPx")
    fs.lpg = CubicProperties(components=["n-butane", "n-pentane"])
    fs.first, fs.second = Compressor(property_package=fs.gas), Compressor(property_package=fs.gas)
    fs.intercooler, fs.aftercooler = Heater(property_package=fs.gas), Heater(property_package=fs.gas)
    fs.boiler = Heater(property_package=fs.lpg)
    train = [fs.first, fs.intercooler, fs.second, fs.aftercooler]
    fs.pipes = Arc(range(3), rule=lambda _, i: {"source": train[i].outlet, "destination": train[i + 1].inlet})
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)

    for port, flow, pressure in ((fs.first.inlet, 300, 10e5), (fs.boiler.inlet, 90, 20e5)):
        port.flow_mol.fix(flow)
        port.temperature.fix(310)
        port.pressure.fix(pressure)
    fs.boiler.inlet.mole_frac_comp.fix(0.5)
    for unit, pressure in ((fs.first, 25e5), (fs.second, 70e5)):
        unit.outlet.pressure.fix(pressure)
        unit.efficiency_isentropic.fix(0.78)
    for unit, temperature in ((fs.intercooler, 315), (fs.aftercooler, 315), (fs.boiler, 425)):
        unit.outlet.temperature.fix(temperature)
    fs.discharge = pyo.Constraint([0, 2], rule=lambda _, i: train[i].outlet.temperature[0] <= 460)
    fs.power_cost = pyo.Expression(
        expr=POWER_PRICE * (fs.first.work_mechanical[0] + fs.second.work_mechanical[0]) / pyo.units.W
    )
    return m


def decisions(fs):
    return [(fs.first.outlet.pressure[0], (11e5, 65e5)), (fs.intercooler.outlet.temperature[0], (315, 400))]


def pose(fs):
    fs.network = CostTradeOff(streams=[fs.intercooler, fs.aftercooler, fs.boiler], utilities=UTILITIES, bounds=(2, 18))
    fs.network.initialize()
    fs.annual_cost = pyo.Objective(expr=fs.power_cost + fs.network.total_annual_cost)


def optimise(m):
    """Yields the total annual cost and the design: first in sequence, then all at once."""
    fs = m.fs
    initialize_flowsheet(m)
    for var, bounds in decisions(fs):
        var.unfix()
        var.bounds = bounds
    fs.power_alone = pyo.Objective(expr=fs.power_cost)
    solve_flowsheet(m)

    fs.power_alone.deactivate()
    pose(fs)
    for together in (False, True):
        for var, _ in decisions(fs):
            var.fixed = not together
        fs.network.initialize()
        solve_flowsheet(m)
        exact, (pressure, temperature) = fs.network.exact_cost(), (var.value for var, _ in decisions(fs))
        design = {"interstage pressure": pressure, "intercooled to": temperature, "dt_min": exact.dt_min}
        yield pyo.value(fs.power_cost) + exact.total_annual_cost, design


if __name__ == "__main__":
    model = build()
    outcomes = dict(zip(("optimised, then integrated", "optimised together"), optimise(model)))
    for label, (cost, design) in outcomes.items():
        print(f"{label}: {cost:,.0f} USD/yr with", ", ".join(f"{key} {x:.4g}" for key, x in design.items()))
