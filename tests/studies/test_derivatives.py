import math
from operator import attrgetter
from pathlib import Path

import pyomo.environ as pyo
import pytest
from problems import FOUR, stream, utility

import mshx_eo as mx

MODELS = Path(__file__).parents[2] / "models"
SMOOTH = mx.IntegrationCase(
    streams=[stream("H", 450, 330, 2e4, h=500), stream("C", 300, 440, 2.4e4, h=500), stream("D", 400, 320, 1e4, h=500)],
    utilities=[
        utility("steam", "hot", 500, price="100 USD/kW/yr"),
        utility("water", "cold", 270, 275, price="10 USD/kW/yr"),
    ],
    dt_min=30,
    cost={"exchanger": [0, 200, 1], "annual_factor": 1},
)


def moved(case, path, factor):
    """The case with one number scaled, and the size of the step."""
    if "." not in path:
        return case.replace(**{path: getattr(case, path) * factor}), getattr(case, path) * (factor - 1)
    group, name, key = path.split(".")
    (member,) = (m for m in getattr(case, group) if m.name == name)
    old = float(member.price.split()[0]) / 1e3 if key == "price" else getattr(member, key)
    new = member.replace(**{key: f"{old * factor} USD/W/yr" if key == "price" else old * factor})
    return case.replace(**{group: [new if m is member else m for m in getattr(case, group)]}), old * (factor - 1)


def assert_central(case, job, solve, results, paths, share=1e-3, rel=0.01):
    table = mx.sensitivity(case, paths, job=job)
    for path in paths:
        (down, _), (up, step) = (moved(case, path, 1 + sign * share) for sign in (-1, 1))
        low, high = solve(down), solve(up)
        for name in results:
            read = attrgetter(name)
            expected = pytest.approx((read(high) - read(low)) / (2 * step), rel=rel, abs=1e-7 * read(low) / step)
            assert table.derivative[name, path] == expected, (name, path)


def solved(model):
    assert pyo.check_optimal_termination(mx.IpoptSolver().solve(model))
    return model


def test_a_square_model_with_units_and_elasticities():
    m = pyo.ConcreteModel()
    m.area = pyo.Param(initialize=9.0, mutable=True, units=pyo.units.m**2)
    m.side = pyo.Var(initialize=1, bounds=(0, None), units=pyo.units.m)
    m.square = pyo.Constraint(expr=m.side**2 == m.area)
    table = mx.derivatives(solved(m), {"side": m.side, "cube": m.side * m.area}, [m.area], elasticities=True)
    assert table.derivative.tolist() == pytest.approx([1 / 6, 4.5])
    assert table.elasticity.tolist() == pytest.approx([0.5, 1.5])
    assert table.unit["side", "area"] == "m per m**2"
    with pytest.raises(mx.InvalidInput, match="side is neither"):
        mx.derivatives(m, [m.area], [m.side])


@pytest.mark.parametrize(("aim", "left", "right"), [(0.5, 1, 1), (1.0, 1, 0), (2.0, 0, 0)])
def test_a_weakly_active_constraint_has_two_slopes(aim, left, right):
    m = pyo.ConcreteModel()
    m.aim, m.x = pyo.Param(initialize=aim, mutable=True), pyo.Var(initialize=0)
    m.cap, m.distance = pyo.Constraint(expr=m.x <= 1), pyo.Objective(expr=(m.x - m.aim) ** 2)
    row = mx.derivatives(solved(m), [m.x], [m.aim]).iloc[0]
    assert (row.left, row.right) == pytest.approx((left, right), abs=1e-3)
    assert row.exists == (left == right) != math.isnan(row.derivative)


def test_tied_pinches_have_two_slopes():
    # Both ends of the overlap pinch. A greater cold CP needs 100 K of heat for each W/K, and a smaller saves 0.
    streams = [stream("H", 410, 310, 1e3), stream("C", 300, 400, 1e3), stream("X", 400, 420, 1e3)]
    table = mx.sensitivity(mx.IntegrationCase(streams=streams, dt_min=10), ["streams.C.cp"])
    row = table.loc["hot_utility", "streams.C.cp"]
    assert not row.exists and (row.left, row.right) == pytest.approx((0, 100), abs=0.5)
    assert "corner" in table.attrs["notes"][-1]


def test_an_lng_exchanger():
    case = mx.read_exchanger_case(MODELS / "prico_ua.toml")
    start = mx.solve_exchanger(case)
    paths = ["ua", "streams.NG.mass_flow", "streams.MR_LP.pressure", "streams.MR_HP.t_in"]
    assert_central(case, None, lambda c: mx.solve_exchanger(c, warm_start=start), ["duty"], paths, 2e-3, 0.03)


def test_utility_targets():
    case = mx.IntegrationCase(streams=FOUR, dt_min=10)
    paths = ["dt_min", "streams.H2.cp", "streams.C3.t_supply", "streams.H4.t_target"]
    assert_central(case, "target", mx.target, ["hot_utility", "cold_utility"], paths)


def test_area_cost_and_the_best_dt_min():
    results = ["at_dt_min.area", "at_dt_min.total_annual_cost", "optimum.dt_min", "optimum.total_annual_cost"]
    assert_central(
        SMOOTH, "supertarget", mx.supertarget, results, ["utilities.steam.price", "streams.H.cp"], 1e-2, 0.02
    )


def test_a_network_of_fixed_structure():
    case = mx.read_integration_case(MODELS / "synheat.toml")
    network = mx.synthesize(case).network
    paths = ["utilities.Steam.price", "streams.H1.cp", "streams.C2.t_supply"]
    assert_central(case, "synthesize", lambda c: mx.reoptimise_network(network, c), ["total_annual_cost"], paths)


@pytest.mark.parametrize(("path", "hint"), [("streams.H9.cp", "names no stream"), ("streams.H2.colour", "can vary")])
def test_a_wrong_path_is_named(command, path, hint):
    code, out, _ = command("sensitivity", {"streams": FOUR, "dt_min": 10}, "--wrt", path, "--json")
    assert code == 2 and path in out["message"] and hint in out["message"]


@pytest.mark.parametrize("price", [None, "10 USD/kW/yr"])
def test_loads_follow_the_lowest_grade_where_another_level_could_take_more(price):
    """Hot water could take more of the warm stream's heat, but only with heat for its top end that can raise steam."""
    levels = [("steam", 410, 410), ("hot water", 340, 380), ("river", 290, 290)]
    case = mx.IntegrationCase(
        streams=[stream("condenser", 430, 430, duty=5e6, kind="hot"), stream("warm", 370, 330, 1e4)],
        utilities=[utility(name, "cold", supply, end, price=price) for name, supply, end in levels],
        dt_min=10,
    )
    table = mx.sensitivity(case, ["streams.warm.cp"], job="target").derivative
    loads = [table[f"utilities.{name}.load", "streams.warm.cp"] for name, *_ in levels]
    assert loads == pytest.approx([0, 0, 40], abs=1e-3)
