"""Names for the rows of a table. Rows of one name are the segments of a stream, or streams that must be told apart."""

from collections.abc import Sequence
from itertools import pairwise

from .._remarks import Remarks
from ._records import Record

_MEETS = 1e-6  # K


def _follows(first: Record, second: Record) -> bool:
    a, b = first.values, second.values
    meets = abs(a.get("t_target", -1.0) - b.get("t_supply", 1e9)) < _MEETS
    is_whole = first.label.is_utility or second.label.is_utility or "composition" in a or "composition" in b
    return meets and not is_whole and a.get("dt_contribution") == b.get("dt_contribution")


def _is_one_stream(rows: Sequence[Record]) -> bool:
    sides = {side for row in rows for side in (row.direction, row.label.side, row.values.get("kind"))} - {None}
    return len(sides) == 1 and all(_follows(*pair) for pair in pairwise(rows))


def streams_of(records: Sequence[Record], may_join: bool, remarks: Remarks) -> list[list[Record]]:
    """Group the rows by stream, and give each stream a name that no other has. Its first row holds the name."""
    groups: dict[tuple[object, ...], list[Record]] = {}
    key: tuple[object, ...] = ()
    for number, record in enumerate(records, 1):
        values, last = record.values, groups.get(key)
        if "name" not in values and "tag" in values and not record.reader.columns.of("name"):
            values["name"] = values.pop("tag")
        if "name" in values:
            key = values["name"], values.get("zone")
        elif not (may_join and last and "name" in last[0].columns and _is_one_stream([last[-1], record])):
            # A name's cell may be merged over the segments below it.
            values["name"] = values.get("tag") or f"{'U' if record.label.is_utility else 'S'}{number}"
            key = values["name"], values.get("zone")
        values.setdefault("name", key[0])
        groups.setdefault(key, []).append(record)
    by_name: dict[str, list[list[Record]]] = {}
    for rows in groups.values():
        is_joined = len(rows) == 1 or (may_join and _is_one_stream(rows))
        if is_joined and len(rows) > 1:
            remarks.note("Rows of one name that follow on in temperature are the segments of one stream.")
        by_name.setdefault(rows[0].values["name"], []).extend([rows] if is_joined else [[row] for row in rows])
    taken = set(by_name)
    for name, streams in by_name.items():
        if len(streams) > 1:
            _tell_apart(name, [rows[0] for rows in streams], taken, remarks)
    order = {id(record): number for number, record in enumerate(records)}
    return sorted((rows for streams in by_name.values() for rows in streams), key=lambda rows: order[id(rows[0])])


def _tell_apart(name: str, rows: Sequence[Record], taken: set[str], remarks: Remarks) -> None:
    zones, tags = ([row.values.get(key) for row in rows] for key in ("zone", "tag"))
    sides = [row.side for row in rows]
    for marks in (zip(zones), zip(tags), zip(sides), zip(zones, tags), zip(sides, tags), zip(zones, sides, tags)):
        parts = list(marks)
        names = [f"{name} ({' '.join(filter(None, part))})" for part in parts]
        if all(part[-1] for part in parts) and len(set(names) - taken) == len(rows):
            remarks.note("Streams of one name are told apart by their zone, their number or their kind.")
            break
    else:
        names, count = [name], 1
        while len(names) < len(rows):
            count += 1
            names += [f"{name} ({count})"] * (f"{name} ({count})" not in taken)
        for row in rows:
            remarks.warn("These rows share a name, and are read as separate streams; remove any repeat", row.place)
    taken.update(names)
    for row, distinct in zip(rows, names):
        row.values["name"] = distinct
