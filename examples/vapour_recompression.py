"""Optimise the pressures of a flash with vapour recompression together with its heat exchanger network.

An LPG feed is partly boiled, and its vapour is compressed and condensed against it. Designed alone, the process takes
the least power that delivers its product, so the vapour condenses barely above the boiling feed. Designed with its
network, it spends more power to save area and steam.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Compressor, Flash, Heater
from pyomo.network import Arc

import mshx_eo as mx

FEED, FLOW, VAPOUR_SHARE = {"propane": 0.5, "n-butane": 0.5}, 200, 0.6
POWER_PRICE = 25e-9 * 8000 * 3600  # USD a year for each watt, at 25 USD/GJ with the compressor's capital
UTILITIES = [
    mx.Utility(name="steam", kind="hot", t_supply=420, h=5000, price="LP steam"),
    mx.Utility(name="water", kind="cold", t_supply=288, t_target=298, h=3000, price="cooling water"),
]
COST = mx.Costs(exchanger=(30_000, 1500, 0.8), annual_factor=0.25)
DT_MIN, FILM = 3, 1200


def build():
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    lpg = fs.lpg = mx.CubicProperties(components=list(FEED), temperature_range=(250, 450))
    fs.boiler, fs.condenser, fs.cooler = (Heater(property_package=lpg) for _ in range(3))
    fs.drum, fs.compressor = Flash(property_package=lpg), Compressor(property_package=lpg)
    pipes = {
        "boiled": (fs.boiler.outlet, fs.drum.inlet),
        "vapour": (fs.drum.vap_outlet, fs.compressor.inlet),
        "discharge": (fs.compressor.outlet, fs.condenser.inlet),
        "bottoms": (fs.drum.liq_outlet, fs.cooler.inlet),
    }
    fs.pipe = Arc(list(pipes), directed=True, rule=lambda _, name: pipes[name])
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)

    feed = fs.boiler.inlet
    for var, number in ((feed.flow_mol, FLOW), (feed.pressure, 13e5), (feed.temperature, 295)):
        var.fix(number)
    for name, fraction in FEED.items():
        feed.mole_frac_comp[0, name].fix(fraction)
    fs.boiler.control_volume.properties_out[0].vapor_frac.fix(VAPOUR_SHARE)
    fs.drum.heat_duty.fix(0)
    fs.drum.deltaP.fix(0)
    fs.compressor.outlet.pressure.fix(17e5)
    fs.compressor.efficiency_isentropic.fix(0.75)
    for unit in (fs.condenser, fs.cooler):
        unit.outlet.temperature.fix(305)
    fs.power_cost = pyo.Expression(expr=POWER_PRICE * fs.compressor.work_mechanical[0] / pyo.units.W)
    return m


def decisions(fs):
    """The drum is rated for 14 bar, and the light product must leave at 16 bar or more."""
    return [(fs.boiler.inlet.pressure[0], (9e5, 14e5)), (fs.compressor.outlet.pressure[0], (16e5, 32e5))]


def pose(fs):
    kinds = {fs.boiler: "cold", fs.condenser: "hot", fs.cooler: "hot"}
    streams = [mx.UnitStream(unit, kind, h=FILM) for unit, kind in kinds.items()]
    fs.network = mx.Superstructure(streams=streams, utilities=UTILITIES, cost=COST, dt_min=DT_MIN)
    fs.annual_cost = pyo.Objective(expr=fs.power_cost + fs.network.total_annual_cost)


def optimise(m):
    """Yields the total annual cost, the pressures and the verified network: first in sequence, then all at once."""
    fs = m.fs
    mx.initialize_flowsheet(m)
    for var, bounds in decisions(fs):
        var.unfix()
        var.bounds = bounds
    fs.power_alone = pyo.Objective(expr=fs.power_cost)
    mx.solve_flowsheet(m)

    fs.power_alone.deactivate()
    pose(fs)
    for together in (False, True):
        for var, _ in decisions(fs):
            var.fixed = not together
        mx.solve_flowsheet(m)
        network = fs.network.rating()
        yield pyo.value(fs.power_cost) + network.total_annual_cost, [var.value for var, _ in decisions(fs)], network


if __name__ == "__main__":
    model = build()
    outcomes = dict(zip(("process first", "optimised together"), optimise(model)))
    for label, (cost, (drum, discharge), network) in outcomes.items():
        print(f"{label}: {cost:,.0f} USD/yr, drum at {drum / 1e5:.1f} bar, discharge at {discharge / 1e5:.1f} bar")
        print(network.table()[["hot", "cold", "duty", "area", "min_approach"]].round(2).to_string(), end="\n\n")
