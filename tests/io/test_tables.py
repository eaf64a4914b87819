import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from plants import workbook

import mshx_eo as mx

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HEADER = "Name,Supply temperature (degC),Target temperature (degC),CP (kW/K)"
CLEAN = f"{HEADER}\nFeed,20,135,2\nRéacteur,170,60,3\nColumn,80,140,4\nProduct,150,30,1.5\n"
ROWS = [line.split(",") for line in CLEAN.splitlines()]
BTU = 3600 / 1055.05585262 / 1.8 * 1e3  # Btu/h/F in one kW/K
LAYOUTS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t").upper().replace("DEGC", "C"),
    "title and gaps": "Plant A,,,\n\n" + CLEAN.replace("\nColumn", "\n,,,\nColumn") + "Total,,,10.5\n",
    "summed columns": CLEAN + "Total,420,365,10.5\n",
    "capitals": "TS (DEGC),TT (DEGC),FLOW (KG/H),CP (KJ/KG/K),H (W/M2/K)\n"
    + "".join(f"{a},{b},3600,{c},500\n" for _, a, b, c in ROWS[1:]),
    "full width": CLEAN.translate({ord(c): ord(c) + 0xFEE0 for c in "().15"}),
    "unit row": "CP,Tout,Tin\nkW/K,°C,°C\n2,135,20\n3,60,170\n4,140,80\n1.5,30,150\n",
    "units in cells": "Ts,Tt,mCp\n293.15 K,135 °C,2000 W/K\n"
    "170 C,140 F,3 kW/K\n80 C,140 C,4 kW/K\n150 C,30 C,1.5 kW/K\n",
    "US units": "T in [F],T out [F],CP [Btu/h/F]\n"
    + "".join(f"{float(a) * 1.8 + 32:g},{float(b) * 1.8 + 32:g},{float(c) * BTU:.5f}\n" for _, a, b, c in ROWS[1:]),
    "mixed rows": "Stream,Ts (C),Tt (C),CP (kW/K),Duty (kW),Flow (kg/s),Specific heat (kJ/kg/K),Remark\n"
    "a,20,135,2,,,,x\nb,170,60,,330,,,\nc,80,140,,,2,2,\nd,150,30,1.5,180,,,\n",
    "signed duties": "Ts (C),Tt (C),Q (MW)\n20,135,0.23\n170,60,-0.33\n80,140,0.24\n150,30,-0.18\n",
}


