"""Set a column's variables from exact phases, and scale them."""

from ...fluids._fluid import State
from ...fluids._mixture import MixtureFluid
from ...properties.states._molar import TYPICAL_ENTHALPY
from ...properties.states._state import guess, set_scale
from ._block import ColumnBlock, enthalpy_on, fractions_on, ideal_vapor_on, now, roots_on, state_of


def seed_stages(unit: ColumnBlock, fluid: MixtureFluid, state: State) -> None:
    """Give every stage the two phases of a state."""
    conditions, phases = (state.temperature, state.pressure), [state.detail.side(side) for side in (False, True)]
    x, y = (fluid.feed.with_absent(phase.composition) for phase in phases)
    heats = [fluid.equation.caloric(*conditions, phase).enthalpy for phase in phases]
    liquid, vapor = (unit.phase_model.roots(z, *conditions, phase.compressibility) for z, phase in zip((x, y), phases))
    gaps = [vapor[0] - liquid[0], *vapor[1:]] if vapor else []
    numbers = [state.temperature, 0.0, *heats, *x, *y]
    for n in unit.stages:
        variables = [unit.temperature[now(unit), n], unit.dryness[now(unit), n]]
        variables += [enthalpy_on(unit, n, False), enthalpy_on(unit, n, True)]
        variables += [*fractions_on(unit, n, False), *fractions_on(unit, n, True)]
        pairs = zip(variables, numbers), zip(ideal_vapor_on(unit, n), y), zip(roots_on(unit, n), liquid + 2 * gaps)
        for var, number in (pair for some in pairs for pair in some):
            guess(var, number)


def seed_products(unit: ColumnBlock, fluid: MixtureFluid, state: State) -> None:
    """Give each product what its ports carry, from its stage."""
    for name, outlet in unit.layout.products.items():
        product = state_of(unit, name)
        guess(product.temperature, state.temperature)
        guess(product.pressure, unit.pressure[now(unit), outlet.stage].value)
        guess(product.enth_mol, enthalpy_on(unit, *outlet).value)
        if len(product.mole_frac_comp) > 1:
            for var, own in zip(product.mole_frac_comp.values(), fractions_on(unit, *outlet)):
                guess(var, own.value)


def set_scales(unit: ColumnBlock, flow: float) -> None:
    """Scale the equations and the variables for a feed of this many mol/s."""
    unit.typical_flow.set_value(flow)
    sizes = dict.fromkeys(("liquid_flow", "vapor_flow"), flow) | {"heat_duty": flow * TYPICAL_ENTHALPY}
    sizes |= dict.fromkeys(("liquid_enth_mol", "vapor_enth_mol"), TYPICAL_ENTHALPY) | {"temperature": 100.0}
    for name, size in sizes.items():
        for var in unit.component(name).values():
            set_scale(var, 1 / size, overwrite=True)
