"""What the cells of a type column, the labels above rows and the names of sheets say of a stream."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from ._vocabulary import Concepts, readings_of

_OF_LABELS = frozenset(("hot", "cold", "utility", "stream", "process", "and", "table", "zone"))
_KIND_WORDS = {
    **dict.fromkeys(("h", "hs", "г", "source", "heatsource"), "hot"),
    **dict.fromkeys(("c", "cs", "х", "sink", "heatsink"), "cold"),
    **dict.fromkeys(("both", "hc", "beide", "ambos", "ambas", "lesdeux", "оба", "两者", "両方"), "hot and cold"),
    **{"p": "process", "u": "utility", "hutility": "hot utility", "cutility": "cold utility"},
}
# The initials of hot and cold in other languages, which count only as a pair: caliente or chaud, quente, warm.
_INITIALS = ("cf", "qf", "wk", "hk")
_NEGATIONS = re.compile(r"(?i)\b(?:no|not|without|excl\w*|except|and|ohne|und|sans|et|sin|sem|без)\b|&")
SEASONS = r"summer|winter|spring|autumn|sommer|verano|invierno|hiver|daytime|night|weekday|weekend"
_PERIOD = re.compile(
    rf"(?i)((?:operating )?(?:period[eo]?|s[cz]enario|escenario|case|season|mode|campaign)[ :#]*\w{{1,12}}|"
    rf"(?:{SEASONS})(?: (?:period|case|season|operation))?)(?:\W+(\d+(?:,\d{{3}})?) ?h(?:ours|rs?)?(?:/\w+)?\)?)?"
)


class Label(NamedTuple):
    """Whether rows are hot or cold, and whether they are utilities."""

    side: str | None = None  # hot, cold, or both
    is_utility: bool | None = None  # None where it does not say

    def after(self, earlier: Label | None) -> Label:
        """This label below an earlier one. A bare "Hot" below "Utilities" still means hot utilities."""
        return Label(self.side, earlier.is_utility) if earlier and self.is_utility is None else self


def _label(concepts: Concepts) -> Label:
    sides = [side for side in ("hot", "cold") if side in concepts]
    is_mixed = {"utility", "and"} <= concepts and bool(concepts & {"stream", "process"}) and len(sides) < 2
    is_utility = "utility" in concepts and not is_mixed
    says = is_utility or bool(concepts & {"stream", "process"})
    return Label("both" if len(sides) == 2 else sides[0] if sides else None, is_utility if says else None)


@lru_cache(maxsize=1024)
def label_of(text: str) -> Label | None:
    """What a text such as "Table 2: Cold streams" or "Utilities (existing)" says of the rows below it."""
    words = re.sub(r"\d+|^\W+|\W+$", " ", text[:80])
    for _, concepts in readings_of(words):
        if concepts <= _OF_LABELS and concepts & {"hot", "cold", "utility", "stream"}:
            side, is_utility = _label(concepts)
            return Label(None if side == "both" else side, is_utility)
    parts = re.findall(r"[^\W\d_]+", words)
    if 1 < len(parts) <= 4 and not _NEGATIONS.search(words) and Label(None, True) in map(label_of, parts):
        return Label(None, True)
    return None


def period_named(text: str) -> tuple[str, float | None] | None:
    """The name and any hours of a label such as "Period 2" or "Winter (3000 h)"."""
    found = _PERIOD.fullmatch(text.strip(" :"))
    return (found[1], float(found[2].replace(",", "")) if found[2] else None) if found else None


def says_shifted(text: str) -> bool:
    return bool(
        re.search(r"(?i)(?<![\w-])(?<!not )(?:shifted|verschoben|desplazad|deslocad|décalé|сдвинут)|位移|シフト", text)
    )


def initials_in(cells: Iterable[object]) -> str:
    """The letters for hot and for cold in a type column."""
    letters = {str(cell).lower() for cell in cells}
    return next((pair for pair in _INITIALS if letters.issuperset(pair)), "hc")


@lru_cache(maxsize=1024)
def kind_of(text: str, initials: str = "hc") -> Label | None:
    """What a cell such as "H", "cold utility" or "Both" says of its row."""
    letters = re.sub(r"[\W\d_]", "", text[:80]).lower()
    words = (_KIND_WORDS | dict(zip(initials, ("hot", "cold")))).get(letters, re.sub(r"\d+", " ", text[:80]))
    fitting = (c for _, c in readings_of(words) if c - {"and"} and c <= _OF_LABELS - {"table", "zone"})
    label = next(map(_label, fitting), None)
    return Label("both", True) if label and label.side == "both" else label


def is_total(text: str, alone: bool) -> bool:
    """Whether a row's name says that it is a sum. Unless it must stand `alone`, "Total hot" counts too."""
    words = re.sub(r"(?i)^\W*(grand )?", "", text[:80])
    words = words if alone else re.split(r"\W", words)[0]
    return any(concepts and concepts <= {"total", "average"} for _, concepts in readings_of(words))
