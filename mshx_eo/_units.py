"""Quantities as people write them ("55 bar", "100 degC"), converted to SI."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any


@dataclass(frozen=True)
class Kind:
    name: str
    si: str
    example: str
    has_origin: bool = False  # a level, not a difference: degC and barg are shifted


TEMPERATURE = Kind("temperature", "K", "100 degC", has_origin=True)
TEMPERATURE_DIFFERENCE = Kind("temperature difference", "K", "5 K")
PRESSURE = Kind("pressure", "Pa", "55 bar", has_origin=True)
PRESSURE_DIFFERENCE = Kind("pressure difference", "Pa", "0.5 bar")
MASS_FLOW = Kind("mass flow", "kg/s", "20000 kg/h")
MOLAR_FLOW = Kind("molar flow", "mol/s", "100 kmol/h")
POWER = Kind("power", "W", "250 kW")
ENERGY = Kind("energy", "J", "14 GJ")
CONDUCTANCE = Kind("power per degree", "W/K", "2 kW/K")
FILM_COEFFICIENT = Kind("heat-transfer coefficient", "W/m2/K", "500 W/m2/K")
AREA = Kind("area", "m2", "120 m2")

_ATMOSPHERE = 101325.0
_ORIGINS = {"degC": 273.15, "degF": 459.67 / 1.8}
# pint takes over a second to load, so the commonest units bypass it. A test holds them to its values.
COMMON = {
    "K": {"K": 1.0, "degC": 1.0, "degF": 1 / 1.8},
    "Pa": {"Pa": 1.0, "kPa": 1e3, "bar": 1e5, "MPa": 1e6},
    "kg/s": {"kg/s": 1.0, "kg/h": 1 / 3600, "t/h": 1 / 3.6},
    "J": {"J": 1.0, "MJ": 1e6, "GJ": 1e9, "kWh": 3.6e6, "MWh": 3.6e9},
    "W": {"W": 1.0, "kW": 1e3, "MW": 1e6},
    "W/K": {
        f"{power}/{degree}": size for power, size in (("W", 1.0), ("kW", 1e3), ("MW", 1e6)) for degree in ("K", "degC")
    },
    "W/m2/K": {"W/m2/K": 1.0, "kW/m2/K": 1e3, "W/m2/degC": 1.0, "kW/m2/degC": 1e3},
}
_CASED = ("degC", "degF", "kg", "kJ", "kmol", "mol", "kPa", "MPa", "bar", "bara", "barg", "psia", "psig", "lb")
_CAPITALS = {name.upper(): name for name in (*_CASED, "hr", "ft")}
_SPELLINGS = (
    (r"\b[A-Z]{2,4}(?![A-Za-z])", lambda m: _CAPITALS.get(m[0], m[0])),
    (r"(?<=[/(])(?:M(?=\^?[2²])|[HS]\b)", lambda m: m[0].lower()),
    (r"[°º˚]\s*([CFKR])|\bdeg(?:rees?)?[ _.]?([CFKRcfkr])\b", lambda m: " " + (m[1] or m[2]).upper()),
    (r"℃|\b[Cc]elsius\b|\boC\b", " C"),
    (r"℉|\b[Ff]ahrenheit\b|\boF\b", " F"),
    (r"(?<=[a-z])\s*(?:\^|\*\*)?\s*[2²]", "2"),
    (r"(?<=2)(?=[A-Za-z])|(?<=kg)(?=[KC]\b)", " "),
    (r"(?<![A-Za-z_])([CFR])\b", r"deg\1"),
    (r"\b[Kk][Ww]\b", "kW"),
    (r"\b(?:BTU|btu)\b", "Btu"),
    (r"\bMM ?(?:BTU|Btu|btu)\b", "MBtu"),  # to pint, M is a million
    (r"\s*(?:[·⋅*.]|-(?!\d))\s*", " "),
    (r"\s*/\s*", "/"),
    (r"/([^/() ]+(?: +[^/() ]+)+)", lambda m: "/" + "/".join(m[1].split())),  # W/m2 K means W/(m2 K)
)
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_FACTOR = r"[A-Za-zµμ_]{1,20}(?:[23]|\^-?[1-3])?"
_UNIT = re.compile(rf"\(?{_FACTOR}\)?(?:[/ ]+\(?{_FACTOR}\)?){{0,5}}")


@dataclass(frozen=True)
class Unit:
    label: str
    scale: float = 1.0
    origin: float = 0.0

    def to_si(self, number: Any) -> Any:
        return number * self.scale + self.origin

    def from_si(self, number: Any) -> Any:
        return (number - self.origin) / self.scale


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("lbmol = 453.59237 * mol")
    registry.define("kgmol = 1000 * mol = kgmole")
    return registry


def scale_by_pint(unit: str, si: str) -> float:
    def parsed(text: str) -> Any:
        text = re.sub(r"(?<=[a-z])([23])", r"**\1", re.sub(r"deg([CF])", r"delta_deg\1", text))
        return _registry().parse_units(text)

    return float(_registry().Quantity(1.0, parsed(unit)).to(parsed(si)).magnitude)


@lru_cache(maxsize=512)
def unit(text: str, kind: Kind) -> Unit:
    """Raises ValueError with a message for the user."""
    label = spelled = text.strip()
    wrong = ValueError(f"{label[:40]!r} is not a unit of {kind.name}; write it like {kind.example!r}")
    if len(label) > 60:
        raise wrong
    if re.search(r"\bM(?:BTU|Btu|btu)", label):
        raise ValueError(f"{label!r} may mean a thousand or a million Btu; write kBtu or MMBtu")
    for pattern, replacement in _SPELLINGS:
        spelled = re.sub(pattern, replacement, spelled).strip()
    origin = _ORIGINS.get(spelled, 0.0)
    if kind.si == "Pa" and (marked := re.fullmatch(r"(bar|psi|[kM]?Pa|atm) ?\(?([ag])\)?", spelled)):
        spelled, origin = marked[1], _ATMOSPHERE if marked[2] == "g" else 0.0
    scale = COMMON.get(kind.si, {}).get(spelled)
    if scale is None:
        if not _UNIT.fullmatch(spelled):
            raise wrong
        try:
            scale = scale_by_pint(spelled, kind.si)
        except Exception:  # pint's parser raises many unrelated types
            raise wrong from None
    return Unit(label, scale, origin if kind.has_origin else 0.0)


def split_quantity(text: str) -> tuple[float, str] | None:
    found = _QUANTITY.fullmatch(text.replace("\N{MINUS SIGN}", "-")) if len(text) < 200 else None
    return (float(found[1]), found[2]) if found else None


def quantity(given: Any, kind: Kind) -> tuple[float, Unit | None]:
    """The SI value of a number or of a string with its unit, and that unit."""
    written = None
    if isinstance(given, str):
        parts = split_quantity(given)
        if parts is None or parts[1].startswith(","):
            raise ValueError(f"cannot read {given[:40]!r}; write a number with a decimal point, like {kind.example!r}")
        written = unit(parts[1], kind) if parts[1] else None
        given = written.to_si(parts[0]) if written else parts[0]
    try:
        number = math.nan if isinstance(given, bool) else float(given)
    except (TypeError, OverflowError):
        number = math.nan
    if not abs(number) < 1e15:
        raise ValueError(f"must be a finite number below 1e15 {kind.si}, or a string like {kind.example!r}")
    return number, written
