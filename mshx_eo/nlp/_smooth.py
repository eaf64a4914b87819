"""Smooth forms of max, min, sorting and the log mean, as Pyomo expressions of dimensionless arguments.

`width` is the range over which a corner is rounded.
"""

from collections.abc import Iterator, Sequence

from pyomo.core.expr import exp, log, sqrt, tanh

from .._core._pyomo_types import Expr

# A rounded corner is sharply curved, which upsets a solver if a variable sits right on it. So where a model need not be
# smooth, its corners get the width `SHARP`, and such variables are moved `ASIDE` from them.
SHARP, ASIDE = 1e-15, 1e-8


def magnitude(x: Expr, width: Expr) -> Expr:
    """abs(x), too high by `width` at zero."""
    return sqrt(x**2 + width**2)


def absolute(x: Expr) -> Expr:
    """abs(x) exactly, for parameters. Pyomo's interface to SCIP does not take abs() of one."""
    return sqrt(x**2)


def ramp(x: Expr, width: Expr) -> Expr:
    """max(x, 0), too high by width/2 at the corner."""
    return 0.5 * (x + magnitude(x, width))


def clamp(x: Expr, width: Expr) -> Expr:
    """x, limited to the range from 0 to 1."""
    return 0.5 * (1 + magnitude(x, width) - magnitude(x - 1, width))


def progress(x: Expr, start: Expr, end: Expr, width: Expr) -> Expr:
    """clamp((x - start) / (end - start)), in a form that stays finite as the span closes."""
    past_start, past_end = x - start, x - end
    return 0.5 * (1 + (past_start + past_end) / (magnitude(past_start, width) + magnitude(past_end, width)))


def least(values: Sequence[Expr], width: Expr) -> Expr:
    """min(values), too low by at most width/2 for each halving of the list."""
    if len(values) == 1:
        return values[0]
    half = len(values) // 2
    a, b = least(values[:half], width), least(values[half:], width)
    return 0.5 * (a + b - magnitude(a - b, width))


def greatest(values: Sequence[Expr], width: Expr) -> Expr:
    return -least([-value for value in values], width)


def positive(x: Expr, floor: float = 1e-12) -> Expr:
    """x, for an x that is positive at any solution, in a form that is provably so at every iterate."""
    return magnitude(x, floor)


def inverse_log_mean(a: Expr, b: Expr) -> Expr:
    """1 / log mean of two positive numbers, within 4e-9, equal arguments included."""
    log_a, log_b = log(a), log(b)
    spread = magnitude(log_a - log_b, 3e-4)
    return spread * exp(-0.5 * (log_a + log_b)) / (exp(0.5 * spread) - exp(-0.5 * spread))


def tanh_ratio(x: Expr) -> Expr:
    """tanh(x) / x, within 4e-11, zero included."""
    size = magnitude(x, 1e-5)
    return tanh(size) / size


def shell_residual(hot_change: Expr, cold_change: Expr, inverse_mean: Expr, ft: Expr) -> Expr:
    """Zero where `ft` is the correction for 1-2 shells, and positive below that.

    `inverse_mean` is one over the counter-current log mean and the number of shells.
    """
    reach = sqrt(hot_change**2 + cold_change**2 + 1e-30) * inverse_mean / 2
    return tanh_ratio(reach / ft) / ft - tanh_ratio((hot_change - cold_change) * inverse_mean / 2)


def polynomial(coefficients: Sequence[Expr], x: Expr) -> Expr:
    """Horner's rule; the constant term comes first."""
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = coefficient + x * total
    return total


def comparisons(count: int) -> Iterator[tuple[int, int]]:
    """The pairs to compare and swap, in order, that sort any list of that length: Batcher's odd-even merge sort."""
    size = 1
    while size < count:
        step = size
        while step:
            for start in range(step % size, count - step, 2 * step):
                for i in range(start, min(start + step, count - step)):
                    if i // (2 * size) == (i + step) // (2 * size):
                        yield i, i + step
            step //= 2
        size *= 2
