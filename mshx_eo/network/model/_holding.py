"""What the choosers of a superstructure share: the search, and the changes that hold a structure for one solve."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.var import VarData
from pyomo.environ import Objective

from ..._core._pyomo_types import Expr, ModelBlock
from ...errors import Infeasible, InvalidInput, NotConverged, Refusal
from ...flowsheet._protocols import Asked
from ..data._network import Network
from ..data._problem import Site
from ..search._arrays import TOTAL_COST, LinearRule
from ..search._plant_arrays import arena_of
from ..search._search import Search, refuse_hopeless
from ._curves import Curves
from ._user_constraints import weights_in

_DRAWS = 80  # over the number of streams; a quarter as many on real fluids, whose solves take longer
EFFORTS = {True: (0.5, 3), False: (0.1, 2)}  # by whether it is thorough: the effort, and the structures to offer


def draws_for(curves: Curves) -> int:
    draws = _DRAWS // len(curves.site.streams) // (4 if curves.has_real_fluids() else 1)
    return max(draws, 4) if curves.can_move() else 0


def searched(
    block: ModelBlock,
    site: Site,
    form: tuple[int, bool],
    rules: Sequence[LinearRule],
    asked: Asked,
    effort: float,
    count: int,
) -> list[Network]:
    """The best networks by the model's objective. `form` has the stages to keep to, and if mixing is isothermal."""
    objective = next(block.model().component_data_objects(Objective, active=True), None)
    arena = arena_of(site, *form, rules, TOTAL_COST if objective is None else weights_in(objective, block))
    search = Search(site, arena, asked.seed, effort, time.time() + asked.deadline - time.monotonic())
    if not arena.is_plain:
        search.start_from(block.network())
    search.run()
    if search.stopped_by == "interrupt":
        raise KeyboardInterrupt
    return [rating.network for rating in search.best(count)]


def none_found(block: ModelBlock, site: Site) -> Refusal:
    try:
        refuse_hopeless(site)
    except Infeasible as refusal:
        return Infeasible(f"{block.name}: {refusal}")
    return NotConverged(f"{block.name}: no network was found that keeps all the rules at the streams' present values")


@contextmanager
def held_still(equations: Sequence[ConstraintData | ModelBlock], variables: Sequence[VarData]) -> Iterator[None]:
    with ExitStack() as undo:
        for item in [item for item in equations if item.active]:
            item.deactivate()
            undo.callback(item.activate)
        for var in (var for var in variables if not var.fixed):
            var.fixed = True
            undo.callback(var.unfix)
        yield


class Holder:
    """Changes a block for one solve, and undoes that."""

    def __init__(self, block: ModelBlock) -> None:
        self.block, self.draws = block, 0
        self._undo: list[tuple[object, str, object]] = []
        self.sums: list[tuple[ExpressionData, Expr]] = []  # of the held structure, for as long as its solve is the last
        self.is_holding = self.searches = False

    def refuse_aimless(self, optimises: bool) -> None:
        if self.searches and not optimises:
            raise InvalidInput(
                f"{self.block.name} has free binaries, so it needs an objective, such as its total_annual_cost"
            )

    def set_for_now(self, item: object, name: str, setting: object) -> None:
        self._undo.append((item, name, getattr(item, name)))
        setattr(item, name, setting)

    def let_go(self) -> None:
        while self._undo:
            setattr(*self._undo.pop())
        self.is_holding = False

    def grip(self) -> None:
        for named, expression in self.sums:
            self.set_for_now(named, "expr", expression)
        self.is_holding = True

    def follow_a_restart(self) -> None:
        pass

    def note_solve(self) -> None:
        if not self.is_holding:
            self.sums = []

    @contextmanager
    def as_solved(self) -> Iterator[None]:
        if self.is_holding or not self.sums:
            yield
            return
        self.grip()
        try:
            yield
        finally:
            self.let_go()
