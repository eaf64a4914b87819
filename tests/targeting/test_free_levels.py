"""Free temperatures beside isothermal streams, where the utilities' cost has steps."""

import pyomo.environ as pyo
import pytest
from CoolProp.CoolProp import PropsSI
from free_levels import trial
from idaes.models.unit_models import Heater
from sheets import empty

import mshx_eo as mx


def recompression(low, high, block=mx.HeatIntegration):
    """Vapour condenses at 350 K, and a reboiler needs as much at 370 K. Only a pump that spans both can pay."""
    m = pyo.ConcreteModel()
    m.low, m.high = pyo.Var(initialize=low, bounds=(300, 365)), pyo.Var(initialize=high, bounds=(366, 430))
    m.heat, m.tariff = pyo.Var(initialize=2e5, bounds=(0, 3e6)), pyo.Param(initialize=2.0, mutable=True)
    power = m.heat * (m.high - m.low) / (0.5 * m.high)
    streams = [
        mx.HeatStream(name="vapour", kind="hot", t_supply=350, t_target=350, duty=1e6),
        mx.HeatStream(name="reboiler", kind="cold", t_supply=370, t_target=370, duty=1e6),
        mx.VariableStream("condenser", "hot", m.high, duty=m.heat),
        mx.VariableStream("evaporator", "cold", m.low, duty=m.heat - power),
    ]
    levels = [("steam", "hot", 450, "1 USD/W/yr"), ("water", "cold", 280, "0.01 USD/W/yr")]
    utilities = [mx.Utility(name=name, kind=kind, t_supply=t, price=price) for name, kind, t, price in levels]
    m.plant = block(streams=streams, dt_min=10, utilities=utilities)
    m.plant.dt_min.fix(10)
    cost = m.plant.utility_cost if block is mx.HeatIntegration else m.plant.total_annual_cost
    m.cost = pyo.Objective(expr=cost + m.tariff * power)
    m.plant.initialize()
    return m


POWER = 1e6 * 40 / (0.5 * 380)


@pytest.mark.parametrize("start", [(310, 420), (360, 367), (340, 380), (320, 370), (355, 400)])
def test_a_heat_pump_ends_on_the_good_side_of_both_steps(start):
    m = recompression(*start)
    result = mx.solve_flowsheet(m)
    assert (m.low.value, m.high.value, m.heat.value) == pytest.approx((340, 380, 1e6), rel=1e-4)
    assert result.objective == pytest.approx(2.01 * POWER, rel=1e-4) and m.plant.exact_targets().hot_utility < 50
    assert {"sqp", "check"} <= set(result.solver_report.method) and not m.plant.stays_on_its_side.active


def test_its_derivatives_follow_the_steps():
    mx.solve_flowsheet(m := recompression(310, 420))
    slopes = mx.derivatives(m, [m.cost, m.high], [m.tariff, m.plant.dt_min]).derivative
    assert (slopes["cost", "tariff"], slopes["high", "plant.dt_min"]) == pytest.approx((POWER, 1), rel=1e-3)


def test_a_trade_off_holds_them_too():
    result = mx.solve_flowsheet(m := recompression(310, 420, mx.CostTradeOff))
    assert (m.low.value, m.high.value) == pytest.approx((340, 380), abs=0.5)
    assert result.objective == pytest.approx(m.plant.exact_cost().total_annual_cost + 2 * POWER, rel=0.02)


def test_a_clone_is_solved_apart_from_its_original():
    mx.solve_flowsheet(m := recompression(310, 420))
    twin = m.clone()
    twin.tariff = 9  # power now costs more than the steam that it saves
    assert mx.solve_flowsheet(twin).objective == pytest.approx(1.01e6, rel=1e-4) and m.heat.value > 0.99e6


@pytest.mark.parametrize("bar", [1.2, 5])
def test_a_real_condenser_finds_the_pressure_that_serves_a_reboiler(bar):
    m, fs = empty()
    fs.water = mx.CoolPropProperties(fluid="Water", temperature_range=(300, 500), pressure_range=(5e4, 1e6))
    fs.condenser = Heater(property_package=fs.water)
    given, left = fs.condenser.control_volume.properties_in[0], fs.condenser.control_volume.properties_out[0]
    for var, number in ((given.flow_mol, 20), (given.pressure, bar * 1e5), (given.superheat, 2), (left.subcooling, 1)):
        var.fix(number)
    mx.initialize_flowsheet(m)
    reboiler = mx.HeatStream(name="reboiler", kind="cold", t_supply=390, t_target=390, duty=5e5)
    fs.plant = mx.HeatIntegration(streams=[reboiler, fs.condenser], dt_min=10)
    given.pressure.unfix()
    given.pressure.bounds = 1e5, 8e5
    fs.cost = pyo.Objective(expr=fs.plant.hot_utility / pyo.units.W + 0.1 * given.pressure / pyo.units.Pa)
    fs.plant.initialize()
    mx.solve_flowsheet(m)
    assert given.pressure.value == pytest.approx(PropsSI("P", "T", 400, "Q", 0, "Water"), rel=1e-3)
    assert fs.plant.exact_targets().hot_utility == 0


def test_an_earlier_rough_answer_is_no_better_start():
    """Rounding lets the plain solver use a little less than the exact targets, which is no real gain."""
    m = recompression(339.9, 380.1)
    m.low.fix(340), m.high.fix(380)
    mx.solve_flowsheet(m)
    m.low.unfix(), m.high.unfix()
    assert mx.solve_flowsheet(m).objective == pytest.approx(2.01 * POWER, rel=1e-4)


def test_the_plain_solver_never_leaves_a_worse_point():
    m = recompression(339, 381)
    before = pyo.value(m.cost)
    mx.IpoptSolver().solve(m)
    assert pyo.value(m.cost) <= before * 1.0001 and not m.plant.faults()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2, 13])
def test_random_plants_reach_the_best_of_a_grid(seed):
    ratio, said, _ = trial(seed, starts=4)
    assert ratio <= 1.005 and not said
