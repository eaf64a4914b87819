"""Turn an overflow or a singular matrix into `NotConverged`, so that the user sees no traceback."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..errors import NotConverged

_ARITHMETIC_MESSAGES = ("math domain", "expected a ", "array must not contain")  # from `math` and scipy's LAPACK


@contextmanager
def failing_cleanly() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except (ArithmeticError, ValueError) as error:
        if isinstance(error, ArithmeticError | np.linalg.LinAlgError) or str(error).startswith(_ARITHMETIC_MESSAGES):
            raise NotConverged(f"the arithmetic failed ({error}): check the bounds, or start elsewhere") from error
        raise
