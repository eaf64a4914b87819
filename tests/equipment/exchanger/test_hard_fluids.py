"""Exchangers with water, traces, blends, reference mixtures and utility liquids, judged by other flashes."""

import numpy as np
import pytest
import random_fluids
from CoolProp.CoolProp import HAPropsSI, PropsSI
from real_reference import enthalpy, isobar, three_phase_flash
from reference import Isobar, rate
from scipy.integrate import quad

import mshx_eo as mx

WET = {"methane": 0.8, "propane": 0.08, "n-hexane": 0.06, "water": 0.06}
KIJ = {"water": {"methane": 0.5, "propane": 0.5, "n-hexane": 0.5}}
LNG = {"nitrogen": 0.01, "methane": 0.9, "ethane": 0.06, "propane": 0.03}


def hot(composition, bar, t_in, t_out=None, **keys):
    stream = {"name": "hot", "kind": "hot", "composition": composition, "pressure": 1e5 * bar, "mass_flow": 1}
    return stream | {"t_in": t_in, "t_out": t_out} | keys


def cooled(stream, t_cold, cp=1e5, **keys):
    cold = {"name": "cold", "kind": "cold", "t_in": t_cold, "cp": cp}
    return mx.ExchangerCase(streams=[stream, cold], **{"eos": "PR", "kij": {}} | keys)


def assert_rated(result, table, t_cold, cp):
    own, cold = result.streams
    start = table.enthalpy(own.t_in)
    line = Isobar(cp * np.array([0.0, 1e3]), np.array([0.0, 1e3]))
    _, approach, ua = rate([(table, 1, start, start - own.duty), (line, 1, cp * t_cold, cp * t_cold + cold.duty)])
    assert own.t_out == pytest.approx(table.temperature(start - own.duty), abs=0.02)
    assert (result.min_approach, result.ua) == (pytest.approx(approach, abs=0.02), pytest.approx(ua, rel=3e-3))


def test_the_water_dew_point_is_a_corner_that_pinches_and_moves():
    case = cooled(hot(WET, 30, 420), 300, 2700, kij=KIJ, min_approach=8)
    result = mx.solve_exchanger(case)
    assert result.pinch.place == "the water dew point of hot"
    assert_rated(result, isobar(WET, "PR", KIJ, 30e5, 300, 421), 300, 2700)
    moved = mx.solve_exchanger(case.replace(streams=[hot(WET, 33, 420), case.streams[1]]), warm_start=result)
    assert (moved.model, moved.pinch.place) == (result.model, result.pinch.place)
    counts = [
        three_phase_flash(WET, "PR", KIJ, T=moved.pinch.t_hot + step, P=33e5).phase_count for step in (-0.01, 0.01)
    ]
    assert counts[0] == counts[1] + 1


@pytest.mark.parametrize("end", [{"vapor_fraction_out": 1}, {"vapor_fraction_out": 0.9}, {"superheat_out": 7}])
def test_wet_gas_to_an_end_that_counts_from_its_first_liquid(end):
    out = mx.solve_exchanger(cooled(hot(WET, 30, 430, **end), 290, kij=KIJ)).streams[0].t_out
    out -= end.get("superheat_out", 0)
    below, above = (three_phase_flash(WET, "PR", KIJ, T=out + step, P=30e5).VF for step in (-0.01, 0.01))
    assert below < end.get("vapor_fraction_out", 1) <= above


@pytest.mark.parametrize("amount", [1e-6, 1e-9])
def test_the_dew_point_of_a_trace_is_where_it_saturates(amount):
    gas = {"methane": 1, "n-decane": amount}
    out = mx.solve_exchanger(cooled(hot(gas, 15, 300, vapor_fraction_out=1), 150)).streams[0].t_out
    assert out == pytest.approx(three_phase_flash(gas, "PR", {}, VF=1, P=15e5).T, abs=0.01)


def test_lng_with_a_trace_of_water_leaves_as_a_liquid_and_is_warned_of_ice():
    dry = enthalpy(LNG, "coolprop", {}, 295, 40e5) - enthalpy(LNG, "coolprop", {}, 118, 40e5)
    for eos, share in (("PR", 0.03), ("coolprop", 1e-4)):
        result = mx.solve_exchanger(cooled(hot(LNG | {"water": 1e-6}, 40, 295, 118), 100, eos=eos))
        assert (result.streams[0].vapor_fraction_out, result.duty) == (0, pytest.approx(dry, rel=share))
        assert any("'hot'" in text and "ice" in text for text in result.warnings)
    assert any("1 ppm of water in hot is left out" in note for note in result.notes)


