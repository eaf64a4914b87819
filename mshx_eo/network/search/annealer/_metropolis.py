"""Accept or reject moves, at one temperature."""

from __future__ import annotations

import math

import numpy as np

from ._columns import COST, FAULT, FIRST_LINE, FIRST_UNIT, IN_SERIES, LINES, PENALTY, UNIT_COLUMNS, UNITS
from ._compiling import compiled
from ._moves import propose
from ._ordering import copy_touched, lay, touch_utilities
from ._pricing import broken_rules, price
from ._random import uniform


@compiled
def anneal(
    units: np.ndarray, on: np.ndarray, trial: np.ndarray, trial_on: np.ndarray, best: np.ndarray, best_cost: float,
    iterations: int, temperature: float, lines: np.ndarray, curves: np.ndarray, rules: np.ndarray, settings: np.ndarray,
    weights: np.ndarray, limits: np.ndarray, work: np.ndarray, seed: np.ndarray,
) -> float:  # fmt: skip
    """Metropolis steps at one temperature. `trial` starts as a copy; `best` keeps the cheapest faultless network."""
    broken, cost, faults = broken_rules(units, settings, weights, limits), 0.0, 0
    for u in range(units.shape[0]):
        cost += units[u, COST]
        faults += units[u, FAULT] > 0
    for _ in range(iterations):
        if faults == 0 and broken == 0 and cost < best_cost - 1e-9 * abs(best_cost):
            best_cost = cost
            for u in range(units.shape[0]):
                for column in range(UNIT_COLUMNS):
                    best[u, column] = units[u, column]
        good = propose(trial, trial_on, lines, rules, settings, work, seed)
        if settings[IN_SERIES]:
            touch_utilities(trial, lines, rules, settings, work)
        for i in range(work[LINES]):
            good = good and lay(trial, trial_on, work[FIRST_LINE + i], lines, work)
        change, penalty, mended, now_broken = 0.0, 0.0, 0, broken
        for i in range(FIRST_UNIT, FIRST_UNIT + work[UNITS] if good else 0):
            u = work[i]
            price(trial, u, lines, curves, settings)
            if trial[u, FAULT] > 0 and faults == 0:
                good = False
                break
            change += trial[u, COST] - units[u, COST]
            penalty += trial[u, FAULT] - units[u, FAULT]
            mended += int(units[u, FAULT] > 0) - int(trial[u, FAULT] > 0)
        if good:
            now_broken = broken_rules(trial, settings, weights, limits)
            rise = change + penalty + (now_broken - broken) * settings[PENALTY]
            good = rise <= 0 or (rise < 20 * temperature and uniform(seed) < math.exp(-rise / temperature))
        if good:
            cost, faults, broken = cost + change, faults - mended, now_broken
            copy_touched(trial, trial_on, units, on, work)
        else:
            copy_touched(units, on, trial, trial_on, work)
    return best_cost
