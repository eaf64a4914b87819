"""Linked streams, against closed forms and effectiveness-NTU."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from existing import COSTS, STEAM, WATER, crude_train, effectiveness, simulated, unit
from problems import stream

import mshx_eo as mx


def desalter(fouling=2e-3, **keys):
    """All CPs are equal, so a unit of N transfer units has an effectiveness of N / (1 + N). The desalter takes 5 K."""
    streams = [stream("kerosene", 420, 310, 1e5), stream("residue", 600, 380, 1e5), stream("raw", 300, 380, 1e5)]
    streams.append(stream("desalted", 375, 630, 1e5, follows="raw"))
    units = [
        unit("E1", "kerosene", "raw", 0, 0, area=400, u=500, fouling=fouling),
        unit("E2", "residue", "desalted", 0, 0, area=200, u=500),
        unit("furnace", "steam", "desalted", None, 1),
        *(unit(f"to {name}", name, "water", 1) for name in ("kerosene", "residue")),
    ]
    return mx.IntegrationCase(streams=streams, utilities=[STEAM, WATER], existing=units, dt_min=10, **keys)


def furnace(fouling, raw_supply=300):
    transfer_units = 400 / (1 / 500 + fouling) / 1e5
    inlet = raw_supply + (420 - raw_supply) * transfer_units / (1 + transfer_units) - 5
    return 1e5 * (630 - (inlet + 600) / 2)


@pytest.mark.parametrize("fouling", [0, 2e-3, 1e-2])
def test_a_stream_enters_where_the_one_before_it_leaves(fouling):
    rating = mx.rate_plant(desalter(fouling))
    assert rating.hot_utility == pytest.approx(furnace(fouling)) and not rating.shortcomings
    assert rating.exchangers[1].t_cold_in == pytest.approx(rating.outlets["raw"] - 5)
    assert any("so desalted enters at" in text for text in rating.warnings) == (fouling > 0)
    crossing = sum(u.heat_across_pinch for u in rating.exchangers) + rating.heat_mixed_across_pinch
    assert crossing == pytest.approx(rating.hot_utility - rating.hot_utility_target)


@pytest.mark.parametrize("seed", range(4))
def test_a_train_with_loops_across_its_desalter(seed):
    case = crude_train(np.random.default_rng(seed).uniform(0, 3e-3, 10))
    assert mx.rate_plant(case).hot_utility == pytest.approx(simulated(case)[1], rel=1e-7)


def test_an_effluent_follows_the_feed_that_it_heats():
    """The reactor adds 40 K, so with an effectiveness e the feed gains 40 e / (1 - e) K."""
    streams = [stream("feed", 300, 400, 1e3), stream("effluent", 440, 320, 1e3, follows="feed")]
    case = mx.IntegrationCase(streams=streams, dt_min=10, existing=[unit("E", "effluent", "feed", 0, 0, ua=3e3)])
    assert mx.rate_plant(case).outlets == pytest.approx({"feed": 420, "effluent": 340})
    with pytest.raises((mx.Infeasible, mx.NotConverged), match=r"runs away|no steady state"):
        mx.rate_plant(case.replace(existing=[unit("E", "effluent", "feed", 0, 0, ua=1e6)]))


@pytest.mark.parametrize("ua", [300, 3e4], ids=["short of its supply", "past its supply"])
def test_a_real_fluid_that_follows_is_traced_from_where_it_enters(ua):
    gas = {"kind": "cold", "composition": {"CO2": 1}, "mass_flow": 1, "pressure": 100e5}
    streams = [stream("H", 350, 300, 5e3), stream("first", 290, 330, 2e3)]
    streams.append({"name": "second", "t_supply": 328, "t_target": 400, "follows": "first", **gas})
    units = [unit("E", "H", "first", 0, 0, ua=ua), unit("heater", "steam", "second", None, 0)]
    case = mx.IntegrationCase(streams=streams, utilities=[STEAM, WATER], dt_min=5, existing=units)
    inlet = 290 + 60 * effectiveness(ua, 5e3, 2e3) / 2e3 - 2
    heating = np.ptp(PropsSI("H", "T", [inlet, 400], "P", 100e5, "CO2"))
    assert mx.rate_plant(case).hot_utility == pytest.approx(heating, rel=5e-4)


def test_each_period_has_its_own_link():
    periods = [
        {"name": "summer", "share": 0.5},
        {"name": "winter", "share": 0.3, "streams": {"raw": {"t_supply": 280}}},
        {"name": "imported", "share": 0.2, "streams": {"raw": {"absent": True}}},
    ]
    rating = mx.rate_plant(desalter(periods=periods))
    heating = [furnace(2e-3), furnace(2e-3, 280), 1e5 * (630 - (375 + 600) / 2)]
    assert [own.hot_utility for own in rating.periods.values()] == pytest.approx(heating)


def test_derivatives_pass_the_link():
    paths = ["existing.E1.fouling", "streams.raw.t_supply", "streams.desalted.t_supply"]
    slopes = mx.sensitivity(desalter(), paths).derivative["hot_utility"]
    by_fouling = (furnace(2e-3 + 1e-8) - furnace(2e-3 - 1e-8)) / 2e-8
    assert slopes.tolist() == pytest.approx([by_fouling, furnace(2e-3, 301) - furnace(2e-3), -5e4], rel=1e-4)


@pytest.mark.parametrize(
    "periods", [[], [{"name": "a", "share": 0.5}, {"name": "b", "share": 0.5, "streams": {"raw": {"t_supply": 290}}}]]
)
def test_a_retrofit_saves_what_the_linked_plant_does(periods):
    case = desalter(cost=COSTS, periods=periods)
    result = mx.retrofit(case, max_changes=2, effort=0.05)
    assert result.before.hot_utility == pytest.approx(np.mean([furnace(2e-3), furnace(2e-3, 290)][: len(periods) or 1]))
    assert result.feasible and result.net_annual_saving > 0
    for own, supply in zip(result.periods.values() or [result], (300, 290)):
        taken = {name: sum(u.duty for u in own.exchangers if u.cold == name) for name in ("raw", "desalted")}
        assert supply + sum(taken.values()) / 1e5 - 5 == pytest.approx(630)
        first = min(u.t_cold_in for u in own.exchangers if u.cold == "desalted")
        assert first == pytest.approx(supply + taken["raw"] / 1e5 - 5)
    again = mx.verify_network(result.network, case)
    assert again.feasible and again.total_annual_cost == pytest.approx(result.total_annual_cost)


def test_a_retrofit_need_not_mend_the_stream_that_is_followed():
    """With one change, area on E2 pays, and the crude stays at 360 K in the desalter."""
    result = mx.retrofit(desalter(cost=COSTS), max_changes=1, effort=0.05)
    assert sum(u.duty for u in result.exchangers if u.cold == "raw") == pytest.approx(6e6, rel=1e-4)
    assert result.net_annual_saving > 0 and any("raw leaves at 360 K" in text for text in result.notes)


def test_a_network_may_not_leave_a_followed_stream_colder_than_the_plant_does():
    case = desalter(cost=COSTS)
    less = {"E1": -1e6, "furnace": 1e6, "to kerosene": 1e6}
    units = [u.replace(duty=u.duty + less.get(u.name, 0)) for u in mx.rate_plant(case).network.units]
    assert any("raw exchanges" in fault for fault in mx.verify_network(mx.Network(units=units), case).faults)


@pytest.mark.parametrize(
    ("raw", "desalted", "job", "cause"),
    [
        ({}, {"follows": "Raw"}, mx.rate_plant, "did you mean 'raw'"),
        ({"follows": "desalted"}, {}, mx.rate_plant, "circle"),
        ({"soft_target": True}, {}, mx.target, "soft target"),
        ({"soft_target": True}, {}, mx.synthesize, "soft target"),
        ({"cp": None, "duty": 8e6, "t_target": 300, "kind": "cold"}, {}, mx.rate_plant, "isothermal where they meet"),
    ],
)
def test_links_that_mean_nothing_are_refused(raw, desalted, job, cause):
    *hot, first, second = (case := desalter()).streams
    with pytest.raises(mx.InvalidInput, match=cause):
        job(case.replace(streams=[*hot, first.replace(**raw), second.replace(**desalted)]))
