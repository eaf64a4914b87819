"""Refrigerant numbers and named blends, from CoolProp, which is loaded only for a name that may be one."""

from __future__ import annotations

import re
from functools import cache

_NUMBER = re.compile(r"r[- ]?([ce]?\d{2,4}[a-z]{0,3}(?:\([ez]\))?)")


def _key(name: str) -> str | None:
    plain = name.strip().lower()
    return plain if plain == "air" else (found := _NUMBER.fullmatch(plain)) and f"r{found[1]}"


def is_refrigerant_number(name: str) -> bool:
    return _key(name) is not None


@cache
def _fluids() -> dict[str, str]:
    from CoolProp import CoolProp as coolprop

    names = coolprop.get_global_param_string("FluidsList").split(",")
    aliases = {
        alias: name for name in names for alias in (name, *coolprop.get_fluid_param_string(name, "aliases").split(","))
    }
    return {key: name for alias, name in aliases.items() if (key := _key(alias))}


def refrigerant(name: str) -> str | None:
    """CoolProp's name for a refrigerant number, or for one of the blends that it also has as a single fluid."""
    return _fluids().get(key) if (key := _key(name)) else None


@cache
def blend(name: str) -> dict[str, float] | None:
    """Mole fractions by CAS number."""
    if (key := _key(name)) is None:
        return None
    from CoolProp import CoolProp as coolprop

    try:
        state = coolprop.AbstractState("HEOS", f"{key.upper()}.MIX")
    except ValueError:
        return None
    numbers = [coolprop.get_fluid_param_string(own, "CAS") for own in state.fluid_names()]
    return dict(zip(numbers, state.get_mole_fractions()))


def refrigerant_cas(name: str) -> str | None:
    from CoolProp import CoolProp as coolprop

    found = refrigerant(name)
    return found and coolprop.get_fluid_param_string(found, "CAS")