@pytest.mark.parametrize(
    ("host", "guest", "bar", "t_in", "t_cold"),
    [
        ("propane", "n-decane", 15, 350, 300),
        ("nitrogen", "helium", 5.5, 110, 86),
        ("methane", "n-decane", 15, 260, 140),
    ],
)
@pytest.mark.parametrize("eos", ["PR", "ideal"])
def test_a_part_per_billion_gives_the_pure_fluids_answer(host, guest, bar, t_in, t_cold, eos):
    if eos == "ideal" and host != "propane":
        guest = "oxygen" if host == "nitrogen" else "propane"
    pure, mixed = (
        mx.solve_exchanger(cooled(hot(z, bar, t_in), t_cold, 5e4, eos=eos, ua=1e4))
        for z in ({host: 1}, {host: 1, guest: 1e-9})
    )
    assert 0 < pure.streams[0].vapor_fraction_out < 1
    assert (mixed.duty, mixed.min_approach) == pytest.approx((pure.duty, pure.min_approach), rel=5e-4)


@pytest.mark.parametrize(
    ("name", "bar", "t_in", "t_out"), [("R410A", 32.4, 350, 310), ("R407C", 15, 340, 295), ("air", 6, 150, 90)]
)
def test_named_blends_condense(name, bar, t_in, t_out):
    result = mx.solve_exchanger(cooled(hot({name: 1}, bar, t_in, t_out), t_out - 8, 2e4, eos=None))
    assert_rated(result, isobar({name: 1}, "coolprop", {}, 1e5 * bar, t_out - 1, t_in + 1), t_out - 8, 2e4)
    assert [(fluid.stream, fluid.model) for fluid in result.fluids] == [("hot", "reference equation")]


def test_a_nitrogen_rich_refrigerant_is_solved_with_both_its_liquids():
    mix = {"nitrogen": 0.45, "methane": 0.1, "ethane": 0.05, "n-butane": 0.4}
    result = mx.solve_exchanger(cooled(hot(mix, 30, 180, 112), 100))
    ends = [three_phase_flash(mix, "PR", {}, T=t, P=30e5) for t in (180, 112)]
    assert (len(ends[1].liquids), result.streams[0].vapor_fraction_out) == (2, 0)
    assert result.duty == pytest.approx(ends[0].H_mass() - ends[1].H_mass(), rel=1e-5)
    assert any("second liquid" in text for text in result.warnings)


def test_a_third_liquid_is_refused_by_name():
    mix = {"nitrogen": 0.4, "methane": 0.15, "ethane": 0.1, "n-butane": 0.34, "water": 0.01}
    with pytest.raises(mx.InvalidInput, match=r"'hot'.* two liquids beside its water"):
        mx.solve_exchanger(cooled(hot(mix, 30, 130, 112), 100))


def test_derivatives_on_the_reference_model_match_differences_of_coolprops_flashes():
    gas = {"methane": 0.7, "ethane": 0.2, "propane": 0.1}
    table = mx.sensitivity(
        cooled(hot(gas, 30, 290, 215), 190, eos="coolprop"), ["streams.hot.composition.propane", "streams.hot.pressure"]
    )

    def duty(propane=0.1, pressure=30e5):
        return np.subtract(*(enthalpy(gas | {"propane": propane}, "coolprop", {}, t, pressure) for t in (290, 215)))

    wanted = (duty(0.1001) - duty(0.0999)) / 2e-4, (duty(pressure=30.01e5) - duty(pressure=29.99e5)) / 2e3
    assert list(table.loc["duty"].derivative) == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "code", "low", "high"),
    [
        ("ethylene glycol 30%", "MEG-30%", 265, 330),
        ("seawater", "MITSW-3.5%", 280, 330),
        ("Therminol 66", "T66", 350, 580),
    ],
)
def test_named_liquids(name, code, low, high):
    result = mx.solve_exchanger(cooled(hot({name: 1}, 5, high, low), low - 20))
    wanted = quad(lambda t: PropsSI("C", "T", t, "P", 101325, f"INCOMP::{code}"), low, high)[0]
    assert (result.duty, result.warnings) == (pytest.approx(wanted, rel=1e-6), ())


def test_a_table_of_heat_capacities():
    """cp rises from 2 to 4 kJ/kg/K and falls again, so the curves pinch where it passes the other side's 3."""
    oil = {"name": "oil", "mass_flow": 2, "cp_table": [["300 K", "2 kJ/kg/K"], [400, 2000], [350, 4000]]}
    result = mx.solve_exchanger(cooled(oil | {"kind": "hot", "t_in": 400, "t_out": 300}, 280, 6000))
    assert (result.duty, result.pinch.t_hot) == (pytest.approx(6e5), pytest.approx(375, abs=0.5))
    assert result.min_approach == pytest.approx(375 - (380 - 2 * 2500 * 25 / 6000), abs=2e-3)
    found = mx.target(mx.IntegrationCase(streams=[oil | {"t_supply": 390, "t_target": 310}], dt_min=10))
    assert found.cold_utility == pytest.approx(2 * 3200 * 80)
    with pytest.raises(mx.InvalidInput, match="410 K is outside 300 to 400 K, the range of its cp_table"):
        mx.solve_exchanger(cooled(oil | {"kind": "hot", "t_in": 410, "t_out": 300}, 280))


