"""Rows and columns that mean more than a stream. A gives its 560 kW to B, which needs 775."""

import numpy as np
import pandas as pd
import pytest

import mshx_eo as mx

HEAD = "Stream,Tin (°C),Tout (°C),CP (kW/K)"
A, B = "A,205,65,4", "B,30,185,5"


def table(*rows, more=""):
    return "\n".join([HEAD + more, *rows]) + "\n"


def target(run, text, *flags):
    return run(text, "--dt-min", 10, *flags, job="target")


UTILITIES = {
    "named, and closing the balance": table(A, B, "HP Steam 40 barg,250,249,315", "Cooling Water,10,20,10"),
    "named, with no load": table(A, B, "Hot oil,300,260,", "Cooling water,10,20,0"),
    "priced": table(A, B, "s,250,249,999,14", "w,10,20,3,0.3", more=",Cost ($/GJ)"),
    "one temperature and no load": table(A, B, "s,250,250,0", "w,10,,"),
    "a range": table(A, B, "", "Utility,T (°C),Limit", "s,230-250,no limit", "w,10 to 20,"),
    "a range below zero": table(A, B, "", "Utility,Temperature", "s,250 °C", "w,-15--10 °C"),
}


@pytest.mark.parametrize("form", UTILITIES)
def test_utilities_are_no_process_streams(run, form):
    found = target(run, UTILITIES[form])
    assert found["hot_utility"] == pytest.approx(215e3) and "hot utility" not in found["utility_loads"]
    assert list(found["utility_loads"].values()) == pytest.approx([215e3, 0])


def test_a_hot_utility_runs_down_its_range(run):
    hot, cold = run(UTILITIES["a range"])["case"]["utilities"]
    assert [u[key] - 273.15 for u in (hot, cold) for key in ("t_supply", "t_target")] == pytest.approx(
        [250, 230, 10, 20]
    )


def test_a_cap_on_a_utility_applies(run):
    text = table(A, B, "", "Utility,T (°C),Cost ($/GJ),Maximum available (kW)", "MP,200,10,100", "HP,250,15,unlimited")
    assert target(run, text)["utility_loads"] == pytest.approx({"MP": 100e3, "HP": 115e3, "cold utility": 0})


@pytest.mark.parametrize(
    "text",
    [
        table("Steam,205,65,4,process", B, more=",Type"),
        table("Steam,205,65,4", B, "", "Utilities", "HP,250,249,"),
        table("Flash steam,205,65,4", B),
        table("Cooling water,205,65,4", B),
        table("Hot oil,205,65,4", B),
    ],
)
def test_a_stream_may_have_a_name_like_a_utility(run, text):
    assert target(run, text)["hot_utility"] == pytest.approx(215e3)


HALF = "B,30,185,2.5"  # which A serves whole
YEARS = {  # B needs 215 kW of heating for 6000 hours, and none for 2000
    "hours": table(
        *(f"{row},{then}" for then, b in (("Winter,6000", B), ("Summer,2000", HALF)) for row in (A, b)),
        more=",Season,Hours",
    ),
    "from and to": table(
        f"{A},1,0,6000", f"{A},2,6000,8000", f"{B},1,0,6000", f"{HALF},2,6000,8000", more=",Period,From (h),To (h)"
    ),
    "days": table(f"{A},all,", f"{B},I,250", f"{HALF},II,83.33333333", more=",Scenario,Duration (d)"),
    "shares": table(f"{A},x,75", f"{B},x,75", f"{A},y,25", f"{HALF},y,25", more=",Case,Share of year (%)"),
    "merged cells": table(f"{A},P1,6000", B, f"{A},P2,2000", HALF, more=",Period,Operating time (h/a)"),
    "absent": table(f"{A},1,6000", f"{B},1,6000", f"{A},2,2000", "B,30,185,0,2,2000", more=",Period,Hours"),
    "a table of hours": "Season,Hours\nwinter,6000\nsummer,2000\nTotal,8000\n\n"
    + table("Winter", A, B, "Summer", A, HALF),
    "a table of weights": table(
        f"{A},all", f"{B},1", f"{HALF},2", "", "Scenario,Weight", "1,0.75", "2,0.25", more=",Scenario"
    ),
    "labels": table("Winter (6000 h)", A, B, "Summer (2000 h)", A, HALF),
    "captions": "Period 1: 6000 h\n" + table(A, B) + "\nPeriod 2: 2000 h\n" + table(A, HALF),
    "segments": table(f"{A},1,6000", "B,30,100,5,1", "B,100,185,5,1", f"{A},2,2000", f"{HALF},2", more=",Period,Hours"),
}


@pytest.mark.parametrize("form", YEARS)
def test_periods_in_rows_do_not_run_together(run, form):
    found = target(run, YEARS[form])
    assert [period["share"] for period in found["periods"]] == pytest.approx([0.75, 0.25])
    assert found["hot_utility"] == pytest.approx(0.75 * 215e3)


