"""The record of how an answer was found, which results and refusals show as `solver_report`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pandas as pd


class StageRun(NamedTuple):
    """One row of the report."""

    method: str
    iterations: int
    seconds: float
    outcome: str


class Reported:
    """What has a solver's report."""

    solver_stages: Sequence[StageRun] = ()

    @property
    def solver_report(self) -> pd.DataFrame:
        """A row for each stage that ran, in order: its `method`, `iterations`, `seconds` and `outcome`."""
        import pandas as pd

        return pd.DataFrame(list(self.solver_stages), columns=list(StageRun._fields))


_stages: ContextVar[list[StageRun] | None] = ContextVar("stages", default=None)


def record(*stages: StageRun) -> None:
    if (kept := _stages.get()) is not None:
        kept += stages


@contextmanager
def recording() -> Iterator[list[StageRun]]:
    """Gather the stages that run within. A refusal that passes gets them too."""
    token = _stages.set(kept := list[StageRun]())
    try:
        yield kept
    except Exception as error:
        if isinstance(error, Reported):
            error.solver_stages = tuple(kept)
        raise
    finally:
        _stages.reset(token)
