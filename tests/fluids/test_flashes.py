"""Flashes of traces, water, second liquids and reference mixtures, beside thermo's and CoolProp's own."""

import numpy as np
import pytest
from CoolProp import CoolProp as coolprop
from real_reference import coolprop_state, three_phase_flash
from reference import flash

from mshx_eo import InvalidInput
from mshx_eo.fluids._curve import trace
from mshx_eo.fluids._specification import FluidSpec
from mshx_eo.fluids.names._substances import cas_number

WET = {"methane": 0.6, "propane": 0.1, "n-pentane": 0.1, "n-octane": 0.1, "water": 0.1}
KIJ = {"water": {"methane": 0.5, "propane": 0.5, "n-pentane": 0.5, "n-octane": 0.5, "n-hexane": 0.5}}
NITROGEN_RICH = {"nitrogen": 0.416, "methane": 0.151, "ethane": 0.044, "propane": 0.038, "n-butane": 0.351}
REFRIGERANT = {"nitrogen": 0.15, "methane": 0.26, "ethane": 0.33, "propane": 0.02, "n-butane": 0.24}


def fluid_of(composition, eos="PR", kij=None):
    return FluidSpec.of(composition, eos or "PR", kij or {}).fluid()


def curve_of(fluid, pressure, low, high):
    return trace(fluid, fluid.at_temperature(low, pressure), fluid.at_temperature(high, pressure))


@pytest.mark.parametrize("eos", ["PR", "SRK"])
def test_wet_mixtures_match_a_three_phase_flash(eos):
    rng, counts = np.random.default_rng(1), set()
    for amounts in rng.dirichlet([4, 1, 1, 1, 1], 5).tolist():
        fluid = fluid_of(composition := dict(zip(WET, amounts)), eos, KIJ)
        for t, p in rng.uniform([280, 1e5], [470, 6e6], (5, 2)).tolist():
            ours, theirs = fluid.at_temperature(t, p), three_phase_flash(composition, eos, KIJ, T=t, P=p)
            assert (ours.enthalpy, fluid.entropy(ours)) == pytest.approx((theirs.H(), theirs.S()), abs=0.05)
            assert ours.vapor_fraction == pytest.approx(theirs.VF, abs=1e-5)
            counts.add(theirs.phase_count)
    assert {2, 3} <= counts


def test_the_quick_flash_between_two_known_states_still_finds_water():
    gas = {"methane": 0.9, "propane": 0.09, "water": 0.01}
    quick = fluid_of(gas, kij=KIJ).feed.flash(310, 30e5)
    phases = quick.stable([quick.alone(is_vapor=True)[0]], is_thorough=False)
    theirs = three_phase_flash(gas, "PR", KIJ, T=310, P=30e5)
    assert sorted(phase.share for phase in phases) == pytest.approx(sorted(theirs.betas), abs=1e-6)


def test_reference_mixtures_match_coolprops_own_flash():
    rng = np.random.default_rng(2)
    for amounts in rng.dirichlet([0.4, 4, 2, 2, 1], 4).tolist():
        fluid, theirs = (
            fluid_of(composition := dict(zip(REFRIGERANT, amounts)), "coolprop"),
            coolprop_state(composition),
        )
        for t, p in rng.uniform([150, 1e5], [330, 5e6], (6, 2)).tolist():
            theirs.update(coolprop.PT_INPUTS, p, t)
            ours = fluid.at_temperature(t, p)
            assert (ours.enthalpy, fluid.entropy(ours)) == pytest.approx((theirs.hmolar(), theirs.smolar()), abs=0.02)


def test_coolprops_flash_overrules_a_state_that_has_missed_a_phase():
    fluid, theirs = fluid_of(REFRIGERANT, "coolprop"), coolprop_state(REFRIGERANT)
    metastable = fluid.feed.state(122, 40e5, [fluid.feed.flash(122, 40e5).alone(is_vapor=False)[0]])
    theirs.update(coolprop.PT_INPUTS, 40e5, 122)
    assert abs(metastable.enthalpy - theirs.hmolar()) > 1
    assert fluid.confirmed(metastable).enthalpy == pytest.approx(theirs.hmolar(), abs=0.01)


@pytest.mark.parametrize(("host", "pressure"), [("propane", 15e5), ("methane", 15e5), ("nitrogen", 5e5)])
@pytest.mark.parametrize("guest", ["n-decane", "helium"])
def test_a_vanishing_trace_tends_to_the_pure_fluid(host, pressure, guest):
    liquid, vapor = (flash({host: 1}, P=pressure, VF=q) for q in (0, 1))
    ends = [flash({host: 1}, P=pressure, T=liquid.T + step) for step in (-10, 30)]
    heats = [*np.linspace(ends[0].H(), ends[1].H(), 30)[1:-1].tolist(), liquid.H(), vapor.H()]
    pure = np.array([flash({host: 1}, P=pressure, H=h).T for h in heats])
    misses = []
    for amount in (1e-5, 1e-9):
        curve = curve_of(fluid_of({host: 1, guest: amount}), pressure, ends[0].T, ends[1].T)
        misses.append(np.abs([*map(curve.temperature_at, heats)] - pure).max())
    assert misses[1] < 5e-3 < misses[0]


