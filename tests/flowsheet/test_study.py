import pyomo.environ as pyo
import pytest
from idaes.models.unit_models import Flash, Heater
from pyomo.network import Arc, Port
from reference import flash
from sheets import connect, empty, exchanger, feed, inlet, outlet, water_exchanger

import mshx_eo as mx
from mshx_eo.nlp.methods import _driver


def most_recovery():
    m, fs = water_exchanger()
    fs.unit.h_outlet.temperature.fix(330)
    mx.initialize_flowsheet(m)
    fs.unit.h_outlet.temperature.unfix()
    fs.unit.h_outlet.temperature[0].bounds = 290, 355
    fs.unit.limit_approach(5)
    fs.aim = pyo.Objective(expr=fs.unit.duty[0], sense=pyo.maximize)
    return m, fs


def test_the_marginal_cost_of_an_approach_a_constraint_and_a_bound():
    m, fs = most_recovery()
    result = mx.solve_flowsheet(m)
    assert result.objective == pytest.approx(4000 * 55)
    assert result.marginal_costs().marginal_cost.to_dict() == pytest.approx({"fs.unit approach": -4000})
    fs.warmest = pyo.Constraint(expr=fs.unit.c_outlet.temperature[0] <= 320)
    assert mx.solve_flowsheet(m).marginal_costs().loc["fs.warmest"].tolist() == ["upper", 320, pytest.approx(8000)]
    fs.unit.h_outlet.temperature[0].setlb(340)
    costs = mx.solve_flowsheet(m).marginal_costs()
    assert costs.values.tolist() == [["lower", 340, pytest.approx(-4000)]]


def test_crossed_curves_come_with_their_results():
    m, fs = water_exchanger()
    fs.unit.h_outlet.temperature.fix(290)
    mx.initialize_flowsheet(m)
    with pytest.raises(mx.Infeasible, match=r"fs\.unit") as caught:
        mx.solve_flowsheet(m)
    crossed = caught.value.results["fs.unit"]
    assert crossed.composite_curves().difference.min() == pytest.approx(-10)
    assert mx.plot_composite_curves(crossed).lines


def test_a_failure_names_the_limit_and_the_bound():
    m, fs = most_recovery()
    fs.unit.h_outlet.temperature[0].setub(302)
    with pytest.raises(
        mx.NotConverged, match=r"approach limit of fs\.unit by 3 K.*temperature is at its upper bound of 302"
    ):
        mx.solve_flowsheet(m)


def test_a_failure_names_the_range_of_a_package():
    m, fs = empty()
    fs.gas = mx.CubicProperties(components=["methane"], temperature_range=(100, 400))
    fs.heater = Heater(property_package=fs.gas)
    feed(inlet(fs.heater), 1, 300, 1e5)
    fs.heater.heat_duty.fix(1e3)
    mx.initialize_flowsheet(m)
    fs.heater.heat_duty.fix(1e4)
    with pytest.raises(
        mx.NotConverged, match=r"properties_out\[0\.0\] is at 400, the end of the temperature_range of fs\.gas"
    ):
        mx.solve_flowsheet(m)


MIX = {"methane": 0.5, "propane": 0.5}


def chiller_and_drum(chilled=230):
    m, fs = empty()
    p = fs.p = mx.CubicProperties(components=list(MIX), kij={})
    fs.box, fs.drum = exchanger(h=p, c=p), Flash(property_package=p)
    fs.chiller = Heater(property_package=p)
    connect(m, (fs.chiller.outlet, fs.drum.inlet), (fs.drum.vap_outlet, fs.box.c_inlet))
    feed(inlet(fs.chiller), 10, 300, 10e5, MIX)
    feed(inlet(fs.box, "h"), 10, 350, 5e5, MIX)
    fs.chiller.outlet.temperature.fix(chilled)
    fs.drum.heat_duty.fix(0)
    fs.drum.deltaP.fix(0)
    outlet(fs.box, "c").temperature.fix(300)
    mx.initialize_flowsheet(m)
    return m, fs


def test_the_stream_table_has_arcs_feeds_and_products():
    table, split = mx.solve_flowsheet(chiller_and_drum()[0]).stream_table(), flash(MIX, T=230, P=10e5)
    assert len(table) == 7 and table.source.isna().sum() == 2 and table.destination.isna().sum() == 3
    columns = ["flow_mol", "temperature", "vapor_fraction", "methane"]
    assert table.loc["fs.pipe[0]", columns].tolist() == pytest.approx([10, 230, split.VF, 0.5], rel=1e-4)
    liquid = [10 * (1 - split.VF), 230, 0, split.liquid0.zs[0]]
    assert table.loc["fs.drum.liq_outlet", columns].tolist() == pytest.approx(liquid, rel=1e-4)


def test_an_optimum_with_no_vapour_left_is_held_short_and_says_so():
    m, fs = chiller_and_drum(190)
    fs.chiller.outlet.temperature.unfix()
    fs.chiller.outlet.temperature[0].bounds = 140, 200
    fs.aim = pyo.Objective(expr=fs.box.duty[0])
    with pytest.warns(UserWarning, match=r"stream 'c' of fs\.box with no flow"):
        result = mx.solve_flowsheet(m)
    assert fs.box.c_inlet.flow_mol[0].value == pytest.approx(0.02, rel=1e-4) and len(result.warnings) == 1


