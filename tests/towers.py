"""Columns for the tests."""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from pyomo.network import Arc

import mshx_eo as mx

LPG = {"ethane": 0.001, "propane": 0.399, "isobutane": 0.2, "n-butane": 0.3, "n-pentane": 0.1}
AIR = {"nitrogen": 0.7812, "argon": 0.0093, "oxygen": 0.2095}
BOTH_ENDS = {"condenser": "total", "reboiler": True}


def flowsheet(components, kind=mx.CubicProperties):
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    fs.fluid = kind(components=list(components), temperature_range=(70, 600))
    return m, fs


def feed(states, flow, fractions, pressure, **thermal):
    state = states[0]
    for name, number in ({"flow_mol": flow, "pressure": pressure} | thermal).items():
        if number is not None:
            getattr(state, name).fix(number)
    for name, fraction in fractions.items() if len(fractions) > 1 else ():
        state.mole_frac_comp[name].fix(fraction)


def column(stages=32, fractions=LPG, pressure=16e5, kind=mx.CubicProperties, quality=0.001, at=None, **settings):
    """A column with 100 mol/s of one feed, which lacks only the specifications of its ends."""
    m, fs = flowsheet(fractions, kind)
    feeds = {"feed": at or stages // 2}
    tower = fs.tower = mx.Column(property_package=fs.fluid, stages=stages, feeds=feeds, **(BOTH_ENDS | settings))
    feed(tower.feed_state, 100, fractions, pressure, quality=quality)
    tower.top_pressure.fix(pressure)
    return m, tower


def purity(port, name, fraction):
    port.mole_frac_comp[0, name].fix(fraction)


def depropaniser(stages=32):
    m, tower = column(stages)
    purity(tower.top, "propane", 0.99)
    purity(tower.bottom, "propane", 0.01)
    return m, tower


def connect(m, *pairs):
    m.fs.pipe = Arc(range(len(pairs)), directed=True, rule=lambda _, n: pairs[n])
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)


def solved(m):
    mx.initialize_flowsheet(m)
    return mx.solve_flowsheet(m)
