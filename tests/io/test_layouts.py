"""Tables as plants lay them out. Unless a test says otherwise, each holds A, 205 to 65 degC, and B, 30 to 185 degC."""

import pandas as pd
import pytest

import mshx_eo as mx

HEAD = "Stream,Tin (°C),Tout (°C),CP (kW/K)\n"
ROWS = "A,205,65,4\nB,30,185,5\n"
PLAIN = HEAD + ROWS
FLAGS = ("--temperature-unit", "degC", "--power-unit", "kW")
# B needs 775 kW, and A gives its 560 kW wholly to it at a dt_min of 10 K: its last is at 65 degC, B's first at 30.
TARGETS = 215e3, 0


SILENT = {
    "merged header": ("Stream,Temperature (°C),,CP\n,In,Out,kW/K\n" + ROWS,),
    "symbols": ("Name,Supply Temp,Target Temp,Flow heat capacity\n,T_in,T_out,f\n,degC,degC,kW/K\n" + ROWS,),
    "units in lower case": ("name,tin_c,tout_c,flow_kg_h,cp_kj_kg_k\nA,205,65,7200,2\nB,30,185,9000,2\n",),
    "factor in the unit": ("Name,Tin (°C),Tout (°C),Q (10^4 W)\nA,205,65,56\nB,30,185,77.5\n",),
    "flags": (
        "Name,Tin,Tout,Flow,Cp\nA,205,65,7.2,2\nB,30,185,9,2\n",
        *FLAGS[:2],
        "--flow-unit",
        "TPH",
        "--specific-heat-unit",
        "kJ/kg K",
    ),
    "normal volumes": ("Name,Tin (°C),Tout (°C),Flow (Nm3/h),Cp (kJ/Nm3 K)\nA,205,65,7200,2\nB,30,185,9000,2\n",),
    "two units": ("Name,Tin (°C),Tout (°C),Tin (K),Tout (K),CP (kW/K)\nA,205,65,478,338,4\nB,30,185,303,458,5\n",),
    "alternating": ("Th in (°C),Tc in (°C),Th out (°C),Tc out (°C),CPh (kW/K),CPc (kW/K)\n205,30,65,185,4,5\n",),
    "titles side by side": (
        "Hot streams,,,,,Cold streams\nName,Ts,Tt,CP,,Name,Ts,Tt,CP\nA,205,65,4,,B,30,185,5\n",
        *FLAGS,
    ),
    "spaces": ("# Name Tin Tout CP\nReactor outlet 205 65 4\nB 30 185 5\n", *FLAGS),
    "markdown": ("| Name | Tin (°C) | Tout (°C) | CP (kW/K) |\n|---|---|---|---|\n|A|205|65|4|\n|B|30|185|5|\n",),
    "numbered columns": ("Stream,1,2\nTin (°C),205,30\nTout (°C),65,185\nCP (kW/K),4,5\n",),
    "a pandas index": (PLAIN.removeprefix("Stream"),),
    "chaud and froid": ("Courant;Te (°C);Ts (°C);Type;mCp (kW/K)\nA;205;65;C;4\nB;30;185;F;5\n",),
    "cooled and heated": (PLAIN.replace("B,", "A,"),),
    "signed": (HEAD + "A,205,65,-4\nB,30,185,5\n",),
    "by hand": (
        "Wer,Von,Nach,Wert (kW/K),Notiz\nA,205,65,4,x\nB,30,185,5,y\n",
        *FLAGS[:2],
        *(
            word
            for pair in ("name=wer", "t_in=Von", "t_target=Nach", "cp=Wert", "ignore=Notiz")
            for word in ("--column", pair)
        ),
    ),
    "by place": (
        "205,65,4\n30,185,5\n",
        "--column",
        "t_supply[degC]=#1",
        "--column",
        "t_target=#2",
        "--column",
        "cp[kW/K]=#3",
    ),
}
WARNED = {
    "Total": PLAIN + "Total,,,9\n",
    "Quench": PLAIN + "// Quench,260,150,3\n",
    "Revision": PLAIN + "\nRevision,8\n",
    "Spare": HEAD + "Spare,,,\n" + ROWS,
    "Idle": PLAIN + "Idle,90,40,0\n",
    "checked": PLAIN.replace("65,4", "65,4,,checked"),
    "Density": PLAIN.replace("K)", "K),Density").replace("65,4", "65,4,900"),
    "Flow (m3/h)": PLAIN.replace("K)", "K),Flow (m3/h)").replace("65,4", "65,4,9"),
    "'Utility'": PLAIN.replace("K)", "K),Utility").replace("65,4", "65,4,CW"),
    "'Type'": PLAIN.replace("K)", "K),Type").replace("65,4", "65,4,2"),
    "T*s": PLAIN.replace("K)", "K),T*s (°C)").replace("65,4", "65,4,200"),
    "repeat the streams": PLAIN + "\nName,Ts* (°C),Tt* (°C),CP (kW/K)\nA,200,60,4\nB,35,190,5\n",
    "in MW": "All duties in MW\n" + PLAIN,
    "E1": PLAIN + "\nExchanger,Area (m2),U (W/m2K),Shells\nE1,20,50,3\n",
    "multiplied by 1,000": "Name,Tin (°C),Tout (°C),Duty (x1000) (kW)\nA,205,65,0.56\nB,30,185,0.775\n",
    "by their order": "Name,To (°C),Ts (°C),CP (kW/K)\n" + ROWS,
    "share a name": HEAD + "A,205,65,2\nA,205,65,2\nB,30,185,5\n",
    "run the other way": "Cold section\n" + PLAIN,
    "labelled as utilities": "Site utility study\n" + PLAIN,
    "--temperature-unit to settle": "Name,Tin [C or K],Tout [C or K],mCp [kW/C or kW/K]\n" + ROWS,
}


