"""Read utility prices, such as "14 EUR/GJ". A currency is only a label: nothing is converted."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from .._core._limits import MOST_MAGNITUDE
from .._core._schema import nearest
from .._core._unit_spellings import normalised
from .._core._units import ENERGY, POWER, is_unit, split_quantity, unit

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
_CURRENCIES = (
    "USD $ US$ dollar; EUR € euro; GBP £; CNY RMB 元; JPY 円 yen; ¥; RUB ₽ руб; INR ₹ Rs; KRW ₩; BRL R$; CAD C$; "
    "AUD A$; NZD NZ$; CHF; NOK; SEK; DKK; kr; PLN zł; CZK; HUF; RON; TRY; UAH; MXN; ARS; CLP; COP; ZAR; NGN; EGP; SAR;"
    "AED; QAR; KWD; IRR; PKR; SGD; MYR RM; IDR; THB; VND; PHP; TWD; HKD; ILS"
)
_CODES = {spelling.lower(): group.split()[0] for group in _CURRENCIES.split(";") for spelling in group.split()}
_A_YEAR = re.compile(r"(?i)(.+?)\s*[/·⋅*. -]?\s*(?:yr|y|a|year|annum|an|año|ano|jahr|год|年)\s*\)?")


class Price(NamedTuple):
    amount: float  # for each joule, or for each watt-year
    is_yearly: bool
    currency: str | None  # None for a named price


def money(text: str) -> tuple[float, str] | None:
    """The size and the code of a unit of money, such as k€."""
    text = normalised(text).strip().lower()
    if text in _CODES:
        return 1.0, _CODES[text]
    return (1e3, _CODES[text[1:]]) if text[:1] == "k" and text[1:] in _CODES else None


@lru_cache(maxsize=256)
def parse_price(text: str) -> Price:
    name = text.strip().lower().replace("_", " ")
    if name in NAMED_PRICES:
        return Price(NAMED_PRICES[name] / 1e9, False, None)
    number, written = split_quantity(text) or (None, "")
    currency, _, per = written.partition("/")
    yearly = _A_YEAR.fullmatch(per)
    per, kind = (yearly[1], POWER) if yearly and is_unit(yearly[1], POWER) else (per, ENERGY)
    if (
        number is None
        or not abs(number) < MOST_MAGNITUDE
        or (coin := money(currency)) is None
        or not is_unit(per, kind)
    ):
        hint = f", or be a named price; {nearest(name, NAMED_PRICES)}" if number is None else ""
        need = "be money for an energy, or for a power over a year" if written else "have its unit"
        raise ValueError(f"{text[:40]!r} must {need}, like '60 USD/kW/yr' or '14 EUR/GJ'{hint}")
    return Price(number * coin[0] / unit(per, kind).scale, kind is POWER, coin[1])


def currency_among(prices: Iterable[str | None]) -> str:
    """The one currency of these prices, or USD if none names one. Raises ValueError if they differ."""
    codes = sorted({code for price in prices if price and (code := parse_price(price).currency)})
    if len(codes) > 1:
        raise ValueError(f"the prices are in {' and '.join(codes)}: give them all in one currency")
    return codes[0] if codes else "USD"


def yearly_price(text: str, hours: float) -> float:
    """The price of one watt for a year of that many running hours."""
    price = parse_price(text)
    return price.amount if price.is_yearly else price.amount * hours * 3600
