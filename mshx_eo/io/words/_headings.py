"""What a column of a stream table holds, from its heading.

A heading is split into words, a unit and a factor such as 10^3. The words are looked up as concepts in
`_vocabulary.py`, and `_RULES` says which concepts name which key. A heading is understood only if every part of it
fits.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice, product
from typing import NamedTuple

from ..._core import _units as u
from ..._core._unit_spellings import factors_of, normalised
from ...integration._prices import money
from ._vocabulary import Concepts, readings_of, respelt

ENDS, FRACTIONS = ("t_supply", "t_target"), ("vapor_fraction_supply", "vapor_fraction_target")
EXCHANGER_NAMES = dict(zip((*ENDS, *FRACTIONS), ("t_in", "t_out", "vapor_fraction_in", "vapor_fraction_out")))
FLOWS, HEATS = ("mass_flow", "molar_flow"), ("specific_heat", "molar_heat")
SIZES = ("cp", "duty", *FLOWS, *HEATS)
NAMES = ("name", "utility_name", "tag")
COSTS = ("fixed_cost", "area_cost", "area_exponent")
TIMES = ("hours", "start_time", "end_time")
SCHEDULE = ("period", "share", *TIMES)
KINDS = {
    **{"max_load": u.POWER, "max_flow": u.MASS_FLOW, "latent_heat": u.LATENT_HEAT},
    **dict.fromkeys(ENDS, u.TEMPERATURE),
    **dict.fromkeys(("dt_contribution", "dt_min"), u.TEMPERATURE_DIFFERENCE),
    **{"cp": u.CONDUCTANCE, "duty": u.POWER, "h": u.FILM_COEFFICIENT},
    **dict(zip((*FLOWS, *HEATS), (u.MASS_FLOW, u.MOLAR_FLOW, u.SPECIFIC_HEAT, u.MOLAR_HEAT))),
    **{"pressure": u.PRESSURE, "pressure_drop": u.PRESSURE_DIFFERENCE},
}
NUMERIC = frozenset((*KINDS, *FRACTIONS, *COSTS, "price"))

_SIDES = "hot cold hot_letter cold_letter"
# For each key: the sets of concepts that name it, those that only suggest it, and what else its heading may hold.
# Where a heading fits several keys its unit decides, and failing that their order here.
_RULES = {
    "kind": ("kind, hot cold, hot_letter cold_letter", "", "utility and"),
    "name": ("name, stream, hot, cold", "", "unit"),
    "utility_name": ("utility", "", "name tag hot cold"),
    "tag": ("tag", "", "hot cold"),
    "zone": ("zone, process", "", "name unit"),
    "t_supply": ("temperature in, temperature end", "in, temperature", f"shifted given {_SIDES}"),
    "t_target": ("temperature out, temperature end", "out", f"shifted given {_SIDES}"),
    FRACTIONS[0]: ("vapor fraction in", "", ""),
    FRACTIONS[1]: ("vapor fraction out", "", ""),
    "mass_flow": ("mass, flow", "m, f", f"in total {_SIDES}"),
    "molar_flow": ("molar flow, flow", "f", f"in total {_SIDES}"),
    "cp": ("cp, cp_flow, capacity", "c, f, flow", f"heat mass m total average {_SIDES}"),
    "specific_heat": ("specific heat, cp, capacity", "c", f"mass average {_SIDES}"),
    "molar_heat": ("specific heat, cp, capacity", "c", f"molar average {_SIDES}"),
    "h": ("film coefficient, transfer coefficient", "h", "heat"),
    "duty": ("duty, heat, enthalpy, delta h", "h", f"flow transfer total {_SIDES}"),
    "dt_contribution": ("contribution, temperature shift, delta tmin half, delta temperature half", "shift", "minimum"),
    "dt_min": ("delta tmin, delta temperature minimum, approach", "tmin", "heat transfer"),
    "pressure": ("pressure", "", "in"),
    "pressure_drop": ("pressure drop, pressure delta", "", ""),
    "price": ("price", "", "utility unit"),
    "composition": ("composition", "", ""),
    "eos": ("eos", "", ""),
    "forbidden": ("forbidden", "", "match"),
    "required": ("required match", "", ""),
    "latent_heat": ("latent heat, latent enthalpy", "", "specific"),
    "max_load": ("maximum duty, maximum heat, maximum capacity, maximum table", "maximum, capacity", "utility in"),
    "max_flow": ("maximum flow", "", "mass utility table"),
    "follows": ("follows", "", "in"),
    "period": ("period", "", "name tag running"),
    "start_time": ("time in, time since, timed in, timed since", "", "temperature hours"),
    "end_time": ("time out, time until, timed out, timed until", "", "temperature hours"),
    "hours": ("hours, time, timed period, timed running", "", "total"),
    "share": ("share, period fraction, running fraction, time fraction", "", ""),
    "fixed_cost": ("exchanger price, fixed price", "", "unit"),
    "area_cost": ("area coefficient, area price", "", "exchanger"),
    "area_exponent": ("exponent", "", "area exchanger price"),
}
KEYS = tuple(_RULES)


def _sets(listed: str) -> list[Concepts]:
    return [frozenset(entry.split()) for entry in listed.split(",") if entry]


_NEEDS = {key: (_sets(named), _sets(suggested)) for key, (named, suggested, _) in _RULES.items()}
_ALLOWS = {key: {"stream", "process", *" ".join(rule).replace(",", "").split()} for key, rule in _RULES.items()}

_FACTOR = re.compile(
    r"(?i)(?P<times>(?<![a-z])x ?|[×*·] ?)?(?<![\d^.,])"
    r"(?:(?:10 ?(?:\^|\*\*) ?|1e)(?P<power>[-+]?\d{1,2})|(?:1|')(?P<zeros>00|(?:[,. ]?000)+0?)|"
    r"(?P<word>thousands?|millions?|万|тыс\.?|млн\.?))(?![\d^])"
)
_FACTOR_WORDS = {"th": 3, "mi": 6, "万": 4, "ты": 3, "мл": 6}
_CUTS = re.compile(r"\s+(?:in|en|em|в)\s+|[\s,;:_/]+|(?=[°%])")
# After a word these are no units: Tin_h is a hot inlet, and hours per day are no days.
_WORDS_FOR_TIME = re.compile(r"(?i)[hsday]|yr|days?|years?")
_CHOICES = re.compile(r"\s+(?:or|oder|ou|или)\s+|或")


@dataclass(frozen=True)
class Heading:
    """What a heading says. `keys` are all that it may mean, the likeliest first.

    It `is_vague` if its words only suggest the key. `fault` says why the numbers below it cannot be read.
    """

    text: str = ""
    keys: tuple[str, ...] = ()
    unit: str | None = None
    factor: float = 1.0
    side: str | None = None
    is_shifted: bool = False
    is_vague: bool = False
    is_by_hand: bool = False
    is_respelt: bool = False
    fault: str | None = None
    warning: str | None = None

    def may_be(self, *keys: str) -> bool:
        return bool(self.keys) and self.keys[0] in keys


class _Piece(NamedTuple):
    text: str
    is_aside: bool  # in brackets, or in a lower row: where a unit is expected


def choices_in(unit: str) -> list[str]:
    """The units in a text such as "C or K", which a template may offer."""
    return _CHOICES.split(unit)


def fits(key: str, unit: str) -> bool:
    """Whether a column of this key can have this unit."""
    if key in KINDS:
        return all(u.is_unit(choice, KINDS[key]) for choice in choices_in(unit))
    if key in ("price", *COSTS):
        return money(unit.partition("/")[0]) is not None
    if key in TIMES:
        return _is_time(unit)
    return unit == "%" and key in (*FRACTIONS, "share")


def _is_time(unit: str) -> bool:
    """Whether it is a unit such as "min" or "h/yr". A lone A or Y is only a letter."""
    return unit.lower() not in ("a", "y") and all(u.is_unit(part, u.TIME) for part in unit.split("/"))


def _is_unit(text: str) -> bool:
    return all(map(factors_of, choices_in(text))) or fits("price", text) or text == "%"


def _pieces(parts: tuple[str, ...]) -> Iterator[_Piece]:
    """The text of a heading's cells, with each bracket as a piece of its own."""
    for number, part in enumerate(parts):
        label, inner, depth, asides = "", "", 0, []
        part = re.sub(r"^[#%]+\s*(?=[^\W\d])", "", part)  # a header may be a comment
        for letter in normalised(part).translate({0x3010: "[", 0x3011: "]"}):
            # A bracket after a slash belongs to a unit, as in "cp, kJ/(kg K)"; but not in "Q/(kW)".
            if letter in "([{" and not depth and label.endswith("/") and factors_of(re.split(r"[\s,]", label)[-1][:-1]):
                depth = -1
            if depth < 0:
                label, depth = label + letter, -(letter not in ")]}")
            elif letter in "([{":
                inner, depth = inner + letter * (depth > 0), depth + 1
            elif letter in ")]}" and depth == 1:
                asides.append(inner)
                label, inner, depth = label + " ", "", 0
            elif depth:
                inner, depth = inner + letter, depth - (letter in ")]}")
            else:
                label += letter
        label = re.sub(r"(?<=\w)['′]+(?=\s*$)|(?<=^[Tt])['′]+", "*", label)
        for text, is_aside in ((label, number > 0), *((aside, True) for aside in (*asides, inner))):
            if text := text.strip(" \u3000-\u2013\u2014"):
                yield _Piece(text, is_aside)