@pytest.mark.parametrize(
    ("amounts", "bar"), [*(((3, 89, 6, 2), bar) for bar in (61.8, 62, 62.3)), ((0.5, 96, 3, 0.5), 52.15)]
)
def test_natural_gas_has_a_whole_envelope_beside_its_critical_point(amounts, bar):
    gas = dict(zip(("nitrogen", "methane", "ethane", "propane"), amounts))
    fluid = FluidSpec.of(gas, "PR", None).fluid()
    kij = {a: dict(zip(gas, row)) for a, row in zip(gas, fluid.equation.kij)}
    for upper, outward in ((False, -0.3), (True, 0.3)):
        edge = fluid.envelope_edge(bar * 1e5, upper).state.temperature
        beside = (three_phase_flash(gas, "PR", kij, T=edge + step, P=bar * 1e5) for step in (outward, -outward))
        assert [state.phase_count for state in beside] == [1, 2]
    for state in curve_of(fluid, bar * 1e5, 150, 290).samples[::5]:
        theirs = three_phase_flash(gas, "PR", kij, T=state.temperature, P=bar * 1e5)
        assert state.enthalpy == pytest.approx(theirs.H(), abs=1)


def test_oil_and_water_boil_together_at_one_temperature():
    """By the phase rule; and nearly where their vapour pressures add up to the pressure."""
    curve = curve_of(fluid_of({"n-hexane": 0.5, "water": 0.5}, kij=KIJ), 2e5, 320, 400)
    bubble, dew, water = curve.boundaries
    assert [edge.label for edge in curve.boundaries] == ["bubble", "dew", "water dew"]
    assert dew.state.temperature == pytest.approx(bubble.state.temperature, abs=1e-4)
    partial = [flash({name: 1}, T=dew.state.temperature, VF=0).P for name in ("n-hexane", "water")]
    assert sum(partial) == pytest.approx(2e5, rel=0.02)
    assert pytest.approx(1e5, rel=0.03) == flash({"water": 1}, T=water.state.temperature, VF=0).P


@pytest.mark.parametrize(
    ("composition", "eos", "pressure", "low", "high"),
    [(NITROGEN_RICH, "SRK", 27.4e5, 118, 135), ({"methanol": 0.5, "water": 0.5}, "PR", 2e5, 350, 380)],
)
def test_no_state_of_a_curve_with_two_liquids_has_more_gibbs_energy_than_thermos(composition, eos, pressure, low, high):
    fluid = fluid_of(composition, eos)
    samples = curve_of(fluid, pressure, low, high).samples
    assert any(state.second_liquid for state in samples)
    for state in samples[::4]:
        theirs = three_phase_flash(composition, eos, {}, T=state.temperature, P=pressure)
        assert state.enthalpy - state.temperature * fluid.entropy(state) < theirs.G() + 0.01


@pytest.mark.parametrize("fraction", [0.3, 0.8, 1])
def test_a_vapour_fraction_counts_only_vapour(fraction):
    state = fluid_of(WET, kij=KIJ).at_vapor_fraction(fraction, 30e5)
    assert pytest.approx(fraction, abs=1e-4) == three_phase_flash(WET, "PR", KIJ, T=state.temperature, P=30e5).VF


def test_helium_comes_out_of_cold_lng():
    theirs = coolprop_state(lng := {"methane": 0.92, "ethane": 0.08, "helium": 1e-3})
    state = fluid_of(lng, "coolprop").at_temperature(125, 25e5)
    fugacities = []
    for phase, side in zip(state.detail.present, (coolprop.iphase_gas, coolprop.iphase_liquid), strict=True):
        theirs.set_mole_fractions(phase.composition)
        theirs.specify_phase(side)
        theirs.update(coolprop.PT_INPUTS, 25e5, 125)
        fugacities.append([theirs.fugacity(i) for i in range(3)])
    theirs.unspecify_phase()
    assert fugacities[0] == pytest.approx(fugacities[1], rel=1e-6)


def test_carbon_dioxide_takes_no_false_root_between_its_branches():
    mix = {"carbon dioxide": 0.9576104038, "nitrogen": 0.0423895962}
    (theirs := coolprop_state(mix)).update(coolprop.PT_INPUTS, 6.33912e6, 280.737)
    assert fluid_of(mix, "coolprop").at_temperature(280.737, 6.33912e6).enthalpy == pytest.approx(
        theirs.hmolar(), abs=0.01
    )


def test_helium_at_room_temperature_is_no_liquid():
    assert fluid_of({"helium": 0.9, "neon": 0.1}).at_temperature(300, 20e5).vapor_fraction == 1


@pytest.mark.parametrize(
    ("name", "cas"),
    [("R32", "75-10-5"), ("r-125", "354-33-6"), ("R744", "124-38-9"), ("R600a", "75-28-5"), ("R718", "7732-18-5")],
)
def test_refrigerant_numbers(name, cas):
    assert cas_number(name) == cas


def test_a_blend_is_its_components():
    """R410A is half R32 and half R125, by mass."""
    named, listed = (FluidSpec.of(z, "PR", {}, "mass") for z in ({"R410A": 1, "R32": 1}, {"R32": 1.5, "R125": 0.5}))
    assert named.fractions == pytest.approx(listed.fractions, abs=1e-5)


@pytest.mark.parametrize(
    ("composition", "eos", "words"),
    [
        ({"R9999": 1}, "PR", "unknown refrigerant 'R9999'"),
        ({"methane": 1, "R32": 1, "ethane": 1}, "coolprop", "no mixing rule for Methane with R32"),
        ({"methane": 1, "aniline": 1}, "coolprop", "CoolProp has no fluid 'aniline'"),
        ({"MEG-30%": 1, "water": 1}, None, "cannot be mixed"),
        ({"MEG-90%": 1}, None, "from 0.0% to 60.0%"),
        ({"INCOMP::MEG": 1}, None, "give its strength"),
        ({"INCOMP::nothing": 1}, None, "no liquid 'nothing'"),
    ],
)
def test_a_fluid_that_cannot_be_made_is_refused_by_name(composition, eos, words):
    with pytest.raises(InvalidInput, match=words):
        fluid_of(composition, eos)
