"""The one substance that a name stands for.

The database of `chemicals` finds a compound for nearly any text: NG is nitroglycerin there. So a hit is no proof, and
only a chemical name, a CAS number, a listed abbreviation or a formula without common isomers is taken.
"""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from functools import cache

from chemicals.identifiers import ChemicalMetadata, check_CAS, get_pubchem_db

from ...errors import InvalidInput
from ._everyday import ALKANES, EVERYDAY, NOT_ONE_SUBSTANCE, SPIN_ISOMERS, USUAL_NAMES
from ._isomers import atoms_in, bare, compact, with_atoms, with_bare_name
from ._refrigerants import blend, blend_as_one_fluid, cas_by_coolprop, is_refrigerant_number, reference_fluids

_USUAL = (
    *ALKANES[:10],
    *("nitrogen", "oxygen", "argon", "helium", "hydrogen", "neon", "water", "ammonia", "carbon dioxide", "isobutane"),
    *("carbon monoxide", "hydrogen sulfide", "ethylene", "propylene", "isopentane", "benzene", "toluene", "methanol"),
    "ethanol",
)
_USUAL_FORMULAS = ("n2", "o2", "h2", "co2", "h2o", "h2s", "nh3", "ch4", "c2h6", "c2h4", "c3h8", "c3h6")
_METALS = {"Co": "CO", "No": "NO", "Hf": "HF"}  # or a formula that a spreadsheet has put in title case
_ALKANE = re.compile(r"(n|i|iso|neo)?c(\d+)(?:h(\d+))?|ch3(?:\(ch2\)(\d+)|((?:ch2)+))ch3")
_STATE = re.compile(r"^(?:pure|dry|liquid|gaseous|anhydrous|(?:[lmh]p )) ?| (?:gas|liquid|vapou?r)$")
_CHEMICAL_ENDING = re.compile(
    r"(?:[aeiyo]ne|ole?|al|[ai]te|ide|in|ile|acid|ether|ester|hyde|form|an|yl|glyme|ia|am|ose|solve)\b"
)
_OF_MIXTURES = re.compile(r"\b(?:gas|oil|spirits?|solution|water|petroleum|mix\w*|crude|fuel|liquor|aqueous|blend)\b|%")
_STRAIGHT_CHAIN = re.compile(r"[a-z]+anol")  # with no place given, it is 1


@cache
def cas_number(name: str) -> str:
    """The CAS number of a name, an abbreviation, a formula or a refrigerant number, in any letter case."""
    text = " ".join(unicodedata.normalize("NFKC", name).split())  # so that CO₂ is CO2
    if advice := NOT_ONE_SUBSTANCE.get(compact(text)):
        raise InvalidInput(f"{name!r} is not one substance: {advice}")
    if blend(text) or blend_as_one_fluid(text):
        raise InvalidInput(f"{name!r} is a blend, and only its components can stand here")
    if text in _METALS:
        raise InvalidInput(f"{name!r} is the symbol of a metal: write {_METALS[text]} for the gas")
    for read in (_by_number, _by_abbreviation, _by_name, _by_formula):
        if found := read(text):
            return found
    rest = _STATE.sub("", text.lower())
    if compact(rest) not in NOT_ONE_SUBSTANCE and (found := _by_abbreviation(rest) or _by_name(rest)):
        return found
    if found := cas_by_coolprop(text):
        return found
    raise InvalidInput(f"unknown component {name!r}: {_hint(text)}")


def _by_number(text: str) -> str | None:
    if is_refrigerant_number(text):  # the database takes R125 and R744 for other substances
        if found := cas_by_coolprop(text):
            return found
        raise InvalidInput(f"unknown refrigerant {text!r}: try its chemical name or its CAS number")
    return text if text in SPIN_ISOMERS or (is_number(text) and get_pubchem_db().search_CAS(text)) else None


def _by_abbreviation(text: str) -> str | None:
    key = compact(text)
    if (meant := EVERYDAY.get(key) or _alkane(key)) is None:
        return None
    return _by_number(meant) or ((found := _in_database(meant)) and found.CASs)