def _without_factor(pieces: list[_Piece], heading: Heading) -> tuple[list[_Piece], Heading]:
    """Move a factor such as "x 1000" from the pieces to the heading."""
    kept = []
    for text, is_aside in pieces:
        if found := _FACTOR.search(text):
            power = int(found["power"] or 0) or _FACTOR_WORDS.get((found["word"] or "").lower()[:2])
            power = power or (found["zeros"] or "").count("0")
            after = text[found.end() :].strip(" *×·")
            precedes_unit = not found["times"] and _is_unit(after)
            # Old tables write Q x 10^-3 over numbers that must be multiplied by 10^3.
            if heading.factor != 1 or (power < 0 and not precedes_unit):
                fault = f"its factor {found[0]!r} may multiply or divide: put it before the unit, like (10^3 kW)"
                heading = replace(heading, fault=fault)
            elif not precedes_unit:
                warning = f"The numbers under {heading.text!r} are multiplied by {10**power:,}."
                heading = replace(heading, warning=warning)
            heading = replace(heading, factor=10.0**power)
            before = re.sub(r"(?:^|\s)in\s*$", "", text[: found.start()]).strip(" ,/")
            kept += [_Piece(*piece) for piece in ((before, is_aside), (after, True)) if piece[0]]
        else:
            kept.append(_Piece(text, is_aside))
    return kept, heading


