"""When the rows of a table run: in which period, or between which times of a batch."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from ..._core import _units as u
from ..._core._limits import MOST_PERIODS
from ...errors import InvalidInput
from .._remarks import Remarks, listed
from ..words._headings import TIMES
from ..words._labels import SEASONS, kind_of
from ._records import Record

_HOUR, _DAY, _LEAP_YEAR = 3600.0, 24.0, 8784.0  # s; h; h
_MONTH = 744.0  # h: periods that add up to more are taken to make up the year
_CLOCK = re.compile(r"(?:the date )?(\d{1,2}):(\d\d)(?::(\d\d))?")
_SURELY_PERIODS = re.compile(rf"(?i)per[ií]od|s[cz]enario|season|saison|период|{SEASONS}")
_EVERY = re.compile(r"(?i)all|both|always|any|every|common|all year|year[- ]round|alle|todos|tous|все")


@dataclass
class TimeSlot:
    """A period of a table, with a copy of each row that runs in it. `length` is in proportion to its share."""

    name: str
    records: list[Record] = field(default_factory=list)
    length: float | None = None


@dataclass
class Schedule:
    """`slots` is empty if all streams run together. `hours` are those of a year, if the table tells them."""

    slots: list[TimeSlot]
    hours: float | None = None


def hours_in(number: float, unit: str) -> float:
    """A time in a unit such as "min" or "d/yr". Raises ValueError."""
    each = re.split(r"\s*/\s*|\s+per\s+", unit or "h")[0]
    return number * u.unit(each, u.TIME).scale / _HOUR


def length_in(key: str, number: float, unit: str) -> float:
    """A share as a fraction, and a time in hours. Raises ValueError."""
    return number / (100 if unit == "%" else 1) if key == "share" else hours_in(number, unit)


def hours_a_year(number: float, unit: str) -> float:
    """The hours of a line such as "Operating hours, 8400". Raises ValueError."""
    per = unit.partition("/")[2]
    if (per and u.unit(per, u.TIME).scale < _MONTH * _HOUR) or not _DAY < hours_in(number, unit) <= _LEAP_YEAR:
        raise ValueError("give the time that the plant runs in a year, like 8400 h")
    return hours_in(number, unit)


def _time(record: Record, key: str) -> float | None:
    """A row's time in hours, or its share as a fraction."""
    if (cell := record.values.get(key)) is None:
        return None
    if clock := _CLOCK.fullmatch(str(cell)):
        return sum(int(part) / 60**place for place, part in enumerate(clock.groups("0")))
    try:
        number, cell_unit = record.reader.numbers.read(cell)
        unit = cell_unit or (record.columns[key].heading.unit if key in record.columns else None) or ""
        if number < 0:
            raise ValueError("it cannot be negative")
        return length_in(key, number, unit)
    except ValueError as error:
        raise record.refusal(str(error), key) from None


def hours_of_row(record: Record) -> float | None:
    """The hours a year that this row runs, if it gives them beside an amount for a year."""
    hours = _time(record, "hours") if record.yearly else None
    return hours if hours and _MONTH < hours <= _LEAP_YEAR else None


def _span(record: Record) -> tuple[float, float] | None:
    start, end, length = (_time(record, key) for key in ("start_time", "end_time", "hours"))
    if start is None and end is None:
        return None
    if start is None or (end is None and length is None):
        raise record.refusal(
            "it needs both a start time and an end time", "end_time" if start is None else "start_time"
        )
    end = start + (length or 0.0) if end is None else end
    if end < start and not _CLOCK.fullmatch(str(record.values["start_time"])):
        raise record.refusal("it ends before it starts: split it in two where the cycle begins again", "end_time")
    return start, end


def _length(record: Record) -> float | None:
    if span := _span(record):
        return span[1] - span[0] + _DAY * (span[1] < span[0])
    return _time(record, "hours")


def _copy(record: Record) -> Record:
    return replace(record, values=dict(record.values), faults=dict(record.faults))


