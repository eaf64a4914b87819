"""Which rows of a stream table are utilities, where no kind or label says so."""

import re
from collections.abc import Iterable, Mapping, Sequence

from ...integration._prices import parse_price
from .._remarks import Remarks, listed
from ..sheets._numbers import is_number
from ..words._headings import ENDS, FLOWS, SIZES
from ..words._labels import Label, kind_of
from ..words._utility_names import utility_named
from ._records import RANGE, Record

_SIDES = ("hot", "cold")
_ONE_LEVEL = 1.0001  # K: tables give a condensing utility a glide of up to a degree
_BALANCED = 0.005  # of the hot rows' duty
_CHOOSE = "In a column headed Type, write 'hot utility' or 'cold utility' for the one, and 'process' for the other"


def _ends(record: Record) -> list[float]:
    return [record.values[key] for key in ENDS if key in record.values]


def _extremes(temperatures: Iterable[float]) -> list[float]:
    """The lowest and the highest, if there is any."""
    rising = sorted(temperatures)
    return rising[:1] + rising[-1:]


def _has_no_load(record: Record) -> bool:
    sizes = ("cp", "duty", *FLOWS)
    return not any(record.values.get(key) or key in record.faults for key in sizes)


def _is_said_to_be_process(record: Record) -> bool:
    """Whether a cell in its own row says so. A label such as "Streams" stands above utilities too."""
    if record.label.is_utility is not False:
        return False
    kind = kind_of(str(record.cell("kind"))) if "kind" in record.columns else None
    return "is_utility" in record.columns or bool(kind and kind.is_utility is False)


def mark_if_utility(record: Record, previous: Record | None, remarks: Remarks) -> None:
    """Mark a utility by what its row shows: a name such as HU, a price, or a utility's name with no load."""
    if record.label.is_utility or _is_said_to_be_process(record):
        return
    name = record.values.get("name", "")
    named = utility_named(name) if _has_no_load(record) else None
    if re.search(r"(?i)^[hc]u|util", name) and (said := kind_of(name)) and said.is_utility:
        record.label = Label(said.side, True)
    elif "price" in record.values and parse_price(record.values["price"]).amount:
        record.label = Label(record.label.side, True)
        remarks.note("A row with a price of energy is a utility.")
    elif named and _ends(record) and record.label.side in (None, named.side):
        record.label = Label(named.side, True)
        remarks.warn("These rows have the name of a utility and no load, and are read as utilities", record.place)
    elif previous and previous.label.is_utility and "kind" in previous.columns and "kind" not in record.columns:
        remarks.warn("These rows have no kind and follow a utility, but are read as streams", record.place)


def is_a_level(record: Record) -> bool:
    """Whether it has one temperature and no load. The other streams then decide whether it is a utility."""
    ends = _ends(record)
    is_open = not (record.label.is_utility or _is_said_to_be_process(record))
    return is_open and bool(ends) and max(ends) - min(ends) <= _ONE_LEVEL and _has_no_load(record)


def identify_utilities(records: Sequence[Record], remarks: Remarks) -> list[Record]:
    """Mark the utilities that show only beside the other rows. Returns the rows that are still to be read."""
    levels = [record for record in records if is_a_level(record)]
    aside = set(map(id, levels))
    process = [record for record in records if not record.label.is_utility and id(record) not in aside]
    temperatures = _extremes(t for record in process for t in _ends(record))
    targets = {side: _extremes(_ends(row)[-1] for row in process if row.side == side and _ends(row)) for side in _SIDES}
    idle = {id(record) for record in levels if not _is_a_utility(record, temperatures, remarks)}
    for record in (record for record in records if record.label.is_utility):
        _give_a_side(record, targets)
    # An author who lists the utilities of a kind apart means the other rows of that kind as streams.
    listed_sides = {record.side for record in records if record.label.is_utility}
    open_rows = [row for row in process if not _is_said_to_be_process(row) and row.side not in listed_sides]
    _refuse_bare_prices(open_rows, process)
    _judge_rows_with_loads(open_rows, process, remarks)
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


def _give_a_side(record: Record, targets: Mapping[str, Sequence[float]]) -> None:
    """Decide whether a utility heats or cools. People write a range from low to high, whichever way it runs."""
    is_range = RANGE in record.columns
    if not _ends(record):
        return
    if not record.label.side and (is_range or not record.direction):
        can_heat = all(max(_ends(record)) > t for t in targets["cold"])
        can_cool = all(min(_ends(record)) < t for t in targets["hot"])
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


def _refuse_bare_prices(open_rows: Sequence[Record], process: Sequence[Record]) -> None:
    """Refuse a row with a price that has no unit, where others have no price: it may be a utility."""

    def has_one(row: Record) -> bool:
        return "price" in row.faults and is_number(row.cell("price")) and row.cell("price") not in (0, "0")

    for record in filter(has_one, () if all(map(has_one, process)) else open_rows):
        cause = f"with a price it may be a utility, but it may be a stream, since {record.faults['price']}"
        raise record.refusal(f"{cause}. {_CHOOSE}", "price")


def _judge_rows_with_loads(open_rows: Sequence[Record], process: Sequence[Record], remarks: Remarks) -> None:
    """Find utilities that are listed with their present loads.

    Process streams hardly ever balance by themselves, and a table that includes its utilities always does.
    """
    named = [(row, utility) for row in open_rows if (utility := utility_named(row.values.get("name", "")))]
    named = [(row, utility) for row, utility in named if row.side in (None, utility.side)]
    sides = {id(row): utility.side for row, utility in named}
    hot, cold = (sum(_duty_of(r) for r in process if sides.get(id(r), r.side) == side) for side in _SIDES)
    is_balanced = len(process) > len(named) + 1 and abs(hot - cold) < _BALANCED * hot
    if named and is_balanced:
        for record, utility in named:
            record.label = Label(utility.side, True)
            remarks.warn("These rows are named as utilities, close the balance, and are read as such", record.place)
        rest, found = [row for row in process if id(row) not in sides], set(sides.values())
        for row in (row for row in _outermost(rest) if row.side not in found and not _is_said_to_be_process(row)):
            raise row.refusal(
                f"it lies beyond all streams, and closes the balance with {named[0][0].place}, so it may be a utility "
                f"too, or a process stream. {_CHOOSE}"
            )
    elif sure := [row for row, utility in named if utility.is_seldom_a_stream]:
        others = f"; and likewise {listed([row.place for row in sure[1:]])}" * (len(sure) > 1)
        cause = f"it may be a utility, whose load is a result, or a process stream of that name{others}"
        raise sure[0].refusal(f"{cause}. {_CHOOSE}", "name")
    elif is_balanced and len(open_rows) == len(process) > 3 and len(outer := _outermost(process)) == 2:
        raise outer[0].refusal(
            f"it and {outer[1].place} lie beyond all other rows and close the balance, so they may be the utilities, "
            f"or process streams that leave no need for any. {_CHOOSE}"
        )


def _outermost(process: Sequence[Record]) -> list[Record]:
    """Any hot row that lies wholly above all others, and any cold row wholly below."""
    distinct = {tuple(_ends(row)): row for row in reversed(process)}  # a row may recur in each period
    if () in distinct or len(distinct) < 2:
        return []
    rising = [distinct[ends] for ends in sorted(distinct, key=min)]
    is_above = rising[-1].side == "hot" and all(max(_ends(row)) < min(_ends(rising[-1])) for row in rising[:-1])
    is_below = rising[0].side == "cold" and max(_ends(rising[0])) <= min(_ends(rising[1]))
    return [rising[-1]] * is_above + [rising[0]] * is_below
