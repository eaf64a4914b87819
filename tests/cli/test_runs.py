"""Threads, pickles, kills, interrupts and failed outputs."""

import copy
import os
import pickle
import signal
import subprocess
import sys
import time
from pathlib import Path

import openpyxl
import pytest
from problems import FOUR

import mshx_eo as mx
from mshx_eo.reports import _documents
from mshx_eo.reports.pictures import _fonts

CASE = {"streams": FOUR, "dt_min": 10}
MODELS = Path(__file__).parents[2] / "models"
THREADS = """
from concurrent.futures import ThreadPoolExecutor
import pyomo.environ as pyo
import mshx_eo as mx

def root(square):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1, bounds=(0, None))
    m.aim = pyo.Objective(expr=(m.x**2 - square) ** 2)
    pyo.SolverFactory("mshx_ipopt").solve(m, options={"max_iter": 100 + square})  # a new option captures the output
    return abs(m.x.value / square**0.5 - 1)

def duty(ua):
    streams = [dict(name="h", kind="hot", cp=1e3, t_in=400), dict(name="c", kind="cold", cp=1e3, t_in=300)]
    return abs(mx.solve_exchanger(mx.ExchangerCase(ua=ua, streams=streams)).duty / (1e5 * ua / (1e3 + ua)) - 1)

with ThreadPoolExecutor(4) as pool:
    assert max(*pool.map(root, range(1, 40)), *pool.map(duty, range(500, 4500, 500))) < 1e-4
"""


def python(code, **environment):
    return subprocess.run([sys.executable, "-c", code], env=os.environ | environment, check=True, timeout=200)


def test_solves_may_run_in_threads():
    python(THREADS)


@pytest.mark.parametrize("eos", ["PR", "coolprop"])
def test_an_exchangers_result_is_pickled_without_its_model(eos):
    boiling = {"name": "c", "kind": "cold", "composition": {"propane": 1}, "pressure": 8e5, "mass_flow": 1, "t_in": 280}
    case = mx.ExchangerCase(eos=eos, ua=8e3, streams=[{"name": "h", "kind": "hot", "cp": 1e4, "t_in": 380}, boiling])
    result = mx.solve_exchanger(case)
    back = pickle.loads(pickle.dumps(result))
    assert back == result and back.model is None and copy.copy(result).model is result.model is not None
    assert back.zones().ua.sum() == pytest.approx(8e3, rel=3e-3) and "bubble" in set(back.stream_curves().point)
    assert mx.solve_exchanger(case, warm_start=back).duty == pytest.approx(result.duty, rel=1e-4)


def test_other_results_and_refusals_are_pickled():
    case = mx.IntegrationCase(**CASE, forbidden=[("H4", "C3")])
    for result in (mx.target(case), mx.supertarget(case), mx.synthesize(case, effort=0.02)):
        assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert pickle.loads(pickle.dumps(mx.Infeasible("crossed", cross=2.0))).details == {"cross": 2.0}


@pytest.mark.skipif(os.name == "nt", reason="it needs POSIX signals")
def test_workers_end_with_a_killed_sweep(tmp_path):
    rows = tmp_path / "rows.csv"
    words = ["sweep", MODELS / "four_streams.toml", "--vary", "dt_min=5:30:100000", "--workers", "2", "--output", rows]
    sweep = subprocess.Popen([sys.executable, "-m", "mshx_eo", *words], stderr=subprocess.PIPE, start_new_session=True)
    while sweep.poll() is None and not (rows.exists() and rows.stat().st_size > 2000):
        time.sleep(0.1)
    sweep.kill()
    try:
        sweep.communicate(timeout=60)  # the pipe stays open for as long as any worker lives
    except subprocess.TimeoutExpired:
        os.killpg(sweep.pid, signal.SIGKILL)
        raise
    assert sweep.returncode == -signal.SIGKILL


def test_a_sweep_with_no_solved_point_takes_the_status_of_its_points(command):
    code, out, _ = command("sweep", CASE, "--vary", "dt_min=-9:-5:3", "--json")
    assert (code, out["status"], len(out["rows"])) == (2, "invalid", 3)
    assert command("sweep", CASE, "--vary", "dt_min=-9:5:3")[0] == 0


def test_a_misspelt_result_is_refused_before_the_sweep(command, tmp_path):
    code, _, err = command(
        "sweep", CASE, "--vary", "dt_min=5:9:3", "--show", "hot_utilty", "--output", tmp_path / "r.csv"
    )
    assert code == 2 and "did you mean 'hot_utility'" in err and not (tmp_path / "r.csv").exists()


