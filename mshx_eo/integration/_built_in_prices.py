"""Refuse to use the built-in prices and cost law where they would mislead.

They are in USD, and for steam and cooling water. So they cannot stand beside another currency, or for a refrigerant.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence

from ..errors import InvalidInput
from ._case import DEFAULT_NAMES, Costs, IntegrationCase, currency_of, periods_of
from ._periods import in_period
from ._prices import parse_price
from ._segments import segmented_streams
from ._streams import Utility, straight_parts

COLDEST_WATER = 278.0  # K: no river or cooling tower supplies water below 5 degC for long
_CHILLED = re.compile(r"(?i)refriger|chill|brine|glycol|\bice\b|kälte")


def refuse_built_in_prices(case: IntegrationCase) -> None:
    """Check all the utilities and the cost law, for a job that may use any of them."""
    for period in periods_of(case) or [None]:
        refuse_unpriced_loads(case, period, {*DEFAULT_NAMES.values(), *(utility.name for utility in case.utilities)})
    refuse_built_in_law(case.cost, currency_of(case))


def refuse_built_in_law(costs: Costs, currency: str) -> None:
    if currency != "USD" and costs.exchanger is None:
        raise InvalidInput(
            f"the prices are in {currency}, and the built-in cost of a unit is in USD: set cost.exchanger to "
            f"[a, b, c], for a + b A^c in {currency}"
        )


def refuse_unpriced_loads(case: IntegrationCase, period: str | None, used: Collection[str]) -> None:
    """Refuse if a utility that is `used` in that period has no price that suits it."""
    period_case = case if period is None else case.period(period)
    with in_period(period):
        refuse_unpriced(period_case.utilities, used, currency_of(case), _hot_targets(period_case))


def _hot_targets(case: IntegrationCase) -> Iterator[tuple[str, float]]:
    for stream in segmented_streams(case):
        is_hot, parts = straight_parts(stream)
        if is_hot and not stream.soft_target:
            yield stream.name, parts[-1][1]


def refuse_unpriced(
    utilities: Sequence[Utility], used: Collection[str], currency: str, hot_targets: Iterable[tuple[str, float]]
) -> None:
    """Refuse if a built-in price would stand for a refrigerant, or beside another currency. `hot_targets` are in K."""
    _refuse_unpriced([utility for utility in utilities if utility.name in used], currency)
    kinds = {utility.kind for utility in utilities}
    for kind in (kind for kind, name in DEFAULT_NAMES.items() if name in used and kind not in kinds):
        remedy = f"add a {kind} one to utilities, with its price"
        if currency != "USD":
            raise InvalidInput(f"the prices are in {currency}, and the default {kind} utility's in USD: {remedy}")
        for name, target in hot_targets if kind == "cold" else ():
            if target < COLDEST_WATER:
                raise InvalidInput(
                    f"{name!r} is cooled to {target:.5g} K, which takes a refrigerant, and the default cold utility "
                    f"has the price of cooling water: {remedy}"
                )


def _refuse_unpriced(utilities: Sequence[Utility], currency: str) -> None:
    for utility in utilities:
        remedy = f"set utilities.{utility.name}.price, like '12 {currency}/GJ'"
        if currency != "USD" and not (utility.price and parse_price(utility.price).currency):
            raise InvalidInput(
                f"the prices are in {currency}, and the built-in one for {utility.name!r} is in USD: {remedy}"
            )
        is_refrigerant = utility.t_supply < COLDEST_WATER or _CHILLED.search(utility.name)
        if utility.kind == "cold" and is_refrigerant and not utility.price:
            raise InvalidInput(
                f"{utility.name!r} at {utility.t_supply:.5g} K is a refrigerant, and the built-in price is that of "
                f"cooling water: {remedy}"
            )


def refuse_unpriced_rivals(case: IntegrationCase) -> None:
    """Check the prices that matter to energy targets: those that choose among utilities of one kind, and credits."""
    for period in periods_of(case) or [None]:
        period_case = case if period is None else case.period(period)
        prices = {utility.name: parse_price(utility.price) for utility in period_case.utilities if utility.price}
        has_credit = any(price.amount < 0 for price in prices.values())
        for kind, default in DEFAULT_NAMES.items():
            rivals = [utility.name for utility in period_case.utilities if utility.kind == kind] or [default]
            sources = {prices[name].currency if name in prices else "built in" for name in rivals}
            if has_credit or len(sources) > 1:
                refuse_unpriced_loads(case, period, rivals)
