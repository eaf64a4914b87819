"""The functions that read a case from a file or a DataFrame."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Unpack, cast

from pyomo.common.gc_manager import PauseGC

from .._core._schema import Schema, parse
from .._core._units import Kind, Unit
from ..equipment.exchanger.case._case import ExchangerCase, ExchangerCaseKeys
from ..errors import InvalidInput
from ..integration._case import IntegrationCase, IntegrationCaseKeys
from ._documents import apply_unit_flags, read_document
from ._remarks import Remarks
from ._settings import ColumnsByHand, Settings, UnitFlags
from ._yearly import stated_hours

if TYPE_CHECKING:
    import pandas as pd

    from .tables._tables import ColumnReading, TableReader

TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
Source: TypeAlias = "str | PathLike[str] | pd.DataFrame"


@dataclass
class Reading:
    """A case, and how it was read. `units` has the first unit in which it gives each kind of quantity."""

    case: Any
    title: str | None
    units: dict[Kind, Unit]
    notes: list[str]
    warnings: list[str]
    columns: list[ColumnReading]
    existing_fault: str | None = None
    """Why its sheet of existing units could not be read."""
    cost_fault: str | None = None
    """What could not be read, where only energy targets can do without it."""


def settings_of(
    units: tuple[str | None, str | None, str | None, str | None],
    sheet: str | Sequence[str] | None,
    columns: Mapping[str, str | Sequence[str]] | None,
    encoding: str | None,
) -> Settings:
    """The reader's settings. `units` are those of temperature, power, flow and specific heat."""
    sheets = [sheet] if isinstance(sheet, str) else list(sheet or ())
    return Settings(UnitFlags.of(*units), ColumnsByHand.of(columns or {}), sheets, encoding)


def _schema_of(data: dict[str, object]) -> type[Schema]:
    streams = data.get("streams")
    first = streams[0] if isinstance(streams, list) and streams and isinstance(streams[0], dict) else {}
    return ExchangerCase if {"t_in", "vapor_fraction_in"} & first.keys() else IntegrationCase


def read_case(source: Source, schema: type[Schema] | None, settings: Settings, keys: Mapping[str, object]) -> Reading:
    """Read and check a case. `keys` add to those of the source, or replace them.

    With no `schema`, a file's keys choose the kind of case, and a table is a case for heat integration.
    """
    remarks, path = Remarks(), Path(source) if isinstance(source, str | PathLike) else None
    title, columns, reader = None, [], None
    try:
        with PauseGC():  # a large table is many objects and no garbage
            if path and path.suffix.lower() not in TABLE_SUFFIXES:
                data = read_document(path, remarks, settings.encoding)
                if settings.sheets or settings.columns.entries:
                    remarks.warn("--sheet and --column are only for tables, and are not used.")
                apply_unit_flags(data, settings.flags, stated_hours(data | dict(keys)), remarks)
            else:
                from .tables._sources import grid_of_frame, grids_in
                from .tables._tables import TableReader

                reader = TableReader(settings, remarks, schema is ExchangerCase, stated_hours(keys))
                frame = cast("pd.DataFrame", source)
                data = reader.keys(grids_in(path, settings.encoding, remarks) if path else [grid_of_frame(frame)])
                title, columns = reader.title, reader.columns
            case: Any = parse((schema or _schema_of(data)), data | dict(keys), remarks.units)
            case, fault = _with_existing(case, reader, remarks) if reader and "existing" not in keys else (case, None)
    except InvalidInput as refusal:
        message = f"{path}: {refusal}" if path and str(path) not in str(refusal) else str(refusal)
        message += "".join(f". {note[:-1]}" for note in remarks.notes if "--encoding" in note)
        raise InvalidInput(message, **({"warnings": remarks.warnings} if remarks.warnings else {})) from None
    settings.flags.warn_of_unused(remarks)
    lost = remarks.cost_fault and f"{f'{path}: ' if path else ''}{remarks.cost_fault}"
    return Reading(case, case.title or title, remarks.units, remarks.notes, remarks.warnings, columns, fault, lost)


