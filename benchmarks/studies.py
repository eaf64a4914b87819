"""The cost of derivatives, and the speed, scaling and memory of sweeps.

python benchmarks/studies.py derivatives | command | workers
"""

from __future__ import annotations

import json
import multiprocessing
import resource
import subprocess
import sys

import numpy as np
from exchanger_speed import PRICO, fresh, loaded, time_baseline, timed

FLOW = "streams.NG.mass_flow"


def derivatives():
    package, case = loaded()
    result, again = package.solve_exchanger(case), []
    for flow in (0.99, 0.98, 0.97):
        changed = case.replace(streams=(case.streams[0].replace(mass_flow=flow), *case.streams[1:]))
        result, seconds = timed(package.solve_exchanger, changed, warm_start=result)
        again.append(seconds)
    unit = result.model.fs.exchanger
    inputs = [v for stream in unit.streams.values() for v in stream.properties_in[0].define_state_vars().values()]
    inputs = [unit.ua[0], *(entry for v in inputs for entry in v.values() if entry.fixed)][:20]
    seconds = [timed(package.derivatives, result.model, [unit.duty], inputs)[1] for _ in range(3)]
    print(f"{len(inputs)} inputs: first call {seconds[0]:.3f} s, later {min(seconds):.3f} s")
    print(f"re-solve {np.median(again):.3f} s: {seconds[0] / np.median(again):.2f} re-solves for the first call")


def command():
    words = [sys.executable, "-m", "mshx_eo", "sweep", PRICO, "--vary", f"{FLOW}=0.9:1.1:101", "--json"]
    done, seconds = timed(subprocess.run, words, capture_output=True, check=True)
    solved = sum(row["status"] == "solved" for row in json.loads(done.stdout)["rows"])
    baseline = fresh(time_baseline, repeats=1)[1]
    print(f"{solved} of 101 in {seconds:.1f} s; bisection {baseline:.1f} s each: {101 * baseline / seconds:.0f} times")


def run_sweep(count, workers=None):
    package, case = loaded()
    table, seconds = timed(package.sweep, case, {FLOW: np.linspace(0.95, 1.05, count)}, workers=workers)
    assert set(table.status) == {"solved"}
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def workers(count=1000):
    (one, peak), (two, _) = fresh(run_sweep, count, repeats=1), run_sweep(count, 2)
    print(f"{count} points: one worker {one:.0f} s, two {two:.0f} s: {one / two:.2f} times the rate")
    # Two cores rarely do twice the work of one. Sweeps that share nothing show what this machine allows.
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        (first, short_peak), (second, _) = pool.map(run_sweep, [count // 10] * 2)
    print(f"two separate processes: {2 * one / (5 * (first + second)):.2f} times the rate")
    print(f"peak memory: {short_peak:.0f} MB at {count // 10} points, {peak:.0f} MB at {count}")


if __name__ == "__main__":
    {"derivatives": derivatives, "command": command, "workers": workers}[sys.argv[1]]()
