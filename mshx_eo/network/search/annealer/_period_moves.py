"""The annealer's inner loop for several periods, existing units and real shells, on the moves of `_moves.py`.

Its arrays are those of `_plant_costs.py`. A move is drawn in one period, and the others follow it.
"""

from __future__ import annotations

import math

from ._columns import (
    DUTY,
    END,
    FIRST_LINE,
    FIRST_UNIT,
    FRACTION,
    HELD,
    HOT,
    ISOTHERMAL,
    LINE,
    LINES,
    MARK,
    MOST_ON_A_STREAM,
    NO_LIMIT,
    ORDER,
    PLACED,
    SHIFT,
    SIDE,
    STAGE,
    STAGES,
    START,
    STREAMS,
    TOTAL,
    UNITS,
    WEIGHT,
)
from ._compiling import Array, compiled
from ._cycles import apply_shift, most_shift, shift_heat
from ._moves import propose
from ._ordering import SOUND, UNLAID, priced, touch, touch_line
from ._plant_costs import COLD_LINE, HOT_LINE, OWN
from ._random import pick, uniform

_ALL, _SOME = 0.5, 0.35  # above these draws, all other periods join in a move, or some do
_MENDINGS = 6  # tries to ease the unit that a change of structure leaves too tight in another period
_MOST_LINES_BEFORE_A_WALK = 16  # the scratch list has room for that, and for two walks more


@compiled
def is_repiped(top: Array, new: Array, u: int) -> bool:
    differs = (top[u, DUTY] > 0) != (new[u, DUTY] > 0) or top[u, OWN] != new[u, OWN]
    for column in range(ORDER + 1):
        differs = differs or top[u, column] != new[u, column] or top[u, SIDE + column] != new[u, SIDE + column]
    return differs


@compiled
def touch_lines(units: Array, u: int, lines: Array, work: Array) -> None:
    for side in (0, SIDE):
        if lines[int(units[u, side + LINE]), PLACED]:
            touch_line(int(units[u, side + LINE]), work)


@compiled
def relist(units: Array, on: Array, lines: Array, rules: Array, work: Array) -> bool:
    """Put the touched units that work into the lists of their streams, and take the others out."""
    for i in range(FIRST_LINE, FIRST_LINE + work[LINES]):
        line, count = work[i], 0
        for k in range(1, on[line, 0] + 1):
            if units[on[line, k], MARK] == 0:
                count += 1
                on[line, count] = on[line, k]
        for k in range(FIRST_UNIT, FIRST_UNIT + work[UNITS]):
            u = work[k]
            if units[u, DUTY] > 0 and units[u, LINE if lines[line, HOT] else SIDE + LINE] == line:
                if count >= MOST_ON_A_STREAM or rules[int(units[u, LINE]), int(units[u, SIDE + LINE])] == 0:
                    return False
                count += 1
                on[line, count] = u
        on[line, 0] = count
    return True


@compiled
def wake(units: Array, lines: Array, work: Array, seed: Array) -> bool:
    """Mostly, a unit that is installed but idle takes the duty of a new one between its streams."""
    has_woken = False
    for i in range(FIRST_UNIT, FIRST_UNIT + work[UNITS]):
        new = work[i]
        for u in range(units.shape[0] if units[new, DUTY] > 0 and units[new, HELD] == 0 else 0):
            is_idle = units[u, HELD] > 0 and units[u, DUTY] <= 0 and units[u, MARK] == 0
            is_twin = units[u, LINE] == units[new, LINE] and units[u, SIDE + LINE] == units[new, SIDE + LINE]
            if is_idle and is_twin and uniform(seed) < 0.8:
                touch(units, u, work)
                units[u, DUTY], units[u, SHIFT] = units[new, DUTY], units[new, SHIFT]
                units[new, DUTY], units[new, SHIFT], has_woken = 0.0, 0.0, True
                break
    return has_woken


@compiled
def copy_places(lead: Array, before: Array, led: Array, units: Array, lines: Array, work: Array, joins: bool) -> None:
    """From the period that leads. One that `joins` in the move also takes its shifts and its changes of flow."""
    for i in range(FIRST_UNIT, FIRST_UNIT + led[UNITS]):
        u = led[i]
        for side in (0, SIDE):
            is_moved = False
            for column in range(side + LINE, side + ORDER + 1):
                is_moved = is_moved or lead[u, column] != units[u, column]
            if is_moved or (joins and (lead[u, SHIFT] != 0 or lead[u, side + WEIGHT] != before[u, side + WEIGHT])):
                touch(units, u, work)
                if units[u, DUTY] > 0:
                    touch_lines(units, u, lines, work)
                if is_moved:
                    for column in range(side + LINE, side + WEIGHT + 1):
                        units[u, column] = lead[u, column]
                    is_placed = lines[int(lead[u, side + LINE]), PLACED] > 0
                    units[u, side + START], units[u, side + END] = 0.0, -1.0 if is_placed else 1.0
                elif before[u, DUTY] > 0:
                    units[u, side + WEIGHT] *= lead[u, side + WEIGHT] / before[u, side + WEIGHT]
        if units[u, MARK]:
            units[u, SHIFT] = lead[u, SHIFT] * joins
            if units[u, DUTY] > 0 or units[u, SHIFT] != 0:
                touch_lines(units, u, lines, work)