@pytest.mark.parametrize(("heading", "a", "b"), [("Time", "08:00", "09:30"), ("Year", 2024, 2025), ("Day", 1, 2)])
def test_when_a_stream_was_measured_is_no_period(run, heading, a, b):
    assert target(run, table(f"{A},{a}", f"{B},{b}", more=f",{heading}"))["hot_utility"] == pytest.approx(215e3)


def test_periods_with_no_hours_share_the_year_equally_and_say_so(run):
    found = target(run, table(f"{A},1", f"{B},1", f"{A},2", f"{HALF},2", more=",Period"))
    assert found["hot_utility"] == pytest.approx(215e3 / 2) and "equal share" in found["warnings"][0]


@pytest.mark.parametrize(
    ("more", "a", "b", "alone"),
    [
        (",Start time (h),End time (h)", "0,3", "1,4", 1 / 4),
        (",FROM (H),TO (H)", "0,3", "1,4", 1 / 4),
        (",t_start (min),Duration (min)", "0,180", "60,180", 1 / 4),
        (",Start time,End time", "22:00,01:00", "23:00,02:00", 1 / 4),
    ],
)
def test_batch_streams_exchange_only_while_both_run(run, more, a, b, alone):
    found = target(run, table(f"{A},{a}", f"{B},{b}", more=more))
    assert found["hot_utility"] == pytest.approx(alone * 775e3 + 2 * alone * 215e3)


@pytest.mark.parametrize("seed", range(20))
def test_each_period_of_a_random_table_is_its_own_rows(seed):
    rng = np.random.default_rng(seed)
    rows = [
        (
            f"P{p}",
            f"S{s}",
            *np.sort(rng.choice(200, 2, replace=False) + 300)[:: 1 if s % 2 else -1],
            rng.integers(1, 9),
            1000 * (p + 1),
        )
        for p in range(3)
        for s in range(5)
        if s < 2 or rng.random() < 0.7
    ]
    frame = pd.DataFrame(rows, columns=["Period", "Stream", "Tin (K)", "Tout (K)", "CP (kW/K)", "Hours"]).sample(
        frac=1, random_state=seed
    )
    with pytest.warns(UserWarning, match="periods"):
        case = mx.read_integration_case(frame.reset_index(drop=True), dt_min=10)
    assert case.cost.hours == 6000
    for name, own in frame.groupby("Period"):
        found = {s.name: (s.t_supply, s.t_target, s.cp / 1e3) for s in case.period(name).streams}
        assert found == {row[1]: tuple(row[2:5]) for row in own.to_numpy()}


FEED = "Stream,Tin (°C),Tout (°C),Flow (t/a),Specific heat (kJ/kg/K){}\nFeed,20,120,84000,3.6{}\n"


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        (FEED.format("", ""), 8000),
        (FEED.format("", "") + "\nOperating hours,8400\n", 8400),
        ("Operating time = 350 d/yr\n" + FEED.format("", ""), 8400),
        (FEED.format(",Operating hours (h/a)", ",6000"), 6000),
        ("Stream,Tin (°C),Tout (°C),Duty (MWh/a)\nFeed,20,120,8400\n\nHours per year,7000\n", 7000),
    ],
)
def test_an_amount_for_a_year_is_spread_over_the_hours_that_the_plant_runs(run, text, hours):
    found = target(run, text)
    assert found["hot_utility"] == pytest.approx(8400e6 / hours)
    assert any("8000 hours" in line for line in found["warnings"]) == (hours == 8000)


def test_a_case_file_has_its_own_hours_and_a_stream_alone_has_none(command):
    feed = {"name": "Feed", "t_supply": 300, "t_target": 400, "duty": "8400 MWh/yr"}
    found = command("target", {"streams": [feed], "dt_min": 10, "cost": {"hours": 8400}}, "--json")[1]
    assert found["hot_utility"] == pytest.approx(1e6)
    with pytest.raises(mx.InvalidInput, match="by the hour"):
        mx.HeatStream(**feed)


@pytest.mark.parametrize(
    "head",
    [
        "Stream,Suply Temp (°C),Traget Temprature (°C),Heat capcity flowrate (kW/K)",
        "Stream,TIN_spec (°C),TOUT_spec (°C),m_dot*cp (kW/K)",
        "Stream,Tin (H) (°C),Tout (H) (°C),CP (kW/K)",
        "Stream,Tin_h (°C),Tout_h (°C),W (kW/K)",
        "Stream,Ts (°C),Specified outlet temperature (°C),C_dot (kW/K)",
    ],
)
def test_ordinary_headings_are_read(run, head):
    assert target(run, f"{head}\n{A}\n{B}\n")["hot_utility"] == pytest.approx(215e3)


def test_a_heading_that_is_mended_says_so_and_yields_to_a_right_one(run):
    assert "is read as" in target(run, table(A, B).replace("Tin", "Inlet temperture"))["warnings"][0]
    assert target(run, table(f"{A},1", f"{B},1", more=",Suply temperature (°C)"))["hot_utility"] == pytest.approx(215e3)


def test_a_flow_under_a_letter_and_a_latent_heat_are_used(run):
    head = "Stream,Type,Tin (°C),Tout (°C),G (kg/s),Cp (kJ/kg/K),Latent heat (kJ/kg)\n"
    assert target(run, head + "A,hot,205,205,0.28,,2000\nB,cold,30,185,2.5,2,\n")["hot_utility"] == pytest.approx(215e3)