def _with_existing(case: Any, reader: TableReader, remarks: Remarks) -> tuple[Any, str | None]:
    """The case with the workbook's existing units; or without them, and the reason."""
    fault = reader.existing_fault
    try:
        case = case.replace(existing=reader.existing) if reader.existing else case
    except InvalidInput as refusal:
        fault = f"below {reader.existing_place}, {refusal}"
    if fault:
        remarks.warn(f"The existing units are not read: {fault}.")
    return case, fault


def _warned(reading: Reading) -> Any:
    """The case, after its notes and warnings have been issued as `UserWarning`s."""
    if reading.cost_fault:
        raise InvalidInput(reading.cost_fault)
    for text in (*reading.notes, *reading.warnings):
        warnings.warn(text, stacklevel=3)
    return reading.case


def read_exchanger_case(
    source: Source,
    *,
    temperature_unit: str | None = None,
    power_unit: str | None = None,
    flow_unit: str | None = None,
    specific_heat_unit: str | None = None,
    sheet: str | Sequence[str] | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    encoding: str | None = None,
    **keys: Unpack[ExchangerCaseKeys],
) -> ExchangerCase:
    """Read a case for `solve_exchanger`. What was assumed or not used comes as `UserWarning`s.

    Args:
        source: The path of a TOML or JSON file, or of a stream table in a text file or a workbook; or a DataFrame.
        temperature_unit: Of the source's temperatures that state none, such as "degC".
        power_unit: Likewise of its duties, and with the temperature unit of its `cp` and `h`.
        flow_unit: Likewise of its flows.
        specific_heat_unit: Likewise of its specific heats.
        sheet: The workbook's sheet of streams, or several to pool.
        columns: Columns named by hand, as in `{"t_supply": "Von", "duty[kW]": "#4", "ignore": ["Note"]}`.
        encoding: The code page of a text file, in place of the one detected.
        **keys: Keys of `ExchangerCase`, which add to the source's or replace them.

    Returns:
        The checked case, in SI.

    Raises:
        InvalidInput: The source cannot be read, or is no valid case. The message has the place and the cause.
    """
    settings = settings_of((temperature_unit, power_unit, flow_unit, specific_heat_unit), sheet, columns, encoding)
    return _warned(read_case(source, ExchangerCase, settings, keys))


def read_integration_case(
    source: Source,
    *,
    temperature_unit: str | None = None,
    power_unit: str | None = None,
    flow_unit: str | None = None,
    specific_heat_unit: str | None = None,
    sheet: str | Sequence[str] | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    encoding: str | None = None,
    **keys: Unpack[IntegrationCaseKeys],
) -> IntegrationCase:
    """Read a case for targets and networks. What was assumed or not used comes as `UserWarning`s.

    Args:
        source: The path of a TOML or JSON file, or of a stream table in a text file or a workbook; or a DataFrame.
        temperature_unit: Of the source's temperatures that state none, such as "degC".
        power_unit: Likewise of its duties, and with the temperature unit of its `cp` and `h`.
        flow_unit: Likewise of its flows.
        specific_heat_unit: Likewise of its specific heats.
        sheet: The workbook's sheet of streams, or several to pool.
        columns: Columns named by hand, as in `{"t_supply": "Von", "duty[kW]": "#4", "ignore": ["Note"]}`.
        encoding: The code page of a text file, in place of the one detected.
        **keys: Keys of `IntegrationCase`, which add to the source's or replace them.

    Returns:
        The checked case, in SI.

    Raises:
        InvalidInput: The source cannot be read, or is no valid case. The message has the place and the cause.

    Example:
        >>> import pandas as pd
        >>> import mshx_eo as mx
        >>> table = pd.DataFrame({"Supply (°C)": [170, 20], "Target (°C)": [60, 135], "CP (kW/K)": [3, 2]})
        >>> mx.read_integration_case(table, dt_min=10).streams[0].cp
        3000.0
    """
    settings = settings_of((temperature_unit, power_unit, flow_unit, specific_heat_unit), sheet, columns, encoding)
    return _warned(read_case(source, IntegrationCase, settings, keys))
