"""Utility prices, which always carry their unit."""

from __future__ import annotations

import re
from functools import lru_cache

from .._schema import nearest
from .._units import ENERGY, POWER, split_quantity, unit

NAMED_PRICES = {  # USD/GJ
    "cooling water": 0.35,
    "chilled water": 4.5,
    "refrigeration": 7.9,
    "lp steam": 13.3,
    "mp steam": 14.2,
    "hp steam": 17.7,
    "fired heat": 11.1,
    "electricity": 18.7,
}
DEFAULT_PRICES = {"hot": "hp steam", "cold": "cooling water"}
_FORM = re.compile(r"(?:USD|US\$|\$)\s*/\s*\(?\s*([A-Za-z]+)(\s*[/·⋅*. -]\s*(?:yr|y|a|year|annum))?\s*\)?")


@lru_cache(maxsize=256)
def parse_price(text: str) -> tuple[float, bool]:
    """The price in SI, and whether it is for each watt-year; otherwise it is for each joule."""
    name = text.strip().lower().replace("_", " ")
    if name in NAMED_PRICES:
        return NAMED_PRICES[name] / 1e9, False
    parts = split_quantity(text)
    found = _FORM.fullmatch(parts[1]) if parts else None
    if parts is None or found is None or not abs(parts[0]) < 1e15:
        hint = "" if parts else f", or be a named price; {nearest(name, NAMED_PRICES)}"
        raise ValueError(f"{text[:40]!r} must have its unit, like '60 USD/kW/yr' or '14 USD/GJ'{hint}")
    return parts[0] / unit(found[1], POWER if found[2] else ENERGY).scale, bool(found[2])


def yearly_price(text: str, hours: float) -> float:
    """USD for each watt, each year."""
    price, by_the_year = parse_price(text)
    return price if by_the_year else price * hours * 3600
