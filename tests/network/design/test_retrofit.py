"""Retrofits, against closed forms and against an independent pricing."""

import math
from pathlib import Path

import numpy as np
import pytest
from existing import (
    COSTS,
    STEAM,
    WATER,
    effectiveness,
    investment_in,
    pair,
    plant,
    random_periods,
    random_plant,
    repriced,
    unit,
)
from problems import seeds, stream
from scipy.optimize import minimize_scalar

import mshx_eo as mx

BRIEF = {"effort": 0.03}
ONE = plant(
    pair(), [unit("E", "H", "C", 0, 0, area=2)], cost=COSTS | {"added_area": (1000, 450, 1), "exchanger": (9e4, 400, 1)}
)


def saving(added):
    """Of ONE. A watt recovered saves 0.11 USD/yr, and half of an investment is paid each year."""
    gain = 200 * (effectiveness(500 * (2 + added), 2e3, 3e3) - effectiveness(1e3, 2e3, 3e3))
    return 0.11 * gain - 0.5 * (1000 + 450 * added), 0.11 * gain


def test_one_unit_grows_until_its_last_square_metre_just_pays():
    best = minimize_scalar(lambda added: -saving(added)[0], bounds=(0, 40), options={"xatol": 1e-8})
    result = mx.retrofit(ONE, **BRIEF)
    (change,) = result.changes
    assert (change.kind, change.unit) == ("enlarged", "E") and change.area == pytest.approx(best.x, rel=1e-4)
    assert result.net_annual_saving == pytest.approx(-best.fun) and f"Add {best.x:.1f} m2 to E (H to C)" in change.text
    assert result.payback == pytest.approx(result.investment / saving(best.x)[1], rel=1e-4)
    assert [(len(s.changes), round(s.net_annual_saving)) for s in result.by_changes] == [(0, 0), (1, round(-best.fun))]


@pytest.mark.slow
def test_small_retrofits_are_not_understated():
    """No search with max_changes at 2 or 3, of any effort or seed, has found more than 1.344 or 1.867 million."""
    plant = mx.read_integration_case(Path(__file__).parents[3] / "models" / "existing_plant.toml")
    result = mx.retrofit(plant)
    assert result.net_annual_saving == pytest.approx(2.198e6, rel=5e-3)  # as the file's header states
    steps = {len(step.changes): step.net_annual_saving for step in result.by_changes}
    assert (steps[2], steps[3]) == pytest.approx((1.344e6, 1.867e6), rel=5e-3)


def test_caps_bind():
    assert mx.retrofit(ONE, max_investment=3250, **BRIEF).net_annual_saving == pytest.approx(saving(5)[0])
    quick = mx.retrofit(ONE, max_payback=(1000 + 450 * 8) / saving(8)[1], **BRIEF)
    assert quick.changes[0].area == pytest.approx(8, rel=1e-4)
    for cap in ({"max_changes": 0}, {"max_investment": 900}, {"max_payback": 1e-3}):
        alone = mx.retrofit(ONE, **cap, **BRIEF)
        assert (alone.changes, alone.investment) == ((), 0) and alone.net_annual_saving == pytest.approx(0, abs=1e-3)
        assert "No change" in alone.notes[-1]


def two_in_series(**cost):
    """The feed meets the hotter stream first, which leaves little for the other. New area is too dear."""
    streams = [stream("C", 300, 550, 2e3, h=1e3), stream("H", 500, 250, 2e3, h=1e3), stream("G", 420, 250, 2e3, h=1e3)]
    units = [unit("A", "H", "C", 0, 0, area=4), unit("B", "G", "C", 0, 1, area=4)]
    return plant(streams, units, cost={"exchanger": (1e7, 0, 1), "annual_factor": 1} | cost)


def test_a_move_has_its_price_and_its_words():
    """Each unit has an effectiveness of a half: 100 + 10 K as they stand, and 60 + 70 K the other way round."""
    result = mx.retrofit(two_in_series(move=1000, split=1e7), **BRIEF)
    assert result.net_annual_saving == pytest.approx(0.11 * 2e3 * 20 - 1000, rel=1e-4)
    assert [change.text for change in result.changes] == ["Move A to stand after B and before to C on C."]
    assert mx.retrofit(two_in_series(move=5000, split=1e7), **BRIEF).changes == ()


