"""What each stage of the solver's driver gains: the same jobs with that stage removed, and with Ipopt alone.

    python benchmarks/solver_stages.py [--count 100] [--keep FOLDER] [--without STAGE ...] [--suites NAME ...]

A job in which a stage never ran would end the same without it, so it is not run again. Seconds are those within the
driver's stages, and count a job that fails too.
"""

from __future__ import annotations

import itertools
import logging
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import free_levels
import numpy as np
import pyomo.environ as pyo
import random_exchangers
from flowsheet_starts import NAMES, example, posed
from idaes.core.util import scaling
from idaes.core.util.exceptions import InitializationError
from idaes.models.properties.modular_properties import GenericParameterBlock
from idaes.models.properties.modular_properties.examples import BT_PR

import mshx_eo as mx
from mshx_eo.nlp.methods import _driver

ALL, PERFORMED = tuple(_driver.STAGES), _driver._performed
SLOW = ("c3mr", "dual_mixed_refrigerant", "integrated_compression")
SECONDS = 120  # for all the starts of one flowsheet


def exchanger(seed, keep):
    """From cold, and then after a large step."""
    _, _, status, _, _, moved = random_exchangers.trial(seed, keep, with_step=True)
    return [status == "solved", *([moved[0] == "solved"] if moved else [])]


def flowsheet(name):
    """The objective that each start reaches."""
    starts = 2 if name in SLOW else 6
    try:
        return (
            mx.solve_flowsheet(posed(example(name)), starts=starts, time_limit=SECONDS).start_table().objective.tolist()
        )
    except mx.Refusal:
        return [None] * starts


def levels(seed):
    return [not free_levels.trial(seed, starts=1)[1]]


def idaes_state(temperature, pressure):
    """IDAES's own Peng-Robinson, started by its own routine. It must find a boundary with two distinct phases."""
    with mx.patch_idaes():
        m = pyo.ConcreteModel()
        m.package = GenericParameterBlock(**BT_PR.configuration)
        m.states = m.package.build_state_block([0], defined_state=True)
        state = m.states[0]
        for var, number in ((state.flow_mol, 100), (state.temperature, temperature), (state.pressure, pressure)):
            var.fix(number)
        state.mole_frac_comp.fix(0.5)
        scaling.calculate_scaling_factors(state)
        try:
            m.states.initialize()
        except InitializationError:
            return [False]
    return [
        abs(state.mole_frac_phase_comp["Vap", "benzene"].value - state.mole_frac_phase_comp["Liq", "benzene"].value)
        > 0.01
    ]


def plain(seed):
    """A convex program from a steep start, and then five re-solves after steps of 1% in its data."""
    dice, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x = pyo.Var(range(200), initialize=dice.uniform(1, 40), bounds=(0, None))
    m.total, weights = pyo.Param(initialize=50, mutable=True), dice.uniform(0.5, 3, 200).tolist()
    m.limit = pyo.Constraint(expr=sum(m.x.values()) <= m.total)
    m.aim = pyo.Objective(expr=sum(pyo.exp(x) - weight * x for x, weight in zip(m.x.values(), weights)))
    found = []
    for _ in range(6):
        found.append(pyo.check_optimal_termination(mx.IpoptSolver().solve(m)))
        m.total = 1.01 * m.total.value
    return found


def narrow_well(steepness):
    """It starts on its bound, at the least value, and Ipopt's first push can carry it to a worse optimum."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0, bounds=(0, 10))
    m.aim = pyo.Objective(expr=0.01 * (m.x - 5) ** 2 - 2.25 * pyo.exp(-steepness * m.x))
    return [pyo.check_optimal_termination(mx.IpoptSolver().solve(m))]


def attempt(job, removed):
    """What the job returns, the stages that ran, and their seconds."""
    ran, seconds = set(), [0.0]

    def performed(run, stage):
        began, outcome = time.process_time(), PERFORMED(run, stage)
        ran.add(stage.name)
        seconds[0] += time.process_time() - began
        return outcome

    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    _driver.STAGES, _driver._performed = [stage for stage in ALL if stage.name not in removed], performed
    return job[0](*job[1:]), ran, seconds[0]


def solved(found, usual):
    """A flowsheet's start counts if it comes within 0.1% of what the first start reaches with all stages."""
    if isinstance(usual[0], bool):
        return sum(found)
    return sum(x is not None and abs(x / usual[0] - 1) <= 1e-3 for x in found)


def main():
    parser = random_exchangers.parser_for(__doc__, 100)
    parser.add_argument("--without", nargs="*", default=[*(stage.name for stage in ALL), "all but Ipopt"])
    parser.add_argument("--suites", nargs="*", help="the headings of the columns to run")
    options = parser.parse_args()
    suites = {
        "flowsheets": [(flowsheet, name) for name in NAMES if name != "vapour_recompression"],
        "exchangers": [(exchanger, options.first + n, options.keep) for n in range(options.count)],
        "free levels": [(levels, seed) for seed in range(options.count // 4)],
        "IDAES states": [(idaes_state, t, p) for t in (300, 350, 400, 450) for p in (1e5, 3e5, 5.53e5, 1e6)],
        "plain models": [*((plain, seed) for seed in range(10)), *((narrow_well, 10**n) for n in range(1, 5))],
    }
    suites = {name: suite for name, suite in suites.items() if name in (options.suites or suites)}
    jobs = [job for suite in suites.values() for job in suite]
    print("| Without | " + " | ".join(suites) + " |")
    with ProcessPoolExecutor(options.workers) as pool:
        usual = dict(zip(jobs, pool.map(attempt, jobs, itertools.repeat(()))))
        for name in ["nothing", *options.without]:
            removed = {stage.name for stage in ALL if not stage.name.startswith("ipopt")} if " " in name else {name}
            again = [job for job in jobs if usual[job][1] & removed]
            ends, cells = usual | dict(zip(again, pool.map(attempt, again, itertools.repeat(removed)))), []
            for suite in suites.values():
                count, total = sum(solved(ends[j][0], usual[j][0]) for j in suite), sum(len(ends[j][0]) for j in suite)
                ratio = sum(ends[job][2] for job in suite) / sum(usual[job][2] for job in suite)
                cells.append(f"{count} of {total}, {ratio:.1f}" if name == "nothing" or set(suite) & set(again) else "")
            print(f"| {name} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
