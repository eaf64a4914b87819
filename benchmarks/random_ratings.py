"""Ratings of random plants on real fluids, against an integration that shares no code with the package.

    python benchmarks/random_ratings.py [COUNT] [--first SEED]    # 500 plants
    python benchmarks/random_ratings.py --speed                   # 400 units beside 40

The plants boil and condense, and have splits, bypasses, loops, fouling and linked streams. Many units take a stream far
past its target. The reference tabulates each fluid from CoolProp, integrates dQ / dT from row to row, and repeats
damped passes over the units until no duty moves. It never sees a target, but for a link's offset.
"""

import argparse
import time
from functools import cache

import CoolProp.CoolProp as coolprop
import numpy as np
from scipy.optimize import brentq

import mshx_eo as mx

# Mole fractions, and the range of pressure in bar.
FLUIDS = [
    ({"Water": 1}, 0.5, 8),
    ({"Ammonia": 1}, 10, 60),
    ({"Propane": 1}, 9, 35),
    ({"n-Pentane": 1}, 1, 15),
    ({"Toluene": 1}, 0.3, 4),
    ({"CO2": 1}, 85, 140),
    ({"Methane": 1}, 10, 80),
    ({"Propane": 0.5, "n-Butane": 0.5}, 8, 20),
]
COLDEST, HOTTEST = 278.0, 500.0  # K, of the reference's tables
WITHIN = 2e-3  # of a unit's duty
SMALLEST = 0.01  # of the plant's largest duty: a smaller unit is judged against that


@cache
def table(fluid: int, pressure: float) -> tuple[np.ndarray, np.ndarray]:
    """J/kg and K along an isobar."""
    shares = FLUIDS[fluid][0]
    state, points = coolprop.AbstractState("HEOS", "&".join(shares)), []
    state.set_mole_fractions(list(shares.values()))
    spans = [(COLDEST, HOTTEST, coolprop.iphase_not_imposed)]
    if not shares.keys() & {"CO2", "Methane"}:
        for quality in np.linspace(0, 1, 200):
            state.update(coolprop.PQ_INPUTS, pressure, quality)
            points.append((state.hmass(), state.T()))
        spans = [
            (COLDEST, points[0][1] - 0.01, coolprop.iphase_liquid),
            (points[-1][1] + 0.01, HOTTEST, coolprop.iphase_gas),
        ]
    for low, high, phase in spans:
        state.specify_phase(phase)
        for temperature in np.linspace(low, high, int(10 * (high - low)) + 2):
            state.update(coolprop.PT_INPUTS, pressure, temperature)
            points.append((state.hmass(), temperature))
    return tuple(np.array(sorted(points)).T)


def random_plant(seed: int) -> tuple[dict, dict[str, int]]:
    """The keys of a case, and the number of each stream's fluid."""
    rng, streams, fluids = np.random.default_rng(seed), [], {}
    for kind, count in (("hot", rng.integers(1, 4)), ("cold", rng.integers(1, 4))):
        for number in range(count):
            fluids[name := f"{kind[0].upper()}{number}"] = fluid = int(rng.integers(len(FLUIDS)))
            shares, low, high = FLUIDS[fluid]
            supply = rng.uniform(380, 480) if kind == "hot" else rng.uniform(290, 350)
            target = supply + rng.uniform(3, 80) * (-1 if kind == "hot" else 1)
            stream = {"name": name, "kind": kind, "t_supply": supply, "t_target": target, "composition": shares}
            more = {"pressure": 1e5 * round(rng.uniform(low, high), 1), "h": rng.uniform(300, 3000)}
            streams.append(stream | more | {"mass_flow": rng.uniform(0.1, 1.5), "eos": "coolprop"})
    if rng.random() < 0.25:  # a gas, so that a temperature carries its state over the link
        leader = streams[-1] | {"composition": FLUIDS[6][0], "pressure": 40e5}
        ends = {"t_supply": leader["t_target"] - 5, "t_target": leader["t_target"] + 20}
        streams[-1:] = leader, leader | ends | {"name": "next", "follows": leader["name"], "pressure": 30e5}
        fluids |= {leader["name"]: 6, "next": 6}
    hot, cold = ([s["name"] for s in streams if s["kind"] == kind] for kind in ("hot", "cold"))
    units = [
        {"name": f"E{n}", "hot": str(rng.choice(hot)), "cold": str(rng.choice(cold))}
        | {"area": 10 ** rng.uniform(-0.5, 1.5), "fouling": float(rng.choice([0, 5e-4]))}
        for n in range(rng.integers(1, 7))
    ]
    for stream in streams:
        own = [unit for unit in units if unit[stream["kind"]] == stream["name"]]
        stages = rng.integers(3, size=len(own))
        for stage in set(stages.tolist()):
            members = [unit for unit, at in zip(own, stages) if at == stage]
            flows = rng.uniform(0.5, 1, len(members) + (rng.random() < 0.15))  # a last one is a bypass
            for branch, unit in enumerate(members):
                place = {"stage": stage, "branch": branch, "fraction": float(flows[branch] / flows.sum())}
                unit[f"{stream['kind']}_place"] = place
    return {"streams": streams, "existing": units, "dt_min": 5}, fluids


