"""The reports of sensitivities and sweeps."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..studies._paths import kind_of
from ._sheet import Column, Sheet

if TYPE_CHECKING:
    import pandas as pd


def records_of(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def describe_sensitivity(sheet: Sheet, table: pd.DataFrame, shown: str | None) -> None:
    rows = []
    for (result, wrt), row in zip(table.index, records_of(table)):
        over, under = sheet.unit(kind_of(result)), sheet.unit(kind_of(wrt))
        slopes = [
            None if row[key] is None else row[key] * under.scale / over.scale for key in ("derivative", "left", "right")
        ]
        unit = f"{over.label or 1} per {under.label}" if under.label else over.label
        rows.append([result, wrt, slopes[0], *((None, None) if row["exists"] else slopes[1:]), unit, row["elasticity"]])
    names = ("Result", "With respect to", "Derivative", "From the left", "From the right", "Unit", "Elasticity")
    sheet.add_table("Derivatives", [(name, None) for name in names], rows)
    sheet.notes += table.attrs["notes"]
    sheet.warnings += table.attrs["warnings"]
    sheet.checks.append("Derivatives come from the KKT system at the solution, and are taken from both sides.")
    sheet.add_picture("plot_tornado", table, shown, size=(7.5, 1.6 + 0.35 * len(table.loc[table.index[0][0]])))


def describe_sweep(sheet: Sheet, table: pd.DataFrame, shown: str | None, brief: bool) -> None:
    """`brief` leaves out each stream's own results, which make a row too long for a terminal."""
    inputs = list(table.columns).index("status")
    kept = [name for i, name in enumerate(table.columns) if not (brief and i > inputs and "streams." in name)]
    kept.append(kept.pop(inputs + 1))
    columns: list[Column] = [(name, kind_of(name)) for name in kept]
    sheet.add_table(
        "Points", columns, [[None if row[name] == "" else row[name] for name in kept] for row in records_of(table)]
    )
    sheet.checks.append(
        f"{(table.status == 'solved').sum()} of {len(table)} points solved, each with the check of a single solve."
    )
    sheet.warnings += table.attrs["warnings"]
    sheet.add_picture("plot_sweep", table, shown)
