import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
pytestmark = pytest.mark.example


def test_the_slopes_of_prico_power_match_its_sweep(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    slopes, table = runpy.run_path(EXAMPLES / "prico_study.py")["study"]((1.2, 1.3), (55e5, 55.2e5))
    assert set(table.status) == {"solved"}
    power = table["fs.compressor.work_mechanical"].to_numpy().reshape(2, 2)
    differences = [(power[1, 0] - power[0, 0]) / 0.1, (power[0, 1] - power[0, 0]) / 0.2e5]
    assert slopes.right.tolist() == pytest.approx(differences, rel=0.05)
    assert differences[0] > 0 > differences[1]


def test_dearer_heat_lowers_the_best_dt_min():
    found = runpy.run_path(EXAMPLES / "utility_prices.py")
    table = found["table"]
    assert table["optimum.dt_min"].is_monotonic_decreasing and table["optimum.dt_min"].nunique() > 1
    for result in ("optimum.dt_min", "optimum.total_annual_cost"):
        slope = found["slopes"].derivative[result, found["PRICE"]]
        assert slope == pytest.approx(np.gradient(table[result], 0.02)[1], rel=0.03)


def test_samples_of_the_feed_follow_the_derivatives():
    found = runpy.run_path(EXAMPLES / "feed_uncertainty.py")
    table, samples = found["table"], found["samples"]
    assert set(table.status) == {"solved"}
    moves = (samples - [found["gas"][name] for name in found["DEVIATIONS"]]).to_numpy()
    terms = np.column_stack([moves, np.ones(len(moves)), (moves @ found["slopes"]) ** 2])
    assert np.linalg.lstsq(terms, table.ua, rcond=None)[0][:3] == pytest.approx(found["slopes"].tolist(), rel=0.05)
