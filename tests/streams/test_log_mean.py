from decimal import Decimal

import numpy as np
import pytest

from mshx_eo.network.search.annealer import _compiling
from mshx_eo.streams._log_mean import log_mean


def test_the_log_mean_is_accurate_to_rounding_in_numpy_and_compiled():
    rng = np.random.default_rng(0)
    a = 10 ** rng.uniform(-6, 3, 300)
    b = np.append(a[:200] * (1 + 10 ** rng.uniform(-16, 4, 200)), a[200:])
    exact = [x if x == y else (x - y) / (x / y).ln() for x, y in zip(map(Decimal, a), map(Decimal, b))]
    for found in (log_mean(a, b), log_mean(b, a), list(map(_compiling.log_mean, a, b))):
        assert list(found) == pytest.approx(list(map(float, exact)), rel=1e-11)
