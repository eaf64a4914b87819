"""A case, as the tables of a report's inputs."""

from __future__ import annotations

from typing import Any

from ..studies._paths import GROUPS, kind_of
from ._sheet import Sheet


def _plain(entry: Any) -> Any:
    if isinstance(entry, dict):
        return ", ".join(f"{key}: {_plain(inner)}" for key, inner in entry.items() if inner is not None) or "none"
    if isinstance(entry, list | tuple):
        return "; ".join(str(_plain(inner)) for inner in entry)
    return str(entry).lower() if isinstance(entry, bool) else entry


def describe_inputs(sheet: Sheet, case: Any) -> None:
    data, inputs = case.model_dump(exclude_defaults=True), Sheet("", sheet.units)
    groups = {key: data.pop(key, ()) for key in GROUPS}
    groups["periods"] = data.pop("periods", ())
    settings = {key: entry for key, entry in (data | data.pop("cost", {})).items() if key not in ("title", "cost")}
    if settings:
        inputs.add_figures("Settings", [(key, _plain(entry), kind_of(key)) for key, entry in settings.items()])
    for stream in (stream for stream in groups["streams"] if "cp_table" in stream):
        stream["cp_table"] = [f"{capacity:g} J/kg/K at {kelvin:g} K" for kelvin, capacity in stream["cp_table"]]
    for title, members in groups.items():
        if keys := list({key: None for member in members for key in member}):
            columns = [(key, None if key == "price" else kind_of(key)) for key in keys]
            inputs.add_table(
                f"Given {title}", columns, [[_plain(member.get(key)) for key in keys] for member in members]
            )
    sheet.inputs = inputs.tables
