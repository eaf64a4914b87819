"""Seeded derivatives of every kind of case, beside central differences of whole solves.

    python benchmarks/random_derivatives.py [--count 200] [--first 0]

Each seed draws one case and one of its numbers, and compares the derivative of every result. They agree if within 1%,
or within an elasticity that the solves cannot resolve. A NaN agrees only if the two one-sided differences differ.
Where forbidden matches add area, `sensitivity` gives no derivative of the best dt_min; those cases are counted.
"""

from __future__ import annotations

from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pyomo.environ as pyo
from random_exchangers import parser_for

import mshx_eo as mx
from mshx_eo.studies._paths import Path, moved, with_values

FLUIDS = ({"methane": 0.9, "ethane": 0.1}, {"nitrogen": 1}, {"propane": 0.5, "n-butane": 0.5})


def exchanger(dice):
    """Rated by its UA, from far too little area to much too much."""
    streams = []
    for i, kind in enumerate(["hot", "cold", *dice.choice(["hot", "cold"], dice.integers(2))]):
        stream = {"name": f"s{i}", "kind": str(kind), "t_in": dice.uniform(370, 400) - 90 * (kind == "cold")}
        real = {
            "composition": FLUIDS[dice.integers(3)],
            "pressure": dice.uniform(8e5, 2e6),
            "mass_flow": dice.uniform(1, 3),
        }
        streams.append(stream | (real if dice.random() < 0.5 else {"cp": dice.uniform(2e3, 8e3)}))
    case = mx.ExchangerCase(streams=streams, eos="PR", ua=10 ** dice.uniform(2.5, 4.7))
    paths = [
        "ua",
        *(f"streams.{s['name']}.{k}" for s in streams for k in ("t_in", "cp", "mass_flow", "pressure") if k in s),
    ]

    def figures(case):
        found = mx.solve_exchanger(case)
        return {"duty": found.duty} | {f"streams.{s.name}.t_out": s.t_out for s in found.streams}

    return case, paths, None, figures


def process(dice, count, has_rules):
    streams = []
    for i in range(count):
        ends = np.sort(dice.uniform(310, 460, 2)) + np.array([-8, 8])
        stream = {
            "name": f"s{i}",
            "t_supply": ends[i % 2],
            "t_target": ends[1 - i % 2],
            "cp": 10 ** dice.uniform(2.5, 4.5),
        }
        streams.append(stream | {"soft_target": bool(has_rules and i % 2 and dice.random() < 0.4)})
    levels = [("HP", "hot", 540, 120), ("water", "cold", 235, 15), ("LP", "hot", 400, 70)][
        : 2 + (count > 4 and dice.integers(2))
    ]
    utilities = [{"name": n, "kind": kind, "t_supply": t, "price": f"{p} USD/kW/yr"} for n, kind, t, p in levels]
    barred = [
        (f"s{h}", f"s{c}") for h in range(1, count, 2) for c in range(0, count, 2) if has_rules and dice.random() < 0.3
    ]
    case = mx.IntegrationCase(streams=streams, utilities=utilities, dt_min=dice.uniform(5, 20), forbidden=barred)
    keys = (f"streams.{s['name']}.{key}" for s in streams for key in ("t_supply", "t_target", "cp"))
    return case, ["dt_min", "utilities.HP.price", *keys]


def target(dice, has_rules=False):
    def figures(case):
        found = mx.target(case)
        loads = {f"utilities.{name}.load": load for name, load in found.utility_loads.items()}
        return {"hot_utility": found.hot_utility, "cold_utility": found.cold_utility} | loads

    return *process(dice, dice.integers(4, 10), has_rules), "target", figures


def supertarget(dice, has_rules=False):
    def figures(case):
        found = mx.supertarget(case)
        pairs = (
            ("at_dt_min", "area"),
            ("at_dt_min", "total_annual_cost"),
            ("optimum", "dt_min"),
            ("optimum", "total_annual_cost"),
        )
        return {f"{point}.{key}": getattr(getattr(found, point), key) for point, key in pairs}

    return *process(dice, dice.integers(4, 6), has_rules), "supertarget", figures


def network(dice):
    def figures(case):
        return {"total_annual_cost": mx.synthesize(case).total_annual_cost}

    return *process(dice, 3, dice.random() < 0.5), "synthesize", figures


def rating(dice):
    """Two units in series on a feed, with up to 15 transfer units each."""
    hot = [
        {"name": f"H{i}", "t_supply": dice.uniform(400, 470), "t_target": 300, "cp": dice.uniform(2e4, 6e4)}
        for i in (0, 1)
    ]
    units = [
        {"name": f"E{i}", "hot": f"H{i}", "cold": "C", "area": 40 * 10 ** dice.uniform(-1, 1.2)}
        | {"hot_place": {"stage": 0}, "cold_place": {"stage": i}}
        for i in (0, 1)
    ]
    hot.sort(key=lambda stream: stream["t_supply"])
    hot = [stream | {"name": f"H{i}"} for i, stream in enumerate(hot)]
    case = mx.IntegrationCase(
        streams=[*hot, {"name": "C", "t_supply": 320, "t_target": 480, "cp": 1e4}], dt_min=1, existing=units
    )
    paths = [
        "existing.E0.area",
        "existing.E1.area",
        "streams.C.cp",
        "streams.C.t_supply",
        "streams.H0.t_supply",
        "streams.H1.cp",
    ]
    return case, paths, "rate", lambda case: {f"existing.{u.name}.duty": u.duty for u in mx.rate_plant(case).exchangers}


