"""Search the structures of a superstructure with periods or real shells, and hold one for a solve.

Each period holds its own units as a superstructure on its own would. Only the search and the sizing are shared.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import cast

from ...errors import InvalidInput
from ...flowsheet._protocols import Asked, Reached
from ..data._network import Network, installed_in
from ..data._problem import Site
from ..data._verify import networks_of
from ..search._run import compile_annealer
from ._fixed_structure import StructureChooser
from ._holding import EFFORTS, Holder, draws_for, held_still, none_found, searched
from ._layout_equations import Candidate, Key
from ._plant_equations import PlantEquations
from ._structure import Structure, setting_of


@dataclass(frozen=True)
class Structures:
    """That of each period. A unit has the same key in all."""

    periods: tuple[Structure, ...]

    @property
    def identity(self) -> Hashable:
        return tuple(own.identity for own in self.periods)


class PlantChooser(Holder):
    def __init__(self, plant: PlantEquations) -> None:
        super().__init__(plant.block)
        self._plant, self._periods = plant, [cast(StructureChooser, own.block.chooser()) for own in plant.periods]
        self._present = Structures(())

    def takes_part(self, optimises: bool, is_our_solver: bool) -> bool:
        blocks = self.block, *(own.block for own in self._plant.periods)
        binaries = [var for block in blocks for var in block.exists.values()]
        if not is_our_solver or self._plant.periods[0].stagewise.is_held or not all(v.is_binary() for v in binaries):
            return False
        are_fixed = {var.fixed for var in self.block.exists.values()}
        self.searches = False in are_fixed
        if self.searches and any(var.fixed for var in binaries):
            raise InvalidInput(
                f"{self.block.name}: with periods or shells, a search cannot keep to single binaries: fix all of "
                "`exists` or none, and use forbidden and required"
            )
        self.refuse_aimless(optimises)
        return True

    def begin(self) -> float:
        for own, period in zip(self._periods, self._plant.periods):
            period.curves.refuse_unbounded()
            own.searches, own.is_plain = self.searches, period.is_plain
        self._present = self.structure()
        is_free = self.searches and not self._plant.periods[0].is_given
        self.draws = max(draws_for(period.curves) for period in self._plant.periods) if is_free else 0
        return compile_annealer(self._plant.site) if is_free else 0.0

    def warnings(self) -> list[str]:
        return list(self._plant.site.warnings)

    def structure(self) -> Structures:
        return Structures(tuple(period.existing() for period in self._plant.periods))

    def inputs(self) -> list[float]:
        return [number for own in self._periods for number in own.inputs()]

    def choices(self, asked: Asked) -> list[Structures]:
        periods, has_units = self._plant.periods, any(own.candidates for own in self._present.periods)
        for period in periods:
            period.curves.seed()
            period.curves.refuse_reversed() if not asked.can_move else None
        if not self.searches:
            kept = {key for key, var in self.block.exists.items() if var.value}
            if not has_units or {key for own in self._present.periods for key in own.candidates} != kept:
                raise InvalidInput(f"{self.block.name}: set its units with start_from before you fix `exists`")
            return [self._present]
        if periods[0].is_given:
            return [self._present if has_units else Structures(tuple(period.whole() for period in periods))]
        effort, count = EFFORTS[asked.is_thorough] if asked.can_move else (1.0, 3)
        return self._search(asked, effort, count, periods[0].is_plain) + [self._present] * has_units

    def load_a_plain_start(self) -> None:
        for period in self._plant.periods:
            period.curves.seed()
        (found,) = self._search(Asked((0,), True, False, math.inf), 0.25, 1, is_plain=True)
        for period, structure in zip(self._plant.periods, found.periods):
            period.load(structure)
        self._plant.follow_periods()

    def note_solve(self) -> None:
        super().note_solve()
        for own in self._periods:
            own.note_solve()

    def _search(self, asked: Asked, effort: float, count: int, is_plain: bool) -> list[Structures]:
        site, periods = Site(self._plant.case(), "synthesize"), self._plant.periods
        if is_plain:
            pairs = {key[:2] for period in periods for key in period.stagewise.candidates}
            site.keep_to(pairs, self._plant.site.beyond_glide)
        form = self.block.stages * is_plain, periods[0].is_isothermal
        networks = searched(self.block, site, form, [], asked, effort, count)
        offered = [self._structures(networks_of(network, site), is_plain) for network in networks]
        if structures := list(filter(None, offered)):
            return structures
        raise none_found(self.block, site)

    def _structures(self, networks: list[Network], is_plain: bool) -> Structures | None:
        periods = self._plant.periods
        if is_plain:
            held = [Structure(period.stagewise.candidates, {}).holding(own) for period, own in zip(periods, networks)]
            kept = tuple(own for own in held if isinstance(own, Structure))
            return Structures(kept) if len(kept) == len(held) else None
        if len(networks) == 1:
            return Structures((Structure.added_from(networks[0], self.block.stages + 1),))
        keys: dict[str | None, Key] = {}
        count: Counter[tuple[str, str]] = Counter()
        for name, unit in installed_in(networks).items():
            count[unit.hot, unit.cold] += 1
            keys[name] = unit.hot, unit.cold, self.block.stages + count[unit.hot, unit.cold]
        structures = []
        for network in networks:
            candidates = {keys[unit.name]: Candidate(unit.hot_place, unit.cold_place) for unit in network.units}
            settings = {keys[unit.name]: setting_of(unit) for unit in network.units}
            structures.append(Structure(candidates, settings, frozenset(candidates)))
        return Structures(tuple(structures))

    def _working(self) -> list[dict[Key, Candidate]]:
        return [period.held.candidates if period.held else {} for period in self._plant.periods]

    def let_go(self) -> None:
        super().let_go()
        self.block.serves.activate()
        if hasattr(self.block, "sizing"):
            self.block.sizing.deactivate()

    def grip(self) -> None:
        block, working = self.block, {key for own in self._working() for key in own}
        block.serves.deactivate()
        block.sizing.activate()
        for key in block.matches:
            for var in (block.exists, block.area)[: 1 if key in working else 2]:
                self.set_for_now(var[key], "fixed", True)
        super().grip()

    def hold(self, choice: Structures) -> None:
        self.let_go()
        for own, structure in zip(self._periods, choice.periods):
            own.hold(structure)
        self._size()

    def _size(self) -> None:
        plant, block = self._plant, self.block
        plant.take_keys()
        plant.follow_periods()
        structures, start = plant.rated() if plant.site.case.shells else ([], None)
        capital = plant.size(self._working(), [own.candidates for own in structures], start)
        self.sums = [(block.annual_capital_cost, capital), (block.unit_count, sum(block.exists.values()))]
        self.grip()

    def follow_a_restart(self) -> None:
        """After the periods have laid their zones anew."""
        if self.is_holding:
            self.let_go()
            self._size()
        else:
            self._plant.follow_periods()

    def reached(self) -> Reached:
        each = [own.reached() for own in self._periods]
        choice, then = (
            Structures(tuple(own for own in structures if isinstance(own, Structure)))
            for structures in ([own.choice for own in each], [own.then or own.choice for own in each])
        )
        return Reached(choice, then if any(own.then for own in each) else None)

    def release(self) -> None:
        self.let_go()
        for own in self._periods:
            own.release()
        self._plant.link()

    @contextmanager
    def as_solved(self) -> Iterator[None]:
        with ExitStack() as held:
            for own in self._periods:
                held.enter_context(own.as_solved())
            held.enter_context(super().as_solved())
            yield

    @contextmanager
    def set_aside(self) -> Iterator[None]:
        block = self.block
        equations = [block.component(name) for name in ("serves", "sizing", "unit_cap") if hasattr(block, name)]
        with ExitStack() as aside:
            aside.enter_context(held_still(equations, [*block.exists.values(), *block.area.values()]))
            for own in self._periods:
                aside.enter_context(own.set_aside())
            yield
