"""Make a move in all the periods of a plant.

The move is drawn in one period, which leads. The others follow its change of structure, and may join in its shift of
heat. `_plant_costs.py` explains the layers.
"""

import math

from ._compiling import Array, compiled
from ._cycles import apply_shift, most_shift, shift_heat
from ._line_columns import HOT, MOST_ON_A_STREAM, PLACED, TOTAL
from ._moves import propose
from ._ordering import BAD_SPLIT, SOUND, price_touched, touch, touch_line
from ._plant_costs import COLD_LINE, EXISTING, HOT_LINE
from ._random import pick, uniform
from ._settings import FIRST_LINE, FIRST_UNIT, ISOTHERMAL, LINES, NO_LIMIT, STAGES, STREAMS, UNITS
from ._unit_columns import DUTY, END, FRACTION, INSTALLED, LINE, MARK, ORDER, SHIFT, SIDE, STAGE, START, WEIGHT

_ALL, _SOME = 0.5, 0.35  # above these draws, all other periods join in a move, or some do
_MENDINGS = 6  # tries to ease the unit that a change of structure leaves too tight in another period
_MOST_LINES_BEFORE_A_WALK = 16  # the scratch list has room for that, and for two walks more


@compiled
def is_repiped(built: Array, new: Array, u: int) -> bool:
    differs = (built[u, DUTY] > 0) != (new[u, DUTY] > 0) or built[u, EXISTING] != new[u, EXISTING]
    for column in range(ORDER + 1):
        differs = differs or built[u, column] != new[u, column] or built[u, SIDE + column] != new[u, SIDE + column]
    return differs


@compiled
def touch_lines(units: Array, u: int, lines: Array, scratch: Array) -> None:
    for side in (0, SIDE):
        if lines[int(units[u, side + LINE]), PLACED]:
            touch_line(int(units[u, side + LINE]), scratch)


@compiled
def relist(units: Array, on: Array, lines: Array, rules: Array, scratch: Array) -> bool:
    """Put the touched units that work into the lists of their streams, and take the others out."""
    for i in range(FIRST_LINE, FIRST_LINE + scratch[LINES]):
        line, count = scratch[i], 0
        for k in range(1, on[line, 0] + 1):
            if units[on[line, k], MARK] == 0:
                count += 1
                on[line, count] = on[line, k]
        for k in range(FIRST_UNIT, FIRST_UNIT + scratch[UNITS]):
            u = scratch[k]
            if units[u, DUTY] > 0 and units[u, LINE if lines[line, HOT] else SIDE + LINE] == line:
                if count >= MOST_ON_A_STREAM or rules[int(units[u, LINE]), int(units[u, SIDE + LINE])] == 0:
                    return False
                count += 1
                on[line, count] = u
        on[line, 0] = count
    return True


@compiled
def reuse_idle(units: Array, lines: Array, scratch: Array, seed: Array) -> bool:
    """Give the duty of a new unit to an installed one that is idle between the same streams, four times in five."""
    is_reused = False
    for i in range(FIRST_UNIT, FIRST_UNIT + scratch[UNITS]):
        new = scratch[i]
        for u in range(units.shape[0] if units[new, DUTY] > 0 and units[new, INSTALLED] == 0 else 0):
            is_idle = units[u, INSTALLED] > 0 and units[u, DUTY] <= 0 and units[u, MARK] == 0
            is_twin = units[u, LINE] == units[new, LINE] and units[u, SIDE + LINE] == units[new, SIDE + LINE]
            if is_idle and is_twin and uniform(seed) < 0.8:
                touch(units, u, scratch)
                units[u, DUTY], units[u, SHIFT] = units[new, DUTY], units[new, SHIFT]
                units[new, DUTY], units[new, SHIFT], is_reused = 0.0, 0.0, True
                break
    return is_reused


@compiled
def copy_places(
    lead: Array, before: Array, lead_scratch: Array, units: Array, lines: Array, scratch: Array, joins: bool
) -> None:
    """Copy the touched units' places from the leading period.

    A period that `joins` in the move also takes its shifts and its changes of flow.
    """
    for i in range(FIRST_UNIT, FIRST_UNIT + lead_scratch[UNITS]):
        u = lead_scratch[i]
        for side in (0, SIDE):
            is_moved = False
            for column in range(side + LINE, side + ORDER + 1):
                is_moved = is_moved or lead[u, column] != units[u, column]
            if is_moved or (joins and (lead[u, SHIFT] != 0 or lead[u, side + WEIGHT] != before[u, side + WEIGHT])):
                touch(units, u, scratch)
                if units[u, DUTY] > 0:
                    touch_lines(units, u, lines, scratch)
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
                touch_lines(units, u, lines, scratch)


