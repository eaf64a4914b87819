"""What is read off a state, against CoolProp, `thermo` and closed forms."""

import pickle
import random
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from CoolProp.CoolProp import PropsSI
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Compressor, Heater
from problems import seeds
from pyomo.util.check_units import assert_units_consistent
from reference import flash
from towers import feed

import mshx_eo as mx

GAS = {"methane": 0.5, "propane": 0.5}
IN_COOLPROP = {
    "dens_mass_phase": "D",
    "cp_mass_phase": "C",
    "cv_mol_phase": "Cvmolar",
    "isentropic_speed_sound_phase": "A",
    "visc_d_phase": "V",
    "therm_cond_phase": "L",
}


def flowsheet(package):
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.fluid = package
    return m


def state_of(package, fractions, pressure, **thermal):
    m = flowsheet(package)
    m.fs.state = m.fs.fluid.build_state_block([0], defined_state=True)
    feed(m.fs.state, None, fractions, pressure, **thermal)
    m.fs.state[0].total_flow().fix(2)
    mx.initialize_flowsheet(m)
    return m, m.fs.state[0]


def mixture(kind, fractions, pressure, **thermal):
    return state_of(kind(components=list(fractions)), fractions, pressure, **thermal)


def read(state, name, *index):
    return pyo.value(getattr(state, name)[index or None])


def test_both_phases_on_a_cubic_are_thermos():
    m, state = state_of(mx.CubicProperties(components=list(GAS), kij={}), GAS, 30e5, temperature=250)
    exact = flash(GAS, T=250, P=30e5)
    for name, phase in (("Liq", exact.liquid0), ("Vap", exact.gas)):
        names = "dens_mass_phase", "cp_mol_phase", "cv_mol_phase", "isentropic_speed_sound_phase", "compress_fact_phase"
        expected = phase.rho_mass(), phase.Cp(), phase.Cv(), phase.speed_of_sound_mass(), phase.Z()
        assert [read(state, key, name) for key in names] == pytest.approx(expected, rel=2e-4)
    assert (read(state, "flow_vol"), read(state, "dens_mass")) == pytest.approx(
        (2 * exact.V(), exact.rho_mass()), rel=1e-4
    )
    ends = [flash(GAS, P=30e5, VF=side).T for side in (0, 1)]
    assert [read(state, "temperature_bubble"), read(state, "temperature_dew", "Vap", "Liq")] == pytest.approx(
        ends, abs=2e-3
    )
    assert_units_consistent(m)


@pytest.mark.parametrize(
    ("fluid", "ranges", "temperature", "pressure", "phase"),
    [
        ("Water", ((290, 500), (1e5, 5e5)), 300, 2e5, "Liq"),
        ("Water", ((290, 500), (1e5, 5e5)), 450, 2e5, "Vap"),
        pytest.param("CO2", ((250, 500), (30e5, 120e5)), 320, 100e5, "Vap", marks=pytest.mark.slow),
    ],
)
def test_a_pure_fluid_has_coolprops_values_also_after_a_solve(fluid, ranges, temperature, pressure, phase):
    package = mx.CoolPropProperties(fluid=fluid, temperature_range=ranges[0], pressure_range=ranges[1])
    m, state = state_of(package, {fluid: 1}, pressure, temperature=temperature + 30)
    for name in IN_COOLPROP:
        getattr(state, name)
    state.temperature.fix(temperature)
    mx.solve_flowsheet(m)
    expected = [PropsSI(key, "T", temperature, "P", pressure, fluid) for key in IN_COOLPROP.values()]
    assert [read(state, name, phase) for name in IN_COOLPROP] == pytest.approx(expected, rel=1e-4)


AIR = {"nitrogen": 0.7812, "argon": 0.0092, "oxygen": 0.2096}
BLENDS = {
    "Air": AIR,
    "R410A": {"R32": 0.6976, "R125": 0.3024},
    "R507A": {"R125": 0.4118, "R143a": 0.5882},
    "R407C": {"R32": 0.3811, "R125": 0.1796, "R134a": 0.4393},
}


