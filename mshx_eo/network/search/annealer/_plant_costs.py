"""What a plant costs: the sizes of its units, its moves and splits, and how far it passes its caps.

The arrays have a layer for the plant as it is built, and then one for each period. A unit has the same row, streams and
places in all of them. These rules repeat those of `network/data/` in compiled form, and a test compares the two.
"""

import math
from typing import NamedTuple

from ...._core._limits import MOST_SHELLS
from ._compiling import Array, compiled, log_mean
from ._line_columns import POINTS
from ._ordering import follows
from ._pricing import segment_at, temperature_on
from ._settings import NO_LIMIT
from ._unit_columns import (
    BRANCH,
    COST,
    DUTY,
    END,
    FAULT,
    FILM_AREA,
    INSTALLED,
    LINE,
    SIDE,
    STAGE,
    START,
    UA,
    UNIT_COLUMNS,
)

# In the first layer, three columns mean something else. EXISTING is the number of the existing unit, from 1, or 0 for a
# new one.
EXISTING, CAPITAL, CHANGED = INSTALLED, FILM_AREA, UA
# Columns of a unit's hardware; the first row is that of a new one. The last two say if it stands on a split.
HOT_LINE, COLD_LINE, AREA, FILMS, RESISTANCE, SHELLS, MULTIPASS, MOST_A_SHELL, ON_SPLIT = range(9)
# Entries of the terms, all by the year. Six cost laws follow: of new units, and of added area.
MOVE, SPLIT, MIN_FT, MOST_CAPITAL, PAYBACK, COST_BEFORE, MOST_CHANGES, MOST_UNITS, LAWS = range(9)
# Rows of the piping. The units of a stream are chained from its FIRST, by their NEXT on the hot and the cold side.
MOVED, BRANCHES, CONFLICTS, FIRST, NEXT = range(5)
_SEARCH_SLACK = 1e-6  # of an area; tighter than the verification, so that what the search accepts passes that


class Plant(NamedTuple):
    """What a plant adds to a simple design. `orders` has the order of each two existing units, on either side."""

    hardware: Array
    orders: Array
    terms: Array
    piping: Array


@compiled
def temperature_at(lines: Array, curves: Array, line: int, share: float) -> float:
    return temperature_on(curves, line, segment_at(curves, line, int(lines[line, POINTS]), share), share)


@compiled
def correction(units: Array, u: int, lines: Array, curves: Array, shells: float) -> float:
    """Ft, as in `streams/_shells.py`."""
    hot, cold = int(units[u, LINE]), int(units[u, SIDE + LINE])
    hot_in = temperature_at(lines, curves, hot, units[u, START])
    hot_out = temperature_at(lines, curves, hot, units[u, END])
    cold_in = temperature_at(lines, curves, cold, units[u, SIDE + START])
    cold_out = temperature_at(lines, curves, cold, units[u, SIDE + END])
    fall, rise = hot_in - hot_out, cold_out - cold_in
    if fall * rise <= 0 or units[u, FAULT] > 0:
        return 1.0
    scale = 2 * shells * log_mean(max(hot_in - cold_out, 1e-3), max(hot_out - cold_in, 1e-3))
    apart = max(abs(fall - rise) / scale, 1e-9)
    counter = math.tanh(apart) / apart
    reach = max(math.sqrt(fall**2 + rise**2) / scale * counter, 1e-9)
    return reach / (counter * math.atanh(reach)) if reach < 1 else 1e-9


