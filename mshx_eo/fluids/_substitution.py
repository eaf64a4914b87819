"""Successive substitution with acceleration: a stability test, and splits that thermo need only confirm.

thermo's own iterations would take most of a solve, and thousands of steps near a critical point.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from operator import mul, sub, truediv

from thermo.eos_mix import GCEOSMIX

from ._components import GAS_CONSTANT

Numbers = list[float]
LogFugacity = Callable[[Numbers], Numbers]  # ln of each coefficient, at a composition
_LEAP_EVERY, _MOST_LEAP = 3, 0.25
_SAME = 0.012  # in each logarithm
_UNSTABLE = 1e-9  # of the tangent-plane distance
Split = tuple[Numbers, Numbers, float]  # two compositions, and the second's share


def log_fugacity(eos: GCEOSMIX, is_gas: bool) -> LogFugacity:
    """At the temperature and pressure of `eos`, on its largest root or its smallest."""
    per_volume = eos.P / (GAS_CONSTANT * eos.T)
    roots = [root * math.sqrt(per_volume / (GAS_CONSTANT * eos.T)) for root in eos.a_alpha_roots]
    pairs = [[own * other * k for other, k in zip(roots, row)] for own, row in zip(roots, eos.one_minus_kijs)]
    sizes, u, w = [b * per_volume for b in eos.bs], eos.delta / eos.b, eos.epsilon / eos.b**2
    spread = math.sqrt(u * u - 4 * w)

    def at(fractions: Numbers) -> Numbers:
        pulls = [sum(map(mul, row, fractions)) for row in pairs]
        a, b = sum(map(mul, pulls, fractions)), sum(map(mul, sizes, fractions))
        z = _root((u - 1) * b - 1, a + b * ((w - u) * b - u), -b * (a + w * b * (1 + b)), b, is_gas)
        attraction = math.log((2 * z + (u + spread) * b) / (2 * z + (u - spread) * b)) / (spread * b)
        by_size, level = (z - 1 + a * attraction) / b, math.log(z - b)
        return [size * by_size - 2 * attraction * pull - level for size, pull in zip(sizes, pulls)]

    return at


def _root(c2: float, c1: float, c0: float, least: float, is_largest: bool) -> float:
    """Of z³ + c2 z² + c1 z + c0, above `least`."""
    q, r = (c2 * c2 - 3 * c1) / 9, (c2 * (2 * c2 * c2 - 9 * c1) + 27 * c0) / 54
    if (gap := r * r - q * q * q) < 0:
        z = -2 * math.sqrt(q) * math.cos((math.acos(r / q**1.5) + 2 * math.pi) / 3) - c2 / 3
    else:
        s = -math.copysign((abs(r) + math.sqrt(gap)) ** (1 / 3), r)
        z = s + (q / s if s else 0.0) - c2 / 3
    z -= (((z + c2) * z + c1) * z + c0) / ((3 * z + 2 * c2) * z + c1 or 1.0)
    if not is_largest:
        # The other two from their sum and product, which keeps the digits of a liquid at low pressure.
        product = -c0 / z
        half = 0.5 * (c1 - product) / z
        if half > least and (square := half * half - product) >= 0:
            small = product / (half + math.sqrt(square))
            return small if least < small < z else z
    return z


def _iterates(
    step: Callable[[Numbers], Numbers], logs: Numbers, trivial: Numbers, most: int
) -> Iterator[tuple[Numbers, float]]:
    """Each with the square of its change. Now and then it leaps ahead, by the dominant eigenvalue.

    A leap goes only part of the way to the `trivial` solution, since a true one may lie between.
    """
    before: Numbers = []
    for count in range(1, most + 1):
        found = step(logs)
        change = [*map(sub, found, logs)]
        yield found, (square := sum(map(mul, change, change)))
        logs = found
        if count % _LEAP_EVERY == 0 and square < (overlap := sum(map(mul, change, before))):
            room = _MOST_LEAP * max(map(abs, map(sub, found, trivial)))
            lead = min(square / (overlap - square), room / max(map(abs, change)))
            logs = [own + lead * more for own, more in zip(found, change)]
        before = change


def _fractions(logs: Numbers) -> Numbers:
    amounts = [*map(math.exp, logs)]
    total = sum(amounts)
    return [amount / total for amount in amounts]


def instability(feed: Numbers, own: Numbers, other: LogFugacity, guesses: Iterable[Numbers]) -> Split | None:
    """Michelsen's tangent-plane test, from each guess. `own` is the feed's ln φ. None if the feed is stable."""
    known = [[*map(math.log, feed)]]
    level = [a + b for a, b in zip(known[0], own)]

    def step(logs: Numbers) -> Numbers:
        return [*map(sub, level, other(_fractions(logs)))]

    for guess in guesses:
        with suppress(ArithmeticError, ValueError):
            for logs, square in _iterates(step, [math.log(max(x, 1e-100)) for x in guess], known[0], 300):
                if any(max(map(abs, map(sub, logs, seen))) < _SAME for seen in known):
                    break
                if square < 1e-11:
                    if sum(amounts := [*map(math.exp, logs)]) > 1 + _UNSTABLE:
                        return _first_split(feed, amounts)
                    known.append(logs)
                    break
    return None


def _first_split(feed: Numbers, amounts: Numbers) -> Split:
    with suppress(ValueError):
        if (split := _divided(feed, [*map(truediv, amounts, feed)], 0.0))[2] < 1:
            return split
    total = sum(amounts)
    return feed, [amount / total for amount in amounts], 0.5


def settled_split(
    feed: Numbers, phases: Sequence[LogFugacity], first: Numbers, second: Numbers, share: float
) -> Split | None:
    """In equilibrium, from guesses. None unless the two phases settle, and differ."""
    found = first, second, share

    def step(log_k: Numbers) -> Numbers:
        nonlocal found
        found = _divided(feed, [*map(math.exp, log_k)], found[2])
        return [*map(sub, phases[0](found[0]), phases[1](found[1]))]

    try:
        for log_k, square in _iterates(step, [*map(sub, phases[0](first), phases[1](second))], [0.0] * len(feed), 60):
            if square < 1e-19:
                return found if max(map(abs, log_k)) > _SAME else None
    except (ArithmeticError, ValueError):
        pass
    return None


def _divided(feed: Numbers, ratios: Numbers, share: float) -> Split:
    """Rachford and Rice's equation, by Newton's method between its poles."""
    gains = [ratio - 1 for ratio in ratios]
    if not (low := -1 / max(gains)) < 0 < (high := -1 / min(gains)):
        raise ValueError("no split")
    for _ in range(60):
        share = share if low < share < high else 0.5 * (low + high)
        terms = [gain / (1 + share * gain) for gain in gains]
        weighted = [*map(mul, feed, terms)]
        low, high = (share, high) if (excess := sum(weighted)) > 0 else (low, share)
        share += (step := excess / sum(map(mul, weighted, terms)))
        if abs(step) * max(map(abs, terms)) < 1e-7:
            first = [z / (1 + share * gain) for z, gain in zip(feed, gains)]
            return first, [*map(mul, first, ratios)], share
    raise ValueError("no split")
