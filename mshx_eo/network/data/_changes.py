"""List what a retrofit changes in a plant, with the price of each change: new units, added area, moves and splits."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, count
from typing import Literal

from ...integration._existing_units import ExistingUnit, Place
from ._network import Unit, layouts
from ._problem import NetworkProblem
from ._sizing import Size

SIDES = ("hot", "cold")


@dataclass(frozen=True)
class Change:
    """One change to a plant.

    Attributes:
        kind: A "new" unit, an "enlarged" or a "moved" one, or a "split".
        unit: The name of the unit.
        text: The change in words.
        investment: Its price.
        area: m2 that it adds.
    """

    kind: Literal["new", "enlarged", "moved", "split"]
    unit: str
    text: str
    investment: float
    area: float = 0.0


def new_names(problem: NetworkProblem) -> Iterator[str]:
    """Names for new units. None is that of an existing unit, so that a new design is never taken for a retrofit."""
    taken = {unit.name for unit in problem.case.existing}
    names = (f"{'N' if taken else 'E'}{number}" for number in count(1))
    return (name for name in names if name not in taken)


def _on(unit: Unit | ExistingUnit, side: str) -> tuple[str, Place | None]:
    return getattr(unit, side), getattr(unit, f"{side}_place")


def order_of(a: Unit | ExistingUnit, b: Unit | ExistingUnit, side: str) -> int | None:
    """-1 if a stream passes `a` before `b`, 1 if after, 0 if side by side; None if they do not share it."""
    (stream, first), (other, second) = _on(a, side), _on(b, side)
    if stream != other or not (first and second):
        return None
    if first.stage == second.stage and first.branch != second.branch:
        return 0
    return -1 if (first.stage, first.position) < (second.stage, second.position) else 1


def on_a_split(problem: NetworkProblem) -> set[tuple[str, str]]:
    """The names of the existing units that have another beside them, each with that side."""
    pairs = combinations(problem.case.existing, 2)
    return {(unit.name, side) for a, b in pairs for side in SIDES if order_of(a, b, side) == 0 for unit in (a, b)}


def _moved(units: Mapping[str, Unit], problem: NetworkProblem) -> dict[str, list[str]]:
    """The existing units that have moved, each with the sides on which it has.

    Of the units that are out of their old order, the one in conflict with most others counts as moved first. Two units
    that come to stand side by side on a new branch have not moved: that counts as a split.
    """
    branched, conflicts = on_a_split(problem), []
    for a, b in combinations((old for old in problem.case.existing if old.name in units), 2):
        for side in (side for side in SIDES if not problem.lines[getattr(a, side)].is_utility):
            now = order_of(units[a.name], units[b.name], side)
            are_branched = {(a.name, side), (b.name, side)} <= branched
            if now != order_of(a, b, side) and (now != 0 or are_branched):
                conflicts.append((a.name, b.name, side))
    moved = {}
    while conflicts:
        counts = Counter(name for conflict in conflicts for name in conflict[:2])
        name = max(problem.existing, key=counts.__getitem__)
        moved[name] = [
            side for side in SIDES if any(name in (a, b) and side == its_side for a, b, its_side in conflicts)
        ]
        conflicts = [conflict for conflict in conflicts if name not in conflict[:2]]
    return moved


def _splits(units: Mapping[str, Unit], problem: NetworkProblem) -> Iterator[Change]:
    branched, names = on_a_split(problem), list(units)
    for stream, layout in layouts((_on(unit, "hot"), _on(unit, "cold")) for unit in units.values()).items():
        side = SIDES[not problem.lines[stream].hot]
        for stage in () if problem.lines[stream].is_utility else layout:
            branches = [[names[n] for n, _ in branch] for branch in stage]
            old = [branch for branch in branches if any((name, side) in branched for name in branch)]
            old = old or [max(branches, key=lambda branch: sum(name in problem.existing for name in branch))]
            for branch in (branch for branch in branches if branch not in old):
                text = f"Split {stream}: a new branch takes {' and '.join(branch)}, beside {' and '.join(old[0])}."
                yield Change("split", branch[0], text, problem.case.cost.split)


def _where(name: str, units: Mapping[str, Unit], side: str) -> str:
    """A unit's place in words, such as "after E1 and before E5 on H1"."""

    def along(other: str) -> tuple[int, int]:
        place = _on(units[other], side)[1]
        return (place.stage, place.position) if place else (0, 0)

    orders = {other: order_of(units[other], units[name], side) for other in sorted(units, key=along) if other != name}
    earlier, beside, later = ([other for other in orders if orders[other] == way] for way in (-1, 0, 1))
    near = (("after", earlier[-1:]), ("beside", beside[:1]), ("before", later[:1]))
    words = " and ".join(f"{word} {others[0]}" for word, others in near if others)
    return f"{words or 'alone'} on {getattr(units[name], side)}"


def changes_in(units: Mapping[str, Unit], sizes: Mapping[str, Size], problem: NetworkProblem) -> tuple[Change, ...]:
    """The changes that turn the plant into a network. `units` and `sizes` are the network's, by name."""
    changes = []
    for name, unit in units.items():
        size, kind = sizes[name], problem.kind_of(unit.hot, unit.cold)
        area = f"{size.added:,.{1 if size.added > 1 else 3}f} m2"
        if name not in problem.existing:
            sides = [side for side in SIDES if not problem.lines[getattr(unit, side)].is_utility]
            text = (
                f"Install {name}, {'an exchanger' if kind == 'process' else f'a {kind}'} of {area}"
                f"{f' in {size.shells} shells' * (size.shells > 1)}, from {unit.hot} to {unit.cold}: "
                f"{'; '.join(_where(name, units, side) for side in sides)}."
            )
            changes.append(Change("new", name, text, size.cost(*problem.price_law(kind)), size.added))
        elif size.added:
            more = size.shells - problem.existing[name].shells
            shells = f", with {more} more shell{'s' * (more > 1)}" * (more > 0)
            text = f"Add {area} to {name} ({unit.hot} to {unit.cold}){shells}, for {size.area:,.1f} m2 in all."
            changes.append(Change("enlarged", name, text, size.cost(*problem.price_law(kind, adds=True)), size.added))
    for name, sides in _moved(units, problem).items():
        text = f"Move {name} to stand {'; '.join(_where(name, units, side) for side in sides)}."
        changes.append(Change("moved", name, text, problem.case.cost.move))
    return (*changes, *_splits(units, problem))
