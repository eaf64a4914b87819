"""The two stored workbooks are the textbook's four streams in OpenPinch's layout, saved by LibreOffice."""

from pathlib import Path

import pytest
from plants import workbook
from workbooks import xlsb

HERE = Path(__file__).parent
HEAD = ["Name", "Tin (°C)", "Tout (°C)", "CP (kW/K)"]
HOT, COLD = [HEAD, ["A", 205, 65, 4]], [HEAD, ["B", 30, 185, 5]]


def test_xls(command):
    found = command("target", HERE / "openpinch.xls", "--json")[1]
    assert found["utility_loads"] == pytest.approx({"HPS": 20e3, "CW": 60e3})
    assert found["warnings"] == ["These sheets are hidden, and are not read: 'Old'."]


def test_an_error_in_an_ods_is_not_taken_for_an_empty_cell(command):
    found = command("target", HERE / "openpinch_with_error.ods", "--json")[1]
    assert found["hot_utility"] == pytest.approx(20e3) and "row 4 (Reactor)" in found["warnings"][-1]
    assert "#DIV/0!" in command("supertarget", HERE / "openpinch_with_error.ods", "--json")[1]["message"]


def test_xlsb(command, tmp_path):
    path = xlsb(tmp_path / "a.xlsb", HOT + COLD[1:])
    assert command("target", path, "--dt-min", 10, "--json")[1]["hot_utility"] == pytest.approx(215e3)


def test_a_damaged_workbook_is_refused_in_one_line(command, tmp_path):
    (tmp_path / "a.xls").write_bytes((HERE / "openpinch.xls").read_bytes()[:3000])
    code, _, err = command("target", tmp_path / "a.xls")
    assert code == 2 and err.count("\n") == 1 and "not a readable workbook" in err


def test_text_under_the_name_of_a_workbook(command, tmp_path):
    (tmp_path / "a.xls").write_text("\n".join("\t".join(map(str, row)) for row in HOT), encoding="utf-8")
    assert command("target", tmp_path / "a.xls", "--dt-min", 10, "--json")[1]["cold_utility"] == pytest.approx(560e3)


@pytest.mark.parametrize(
    ("sheets", "flags", "heating", "named"),
    [
        ({"Sources": HOT, "Sinks": COLD, "Notes": [["By J."]]}, [], 215e3, "'Notes'"),
        ({"Summer": HOT + COLD[1:], "Winter": COLD}, [], None, "--sheet"),
        ({"Summer": HOT + COLD[1:], "Winter": COLD}, ["--sheet", "Winter"], 775e3, "'Summer'"),
        ({"East": HOT + COLD[1:], "West": COLD}, ["--sheet", "East", "--sheet", "West"], 990e3, "share a name"),
        ({"Hot": HOT, "Cold": [["Name", "Tin (°C)", "Txx (°C)", "CP (kW/K)"], COLD[1]]}, [], None, "sheet 'Cold'"),
        ({"Data": [*HOT, ["B", 30, 185, "=2+3"]]}, [], None, "calculated"),
    ],
)
def test_every_sheet_is_read_refused_or_named(command, tmp_path, sheets, flags, heating, named):
    found = command("target", workbook(tmp_path / "a.xlsx", **sheets), "--dt-min", 10, *flags, "--json")[1]
    assert found.get("hot_utility") == (heating and pytest.approx(heating))
    assert named in (found["warnings"][0] if heating else found["message"])
