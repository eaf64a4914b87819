"""Offer `solve_flowsheet` the sides of a block's isothermal loads that are worth a solve."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from pyomo.common.errors import PyomoException
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import identify_variables
from pyomo.environ import value

from ...flowsheet.discrete._chooser import Asked, Chooser, Reached
from ._cascade_equations import CascadeEquations
from ._crossings import NO_HELP, Sides


class CrossingChooser(Chooser):
    def __init__(self, own: CascadeEquations) -> None:
        super().__init__()
        self._own, self._crossings = own, own.crossings
        self._last: Sides | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return type(None), ()  # a copy of the block makes its own

    def _free(self) -> list[str]:
        return [
            name
            for name, ends in self._own.temperatures.items()
            if any(True for end in ends for _ in identify_variables(end, include_fixed=False))
        ]

    def takes_part(self, optimises: bool, is_our_solver: bool) -> bool:
        free = set(self._free())
        return optimises and any({own.name, load.name} & free for own, load in self._crossings.pairs)

    def inputs(self) -> list[float]:
        return [value(end, exception=False) or 0.0 for ends in self._own.temperatures.values() for end in ends]

    def _range(self, name: str) -> tuple[float, float]:
        moves = []
        for end in self._own.temperatures[name]:
            low = high = None
            with suppress(ArithmeticError, ValueError, PyomoException):  # it knows only the usual functions
                low, high = compute_bounds_on_expr(end)
            moves += [(-np.inf if low is None else low) - value(end), (np.inf if high is None else high) - value(end)]
        return min(moves), max(moves)

    def choices(self, asked: Asked) -> list[Sides]:
        if not self._crossings.held:
            self._own.start_finely()
        trials = self._crossings.trials({name: self._range(name) for name in self._free()}, self._own.pinched())
        return list(trials)

    def hold(self, choice: Sides) -> None:
        self._crossings.hold(choice)
        self._last = choice
        super().make_changes()

    def make_changes(self) -> None:
        super().make_changes()
        self.changes.callback(self._crossings.hold, None)
        self._crossings.hold(self._last)
        self._own.follow()

    def release(self) -> None:
        super().release()
        self._crossings.hold(None)
        self._own.follow()

    def note_solve(self) -> None:
        super().note_solve()
        self._last = self._crossings.held  # a refinement may have changed the sides

    def reached(self) -> Reached:
        """It is no optimum yet if a load has come to help, where it was held not to."""
        held, here = self._crossings.held, self._crossings.sides(self._crossings.gaps())
        assert held
        if any(was == NO_HELP != now for was, now in zip(held.identity, here.identity)):
            self.hold(here)
            self._own.follow()
            return Reached(here, here, is_as_held=False)
        return Reached(held)