def schedule_of(records: Sequence[Record], remarks: Remarks) -> Schedule:
    """The periods of a table: from a column of periods, from batch times, or none."""
    process = [record for record in records if not record.label.is_utility]
    names = {record.values["period"] for record in process if "period" in record.values}
    if len({name.casefold() for name in names if not _EVERY.fullmatch(name)}) > 1:
        schedule = _by_period(records, remarks)
    elif len({_span(record) for record in process}) > 1:
        schedule = Schedule(_by_time(records, remarks))
    else:
        _refuse_part_time(process, names)
        _refuse_repeated_list(process)
        for record in process:
            record.leave_out("share", "the table has no periods")
        return Schedule([], _common_hours(process))
    for record in records:
        for key, unit in record.yearly.items():
            cause = f"{unit!r} may be the amount of this period, or its rate as if all year: give it by the hour"
            raise record.refusal(cause, key)
    if len(schedule.slots) > MOST_PERIODS:
        raise InvalidInput(f"it has {len(schedule.slots)} periods, and the limit is {MOST_PERIODS}: merge some")
    return schedule


def _is_left_empty(process: Sequence[Record], key: str) -> bool:
    """Whether only some streams have an entry in that column. One in the first row alone is a merged cell."""
    given = [key in row.values for row in process if row.reader.columns.of(key)]
    return any(given[1:]) and not all(given)


def _refuse_part_time(process: Sequence[Record], names: set[str]) -> None:
    """Refuse one period beside "all year" or beside empty cells: the rest of the year is then unknown."""
    kinds = {bool(_EVERY.fullmatch(name)) for name in names} | ({True} if _is_left_empty(process, "period") else set())
    if len(kinds) > 1:
        odd = next(row for row in process if not _EVERY.fullmatch(row.values.get("period", "all")))
        raise odd.refusal(
            "some streams run only then and others always, so the rest of the year is not known: "
            "list the streams of each period, or pass --column ignore=HEADING to run them all together",
            "period",
        )


def _common_hours(process: Sequence[Record]) -> float | None:
    timed = {hours: record for record in process if (hours := _time(record, "hours")) is not None}
    if len(timed) > 1 or _is_left_empty(process, "hours"):
        raise [*timed.values()][-1].refusal(
            "the streams run for different times, so they may run together or one after another: add a column Period, "
            "or Start time and End time; or pass --column ignore=HEADING to run them all together",
            "hours",
        )
    return next((hours for hours in timed if _MONTH < hours <= _LEAP_YEAR), None)


