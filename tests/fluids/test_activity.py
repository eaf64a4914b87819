"""The exact side of the activity model."""

import math
import random

import numpy as np
import pytest
from cooling import bubble_point, cooled, duty
from CoolProp.CoolProp import PropsSI
from scipy.optimize import brentq
from thermo import NRTL, VaporPressure
from thermo.interaction_parameters import IPDB

import mshx_eo as mx
from mshx_eo.fluids._fluid import Phase
from mshx_eo.fluids._specification import FluidSpec
from mshx_eo.fluids.names._substances import cas_number

R = 8.314462618
POOL = "water ethanol methanol acetone AcOH HCOOH EtOAc 1-butanol toluene MEG chloroform phenol nitrogen CO2".split()  # noqa: SIM905


@pytest.mark.parametrize("seed", range(12))
def test_enthalpy_volume_and_fugacities_are_slopes_of_one_gibbs_energy(seed):
    rng = random.Random(seed)
    equation = FluidSpec.of(dict.fromkeys(rng.sample(POOL, 4), 1), "activity", None).fluid().equation
    moles, t, p = np.array([rng.uniform(0.05, 1) for _ in range(4)]), rng.uniform(260, 500), rng.uniform(1e4, 1e6)
    for is_vapor in (False, True):

        def energy(moles=moles, t=t, p=p, is_vapor=is_vapor):
            return moles @ equation.fugacity(t, p)((moles / moles.sum()).tolist(), is_vapor, None)[0]

        x = (moles / moles.sum()).tolist()
        logs, z, reduced_density = equation.fugacity(t, p)(x, is_vapor, None)
        by_moles = [(energy(moles + step) - energy(moles - step)) / 2e-6 for step in 1e-6 * np.eye(4)]
        assert logs == pytest.approx(by_moles, abs=1e-6)
        by_pressure = (energy(p=p * 1.0001) - energy(p=p / 1.0001)) / (2 * math.log(1.0001)) / moles.sum()
        assert z - 1 == pytest.approx(by_pressure, abs=1e-6)
        phase = Phase(x, z, reduced_density, 1.0, is_vapor)
        heat, entropy = (
            read(t + 0.01, p, phase) - read(t - 0.01, p, phase)
            for read in (lambda *state: equation.caloric(*state).enthalpy, equation.entropy)
        )
        assert heat == pytest.approx(t * entropy, rel=1e-4)
        assert heat > 0 or is_vapor  # far below its dew point, a vapour is only a trial


@pytest.mark.parametrize(
    ("name", "bar"), [("Water", 0.1), ("Water", 15), ("Ethanol", 8), ("Acetone", 5), ("Toluene", 1)]
)
def test_a_pure_liquid_follows_its_reference_equation(name, bar):
    boils = PropsSI("T", "P", 1e5 * bar, "Q", 0, name)
    hot, cold = (PropsSI("Hmolar", "T", t, "P", 1e5 * bar, name) for t in (boils + 40, boils - 40))
    assert duty(name, bar, boils + 40, boils - 40, "activity") == pytest.approx(hot - cold, rel=0.012)
    fluid = FluidSpec.of({name: 1}, "activity", None).fluid()
    assert fluid.at_vapor_fraction(0, 1e5 * bar).temperature == pytest.approx(boils, abs=0.7)


@pytest.mark.parametrize("name", ["phenol", "glycerol", "acetic acid", "aniline", "styrene", "water"])
def test_a_hot_gas_never_condenses(name):
    fluid = FluidSpec.of({name: 0.5, "ethanol": 0.5}, "activity", None).fluid()
    assert [fluid.at_temperature(t, 5e5).vapor_fraction for t in range(700, 1501, 100)] == [1] * 9


@pytest.mark.parametrize("pair", [("acetone", "chloroform"), ("methanol", "3-methylpyridine"), ("anisole", "ethanol")])
def test_a_fitted_pair_boils_as_its_nrtl_does(pair):
    """UNIFAC alone is 8 K off for the second. The vapour is ideal here and not in the model, which is worth 0.8 K."""
    numbers, x = [*map(cas_number, pair)], [0.6, 0.4]
    tau, alpha = (IPDB.get_ip_asymmetric_matrix("ChemSep NRTL", numbers, key) for key in ("bij", "alphaij"))

    def excess(t):
        gammas = NRTL(T=t, xs=x, tau_bs=tau, alpha_cs=alpha).gammas()
        return sum(own * gamma * VaporPressure(CASRN=cas)(t) for own, gamma, cas in zip(x, gammas, numbers)) - 101325

    assert bubble_point(dict(zip(pair, x))) == pytest.approx(brentq(excess, 300, 500), abs=1)


@pytest.mark.parametrize(
    ("name", "code"), [("ethanol", "MEA"), ("methanol", "MMA"), ("MEG", "MEG"), ("glycerol", "MGL")]
)
def test_solutions_in_water_have_their_measured_heat_capacities(name, code):
    for share in (0.15, 0.35, 0.55):
        found = duty({name: share, "water": 1 - share}, 3, 310, 280, composition_basis="mass", mass_flow=1)
        assert found == pytest.approx(30 * PropsSI("C", "T", 295, "P", 1e5, f"INCOMP::{code}[{share}]"), rel=0.02)


