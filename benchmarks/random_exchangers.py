"""Solve seeded, feasible exchangers from a cold start, move some by a large step, and judge each by the reference.

    python benchmarks/random_exchangers.py [--count 1000] [--steps 200] [--first 0] [--keep FOLDER]

Each case is made by choosing outlets, rating them, and then hiding some behind a specification. A step changes one
flow, pressure or specification of `result.model` by up to 50%, and calls nothing but a plain `solve`. A step to a case
that `solve_exchanger` refuses as infeasible is drawn again.
"""

from __future__ import annotations

import argparse
import copy
import itertools
import pickle
import statistics
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
from reference import Isobar, flash, isobar, rate

from mshx_eo import ExchangerCase, Infeasible, InvalidInput, NotConverged, Refusal, solve_exchanger

MODES = (
    *("all known", "outlet", "flow", "two, min_approach", "two, ua", "two, duty", "flow and outlet, ua"),
    *("three", "four", "free, ua", "free, min_approach", "free, duty", "equal outlets, ua"),
)
DRAWS = 8
# Typical fractions, and a range of pressure in bar.
COLD_BOX = (
    ({"nitrogen": 0.03, "methane": 0.89, "ethane": 0.06, "propane": 0.02}, (20, 90)),
    ({"nitrogen": 0.12, "methane": 0.3, "ethane": 0.35, "propane": 0.08, "n-butane": 0.15}, (2, 45)),
    ({"methane": 0.45, "ethane": 0.45, "propane": 0.1}, (2, 40)),
    ({"nitrogen": 1.0}, (3, 80)),
    ({"methane": 1.0}, (2, 40)),
    ({"ethane": 1.0}, (1, 20)),
)
WARM_PLANT = (
    ({"methane": 0.85, "ethane": 0.1, "propane": 0.05}, (10, 100)),
    ({"propane": 0.4, "n-butane": 0.35, "n-pentane": 0.25}, (4, 25)),
    ({"methane": 0.6, "propane": 0.25, "n-hexane": 0.15}, (5, 60)),
    ({"benzene": 0.5, "toluene": 0.5}, (0.5, 3)),
    ({"propane": 1.0}, (10, 50)),
    ({"water": 1.0}, (0.5, 6)),
    ({"carbon dioxide": 1.0}, (45, 120)),
    (None, None),
)


def random_streams(rng, count, eos):
    fluids, low, high = (COLD_BOX, 120.0, 300.0) if rng.random() < 0.5 else (WARM_PLANT, 280.0, 460.0)
    kinds = ["hot", "cold", *rng.choice(["hot", "cold"], count - 2).tolist()]
    streams = []
    for i, kind in enumerate(kinds):
        typical, bars = fluids[rng.integers(len(fluids))]
        stream = {"name": f"{kind}{i}", "kind": kind, "cp": rng.uniform(1e3, 4e3)}
        if typical:
            amounts = np.array(list(typical.values())) * rng.uniform(0.6, 1.4, len(typical))
            del stream["cp"]
            stream["composition"] = dict(zip(typical, (amounts / amounts.sum()).tolist()))
            stream["pressure"] = 1e5 * float(np.exp(rng.uniform(*np.log(bars))))
        streams.append(stream)
    return streams, [isobar(stream, eos, low - 1, high + 1) for stream in streams], low, high


