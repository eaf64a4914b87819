"""Refrigerant numbers, named blends and CoolProp's own names. CoolProp takes 3 s to load, so only some names ask it."""

import json
import re
from functools import cache
from importlib.resources import files

_NUMBER = re.compile(r"(?:r|cfc|hcfc|hfc|hfo|hcfo|freon)[- ]?([ce]?\d{2,4}[a-z]{0,3}\d?)\(?([ez]?)\)?")
_SHORT = {"r507": "r507a", "r729": "air", "dryair": "air", "r1233zd": "r1233zde", "r1224yd": "r1224ydz"}
# CoolProp also has each of these as one fluid, with an equation of its own.
_AS_ONE_FLUID = {"air": "Air", "r404a": "R404A", "r407c": "R407C", "r410a": "R410A", "r507a": "R507A", "ses36": "SES36"}


def _key(name: str) -> str:
    lower = name.strip().lower()
    key = f"r{found[1]}{found[2]}" if (found := _NUMBER.fullmatch(lower)) else re.sub(r"[ _-]", "", lower)
    return _SHORT.get(key, key)


def is_refrigerant_number(name: str) -> bool:
    return _NUMBER.fullmatch(name.strip().lower()) is not None


@cache
def _blends() -> dict[str, dict[str, float]]:
    """The blends, from a file. CoolProp gives a blend's fractions only if it can mix all its components."""
    return json.loads(files(__package__).joinpath("blends.json").read_text(encoding="utf-8"))["blends"]


def blend(name: str) -> dict[str, float] | None:
    """A blend's mole fractions by CAS number; None for any other name."""
    return _blends().get(_key(name))


def blend_as_one_fluid(name: str) -> str | None:
    """CoolProp's name for a blend that it has as one fluid."""
    return _AS_ONE_FLUID.get(_key(name))


@cache
def reference_fluids() -> dict[str, str]:
    """CoolProp's name for each pure fluid that it has, by CAS number."""
    from CoolProp import CoolProp as coolprop

    names = coolprop.get_global_param_string("FluidsList").split(",")
    pure = (name for name in names if coolprop.get_fluid_param_string(name, "pure") == "true")
    return {coolprop.get_fluid_param_string(name, "CAS"): name for name in pure}


@cache
def _aliases() -> dict[str, str]:
    from CoolProp import CoolProp as coolprop

    return {
        _key(alias): cas
        for cas, name in reference_fluids().items()
        for alias in (cas, name, *coolprop.get_fluid_param_string(name, "aliases").split(","))
        if len(alias) > 3 or alias == name or is_refrigerant_number(alias)  # commas have cut some aliases to pieces
    }


def cas_by_coolprop(name: str) -> str | None:
    """The CAS number of a refrigerant number, or of another name that CoolProp has for a pure fluid."""
    return _aliases().get(_key(name))
