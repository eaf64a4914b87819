"""Correct the targets for area and units for forbidden matches.

The Bath formula passes heat vertically, whichever streams face each other. So a transport problem between slices of
temperature finds the least area with the rules and without them. The difference is added, and most of the error of the
slices cancels in it.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from ..._core._limits import MOST_HEAT_FLOWS
from ...errors import InvalidInput, NotConverged
from ...integration._rules import Groups, Pairs
from ...integration._segments import Segments
from ...streams._composite import composite
from ...streams._log_mean import log_mean
from ...streams._rating import CLOSEST
from ._cascade import Cascade

_SLICES = 64  # about so many, on the shifted scale. Five times as many change the area by under 1%.
_GAPS = 8  # the widest intervals, which are never merged with their neighbours
_TOLERANCES = {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-10, "presolve": False}


class ForbiddenCost:
    """`balanced` has the streams, and the utilities at their loads.

    `names` has those of both, and the last `utilities` of them are utilities.
    """

    def __init__(self, balanced: Segments, names: Sequence[str], utilities: int, forbidden: Pairs) -> None:
        self._balanced, self._first_utility = balanced, len(names) - utilities
        self._groups = Groups.of(balanced, names, forbidden, alone=range(self._first_utility, len(names)))
        self._group = self._groups.of_owner[balanced.owner]

    def units_saved(self, cascade: Cascade) -> np.ndarray:
        """For each region from the cold end: one unit for each further group of streams that the rules cut off from the
        rest.
        """
        groups, (first, last), saved = self._groups, cascade.regions, []
        is_utility = np.isin(np.arange(groups.hot.size), groups.of_owner[self._first_utility :])
        links = np.zeros((groups.hot.size,) * 2, dtype=bool)
        for hot, cold in groups.pairs:
            links[hot, cold] = not (is_utility[hot] and is_utility[cold])
        for region in range(cascade.pinches.size + 1):
            present = np.unique(self._group[(first <= region) & (region <= last)])
            saved.append(max(connected_components(links[np.ix_(present, present)], directed=False)[0] - 1, 0))
        return np.array(saved)

    def added_area(self, dt_min: float) -> float:
        """The m2 that the rules add, if no match comes closer than dt_min."""
        streams, groups = self._balanced, self._groups
        shifted, size = streams.shifted(dt_min), streams.duty.sum()
        shares = [np.where(self._group == group, streams.duty / size, 0.0) for group in range(groups.hot.size)]
        weights = 1.0, 1 / streams.film, np.abs(streams.shift(dt_min))
        levels, *below = composite(shifted.low, shifted.high, *(share * w for w in weights for share in shares))
        places, points = _slice_edges(levels, streams.duty.size), np.arange(levels.size)
        edges, *totals = (np.interp(places, points, column) for column in (levels, *below))
        heat, resistance, shift = np.diff(totals).reshape(3, len(shares), -1)

        allowed = set(groups.pairs)
        flows = []  # the hot group and its slice, the cold group and its slice, and whether they may match
        for hot, cold in product(np.flatnonzero(groups.hot), np.flatnonzero(~groups.hot)):
            sources, sinks = np.nonzero(np.tril(np.outer(heat[hot] > 1e-14, heat[cold] > 1e-14)))
            flows.append(np.broadcast_arrays(hot, sources, cold, sinks, (hot, cold) in allowed))
            if sum(part[0].size for part in flows) > MOST_HEAT_FLOWS:
                raise InvalidInput(
                    f"the area target under forbidden takes over {MOST_HEAT_FLOWS:,} heat flows: leave out some rules"
                )
        hots, sources, colds, sinks, is_allowed = np.concatenate(flows, axis=1)
        if is_allowed.all():
            return 0.0
        r, gap = (
            part[hots, sources] / heat[hots, sources] + part[colds, sinks] / heat[colds, sinks]
            for part in (resistance, shift)
        )
        costs = r / log_mean(*(np.maximum(edges[sources + end] - edges[sinks + end] + gap, CLOSEST) for end in (0, 1)))
        rows = np.concatenate([hots, colds]) * heat.shape[1] + np.concatenate([sources, sinks])
        entries = np.ones(rows.size), (rows, np.tile(np.arange(costs.size), 2))
        balances = sparse.csc_array(entries, (heat.size, costs.size))

        def least_area(kept: np.ndarray) -> float:
            found = linprog(costs[kept] / r.min(), A_eq=balances[:, kept], b_eq=heat.ravel(), options=_TOLERANCES)
            if not found.success:
                raise NotConverged(f"the linear program for the area under forbidden failed: {found.message}")
            return float(found.fun * r.min() * size)

        return max(least_area(is_allowed > 0) - least_area(is_allowed >= 0), 0.0)


def _slice_edges(levels: np.ndarray, segments: int) -> np.ndarray:
    """The edges of the slices, as fractional indices into a composite curve.

    Few intervals are cut into parts, and many are merged.
    """
    if parts := _SLICES // (2 * segments):
        return np.union1d(np.arange(levels.size), np.arange(1, levels.size - 1, 2)[:, None] + np.arange(parts) / parts)
    widest = np.argsort(np.diff(levels))[-_GAPS:]
    return np.union1d(np.linspace(0, levels.size - 1, _SLICES).round(), [widest, widest + 1])