def random_ends(rng, streams, tables, low, high, mode, reach):
    """Flow, inlet and outlet enthalpy of each stream, in balance."""
    hot = np.array([stream["kind"] == "hot" for stream in streams])
    depth = rng.uniform(0, rng.uniform(0.05, 0.6), hot.size) * (high - low)
    t_in = np.where(hot, high - depth, low + depth)
    extreme = np.where(hot, t_in[~hot].min(), t_in[hot].max())
    h_in = np.array([table.enthalpy(t) for table, t in zip(tables, t_in)])
    h_far = np.array([table.enthalpy(t) for table, t in zip(tables, extreme)])
    by_side = np.where(hot, *rng.uniform(0.1, reach, 2))
    h_out = h_in + (by_side if mode.startswith("free") else rng.uniform(0.1, reach, hot.size)) * (h_far - h_in)
    if mode.startswith("equal"):
        t_out = np.where(hot, t_in[hot].min(), t_in[~hot].max())
        h_out = np.array([table.enthalpy(t) for table, t in zip(tables, t_out + by_side * (extreme - t_out))])
    if (np.where(hot, h_in - h_out, h_out - h_in) < 100).any():
        return None
    duty = rng.uniform(0.2, 1, hot.size)
    duty *= 10 ** rng.uniform(4, 8) / np.where(hot, duty[hot].sum(), duty[~hot].sum())
    return list(zip(tables, (duty / np.abs(h_out - h_in)).tolist(), h_in.tolist(), h_out.tolist()))


def state_end(stream, table: Isobar, end, enthalpy):
    if table.plateau and table.plateau[0] <= enthalpy <= table.plateau[1]:
        stream[f"vapor_fraction_{end}"] = (enthalpy - table.plateau[0]) / (table.plateau[1] - table.plateau[0])
    else:
        stream[f"t_{end}"] = float(table.temperature(enthalpy))


def generate(seed, draw_streams=random_streams, most=10):
    rng = np.random.default_rng(seed)
    mode, eos = MODES[seed % len(MODES)], str(rng.choice(["PR", "SRK"]))
    count = int(rng.integers({"three": 3, "four": 4}.get(mode, 2), most + 1))
    cocurrent = rng.random() < 0.15
    streams, tables, low, high = draw_streams(rng, count, eos)
    for attempt in itertools.count():
        if ends := random_ends(rng, streams, tables, low, high, mode, reach=max(0.98 * 0.99**attempt, 0.15)):
            duty, approach, ua = rate(ends, cocurrent)
            if 0.5 < approach < 30 + attempt / 10:
                break

    case = {"eos": eos, "kij": {}, "arrangement": "cocurrent" if cocurrent else "counter", "streams": streams}
    asked = {"three": ["min_approach", "ua"], "four": ["min_approach", "ua", "duty"]}.get(mode, mode.split(", ")[1:])
    case |= {key: {"duty": duty, "min_approach": approach, "ua": ua}[key] for key in asked}
    case |= {"sharing": "equal_temperature"} if mode.startswith("equal") else {}
    # Streams 0 and 1 are one of each kind, which a duty needs; otherwise any may be unknown.
    order = [0, 1, *rng.permutation(range(2, count))] if "duty" in asked else rng.permutation(count).tolist()
    hidden = order[: 0 if mode == "all known" else count if mode.startswith(("free", "equal")) else 1 + len(asked)]
    for i, (stream, (table, flow, h_in, h_out)) in enumerate(zip(streams, ends)):
        hide_flow = mode.startswith("flow") and i == hidden[0]
        state_end(stream, table, "in", h_in)
        if hide_flow or i not in hidden:
            state_end(stream, table, "out", h_out)
        if "cp" in stream:
            stream["cp"] = None if hide_flow else stream["cp"] * flow
        elif not hide_flow:
            stream["mass_flow"] = flow
    return mode, case, ends


def flashed(case, stream, key, tabled):
    """The enthalpy at a given temperature. Near a critical point, a table's millikelvin is worth much heat."""
    if key not in stream or "composition" not in stream:
        return tabled
    return flash(stream["composition"], case["eos"], T=stream[key], P=stream["pressure"]).H_mass()


