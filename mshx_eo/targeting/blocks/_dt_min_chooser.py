"""Keep a `CostTradeOff` within one smooth piece of dt_min for each solve.

The unit count is constant there, so the solver sees the true cost. `solve_flowsheet` tries the few best pieces.
"""

import warnings
from collections.abc import Hashable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

from pyomo.environ import ConstraintList, value

from ...errors import Infeasible, prefixed
from ...flowsheet.discrete._chooser import ChoiceOutcome, Chooser, SearchRequest
from ...integration._segments import Segments
from ...nlp._smooth import least
from ..exact._cost_pieces import DEFAULT_BOUNDS, Piece, contenders, cost_function, highest_dt_min, pieces_of, total_of
from ..exact._targets import targets_of
from ._cascade_equations import ALLOWANCE
from ._cost_equations import CostEquations

_MOST_PIECES = 3
_A_POINT = 1e-4  # K: a narrower piece is one
_PINCHED = 1e-4  # of the typical duty


@dataclass(frozen=True)
class DtMinRange:
    """A range of dt_min, and the value to start from. Without `ends`, the block's own bounds apply."""

    dt_min: float
    ends: tuple[float, float] | None
    inputs: tuple[float, ...]

    @property
    def identity(self) -> Hashable:
        return self.ends, tuple(float(f"{number:.4g}") for number in self.inputs)


class DtMinChooser(Chooser):
    def __init__(self, equations: CostEquations) -> None:
        self._equations, self._block = equations, equations.block
        super().__init__()
        self._range: DtMinRange | None = None
        self._idle: list[str] = []
        self._bounds, self._is_free = equations.block.dt_min.bounds, False

    def __reduce__(self) -> tuple[object, ...]:
        return type(None), ()  # a copy of the block makes its own

    def takes_part(self, optimises: bool, is_our_solver: bool) -> bool:
        return optimises

    def begin(self) -> float:
        self._bounds = self._block.dt_min.bounds
        self._is_free = not self._block.dt_min.fixed
        return 0.0

    def warnings(self) -> list[str]:
        block = self._block
        if not self._equations.is_count_given() or block.unit_count.value == (count := block.exact_cost().units):
            return []
        return [f"{block.name} keeps the unit_count of {block.unit_count.value} that was set; the target is {count}."]

    def inputs(self) -> list[float]:
        chains = (stream.parts for stream in self._equations.block_streams)
        ends = [(parts[0].start, parts[-1].end, sum(part.duty for part in parts)) for parts in chains]
        return [value(x, exception=False) or 0.0 for entry in ends for x in entry]

    def _pieces(self) -> list[Piece]:
        case = self._equations.case(is_whole=True)
        process, low = Segments.of_streams(case.streams), max(self._bounds[0] or 0.0, 1e-3)
        high = highest_dt_min(case, process, low, self._bounds[1] or max(DEFAULT_BOUNDS[1], 2 * low))
        cost_at = cost_function(targets_of(case), self._equations.cost_at)
        return pieces_of(cost_at, low, high, case.dt_min, process.duty.size)

    def _within(self, piece: Piece, dt_min: float | None) -> DtMinRange:
        return DtMinRange(dt_min or 0.0, (piece[0].dt_min or 0.0, piece[-1].dt_min or 0.0), tuple(self.inputs()))

    def choices(self, request: SearchRequest) -> list[DtMinRange]:
        """The best pieces; and last the block as it stands, since the objective need not be the block's cost."""
        here = DtMinRange(self._block.dt_min.value, None, tuple(self.inputs()))
        if not self._is_free or self._equations.is_count_given():
            return [here]
        pieces = contenders(self._pieces())[:_MOST_PIECES]
        return [*(self._within(piece, min(piece, key=total_of).dt_min) for piece in pieces), here]

    def fix(self, choice: DtMinRange) -> None:
        block = self._block
        self.release()
        if self._is_free:
            block.dt_min.set_value(choice.dt_min, skip_validation=True)
        self._equations.has_started = False  # so that it counts its units here
        with prefixed(f"{block.name}: ", Infeasible):
            self._equations.restart(0)
        self._range = choice
        block.del_component("level_pinches")
        if len(block.utility_load) > 2:
            self._pinch_the_levels()
        self.make_changes()

    def _pinch_the_levels(self) -> None:
        """Load each utility level until it pinches, as the exact targets do.

        A solver would otherwise trade that for area.
        """
        block, rows = self._block, dict[tuple[float, ...], list[Any]]()
        exact = block.exact_targets().utility_loads
        self._idle = [name for name, load in block.utility_load.items() if not exact[name] and not load.fixed]
        used = [load for load, utility in zip(self._equations.levels, self._equations.utilities) if exact[utility.name]]
        for level, flow in zip(self._equations.candidates.values(), self._equations.flows):
            above = (value(load.share_above(level, block.smoothing)) for load in used)
            if not isinstance(flow, float):
                rows.setdefault(tuple((share > 1e-3) + (share > 0.999) for share in above), []).append(flow)
        block.level_pinches = ConstraintList()
        for flows in (flows for flows in rows.values() if min(map(value, flows)) < _PINCHED):
            block.level_pinches.add(least(flows, ALLOWANCE / 10 * block.fineness) <= ALLOWANCE * block.fineness)

    def make_changes(self) -> None:
        super().make_changes()
        assert self._range
        block, changes = self._block, self.changes.set(self._equations, "is_in_one_piece", True)
        if ends := self._range.ends:
            changes.bound(block.dt_min, *ends)
            changes.fix([block.dt_min] if ends[1] - ends[0] < _A_POINT else [])
        changes.fix(block.utility_load[name] for name in self._idle)
        if (pinches := block.component("level_pinches")) is not None:
            changes.deactivate([block.pinch]).activate(pinches)

    def reached(self) -> ChoiceOutcome:
        block = self._block
        assert self._range
        here = replace(self._range, dt_min=block.dt_min.value)
        if self._equations.is_count_given() or block.unit_count.value == max(block.exact_cost().units, 1):
            return ChoiceOutcome(here)
        next_range = DtMinRange(here.dt_min, None, (*self.inputs(), here.dt_min))
        for piece in self._pieces() if self._is_free else ():
            if (piece[0].dt_min or 0.0) <= here.dt_min <= (piece[-1].dt_min or 0.0):
                next_range = self._within(piece, here.dt_min)
        return ChoiceOutcome(next_range, next_range, is_as_fixed=False)

    def as_solved(self) -> AbstractContextManager[object]:
        ends = self._range.ends if self._range and self.was_solved_fixed and not self.is_fixed else None
        if any(abs(end - self._block.dt_min.value) < _A_POINT for end in ends or () if end not in self._bounds):
            text = "dt_min sits on a step of the unit count. These derivatives hold it there, though the step may move."
            warnings.warn(f"{self._block.name}: {text}", stacklevel=3)
        return super().as_solved()