def _splits(piece: _Piece) -> list[tuple[str, str | None]]:
    """Each way to take the piece as words and a unit, the likeliest first."""
    text = piece.text
    bare = re.sub(r"^(?:in|en|em|в)\s+(?=\S)", "", text)
    as_unit = [("", bare)] * _is_unit(bare)
    cuts = [(text[: cut.start()], text[cut.end() :]) for cut in _CUTS.finditer(text) if cut.start()]
    cuts += [(words, unit.replace("_", "/")) for words, unit in cuts if "_" in unit]  # cp_kw_k
    cuts = [(words, unit) for words, unit in cuts if _is_unit(unit) and not _WORDS_FOR_TIME.fullmatch(unit)]
    cuts = sorted((cut for cut in cuts if readings_of(cut[0])), key=lambda cut: len(cut[1]))
    as_words = [(words, None) for words in dict.fromkeys((text, re.sub(r"(?<=\w) ?\* ?(?=\w)", " ", text)))]
    return [*as_unit, *cuts, *as_words] if piece.is_aside else [*cuts, *as_words, *as_unit]


def _sides_in(concepts: Concepts) -> list[str]:
    return [side for side in ("hot", "cold") if {side, f"{side}_letter"} & concepts]


def _meaning(words: list[str], heading: Heading, unit: str | None) -> Heading | None:
    """The heading with the keys that these words can mean, by the reading that needs the fewest words."""
    found: dict[str, tuple[Concepts, bool]] = {}
    readings = [[(0, frozenset(["timed"] * bool(unit and _is_time(unit))))], *map(readings_of, words)]
    joined = [(sum(n for n, _ in r), frozenset().union(*(c for _, c in r))) for r in islice(product(*readings), 500)]
    least = None
    for count, concepts in sorted(joined, key=lambda reading: reading[0]):
        for key in KEYS if least in (None, count) else ():
            named, suggested = (any(need <= concepts for need in needs) for needs in _NEEDS[key])
            suggested = suggested and (key != "max_load" or bool(unit))  # a bare Max may be of anything
            if key in TIMES and "temperature" in concepts and (unit or "").isupper():  # Tin (H) is a hot inlet
                continue
            is_one_sided = key == "kind" or len(_sides_in(concepts)) < 2
            if (named or suggested) and concepts <= _ALLOWS[key] and is_one_sided and (not unit or fits(key, unit)):
                found.setdefault(key, (concepts, not named))
                least = count
    if not found:
        return None
    keys = tuple(sorted((key for key in KEYS if key in found), key=lambda key: found[key][1]))
    concepts, is_vague = found[keys[0]]
    side = next(iter(_sides_in(concepts)), None)
    return replace(heading, keys=keys, unit=unit, side=side, is_shifted="shifted" in concepts, is_vague=is_vague)


