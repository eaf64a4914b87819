"""A network as topology, duties and split fractions, and nothing else; and its file."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Annotated

from pydantic import Field

from .._schema import Name, Number, Power, Schema

Count = Annotated[int, Field(strict=True, ge=0, le=10**6)]


class Place(Schema):
    """Where a unit sits on a stream, counted from its supply.

    The branches of a stage run in parallel and mix at its end. `fraction` is the branch's share of the flow;
    what the branches leave bypasses the stage. Units on one branch follow each other by `position`.
    """

    stage: Count
    branch: Count = 0
    position: Count = 0
    fraction: Annotated[Number, Field(gt=0, le=1)] = 1.0


class Unit(Schema):
    """A utility needs no place: it then runs from its supply to its target within the unit."""

    hot: Name
    cold: Name
    duty: Annotated[Power, Field(gt=0)]
    hot_place: Place | None = None
    cold_place: Place | None = None


class Network(Schema):
    units: tuple[Unit, ...] = Field(max_length=10_000)


Layout = list[list[list[tuple[int, Place]]]]  # stages, their branches, and the numbered units on each


def layouts(units: Iterable[tuple[tuple[str, Place | None], tuple[str, Place | None]]]) -> dict[str, Layout]:
    """By stream name, from each unit's two (stream, place) pairs."""
    found: dict[str, dict[int, dict[int, list[tuple[int, Place]]]]] = defaultdict(
        lambda: defaultdict(lambda: defaultdict(list))
    )
    for number, sides in enumerate(units):
        for name, place in sides:
            if place:
                found[name][place.stage][place.branch].append((number, place))
    return {
        name: [
            [sorted(stages[k][b], key=lambda entry: entry[1].position) for b in sorted(stages[k])]
            for k in sorted(stages)
        ]
        for name, stages in found.items()
    }


def layouts_of(network: Network) -> dict[str, Layout]:
    return layouts(((unit.hot, unit.hot_place), (unit.cold, unit.cold_place)) for unit in network.units)