@pytest.mark.parametrize("layout", SILENT)
def test_a_layout_is_read_with_no_warning(run, layout):
    found = run(*SILENT[layout], "--dt-min", "10", job="target")
    assert (found["hot_utility"], found["cold_utility"]) == pytest.approx(TARGETS) and found["warnings"] == []


@pytest.mark.parametrize("word", WARNED)
def test_what_is_not_used_or_may_be_misread_is_named(run, word):
    found = run(WARNED[word], "--dt-min", "10", job="target")
    assert (found["hot_utility"], found["cold_utility"]) == pytest.approx(TARGETS)
    assert [word in warning for warning in found["warnings"]] == [True]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            PLAIN + "\nName,T begin-ish (°C),Tout (°C),CP (kW/K)\nC,20,50,3\n",
            ["row 5", "lacks a supply", "'CP (kW/K)' as cp", "--column"],
        ),
        (PLAIN + "\nNaam,Van,Naar,Waarde\nC,20,50,3\n", ["row 5", "'Van'"]),
        (PLAIN + ",°F,°F,Btu/h/F\nC,20,50,3\n", ["row 4", "°F"]),
        (PLAIN + "C,TBD,TBD,TBD\n", ["row 4", "TBD"]),
        (PLAIN.replace("Tin", "Ts*").replace("Tout", "Tt*"), ["shifted"]),
        ("Shifted temperatures\n" + PLAIN, ["only real ones"]),
        (PLAIN + "\nName,Ts* (°C),Tt* (°C),CP (kW/K)\nC,25,55,3\n", ["row 5", "only real ones"]),
        (PLAIN.replace("(°C),T", "(°C) (summer),T"), ["row 2", "summer"]),
        (PLAIN.replace("CP (kW/K)", "Q x 10^-3 (kW)"), ["factor"]),
        (PLAIN.replace("CP (kW/K)", "Q (MBtu/h)"), ["thousand or a million"]),
        (
            ",Summer,,,Winter\nName,Tin (K),Tout (K),CP (W/K),Tin (K),Tout (K),CP (W/K)\nA,405,365,4,400,360,3\n",
            ["row 3", "differs"],
        ),
        ("Tmin,10\n" + PLAIN + "dTmin = 20\n", ["row 1", "row 5"]),
        ("Name,Van,Naar,CP (kW/K)\n" + ROWS, ["'Name' as name", "lacks a supply temperature", "'Van', 'Naar'"]),
    ],
)
def test_stream_data_that_cannot_be_read_is_refused(run, text, words):
    found = run(text)
    assert found["status"] == "invalid" and [word for word in words if word not in found["message"]] == []


