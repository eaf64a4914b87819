"""The Metropolis loop: draw moves and accept or reject them, at one temperature.

A network is a stack of layers. A simple design has one. A plant, with periods, existing units or real shells, has one
for its units as they are built and then one for each period. Numba compiles the loop once for each of the two, and
drops the branches that do not apply.
"""

import math

from ._compiling import Array, compiled
from ._moves import propose
from ._ordering import BAD_SPLIT, SOUND, copy_touched, price_touched
from ._period_moves import is_repiped, step
from ._plant_costs import Plant, pack, piping_and_caps, repipe, size
from ._pricing import broken_rules
from ._random import uniform
from ._settings import FIRST_UNIT, NO_LIMIT, PENALTY, STREAMS, UNITS
from ._unit_columns import COST, FAULT


@compiled
def allowed_rise(temperature: float, seed: Array) -> float:
    """Draw the rise of cost that a move may have: one of r passes with the chance exp(-r / temperature)."""
    return -temperature * math.log(uniform(seed) + 1e-9)


@compiled
def broken_in_any_period(units: Array, settings: Array, weights: Array, limits: Array) -> float:
    broken = 0.0
    for p in range(min(units.shape[0] - 1, 1), units.shape[0]):
        broken += broken_rules(units[p], settings, weights[p], limits[p])
    return broken


@compiled
def anneal(
    units: Array, on: Array, trial: Array, trial_on: Array, scratch: Array, plant: Plant | None, lines: Array,
    curves: Array, rules: Array, weights: Array, limits: Array, settings: Array, best: Array, best_cost: float,
    iterations: int, temperature: float, seed: Array,
) -> float:  # fmt: skip
    """Make that many moves on `trial`, a copy of `units`, and copy each one over or take it back.

    `best` gets any faultless network that costs less than `best_cost`. Returns the cost of `best`.
    """
    built, new, touched, streams = units[0], trial[0], scratch[0], int(settings[STREAMS])
    # Sliced once: inside the loop, these slices slow a simple design by 5%.
    new_on, first_lines, first_curves, first_rules = trial_on[0], lines[0], curves[0], rules[0]
    cost, faults, pipes, piping_cost = 0.0, 0, (0, 0), 0.0
    for u in range(built.shape[0]):
        cost, faults = cost + built[u, COST], faults + (built[u, FAULT] > 0)
    broken = broken_in_any_period(units, settings, weights, limits)
    if plant is not None:
        pipes = repipe(built, plant, streams)
        piping_cost, beyond_caps = piping_and_caps(built, first_lines, plant, cost, pipes)
        broken += beyond_caps
    for iteration in range(iterations + 1):
        if faults == 0 and broken == 0 and cost + piping_cost < best_cost - 1e-9 * abs(best_cost):
            best_cost = cost + piping_cost
            pack(units, plant, streams, best)
        if iteration == iterations:
            break
        allowed = NO_LIMIT
        if plant is None:
            good = propose(new, new_on, first_lines, first_rules, settings, touched, seed)
            u = BAD_SPLIT
            if good:
                u = price_touched(new, new_on, first_lines, first_curves, first_rules, settings, touched, faults == 0)
            good = u == SOUND or (u >= 0 and faults > 0)
        else:
            good = step(
                units, trial, trial_on, faults == 0, lines, curves, rules, settings, plant.hardware, scratch, seed
            )
            # It is drawn now, so that most moves need no count of piping.
            allowed = allowed_rise(temperature, seed) if good else 0.0
        dearer, penalty, mended, has_moved = 0.0, 0.0, 0, False
        for i in range(FIRST_UNIT, FIRST_UNIT + touched[UNITS] if good else 0):
            u = touched[i]
            if plant is not None:
                size(trial, u, lines, curves, plant.hardware, plant.terms, streams)
                has_moved = has_moved or is_repiped(built, new, u)
            dearer += new[u, COST] - built[u, COST]
            penalty += new[u, FAULT] - built[u, FAULT]
            mended += int(built[u, FAULT] > 0) - int(new[u, FAULT] > 0)
        good = good and dearer + penalty - piping_cost - broken * settings[PENALTY] <= allowed
        if good:
            now_pipes, now_piping_cost, now_broken = pipes, 0.0, broken_in_any_period(trial, settings, weights, limits)
            if plant is not None:
                now_pipes = repipe(new, plant, streams) if has_moved else pipes
                now_piping_cost, beyond_caps = piping_and_caps(new, first_lines, plant, cost + dearer, now_pipes)
                now_broken += beyond_caps
            rise = dearer + penalty + (now_piping_cost - piping_cost) + (now_broken - broken) * settings[PENALTY]
            if rise > 0 and allowed == NO_LIMIT:
                allowed = allowed_rise(temperature, seed) if rise < 20 * temperature else 0.0
            good = rise <= allowed
            if good:
                cost, faults, broken = cost + dearer, faults - mended, now_broken
                pipes, piping_cost = now_pipes, now_piping_cost
        for p in range(units.shape[0]):
            if good:
                copy_touched(trial[p], trial_on[p], units[p], on[p], scratch[p])
            else:
                copy_touched(units[p], on[p], trial[p], trial_on[p], scratch[p])
    return best_cost
