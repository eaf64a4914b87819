"""A time limit that holds inside long runs of flashes, which know nothing of the solver."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


class OutOfTime(BaseException):
    """Like an interrupt, it must pass through code that copes with a failed flash."""


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """`deadline` is on the clock of `time.monotonic`."""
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
