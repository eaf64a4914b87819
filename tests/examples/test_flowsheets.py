import json
import runpy
import sys
from pathlib import Path

import idaes.core  # noqa: F401  (its log handlers keep the first stdout that they see, which `capfd` would close)
import pytest
from reference import flash, isobar, rate

from mshx_eo import NotConverged, patch_idaes

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def example(monkeypatch):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        return runpy.run_path(str(EXAMPLES / name), run_name="__main__")

    return run


def rerated(design, gas):
    """Power, approach and UA of a PRICO design, by flashes."""
    mix = {name: z for name, z in design["composition"].items() if z > 1e-9}
    streams = []
    for composition, flow, pressure in ((gas, 1000, 55e5), (mix, design["refrigerant_flow"], design["p_high"])):
        table = isobar({"composition": composition, "pressure": pressure}, "SRK", 117, 299, points=32)
        mass = flow * flash(composition, T=300, P=1e5).MW() / 1e3
        streams.append((table, mass, table.enthalpy(298.15), table.enthalpy(118.15)))
    _, mass, _, start = streams[1]
    end = start + sum(flow * (a - b) for _, flow, a, b in streams) / mass
    low = isobar({"composition": mix, "pressure": design["p_low"]}, "SRK", 105, 299, points=32)
    _, approach, ua = rate([*streams, (low, mass, start, end)])
    suction = flash(mix, "SRK", T=float(low.temperature(end)), P=design["p_low"])
    rise = flash(mix, "SRK", S=suction.S(), P=design["p_high"]).H() - suction.H()
    return design["refrigerant_flow"] * rise / 0.8, approach, ua


def test_prico(example, capfd):
    gas = example("prico.py", "--json")["GAS"]
    design = json.loads(capfd.readouterr().out)
    power, approach, _ = rerated(design, gas)
    assert design["power"] == pytest.approx(power, rel=1e-3)
    assert approach > 1.18 and power < 15.32e6  # SLSQP around dense flashes reaches 15.291 MW


def test_prico_with_a_ua_limit(example, capfd):
    gas = example("prico.py", "--json", "--ua", "15e6")["GAS"]
    design = json.loads(capfd.readouterr().out)
    power, _, ua = rerated(design, gas)
    assert (design["power"], 15e6) == pytest.approx((power, ua), rel=4e-3)


@pytest.fixture
def start_prico():
    def start(flow, amounts, p_low, p_high):
        prico = runpy.run_path(str(EXAMPLES / "prico.py"))
        model = prico["build"]()
        prico["initialize"](model.fs, flow, dict(zip(prico["GAS"], amounts)), p_low, p_high)
        return prico, model

    with patch_idaes():
        yield start


def test_prico_is_optimised_from_a_refrigerant_with_two_liquids(start_prico, caplog):
    prico, model = start_prico(2353, [0.401, 0.141, 0.068, 0.088, 0.302], 4.32e5, 27.3e5)
    assert "only a start" in caplog.text and "from its stable state" in caplog.text
    with pytest.raises(NotConverged, match="from its stable state"):
        model.fs.exchanger.result()
    power, approach, _ = rerated(prico["design"](model.fs, prico["optimise"](model)), prico["GAS"])
    assert approach > 1.18 and power < 15.32e6


def test_a_start_whose_inner_equations_cannot_hold_has_balanced_outlets(start_prico, caplog):
    flow, amounts, p_low, p_high = 4262, [0.416, 0.151, 0.044, 0.038, 0.351], 4.81e5, 27.4e5
    prico, model = start_prico(flow, amounts, p_low, p_high)
    assert "inner equations do not hold" in caplog.text
    gas, mix, suction = prico["GAS"], dict(zip(prico["GAS"], amounts)), model.fs.exchanger.low_outlet.temperature[0]
    given = 1000 * (flash(gas, "SRK", T=298.15, P=55e5).H() - flash(gas, "SRK", T=118.15, P=55e5).H())
    taken = flow * (flash(mix, "SRK", T=suction.value, P=p_low).H() - flash(mix, "SRK", T=298.15, P=p_high).H())
    assert taken == pytest.approx(given, rel=1e-3)


def test_nitrogen_expander(example):
    found = example("nitrogen_expander.py")
    fs, nitrogen = found["model"].fs, {"nitrogen": 1}
    assert [result.min_approach for result in found["results"].values()] == pytest.approx([3, 3], abs=0.011)
    # The first law round the nitrogen loop, with flashed end states.
    ends = [
        flash(nitrogen, T=p.temperature[0].value, P=p.pressure[0].value).H()
        for p in (fs.warm.high_inlet, fs.warm.low_outlet)
    ]
    removed = sum(result.stream("gas").duty for result in found["results"].values())
    taken = fs.warm.high_inlet.flow_mol[0].value * (ends[1] - ends[0]) - fs.expander.work_mechanical[0].value
    assert taken == pytest.approx(removed, rel=1e-4)


def test_embedding(example):
    assert example("embedding.py")["result"].stream("feed").t_out == pytest.approx(420 - 10, abs=0.01)


def test_optimising_together_beats_integrating_afterwards(example):
    found = example("integrated_compression.py")
    (afterwards, _), (together, _) = found["outcomes"].values()
    assert together < 0.99 * afterwards
    block = found["model"].fs.network
    exact = block.exact_cost()
    assert block.utility_load["steam"].value == pytest.approx(exact.hot_utility, abs=1e-3 * block.typical_duty())
    assert block.area.value == pytest.approx(exact.area, rel=0.02)
