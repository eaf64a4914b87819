"""Reports from Python, and what an output may replace."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest
from existing import crude_train, pair, plant, unit
from problems import FOUR
from sheets import water_exchanger

import mshx_eo as mx

CASE = mx.IntegrationCase(streams=FOUR, dt_min=10)
FILE = Path(__file__).parents[2] / "models" / "four_streams.toml"
EXCHANGER = mx.ExchangerCase(
    streams=[
        {"name": "H", "kind": "hot", "t_in": 400, "cp": 1e3},
        {"name": "C", "kind": "cold", "t_in": 300, "cp": 1e3},
    ],
    ua=1e3,
)
PLANT = plant(pair(), [unit("E", "H", "C", 0, 0, area=6, t_cold_out=360)])


def flowsheet():
    m, fs = water_exchanger()
    fs.unit.duty.fix(1e5)
    return mx.solve_flowsheet(m)


# Each with a text, or a figure in kW, that its report must hold.
RESULTS = {
    "exchanger": (lambda: mx.solve_exchanger(EXCHANGER), 50),
    "pickled exchanger": (lambda: pickle.loads(pickle.dumps(mx.solve_exchanger(EXCHANGER))), 50),
    "flowsheet": (flowsheet, 100),
    "targets": (lambda: mx.target(CASE), 20),
    "cost targets": (lambda: mx.cost_target(CASE), 60),
    "supertarget": (lambda: mx.supertarget(CASE), 60),
    "network": (lambda: mx.synthesize(CASE, method="pinch"), 60),
    "infeasible network": (lambda: mx.verify_network(mx.Network(units=[]), CASE), "This network is infeasible"),
    "rating": (lambda: mx.rate_plant(PLANT), 180),
    "retrofit": (lambda: mx.retrofit(PLANT, effort=0.01, max_changes=1), "Net annual saving"),
    "cleaning": (lambda: mx.rank_cleaning(crude_train([1e-3] * 10)), "Saving [USD/yr]"),
    "sensitivity": (lambda: mx.sensitivity(CASE, ["dt_min"]), "With respect to"),
    "sweep": (lambda: mx.sweep(CASE, {"dt_min": [10, 20]}), 20),
    "any table": (lambda: mx.cost_table(CASE, [10]), 20e3),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_any_result_becomes_a_page_and_a_workbook(kind, tmp_path):
    make, wanted = RESULTS[kind]
    result = make()
    for name in ("r.html", "r.xlsx"):
        mx.write_report(result, tmp_path / name, title="<b>Ours")
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "r.xlsx") for row in sheet.values for cell in row]
    assert any(wanted in str(cell) if isinstance(wanted, str) else cell == pytest.approx(wanted) for cell in cells)
    assert "<h1>&lt;b&gt;Ours</h1>" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("result", "name", "cause"), [(CASE, "r.html", "needs a result"), (None, "r.pdf", "html or")])
def test_what_is_no_report_is_refused(result, name, cause, tmp_path):
    with pytest.raises(mx.InvalidInput, match=cause):
        mx.write_report(result, tmp_path / name)
    assert not list(tmp_path.iterdir())


OUTPUTS = [
    ("--report", "a.xlsx"),
    ("--report", "a.html"),
    ("--save", "a.json"),
    *(("--plot", f"a.{x}") for x in ("png", "svg", "pdf")),
]


@pytest.mark.parametrize(("flag", "name"), OUTPUTS)
def test_an_output_replaces_only_an_earlier_one_and_keeps_its_mode_and_links(command, tmp_path, flag, name):
    def write(path):
        return command("synthesize", FILE, "--method", "pinch", flag, path)[0]

    (real := tmp_path / name).write_text("a year of work")
    assert write(real) == 2 and real.read_text() == "a year of work"
    real.unlink()
    assert write(real) == 0
    real.chmod(0o640)
    (soft := tmp_path / f"soft-{name}").symlink_to(name)
    assert write(soft) == 0 and soft.is_symlink() and real.stat().st_mode & 0o777 == 0o640
    (hard := tmp_path / f"hard-{name}").hardlink_to(real)
    assert write(hard) == 0 and hard.samefile(real) and not list(tmp_path.glob(".draft*"))


def test_a_workbook_that_began_as_a_report_is_the_users_once_it_is_edited(tmp_path):
    mx.write_report(mx.target(CASE), path := tmp_path / "r.xlsx")
    (book := openpyxl.load_workbook(path)).create_sheet("My notes")
    book.save(path)
    with pytest.raises(mx.InvalidInput, match="name another file"):
        mx.write_report(mx.target(CASE), path)


def test_a_network_is_written_in_the_newest_version(tmp_path):
    network = mx.synthesize(CASE, method="pinch").network
    mx.save_network(network, path := tmp_path / "n.json")
    assert json.loads(path.read_text())["version"] == 2 and mx.load_network(path) == network


def test_workers_need_no_guard_in_a_script(tmp_path):
    (tmp_path / "study.py").write_text(
        f"import mshx_eo as mx\nprint('once')\ncase = mx.read_integration_case({str(FILE)!r})\n"
        "print(round(mx.sweep(case, {'dt_min': [10, 15, 20]}, workers=2).hot_utility[0]))\n"
    )
    done = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["once", "20000"] and done.stderr == ""