@pytest.mark.parametrize(
    ("blend", "temperature", "pressure", "phase"),
    [
        ("Air", 300, 1e5, "Vap"),
        ("Air", 160, 60e5, "Vap"),
        ("Air", 80, 10e5, "Liq"),
        ("Air", 115, 50e5, "Liq"),
        ("R410A", 270, 20e5, "Liq"),
        ("R407C", 260, 20e5, "Liq"),
        ("R507A", 280, 20e5, "Liq"),
        ("R407C", 330, 10e5, "Vap"),
    ],
)
def test_the_mixing_rules_meet_the_correlations_that_coolprop_has_for_whole_blends(blend, temperature, pressure, phase):
    _, state = mixture(mx.CoolPropMixtureProperties, BLENDS[blend], pressure, temperature=temperature)
    viscosity, conductivity = (PropsSI(key, "T", temperature, "P", pressure, blend) for key in "VL")
    assert read(state, "visc_d_phase", phase) == pytest.approx(viscosity, rel=0.08)
    assert read(state, "therm_cond_phase", phase) == pytest.approx(conductivity, rel=0.05)


@pytest.mark.parametrize(
    ("fractions", "pressure", "temperature"),
    [
        ({"nitrogen": 0.7, "water": 0.2, "CO2": 0.1}, 1e5, 700),
        ({"methane": 0.92, "ethane": 0.06, "propane": 0.02}, 55e5, 206),
        ({"methane": 0.8, "n-decane": 0.2}, 250e5, 311),
    ],
)
def test_a_mixture_near_or_above_its_critical_point_gets_no_made_up_surface_tension(fractions, pressure, temperature):
    _, state = mixture(mx.CubicProperties, fractions, pressure, temperature=temperature)
    with pytest.raises(mx.InvalidInput, match="so near a critical point, or above it"):
        _ = state.surf_tens_phase


@pytest.mark.parametrize("seed", seeds(12, quick=2))
def test_a_nearly_pure_mixture_tends_to_the_pure_fluid(seed):
    dice = random.Random(seed)
    main, trace = dice.sample(["Methane", "Nitrogen", "Ethane", "Propane", "n-Butane"], 2)
    temperature = dice.uniform(0.7, 0.85) * PropsSI("Tcrit", main)
    pressure = 1.5 * PropsSI("P", "T", temperature, "Q", 0, main)
    _, state = mixture(mx.CubicProperties, {main: 1 - 1e-6, trace: 1e-6}, pressure, temperature=temperature)
    expected = [PropsSI(key, "T", temperature, "P", pressure, main) for key in "VL"]
    expected.append(PropsSI("I", "T", temperature, "Q", 0, main))
    found = [read(state, name, "Liq") for name in ("visc_d_phase", "therm_cond_phase", "surf_tens_phase")]
    assert found == pytest.approx(expected, rel=5e-3)


def test_an_ideal_solution_has_an_ideal_gas_and_the_volume_of_its_liquids():
    fractions = {"Benzene": 0.5, "Toluene": 0.5}
    _, state = mixture(mx.IdealProperties, fractions, 1e5, temperature=368)
    x = [read(state, "mole_frac_phase_comp", "Liq", name) for name in fractions]
    volume = sum(z / PropsSI("Dmolar", "T", 368, "Q", 0, name) for z, name in zip(x, fractions))
    assert read(state, "dens_mol_phase", "Liq") == pytest.approx(1 / volume, rel=2e-3)
    assert read(state, "dens_mol_phase", "Vap") == pytest.approx(1e5 / (8.314462 * 368), rel=1e-6)
    with pytest.warns(UserWarning, match="cannot be compressed"):
        assert read(state, "cp_mol_phase", "Vap") - read(state, "cv_mol_phase", "Vap") == pytest.approx(
            8.3145, rel=1e-4
        )


def test_a_brine_has_its_data_and_a_plain_liquid_says_what_it_lacks():
    _, brine = state_of(mx.LiquidProperties(fluid="MEG-30%"), {}, 2e5, temperature=280)
    expected = [PropsSI(key, "T", 280, "P", 2e5, "INCOMP::MEG-30%") for key in "DCVL"]
    names = "dens_mass_phase", "cp_mass_phase", "visc_d_phase", "therm_cond_phase"
    assert [read(brine, name, "Liq") for name in names] == pytest.approx(expected, rel=1e-3)
    assert read(brine, "flow_vol") == pytest.approx(2 / expected[0])
    _, plain = state_of(mx.ConstantCpProperties(cp_mass=2100), {}, 2e5, temperature=280)
    assert read(plain, "cp_mass") == 2100
    with pytest.raises(mx.InvalidInput, match="its model has no density"):
        _ = plain.dens_mass


