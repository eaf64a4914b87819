"""Solve seeded, feasible exchangers with traces, water, blends and reference mixtures, and judge each independently.

    python benchmarks/random_fluids.py [--count 200] [--first 0] [--keep FOLDER]

They are made and judged as in random_exchangers.py, in every mode, but on `thermo`'s three-phase flash or on CoolProp's
own. Every case is feasible, so the only true reason to refuse one is a third liquid.
"""

from __future__ import annotations

import itertools
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial

import numpy as np
from random_exchangers import faults, generate, kept, parser_for
from real_reference import Unflashed, enthalpy, isobar
from reference import Isobar

from mshx_eo import ExchangerCase, Refusal, solve_exchanger

COLD, CHILLED, WARM = (110.0, 290.0), (235.0, 350.0), (285.0, 450.0)  # K
OILS = ("methane", "ethane", "propane", "n-butane", "n-pentane", "n-hexane", "n-heptane", "n-octane", "n-decane")
KIJ = {"water": dict.fromkeys((*OILS, "nitrogen", "oxygen"), 0.5), "carbon dioxide": {"ethane": 0.13, "water": 0.19}}
GAS = {"nitrogen": 0.02, "methane": 0.89, "ethane": 0.06, "propane": 0.025, "n-butane": 0.005}
# By kind: typical fractions, the traces that may come with them, a range of pressure in bar, and the temperatures.
FLUIDS = {
    "trace": (
        ({"propane": 1}, ("n-decane", "n-hexane", "methane", "nitrogen", "water"), (10, 35), WARM),
        ({"n-pentane": 1}, ("n-decane", "nitrogen", "n-hexane"), (1, 12), WARM),
        ({"water": 1}, ("nitrogen", "carbon dioxide"), (0.5, 6), WARM),
        ({"nitrogen": 1}, ("helium", "hydrogen", "argon", "propane"), (16, 30), COLD),
        ({"methane": 1}, ("helium", "nitrogen", "n-heptane", "ethane"), (3, 40), COLD),
        (GAS, ("n-decane", "helium", "water"), (15, 80), COLD),
        ({"carbon dioxide": 0.67, "ethane": 0.33}, (), (15, 45), CHILLED),
    ),
    "water": (
        ({"methane": 0.7, "propane": 0.08, "n-heptane": 0.1, "n-decane": 0.07, "water": 0.05}, (), (5, 80), WARM),
        ({"methane": 0.8, "propane": 0.08, "n-hexane": 0.06, "water": 0.06}, (), (5, 60), WARM),
        ({"n-pentane": 0.4, "n-octane": 0.4, "water": 0.2}, (), (1, 8), WARM),
        ({"n-hexane": 0.6, "water": 0.4}, (), (1, 5), WARM),
        ({"nitrogen": 0.74, "oxygen": 0.04, "carbon dioxide": 0.09, "water": 0.13}, (), (1, 5), WARM),
        ({**GAS, "water": 0.004}, (), (20, 90), WARM),
        ({"carbon dioxide": 0.9, "water": 0.1}, (), (2, 40), WARM),
    ),
    "blend": (
        *(({name: 1}, (), (3, 30), CHILLED) for name in ("R410A", "R407C", "R404A", "R507A", "R454B", "R513A")),
        ({"Air": 1}, (), (13, 60), COLD),
        ({"R32": 0.5, "R134a": 0.5}, (), (3, 25), CHILLED),
    ),
    "reference": (
        (GAS, (), (15, 90), COLD),
        ({"nitrogen": 0.08, "methane": 0.3, "ethane": 0.35, "propane": 0.1, "n-butane": 0.17}, (), (2, 45), COLD),
        ({"methane": 0.45, "ethane": 0.45, "propane": 0.1}, (), (2, 40), COLD),
        ({"nitrogen": 0.78, "oxygen": 0.21, "argon": 0.01}, (), (13, 60), COLD),
        ({"propane": 0.4, "n-butane": 0.35, "n-pentane": 0.25}, (), (4, 25), WARM),
        ({"carbon dioxide": 0.95, "nitrogen": 0.05}, (), (20, 120), CHILLED),
        ({"methane": 0.6, "propane": 0.25, "n-hexane": 0.15}, (), (5, 60), WARM),
    ),
}