@pytest.mark.parametrize(("name", "calories"), [("ethanol", 62.86), ("1-propanol", 84.85), ("acetone", 57.7)])
def test_a_weak_solution_has_the_measured_partial_heat_capacity_of_its_solute(name, calories):
    """cal/mol/K at 25 degC and infinite dilution, from the OBIGT tables of CHNOSZ."""
    expected = 0.03 * 4.184 * calories + 0.97 * PropsSI("Cpmolar", "T", 298.15, "P", 3e5, "Water")
    assert duty({name: 0.03, "water": 0.97}, 3, 303.15, 293.15) / 10 == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("name", ["1-propanol", "acetonitrile"])
def test_a_liquid_that_mixes_with_water_stays_one_liquid_when_cold(name):
    for x in (0.15, 0.3, 0.5):
        fluid = FluidSpec.of({name: x, "water": 1 - x}, "activity", None).fluid()
        assert [len(fluid.at_temperature(t, 1e5).detail.present) for t in (280, 300, 320)] == [1, 1, 1]


def test_such_a_liquid_condenses_in_a_vacuum_as_at_one_atmosphere():
    """A thin vapour's enthalpy and a liquid's hardly depend on pressure."""
    mixture = {"1-propanol": 0.3, "water": 0.7}
    assert duty(mixture, 0.08, 400, 280) == pytest.approx(duty(mixture, 1, 400, 280), rel=0.01)


@pytest.mark.parametrize("name", ["THF", "1,4-dioxane", "MEK"])
def test_a_solution_in_water_with_no_measured_heat_capacity_is_refused_where_that_counts(name):
    solution = {name: 0.04, "water": 0.96}
    with pytest.raises(mx.InvalidInput, match=r'no data on that solution.* eos = "activity"'):
        duty(solution, 3, 320, 290)
    assert "no data on that solution" in cooled(solution, 3, 320, 290, "activity").warnings[0]
    assert cooled(solution, 1, 390, 320).fluids[0].eos == "activity"  # its latent heat outweighs the doubt


@pytest.mark.parametrize(("x", "calories"), [(0.0698, 0.911), (0.309, 0.73), (0.545, 0.631)])
def test_acetic_acid_in_water_has_its_measured_heat_capacity(x, calories):
    """cal/g/K at 38 degC, from the specific heats of aqueous solutions in Perry's handbook."""
    assert duty({"AcOH": x, "water": 1 - x}, 1, 316, 306, mass_flow=1) / 10 == pytest.approx(4184 * calories, rel=0.03)


def test_a_duty_that_rests_on_a_false_split_is_refused():
    with pytest.raises(mx.InvalidInput, match="finds where there is one"):
        duty({"tert-butanol": 0.2, "water": 0.8}, 3, 308, 300)


def test_ethanol_and_water_follow_the_multi_fluid_model_which_is_not_used():
    for x in (0.05, 0.4, 0.85):
        mixture = f"HEOS::Ethanol[{x}]&Water[{1 - x}]"
        assert bubble_point({"ethanol": x, "water": 1 - x}) == pytest.approx(
            PropsSI("T", "P", 101325, "Q", 0, mixture), abs=0.7
        )
        hot, cold = (PropsSI("Hmolar", "T", t, "P", 5e5, mixture) for t in (390, 320))
        assert duty({"ethanol": x, "water": 1 - x}, 5, 390, 320) == pytest.approx(hot - cold, rel=0.035)


@pytest.mark.parametrize(("name", "code"), [("propylene glycol", "MPG"), ("glycerol", "MGL"), ("MEG", "MEG")])
def test_a_glycol_keeps_water_liquid_nearly_down_to_its_measured_freezing_point(name, code):
    freezes = PropsSI("T_freeze", "T", 280, "P", 1e5, f"INCOMP::{code}[0.3]")
    solution, keys = {name: 0.3, "water": 0.7}, {"composition_basis": "mass", "eos": "activity"}
    warned = [bool(cooled(solution, 2, 290, freezes + step, **keys).warnings) for step in (4, -2)]
    assert warned == [False, True]


def test_a_slip_in_a_handbook_is_not_taken_for_a_measurement():
    """The CRC's 307.8 J/mol/K for NMP is nearly twice that of its neighbours, such as cyclohexanone's 182."""
    with pytest.raises(mx.InvalidInput, match="data are lacking"):
        duty("NMP", 2, 310, 290)
    assert 140 < duty("NMP", 2, 310, 290, "activity") / 20 < 200


def test_liquids_that_attract_each_other_strongly_can_be_flashed():
    fluid = FluidSpec.of({"pyridine": 0.6, "EtOAc": 0.102, "AcOH": 0.795, "water": 0.379}, "activity", None).fluid()
    assert fluid.at_temperature(320.327, 161953).vapor_fraction == 0
