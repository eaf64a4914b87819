"""The model that a stream gets with no eos, and what is refused."""

import re

import pytest
from cooling import cooled, duty
from CoolProp.CoolProp import HAPropsSI, PropsSI
from real_reference import three_phase_flash

import mshx_eo as mx

GAS = {"nitrogen": 0.02, "methane": 0.9, "ethane": 0.055, "propane": 0.025}
MIXED = {"nitrogen": 0.1, "methane": 0.3, "ethylene": 0.3, "propane": 0.15, "isopentane": 0.15}
SPIRIT = {"ethanol": 0.4, "water": 0.6}


@pytest.mark.parametrize(
    ("stream", "eos"),
    [
        (("propane", 10, 350, 290), "coolprop"),
        (("parahydrogen", 20, 45, 23), "coolprop"),
        ((GAS, 55, 295, 200), "coolprop"),
        ((GAS | {"water": 1e-4}, 60, 300, 200), "coolprop"),  # without its water, which the reference cannot have
        ((GAS | {"iC4": 0.008, "iC5": 0.005, "water": 0.003}, 66, 380, 290), "coolprop"),
        (("R454B", 20, 350, 300), "coolprop"),
        (("CO2", 1, 300, 200), "PR"),  # a gas below its triple point, where the reference ends
        (("R401A", 12, 348, 305), "PR"),  # two of its pairs are not fitted
        ((MIXED, 25, 300, 120), "PR"),
        (({"isobutane": 0.3, "n-decane": 0.7}, 10, 480, 400), "PR"),  # the reference mixes these poorly
        (({"methane": 0.5, "n-heptane": 0.4, "water": 0.1}, 40, 450, 310), "PR"),  # and water with heptane
        (("styrene", 3, 400, 300), "activity"),  # Peng-Robinson misses its heat capacity
        (("water", 3, 290, 273.15), "activity"),
        ((SPIRIT, 1, 380, 300), "activity"),
        (({"air": 0.9, "acetone": 0.1}, 1, 350, 250), "activity"),
    ],
)
def test_the_model_follows_from_the_components_and_the_range(stream, eos):
    assert cooled(*stream).fluids[0].eos == eos


def test_humid_air_past_its_dew_point():
    ratio = 0.015
    ends = HAPropsSI("H", "T", 305, "P", 1e5, "W", ratio), HAPropsSI("H", "T", 284, "P", 1e5, "R", 1)
    drained = (ratio - HAPropsSI("W", "T", 284, "P", 1e5, "R", 1)) * PropsSI("H", "T", 284, "P", 1e5, "Water")
    found = duty({"air": 1, "water": ratio}, 1, 305, 284, composition_basis="mass", mass_flow=1 + ratio)
    assert found == pytest.approx(ends[0] - ends[1] - drained, rel=0.005)


def test_every_command_takes_one_model_and_shows_it(command, tmp_path):
    spirit = {"name": "spirit", "composition": {"C2H5OH": 0.4, "H2O": 0.6}, "pressure": 1e5, "mass_flow": 1}
    water = {"name": "water", "cp": 1e5}
    streams = [spirit | {"t_supply": 380, "t_target": 320}, water | {"t_supply": 290, "t_target": 300}]
    plant = {"streams": streams, "dt_min": 10}
    unit = {"streams": [spirit | {"kind": "hot", "t_in": 380, "t_out": 320}, water | {"kind": "cold", "t_in": 290}]}
    runs = [
        ("exchanger", unit),
        ("target", plant),
        ("supertarget", plant),
        ("synthesize", plant, "--method", "pinch"),
        ("sensitivity", plant, "--wrt", "dt_min"),
        ("sweep", plant, "--vary", "dt_min=5:10:2"),
    ]
    substances = [{"name": "ethanol", "cas": "64-17-5", "mole_fraction": 0.4}]
    substances += [{"name": "water", "cas": "7732-18-5", "mole_fraction": 0.6}]
    for words in runs:
        (fluid,) = command(*words, "--json")[1]["fluids"]
        assert (fluid["stream"], fluid["eos"], fluid["substances"]) == ("spirit", "activity", substances)
    _, shown, _ = command("target", plant, "--report", tmp_path / "report.html")
    assert all("64-17-5" in text and "NRTL" in text for text in (shown, (tmp_path / "report.html").read_text()))
    assert command(*runs[0], "--json")[1]["duty"] == pytest.approx(duty(SPIRIT, 1, 380, 320, mass_flow=1), rel=1e-6)


def test_a_sweep_says_where_the_model_changes():
    gas = {"name": "gas", "composition": {"CO2": 1}, "pressure": 1e5, "mass_flow": 1, "t_supply": 300, "t_target": 250}
    table = mx.sweep(mx.IntegrationCase(streams=[gas], dt_min=1), {"streams.gas.t_target": [240, 200]})
    assert table.message.tolist() == ["", "Stream 'gas' has another model here: Peng-Robinson."]


def test_an_outlet_that_is_not_given_may_go_past_the_reference():
    gas = {"name": "gas", "kind": "hot", "composition": GAS | {"water": 1e-4}, "pressure": 20e5, "mass_flow": 1}
    streams = [gas | {"t_in": 290}, {"name": "cold", "kind": "cold", "cp": 1e4, "t_in": 215}]
    assert mx.solve_exchanger(mx.ExchangerCase(streams=streams, min_approach=5)).streams[0].t_out == pytest.approx(220)


