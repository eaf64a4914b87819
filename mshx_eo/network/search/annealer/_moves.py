"""Draw one random change to a network: add a unit, shift heat round a cycle, change a split, move a unit, or swap
partners.
"""

import math

from ._compiling import Array, compiled
from ._cycles import apply_shift, most_shift, shift_heat, walk
from ._line_columns import HOT, LAST_STAGE, PLACED, TOTAL
from ._ordering import touch, touch_line
from ._placing import add, place, put_in_stage
from ._random import pick, uniform
from ._settings import ISOTHERMAL, NO_LIMIT, STAGES, STREAMS, SWAPS
from ._unit_columns import DUTY, FRACTION, LINE, SIDE, STAGE, WEIGHT


@compiled
def swap(
    units: Array, on: Array, line: int, whole: bool,
    lines: Array, rules: Array, settings: Array, scratch: Array, seed: Array,
) -> bool:  # fmt: skip
    """Two streams of a kind trade one unit each, or all their units, and are brought back into balance."""
    side, far = (0, SIDE) if lines[line, HOT] else (SIDE, 0)
    i, other, j, nearest = 1 + pick(seed, on[line, 0]), -1, 0, NO_LIMIT
    duty = lines[line, TOTAL] if whole else units[on[line, i], DUTY]
    for _ in range(5):  # the more alike the duties, the less there is to rebalance
        rival = pick(seed, int(settings[STREAMS]))
        k = 1 + pick(seed, on[rival, 0])
        gap = (lines[rival, TOTAL] if whole else units[on[rival, k], DUTY]) - duty
        if rival != line and on[rival, 0] and lines[rival, HOT] == lines[line, HOT] and abs(gap) < abs(nearest):
            other, j, nearest = rival, k, gap
    if other < 0:
        return False
    touch_line(line, scratch)
    touch_line(other, scratch)
    if whole:
        for k in range(max(on[line, 0], on[other, 0]) + 1):
            on[line, k], on[other, k] = on[other, k], on[line, k]
    else:
        a, b = on[line, i], on[other, j]
        if max(units[a, side + STAGE], units[b, side + STAGE]) > LAST_STAGE:
            return False
        on[line, i], on[other, j] = b, a
        touch(units, a, scratch)
        touch(units, b, scratch)
        for column in range(side + STAGE, side + WEIGHT + 1):
            units[a, column], units[b, column] = units[b, column], units[a, column]
    allowed = True
    for stream in (line, other):
        for k in range(1, on[stream, 0] + 1):
            u, partner = on[stream, k], int(units[on[stream, k], far + LINE])
            if units[u, side + LINE] != stream:
                touch(units, u, scratch)
                units[u, side + LINE] = stream
                allowed = allowed and (rules[stream, partner] > 0 or rules[partner, stream] > 0)
    if not allowed or abs(nearest) < 1e-12 * duty:
        return allowed
    sign = -1.0 if nearest > 0 else 1.0
    reached = walk(units, on, line, -1, sign, other, -1, lines, rules, settings, scratch, seed)
    if reached == 1:
        reached = walk(units, on, other, -1, -sign, -1, -1, lines, rules, settings, scratch, seed)
    if reached == 0 or most_shift(units, scratch) < abs(nearest) * (1 - 1e-12):
        return False
    apply_shift(units, abs(nearest), scratch)
    return True


@compiled
def propose(units: Array, on: Array, lines: Array, rules: Array, settings: Array, scratch: Array, seed: Array) -> bool:
    """Make one move on `units`. Returns False if the one that was drawn cannot be made."""
    streams, kind = int(settings[STREAMS]), uniform(seed)
    line = pick(seed, streams)
    side = 0 if lines[line, HOT] else SIDE
    if on[line, 0] == 0:  # it is absent in this period
        return False
    if uniform(seed) < settings[SWAPS]:
        return swap(units, on, line, kind < 0.25 or settings[STAGES] > 0, lines, rules, settings, scratch, seed)
    if kind < 0.34:
        other = pick(seed, lines.shape[0])
        for _ in range(12):
            if rules[line, other] or rules[other, line]:
                break
            other = pick(seed, lines.shape[0])
        hot, cold = (other, line) if side else (line, other)
        u = add(units, on, hot, cold, lines, settings, scratch, seed) if rules[hot, cold] else -1
        size = 1.0 if uniform(seed) < 0.75 else uniform(seed) ** 2
        near_hot, near_cold = scratch[-1] if uniform(seed) < 0.6 else -1, scratch[-2] if uniform(seed) < 0.6 else -1
        return u >= 0 and shift_heat(
            units, on, u, 1.0, size, near_hot, near_cold, lines, rules, settings, scratch, seed
        )
    u = on[line, 1 + pick(seed, on[line, 0])]
    if kind < 0.72:
        sign = 1.0 if uniform(seed) < 0.5 else -1.0
        size = 1.0 if kind < 0.40 else math.exp(-6.5 * uniform(seed))
        return shift_heat(units, on, u, sign, size, -1, -1, lines, rules, settings, scratch, seed)
    if units[u, side + STAGE] > LAST_STAGE:
        return False
    touch(units, u, scratch)
    touch_line(line, scratch)
    if kind < 0.86 and units[u, side + FRACTION] < 1 and settings[ISOTHERMAL] == 0:
        step = math.exp(-4.5 * uniform(seed))
        units[u, side + WEIGHT] *= math.exp(step if uniform(seed) < 0.5 else -step)
        return 1e-3 < units[u, side + WEIGHT] < 1e3
    partner = int(units[u, SIDE - side + LINE])
    both = lines[partner, PLACED] > 0 and (settings[STAGES] > 0 or kind > (0.96 if partner < streams else 0.88))
    if both:
        touch_line(partner, scratch)
    if settings[STAGES]:
        put_in_stage(units, u, lines, settings, seed)
        return True
    place(units, u, side, on, seed)
    if both:
        place(units, u, SIDE - side, on, seed)
    return True
