"""Derivatives where a bound moves, an effect is weak, or a rule of the case holds."""

import math

import pyomo.environ as pyo
import pytest
from problems import FOUR, stream, utility
from random_derivatives import trial
from scipy.optimize import minimize_scalar

import mshx_eo as mx


def slope(m, result, given):
    pyo.assert_optimal_termination(mx.IpoptSolver().solve(m))
    return mx.derivatives(m, [result], [given]).derivative.iloc[0]


def with_parameter(number=2.0):
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=number, mutable=True)
    return m


def test_a_variable_between_equal_bounds_follows_them():
    m = with_parameter()
    m.x, m.y = pyo.Var(bounds=(m.p, m.p)), pyo.Var()
    m.thrice = pyo.Constraint(expr=m.y == 3 * m.x)
    assert slope(m, m.y, m.p) == pytest.approx(3)


@pytest.mark.parametrize(("floor", "expected"), [(2.0, 1), (-2.0, 0)])
def test_a_parameter_bounds_a_variable_beside_its_domain(floor, expected):
    m = with_parameter(floor)
    m.x = pyo.Var(within=pyo.NonNegativeReals, bounds=(m.p, None), initialize=5)
    m.aim = pyo.Objective(expr=(m.x + 1) ** 2)
    assert slope(m, m.x, m.p) == pytest.approx(expected, abs=1e-6)


def test_a_parameter_that_has_no_slope_does_not_spoil_the_others():
    m = with_parameter()
    m.n, m.none = pyo.Param(initialize=2, mutable=True), pyo.Param(initialize=0, mutable=True)
    m.x = pyo.Var(initialize=-1, bounds=(None, 0))
    m.aim = pyo.Objective(expr=(m.x - m.p) ** m.n + (m.x + 8) ** 2 * (m.p / 2 + pyo.sqrt(m.none)))
    assert slope(m, m.x, m.p) == pytest.approx(-6 * 2 / 4**2, rel=1e-5)  # x = -6p / (2 + p)
    assert math.isnan(slope(m, m.x, m.n))  # a negative number has no other powers


@pytest.mark.parametrize("at", [0.0, 12.0])
def test_a_weak_input_has_its_derivative(at):
    m = with_parameter(at)
    m.x = pyo.Var(initialize=1)
    m.law = pyo.Constraint(expr=m.x == 1 - 1e-6 * pyo.exp(at - m.p))
    assert slope(m, m.x, m.p) == pytest.approx(1e-6, rel=1e-4)


@pytest.mark.parametrize("transfer_units", [6, 12])
def test_a_unit_with_much_too_much_area(transfer_units):
    steam = stream("S", 420, 420, kind="hot", duty=2e6)
    unit = {"name": "E", "hot": "S", "cold": "C", "hot_place": {"stage": 0}, "cold_place": {"stage": 0}}
    case = mx.IntegrationCase(
        streams=[steam, stream("C", 320, 450, 1e4)], dt_min=1, existing=[unit | {"area": 40 * transfer_units}]
    )
    found = mx.sensitivity(case, ["existing.E.area"]).derivative["existing.E.duty", "existing.E.area"]
    assert found == pytest.approx(100 * 250 * math.exp(-transfer_units), rel=1e-3)


def test_forbidden_matches_hold_in_a_derivative():
    """The utility then heats all of C3, over 60 K, and nothing else."""
    case = mx.IntegrationCase(streams=FOUR, dt_min=10, forbidden=[("H2", "C3"), ("H4", "C3")])
    table = mx.sensitivity(case, ["dt_min", "streams.C3.cp"])
    assert table.derivative["hot_utility"].tolist() == pytest.approx([0, 60], abs=1e-3) and not table.attrs["warnings"]


def priced(forbidden, **ends):
    levels = [("steam", "hot", 500), ("water", "cold", 280)]
    return mx.IntegrationCase(
        streams=[stream(name, *own, 1e3, h=1e3) for name, own in ends.items()],
        utilities=[utility(*level, h=1e3, price="50 USD/kW/yr") for level in levels],
        cost={"exchanger": (0, 500, 1), "annual_factor": 1},
        dt_min=15,
        forbidden=forbidden,
    )


def test_where_forbidden_matches_add_area_only_the_least_cost_has_a_derivative():
    """H2 heats C1 across dt_min, and the utilities do the rest."""

    def cost(dt, top=400):
        short = 390 - (top - dt)
        area = 80 / 110 + 2 * (40 - short) / dt + 2 * math.log((110 + short) / 110) + 2 * math.log((70 + dt) / 80)
        return 500 * area + 50 * (short + dt - 10)

    best = minimize_scalar(cost, bounds=(11, 40)).x
    case = priced([("H1", "C1"), ("H2", "C2")], H1=(450, 410), H2=(400, 360), C1=(350, 390), C2=(300, 340))
    table = mx.sensitivity(case, ["streams.H2.t_supply"], job="supertarget")
    on_area = table.derivative["optimum.total_annual_cost"].iloc[0] + 50  # a kelvin saves exactly 1 kW of steam
    assert on_area == pytest.approx(cost(best, 400.5) - cost(best, 399.5) + 50, rel=0.02)
    assert "optimum.dt_min" not in table.index and "optimum.dt_min is left out" in table.attrs["notes"][-1]


def test_a_forbidden_match_that_adds_no_area_leaves_every_derivative():
    """C2 is too hot for H anyway."""
    cases = (priced(rule, H=(400, 330), C1=(325, 395), C2=(440, 460)) for rule in ([], [("H", "C2")]))
    free, ruled = (mx.sensitivity(case, ["utilities.steam.price"], job="supertarget").derivative for case in cases)
    assert ruled.to_dict() == pytest.approx(free.to_dict(), rel=0.01) and free["optimum.dt_min"].iloc[0] < 0


def test_a_soft_target_holds_in_a_derivative():
    case = mx.IntegrationCase(
        streams=[stream("F", 600, 300, 1e4, soft_target=True), stream("C", 350, 450, 1e4)], dt_min=10
    )
    assert mx.sensitivity(case, ["streams.F.cp"]).derivative.tolist() == pytest.approx([0, 0], abs=1e-3)


def test_a_step_of_the_targets_has_a_slope_on_one_side_only():
    streams = [stream("V", 380, 380, kind="hot", duty=1e6), stream("B", 370, 370, kind="cold", duty=1e6)]
    row = mx.sensitivity(mx.IntegrationCase(streams=streams, dt_min=10), ["dt_min"]).loc["hot_utility", "dt_min"]
    assert (row.left, row.exists) == (0, False) and math.isnan(row.right)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 6, 7, 9, 10, 14, 15, 51, 68, 132, 148])
def test_random_derivatives_agree_with_central_differences(seed):
    assert trial(seed)[1] == []