def test_a_unit_by_hand_replaces_all_that_the_heading_says(run):
    text = "Name,Tin (°C) (summer),Tout (°C),Q (10^3 kW)\nA,205,65,2\n"
    assert "--column 't_supply[UNIT]=HEADING'" in run(text)["message"]
    found = run(text, "--column", "t_supply[degC]=Tin", "--column", "duty[MW]=Q")
    assert found["case"]["streams"] == [{"name": "A", "t_supply": 478.15, "t_target": 338.15, "duty": 2e6}]
    assert ["without the heading's factor" in warning for warning in found["warnings"]] == [True]


def test_a_table_may_be_passed_over_by_hand(run):
    found = run(PLAIN + "\nInterval,T high (°C),T low (°C),Net heat (kW)\n1,200,150,3\n", "--column", "ignore=T high")
    assert len(found["case"]["streams"]) == 2 and "row 5" in found["warnings"][0]
    assert "no column is headed 'Von'" in run(PLAIN, "--column", "t_supply=Von")["message"]
    assert "did you mean 't_supply'" in run(PLAIN, "--column", "t_suply=Tin")["message"]


@pytest.mark.parametrize(
    "text", ["Tmin,15\n" + PLAIN, PLAIN + "\nΔTmin = 27 °F\n", PLAIN.replace("65,4", "65,4,,dTmin,15,K")]
)
def test_a_line_gives_dt_min(run, text):
    found = run(text)
    assert (found["case"]["dt_min"], len(found["case"]["streams"]), found["warnings"]) == (pytest.approx(15), 2, [])


def test_rows_of_one_name_are_segments_within_a_zone(run):
    rows = "Z1,A,205,100,400\nZ1,,100,100,900\nZ1,A,100,65,40\nZ2,A,65,30,70\n"
    whole, other = run("Zone,Name,Tin (°C),Tout (°C),Duty (kW)\n" + rows)["case"]["streams"]
    assert [part["duty"] for part in whole["segments"]] == [400e3, 900e3, 40e3]
    assert (whole["name"], other["name"], other["duty"]) == ("A (Z1)", "A (Z2)", 70e3)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN + "Hot utilities:\nHP,250,249,\n# Cold utilities\nCW,10,20,\n",
        PLAIN + "Utilities\nHot\nHP,250,249,300\nCold\nCW,10,20,30\n",
        PLAIN + "\nUtility,Ts (°C),Tt (°C)\nHP,250,249\nCW,10,20\n",
        HEAD + "A,205,65,4,,Utility,Tin (°C),Tout (°C)\nB,30,185,5,,HP,250,249\n,,,,,CW,10,20\n",
        "Name,Tin (°C),Tout (°C),CP (kW/K),Utility\nA,205,65,4,no\nHP,250,249,,yes\nCW,10,20,,yes\n",
        "Name,Tin (°C),Tout (°C),CP (kW/K),Type\nA,205,65,4,H\nHP,249,250,,HU\nCW,10,20,,CU\n",
    ],
)
def test_utilities(run, text):
    found = [(u["name"], u["kind"], round(u["t_supply"] - 273.15)) for u in run(text)["case"]["utilities"]]
    assert found == [("HP", "hot", 250), ("CW", "cold", 10)]


def test_a_utility_that_serves_both_ways_takes_heat_as_well(run):
    text = "Name,Type,Tin (°C),Tout (°C),CP (kW/K)\nA,H,205,65,4\nLP,Both,145,144,\nCW,CU,10,20,\n"
    # A has 204 kW above 154 degC, which is dt_min above where the steam begins to take heat.
    loads = run(text, "--dt-min", "10", job="target")["utility_loads"]
    assert loads == pytest.approx({"LP": 0, "LP (cold)": 204e3, "CW": 356e3})


@pytest.mark.parametrize(
    ("encoding", "name", "degree"),
    [
        ("gbk", "反应产物", "°C"),
        ("gbk", "反应产物", "C"),
        ("cp932", "ナフサ", "℃"),
        ("cp932", "ナフサ", "C"),
        ("cp949", "반응기 출구", "℃"),
        ("cp1252", "Feed", "°C"),
        ("cp1251", "Мазут", "°C"),
        ("cp1252", "Größe", "C"),
    ],
)
def test_code_pages(run, encoding, name, degree):
    assert (
        run(PLAIN.replace("A,", f"{name},").replace("°C", degree).encode(encoding))["case"]["streams"][0]["name"]
        == name
    )


