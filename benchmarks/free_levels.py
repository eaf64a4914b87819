"""Seeded plants with a heat pump or two refrigeration levels, whose temperatures are free beside isothermal streams.

    python benchmarks/free_levels.py [--count 200] [--first 0] [--starts 8]

Each is solved from a random start, once alone and once with several starts. The judge is a problem table of its own,
on a grid of 0.25 K in both levels, with the best duties at each. It exits 1 if any answer is worse than its start or is
not what the table gives, or if over 5% of the plants miss the grid's best by 0.5%.
"""

from __future__ import annotations

import itertools
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from random_exchangers import parser_for

import mshx_eo as mx

DT_MIN, STEP = 5.0, 0.25  # K
STEAM, WATER, BRINE, POWER = 0.44, 0.016, 1.2, 0.96  # for a watt-year
SHARE_OF_CARNOT, CONDENSING = 0.55, 310.0
WATER_LEVEL = 293.0


@dataclass
class Plant:
    """A row of `streams` has the supply and the target in K, and the W that it gives, or if negative takes."""

    streams: np.ndarray
    is_pump: bool
    ranges: list[tuple[float, float]]
    capital: float  # for a watt-year
    most: float  # W of each duty
    start: tuple[float, ...]  # two levels, and then the duties

    def lack(self, levels, includes_hot):
        """What the streams above each shifted level lack. Isothermal ones at a level count as above it if asked."""
        supply, target, duty = self.streams.T[:, :, None]
        shift = -np.sign(duty) * DT_MIN / 2
        low, high = np.minimum(supply, target) + shift, np.maximum(supply, target) + shift
        at_level = (low > levels + 1e-9) | (includes_hot & (low >= levels - 1e-9))
        share = np.where(high > low, ((high - levels) / np.maximum(high - low, 1e-9)).clip(0, 1), at_level)
        return -(duty * share).sum(axis=0)

    def worst(self, levels):
        """The greatest lack above each level, and below it."""
        corners = np.unique(self.streams[:, :2] - np.sign(self.streams[:, 2:]) * DT_MIN / 2)
        at_corners = np.maximum(self.lack(corners, False), self.lack(corners, True))
        apart = corners[:, None] - levels
        return tuple(
            np.maximum(
                np.where(side * apart > 1e-9, at_corners[:, None], -np.inf).max(axis=0), self.lack(levels, side < 0)
            )
            for side in (1, -1)
        )

    def cost(self, first, second, *duties):
        """Exact, for levels along two axes. Without duties, each point has its best."""
        return (self._pump_cost if self.is_pump else self._cooling_cost)(np.array(first), np.array(second), *duties)

    def _pump_cost(self, low, high, heat=None):
        above, below = self.worst(high - DT_MIN / 2)[0][None], self.worst(low + DT_MIN / 2)[1][:, None]
        least, net = self.worst(np.array([0.0]))[0][0], self.streams[:, 2].sum()
        low, high = low[:, None], high[None]
        work = (high - low) / (SHARE_OF_CARNOT * high)

        def cost(heat):  # between the levels it supplies all its heat, and below them only its work
            steam = np.maximum(np.maximum(np.maximum(above, below - work * heat), least - heat), 0)
            water = steam + net + work * heat
            return STEAM * steam + WATER * water + (POWER * work + self.capital) * heat

        if heat is not None:
            return cost(heat)
        with np.errstate(all="ignore"):
            corners = (0.0, least - np.maximum(above, 0), (least - below) / (1 - work), self.most)
        best = np.minimum.reduce([cost(np.clip(heat, 0, self.most) + 0 * work) for heat in corners])
        return np.where(high >= low + 10, best, np.inf)

    def _cooling_cost(self, cold, mild, *duties):
        steam = max(self.worst(np.array([0.0]))[0][0], 0.0)
        # The heat that can be taken out at a level or above it, with no more steam.
        water, *reach = (steam - self.worst(t + DT_MIN / 2)[1] for t in (np.array([WATER_LEVEL]), cold, mild))
        total, reach = steam + self.streams[:, 2].sum(), (reach[0][:, None], reach[1][None])
        prices = [POWER * (CONDENSING / t - 1) / SHARE_OF_CARNOT + self.capital for t in (cold[:, None], mild[None])]
        if not duties:
            second = np.clip(reach[1] - water, 0, self.most) + 0 * prices[0]
            duties = np.clip(reach[0] - water - second, 0, self.most), second
        extra = np.maximum(np.maximum(duties[1] - reach[1], sum(duties) - reach[0]), 0)  # more steam, to feed them
        used = np.minimum(water, np.minimum(reach[1] - duties[1], reach[0] - sum(duties)) + extra)
        brine = total + extra - used - sum(duties)
        return STEAM * (steam + extra) + WATER * used + BRINE * brine + prices[0] * duties[0] + prices[1] * duties[1]

    def best(self):
        return self.cost(*(np.arange(low, high + STEP / 2, STEP) for low, high in self.ranges)).min()


