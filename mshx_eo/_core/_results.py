"""The base of every result: plain data that pickles without its model, and shows as a table in a notebook."""

from html import escape
from typing import Any, Self

MOST_SHOWN_ROWS = 200


def _html(data: object) -> str:
    if isinstance(data, dict):
        shown = ((key, entry) for key, entry in data.items() if entry not in (None, (), [], {}))
        entries = "".join(f"<tr><th>{_html(k)}</th><td>{_html(entry)}</td></tr>" for k, entry in shown)
        return f"<table>{entries}</table>"
    if isinstance(data, list | tuple) and data and isinstance(data[0], dict):
        header = "".join(f"<th>{_html(key)}</th>" for key in data[0])
        rows = ("".join(f"<td>{_html(entry)}</td>" for entry in row.values()) for row in data[:MOST_SHOWN_ROWS])
        return f"<table><tr>{header}</tr>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"
    if isinstance(data, list | tuple):
        return "<br>".join(map(_html, data[:MOST_SHOWN_ROWS]))
    text = "" if data is None else f"{data:,.6g}" if isinstance(data, float) else str(data)
    return escape(text).replace("$", "<span>$</span>")  # a notebook reads a pair of dollars as mathematics


class Result:
    def __getstate__(self) -> dict[str, Any]:
        """Leave the Pyomo model out of a pickle."""
        return vars(self) | ({"model": None} if "model" in vars(self) else {})

    def __copy__(self) -> Self:
        copy = object.__new__(type(self))
        vars(copy).update(vars(self))
        return copy

    def to_dict(self) -> dict[str, Any]:
        """Its figures as plain data, in SI."""
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return f"<b>{type(self).__name__}</b> (SI){_html(self.to_dict())}"
