"""Fouling from measured temperatures, and the order of cleaning. Effectiveness-NTU makes the measurements."""

import math

import numpy as np
import pytest
import random_ratings
from existing import STEAM, WATER, crude_train, effectiveness, pair, plant, simulated, unit
from problems import stream

import mshx_eo as mx

KEYS = ("t_hot_in", "t_hot_out", "t_cold_in", "t_cold_out")
OUTLETS = KEYS[1::2]


def measured(true, keys=OUTLETS, noise=0.0, seed=0):
    rng, ends = np.random.default_rng(seed), simulated(true)[0]
    readings = {
        name: {k: t + noise * rng.normal() for k, t in zip(KEYS, own) if k in keys} for name, own in ends.items()
    }
    return true.replace(existing=[u.replace(fouling=0, **readings.get(u.name, {})) for u in true.existing])


def fouling_of(rating):
    return rating.table().set_index("name").fouling.dropna()


def fouled(seed):
    """All a little, and one badly."""
    rng = np.random.default_rng(seed)
    foulings = rng.uniform(1e-4, 8e-4, 10)
    foulings[worst := seed % 10] = 3e-3
    return foulings, f"E{worst + 1}"


@pytest.mark.parametrize("keys", [["t_cold_out"], ["t_hot_out"], KEYS])
def test_exact_measurements_give_the_fouling_back(keys):
    foulings = fouled(3)[0]
    rating = mx.rate_plant(measured(crude_train(foulings), keys))
    assert fouling_of(rating).tolist() == pytest.approx(foulings, rel=1e-4)
    assert len(rating.measurements) == 10 * len(keys) and abs(rating.measurements[0].misfit) < 1e-4
    assert mx.rate_plant(rating.fitted_case).hot_utility == pytest.approx(rating.hot_utility)


@pytest.mark.parametrize("seed", range(10))
def test_the_worst_of_ten_units_is_found_through_half_a_kelvin_of_noise(seed):
    foulings, worst = fouled(seed)
    found = fouling_of(mx.rate_plant(measured(crude_train(foulings), noise=0.5, seed=seed)))
    assert found.idxmax() == worst and found[worst] == pytest.approx(3e-3, rel=0.15)


def test_a_long_train_is_fitted_to_its_end():
    """With equal CPs in counter-current flow, each of its units passes the same heat."""
    count, case = 150, random_ratings.train(150, False)
    rise, noise = 210 * 16 / 17 / count, np.random.default_rng(0).normal(0, 0.02, (count, 2))  # 16 transfer units
    outlets = [(500 - rise * (n + 1) + a, 290 + rise * (count - n) + b) for n, (a, b) in enumerate(noise)]
    units = [u.replace(t_hot_out=hot, t_cold_out=cold) for u, (hot, cold) in zip(case.existing, outlets)]
    rating = mx.rate_plant(case.replace(existing=units))
    assert sum(own.misfit**2 for own in rating.measurements) < (noise**2).sum()
    assert fouling_of(rating).median() == pytest.approx(1e-3, rel=0.05)


def test_two_outlets_of_one_unit_are_reconciled_by_least_squares():
    """The hot side falls by Q / 2000 and the cold one rises by Q / 3000, so the best Q is a weighted mean."""
    duty = (100 / 2e3 + 60 / 3e3) / (1 / 2e3**2 + 1 / 3e3**2)
    rating = mx.rate_plant(plant(pair(), [unit("E", "H", "C", 0, 0, area=6, t_hot_out=400, t_cold_out=360)]))
    assert rating.exchangers[0].duty == pytest.approx(duty, rel=1e-5)
    assert 200 * effectiveness(6 / (2e-3 + rating.exchangers[0].fouling), 2e3, 3e3) == pytest.approx(duty, rel=1e-5)
    worst = rating.measurements[0]
    assert (worst.key, worst.misfit) == ("t_cold_out", pytest.approx(60 - duty / 3e3, rel=1e-4))
    assert "t_cold_out of E" in rating.warnings[0]


def test_a_faulty_thermocouple_fits_worst():
    case = measured(crude_train(fouled(1)[0]), KEYS, noise=0.2)
    units = [u.replace(t_cold_out=u.t_cold_out + 8) if u.name == "E7" else u for u in case.existing]
    worst = mx.rate_plant(case.replace(existing=units)).measurements[0]
    assert (worst.unit, worst.key) == ("E7", "t_cold_out") and worst.misfit > 4