@compiled
def shift_of(lead: Array, before: Array, lead_scratch: Array) -> tuple[float, int]:
    """The leading period's shift, as a share of the most that its cycle allowed; and a stream that has swapped units,
    or -1.
    """
    heat, most, traded = 0.0, NO_LIMIT, -1
    for i in range(FIRST_UNIT, FIRST_UNIT + lead_scratch[UNITS]):
        u = lead_scratch[i]
        if lead[u, SHIFT] < 0:
            heat = (lead[u, DUTY] - before[u, DUTY]) / lead[u, SHIFT]
            most = min(most, -before[u, DUTY] / lead[u, SHIFT])
        for side in (0, SIDE):
            if before[u, DUTY] > 0 and lead[u, side + LINE] != before[u, side + LINE]:
                traded = int(lead[u, side + LINE])
    return 1.0 if heat > (1 - 1e-9) * most else heat / most, traded


@compiled
def rebalance(units: Array, before: Array, line: int, lines: Array, scratch: Array) -> bool:
    """Close the balance of a stream that has swapped units, along the path that the leading period took."""
    side, gained, slope = 0 if lines[line, HOT] else SIDE, 0.0, 0.0
    for i in range(FIRST_UNIT, FIRST_UNIT + scratch[UNITS]):
        u = scratch[i]
        gained += units[u, DUTY] * (int(units[u, side + LINE] == line) - int(before[u, side + LINE] == line))
        slope += units[u, SHIFT] * (units[u, side + LINE] == line)
    if abs(gained) <= 1e-12 * lines[line, TOTAL]:
        return True
    for i in range(FIRST_UNIT, FIRST_UNIT + scratch[UNITS] if gained * slope > 0 else 0):
        units[scratch[i], SHIFT] *= -1
    if slope == 0 or most_shift(units, scratch) < abs(gained / slope) * (1 - 1e-12):
        return False
    apply_shift(units, abs(gained / slope), scratch)
    return True


@compiled
def left_behind(lead: Array, before: Array, lead_scratch: Array, units: Array) -> int:
    """A unit that has fallen idle in the leading period, and still works in this one; or -1."""
    for i in range(FIRST_UNIT, FIRST_UNIT + lead_scratch[UNITS]):
        if before[lead_scratch[i], DUTY] > 0 and lead[lead_scratch[i], DUTY] <= 0 and units[lead_scratch[i], DUTY] > 0:
            return lead_scratch[i]
    return -1


@compiled
def follow(
    lead: Array, lead_before: Array, lead_scratch: Array, units: Array, before: Array, on: Array,
    joins: bool, lines: Array, rules: Array, scratch: Array,
) -> bool:  # fmt: skip
    """Make the leading period's move in another."""
    share, traded = shift_of(lead, lead_before, lead_scratch)
    copy_places(lead, lead_before, lead_scratch, units, lines, scratch, joins or traded >= 0)
    if traded >= 0:
        return rebalance(units, before, traded, lines, scratch) and relist(units, on, lines, rules, scratch)
    most = most_shift(units, scratch)
    if 0 < most < NO_LIMIT:
        apply_shift(units, share * most, scratch)
    return relist(units, on, lines, rules, scratch)


@compiled
def ease(
    units: Array, on: Array, u: int, share: float, lines: Array, no_rules: Array,
    settings: Array, scratch: Array, seed: Array,
) -> None:  # fmt: skip
    """Take heat off a unit: that share of the most that a random cycle allows.

    `no_rules` allows no match, so the cycle adds no unit.
    """
    for i in range(FIRST_UNIT, FIRST_UNIT + scratch[UNITS]):
        units[scratch[i], SHIFT] = 0.0
    if scratch[LINES] <= _MOST_LINES_BEFORE_A_WALK:
        shift_heat(units, on, u, -1.0, share, -1, -1, lines, no_rules, settings, scratch, seed)


@compiled
def widen(units: Array, u: int, lines: Array, settings: Array, scratch: Array, seed: Array) -> bool:
    """Give more flow to one of a unit's branches, if it is on one."""
    side = 0 if uniform(seed) < 0.5 else SIDE
    line = int(units[u, side + LINE])
    may_bypass = not settings[ISOTHERMAL] and lines[line, PLACED] != 0
    if not may_bypass or units[u, side + FRACTION] >= 1 or units[u, side + WEIGHT] > 300:
        return False
    touch_line(line, scratch)
    units[u, side + WEIGHT] *= math.exp(uniform(seed))
    return True


@compiled
def reuse_existing(built: Array, u: int, hardware: Array, scratch: Array, seed: Array) -> None:
    """Let a new unit be an existing one between the same streams, if that is idle. Now and then two such units swap."""
    existing, chosen, count = int(built[u, EXISTING]), 0, 0
    for row in range(1, hardware.shape[0] if existing == 0 or uniform(seed) < 0.02 else 0):
        is_same_match = hardware[row, HOT_LINE] == built[u, LINE] and hardware[row, COLD_LINE] == built[u, SIDE + LINE]
        if is_same_match and row != existing:
            count += 1
            chosen = row if pick(seed, count) == 0 else chosen
    for other in range(built.shape[0] if chosen else 0):
        if built[other, EXISTING] == chosen:
            if existing == 0 and uniform(seed) < 0.9:
                return
            touch(built, other, scratch)
            built[other, EXISTING] = existing
    built[u, EXISTING] = chosen if chosen else existing


