"""The annealer's inner loop, compiled. It allocates nothing and releases the GIL.

Duties are flows in a graph of streams, with all utilities as one ground node. A move shifts heat round
a cycle, so every stream stays in balance, and a unit goes when its duty reaches zero.
"""

from __future__ import annotations

import hashlib
import inspect
import math
from collections.abc import Callable
from contextlib import suppress
from types import ModuleType
from typing import Any

import numpy as np
from numba import njit

# Columns of a unit. Each side has SIDE of them, the hot side first.
LINE, STAGE, BRANCH, ORDER, WEIGHT, START, END, FRACTION = range(8)
SIDE = 8
ENDS = [LINE, SIDE + LINE]
DUTY, COST, FAULT, SHIFT, MARK, FILM_AREA, UA, HELD = range(16, 24)  # a row is HELD if it works in another period
UNIT_COLUMNS = 24
# Columns of a line. Units have an order on one that is PLACED: a stream, or a utility that runs in series.
HOT, TOTAL, POINTS, CONTRIBUTION, PRICE, SPLITS, OVERSHOOTS, PLACED, END_STAGE, SUPPLY, CHANGE, RESISTANCE = range(12)
# Entries of the settings; the three cost laws follow.
STREAMS, STAGES, ISOTHERMAL, IN_SERIES, PENALTY, SWAPS, LAWS = range(7)
ALLOWED, BEYOND_GLIDE = 1, 2
MOST_ON_A_STREAM = 40
# Entries of the scratch list: two counts, then the touched units and the touched streams.
UNITS, LINES, FIRST_LINE, FIRST_UNIT = 0, 1, 2, 40

Array = Any


def compiled(function: Callable[..., Any]) -> Any:
    dispatcher = njit(nogil=True, fastmath=True, error_model="numpy", _nrt=False, forceinline=True)(function)
    with suppress(RuntimeError):  # with no folder to write to, each process compiles anew
        dispatcher.enable_caching()
    return dispatcher


def compiled_after(*modules: ModuleType) -> Callable[[Callable[..., Any]], Any]:
    """For code that calls theirs. Numba's cache does not notice edits to a function's other files, so they name it."""
    stamp = hashlib.sha256("".join(map(inspect.getsource, modules)).encode()).hexdigest()[:8]

    def stamped(function: Callable[..., Any]) -> Any:
        function.__qualname__ += f"_{stamp}"
        return compiled(function)

    return stamped


@compiled
def uniform(seed: Array) -> float:
    """Marsaglia's xorshift; the same on every machine and thread."""
    x = seed[0]
    x ^= x << np.uint64(13)
    x ^= x >> np.uint64(7)
    x ^= x << np.uint64(17)
    seed[0] = x
    return (x >> np.uint64(11)) * (1.0 / 2**53)


@compiled
def pick(seed: Array, count: int) -> int:
    return int(uniform(seed) * count)


@compiled
def log_mean(a: float, b: float) -> float:
    return 0.5 * (a + b) if abs(a - b) < 1e-4 * a else (a - b) / math.log(a / b)


@compiled
def segment_at(curves: Array, line: int, points: int, share: float) -> int:
    segment = 0
    while segment < points - 2 and curves[line, 0, segment + 1] <= share:
        segment += 1
    return segment


@compiled
def temperature_on(curves: Array, line: int, segment: int, share: float) -> float:
    along = (share - curves[line, 0, segment]) / (curves[line, 0, segment + 1] - curves[line, 0, segment])
    return curves[line, 1, segment] + along * (curves[line, 1, segment + 1] - curves[line, 1, segment])


