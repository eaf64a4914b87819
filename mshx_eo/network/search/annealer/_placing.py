"""Add a unit, and give it a place on its streams."""

import math

from ._compiling import Array, compiled
from ._line_columns import END_STAGE, HOT, LAST_STAGE, MOST_ON_A_STREAM, PLACED, POINTS, VENT_STAGE
from ._ordering import touch, touch_line
from ._random import pick, uniform
from ._settings import STAGES, STREAMS
from ._unit_columns import BRANCH, DUTY, END, INSTALLED, LINE, MARK, ORDER, SIDE, STAGE, START, WEIGHT


@compiled
def place(units: Array, u: int, side: int, on: Array, seed: Array) -> int:
    """Put one side of a unit before, after or beside a neighbour, which is returned."""
    line = int(units[u, side + LINE])
    units[u, side + BRANCH], units[u, side + ORDER], units[u, side + WEIGHT] = uniform(seed), 0.0, 1.0
    other = on[line, 1 + pick(seed, on[line, 0])] if on[line, 0] else u
    how, way = uniform(seed), 1.0 if uniform(seed) < 0.5 else -1.0
    if other == u or units[other, side + STAGE] > LAST_STAGE:  # alone, or next to a vent, which stays last
        units[u, side + STAGE] = 100 * (uniform(seed) - 0.5)
        return -1
    here = units[other, side + STAGE]
    units[u, side + STAGE] = here
    if how < 0.5:
        gap = 2.0
        for i in range(1, on[line, 0] + 1):
            beyond = way * (units[on[line, i], side + STAGE] - here)
            if beyond > 0 and on[line, i] != u:
                gap = min(gap, beyond)
        units[u, side + STAGE] = here + way * gap * (0.3 + 0.4 * uniform(seed))
    elif how < 0.68:
        units[u, side + BRANCH], units[u, side + WEIGHT] = units[other, side + BRANCH], units[other, side + WEIGHT]
        units[u, side + ORDER] = units[other, side + ORDER] + way * uniform(seed)
        if how < 0.59 and units[u, DUTY] > 0:  # the branch then keeps its flow, and so do those beside it
            units[u, side + WEIGHT] *= 0.02
    elif how < 0.84:
        units[u, side + WEIGHT] = units[other, side + WEIGHT] * math.exp(way * uniform(seed))
    else:
        units[u, side + WEIGHT] = units[other, side + WEIGHT]
    return other


@compiled
def put_in_stage(units: Array, u: int, lines: Array, settings: Array, seed: Array) -> None:
    """Give a unit a random stage of the stage-wise superstructure.

    A match has the same stage on both streams, and utilities come last.
    """
    stage = pick(seed, int(settings[STAGES]))
    for side in (0, SIDE):
        partner = int(units[u, SIDE - side + LINE])
        on_side = stage if side == 0 else settings[STAGES] - 1 - stage
        is_process = partner < settings[STREAMS]
        units[u, side + STAGE] = on_side if is_process else settings[STAGES] + lines[partner, END_STAGE]
        units[u, side + BRANCH], units[u, side + ORDER], units[u, side + WEIGHT] = uniform(seed), 0.0, 1.0


@compiled
def add(
    units: Array, on: Array, hot: int, cold: int, lines: Array, settings: Array, scratch: Array, seed: Array
) -> int:
    """Add a unit with no duty yet, and return its row, or -1 if there is no room.

    Its neighbours are left in the scratch list's last two entries.
    """
    u = 0
    while u < units.shape[0] and (units[u, DUTY] > 0 or units[u, MARK] or units[u, INSTALLED]):
        u += 1
    if u == units.shape[0] or max(on[hot, 0], on[cold, 0]) >= MOST_ON_A_STREAM:
        return -1
    touch(units, u, scratch)
    units[u, LINE], units[u, SIDE + LINE] = hot, cold
    if settings[STAGES]:
        put_in_stage(units, u, lines, settings, seed)
    for side in (0, SIDE):
        line, partner = int(units[u, side + LINE]), int(units[u, SIDE - side + LINE])
        units[u, side + START], units[u, side + END], neighbour = 0.0, 1.0, -1
        if lines[line, PLACED]:
            touch_line(line, scratch)
            if lines[partner, POINTS] == 0:
                units[u, side + STAGE], units[u, side + BRANCH], units[u, side + WEIGHT] = VENT_STAGE, 0.0, 1.0
            elif settings[STAGES] == 0 and partner >= settings[STREAMS] and on[line, 0] and uniform(seed) < 0.6:
                last = min(units[on[line, on[line, 0]], side + STAGE], 1e6)
                units[u, side + STAGE], units[u, side + WEIGHT] = last + 1, 1.0
            elif settings[STAGES] == 0:
                neighbour = place(units, u, side, on, seed)
            units[u, side + END] = -1.0
            on[line, 0] += 1
            on[line, on[line, 0]] = u
        scratch[-1 - side // SIDE] = neighbour
    return u


@compiled
def add_utility(
    units: Array, on: Array, line: int, lines: Array, rules: Array, settings: Array, scratch: Array, seed: Array
) -> int:
    streams = int(settings[STREAMS])
    for _ in range(8):
        utility = streams + pick(seed, lines.shape[0] - streams)
        hot, cold = (line, utility) if lines[line, HOT] else (utility, line)
        if rules[hot, cold]:
            return add(units, on, hot, cold, lines, settings, scratch, seed)
    return -1
