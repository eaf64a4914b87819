"""Which rows of a stream table are utilities, where no kind or label says so."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...targeting._prices import parse_price
from .._remarks import Remarks, listed
from ..words._headings import ENDS, FLOWS, SIZES
from ..words._labels import Label, kind_of
from ..words._utility_names import utility_named
from ._records import RANGE, Record

_ONE_LEVEL = 1.0001  # K: tables give a condensing utility a glide of up to a degree
_BALANCED = 0.005  # of the hot rows' duty
_CHOOSE = "In a column headed Type, write 'hot utility' or 'cold utility' for the one, and 'process' for the other"


def _ends(record: Record) -> list[float]:
    return [record.values[key] for key in ENDS if key in record.values]


def _has_no_load(record: Record) -> bool:
    sizes = ("cp", "duty", *FLOWS)
    return not any(record.values.get(key) or key in record.faults for key in sizes)


def _is_said_to_be_process(record: Record) -> bool:
    return record.label.is_utility is False and bool({"kind", "is_utility"} & record.columns.keys())


def mark_if_utility(record: Record, previous: Record | None, remarks: Remarks) -> None:
    """By what the row itself shows: a name such as HU, a price, or a utility's name with no load."""
    if record.label.is_utility or _is_said_to_be_process(record):
        return
    name, named = record.values.get("name", ""), utility_named(record.values.get("name", ""))
    if re.search(r"(?i)^[hc]u|util", name) and (own := kind_of(name)) and own.is_utility:
        record.label = Label(own.side, True)
    elif "price" in record.values and parse_price(record.values["price"]).amount:
        record.label = Label(record.label.side, True)
        remarks.note("A row with a price of energy is a utility.")
    elif named and _ends(record) and _has_no_load(record) and record.label.side in (None, named.side):
        record.label = Label(named.side, True)
        remarks.warn("These rows have the name of a utility and no load, and are read as utilities", record.place)
    elif previous and previous.label.is_utility and "kind" in previous.columns and "kind" not in record.columns:
        remarks.warn("These rows have no kind and follow a utility, but are read as streams", record.place)


def is_a_level(record: Record) -> bool:
    """Whether it has one temperature and no load, so that the streams decide what it is."""
    ends = _ends(record)
    is_open = not (record.label.is_utility or _is_said_to_be_process(record))
    return is_open and bool(ends) and max(ends) - min(ends) <= _ONE_LEVEL and _has_no_load(record)


def settle_utilities(records: Sequence[Record], remarks: Remarks) -> list[Record]:
    """Decide the rows that only the others explain. Returns those that are still to be read."""
    levels = [record for record in records if is_a_level(record)]
    aside = set(map(id, levels))
    process = [record for record in records if not record.label.is_utility and id(record) not in aside]
    temperatures = [t for record in process for t in _ends(record)]
    idle = {id(record) for record in levels if not _is_a_utility(record, temperatures, remarks)}
    for record in (record for record in records if record.label.is_utility):
        _give_a_side(record, process)
    _judge_suspects(process, {record.side for record in records if record.label.is_utility}, remarks)
    for record in (record for record in process if RANGE in record.columns and not record.label.is_utility):
        raise record.refusal("only a utility may have a range: give a stream's supply and target apart", RANGE)
    return [record for record in records if id(record) not in idle]


def _is_a_utility(record: Record, temperatures: Sequence[float], remarks: Remarks) -> bool:
    level = _ends(record)[0]
    side = (
        "hot" if level > max(temperatures, default=level) else "cold" if level < min(temperatures, default=0) else None
    )
    if side and record.label.side in (None, side):
        record.label = Label(side, True)
        remarks.warn("These rows have one temperature and no load, and are read as utilities", record.place)
        return True
    if not record.values.keys() & set(SIZES):
        raise record.refusal(
            f"it has one temperature and no load, so it may be a utility, or a stream that lacks its duty. {_CHOOSE}"
        )
    remarks.warn("These rows carry no heat, and are not read", record.place)
    return False


def _give_a_side(record: Record, process: Sequence[Record]) -> None:
    """People write a range from low to high, whichever way the utility runs."""
    is_range = RANGE in record.columns
    if not _ends(record):
        return
    if not record.label.side and (is_range or not record.direction):
        targets = [(row.side, row.values["t_target"]) for row in process if "t_target" in row.values]
        can_heat = all(max(_ends(record)) > t for side, t in targets if side == "cold")
        can_cool = all(min(_ends(record)) < t for side, t in targets if side == "hot")
        named = utility_named(record.values.get("name", ""))
        side = named.side if named else None if can_heat == can_cool else "hot" if can_heat else "cold"
        if side is None:
            raise record.refusal("this utility may heat or cool: write hot or cold in a column headed Type", "kind")
        record.label = Label(side, True)
    if is_range:
        record.values |= dict(zip(ENDS, sorted(_ends(record), reverse=record.label.side != "cold")))


def _duty_of(record: Record) -> float:
    ends = _ends(record) or [0.0]
    return abs(record.values.get("duty") or record.values.get("cp", 0.0) * (ends[0] - ends[-1]))


def _judge_suspects(process: Sequence[Record], listed_sides: set[str | None], remarks: Remarks) -> None:
    """A row with a load may still be a utility. An author who lists utilities of its kind apart means a stream."""
    open_rows = [row for row in process if not _is_said_to_be_process(row) and row.side not in listed_sides]
    priced = [row for row in process if "price" in row.faults and row.cell("price") not in (0, "0")]
    for record in (row for row in priced if len(priced) < len(process) and any(row is own for own in open_rows)):
        raise record.refusal(
            "with a price it may be a utility, but the price has no unit, so it may be a stream. "
            f"Add a unit such as USD/GJ. Or: {_CHOOSE}",
            "price",
        )
    named = [(row, own) for row in open_rows if (own := utility_named(row.values.get("name", "")))]
    named = [(row, own) for row, own in named if row.side in (None, own.side)]
    sides = {id(row): own.side for row, own in named}
    hot, cold = (sum(_duty_of(r) for r in process if sides.get(id(r), r.side) == side) for side in ("hot", "cold"))
    if named and len(process) > len(named) + 1 and abs(hot - cold) < _BALANCED * hot:
        for record, own in named:
            record.label = Label(own.side, True)
            remarks.warn(
                "These rows are named as utilities, close the balance, and are read as such",
                record.place,
            )
    elif sure := [row for row, own in named if own.is_seldom_a_stream]:
        others = f"; and likewise {listed([row.place for row in sure[1:]])}" * (len(sure) > 1)
        raise sure[0].refusal(
            f"it may be a utility, whose load is a result, or a process stream of that name{others}. {_CHOOSE}",
            "name",
        )
