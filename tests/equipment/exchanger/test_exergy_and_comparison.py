import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from matplotlib.figure import Figure
from reference import flash

import mshx_eo as mx

MODELS = Path(__file__).parents[3] / "models"
OIL = {"name": "oil", "kind": "hot", "cp": 2e3, "t_in": 400, "t_out": 330}
WATER = {"name": "water", "kind": "cold", "cp": 4e3, "t_in": 290}


def solve(*streams, **keys):
    return mx.solve_exchanger(mx.ExchangerCase(streams=streams, **keys))


@pytest.mark.parametrize("leak", [0, 2e4])
def test_exergy_of_constant_heat_capacities(leak):
    result, out = solve(OIL, WATER, heat_leak=leak, t_ambient="15 degC"), 290 + (14e4 + leak) / 4e3
    for found, ambient in ((result, 288.15), (pickle.loads(pickle.dumps(result)).at_ambient(310), 310)):
        gains = [cp * (b - a - ambient * math.log(b / a)) for cp, a, b in ((2e3, 400, 330), (4e3, 290, out))]
        assert [stream.exergy_change for stream in found.streams] == pytest.approx(gains)
        assert found.to_dict()["exergy_destroyed"] == pytest.approx(-sum(gains))
        assert found.exergy_curves().destroyed.iloc[[0, -1]].tolist() == pytest.approx([0, -sum(gains)])


@pytest.mark.parametrize("drop", [0, 3e5])
def test_exergy_of_real_fluids_is_that_of_their_entropies(drop):
    mix = {"propane": 0.5, "n-butane": 0.5}
    lpg = {
        "name": "lpg",
        "kind": "hot",
        "composition": mix,
        "pressure": 15e5,
        "mass_flow": 1,
        "t_in": 380,
        "t_out": 310,
    }
    water = WATER | {"cp": None, "composition": {"water": 1}, "eos": "coolprop", "pressure": 3e5, "mass_flow": 4}
    result = solve(lpg | {"pressure_drop": drop}, water, eos="PR", kij={})
    ends = flash(mix, T=380, P=15e5), flash(mix, T=310, P=15e5 - drop)
    given = np.diff([end.H_mass() - 298.15 * end.S_mass() for end in ends])[0]
    h, s = (PropsSI(key, "T", [290, result.streams[1].t_out], "P", 3e5, "Water") for key in "HS")
    wanted = [given, 4 * np.diff(h - 298.15 * s)[0]]
    assert [stream.exergy_change for stream in result.streams] == pytest.approx(wanted, abs=1e-5 * result.duty)
    curves = result.exergy_curves()
    area = np.trapezoid(curves.carnot_hot - curves.carnot_cold, curves.heat)
    assert area < 0.98 * result.exergy_destroyed if drop else area == pytest.approx(result.exergy_destroyed, rel=1e-4)
    assert np.diff(curves.destroyed).min() >= 0


def test_the_exergy_plot_shades_what_is_destroyed():
    result = solve(OIL, WATER)
    ax = mx.plot_exergy(result, Figure().subplots())
    assert ax.lines[0].get_ydata()[[0, -1]] == pytest.approx([1 - 298.15 / 330, 1 - 298.15 / 400])
    assert f"{result.exergy_destroyed / 1e3:.5g} kW" in ax.get_legend().get_texts()[-1].get_text()


def test_the_peng_robinson_design_crosses_on_the_reference_model(command):
    """CoolProp's own flashes give -2.47 K, and thermopack's GERG-2008 gives -2.46 K."""
    code, result, _ = command("exchanger", MODELS / "prico.toml", "--compare-eos", "coolprop", "--json")
    design, other = result["comparison"]["design"], result["comparison"]["coolprop"]
    assert (code, design["min_approach"], other["ua"]) == (0, result["min_approach"], None)
    assert other["min_approach"] == pytest.approx(-2.47, abs=0.02)
    assert any("On coolprop, the curves cross by 2.47 K" in text for text in result["warnings"])


def test_a_comparison_holds_vapour_fractions_and_frees_what_the_case_does(command):
    steam = {"name": "steam", "kind": "hot", "composition": {"water": 1}, "pressure": 5e5}
    case = {"eos": "PR", "streams": [steam | {"vapor_fraction_in": 1, "vapor_fraction_out": 0}, WATER | {"t_out": 390}]}
    table = mx.compare_eos(mx.ExchangerCase(**case)).loc["exchanger"]
    boils = PropsSI("T", "P", 5e5, "Q", 0, "Water")
    wanted = [boils - 390, 4e3 * math.log((boils - 290) / (boils - 390)), 4e5, boils, 390]
    assert table.coolprop.tolist() == pytest.approx(wanted, rel=1e-6)
    assert table.design["streams.steam.t_out"] == pytest.approx(flash({"water": 1}, P=5e5, VF=0).T)
    assert "Second opinion" in command("exchanger", case, "--compare-eos", "CoolProp")[1]


def test_a_comparison_refuses_what_it_cannot_rate():
    aniline = OIL | {"cp": None, "composition": {"aniline": 1}, "pressure": 3e5, "mass_flow": 1}
    for arguments, words in (
        ((mx.ExchangerCase(streams=[aniline, WATER]),), "stream 'oil': CoolProp has no fluid 'aniline'"),
        ((mx.ExchangerCase(streams=[OIL, WATER]), "gerg"), "no eos 'gerg'"),
        (("case.toml",), "needs an ExchangerCase"),
    ):
        with pytest.raises(mx.InvalidInput, match=words):
            mx.compare_eos(*arguments)
