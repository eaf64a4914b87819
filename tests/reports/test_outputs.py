import base64
import errno
import re
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import openpyxl
import pytest
from problems import FOUR, least_hot_utility, random_case, stream

import mshx_eo as mx
from mshx_eo.targeting.exact import _targets
from mshx_eo.targeting.exact._check import balances_of

MODELS = Path(__file__).parents[2] / "models"
NAMES = ["<script>alert(1)</script>", "=1+1", r"$\frac{$ [red]x", "a\x1b[2Jb"]
STREAMS = [s | {"name": name} for s, name in zip(FOUR, NAMES)]
EXCHANGER = {
    "ua": 2e3,
    "streams": [
        {"name": name, "kind": kind, "cp": 1e3, "t_in": t}
        for name, kind, t in zip(NAMES, ["hot", "cold"] * 2, [400, 300, 380, 310])
    ],
}
COMMANDS = {
    "exchanger": [EXCHANGER],
    "target": [{"streams": STREAMS, "dt_min": 10}],
    "supertarget": [{"streams": STREAMS, "dt_min": 10}],
    "synthesize": [{"streams": STREAMS, "dt_min": 10}, "--method", "pinch"],
    "sensitivity": [EXCHANGER, "--wrt", "ua", *(f"streams.{name}.cp" for name in NAMES[:3])],
    "sweep": [EXCHANGER, "--vary", "ua=1000:2000:3", f"streams.{NAMES[2]}.cp=900:1100:3"],
}


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [link for key, link in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("name", COMMANDS)
def test_names_stay_text_in_every_output(command, tmp_path, name):
    code, out, err = command(name, *COMMANDS[name], "--report", tmp_path / "r.html", "--plot", tmp_path / "p.svg")
    assert code == 0, err
    assert "\x1b" not in out and ("[red]x" in out or name in ("target", "supertarget"))
    page = Page((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert NAMES[0] in page.text and NAMES[1] in page.text and "script" not in page.tags
    assert page.links and all(link.startswith("data:image/svg+xml;base64,") for link in page.links)
    pictures = [base64.b64decode(link.partition(",")[2]).decode() for link in page.links]
    assert not any("<script" in re.sub("<!--.*?-->", "", svg) for svg in pictures)

    assert command(name, *COMMANDS[name], "--report", tmp_path / "r.xlsx")[0] == 0
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "r.xlsx") for row in sheet for cell in row]
    assert "=1+1" in [cell.value for cell in cells] and "f" not in {cell.data_type for cell in cells}


EARLIER = "an earlier mshx-eo report, mshx-eo network, or plot by matplotlib.org"


def test_a_refused_run_leaves_earlier_outputs_whole(command, tmp_path):
    outputs = [tmp_path / "r.html", tmp_path / "p.png"]
    for path in outputs:
        path.write_text(EARLIER)
    impossible = {"duty": 1e9, "streams": EXCHANGER["streams"]}
    assert command("exchanger", impossible, "--report", outputs[0], "--plot", outputs[1])[0] == 3
    assert [path.read_text() for path in outputs] == [EARLIER] * 2


@pytest.mark.parametrize("flag, name", [("--report", "r.html"), ("--save", "network.json")])
def test_a_write_that_fails_halfway_leaves_the_earlier_file_whole(command, tmp_path, monkeypatch, flag, name):
    def fill_the_disk(path, text, **_):
        path.write_bytes(text[:20].encode())
        raise OSError(errno.ENOSPC, "No space left on device")

    (folder := tmp_path / "out").mkdir()
    (folder / name).write_text(EARLIER)
    monkeypatch.setattr(Path, "write_text", fill_the_disk)
    code, _, err = command("synthesize", MODELS / "four_streams.toml", "--method", "pinch", flag, folder / name)
    assert code == 2 and "No space left" in err
    assert {path.name: path.read_text() for path in folder.iterdir()} == {name: EARLIER}


@pytest.mark.parametrize("flag", ["--report", "--save"])
def test_no_output_replaces_the_case(command, tmp_path, flag):
    case, book = tmp_path / "streams.xlsx", openpyxl.Workbook()
    for row in [["Supply (K)", "Target (K)", "CP (kW/K)"], [400, 300, 1], [310, 390, 1]]:
        book.active.append(row)
    book.save(case)
    kept = case.read_bytes()
    code, _, err = command("synthesize", case, "--dt-min", 10, "--method", "pinch", flag, case)
    assert (code, case.read_bytes()) == (2, kept) and "other than the case" in err


def test_decimal_points_line_up_in_the_terminal(command):
    streams = [stream("H", 500, 300, 10_250.5), stream("C", 310, 480, 7.25)]
    _, out, _ = command("target", {"streams": streams, "dt_min": 2.5})
    rows = re.findall(r"^ (?:dt_min|Hot utility|Cold utility|Heat recovery) +[\d,]+", out, re.MULTILINE)
    assert len(rows) == 4 and len(set(map(len, rows))) == 1


def test_a_long_message_is_wrapped(command):
    _, out, _ = command("sweep", EXCHANGER | {"ua": None, "duty": 1e4}, "--vary", "duty=1e4:1e9:2")
    rest = out[out.index("infeasible") :].splitlines()
    assert "can exchange at most" in rest[0] and rest[1].startswith(" " * 40) and rest[1].strip()
    assert len(rest[0][rest[0].index("the ") :].rstrip()) <= 80


def test_the_checks_of_targets_are_computed(command, tmp_path, monkeypatch):
    def checks(dt_min):
        command("target", {"streams": FOUR, "dt_min": dt_min}, "--report", tmp_path / "r.html")
        text = Page((tmp_path / "r.html").read_text(encoding="utf-8")).text
        found = re.search(r"lack at most ([\d,.]+) W. The target is ([\d,.]+) W", text)
        return [float(number.replace(",", "")) for number in found.groups()]

    for dt_min in (10, 17):
        assert checks(dt_min) == pytest.approx([least_hot_utility(mx.IntegrationCase(streams=FOUR), dt_min)] * 2)
    true = _targets.targets_at
    monkeypatch.setattr(_targets, "targets_at", lambda *args, **keys: replace(true(*args, **keys), hot_utility=1e3))
    assert checks(10) == [20e3, 1e3]


@pytest.mark.parametrize("seed", range(10))
def test_the_direct_sums_are_right_for_isothermal_streams_too(seed):
    case = random_case(seed)
    assert balances_of(mx.target(case)) == pytest.approx((least_hot_utility(case, 10), 0, 0), abs=1)


def test_the_checks_of_derivatives_count_those_at_a_corner(command, tmp_path):
    """At 20 K the curves of these two streams touch all along, and the hot utility starts to rise."""
    case = {"streams": [stream("H", 400, 300, 1e3), stream("C", 280, 380, 1e3)]}
    for dt_min, smooth in ((30, 2), (20, 0)):
        command("sensitivity", case, "--dt-min", dt_min, "--wrt", "dt_min", "--report", tmp_path / "r.html")
        assert f"{smooth} of the 2 derivatives" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_notebook_shows_a_result_as_tables():
    case = mx.read_integration_case(MODELS / "four_streams.toml")
    page = Page(mx.target(case)._repr_html_())
    assert "table" in page.tags and "hot_utility20,000" in page.text
    page = Page(mx.synthesize(mx.IntegrationCase(streams=STREAMS, dt_min=10), method="pinch")._repr_html_())
    assert NAMES[0] in page.text and "script" not in page.tags
