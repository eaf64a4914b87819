"""Tell `solve_flowsheet` on which sides of the isothermal loads to try a block's free temperatures.

`_crossings.py` has the equations, and says why.
"""

from contextlib import suppress

import numpy as np
from pyomo.common.errors import PyomoException
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import identify_variables
from pyomo.environ import value

from ...flowsheet.discrete._chooser import ChoiceOutcome, Chooser, SearchRequest
from ._cascade_equations import CascadeEquations
from ._crossings import NO_HELP, LoadSides


class CrossingChooser(Chooser):
    def __init__(self, equations: CascadeEquations) -> None:
        super().__init__()
        self._equations, self._crossings = equations, equations.crossings
        self._last: LoadSides | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return type(None), ()  # a copy of the block makes its own

    def _free(self) -> list[str]:
        return [
            name
            for name, ends in self._equations.temperatures.items()
            if any(True for end in ends for _ in identify_variables(end, include_fixed=False))
        ]

    def takes_part(self, optimises: bool, is_our_solver: bool) -> bool:
        free = set(self._free())
        return optimises and any({pinch_load.name, load.name} & free for pinch_load, load in self._crossings.pairs)

    def inputs(self) -> list[float]:
        return [value(end, exception=False) or 0.0 for ends in self._equations.temperatures.values() for end in ends]

    def _range(self, name: str) -> tuple[float, float]:
        moves = []
        for end in self._equations.temperatures[name]:
            low = high = None
            with suppress(ArithmeticError, ValueError, PyomoException):  # it knows only the usual functions
                low, high = compute_bounds_on_expr(end)
            moves += [(-np.inf if low is None else low) - value(end), (np.inf if high is None else high) - value(end)]
        return min(moves), max(moves)

    def choices(self, request: SearchRequest) -> list[LoadSides]:
        if not self._crossings.fixed_sides:
            self._equations.start_finely()
        trials = self._crossings.trials({name: self._range(name) for name in self._free()}, self._equations.pinched())
        return list(trials)

    def fix(self, choice: LoadSides) -> None:
        self._crossings.fix(choice)
        self._last = choice
        super().make_changes()

    def make_changes(self) -> None:
        super().make_changes()
        self.changes.callback(self._crossings.fix, None)
        self._crossings.fix(self._last)
        self._equations.follow()

    def release(self) -> None:
        super().release()
        self._crossings.fix(None)
        self._equations.follow()

    def note_solve(self) -> None:
        super().note_solve()
        self._last = self._crossings.fixed_sides  # a refinement may have changed the sides

    def reached(self) -> ChoiceOutcome:
        """The solve is no optimum yet if a load has moved to the side where it helps, while it was counted as not
        helping.
        """
        fixed_sides, here = self._crossings.fixed_sides, self._crossings.sides(self._crossings.gaps())
        assert fixed_sides
        if any(was == NO_HELP != now for was, now in zip(fixed_sides.identity, here.identity)):
            self.fix(here)
            self._equations.follow()
            return ChoiceOutcome(here, here, is_as_fixed=False)
        return ChoiceOutcome(fixed_sides)
