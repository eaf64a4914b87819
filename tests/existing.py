"""Existing plants and operating periods for the tests, and what judges them without the package's own code."""

import math
from itertools import combinations

import ht
import numpy as np
import pytest
from problems import assert_physical, random_case, stream, utility

import mshx_eo as mx

STEAM, WATER = (
    utility("steam", "hot", 700, h=1e3, price="100 USD/kW/yr"),
    utility("water", "cold", 200, h=1e3, price="10 USD/kW/yr"),
)
COSTS = {"exchanger": (3000, 100, 0.8), "added_area": (1000, 100, 0.9), "annual_factor": 0.5}


def unit(name, hot, cold, on_hot=None, on_cold=None, **keys):
    """A place is a stage, or (stage, branch, fraction), or those and a position."""
    places = {"hot_place": on_hot, "cold_place": on_cold}
    for side, at in ((side, at) for side, at in places.items() if at is not None):
        keys[side] = dict(zip(("stage", "branch", "fraction", "position"), at if isinstance(at, tuple) else (at,)))
    return {"name": name, "hot": hot, "cold": cold} | keys


def is_hot(s):
    return s.kind == "hot" if s.kind else s.t_supply > (s.t_target or s.segments[-1].t_target)


def plant(streams, units, **keys):
    """Each stream ends in a heater or a cooler that is large enough."""
    case = mx.IntegrationCase(**{"streams": streams, "utilities": [STEAM, WATER], "dt_min": 10, "cost": COSTS} | keys)
    trims = [
        unit(f"to {s.name}", *((s.name, "water", 99) if is_hot(s) else ("steam", s.name, None, 99)))
        for s in case.streams
    ]
    return case.replace(existing=[*units, *trims])


def bent(s, rng):
    """In three segments with their own films, the middle one often a change of phase."""
    hot, (a, b) = is_hot(s), s.t_supply + (s.t_target - s.t_supply) * np.sort(rng.uniform(0.1, 0.9, 2))
    duty, b = s.cp * abs(s.t_target - s.t_supply) / 3, a if rng.random() < 0.5 else b
    parts = [
        {"t_target": t, "duty": duty * rng.uniform(0.4, 1.6), "h": rng.uniform(300, 2e3)} for t in (a, b, s.t_target)
    ]
    return mx.HeatStream(name=s.name, kind="hot" if hot else "cold", t_supply=s.t_supply, segments=parts)


def random_plant(seed, bends=False, largest=30, **keys):
    """Matches in any order, with loops, splits, bypasses and fouling. Some may have no heat to pass."""
    rng, streams = np.random.default_rng(seed), list(random_case(seed, latent=False, most=6).streams)
    streams = [bent(s, rng) if bends and rng.random() < 0.6 else s for s in streams]
    pairs = [(h, c) for h in streams for c in streams if is_hot(h) > is_hot(c) and h.t_supply > c.t_supply + 20]
    matches = [pairs[i] for i in rng.integers(len(pairs), size=len(streams))] if pairs else []
    places = {}
    for s in streams:
        stages = {n: int(rng.integers(4)) for n, pair in enumerate(matches) if s in pair}
        for stage in set(stages.values()):
            members = [n for n in stages if stages[n] == stage]
            flows = rng.uniform(0.5, 1, len(members) + (rng.random() < 0.2))  # a last one is a bypass
            places |= {(n, s.name): (stage, b, float(flows[b] / flows.sum())) for b, n in enumerate(members)}
    units = [
        unit(
            f"E{n}",
            h.name,
            c.name,
            places[n, h.name],
            places[n, c.name],
            area=float(largest * 10 ** rng.uniform(-1.5, 0)),
        )
        | ({"fouling": 5e-4} if rng.random() < 0.3 else {})
        for n, (h, c) in enumerate(matches)
    ]
    return plant(streams, units, **keys)


def random_periods(seed, case, count=3):
    rng, periods = np.random.default_rng(seed), [{"name": "P0", "share": 1 / count}]
    for number in range(1, count):
        changes = {}
        for s in (s for s in case.streams if s.cp):
            shift = 0.1 * (s.t_target - s.t_supply) * rng.uniform(-1, 1)
            changes[s.name] = {"cp": s.cp * rng.uniform(0.6, 1.3), "t_supply": s.t_supply + shift}
        if number == 2:
            changes[case.streams[rng.integers(len(case.streams))].name] = {"absent": True}
        periods.append({"name": f"P{number}", "share": 1 / count, "streams": changes})
    return case.replace(periods=periods)


def effectiveness(ua, first, second, shells=None):
    """W for each kelvin between the inlets, by `ht`."""
    least, most = sorted((first, second))
    ratio = least / most if least < most or not shells else 1 - 1e-7  # its formula for shells is 0 / 0 at one
    return least * ht.effectiveness_from_NTU(ua / least, ratio, "S&T" if shells else "counterflow", shells)


def log_mean(a, b):
    return (a + b) / 2 if abs(a - b) < 1e-7 else (a - b) / math.log(a / b)


def area_of(case, u, shells=None):
    """Of a unit on straight streams, from its temperatures."""
    films = {part.name: part.h for part in (*case.streams, *case.utilities)}
    fouling = next((old.fouling for old in case.existing if old.name == u.name), 0.0)
    ends = u.t_hot_in, u.t_hot_out, u.t_cold_in, u.t_cold_out
    is_plain = not shells or min(ends[0] - ends[1], ends[3] - ends[2]) < 1e-9
    try:
        ft = 1.0 if is_plain else ht.F_LMTD_Fakheri(ends[0], ends[1] - 1e-6, *ends[2:], shells)
    except ValueError:
        return math.inf, 0.0
    return u.duty * (1 / films[u.hot] + 1 / films[u.cold] + fouling) / log_mean(
        ends[0] - ends[3], ends[1] - ends[2]
    ) / ft, ft


