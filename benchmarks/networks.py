"""Network synthesis over three seeds, beside SCIP alone on the plain superstructure for the same time.

    python benchmarks/networks.py [CASE...] [--time-limit 60]

The default cases are those of models/. Gaps are to the best cost of all runs.
"""

from __future__ import annotations

import argparse
import math
import resource
import time
from pathlib import Path

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

from mshx_eo import Superstructure, read_integration_case, synthesize, verify_network

MODELS = Path(__file__).parents[1] / "models"


def scip_alone(case, seconds):
    model = pyo.ConcreteModel()
    model.network = Superstructure(case=case, mean="chen")
    model.cost = pyo.Objective(expr=model.network.total_annual_cost)
    results = SolverFactory("scip_direct").solve(
        model,
        time_limit=seconds,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        solver_options={"display/verblevel": 0},
    )
    if results.incumbent_objective is None or not math.isfinite(results.incumbent_objective):
        return None
    results.solution_loader.load_vars()
    return verify_network(model.network.network(), case)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", type=Path, default=[MODELS / "synheat.toml", MODELS / "aromatics.toml"])
    parser.add_argument("--time-limit", type=float, default=60)
    options = parser.parse_args()
    for path in options.cases:
        case, runs = read_integration_case(path), {}
        for seed in range(3):
            start = time.perf_counter()
            runs[f"seed {seed}"] = (
                synthesize(case, seed=seed, time_limit=options.time_limit),
                time.perf_counter() - start,
            )
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        seconds, start = max(seconds for _, seconds in runs.values()), time.perf_counter()
        runs["SCIP"] = scip_alone(case, seconds), time.perf_counter() - start
        best = min(found.total_annual_cost for found, _ in runs.values() if found)
        print(f"{path.stem}: gaps are to {best:,.0f} USD/yr; peak memory so far {peak:.0f} MB")
        for name, (found, seconds) in runs.items():
            cost = found and found.total_annual_cost
            text = f"{cost:,.0f} USD/yr, gap {cost / best - 1:+.2%}, {found.units} units" if found else "no network"
            print(f"  {name:7}{seconds:5.0f} s  {text}", flush=True)


if __name__ == "__main__":
    main()
