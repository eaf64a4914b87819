"""Columns with recycles, in optimisations, with heat integration, and in IDAES's own tools."""

import io
import runpy
from pathlib import Path

import pyomo.environ as pyo
import pytest
from column_reference import faults
from idaes.core.util.model_statistics import degrees_of_freedom
from idaes.models.unit_models import Flash, Heater, Separator
from matplotlib.figure import Figure
from pyomo.util.check_units import assert_units_consistent
from towers import AIR, LPG, column, connect, depropaniser, feed, flowsheet, purity, solved

import mshx_eo as mx

UTILITIES = [
    mx.Utility(name="steam", kind="hot", t_supply=450, price="8 USD/GJ"),
    mx.Utility(name="water", kind="cold", t_supply=290, price="0.4 USD/GJ"),
]


def test_drums_outside_the_column_give_what_its_own_ends_give():
    own, whole = column(24, condenser="partial")
    purity(whole.top, "propane", 0.98)
    purity(whole.bottom, "propane", 0.02)
    solved(own)
    m, fs = flowsheet(LPG)
    tower = fs.tower = mx.Column(property_package=fs.fluid, stages=22, feeds={"reflux": 1, "feed": 11, "boilup": 22})
    top, bottom = fs.top, fs.bottom = Flash(property_package=fs.fluid), Flash(property_package=fs.fluid)
    returns = (top.liq_outlet, tower.reflux), (bottom.vap_outlet, tower.boilup)
    connect(m, (tower.top, top.inlet), (tower.bottom, bottom.inlet), *returns)
    feed(tower.feed_state, 100, LPG, 16e5, quality=0.001)
    for var, number in ((tower.top_pressure, 16e5), (top.deltaP, 0), (bottom.deltaP, 0)):
        var.fix(number)
    fs.light = pyo.Constraint(expr=top.vap_outlet.mole_frac_comp[0, "propane"] == 0.98)
    fs.heavy = pyo.Constraint(expr=bottom.liq_outlet.mole_frac_comp[0, "propane"] == 0.02)
    solved(m)
    expected = whole.profile()
    assert [top.heat_duty[0].value, bottom.heat_duty[0].value] == pytest.approx(
        expected.duty[[1, 24]].tolist(), rel=1e-5
    )
    assert tower.profile().temperature.tolist() == pytest.approx(expected.temperature.iloc[1:-1].tolist(), abs=1e-3)


def test_a_reflux_of_a_ppm_loses_no_heat_on_its_way_round():
    m, fs = flowsheet(AIR)
    tower = fs.tower = mx.Column(property_package=fs.fluid, stages=50, feeds={"reflux": 1, "air": 50})
    fs.condenser, fs.tee = (
        Heater(property_package=fs.fluid),
        Separator(property_package=fs.fluid, outlet_list=["a", "b"]),
    )
    connect(m, (tower.top, fs.condenser.inlet), (fs.condenser.outlet, fs.tee.inlet), (fs.tee.a, tower.reflux))
    feed(tower.air_state, 100, AIR, 6e5, quality=1.01)
    tower.top_pressure.fix(6e5)
    fs.condenser.control_volume.properties_out[0].vapor_frac.fix(0.1)
    purity(fs.tee.b, "oxygen", 1e-6)
    solved(m)
    air, product, rich = (
        pyo.value(s[0].flow_mol * s[0].enth_mol) for s in (tower.air_state, fs.tee.b_state, tower.bottom_state)
    )
    assert air + fs.condenser.heat_duty[0].value == pytest.approx(product + rich, abs=0.1) and faults(tower) == []
    assert tower.reflux_state[0].vapor_frac.value == pytest.approx(0.1, abs=1e-6)


def test_a_double_column_finds_the_pressure_that_its_reboiler_needs():
    m, fs = flowsheet(AIR)
    lower = fs.lower = mx.Column(property_package=fs.fluid, stages=30, feeds={"air": 30}, condenser="total")
    ports = {"feeds": {"reflux": 1, "rich": 15}, "draws": {"oxygen": (45, "vapor")}}
    upper = fs.upper = mx.Column(property_package=fs.fluid, stages=45, reboiler=True, **ports)
    connect(m, (lower.top, upper.reflux), (lower.bottom, upper.rich))
    feed(lower.air_state, 100, AIR, 6e5, quality=0.85)
    upper.top_pressure.fix(1.3e5)
    purity(lower.top, "oxygen", 1e-4)
    purity(upper.oxygen, "oxygen", 0.995)
    fs.heat = pyo.Constraint(expr=lower.heat_duty[0, 1] + upper.heat_duty[0, 45] == 0)
    fs.approach = pyo.Constraint(expr=lower.temperature[0, 1] - upper.temperature[0, 45] == 1.5)
    solved(m)
    assert faults(lower) == faults(upper) == []
    # Oxygen boils at 92.6 K at 1.3 bar, and nitrogen condenses at 94.1 K at 5.0 bar.
    assert lower.top_pressure[0].value == pytest.approx(5.0e5, rel=0.03)