def written(folder, content, name="streams.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def assert_textbook(source, **keys):
    found = mx.target(mx.read_integration_case(source, dt_min=10, **keys))
    assert (found.hot_utility, found.cold_utility) == pytest.approx((20e3, 60e3), rel=1e-5)
    return found


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_textbook_targets(tmp_path, layout):
    assert_textbook(written(tmp_path, LAYOUTS[layout]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_encodings(tmp_path, encoding):
    path = written(tmp_path, CLEAN.replace("degC", "°C").replace("\n", "\r\n").encode(encoding))
    assert_textbook(path)
    assert mx.read_integration_case(path).streams[1].name == "Réacteur"


def test_a_dataframe_with_units_by_argument():
    frame = pd.DataFrame({"t_supply": [20, 170, 80, 150], "t_target": [135, 60, 140, 30], "cp": [2, 3, 4, 1.5]})
    assert_textbook(frame, temperature_unit="degC", power_unit="kW")


def test_a_workbook_with_a_cover_and_a_utility_sheet(tmp_path):
    utilities = [["Name", "Type", "Ts (C)", "Tt (C)"], ["Steam", "hot", 200, 200], ["Water", "cold", 5, 10]]
    path = workbook(tmp_path / "book.xlsx", Cover=[["Plant A"]], Data=ROWS, Utilities=utilities)
    assert assert_textbook(path).utility_loads == pytest.approx({"Steam": 20e3, "Water": 60e3})


def test_an_exchanger_table(tmp_path):
    text = (
        "Name,Side,T in (C),T out (C),Pressure (barg),Flow (kmol/h),CH4 (wt%),74-84-0 (wt%)\n"
        "gas,hot,80,40,9,360,50,50\nfeed,cold,10,,0,720,100,0\n"
    )
    gas, feed = mx.read_exchanger_case(written(tmp_path, text), eos="PR").streams
    assert (gas.pressure, gas.molar_flow, gas.t_out, feed.t_out) == pytest.approx((1001325, 100, 313.15, None))
    # Equal masses of methane (16.04) and ethane (30.07) have a molar mass of 20.92.
    assert mx.solve_exchanger(mx.ExchangerCase(streams=[gas, feed], eos="PR")).streams[0].mass_flow == pytest.approx(
        2.092, rel=1e-3
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Name,Ts,Tt,CP\na,20,135,2\n", ["row 2", "'Ts'", "--temperature-unit"]),
        (f'{HEADER}\na,20,135,"1,500"\n', ["row 2", "CP", "1500 or 1.500"]),
        (f"{HEADER},Duty (kW)\na,20,135,2,300\n", ["row 2", "correct or remove"]),
        (f"{HEADER}\na,20,135,-2\nb,30,90,1\n", ["row 3", "CP", "sign"]),
        (f"{HEADER}\na,20,inf,2\n", ["row 2", "Target"]),
        (f"{HEADER}\na,-300,135,2\n", ["row 2", "Supply"]),
        (f"{HEADER}\na,20,135,1,5\n", ["row 2", "decimal comma"]),
        ("just,some,words\n1,2,3\n", ["no stream table"]),
    ],
)
def test_doubt_is_refused_with_its_place_and_remedy(tmp_path, text, words):
    with pytest.raises(mx.InvalidInput) as caught:
        mx.read_integration_case(written(tmp_path, text))
    assert [word for word in words if word not in str(caught.value)] == []


def test_oversized_files_are_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive, archive.open("a", "w") as part:
        for _ in range(201):
            part.write(bytes(10**6))
    for path, limit in ((tmp_path / "big.xlsx", "200 MB"), (written(tmp_path, b"a" * 21 * 10**6), "20 MB")):
        with pytest.raises(mx.InvalidInput, match=limit):
            mx.read_integration_case(path)


PIECES = [*',;\t\n"()[]{}=-.%/°#', "nan", "1e999", "0", "1,5", " K", "hot", "utility", "\0", "true", "Q (kW)", "9" * 40]
DOCUMENTS = {
    "a.toml": 'dt_min = "10 K"\nstreams = [{name = "a", t_supply = "20 degC", t_target = 400, cp = "2 kW/K"}]\n',
    "a.json": '{"dt_min": 10, "streams": [{"name": "a", "t_supply": 300, "t_target": "400 K", "cp": 2000}]}',
    "b.csv": "Name,Side,T in (C),P (bar),Flow (kg/s),Fluid\na,hot,80,9,3,methane 0.5; ethane 0.5\nb,cold,1,2,3,argon\n",
}


@pytest.mark.parametrize("name", [*DOCUMENTS, "a.csv", "a.xlsx", "b.xlsx"])
def test_damaged_files_give_a_case_or_a_refusal(tmp_path, name):
    rng, read, rounds = np.random.default_rng(7), 0, 40 if name.endswith("xlsx") else 500
    for _ in range(rounds):
        text = DOCUMENTS.get(name) or list(LAYOUTS.values())[rng.integers(len(LAYOUTS))]
        for at in rng.integers(len(text), size=rng.integers(3)):
            text = text[:at] + str(rng.choice(PIECES)) * rng.integers(2) + text[at + rng.integers(6) :]
        path = written(tmp_path, text, name)
        if name.endswith("xlsx"):
            workbook(path, Data=[line.split(",") for line in text.replace("\0", "").splitlines()])
        if name == "b.xlsx" and rng.random() < 0.7:
            content = bytearray(path.read_bytes())
            content[rng.integers(len(content))] ^= 0xFF
            path.write_bytes(content)
        with suppress(mx.InvalidInput):
            if name == "b.csv":
                read += len(mx.read_exchanger_case(path).streams) > 0
            else:
                read += np.isfinite(mx.target(mx.read_integration_case(path, dt_min=10)).hot_utility)
    assert 0 < read < rounds


def test_a_table_may_have_far_more_streams_than_an_exchanger():
    frame = pd.DataFrame({"Supply (K)": 400 + np.arange(2000) / 10, "Target (K)": 300, "CP (kW/K)": 1})
    assert len(mx.read_integration_case(frame).streams) == 2000
