"""Throughput is a factor on a stream's flow, whichever way that is given."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from existing import crude_train, effectiveness
from problems import FOUR

import mshx_eo as mx

WATER = {"t_target": 350, "composition": {"water": 1}, "pressure": 3e5}
HEAT = np.ptp(PropsSI("H", "T", [300, 350], "P", 3e5, "Water"))  # J/kg


@pytest.mark.parametrize(
    ("keys", "duty"),
    [
        ({"t_target": 350, "cp": 2e3}, 1e5),
        ({"t_target": 350, "cp": 2e3, "duty": 1e5}, 1e5),
        ({"t_target": 300, "duty": 1e5, "kind": "cold"}, 1e5),
        ({"segments": [{"t_target": 320, "cp": 1e3}, {"t_target": 320, "duty": 8e4}]}, 1e5),
        ({"t_target": 350, "mass_flow": 1, "cp_table": [[280, 2e3], [400, 2e3]]}, 1e5),
        (WATER | {"mass_flow": 2}, 2 * HEAT),
        (WATER | {"molar_flow": 100}, 1.801527 * HEAT),
    ],
)
def test_a_target_follows_it(keys, duty):
    case = mx.IntegrationCase(streams=[{"name": "feed", "t_supply": 300, **keys}], dt_min=10)
    path = "streams.feed.throughput"
    assert mx.sweep(case, {path: [0.5, 1.2]}).hot_utility.tolist() == pytest.approx([0.5 * duty, 1.2 * duty], rel=1e-4)
    assert mx.sensitivity(case, [path]).derivative["hot_utility", path] == pytest.approx(duty, rel=1e-4)


def test_it_holds_in_every_period():
    periods = [{"name": "a", "share": 0.5}, {"name": "b", "share": 0.5, "streams": {"feed": {"cp": 1e3}}}]
    case = mx.IntegrationCase(
        streams=[{"name": "feed", "t_supply": 300, "t_target": 400, "cp": 3e3}], dt_min=10, periods=periods
    )
    table = mx.sweep(case, {"throughput": [0, 1.5]})
    assert table.status.tolist() == ["invalid", "solved"] and table.hot_utility[1] == pytest.approx(3e5)


def test_an_exchanger_follows_it():
    streams = [
        {"name": "H", "kind": "hot", "t_in": 500, "cp": 2e3},
        {"name": "C", "kind": "cold", "t_in": 300, "cp": 3e3},
    ]
    case = mx.ExchangerCase(streams=streams, ua=3e3)
    low, high = (200 * effectiveness(3e3, 2e3 * x, 3e3) for x in (0.999, 1.001))
    path = "streams.H.throughput"
    assert mx.sensitivity(case, [path]).derivative["duty", path] == pytest.approx((high - low) / 0.002, rel=1e-3)
    assert mx.sweep(case, {"throughput": [2]}).duty[0] == pytest.approx(200 * effectiveness(3e3, 4e3, 6e3), rel=1e-4)


def test_a_network_whose_cost_is_linear_in_its_size_has_an_elasticity_of_one():
    case = mx.IntegrationCase(streams=FOUR, dt_min=10, cost={"exchanger": [0, 100, 1]})
    table = mx.sensitivity(case, ["throughput"], job="synthesize", elasticities=True)
    assert table.elasticity["total_annual_cost", "throughput"] == pytest.approx(1, rel=1e-3)


def test_half_of_a_link_is_warned_of():
    warnings = mx.sweep(crude_train(), {"streams.raw.throughput": [1.1]}).attrs["warnings"]
    assert "desalted follows raw" in warnings[0]
