"""A time limit that also stops long runs of flashes, which know nothing of the solver.

`until` sets the deadline for the code within it, and slow loops call `check_time`.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


class OutOfTime(BaseException):
    """The deadline has passed. It is no `Exception`, so code that catches a failed flash does not swallow it."""


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Set a deadline, on the clock of `time.monotonic`. An earlier one that is in force stays."""
    token = _deadline.set(min(deadline, _deadline.get()))
    try:
        yield
    finally:
        _deadline.reset(token)


def current_deadline() -> float:
    return _deadline.get()


def seconds_until(deadline: float) -> float:
    return max(deadline - time.monotonic(), 0.0)


def check_time() -> None:
    if time.monotonic() > _deadline.get():
        raise OutOfTime
