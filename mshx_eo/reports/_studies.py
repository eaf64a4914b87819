"""The reports of sensitivities and sweeps."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from ..studies._paths import kind_of
from ._sheet import Sheet, Table, keyed
from ._study_pictures import draw_sweep, draw_tornado, elasticities_of, tornado_size
from ._text import Cell

if TYPE_CHECKING:
    import pandas as pd

_DERIVATIVES = [
    keyed("Result", None, "result"),
    keyed("With respect to", None, "wrt"),
    keyed("Derivative", None, "derivative"),
    keyed("From the left", None, "left"),
    keyed("From the right", None, "right"),
    keyed("Unit", None, "unit"),
    keyed("Elasticity", None, "elasticity"),
]


def records_of(table: pd.DataFrame) -> list[dict[str, Cell]]:
    """With None for NaN."""
    rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    return [dict(zip(table.columns, row)) for row in rows]


def add_frame(sheet: Sheet, title: str, table: pd.DataFrame) -> None:
    """Any table, with its index where that has names."""
    levels = [level for level in table.index.names if level is not None]
    rows = table.reset_index(levels, allow_duplicates=True).astype(object)
    cells = [[x if isinstance(x, Cell) else str(x) for x in row] for row in rows.where(rows.notna(), None).to_numpy()]
    if cells:
        sheet.tables.append(Table(title, list(map(str, rows.columns)), cells))


def describe_sensitivity(sheet: Sheet, table: pd.DataFrame, shown: str | None) -> None:
    rows = []
    for (result, wrt), row in zip(table.index, records_of(table)):
        over, under = sheet.units[kind_of(result)], sheet.units[kind_of(wrt)]
        for key in ("derivative", "left", "right"):
            slope, is_shown = row[key], key == "derivative" or not row["exists"]
            row[key] = slope * under.scale / over.scale if isinstance(slope, float) and is_shown else None
        unit = f"{over.label or 1} per {under.label}" if under.label else over.label
        rows.append(row | {"result": result, "wrt": wrt, "unit": unit})
    sheet.add_table("Derivatives", _DERIVATIVES, rows)
    sheet.notes += table.attrs["notes"]
    sheet.warnings += table.attrs["warnings"]
    if "elasticity" in table:
        bars = elasticities_of(table, shown)
        sheet.add_picture("tornado", draw_tornado, bars, tornado_size(bars))


def check_sensitivity(sheet: Sheet, table: pd.DataFrame) -> None:
    smooth = table[table["exists"]]
    sheet.checks.append(f"{len(smooth)} of the {len(table)} derivatives have the same slope from both sides.")
    if "elasticity" in table and len(felt := smooth[smooth["elasticity"].abs() > 0]):
        gap = ((felt["left"] - felt["right"]) * felt["elasticity"] / felt["derivative"]).abs().max()
        sheet.checks.append(f"As elasticities, their two sides differ by at most {gap:.2g}.")
    sheet.checks.append("They come from the model's equations, and are not compared with re-solves: a sweep does that.")


def describe_sweep(sheet: Sheet, table: pd.DataFrame, shown: str | None, brief: bool) -> None:
    """`brief` leaves out the results of each stream and unit, which make a row too long for a terminal."""

    def is_of_a_part(name: str) -> bool:
        return name != shown and ("streams." in name or "existing." in name)

    inputs = list(table.columns).index("status")
    kept = [name for i, name in enumerate(table.columns) if not (brief and i > inputs and is_of_a_part(name))]
    kept.append(kept.pop(inputs + 1))
    rows = (row | {"message": row["message"] or None} for row in records_of(table))
    sheet.add_table("Points", [keyed(name, kind_of(name), name) for name in kept], rows)
    solved = (table["status"] == "solved").sum()
    sheet.checks.append(f"{solved} of {len(table)} points solved, each as a single solve would be.")
    sheet.warnings += table.attrs["warnings"]
    sheet.add_picture("sweep", partial(draw_sweep, result=shown), table)
