"""Cases from files and tables."""

from __future__ import annotations

import json
import re
import tomllib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from .._schema import Schema
from .._units import Kind, Unit
from ..errors import InvalidInput
from ..exchanger._case import ExchangerCase
from ..targeting._case import IntegrationCase
from ._records import TableReader
from ._tables import TABLE_SUFFIXES, grids_of, table_keys
from ._text import read_text

_MOST_DEPTH = 12


@dataclass
class Reading:
    """A case, the first unit in which it gives each kind of quantity, and what was assumed to read it."""

    case: Any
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
    text = re.sub(r"(?<=[=:,])\xa0|\xa0(?==)", " ", read_text(path, notes))  # as pasted from a page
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


def _schema_of(data: dict[str, Any]) -> type[Schema]:
    streams = data.get("streams")
    first = streams[0] if isinstance(streams, list) and streams and isinstance(streams[0], dict) else {}
    return ExchangerCase if {"t_in", "vapor_fraction_in"} & first.keys() else IntegrationCase


def read_case(
    source: Any,
    schema: type[Schema] | None,
    temperature_unit: str | None = None,
    power_unit: str | None = None,
    sheet: str | None = None,
    keys: Mapping[str, Any] | None = None,
) -> Reading:
    """Without a schema, a file's keys choose it, and a table is one for heat integration."""
    units: dict[Kind, Unit] = {}
    notes: list[str] = []
    source = Path(source) if isinstance(source, str | PathLike) else source
    is_file = isinstance(source, Path)
    data = None if not is_file or source.suffix.lower() in TABLE_SUFFIXES else read_document(source, notes)
    try:
        if data is None:
            schema = schema or IntegrationCase
            data = table_keys(
                grids_of(source, sheet, notes), schema, TableReader(temperature_unit, power_unit, units, notes)
            )
        return Reading((schema or _schema_of(data))._parse(data | dict(keys or {}), units), units, notes)
    except InvalidInput as refusal:
        raise InvalidInput(
            f"{source}: {refusal}" if is_file and str(source) not in str(refusal) else str(refusal)
        ) from None


def _warned(reading: Reading) -> Any:
    for note in reading.notes:
        warnings.warn(note, stacklevel=3)
    return reading.case


def read_exchanger_case(
    source: Any,
    *,
    temperature_unit: str | None = None,
    power_unit: str | None = None,
    sheet: str | None = None,
    **keys: Any,
) -> ExchangerCase:
    """From a TOML, JSON, CSV, TSV or xlsx file, or a DataFrame. `keys` add to the case's own, or replace them.

    The units are for a table that states none. What had to be assumed comes as warnings, and a fault
    as `InvalidInput`, with its place and cause.
    """
    return _warned(read_case(source, ExchangerCase, temperature_unit, power_unit, sheet, keys))


def read_integration_case(
    source: Any,
    *,
    temperature_unit: str | None = None,
    power_unit: str | None = None,
    sheet: str | None = None,
    **keys: Any,
) -> IntegrationCase:
    """As `read_exchanger_case`, for targets and networks."""
    return _warned(read_case(source, IntegrationCase, temperature_unit, power_unit, sheet, keys))
