"""Pure-component constants, from `chemicals`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, lru_cache

import chemicals
from thermo.utils.t_dependent_property import json_correlation_lookup

from ..._core._units import ATMOSPHERE
from ...errors import InvalidInput
from ..names._substances import cas_number, record_of
from ._ideal_gas import ideal_gas

REFERENCE_PRESSURE = ATMOSPHERE
WATER, HELIUM, HYDROGEN, CARBON_DIOXIDE = "7732-18-5", "7440-59-7", "1333-74-0", "124-38-9"
AMMONIA, HYDROGEN_SULFIDE = "7664-41-7", "7783-06-4"
_LIGHT = 320.0  # K; a gas with a lower critical temperature is hardly a solvent
# Hydrogen sulfide, carbonyl sulfide, sulfur dioxide, chlorine, and dimethyl ether, which is in refrigerant blends.
_OTHER_GASES = (HYDROGEN_SULFIDE, "463-58-1", "7446-09-5", "7782-50-5", "115-10-6")


@dataclass(frozen=True)
class Component:
    cas: str
    molar_mass: float  # kg/mol
    critical_temperature: float
    critical_pressure: float
    acentric_factor: float

    @property
    def is_light_gas(self) -> bool:
        return self.critical_temperature < _LIGHT

    @property
    def is_polar(self) -> bool:
        """False for the gases, hydrocarbons, refrigerants and siloxanes, which an equation of state suits."""
        elements = _elements(self.cas)
        is_nonpolar = (
            not elements or elements == {"C", "H"} or elements == {"C", "H", "O", "Si"} or {"C", "F"} <= elements
        )
        return not (is_nonpolar or self.is_light_gas or self.cas in _OTHER_GASES)


def _critical_temperature(cas: str) -> float | None:
    """The first listed value that is above 2 K. One table has 0.869 K for phenanthrene."""
    if (first := chemicals.Tc(cas)) is None or first > 2:
        return first
    return next((other for method in chemicals.Tc_methods(cas) if (other := chemicals.Tc(cas, method)) > 2), None)


@cache
def component(name: str) -> Component:
    cas = cas_number(name)
    found, constants = record_of(cas), (_critical_temperature(cas), chemicals.Pc(cas), chemicals.omega(cas))
    if found is None or None in constants or ideal_gas(cas) is None:
        raise InvalidInput(f"component {name!r} lacks critical constants or a heat capacity in the database")
    return Component(cas, found.MW / 1e3, *(float(constant or 0.0) for constant in constants))


@cache
def _elements(cas: str) -> set[str]:
    return set(chemicals.simple_formula_parser(found.formula)) if (found := record_of(cas)) else set()


def is_hydrocarbon(cas: str) -> bool:
    return _elements(cas) == {"C", "H"}


@cache
def melting_point(cas: str) -> float:
    """The melting point in K; zero if it is not known.

    The database's is too high for some, such as isobutane. So it is lowered to where the liquid's data begin.
    """
    fits = json_correlation_lookup(cas, "VaporPressure").values()
    starts = [named["HEOS_FIT"]["Tmin"] for named in fits if "HEOS_FIT" in named]
    return float(min([listed, *starts])) if (listed := chemicals.Tm(cas)) else 0.0


def components(names: Iterable[str], lookup: Callable[[str], Component] = component) -> tuple[Component, ...]:
    found: dict[Component, str] = {}
    for name in names:
        if (part := lookup(name)) in found:
            raise InvalidInput(f"components {found[part]!r} and {name!r} are the same substance")
        found[part] = name
    return tuple(found)


@lru_cache(maxsize=64)  # every state of a stream asks
def normalised(*amounts: float) -> tuple[float, ...]:
    """Mole fractions, rounded so that a solver's noise does not make a new fluid that must be flashed again."""
    total = sum(amounts)
    kept = [float(f"{amount / total:.9g}") if amount > 1e-10 * total else 0.0 for amount in amounts]
    largest = kept.index(max(kept))
    kept[largest] = float(f"{1 - (sum(kept) - kept[largest]):.13g}")
    return tuple(kept)
