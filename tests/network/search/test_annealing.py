import numpy as np
import pytest
from problems import random_case

from mshx_eo.network.data._problem import NetworkProblem
from mshx_eo.network.search._arrays import SearchArrays
from mshx_eo.network.search._run import AnnealingRun
from mshx_eo.network.search.annealer._cycles import apply_shift
from mshx_eo.network.search.annealer._ordering import touch
from mshx_eo.network.search.annealer._settings import FIRST_UNIT
from mshx_eo.network.search.annealer._unit_columns import DUTY, SHIFT, UNIT_COLUMNS


@pytest.mark.parametrize("seed", range(3))
def test_no_run_loses_heat(seed):
    case = random_case(seed, latent=False, most=40)
    problem = NetworkProblem(case)
    arrays = SearchArrays.of(problem, 0, False)
    found, _ = AnnealingRun(arrays, (seed,), 400_000)()
    units = arrays.network_of(found.units, problem).units
    for s in case.streams:
        served = sum(unit.duty for unit in units if s.name in (unit.hot, unit.cold))
        assert served == pytest.approx(s.cp * abs(s.t_supply - s.t_target), rel=1e-6)
    assert arrays.is_balanced(found.units)
    found.units[found.units[:, DUTY].argmax(), DUTY] *= 0.99
    assert not arrays.is_balanced(found.units)


def test_a_shift_spares_a_sliver_off_its_cycle():
    units, scratch = np.zeros((2, UNIT_COLUMNS)), np.zeros(FIRST_UNIT + 4, dtype=np.int64)
    for u in range(2):
        touch(units, u, scratch)
    units[:, DUTY], units[:, SHIFT] = [1e6, 1e-9], [-1, 0]
    apply_shift(units, 1e6, scratch)
    assert units[:, DUTY].tolist() == [0, 1e-9]