@pytest.mark.slow
def test_a_petlyuk_column_meets_three_purities():
    alkanes = {"n-pentane": 0.33, "n-hexane": 0.34, "n-heptane": 0.33}
    m, fs = flowsheet(alkanes)
    first = fs.first = mx.Column(property_package=fs.fluid, stages=20, feeds={"feed": 10, "down": 1, "up": 20})
    draws = {"down": (11, "liquid"), "up": (35, "vapor"), "side": (23, "liquid")}
    ends = {"condenser": "total", "reboiler": True}
    main = fs.main = mx.Column(property_package=fs.fluid, stages=46, feeds={"a": 11, "b": 35}, draws=draws, **ends)
    connect(m, (first.top, main.a), (first.bottom, main.b), (main.down, first.down), (main.up, first.up))
    feed(first.feed_state, 100, alkanes, 2e5, quality=0.01)
    for var, number in ((first.top_pressure, 2e5), (main.top_pressure, 2e5)):
        var.fix(number)
    main.draw_fraction[0, "down"].fix(0.33)
    main.draw_fraction[0, "up"].fix(0.6)
    for port, name in zip((main.top, main.side, main.bottom), alkanes):
        purity(port, name, 0.98)
    solved(m)
    assert faults(first) == faults(main) == []


@pytest.mark.slow
def test_an_exchanger_of_given_size_starts_between_two_columns():
    m = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "air_separation.py"))["build"]()
    m.fs.compressor.outlet.pressure.unfix()
    m.fs.condenser.min_approach.fix(1.5)
    result = solved(m)
    assert result["fs.condenser"].min_approach == pytest.approx(1.5, abs=0.002) and faults(m.fs.upper) == []


def test_the_least_duty_lies_on_both_purities_and_the_coldest_condenser():
    m, tower = column(40)
    tower.reflux_ratio.fix(5)
    tower.top.flow_mol.fix(30)
    mx.initialize_flowsheet(m)
    for var in (tower.reflux_ratio, tower.top.flow_mol, tower.top_pressure):
        var.unfix()
    tower.top_pressure[0].bounds = 5e5, 20e5
    tower.temperature[0, 1].setlb(310)
    m.top = pyo.Constraint(expr=tower.top.mole_frac_comp[0, "isobutane"] <= 1e-4)
    m.bottom = pyo.Constraint(expr=tower.bottom.mole_frac_comp[0, "propane"] <= 1e-4)
    m.duty = pyo.Objective(expr=tower.heat_duty[0, 40] / 1e6)
    pyo.assert_optimal_termination(pyo.SolverFactory("mshx_ipopt").solve(m))

    square, same = column(40)
    same.top_pressure.unfix()
    same.temperature[0, 1].fix(310)
    purity(same.top, "isobutane", 1e-4)
    purity(same.bottom, "propane", 1e-4)
    solved(square)
    assert tower.heat_duty[0, 40].value == pytest.approx(same.heat_duty[0, 40].value, rel=1e-5)


def test_an_optimum_may_leave_stages_dry():
    """With no limit on the top, reflux only costs heat. The column is then a stripper below its feed."""
    m, tower = column(20)
    tower.reflux_ratio.fix(2)
    tower.top.flow_mol.fix(60)
    mx.initialize_flowsheet(m)
    tower.reflux_ratio.unfix()
    tower.top.flow_mol.unfix()
    m.bottom = pyo.Constraint(expr=tower.bottom.mole_frac_comp[0, "propane"] <= 0.01)
    m.duty = pyo.Objective(expr=tower.heat_duty[0, 20] / 1e6)
    result = mx.solve_flowsheet(m)
    other, stripper = column(11, at=1, condenser=None)
    purity(stripper.bottom, "propane", 0.01)
    solved(other)
    assert result.objective == pytest.approx(stripper.heat_duty[0, 11].value / 1e6, rel=1e-5)


