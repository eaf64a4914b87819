"""What a column refuses: as it is built, where a specification cannot be met, and where its check fails."""

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from towers import LPG, column, depropaniser, flowsheet, purity, solved

import mshx_eo as mx
from mshx_eo.flowsheet._protocols import Specification

GOOD = {"stages": 10, "feeds": {"feed": 5}, "condenser": "total", "reboiler": True}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"stages": 501}, "from 2 to 500, not 501"),
        ({"stages": 10.5}, "must be a whole number"),
        ({"stages": None}, "must be a whole number"),
        ({"stages": 1, "feeds": {"feed": 1}}, "from 2 to 500"),
        ({"feeds": {}}, "needs a feed"),
        ({"feeds": [5]}, "feeds must be a dict"),
        ({"feeds": {"feed": 0}}, "stage of feed 'feed' must be a whole number from 1 to 10"),
        ({"feeds": {"feed": 11}}, "stage of feed 'feed'"),
        ({"feeds": {"feed": True}}, "stage of feed 'feed'"),
        ({"feeds": {3: 5}}, "must be text"),
        ({"feeds": {"top": 5}}, "would be called 'top'"),
        ({"feeds": {"a": 5, "a_state": 6}}, "would be called 'a_state'"),
        ({"feeds": {"pressure": 5}}, "'pressure' cannot name a feed"),
        ({"feeds": {"profile": 5}}, "'profile' cannot name a feed"),
        ({"draws": {"feed": (3, "liquid")}}, "would be called 'feed'"),
        ({"draws": {"side": 3}}, r"must be \(stage, 'liquid'\)"),
        ({"draws": {"side": (3, "solid")}}, r"must be \(stage, 'liquid'\)"),
        ({"draws": {"side": (12, "liquid")}}, "stage of draw 'side'"),
        ({"draws": {"side": (1, "vapor")}}, "vapour from a total condenser"),
        ({"condenser": "full"}, "condenser must be None, 'partial' or 'total'"),
        ({"reboiler": "kettle"}, "reboiler must be True or False"),
        ({"murphree_efficiency": 70}, "above 0 and at most 1"),
        ({"murphree_efficiency": {10: 0.7}}, "no condenser or reboiler, must be a whole number from 2 to 9"),
        ({"property_package": None}, "one of ours that has a liquid and a vapour"),
    ],
)
def test_a_bad_setting_is_refused_as_it_is_built(settings, cause):
    _, fs = flowsheet(["propane", "n-butane"])
    with pytest.raises(mx.InvalidInput, match=f"fs.tower: .*{cause}"):
        fs.tower = mx.Column(**{"property_package": fs.fluid} | GOOD | settings)


def test_no_name_of_its_own_can_be_taken_by_a_port():
    _, tower = column(6, draws={"side": (3, "liquid")}, murphree_efficiency=0.8)
    names = {part.local_name for part in tower.component_objects(descend_into=False)}
    own = {name for name in names if not name.startswith(("_", "feed", "side", "top_state", "bottom_state"))}
    for name in own:
        with pytest.raises(mx.InvalidInput, match=name):
            tower.parent_block().add_component(f"with {name}", mx.Column(**GOOD | {"feeds": {name: 5}}))
    assert len(own) > 30


def test_a_package_of_one_phase_or_a_dynamic_flowsheet_is_refused():
    m, fs = flowsheet(LPG)
    fs.gas, m.slow = mx.CubicProperties(components=list(LPG), phase="Vap"), FlowsheetBlock(time_set=[0, 1])
    with pytest.raises(mx.InvalidInput, match="has a liquid and a vapour"):
        fs.tower = mx.Column(property_package=fs.gas, **GOOD)
    with pytest.raises(mx.InvalidInput, match="steady-state"):
        m.slow.tower = mx.Column(property_package=fs.fluid, **GOOD)


