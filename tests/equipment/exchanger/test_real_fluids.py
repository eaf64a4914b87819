"""Cases with phase change, judged by the reference's flashes."""

from pathlib import Path

import numpy as np
import pytest
import random_exchangers
from CoolProp.CoolProp import PropsSI
from reference import flash, isobar, rate
from scipy.optimize import brentq

from mshx_eo import ExchangerCase, Infeasible, InvalidInput, read_exchanger_case, solve_exchanger

PROPANE = {"name": "propane", "composition": {"propane": 1}, "pressure": 15e5, "mass_flow": 1}
LPG = {"name": "lpg", "composition": {"propane": 0.5, "n-butane": 0.5}, "pressure": 8e5, "mass_flow": 1}
WATER = {"name": "water", "kind": "cold", "cp": 2e4, "t_in": 290}
OIL = {"name": "oil", "kind": "hot", "cp": 1e4, "t_in": 380}


def solve(*streams, warm_start=None, **keys):
    return solve_exchanger(ExchangerCase(streams=streams, **{"eos": "PR", "kij": {}} | keys), warm_start=warm_start)


@pytest.fixture(scope="module")
def prico():
    case = read_exchanger_case(Path(__file__).parents[3] / "models" / "prico.toml")
    return case, solve_exchanger(case)


def test_prico(prico):
    case, result = prico
    streams = []
    for given, got in zip(case.streams, result.streams):
        table = isobar(given.model_dump(), "PR", 114, 296, points=32)
        h_in = table.enthalpy(given.t_in)
        h_out = h_in + got.duty / given.mass_flow * (1 if got.kind == "cold" else -1)
        assert got.t_out == pytest.approx(table.temperature(h_out), abs=0.005)
        streams.append((table, given.mass_flow, h_in, h_out))
    _, approach, ua = rate(streams)
    assert result.min_approach == pytest.approx(approach, abs=0.002)
    assert result.ua == pytest.approx(ua, rel=5e-4)
    unit = result.model.fs.exchanger
    assert (unit.min_approach[0].value, unit.ua[0].value) == pytest.approx((approach, ua), rel=3e-3)


def test_tables_agree_with_the_figures(prico):
    _, result = prico
    zones, composite, curves = result.zones(), result.composite_curves(), result.stream_curves()
    assert (zones.duty.sum(), zones.ua.sum()) == pytest.approx((result.duty, result.ua))
    assert composite.difference.min() == result.min_approach
    dew = curves.query("stream == 'MR_LP' and point == 'dew'").temperature.item()
    assert dew == pytest.approx(flash(prico[0].streams[2].composition, VF=1, P=4e5).T, abs=1e-3)
    assert result.stream_table().loc["NG", "vapor_fraction_out"] == 0


def test_a_boiler_pinches_at_its_bubble_point():
    result = solve(OIL | {"cp": 6e3}, PROPANE | {"kind": "cold", "t_in": 280}, min_approach=5)
    bubble, inlet = flash({"propane": 1}, VF=0, P=15e5), flash({"propane": 1}, T=280, P=15e5)
    assert result.duty == pytest.approx(6e3 * (375 - bubble.T) + bubble.H_mass() - inlet.H_mass(), rel=1e-5)
    assert result.pinch.place == "the bubble point of propane"


def test_a_cross_inside_is_found_though_both_ends_are_apart():
    with pytest.raises(Infeasible, match=r"cross by .* at the dew point of propane"):
        solve(PROPANE | {"kind": "hot", "t_in": 365, "t_out": 300}, WATER | {"cp": 7e3})


def test_saturated_inlet_and_unknown_vapour_fraction():
    result = solve(PROPANE | {"kind": "hot", "vapor_fraction_in": 1}, WATER, ua=1e4)
    liquid, vapor = (flash({"propane": 1}, VF=q, P=15e5) for q in (0, 1))
    duty = 2e4 * (vapor.T - 290) * (1 - np.exp(-0.5))
    assert result.duty == pytest.approx(duty, rel=1e-4)
    assert result.streams[0].vapor_fraction_out == pytest.approx(
        1 - duty / (vapor.H_mass() - liquid.H_mass()), abs=1e-4
    )


def test_a_mixture_from_its_bubble_point_to_its_dew_point():
    result = solve(OIL, LPG | {"kind": "cold", "vapor_fraction_in": 0, "vapor_fraction_out": 1})
    bubble, dew = (flash(LPG["composition"], VF=q, P=8e5) for q in (0, 1))
    assert result.duty == pytest.approx(dew.H_mass() - bubble.H_mass(), rel=1e-5)


def test_two_streams_on_one_plateau():
    boiling = PROPANE | {"kind": "cold", "vapor_fraction_in": 0.1}
    result = solve(OIL, boiling, boiling | {"name": "twin", "mass_flow": 2}, ua=3e3)
    assert result.duty == pytest.approx(
        1e4 * (380 - flash({"propane": 1}, VF=0, P=15e5).T) * (1 - np.exp(-0.3)), rel=1e-4
    )