@compiled
def size(units: Array, u: int, lines: Array, curves: Array, hardware: Array, terms: Array, streams: int) -> None:
    """Size a unit for its worst period, as `data/_sizing.py` does, and set its costs in the first layer."""
    built, running, fault = units[0], 0.0, 0.0
    for p in range(1, units.shape[0]):
        running, fault = running + units[p, u, COST], fault + units[p, u, FAULT]
    built[u, COST], built[u, FAULT], built[u, CAPITAL], built[u, CHANGED] = running, fault, 0.0, 0.0
    hot, cold, existing = int(built[u, LINE]), int(built[u, SIDE + LINE]), int(built[u, EXISTING])
    has, first = hardware[existing, AREA], hardware[existing, SHELLS]
    if built[u, DUTY] <= 0 or lines[0, hot, POINTS] * lines[0, cold, POINTS] == 0 or has >= NO_LIMIT:
        return
    shells = max(first, 1.0)
    while True:
        area, least = 0.0, 1.0
        for p in range(1, units.shape[0]):
            if units[p, u, DUTY] > 0:
                ft = correction(units[p], u, lines[p], curves[p], shells) if hardware[existing, MULTIPASS] else 1.0
                of_films = hardware[existing, FILMS] * units[p, u, FILM_AREA]
                needed = of_films + hardware[existing, RESISTANCE] * units[p, u, UA]
                area, least = max(area, needed / ft), min(least, ft)
        if shells == first and area <= has * (1 + _SEARCH_SLACK):
            return
        if (least >= terms[MIN_FT] and area / shells <= hardware[existing, MOST_A_SHELL]) or shells >= MOST_SHELLS:
            break
        shells += 1
    if existing and hardware[existing, MULTIPASS]:
        area = max(area, shells * has / first)
    law = LAWS + (9 if existing else 0) + (3 if hot >= streams else 6 if cold >= streams else 0)
    count = max(shells - first, 1.0)
    each = max(area - has, 1e-12) / count
    sized = each if terms[law + 2] == 1 else math.exp(terms[law + 2] * math.log(each))
    built[u, CAPITAL], built[u, CHANGED] = terms[law] + terms[law + 1] * count * sized, 1.0
    built[u, COST] += built[u, CAPITAL]


@compiled
def order_on(built: Array, a: int, b: int, side: int) -> int:
    if built[a, side + STAGE] == built[b, side + STAGE] and built[a, side + BRANCH] != built[b, side + BRANCH]:
        return 0
    return 1 if follows(built, a, b, side) else -1


@compiled
def conflict(built: Array, a: int, b: int, k: int, hardware: Array, orders: Array) -> bool:
    """Whether two existing units have changed their order on the stream that they share on side `k`."""
    first, second, order = int(built[a, EXISTING]), int(built[b, EXISTING]), order_on(built, a, b, k * SIDE)
    if a == b or first * second == 0 or order == orders[k, first, second]:
        return False
    return order != 0 or hardware[first, ON_SPLIT + k] * hardware[second, ON_SPLIT + k] > 0


@compiled
def opens_a_branch(built: Array, u: int, k: int, other: int, hardware: Array, piping: Array) -> bool:
    """Whether the unit is the first on a branch that the plant lacks.

    `other` is the first unit of its stream's chain.
    """
    side, is_beside = k * SIDE, False
    while other >= 0:
        if built[other, side + STAGE] == built[u, side + STAGE]:
            was_branched = hardware[int(built[other, EXISTING]), ON_SPLIT + k] > 0
            if built[other, side + BRANCH] != built[u, side + BRANCH]:
                is_beside = is_beside or was_branched or other < u
            elif was_branched or other < u:
                return False
        other = piping[NEXT + k, other]
    return is_beside


@compiled
def count_conflicts(
    built: Array, u: int, step: int, hardware: Array, orders: Array, streams: int, piping: Array
) -> None:
    """Add `step` to the count of each unit that is out of order with this one."""
    for k in range(2):
        line = int(built[u, k * SIDE + LINE])
        other = piping[FIRST, line] if line < streams else -1
        while other >= 0:
            piping[CONFLICTS, other] += step * conflict(built, u, other, k, hardware, orders)
            other = piping[NEXT + k, other]