@lru_cache(maxsize=4096)
def heading_of(*parts: str) -> Heading:
    """Understand a heading, from a column's cells in the header rows, the top one first."""
    heading = _as_written(parts)
    if heading.keys or len(heading.text) > 200:
        return heading
    if heading.unit and re.fullmatch(r"[GWLV]\W*", heading.text.replace(heading.unit, "", 1).replace(" ", "")):
        # Such a letter says little, so its unit decides.
        keys = tuple(key for key in (*FLOWS, "cp") if fits(key, heading.unit))
        return replace(heading, keys=keys, is_vague=True)
    mended = tuple(map(respelt, parts))
    if mended != parts and (found := _as_written(mended)).may_be(*KINDS):
        warning = f"The heading {heading.text!r} is read as {found.text!r}. {found.warning or ''}".strip()
        return replace(found, text=heading.text, is_respelt=True, warning=warning)
    return heading


def _as_written(parts: tuple[str, ...]) -> Heading:
    heading = Heading(" ".join(parts))
    if len(heading.text) > 200 or len(pieces := list(_pieces(parts))) > 8:
        return heading
    pieces, heading = _without_factor(pieces, heading)
    options = list(map(_splits, pieces))
    for splits in islice(product(*options), 100):
        units = [unit for _, unit in splits if unit]
        if len({factors_of(unit) or unit for unit in units}) < 2 and (
            found := _meaning([words for words, _ in splits], heading, units[0] if units else None)
        ):
            return found
    # Known words, then, beside something that is neither a word nor a unit that fits them.
    odd = [piece.text for piece in pieces[1:] if piece.is_aside and not readings_of(piece.text)]
    odd = odd or [piece.text for piece in pieces[1:] if piece.is_aside and _is_unit(piece.text)]
    found = _meaning([piece.text for piece in pieces if piece.text not in odd], heading, None) if odd else None
    is_measure = any(fits(key, text) for text in odd for key in KINDS)
    if found and found.keys[0] not in NUMERIC and not is_measure:  # a legend, as in "Type (H or C)"
        return replace(found, unit=odd[-1])
    if found and (keys := tuple(key for key in found.keys if key in NUMERIC)):
        unknown = [text for text in odd if not any(fits(key, text) for key in keys)]
        if len(odd) == 1:
            return replace(found, keys=keys, unit=odd[0])
        fault = f"{unknown[0]!r} is not understood" if unknown else f"it has two units, {' and '.join(odd)}"
        return replace(found, keys=keys, unit=next((text for text in odd if text not in unknown), None), fault=fault)
    return replace(heading, unit=_any_unit(pieces, options))


def _any_unit(pieces: list[_Piece], options: list[list[tuple[str, str | None]]]) -> str | None:
    """The unit of a heading whose words are not known."""
    tails = [piece.text[cut.end() :] for piece in pieces for cut in _CUTS.finditer(piece.text) if cut.start()]
    whole = [unit for piece, splits in zip(pieces, options) for _, unit in splits if unit and piece.is_aside]
    return next((unit for unit in (*whole, *tails) if any(fits(key, unit) for key in NUMERIC)), None)