def faults(case, ends, result, flashed=flashed):
    found, solved = [], []

    def compare(what, got, wanted, tolerance):
        if not abs(got - wanted) <= tolerance:
            found.append(f"{what} is {got:.6g}, not {wanted:.6g}")

    for given, got, (table, flow, h_in, h_out) in zip(case["streams"], result.streams, ends):
        h_in, h_out = (flashed(case, given, key, tabled) for key, tabled in (("t_in", h_in), ("t_out", h_out)))
        actual = got.mass_flow or got.cp * np.ptp(table.t) / np.ptp(table.h)
        h = h_in + (got.duty if got.kind == "cold" else -got.duty) / actual
        if given.get("mass_flow") or given.get("cp"):
            compare(f"the flow of {got.name}", actual, flow, 1e-6 * flow)
        if "t_out" in given or "vapor_fraction_out" in given:
            compare(f"the outlet enthalpy of {got.name}", h, h_out, 1e-3 * abs(h_out - h_in))
        compare(f"t_out of {got.name}", got.t_out, float(table.temperature(h)), 0.05)
        solved.append((table, actual, h_in, h))
    cocurrent = case["arrangement"] == "cocurrent"
    duty, approach, ua = rate(solved, cocurrent)
    compare("the cold duty", sum(s.duty for s in result.streams if s.kind == "cold"), duty, 1e-6 * duty)
    # Near a pinch, UA is more sensitive to temperature than the reference's curves are accurate.
    least, most = (rate(solved, cocurrent, shift)[2] if approach < 0.5 else ua for shift in (0.005, -0.005))
    compare("the reported duty", result.duty, duty, 1e-5 * duty)
    compare("the reported min_approach", result.min_approach, approach, 0.02)
    compare("the reported ua", result.ua, float(np.clip(result.ua, least, most)), 0.005 * result.ua)
    for key, tolerance in (("duty", 1e-5 * duty), ("min_approach", 1e-3), ("ua", 5e-4 * result.ua)):
        compare(f"the specified {key}", getattr(result, key), case.get(key, getattr(result, key)), tolerance)
    return found


def draw_step(rng, case):
    """What changes, and the case after it."""
    places = [(None, key) for key in ("min_approach", "ua", "duty") if key in case]
    streams = list(enumerate(case["streams"]))
    flows = [(i, key) for i, stream in streams for key in ("mass_flow", "cp") if stream.get(key)]
    kinds = [kind for kind in (places, flows, [(i, "pressure") for i, s in streams if "pressure" in s]) if kind]
    kind = kinds[rng.integers(len(kinds))]
    (index, key), changed = kind[rng.integers(len(kind))], copy.deepcopy(case)
    (changed if index is None else changed["streams"][index])[key] *= rng.uniform(0.5, 1.5)
    return index, key, changed


def take_step(unit, index, key, changed):
    if index is None:
        unit.component(key).fix(changed[key])
        return
    given = changed["streams"][index]
    inlet = unit.streams[given["name"]].properties_in[0]
    var = inlet.pressure if key == "pressure" else inlet.flow_mass if key == "cp" else inlet.flow_mol
    var.fix(given[key] / (pyo.value(inlet.mw) if key == "mass_flow" else 1))


def ends_after(index, key, case, changed, ends):
    if index is None:
        return ends
    (table, flow, *enthalpies), given = ends[index], changed["streams"][index]
    if key != "pressure":
        flow *= given[key] / case["streams"][index][key]
    else:
        table = isobar(given, changed["eos"], round(table.t[0]), round(table.t[-1]))
        for i, end in enumerate(("in", "out")):
            if f"t_{end}" in given:
                enthalpies[i] = table.enthalpy(given[f"t_{end}"])
            elif f"vapor_fraction_{end}" in given:
                enthalpies[i] = float(np.interp(given[f"vapor_fraction_{end}"], (0, 1), table.plateau))
    return [*ends[:index], (table, flow, *enthalpies), *ends[index + 1 :]]