def test_a_solution_in_water_gets_no_made_up_viscosity():
    m, state = mixture(mx.ActivityProperties, {"ethanol": 0.25, "water": 0.75}, 1e5, temperature=293)
    with pytest.warns(UserWarning, match="no mixing rule gives the viscosity of a solution in water"):
        assert np.isnan(read(state, "visc_d_phase", "Liq"))
    m.thin = pyo.Constraint(expr=state.visc_d_phase["Liq"] <= 1)
    with pytest.raises(mx.InvalidInput, match="visc_d_phase"):
        mx.solve_flowsheet(m)


def test_a_hot_oil_with_dissolved_water_is_about_as_viscous_as_a_dry_one():
    _, state = mixture(mx.CubicProperties, {"n-decane": 0.97, "water": 0.03}, 30e5, temperature=450)
    assert read(state, "visc_d_phase", "Liq") == pytest.approx(PropsSI("V", "T", 450, "P", 30e5, "n-Decane"), rel=0.05)


def test_a_gas_above_its_envelope_has_no_dew_point():
    _, state = mixture(mx.CubicProperties, {"methane": 0.99, "ethane": 0.01}, 100e5, temperature=300)
    with pytest.raises(mx.Infeasible, match="no two-phase region"):
        _ = state.temperature_dew


def heater(fractions, pressure):
    m = flowsheet(mx.CubicProperties(components=list(fractions), kij={}))
    unit = m.fs.heater = Heater(property_package=m.fs.fluid)
    feed(unit.control_volume.properties_in, 10, fractions, pressure, temperature=250)
    return m, unit.control_volume.properties_out[0]


def test_a_margin_to_the_dew_point_settles_a_duty_and_follows_the_pressure():
    m, outlet = heater(GAS, 20e5)
    m.margin = pyo.Constraint(expr=outlet.temperature == outlet.temperature_dew + 8 * pyo.units.K)
    mx.initialize_flowsheet(m)
    for pressure in (20e5, 45e5):
        m.fs.heater.inlet.pressure.fix(pressure)
        mx.solve_flowsheet(m)
        assert outlet.temperature.value == pytest.approx(flash(GAS, P=pressure, VF=1).T + 8, abs=2e-3)


def test_a_viscosity_settles_a_temperature_and_limits_an_optimum():
    m, outlet = heater({"n-decane": 1}, 5e5)
    wanted = PropsSI("V", "T", 380, "P", 5e5, "n-Decane")
    m.thin = pyo.Constraint(expr=outlet.visc_d_phase["Liq"] / wanted == 1)
    mx.initialize_flowsheet(m)
    mx.solve_flowsheet(m)
    assert outlet.temperature.value == pytest.approx(380, abs=0.05)
    m.thin.set_value(outlet.visc_d_phase["Liq"] / PropsSI("V", "T", 320, "P", 5e5, "n-Decane") <= 1)
    m.duty = pyo.Objective(expr=m.fs.heater.heat_duty[0] / 1e5)
    mx.solve_flowsheet(m)
    assert outlet.temperature.value == pytest.approx(320, abs=0.05)


def test_a_suction_volume_settles_a_pressure_and_a_fitted_property_has_its_slope():
    m = flowsheet(mx.CubicProperties(components=list(GAS), kij={}))
    unit = m.fs.compressor = Compressor(property_package=m.fs.fluid)
    feed(unit.control_volume.properties_in, 100, GAS, None, temperature=320)
    suction = unit.control_volume.properties_in[0]
    m.frame = pyo.Constraint(expr=suction.flow_vol == 100 * flash(GAS, T=320, P=8e5).V() * pyo.units.m**3 / pyo.units.s)
    unit.outlet.pressure.fix(20e5)
    unit.efficiency_isentropic.fix(0.8)
    capacity = suction.cp_mol
    mx.initialize_flowsheet(m)
    mx.solve_flowsheet(m)
    assert suction.pressure.value == pytest.approx(8e5, rel=1e-5)
    ends = [flash(GAS, T=t, V=flash(GAS, T=320, P=8e5).V()).Cp() for t in (320.5, 319.5)]
    slope = mx.derivatives(m, [capacity], [suction.temperature]).derivative.iloc[0]
    assert slope == pytest.approx(ends[0] - ends[1], rel=5e-3)


