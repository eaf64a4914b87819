import csv
import math
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from problems import FOUR, least_hot_utility

import mshx_eo as mx

CASE = mx.IntegrationCase(streams=FOUR, dt_min=10)
BALANCED = {
    "streams": [
        {"name": "H", "kind": "hot", "cp": 1e3, "t_in": 400},
        {"name": "=1+1", "kind": "cold", "cp": 1e3, "t_in": 300},
    ]
}


def assert_targets(table):
    assert table.hot_utility.tolist() == pytest.approx([least_hot_utility(CASE, x) for x in table.dt_min], abs=1e-3)


def test_a_grid_matches_the_effectiveness_formula():
    table = mx.sweep(mx.ExchangerCase(**BALANCED, ua=1e3), {"ua": [500, 2e3, 9e3], "streams.H.t_in": [350, 400]})
    expected = 1e3 * (table["streams.H.t_in"] - 300) * table.ua / (1e3 + table.ua)
    assert table.duty.tolist() == pytest.approx(expected.tolist(), rel=1e-4)
    assert table.ua.tolist() == [500, 500, 2e3, 2e3, 9e3, 9e3]


def test_a_bad_point_is_an_empty_row_with_its_reason():
    points = pd.DataFrame({"duty": [5e4, 2e5, -1, 8e4]}, index=list("abcd"))
    table = mx.sweep(mx.ExchangerCase(**BALANCED, duty=1e4), points)
    assert table.status.to_dict() == {"a": "solved", "b": "infeasible", "c": "invalid", "d": "solved"}
    assert table.ua.tolist() == pytest.approx([1e3, math.nan, math.nan, 4e3], rel=1e-3, nan_ok=True)
    assert table.message["b"] and table.message["c"]


def square_root():
    m = pyo.ConcreteModel()
    m.area, m.side = pyo.Param(initialize=1.0, mutable=True), pyo.Var(initialize=1, bounds=(0, None))
    m.square = pyo.Constraint(expr=m.side**2 == m.area)
    return m


def test_a_users_model():
    table = mx.sweep(square_root, {"area": [4, -1, 9]}, results=["side"])
    assert table.side.tolist() == pytest.approx([2, math.nan, 3], nan_ok=True)
    assert table.status[1] != "solved"
    with pytest.raises(mx.InvalidInput, match="no single component 'edge'"):
        mx.sweep(square_root, {"area": [4]}, results=["edge"])


KILLED = """
import os, signal, sys
import numpy as np
import mshx_eo as mx

def kill(done, _):
    if done == 5:
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

case = mx.IntegrationCase(streams={streams}, dt_min=10)
mx.sweep(case, dict(dt_min=np.linspace(5, 30, 12)), output=sys.argv[1], progress=kill)
"""


def test_a_killed_sweep_resumes_without_loss_or_repeats(tmp_path):
    path, points = tmp_path / "rows.csv", {"dt_min": np.linspace(5, 30, 12)}
    killed = subprocess.run([sys.executable, "-c", KILLED.format(streams=FOUR), path], capture_output=True)
    assert killed.returncode and not killed.stderr and len(pd.read_csv(path)) == 5
    path.write_bytes(path.read_bytes()[:-9])  # the last row was half written
    counts = []
    assert_targets(mx.sweep(CASE, points, output=path, progress=lambda done, _: counts.append(done)))
    assert counts == list(range(5, 13))
    assert sorted(pd.read_csv(path).point) == list(range(12))
    assert_targets(mx.sweep(CASE, points, output=path, progress=pytest.fail))

    kept = path.read_bytes()
    with pytest.raises(mx.InvalidInput, match="something other than this sweep"):
        mx.sweep(CASE.replace(streams=FOUR[:3]), points, output=path)
    assert path.read_bytes() == kept


def test_the_command_on_two_workers(command, tmp_path):
    flags = ["--vary", "dt_min=5 K:25 K:21", "--workers", 2, "--json", "--plot", tmp_path / "line.png"]
    code, out, _ = command("sweep", {"streams": FOUR, "dt_min": 10}, *flags)
    assert code == 0 and len(out["rows"]) == 21 and (tmp_path / "line.png").stat().st_size
    assert_targets(pd.DataFrame(out["rows"]))


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1+2", "@SUM"])
def test_no_text_in_the_output_is_a_formula(tmp_path, monkeypatch, name):
    def refuse(*_, **__):
        raise mx.InvalidInput(f"{name}\nis refused")

    def run():
        return mx.sweep(square_root, {"area": [-4]}, results=["side"], output=tmp_path / "rows.csv")

    monkeypatch.setattr("mshx_eo.flowsheet.optimise._solve_flowsheet.solve_flowsheet", refuse)
    run()
    _, row = csv.reader((tmp_path / "rows.csv").read_text().splitlines())
    assert row[1:4] == ["-4.0", "invalid", f"'{name} is refused"]  # a negative number stays a number
    assert run().message[0] == f"{name} is refused"


def test_too_many_points_are_refused_at_once():
    with pytest.raises(mx.InvalidInput, match="1,000,000 points"):
        mx.sweep(CASE, {"dt_min": range(2000), "streams.H2.cp": range(2000)})


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker():
    from distributed import Client, LocalCluster

    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill_once(done, _):
            if done > 20 and victims:
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

        points = {"dt_min": np.linspace(5, 30, 600)}
        table = mx.sweep(CASE, points, scheduler=cluster.scheduler_address, progress=kill_once)
        assert not victims
        assert_targets(table)

        case = mx.read_integration_case(Path(__file__).parents[2] / "models" / "synheat.toml")
        far, here = (mx.synthesize(case, effort=0.05, executor=e) for e in (client.get_executor(pure=False), None))
        assert far.total_annual_cost == pytest.approx(here.total_annual_cost, rel=1e-9)