def test_retrograde_condensation():
    gas = {"composition": {"methane": 0.9, "ethane": 0.05, "n-butane": 0.05}, "pressure": 90e5, "mass_flow": 1}
    result = solve(gas | {"name": "gas", "kind": "hot", "t_in": 300, "t_out": 200}, WATER | {"t_in": 190, "cp": 6e3})
    table = isobar(gas, "PR", 199, 301)
    other = isobar({"cp": 6e3}, "PR", 180, 300)
    h_in, h_out = table.enthalpy(300), table.enthalpy(200)
    _, approach, ua = rate([(table, 1, h_in, h_out), (other, 1, 6e3 * 190, 6e3 * 190 + h_in - h_out)])
    assert (result.min_approach, result.ua) == pytest.approx((approach, ua), rel=1e-3)
    assert list(result.stream_curves().query("point != ''").point) == ["dew", "dew"]


@pytest.mark.parametrize("fluid", [PROPANE, LPG])
def test_pressure_drop(fluid):
    """Pressure falls in step with duty. A pure fluid then boils at a falling temperature."""
    result = solve(OIL, fluid | {"kind": "cold", "t_in": 280, "pressure_drop": 1e5}, ua=8e3)
    x = np.linspace(0, 1, 161)
    start = flash(fluid["composition"], T=280, P=fluid["pressure"])
    cold = [
        flash(fluid["composition"], H=start.H() + f * result.duty * start.MW() / 1e3, P=fluid["pressure"] - f * 1e5).T
        for f in x.tolist()
    ]
    difference = 380 - (1 - x) * result.duty / 1e4 - np.array(cold)
    assert result.streams[1].t_out == pytest.approx(cold[-1], abs=2e-3)
    assert result.duty * np.trapezoid(1 / difference, x) == pytest.approx(8e3, rel=2e-3)


def test_a_falling_plateau_stays_level_in_a_composite_curve():
    boiling = PROPANE | {"kind": "cold", "vapor_fraction_in": 0, "vapor_fraction_out": 0.9, "pressure_drop": 1e5}
    result = solve(OIL, boiling, WATER | {"t_out": 291})
    assert result.composite_curves().t_cold.iloc[-1] == pytest.approx(flash({"propane": 1}, VF=0, P=15e5).T)
    assert "turns the temperature of propane back" in result.notes[0]


def test_steam_at_reference_accuracy():
    steam = {
        "name": "steam",
        "kind": "hot",
        "composition": {"water": 1},
        "pressure": 5e5,
        "mass_flow": 0.5,
        "t_in": 480,
    }
    result = solve(steam, WATER | {"cp": 8e3}, eos="coolprop", min_approach=8)
    above_dew = 0.5 * (PropsSI("H", "T", 480, "P", 5e5, "water") - PropsSI("H", "Q", 1, "P", 5e5, "water"))
    assert result.duty == pytest.approx(above_dew + 8e3 * (PropsSI("T", "Q", 1, "P", 5e5, "water") - 8 - 290), rel=1e-5)
    with pytest.raises(InvalidInput, match=r"outside 273\.16"):
        solve(steam | {"t_out": 260}, WATER | {"t_in": 250}, eos="coolprop")


def test_ideal_mixture():
    aromatics = {"name": "feed", "kind": "cold", "composition": {"benzene": 0.5, "toluene": 0.5}, "pressure": 101325}
    result = solve(OIL | {"t_in": 420}, aromatics | {"mass_flow": 1, "t_in": 300, "vapor_fraction_out": 1}, eos="ideal")
    dew = result.streams[1].t_out
    assert sum(0.5 * 101325 / PropsSI("P", "T", dew, "Q", 0, name) for name in ("benzene", "toluene")) == pytest.approx(
        1, abs=2e-3
    )


def test_a_warm_start_reuses_the_model_and_equals_a_cold_one():
    first = solve(OIL, LPG | {"kind": "cold", "t_in": 280}, ua=9e3)
    for flow in (1.05, 30):  # the large flow never boils
        streams = OIL, LPG | {"kind": "cold", "t_in": 280, "mass_flow": flow}
        warm, cold = solve(*streams, ua=9e3, warm_start=first), solve(*streams, ua=9e3)
        assert warm.model is first.model
        assert warm.duty == pytest.approx(cold.duty, rel=5e-4)


def test_too_coarse_a_grid_is_refined():
    streams = OIL, LPG | {"kind": "cold", "t_in": 250}
    assert solve(*streams, ua=3e4, segments=1, zones=0).ua == pytest.approx(3e4, rel=3e-3)


