"""What a column of a stream table holds, from its heading."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from .. import _units as u
from ._numbers import NARROW

SPECIFIC_HEAT = u.Kind("specific heat", "J/kg/K", "4.2 kJ/kg/K")
MOLAR_HEAT = u.Kind("molar heat capacity", "J/mol/K", "29 kJ/kmol/K")
KINDS = {
    **{"t_supply": u.TEMPERATURE, "t_target": u.TEMPERATURE, "dt_contribution": u.TEMPERATURE_DIFFERENCE},
    **{"cp": u.CONDUCTANCE, "duty": u.POWER, "h": u.FILM_COEFFICIENT},
    **{"specific_heat": SPECIFIC_HEAT, "molar_heat": MOLAR_HEAT, "mass_flow": u.MASS_FLOW, "molar_flow": u.MOLAR_FLOW},
    **{"pressure": u.PRESSURE, "pressure_drop": u.PRESSURE_DIFFERENCE},
}
FRACTIONS = ("vapor_fraction_supply", "vapor_fraction_target")

_T, _VF = r"(?:t|temp|temperature|temperatur)", r"(?:vf|vapou?rfrac(?:tion)?|quality)"
_IN, _OUT = r"(?:supply|sup|in|inlet|start|source|initial|from)", r"(?:target|tar|out|outlet|end|final|to|return)"
# A heading that may mean several things lists them all, and its unit decides.
_PATTERNS: tuple[tuple[str, tuple[str, ...]], ...] = (
    (r"(?:stream|process(?:stream)?)?(?:name|label|description)|streams?|processstream", ("name",)),
    (r"utilit(?:y|ies)(?:name|stream)?", ("utility_name",)),
    (r"(?:stream)?(?:id|no|number|tag)", ("tag",)),
    (r"(?:stream|utility)?(?:kind|type)|hot(?:or)?cold|hc|side", ("kind",)),
    (rf"{_T}?{_IN}{_T}?|ts|{_T}|t1", ("t_supply",)),
    (rf"{_T}?{_OUT}{_T}?|tt|t2", ("t_target",)),
    (rf"{_VF}{_IN}|{_IN}{_VF}", FRACTIONS[:1]),
    (rf"{_VF}{_OUT}|{_OUT}{_VF}", FRACTIONS[1:]),
    (r"[mfw]cp|(?:heat)?capacity(?:flow)?rate(?:cp|mcp)?|(?:heat)?capacityflow|cpflow(?:rate)?", ("cp",)),
    (r"cp|heatcapacity", ("cp", "specific_heat", "molar_heat")),
    (r"specificheat(?:capacity)?(?:cp)?", ("specific_heat", "molar_heat")),
    (r"(?:heat)?(?:duty|load)|q|heat(?:flow)?|(?:d|delta)h|enthalpy(?:change|flow)?", ("duty",)),
    (r"h", ("h", "duty")),
    (r"htc|alpha|(?:film)?(?:heattransfer|film)coeff?(?:icient)?h?|hfilm", ("h",)),
    (r"(?:d|delta)t(?:min)?cont(?:r|rib|ribution)?|contribution|(?:temperature|t|dt)shift", ("dt_contribution",)),
    (r"mass(?:flow)?(?:rate)?|m|mdot", ("mass_flow",)),
    (r"mol(?:ar|e)?flow(?:rate)?", ("molar_flow",)),
    (r"flow(?:rate)?|f", ("mass_flow", "molar_flow")),
    (rf"{_IN}?(?:pressure|p){_IN}?", ("pressure",)),
    (r"pressure(?:drop|loss)|dp|deltap", ("pressure_drop",)),
    (r"(?:utility|unit)?(?:price|cost)", ("price",)),
    (r"composition|fluid|components?", ("composition",)),
    (r"eos|equationofstate", ("eos",)),
)
_BRACKETED = re.compile(r"(.*?)[\[({](.*)[\])}]\W*")


@dataclass(frozen=True)
class Heading:
    text: str
    keys: tuple[str, ...]
    unit: str | None


def _keys(text: str) -> tuple[str, ...]:
    plain = unicodedata.normalize("NFKD", text.replace("Δ", "d").replace("∆", "d").replace("δ", "d")).lower()
    squashed = re.sub(r"[^a-z0-9]", "", plain)
    return next((keys for pattern, keys in _PATTERNS if re.fullmatch(pattern, squashed)), ())


def fitting_key(keys: tuple[str, ...], unit: str) -> str | None:
    def fits(key: str) -> bool:
        try:
            return key not in KINDS or bool(u.unit(unit, KINDS[key]))
        except ValueError:
            return False

    return next(filter(fits, keys), None)


def heading_of(cell: Any) -> Heading:
    return _heading_of(cell.translate(NARROW)) if isinstance(cell, str) and len(cell) < 100 else Heading("", (), None)


@lru_cache(maxsize=4096)
def _heading_of(text: str) -> Heading:
    if found := _BRACKETED.fullmatch(text):
        label, inner = found[1], found[2].strip()
        if (
            _keys(inner) and set(_keys(inner)) & set(_keys(label)) and inner not in ("F", "K")
        ):  # Supply temperature (Ts)
            return Heading(text, _keys(label), None)
        label = re.sub(r"\(.*", "", label)
        if twice := re.fullmatch(r".*[\])]\s*[\[(](.*)", inner):  # Heat capacity flow (CP) [kW/K]
            inner = twice[1] if inner.count("(") <= inner.count(")") and "/" not in inner.partition(")")[0] else inner
        return Heading(text, _keys(label), inner if inner not in ("", "-") else None)
    if keys := _keys(text):
        return Heading(text, keys, None)
    for cut in reversed(list(re.finditer(r"\s+in\s+|[\s,_/]+|(?=°)", text))):  # "Supply temp, degC" or "cp_kW/K"
        keys, rest = _keys(text[: cut.start()]), text[cut.end() :].replace("_per_", "/")
        if keys and keys[0] in KINDS and fitting_key(keys, rest):
            return Heading(text, keys, rest)
    return Heading(text, (), None)


def known_headings(cells: Any) -> int:
    """How many columns a row names, if it is a header; else 0."""
    keys = {
        heading.keys
        for heading in map(heading_of, (" ".join(c.split()) if isinstance(c, str) else c for c in cells))
        if heading.keys
    }
    return len(keys) if len(keys) >= 3 and (("t_supply",) in keys or FRACTIONS[:1] in keys) else 0
