import json
import math
from pathlib import Path

import pytest
from problems import stream, utility

from mshx_eo import (
    IntegrationCase,
    InvalidInput,
    Network,
    load_network,
    reoptimise_network,
    save_network,
    verify_network,
)

SAVED = Path(__file__).with_name("network_v1.json")
STREAMS = [stream("H", 450, 350, 2e3), stream("A", 300, 330, 1e3), stream("B", 340, 400, 1e3)]
KEYS = {"dt_min": 10, "utilities": [utility("water", "cold", 290, 300, h=500, price="10 USD/kW/yr")]}
CASE = IntegrationCase(streams=STREAMS, cost={"exchanger": [100, 50, 1], "annual_factor": 1}, **KEYS)


def area(duty, a, b):
    return duty / 250 * math.log(a / b) / (a - b)


def edited(number, **changes):
    units = list(load_network(SAVED).units)
    units[number] = units[number].replace(**changes)
    return Network(units=units)


def test_a_version_1_file_by_hand():
    rated = verify_network(load_network(SAVED), CASE)
    assert [t for u in rated.exchangers for t in (u.t_hot_in, u.t_hot_out)] == pytest.approx(
        [450, 390, 450, 410, 405, 350]
    )
    total = area(3e4, 120, 90) + area(6e4, 50, 70) + area(1.1e5, 105, 60)
    assert (rated.area, rated.total_annual_cost) == pytest.approx((total, 300 + 50 * total + 1100))
    assert rated.feasible and rated.achieves_max_recovery and rated.heat_across_pinch == 0


def test_saving_round_trips(tmp_path):
    save_network(load_network(SAVED), tmp_path / "copy.json")
    assert load_network(tmp_path / "copy.json") == load_network(SAVED)
    (tmp_path / "later.json").write_text(json.dumps(json.loads(SAVED.read_text()) | {"version": 3}))
    with pytest.raises(InvalidInput, match="version 3"):
        load_network(tmp_path / "later.json")


@pytest.mark.parametrize(
    ("network", "keys", "words"),
    [
        (lambda: edited(1, hot_place={"stage": 0, "branch": 1, "fraction": 0.25}), {}, "approach of -10 K"),
        (lambda: edited(2, duty=1e5), {}, "H exchanges 190000 W of its 200000 W"),
        (lambda: edited(0), {"forbidden": [["A", "H"]]}, "forbidden"),
        (lambda: edited(0), {"max_units": 2}, "3 units"),
        (lambda: edited(0), {"required": [["hot utility", "B"]]}, "required match"),
        (lambda: edited(0), {"streams": [STREAMS[0] | {"split": False}, *STREAMS[1:]]}, "may not be"),
    ],
)
def test_faults_are_found(network, keys, words):
    rated = verify_network(network(), CASE.replace(**keys))
    assert not rated.feasible and words in rated.faults[0]


def test_a_cross_at_a_corner_is_found():
    boiling = {
        "name": "C",
        "t_supply": 300,
        "segments": [{"t_target": 380, "duty": 1e4}, {"t_target": 380, "duty": 9e4}],
    }
    unit = {"hot": "H", "cold": "C", "duty": 1e5, "hot_place": {"stage": 0}, "cold_place": {"stage": 0}}
    rated = verify_network(
        Network(units=[unit]), IntegrationCase(streams=[stream("H", 450, 350, 1e3), boiling], dt_min=10)
    )
    assert rated.min_approach == pytest.approx(360 - 380)


def test_heat_across_the_pinch():
    case = IntegrationCase(streams=[stream("H", 400, 300, 1e3), stream("C", 320, 420, 1e3)], dt_min=10)
    units = [{"hot": "H", "cold": "cold utility", "duty": 1e5, "hot_place": {"stage": 0}}]
    units += [{"hot": "hot utility", "cold": "C", "duty": 1e5, "cold_place": {"stage": 0}}]
    rated = verify_network(Network(units=units), case)
    assert (rated.feasible, rated.achieves_max_recovery, rated.heat_across_pinch) == (True, False, 7e4)


def test_impossible_topologies_are_refused():
    with pytest.raises(InvalidInput, match="more than 1"):
        verify_network(edited(0, hot_place={"stage": 0, "fraction": 0.5}), CASE)
    with pytest.raises(InvalidInput, match="unit 1 needs a cold_place"):
        verify_network(edited(0, cold_place=None), CASE)


def test_reoptimising_finds_the_best_split():
    def total(f):
        return area(3e4, 120, 150 - 15 / f) + area(6e4, 50, 110 - 30 / (1 - f)) + area(1.1e5, 105, 60)

    best = min(total(f / 1000) for f in range(151, 480) if f != 500)
    assert reoptimise_network(load_network(SAVED), CASE).area == pytest.approx(best, rel=1e-6)


def test_the_command(command, tmp_path):
    case = CASE.model_dump(exclude_none=True)
    assert command("verify", case, SAVED, "--reoptimise", "--save", tmp_path / "new.json")[0] == 0
    assert command("verify", case, tmp_path / "new.json", "--json")[1]["feasible"]
    code, result, _ = command("verify", case, SAVED, "--dt-min", "55", "--json")
    assert code == 3 and "unit 2" in result["message"]
