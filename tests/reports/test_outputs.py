import base64
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from matplotlib.figure import Figure
from problems import FOUR, stream

import mshx_eo as mx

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
    assert "\x1b[2J" not in out
    page = Page((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert NAMES[0] in page.text and NAMES[1] in page.text and "script" not in page.tags
    assert page.links and all(link.startswith("data:image/svg+xml;base64,") for link in page.links)
    pictures = [base64.b64decode(link.partition(",")[2]).decode() for link in page.links]
    assert not any("<script" in re.sub("<!--.*?-->", "", svg) for svg in pictures)

    assert command(name, *COMMANDS[name], "--report", tmp_path / "r.xlsx")[0] == 0
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "r.xlsx") for row in sheet for cell in row]
    assert "=1+1" in [cell.value for cell in cells] and "f" not in {cell.data_type for cell in cells}


def test_a_failed_run_leaves_earlier_outputs_whole(command, tmp_path):
    outputs = [tmp_path / "r.html", tmp_path / "p.png"]
    for path in outputs:
        path.write_text("earlier")
    impossible = {"duty": 1e9, "streams": EXCHANGER["streams"]}
    assert command("exchanger", impossible, "--report", outputs[0], "--plot", outputs[1])[0] != 0
    assert [path.read_text() for path in outputs] == ["earlier"] * 2


def test_composite_curves_are_drawn_on_the_given_axes_in_the_given_units():
    case = mx.IntegrationCase(streams=[stream("H", 373.15, 323.15, 2e3), stream("C", 303.15, 383.15, 1e3)], dt_min=10)
    ax = Figure().subplots()
    assert mx.plot_composite_curves(mx.target(case), ax, temperature_unit="degC", power_unit="kW") is ax
    hot, cold = (line.get_xydata()[[0, -1]] for line in ax.lines[:2])
    assert hot == pytest.approx(np.array([[0, 50], [100, 100]]))
    assert cold == pytest.approx(np.array([[40, 30], [120, 110]]))


def test_a_notebook_shows_a_result_as_tables():
    case = mx.read_integration_case(Path(__file__).parents[2] / "models" / "four_streams.toml")
    page = Page(mx.target(case)._repr_html_())
    assert "table" in page.tags and "hot_utility20,000" in page.text