def test_a_split_has_its_price_and_its_words():
    result = mx.retrofit(two_in_series(move=1e7, split=500), **BRIEF)
    best = minimize_scalar(
        lambda f: -200 * effectiveness(2e3, 2e3, 2e3 * f) - 120 * effectiveness(2e3, 2e3, 2e3 * (1 - f)), bounds=(0, 1)
    )
    assert result.net_annual_saving == pytest.approx(0.11 * (-best.fun - 220e3) - 500, rel=1e-4)
    assert [change.text[:28] for change in result.changes] == ["Split C: a new branch takes "]


@pytest.mark.parametrize("seed", seeds(10, quick=2))
def test_a_retrofit_is_never_worse_than_leaving_the_plant_alone(seed):
    rng = np.random.default_rng(seed)
    cost = COSTS | {"annual_factor": 10 ** rng.uniform(-1, 2), "move": 500, "split": 300}
    case = random_plant(seed, largest=3, cost=cost)
    case = random_periods(seed, case) if seed % 3 == 2 else case
    result, before = mx.retrofit(case, **BRIEF), mx.rate_plant(case)
    assert result.net_annual_saving >= 0 and result.before.utility_cost == pytest.approx(before.utility_cost)
    if result.changes:
        running, areas = repriced(case, result)
        investment = investment_in(case, result, areas)
        assert result.investment == pytest.approx(investment, rel=1e-6)
        assert result.net_annual_saving == pytest.approx(
            result.before.utility_cost - running - cost["annual_factor"] * investment, rel=1e-5
        )
        assert mx.verify_network(result.network, case).total_annual_cost == pytest.approx(result.total_annual_cost)
    savings = [step.net_annual_saving for step in result.by_changes]
    assert savings == sorted(savings) and savings[-1] == result.net_annual_saving


def test_a_plant_that_runs_closer_than_dt_min_is_left_alone_with_a_warning():
    result = mx.retrofit(plant(pair(), [unit("E", "H", "C", 0, 0, area=100)]), **BRIEF)
    assert (result.net_annual_saving, result.changes) == (0, ()) and result.min_approach < 1
    assert "closer than dt_min" in result.warnings[-1]


def test_a_plant_that_misses_a_target_is_charged_for_the_heat_that_it_lacks_and_told_how_to_mend_it():
    units = [unit("E", "H", "C", 0, 0, area=2), unit("K", "H", "water", 1)]
    cost = {"exchanger": (1e6, 1e5, 1), "annual_factor": 1}
    case = mx.IntegrationCase(streams=pair(), utilities=[STEAM, WATER], dt_min=10, existing=units, cost=cost)
    result = mx.retrofit(case, **BRIEF)
    assert result.before.hot_utility == pytest.approx(750e3 - 200 * effectiveness(1e3, 2e3, 3e3))
    assert (result.net_annual_saving, result.changes, result.feasible) == (
        0,
        (),
        False,
    ) and "C leaves at" in result.faults[0]
    assert [change.text[:20] for change in result.mending.changes] == ["Install N1, a heater"]
    assert f"would lose {-result.mending.net_annual_saving:,.0f} USD/yr" in result.warnings[-1]
    assert mx.retrofit(case, max_changes=0, **BRIEF).mending is None


def test_a_plant_that_passes_a_cap_must_change_even_at_a_loss():
    dear = ONE.cost.replace(annual_factor=100)
    case = ONE.replace(utilities=[STEAM | {"max_load": 750e3 - 200 * effectiveness(2e3, 2e3, 3e3)}, WATER], cost=dear)
    result = mx.retrofit(case, **BRIEF)
    assert result.changes[0].area == pytest.approx(2, rel=1e-4) and result.net_annual_saving < 0
    assert "cannot be left alone" in result.warnings[-1]
    with pytest.raises(mx.NotConverged, match="passes a utility's cap"):
        mx.retrofit(case, max_changes=0, **BRIEF)


