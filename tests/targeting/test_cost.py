import math

import numpy as np
import pytest
from problems import FOUR, least_hot_utility, random_case, seeds, stream, utility
from scipy.optimize import minimize_scalar

from mshx_eo import IntegrationCase, InvalidInput, cost_table, cost_target, supertarget

STEEP = {"exchanger": [8000, 800, 0.8], "annual_factor": 1}


def test_one_match_and_one_heater_by_hand():
    streams = [stream("H", 400, 350, 2e3, h=1000), stream("C", 300, 450, 1e3, h=250)]
    steam = utility("steam", "hot", 500, h=2000, price="100 USD/kW/yr")
    cost = {"exchanger": [1000, 500, 0.8], "interest_rate": 0.05, "years": 4}
    streams[1]["cp"], streams[1]["t_target"] = 2e3, 380
    found = cost_target(IntegrationCase(streams=streams, utilities=[steam], dt_min=10, cost=cost))
    area = 1e5 * (1 / 1000 + 1 / 250) / 50 + 6e4 * (1 / 2000 + 1 / 250) * math.log(150 / 120) / 30
    capital = 2 * (1000 + 500 * (area / 2) ** 0.8)
    assert (found.area, found.units, found.capital_cost) == pytest.approx((area, 2, capital))
    assert found.total_annual_cost == pytest.approx(6000 + capital / sum(1.05**-year for year in range(1, 5)))


def test_units_are_counted_between_the_pinches():
    assert cost_target(IntegrationCase(streams=FOUR, dt_min=10)).units_by_region == (4, 3)
    parallel = [stream("H", 400, 300, 1e3), stream("C", 320, 420, 1e3)]
    assert cost_target(IntegrationCase(streams=parallel, dt_min=10)).units_by_region == (1, 1, 1)


def test_the_optimum_at_a_step():
    """Just below the threshold, the steam and three units fall away."""
    found = supertarget(IntegrationCase(streams=FOUR, dt_min=10))
    assert (found.optimum.dt_min, found.optimum.units, found.on_bound) == (pytest.approx(50 / 9, abs=1e-4), 4, False)
    assert found.optimum.total_annual_cost == pytest.approx(6955.4678, rel=1e-6)  # Fugacio 0.10.0 gives the same


def test_a_smooth_optimum_by_hand():
    """Equal cps, and utilities that stay where they are: one match and two more units, each with a plain log mean."""
    streams = [stream("H", 500, 320, 1e4, h=500), stream("C", 320, 500, 1e4, h=500)]
    levels = [
        utility("oil", "hot", 600, h=500, price="300 USD/kW/yr"),
        utility("air", "cold", 250, h=500, price="0 USD/GJ"),
    ]
    case = IntegrationCase(streams=streams, utilities=levels, dt_min=10, cost=STEEP)

    def total(dt):
        area = 1e4 * (2 / 500) * ((180 - dt) / dt + math.log((100 + dt) / 100) + math.log((70 + dt) / 70))
        return 3 * (8000 + 800 * (area / 3) ** 0.8) + 0.3 * 1e4 * dt

    by_hand, best = minimize_scalar(total, bounds=(1, 60), options={"xatol": 1e-6}), supertarget(case).optimum
    assert (best.dt_min, best.total_annual_cost) == (pytest.approx(by_hand.x, abs=0.01), pytest.approx(by_hand.fun))
    assert cost_table(case, [5, 40]).total_annual_cost.tolist() == pytest.approx([total(5), total(40)])
    assert supertarget(case, bounds=(1, best.dt_min - 1)).on_bound
    with pytest.raises(InvalidInput, match="lower < upper"):
        supertarget(case, bounds=(5, 2))


def area_by_slices(case, found, count=20_000):
    """The Bath area, summed over thin slices of heat. Isothermal utilities get a glide of a nanokelvin."""
    parts = [(s.t_supply, s.t_target, s.duty or s.cp * abs(s.t_supply - s.t_target), s.h, s.kind) for s in case.streams]
    parts += [(u.t_supply, u.t_supply, found.utility_loads[u.name], u.h, u.kind) for u in case.utilities]
    sides = []
    for side in ("hot", "cold"):
        own = [p for p in parts if (p[4] or ("hot" if p[0] > p[1] else "cold")) == side]
        low, high, duty, film = np.array([(min(p[:2]), max(p[:2]) + 1e-9, *p[2:4]) for p in own]).T
        levels = np.sort([*low, *high])
        shares = ((levels[:, None] - low) / (high - low)).clip(0, 1)
        sides.append((shares @ duty, levels, shares @ (duty / film)))
    edges = np.union1d(np.linspace(0, sides[0][0][-1], count), [*sides[0][0], *sides[1][0]])
    hot, cold = (np.interp((edges[1:] + edges[:-1]) / 2, heat, levels) for heat, levels, _ in sides)
    steps = sum(np.diff(np.interp(edges, heat, resistance)) for heat, _, resistance in sides)
    return np.sum((steps / (hot - cold))[np.diff(edges) > 1e-3])


@pytest.mark.parametrize("seed", range(8))
def test_the_cost_of_the_optimum_is_that_of_thin_slices(seed):
    levels = [
        utility("HP", "hot", 650, h=3e3, price="200 USD/kW/yr"),
        utility("air", "cold", 220, h=200, price="9 USD/kW/yr"),
    ]
    case = random_case(seed, most=6, cost=STEEP, utilities=levels)
    best = supertarget(case).optimum
    heating = least_hot_utility(case, best.dt_min)
    assert best.utility_loads["HP"] == pytest.approx(heating, abs=1)
    capital = best.units * (8000 + 800 * (area_by_slices(case, best) / best.units) ** 0.8)
    assert best.total_annual_cost == pytest.approx(capital + 0.2 * heating + 0.009 * best.cold_utility, rel=1e-4)


@pytest.mark.parametrize("seed", seeds(8, quick=2))
def test_the_optimum_is_no_worse_than_a_fine_grid(seed):
    levels = [utility("HP", "hot", 600, price="HP steam"), utility("LP", "hot", 420, price="5 USD/GJ")] * (
        seed % 4 == 0
    )
    case = random_case(seed, most=6, cost=STEEP, utilities=levels)
    found = supertarget(case)
    grid = cost_table(case, np.arange(1, 60.01, 0.5 if levels else 0.1).round(1)).total_annual_cost
    assert found.optimum.total_annual_cost <= grid.min() * (1 + 1e-8)
    assert not any("did not converge" in note for note in found.notes)
    assert supertarget(case.replace(streams=case.streams[::-1])).optimum.total_annual_cost == pytest.approx(
        found.optimum.total_annual_cost
    )


def test_the_command_states_its_defaults(command):
    code, result, _ = command("supertarget", {"streams": FOUR}, "--dt-min", "18 degF", "--search", "8:20", "--json")
    assert (code, result["at_dt_min"]["units"], result["optimum"]["dt_min"], result["on_bound"]) == (0, 7, 8, True)
    assert result["at_dt_min"]["area"] == pytest.approx(99.8627, rel=1e-6)  # Fugacio 0.10.0 gives the same
    assert "h = 500" in result["notes"][0]
