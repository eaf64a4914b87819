"""Existing plants and periods, through files and commands."""

import re
from pathlib import Path

import openpyxl
import pytest
from existing import effectiveness

import mshx_eo as mx

MODELS = Path(__file__).parents[2] / "models"
STREAMS = [
    ["Name", "Tin (K)", "Tout (K)", "CP (kW/K)", "h (W/m2/K)"],
    [101, 500, 300, 2, 1000],
    ["Feed", 300, 550, 3, 1000],
]
UNITS = [
    [
        "Tag",
        "Hot stream",
        "Cold stream",
        "Area (ft2)",
        "Fouling",
        "Hot order",
        "Cold order",
        "Cold fraction (%)",
        "Note",
    ],
    [None, None, None, None, "m2 K/kW"],
    ["E1", 101, "Feed", 100, 1, 1, 1, 50, "old"],
    ["K", 101, "cold utility", None, None, 2],
    ["F", "hot utility", "Feed", None, None, None, 2],
]


def workbook(path, units, streams=STREAMS):
    book = openpyxl.Workbook()
    for page, rows in ((book.active, streams), (book.create_sheet("Exchangers"), units)):
        for row in rows:
            page.append(row)
    book.save(path)
    return path


def test_units_come_from_a_sheet_and_go_into_a_case_file(command, tmp_path):
    path = workbook(tmp_path / "plant.xlsx", UNITS)
    assert command("read", path, "--dt-min", 10, "--save", tmp_path / "plant.toml")[0] == 0
    for source in (path, tmp_path / "plant.toml"):
        code, out, _ = command("rate", source, "--dt-min", 10, "--json")
        assert code == 0 and out["exchangers"][0]["duty"] == pytest.approx(
            200 * effectiveness(9.290304 / 3e-3, 2e3, 1500)
        )
        assert ["'Note' is not used" in text for text in out["warnings"]] == [True] * (source == path)


def test_measurements_and_links_come_from_a_workbook(command, tmp_path):
    """The desalter takes 5 K. Fouled, E1 has one transfer unit; clean it has two, and gives the crude 20 K more."""
    streams = [["Name", "Tin (°C)", "Tout (°C)", "CP (kW/K)", "Follows"], ["Oil", 150, 40, 100], ["Raw", 30, 110, 100]]
    units = [["Name", "Hot", "Cold", "Area (m2)", "U (W/m2K)", "Hot order", "Cold order", "Cold outlet temp. (°C)"]]
    units += [["E1", "Oil", "Raw", 400, 500, 1, 1, 90], ["Old", "Oil", "Raw", 50, 500, 2, 2]]
    units += [["F", "hot utility", "Desalted", None, None, None, 1], ["K", "Oil", "cold utility", None, None, 3]]
    book = openpyxl.load_workbook(
        path := workbook(tmp_path / "plant.xlsx", units, [*streams, ["Desalted", 105, 300, 100, "Raw"]])
    )
    book["Exchangers"].row_dimensions[3].hidden = True
    book.save(path)
    out = command("rate", path, "--dt-min", 10, "--json")[1]
    assert (out["exchangers"][0]["fouling"], out["hot_utility"]) == pytest.approx((2e-3, 215e5), rel=1e-5)
    assert out["cleaning"][0]["hot_utility_saved"] == pytest.approx(20e5, rel=1e-4)
    assert re.search(r"Raw +90 +110 .*Cleaning order", command("rate", path, "--dt-min", 10)[1], re.DOTALL)
    assert "cleaning" not in command("rate", path, "--dt-min", 10, "--no-cleaning", "--json")[1]


@pytest.mark.parametrize(
    ("row", "column", "cell", "cause"),
    [
        (2, 2, "Fed", "existing.E1: there is no stream 'Fed'"),
        (2, 3, "large", "row 3, Area (ft2): cannot read 'large'"),
        (2, 5, 1.5, "row 3, Hot order: it must be a whole number"),
        (3, 5, 1, "E1 and K stand in one place"),
        (0, 7, "Shell side (°C)", "may bear on the rating"),
        (0, 3, "Area", "it needs a unit"),
        (0, 5, "First", "needs the columns Hot order and Cold order"),
        (4, 1, None, "names no hot stream"),
    ],
)
def test_a_bad_sheet_of_units_stops_only_the_jobs_that_need_it(command, tmp_path, row, column, cell, cause):
    units = [list(own) for own in UNITS]
    units[row][column] = cell
    path = workbook(tmp_path / "plant.xlsx", units)
    code, out, _ = command("rate", path, "--dt-min", 10, "--json")
    assert code == 2 and cause in out["message"]
    code, out, _ = command("target", path, "--dt-min", 10, "--json")
    assert code == 0 and any(cause in text for text in out["warnings"])


def test_flags_give_their_units_to_the_numbers_of_a_period(command):
    case = {
        "dt_min": 10,
        "streams": [{"name": "C", "t_supply": 20, "t_target": 120, "cp": 2}],
        "periods": [
            {"name": "a", "share": 0.5},
            {"name": "b", "share": 0.5, "streams": {"C": {"t_supply": 70, "cp": 1}}},
        ],
    }
    flags = "--temperature-unit", "degC", "--power-unit", "kW", "--json"
    out = command("target", case, *flags)[1]
    assert [(p["name"], p["hot_utility"]) for p in out["periods"]] == [
        ("a", pytest.approx(2e5)),
        ("b", pytest.approx(5e4)),
    ]
    assert command("target", case, "--period", "b", *flags)[1]["hot_utility"] == pytest.approx(5e4)
    assert "no period 'c'" in command("target", case, "--period", "c", *flags)[1]["message"]


@pytest.mark.parametrize("name", ["existing_plant", "three_periods"])
def test_a_case_is_written_as_it_was_read(command, tmp_path, name):
    assert command("read", MODELS / f"{name}.toml", "--save", tmp_path / "case.toml")[0] == 0
    old, new = (mx.read_integration_case(path) for path in (MODELS / f"{name}.toml", tmp_path / "case.toml"))
    assert new.existing == old.existing and mx.target(new).hot_utility == pytest.approx(mx.target(old).hot_utility)


def test_a_retrofit_for_several_periods_reports_each_and_keeps_their_names_as_text(command, tmp_path):
    case = mx.read_integration_case(MODELS / "existing_plant.toml").model_dump(mode="json", exclude_defaults=True)
    names = "=1+1/[a]$", "<b>" + "long" * 12
    case["periods"] = [
        {"name": names[0], "share": 0.5},
        {"name": names[1], "share": 0.5, "streams": {"H2": {"cp": 19e3}}},
    ]
    files = "--report", tmp_path / "r.xlsx", "--plot", tmp_path / "r.svg", "--save", tmp_path / "n.json"
    code, out, _ = command("retrofit", case, "--effort", 0.02, "--max-changes", 4, "--json", *files)
    assert (
        code == 0
        and len(out["changes"]) <= 4
        and out["by_changes"][-1]["net_annual_saving"] == out["net_annual_saving"]
    )
    assert [p["name"] for p in out["periods"]] == [p["name"] for p in out["before"]["periods"]] == list(names)
    cell = openpyxl.load_workbook(tmp_path / "r.xlsx")["Periods"]["A2"]
    assert (cell.value, cell.data_type) == (names[0], "s")
    code, checked, _ = command("verify", case, tmp_path / "n.json", "--json", "--report", tmp_path / "r.html")
    assert code == 0 and checked["changes"] == out["changes"] and "<b>long" not in (tmp_path / "r.html").read_text()
