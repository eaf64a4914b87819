"""The table of the substances and the model that each stream was given."""

from __future__ import annotations

from ..tables._report import Report, keyed

_COLUMNS = [
    keyed("Stream", None, "stream"),
    keyed("Model", None, "model"),
    keyed("Substance", None, "name"),
    keyed("CAS", None, "cas"),
    keyed("Mole fraction", None, "mole_fraction"),
]


def describe_fluids(report: Report, fluids: object) -> None:
    """Add the table, from the `fluids` of a result's `to_dict`."""
    rows = []
    for fluid in fluids if isinstance(fluids, list) else ():
        first, *others = fluid["substances"] or [{}]
        rows += [first | {"stream": fluid["stream"], "model": fluid["model"]}, *others]
    if rows:
        report.add_table("Fluids", _COLUMNS, rows)