@compiled
def has_a_twin(built: Array, u: int, streams: int) -> bool:
    """Whether another unit joins the same streams in the same stage, which the stage-wise superstructure does not
    allow.
    """
    stage = STAGE if built[u, LINE] < streams else SIDE + STAGE
    for other in range(built.shape[0]):
        is_pair = built[other, LINE] == built[u, LINE] and built[other, SIDE + LINE] == built[u, SIDE + LINE]
        if is_pair and other != u and built[other, DUTY] > 0 and built[other, stage] == built[u, stage]:
            return True
    return False


@compiled
def install(units: Array, lead: int, hardware: Array, settings: Array, scratch: Array, seed: Array) -> bool:
    """Update the first layer, the plant as it is built, from the periods.

    False if that makes twins where there may be none.
    """
    built = units[0]
    for p in range(1, units.shape[0]):
        for i in range(FIRST_UNIT, FIRST_UNIT + scratch[p, UNITS]):
            touch(built, scratch[p, i], scratch[0])
    touched = scratch[0, UNITS]
    for i in range(FIRST_UNIT, FIRST_UNIT + touched):
        u, duty = scratch[0, i], 0.0
        for p in range(1, units.shape[0]):
            duty = max(duty, units[p, u, DUTY])
        if duty <= 0 or built[u, LINE] != units[lead, u, LINE] or built[u, SIDE + LINE] != units[lead, u, SIDE + LINE]:
            built[u, EXISTING] = 0
        built[u, DUTY] = duty
        for column in range(ORDER + 1):
            built[u, column], built[u, SIDE + column] = units[lead, u, column], units[lead, u, SIDE + column]
        for p in range(1, units.shape[0]):
            if units[p, u, INSTALLED] != (duty > 0):
                touch(units[p], u, scratch[p])
                units[p, u, INSTALLED] = duty > 0
    for i in range(FIRST_UNIT, FIRST_UNIT + touched):
        if built[scratch[0, i], DUTY] > 0:
            reuse_existing(built, scratch[0, i], hardware, scratch[0], seed)
            if settings[STAGES] and has_a_twin(built, scratch[0, i], int(settings[STREAMS])):
                return False
    return True


@compiled
def step(
    units: Array, trial: Array, trial_on: Array, is_faultless: bool, lines: Array,
    curves: Array, rules: Array, settings: Array, hardware: Array, scratch: Array,
    seed: Array,
) -> bool:  # fmt: skip
    """Draw a move, and price it in each period. False if it fails. The first layer of `rules` allows no match.

    Few changes of structure suit even the leading period. So in the other periods, a unit that becomes too tight gets a
    few tries at easing it.
    """
    periods = units.shape[0] - 1
    lead, draw = 1 + pick(seed, periods), uniform(seed)
    if not propose(trial[lead], trial_on[lead], lines[lead], rules[lead], settings, scratch[lead], seed):
        return False
    if periods > 1 and reuse_idle(trial[lead], lines[lead], scratch[lead], seed):
        draw *= _ALL  # a unit is mostly idle in one period alone
        if not relist(trial[lead], trial_on[lead], lines[lead], rules[lead], scratch[lead]):
            return False
    mendings = 0
    for i in range(FIRST_UNIT, FIRST_UNIT + scratch[lead, UNITS]):
        mendings = _MENDINGS if is_repiped(units[lead], trial[lead], scratch[lead, i]) else mendings
    for k in range(periods):
        p = 1 + (lead - 1 + k) % periods
        period, on, joins = trial[p], trial_on[p], draw > _ALL or (draw > _SOME and uniform(seed) < 0.5)
        if k and not follow(
            trial[lead], units[lead], scratch[lead], period, units[p], on, joins, lines[p], rules[p], scratch[p]
        ):
            return False
        empties, u = k > 0 and joins and uniform(seed) < 0.8, SOUND
        for attempt in range(1 + mendings * (k > 0)):
            behind = left_behind(trial[lead], units[lead], scratch[lead], period) if empties and attempt < 3 else -1
            if behind >= 0 or (u >= 0 and not widen(period, u, lines[p], settings, scratch[p], seed)):
                share = 1.0 if behind >= 0 else uniform(seed) ** 2
                ease(period, on, behind if behind >= 0 else u, share, lines[p], rules[0], settings, scratch[p], seed)
            u = price_touched(period, on, lines[p], curves[p], rules[p], settings, scratch[p], False)
            if u == BAD_SPLIT or (u == SOUND and (behind < 0 or period[behind, DUTY] <= 0)):
                break
        if u == BAD_SPLIT or (u >= 0 and is_faultless):
            return False
    return install(trial, lead, hardware, settings, scratch, seed)
