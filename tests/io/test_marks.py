"""What a workbook shows beyond its values, in each format. A gives its 560 kW to B, which needs 775."""

import pytest
import workbooks
from CoolProp.CoolProp import PropsSI
from workbooks import Marked

ROWS = [["Name", "Tin (°C)", "Tout (°C)", "CP (kW/K)"], ["A", 205, 65, 4], ["B", 30, 185, 5]]
OLD = ["Old", 40, 90, 2]


def marked(row, mark):
    return [Marked(cell, mark) for cell in row]


@pytest.fixture(params=["xlsx", "xls", "ods", "xlsb"])
def target(request, command, tmp_path):
    def call(rows, **keys):
        path = getattr(workbooks, request.param)(tmp_path / f"a.{request.param}", rows, **keys)
        return command("target", path, "--dt-min", 10, "--json")[1]

    return call


def turned(rows):
    return list(map(list, zip(*rows)))


@pytest.mark.parametrize(
    ("rows", "keys", "word"),
    [
        ([*ROWS[:2], OLD, ROWS[2]], {"hidden": [2]}, "hidden"),
        (turned([*ROWS, OLD]), {"hidden_columns": [3]}, "hidden"),
        ([*ROWS, marked(OLD, "struck")], {}, "struck out"),
        ([*ROWS, [*marked(OLD, "struck"), None, "removed in 2019"]], {}, "struck out"),
        (turned([*ROWS, marked(OLD, "struck")]), {}, "struck out"),
    ],
)
def test_a_stream_that_its_author_took_out_is_left_out_with_a_warning(target, rows, keys, word):
    found = target(rows, **keys)
    assert found["hot_utility"] == pytest.approx(215e3)
    assert any(word in text and "Old" in text for text in found["warnings"])


def test_a_hidden_column_of_a_stream_is_read(target):
    assert target(ROWS, hidden_columns=[3])["hot_utility"] == pytest.approx(215e3)


def test_one_cell_that_is_struck_out_may_mean_either(target):
    message = target([*ROWS, [*OLD[:3], Marked(2, "struck")]])["message"]
    assert "row 4" in message and "'CP (kW/K)': the cell is struck out" in message


@pytest.mark.parametrize("row", [marked(OLD, "error"), [*OLD[:3], Marked(2, "error")]])
def test_errors_are_refused(target, row):
    assert "row 4" in target([*ROWS, row])["message"]


@pytest.mark.parametrize("unit", [" (%)", ""])
def test_a_percentage_is_divided_once(target, unit):
    head = ["Stream", "Fluid", "P (bar)", "Flow (kg/s)", f"VF in{unit}", f"VF out{unit}"]
    found = target([head, ["Vent", "water", 2, 1, Marked(0.9, "percent"), Marked(0.125, "percent")]])
    heat = PropsSI("H", "P", 2e5, "Q", 0.9, "Water") - PropsSI("H", "P", 2e5, "Q", 0.125, "Water")
    assert found["cold_utility"] == pytest.approx(heat, rel=1e-4)
