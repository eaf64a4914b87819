"""Case files in TOML and JSON."""

from __future__ import annotations

import json
import tomllib
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Generic, TypeVar

from .._schema import Schema
from .._units import Kind, Unit
from ..errors import InvalidInput
from ..exchanger._case import ExchangerCase
from ..targeting._case import IntegrationCase
from ._text import read_text

Case = TypeVar("Case", bound=Schema)
_MOST_DEPTH = 12


@dataclass
class Reading(Generic[Case]):
    """A case, the first unit in which it gives each kind of quantity, and what was assumed to read it."""

    case: Case
    units: dict[Kind, Unit] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, entry in pairs:
        if key in table:
            raise ValueError(f"the key {key[:60]!r} appears twice in one table")
        table[key] = entry
    return table


def _tidied(data: Any, depth: int = 0) -> Any:
    """Without stray spaces around text."""
    if depth > _MOST_DEPTH:
        raise RecursionError
    if isinstance(data, dict):
        return _without_repeats([(_tidied(key), _tidied(entry, depth + 1)) for key, entry in data.items()])
    if isinstance(data, list):
        return [_tidied(entry, depth + 1) for entry in data]
    # Half a surrogate pair is legal JSON, and cannot be printed.
    return data.encode(errors="replace").decode().strip() if isinstance(data, str) else data


def read_document(path: Path, notes: list[str]) -> dict[str, Any]:
    text = read_text(path, notes)
    is_json = path.suffix.lower() == ".json" or (path.suffix.lower() != ".toml" and text.lstrip().startswith("{"))
    try:
        data = _tidied(json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text))
    except RecursionError:
        raise InvalidInput(f"{path} nests tables or lists more than {_MOST_DEPTH} deep") from None
    except ValueError as error:
        raise InvalidInput(f"{path} is not valid {'JSON' if is_json else 'TOML'}: {error}") from None
    if not isinstance(data, dict) or not data:
        raise InvalidInput(f"{path} holds no case: it needs a table of keys, with streams among them")
    return data


def read_case(path: Path, schema: type[Case]) -> Reading[Case]:
    units: dict[Kind, Unit] = {}
    notes: list[str] = []
    data = read_document(path, notes)
    try:
        return Reading(schema._parse(data, units), units, notes)
    except InvalidInput as refusal:
        raise InvalidInput(f"{path}: {refusal}") from None


def read_exchanger_case(path: str | PathLike[str]) -> ExchangerCase:
    """Read a TOML or JSON file. Raises `InvalidInput` with the place and the cause of any fault."""
    return read_case(Path(path), ExchangerCase).case


def read_integration_case(path: str | PathLike[str]) -> IntegrationCase:
    """Read a TOML or JSON file. Raises `InvalidInput` with the place and the cause of any fault."""
    return read_case(Path(path), IntegrationCase).case
