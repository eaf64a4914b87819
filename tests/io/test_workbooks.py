"""The two stored workbooks are the textbook's four streams in OpenPinch's layout, saved by LibreOffice."""

import struct
import zipfile
from pathlib import Path

import pytest
from plants import workbook

HERE = Path(__file__).parent
HEAD = ["Name", "Tin (°C)", "Tout (°C)", "CP (kW/K)"]
HOT, COLD = [HEAD, ["A", 205, 65, 4]], [HEAD, ["B", 30, 185, 5]]


def xlsb(path, rows):
    """The fewest records that make a workbook of one sheet."""

    def record(kind, body=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(body)]) + body

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    cells = b""
    for number, row in enumerate(rows):
        cells += record(0, struct.pack("<I13x", number))
        for column, cell in enumerate(row):
            kind, body = (6, text(cell)) if isinstance(cell, str) else (5, struct.pack("<d", cell))
            cells += record(kind, struct.pack("<II", column, 0) + body)
    size = record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1))
    sheet = record(156, struct.pack("<II", 0, 1) + text("r1") + text("Data"))
    links = '<Relationships><Relationship Id="r1" Type="{}/relationships/{}" Target="{}"/></Relationships>'
    schema = "http://schemas.openxmlformats.org/officeDocument/2006"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("_rels/.rels", links.format(schema, "officeDocument", "xl/workbook.bin"))
        archive.writestr("xl/_rels/workbook.bin.rels", links.format(schema, "worksheet", "worksheets/sheet1.bin"))
        archive.writestr("xl/workbook.bin", record(131) + record(143) + sheet + record(144) + record(132))
        archive.writestr(
            "xl/worksheets/sheet1.bin", record(129) + size + record(145) + cells + record(146) + record(130)
        )
    return path


def test_xls(command):
    found = command("target", HERE / "openpinch.xls", "--json")[1]
    assert found["utility_loads"] == pytest.approx({"HPS": 20e3, "CW": 60e3})
    assert found["warnings"] == ["These sheets are hidden, and are not read: 'Old'."]


def test_an_error_in_an_ods_is_not_taken_for_an_empty_cell_in_silence(command):
    found = command("target", HERE / "openpinch_with_error.ods", "--json")[1]
    assert found["hot_utility"] == pytest.approx(20e3) and "row 4 (Reactor)" in found["warnings"][-1]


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