def test_a_missing_specification_is_named_among_those_that_a_user_would_fix():
    m, tower = column()
    tower.top.flow_mol.fix(40)
    with pytest.raises(mx.InvalidInput, match=r"1 too few specifications: nothing settles [^;]*reflux_ratio") as caught:
        mx.initialize_flowsheet(m)
    assert "enth_mol" not in str(caught.value)


def test_more_of_a_component_than_the_feed_brings_breaks_the_balance():
    m, tower = column()
    purity(tower.top, "propane", 0.99)
    tower.top.flow_mol.fix(40.4)  # 39.996 of the 39.9 mol/s
    with pytest.raises(mx.Infeasible, match="material balance"):
        mx.initialize_flowsheet(m)
    assert tower.top.flow_mol[0].fixed and tower.top.mole_frac_comp[0, "propane"].value == 0.99


def test_a_users_own_constraints_count_in_the_balance():
    m, tower = column()
    m.recovery = pyo.Constraint(expr=tower.top.flow_mol[0] * tower.top.mole_frac_comp[0, "propane"] == 35)
    tower.bottom.flow_mol.fix(70)
    with pytest.raises(mx.Infeasible, match=r"recovery.* material balance"):
        mx.initialize_flowsheet(m)


def test_a_lighter_component_limits_the_purity_at_the_top():
    m, tower = depropaniser()
    purity(tower.top, "propane", 0.999)  # the ethane alone is 0.25% of it
    with pytest.raises(mx.Infeasible, match="heavier component to go to the top"):
        mx.initialize_flowsheet(m)


def test_too_few_stages_are_refused_with_a_number_that_is_no_more_than_what_works():
    with pytest.raises(mx.Infeasible, match=r"too few stages.*Fenske") as caught:
        mx.initialize_flowsheet(depropaniser(8)[0])
    assert 12 < caught.value.details["least_stages"] < 16
    solved(depropaniser(16)[0])


@pytest.mark.slow
def test_just_too_few_stages_are_a_likely_cause_and_no_proof():
    with pytest.raises(mx.NotConverged, match="near total reflux, so it has too few stages"):
        mx.initialize_flowsheet(depropaniser(14)[0])


def test_too_little_reflux_is_refused_with_underwoods_figure():
    m, tower = column(60, {"propane": 0.4, "n-butane": 0.6})
    purity(tower.top, "propane", 0.99)
    tower.reflux_ratio.fix(0.5)
    with pytest.raises(mx.Infeasible, match="below the least reflux") as caught:
        mx.initialize_flowsheet(m)
    tower.reflux_ratio.fix(1.3 * caught.value.details["least_ratio"])
    solved(m)


@pytest.mark.slow
def test_underwoods_limit_is_no_proof_while_a_feeds_heat_or_a_side_duty_is_free():
    m, tower = depropaniser(40)
    solved(m)
    purities = (port.mole_frac_comp[0, "propane"] for port in (tower.top, tower.bottom))
    asked = [Specification(var.name, var, var.value) for var in purities]
    asked.append(Specification("reflux", tower.reflux_ratio[0], 0.8))  # a side cooler can stand in for the rest
    for free in (None, tower.feed_state[0].enth_mol, tower.heat_duty[0, 12]):
        unknown = {id(free), *(id(spec.quantity) for spec in asked)}
        found = tower.broken_limit(lambda var, unknown=unknown: id(var) not in unknown, asked, True)
        assert isinstance(found, mx.Infeasible) == ("Underwood" in str(found)) == (free is None)


def test_a_purity_beyond_the_azeotrope_is_refused():
    m, tower = column(40, {"ethanol": 0.1, "water": 0.9}, 101325, mx.ActivityProperties, at=30)
    purity(tower.top, "ethanol", 0.92)
    purity(tower.bottom, "ethanol", 1e-3)
    with pytest.raises(mx.Infeasible, match=r"beyond the azeotrope, which has a mole fraction of 0\.89"):
        mx.initialize_flowsheet(m)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("quality", "name", "number", "cause"),
    [
        (1.1, "top.flow_mol", 40, "energy balance leaves it no boil-up"),
        (0.001, "bottom.temperature", 480, "above the boiling point of each of its components"),
    ],
)
def test_a_start_that_fails_names_where_it_ended(quality, name, number, cause):
    m, tower = column(12, quality=quality)
    port, member = name.split(".")
    tower.component(port).vars[member].fix(number)
    tower.reflux_ratio.fix(0.5)
    with pytest.raises(mx.NotConverged, match=cause):
        mx.initialize_flowsheet(m)


