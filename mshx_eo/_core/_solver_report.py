"""Collect the stages of a solve, which results and refusals show as `solver_report`."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..errors import Reported, StageRun

_stages: ContextVar[list[StageRun] | None] = ContextVar("stages", default=None)


def record(*stages: StageRun) -> None:
    if (kept := _stages.get()) is not None:
        kept += stages


@contextmanager
def recording() -> Iterator[list[StageRun]]:
    """Collect the stages that run within a `with`. A refusal that is raised there gets them too."""
    token = _stages.set(kept := list[StageRun]())
    try:
        yield kept
    except Exception as error:
        if isinstance(error, Reported):
            error.solver_stages = tuple(kept)
        raise
    finally:
        _stages.reset(token)
