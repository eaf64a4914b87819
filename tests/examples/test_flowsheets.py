import json
import runpy
import sys
from pathlib import Path

import pytest
from reference import flash, isobar, rate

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
