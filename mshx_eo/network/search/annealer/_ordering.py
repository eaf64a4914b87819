"""Keep the units of each line in order, and bring their temperatures and costs up to date after a move.

A move marks the units and lines that it touches, so that only those are priced and copied.
"""

from ._compiling import Array, compiled
from ._line_columns import BEYOND_GLIDE, HOT, LAST_STAGE, PLACED, SPLITS, TOTAL
from ._pricing import price
from ._settings import FIRST_LINE, FIRST_UNIT, IN_SERIES, LINES, NO_LIMIT, STAGES, STREAMS, UNITS
from ._unit_columns import (
    BRANCH,
    DUTY,
    END,
    FAULT,
    FRACTION,
    LINE,
    MARK,
    ORDER,
    SHIFT,
    SIDE,
    STAGE,
    START,
    UNIT_COLUMNS,
    WEIGHT,
)

SOUND, BAD_SPLIT = -1, -2


@compiled
def touch(units: Array, u: int, scratch: Array) -> None:
    if units[u, MARK] == 0:
        units[u, MARK], units[u, SHIFT] = 1, 0.0
        scratch[FIRST_UNIT + scratch[UNITS]] = u
        scratch[UNITS] += 1


@compiled
def touch_line(line: int, scratch: Array) -> None:
    for i in range(scratch[LINES]):
        if scratch[FIRST_LINE + i] == line:
            return
    scratch[FIRST_LINE + scratch[LINES]] = line
    scratch[LINES] += 1


@compiled
def follows(units: Array, a: int, b: int, side: int) -> bool:
    """Whether unit `a` comes after unit `b`, on the line that they share on that side."""
    for key in (STAGE, BRANCH, ORDER):
        if units[a, side + key] != units[b, side + key]:
            return units[a, side + key] > units[b, side + key]
    return a > b


@compiled
def order_along_line(units: Array, on: Array, line: int, lines: Array, scratch: Array) -> bool:
    """Sort a line's units, and find the share at which each starts and ends. False if it is split and may not be."""
    side, count, served = 0 if lines[line, HOT] else SIDE, 0, 0.0
    for i in range(1, on[line, 0] + 1):
        u = on[line, i]
        if units[u, DUTY] > 0:
            count, served = count + 1, served + units[u, DUTY]
            j = count
            while j > 1 and follows(units, on[line, j - 1], u, side):
                on[line, j] = on[line, j - 1]
                j -= 1
            on[line, j] = u
    on[line, 0] = count
    entering, first, total = 0.0, 1, lines[line, TOTAL] if lines[line, TOTAL] else served
    while first <= count:
        last, weight, duty = first, 0.0, 0.0
        while last <= count and units[on[line, last], side + STAGE] == units[on[line, first], side + STAGE]:
            weight += units[on[line, last], DUTY] * units[on[line, last], side + WEIGHT]
            duty += units[on[line, last], DUTY]
            last += 1
        i = first
        while i < last:
            stop, on_branch = i, 0.0
            while stop < last and units[on[line, stop], side + BRANCH] == units[on[line, i], side + BRANCH]:
                on_branch += units[on[line, stop], DUTY] * units[on[line, stop], side + WEIGHT]
                stop += 1
            if stop - i < last - first and lines[line, SPLITS] == 0:
                return False
            share = entering
            for k in range(i, stop):
                u = on[line, k]
                end = share + units[u, DUTY] * weight / (on_branch * total)
                if abs(units[u, side + START] - share) + abs(units[u, side + END] - end) > 1e-13:
                    touch(units, u, scratch)
                    units[u, side + START] = share
                    units[u, side + END] = end
                    units[u, side + FRACTION] = on_branch / weight
                share = end
            i = stop
        entering, first = entering + duty / total, last
    return True


@compiled
def touch_utilities(units: Array, lines: Array, rules: Array, settings: Array, scratch: Array) -> None:
    """Touch the whole line of a utility in series.

    Its flow follows its total duty, so a change to one of its units moves them all.
    """
    for i in range(FIRST_UNIT, FIRST_UNIT + scratch[UNITS]):
        u = scratch[i]
        for side in (0, SIDE):
            line = int(units[u, side + LINE])
            if line >= settings[STREAMS] and lines[line, PLACED]:
                touch_line(line, scratch)
                if settings[STAGES]:
                    units[u, side + STAGE] = rules[int(units[u, LINE]), int(units[u, SIDE + LINE])] != BEYOND_GLIDE


@compiled
def copy_touched(source: Array, source_on: Array, units: Array, on: Array, scratch: Array) -> None:
    """Copy the touched units and lines from `source`, and clear the scratch list."""
    for i in range(FIRST_UNIT, FIRST_UNIT + scratch[UNITS]):
        u = scratch[i]
        source[u, MARK] = 0
        for column in range(UNIT_COLUMNS):
            units[u, column] = source[u, column]
    for i in range(FIRST_LINE, FIRST_LINE + scratch[LINES]):
        for k in range(source_on[scratch[i], 0] + 1):
            on[scratch[i], k] = source_on[scratch[i], k]
    scratch[UNITS] = scratch[LINES] = 0


@compiled
def number_stages(units: Array, on: Array, line: int, column: int) -> None:
    """Renumber a line's stages 0, 1, 2 and so on.

    They are real numbers, which repeated insertion would crowd together.
    """
    number, before = -1, -NO_LIMIT
    for i in range(1, on[line, 0] + 1):
        stage = units[on[line, i], column]
        number, before = number + (stage > before), stage
        if stage <= LAST_STAGE:
            units[on[line, i], column] = number


@compiled
def refresh(units: Array, on: Array, lines: Array, curves: Array, settings: Array, scratch: Array) -> None:
    """Rebuild everything that follows from the duties and the places."""
    for line in range(on.shape[0]):
        on[line, 0] = 0
    for u in range(units.shape[0]):
        for side in (0, SIDE):
            line = int(units[u, side + LINE])
            units[u, side + START], units[u, side + END] = 0.0, -1.0 if lines[line, PLACED] else 1.0
            if units[u, DUTY] > 0 and lines[line, PLACED]:
                on[line, 0] += 1
                on[line, on[line, 0]] = u
    for line in range(on.shape[0]):
        order_along_line(units, on, line, lines, scratch)
        if settings[STAGES] == 0:
            number_stages(units, on, line, STAGE if lines[line, HOT] else SIDE + STAGE)
    for u in range(units.shape[0]):
        price(units, u, lines, curves, settings)
        units[u, MARK] = 0
    scratch[UNITS] = scratch[LINES] = 0


@compiled
def price_touched(
    units: Array,
    on: Array,
    lines: Array,
    curves: Array,
    rules: Array,
    settings: Array,
    scratch: Array,
    stops_at_a_fault: bool,
) -> int:
    """Order the touched lines, and price the touched units.

    Returns a unit that has a fault, or else `SOUND`; or `BAD_SPLIT` if a stream is split that may not be.
    """
    if settings[IN_SERIES]:
        touch_utilities(units, lines, rules, settings, scratch)
    for i in range(FIRST_LINE, FIRST_LINE + scratch[LINES]):
        if not order_along_line(units, on, scratch[i], lines, scratch):
            return BAD_SPLIT
    faulty = SOUND
    for i in range(FIRST_UNIT, FIRST_UNIT + scratch[UNITS]):
        price(units, scratch[i], lines, curves, settings)
        if units[scratch[i], FAULT] > 0:
            faulty = scratch[i]
            if stops_at_a_fault:
                break
    return faulty