def test_an_encoding_by_hand(run):
    text = PLAIN.replace("A,", "Мазут,").replace("°", "").encode("cp866")
    assert run(text, "--encoding", "cp866")["case"]["streams"][0]["name"] == "Мазут"
    assert "not an encoding" in run(text, "--encoding", "nonsense")["message"]


def test_three_hundred_streams_in_columns(run):
    rows = [
        ["Name", *(f"S{i}" for i in range(300))],
        *([heading, *[x] * 300] for heading, x in (("Tin (K)", "400"), ("Tout (K)", "300"), ("CP (W/K)", "1"))),
    ]
    assert run("\n".join(map(",".join, rows)), "--dt-min", "10", job="target")["cold_utility"] == pytest.approx(30_000)


def test_a_dataframe_that_pandas_read_side_by_side(tmp_path):
    (tmp_path / "t.csv").write_text(f"{HEAD[:-1]},,{HEAD}A,205,65,4,,B,30,185,5\n", encoding="utf-8")
    assert [stream.name for stream in mx.read_integration_case(pd.read_csv(tmp_path / "t.csv")).streams] == ["A", "B"]


def test_the_layout_of_openhens(run):
    text = (
        "Number;Subsystem;Description;Designation;Supply Temp;Target Temp;Flow heat capacity;HTC;Stream cost\n"
        ";;;;T_in;T_out;f;htc;_cost\n;;;;K;K;kW/K;kW/m2-K;$/kW-y\n"
        "1;Dairy;N;Hot;500;350;7;1;0\n1;Dairy;N;Cold;320;480;9;1;0\n"
        "1;Utility;HPS;Hot Utility;600;600;0;5;70\n1;Utility;CW;Cold Utility;290;300;;1;9\n;;;;;;;;\n"
        "Number;Subsystem;Description;Designation;HX unit cost;HX area coefficient;HX area exponent;;\n"
        ";;;;unit_cost;_coeff;A_exp;;\n;;;;$/y;$/m2-y;;;\n"
        "1;Dairy;Process-process HX;Exchange;3000;90;0.8;;\n1;Utility;Process-heater HX;Heating;2000;60;1;;\n"
    )
    found = run(text)
    assert found["warnings"] == [] and [u["price"] for u in found["case"]["utilities"]] == ["70.0 $/kW-y", "9.0 $/kW-y"]
    assert found["case"]["cost"] == {"exchanger": [3000, 90, 0.8], "heater": [2000, 60, 1], "annual_factor": 1}


def test_the_layout_of_comphens(run):
    text = (
        'Stream,"Type [H, C, HU or CU]",Supply Temperature T_in [C or K],Target Temperature T_out [C or K],'
        "Heat Capacity mCp [kW/C or kW/K],Heat transfer coefficient h [kW/m2C or kW/m2K],"
        "Cost [$/kW],Forbidden Matches\n"
        "A,H,478,338,4,0.5,,B\nB,C,303,458,5,0.5,,\nST,HU,520,519,,2.5,200,\nCW,CU,280,290,,1,20,\n"
    )
    found = run(text, "--dt-min", "10", job="supertarget")["at_dt_min"]
    assert found["utility_cost"] == pytest.approx(775 * 200 + 560 * 20)
    assert run(text)["case"]["streams"][0]["t_supply"] == 478


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_read_shows_each_column_and_writes_the_same_case(command, tmp_path, suffix):
    text = "Works 7\nName,Ts (°F),Tt (°F),Q (10^6 Btu/h),Phase\n原料\u3000油,400,32,2.5,liq\nUtilities\nHP,500,499\n"
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    saved = tmp_path / f"case{suffix}"
    code, out, _ = command("read", tmp_path / "t.csv", "--dt-min", "9 degF", "--save", saved)
    rows = [" ".join(line.split()) for line in out.splitlines()]
    assert (
        code == 0
        and "row 2 Q (10^6 Btu/h) duty 1e+06 Btu/h" in rows
        and rows[-1].startswith("Warning: The column 'Phase'")
    )
    case = mx.read_integration_case(saved)
    (stream,) = case.streams
    assert (case.title, stream.name, case.utilities[0].kind) == ("Works 7", "原料\u3000油", "hot")
    assert (case.dt_min, stream.t_target, stream.duty) == pytest.approx((5, 273.15, 732677.8))
    assert '"32 °F"' in saved.read_text(encoding="utf-8")
    assert command("read", tmp_path / "t.csv", "--save", saved)[0] == 2
