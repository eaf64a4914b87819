"""Price a unit in one period: its area, its cost, and a penalty if it breaks dt_min or passes a target."""

import math

from ._compiling import Array, compiled, log_mean
from ._line_columns import CHANGE, CONTRIBUTION, OVERSHOOTS, POINTS, PRICE, RESISTANCE, SUPPLY
from ._settings import LAWS, PENALTY, STREAMS
from ._unit_columns import COST, DUTY, END, FAULT, FILM_AREA, LINE, SIDE, STAGE, START, UA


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
def rate_curved(units: Array, u: int, lines: Array, curves: Array, floor: float) -> tuple[float, float, float]:
    """The least approach, and the area and UA for each watt, of a unit on streams in segments.

    It goes zone by zone from the hot inlet.
    """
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
        closest, area, ua = rate_curved(units, u, lines, curves, needed)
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
def broken_rules(units: Array, settings: Array, weights: Array, limits: Array) -> float:
    """How far the network is from keeping the linear rules.

    `weights` has a unit's and a watt's weight, by rule, hot line, cold line and stage.
    """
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