def law(terms, area, shells=1):
    return terms[0] + terms[1] * shells * (area / shells) ** terms[2]


def repriced(case, result):
    """Asserts that it is physical in each period, in one order. Returns its utility cost, and its areas by name."""
    running, areas, orders = 0.0, {}, {}
    periods = [(p.share, case.period(p.name), result.periods[p.name]) for p in case.periods] or [(1, case, result)]
    for share, then, own in periods:
        assert_physical(then, own)
        prices = {u.name: float(u.price.split()[0]) / 1e3 for u in then.utilities}
        for number, u in enumerate(own.exchangers):
            running += share * u.duty * (prices.get(u.hot, 0) + prices.get(u.cold, 0))
            shells = u.shells if case.shells and case.shells.type == "1-2" else None
            areas[u.name or number] = max(areas.get(u.name or number, 0.0), area_of(then, u, shells)[0])
        for a, b in combinations(own.network.units, 2):
            for side in ("hot", "cold"):
                at, other = getattr(a, f"{side}_place"), getattr(b, f"{side}_place")
                if a.name and at and other and getattr(a, side) == getattr(b, side):
                    order = np.sign(at.stage - other.stage) * (1 if a.name < b.name else -1)
                    assert orders.setdefault((side, frozenset((a.name, b.name))), order) == order
    assert result.utility_cost == pytest.approx(running)
    return running, areas


def investment_in(case, result, areas):
    old = {u.name: u.area or math.inf for u in case.existing}
    piping = sum({"moved": case.cost.move, "split": case.cost.split}.get(change.kind, 0) for change in result.changes)
    return piping + sum(
        law(case.cost.added_area, area - old[name]) if name in old else law(case.cost.exchanger, area)
        for name, area in areas.items()
        if area > old.get(name, 0) * (1 + 1e-5)
    )


def simulated(case):
    """Each unit's four temperatures, and the W of heating, by effectiveness-NTU on straight, unsplit streams."""
    streams, units = (
        {s.name: s for s in case.streams},
        [u for u in case.existing if u.area and u.hot_place and u.cold_place],
    )
    duties = dict.fromkeys((u.name for u in units), 0.0)

    def temperature(name, stage):
        s, side = streams[name], "hot" if is_hot(streams[name]) else "cold"
        shift = temperature(s.follows, math.inf) - streams[s.follows].t_target if s.follows else 0.0
        heat = sum(
            duties[u.name] for u in units if getattr(u, side) == name and getattr(u, f"{side}_place").stage < stage
        )
        return s.t_supply + shift + heat / s.cp * (-1 if side == "hot" else 1)

    ends = {}
    for u in units * 300:
        hot, cold = streams[u.hot].cp, streams[u.cold].cp
        inlets = temperature(u.hot, u.hot_place.stage), temperature(u.cold, u.cold_place.stage)
        q = duties[u.name] = (inlets[0] - inlets[1]) * effectiveness(
            u.area / (1 / u.u + u.fouling), hot, cold, u.shells
        )
        ends[u.name] = inlets[0], inlets[0] - q / hot, inlets[1], inlets[1] + q / cold
    heated = (streams[u.cold] for u in case.existing if u.hot not in streams)
    return ends, sum(s.cp * (s.t_target - temperature(s.name, math.inf)) for s in heated)


def crude_train(foulings=(0.0,) * 10):
    """Ten units heat a crude, four before its desalter and six after. The residue and the gas oil each pass two."""
    hots = [("naphtha", 400, 60e3), ("kerosene", 470, 40e3), ("top reflux", 430, 150e3), ("diesel", 530, 50e3)]
    hots += [("mid reflux", 520, 140e3), ("gas oil", 590, 45e3), ("residue", 620, 110e3)]
    streams = [stream(name, supply, 310, cp) for name, supply, cp in hots]
    streams += [stream("raw", 300, 410, 230e3), stream("desalted", 405, 640, 260e3, follows="raw")]
    order = [("naphtha", 0), ("top reflux", 0), ("kerosene", 0), ("residue", 2), ("diesel", 0), ("gas oil", 1)]
    order += [("mid reflux", 0), ("residue", 1), ("gas oil", 0), ("residue", 0)]
    areas = [150, 350, 120, 200, 130, 90, 400, 300, 90, 280]
    units = [
        unit(f"E{n + 1}", hot, "raw" if n < 4 else "desalted", stage, n, area=area, u=400, fouling=float(fouling))
        for n, ((hot, stage), area, fouling) in enumerate(zip(order, areas, foulings))
    ]
    trims = [unit(f"to {name}", name, "water", 99) for name, *_ in hots] + [
        unit("furnace", "steam", "desalted", None, 99)
    ]
    return mx.IntegrationCase(streams=streams, utilities=[STEAM, WATER], dt_min=10, cost=COSTS, existing=units + trims)


def pair(hot_cp=2e3, cold_cp=3e3):
    """Their targets lie beyond what they can do for each other."""
    return [stream("H", 500, 250, hot_cp, h=1e3), stream("C", 300, 550, cold_cp, h=1e3)]
