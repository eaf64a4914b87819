"""The names of brines and thermal oils. Reading one loads no library."""

import re

_WITHOUT_STRENGTH = {
    "seawater": ("MITSW", 0.035),
    "therminol66": ("T66", None),
    "therminol72": ("T72", None),
    "therminolvp1": ("TVP1", None),
    "therminold12": ("TD12", None),
    "dowthermq": ("DowQ", None),
    "dowthermj": ("DowJ", None),
    "syltherm800": ("S800", None),
    "sylthermxlt": ("XLT", None),
}
_SOLUTES = {
    "ethyleneglycol": "MEG",
    "propyleneglycol": "MPG",
    "calciumchloride": "MCA",
    "cacl2": "MCA",
    "sodiumchloride": "MNA",
    "nacl": "MNA",
    "potassiumformate": "MKF",
    "seawater": "MITSW",
}
_SOLUTES |= {code.lower(): code for code in _SOLUTES.values()}
_SOLUTION = re.compile(r"(.+?)(?:[ -]+(\d+(?:\.\d*)?) ?%|\[(\d*\.?\d+)\])?")
_PREFIX = "incomp::"


def liquid_named(name: str) -> tuple[str, float | None] | None:
    """CoolProp's code for one of its incompressible fluids, and the fraction of a solution."""
    is_coded = name.strip().lower().startswith(_PREFIX)
    if (found := _SOLUTION.fullmatch(name.strip()[len(_PREFIX) * is_coded :])) is None:
        return None
    fraction = float(found[2]) / 100 if found[2] else float(found[3]) if found[3] else None
    key = re.sub(r"[ -]", "", found[1].lower())
    if is_coded:
        return found[1], fraction
    return _WITHOUT_STRENGTH.get(key) if fraction is None else (_SOLUTES[key], fraction) if key in _SOLUTES else None
