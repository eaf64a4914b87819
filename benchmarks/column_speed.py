"""A column beside a stack of stock units, beside itself with four times the stages, and beside NeqSim.

    pip install neqsim && python benchmarks/column_speed.py [stack] [stages] [neqsim] [air]

NeqSim needs Java. Each of our times is the median of three fresh processes. Imports are left out on both sides.
"""

import multiprocessing
import resource
import sys
import time
from statistics import median

import pyomo.environ as pyo
from exchanger_speed import fresh
from flowsheet_speed import ours
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Flash, Mixer
from idaes.models.unit_models.mixer import MomentumMixingType
from pyomo.network import Arc
from reference import flash

import mshx_eo as mx

LPG = {"ethane": 0.001, "propane": 0.399, "isobutane": 0.2, "n-butane": 0.3, "n-pentane": 0.1}
FLOW, FEED_PRESSURE, FEED_TEMPERATURE, TOP_PRESSURE, DROP = 100.0, 17e5, 340.0, 16e5, 700.0
DUTIES = -1.5e6, 2.2e6  # W of the condenser and the reboiler. A stack of flashes starts most easily from duties.
REPEATS, PATIENCE = 3, 120  # seconds that NeqSim gets for each of its methods
NEQSIM_METHODS = ("DIRECT_SUBSTITUTION", "INSIDE_OUT", "MATRIX_INSIDE_OUT", "NAPHTALI_SANDHOLM", "AUTO")


def flowsheet():
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.fluid = mx.CubicProperties(components=list(LPG), temperature_range=(230, 480))
    return m, m.fs


def fix_feed(port):
    for var, number in ((port.flow_mol, FLOW), (port.pressure, FEED_PRESSURE), (port.temperature, FEED_TEMPERATURE)):
        var.fix(number)
    for name, fraction in LPG.items():
        port.mole_frac_comp[0, name].fix(fraction)


