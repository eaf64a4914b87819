"""A case as a TOML or JSON file, in the units that it was read in."""

import json
from collections.abc import Mapping
from pathlib import Path

from .._core._schema import Schema
from .._core._units import Kind, Unit
from ._documents import quantities_in

CASE_SUFFIXES = (".toml", ".json")


def write_case(case: Schema, title: str | None, units: Mapping[Kind, Unit], path: Path) -> None:
    import tomli_w

    data = ({"title": title} if title else {}) | case.model_dump(mode="json", exclude_defaults=True)
    for quantity in list(quantities_in(data)):
        unit = units.get(quantity.kind, Unit(quantity.kind.si))
        # Rounding first keeps 0 degC from coming back as 5.7e-14.
        number = round(unit.from_si(quantity.number), 10) if unit.origin else unit.from_si(quantity.number)
        quantity.table[quantity.key] = f"{number:.13g} {unit.label}"
    is_json = path.suffix.lower() == ".json"
    text = json.dumps(data, indent=2, ensure_ascii=False) + "\n" if is_json else tomli_w.dumps(data)
    path.write_text(text, encoding="utf-8")