def drawn(seed):
    dice, is_pump = np.random.default_rng(seed), seed % 3 != 2
    low, high = (290, 430) if is_pump else (225, 350)
    rows = []
    for i in range(dice.integers(5, 15)):
        ends = np.sort(dice.choice(np.arange(low, high, 1.0), 2, replace=False))
        rows.append((*ends[:: -1 if i % 2 else 1], (1 if i % 2 else -1) * np.ptp(ends) * dice.uniform(5e3, 8e4)))
    for i in range(dice.integers(2, 5)):  # condensers and reboilers; some are written with a narrow glide
        gives = i % 2 == 0 or (not is_pump and dice.random() < 0.6)
        level = float(dice.integers(low + 5 + 30 * (is_pump and not gives), high - 20 - 30 * gives))
        glide = dice.choice([0, 0, 0, 0.25, 1])
        rows.append((level, level + (-glide if gives else glide), (1 if gives else -1) * dice.uniform(1e6, 6e6)))
    ranges = [(280.0, 380.0), (320.0, 440.0)] if is_pump else [(215.0, 255.0), (255.0, 288.0)]
    levels = [dice.uniform(*ends) for ends in ranges]
    levels[1] = max(levels[1], levels[0] + 12) if is_pump else levels[1]
    start = (*levels, *dice.uniform(1e5, 3e6, 1 if is_pump else 2))
    return Plant(np.array(rows), is_pump, ranges, dice.uniform(0.02, 0.1), 12e6, start)


def model_of(plant):
    streams = [
        mx.HeatStream(name=f"s{i}", kind="hot" if q > 0 else "cold", t_supply=a, t_target=b, duty=abs(q))
        for i, (a, b, q) in enumerate(plant.streams.tolist())
    ]
    levels = [("steam", "hot", 480.0, STEAM), ("water", "cold", 270.0 if plant.is_pump else WATER_LEVEL, WATER)]
    levels += [("brine", "cold", 200.0, BRINE)] * (not plant.is_pump)
    utilities = [mx.Utility(name=n, kind=kind, t_supply=t, price=f"{price} USD/W/yr") for n, kind, t, price in levels]
    m = pyo.ConcreteModel()
    m.level = pyo.Var([0, 1], initialize=dict(enumerate(plant.start[:2])), bounds=dict(enumerate(plant.ranges)))
    m.duty = pyo.Var(range(len(plant.start) - 2), initialize=dict(enumerate(plant.start[2:])), bounds=(0, plant.most))
    if plant.is_pump:
        m.lift = pyo.Constraint(expr=m.level[1] >= m.level[0] + 10)
        power = m.duty[0] * (m.level[1] - m.level[0]) / (SHARE_OF_CARNOT * m.level[1])
        streams.append(mx.VariableStream("condenser", "hot", m.level[1], duty=m.duty[0]))
        streams.append(mx.VariableStream("evaporator", "cold", m.level[0], duty=m.duty[0] - power))
    else:
        power = sum(m.duty[i] * (CONDENSING / m.level[i] - 1) / SHARE_OF_CARNOT for i in m.duty)
        streams += [mx.VariableStream(f"level {i}", "cold", m.level[i], duty=m.duty[i]) for i in m.duty]
    m.plant = mx.HeatIntegration(streams=streams, dt_min=DT_MIN, utilities=utilities)
    m.cost = pyo.Objective(expr=m.plant.utility_cost + POWER * power + plant.capital * sum(m.duty.values()))
    m.plant.initialize()
    return m


def exact_cost(plant, m):
    return plant.cost([m.level[0].value], [m.level[1].value], *(duty.value for duty in m.duty.values())).item()


def trial(seed, starts, options=None):
    """The exact cost over the grid's best; a fault, or the refusal's message; and the seconds."""
    m = model_of(plant := drawn(seed))
    before, began, said = exact_cost(plant, m), time.perf_counter(), ""
    try:
        found = mx.solve_flowsheet(m, starts=starts, options=options).objective
    except mx.NotConverged as refusal:
        found, said = None, f"not converged: {refusal}"
    after, slack = exact_cost(plant, m), 2e-4 * STEAM * np.abs(plant.streams[:, 2]).sum()
    if after > before * 1.0001 + 1e-6:
        said = f"WRONG: it starts at {before:.7g} and ends at {after:.7g}"
    elif found is not None and abs(found - after) > slack:
        said = f"WRONG: it reports {found:.7g}, and the exact cost is {after:.7g}"
    return after / plant.best(), said, time.perf_counter() - began


def main():
    parser = parser_for(__doc__, 200)
    parser.add_argument("--starts", type=int, nargs="+", default=[1, 8])
    options, is_short = parser.parse_args(), False
    seeds = range(options.first, options.first + options.count)
    for starts in options.starts:
        with ProcessPoolExecutor(options.workers) as pool:
            ends = list(pool.map(trial, seeds, itertools.repeat(starts)))
        for seed, (ratio, said, _) in zip(seeds, ends):
            if said or (starts > 1 and ratio > 1.005):
                print(f"seed {seed}: {ratio:.4f} of the grid's best. {said}")
        near, wrong = sum(ratio <= 1.005 for ratio, *_ in ends), sum("WRONG" in said for _, said, _ in ends)
        print(f"starts={starts}: {near} of {len(ends)} within 0.5%, {wrong} wrong or worse than their start,", end=" ")
        print(f"{sum('not conv' in end[1] for end in ends)} not converged,", end=" ")
        print(f"in a median of {statistics.median(end[2] for end in ends):.1f} s", flush=True)
        is_short |= wrong > 0 or (starts > 1 and near < 0.95 * len(ends))
    return int(is_short)


if __name__ == "__main__":
    raise SystemExit(main())
