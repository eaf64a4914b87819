"""The PRICO optimisation of examples/prico.py: its speed beside SLSQP, and its reach from random starts.

python benchmarks/prico_optimisation.py speed
python benchmarks/prico_optimisation.py starts [--count 20]
"""

from __future__ import annotations

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
from exchanger_speed import fresh
from idaes.core.util.exceptions import InitializationError
from reference import flash
from scipy.optimize import minimize

from mshx_eo import Refusal, patch_idaes

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
import prico

NAIVE = {"flow": 3000, "composition": dict.fromkeys(prico.GAS, 0.2), "p_low": 3e5, "p_high": 30e5}
POINTS = (40, 80, 160)  # flashes along each stream, raised until the baseline is as accurate as we must be
LEAST_APPROACH = 1.18


def ours(start):
    began = time.perf_counter()
    with patch_idaes():
        model = prico.build()
        try:
            prico.initialize(model.fs, **start)
            power = prico.design(model.fs, prico.optimise(model))["power"]
        except (Refusal, InitializationError) as refusal:
            print(refusal, file=sys.stderr)
            power = np.inf
    return power, time.perf_counter() - began


def ours_once_loaded():
    """Imports are left out on both sides: thermo's tables, and the modules that the patch touches."""
    with patch_idaes():
        flash(prico.GAS, "SRK", T=200, P=1e5)
    return ours(NAIVE)


def enthalpies(composition, pressure, temperatures):
    return np.array([flash(composition, "SRK", T=t, P=pressure).H() for t in temperatures.tolist()])


def true_approach(x):
    mix = dict(zip(prico.GAS, np.maximum(x[3:], 1e-9).tolist()))
    hot, cold = np.linspace(prico.COLD, prico.WARM, 900), np.linspace(prico.COLD - 15, prico.WARM, 900)
    gas = enthalpies(prico.GAS, 55e5, hot)
    needed = enthalpies(mix, x[2] * 1e6, hot) + (gas - gas[0]) / x[0]
    return np.min(hot - np.interp(needed, enthalpies(mix, x[1] * 1e5, cold), cold))


def baseline(start, points):
    """SLSQP with finite differences. It holds the approach at each flashed temperature of the hot side."""
    began = time.perf_counter()
    grid = np.linspace(prico.COLD, prico.WARM, points)
    gas = enthalpies(prico.GAS, 55e5, grid)

    @cache
    def cycle(x):
        flow, p_low, p_high = x[0], x[1] * 1e5, x[2] * 1e6
        mix = dict(zip(prico.GAS, np.maximum(x[3:], 1e-9).tolist()))
        high = enthalpies(mix, p_high, grid)
        needed = high + (gas - gas[0]) / flow  # what the boiling refrigerant holds opposite each hot temperature
        suction = flash(mix, "SRK", H=needed[-1], P=p_low)
        power = flow * (flash(mix, "SRK", S=suction.S(), P=p_high).H() - needed[-1]) / 0.8
        room = (enthalpies(mix, p_low, grid - 1.2) - needed) / 100
        return power / 1e3, np.append(room, (suction.T - flash(mix, "SRK", VF=1, P=p_low).T) / 10)

    found = minimize(
        lambda x: cycle(tuple(x))[0],
        [start["flow"] / 1e3, start["p_low"] / 1e5, start["p_high"] / 1e6, *start["composition"].values()],
        method="SLSQP",
        bounds=[(1, 10), (1, 9), (1, 5), *[(0, 0.7)] * 5],
        constraints=[
            {"type": "ineq", "fun": lambda x: cycle(tuple(x))[1]},
            {"type": "eq", "fun": lambda x: x[3:].sum() - 1},
        ],
        options={"eps": 1e-5, "ftol": 1e-5, "maxiter": 100},
    )
    seconds = time.perf_counter() - began
    return found.fun * 1e6, seconds, true_approach(found.x)


def random_start(seed):
    rng = np.random.default_rng(seed)
    amounts = rng.uniform(0.05, 0.35, 5)
    composition = dict(zip(prico.GAS, (amounts / amounts.sum()).tolist()))
    flow, p_low, p_high = rng.uniform([2000, 1.5e5, 15e5], [5000, 6e5, 45e5]).tolist()
    return {"flow": flow, "composition": composition, "p_low": p_low, "p_high": p_high}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["speed", "starts"])
    parser.add_argument("--count", type=int, default=20)
    options = parser.parse_args()
    if options.what == "speed":
        power, seconds = fresh(ours_once_loaded)
        flash(prico.GAS, "SRK", T=200, P=1e5)
        print(f"ours: {power / 1e6:.3f} MW in {seconds:.1f} s")
        for points in POINTS:
            power, theirs, approach = baseline(NAIVE, points)
            print(f"SLSQP, {points} flashes a stream: {power / 1e6:.3f} MW at {approach:.3f} K", end=" ")
            print(f"in {theirs:.1f} s, {theirs / seconds:.1f} times ours")
            if approach >= LEAST_APPROACH:
                break
        return
    with ProcessPoolExecutor(2) as pool:
        powers, seconds = np.array(list(pool.map(ours, map(random_start, range(options.count))))).T
    print("MW:", np.round(powers / 1e6, 3), "\ns:", np.round(seconds))
    print(f"{np.sum(powers <= 1.005 * powers.min())} of {options.count} within 0.5% of {powers.min() / 1e6:.3f} MW")


if __name__ == "__main__":
    main()