def of_case(make, dice):
    """The table for one path; the number; and the figures as a function of a step in it."""
    case, paths, job, figures = make(dice)
    path = Path.of(case, paths[dice.integers(len(paths))])
    table, number = mx.sensitivity(case, [path.text], job=job).xs(path.text, level="wrt"), path.read(case)
    size = 10.0 if path.key.startswith(("t_", "dt_")) else number
    return (
        table,
        size,
        lambda step: figures(moved(case, path, step) if job else with_values(case, {path: number + step})),
    )


def of_model(dice):
    """A convex program, with its parameters in bounds, in exponents and with weights of any size."""
    m = pyo.ConcreteModel()
    m.p, m.n = (
        pyo.Param(range(4), initialize=dict(enumerate(dice.uniform(1, 3, 4))), mutable=True),
        pyo.Param(initialize=2, mutable=True),
    )
    m.x = pyo.Var(range(3), within=pyo.NonNegativeReals, initialize=1, bounds=lambda m, i: (None, m.p[i]))
    aims, weight = dice.uniform(-1, 4, 3), 10 ** dice.uniform(-3, 0)
    m.limit = pyo.Constraint(expr=sum(pyo.exp(x / 2) for x in m.x.values()) <= 4 + weight * m.p[3])
    m.aim = pyo.Objective(expr=sum((m.x[i] - aims[i] - weight * m.p[3]) ** m.n for i in m.x))
    given = m.p[int(dice.integers(4))]
    number = given.value

    def figures(step):
        given.value = number + step
        pyo.assert_optimal_termination(mx.IpoptSolver().solve(m, options={"tol": 1e-12, "bound_relax_factor": 0}))
        return {item.name: item() for item in (*m.x.values(), m.aim)}

    figures(0)
    return mx.derivatives(m, [m.x, m.aim], [given]).droplevel("wrt"), number, figures


KINDS = {
    "exchanger": lambda dice: of_case(exchanger, dice),
    "target": lambda dice: of_case(target, dice),
    "target with rules": lambda dice: of_case(lambda d: target(d, True), dice),
    "supertarget": lambda dice: of_case(supertarget, dice),
    "supertarget with rules": lambda dice: of_case(lambda d: supertarget(d, True), dice),
    "network": lambda dice: of_case(network, dice),
    "rating": lambda dice: of_case(rating, dice),
    "model": of_model,
}


def trial(seed):
    kind = list(KINDS)[seed % len(KINDS)]
    try:
        table, size, figures = KINDS[kind](np.random.default_rng(seed))
    except mx.Refusal as refusal:
        return kind, [f"refused: {refusal}"], False
    left_out = {"optimum.dt_min"} - set(table.index) if kind == "supertarget with rules" else set()

    def misses(share):
        step, found = share * size, {}
        below, here, above = map(figures, (-step, 0.0, step))
        for name in here.keys() - left_out:
            left, right, slope = (
                (here[name] - below[name]) / step,
                (above[name] - here[name]) / step,
                table.derivative[name],
            )
            noise = (1e-5 if name == "optimum.dt_min" else 1e-8) * max(abs(here[name]), 1) / step
            allowed = 0.005 * abs(left + right) + noise
            if not (abs(left - right) > allowed if np.isnan(slope) else abs(slope - (left + right) / 2) <= allowed):
                found[name] = f"{name}: {slope:.6g}, and the differences give {left:.6g} and {right:.6g}"
        return found

    found = misses(3e-3)
    closer = misses(2e-4) if found else {}  # a corner may lie within the longer step
    return kind, [text for name, text in closer.items() if name in found], bool(left_out)


def main():
    options, tally, short = parser_for(__doc__, 200).parse_args(), Counter(), 0
    seeds = range(options.first, options.first + options.count)
    with ProcessPoolExecutor(options.workers) as pool:
        for seed, (kind, faults, is_short) in zip(seeds, pool.map(trial, seeds)):
            tally[kind] += not faults
            short += is_short
            for fault in faults:
                print(f"seed {seed} ({kind}): {fault}", flush=True)
    print(f"{tally.total()} of {options.count} agree: " + ", ".join(f"{kind} {count}" for kind, count in tally.items()))
    print(f"{short} have no derivative of the best dt_min")
    return int(tally.total() < options.count)


if __name__ == "__main__":
    raise SystemExit(main())
