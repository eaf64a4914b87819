"""The viscosity, conductivity and surface tension of a mixture, by corresponding states.

Each component is taken at the mixture's own reduced temperature and pressure. So methane counts as a liquid in LNG and
in an oil alike, and one component alone gives its own data.

    gas:                    its dilute value by the rules of Wilke or of Wassiljewa, times the mean effect of pressure
    liquid's viscosity:     ln(value / scale) = sum of x ln(value_i / scale_i)
    liquid's conductivity:  ln(value) = sum of w ln(value_i), where w is the mass fraction
    surface tension:        value / scale = sum of x value_i / scale_i

A scale is the product of powers of molar mass, critical temperature and critical volume that has the value's unit. A
dense gas passes from one rule to the other between one and two times its critical density.
"""

from collections.abc import Sequence

import numpy as np
from chemicals.thermal_conductivity import Wassiljewa_Herning_Zipperer
from chemicals.viscosity import Wilke

from ...errors import InvalidInput
from ..data._components import WATER, Component, is_hydrocarbon
from ._components import Transport, component_data

_TRACE = 1e-9
_NEARLY_CRITICAL, _HIGH_PRESSURE = 0.95, 2.0  # a reduced temperature and pressure
_WATERY, _MOST_IN_OIL, _SOLUTE = 0.02, 0.15, 1e-3  # mole fractions


def transport(
    name: Transport,
    parts: Sequence[Component],
    fractions: Sequence[float],
    conditions: tuple[float, float],
    density: float,
) -> float:
    """In SI, at these K and Pa. `density` is the phase's over its critical one."""
    x, (kelvin, pascal) = np.array(fractions), conditions
    parts, x = [part for part, fraction in zip(parts, x) if fraction > _TRACE], x[x > _TRACE] / x[x > _TRACE].sum()
    data = [*map(component_data, parts)]
    mass, tc, pc, acentric = np.array(
        [(part.molar_mass, part.critical_temperature, part.critical_pressure, part.acentric_factor) for part in parts]
    ).T
    compressibility = 0.291 - 0.08 * acentric
    volume = compressibility * tc / pc  # over R
    mixed_volume = x @ (np.add.outer(np.cbrt(volume), np.cbrt(volume)) / 2) ** 3 @ x
    mixed_tc = (x @ np.sqrt(tc * volume)) ** 2 / mixed_volume
    reduced = kelvin / mixed_tc, pascal * mixed_volume / (x @ compressibility * mixed_tc)

    def as_gas() -> float:
        dilute, rule = [part.dilute(name, kelvin) for part in data], Wilke if name == "viscosity" else None
        amounts, masses = x.tolist(), (1e3 * mass).tolist()
        mixed = rule(amounts, dilute, masses) if rule else Wassiljewa_Herning_Zipperer(amounts, dilute, masses)
        return mixed * np.exp(x @ np.log([part.over_dilute(name, *reduced, density < 1) for part in data]))

    def as_liquid() -> float:
        _refuse_solution(name, parts, x)
        values, per_area = np.array([part.liquid(name, *reduced) for part in data]), (volume / mixed_volume) ** (2 / 3)
        if name == "conductivity":
            return np.exp((x * mass) @ np.log(values) / (x @ mass))
        if name == "surface_tension":
            # It then depends on how dense the vapour is, which these rules do not know.
            if len(parts) > 1 and (reduced[0] > max(_NEARLY_CRITICAL, x.max()) or reduced[1] > _HIGH_PRESSURE):
                raise InvalidInput("no mixing rule gives the surface tension so near a critical point, or above it")
            return x @ (values * per_area * mixed_tc / tc)
        return np.exp(x @ np.log(values * per_area * np.sqrt(x @ mass / mass * mixed_tc / tc)))

    along = 1.0 if name == "surface_tension" else min(max(density - 1, 0.0), 1.0)
    liquid = along**2 * (3 - 2 * along)
    return float((as_gas() ** (1 - liquid) if liquid < 1 else 1.0) * (as_liquid() ** liquid if liquid else 1.0))


def _refuse_solution(name: str, parts: Sequence[Component], x: np.ndarray) -> None:
    """Ethanol makes water nearly three times as viscous, and halves its surface tension. No mixing rule shows that."""
    water = x @ [part.cas == WATER for part in parts]
    solutes = [part.cas != WATER and not part.is_light_gas for part in parts]
    polar = [is_solute and not is_hydrocarbon(part.cas) for is_solute, part in zip(solutes, parts)]
    if (water > _WATERY and x @ polar > _SOLUTE) or (water > _MOST_IN_OIL and x @ solutes > _SOLUTE):
        raise InvalidInput(f"no mixing rule gives the {name.replace('_', ' ')} of a solution in water")
