"""Stream tables, from CSV, TSV, xlsx or a DataFrame, as the keys of a case."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._schema import Schema
from ..errors import InvalidInput
from ..exchanger._case import ExchangerCase, ExchangerStream
from ..targeting._case import DUTY_AGREEMENT, MOST_STREAMS, HeatStream, Utility
from ._grids import Grid, grid_of, read_delimited, read_workbook
from ._headings import known_headings
from ._records import Record, TableReader, component_columns

TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_KIND = re.compile(r"(?:(h|hot|c|cold)(?:stream|process)?)?(u|util|utility)?|process(?:stream)?|stream|p")
_FLUID_KEYS = ("composition", "composition_basis", "eos", "mass_flow", "molar_flow", "pressure")
_EXCHANGER_NAMES = {"t_supply": "t_in", "t_target": "t_out"}
_EXCHANGER_NAMES |= {"vapor_fraction_supply": "vapor_fraction_in", "vapor_fraction_target": "vapor_fraction_out"}


def grids_of(source: Any, sheet: str | None, notes: list[str]) -> list[Grid]:
    if not isinstance(source, Path):
        frame = source.reset_index(drop=source.index.name is None and source.index.dtype.kind in "iu")
        frame = frame.rename(columns={"index": "name"}).astype(object)
        return [grid_of("", [list(map(str, frame.columns)), *frame.where(frame.notna(), None).to_numpy().tolist()])]
    if source.suffix.lower() in (".xls", ".ods"):
        raise InvalidInput("this kind of workbook is not read: save it as xlsx or CSV")
    if not source.suffix.lower().startswith(".xls"):
        return [read_delimited(source, notes, known_headings)]
    grids = read_workbook(source, notes)
    if sheet is not None and all(grid.name != sheet for grid in grids):
        raise InvalidInput(f"it has no sheet {sheet!r}, only {', '.join(repr(grid.name) for grid in grids)}")
    return [grid for grid in grids if sheet in (None, grid.name) or re.match(r"(?i)\W*utilit", grid.name)]


def table_keys(grids: Sequence[Grid], schema: type[Schema], reader: TableReader) -> dict[str, Any]:
    by_sheet = {grid.name: list(reader.records(grid)) for grid in grids}
    records = [record for found in by_sheet.values() for record in found]
    if not records:
        raise InvalidInput(
            "no stream table was found: it needs a header with a supply temperature, a target temperature "
            "and a CP or a duty, and a row for each stream below it"
        )
    if len(records) > MOST_STREAMS + 50:
        raise InvalidInput(f"it has {len(records):,} streams, and the limit is {MOST_STREAMS:,}")
    for record in records:
        _read_kind(record)
        _read_composition(record)
    if len(sheets := [name for name, found in by_sheet.items() if any(not r.is_utility for r in found)]) > 1:
        raise InvalidInput(f"the sheets {' and '.join(map(repr, sheets))} all hold streams: choose one with --sheet")
    _name(records)
    _read_signs([record for record in records if not record.is_utility])
    if ignored := {text for record in records if "composition" not in record.values for text in record.others if text}:
        reader.notes.append(f"These columns are not used: {', '.join(sorted(ignored))}.")
    if schema is ExchangerCase:
        return {"streams": [_exchanger_stream(record) for record in records]}
    streams = [_heat_stream(record) for record in records if not record.is_utility]
    return {"streams": streams, "utilities": [_utility(record) for record in records if record.is_utility]}


def _read_kind(record: Record) -> None:
    if (text := record.values.pop("kind", None)) is None:
        return
    found = _KIND.fullmatch(re.sub(r"[^a-z]", "", text.lower()) or "?")
    if found is None:
        raise record.refusal(f"{text[:40]!r} is not a kind: write hot, cold, hot utility or cold utility", "kind")
    record.is_utility |= bool(found[2])
    if found[1]:
        record.values["kind"] = "hot" if found[1][0] == "h" else "cold"


def _read_composition(record: Record) -> None:
    values, bases = record.values, set()
    if "composition" in values:
        text, unit = values.pop("composition")
        if "pressure" not in values or {"cp", "specific_heat", "molar_heat"} & values.keys():
            return  # only a description of the stream
        pairs = [
            re.fullmatch(r"(.+?)(?:\s*[:= ]\s*([\d.]+(?:e-?\d+)?)\s*%?)?", part.strip())
            for part in re.split(r";|, ", text)
        ]
        try:
            fractions = {pair[1]: float(pair[2] or (1 if len(pairs) == 1 else "")) for pair in pairs if pair}
        except ValueError:
            raise record.refusal("write it like 'methane 0.9; ethane 0.1'", "composition") from None
        bases = {"mass" if re.match(r"(?i)w|mass", unit or "") else "mole"}
    elif "pressure" in values and record.others and not {"cp", "specific_heat", "molar_heat"} & values.keys():
        fractions, bases = component_columns(record)
    if not bases:
        return
    total = sum(fractions.values())
    if len(bases) > 1 or not min(abs(total - 1), abs(total / 100 - 1)) <= 0.01:
        raise record.refusal(
            f"its fractions of {', '.join(fractions)} sum to {total:.5g}: they must all be by mole or all by mass, "
            "and sum to 1 or 100. Head a component's column like x_methane if it is missed"
        )
    values |= {"composition": fractions, "composition_basis": bases.pop()}


def _name(records: Sequence[Record]) -> None:
    first: dict[str, Record] = {}
    for number, record in enumerate(records, 1):
        tag = record.values.pop("tag", None)
        name = record.values.setdefault("name", tag or f"{'U' if record.is_utility else 'S'}{number}")
        if (other := first.setdefault(name, record)) is not record:
            raise record.refusal(f"{other.place} has the same name: rename one", "name")


def _direction(values: dict[str, Any]) -> str | None:
    rise = values.get("t_target", 0) - values.get("t_supply", 0) if {"t_supply", "t_target"} <= values.keys() else 0
    return values.get("kind") or ("cold" if rise > 0 else "hot" if rise < 0 else None)


def _read_signs(records: Sequence[Record]) -> None:
    """Duties may be negative for all hot streams, or for all cold ones. That then tells an isothermal stream's kind."""
    signed = [record for record in records if record.values.get("duty")]
    negative = next((kind for r in signed if r.values["duty"] < 0 and (kind := _direction(r.values))), None)
    if negative is None and any(r.values["duty"] < 0 for r in signed):
        positive = next((kind for r in signed if (kind := _direction(r.values))), None)
        negative = positive and ("cold" if positive == "hot" else "hot")
    for record in signed if negative else ():
        by_sign = "hot" if (record.values["duty"] < 0) == (negative == "hot") else "cold"
        if _direction(record.values) not in (None, by_sign):
            raise record.refusal(
                f"the table's {negative} streams have negative duties, and this row differs: correct its sign", "duty"
            )
        record.values |= {"duty": abs(record.values["duty"]), "kind": by_sign}


