"""The composition of a row: in one cell, or in a column for each component."""

import re

from ...fluids.names._liquid_names import liquid_named
from ..sheets._numbers import is_number
from ..words._headings import HEATS
from ._columns import Column
from ._records import Record

_COMPONENT = re.compile(
    r"(?:([xyzw])[_ ]\(?)?(.+?)\)?\s*(?:[\[(]?\s*(mol|wt|mass|weight)e?[ -]?(?:%|frac\w*)\s*[\])]?)?", re.I
)


def read_composition(record: Record) -> list[Column]:
    """Put a row's composition into its values. Returns the columns of components that it used."""
    values = record.values
    used: list[Column] = []
    if not ("pressure" in values or "pressure" in record.faults) or {"cp", *HEATS} & values.keys():
        record.leave_out("composition", "a composition needs a pressure and a flow, and no CP or specific heat")
        return []
    if "composition" in values:
        fractions, bases = _in_one_cell(record, *values.pop("composition"))
    else:
        fractions, bases, used = _in_columns(record)
    if bases:
        total = sum(fractions.values())
        if len(bases) > 1 or not min(abs(total - 1), abs(total / 100 - 1)) <= 0.01:
            raise record.refusal(
                f"its fractions of {', '.join(fractions)} sum to {total:.5g}: they must all be by mole or all by mass, "
                "and sum to 1 or 100. Head a component's column like x_methane if it is missed"
            )
        values |= {"composition": fractions, "composition_basis": bases.pop()}
    return used


def _in_one_cell(record: Record, text: str, unit: str | None) -> tuple[dict[str, float], set[str]]:
    if liquid_named(text):  # the number in such a name is no fraction
        return {text.strip(): 1.0}, {"mole"}
    pairs = [
        re.fullmatch(r"(.+?)(?:\s*[:= ]\s*([\d.]+(?:e-?\d+)?)\s*%?)?", part.strip()) for part in re.split(r";|, ", text)
    ]
    try:
        fractions = {pair[1]: float(pair[2] or (1 if len(pairs) == 1 else "")) for pair in pairs if pair}
    except ValueError:
        raise record.refusal("write it like 'methane 0.9; ethane 0.1'", "composition") from None
    return fractions, {"mass" if re.match(r"(?i)w|mass", unit or "") else "mole"}


def _in_columns(record: Record) -> tuple[dict[str, float], set[str], list[Column]]:
    fractions, bases, used, cells = {}, set(), [], record.row[1]
    for column in record.reader.columns:
        cell = cells[column.index] if column.index < len(cells) and not column.heading.keys else None
        if not is_number(cell) or (found := _COMPONENT.fullmatch(column.title)) is None:
            continue
        from ...fluids.names._substances import is_listed_component

        marked, name = (found[3] or "").lower(), re.sub(r"\s*[\[(]?\s*%.*", "", found[2])
        if found[1] or marked or is_listed_component(name):
            try:
                number, cell_unit = record.reader.numbers.read(cell)
            except ValueError as error:
                raise record.refusal(f"column {column.title!r}: {error}") from None
            fractions[name] = number / 100 if cell_unit == "%" else number
            bases.add("mass" if (found[1] or "").lower() == "w" or marked.startswith(("w", "mass")) else "mole")
            used.append(column)
    return fractions, bases, used