def _alkane(key: str) -> str | None:
    """The name of C3, nC4, i-C5, n-C6H14 or CH3(CH2)4CH3. From C6 on, a bare carbon number is the straight chain."""
    if (found := _ALKANE.fullmatch(key)) is None:
        return None
    shape, carbons, hydrogens, repeats, links = found.groups()
    count = int(carbons) if carbons else 2 + (int(repeats) if repeats else len(links) // 3)
    if not 1 <= count <= len(ALKANES) or (hydrogens and (not shape or int(hydrogens) != 2 * count + 2)):
        return None
    if shape in (None, "n"):
        return ALKANES[count - 1]
    is_known = count == 5 if shape == "neo" else count in (4, 5, 6)
    return {"i": "iso"}.get(shape, shape) + ALKANES[count - 1] if is_known else None


def _in_database(text: str) -> ChemicalMetadata | None:
    """Look up names and synonyms only. The larger part of the database is slow to load, so it comes last."""
    database, lower = get_pubchem_db(), text.lower()
    spellings = lower, text, lower.replace(" ", ""), lower.replace(" ", "-"), lower.replace("_", " "), compact(lower)
    found = (database.search_name(spelling, is_large) for is_large in (False, True) for spelling in spellings)
    return next(filter(None, found), None)


def _by_name(text: str) -> str | None:
    if len(text) < 4 or atoms_in(text) or (found := _in_database(text)) is None:
        return None
    key, lower = compact(text), text.lower()
    if key == compact(found.common_name):
        return found.CASs
    if key != compact(found.iupac_name) and (_OF_MIXTURES.search(lower) or not _CHEMICAL_ENDING.search(lower[2:])):
        return None
    lacks_places = any(key == bare(known) != compact(known) for known in (found.common_name, found.iupac_name))
    if lacks_places and not _STRAIGHT_CHAIN.fullmatch(key) and len(isomers := with_bare_name(text)) > 1:
        raise _several(text, isomers)
    return found.CASs


def _by_formula(text: str) -> str | None:
    if (atoms := atoms_in(text)) is None or len(text) < 2:
        return None
    isomers = with_atoms(atoms)
    if len(isomers) > 1:
        raise _several(text, isomers)
    # A condensed formula says how its carbons are joined, and may mean a rarer isomer than the one that is listed.
    is_condensed = len(re.findall("c(?!l)", text.lower())) > 1
    return isomers[0].CASs if isomers and not is_condensed else None


def _several(text: str, isomers: Sequence[ChemicalMetadata]) -> InvalidInput:
    names = sorted((common_name(record.CASs) for record in isomers), key=len)[:6]
    return InvalidInput(f"{text!r} may be any of several substances: write its name, such as {' or '.join(names)}")


def _hint(text: str) -> str:
    if text.endswith("+"):
        return "a cut is not one substance; write a component that stands for it, such as n-heptane"
    isomers = with_atoms(atoms) if (atoms := atoms_in(text)) else []
    near = [common_name(record.CASs) for record in isomers] or difflib.get_close_matches(text.lower(), _USUAL, 1, 0.75)
    return f"did you mean {near[0]!r}?" if near else "write its chemical name or its CAS number"


def is_number(text: str) -> bool:
    """Whether it is a CAS number, or that of a spin isomer."""
    return text in SPIN_ISOMERS or bool(re.fullmatch(r"[0-9]+-[0-9]{2}-[0-9]", text) and check_CAS(text))


def record_of(cas: str) -> ChemicalMetadata | None:
    """The database's name, formula and structure."""
    return (is_number(cas) and get_pubchem_db().search_CAS(cas.rstrip("op"))) or None


@cache
def _usual_names() -> dict[str, str]:
    found = ((get_pubchem_db().search_name(name, False), name) for name in USUAL_NAMES)
    return {record.CASs: name for record, name in found if record} | SPIN_ISOMERS


@cache
def common_name(cas: str) -> str:
    if cas in _usual_names():
        return _usual_names()[cas]
    if (found := record_of(cas)) is None:
        return reference_fluids().get(cas, cas)
    is_inverted = ", " in found.common_name  # as in an index
    return (found.iupac_name if is_inverted else found.common_name).lower()


def is_listed_component(name: str) -> bool:
    """Whether a table's heading surely names a component: "No" and "In" do not."""
    lower = name.strip().lower()
    is_alkane = re.fullmatch(r"c[1236]|[in]-?c[456]|[in]-\w+ane|\d+-\d\d-\d", lower)
    return lower in (*_USUAL, *_USUAL_FORMULAS) or bool(is_alkane)
