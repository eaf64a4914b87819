"""Pure-component constants and binary parameters, from `chemicals` and `thermo`."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from operator import mul
from typing import Any

import chemicals
import numpy as np
import thermo
from thermo.utils.t_dependent_property import json_correlation_lookup

from .._units import ATMOSPHERE, GAS_CONSTANT
from ..errors import InvalidInput
from ._refrigerants import blend, is_refrigerant_number, refrigerant_cas

REFERENCE_TEMPERATURE, REFERENCE_PRESSURE = 298.15, ATMOSPHERE
WATER, HELIUM, HYDROGEN, CARBON_DIOXIDE = "7732-18-5", "7440-59-7", "1333-74-0", "124-38-9"
Matrix = tuple[tuple[float, ...], ...]

# The database reads C1 as carbon; a process engineer never means that.
_SHORTHAND = {"c1": "methane", "c2": "ethane", "c3": "propane", "ic4": "isobutane", "nc4": "n-butane"}
_SHORTHAND |= {"ic5": "isopentane", "nc5": "n-pentane", "nc6": "n-hexane", "c6": "n-hexane"}
_SUGGESTIONS = (
    *_SHORTHAND.values(),
    *("nitrogen", "oxygen", "argon", "helium", "hydrogen", "neon", "water", "ammonia", "carbon dioxide"),
    *("carbon monoxide", "hydrogen sulfide", "ethylene", "propylene", "n-heptane", "n-octane", "n-decane"),
    *("benzene", "toluene", "methanol", "ethanol"),
)


@dataclass(frozen=True)
class Component:
    cas: str
    molar_mass: float  # kg/mol
    critical_temperature: float
    critical_pressure: float
    acentric_factor: float


@cache
def cas_number(name: str) -> str:
    """Takes a name, a synonym, a formula, a refrigerant number or a CAS number."""
    if is_refrigerant_number(name):  # the database takes R125 and R744 for other substances
        if blend(name):
            raise InvalidInput(f"{name!r} is a blend, and only its components can stand here")
        if found := refrigerant_cas(name):
            return found
        raise InvalidInput(f"unknown refrigerant {name!r}: try its chemical name or its CAS number")
    try:
        if not name.strip():  # the database answers an empty name with vanadium
            raise ValueError
        return chemicals.search_chemical(_SHORTHAND.get(name.strip().lower().replace("-", ""), name.strip())).CASs
    except (ValueError, KeyError, IndexError):
        near = difflib.get_close_matches(name.lower(), _SUGGESTIONS, n=1)
        hint = f"did you mean {near[0]!r}?" if near else "try its CAS number"
        raise InvalidInput(f"unknown component {name!r}: {hint}") from None


def is_listed_component(name: str) -> bool:
    """Whether a table's heading surely names a component: the database also knows "No" and "In" as elements."""
    plain = name.strip().lower()
    formulas = (
        "n2",
        "o2",
        "h2",
        "co2",
        "h2o",
        "h2s",
        "nh3",
        "ch4",
        "c2h6",
        "c2h4",
        "c3h8",
        "c3h6",
        "butane",
        "pentane",
    )
    return (
        plain in (*_SUGGESTIONS, *formulas)
        or plain.replace("-", "") in _SHORTHAND
        or bool(re.fullmatch(r"[in]-\w+ane|\d+-\d\d-\d", plain))
    )


@cache
def component(name: str) -> Component:
    cas = cas_number(name)
    constants = chemicals.Tc(cas), chemicals.Pc(cas), chemicals.omega(cas)
    if None in constants or heat_capacity(cas).method is None:
        raise InvalidInput(f"component {name!r} lacks critical constants or a heat capacity in the database")
    return Component(cas, chemicals.search_chemical(cas).MW / 1e3, *map(float, constants))


def common_name(cas: str) -> str:
    with suppress(ValueError):
        return chemicals.search_chemical(cas).common_name
    return cas


def _elements(name: str) -> set[str]:
    with suppress(ValueError, InvalidInput):
        return set(chemicals.simple_formula_parser(chemicals.search_chemical(cas_number(name)).formula))
    return set()


@cache
def is_hydrocarbon(name: str) -> bool:
    return _elements(name) == {"C", "H"}


@cache
def is_halocarbon(name: str) -> bool:
    return {"C", "F"} <= _elements(name) <= {"C", "H", "F", "Cl"}


@cache
def melting_point(name: str) -> float:
    """K; zero if it is not known."""
    try:
        return float(chemicals.Tm(cas_number(name)) or 0.0)
    except InvalidInput:
        return 0.0


def components(names: Iterable[str], lookup: Callable[[str], Component] = component) -> tuple[Component, ...]:
    found: dict[Component, str] = {}
    for name in names:
        if (part := lookup(name)) in found:
            raise InvalidInput(f"components {found[part]!r} and {name!r} are the same substance")
        found[part] = name
    return tuple(found)