def test_a_shell_that_is_added_equals_the_existing_one():
    case = ONE.replace(shells={"type": "1-2", "max_area": 6}).replace(
        existing=[ONE.existing[0].replace(area=6), *ONE.existing[1:]]
    )
    result = mx.retrofit(case, **BRIEF)

    def net(shells):
        gain = effectiveness(3e3 * shells, 2e3, 3e3, shells) - effectiveness(3e3, 2e3, 3e3, 1)
        return 0.11 * 200 * gain - 0.5 * (1000 + 450 * 6 * (shells - 1))

    shells = max(range(2, 5), key=net)  # five would pass dt_min
    assert result.net_annual_saving == pytest.approx(net(shells), rel=1e-4)
    assert (result.exchangers[0].shells, result.exchangers[0].installed_area) == (shells, pytest.approx(6 * shells))


def test_a_saved_retrofit_is_checked_against_the_plant_and_its_caps(tmp_path):
    result = mx.retrofit(ONE, **BRIEF)
    mx.save_network(result.network, tmp_path / "n.json")
    network = mx.load_network(tmp_path / "n.json")
    assert mx.verify_network(network, ONE).changes == result.changes
    for key in ("max_investment", "max_payback", "max_changes"):
        assert key in mx.verify_network(network, ONE.replace(**{key: 0 if key == "max_changes" else 0.01})).faults[0]
    renamed = [u.replace(name={"E": "to H", "to H": "E"}.get(u.name, u.name)) for u in network.units]
    with pytest.raises(mx.InvalidInput, match="unit E exists between 'H' and 'C'"):
        mx.verify_network(mx.Network(units=renamed), ONE)


def test_input_that_a_job_does_not_use_gets_a_word():
    warnings = " ".join(mx.synthesize(ONE.replace(max_changes=1), **BRIEF).warnings)
    assert "no use of the existing units" in warnings and "max_changes" in warnings
    with pytest.raises(mx.InvalidInput, match="no existing units"):
        mx.retrofit(ONE.replace(existing=()))
    with pytest.raises(mx.InvalidInput, match=r"existing\.E is a forbidden match"):
        mx.retrofit(ONE.replace(forbidden=[("H", "C")]))
    whole = plant([pair()[0] | {"split": False}, pair()[1]], [unit("E", "H", "C", (0, 0, 0.5), 0, area=2)])
    with pytest.raises(mx.InvalidInput, match="on a branch of 'H', which has split = false"):
        mx.retrofit(whole)


def test_the_diagram_marks_the_changes():
    texts = [text.get_text() for text in mx.plot_network(mx.retrofit(ONE, **BRIEF)).texts]
    assert texts.count("enlarged") == 1 and "new" not in texts


@pytest.mark.parametrize("seed", range(6))
def test_the_search_prices_a_network_as_its_verification_does(seed):
    """Hot, so that it has moves and splits to count."""
    from mshx_eo.network.data._verify import rate_network
    from mshx_eo.network.rating._standing import StandingPlant
    from mshx_eo.network.search._plant_arrays import PlantArrays
    from mshx_eo.network.search.annealer._unit_columns import COST

    shells = {"shells": {"type": "1-2", "max_area": 10}} if seed % 2 else {}
    case = random_plant(seed + 20, bends=seed > 3, cost=COSTS | {"move": 70, "split": 30}, **shells)
    problem = StandingPlant(random_periods(seed, case) if seed % 3 else case).problem
    arrays = PlantArrays.of(problem, 0, False)
    state, dice, kinds = arrays.state(arrays.start), np.array([2 * seed + 12345], dtype=np.uint64), set()
    for _ in range(25):
        arrays.anneal(state, arrays.start.copy(), -math.inf, 1500, 600.0, dice)
        rating = rate_network(arrays.network_of(found := arrays.present(state), problem), problem)
        assert rating.faults == () and rating.total_annual_cost == pytest.approx(found[:, COST].sum(), rel=1e-6)
        kinds |= {change.kind for change in rating.changes}
    assert kinds >= {"new", "split", "moved"}