@pytest.mark.parametrize("gap", [" ", ",", "\t"])
def test_a_spare_column_under_no_header_is_only_named(run, gap):
    flags = [word for key in ("t_supply[degC]=#1", "t_target=#2", "cp[kW/K]=#3") for word in ("--column", key)]
    found = target(run, "205 65 4 1\n30 185 5 0\n".replace(" ", gap), *flags)
    assert found["hot_utility"] == pytest.approx(215e3) and "column D" in found["warnings"][0]


AMBIGUOUS = {
    "row 4 (MP Steam), column 'Stream': it may be a utility": table(A, B, "MP Steam,200,199,900"),
    "row 4 (S1): it and row 5 (W1) lie beyond": table(A, B, "S1,250,249,315", "W1,10,20,10"),
    "row 5 (R717): it lies beyond all streams": table(A, B, "LP steam,250,249,315", "R717,-10,0,10"),
    "row 6 (Steam), column 'Stream'": "Streams\n\n" + table(f"{A},H", f"{B},C", "Steam,250,249,9,H", more=",Type"),
    "row 6 (Autumn, 100): no stream is of this period": table(
        f"{A},Winter", f"{A},Summer", "", "Period,Hours", "Autumn,100", more=",Period"
    ),
    "row 4 (S2): it and row 5 (W2) lie beyond": table(
        *(f"{row},{n}" for n in (1, 2) for row in (A, B, "S2,250,249,315", "W2,10,20,10")), more=",Period"
    ),
    "row 3 (B), column 'Season': some streams run only then": table(A, f"{B},Winter", more=",Season"),
    "row 3 (B), column 'Hours': the streams run": table(A, f"{B},3000", more=",Hours"),
    "row 2 (A): it has no time in which it runs": table(A, f"{B},1,2", more=",Start time (h),End time (h)"),
    "row 4 (x): it has one temperature and no load": table(A, B, "x,100,100,"),
    "column 'Cost': with a price it may be a utility": table(A, B, "s,250,249,900,80", more=",Cost"),
    "only a utility may have a range": table(A, "B,30-185,,5"),
    "may heat or cool": table(A, B, "", "Utility,T (°C)", "x,120"),
    "row 4 (A): the list of streams starts again": table(f"{A},x", f"{B},x", f"{A},y", f"{HALF},y", more=",Recipe"),
    "'CP winter (kW/K)' may be another period": table(f"{A},3", f"{B},6", more=",CP winter (kW/K)"),
    "column 'Hours': the streams run for different times": table(f"{A},8000", f"{B},3000", more=",Hours"),
    "may be the times of a batch": table(f"{A},0,1", f"{B},1,2", more=",Start,End"),
    "the rest of the year is not known": table(f"{A},all year", f"{B},Winter", more=",Season"),
    "needs its hours or its share": table(f"{A},1,10", f"{A},2", more=",Period,Hours"),
    "more than a year": table(f"{A},1,6000", f"{A},2,6000", more=",Period,Hours"),
    "column 'Case': no stream recurs": table(f"{A},1", f"{B},2", more=",Case"),
    "column 'Mode': no stream recurs": table(f"{A},Cooling", f"{B},Heating", "C,40,50,1,Heating", more=",Mode"),
    "beside the flow 'G (kg/s)'": "Stream,Tin (°C),Tout (°C),G (kg/s),Cp\nA,205,65,2,2\n",
    "beside the flow 'Throughput (m3/h)'": "Stream,Tin (°C),Tout (°C),Throughput (m3/h),Cp\nA,205,65,2,2\n",
    "it may be part of the duty": table(f"{A},2000", more=",Latent heat (kJ/kg)"),
    "column 'Cost'": table(A, B, "", "Utility,T (°C),Cost", "MP,200,10", "HP,250,15"),
}


@pytest.mark.parametrize("words", AMBIGUOUS)
def test_what_may_mean_two_things_is_refused_with_its_place(run, words):
    assert words in target(run, AMBIGUOUS[words], "--power-unit", "kW")["message"]


def test_a_price_that_cannot_be_read_stops_only_the_jobs_that_need_it(run, tmp_path):
    text = table(A, B, "", "Utility,T (°C),Cost", "HP,250,15")
    assert target(run, text)["hot_utility"] == pytest.approx(215e3)
    assert "row 6 (HP), column 'Cost'" in run(text, "--dt-min", 10, job="supertarget")["message"]
    with pytest.raises(mx.InvalidInput, match="column 'Cost'"):
        mx.read_integration_case(tmp_path / "t.csv")


def test_a_table_that_is_refused_names_the_code_page_that_it_was_read_in(run):
    text = "名稱,入口溫度 (℃),出口溫度 (℃),熱負荷 (kW)\n進料,30,185,775\n".encode("cp950")
    assert "--encoding" in target(run, text)["message"]
    assert target(run, text, "--encoding", "big5")["hot_utility"] == pytest.approx(775e3)
