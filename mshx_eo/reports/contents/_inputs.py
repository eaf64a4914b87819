"""A case, as the tables of a report's inputs."""

from __future__ import annotations

from ..._core._schema import Schema
from ...studies._paths import GROUPS, kind_of
from ..tables._report import Report, constant, keyed
from ..tables._text import Cell


def _as_cell(entry: object) -> Cell:
    if isinstance(entry, dict):
        return ", ".join(f"{key}: {_as_cell(inner)}" for key, inner in entry.items() if inner is not None) or "none"
    if isinstance(entry, list | tuple):
        return "; ".join(str(_as_cell(inner)) for inner in entry)
    if isinstance(entry, bool):
        return str(entry).lower()
    return entry if entry is None or isinstance(entry, int | float) else str(entry)


def describe_inputs(report: Report, case: Schema) -> None:
    data, inputs = case.model_dump(exclude_defaults=True), Report("", report.units)
    groups = {key: data.pop(key, ()) for key in GROUPS}
    groups["periods"] = data.pop("periods", ())
    settings = {key: entry for key, entry in (data | data.pop("cost", {})).items() if key not in ("title", "cost")}
    if settings:
        inputs.add_figures("Settings", [constant(key, kind_of(key), _as_cell(x)) for key, x in settings.items()], case)
    for stream in (stream for stream in groups["streams"] if "cp_table" in stream):
        stream["cp_table"] = [f"{capacity:g} J/kg/K at {kelvin:g} K" for kelvin, capacity in stream["cp_table"]]
    for title, members in groups.items():
        if keys := list({key: None for member in members for key in member}):
            columns = [keyed(key, None if key == "price" else kind_of(key), key) for key in keys]
            inputs.add_table(
                f"Given {title}", columns, ({key: _as_cell(x) for key, x in member.items()} for member in members)
            )
    report.inputs = inputs.tables