def test_derivatives_agree_with_solving_again():
    m, tower = depropaniser(24)
    solved(m)
    duty, inputs = tower.heat_duty[0, 24], [tower.top_pressure[0], tower.bottom.mole_frac_comp[0, "propane"]]
    slopes = mx.derivatives(m, [duty], inputs).derivative
    for var, slope in zip(inputs, slopes):
        given, found = var.value, []
        for factor in (1.001, 0.999):
            var.fix(factor * given)
            mx.solve_flowsheet(m)
            found.append(duty.value)
        var.fix(given)
        assert slope == pytest.approx((found[0] - found[1]) / (0.002 * given), rel=1e-4)


def integrated(kind):
    """Waste heat at 365 K can reboil the column, but only at a low enough pressure."""
    m, tower = depropaniser(24)
    mx.initialize_flowsheet(m)
    for n, duties, temperatures in ((1, (-6e6, 0), (290, 340)), (24, (0, 6e6), (320, 400))):
        tower.heat_duty[0, n].bounds, tower.temperature[0, n].bounds = duties, temperatures
    waste = mx.HeatStream(name="waste", kind="hot", t_supply=365, t_target=365, duty=4e6)
    m.fs.heat = kind(streams=[tower.condenser_stream(), tower.reboiler_stream(), waste], utilities=UTILITIES, dt_min=10)
    tower.top_pressure.unfix()
    tower.top_pressure[0].bounds = 8e5, 20e5
    return m, tower


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "aim"), [(mx.HeatIntegration, "utility_cost"), (mx.Superstructure, "total_annual_cost")]
)
def test_its_pressure_is_chosen_with_its_heat_recovery(kind, aim):
    m, tower = integrated(kind)
    assert tower.temperature[0, 24].value > 365
    m.aim = pyo.Objective(expr=m.fs.heat.component(aim))
    mx.solve_flowsheet(m)
    assert tower.temperature[0, 24].value < 355.01 and tower.temperature[0, 1].value > 299.99 and faults(tower) == []


def test_only_a_stage_with_a_duty_is_a_stream():
    _, tower = column(10)
    tower.heat_duty[0, 7].fix(1e5)
    side = tower.reboiler_stream("side", stage=7)
    assert (side.name, side.kind, pyo.value(side.duty)) == ("side", "cold", 1e5)
    for stage in (3, 7, 11):
        with pytest.raises(mx.InvalidInput, match=f"no stage {stage} that gives heat"):
            tower.condenser_stream(stage=stage)


def test_a_solve_needs_no_start_and_survives_a_large_step():
    m, tower = depropaniser(40)
    mx.solve_flowsheet(m)
    tower.top_pressure.fix(4e5)
    purity(tower.bottom, "propane", 1e-6)
    assert mx.solve_flowsheet(m).columns["fs.tower"].equals(tower.profile()) and faults(tower) == []


@pytest.mark.slow
def test_it_keeps_to_the_conventions_of_idaes(tmp_path):
    m, tower = depropaniser(18)
    tower.initialize()
    assert degrees_of_freedom(m) == 0 and tower.faults() == []
    assert_units_consistent(m)
    tower.report(ostream=(text := io.StringIO()))
    assert "Reflux ratio" in text.getvalue() and "bottom" in text.getvalue()
    m.write(str(tmp_path / "column.nl"))
    copy = m.clone()
    copy.fs.tower.feed.flow_mol.fix(120)
    mx.solve_flowsheet(copy, options={"methods": "ipopt"})
    assert copy.fs.tower.heat_duty[0, 18].value == pytest.approx(1.2 * tower.heat_duty[0, 18].value)


def test_its_profile_is_drawn_from_the_top_down_and_reported(tmp_path):
    m, tower = depropaniser(20)
    result, table = solved(m), tower.profile()
    temperatures, flows, fractions = mx.plot_column(table, Figure().subplots(1, 3), temperature_unit="degC")
    assert temperatures.lines[0].get_xdata() == pytest.approx(table.temperature - 273.15)
    assert flows.lines[0].get_xdata()[0] == pytest.approx(table.liquid[1] + table.liquid_out[1])
    assert [line.get_label() for line in fractions.lines] == list(LPG)
    assert {ax.get_ylim() for ax in (temperatures, flows, fractions)} == {(20.5, 0.5)}
    with pytest.raises(mx.InvalidInput, match=r"takes the profile\(\)"):
        mx.plot_column(tower)
    mx.write_report(result, tmp_path / "column.html")
    assert "Stages of fs.tower" in (tmp_path / "column.html").read_text(encoding="utf-8")
