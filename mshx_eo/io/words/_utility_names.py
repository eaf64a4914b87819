"""The usual names of utilities, such as "MP steam" and "cooling water", in several languages."""

import re
from typing import NamedTuple

# Words that only tell which steam or which water it is.
_QUALIFIERS = re.compile(
    r"\b(?:v?[hmil]\.?l?p\.?|llp|very|high|medium|middle|intermediate|low|pressure|level|saturated|sat|live|utility|"
    r"supply|main|header|plant|site|[hmn]d|de|alta|media|baja|pres[a-z]+|haute|moyenne|basse|bar[ag]?|psi[ag]?|mpa|kpa|"
    r"°?[cfk]|i+)\b|[\d\W_]"
)
_SELDOM_STREAMS = {
    "hot": "steam heatingsteam hps mps lps vhps firedheat firedheater furnace dampf heizdampf hochdruckdampf "
    "mitteldruckdampf niederdruckdampf пар греющийпар 蒸汽 高压蒸汽 中压蒸汽 低压蒸汽 蒸気",
    "cold": "coolingwater cw coolingtowerwater towerwater chilledwater chw icewater refrigerant refrigeration "
    "kühlwasser kaltwasser kältemittel aguaenfriamiento aguarefrigeración águaresfriamento eaurefroidissement "
    "охлаждающаявода оборотнаявода 冷却水 循环水 冷冻水",
}
_OFTEN_STREAMS = {
    "hot": "hotoil thermaloil hotwater fluegas vapor vapeur",
    "cold": "water coldwater seawater riverwater air coolingair brine glycol coolant",
}


class UtilityName(NamedTuple):
    side: str
    is_seldom_a_stream: bool


_NAMES = {
    word: UtilityName(side, listed is _SELDOM_STREAMS)
    for listed in (_SELDOM_STREAMS, _OFTEN_STREAMS)
    for side, words in listed.items()
    for word in words.split()
}


def utility_named(name: str) -> UtilityName | None:
    """The utility that a name stands for. "MP Steam" is one, and "Flash steam" is not."""
    return _NAMES.get(_QUALIFIERS.sub("", re.sub(r"[\d_]", " ", name[:80].lower())))
