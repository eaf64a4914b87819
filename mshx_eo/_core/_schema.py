"""The base of every input type, on pydantic.

A `Schema` is frozen, refuses unknown keys, and converts each quantity to SI. Its errors name the place of the fault, as
in "streams.NG.t_in". `_quantities.py` has the types of its fields.
"""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from ..errors import InvalidInput
from . import _units
from ._limits import MOST_MAGNITUDE

_MOST_FAULTS = 5
Quantity = float | str  # as it is given: a number in SI, or text with its unit
Keys = Mapping[str, object]  # the keys of an input type, given in place of an instance


def nearest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the likeliest word that was meant, or else all known ones."""
    known = list(known)
    near = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.5)
    return f"did you mean {near[0]!r}?" if near else f"known: {', '.join(known[:30])}"


def refuse_repeats(names: Iterable[str], what: str) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise ValueError(f"two {what} are named {name!r}: rename one")
        seen.add(name)


class Schema(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def __init__(self, /, **fields: object) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise _refusal(error, fields) from None

    # Without this pydantic would call __init__ for nested parts, and lose their place in the case.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: object) -> object:
        for key in data if isinstance(data, Mapping) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {str(key)[:60]!r}; {nearest(str(key)[:60], cls.model_fields)}")
        return data

    def replace(self, **changes: object) -> Self:
        """A copy in which the keys in `changes` are replaced. Raises `InvalidInput` if it is not valid."""
        return changed(self, changes)


Parsed = TypeVar("Parsed", bound=Schema)


def parse(schema: type[Parsed], data: object, units_seen: dict[_units.Kind, _units.Unit] | None = None) -> Parsed:
    """Validate `data` as that type. `units_seen` collects the first unit that was written for each kind of quantity."""
    try:
        return schema.model_validate(data, context=units_seen)
    except ValidationError as error:
        raise _refusal(error, data) from None


def changed(given: Parsed, changes: Mapping[str, object]) -> Parsed:
    return parse(type(given), {key: getattr(given, key) for key in given.model_fields_set} | dict(changes))


def _refusal(error: ValidationError, data: object) -> InvalidInput:
    faults = error.errors()
    # A list whose entries failed is also "too short"; that adds nothing.
    faults = [fault for fault in faults if fault["type"] != "too_short"] or faults
    lines = [": ".join(filter(None, (_place(fault["loc"], data), _cause(fault)))) for fault in faults[:_MOST_FAULTS]]
    more = f"; and {len(faults) - len(lines)} more" if len(faults) > len(lines) else ""
    return InvalidInput("; ".join(lines) + more)


def _place(path: tuple[int | str, ...], data: Any) -> str:
    """The path to a faulty key, such as streams.NG.t_in. A list's entry goes by its name if it has one."""
    parts = [str(data["name"])] if isinstance(data, Mapping) and isinstance(data.get("name"), str) else []
    for step in path:
        try:
            data = data[step]
        except (KeyError, IndexError, TypeError):
            data = None
        name = data.get("name") if isinstance(step, int) and isinstance(data, Mapping) else None
        parts.append(str(name or (f"#{step + 1}" if isinstance(step, int) else step))[:60])
    return ".".join(parts)


def _cause(fault: Any) -> str:
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    if fault["type"] == "missing":
        return "is missing"
    if fault["type"] in ("too_long", "too_short"):
        limit = f"at most {fault['ctx']['max_length']}" if "max_length" in fault["ctx"] else "more"
        return f"has {fault['ctx']['actual_length'] or 'too many'} entries, and needs {limit}"
    wanted = {"model_type": "should be a table of keys", "tuple_type": "should be a list"}.get(fault["type"])
    given = fault["input"]
    shown = f", not {given!r:.40}" if isinstance(given, str | float | bool) or given is None else ""
    shown = f", not {given}" if isinstance(given, int) and abs(given) < MOST_MAGNITUDE else shown
    return (wanted or fault["msg"].removeprefix("Input ")) + shown
