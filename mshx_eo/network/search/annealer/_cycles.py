"""Shift heat round a cycle of units, so that every stream stays in balance.

Duties are flows in a graph whose nodes are the streams, with all utilities as one node. A cycle is a loop or a utility
path of pinch analysis. A unit is removed when its duty reaches zero.
"""

from ._compiling import Array, compiled
from ._line_columns import HOT
from ._ordering import touch, touch_line
from ._placing import add_utility
from ._random import uniform
from ._settings import FIRST_UNIT, NO_LIMIT, STREAMS, UNITS
from ._unit_columns import DUTY, LINE, SHIFT, SIDE


@compiled
def walk(
    units: Array, on: Array, line: int, arrived: int, sign: float, goal: int, first: int,
    lines: Array, rules: Array, settings: Array, scratch: Array, seed: Array,
) -> int:  # fmt: skip
    """Rebalance a stream, by passing the change on from unit to unit at random.

    Returns 1 at a utility, 2 at the stream `goal`, and 0 if it gets lost.
    """
    for _ in range(7):
        touch_line(line, scratch)
        far = SIDE if lines[line, HOT] else 0
        u, best = -1, 0.0
        for i in range(1, on[line, 0] + 1):
            other = on[line, i]
            if other != arrived and units[other, DUTY] > 0:
                partner = units[other, far + LINE]
                score = uniform(seed) * (2.0 if partner >= settings[STREAMS] or partner == goal else 1.0)
                score += 2 if other == first else 0
                if score > best:
                    u, best = other, score
        if sign > 0 and (u < 0 or uniform(seed) < 0.06):
            u = add_utility(units, on, line, lines, rules, settings, scratch, seed)
        if u < 0:
            return 0
        touch(units, u, scratch)
        units[u, SHIFT] += sign
        line, arrived, sign, first = int(units[u, far + LINE]), u, -sign, -1
        if line >= settings[STREAMS]:
            return 1
        if line == goal:
            touch_line(line, scratch)
            return 2
    return 0


@compiled
def most_shift(units: Array, scratch: Array) -> float:
    """The heat round the cycle at which its first unit runs out of duty."""
    most = NO_LIMIT
    for i in range(FIRST_UNIT, FIRST_UNIT + scratch[UNITS]):
        if units[scratch[i], SHIFT] < 0:
            most = min(most, -units[scratch[i], DUTY] / units[scratch[i], SHIFT])
    return most


@compiled
def apply_shift(units: Array, heat: float, scratch: Array) -> None:
    for i in range(FIRST_UNIT, FIRST_UNIT + scratch[UNITS]):
        # A unit off the cycle must not change, since its streams are not ordered again.
        if units[scratch[i], SHIFT] != 0:
            duty = units[scratch[i], DUTY] + heat * units[scratch[i], SHIFT]
            units[scratch[i], DUTY] = duty if duty > 1e-10 * heat else 0.0


@compiled
def shift_heat(
    units: Array, on: Array, u: int, sign: float, size: float, near_hot: int, near_cold: int,
    lines: Array, rules: Array, settings: Array, scratch: Array, seed: Array,
) -> bool:  # fmt: skip
    """Change a unit's duty round a random cycle, by `size` times the most that the cycle allows."""
    touch(units, u, scratch)
    units[u, SHIFT] += sign
    line, other = int(units[u, LINE]), int(units[u, SIDE + LINE])
    if uniform(seed) < 0.5:
        line, other, near_hot, near_cold = other, line, near_cold, near_hot
    reached = 1
    if line < settings[STREAMS]:
        goal = other if other < settings[STREAMS] else -1
        reached = walk(units, on, line, u, -sign, goal, near_hot, lines, rules, settings, scratch, seed)
    if reached == 1 and other < settings[STREAMS]:
        reached = walk(units, on, other, u, -sign, -1, near_cold, lines, rules, settings, scratch, seed)
    most = most_shift(units, scratch)
    if reached == 0 or most == NO_LIMIT:
        return False
    apply_shift(units, size * most, scratch)
    return True
