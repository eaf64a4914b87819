import re
from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from problems import FOUR, random_case, stream, utility

import mshx_eo as mx
from mshx_eo.reports import _documents

CROSSED = {
    "streams": [
        {"name": "oil", "kind": "hot", "cp": 1e3, "t_in": 400, "t_out": 290},
        {"name": "water", "kind": "cold", "cp": 2e3, "t_in": 300},
    ]
}


def axes(size=(6, 4.4)):
    return FigureCanvasAgg(Figure(size, layout="constrained")).figure.subplots()


def is_warm(line):
    red, _, blue = to_rgb(line.get_color())
    return red > blue


def overprinted(ax):
    """The labels that a line passes through, or that lie on each other."""
    ax.figure.canvas.draw()
    labels = [text for text in ax.texts if text.get_text() and not text.get_bbox_patch()]
    labels += ax.get_legend().get_texts() if ax.get_legend() else []
    boxes = [(label.get_text(), label.get_window_extent().padded(-1)) for label in labels]
    lines = [
        line.get_transform().transform_path(line.get_path()) for line in ax.lines if line.get_linestyle() != "None"
    ]
    found = [text for text, box in boxes if any(line.intersects_bbox(box, filled=False) for line in lines if len(line))]
    return found + [a + b for (a, first), (b, second) in combinations(boxes, 2) if first.overlaps(second)]


def test_composite_curves_are_drawn_on_the_given_axes_in_the_given_units():
    case = mx.IntegrationCase(streams=[stream("H", 373.15, 323.15, 2e3), stream("C", 303.15, 383.15, 1e3)], dt_min=10)
    ax = axes()
    assert mx.plot_composite_curves(mx.target(case), ax, temperature_unit="degC", power_unit="kW") is ax
    hot, cold = (line.get_xydata()[[0, -1]] for line in ax.lines[:2])
    assert hot == pytest.approx(np.array([[0, 50], [100, 100]]))
    assert cold == pytest.approx(np.array([[40, 30], [120, 110]]))


def test_hot_streams_are_warm_and_cold_ones_cool():
    streams = [{"name": f"hot {i}", "kind": "hot", "cp": 1e3, "t_in": 400 + i} for i in range(7)]
    streams += [{"name": f"cold {i}", "kind": "cold", "cp": 1e3, "t_in": 300 + i} for i in range(7)]
    result = mx.solve_exchanger(mx.ExchangerCase(streams=streams, duty=1e5))
    for plot, count in ((mx.plot_stream_curves, 14), (mx.plot_composite_curves, 2), (mx.plot_exergy, 2)):
        legend = plot(result, axes()).get_legend()
        entries = zip((text.get_text().lower() for text in legend.get_texts()), legend.legend_handles)
        sides = [(name.startswith("hot"), is_warm(line)) for name, line in entries if name.startswith(("hot", "cold"))]
        assert len(sides) == count and all(is_hot == warm for is_hot, warm in sides)
        assert overprinted(legend.axes) == []


@pytest.mark.parametrize("seed", range(4))
def test_no_label_overprints_a_curve(seed):
    case = random_case(
        seed, utilities=[utility("steam", "hot", 600), utility("water", "cold", 270, 280, price="cooling water")]
    )
    targets = mx.target(case)
    assert overprinted(mx.plot_composite_curves(targets, axes())) == []
    assert overprinted(mx.plot_grand_composite_curve(targets, axes())) == []
    grid = mx.plot_network(mx.synthesize(case, method="pinch"), axes((20, 12)))
    assert [text for text in overprinted(grid) if not text.isdigit()] == []  # a unit's number stands in its circle


def test_a_legend_moves_above_curves_that_leave_it_no_room():
    streams = [stream(f"s{i}", *(500 - 5 * i, 497 - 5 * i)[:: 1 if i % 2 else -1], 1e3) for i in range(40)]
    case = mx.IntegrationCase(streams=streams, dt_min=1)
    assert overprinted(mx.plot_grand_composite_curve(mx.target(case), axes())) == []


def test_a_grid_diagram_shows_the_pinch_and_every_name_whole():
    long = "Vacuum residue to storage, by way of the second quench loop"
    streams = [FOUR[0] | {"name": long}, *FOUR[1:]]
    utilities = [utility("Medium-pressure steam", "hot", 500, h=500), utility("Tempered water", "cold", 280)]
    result = mx.synthesize(mx.IntegrationCase(streams=streams, utilities=utilities, dt_min=10), method="pinch")
    ax = mx.plot_network(result, axes((20, 12)))
    texts = [" ".join(text.get_text().split()) for text in ax.texts]
    for wanted in (long, "Medium-pressure steam", "Tempered water", "Pinch", "CP [kW/K]", "363.0 / 353.0 K"):
        assert wanted in " ".join(texts)
    assert {"2", "3", "4", "1.5"} <= set(texts) and sum(" m2" in text for text in texts) == result.units
    heater = 20e3 * (2 / 500) / (10 / np.log(102 / 92))  # the last 10 K of the first stream, or 5 K of the third
    other = 20e3 * (2 / 500) / (5 / np.log(92 / 87))
    assert any(f"{area:.4g} m2" in text for text in texts for area in (heater, other))


@pytest.mark.parametrize("words", ["target", "sweep --vary streams.H.t_supply=400:420:3"])
def test_a_plot_has_the_units_of_the_table_beside_it(command, tmp_path, monkeypatch, words):
    sheets, write = [], _documents.write_plot
    monkeypatch.setattr(_documents, "write_plot", lambda sheet, path: (sheets.append(sheet), write(sheet, path)))
    case = {"streams": [stream("H", "300 degF", "120 degF", "0.02 MW/K"), stream("C", 310, 430, duty="3 MW")]}
    job, *flags = words.split()
    _, out, _ = command(job, case | {"dt_min": 10}, *flags, "--plot", tmp_path / "p.svg")
    sheets[0].pictures[0].draw(ax := axes())
    shown = set(re.findall(r"\[(.*?)\]", ax.get_xlabel() + ax.get_ylabel()))
    assert shown == {"degF", "MW"} and all(unit in out for unit in shown)


def test_crossed_curves_can_be_plotted(command, tmp_path):
    with pytest.raises(mx.Infeasible) as refusal:
        mx.solve_exchanger(mx.ExchangerCase(**CROSSED))
    difference = mx.plot_temperature_difference(refusal.value.results, axes()).lines[0].get_ydata()
    assert (difference[0], difference[-1]) == pytest.approx((-10, 45))

    code, out, _ = command(
        "exchanger", CROSSED, "--plot", tmp_path / "p.svg", "--report", tmp_path / "r.html", "--json"
    )
    assert (code, out["status"], out["plot"]) == (3, "infeasible", str(tmp_path / "p.svg"))
    assert "Infeasible: the curves cross by 10 K" in (tmp_path / "p.svg").read_text(encoding="utf-8")
    assert not (tmp_path / "r.html").exists()
