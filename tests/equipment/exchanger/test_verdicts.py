"""What an exchanger's solve says of itself: its report, and when it may be called infeasible."""

import gc
import pickle

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

import mshx_eo as mx
from mshx_eo.equipment.exchanger.case._build import problem_of_case
from mshx_eo.equipment.exchanger.start._proof import is_ruled_out
from mshx_eo.equipment.exchanger.start._unknowns import ScaledUnknowns

HOT = {"name": "h", "kind": "hot", "cp": 1e3, "t_in": 360}
COLD = {"name": "c", "kind": "cold", "cp": 1e3, "t_in": 300}
GAS = {"name": "h", "kind": "hot", "composition": {"nitrogen": 2, "methane": 1}, "pressure": 1e6, "mass_flow": 1}
CASE = {"streams": [GAS | {"t_in": 400}, COLD], "eos": "PR", "ua": 1e3}


@pytest.mark.parametrize(("options", "method"), [({}, "newton"), ({"methods": "ipopt"}, "ipopt")])
def test_a_result_names_the_method_that_found_it(options, method):
    result = mx.solve_exchanger(mx.ExchangerCase(streams=[HOT, COLD], ua=1e3), options=options)
    report = pickle.loads(pickle.dumps(result)).solver_report
    assert result.stream("h").t_out == pytest.approx(330) and (report.seconds > 0).all()
    assert report[["method", "outcome"]].values.tolist() == [
        ["start", "done"],
        [method, "converged"],
        ["check", "passed"],
    ]


def test_an_unknown_method_is_named():
    with pytest.raises(mx.InvalidInput, match="takes newton, sqp, ipopt, and not 'simplex'"):
        mx.solve_exchanger(mx.ExchangerCase(**CASE), options={"methods": "simplex"})


def test_the_report_is_in_the_json_of_an_answer_and_of_a_refusal(command, tmp_path):
    code, found, _ = command("exchanger", CASE, "--json", "--report", tmp_path / "r.html")
    assert code == 0 and list(found["solver_report"][-1]) == ["method", "iterations", "seconds", "outcome"]
    assert "Solver report" in (tmp_path / "r.html").read_text(encoding="utf-8")
    (tmp_path / "none.opt").write_text("max_iter 0")
    code, found, _ = command("exchanger", CASE, "--json", "--options", tmp_path / "none.opt")
    assert code == 4 and "Maximum number" in {row["method"]: row for row in found["solver_report"]}["ipopt"]["outcome"]


@pytest.mark.parametrize("seed", range(12))
def test_a_condenser_gives_back_its_pressure(seed):
    """The coolant's inlet is unknown too. The pinch is at the dew point, or else at the cold end."""
    dice = np.random.default_rng(seed)
    name = ("Propane", "Ammonia", "CO2", "Nitrogen")[seed % 4]
    boiling = dice.uniform(0.75, 0.93) * PropsSI("Tcrit", name)
    pressure, ends = PropsSI("P", "T", boiling, "Q", 0, name), (boiling + dice.uniform(1, 4), boiling - 1)
    inlet, outlet = (PropsSI("H", "T", t, "P", pressure, name) for t in ends)
    dew, t_out, cp = PropsSI("H", "P", pressure, "Q", 1, name), boiling - dice.uniform(2, 9), (inlet - outlet) / 12
    fluid = {"name": "f", "kind": "hot", "composition": {name: 1}, "eos": "coolprop", "mass_flow": 1}
    streams = [fluid | {"t_in": ends[0], "t_out": ends[1]}, {"name": "w", "kind": "cold", "cp": cp, "t_out": t_out}]
    result = mx.solve_exchanger(mx.ExchangerCase(streams=streams, min_approach=boiling - t_out + (inlet - dew) / cp))
    assert (result.stream("f").pressure_in, result.stream("w").t_in) == pytest.approx((pressure, t_out - 12), rel=1e-3)


def evaporator(**keys):
    fluid = {"name": "f", "kind": "cold", "composition": {"propane": 1}, "eos": "coolprop"}
    brine = {"name": "b", "kind": "hot", "cp": 1e4, "t_in": 280, "t_out": 270}
    return mx.ExchangerCase(streams=[fluid | keys.pop("fluid"), brine], **keys)


def test_a_scan_of_pressures_proves_nothing():
    """Propane cannot boil 190 K below this brine, but only a search says so."""
    with pytest.raises(mx.NotConverged, match=r"though one may exist|solver stopped"):
        mx.solve_exchanger(evaporator(fluid={"vapor_fraction_in": 0.2, "superheat_out": 1}, min_approach=190))


def test_given_temperatures_prove_it_for_any_pressure():
    with pytest.raises(mx.Infeasible, match="at most 4 K, whatever the unknowns are"):
        mx.solve_exchanger(evaporator(fluid={"vapor_fraction_in": 0.2, "t_out": 276}, min_approach=5))


