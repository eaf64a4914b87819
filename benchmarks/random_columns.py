"""Solve seeded columns from cold, with every kind of specification, and judge each independently.

    python benchmarks/random_columns.py [--count 300] [--first 0] [--workers 2]

Each column is first solved with specifications that must have an answer: its top flow with its reflux or boil-up, or
two recoveries that are well within Fenske's and Underwood's limits. Two figures of that answer then specify a new
model, which is also solved from cold. A case is right only if both solves are, so none is dropped for being hard.
"""

from __future__ import annotations

import argparse
import math
import random
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field

import numpy as np
import pyomo.environ as pyo
from column_reference import faults
from idaes.core import FlowsheetBlock
from reference import flash
from scipy.optimize import brentq
from scipy.special import expit, logit

import mshx_eo as mx
from mshx_eo.fluids.data._components import component

ALKANES = ("methane", "ethane", "propane", "isobutane", "n-butane", "isopentane", "n-pentane", "n-hexane", "n-heptane")
AROMATICS = ("n-hexane", "benzene", "n-heptane", "toluene", "n-octane", "ethylbenzene", "o-xylene", "n-decane")
# Each family: its weight, its package, its components from light to heavy, and a range of pressure in bar.
FAMILIES = {
    "gas liquids": (4, "PR", ALKANES[1:], (4, 24)),
    "natural gas": (2, "PR", ("nitrogen", *ALKANES[:5]), (8, 26)),
    "olefins": (2, "SRK", ("ethylene", "ethane", "propylene", "propane", "1-butene", "n-butane", "n-pentane"), (6, 22)),
    "air": (1, "PR", ("nitrogen", "argon", "oxygen"), (1.2, 9)),
    "naphtha": (2, "SRK", AROMATICS, (0.3, 4)),
    "aromatics": (1, "ideal", AROMATICS, (0.3, 3)),
    "alcohols": (2, "activity", ("acetone", "methanol", "ethanol", "1-propanol", "water"), (0.6, 3)),
    "reference": (1, "coolprop", ("ethane", "propane", "isobutane", "n-butane", "n-pentane"), (4, 18)),
}
PLAIN = ("reflux_ratio", "boilup_ratio", "top flow", "bottom flow", "condenser duty", "reboiler duty")
SHARP = ("purity", "impurity", "recovery", "recovery as a constraint", "stage temperature", "product temperature")
PUREST = 3e-7
QUALITIES = (-0.1, 0.001, 0.3, 0.7, 0.999)  # of a feed. Natural gas is never all liquid, since it would split in two.


@dataclass
class Case:
    family: str
    names: list[str]
    pressure: float
    drop: float
    settings: dict
    feeds: dict  # by name: flow, fractions, pressure and quality
    draws: dict = field(default_factory=dict)  # the fraction of each
    duties: dict = field(default_factory=dict)
    specifications: list = field(default_factory=list)  # of a kind, a place and a value


def wilson(names, z, pressure):
    """ln K where half of the feed has boiled."""
    parts = [*map(component, names)]
    tc, pc, omega = np.array([(p.critical_temperature, p.critical_pressure, p.acentric_factor) for p in parts]).T

    def logs(temperature):
        return np.log(pc / pressure) + 5.373 * (1 + omega) * (1 - tc / temperature)

    return logs(brentq(lambda temperature: z @ np.tanh(logs(temperature) / 2), 30, 900))


def least_stages(case, light, heavy, leans):
    """Fenske's, on `thermo`'s volatility of the keys alone. Wilson's is far too high for some, and at high pressure."""
    eos, z = "SRK" if FAMILIES[case.family][1] == "SRK" else "PR", case.feeds["feed"][1]
    keys, fractions = (case.names[light], case.names[heavy]), np.array([0.01, 0.3, 0.7, 0.99])
    if case.pressure > 0.9 * min(component(name).critical_pressure for name in keys):
        return 0.0  # one is a light gas, which is easily parted
    bubbles = [flash(dict(zip(keys, (x, 1 - x))), eos, P=case.pressure, VF=0).gas.zs[0] for x in fractions.tolist()]
    in_keys = expit(math.log(z[light] / z[heavy]) + np.linspace(-leans[0], leans[1]))
    return sum(leans) * np.mean(1 / np.interp(in_keys, fractions, logit(bubbles) - logit(fractions)).clip(1e-3))


