"""The exceptions that end a job without an answer. Every layer raises these, and only the command line prints them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

if TYPE_CHECKING:
    import pandas as pd


class StageRun(NamedTuple):
    """One row of the solver's report: a method that ran, and how it ended."""

    method: str
    iterations: int
    seconds: float
    outcome: str


class Reported:
    """A result or a refusal that carries the solver's report."""

    solver_stages: Sequence[StageRun] = ()

    @property
    def solver_report(self) -> pd.DataFrame:
        """A row for each stage that ran, in order: its `method`, `iterations`, `seconds` and `outcome`."""
        import pandas as pd

        return pd.DataFrame(list(self.solver_stages), columns=list(StageRun._fields))


class Refusal(Reported, Exception):
    """No answer can be given. It is the base of `InvalidInput`, `Infeasible` and `NotConverged`.

    Args:
        message: The cause, its place and any remedy, which `str()` gives.
        **details: The figures that the message quotes, in SI.

    Attributes:
        details: Those figures, by name.
        results: Where it ended, if that could be checked, with crossed curves too: an `ExchangerResult` from
            `solve_exchanger`, a `FlowsheetResult` from `solve_flowsheet`. Else None.
        status: Its name in a command's JSON and in a sweep's rows.
        exit_code: That of a command which ends with it.
    """

    results: Any = None
    status: ClassVar[str]
    exit_code: ClassVar[int]

    def __init__(self, message: str, **details: object) -> None:
        super().__init__(message)
        self.details: dict[str, Any] = details


class InvalidInput(Refusal, ValueError):
    """Bad input, or too many or too few specifications.

    It is a `ValueError`, and a `Refusal` with a `message` and `details`.
    """

    status = "invalid"
    exit_code = 2


class Infeasible(Refusal):
    """The request breaks the physics.

    It is a `Refusal`, with a `message`, `details` and perhaps `results`.
    """

    status = "infeasible"
    exit_code = 3


class NotConverged(Refusal):
    """The solver gave up, or its answer failed the check.

    It is a `Refusal`, with a `message`, `details` and perhaps `results`.
    """

    status = "not_converged"
    exit_code = 4


class Fault(Refusal):
    """How the command line and a sweep's rows report an exception that is none of the above."""

    status = "error"
    exit_code = 1


class Interrupted(Refusal):
    """How the command line reports Ctrl-C."""

    status = "interrupted"
    exit_code = 130


@contextmanager
def prefixed(text: str, kind: type[Refusal] = Refusal) -> Iterator[None]:
    """Put `text`, which names a place, before the message of any refusal of this `kind` within."""
    try:
        yield
    except kind as refusal:
        raise type(refusal)(f"{text}{refusal}", **refusal.details) from None
