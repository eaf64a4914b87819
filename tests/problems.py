"""Heat-integration problems for the tests."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import identify_variables
from reference import Isobar, rate

from mshx_eo import IntegrationCase


def seeds(count, quick):
    """For a random test. The first few seeds run in the quick tier, and the rest in the slow one."""
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(count)]


def stream(name, t_supply, t_target, cp=None, **keys):
    return {"name": name, "t_supply": t_supply, "t_target": t_target, "cp": cp} | keys


def utility(name, kind, t_supply, t_target=None, **keys):
    return {"name": name, "kind": kind, "t_supply": t_supply, "t_target": t_target} | keys


FOUR = [
    stream("C1", 293, 408, 2e3),
    stream("H2", 443, 333, 3e3),
    stream("C3", 353, 413, 4e3),
    stream("H4", 423, 303, 1.5e3),
]


def random_case(seed, latent=True, most=8, **keys):
    """Round temperatures, so that stream ends often coincide with each other and with a pinch."""
    rng, streams = np.random.default_rng(seed), []
    for i in range(rng.integers(3, most + 1)):
        low, high = sorted((300 + 5 * rng.choice(50, 2, replace=False)).tolist())
        ends, kind, h = ((high, low), "hot", 400) if i % 2 else ((low, high), "cold", 900)
        if latent and rng.random() < 0.25:
            streams.append(stream(f"s{i}", low, low, duty=float(rng.integers(1, 9) * 5e4), kind=kind, h=h))
        else:
            streams.append(stream(f"s{i}", *ends, float(rng.integers(1, 9) * 1e3), h=h))
    return IntegrationCase(**{"streams": streams, "dt_min": 10} | keys)


def least_hot_utility(case, dt_min):
    """The largest deficit above any stream end, looked at from just above and just below."""

    def deficit(level):
        total = 0.0
        for s in case.streams:
            hot = s.kind == "hot" or s.t_supply > s.t_target
            low, high = (t + (-dt_min if hot else dt_min) / 2 for t in sorted((s.t_supply, s.t_target)))
            share = float(low > level) if low == high else min(max((high - level) / (high - low), 0), 1)
            total += (s.duty or s.cp * (high - low)) * share * (-1 if hot else 1)
        return total

    ends = [t + shift * dt_min / 2 for s in case.streams for t in (s.t_supply, s.t_target) for shift in (-1, 1)]
    return max(deficit(t + nudge) for t in ends for nudge in (-1e-9, 1e-9))


def assert_physical(case, result):
    """From the listed temperatures alone: duties close, ends are apart, and no stream gives heat it lacks."""
    for s in case.streams:
        side = "hot" if s.kind == "hot" or s.t_supply > s.t_target else "cold"
        own = [u for u in result.exchangers if getattr(u, side) == s.name]
        total = s.duty or s.cp * abs(s.t_supply - s.t_target)
        assert sum(u.duty for u in own) + result.vented.get(s.name, 0) == pytest.approx(total, rel=1e-6)
        spans = [[abs(getattr(u, f"t_{side}_{end}") - s.t_supply) for end in ("in", "out")] for u in own]
        for depth in np.ravel(spans) if s.cp else ():
            assert (
                sum(u.duty * np.clip((depth - a) / (b - a), 0, 1) for u, (a, b) in zip(own, spans))
                <= s.cp * depth + 1e-6 * total
            )
    assert (
        min(min(u.t_hot_in - u.t_cold_out, u.t_hot_out - u.t_cold_in) for u in result.exchangers) >= case.dt_min - 1e-4
    )


def assert_solution(model, tolerance=1e-5):
    """Every active constraint holds and every variable is within its domain, by Pyomo's own evaluation."""

    for row in model.component_data_objects(pyo.Constraint, active=True):
        assert row.slack() >= -tolerance * max(1, abs(pyo.value(row.body))), row.name
        for var in identify_variables(row.body):
            slack = tolerance * max(1, abs(var.value))
            assert var.lb is None or var.value >= var.lb - slack, var.name
            assert var.ub is None or var.value <= var.ub + slack, var.name
            assert not var.is_binary() or var.value in (0, 1), var.name


def by_flashes(network, streams):
    """Each unit's approach and UA, and the enthalpy at which each stream ends, from duties and places alone.

    `streams` has (isobar, flow, supply enthalpy) by name; for a utility, (None, supply, target).
    """
    sides, ends = {}, {}
    for name, (table, flow, h) in streams.items():
        own = [
            (n, u, side) for n, u in enumerate(network.units) for side in ("hot", "cold") if getattr(u, side) == name
        ]
        if table is None:
            line = Isobar(np.array([0.0, 1.0]), np.array(sorted((flow, h)), dtype=float))
            sides |= {(n, side): (line, u.duty, *((1, 0) if side == "hot" else (0, 1))) for n, u, side in own}
            continue
        placed = [(getattr(u, f"{side}_place"), n, side, u.duty * (-1 if side == "hot" else 1)) for n, u, side in own]
        for stage in sorted({place.stage for place, *_ in placed}):
            here, along = sorted((x for x in placed if x[0].stage == stage), key=lambda x: x[0].position), {}
            for place, n, side, gain in here:
                start = along.get(place.branch, h)
                along[place.branch] = start + gain / (flow * place.fraction)
                sides[n, side] = table, flow * place.fraction, start, along[place.branch]
            h += sum(gain for *_, gain in here) / flow
        ends[name] = h
    return [rate([sides[n, "hot"], sides[n, "cold"]])[1:] for n in range(len(network.units))], ends
