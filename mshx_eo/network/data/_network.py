"""`Network` and `Unit`: a network as its topology, duties and split fractions.

Temperatures and areas follow from these.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import permutations
from typing import TYPE_CHECKING, Annotated, Self, TypedDict, Unpack

from pydantic import Field, model_validator

from ..._core._limits import MOST_NETWORK_UNITS, MOST_PERIODS
from ..._core._quantities import Name, Power
from ..._core._schema import Keys, Quantity, Schema
from ...errors import InvalidInput
from ...integration._existing_units import Place


class UnitKeys(TypedDict, total=False):
    hot: str
    cold: str
    duty: Quantity
    hot_place: Place | Keys | None
    cold_place: Place | Keys | None
    name: str | None


class Unit(Schema):
    """An exchanger, heater or cooler of a `Network`.

    Args:
        hot: The name of its hot stream or utility.
        cold: The name of its cold stream or utility.
        duty: W, or text with its unit.
        hot_place: Where it sits on its hot stream. A utility needs none, and then runs from its supply to its target
            within the unit.
        cold_place: Likewise on its cold stream.
        name: It needs one in a network for several periods, and in a retrofit.

    Raises:
        InvalidInput: A key is unknown, missing, out of range, or at odds with another. The message names it.
    """

    hot: Name
    cold: Name
    duty: Annotated[Power, Field(gt=0)]
    hot_place: Place | None = None
    cold_place: Place | None = None
    name: Name | None = None

    if TYPE_CHECKING:

        def __init__(self, **keys: Unpack[UnitKeys]) -> None: ...

        def replace(self, **changes: Unpack[UnitKeys]) -> Self: ...  # type: ignore[override]


Units = Annotated[tuple[Unit, ...], Field(max_length=MOST_NETWORK_UNITS)]


class NetworkKeys(TypedDict, total=False):
    units: Sequence[Unit | Keys]
    periods: Mapping[str, Sequence[Unit | Keys]]


class Network(Schema):
    """A network as topology, duties and split fractions. Its temperatures follow from these and a case.

    Args:
        units: Each is a `Unit`, or a dict of its keys.
        periods: In place of `units`: by the name of each period, the units that work then. A unit keeps its name,
            streams, stages, branches and positions in all of them.

    Raises:
        InvalidInput: A key is unknown, missing, out of range, or at odds with another. The message names it.
    """

    units: Units = ()
    periods: dict[Name, Units] = Field(default_factory=dict, max_length=MOST_PERIODS)

    if TYPE_CHECKING:

        def __init__(self, **keys: Unpack[NetworkKeys]) -> None: ...

        def replace(self, **changes: Unpack[NetworkKeys]) -> Self: ...  # type: ignore[override]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.units and self.periods) or not self.model_fields_set:
            raise ValueError("needs units, or else periods")
        return self

    def __hash__(self) -> int:
        return hash((self.units, *sorted(self.periods.items(), key=lambda entry: entry[0])))


def network_of_periods(names: Sequence[str | None], units: Sequence[tuple[Unit, ...]]) -> Network:
    """A network from the units of each period. For a case without periods, the one name is None."""
    return Network(units=units[0]) if names[0] is None else Network(periods=dict(zip(map(str, names), units)))


def with_repeats_merged(network: Network) -> Iterator[Network]:
    """For each two units of the same match, the network in which one of them does both duties.

    The smallest unit comes first.
    """
    units = network.units
    pairs = [(a, b) for a, b in permutations(units, 2) if (a.hot, a.cold) == (b.hot, b.cold)]
    for gone, kept in sorted(pairs, key=lambda pair: (min(unit.duty for unit in pair), pair[0].duty)):
        merged = kept.replace(duty=kept.duty + gone.duty)
        yield Network(units=[merged if unit is kept else unit for unit in units if unit is not gone])


def _whereabouts(unit: Unit) -> list[tuple[str, tuple[int, int, int] | None]]:
    sides = (unit.hot, unit.hot_place), (unit.cold, unit.cold_place)
    return [(stream, (at.stage, at.branch, at.position) if at else None) for stream, at in sides]


def installed_in(networks: Iterable[Network]) -> dict[str, Unit]:
    """All the units of these periods by name, each as it is in the first period in which it works."""
    installed: dict[str, Unit] = {}
    taken: dict[Hashable, str] = {}
    for network in networks:
        seen = set()
        for number, unit in enumerate(network.units, 1):
            if unit.name is None or unit.name in seen:
                raise InvalidInput(f"unit {number} ({unit.hot} to {unit.cold}) needs a name of its own")
            seen.add(unit.name)
            if _whereabouts(installed.setdefault(unit.name, unit)) != _whereabouts(unit):
                raise InvalidInput(f"unit {unit.name} must have the same streams and places in every period")
            for stream, at in _whereabouts(unit):
                if at and (other := taken.setdefault((stream, at), unit.name)) != unit.name:
                    raise InvalidInput(f"units {other} and {unit.name} stand in one place on {stream!r}")
    return installed


Layout = list[list[list[tuple[int, Place]]]]  # stages, their branches, and the numbered units on each


def layouts(units: Iterable[tuple[tuple[str, Place | None], tuple[str, Place | None]]]) -> dict[str, Layout]:
    """The stages and branches along each stream, by its name. Each unit is given as its two (stream, place) pairs."""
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
