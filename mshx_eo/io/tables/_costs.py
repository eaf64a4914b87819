"""A table of cost laws, with a row each for exchangers, heaters and coolers."""

import re
from collections.abc import Sequence

from ..._core._unit_spellings import factors_of
from ...errors import InvalidInput
from ...integration._prices import currency_among, money
from ...integration._streams import Utility
from .._remarks import Remarks
from ..sheets._numbers import Numbers
from ..words._headings import COSTS, NAMES
from ._layout import Table

_KINDS = {"heater": r"heat(?:er|ing)", "cooler": r"cool", "exchanger": r"exchang|process"}


def _number(numbers: Numbers, cell: object) -> float:
    number, unit = numbers.read(cell)
    return number / (100 if unit == "%" else 1)


def costs_of(table: Table, utilities: Sequence[Utility], remarks: Remarks) -> dict[str, object]:
    """The keys of a case's `cost`; none if the table's units are not those of a law."""
    try:
        currency = currency_among(utility.price for utility in utilities)
    except ValueError as error:
        raise InvalidInput(str(error)) from None
    places = [next((i for i, heading in table.headings.items() if heading.may_be(key)), None) for key in COSTS]
    headings = [table.headings[i] for i in places[:2] if i is not None]
    coins = {money((heading.unit or "").partition("/")[0]) for heading in headings}
    divisors = [dict(factors_of("m2/" + (heading.unit or "").partition("/")[2]) or ()) for heading in headings]
    is_yearly = {"year" in divisor for divisor in divisors}
    has_no_factor = all(heading.factor == 1 and not heading.fault for heading in headings)
    coin = coins.pop() if len(coins) == 1 else None
    if not (coin and coin[1] == currency and has_no_factor and len(is_yearly) == 1 and divisors[-1].get("m") == -2):
        remarks.warn(
            f"The costs at {table.place} are not read: they need units like $ and $/m2, in the prices' currency."
        )
        remarks.unreadable_cost("the costs need units like $ and $/m2, in the prices' currency", table.place)
        return {}
    laws: dict[str, object] = {}
    numbers = Numbers((cell for _, cells in table.rows for cell in cells), table.grid.delimiter, remarks)
    for row in table.rows:
        cells = dict(enumerate(row[1]))
        words = " ".join(str(cell) for index, cell in cells.items() if index not in places)
        kind = next((kind for kind, pattern in _KINDS.items() if re.search(pattern, words, re.IGNORECASE)), None)
        try:
            fixed, factor, exponent = (0.0 if i is None else _number(numbers, cells.get(i)) for i in places)
        except ValueError:
            kind = None
        if kind is None or kind in laws:
            remarks.warn("These rows give no new cost of an exchanger, a heater or a cooler", table.grid.quoted(row))
        else:
            laws[kind] = coin[0] * fixed, coin[0] * factor, exponent
    for index, heading in table.headings.items():
        if index not in places and not heading.may_be(*NAMES, "zone", "kind"):
            remarks.warn(f"The column {heading.text!r} is not used (it has no part in a cost law).")
    return laws | ({"annual_factor": 1.0} if laws and is_yearly.pop() else {})