def figures_of(unit, case):
    """The block's own values, in the form of a result."""
    streams = []
    for given in case["streams"]:
        block = unit.streams[given["name"]]
        flow, outlet = pyo.value(block.properties_in[0].flow_mass), block.properties_out[0].temperature.value
        flows = {"mass_flow": flow} if "composition" in given else {"mass_flow": None, "cp": flow}
        streams.append(
            SimpleNamespace(name=given["name"], kind=given["kind"], duty=block.duty[0].value, t_out=outlet, **flows)
        )
    return SimpleNamespace(
        streams=streams, **{key: unit.component(key)[0].value for key in ("duty", "min_approach", "ua")}
    )


def step(seed, case, ends, model):
    """Its status and a message; or None if no step has an answer, as when every outlet is given."""
    rng = np.random.default_rng([seed, 1])
    for _ in range(DRAWS):
        index, key, changed = draw_step(rng, case)
        try:
            solve_exchanger(ExchangerCase(**changed))
        except (Infeasible, InvalidInput):
            continue
        except NotConverged:
            pass
        take_step(model.fs.exchanger, index, key, changed)
        results = pyo.SolverFactory("mshx_ipopt").solve(model)
        if not pyo.check_optimal_termination(results):
            return "failed", f"{key}: {results.solver.message}"
        wrong = faults(changed, ends_after(index, key, case, changed, ends), figures_of(model.fs.exchanger, changed))
        return "wrong" if wrong else "solved", "; ".join([key, *wrong]) if wrong else ""
    return None


def kept(make, seed, keep):
    """What `make(seed)` returns, from the folder `keep` if an earlier run left it there."""
    path = keep / f"{seed}.pickle" if keep else None
    if path and path.exists():
        return pickle.loads(path.read_bytes())
    found = make(seed)
    if path:
        keep.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(found))
    return found


def parser_for(description, count):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=count)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--keep", type=Path, help="a folder that keeps the generated cases for the next run")
    return parser


def trial(seed, keep=None, with_step=False):
    """The seed, mode, status, message and seconds of the cold solve, and the outcome of the step."""
    mode, case, ends = kept(generate, seed, keep)
    start = time.perf_counter()
    try:
        result = solve_exchanger(ExchangerCase(**case))
    except Refusal as refusal:
        return seed, mode, refusal.status, str(refusal), time.perf_counter() - start, None
    except Exception as error:
        return seed, mode, "crashed", repr(error), time.perf_counter() - start, None
    seconds, wrong = time.perf_counter() - start, faults(case, ends, result)
    moved = step(seed, case, ends, result.model) if with_step and mode != "all known" else None
    return seed, mode, "wrong" if wrong else "solved", "; ".join(wrong), seconds, moved


def main():
    parser = parser_for(__doc__, 1000)
    parser.add_argument("--steps", type=int, default=200, help="how many of them to move")
    options = parser.parse_args()
    cold, moves, times = Counter(), Counter(), []
    with ProcessPoolExecutor(options.workers) as pool:
        seeds = range(options.first, options.first + options.count)
        stepped = [i < 1.15 * options.steps for i in range(options.count)]  # some have no step with an answer
        for seed, mode, status, message, seconds, moved in pool.map(
            trial, seeds, itertools.repeat(options.keep), stepped
        ):
            cold[status] += 1
            times.append(seconds)
            if status != "solved":
                print(f"seed {seed} ({mode}, {seconds:.1f} s): {status}: {message}", flush=True)
            if moved and moves.total() < options.steps:
                moves[moved[0]] += 1
                if moved[0] != "solved":
                    print(f"seed {seed} ({mode}), its step: {moved[0]}: {moved[1]}", flush=True)
    print(f"{cold['solved']} of {options.count} solved from cold and right, {cold['wrong']} wrong")
    print(f"median {statistics.median(times):.1f} s, longest {max(times):.1f} s")
    print(f"{moves['solved']} of {moves.total()} steps solved and right, {moves['wrong']} wrong")
    is_short = cold["solved"] < 0.995 * options.count or moves["solved"] < 0.97 * moves.total()
    return int(is_short or cold["wrong"] + moves["wrong"] > 0)


if __name__ == "__main__":
    raise SystemExit(main())