@compiled
def shift_of(lead: Array, before: Array, led: Array) -> tuple[float, int]:
    """Its share of the most that its cycle allowed; and a stream that has traded units, or -1."""
    heat, most, traded = 0.0, NO_LIMIT, -1
    for i in range(FIRST_UNIT, FIRST_UNIT + led[UNITS]):
        u = led[i]
        if lead[u, SHIFT] < 0:
            heat, most = (
                (lead[u, DUTY] - before[u, DUTY]) / lead[u, SHIFT],
                min(most, -before[u, DUTY] / lead[u, SHIFT]),
            )
        for side in (0, SIDE):
            if before[u, DUTY] > 0 and lead[u, side + LINE] != before[u, side + LINE]:
                traded = int(lead[u, side + LINE])
    return 1.0 if heat > (1 - 1e-9) * most else heat / most, traded


@compiled
def rebalance(units: Array, before: Array, line: int, lines: Array, work: Array) -> bool:
    """After a trade of units, along the path that the leading period took."""
    side, gained, slope = 0 if lines[line, HOT] else SIDE, 0.0, 0.0
    for i in range(FIRST_UNIT, FIRST_UNIT + work[UNITS]):
        u = work[i]
        gained += units[u, DUTY] * (int(units[u, side + LINE] == line) - int(before[u, side + LINE] == line))
        slope += units[u, SHIFT] * (units[u, side + LINE] == line)
    if abs(gained) <= 1e-12 * lines[line, TOTAL]:
        return True
    for i in range(FIRST_UNIT, FIRST_UNIT + work[UNITS] if gained * slope > 0 else 0):
        units[work[i], SHIFT] *= -1
    if slope == 0 or most_shift(units, work) < abs(gained / slope) * (1 - 1e-12):
        return False
    apply_shift(units, abs(gained / slope), work)
    return True


@compiled
def left_behind(lead: Array, before: Array, led: Array, units: Array) -> int:
    """A unit that has fallen idle in the leading period, and still works in this one; or -1."""
    for i in range(FIRST_UNIT, FIRST_UNIT + led[UNITS]):
        if before[led[i], DUTY] > 0 and lead[led[i], DUTY] <= 0 and units[led[i], DUTY] > 0:
            return led[i]
    return -1


@compiled
def follow(
    lead: Array, lead_before: Array, led: Array, units: Array, before: Array, on: Array,
    joins: bool, lines: Array, rules: Array, work: Array,
) -> bool:  # fmt: skip
    """Make the leading period's move in another."""
    share, traded = shift_of(lead, lead_before, led)
    copy_places(lead, lead_before, led, units, lines, work, joins or traded >= 0)
    if traded >= 0:
        return rebalance(units, before, traded, lines, work) and relist(units, on, lines, rules, work)
    most = most_shift(units, work)
    if 0 < most < NO_LIMIT:
        apply_shift(units, share * most, work)
    return relist(units, on, lines, rules, work)


@compiled
def ease(
    units: Array, on: Array, u: int, share: float, lines: Array, no_rules: Array,
    settings: Array, work: Array, seed: Array,
) -> None:  # fmt: skip
    """Take that share of the most heat that a random cycle allows off a unit. With `no_rules`, the cycle adds none."""
    for i in range(FIRST_UNIT, FIRST_UNIT + work[UNITS]):
        units[work[i], SHIFT] = 0.0
    if work[LINES] <= _MOST_LINES_BEFORE_A_WALK:
        shift_heat(units, on, u, -1.0, share, -1, -1, lines, no_rules, settings, work, seed)


@compiled
def widen(units: Array, u: int, lines: Array, settings: Array, work: Array, seed: Array) -> bool:
    """Give more flow to one of a unit's branches, if it is on one."""
    side = 0 if uniform(seed) < 0.5 else SIDE
    line = int(units[u, side + LINE])
    if (
        settings[ISOTHERMAL]
        or not lines[line, PLACED]
        or units[u, side + FRACTION] >= 1
        or units[u, side + WEIGHT] > 300
    ):
        return False
    touch_line(line, work)
    units[u, side + WEIGHT] *= math.exp(uniform(seed))
    return True