def test_no_file_is_replaced_unless_all_can_be_written(command, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(_documents, "write_report", full_disk)
    outputs = {"--save": tmp_path / "n.json", "--plot": tmp_path / "p.svg", "--report": tmp_path / "r.html"}
    earlier = ["an earlier mshx-eo network", "an earlier plot by matplotlib.org", "an earlier mshx-eo report"]
    for path, text in zip(outputs.values(), earlier):
        path.write_text(text)
    code, _, err = command(
        "synthesize", CASE, "--method", "pinch", *(word for pair in outputs.items() for word in pair)
    )
    assert code == 2 and "r.html: No space" in err
    assert [path.read_text() for path in outputs.values()] == earlier and not list(tmp_path.glob(".draft*"))


def test_the_longest_name_can_be_written(command, tmp_path):
    assert command("target", CASE, "--report", tmp_path / ("r" * 250 + ".xlsx"))[0] == 0
    assert command("target", CASE, "--report", tmp_path / ("r" * 300 + ".xlsx"))[0] == 2


def test_nothing_needs_a_folder_that_can_be_written(tmp_path):
    # This locator finds a folder only for code typed into IPython; and not even root can write below a file.
    (tmp_path / "file").touch()
    code = "import mshx_eo, idaes, numpy as np; from mshx_eo.network.search.annealer._random import uniform as draw;"
    code += "assert idaes.data_directory and 0 < draw(np.array([7], dtype=np.uint64)) < 1"
    python(code, NUMBA_CACHE_LOCATOR_CLASSES="IPythonCacheLocator", HOME=str(tmp_path / "file" / "home"))


@pytest.mark.parametrize(("error", "code", "status"), [(KeyboardInterrupt, 130, "interrupted"), (KeyError, 1, "error")])
def test_an_interrupt_and_a_fault_of_ours_have_their_own_status(command, monkeypatch, error, code, status):
    def fail(_):
        raise error

    monkeypatch.delenv("MSHX_EO_DEBUG")
    monkeypatch.setattr("mshx_eo.targeting.exact._targets.target", fail)
    for words in (["target"], ["sweep", "--vary", "dt_min=5:9:2"]):
        found = command(words[0], CASE, "--json", *words[1:])
        assert (found[0], found[1]["status"]) == (code, status)


def test_an_interrupt_before_any_network_is_an_interrupt():
    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mx.synthesize(mx.IntegrationCase(**CASE, max_units=1), effort=0.02, progress=interrupt)


NAME = "原料\u3000油\u200d"
NAMED = CASE | {"utilities": [{"name": NAME, "kind": "hot", "t_supply": 500}], "max_units": 9}


def test_reports_keep_every_letter_of_a_name_and_show_warnings(command, tmp_path):
    out = command("target", NAMED, "--report", tmp_path / "r.xlsx")[1]
    assert NAME in out and out.splitlines()[-1].startswith("Warning: ")
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert (
        NAME in [cell for row in book["Utilities"].values for cell in row]
        and "max_units" in book["Warnings"]["A1"].value
    )
    command("target", NAMED, "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert NAME in page and page.index("max_units") < page.index("<h2>Results")


@pytest.fixture
def installed_fonts(monkeypatch):
    fonts = []
    monkeypatch.setattr("matplotlib.font_manager.findSystemFonts", lambda: fonts)
    _fonts._families_for.cache_clear()
    yield fonts
    _fonts._families_for.cache_clear()


def test_a_plot_warns_of_letters_that_no_font_has_and_an_svg_keeps_them(command, tmp_path, installed_fonts):
    assert "原" in command("target", NAMED, "--plot", tmp_path / "p.png", "--json")[1]["warnings"][-1]
    assert len(command("target", NAMED, "--plot", tmp_path / "p.svg", "--json")[1]["warnings"]) == 1
    assert f">{NAME}" in (tmp_path / "p.svg").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("error:Glyph")
def test_a_plot_finds_a_font_for_a_name(tmp_path, installed_fonts):
    import matplotlib
    from matplotlib.figure import Figure

    # Of the fonts that come with matplotlib, this one has a hiragana that the default lacks.
    installed_fonts.append(str(Path(matplotlib.get_data_path(), "fonts", "ttf", "STIXGeneral.ttf")))
    case = mx.IntegrationCase(**CASE, utilities=[{"name": "の", "kind": "hot", "t_supply": 500}])
    ax = mx.plot_grand_composite_curve(mx.target(case), Figure().subplots())
    ax.figure.savefig(tmp_path / "p.png")
    assert (
        "STIXGeneral" in next(text for text in ax.get_legend().get_texts() if "の" in text.get_text()).get_fontfamily()
    )
