import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
HOT = {"name": "[bold]oil\x1b[2J", "kind": "hot", "cp": "1 kW/K", "t_in": "212 degF", "t_out": "122 degF"}
COLD = {"name": "water", "kind": "cold", "cp": 2000, "t_in": 293.15}


def test_json_is_si(command):
    code, result, _ = command("exchanger", {"streams": [HOT, COLD]}, "--json")
    assert (code, result["status"]) == (0, "solved")
    assert (result["duty"], result["min_approach"], result["streams"][1]["t_out"]) == pytest.approx((5e4, 30, 318.15))


def test_the_table_is_in_the_cases_units_and_names_stay_text(command):
    _, out, _ = command("exchanger", {"streams": [HOT, COLD]})
    assert "[degF]" in out and " 113 " in out and "[bold]oil" in out and "\x1b" not in out


@pytest.mark.parametrize(
    ("arguments", "code", "status"),
    [
        (["missing.toml"], 2, "invalid"),
        ([{"streams": [HOT, COLD]}, "--no-such-flag"], 2, "invalid"),
        ([{"streams": [HOT, COLD], "ua": 5}], 2, "invalid"),
        ([{"streams": [HOT, COLD | {"cp": 100}]}], 3, "infeasible"),
    ],
)
def test_refusals(command, arguments, code, status):
    got, result, _ = command("exchanger", *arguments, "--json")
    assert (got, result["status"]) == (code, status)
    assert command("exchanger", *arguments) == (code, "", f"{status}: {result['message']}\n".replace("\x1b", "\ufffd"))


def test_option_files(command, tmp_path):
    gas = {"name": "gas", "kind": "hot", "composition": {"N2": 1}, "pressure": 1e6, "mass_flow": 1, "t_in": 400}
    case = {"streams": [gas, COLD], "ua": 900}
    (tmp_path / "none.opt").write_text("max_iter 0\n")
    assert command("exchanger", case, "--json", "--options", tmp_path / "none.opt")[0] == 4
    for path in (ROOT / "solvers").glob("*.opt"):
        assert command("exchanger", case, "--json", "--options", path)[0] == 0


def test_the_solvers_log_stays_off_standard_output(tmp_path):
    (tmp_path / "case.json").write_text(json.dumps({"streams": [HOT, COLD]}))
    words = ["exchanger", tmp_path / "case.json", "--json", "--options", ROOT / "solvers" / "ipopt_log.opt"]
    done = subprocess.run([sys.executable, "-m", "mshx_eo", *words], capture_output=True, text=True)
    assert json.loads(done.stdout)["status"] == "solved" and "Optimal Solution Found" in done.stderr


def test_importing_registers_the_solver_and_loads_nothing_heavy():
    script = (
        "import sys, mshx_eo, pyomo.opt;"
        "print('mshx_ipopt' in pyomo.opt.SolverFactory, {'idaes', 'casadi', 'thermo', 'pandas'} & sys.modules.keys())"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "True set()\n"
