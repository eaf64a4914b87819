"""A superstructure's existing units as a `Structure`, which converts to a `Network` and back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ...integration._existing_units import Place
from ..data._network import Network, Unit
from ._curves import LineCurves
from ._layout_equations import Candidate, Key, UnitValues, layouts_by_key

_AFTER_ADDED = 10**5  # a stage


def every_match(curves: LineCurves, stages: int) -> Iterator[tuple[Key, Candidate]]:
    """The candidates of the stage-wise superstructure.

    A utility in series first passes the streams that lie beyond its outlet.
    """
    problem = curves.problem
    for i, (hot_name, hot) in enumerate(curves.items()):
        for j, (cold_name, cold) in enumerate(curves.items()):
            utilities = [curve.line for curve in (hot, cold) if curve.line.is_utility]
            if not hot.line.hot or cold.line.hot or len(utilities) == 2 or not curves.may_match(hot, cold):
                continue
            for utility in utilities:
                end, on_utility = Place(stage=stages + problem.end_stage(utility)), None
                if utility.name in problem.in_series:
                    on_utility = Place(stage=int((hot_name, cold_name) not in problem.beyond_glide), branch=i + j)
                places = (on_utility, end) if utility.hot else (end, on_utility)
                yield (hot_name, cold_name, stages), Candidate(*places)
            for k in range(0 if utilities else stages):
                candidate = Candidate(Place(stage=k, branch=j), Place(stage=stages - 1 - k, branch=i))
                yield (hot_name, cold_name, k), candidate


def setting_of(unit: Unit) -> UnitValues:
    return UnitValues(unit.duty, *(place.fraction if place else 1.0 for place in (unit.hot_place, unit.cold_place)))


def _where(hot: str, cold: str, *places: Place | None) -> Hashable:
    return hot, cold, *(place and (place.stage, place.position) for place in places)


@dataclass(frozen=True)
class Structure:
    """The units that exist, with their start values. `added` ones lie outside the stage-wise superstructure, upstream
    of it.

    `refinement` and `shortfalls` record what failed checks on the exact curves have asked of its equations.
    """

    candidates: Mapping[Key, Candidate]
    settings: Mapping[Key, UnitValues]
    added: frozenset[Key] = frozenset()
    refinement: int = 0
    shortfalls: Mapping[Key, float] = field(default_factory=dict)

    def matching(self, network: Network) -> Structure | Unit:
        """The structure of those of its candidates that make up the network; or else a unit of the network that it has
        no place for.
        """
        given: dict[Hashable, list[Unit]] = {}
        for unit in network.units:
            given.setdefault(_where(unit.hot, unit.cold, unit.hot_place, unit.cold_place), []).append(unit)
        settings = {}
        for key, c in self.in_order().items():
            if same := given.get(_where(*key[:2], c.hot_place, c.cold_place)):
                settings[key] = setting_of(same.pop(0))
        return next((unit for rest in given.values() for unit in rest), None) or self.at(settings)

    def at(self, settings: Mapping[Key, UnitValues]) -> Structure:
        """With these units only, at these values."""
        candidates = {key: c for key, c in self.candidates.items() if key in settings}
        return replace(self, candidates=candidates, settings=settings, added=self.added.intersection(settings))

    def in_order(self) -> dict[Key, Candidate]:
        """The candidates, with their stages renumbered so that the added units come first on each stream."""

        def later(place: Place | None) -> Place | None:
            return place and place.replace(stage=place.stage + _AFTER_ADDED)

        return {
            key: Candidate(later(c.hot_place), later(c.cold_place)) if self.added and key not in self.added else c
            for key, c in self.candidates.items()
        }

    @property
    def identity(self) -> Hashable:
        if not self.added:
            return frozenset(self.candidates)
        pairs = [key[:2] for key in self.candidates]
        return frozenset(
            (name, *(tuple(sorted(tuple(pairs[n] for n, _ in branch) for branch in stage)) for stage in layout))
            for name, layout in layouts_by_key(self.in_order()).items()
        )

    def network(self) -> Network:
        """The structure as a network. Its units are in the order of `candidates`."""
        keys, places = list(self.candidates), dict[tuple[int, int], Place]()
        for name, layout in layouts_by_key(self.in_order()).items():
            for stage in layout:
                side = 1 if keys[stage[0][0][0]][0] == name else 2
                flows = [max(self.settings[keys[branch[0][0]]][side], 1e-12) for branch in stage]
                for branch, flow in zip(stage, flows):
                    places |= {(n, side): place.replace(fraction=flow / sum(flows)) for n, place in branch}
        units = (
            Unit(
                hot=hot,
                cold=cold,
                duty=self.settings[hot, cold, k].duty,
                hot_place=places.get((n, 1)),
                cold_place=places.get((n, 2)),
            )
            for n, (hot, cold, k) in enumerate(keys)
        )
        return Network(units=tuple(units))


def added_structures(networks: Sequence[Network], first: int) -> Iterator[Structure]:
    """Any networks, one for each period, as added units. The units of each pair are numbered from `first`."""
    count: Counter[tuple[str, str]] = Counter()
    keys: dict[str | int, Key] = {}
    for network in networks:
        units = {}
        for number, unit in enumerate(network.units):
            if (name := unit.name or number) not in keys:
                keys[name] = unit.hot, unit.cold, first + count[unit.hot, unit.cold]
                count[unit.hot, unit.cold] += 1
            units[keys[name]] = unit
        candidates = {key: Candidate(unit.hot_place, unit.cold_place) for key, unit in units.items()}
        yield Structure(candidates, {key: setting_of(unit) for key, unit in units.items()}, frozenset(units))
