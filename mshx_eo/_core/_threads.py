"""Let only one thread at a time work on a model.

Pyomo, MUMPS, the fluids' caches and the capture of a solver's output all keep state for the whole process.
"""

import os
import threading
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_turn = threading.RLock()


def _renew() -> None:
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew)  # the thread that held it is not in the child


def thread_safe(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Run the function under the package's one lock. It must not wait for another thread that solves."""

    @wraps(function)
    def taking_turns(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        with _turn:
            return function(*arguments, **keywords)

    return taking_turns
