"""The exchanger's speed beside bisection on duty, its memory, and its growth with the number of streams.

    python benchmarks/exchanger_speed.py

Each timing runs in a new process, with imports and the loading of thermo's tables left out on both sides.
"""

from __future__ import annotations

import multiprocessing
import resource
import statistics
import time
from pathlib import Path

import numpy as np
from reference import flash

PRICO = Path(__file__).parents[1] / "models" / "prico_ua.toml"
SEGMENTS, REPEATS = 25, 3


def loaded():
    import mshx_eo.equipment.exchanger.case._solve
    import mshx_eo.properties.packages._cubic
    from mshx_eo import read_exchanger_case

    case = read_exchanger_case(PRICO)
    flash(case.streams[0].composition, T=300, P=1e5)
    return mshx_eo, case


def bisection(case):
    """The method of process simulators: share a trial duty by capacity, flash along each stream, and sum UA."""
    streams = case.streams
    inlets = [flash(s.composition, T=s.t_in, P=s.pressure) for s in streams]
    hot = np.array([s.kind == "hot" for s in streams])
    t_in = np.array([s.t_in for s in streams])
    far = [
        flash(s.composition, T=float(t_in[~hot].min() if h else t_in[hot].max()), P=s.pressure)
        for s, h in zip(streams, hot)
    ]
    room = np.array([b.H() - a.H() for a, b in zip(inlets, far)])
    capacity = np.abs(room) * [1e3 * s.mass_flow / a.MW() for s, a in zip(streams, inlets)]
    steps, low, high = np.linspace(0, 1, SEGMENTS + 1), 0.0, min(capacity[hot].sum(), capacity[~hot].sum())
    while high - low > 1e-5 * high:
        duty, sides = (low + high) / 2, []
        for side in (hot, ~hot):
            used, curves = duty / capacity[side].sum(), []
            for i in np.flatnonzero(side):
                enthalpies = (inlets[i].H() + used * room[i] * steps[1:]).tolist()
                t = [t_in[i], *(flash(streams[i].composition, H=h, P=streams[i].pressure).T for h in enthalpies)]
                curves.append((np.sort(t), used * capacity[i] * steps))
            levels = np.unique(np.concatenate([t for t, _ in curves]))
            sides.append(
                np.interp(np.linspace(0, duty, 201), sum(np.interp(levels, *curve) for curve in curves), levels)
            )
        difference = sides[0] - sides[1]
        ua = np.trapezoid(1 / difference, dx=duty / 200) if difference.min() > 0 else np.inf
        if abs(ua / case.ua - 1) < 1e-3:
            break
        low, high = (duty, high) if ua < case.ua else (low, duty)
    return duty


def timed(function, *args, **keywords):
    start = time.perf_counter()
    return function(*args, **keywords), time.perf_counter() - start


def time_baseline():
    return timed(bisection, loaded()[1])


def re_solves(package, case, result):
    """The median time, with 1% less of the first stream at each."""
    again, first = [], case.streams[0]
    for step in range(1, 8):
        streams = first.replace(mass_flow=first.mass_flow * (1 - 0.01 * step)), *case.streams[1:]
        result, seconds = timed(package.solve_exchanger, case.replace(streams=streams), warm_start=result)
        again.append(seconds)
    return statistics.median(again)


def time_prico():
    package, case = loaded()
    result, first = timed(package.solve_exchanger, case)
    return (
        result.duty,
        first,
        re_solves(package, case, result),
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3,
    )


def time_six_streams():
    """Three unknowns, from an approach and a UA."""
    package, _ = loaded()
    gas = {"nitrogen": 1, "CO2": 2, "methane": 82, "ethane": 11, "propane": 5, "isobutane": 1, "n-butane": 1.2}
    given = ((100, None, 20), (90, 80, 20), (70, 60, 20), (0, None, 20), (10, None, 10), (20, 30, 20))
    streams = [
        {"name": f"s{i}", "kind": "hot" if i < 3 else "cold", "composition": gas, "pressure": 10e5}
        | {"mass_flow": f"{flow} t/h", "t_in": f"{t_in} degC", "t_out": t_out and f"{t_out} degC"}
        for i, (t_in, t_out, flow) in enumerate(given)
    ]
    case = package.ExchangerCase(streams=streams, eos="SRK", min_approach=5, ua=7e4)
    return re_solves(package, case, package.solve_exchanger(case))


def time_streams(count):
    """Mixtures that condense and boil, no two alike."""
    package, _ = loaded()
    streams = [
        {
            "name": f"{kind}{i}",
            "kind": kind,
            "composition": {"methane": 0.3 + 0.01 * i, "ethane": 0.4, "propane": 0.3 - 0.01 * i},
            "pressure": pressure * (1 + 0.03 * i),
            "mass_flow": 1.0,
            "t_in": t_in + 0.7 * i,
        }
        for i in range(count // 2)
        for kind, pressure, t_in in (("hot", 25e5, 300), ("cold", 4e5, 130))
    ]
    _, seconds = timed(
        package.solve_exchanger, package.ExchangerCase(streams=streams, eos="PR", kij={}, min_approach=5)
    )
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def memory_over_cold_solves():
    """The peak MB after 200 and after 1,000 of them."""
    package, _ = loaded()
    gas = {"name": "h", "kind": "hot", "composition": {"nitrogen": 2, "methane": 1}, "pressure": 1e6, "mass_flow": 1}
    peaks = []
    for count in range(1000):
        streams = [gas | {"t_in": 400 + count / 100}, {"name": "c", "kind": "cold", "cp": 1e3, "t_in": 300}]
        package.solve_exchanger(package.ExchangerCase(streams=streams, eos="PR", ua=1e3))
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
    return peaks[199], peaks[-1]


def fresh(function, *args, repeats=REPEATS):
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        return np.median([pool.apply(function, args) for _ in range(repeats)], axis=0)


def main():
    their_duty, baseline = fresh(time_baseline, repeats=1)
    duty, first, again, memory = fresh(time_prico)
    print(f"bisection    {baseline:6.2f} s, duty {their_duty / 1e3:.1f} kW")
    print(
        f"first solve  {first:6.2f} s, duty {duty / 1e3:.1f} kW: {baseline / first:.1f} times faster, {memory:.0f} MB"
    )
    print(f"re-solve     {again:6.3f} s: {baseline / again:.0f} times faster")
    print(f"re-solve of six streams with three unknowns {fresh(time_six_streams):.3f} s")
    (two, _), (fifty, memory) = fresh(time_streams, 2), fresh(time_streams, 50, repeats=1)
    print(f"2 streams {two:.2f} s, 50 streams {fifty:.2f} s: {fifty / two:.1f} times, {memory:.0f} MB")
    early, late = fresh(memory_over_cold_solves, repeats=1)
    print(f"{early:.0f} MB after 200 cold solves, and {late:.0f} MB after 1,000")


if __name__ == "__main__":
    main()
