"""Targets for each period, and for the year."""

import numpy as np
import pytest
from existing import COSTS, STEAM, WATER, law, log_mean, random_periods
from problems import least_hot_utility, random_case, stream

import mshx_eo as mx


@pytest.mark.parametrize("seed", range(5))
def test_the_year_is_the_mean_of_its_periods(seed):
    case = random_periods(seed, random_case(seed))
    result, expected = mx.target(case), []
    for period in case.periods:
        changes = {name: change.model_dump(exclude_defaults=True) for name, change in period.streams.items()}
        streams = [s.replace(**own) for s in case.streams if "absent" not in (own := changes.get(s.name, {}))]
        expected.append(least_hot_utility(case.replace(streams=streams, periods=()), 10))
    assert [own.hot_utility for own in result.periods.values()] == pytest.approx(expected, abs=1e-2)
    assert result.hot_utility == pytest.approx(np.mean(expected), abs=1e-2)
    with pytest.raises(mx.InvalidInput, match=r"periods\['P0'\]"):
        result.composite_curves()


def test_the_best_dt_min_pays_for_the_hardest_period_and_the_mean_utilities():
    """Two streams of equal cp lie dt_min apart throughout."""
    half = {"H": {"cp": 1e3}, "C": {"cp": 1e3}}
    case = mx.IntegrationCase(
        streams=[stream("H", 500, 300, 2e3, h=1e3), stream("C", 300, 500, 2e3, h=1e3)],
        periods=[{"name": "full", "share": 0.2}, {"name": "half", "share": 0.8, "streams": half}],
        **{"utilities": [STEAM, WATER], "dt_min": 10, "cost": COSTS},
    )

    def cost(dt):
        area = 2e3 / 500 * ((200 - dt) / dt + dt / log_mean(200, 200 + dt) + dt / log_mean(100, 100 + dt))
        return 0.5 * 3 * law(COSTS["exchanger"], area / 3) + 0.11 * dt * 1200

    result, grid = mx.supertarget(case), np.linspace(1, 60, 5901)
    assert result.at_dt_min.total_annual_cost == pytest.approx(cost(10))
    assert result.optimum.dt_min == pytest.approx(min(grid, key=cost), abs=0.02)
    assert result.to_dict()["optimum"]["periods"][1]["hot_utility"] == pytest.approx(1e3 * result.optimum.dt_min)


def test_a_period_replaces_what_its_keys_rival():
    streams = [
        stream("by duty", 400, 300, duty=1e5),
        stream("by both", 300, 400, 1e3, duty=1e5),
        stream("boiling", 350, 350, duty=5e4, kind="cold"),
    ]
    changes = {"by duty": {"cp": 2e3}, "by both": {"t_supply": "76.85 degC"}, "boiling": {"t_supply": 320}}
    case = mx.IntegrationCase(streams=streams, dt_min=10, periods=[{"name": "P", "share": "100%", "streams": changes}])
    first, second, third = case.period("P").streams
    assert (first.cp, first.duty, second.cp, second.duty, third.t_target) == (2e3, None, 1e3, None, 320)


def test_a_refusal_names_its_period():
    periods = [{"name": "mild", "share": 0.5}, {"name": "hard", "share": 0.5, "utilities": {"steam": {"max_load": 1}}}]
    case = mx.IntegrationCase(streams=[stream("C", 300, 400, 1e3)], utilities=[STEAM], dt_min=10, periods=periods)
    for job in (mx.target, mx.supertarget, mx.synthesize):
        with pytest.raises(mx.Infeasible, match="in period 'hard', 'steam'"):
            job(case)
