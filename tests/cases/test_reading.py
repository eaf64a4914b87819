import json

import pytest

from mshx_eo import ExchangerStream, InvalidInput, _units, read_exchanger_case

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


@pytest.mark.parametrize(
    ("text", "kind", "si"),
    [
        ("100 degC", _units.TEMPERATURE, 373.15),
        ("212 °F", _units.TEMPERATURE, 373.15),
        ("\N{MINUS SIGN}40 C", _units.TEMPERATURE, 233.15),
        ("491.67 R", _units.TEMPERATURE, 273.15),
        ("5 degC", _units.TEMPERATURE_DIFFERENCE, 5),
        ("9 degF", _units.TEMPERATURE_DIFFERENCE, 5),
        ("4 barg", _units.PRESSURE, 501325),
        ("100 psia", _units.PRESSURE, 689475.7),
        ("0.5 barg", _units.PRESSURE_DIFFERENCE, 5e4),
        ("20000 kg/h", _units.MASS_FLOW, 20000 / 3600),
        ("3600 lb/hr", _units.MASS_FLOW, 0.45359237),
        ("3.6 kmol/h", _units.MOLAR_FLOW, 1),
        ("1 MMBtu/h", _units.POWER, 293071.1),
        ("3.6 MJ/hour", _units.POWER, 1000),
        ("1 Btu/h/degF", _units.CONDUCTANCE, 0.527528),
        ("500 W/m²/K", _units.FILM_COEFFICIENT, 500),
        ("500 W/m2K", _units.FILM_COEFFICIENT, 500),
        ("0.5 kW/(m^2·°C)", _units.FILM_COEFFICIENT, 500),
        ("1 Btu/h-ft2-F", _units.FILM_COEFFICIENT, 5.678263),
        ("100 ft2", _units.AREA, 9.290304),
    ],
)
def test_quantities(text, kind, si):
    assert _units.quantity(text, kind)[0] == pytest.approx(si, rel=1e-6)


def test_the_shortcut_table_agrees_with_pint():
    for si, table in _units.COMMON.items():
        assert table == pytest.approx({unit: _units.scale_by_pint(unit, si) for unit in table})


@pytest.mark.parametrize(
    "given", ["1,5 kW", "5 kg", "9**9**9 W", "1 W^999", "1 MBtu/h", "nan", "1e999 W", True, [1], 10**400]
)
def test_bad_quantities(given):
    with pytest.raises(ValueError, match=r"\w"):
        _units.quantity(given, _units.POWER)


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
