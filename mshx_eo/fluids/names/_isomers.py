"""The common substances that share a formula, or a name without its locants, as the xylenes do."""

import re
from collections import Counter, defaultdict
from functools import cache

import chemicals
from chemicals.identifiers import ChemicalMetadata, get_pubchem_db
from thermo.utils.t_dependent_property import json_correlation_lookup

# Of these elements alone, a formula reads one way in any letter case.
_TOKEN = r"(cl|br|si|[chnosfipb]|\(|\))(\d{0,2})"
_PLACE = re.compile(r"(?<![a-z])(?:\d+(?:,\d+)*|[omp]|cis|trans|sec|tert|\([ez]\))-")
Atoms = frozenset[tuple[str, int]]


def compact(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.lower())


def bare(name: str) -> str:
    """The name without locants such as "2-" or "o-"."""
    return compact(_PLACE.sub("", name.lower()))


@cache
def _common() -> list[ChemicalMetadata]:
    """The substances that the handbooks list. This loads the whole database, which takes 2 s."""
    pressures = chemicals.vapor_pressure
    tables = pressures.Psat_data_Perrys2_8, pressures.Psat_data_VDI_PPDS_3, chemicals.heat_capacity.Cp_data_Poling
    numbers = {cas for table in tables for cas in table.index}
    database = get_pubchem_db()
    numbers |= {record.CASs for record in database if json_correlation_lookup(record.CASs, "HeatCapacityLiquid")}
    return [found for cas in sorted(numbers) if (found := database.search_CAS(cas))]


def atoms_in(formula: str) -> Atoms | None:
    """The count of each element; None if the text is no formula."""
    text = re.sub("[=≡]", "", compact(formula))
    if not re.fullmatch(f"(?:{_TOKEN})+", text):
        return None
    groups: list[Counter[str]] = [Counter()]
    for symbol, digits in re.findall(_TOKEN, text):
        if symbol == "(":
            groups.append(Counter())
        elif symbol == ")" and len(groups) == 1:
            return None
        else:
            inner = groups.pop() if symbol == ")" else {symbol.title(): 1}
            groups[-1].update({element: count * int(digits or 1) for element, count in inner.items()})
    return frozenset(groups[0].items()) if len(groups) == 1 else None


def with_atoms(atoms: Atoms) -> list[ChemicalMetadata]:
    return [
        record for record in _common() if frozenset(chemicals.simple_formula_parser(record.formula).items()) == atoms
    ]


@cache
def _by_bare_name() -> dict[str, dict[str, ChemicalMetadata]]:
    found: dict[str, dict[str, ChemicalMetadata]] = defaultdict(dict)
    for record in _common():
        for name in (record.common_name, record.iupac_name):
            found[bare(name)][record.CASs] = record
    return found


def with_bare_name(name: str) -> list[ChemicalMetadata]:
    """The common substances that have this name once their locants are left out."""
    return list(_by_bare_name().get(compact(name), {}).values())
