"""The ways to end without an answer. Every layer raises these; only the command line prints them."""

from __future__ import annotations

from typing import Any, ClassVar


class Refusal(Exception):
    """No answer can be given. `details` holds the figures that the message quotes, in SI.

    From `solve_flowsheet`, `results` has the figures where it ended, if they could be checked: crossed curves too.
    """

    results: Any = None
    status: ClassVar[str]
    exit_code: ClassVar[int]

    def __init__(self, message: str, **details: Any) -> None:
        super().__init__(message)
        self.details = details


class InvalidInput(Refusal, ValueError):
    """Bad input, or too many or too few specifications."""

    status = "invalid"
    exit_code = 2


class Infeasible(Refusal):
    """The request breaks the physics."""

    status = "infeasible"
    exit_code = 3


class NotConverged(Refusal):
    """The solver gave up, or its answer failed the check."""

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
