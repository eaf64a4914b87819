"""How answers and refusals reach the user."""

import ctypes
import json
import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress

from ..errors import Refusal, Reported
from ..reports.tables._report import Report
from ..reports.tables._text import text_of


@contextmanager
def chatter_to_stderr() -> Iterator[None]:
    """Send what solvers and IDAES print to standard error, since standard output belongs to the answer."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        with suppress(OSError, TypeError):  # Windows has no one C library to flush
            ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float, str], None]]:
    """A bar on standard error, if that is a terminal. Yields a function of the share done and a remark."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = TextColumn(title), BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=1)
        yield lambda share, remark: bar.update(task, completed=share, description=remark)


def _for_json(data: object) -> object:
    """The data with None for infinity and NaN, which JSON lacks."""
    if isinstance(data, dict):
        return {key: _for_json(entry) for key, entry in data.items()}
    if isinstance(data, list | tuple):
        return [_for_json(entry) for entry in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def stage_rows(found: Reported) -> dict[str, object]:
    return {"solver_report": [stage._asdict() for stage in found.solver_stages]} if found.solver_stages else {}


def answer(fields: Mapping[str, object], report: Report, as_json: bool) -> None:
    if as_json:
        whole = {"status": "solved", **fields, "notes": report.notes, "warnings": report.warnings}
        print(json.dumps(_for_json(whole), indent=2))
    else:
        from ..reports._terminal import show

        show(report)


def refuse(refusal: Refusal, as_json: bool) -> int:
    if as_json:
        fields = {"status": refusal.status, "message": str(refusal), **refusal.details, **stage_rows(refusal)}
        print(json.dumps(_for_json(fields), indent=2))
    else:
        print(f"{refusal.status.replace('_', ' ')}: {text_of(str(refusal))}", file=sys.stderr)
        if "plot" in refusal.details:
            print(f"It is drawn in {text_of(refusal.details['plot'])}.", file=sys.stderr)
        for warning in refusal.details.get("warnings", ()):
            print(f"Warning: {text_of(warning)}", file=sys.stderr)
    return refusal.exit_code