def test_liquids_in_files(command, tmp_path):
    oil = {"name": "oil", "mass_flow": 1, "cp_table": [[0, "2 kJ/kg/K"], [400, 4000]], "t_supply": 100, "t_target": 20}
    _, found, _ = command("target", {"streams": [oil]}, "--dt-min", 5, "--temperature-unit", "degC", "--json")
    assert found["cold_utility"] == pytest.approx(80 * 2300)
    rows = "Stream,Fluid,Tin (K),Tout (K),Flow (kg/s),Pressure (bar)\noil,Therminol 66,500,400,1,3\n"
    (tmp_path / "table.csv").write_text(rows)
    wanted = quad(lambda t: PropsSI("C", "T", t, "P", 101325, "INCOMP::T66"), 400, 500)[0]
    assert command("target", tmp_path / "table.csv", "--dt-min", 5, "--json")[1]["cold_utility"] == pytest.approx(
        wanted
    )


@pytest.mark.parametrize(
    ("stream", "eos", "words"),
    [
        (hot({"water": 1}, 3, 290, 280), "PR", ["has water from 280.0 to 290.0 K", "use eos coolprop"]),
        (hot({"ethanol": 1, "water": 1}, 1, 380, 300), "PR", ["liquid ethanol", "too polar", "use eos activity"]),
        (hot({"methane": 0.98, "CO2": 0.02}, 50, 250, 120), "PR", ["more carbon dioxide", "freeze"]),
        (hot({"methane": 1, "CO2": 0.01724}, 30, 250, 176.73), "PR", ["more carbon dioxide"]),  # only while it boils
        (hot({"methane": 0.9999, "benzene": 1e-4}, 50, 250, 120), "PR", ["more benzene", "freeze"]),
        (hot({"helium": 1}, 10, 80, 8), "SRK", ["helium from 8.0 to 80.0 K"]),
        (hot({"hydrogen": 1}, 20, 120, 40), "PR", ["hydrogen from 40.0 to 120.0 K"]),
        (hot({"CO2": 1}, 80, 380, 298), "PR", ["critical point of carbon dioxide"]),
        (hot({"n-hexane": 1, "water": 1}, 5, 350, 300), "ideal", ["hardly mix"]),
        (hot({"n-heptane": 1, "water": 1}, 5, 350, 300), "coolprop", ["hardly mix"]),
        (hot(LNG, 50, 290, 115), "PR", []),
        (hot(LNG | {"CO2": 5e-5}, 50, 250, 115), "SRK", []),  # the usual limit for LNG
    ],
)
def test_warnings_name_the_stream_and_the_temperature(stream, eos, words):
    given = {key: entry for key, entry in stream.items() if key not in ("t_in", "t_out")}
    case = mx.IntegrationCase(
        streams=[given | {"t_supply": stream["t_in"], "t_target": stream["t_out"]}], dt_min=1, eos=eos
    )
    text = " ".join(warnings := mx.target(case).warnings)
    assert all(word in text for word in words) and bool(words) == bool(warnings)
    assert all(warning.startswith("Stream 'hot'") and " K" in warning for warning in warnings)


@pytest.mark.parametrize(("ppm", "bar"), [(400, 1), (3000, 1)])
def test_frost_forms_where_the_vapour_pressure_of_ice_says(ppm, bar):
    air = {"name": "air", "composition": {"nitrogen": 1, "water": 1e-6 * ppm}, "pressure": 1e5 * bar, "mass_flow": 1}
    (warning,) = mx.target(mx.IntegrationCase(streams=[air | {"t_supply": 300, "t_target": 220}], dt_min=1)).warnings
    frost = float(warning.split("below ")[1].split(" K")[0])
    assert frost == pytest.approx(
        HAPropsSI("D", "T", 300, "P", 1e5 * bar, "Y", 1e-6 * ppm), abs=4
    )  # the cubic's water is a little too involatile


def test_water_that_would_freeze_on_its_reference_equation_is_refused():
    gas = {"name": "gas", "kind": "cold", "t_in": 200, "t_out": 250, "cp": 3e3}
    with pytest.raises(mx.Infeasible):
        mx.solve_exchanger(mx.ExchangerCase(streams=[hot({"water": 1}, 3, 280), gas]))
    with pytest.raises(mx.InvalidInput, match="below which it freezes"):
        mx.solve_exchanger(cooled(hot({"water": 1}, 3, 290, 254), 200, eos=None))


def test_warnings_reach_sweeps_and_unused_kij_is_one():
    case = cooled(hot({"water": 1}, 3, 290, 280), 200, kij={"water": {"methane": 0.5}})
    table = mx.sweep(case, {"streams.hot.t_out": [280, 260]})
    assert table.status.tolist() == ["solved", "infeasible"] and "freeze" in table.message[1]
    assert "kij is not used" in table.attrs["warnings"][0]


@pytest.mark.parametrize("seed", [0, 5, 10, 15])
def test_random_fluids(seed):
    assert random_fluids.trial(seed)[3:5] == ("solved", "")