@compiled
def claim(top: Array, u: int, hardware: Array, work: Array, seed: Array) -> None:
    """A new unit is an existing one if one between its streams is idle. Now and then two such units trade."""
    own, chosen, count = int(top[u, OWN]), 0, 0
    for row in range(1, hardware.shape[0] if own == 0 or uniform(seed) < 0.02 else 0):
        if hardware[row, HOT_LINE] == top[u, LINE] and hardware[row, COLD_LINE] == top[u, SIDE + LINE] and row != own:
            count += 1
            chosen = row if pick(seed, count) == 0 else chosen
    for other in range(top.shape[0] if chosen else 0):
        if top[other, OWN] == chosen:
            if own == 0 and uniform(seed) < 0.9:
                return
            touch(top, other, work)
            top[other, OWN] = own
    top[u, OWN] = chosen if chosen else own


@compiled
def has_a_twin(top: Array, u: int, streams: int) -> bool:
    """The plain superstructure has one unit for a pair in a stage."""
    stage = STAGE if top[u, LINE] < streams else SIDE + STAGE
    for other in range(top.shape[0]):
        is_pair = top[other, LINE] == top[u, LINE] and top[other, SIDE + LINE] == top[u, SIDE + LINE]
        if is_pair and other != u and top[other, DUTY] > 0 and top[other, stage] == top[u, stage]:
            return True
    return False


@compiled
def install(units: Array, lead: int, hardware: Array, settings: Array, work: Array, seed: Array) -> bool:
    """Bring the first layer in line with the periods. False if that makes twins where there may be none."""
    top = units[0]
    for p in range(1, units.shape[0]):
        for i in range(FIRST_UNIT, FIRST_UNIT + work[p, UNITS]):
            touch(top, work[p, i], work[0])
    touched = work[0, UNITS]
    for i in range(FIRST_UNIT, FIRST_UNIT + touched):
        u, duty = work[0, i], 0.0
        for p in range(1, units.shape[0]):
            duty = max(duty, units[p, u, DUTY])
        if duty <= 0 or top[u, LINE] != units[lead, u, LINE] or top[u, SIDE + LINE] != units[lead, u, SIDE + LINE]:
            top[u, OWN] = 0
        top[u, DUTY] = duty
        for column in range(ORDER + 1):
            top[u, column], top[u, SIDE + column] = units[lead, u, column], units[lead, u, SIDE + column]
        for p in range(1, units.shape[0]):
            if units[p, u, HELD] != (duty > 0):
                touch(units[p], u, work[p])
                units[p, u, HELD] = duty > 0
    for i in range(FIRST_UNIT, FIRST_UNIT + touched):
        if top[work[0, i], DUTY] > 0:
            claim(top, work[0, i], hardware, work[0], seed)
            if settings[STAGES] and has_a_twin(top, work[0, i], int(settings[STREAMS])):
                return False
    return True


@compiled
def step(
    units: Array, trial: Array, trial_on: Array, is_faultless: bool, lines: Array,
    curves: Array, rules: Array, settings: Array, hardware: Array, work: Array,
    seed: Array,
) -> bool:  # fmt: skip
    """Draw a move, and price it in each period. The first layer of `rules` allows nothing.

    Few changes of structure suit even the period that leads, so the others are helped to take those that do.
    """
    periods = units.shape[0] - 1
    lead, mood = 1 + pick(seed, periods), uniform(seed)
    if not propose(trial[lead], trial_on[lead], lines[lead], rules[lead], settings, work[lead], seed):
        return False
    if periods > 1 and wake(trial[lead], lines[lead], work[lead], seed):
        mood *= _ALL  # a unit is mostly idle in one period alone
        if not relist(trial[lead], trial_on[lead], lines[lead], rules[lead], work[lead]):
            return False
    mendings = 0
    for i in range(FIRST_UNIT, FIRST_UNIT + work[lead, UNITS]):
        mendings = _MENDINGS if is_repiped(units[lead], trial[lead], work[lead, i]) else mendings
    for k in range(periods):
        p = 1 + (lead - 1 + k) % periods
        own, on, joins = trial[p], trial_on[p], mood > _ALL or (mood > _SOME and uniform(seed) < 0.5)
        if k and not follow(
            trial[lead], units[lead], work[lead], own, units[p], on, joins, lines[p], rules[p], work[p]
        ):
            return False
        empties, u = k > 0 and joins and uniform(seed) < 0.8, SOUND
        for attempt in range(1 + mendings * (k > 0)):
            behind = left_behind(trial[lead], units[lead], work[lead], own) if empties and attempt < 3 else -1
            if behind >= 0 or (u >= 0 and not widen(own, u, lines[p], settings, work[p], seed)):
                share = 1.0 if behind >= 0 else uniform(seed) ** 2
                ease(own, on, behind if behind >= 0 else u, share, lines[p], rules[0], settings, work[p], seed)
            u = priced(own, on, lines[p], curves[p], rules[p], settings, work[p], False)
            if u == UNLAID or (u == SOUND and (behind < 0 or own[behind, DUTY] <= 0)):
                break
        if u == UNLAID or (u >= 0 and is_faultless):
            return False
    return install(trial, lead, hardware, settings, work, seed)
