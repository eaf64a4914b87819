"""The streams and utilities of each period of a table, as one case with `periods`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...integration._case import as_segments
from ...integration._periods import StreamChange, UtilityChange
from ...integration._streams import HeatStream, Utility
from ._times import TimeSlot

Pair = tuple[str, str]


@dataclass
class PeriodRows:
    """What the rows of one period give."""

    streams: list[HeatStream]
    utilities: list[Utility]
    rules: dict[str, list[Pair]]

    def as_keys(self) -> dict[str, object]:
        return {"streams": self.streams, "utilities": self.utilities, **self.rules}


def _difference(first: HeatStream, later: HeatStream) -> Mapping[str, object]:
    if first.segments and not later.composition:
        return as_segments(later)
    return later.model_dump(include=set(StreamChange.model_fields), exclude_none=True)


def with_periods(slots: Sequence[TimeSlot], lists: Sequence[PeriodRows]) -> dict[str, object]:
    """The keys of the case. Each stream is stated as in its first period, and other periods state the changes."""
    streams: dict[str, HeatStream] = {}
    utilities: dict[str, Utility] = {}
    rules: dict[str, list[Pair]] = {}
    for period_rows in lists:
        for stream in period_rows.streams:
            first = streams.setdefault(stream.name, stream)
            if stream.t_supply == stream.t_target and not first.kind:  # an isothermal period needs it
                streams[stream.name] = first.replace(kind=stream.kind)
        utilities |= {utility.name: utility for utility in period_rows.utilities if utility.name not in utilities}
        rules |= {key: list(dict.fromkeys([*rules.get(key, ()), *pairs])) for key, pairs in period_rows.rules.items()}
    lengths, periods = [1.0 if slot.length is None else slot.length for slot in slots], []
    for slot, length, period_rows in zip(slots, lengths, lists):
        changes: dict[str, object] = {name: {"absent": True} for name in streams}
        changes |= {
            s.name: {} if s == streams[s.name] else _difference(streams[s.name], s) for s in period_rows.streams
        }
        # A period that lists utilities of a kind has only those.
        kinds = {utility.kind for utility in period_rows.utilities}
        levels: dict[str, object] = {name: {"max_load": 0.0} for name, u in utilities.items() if u.kind in kinds}
        for utility in period_rows.utilities:
            keys = utility.model_dump(include=set(UtilityChange.model_fields), exclude_none=True)
            levels[utility.name] = {} if utility == utilities[utility.name] else keys
        differing = {"streams": changes, "utilities": levels}
        period = {key: {name: keys for name, keys in group.items() if keys} for key, group in differing.items()}
        periods.append({"name": slot.name, "share": length / sum(lengths), **period})
    return PeriodRows(list(streams.values()), list(utilities.values()), rules).as_keys() | {"periods": periods}
