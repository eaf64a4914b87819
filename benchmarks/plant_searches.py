"""Retrofits, and designs for several periods, from several seeds.

    python benchmarks/plant_searches.py [CASE ...] [--time-limit S] [--seeds 5]

The cases are in plant_cases/. Each run's time is also given as a ratio to that of a new design for the same streams in
one period, in the same process.
"""

from __future__ import annotations

import argparse
import resource
import time
from pathlib import Path

import mshx_eo as mx

CASES = sorted((Path(__file__).parent / "plant_cases").glob("*.json"))


def timed(job, case, **settings):
    start = time.perf_counter()
    return job(case, **settings), time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", type=Path, default=CASES)
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    for path in options.cases:
        case = mx.read_integration_case(path)
        job, key = (mx.retrofit, "net_annual_saving") if case.existing else (mx.synthesize, "total_annual_cost")
        plain = case.replace(existing=(), periods=())
        job(case, effort=0.001), mx.synthesize(plain, effort=0.001)  # so that no run pays for compiling
        baseline = timed(mx.synthesize, plain)[1]
        runs = [timed(job, case, seed=seed, time_limit=options.time_limit) for seed in range(options.seeds)]
        figures, slowest = [getattr(result, key) for result, _ in runs], max(seconds for _, seconds in runs)
        print(
            f"{path.stem}: {key} {', '.join(f'{figure:,.0f}' for figure in figures)}; "
            f"spread {max(figures) / min(figures) - 1:.2%}; up to {slowest:.1f} s, {slowest / baseline:.1f} times the "
            f"plain design's; peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    main()