def _refuse_repeated_list(process: Sequence[Record]) -> None:
    marks = [(record.values.get("name"), record.values.get("zone")) for record in process]
    size = len(set(marks))
    is_named = all(name and not kind_of(name) for name, _ in marks[:size])
    sheets = {record.reader.table.grid.name for record in process}
    if is_named and 1 < size < len(marks) and marks == marks[:size] * (len(marks) // size) and len(sheets) == 1:
        first, again = process[0], process[size]
        if first.side == again.side and first.values.get("t_target") != again.values.get("t_supply"):
            raise again.refusal(
                "the list of streams starts again here, so these may be the same streams in another period, or more "
                "streams that run beside them. Name the column that tells them apart, with --column period=HEADING "
                "for the one and --column zone=HEADING for the other"
            )


def _period_names(records: Sequence[Record]) -> list[str | None]:
    """The period of each row; None if it runs in every period."""
    given = [record.values.get("period") for record in records]
    of_streams = [name for name, record in zip(given, records) if not record.label.is_utility]
    named = [name for name in of_streams if name]
    # A cell that is merged over the rows of its period leaves the others empty.
    is_merged = bool(of_streams[0]) and len(named) == len(set(named)) and of_streams[1:2] == [None]
    names: list[str | None] = []
    last = None
    for name, record in zip(given, records):
        last = name or (last if is_merged else None)
        its_period = name if record.label.is_utility else last
        names.append(None if its_period is None or _EVERY.fullmatch(its_period) else its_period)
    return names


def _by_period(records: Sequence[Record], remarks: Remarks) -> Schedule:
    names = _period_names(records)
    spelled = {name.casefold(): name for name in reversed(names) if name}
    rows_by_period: dict[str, list[Record]] = {spelled[name.casefold()]: [] for name in names if name}
    if len(rows_by_period) > MOST_PERIODS:
        raise InvalidInput(f"it has {len(rows_by_period)} periods, and the limit is {MOST_PERIODS}: merge some")
    slots = {name: TimeSlot(name) for name in rows_by_period}
    for name, record in zip(names, records):
        for period in [spelled[name.casefold()]] if name else slots:
            slots[period].records.append(_copy(record))
            rows_by_period[period] += [record] * bool(name)
    rows = [row for of_period in rows_by_period.values() for row in of_period if not row.label.is_utility]
    _refuse_mere_labels(rows, len(slots))
    has_shares = any("share" in row.values for row in rows)
    for name, slot in slots.items():
        slot.length = _length_of_period(name, rows_by_period[name], has_shares)
    lengths = [slot.length for slot in slots.values() if slot.length is not None]
    if not lengths:
        remarks.warn("The periods have no hours, so each counts for an equal share of the year: add a column Hours.")
    elif len(lengths) < len(slots) or not sum(lengths):
        lacking = next(name for name, slot in slots.items() if not slot.length)
        raise rows_by_period[lacking][0].refusal(
            f"the period {lacking!r} needs its hours or its share, as the others have"
        )
    elif not has_shares and sum(lengths) > _LEAP_YEAR:
        raise InvalidInput(f"the hours of the periods add up to {sum(lengths):g}, which is more than a year")
    remarks.note(f"The table has the periods {listed(list(slots))}. Loads are means over the year.")
    return Schedule(list(slots.values()), sum(lengths) if not has_shares and sum(lengths) > _MONTH else None)


def _refuse_mere_labels(rows: Sequence[Record], periods: int) -> None:
    """Refuse periods in which no stream recurs and no time is given. They may only be labels."""
    if len({row.values.get("name", id(row)) for row in rows}) < len(rows):
        return
    title = rows[0].columns["period"].title if "period" in rows[0].columns else rows[0].values["period"]
    is_timed = any(row.values.keys() & {"share", *TIMES} for row in rows)
    if not is_timed and (len(rows) == periods or not _SURELY_PERIODS.search(title)):
        raise rows[0].refusal(
            "no stream recurs, so this may be a period in which only some streams run, or only a label: add a column "
            "Hours for the one, or pass --column zone=HEADING for the other",
            "period",
        )


def _length_of_period(name: str, rows: Sequence[Record], is_share: bool) -> float | None:
    found = {length: row for row in rows if (length := _time(row, "share") if is_share else _length(row)) is not None}
    spans = {span: row for row in rows if (span := _span(row))}
    for first, other, *_ in (list(times.values()) for times in (found, spans) if len(times) > 1):
        raise other.refusal(f"its time differs from that of {first.place}, in the same period {name!r}: give one")
    return next(iter(found), None)


def _by_time(records: Sequence[Record], remarks: Remarks) -> list[TimeSlot]:
    """The periods of a batch, by the time-slice model: heat passes only between streams that run together."""
    spans = [None if record.label.is_utility else _span(record) for record in records]
    wraps = any(end < start for start, end in filter(None, spans))
    edges = sorted({time for span in spans if span for time in span} | ({0.0, _DAY} if wraps else set()))
    if len(edges) > 2 * MOST_PERIODS + 1:
        raise InvalidInput(f"its streams start and end at {len(edges)} times, and the limit is {MOST_PERIODS} periods")
    timeless = (row for row, span in zip(records, spans) if not (span and span[0] != span[1]))
    for record in (row for row in timeless if not row.label.is_utility):
        raise record.refusal("it has no time in which it runs, and the others have: give its start and its end")
    slots = []
    for start, end in pairwise(edges):
        middle = (start + end) / 2
        runs = [span is None or ((span[0] < middle) == (middle < span[1])) == (span[0] < span[1]) for span in spans]
        rows = [_copy(record) for record, is_on in zip(records, runs) if is_on]
        if not all(record.label.is_utility for record in rows):
            slots.append(TimeSlot(f"{start:g} to {end:g} h", rows, end - start))
    remarks.note(
        "Each stretch between two start or end times is a period, and no heat is stored from one to the next. "
        "Loads are means over the time in which any stream runs."
    )
    return slots