def test_an_exchanger_gives_each_streams_properties_along_it_also_once_pickled():
    steam = {"name": "steam", "kind": "hot", "composition": {"water": 1}, "pressure": 3e5, "mass_flow": 1}
    oil = {"name": "oil", "kind": "cold", "cp": 5e4, "t_in": 300}
    result = mx.solve_exchanger(mx.ExchangerCase(streams=[steam | {"t_in": 450, "t_out": 350}, oil]))
    table = pickle.loads(pickle.dumps(result)).stream_properties(points=5)
    rows = table[table.stream == "steam"]
    assert rows.point.tolist() == ["", "dew", "", "", "", "bubble", ""]
    for row in rows.to_dict("records"):
        enthalpy = PropsSI("H", "T", 450, "P", 3e5, "Water") - row["heat"]
        boiled = PropsSI("Q", "H", enthalpy, "P", 3e5, "Water")
        for phase, side in (("liquid", 0), ("vapor", 1)):
            given = ("Q", side) if row["point"] or 0 < boiled < 1 else ("H", enthalpy)
            found = [row[f"{phase}.{name}"] for name in ("density", "cp", "viscosity", "conductivity")]
            if given[0] == "Q" or row["vapor_mass_fraction"] == side:
                assert found == pytest.approx([PropsSI(key, *given, "P", 3e5, "Water") for key in "DCVL"], rel=1e-4)
            else:
                assert np.isnan(found).all()
    assert table[table.stream == "oil"].temperature.tolist() == pytest.approx(
        300 + np.linspace(0, result.duty, 5) / 5e4
    )
    with pytest.raises(mx.InvalidInput, match="from 2 to 1000"):
        result.stream_properties(points=1)


def table_of(composition, pressure, t_in, t_out):
    hot = {"name": "s", "kind": "hot", "composition": composition, "pressure": pressure, "mass_flow": 1}
    cold = {"name": "c", "kind": "cold", "cp": 1e6, "t_in": t_out - 10}
    result = mx.solve_exchanger(mx.ExchangerCase(streams=[hot | {"t_in": t_in, "t_out": t_out}, cold]))
    return result.fluids[0].eos, result.stream_properties().query("stream == 's'")


def test_an_oil_that_falls_to_the_cubic_has_the_density_of_its_liquids():
    oil = {"isobutane": 0.3, "n-decane": 0.7}
    eos, table = table_of(oil, 20e5, 480, 320)
    volume, mass = (
        sum(z * PropsSI(key, "T", 320, "P", 20e5, name) ** power for z, name in zip(oil.values(), ("R600a", "Decane")))
        for key, power in (("Dmolar", -1), ("M", 1))
    )
    assert eos == "PR" and table["liquid.density"].iloc[-1] == pytest.approx(mass / volume, rel=0.015)
    assert table["liquid.speed_of_sound"].isna().all()


@pytest.mark.slow
def test_a_default_table_leaves_out_a_heat_capacity_that_the_mixing_rules_have_lost():
    refrigerant = {"methane": 0.25, "ethane": 0.4, "n-butane": 0.35}
    eos, table = table_of(refrigerant, 40e5, 330, 135)
    liquid = table[table.vapor_mass_fraction == 0]
    assert eos == "coolprop" and liquid["liquid.cp"].isna().tolist() == (liquid.temperature < 150).tolist()


@pytest.mark.slow
def test_a_mixtures_table_is_by_mass_and_is_in_its_report(tmp_path):
    case = mx.read_exchanger_case(Path(__file__).parents[2] / "models" / "lng.toml").replace(eos="PR", kij={})
    result = mx.solve_exchanger(case)
    stream = next(stream for stream in case.streams if stream.name == "MR_HP")
    row = result.stream_properties().query("stream == 'MR_HP'").iloc[3]
    exact = flash(dict(stream.composition), T=row.temperature, P=row.pressure)
    assert row.vapor_mass_fraction == pytest.approx(exact.betas_mass[0], abs=1e-4)
    assert (row["vapor.density"], row["liquid.cp"]) == pytest.approx(
        (exact.gas.rho_mass(), exact.liquid0.Cp_mass()), rel=1e-3
    )
    mx.write_report(result, tmp_path / "lng.html")
    assert "liquid.surface_tension" in (tmp_path / "lng.html").read_text(encoding="utf-8")
