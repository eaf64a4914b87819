"""Forbidden matches as constraints on the Pyomo heat cascade.

Cold loads with the same forbidden partners form a group. Take any temperature for each group. The heat that the groups
need above their temperatures must not exceed what the hot loads have above the lowest temperature of a group that they
may serve.

Together these conditions are sufficient, but they are too many to write. Each is valid wherever the streams move. So a
linear program finds the one that the present values violate most, and only such ones are added.
"""

from collections.abc import Callable, Sequence
from itertools import permutations

import numpy as np
from pyomo.environ import ConstraintList, value
from scipy import sparse
from scipy.optimize import linprog

from ..._core._pyomo_types import Expr, ModelBlock
from ...integration._rules import Groups, Pairs
from ...nlp._smooth import greatest
from ._loads import Load

_TRIAL = 1e-3  # of the typical duty: a trial shift between two utilities, to see what limits them


class ForbiddenMatches:
    """`share_above` gives the share of its second load that lies above the candidate of its first."""

    def __init__(
        self,
        block: ModelBlock,
        loads: Sequence[Load],
        forbidden: Pairs,
        share_above: Callable[[Load, Load], Expr],
        allowance: Expr,
    ) -> None:
        self._loads, self._share_above, self._allowance = loads, share_above, allowance
        self._rows = block.keeps_to_forbidden = ConstraintList()
        self._written: set[tuple[int | None, ...]] = set()
        groups = Groups([load.name for load in loads], np.array([load.hot for load in loads]), forbidden)
        self._groups = [np.flatnonzero(groups.of_owner == g).tolist() for g in range(groups.hot.size)]
        self._cold = np.flatnonzero(~groups.hot).tolist()
        self._served = {g: [c for h, c in groups.pairs if h == g] for g in np.flatnonzero(groups.hot).tolist()}

    def tighten(self, utilities: set[str]) -> bool:
        """Add the conditions that the present values break, or nearly do. Returns whether any was new."""
        loads, before = self._loads, len(self._written)
        order = np.argsort([-value(load.candidate()) for load in loads], kind="stable")
        shares = np.array([[value(self._share_above(loads[i], load)) for i in order] for load in loads])
        surplus, signs = np.array([value(load.surplus) for load in loads]), [1 if load.hot else -1 for load in loads]
        trials = [surplus]
        for a, b in permutations([j for j, load in enumerate(loads) if load.name in utilities], 2):
            trials.append(surplus.copy())
            trials[-1][[a, b]] += -signs[a] * _TRIAL, signs[a] * _TRIAL
        for trial in trials:
            above = np.array([trial[group] @ shares[group] for group in self._groups])
            if counts := self._worst(np.diff(above, prepend=0.0)):
                self._write(tuple(int(order[counts[g] - 1]) if counts[g] else None for g in self._cold))
        return len(self._written) > before

    def _worst(self, heat: np.ndarray) -> list[int] | None:
        """The most violated condition, as the number of each group's intervals that it includes from the top. None if
        all hold.

        An unknown of 1 includes an interval. The program's vertices are whole numbers, so no binaries are needed.
        """
        at = np.arange(heat.size).reshape(heat.shape)
        links = [(at[:, 1:], at[:, :-1]), *((at[c], at[h]) for h, served in self._served.items() for c in served)]
        lesser, greater = (np.concatenate([link[side].ravel() for link in links]) for side in (0, 1))
        unit = sparse.eye(heat.size, format="csr")
        found = linprog(
            heat.ravel(), unit[lesser] - unit[greater], np.zeros(lesser.size), bounds=(0, 1), method="highs-ds"
        )
        if not found.success or found.fun > -value(self._allowance):
            return None
        return [int(count) for count in (found.x.reshape(heat.shape) > 0.5).sum(axis=1)]

    def _write(self, levels: tuple[int | None, ...]) -> None:
        def surplus(group: int, level: int) -> Expr:
            members = (self._loads[j] for j in self._groups[group])
            return sum(load.surplus * self._share_above(self._loads[level], load) for load in members)

        if levels in self._written:
            return
        self._written.add(levels)
        level_of = {g: level for g, level in zip(self._cold, levels) if level is not None}
        terms = [surplus(g, level) for g, level in level_of.items()]
        for g, served in self._served.items():
            if their_levels := sorted({level_of[c] for c in served if c in level_of}):
                terms.append(greatest([surplus(g, level) for level in their_levels], self._allowance / 10))
        self._rows.add(sum(terms) + self._allowance >= 0)
