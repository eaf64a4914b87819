"""Numbers and users' names as text."""

import math
import re
from collections.abc import Sequence

Cell = str | int | float | None
# What steers a terminal, turns the direction of the text around it, or may not stand in XML.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def text_of(entry: object) -> str:
    """Five significant figures, without an exponent in the range that engineers read."""
    if not isinstance(entry, float):
        return "" if entry is None else _UNSAFE.sub("\ufffd", str(entry))
    if not 1e-4 <= abs(entry) < 1e12:
        return f"{entry:.4g}"
    digits = f"{entry:,.{max(4 - math.floor(math.log10(abs(entry))), 0)}f}"
    return digits.rstrip("0").rstrip(".") if "." in digits else digits


def is_number(entry: object) -> bool:
    return isinstance(entry, int | float) and not isinstance(entry, bool)


def decimal_padding(column: Sequence[Cell]) -> list[str]:
    """What each entry lacks on its right, such as ".00", for the decimal points to line up."""
    tails = [len("".join(text_of(entry).partition(".")[1:])) if is_number(entry) else None for entry in column]
    longest = ".".ljust(most, "0") if (most := max(filter(None, tails), default=0)) else ""
    return ["" if tail is None else longest[tail:] for tail in tails]
