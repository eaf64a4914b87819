"""Exact targeting beside pina, its growth with the number of streams, the best dt_min, and the command's start-up.

pip install pina && python benchmarks/targeting_speed.py
"""

from __future__ import annotations

import math
import subprocess
import sys
import timeit
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pina

from mshx_eo import IntegrationCase, supertarget, target


def random_streams(count):
    rng = np.random.default_rng(count)
    rows = zip(*rng.uniform(300, 600, (2, count)).tolist(), rng.uniform(1e3, 5e4, count).tolist())
    return [{"name": str(i), "t_supply": a, "t_target": b, "cp": cp} for i, (a, b, cp) in enumerate(rows)]


def ours(streams):
    """From plain numbers, so checking the input counts too."""
    return target(IntegrationCase(streams=streams, dt_min=10)).hot_utility


def theirs(streams):
    analyzer = pina.PinchAnalyzer(5)
    made = [pina.make_stream(s["cp"] * (s["t_supply"] - s["t_target"]), s["t_supply"], s["t_target"]) for s in streams]
    analyzer.add_streams(*made)
    return analyzer.hot_utility_target


def best_time(function, repeats=5):
    return min(timeit.repeat(function, number=1, repeat=repeats))


def main():
    for count in (100, 1000):
        streams, found = random_streams(count), []
        slow = best_time(lambda: found.append(theirs(streams)), 1)  # noqa: B023
        quick = best_time(partial(ours, streams))
        assert math.isclose(found[0], ours(streams), rel_tol=1e-9, abs_tol=1e-3)
        print(f"{count:>7} streams: pina {slow:.2f} s, ours {1e3 * quick:.1f} ms: {slow / quick:.0f} times faster")
    for count in (1000, 10_000, 100_000):
        streams = random_streams(count)
        seconds = best_time(partial(ours, streams), 3)
        tracemalloc.start()
        ours(streams)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{count:>7} streams: {1e6 * seconds / count:.1f} microseconds and {peak / count:.0f} bytes a stream")
    for count in (12, 13, 120, 121, 1000, 10_000, 100_000):
        case = IntegrationCase(streams=random_streams(count), dt_min=10)
        seconds, once = best_time(partial(supertarget, case), 2), best_time(partial(target, case), 3)
        print(f"{count:>7} streams: supertarget {seconds:.2f} s, or {seconds / once:.0f} targets")

    case = Path(__file__).parents[1] / "models" / "four_streams.toml"
    commands = [["-m", "mshx_eo", "target", case], ["-c", "import pandas"]]
    command, pandas = (
        best_time(partial(subprocess.run, [sys.executable, *c], capture_output=True, check=True)) for c in commands
    )
    print(f"mshx-eo target {command:.2f} s, import pandas {pandas:.2f} s: {command / pandas:.2f} times")


if __name__ == "__main__":
    main()
