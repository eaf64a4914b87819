"""Compile with numba, and keep the result on disk."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import ParamSpec, TypeVar

import numpy as np
from numba import njit

from ...._core import _limits
from ....streams import _log_mean

Array = np.ndarray
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
# Numba's cache only notices edits to a function's own file, so each function is named after all that it may call.
_SOURCES = [*sorted(Path(__file__).parent.glob("*.py")), Path(_limits.__file__), Path(_log_mean.__file__)]
_STAMP = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:8]
_SETTINGS = {"nogil": True, "error_model": "numpy", "_nrt": False, "forceinline": True}


def compiled(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    function.__qualname__ += f"_{_STAMP}"
    dispatcher = njit(fastmath=True, **_SETTINGS)(function)
    with suppress(RuntimeError):  # with no folder to write to, each process compiles anew
        dispatcher.enable_caching()
    return dispatcher


# Fast math would cancel the very rounding that keeps it accurate.
log_mean: Callable[[float, float], float] = njit(fastmath=False, **_SETTINGS)(_log_mean.log_mean)