def test_a_pressure_above_the_critical_ones_is_refused():
    m, tower = depropaniser()
    tower.top_pressure.fix(60e5)
    with pytest.raises(mx.NotConverged, match=r"no liquid beside a vapour at 6e\+06 Pa"):
        mx.initialize_flowsheet(m)


def test_both_product_flows_settle_nothing_at_the_start_or_in_a_later_solve():
    m, tower = depropaniser()
    solved(m)
    for port in (tower.top, tower.bottom):
        port.mole_frac_comp.unfix()
        port.flow_mol.fix()
    for call in (mx.solve_flowsheet, mx.initialize_flowsheet):
        with pytest.raises(mx.Refusal, match="repeat its material balance"):
            call(m)


def test_a_later_solve_names_the_limit_too_and_keeps_the_specifications():
    m, tower = depropaniser(16)
    solved(m)
    purity(tower.bottom, "propane", 1e-6)
    with pytest.raises(mx.Infeasible, match="too few stages"):
        mx.solve_flowsheet(m)
    assert pyo.SolverFactory("mshx_ipopt").solve(m).solver.termination_condition == "infeasible"
    assert tower.bottom.mole_frac_comp[0, "propane"].value == 1e-6


def test_a_stage_with_two_liquids_is_refused():
    m, tower = column(12, {"propane": 0.39, "n-butane": 0.55, "water": 0.06})
    tower.feed_state[0].quality.unfix()
    tower.feed.temperature.fix(340)
    tower.reflux_ratio.fix(3)
    tower.top.flow_mol.fix(40)
    with pytest.raises(mx.NotConverged, match="stage 1 would split into two liquids"):
        solved(m)


def test_carbon_dioxide_that_freezes_on_a_stage_gets_a_warning():
    gas = {"methane": 0.8, "carbon dioxide": 0.08, "ethane": 0.12}
    m, tower = column(10, gas, 15e5, quality=0.2, at=1, condenser=None)
    purity(tower.bottom, "methane", 0.02)
    with pytest.warns(UserWarning) as caught:
        solved(m)
    assert any(str(w.message).startswith("Stage 1 of fs.tower has more carbon dioxide than") for w in caught)


@pytest.mark.parametrize(
    ("name", "index", "change", "cause"),
    [
        ("temperature", (0, 7), 0.05, "stage 7 is not in equilibrium"),
        ("liquid_flow", (0, 7), 0.01, "stage 7 loses material"),
        ("heat_duty", (0, 7), 1e3, "stage 7 loses energy"),
    ],
)
def test_the_check_finds_a_stage_that_is_off(name, index, change, cause):
    m, tower = depropaniser(20)
    solved(m)
    assert tower.faults() == []
    tower.component(name)[index].value += change
    assert tower.faults() == [f"fs.tower: {cause}"]


def test_the_check_finds_an_efficiency_that_is_off():
    m, tower = column(8, murphree_efficiency={3: 0.6})
    tower.reflux_ratio.fix(3)
    tower.top.flow_mol.fix(40)
    solved(m)
    tower.murphree_efficiency[3].value = 0.65
    assert tower.faults() == ["fs.tower: stage 3 misses its efficiency"]


def test_a_trace_that_the_solver_cannot_see_is_mended():
    m, tower = depropaniser(50)
    solved(m)
    trace = tower.vapor_mole_frac[0, 1, "n-pentane"]
    assert 1e-15 < (right := trace.value) < 5e-12
    trace.value *= 2
    assert "not in equilibrium" in tower.faults()[0]
    mx.solve_flowsheet(m)
    assert trace.value == pytest.approx(right, rel=1e-3, abs=0)
