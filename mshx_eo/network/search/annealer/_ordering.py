"""The order of the units along each stream, and the list of those that a move has touched."""

from __future__ import annotations

from ._columns import (
    BEYOND_GLIDE,
    BRANCH,
    DUTY,
    END,
    FAULT,
    FIRST_LINE,
    FIRST_UNIT,
    FRACTION,
    HOT,
    IN_SERIES,
    LAST_STAGE,
    LINE,
    LINES,
    MARK,
    NO_LIMIT,
    ORDER,
    PLACED,
    SHIFT,
    SIDE,
    SPLITS,
    STAGE,
    STAGES,
    START,
    STREAMS,
    TOTAL,
    UNIT_COLUMNS,
    UNITS,
    WEIGHT,
)
from ._compiling import Array, compiled
from ._pricing import price

SOUND, UNLAID = -1, -2


@compiled
def touch(units: Array, u: int, work: Array) -> None:
    if units[u, MARK] == 0:
        units[u, MARK], units[u, SHIFT] = 1, 0.0
        work[FIRST_UNIT + work[UNITS]] = u
        work[UNITS] += 1


@compiled
def touch_line(line: int, work: Array) -> None:
    for i in range(work[LINES]):
        if work[FIRST_LINE + i] == line:
            return
    work[FIRST_LINE + work[LINES]] = line
    work[LINES] += 1


@compiled
def follows(units: Array, a: int, b: int, side: int) -> bool:
    for key in (STAGE, BRANCH, ORDER):
        if units[a, side + key] != units[b, side + key]:
            return units[a, side + key] > units[b, side + key]
    return a > b


@compiled
def lay(units: Array, on: Array, line: int, lines: Array, work: Array) -> bool:
    """Order a stream's units, and find where each starts and ends. A branch's flow goes with its weighted duty."""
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
            stop, own = i, 0.0
            while stop < last and units[on[line, stop], side + BRANCH] == units[on[line, i], side + BRANCH]:
                own += units[on[line, stop], DUTY] * units[on[line, stop], side + WEIGHT]
                stop += 1
            if stop - i < last - first and lines[line, SPLITS] == 0:
                return False
            share = entering
            for k in range(i, stop):
                u = on[line, k]
                end = share + units[u, DUTY] * weight / (own * total)
                if abs(units[u, side + START] - share) + abs(units[u, side + END] - end) > 1e-13:
                    touch(units, u, work)
                    units[u, side + START], units[u, side + END], units[u, side + FRACTION] = share, end, own / weight
                share = end
            i = stop
        entering, first = entering + duty / total, last
    return True


@compiled
def touch_utilities(units: Array, lines: Array, rules: Array, settings: Array, work: Array) -> None:
    """The flow of a utility in series follows its duties, so a change to one of its units moves them all."""
    for i in range(FIRST_UNIT, FIRST_UNIT + work[UNITS]):
        u = work[i]
        for side in (0, SIDE):
            line = int(units[u, side + LINE])
            if line >= settings[STREAMS] and lines[line, PLACED]:
                touch_line(line, work)
                if settings[STAGES]:
                    units[u, side + STAGE] = rules[int(units[u, LINE]), int(units[u, SIDE + LINE])] != BEYOND_GLIDE


@compiled
def copy_touched(source: Array, source_on: Array, units: Array, on: Array, work: Array) -> None:
    for i in range(FIRST_UNIT, FIRST_UNIT + work[UNITS]):
        u = work[i]
        source[u, MARK] = 0
        for column in range(UNIT_COLUMNS):
            units[u, column] = source[u, column]
    for i in range(FIRST_LINE, FIRST_LINE + work[LINES]):
        for k in range(source_on[work[i], 0] + 1):
            on[work[i], k] = source_on[work[i], k]
    work[UNITS] = work[LINES] = 0


@compiled
def number_stages(units: Array, on: Array, line: int, column: int) -> None:
    """Free stages are real numbers, which repeated insertion would crowd together. A vent's stays."""
    number, before = -1, -NO_LIMIT
    for i in range(1, on[line, 0] + 1):
        stage = units[on[line, i], column]
        number, before = number + (stage > before), stage
        if stage <= LAST_STAGE:
            units[on[line, i], column] = number


@compiled
def refresh(units: Array, on: Array, lines: Array, curves: Array, settings: Array, work: Array) -> None:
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
        lay(units, on, line, lines, work)
        if settings[STAGES] == 0:
            number_stages(units, on, line, STAGE if lines[line, HOT] else SIDE + STAGE)
    for u in range(units.shape[0]):
        price(units, u, lines, curves, settings)
        units[u, MARK] = 0
    work[UNITS] = work[LINES] = 0


@compiled
def priced(
    units: Array,
    on: Array,
    lines: Array,
    curves: Array,
    rules: Array,
    settings: Array,
    work: Array,
    stops_at_a_fault: bool,
) -> int:
    """Returns a unit with a fault, or else `SOUND`; or `UNLAID` if a stream is split that may not be."""
    if settings[IN_SERIES]:
        touch_utilities(units, lines, rules, settings, work)
    for i in range(FIRST_LINE, FIRST_LINE + work[LINES]):
        if not lay(units, on, work[i], lines, work):
            return UNLAID
    faulty = SOUND
    for i in range(FIRST_UNIT, FIRST_UNIT + work[UNITS]):
        price(units, work[i], lines, curves, settings)
        if units[work[i], FAULT] > 0:
            faulty = work[i]
            if stops_at_a_fault:
                break
    return faulty