@pytest.mark.parametrize("seed", [3, 24, 29, 32])
def test_random_exchangers_and_a_step_of_each(seed):
    _, _, status, message, _, moved = random_exchangers.trial(seed, with_step=True)
    assert (status, message, moved) == ("solved", "", ("solved", ""))


def test_the_least_ua_may_leave_a_stream_all_but_idle():
    """In this case a fixed end holds the approach, and the hotter stream can do the whole duty."""
    _, case, ends = random_exchangers.generate(185)
    result = solve_exchanger(ExchangerCase(**case))
    assert result.stream("hot0").duty < 1e-4 * result.duty and not random_exchangers.faults(case, ends, result)


def test_a_liquid_whose_bubble_point_is_all_but_critical():
    lng = {"nitrogen": 0.024552, "methane": 0.914406, "ethane": 0.037751, "propane": 0.023291}
    streams = [
        {"name": "lng", "kind": "cold", "composition": lng, "pressure": 5999934, "mass_flow": 1, "t_in": 156},
        {"name": "brine", "kind": "hot", "cp": 1e4, "t_in": 200},
    ]
    result = solve_exchanger(ExchangerCase(streams=streams, eos="PR", kij={}, duty=1e5))
    leaving = flash(lng, H_mass=flash(lng, T=156, P=5999934).H_mass() + 1e5, P=5999934)
    assert result.stream("lng").t_out == pytest.approx(leaving.T, abs=0.01)


def test_the_starter_case_reports_the_approach_that_it_asks_for():
    case = read_exchanger_case(Path(__file__).parents[3] / "mshx_eo" / "io" / "starters" / "exchanger.toml")
    result = solve_exchanger(case)
    assert result.min_approach == pytest.approx(5, abs=1e-3)
    rated = solve_exchanger(case.replace(min_approach=None, ua=2 * result.ua))
    assert rated.ua == pytest.approx(2 * result.ua, rel=5e-4)


@pytest.mark.parametrize("eos", ["PR", "coolprop"])
def test_a_condensers_pressure_follows_from_its_approach(eos):
    def at(pressure, **state):
        if eos == "PR":
            found = flash({"propane": 1}, P=pressure, **state)
            return found.T, found.H_mass()
        ((key, number),) = state.items()
        return [PropsSI(what, "P", pressure, {"VF": "Q"}.get(key, key), number, "propane") for what in "TH"]

    def duties(pressure):
        (dew, vapor) = at(pressure, VF=1)
        return dew, vapor - (liquid := at(pressure, T=dew - 3)[1]), at(pressure, T=dew + 20)[1] - liquid

    pressure = brentq(lambda p: duties(p)[0] - 290 - duties(p)[1] / 2e4 - 5, 8e5, 25e5)
    given = PROPANE | {"kind": "hot", "pressure": None, "superheat_in": 20, "subcooling_out": 3}
    result = solve(given, WATER, eos=eos, min_approach=5)
    assert (result.streams[0].pressure_in, result.duty) == pytest.approx((pressure, duties(pressure)[2]), rel=3e-5)
    assert result.notes == ("The pressure of propane is not given, so it is solved for.",)


def test_a_missing_pressure_that_nothing_settles_is_named():
    with pytest.raises(InvalidInput, match="'propane' needs a pressure"):
        solve(PROPANE | {"kind": "hot", "pressure": None, "t_in": 350}, WATER, min_approach=5)
    with pytest.raises(InvalidInput, match="t_out or subcooling_out, not both"):
        solve(PROPANE | {"kind": "hot", "t_in": 350, "t_out": 300, "subcooling_out": 2}, WATER)


def test_a_stream_that_loses_most_of_its_pressure():
    """Nitrogen falls from 80 to 20 bar, and propane boils at a falling temperature."""
    gas = {"name": "gas", "kind": "hot", "composition": {"nitrogen": 1}, "pressure": 80e5, "pressure_drop": 60e5}
    boiling = PROPANE | {"kind": "cold", "t_in": 250, "pressure": 4e5, "pressure_drop": 2.8e5, "mass_flow": 0.5}
    result = solve(gas | {"mass_flow": 5, "t_in": 300}, boiling, min_approach=5)

    def along(name, flow, start, pressure, drop, duty):
        h = flash({name: 1}, T=start, P=pressure)
        steps = np.linspace(0, 1, 401).tolist()
        return np.array(
            [flash({name: 1}, H=h.H() + f * duty * h.MW() / 1e3 / flow, P=pressure - f * drop).T for f in steps]
        )

    difference = along("nitrogen", 5, 300, 80e5, 60e5, -result.duty)[::-1] - along(
        "propane", 0.5, 250, 4e5, 2.8e5, result.duty
    )
    assert difference.min() == pytest.approx(5, abs=0.1)  # the spacing of the flashes
    assert result.ua == pytest.approx(result.duty * np.trapezoid(1 / difference, dx=1 / 400), rel=2e-3)
