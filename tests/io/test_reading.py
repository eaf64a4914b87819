import json

import pytest

from mshx_eo import ExchangerStream, InvalidInput, read_exchanger_case, read_integration_case

TOML = """
ua = "2 kW/K"
[[streams]]
name = "Kühler"
kind = "hot"
cp = "3 kW/°C"
t_in = "100 degC"
[[streams]]
name = "cold"
kind = "cold"
cp = 2000
t_in = 300
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "case.toml"
    path.write_bytes(TOML.replace("\n", "\r\n").encode(encoding))
    case = read_exchanger_case(path)
    assert (case.ua, case.streams[0].name, case.streams[0].cp, case.streams[0].t_in) == (2000, "Kühler", 3000, 373.15)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("t_in = 300", "t_inn = 300", "streams.cold: unknown key 't_inn'; did you mean 't_in'"),
        ("cp = 2000", "cp = -2000", "streams.cold.cp: should be greater than 0"),
        ("cp = 2000", "cp = nan", "streams.cold.cp: must be a finite"),
        ("100 degC", "100 kg", "streams.Kühler.t_in: 'kg' is not a unit of temperature"),
        ('name = "cold"', "", "streams.#2.name: is missing"),
        ('name = "cold"', 'name = "Kühler"', "two streams are named"),
        ('kind = "cold"', 'kind = "hot"', "no cold stream"),
        ("cp = 2000", "cp = 2000\npressure = 1e5", "pressure needs a composition"),
        ("cp = 2000", "cp = ", "not valid TOML.*line 11"),
    ],
)
def test_faults_name_their_place(tmp_path, old, new, words):
    path = tmp_path / "case.toml"
    path.write_text(TOML.replace(old, new), encoding="utf-8")
    with pytest.raises(InvalidInput, match=words):
        read_exchanger_case(path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"ua": 1, "ua": 2}', "twice"),
        ("[" * 100_000, "nests"),
        ("[]", "holds no case"),
        (json.dumps({"streams": [{"name": str(i), "kind": "hot", "t_in": 300} for i in range(51)]}), "at most 50"),
    ],
    ids=lambda text: text[:12],
)
def test_bad_json(tmp_path, text, words):
    (tmp_path / "case.json").write_text(text)
    with pytest.raises(InvalidInput, match=words):
        read_exchanger_case(tmp_path / "case.json")


def test_scripts_get_the_same_refusals():
    with pytest.raises(InvalidInput, match=r"feed\.t_in"):
        ExchangerStream(name="feed", kind="hot", cp=1, t_in="-300 degC")


BARE = {
    "dt_min": 18,
    "streams": [{"name": "h", "t_supply": 212, "segments": [{"t_target": "50 degC", "cp": 2}], "h": 1}],
}


def test_unit_flags_apply_to_the_bare_numbers_of_a_case_file(command):
    found = command("read", BARE, "--temperature-unit", "degF", "--power-unit", "kW", "--flow-unit", "t/h", "--json")[1]
    (stream,) = found["case"]["streams"]
    assert (found["case"]["dt_min"], stream["t_supply"], stream["h"]) == pytest.approx((10, 373.15, 1800))
    assert stream["segments"] == [pytest.approx({"t_target": 323.15, "cp": 3600})]
    assert len(found["warnings"]) == 1 and "--flow-unit t/h is not used" in found["warnings"][0]


def test_arguments_stay_in_si_beside_a_unit_flag(tmp_path):
    (tmp_path / "case.json").write_text(json.dumps(BARE))
    assert read_integration_case(tmp_path / "case.json", temperature_unit="degF", dt_min=7).dt_min == 7


def exchanger(*streams):
    return {"streams": [{"name": kind, "kind": kind} | keys for kind, keys in zip(("hot", "cold"), streams)]}


@pytest.mark.parametrize(
    ("streams", "is_doubted"),
    [
        (({"t_in": 80, "cp": 1}, {"t_in": 20, "cp": 1}), True),
        (({"t_in": "150 degC", "cp": 1}, {"t_in": 80, "cp": 1}), True),
        (({"t_in": 400, "cp": 1}, {"t_in": 80, "composition": {"water": 1}}), True),
        (({"t_in": 300, "cp": 1}, {"t_in": 80, "composition": {"nitrogen": 1}}), False),
        (({"t_in": 20, "composition": {"helium": 1}}, {"t_in": 5, "composition": {"helium": 1}}), False),
        (({"t_in": "80 K", "cp": 1}, {"t_in": "20 K", "cp": 1}), False),
    ],
)
def test_a_bare_temperature_that_is_hardly_kelvin_gets_a_hint(command, streams, is_doubted):
    warnings = command("read", exchanger(*streams), "--json")[1]["warnings"]
    assert ["kelvin" in text and "t_in = 80" in text for text in warnings] == [True] * is_doubted


def test_the_hint_comes_with_a_refusal_too(command):
    code, _, err = command("exchanger", exchanger({"t_in": 80, "cp": 1}, {"t_in": -20, "cp": 1}))
    assert code == 2 and "kelvin" in err


def test_a_ton_in_a_case_file_follows_its_other_units(command):
    case = exchanger({"t_in": "80 degC", "mass_flow": "3.6 ton/h", "composition": {"water": 1}}, {"cp": 1})
    found = command("read", case, "--json")[1]
    assert found["case"]["streams"][0]["mass_flow"] == pytest.approx(1) and "ton/h" in found["warnings"][0]


def test_a_file_that_is_nested_too_deep_is_refused(tmp_path):
    (tmp_path / "case.json").write_text('{"streams": ' + "[" * 13 + "]" * 13 + "}")
    with pytest.raises(InvalidInput, match="nests tables or lists more than 12 deep"):
        read_exchanger_case(tmp_path / "case.json")
