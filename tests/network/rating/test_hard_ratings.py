"""Ratings that pass their targets, meet a jump in a film coefficient, or have many units."""

import numpy as np
import pytest
import random_ratings
from existing import STEAM, WATER, effectiveness, pair, plant, unit
from problems import stream

import mshx_eo as mx
from mshx_eo.network.rating._operation import Operation


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(10), 264, 312])  # those two have a unit with inlets 0.3 K apart
def test_random_plants_on_real_fluids_agree_with_an_independent_integration(seed):
    assert random_ratings.worst_miss(seed) < random_ratings.WITHIN


@pytest.mark.parametrize("target", [305, 335, 395])
def test_two_fluids_that_pass_their_targets_in_turn(target):
    """The ammonia reaches the end of its stated curve only once the steam's has been extended."""
    keys = {"mass_flow": 0.2, "h": 1e3}
    steam = {"name": "H", "kind": "hot", "composition": {"Water": 1}, "pressure": 5e5, "t_supply": 430, **keys}
    ammonia = {"name": "C", "kind": "cold", "composition": {"Ammonia": 1}, "pressure": 30e5, "t_supply": 300, **keys}
    units = [unit("E", "H", "C", (0, 0, 1), (0, 0, 1), area=6, fouling=0)]
    case = {"streams": [steam | {"vapor_fraction_target": 0.97}, ammonia | {"t_target": target}], "existing": units}
    true = random_ratings.Reference(case, {"H": 0, "C": 1}).solved()["E"]
    assert mx.rate_plant(mx.IntegrationCase(**case, dt_min=5)).exchangers[0].duty == pytest.approx(true, rel=5e-4)


def test_a_branch_that_would_freeze_is_refused_though_the_mixed_stream_would_not():
    water = {
        "name": "H",
        "t_supply": 320,
        "t_target": 300,
        "composition": {"water": 1},
        "pressure": 2e5,
        "mass_flow": 1,
    }
    case = plant([water, stream("C", 240, 400, 3e4)], [unit("E", "H", "C", (0, 0, 0.1), 0, ua=2e3)])
    with pytest.raises(mx.Refusal, match="takes 'H' past its target"):
        mx.rate_plant(case)


def test_two_units_that_share_a_condenser_across_a_jump_in_the_film():
    """The first on the vapour is the second on the liquid, where it boils. It leaves the other the rest."""
    parts = [{"t_target": 400, "cp": 1e4}, {"t_target": 400, "duty": 2e6, "h": 4000}]
    streams = [
        stream("H", 480, 480, duty=7e5, kind="hot", h=2e3),
        {"name": "C", "t_supply": 365, "h": 200, "segments": parts},
    ]
    units = [unit("A", "H", "C", 1, 0, area=35), unit("B", "H", "C", 0, 1, area=10)]
    found = {u.name: u.duty for u in mx.rate_plant(plant(streams, units)).exchangers}
    to_boil = 1e4 * np.log((115 - min(found["A"], 3.5e5) / 1e4) / 80) * (1 / 200 + 1 / 2e3)  # m2 of B
    boiling = (10 - to_boil) * 80 / (1 / 4000 + 1 / 2e3)
    assert found["B"] == pytest.approx(max(3.5e5 - found["A"], 0) + boiling) and found["A"] + found[
        "B"
    ] == pytest.approx(7e5)


def test_the_work_of_a_rating_grows_as_its_units_do(monkeypatch):
    """It counts how often a unit is evaluated, and the variables in the model's equations."""
    from pyomo.core.expr import identify_variables
    from pyomo.environ import Constraint

    def scratch(count):
        calls, service = [], Operation.service
        with monkeypatch.context() as patch:
            patch.setattr(Operation, "service", lambda *given: calls.append(0) or service(*given))
            rating = mx.rate_plant(random_ratings.train(count, False))
        assert rating.outlets["H"] == pytest.approx(300)
        rows = rating.model.component_data_objects(Constraint)
        return np.array([len(calls), sum(len(list(identify_variables(row.body))) for row in rows)])

    assert (scratch(100) < 12 * scratch(10)).all()


@pytest.mark.parametrize(("area", "shells"), [(12.6, 3), (0.9, 7), (10.1, 3), (6.3, 3)])
def test_a_retrofit_keeps_an_area_that_does_not_divide_among_its_shells(area, shells):
    case = plant(pair(), [unit("E", "H", "C", 0, 0, area=area, shells=shells)], utilities=[STEAM, WATER])
    result = mx.retrofit(case, max_changes=1, effort=0.02)
    assert result.before.exchangers[0].duty == pytest.approx(200 * effectiveness(500 * area, 2e3, 3e3, shells))
    assert result.feasible and all(change.kind != "enlarged" or change.area > 1e-3 for change in result.changes)