@pytest.mark.parametrize("signal", [lambda duty: duty[0] / 1e3, lambda duty: 120])
def test_a_plain_port_may_hold_an_expression_or_a_number(signal):
    m, fs = water_exchanger()
    fs.unit.h_outlet.temperature.fix(330)
    fs.kilowatts = pyo.Var()
    fs.meter, fs.dial = Port(initialize={"duty": signal(fs.unit.duty)}), Port(initialize={"duty": fs.kilowatts})
    fs.wire = Arc(source=fs.meter, destination=fs.dial)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    mx.initialize_flowsheet(m)
    pyo.assert_optimal_termination(mx.IpoptSolver().solve(m))
    assert len(mx.solve_flowsheet(m).stream_table()) == 4 and fs.kilowatts.value == pytest.approx(4 * 30)


def test_ipopt_does_not_take_a_critical_pressure_for_a_limit(monkeypatch):
    m, fs = empty()
    p = fs.p = mx.CubicProperties(components=["nitrogen"])
    fs.box = exchanger(h=p, c=p)
    feed(inlet(fs.box, "h"), 1, 300, 25e5)
    feed(inlet(fs.box, "c"), 2, 150, 2e5)
    outlet(fs.box, "h").temperature.fix(200)
    mx.initialize_flowsheet(m)
    pressure = inlet(fs.box, "h").pressure
    pressure.unfix()
    pressure.bounds = 20e5, 60e5
    fs.aim = pyo.Objective(expr=fs.box.duty[0] + 1e4, sense=pyo.maximize)  # which rises gently all the way
    monkeypatch.setattr(_driver, "STAGES", [stage for stage in _driver.STAGES if stage.name != "sqp"])
    mx.solve_flowsheet(m)
    assert pressure.value == pytest.approx(60e5)


def two_wells():
    """Its wells lie at the outer roots of 4x³ - 4x + 0.3, and it starts in the shallow one."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=1, bounds=(-2, 2)), pyo.Var(initialize=1)
    m.square, m.aim = pyo.Constraint(expr=m.y == m.x**2), pyo.Objective(expr=(m.y - 1) ** 2 + 0.3 * m.x)
    return m


@pytest.mark.slow
@pytest.mark.parametrize("workers", [None, 2])
def test_starts_leave_the_best_in_the_model(workers):
    shallow, deep = two_wells(), two_wells()
    assert mx.solve_flowsheet(shallow).reached is None and shallow.x.value == pytest.approx(0.960150, abs=1e-5)
    result = mx.solve_flowsheet(deep, starts=7, seed=3, workers=workers)
    table = result.start_table()
    assert deep.x.value == pytest.approx(-1.035579, abs=1e-5) and not deep.x.fixed
    assert result.reached == (table.x < 0).sum() == 3 and table.is_best.tolist() == (table.x < 0).tolist()


@pytest.mark.slow
def test_a_flowsheet_goes_to_workers():
    result = mx.solve_flowsheet(most_recovery()[0], starts=3, workers=2)
    assert (result.reached, result.objective) == (3, pytest.approx(4000 * 55))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"starts": 0}, "starts must"),
        ({"starts": 2.5}, "starts must"),
        ({"seed": -1}, "seed must"),
        ({"workers": 2}, "more than one"),
    ],
)
def test_bad_settings_are_named(settings, words):
    with pytest.raises(mx.InvalidInput, match=words):
        mx.solve_flowsheet(two_wells(), **settings)


def test_starts_need_bounds():
    m = two_wells()
    m.x.setub(None)
    with pytest.raises(mx.InvalidInput, match="both bounds on at least one decision"):
        mx.solve_flowsheet(m, starts=3)


def test_tee_and_the_progress_line(capsys, monkeypatch):
    monkeypatch.setattr("mshx_eo.flowsheet._progress._QUIET_FOR", 0)
    mx.solve_flowsheet(two_wells())
    assert capsys.readouterr() == ("", "")
    mx.solve_flowsheet(two_wells(), progress=True)
    out, err = capsys.readouterr()
    assert not out and "step 1: objective 0.3," in err and err.endswith(" \r") and "\n" not in err
    mx.solve_flowsheet(two_wells(), tee=True, starts=2)
    out = capsys.readouterr().out
    assert "start 2 of 2, step 1" in out and "EXIT" in out and "of 2 starts reached" in out


def test_an_optimum_whose_curves_cross_proves_nothing():
    """With no limit on the approach, the most duty lies at the outlet's bound. Warmer outlets would hold."""
    m, fs = most_recovery()
    fs.unit.limit_approach(None)
    fs.unit.h_outlet.temperature[0].setlb(290)
    with pytest.raises(mx.NotConverged, match=r"cross by 10 K.*limit_approach") as caught:
        mx.solve_flowsheet(m)
    assert caught.value.results["fs.unit"].min_approach == pytest.approx(-10, abs=1e-3)