def generate(seed):
    dice = random.Random(seed)
    family = dice.choices([*FAMILIES], [entry[0] for entry in FAMILIES.values()])[0]
    _, _, pool, (low, high) = FAMILIES[family]
    count = dice.randint(2, len(pool))
    first = dice.randint(0, len(pool) - count) if family != "alcohols" else 0
    names = (
        list(pool[first : first + count]) if family != "alcohols" else sorted(dice.sample(pool, count), key=pool.index)
    )
    pressure = 1e5 * min(
        math.exp(dice.uniform(math.log(low), math.log(high))), 0.6e-5 * component(names[-1]).critical_pressure
    )
    stages = dice.choice([dice.randint(5, 40), dice.randint(5, 150)])
    z = np.array([dice.uniform(0.15, 1) * dice.choice([1, 1, 1, 0.1]) for _ in names])
    z[0] *= 0.05 if family == "natural gas" and first == 0 else 1  # much nitrogen would form a second liquid
    z /= z.sum()
    flow, quality = 10 ** dice.uniform(-1, 3), dice.choice(QUALITIES[2 * (family == "natural gas") :])
    settings = {"stages": stages, "condenser": dice.choice(["total", "partial"]), "reboiler": True}
    settings["feeds"] = {"feed": min(max(round(dice.uniform(0.3, 0.7) * stages), 2), stages - 1)}
    drop = dice.choice([0, min(700, 0.15 * pressure / stages)])
    case = Case(family, names, pressure, drop, settings, {"feed": (flow, z, 1.1 * pressure + stages * drop, quality)})
    if dice.random() < 0.2:
        settings["murphree_efficiency"] = round(dice.uniform(0.5, 0.9), 2)
    if family == "alcohols" or dice.random() < 0.45 or not by_recoveries(case, dice):
        by_flows(case, dice)
    return case


def by_recoveries(case, dice):
    """Specify two keys, if half of the shorter section's stages could part them, and they need reflux and boil-up."""
    _, z, _, quality = case.feeds["feed"]
    logs = wilson(case.names, z, case.pressure)
    light, heavy = (order := np.argsort(-logs))[(cut := dice.randrange(len(z) - 1))], order[cut + 1]
    stages, feed = case.settings["stages"], case.settings["feeds"]["feed"]
    reach = 0.55 * (logs[light] - logs[heavy]) * case.settings.get("murphree_efficiency", 1)
    leans = [min(reach * (count - 1), dice.uniform(3, 12.5)) for count in (stages - feed, feed - 1)]
    volatility = np.exp(logs)
    gap = volatility[heavy] * (1 + 1e-9), volatility[light] * (1 - 1e-9)
    root = brentq(lambda root: z @ (volatility / (volatility - root)) - quality, *gap)
    top = z * (logs >= logs[light])
    top[light], top[heavy] = z[light] / (1 + math.exp(-leans[0])), z[heavy] / (1 + math.exp(leans[1]))
    vapor = top @ (volatility / (volatility - root))
    if min(leans) < 2.5 or logs[light] - logs[heavy] < 0.2 or vapor < max(1.3 * top.sum(), quality + 0.2):
        return False
    if least_stages(case, light, heavy, leans) > 0.85 * (stages - 1) * case.settings.get("murphree_efficiency", 1):
        return False
    places = ("top", case.names[light]), ("bottom", case.names[heavy])
    case.specifications = [("recovery", place, 1 / (1 + math.exp(-lean))) for place, lean in zip(places, leans)]
    return True


