"""Heat-integration problems for the tests."""

import numpy as np

from mshx_eo import IntegrationCase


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
