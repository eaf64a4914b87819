"""The reports of sensitivities and sweeps."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from ...studies._paths import kind_of
from ..pictures._studies import draw_sweep, draw_tornado, elasticities_of, tornado_size
from ..tables._report import Report, Table, keyed
from ..tables._text import Cell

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
    """The rows of a table as dicts, with None for NaN."""
    rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    return [dict(zip(table.columns, row)) for row in rows]


def add_frame(report: Report, title: str, table: pd.DataFrame) -> None:
    """Add any DataFrame as a table, with its index where that has names."""
    levels = [level for level in table.index.names if level is not None]
    rows = table.reset_index(levels, allow_duplicates=True).astype(object)
    cells = [[x if isinstance(x, Cell) else str(x) for x in row] for row in rows.where(rows.notna(), None).to_numpy()]
    if cells:
        report.tables.append(Table(title, list(map(str, rows.columns)), cells))


def describe_sensitivity(report: Report, table: pd.DataFrame, shown: str | None) -> None:
    rows = []
    for (result, wrt), row in zip(table.index, records_of(table)):
        over, under = report.units[kind_of(result)], report.units[kind_of(wrt)]
        for key in ("derivative", "left", "right"):
            slope, is_shown = row[key], key == "derivative" or not row["exists"]
            row[key] = slope * under.scale / over.scale if isinstance(slope, float) and is_shown else None
        unit = f"{over.label or 1} per {under.label}" if under.label else over.label
        rows.append(row | {"result": result, "wrt": wrt, "unit": unit})
    report.add_table("Derivatives", _DERIVATIVES, rows)
    report.notes += table.attrs["notes"]
    report.warnings += table.attrs["warnings"]
    if "elasticity" in table:
        bars = elasticities_of(table, shown)
        report.add_picture("tornado", draw_tornado, bars, tornado_size(bars))


def check_sensitivity(report: Report, table: pd.DataFrame) -> None:
    smooth = table[table["exists"]]
    report.checks.append(f"{len(smooth)} of the {len(table)} derivatives have the same slope from both sides.")
    if "elasticity" in table and len(felt := smooth[smooth["elasticity"].abs() > 0]):
        gap = ((felt["left"] - felt["right"]) * felt["elasticity"] / felt["derivative"]).abs().max()
        report.checks.append(f"As elasticities, their two sides differ by at most {gap:.2g}.")
    report.checks.append(
        "They come from the model's equations, and are not compared with re-solves: a sweep does that."
    )


def describe_sweep(report: Report, table: pd.DataFrame, shown: str | None, brief: bool) -> None:
    """Add a sweep. `brief` leaves out the results of each stream and unit, which are too many for a terminal."""

    def is_of_a_part(name: str) -> bool:
        return name != shown and ("streams." in name or "existing." in name)

    inputs = list(table.columns).index("status")
    kept = [name for i, name in enumerate(table.columns) if not (brief and i > inputs and is_of_a_part(name))]
    kept.append(kept.pop(inputs + 1))
    rows = (row | {"message": row["message"] or None} for row in records_of(table))
    report.add_table("Points", [keyed(name, kind_of(name), name) for name in kept], rows)
    solved = (table["status"] == "solved").sum()
    report.checks.append(f"{solved} of {len(table)} points solved, each as a single solve would be.")
    report.warnings += table.attrs["warnings"]
    report.add_picture("sweep", partial(draw_sweep, result=shown), table)