def by_flows(case, dice):
    """Specify the top flow, and enough reflux or boil-up to leave room for a second feed, a draw and a side duty."""
    flow, z, pressure, quality = case.feeds["feed"]
    stages, top = case.settings["stages"], dice.uniform(0.2, 0.7)
    ratio = max(math.exp(dice.uniform(math.log(0.6), math.log(12))), (max(quality, 0) + 0.7) / top - 1)
    case.specifications = [("reflux_ratio", None, ratio), ("top flow", None, top * flow)]
    if quality > 0.1:  # its heat may leave no boil-up at a given reflux, but any boil-up leaves some reflux
        case.specifications[0] = ("boilup_ratio", None, (ratio * top + 0.4) / (1 - top))
    if dice.random() < 0.3:
        other = np.array([dice.uniform(0.1, 1) for _ in z]) * z
        case.settings["feeds"]["second"] = dice.randint(2, stages - 1)
        case.feeds["second"] = (0.2 * flow, other / other.sum(), pressure, dice.choice([0.5, quality]))
    if dice.random() < 0.3:
        case.settings["draws"] = {"side": (dice.randint(2, stages - 1), dice.choice(["liquid", "vapor"]))}
        case.draws["side"] = 0.1 / (ratio * top + 1.5)
    if dice.random() < 0.3:
        case.duties[dice.randint(2, stages - 1)] = dice.choice([-1, 1]) * 500 * flow


def package_of(case):
    eos = FAMILIES[case.family][1]
    if eos in ("PR", "SRK"):
        return mx.CubicProperties(components=case.names, eos=eos, temperature_range=(60, 620))
    kinds = {"ideal": mx.IdealProperties, "activity": mx.ActivityProperties, "coolprop": mx.CoolPropMixtureProperties}
    return kinds[eos](components=case.names, temperature_range=(150, 600))


def quantity(tower, kind, place):
    state = tower.component(f"{place[0]}_state")[0] if isinstance(place, tuple) else None
    last = tower.config.stages
    if kind == "recovery as a constraint":
        feeds = [tower.component(f"{name}_state")[0] for name in tower.config.feeds]
        fed = sum(pyo.value(feed.flow_mol * feed.mole_frac_comp[place[1]]) for feed in feeds)
        return state.flow_mol * state.mole_frac_comp[place[1]] / fed
    return {
        "reflux_ratio": lambda: tower.reflux_ratio[0],
        "boilup_ratio": lambda: tower.boilup_ratio[0],
        "top flow": lambda: tower.top.flow_mol[0],
        "bottom flow": lambda: tower.bottom.flow_mol[0],
        "condenser duty": lambda: tower.heat_duty[0, 1],
        "reboiler duty": lambda: tower.heat_duty[0, last],
        "purity": lambda: state.mole_frac_comp[place[1]],
        "impurity": lambda: state.mole_frac_comp[place[1]],
        "recovery": lambda: tower.recovery[0, *place],
        "stage temperature": lambda: tower.temperature[0, place],
        "product temperature": lambda: state.temperature,
    }[kind]()


def build(case, specifications):
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    fs.fluid = package_of(case)
    tower = fs.tower = mx.Column(property_package=fs.fluid, **case.settings)
    for name, (flow, z, pressure, quality) in case.feeds.items():
        feed = tower.component(f"{name}_state")[0]
        given = (feed.flow_mol, flow), (feed.pressure, pressure), (feed.quality, quality)
        for var, number in (*given, *zip(feed.mole_frac_comp.values(), z.tolist())):
            var.fix(number)
    tower.top_pressure.fix(case.pressure)
    tower.pressure_drop.fix(case.drop)
    for name, fraction in case.draws.items():
        tower.draw_fraction[0, name].fix(fraction)
    for stage, duty in case.duties.items():
        tower.heat_duty[0, stage].fix(duty)
    fs.specified = pyo.ConstraintList()
    for kind, place, number in specifications:
        found = quantity(tower, kind, place)
        found.fix(number) if found.is_variable_type() else fs.specified.add(found == number)
    return m


def solved(case, specifications):
    """The model, and what is wrong with it."""
    m = build(case, specifications)
    mx.initialize_flowsheet(m, time_limit=120)
    mx.solve_flowsheet(m, time_limit=120)
    found = faults(m.fs.tower, case.settings.get("murphree_efficiency", 1.0))
    for kind, place, number in specifications:
        if not math.isclose(pyo.value(quantity(m.fs.tower, kind, place)), number, rel_tol=1e-7):
            found.append(f"it misses its {kind}")
    return m, found


