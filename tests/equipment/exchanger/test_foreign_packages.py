"""IDAES's own packages, each judged by a dense sweep of its own states."""

import copy
import functools

import numpy as np
import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
from idaes.models.properties.modular_properties import GenericParameterBlock
from idaes.models.properties.modular_properties.examples import BT_PR, BT_ideal
from idaes.models.properties.modular_properties.phase_equil import SmoothVLE
from idaes.models.properties.modular_properties.state_definitions import FcTP, FPhx
from pyomo.environ import units as u
from pyomo.util.check_units import assert_units_consistent

from mshx_eo import ConstantCpProperties, IpoptSolver, MultiStreamExchanger, patch_idaes, solve_flowsheet

FLOW, COLDEST, HOTTEST = 100, 350.0, 385.0


def modular(module, **changes):
    return GenericParameterBlock(**copy.deepcopy(module.configuration) | changes)


def nrtl():
    return BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="NRTL", state_vars="FTPz")


BOUNDS = {"temperature": (273.15, 300, 450, u.K), "pressure": (5e4, 1e5, 1e6, u.Pa)}
PACKAGES = {
    "ideal": lambda: modular(BT_ideal),
    "ideal by component flows, in other units": lambda: modular(
        BT_ideal,
        state_definition=FcTP,
        state_bounds=BOUNDS | {"flow_mol_comp": (0, 50, 1000, u.mol / u.s)},
        base_units={"time": u.minute, "length": u.m, "mass": u.tonne, "amount": u.kmol, "temperature": u.K},
    ),
    "ideal by enthalpy": lambda: modular(
        BT_ideal,
        state_definition=FPhx,
        state_bounds=BOUNDS | {"flow_mol": (0, 100, 1000, u.mol / u.s), "enth_mol": (1e3, 4e4, 2e5, u.J / u.mol)},
    ),
    "Peng-Robinson": lambda: modular(BT_PR, phase_equilibrium_state={("Vap", "Liq"): SmoothVLE}),
    "Peng-Robinson by complementarity": lambda: modular(BT_PR),
    "NRTL": nrtl,
}


def add_package(fs, name):
    fs.mix = PACKAGES[name]()
    if name == "NRTL":
        for (a, b), tau in fs.mix.tau.items():
            tau.fix({"benzene": 0.169, "toluene": -0.1559}[a] if a != b else 0)
            fs.mix.alpha[a, b].fix(0.3 if a != b else 0)


def feed(state):
    state.pressure.fix(101325 * u.Pa)
    state.temperature.fix(COLDEST * u.K)
    if "flow_mol_comp" in state.define_state_vars():
        state.flow_mol_comp.fix(FLOW / 2 * u.mol / u.s)
    else:
        state.flow_mol.fix(FLOW * u.mol / u.s)
        state.mole_frac_comp.fix(0.5)


@functools.cache
def swept(name):
    """Heat against temperature, from one state stepped by 0.1 K."""
    m = pyo.ConcreteModel()
    add_package(m, name)
    m.states = m.mix.build_state_block([0], defined_state=True, has_phase_equilibrium=True)
    state = m.states[0]
    carried = u.convert(sum(state.get_enthalpy_flow_terms(p) for p in m.mix.phase_list), u.W)
    feed(state)
    m.states.default_initializer().initialize(m.states)
    m.carried = pyo.Var(initialize=0)
    m.carrying = pyo.Constraint(expr=(m.carried - carried / u.W) / 1e6 == 0)
    temperatures, heat = np.linspace(COLDEST, HOTTEST, 351), []
    solver = IpoptSolver({"bound_push": 1e-9, "mu_init": 1e-6})
    for temperature in temperatures.tolist():
        state.temperature.fix(temperature * u.K)
        pyo.assert_optimal_termination(solver.solve(m))
        heat.append(m.carried.value)
        solver = IpoptSolver()  # from here on it starts warm
    return np.array(heat) - heat[0], temperatures


@pytest.mark.slow
@pytest.mark.parametrize("name", PACKAGES)
def test_boiling_on_a_stock_package(name):
    with patch_idaes():
        m = pyo.ConcreteModel()
        fs = m.fs = FlowsheetBlock(dynamic=False)
        add_package(fs, name)
        fs.oil = ConstantCpProperties(cp_mass=2000)
        mix = {"kind": "cold", "property_package": fs.mix, "segments": 4}
        unit = fs.unit = MultiStreamExchanger(
            streams={"oil": {"kind": "hot", "property_package": fs.oil}, "mix": mix}, zones=12
        )
        feed(unit.streams["mix"].properties_in[0])
        unit.streams["mix"].properties_out[0].temperature.fix(HOTTEST * u.K)
        unit.oil_inlet.flow_mass.fix(50)
        unit.oil_inlet.temperature.fix(414)
        unit.oil_inlet.pressure.fix(1e5)
        unit.initialize()
        result = solve_flowsheet(m)["fs.unit"]
        heat, cold = swept(name if name != "ideal by enthalpy" else "ideal")

    fine = np.linspace(0, heat[-1], 20001)
    difference = 414 - (heat[-1] - fine) / 1e5 - np.interp(fine, heat, cold)
    assert result.duty == pytest.approx(heat[-1], rel=1e-6)
    for approach, ua in ((result.min_approach, result.ua), (unit.min_approach[0].value, unit.ua[0].value)):
        assert approach == pytest.approx(difference.min(), abs=0.1)  # the sweep's own step
        assert ua == pytest.approx(np.trapezoid(1 / difference, fine), rel=5e-3)
    assert result.stream("mix").mass_flow == pytest.approx(FLOW * 0.08513, rel=1e-3)
    if name.startswith("ideal"):
        assert_units_consistent(unit.zones)