@compiled
def rate_bent(units: Array, u: int, lines: Array, curves: Array, floor: float) -> tuple[float, float, float]:
    """Approach, and area and UA for each watt, zone by zone from the hot inlet."""
    hot, cold = int(units[u, LINE]), int(units[u, SIDE + LINE])
    h0, dh = units[u, START], units[u, END] - units[u, START] + 1e-14
    c0, dc = units[u, SIDE + END], units[u, SIDE + END] - units[u, SIDE + START] + 1e-14
    i, j = segment_at(curves, hot, int(lines[hot, POINTS]), h0), segment_at(curves, cold, int(lines[cold, POINTS]), c0)
    x, area, ua = 0.0, 0.0, 0.0
    before = closest = temperature_on(curves, hot, i, h0) - temperature_on(curves, cold, j, c0)
    while x < 1:
        hot_corner = (curves[hot, 0, i + 1] - h0) / dh if i < lines[hot, POINTS] - 2 else 2.0
        cold_corner = (c0 - curves[cold, 0, j]) / dc if j > 0 else 2.0
        end = min(hot_corner, cold_corner, 1.0)
        after = temperature_on(curves, hot, i, h0 + end * dh) - temperature_on(curves, cold, j, c0 - end * dc)
        mean = log_mean(max(before, floor), max(after, floor))
        area, ua = area + (end - x) * (curves[hot, 2, i] + curves[cold, 2, j]) / mean, ua + (end - x) / mean
        x, before, closest = end, after, min(closest, after)
        if hot_corner <= cold_corner:
            i += 1
        else:
            j -= 1
    return closest, area, ua


@compiled
def price(units: Array, u: int, lines: Array, curves: Array, settings: Array) -> None:
    """Set a unit's cost, and the penalty for its faults."""
    hot, cold, duty = int(units[u, LINE]), int(units[u, SIDE + LINE]), units[u, DUTY]
    units[u, COST] = units[u, FAULT] = 0.0
    if duty <= 0 or lines[hot, POINTS] == 0 or lines[cold, POINTS] == 0:  # gone, or a vent
        return
    needed = max(lines[hot, CONTRIBUTION] + lines[cold, CONTRIBUTION], 1e-3)
    if lines[hot, POINTS] + lines[cold, POINTS] == 4:
        apart = lines[hot, SUPPLY] - lines[cold, SUPPLY]
        a = apart + lines[hot, CHANGE] * units[u, START] - lines[cold, CHANGE] * units[u, SIDE + END]
        b = apart + lines[hot, CHANGE] * units[u, END] - lines[cold, CHANGE] * units[u, SIDE + START]
        closest = min(a, b)
        mean = log_mean(max(a, needed), max(b, needed))
        area, ua = (lines[hot, RESISTANCE] + lines[cold, RESISTANCE]) / mean, 1 / mean
    else:
        closest, area, ua = rate_bent(units, u, lines, curves, needed)
    units[u, FILM_AREA], units[u, UA] = area * duty, ua * duty
    fault = max(needed - closest - 1e-9, 0.0)
    if lines[hot, OVERSHOOTS] == 0:
        fault += 100 * max(units[u, END] - 1 - 1e-9, 0.0)
    if lines[cold, OVERSHOOTS] == 0:
        fault += 100 * max(units[u, SIDE + END] - 1 - 1e-9, 0.0)
    if fault > 0:
        units[u, FAULT] = settings[PENALTY] * (1 + 0.03 * fault)
    law = LAWS + (3 if hot >= settings[STREAMS] else 6 if cold >= settings[STREAMS] else 0)
    sized = area * duty if settings[law + 2] == 1 else math.exp(settings[law + 2] * math.log(area * duty))
    units[u, COST] = settings[law] + settings[law + 1] * sized + duty * (lines[hot, PRICE] + lines[cold, PRICE])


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
def place(units: Array, u: int, side: int, on: Array, seed: Array) -> int:
    """Put one side of a unit before, after or beside a neighbour, which is returned."""
    line = int(units[u, side + LINE])
    units[u, side + BRANCH], units[u, side + ORDER], units[u, side + WEIGHT] = uniform(seed), 0.0, 1.0
    other = on[line, 1 + pick(seed, on[line, 0])] if on[line, 0] else u
    how, way = uniform(seed), 1.0 if uniform(seed) < 0.5 else -1.0
    if other == u or units[other, side + STAGE] > 1e8:  # alone, or next to a vent, which stays last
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
    """In the plain superstructure a match has one stage on both streams, and utilities come last."""
    stage = pick(seed, int(settings[STAGES]))
    for side in (0, SIDE):
        partner = int(units[u, SIDE - side + LINE])
        own = stage if side == 0 else settings[STAGES] - 1 - stage
        units[u, side + STAGE] = own if partner < settings[STREAMS] else settings[STAGES] + lines[partner, END_STAGE]
        units[u, side + BRANCH], units[u, side + ORDER], units[u, side + WEIGHT] = uniform(seed), 0.0, 1.0


