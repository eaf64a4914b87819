"""Solutions of a column's equations that answer nothing: specifications that repeat, or are met in name only."""

from collections.abc import Iterator, Sequence

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables

from ...errors import InvalidInput, NotConverged, Refusal
from ...flowsheet._protocols import IsKnown, Specification
from ._balance import Balance
from ._block import NO_FLOW, ColumnBlock, fractions_on, now, state_of
from ._layout import BOTTOM, PARTIAL, TOP

_SUBCOOLED = 1e-3  # of `dryness`, which is some 0.05 K


def _describing(unit: ColumnBlock, product: str) -> Iterator[VarData]:
    """The variables that can have any value if this product has no flow."""
    state, outlet = state_of(unit, product), unit.layout.products[product]
    yield from state.thermal_variables()
    yield from (*state.mole_frac_comp.values(), *fractions_on(unit, *outlet)) if len(state.mole_frac_comp) > 1 else ()
    if product in (TOP, BOTTOM):
        ratio = unit.component("reflux_ratio" if product == TOP else "boilup_ratio")
        yield from (unit.temperature[now(unit), outlet.stage], *(() if ratio is None else ratio.values()))


def fixed_specifications(unit: ColumnBlock) -> list[Specification]:
    """Those of its products that are fixed variables."""
    variables = [*unit.recovery.values()]
    for product in unit.layout.products:
        variables += [state_of(unit, product).flow_mol, *_describing(unit, product)]
    return [Specification(var.name, var, var.value) for var in variables if var.fixed]


def hollow_answer(unit: ColumnBlock, is_known: IsKnown, specifications: Sequence[Specification]) -> Refusal | None:
    """Why its present values are no answer, though they meet every equation."""
    layout, t = unit.layout, now(unit)
    balance = Balance.of(unit, is_known, specifications) if len(specifications) > 1 else None
    if balance and np.linalg.matrix_rank(balance.equal, 1e-10) < len(balance.equal):
        return InvalidInput(
            f"{' and '.join(balance.names)} repeat its material balance, so they do not settle it: "
            "give a ratio, a duty or a purity in place of one"
        )
    for product in layout.products:
        flow, described = state_of(unit, product).flow_mol, set(map(id, _describing(unit, product)))
        for spec in specifications if flow.value < 1e3 * NO_FLOW * unit.typical_flow.value else ():
            is_about_it = described.intersection(map(id, identify_variables(spec.quantity)))
            if is_about_it and not any(other.quantity is flow for other in specifications):
                return NotConverged(f"{spec.name} is met only by leaving its product {product!r} with no flow")
    ends = ("reboiler", layout.stages, 1, "cool"), ("condenser", 1, -1, "heat")
    for (name, n, sign, verb), exists in zip(ends, (layout.reboiler, layout.condenser == PARTIAL)):
        duty = unit.heat_duty[t, n]
        is_free = not (is_known(duty) or any(spec.quantity is duty for spec in specifications))
        if exists and is_free and sign * unit.dryness[t, n].value > _SUBCOOLED and sign * duty.value < 0:
            return NotConverged(f"its {name} would have to {verb} the product, and return nothing to the column")
    return None