@pytest.mark.parametrize(
    ("stream", "cause"),
    [
        (({"ammonia": 0.3, "water": 0.7}, 10, 450, 310), "how they mix"),
        (({"formaldehyde": 0.2, "water": 0.8}, 2, 360, 310), "how they mix"),
        (({"MEA": 0.11, "water": 0.86, "CO2": 0.03}, 2, 380, 320), "react"),
        ((SPIRIT, 50, 560, 350), "too dense"),
        (("hydrogen fluoride", 1, 350, 300), "molecules of its vapour join"),
        (("propylene carbonate", 1, 330, 290), "data are lacking or disagree"),
        ((MIXED, 45, 170, 120), "Peng-Robinson misses"),
        # CoolProp's cp of this liquid at 118 K is 51 J/mol/K, where its components have about 80.
        (({"nitrogen": 0.06, "methane": 0.23, "ethane": 0.38, "n-butane": 0.33}, 40, 145, 118), "too cold for the ref"),
        (({"CO2": 0.97, "nitrogen": 0.02, "SO2": 0.01}, 85, 380, 298), "Peng-Robinson misses"),
        (({"air": 0.99, "water": 0.01}, 1, 295, 250), "solid water"),
    ],
)
def test_with_no_good_model_it_names_an_eos_that_gives_an_estimate(stream, cause):
    with pytest.raises(mx.InvalidInput, match=f"stream 's'.*good to 3%.*{cause}") as refusal:
        cooled(*stream)
    named = re.findall(r'"(\w+)"', str(refusal.value))
    assert named and all(duty(*stream, eos) > 0 for eos in named)


@pytest.mark.parametrize(
    ("stream", "eos"),
    [
        (("phenol", 1, 400, 350), "coolprop"),
        (("parahydrogen", 20, 45, 23), "PR"),
        (({"water": 0.5, "ethanol": 0.5}, 1, 380, 300), "SRK"),
        (({"water": 0.5, "n-heptane": 0.5}, 5, 350, 300), "coolprop"),
        (({"isobutane": 0.3, "n-decane": 0.7}, 10, 480, 400), "coolprop"),
        (({"water": 0.5, "methane": 0.5}, 5, 450, 300), "PR"),
        (("helium", 10, 80, 8), "PR"),
    ],
)
def test_the_eos_that_a_message_advises_takes_the_stream(stream, eos):
    try:
        text = " ".join(cooled(*stream, eos).warnings)
    except mx.InvalidInput as refusal:
        text = str(refusal)
    advised = re.findall(r"use eos (\w+)", text)
    assert advised and eos not in advised and all(duty(*stream, own) > 0 for own in advised)


@pytest.mark.parametrize("eos", [None, "PR", "SRK", "ideal", "activity", "coolprop"])
def test_a_pure_liquid_below_its_melting_point_is_refused(eos):
    with pytest.raises(mx.Refusal, match="freeze"):
        cooled("benzene", 2, 320, 250, eos)
    hot = {"name": "h", "kind": "hot", "composition": {"benzene": 1}, "pressure": 2e5, "mass_flow": 1, "t_in": 320}
    with pytest.raises(mx.Refusal):
        mx.solve_exchanger(
            mx.ExchangerCase(streams=[hot, {"name": "c", "kind": "cold", "cp": 1e4, "t_in": 240}], eos=eos, ua=5e3)
        )


def test_a_nearly_pure_liquid_freezes_too_and_a_supposed_melting_point_is_no_bar():
    with pytest.raises(mx.Infeasible, match="solid benzene"):
        cooled({"benzene": 0.999, "toluene": 0.001}, 2, 320, 250, "PR")
    assert duty("isobutane", 2, 150, 116, "PR") > 0  # its triple point is 113.7 K, and the database says 124.2


@pytest.mark.parametrize(
    "stream",
    [
        ("Therminol 66", 0.5, 640, 500),
        ("ethylene glycol 30%", 0.3, 370, 330),
        ("Syltherm XLT", 1, 520, 400),
        ("INCOMP::DowJ2", 1, 520, 400),
        ("INCOMP::Acetone", 1, 340, 300),
    ],
)
def test_an_oil_or_a_brine_that_would_boil_is_refused(stream):
    with pytest.raises(mx.Infeasible, match="would boil"):
        cooled(*stream, mass_flow=1)


@pytest.mark.parametrize(
    ("stream", "eos"),
    [
        (("n-butane", 1, 1800, 1000), "PR"),
        (("R1234yf", 1, 1200, 400), "PR"),
        (("phenol", 80, 800, 400), "activity"),
    ],
)
def test_a_model_is_not_used_past_its_end(stream, eos):
    with pytest.raises(mx.InvalidInput, match="ends"):
        cooled(*stream, eos)


def test_one_kij_leaves_the_others_at_their_defaults():
    sour, given = {"CO2": 0.5, "ethane": 0.5}, {"water": {"ethane": 0.4}}

    def by_thermo(k):
        hot, cold = (three_phase_flash(sour, "PR", {"CO2": {"ethane": k}}, T=t, P=20e5).H() for t in (300, 255))
        return pytest.approx(hot - cold, rel=1e-5)

    assert duty(sour, 20, 300, 255, "PR", given) == by_thermo(0.13)  # ChemSep's
    assert duty(sour, 20, 300, 255, "PR", {}) == by_thermo(0.0)
    assert duty(sour, 20, 300, 255, None, {"CO2": {"C2": 0.05}}) == by_thermo(0.05)  # which asks for a cubic


def test_water_stays_out_of_oil_by_default():
    wet, kij = {"methane": 0.3, "n-hexane": 0.68, "water": 0.02}, {"water": {"methane": 0.5, "n-hexane": 0.5}}
    hot, cold = (three_phase_flash(wet, "PR", kij, T=t, P=30e5).H() for t in (400, 300))
    assert duty(wet, 30, 400, 300, "PR") == pytest.approx(hot - cold, rel=1e-4)