def column(stages, condenser):
    m, fs = flowsheet()
    feeds = {"feed": stages // 2}
    tower = fs.tower = mx.Column(
        property_package=fs.fluid, stages=stages, feeds=feeds, condenser=condenser, reboiler=True
    )
    fix_feed(tower.feed)
    tower.top_pressure.fix(TOP_PRESSURE)
    return m, tower


def by_duties(stages):
    m, tower = column(stages, "partial")
    for stage, duty in zip((1, stages), DUTIES):
        tower.heat_duty[0, stage].fix(duty)
    return m, tower.top.flow_mol[0]


def by_purities(stages):
    m, tower = column(stages, "total")
    tower.pressure_drop.fix(DROP)
    tower.top.mole_frac_comp[0, "propane"].fix(0.99)
    tower.bottom.mole_frac_comp[0, "propane"].fix(0.01)
    return m, tower.reflux_ratio[0]


def by_reflux(stages):
    m, tower = column(stages, "total")
    tower.pressure_drop.fix(DROP)
    tower.reflux_ratio.fix(3)
    tower.bottom.mole_frac_comp[0, "propane"].fix(0.01)
    return m, tower.top.mole_frac_comp[0, "propane"]


def stack(stages):
    """The column of `by_duties`, as a mixer and a drum for each stage."""
    m, fs = flowsheet()
    fs.drum, pipes = Flash(range(1, stages + 1), property_package=fs.fluid), []
    for n, drum in fs.drum.items():
        sources = {"liquid": fs.drum[n - 1].liq_outlet} if n > 1 else {}
        sources |= {"vapor": fs.drum[n + 1].vap_outlet} if n < stages else {}
        drum.heat_duty.fix({1: DUTIES[0], stages: DUTIES[1]}.get(n, 0))
        drum.deltaP.fix(0)
        if len(sources) == 1:
            pipes.append((*sources.values(), drum.inlet))
            continue
        inlets = [*sources, *["feed"] * (n == stages // 2)]
        mixer = Mixer(property_package=fs.fluid, inlet_list=inlets, momentum_mixing_type=MomentumMixingType.none)
        fs.add_component(f"mixer_{n}", mixer)
        mixer.outlet.pressure.fix(TOP_PRESSURE)
        pipes += [(port, mixer.component(name)) for name, port in sources.items()] + [(mixer.outlet, drum.inlet)]
        if "feed" in inlets:
            fix_feed(mixer.feed)
    fs.pipe = Arc(range(len(pipes)), directed=True, rule=lambda _, n: pipes[n])
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    return m, fs.drum[1].vap_outlet.flow_mol[0]


def timed(build, stages):
    """The answer; the seconds to start it, and to build, start, solve and check it; and the peak MB."""
    initialize, solve = mx.initialize_flowsheet, mx.solve_flowsheet
    _ = mx.Column, mx.CubicProperties, flash(LPG, T=300, P=1e5)  # our imports, and thermo's tables
    began = time.perf_counter()
    model, answer = build(stages)
    built = time.perf_counter()
    initialize(model)
    start = time.perf_counter() - built
    solve(model)
    return (
        pyo.value(answer),
        start,
        time.perf_counter() - began,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3,
    )


def in_neqsim(method):
    """The column of `by_reflux`: its top's propane, whether NeqSim calls it solved, and the seconds."""
    from neqsim import jneqsim

    def feed():
        fluid = jneqsim.thermo.system.SystemPrEos(FEED_TEMPERATURE, FEED_PRESSURE / 1e5)
        for name, fraction in LPG.items():
            fluid.addComponent(name.replace("isobutane", "i-butane"), fraction)
        fluid.setMixingRule("classic")
        stream = jneqsim.process.equipment.stream.Stream("feed", fluid)
        stream.setFlowRate(FLOW, "mole/sec")
        stream.run()
        return stream

    feed()  # loads its database
    began, kind = time.perf_counter(), jneqsim.process.equipment.distillation.DistillationColumn
    tower = kind("tower", 30, True, True)
    tower.addFeedStream(feed(), 16)  # it counts from 0 at the reboiler
    tower.setTopPressure(TOP_PRESSURE / 1e5)
    tower.setBottomPressure((TOP_PRESSURE + 31 * DROP) / 1e5)
    tower.setSolverType(kind.SolverType.valueOf(method))
    tower.getCondenser().setTotalCondenser(True)
    tower.setCondenserRefluxRatio(3.0)
    tower.setBottomProductPurity("propane", 0.01)
    tower.run()
    seconds = time.perf_counter() - began
    return float(tower.getGasOutStream().getFluid().getMolarComposition()[1]), bool(tower.solved()), seconds


def with_patience(method):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(in_neqsim, [method]).get(PATIENCE)
        except multiprocessing.TimeoutError:
            return None


def beside_a_stack():
    (flow, start, *_), (their_flow, theirs, *_) = (
        fresh(timed, kind, 10, repeats=REPEATS) for kind in (by_duties, stack)
    )
    print(f"10 stages start in {start:.2f} s, and a stack in {theirs:.1f} s: {theirs / start:.0f} times faster")
    print(f"  their top flows are {flow:.4f} and {their_flow:.4f} mol/s")


def by_stages():
    runs = {stages: fresh(timed, by_purities, stages, repeats=REPEATS) for stages in (40, 160, 500)}
    for stages, (reflux, start, whole, memory) in runs.items():
        print(f"{stages} stages, reflux {reflux:.3f}: {start:.2f} s to start and {whole:.2f} s in all", end=", ")
        print(f"{start / runs[40][1]:.1f} and {whole / runs[40][2]:.1f} times those of 40; {memory:.0f} MB")


def beside_neqsim():
    purity, _, whole, _ = fresh(timed, by_reflux, 32, repeats=REPEATS)
    print(f"depropaniser: {purity:.4f} of propane on top, in {whole:.2f} s")
    for method in NEQSIM_METHODS:
        if (found := with_patience(method)) is None:
            print(f"  NeqSim, {method}: stopped after {PATIENCE} s")
            continue
        purity, is_solved, seconds = found
        verdict = "solved" if is_solved else "not solved"
        print(f"  NeqSim, {method}: {purity:.4f}, {verdict}, in {seconds:.1f} s: {seconds / whole:.1f} times ours")


def beside_prico():
    runs = [[fresh(ours, name, repeats=1)[1] for name in ("prico", "air_separation")] for _ in range(REPEATS)]
    prico, air = map(median, zip(*runs))
    print(f"the double column in {air:.1f} s, and PRICO in {prico:.1f} s: {air / prico:.1f} times")


PARTS = {"stack": beside_a_stack, "stages": by_stages, "neqsim": beside_neqsim, "air": beside_prico}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
