"""Parse the text of a unit into factors that pint knows.

Only listed spellings are read. By itself, pint takes `mt` for a millitonne and `degree` for an angle.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache

from ._limits import MOST_UNIT_FACTORS

Factor = tuple[str, int]  # a unit by pint's name, or a key of TWO_SENSES; and its exponent

# By dimension: each of pint's names, and what else stands for it. Case does not count, but for _BY_CASE.
_ALLOWED = {
    "K": "K kelvin к; degC C celsius centigrade oC; degF F fahrenheit oF; degR R rankine; millikelvin",
    "s": "s sec second seg с сек 秒; min minute мин 分 分钟; h; hour hr std heure hora ч час 小时 小時 时 時 時間;"
    "day d tag jour dia сут 天 日; year yr y a annum an ano año jahr год г 年",
    "m": "m meter metre м 米; cm centimeter centimetre см; mm millimeter millimetre; km kilometer; ft foot feet;"
    "inch in inches; yard yd",
    "kg": "kg kilogram kilogramme кг 千克 公斤; g gram; mg milligram; t; tonne te metricton т 吨 噸 トン; kilotonne kt;"
    "megatonne; lb lbm pound; kilopound klb; megapound mmlb; short_ton; long_ton; oz ounce",
    "mol": "mol mole gmol моль 摩尔; kmol kmole kilomol kilomole kgmol kgmole кмоль; millimole; lbmol lbmole;"
    "normal_cubic_meter; standard_cubic_meter; scf; kiloscf kscf; megascf mmscf",
    "J": "J joule дж 焦; kJ kilojoule кдж 千焦; MJ megajoule мдж 兆焦; GJ gigajoule mmkj гдж 吉焦; TJ terajoule;"
    "Wh watthour; kWh kilowatthour квтч; MWh megawatthour; GWh gigawatthour; cal calorie кал;"
    "kcal kilocalorie ккал 千卡 大卡; Mcal megacalorie мкал; Gcal gigacalorie mmkcal гкал; Btu; kBtu; megaBtu mmbtu;"
    "therm",
    "J/s": "W watt вт 瓦; kW kilowatt kwth kwt квт 千瓦; MW megawatt mwth mwt мвт 兆瓦; GW gigawatt; TW terawatt;"
    "milliwatt; hp horsepower; refrigeration_ton TR RT",
    "J/m": "N newton; kN kilonewton; meganewton MN; kgf кгс; lbf",
    "J/m3": "Pa pascal па; hPa hectopascal; kPa kilopascal кпа; MPa megapascal мпа; GPa gigapascal; bar бар;"
    "mbar millibar; kbar; atm atmosphere standard_atmosphere атм; technical_atmosphere at;"
    "psi; ksi kpsi; torr; mmHg; cmHg; inHg",
}
_BY_CASE = {"mW": "milliwatt", "mK": "millikelvin", "Mg": "tonne", "mmol": "millimole"}
# The sense under each convention that the other units may show: metric or US, and MM for a million.
TWO_SENSES = {
    "ton": {"metric": "t", "US": "short_ton"},
    "mt": {"metric": "t", "US": "t"},
    "mlb": {"MM": "kilopound", "US": "kilopound"},
    "mscf": {"MM": "kiloscf", "US": "kiloscf"},
    "mbtu": {"MM": "kBtu"},
    "mkcal": {"metric": "Gcal"},
}
REMEDIES = {
    "ton": "a tonne or a short ton; write t or short_ton",
    "mt": "a tonne or a million tonnes; write t or megatonne",
    "mlb": "a thousand or a million lb; write klb or MMlb",
    "mscf": "a thousand or a million scf; write kscf or MMscf",
    "mbtu": "a thousand or a million Btu; write kBtu or MMBtu",
    "mkcal": "a thousand or a million kcal; write Mcal or MMkcal",
}
_US = {"degF", "degR", "ft", "inch", "lb", "kilopound", "megapound", "short_ton", "lbmol", "Btu", "kBtu", "psi"}
_METRIC = {"degC", "K", "m", "kg", "t", "tonne", "kmol", "kJ", "MJ", "GJ", "kcal", "Gcal", "kW", "MW", "bar", "kPa"}
_MILLIONS = {"megapound", "megascf", "megaBtu"}

_GROUPS = [(dimension, group.split()) for dimension, groups in _ALLOWED.items() for group in groups.split(";")]
_NAMES = {spelling.lower().replace("_", ""): group[0] for _, group in _GROUPS for spelling in group}
_NAMES |= {key: key for key in TWO_SENSES}
_DIMENSIONS = {group[0]: dimension for dimension, group in _GROUPS}
_DIMENSIONS |= {key: _DIMENSIONS[next(iter(senses.values()))] for key, senses in TWO_SENSES.items()}

_SCALES = r"celsius|centigrade|fahrenheit|kelvin|rankine|[cfkr]|[ск]"
_REWRITES = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in (
        (r"_", " "),
        (r"\s+(?:per|pro|por|par)\s+|(?<=[a-z])per(?=[a-z])|每", "/"),
        (r"摄氏度|攝氏度|°\s*с|(?<![^\W\d])град(?:усов)?\b\.?(?: ?с\b)?", " degC "),
        (rf"(?:delta ?)?(?:°|deg(?:rees?|r[eé]s?)?|grad(?:os)?|graus)[ .]*({_SCALES})(?![^\W\d])", r" \1 "),
        (r"(?<![^\W\d])(?:(?:n|н) ?[mм]|标方)\^?3?(?![^\W\d]|\^?2)|m\^?3 ?\(?(?:n|i\.n\.)\)?", " normalcubicmeter "),
        (r"\b(?:s|std ?)m\^?3|\bscm\b", " standardcubicmeter "),
        (r"\b(?:sq\.?|square) ?(ft|foot|feet|m|meters?|metres?|in|inch)\b", r"\g<1>2"),
        (r"\b(metric|short|long) (ton)(?:ne)?s?\b", r"\1\2"),
        (r"\bton of refrigeration\b|\brefrigeration ton\b", "TR"),
        (r"\b(normal|standard) cubic met(?:er|re)s?\b", r"\1cubicmeter"),
        (r"\b(technical|standard) (?=atmosphere)", r"\1"),
        (r"\b(mm?) (?=btu|kcal|lb|scf|kj)", r"\1"),
        (r"\b(lb|kg)[ -](?=mol)", r"\1"),
        (r"\b((?:kilo|mega|giga)?watt) (?=hour)", r"\1"),
        (r"(?<=scf)([dh])\b|(?<=btu)(h)\b", r"/\1\2"),
        (r"(?<=scf)m\b", "/min"),
        (r"\b(m?t|kg)p([hd])\b", r"\1/\2"),
        (r"\b(k?)pph\b", r"\1lb/h"),
        (r"\bmbh\b", "kBtu/h"),
        (r"\b(?:kg|кг)(?=/[cс][mм]\^?2)", "kgf"),
    )
]
_RAISED = re.compile("[⁻⁰¹²³⁴-⁹]+")
_LOWERED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_FACTOR = re.compile(r"[\s.·⋅・*()/-]*([^\W\d]+)(?:\s*(?:\^|\*\*)?\s*\(?(-?[1-3])(?!\d))?[\s.)]*")
_GLUED = "kgmol|kmol|lbmol|mol|kg|lb|hr|ft|[hsmkcf]"


def normalised(text: str) -> str:
    """The text without full-width and other presentation forms, and with 10³ as 10^3."""
    text = _RAISED.sub(lambda raised: "^" + raised[0].translate(_LOWERED), re.sub("[º˚]", "°", text))
    return unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")


def _names_in(word: str, is_divisor: bool) -> list[str] | None:
    if word in _BY_CASE and not is_divisor:
        return [_BY_CASE[word]]
    lower = word.lower()
    if name := _NAMES.get(lower) or _NAMES.get(re.sub("(?<=[a-z]{3})s$|(?<=^lb|^hr|^kg)s$", "", lower)):
        return [name]
    if is_divisor and re.fullmatch(f"(?:{_GLUED}){{2,3}}", lower):  # as in kJ/kgK
        return [_NAMES[part] for part in re.findall(_GLUED, lower)]
    return None


@lru_cache(maxsize=1024)
def factors_of(text: str) -> tuple[Factor, ...] | None:
    """The factors of a unit, or None if a word is unknown. All that follows a slash divides, as in W/m2 K."""
    text = normalised(text)
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    factors: list[Factor] = []
    at = 0
    while at < len(text.rstrip()):
        if (found := _FACTOR.match(text, at)) is None:
            return None
        sign, at = -1 if "/" in text[: found.start(1)] else 1, found.end()
        if (names := _names_in(found[1], sign < 0)) is None:
            return None
        factors += [*((name, sign) for name in names[:-1]), (names[-1], sign * int(found[2] or 1))]
    if "Mt" in text and ("year", -1) in factors:
        factors = [("megatonne" if name == "mt" else name, power) for name, power in factors]
    return tuple(factors) if 0 < len(factors) <= MOST_UNIT_FACTORS else None


def dimension_of(factors: Iterable[Factor]) -> dict[str, int]:
    total: Counter[str] = Counter()
    for name, power in factors:
        for place, base in enumerate(_DIMENSIONS[name].split("/")):
            total[base.rstrip("3")] += power * (-1 if place else 1) * (3 if base.endswith("3") else 1)
    return {base: power for base, power in total.items() if power}


def conventions_of(units: Iterable[str]) -> frozenset[str]:
    """Whether a table's units are metric or US, and use MM for a million. That decides what "ton" or "MBtu" means."""
    names = {name for text in units for name, _ in factors_of(text) or ()}
    systems = [system for system, members in (("metric", _METRIC), ("US", _US | _MILLIONS)) if names & members]
    return frozenset(systems if len(systems) == 1 else ()) | ({"MM"} if names & _MILLIONS else set())


def expression(factors: Iterable[Factor]) -> str:
    """The factors as text that both this module and pint read."""

    def side(sign: int) -> Iterator[str]:
        return (f"{name}{abs(power) if abs(power) > 1 else ''}" for name, power in factors if power * sign > 0)

    factors = list(factors)
    return "/".join([" ".join(side(1)), *side(-1)])