def random_streams(kind, rng, count, eos):
    """The first has a fluid of this kind, and so may the others."""
    low, high = temperatures = FLUIDS[kind][rng.integers(len(FLUIDS[kind]))][3]
    fluids = [fluid for fluid in FLUIDS[kind] if fluid[3] == temperatures]
    sides, streams, tables = [*rng.permutation(["hot", "cold"]), *rng.choice(["hot", "cold"], count - 2)], [], []
    for i, side in enumerate(map(str, sides)):
        stream = {"name": f"{side}{i}", "kind": side}
        if i and rng.random() < 0.55:
            stream["cp"] = rng.uniform(1e3, 4e3)
            tables.append(Isobar(stream["cp"] * np.array([low - 1, high + 1]), np.array([low - 1, high + 1])))
        else:
            typical, traces, bars, _ = fluids[rng.integers(len(fluids))]
            amounts = np.array([*typical.values()]) * rng.uniform(0.7, 1.3, len(typical))
            composition = dict(zip(typical, (amounts / amounts.sum()).tolist()))
            composition |= {str(rng.choice(traces)): 10 ** rng.uniform(-9, -4)} if traces else {}
            own, pressure = eos if kind in ("trace", "water") else "coolprop", 1e5 * np.exp(rng.uniform(*np.log(bars)))
            stream |= {"composition": composition, "eos": own, "pressure": float(pressure)}
            tables.append(with_plateau(isobar(composition, own, KIJ, pressure, low - 1, high + 1), composition))
        streams.append(stream)
    return streams, tables, low, high


def with_plateau(table, composition):
    """No temperature names a state in a nearly pure fluid's boiling, so an end there gets a vapour fraction."""
    flat = np.flatnonzero(np.diff(table.h) > 3e7 * np.diff(table.t))
    if len(composition) > 1 and flat.size and max(composition.values()) > 0.999:
        ends = table.h[flat[0]], table.h[flat[-1] + 1]
        wider = table.enthalpy(table.t[flat[-1]] + 3e-3) - table.enthalpy(table.t[flat[0]] - 3e-3)
        table.plateau = ends if wider < 1.0005 * np.ptp(ends) else None  # it must be all of the boiling
    return table


def made(seed):
    kind = list(FLUIDS)[seed % len(FLUIDS)]
    for attempt in itertools.count():
        with suppress(Unflashed):
            mode, case, ends = generate(seed + 13_000_000 * attempt, partial(random_streams, kind), most=4)
            if all(map(is_well_stated, case["streams"], ends)):
                return kind, mode, case | {"kij": KIJ}, ends


def is_well_stated(stream, end):
    """A table that is good to some millikelvin cannot state an end where these are worth much heat."""
    table, _, *enthalpies = end
    for name in ("in", "out"):
        if f"t_{name}" in stream and np.ptp(
            [table.enthalpy(stream[f"t_{name}"] + dt) for dt in (-3e-3, 3e-3)]
        ) > 2e-3 * np.ptp(enthalpies):
            return False
        if (
            f"vapor_fraction_{name}" in stream
            and len(stream["composition"]) > 1
            and np.ptp(table.temperature(table.plateau)) > 1e-4
        ):
            return False
    return True


def flashed(case, stream, key, tabled):
    if key not in stream or "composition" not in stream:
        return tabled
    return enthalpy(stream["composition"], stream["eos"], case["kij"], stream[key], stream["pressure"])


def trial(seed, keep=None):
    kind, mode, case, ends = kept(made, seed, keep)
    start = time.perf_counter()
    try:
        result = solve_exchanger(ExchangerCase(**case))
    except Refusal as refusal:
        status = "refused" if "two liquids" in str(refusal) else refusal.status
        return seed, kind, mode, status, str(refusal), time.perf_counter() - start
    except Exception as error:
        return seed, kind, mode, "crashed", repr(error), time.perf_counter() - start
    seconds, wrong = time.perf_counter() - start, faults(case, ends, result, flashed)
    return seed, kind, mode, "wrong" if wrong else "solved", "; ".join(wrong), seconds


def main():
    options = parser_for(__doc__, 200).parse_args()
    counts, times = {kind: Counter() for kind in FLUIDS}, {kind: [] for kind in FLUIDS}
    with ProcessPoolExecutor(options.workers) as pool:
        seeds = range(options.first, options.first + options.count)
        for seed, kind, mode, status, message, seconds in pool.map(partial(trial, keep=options.keep), seeds):
            counts[kind][status] += 1
            times[kind].append(seconds)
            if status != "solved":
                print(f"seed {seed} ({kind}; {mode}; {seconds:.1f} s): {status}: {message}", flush=True)
    for kind in filter(times.get, FLUIDS):
        print(f"{kind}: {dict(counts[kind])}, median {np.median(times[kind]):.1f} s, longest {max(times[kind]):.1f} s")
    total = sum(counts.values(), Counter())
    print(f"{total['solved']} of {options.count} solved and right, {total['refused']} refused, {total['wrong']} wrong")
    return int(total["wrong"] > 0 or total["solved"] + total["refused"] < 0.97 * options.count)


if __name__ == "__main__":
    raise SystemExit(main())
