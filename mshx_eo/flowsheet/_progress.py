"""Show how a solve is getting on, on a terminal or in a notebook."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

_QUIET_FOR, _INTERVAL = 0.5, 0.1  # s


class Progress:
    """One line that rewrites itself on `line`; with `tee`, a line for each step on standard output."""

    def __init__(self, line: TextIO | None, tee: bool) -> None:
        self.tee, self.stage = tee, ""
        self._line, self._began, self._width = line, time.monotonic(), 0
        self._due = self._began + _QUIET_FOR

    @property
    def is_due(self) -> bool:
        return self._line is not None and time.monotonic() >= self._due

    def step(self, count: int, objective: float | None, violation: float) -> None:
        aim = "" if objective is None else f"objective {objective:.7g}, "
        self.say(f"step {count}: {aim}violation {violation:.2g}")

    def say(self, remark: str) -> None:
        text = f"{time.monotonic() - self._began:.1f} s, {self.stage}{remark}"
        if self.tee:
            print(text, flush=True)
        elif self.is_due:
            self._due = time.monotonic() + _INTERVAL
            self._show(text)

    def _show(self, text: str) -> None:
        if self._line and (text or self._width):
            self._line.write(f"\r{text:{self._width}}" + ("" if text else "\r"))
            self._line.flush()
            self._width = len(text)

    def clear(self) -> None:
        self._show("")


def _is_watched() -> bool:
    return sys.stderr is not None and (sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel"))


@contextmanager
def progress_for(wanted: bool | None, tee: bool) -> Iterator[Progress]:
    """With `wanted` None, the line is shown on a terminal and in a notebook."""
    progress = Progress(sys.stderr if wanted or (wanted is None and _is_watched()) else None, tee)
    try:
        yield progress
    finally:
        progress.clear()