class Reference:
    def __init__(self, plant: dict, fluids: dict[str, int]) -> None:
        self.streams, self.units = {s["name"]: s for s in plant["streams"]}, plant["existing"]
        self.tables = {name: table(fluids[name], s["pressure"]) for name, s in self.streams.items()}
        self.duties = dict.fromkeys((unit["name"] for unit in self.units), 0.0)

    def enthalpy_before(self, name: str, stage: float) -> float:
        stream, (h, t) = self.streams[name], self.tables[name]
        inlet, kind = stream["t_supply"], stream["kind"]
        if leader := stream.get("follows"):
            outlet = np.interp(self.enthalpy_before(leader, np.inf), *self.tables[leader])
            inlet += outlet - self.streams[leader]["t_target"]
        before = (u for u in self.units if u[kind] == name and u[f"{kind}_place"]["stage"] < stage)
        heat = sum(self.duties[unit["name"]] for unit in before) / stream["mass_flow"]
        return np.interp(inlet, t, h) + (-heat if kind == "hot" else heat)

    def duty_of(self, unit: dict) -> float:
        inlets, flows = {}, {}
        for side in ("hot", "cold"):
            inlets[side] = self.enthalpy_before(unit[side], unit[f"{side}_place"]["stage"])
            flows[side] = self.streams[unit[side]]["mass_flow"] * unit[f"{side}_place"]["fraction"]
        resistance = unit["fouling"] + sum(1 / self.streams[unit[side]]["h"] for side in flows)

        def spare(duty: float) -> float:
            hot, cold = (self.tables[unit[side]] for side in flows)
            rows = [(inlets["hot"] - hot[0]) * flows["hot"], duty - (cold[0] - inlets["cold"]) * flows["cold"]]
            heat = np.unique(np.concatenate([[0, duty], *rows]).clip(0, duty))  # W from the hot inlet
            apart = np.interp(inlets["hot"] - heat / flows["hot"], *hot)
            apart -= np.interp(inlets["cold"] + (duty - heat) / flows["cold"], *cold)
            if apart.min() <= 0:
                return -1.0
            rise = np.diff(apart) / apart[:-1] + 1e-30
            needed = resistance * np.sum(np.diff(heat) / apart[:-1] * np.log1p(rise) / rise)
            return 2 * unit["area"] / (unit["area"] + needed) - 1

        return brentq(spare, 1e-6, 1e7, xtol=1e-4) if spare(1e-6) > 0 else 0.0

    def solved(self) -> dict[str, float]:
        for _ in range(3000):
            moved = 0.0
            for unit in self.units:
                change = self.duty_of(unit) - self.duties[unit["name"]]
                self.duties[unit["name"]] += 0.7 * change
                moved = max(moved, abs(change))
            if moved < 1e-7 * max(self.duties.values()) + 1e-3:
                return self.duties
        raise RuntimeError("the reference did not settle")


def worst_miss(seed: int) -> float:
    """Of any unit's duty, as a share of the reference's."""
    plant, fluids = random_plant(seed)
    found = {unit.name: unit.duty for unit in mx.rate_plant(mx.IntegrationCase(**plant)).exchangers}
    true = Reference(plant, fluids).solved()
    floor = SMALLEST * max(true.values()) + 1.0
    return max(abs(found.get(name, 0.0) - duty) / max(duty, floor) for name, duty in true.items())


def train(count: int, is_bent: bool) -> mx.IntegrationCase:
    """Units in counter-current series, on straight streams or on a crude whose cp rises in eight segments."""
    crude = {"t_target": 495, "cp": 1e4}
    if is_bent:
        crude = {"segments": [{"t_target": 290 + 25 * n, "cp": 8e3 + 500 * n} for n in range(1, 9)]}
    streams = [{"name": "H", "t_supply": 500, "t_target": 300, "cp": 1e4}, {"name": "C", "t_supply": 290, **crude}]
    places = ({"hot_place": {"stage": n}, "cold_place": {"stage": count - n}} for n in range(count))
    units = [{"name": f"E{n}", "hot": "H", "cold": "C", "ua": 2e5 / count, **place} for n, place in enumerate(places)]
    return mx.IntegrationCase(streams=streams, existing=units, dt_min=1)


def speed() -> None:
    def seconds(case: mx.IntegrationCase) -> float:
        start = time.process_time()
        mx.rate_plant(case)
        return time.process_time() - start

    seconds(train(2, False))
    for is_bent in (False, True):
        few, many = np.median([[seconds(train(count, is_bent)) for count in (40, 400)] for _ in range(5)], axis=0)
        print(f"{'in segments' if is_bent else 'straight'}: {few:.2f} s and {many:.2f} s, a ratio of {many / few:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("count", nargs="?", type=int, default=500)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--speed", action="store_true")
    arguments = parser.parse_args()
    if arguments.speed:
        return speed()
    misses, refused = [], 0
    for seed in range(arguments.first, arguments.first + arguments.count):
        try:
            misses.append(worst_miss(seed))
        except mx.Refusal as refusal:
            refused += 1
            print(f"seed {seed}: refused: {refusal}", flush=True)
        else:
            if misses[-1] > WITHIN:
                print(f"seed {seed}: off by {misses[-1]:.2%}", flush=True)
    right = sum(miss <= WITHIN for miss in misses)
    print(f"{right} of {arguments.count} agree, the worst within {max(misses):.3%}; {refused} are refused")
    raise SystemExit(right < arguments.count)


if __name__ == "__main__":
    main()