@lru_cache(maxsize=64)  # every state of a stream asks
def normalised(*amounts: float) -> tuple[float, ...]:
    """Rounded, so that a solver's noise does not make a new fluid with its flashes to do again."""
    total = sum(amounts)
    kept = [float(f"{amount / total:.9g}") if amount > 1e-10 * total else 0.0 for amount in amounts]
    largest = kept.index(max(kept))
    kept[largest] = float(f"{1 - (sum(kept) - kept[largest]):.13g}")
    return tuple(kept)


@cache
def heat_capacity(cas: str) -> Any:
    """thermo's preferred ideal-gas heat capacity."""
    # Its first choice needs no tables; loading those for the other choices takes 3 s.
    fitted = thermo.HeatCapacityGas(load_data=False, **json_correlation_lookup(cas, "HeatCapacityGas"))
    if fitted.method == fitted.ranked_methods[0]:
        return fitted
    found = chemicals.search_chemical(cas)
    atoms_per_gram = chemicals.similarity_variable(chemicals.simple_formula_parser(found.formula), found.MW)
    return thermo.HeatCapacityGas(CASRN=cas, MW=found.MW, similarity_variable=atoms_per_gram)


def ideal_gas_enthalpy(parts: Sequence[Component], fractions: Sequence[float], temperature: float) -> float:
    return sum(map(mul, fractions, _ideal_gas_enthalpies(tuple(part.cas for part in parts), temperature)))


@lru_cache(maxsize=4)  # each phase of a state asks
def _ideal_gas_enthalpies(numbers: tuple[str, ...], temperature: float) -> list[float]:
    return [heat_capacity(cas).T_dependent_property_integral(REFERENCE_TEMPERATURE, temperature) for cas in numbers]


def ideal_gas_entropy(
    parts: Sequence[Component], fractions: Sequence[float], temperature: float, pressure: float
) -> float:
    own = (heat_capacity(p.cas).T_dependent_property_integral_over_T(REFERENCE_TEMPERATURE, temperature) for p in parts)
    mixed = sum(x * (entropy - GAS_CONSTANT * math.log(x)) for x, entropy in zip(fractions, own) if x > 0)
    return mixed - GAS_CONSTANT * math.log(pressure / REFERENCE_PRESSURE)


def interaction_matrix(parts: Sequence[Component], kij: Mapping[str, Mapping[str, float]] | None) -> Matrix:
    """The given pairs, with the rest zero; or, for None, ChemSep's Peng-Robinson values."""
    numbers = [part.cas for part in parts]
    if kij is None and len(parts) > 1:
        from thermo.interaction_parameters import IPDB

        return tuple(map(tuple, IPDB.get_ip_symmetric_matrix("ChemSep PR", numbers, "kij")))
    pairs: dict[frozenset[str], float] = {}
    for first, row in (kij or {}).items():
        for second, k in row.items():
            pair = frozenset((cas_number(first), cas_number(second)))
            if (len(pair) == 1 and k) or pairs.setdefault(pair, k) != k or not abs(k) < 1:
                raise InvalidInput(
                    f"kij of {first!r} and {second!r} must be one number between -1 and 1, and 0 for a like pair"
                )
    return tuple(tuple(float(pairs.get(frozenset((a, b)), 0.0)) for b in numbers) for a in numbers)


@dataclass(frozen=True)
class IdealGasFit:
    """Enthalpy (J/mol) and entropy (J/mol/K) as polynomials in (sqrt(T) - centre) / half_width."""

    centre: float
    half_width: float
    enthalpy: tuple[float, ...]
    entropy: tuple[float, ...]


@cache
def ideal_gas_fit(cas: str, low: float, high: float) -> IdealGasFit:
    cp = heat_capacity(cas)
    integrals = cp.T_dependent_property_integral, cp.T_dependent_property_integral_over_T
    return fitted_ideal_gas(
        lambda t: (cp(t), *(integral(REFERENCE_TEMPERATURE, t) for integral in integrals)), low, high
    )


def fitted_ideal_gas(exact: Callable[[float], Sequence[float]], low: float, high: float) -> IdealGasFit:
    """To a heat capacity, enthalpy and entropy.

    It has the lowest degree, up to 20, whose error is worth less than 0.05 mK. A corner in the data can leave 2 mK.
    """
    centre, half_width = (math.sqrt(high) + math.sqrt(low)) / 2, (math.sqrt(high) - math.sqrt(low)) / 2
    x = np.cos(np.linspace(0, np.pi, 80))
    temperatures = (centre + half_width * x) ** 2
    capacity, enthalpy, entropy = np.array([*map(exact, temperatures.tolist())]).T

    def fit(values: np.ndarray, per_kelvin: np.ndarray) -> tuple[float, ...]:
        for degree in range(2, 21):
            series = np.polynomial.Chebyshev.fit(x, values, degree, domain=[-1, 1], w=1 / per_kelvin)
            if np.abs((series(x) - values) / per_kelvin).max() < 5e-5:
                break
        return tuple(np.polynomial.chebyshev.cheb2poly(series.coef).tolist())

    slope = capacity.clip(20.0)
    return IdealGasFit(centre, half_width, fit(enthalpy, slope), fit(entropy, slope / temperatures))
