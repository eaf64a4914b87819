import numpy as np
import pyomo.environ as pyo
import pytest
from CoolProp.CoolProp import PropsSI
from idaes.core.util.exceptions import InitializationError
from pyomo.util.check_units import assert_units_consistent

from mshx_eo import ConstantCpProperties, CoolPropProperties, IdealProperties, InvalidInput, IpoptSolver


def state_on(package, **fixed):
    m = pyo.ConcreteModel()
    m.package = package
    m.states = package.build_state_block([0], defined_state=True)
    for name, number in fixed.items():
        m.states[0].component(name).fix(number)
    m.states.initialize(hold_state=True)
    return m, m.states[0]


@pytest.mark.parametrize(
    ("fluid", "temperatures", "pressures"),
    [
        ("water", (290, 650), (0.5e5, 20e5)),
        ("R134a", (230, 380), (1e5, 15e5)),
        ("CO2", (280, 420), (90e5, 130e5)),
        ("CO2", (300, 850), (75e5, 250e5)),
        ("CO2", (250, 400), (30e5, 120e5)),
        ("CO2", (290, 320), (72e5, 76e5)),
        ("water", (290, 900), (0.04e5, 300e5)),
        ("nitrogen", (70, 320), (0.05e5, 60e5)),
        ("ammonia", (220, 500), (0.5e5, 150e5)),
        ("helium", (2.5, 300), (0.5e5, 20e5)),
    ],
)
def test_coolprop_states_hold_over_their_range(fluid, temperatures, pressures):
    rng = np.random.default_rng(1)
    package = CoolPropProperties(fluid=fluid, temperature_range=temperatures, pressure_range=pressures)
    m, state = state_on(package, pressure=pressures[0], temperature=temperatures[1] - 1)
    state.temperature.unfix()
    for pressure in rng.uniform(*pressures, 15).tolist():
        enthalpy = rng.uniform(*(PropsSI("Hmolar", "T", t, "P", pressure, fluid) for t in temperatures))
        state.pressure.fix(pressure)
        state.enth_mol.fix(enthalpy)
        pyo.assert_optimal_termination(IpoptSolver().solve(m))
        exact = {key: PropsSI(key, "Hmolar", enthalpy, "P", pressure, fluid) for key in ("T", "Smolar", "Q")}
        assert state.temperature.value == pytest.approx(exact["T"], abs=2e-3)
        assert pyo.value(state.entr_mol) == pytest.approx(exact["Smolar"], abs=2e-3)
        if 0 <= exact["Q"] <= 1:
            assert state.vapor_frac.value == pytest.approx(exact["Q"], abs=1e-5)
    assert_units_consistent(m)


def test_coolprop_never_extrapolates():
    def water():
        return CoolPropProperties(fluid="water", temperature_range=(300, 450), pressure_range=(1e5, 3e5))

    with pytest.raises(InitializationError, match="outside 100000 to 300000 Pa"):
        state_on(water(), pressure=9e5, temperature=350)
    m, state = state_on(water(), pressure=2e5, enth_mol=PropsSI("Hmolar", "T", 440, "P", 2e5, "water"))
    state.enth_mol.fix(PropsSI("Hmolar", "T", 500, "P", 2e5, "water"))
    assert not pyo.check_optimal_termination(IpoptSolver().solve(m))
    with pytest.raises(InvalidInput, match="leaves nothing of the temperature_range"):
        state_on(CoolPropProperties(fluid="CO2", temperature_range=(100, 200), pressure_range=(30e5, 120e5)))


def test_raoults_law_for_benzene_and_toluene():
    m = pyo.ConcreteModel()
    m.package = IdealProperties(components=["benzene", "toluene"])
    m.states = m.package.build_state_block([0], defined_state=True)
    state = m.states[0]
    state.temperature.fix(368)
    m.states.initialize()
    light, heavy = (PropsSI("P", "T", 368, "Q", 0, name) / 101325 for name in ("benzene", "toluene"))
    x = (1 - heavy) / (light - heavy)
    assert pyo.value(state.mole_frac_phase_comp["Liq", "benzene"]) == pytest.approx(x, abs=3e-3)
    assert state.vapor_frac.value == pytest.approx((0.5 - x) / (light * x - x), abs=0.015)


def test_ideal_boiling_is_reversible():
    ends = [state_on(IdealProperties(components=["water"]), quality=q, pressure=101325) for q in (0, 1)]
    (_, liquid), (_, vapor) = ends
    latent = vapor.enth_mol.value - liquid.enth_mol.value
    assert liquid.temperature.value == pytest.approx(373.12, abs=0.05)
    assert latent == pytest.approx(40650, rel=0.02)  # an ideal vapour overstates it a little
    assert pyo.value(vapor.entr_mol - liquid.entr_mol) == pytest.approx(latent / liquid.temperature.value, rel=1e-5)


def test_constant_cp():
    m, state = state_on(ConstantCpProperties(cp_mass=2000), flow_mass=3, temperature=348.15)
    assert pyo.value(state.get_enthalpy_flow_terms("Liq")) == pytest.approx(3 * 2000 * 50)
    assert pyo.value(state.entr_mass) == pytest.approx(2000 * np.log(348.15 / 298.15))
    assert_units_consistent(m)
