"""Finding the header among rows of text, and parting tables that stand side by side under it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from ..._core._limits import MOST_HEADINGS
from .._settings import ColumnsByHand
from ..sheets._grids import Row
from ..words._headings import ENDS, FRACTIONS, NAMES, NUMERIC, SIZES, Heading, fits, heading_of

_WINDOW, _MOST_HEADER_ROWS = 6, 4
Headings = dict[int, Heading]  # by the index of the column


@dataclass(frozen=True)
class Header:
    rows: tuple[Row, ...]
    headings: Headings


def _score(heading: Heading) -> int:
    """How well a heading is understood. A name's heading with more text scores less: that may be a stream's name."""
    if not heading.keys or heading.fault:
        return 0
    if heading.keys[0] not in NUMERIC:
        return 1 if heading.unit else 2
    if heading.unit and not fits(heading.keys[0], heading.unit):
        return 0
    return 2 + bool(heading.unit) + (not heading.is_vague)


def headings_of(rows: Sequence[Row], by_hand: ColumnsByHand, width: int = 0) -> Headings:
    """The heading of each column, from these rows. An upper cell may be merged over empty ones to its right."""
    headings: Headings = {}
    spanning: list[str | None] = [None] * len(rows)
    for index in range(max([width, *(len(cells) for _, cells in rows)])):
        texts = [None if index >= len(cells) or cells[index] is None else str(cells[index]) for _, cells in rows]
        parts = tuple(filter(None, texts))
        last = max((i for i, text in enumerate(texts) if text), default=0)
        spanning = [text or (above if i < last else None) for i, (text, above) in enumerate(zip(texts, spanning))]
        guess, merged = heading_of(*parts), heading_of(*filter(None, spanning))
        if merged.keys and (not guess.keys or guess.is_vague or set(merged.keys) <= set(guess.keys)):
            guess = merged
        # With no header, a column that the user did not name is a spare one.
        if (heading := by_hand.heading(index, parts, guess)).text or heading.keys or not rows:
            headings[index] = heading
    return headings


def best_header(rows: Sequence[Row], by_hand: ColumnsByHand, width: int) -> Header:
    """The header, as those of the last few rows that together are best understood.

    `width` is that of the rows of numbers below.
    """
    numbers = {number for number, _ in rows[-_WINDOW:]}
    rows = [row for row in rows[-_WINDOW:] if len(row[1]) <= MOST_HEADINGS]
    rows = [row for row in rows if len(row[1]) - row[1].count(None) > 1 or {row[0] - 1, row[0] + 1} & numbers]
    width = min(width, MOST_HEADINGS) * by_hand.by_place
    sizes = range(min(len(rows), _MOST_HEADER_ROWS), 0, -1) if rows else (0,)
    choices = (chosen[::-1] for size in sizes for chosen in combinations(rows[::-1], size))
    headers = [Header(chosen, headings_of(chosen, by_hand, width)) for chosen in choices]

    return max(headers, key=lambda header: sum(map(_score, header.headings.values())))


def _measures(heading: Heading, keys: Sequence[str]) -> bool:
    """Whether the column holds one of these keys, by its name or else by its unit."""
    if heading.keys and not heading.is_by_hand:
        return heading.may_be(*keys)
    return heading.may_be(*keys) or any(fits(key, heading.unit or "") for key in keys)


def looks_like_streams(headings: Headings) -> bool:
    listed = list(headings.values())
    ends = [heading for heading in listed if heading.may_be(*ENDS, *FRACTIONS)]
    temperatures = sum(_measures(heading, ENDS) for heading in listed)
    has_size = any(_measures(heading, SIZES) for heading in listed)
    return (
        (bool(ends) and len({heading.keys for heading in listed if heading.keys}) >= 3)
        or (has_size and (temperatures >= 2 or any(not heading.is_vague for heading in ends)))
        or (temperatures >= 2 and any(not heading.is_vague for heading in ends))
        or (bool(ends) and any(heading.may_be("utility_name") for heading in listed))
    )


def _is_whole(headings: Headings) -> bool:
    """Whether these columns are enough for a table of streams or of utilities."""
    listed = list(headings.values())
    temperatures = sum(_measures(heading, ENDS) and not heading.is_shifted for heading in listed)
    if any(heading.may_be("utility_name", "price") for heading in listed) and temperatures:
        return temperatures > 1 or not any(heading.may_be(*SIZES) for heading in listed)
    return temperatures >= 2 and any(_measures(heading, SIZES) for heading in listed)


def side_of(headings: Headings) -> str | None:
    sides = {heading.side for heading in headings.values() if heading.side and heading.may_be(*NAMES, *ENDS)}
    return sides.pop() if len(sides) == 1 else None


def _holds_other_streams(left: Headings, right: Headings, has_gap: bool) -> bool:
    """Whether the right part has other streams, and not the left's in other units or another season."""
    sides = side_of(left), side_of(right)
    if any(heading.may_be(*NAMES) for heading in right.values()) or (sides[1] and sides[0] != sides[1]):
        return True
    if any(heading.may_be(*NAMES) for heading in left.values()):
        return has_gap and next(iter(right.values())).unit is None and not next(iter(right.values())).keys
    return {heading.unit for heading in left.values()} == {heading.unit for heading in right.values()}


def side_by_side(headings: Headings) -> Iterator[Headings]:
    """The headings of each table under one header."""
    places, cuts = list(headings), []
    for at, index in enumerate(places[1:], 1) if sum(_measures(h, ENDS) for h in headings.values()) > 2 else ():
        left, right = ({i: headings[i] for i in part} for part in (places[:at], places[at:]))
        has_gap, first = index - 1 not in headings, headings[index]
        marks = [has_gap, first.keys == headings[places[0]].keys, first.may_be(*NAMES, "kind", "zone")]
        if any(marks) and _is_whole(left) and _is_whole(right) and _holds_other_streams(left, right, has_gap):
            cuts.append((marks.index(True), at, left, right))
    if cuts:
        for part in min(cuts, key=lambda cut: cut[:2])[2:]:
            yield from side_by_side(part)
        return
    sides = [{i: heading for i, heading in headings.items() if heading.side == side} for side in ("hot", "cold")]
    if all(map(_is_whole, sides)):  # their columns alternate
        yield from (sides[0] | {i: heading for i, heading in headings.items() if not heading.side}, sides[1])
    else:
        yield headings