@compiled
def repipe(built: Array, plant: Plant, streams: int) -> tuple[int, int]:
    """Count the moved units and the new branches, as `data/_changes.py` does.

    `plant.piping` gets those of each unit.
    """
    hardware, orders, _, piping = plant
    if hardware.shape[0] == 1:  # no unit exists yet
        return 0, 0
    piping[FIRST, :streams], moves, splits = -1, 0, 0
    for u in range(built.shape[0]):
        piping[MOVED, u] = piping[BRANCHES, u] = piping[CONFLICTS, u] = 0
        for k in range(2 if built[u, DUTY] > 0 else 0):
            line = int(built[u, k * SIDE + LINE])
            if line < streams:
                piping[NEXT + k, u], piping[FIRST, line] = piping[FIRST, line], u
    for u in range(built.shape[0]):
        for k in range(2 if built[u, DUTY] > 0 else 0):
            line = int(built[u, k * SIDE + LINE])
            if line < streams and opens_a_branch(built, u, k, piping[FIRST, line], hardware, piping):
                piping[BRANCHES, u], splits = piping[BRANCHES, u] + 1, splits + 1
        if built[u, EXISTING]:
            count_conflicts(built, u, 1, hardware, orders, streams, piping)
    while True:
        worst, most = -1, 0
        for u in range(built.shape[0]):
            conflicts = piping[CONFLICTS, u] * (1 - piping[MOVED, u])
            if conflicts > most or (conflicts and conflicts == most and built[u, EXISTING] < built[worst, EXISTING]):
                worst, most = u, conflicts
        if worst < 0:
            return moves, splits
        piping[MOVED, worst], moves = 1, moves + 1
        count_conflicts(built, worst, -1, hardware, orders, streams, piping)


@compiled
def excess(level: float, most: float) -> float:
    return 1 + (level - most) / max(abs(level) + abs(most), 1e-9) if level > most else 0.0


@compiled
def size_all(units: Array, lines: Array, curves: Array, hardware: Array, terms: Array, streams: int) -> None:
    for u in range(units.shape[1]):
        size(units, u, lines, curves, hardware, terms, streams)


@compiled
def piping_and_caps(
    built: Array, lines: Array, plant: Plant, cost: float, pipes: tuple[int, int]
) -> tuple[float, float]:
    """The annual cost of these moves and splits, and how far the plant then passes the case's caps."""
    terms = plant.terms
    piping_cost = terms[MOVE] * pipes[0] + terms[SPLIT] * pipes[1]
    cost, capital, changes, count = cost + piping_cost, piping_cost, float(pipes[0] + pipes[1]), 0
    if min(terms[MOST_CAPITAL], terms[MOST_CHANGES], terms[MOST_UNITS]) >= NO_LIMIT and not terms[PAYBACK]:
        return piping_cost, 0.0
    for u in range(built.shape[0]):
        if built[u, DUTY] > 0:
            capital, changes = capital + built[u, CAPITAL], changes + built[u, CHANGED]
            count += lines[int(built[u, LINE]), POINTS] * lines[int(built[u, SIDE + LINE]), POINTS] > 0
    broken = excess(capital, terms[MOST_CAPITAL]) + excess(changes, terms[MOST_CHANGES])
    if terms[PAYBACK] and changes > 0:
        broken += excess(capital, terms[PAYBACK] * (terms[COST_BEFORE] - cost + capital))
    return piping_cost, broken + excess(count, terms[MOST_UNITS])


@compiled
def pack(units: Array, plant: Plant | None, streams: int, packed: Array) -> None:
    """Copy a network into `packed`, with its layers side by side, and with each unit's piping in its cost."""
    for u in range(units.shape[1]):
        for p in range(units.shape[0]):
            for column in range(UNIT_COLUMNS):
                packed[u, p * UNIT_COLUMNS + column] = units[p, u, column]
    if plant is not None:
        repipe(units[0], plant, streams)
        for u in range(units.shape[1]):
            packed[u, COST] += (
                plant.terms[MOVE] * plant.piping[MOVED, u] + plant.terms[SPLIT] * plant.piping[BRANCHES, u]
            )