def _with_cp(record: Record) -> dict[str, Any]:
    values = dict(record.values)
    for heat, flow in (("specific_heat", "mass_flow"), ("molar_heat", "molar_flow")):
        if heat in values and flow in values:
            if min(values[heat], values[flow]) <= 0:
                raise record.refusal("should be greater than 0", heat if values[heat] <= 0 else flow)
            product = values.pop(heat) * values[flow]
            if abs(values.setdefault("cp", product) - product) > DUTY_AGREEMENT * product:
                raise record.refusal(f"flow times specific heat gives {product:.6g} W/K: correct or remove one", "cp")
        elif values.pop(heat, None) is not None and not {"cp", "duty"} & values.keys():
            raise record.refusal(f"it needs a {flow.replace('_', ' ')} as well", heat)
    dropped = ("price", *(() if "composition" in values else (*_FLUID_KEYS, "pressure_drop")))
    return {key: entry for key, entry in values.items() if key not in dropped}


def _checked(
    schema: type[Schema], record: Record, values: dict[str, Any], renamed: dict[str, str] | None = None
) -> Any:
    try:
        return schema._parse({(renamed or {}).get(key, key): entry for key, entry in values.items()})
    except InvalidInput as refusal:
        cause = str(refusal).removeprefix(values["name"])
        key, _, rest = cause[1:].partition(": ") if cause[:1] == "." else ("", "", cause[2:])
        key = {new: old for old, new in (renamed or {}).items()}.get(key, key)
        raise record.refusal(rest if key in record.columns or not key else f"{key} {rest}", key) from None


def _heat_stream(record: Record) -> HeatStream:
    values = _with_cp(record)
    if values.get("t_supply") == values.get("t_target") and "duty" in values and not values.get("cp"):
        values.pop("cp", None)
    return _checked(HeatStream, record, {key: entry for key, entry in values.items() if key != "pressure_drop"})


def _utility(record: Record) -> Utility:
    values = {key: entry for key, entry in record.values.items() if key in Utility.model_fields}
    if (kind := _direction(values)) is None:
        raise record.refusal("an isothermal utility needs a kind: hot or cold", "kind")
    return _checked(Utility, record, values | {"kind": kind})


def _exchanger_stream(record: Record) -> ExchangerStream:
    values = {key: entry for key, entry in _with_cp(record).items() if key not in ("h", "dt_contribution")}
    if (kind := _direction(values)) is None or record.is_utility:
        raise record.refusal("it needs a kind: hot or cold", "kind")
    if {"cp", "t_target", "duty"} <= values.keys():
        _checked(HeatStream, record, values)  # which holds the duty against the rest
        del values["duty"]
    return _checked(ExchangerStream, record, values | {"kind": kind}, _EXCHANGER_NAMES)