def candidate(case, tower, kind, dice):
    """A place for a specification of this kind, as an engineer would choose it."""
    product, table = dice.choice(["top", "bottom"]), tower.profile()
    if kind in PLAIN:
        return None
    if kind == "stage temperature":
        return int(np.argmax(np.abs(np.gradient(table.temperature))[1:-1])) + 2
    fractions = {name: var.value for name, var in tower.component(f"{product}_state")[0].mole_frac_comp.items()}
    return product, max(fractions, key=fractions.get) if kind == "purity" else dice.choice(case.names)


def redrawn(case, m, dice):
    """Two figures of the solved column that settle it; None if fifty draws find none."""
    tower = m.fs.tower
    given = [quantity(tower, kind, place) for kind, place, _ in case.specifications]
    for _ in range(50):
        kinds = [dice.choice(SHARP + PLAIN[:2]), dice.choice(SHARP + PLAIN)]
        chosen = [(kind, candidate(case, tower, kind, dice)) for kind in kinds]
        quantities = [quantity(tower, *entry) for entry in chosen]
        numbers = [*map(pyo.value, quantities)]
        is_share = [kind in SHARP[:4] for kind in kinds]
        if chosen[0] == chosen[1] or any(is_a and not PUREST < n < 1 - PUREST for is_a, n in zip(is_share, numbers)):
            continue
        # A pair settles the column if a small change of either moves its reflux and its top flow only a little.
        flows = [tower.reflux_ratio[0], tower.top.flow_mol[0]]
        slopes = mx.derivatives(m, dict(zip("abcd", quantities + flows)), given).derivative.to_numpy().reshape(4, 2)
        sizes = [
            n * (1 - n) if is_a else 2.0 if "temperature" in kind else 0.2 * abs(n)
            for kind, is_a, n in zip(kinds, is_share, numbers)
        ]
        specified, moved = slopes[:2] / np.array(sizes)[:, None], slopes[2:] / [[flow.value] for flow in flows]
        if np.linalg.cond(specified / np.abs(specified).max(axis=0).clip(1e-300)) < 1e6 and (
            np.abs(moved @ np.linalg.inv(specified)).max() < 10
        ):
            return [(*entry, number) for entry, number in zip(chosen, numbers)]
    return None


def attempt(seed):
    """The verdict, the kinds of specification, the seconds of the last solve, and a remark."""
    case, began = generate(seed), time.process_time()
    specifications = case.specifications
    try:
        with warnings.catch_warnings(action="ignore"):
            m, found = solved(case, specifications)
            if not found and (others := redrawn(case, m, random.Random(-seed))):
                specifications, began = others, time.process_time()
                found = solved(case, specifications)[1]
        verdict, remark = "WRONG" if found else "right", "; ".join(found[:2])
    except mx.Refusal as refusal:
        verdict, remark = "failed" if isinstance(refusal, mx.NotConverged) else "FALSELY REFUSED", str(refusal)
    about = f"{case.family}, {len(case.names)} components, {case.settings}, {specifications}"
    return verdict, [kind for kind, *_ in specifications], time.process_time() - began, f"{about}: {remark}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name, default in (("count", 300), ("first", 0), ("workers", 2)):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    seeds, verdicts, kinds, times = range(options.first, options.first + options.count), Counter(), Counter(), []
    with ProcessPoolExecutor(options.workers) as pool:
        for seed, (verdict, used, seconds, remark) in zip(seeds, pool.map(attempt, seeds)):
            verdicts[verdict] += 1
            kinds.update(used)
            times.append(seconds)
            if verdict != "right":
                print(f"{verdict} seed {seed}, {seconds:.1f} s, {remark}", flush=True)
    print(dict(verdicts), f"in a median of {np.median(times):.2f} s of CPU, and at most {max(times):.0f} s")
    print(dict(kinds))


if __name__ == "__main__":
    main()
