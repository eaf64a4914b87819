"""What an exchanger's solve says of itself: its report, and when it may be called infeasible."""

import gc
import pickle

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

import mshx_eo as mx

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


def test_cold_solves_leave_nothing_behind():
    def objects_after(solves):
        for _ in range(solves):
            mx.solve_exchanger(mx.ExchangerCase(**CASE))
        gc.collect()
        return len(gc.get_objects())

    settled = objects_after(8)
    assert objects_after(8) - settled < 200