@compiled
def add(units: Array, on: Array, hot: int, cold: int, lines: Array, settings: Array, work: Array, seed: Array) -> int:
    """A new unit with no duty yet, or -1. Its neighbours are left in the scratch list's last two entries."""
    u = 0
    while u < units.shape[0] and (units[u, DUTY] > 0 or units[u, MARK] or units[u, HELD]):
        u += 1
    if u == units.shape[0] or max(on[hot, 0], on[cold, 0]) >= MOST_ON_A_STREAM:
        return -1
    touch(units, u, work)
    units[u, LINE], units[u, SIDE + LINE] = hot, cold
    if settings[STAGES]:
        put_in_stage(units, u, lines, settings, seed)
    for side in (0, SIDE):
        line, partner = int(units[u, side + LINE]), int(units[u, SIDE - side + LINE])
        units[u, side + START], units[u, side + END], neighbour = 0.0, 1.0, -1
        if lines[line, PLACED]:
            touch_line(line, work)
            if lines[partner, POINTS] == 0:
                units[u, side + STAGE], units[u, side + BRANCH], units[u, side + WEIGHT] = 1e9, 0.0, 1.0
            elif settings[STAGES] == 0 and partner >= settings[STREAMS] and on[line, 0] and uniform(seed) < 0.6:
                last = min(units[on[line, on[line, 0]], side + STAGE], 1e6)
                units[u, side + STAGE], units[u, side + WEIGHT] = last + 1, 1.0
            elif settings[STAGES] == 0:
                neighbour = place(units, u, side, on, seed)
            units[u, side + END] = -1.0
            on[line, 0] += 1
            on[line, on[line, 0]] = u
        work[-1 - side // SIDE] = neighbour
    return u


@compiled
def add_utility(
    units: Array, on: Array, line: int, lines: Array, rules: Array, settings: Array, work: Array, seed: Array
) -> int:
    streams = int(settings[STREAMS])
    for _ in range(8):
        utility = streams + pick(seed, lines.shape[0] - streams)
        hot, cold = (line, utility) if lines[line, HOT] else (utility, line)
        if rules[hot, cold]:
            return add(units, on, hot, cold, lines, settings, work, seed)
    return -1


@compiled
def walk(
    units: Array, on: Array, line: int, arrived: int, sign: float, goal: int, first: int,
    lines: Array, rules: Array, settings: Array, work: Array, seed: Array,
) -> int:  # fmt: skip
    """Rebalance a stream by passing the change on from unit to unit. 1 at the ground, 2 at `goal`, 0 if lost."""
    for _ in range(7):
        touch_line(line, work)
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
            u = add_utility(units, on, line, lines, rules, settings, work, seed)
        if u < 0:
            return 0
        touch(units, u, work)
        units[u, SHIFT] += sign
        line, arrived, sign, first = int(units[u, far + LINE]), u, -sign, -1
        if line >= settings[STREAMS]:
            return 1
        if line == goal:
            touch_line(line, work)
            return 2
    return 0


@compiled
def most_shift(units: Array, work: Array) -> float:
    most = 1e300
    for i in range(FIRST_UNIT, FIRST_UNIT + work[UNITS]):
        if units[work[i], SHIFT] < 0:
            most = min(most, -units[work[i], DUTY] / units[work[i], SHIFT])
    return most


@compiled
def apply_shift(units: Array, heat: float, work: Array) -> None:
    for i in range(FIRST_UNIT, FIRST_UNIT + work[UNITS]):
        if units[work[i], SHIFT] != 0:  # a unit off the cycle must stay, since its streams are not laid again
            duty = units[work[i], DUTY] + heat * units[work[i], SHIFT]
            units[work[i], DUTY] = duty if duty > 1e-10 * heat else 0.0


@compiled
def shift_heat(
    units: Array, on: Array, u: int, sign: float, size: float, near_hot: int, near_cold: int,
    lines: Array, rules: Array, settings: Array, work: Array, seed: Array,
) -> bool:  # fmt: skip
    """Change a unit's duty round a random cycle, by `size` times the most that the cycle allows."""
    touch(units, u, work)
    units[u, SHIFT] += sign
    line, other = int(units[u, LINE]), int(units[u, SIDE + LINE])
    if uniform(seed) < 0.5:
        line, other, near_hot, near_cold = other, line, near_cold, near_hot
    reached = 1
    if line < settings[STREAMS]:
        goal = other if other < settings[STREAMS] else -1
        reached = walk(units, on, line, u, -sign, goal, near_hot, lines, rules, settings, work, seed)
    if reached == 1 and other < settings[STREAMS]:
        reached = walk(units, on, other, u, -sign, -1, near_cold, lines, rules, settings, work, seed)
    most = most_shift(units, work)
    if reached == 0 or most == 1e300:
        return False
    apply_shift(units, size * most, work)
    return True


@compiled
def swap(
    units: Array, on: Array, line: int, whole: bool,
    lines: Array, rules: Array, settings: Array, work: Array, seed: Array,
) -> bool:  # fmt: skip
    """Two streams of a kind trade one unit each, or all their units, and are brought back into balance."""
    side, far = (0, SIDE) if lines[line, HOT] else (SIDE, 0)
    i, other, j, nearest = 1 + pick(seed, on[line, 0]), -1, 0, 1e300
    own = lines[line, TOTAL] if whole else units[on[line, i], DUTY]
    for _ in range(5):  # the more alike the duties, the less there is to rebalance
        rival = pick(seed, int(settings[STREAMS]))
        k = 1 + pick(seed, on[rival, 0])
        gap = (lines[rival, TOTAL] if whole else units[on[rival, k], DUTY]) - own
        if rival != line and on[rival, 0] and lines[rival, HOT] == lines[line, HOT] and abs(gap) < abs(nearest):
            other, j, nearest = rival, k, gap
    if other < 0:
        return False
    touch_line(line, work)
    touch_line(other, work)
    if whole:
        for k in range(max(on[line, 0], on[other, 0]) + 1):
            on[line, k], on[other, k] = on[other, k], on[line, k]
    else:
        a, b = on[line, i], on[other, j]
        if max(units[a, side + STAGE], units[b, side + STAGE]) > 1e8:
            return False
        on[line, i], on[other, j] = b, a
        touch(units, a, work)
        touch(units, b, work)
        for column in range(side + STAGE, side + WEIGHT + 1):
            units[a, column], units[b, column] = units[b, column], units[a, column]
    allowed = True
    for stream in (line, other):
        for k in range(1, on[stream, 0] + 1):
            u, partner = on[stream, k], int(units[on[stream, k], far + LINE])
            if units[u, side + LINE] != stream:
                touch(units, u, work)
                units[u, side + LINE] = stream
                allowed = allowed and (rules[stream, partner] > 0 or rules[partner, stream] > 0)
    if not allowed or abs(nearest) < 1e-12 * own:
        return allowed
    sign = -1.0 if nearest > 0 else 1.0
    reached = walk(units, on, line, -1, sign, other, -1, lines, rules, settings, work, seed)
    if reached == 1:
        reached = walk(units, on, other, -1, -sign, -1, -1, lines, rules, settings, work, seed)
    if reached == 0 or most_shift(units, work) < abs(nearest) * (1 - 1e-12):
        return False
    apply_shift(units, abs(nearest), work)
    return True


@compiled
def propose(units: Array, on: Array, lines: Array, rules: Array, settings: Array, work: Array, seed: Array) -> bool:
    streams, kind = int(settings[STREAMS]), uniform(seed)
    line = pick(seed, streams)
    side = 0 if lines[line, HOT] else SIDE
    if on[line, 0] == 0:  # it is absent in this period
        return False
    if uniform(seed) < settings[SWAPS]:
        return swap(units, on, line, kind < 0.25 or settings[STAGES] > 0, lines, rules, settings, work, seed)
    if kind < 0.34:
        other = pick(seed, lines.shape[0])
        for _ in range(12):
            if rules[line, other] or rules[other, line]:
                break
            other = pick(seed, lines.shape[0])
        hot, cold = (other, line) if side else (line, other)
        u = add(units, on, hot, cold, lines, settings, work, seed) if rules[hot, cold] else -1
        size = 1.0 if uniform(seed) < 0.75 else uniform(seed) ** 2
        near_hot, near_cold = work[-1] if uniform(seed) < 0.6 else -1, work[-2] if uniform(seed) < 0.6 else -1
        return u >= 0 and shift_heat(units, on, u, 1.0, size, near_hot, near_cold, lines, rules, settings, work, seed)
    u = on[line, 1 + pick(seed, on[line, 0])]
    if kind < 0.72:
        sign = 1.0 if uniform(seed) < 0.5 else -1.0
        size = 1.0 if kind < 0.40 else math.exp(-6.5 * uniform(seed))
        return shift_heat(units, on, u, sign, size, -1, -1, lines, rules, settings, work, seed)
    if units[u, side + STAGE] > 1e8:
        return False
    touch(units, u, work)
    touch_line(line, work)
    if kind < 0.86 and units[u, side + FRACTION] < 1 and settings[ISOTHERMAL] == 0:
        step = math.exp(-4.5 * uniform(seed))
        units[u, side + WEIGHT] *= math.exp(step if uniform(seed) < 0.5 else -step)
        return 1e-3 < units[u, side + WEIGHT] < 1e3
    partner = int(units[u, SIDE - side + LINE])
    both = lines[partner, PLACED] > 0 and (settings[STAGES] > 0 or kind > (0.96 if partner < streams else 0.88))
    if both:
        touch_line(partner, work)
    if settings[STAGES]:
        put_in_stage(units, u, lines, settings, seed)
        return True
    place(units, u, side, on, seed)
    if both:
        place(units, u, SIDE - side, on, seed)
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
def broken_rules(units: Array, settings: Array, weights: Array, limits: Array) -> float:
    """How far the linear rules are from holding. `weights` are by rule, hot, cold and stage: of a unit, of a watt."""
    broken, last = 0.0, weights.shape[3] - 1
    for rule in range(limits.shape[0]):
        level = 0.0
        for u in range(units.shape[0]):
            if units[u, DUTY] > 0:
                hot, cold = int(units[u, LINE]), int(units[u, SIDE + LINE])
                stage = int(min(max(units[u, STAGE], 0), last)) if hot < settings[STREAMS] else last
                level += weights[rule, hot, cold, stage, 0] + weights[rule, hot, cold, stage, 1] * units[u, DUTY]
        excess = max(limits[rule, 0] - level, level - limits[rule, 1])
        if excess > 0:
            broken += 1 + excess
    return broken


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
    number, before = -1, -1e300
    for i in range(1, on[line, 0] + 1):
        stage = units[on[line, i], column]
        number, before = number + (stage > before), stage
        if stage <= 1e8:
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
def anneal(
    units: Array, on: Array, trial: Array, trial_on: Array, best: Array, best_cost: float, iterations: int,
    temperature: float, lines: Array, curves: Array, rules: Array, settings: Array, weights: Array, limits: Array,
    work: Array, seed: Array,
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