@pytest.mark.slow
def test_cold_solves_leave_nothing_behind():
    def objects_after(solves):
        for _ in range(solves):
            mx.solve_exchanger(mx.ExchangerCase(**CASE))
        gc.collect()
        return len(gc.get_objects())

    settled = objects_after(8)
    assert objects_after(8) - settled < 200


def linear_exchanger(seed):
    """Straight streams that balance, with two of their numbers left out. Its approach and UA come from a fine grid."""
    dice = np.random.default_rng(seed)
    is_cocurrent, leak = seed % 3 == 0, 5e3 * (seed % 5 == 0)
    hot, cold = dice.uniform(380, 450, (2, 1)) - [0, 1] * dice.uniform(10, 40, (2, 1)), dice.uniform(280, 310, (2, 1))
    cold = cold + [0, 1] * dice.uniform(5, 25, (2, 1))
    given, taken = 1e5 * dice.dirichlet([2, 2]), (1e5 + leak) * dice.dirichlet([2, 2])
    streams, sides, progress = [], [], np.linspace(0, 1, 200_001)
    for kind, ends, duties in (("hot", hot, given), ("cold", cold, taken)):
        streams += [
            {"name": f"{kind}{i}", "kind": kind, "t_in": a, "t_out": b, "cp": q / abs(a - b)}
            for i, ((a, b), q) in enumerate(zip(ends, duties))
        ]
        t = np.sort(ends.ravel())
        below = sum(q * np.clip((t - min(own)) / np.ptp(own), 0, 1) for own, q in zip(ends, duties))
        sides.append(np.interp(progress, below / below[-1], t))
    difference = sides[0] - (sides[1][::-1] if is_cocurrent else sides[1])
    unknowns = [("0 t_out", "2 t_out", "3 t_out"), ("0 t_out", "2 t_out", "2 cp"), ("0 cp", "1 t_out", "3 cp")][
        seed // 3 % 3
    ]
    for place, key in map(str.split, unknowns):
        del streams[int(place)][key]
    keys = {"streams": streams, "arrangement": "cocurrent" if is_cocurrent else "counter", "heat_leak": leak}
    return keys, difference.min(), 1e5 * np.mean(1 / difference)


def is_proven_infeasible(**keys):
    return is_ruled_out(ScaledUnknowns(problem_of_case(mx.ExchangerCase(**keys))))


@pytest.mark.parametrize("seed", range(27))
def test_an_exchanger_that_exists_is_never_ruled_out(seed):
    """No mean difference can exceed that of the inlets, nor fall below the approach, so the last two cannot exist."""
    keys, approach, ua = linear_exchanger(seed)
    assert not is_proven_infeasible(**keys, min_approach=approach, ua=ua)
    assert is_proven_infeasible(**keys, min_approach=171, ua=ua)
    known = next(s["cp"] * abs(s["t_in"] - s["t_out"]) for s in keys["streams"] if {"cp", "t_out"} <= s.keys())
    assert is_proven_infeasible(**keys, min_approach=approach, ua=known / 200)


@pytest.mark.parametrize(("approach", "exists"), [(2.40, True), (2.55, False)])
def test_the_bounds_resolve_a_tenth_of_a_kelvin(approach, exists):
    """The hot end is widest when both cold streams leave equally hot: by 100 - 120 kW / 1.23 kW/K, or 2.44 K."""
    streams = [HOT | {"t_in": 400, "t_out": 370, "cp": 4e3}, COLD | {"cp": 700}, COLD | {"name": "d", "cp": 530}]
    assert is_proven_infeasible(streams=streams, min_approach=approach) != exists


def test_a_scan_that_misses_the_answer_is_no_proof(monkeypatch):
    """The optimiser may take no step, and the scan sees only the two ends of the range."""
    monkeypatch.setattr("mshx_eo.equipment.exchanger.start._scan.grid", lambda intervals: [1e-3, 1 - 1e-3])
    streams = [HOT | {"t_in": 400, "t_out": 370, "cp": 4e3}, COLD | {"cp": 1400}, COLD | {"name": "d", "cp": 1060}]
    with pytest.raises(mx.NotConverged, match="though one may exist"):
        mx.solve_exchanger(mx.ExchangerCase(streams=streams, min_approach=50), options={"max_iter": 0})


def test_a_flash_that_fails_is_no_limit_on_the_duty(monkeypatch):
    def reach(fluid, temperature, pressure):
        if temperature < 330:
            raise mx.NotConverged("the flash failed")
        return fluid.at_given(temperature, pressure)

    monkeypatch.setattr("mshx_eo.equipment.exchanger.start._unknowns.reach", reach)
    streams = [HOT, HOT | {"name": "g", "cp": 10}, COLD | {"t_out": 350}]
    with pytest.raises(mx.NotConverged, match="can exchange at most"):
        mx.solve_exchanger(mx.ExchangerCase(streams=streams, min_approach=5))