def test_a_unit_that_beats_its_clean_u_is_clean_and_is_warned_of():
    outlet = 300 + 200 * effectiveness(3e3, 2e3, 3e3) / 3e3 + 5
    rating = mx.rate_plant(plant(pair(), [unit("E", "H", "C", 0, 0, area=6, t_cold_out=outlet)]))
    assert rating.exchangers[0].fouling == 0 and rating.measurements[0].misfit == pytest.approx(5)
    assert "better than their clean U" in " ".join(rating.warnings)


def test_shells_and_a_branch():
    outlet = 300 + 200 * effectiveness(8 / 3e-3, 2e3, 1500, 2) / 1500
    case = plant(pair(), [unit("E", "H", "C", 0, (0, 0, 0.5), area=8, shells=2, t_cold_out=outlet)])
    assert mx.rate_plant(case).exchangers[0].fouling == pytest.approx(1e-3, rel=1e-4)


def test_a_measured_cooler_does_what_it_is_seen_to():
    outlet = 200 + 300 * math.exp(-4 / 4e-3 / 2e3)
    units = [unit("K", "H", "water", 0, area=4, t_hot_out=outlet)]
    rating = mx.rate_plant(mx.IntegrationCase(streams=pair()[:1], utilities=[STEAM, WATER], dt_min=10, existing=units))
    assert (rating.exchangers[0].fouling, rating.outlets["H"]) == pytest.approx((2e-3, outlet), rel=1e-5)


def test_a_condenser_that_would_be_held_when_clean_shows_its_fouling_on_the_other_side():
    streams, rise = [stream("H", 450, 450, duty=2e5, kind="hot", h=1e3), pair()[1]], 150 * (1 - math.exp(-0.5))
    case = plant(streams, [unit("E", "H", "C", 0, 0, area=30, t_cold_out=300 + rise)])
    assert mx.rate_plant(case).exchangers[0].fouling == pytest.approx(30 / 1500 - 2e-3, rel=1e-4)
    with pytest.raises(mx.InvalidInput, match=r"existing\.E: .*'H' boils or condenses"):
        mx.rate_plant(plant(streams, [unit("E", "H", "C", 0, 0, area=3, t_hot_out=450)]))


def test_measurements_that_cannot_be_used_are_refused():
    with pytest.raises(mx.InvalidInput, match=r"K\.t_cold_out: 'water' is a utility"):
        plant(pair(), [unit("K", "H", "water", 0, area=1, t_cold_out=310)])
    with pytest.raises(mx.InvalidInput, match="any of the periods"):
        plant(pair(), [unit("E", "H", "C", 0, 0, area=6, t_cold_out=360)], periods=[{"name": "a", "share": 1}])


def test_studies_hold_the_fouling_and_not_the_measurements():
    true = crude_train(fouled(2)[0])
    heating = [
        simulated(true.replace(streams=[s.replace(cp=s.cp * x) for s in true.streams]))[1] for x in (0.999, 1.001, 1.2)
    ]
    assert mx.sweep(measured(true), {"throughput": [1.2]}).hot_utility[0] == pytest.approx(heating[2], rel=1e-5)
    slope = mx.sensitivity(measured(true), ["throughput"]).derivative["hot_utility", "throughput"]
    assert slope == pytest.approx((heating[1] - heating[0]) / 0.002, rel=1e-4)


def test_cleaning_counts_what_the_units_downstream_give_back():
    def cost(foulings):
        """But for a constant: all that the units do not take from the hot streams goes to the coolers."""
        ends, heating = simulated(case := crude_train(foulings))
        cp = {s.name: s.cp for s in case.streams}
        recovered = sum(cp[u.hot] * (ends[u.name][0] - ends[u.name][1]) for u in case.existing[:10])
        return 0.1 * heating - 0.01 * recovered

    foulings = fouled(5)[0]
    saved = {f"E{n + 1}": cost(foulings) - cost(foulings * (np.arange(10) != n)) for n in range(10)}
    order = mx.rank_cleaning(measured(crude_train(foulings)))
    assert order.name.tolist() == sorted(saved, key=saved.get, reverse=True)
    assert order.annual_saving.tolist() == pytest.approx([saved[name] for name in order.name], rel=1e-3)


def test_cleaning_counts_the_heat_that_a_stream_lacks():
    units = [unit("E", "H", "C", 0, 0, area=6, fouling=2e-3)]
    order = mx.rank_cleaning(mx.IntegrationCase(streams=pair(), utilities=[STEAM, WATER], dt_min=10, existing=units))
    gained = 200 * (effectiveness(3e3, 2e3, 3e3) - effectiveness(1500, 2e3, 3e3))
    assert order.annual_saving.tolist() == pytest.approx([0.11 * gained])
