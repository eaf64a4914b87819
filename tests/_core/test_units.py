import pytest

from mshx_eo._core import _unit_spellings, _units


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
        ("100 degrees Celsius", _units.TEMPERATURE, 373.15),
        ("212 deg. F", _units.TEMPERATURE, 373.15),
        ("100 degree_Celsius", _units.TEMPERATURE, 373.15),
        ("100 Grad C", _units.TEMPERATURE, 373.15),
        ("100 °С", _units.TEMPERATURE, 373.15),
        ("3.6 TPH", _units.MASS_FLOW, 1),
        ("3.6 т/ч", _units.MASS_FLOW, 1),
        ("3.6 MMkcal/h", _units.POWER, 4.184e6),
        ("2 ㎾/℃", _units.CONDUCTANCE, 2000),
        ("2 kJ·kg⁻¹·K⁻¹", _units.SPECIFIC_HEAT, 2000),
        ("1 kg/cm2g", _units.PRESSURE, 199391.5),
        # A mole of ideal gas takes 22.41397 L at 0 degC, and a pound-mole 379.484 ft3 at 60 degF.
        ("22.41397 Nm3/h", _units.MOLAR_FLOW, 1 / 3.6),
        ("22.41397 Sm³/h", _units.MOLAR_FLOW, 273.15 / 288.15 / 3.6),
        ("379.4841 MMSCFD", _units.MOLAR_FLOW, 453.59237e6 / 86400),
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


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("degrees", _units.TEMPERATURE),
        ("radian K", _units.TEMPERATURE),
        ("percent kW", _units.POWER),
        ("W/mK", _units.CONDUCTANCE),
        ("firkin/fortnight", _units.MASS_FLOW),
        ("m3/h", _units.MOLAR_FLOW),
    ],
)
def test_what_is_not_on_the_list_is_refused(text, kind):
    with pytest.raises(ValueError, match="is not a unit"):
        _units.unit(text, kind)


def test_pint_gives_every_listed_unit_its_dimension():
    for dimension, (name, *_) in _unit_spellings._GROUPS:
        assert _unit_spellings.factors_of(name) == ((name, 1),)
        assert _units.scale_by_pint(name, dimension) > 0


@pytest.mark.parametrize(
    ("text", "others", "kilograms"),
    [
        ("ton/h", ["degC", "kJ/kg K"], 1000),
        ("tons/hr", ["degF", "Btu/lb F"], 907.18474),
        ("mt/h", ["degC"], 1000),
        ("Mlb/hr", ["degF"], 453.59237),
        ("Mlb/hr", ["degC", "MMBtu/h"], 453.59237),
        ("Mlb/hr", ["degC"], None),
        ("ton/h", ["degF", "kW"], None),
        ("ton/h", [], None),
    ],
)
def test_a_spelling_of_two_senses_is_settled_by_the_other_units_or_refused(text, others, kilograms):
    if kilograms is None:
        with pytest.raises(ValueError, match="may mean"):
            _units.unit(text, _units.MASS_FLOW, _unit_spellings.conventions_of(others))
    else:
        unit = _units.unit(text, _units.MASS_FLOW, _unit_spellings.conventions_of(others))
        assert 3600 * unit.scale == pytest.approx(kilograms) and text in unit.warning
