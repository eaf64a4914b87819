"""Network synthesis from several seeds, as gaps to the best network known.

    python benchmarks/networks.py [NAME ...] [--time-limit 10] [--seeds 5] [--scip] [--keep]

The cases are in network_cases/, and the best networks in its best/, where they are verified anew for each run.
--scip adds SCIP alone on the stage-wise superstructure, for the same time. --keep stores a network that beats the best.
"""

from __future__ import annotations

import argparse
import math
import resource
import time
from pathlib import Path

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

import mshx_eo as mx

CASES = Path(__file__).parent / "network_cases"
NAMES = sorted((path.stem for path in CASES.glob("*.json")), key=lambda name: (int(name.split("_")[-1][:-1]), name))


def case_of(name):
    return mx.read_integration_case(CASES / f"{name}.json")


def best_known(name):
    return mx.verify_network(mx.load_network(CASES / "best" / f"{name}.json"), case_of(name))


def scip_alone(case, seconds):
    model = pyo.ConcreteModel()
    model.network = mx.Superstructure(case=case)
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
    return model.network.rating()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", default=NAMES)
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--scip", action="store_true")
    parser.add_argument("--keep", action="store_true")
    options = parser.parse_args()
    mx.synthesize(case_of(NAMES[0]), effort=0.01)  # so that no run pays for imports
    bests = {}
    for name in options.names:
        case, runs, slowest = case_of(name), [], 0.0
        for seed in range(options.seeds):
            start = time.perf_counter()
            runs.append(mx.synthesize(case, seed=seed, time_limit=options.time_limit))
            slowest = max(slowest, time.perf_counter() - start)
        stored = best_known(name)
        best = min([stored] * stored.feasible + runs, key=lambda rating: rating.total_annual_cost)
        if options.keep and best.total_annual_cost < (1 - 1e-6) * stored.total_annual_cost:
            mx.save_network(best.network, CASES / "best" / f"{name}.json")
        gaps = ", ".join(f"{100 * (run.total_annual_cost / best.total_annual_cost - 1):.2f}" for run in runs)
        bests[name] = best.total_annual_cost
        print(f"{name:21} {bests[name]:9,.0f}, {best.units} units; gaps {gaps} %; up to {slowest:.1f} s", flush=True)
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")
    for name, cost in bests.items() if options.scip else ():
        found = scip_alone(case_of(name), options.time_limit)
        print(f"{name:21} SCIP:", f"{found.total_annual_cost / cost - 1:.1%}" if found else "no network", flush=True)


if __name__ == "__main__":
    main()
