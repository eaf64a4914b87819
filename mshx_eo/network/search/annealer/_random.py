"""Random numbers that are the same on every machine and thread."""

import numpy as np

from ._compiling import Array, compiled


@compiled
def uniform(seed: Array) -> float:
    """Marsaglia's xorshift."""
    x = seed[0]
    x ^= x << np.uint64(13)
    x ^= x >> np.uint64(7)
    x ^= x << np.uint64(17)
    seed[0] = x
    return (x >> np.uint64(11)) * (1.0 / 2**53)


@compiled
def pick(seed: Array, count: int) -> int:
    return int(uniform(seed) * count)
