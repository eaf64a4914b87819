"""Energy targets with forbidden matches and soft targets, by Papoulias and Grossmann's transshipment model.

It is a linear program. In each temperature interval, a group of hot streams passes heat to the cold groups that it may
match, or down to the next interval.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ..._core._limits import MOST_HEAT_FLOWS
from ...errors import InvalidInput, NotConverged
from ...integration._rules import Groups, Rules
from ...integration._segments import Segments
from ...integration._streams import Utility
from ...streams._composite import composite
from ._cascade import ZERO_SHARE
from ._utility_loads import SCALE, most_loads, refuse_endless_profit


class Transshipment:
    """The linear program. Its first unknowns are the utilities' loads, two slacks, and the duty of each soft stream.

    The slacks are heat from above all temperatures and to below them. They may match any stream, and show what the real
    utilities cannot do.
    """

    def __init__(self, process: Segments, utilities: Sequence[Utility], dt_min: float, rules: Rules) -> None:
        both = process.joined(Segments.of_utilities(utilities)).shifted(dt_min)
        names = [*rules.names, *(utility.name for utility in utilities)]
        self._process, self._count, self._soft = process, len(utilities), np.flatnonzero(rules.soft)
        self._scale = SCALE / (float(process.duty.sum()) or 1.0)
        self._earlier_optima: list[tuple[np.ndarray, float]] = []
        self._most = [most_loads(utilities, self._scale), np.full(self._soft.size, np.inf)]

        groups = Groups.of(both, names, rules.forbidden, [*self._soft.tolist(), *range(len(rules.names), len(names))])
        group_of, hot, pairs = groups.of_owner, groups.hot, groups.pairs
        if (size := (len(pairs) + hot.size) * 2 * both.duty.size) > MOST_HEAT_FLOWS:
            raise InvalidInput(
                f"with forbidden or soft_target, these streams make up to {size:,} heat flows, "
                f"and the limit is {MOST_HEAT_FLOWS:,}: merge some streams, or leave out some rules"
            )
        loads = (np.where(group_of[both.owner] == group, both.duty, 0.0) for group in range(hot.size))
        heat = np.diff(composite(both.low, both.high, *loads)[1:])[:, ::-1]
        self._pose(heat[:, heat.any(axis=0)], hot, pairs, group_of[self._soft], group_of[len(rules.names) :])

    def _pose(
        self, heat: np.ndarray, hot: np.ndarray, pairs: list[tuple[int, int]], soft: np.ndarray, utilities: np.ndarray
    ) -> None:
        """Write a balance for each group and interval, from the top down; then one for each slack and each soft
        stream's duty.
        """
        groups, intervals = heat.shape
        balance = np.arange(heat.size).reshape(heat.shape)
        self._lead = self._count + 2 + soft.size
        entries: list[tuple[np.ndarray, ...]] = []  # rows, columns and weights

        def add_flows(*terms: tuple[np.ndarray | int, float], most: np.ndarray | float = np.inf) -> None:
            """An unknown for each entry of the first term's rows."""
            columns = sum(map(len, self._most)) + np.arange(np.size(terms[0][0]))
            entries.extend(np.broadcast_arrays(rows, columns, weight) for rows, weight in terms)
            self._most.append(np.broadcast_to(most, columns.shape))

        totals = heat.size + np.arange(2 + soft.size)
        entries.append((totals, self._count + np.arange(totals.size), np.full(totals.size, -1.0)))
        given = heat * self._scale
        for column, group in enumerate(utilities.tolist()):
            entries.append(np.broadcast_arrays(balance[group], column, -heat[group]))
        for total, group in zip(totals[2:].tolist(), soft.tolist()):
            add_flows((balance[group], -1.0), (total, 1.0), most=heat[group] * self._scale)
        given[np.append(utilities, soft).astype(int)] = 0.0
        for h, c in pairs:
            where = np.flatnonzero((heat[c] > 0) & (np.cumsum(heat[h]) > 0))
            add_flows((balance[h, where], 1.0), (balance[c, where], 1.0))
        for group in range(groups):
            if hot[group]:
                add_flows((balance[group, :-1], 1.0), (balance[group, 1:], -1.0))
                add_flows((balance[group, -1:], 1.0), (totals[1], 1.0))
            else:
                add_flows((balance[group, heat[group] > 0], 1.0), (totals[0], 1.0))
        rows, columns, weights = (np.concatenate(part) for part in zip(*entries))
        self._bounds = np.column_stack([np.zeros(sum(map(len, self._most))), np.concatenate(self._most)])
        shape = groups * intervals + totals.size, len(self._bounds)
        self._matrix = sparse.csr_array((weights, (rows, columns)), shape)
        self._given = np.append(given, np.zeros(totals.size))

    def _minimise(self, leading: np.ndarray) -> np.ndarray:
        """Minimise a cost on the first unknowns, among the optima of all earlier costs."""
        cost = np.pad(leading, (0, len(self._bounds) - leading.size))
        earlier = sparse.csr_array(np.array([row for row, _ in self._earlier_optima])) if self._earlier_optima else None
        limits = [limit for _, limit in self._earlier_optima] or None
        found = linprog(cost, earlier, limits, self._matrix, self._given, self._bounds)
        if not found.success:
            raise NotConverged(f"the linear program for forbidden and soft_target failed: {found.message}")
        self._earlier_optima.append((cost, found.fun + 0.1 * ZERO_SHARE * SCALE))
        self._found = found.x[: self._lead] / self._scale
        return self._found

    def shortfall(self) -> np.ndarray:
        """The heat that no hot utility can give, and that no cold one can take."""
        return self._minimise(np.append(np.zeros(self._count), [1, 1]))[self._count : self._count + 2]

    def least(self, costs: list[np.ndarray]) -> np.ndarray:
        """The utilities' loads. Each cost decides only among the optima of those before it."""
        for cost in costs:
            refuse_endless_profit(self._minimise(cost)[: self._count] * self._scale)
        return self._found[: self._count]

    def trimmed(self) -> Segments:
        """The streams, with each soft one cut off where it is of no more use."""
        if not self._soft.size:
            return self._process
        used = self._minimise(np.append(np.zeros(self._count + 2), np.ones(self._soft.size)))[self._count + 2 :]
        streams, kept = self._process, self._process.duty.copy()
        for owner, duty in zip(self._soft.tolist(), used.tolist()):
            parts = streams.duty[streams.owner == owner]  # in their order along the stream
            kept[streams.owner == owner] = (duty - (np.cumsum(parts) - parts)).clip(0, parts)
        slack = ZERO_SHARE * SCALE / self._scale
        kept = np.where(kept < slack, 0.0, np.where(streams.duty - kept < slack, streams.duty, kept))
        cut = (streams.high - streams.low) * (1 - kept / streams.duty)
        return replace(streams, low=streams.low + cut * streams.hot, high=streams.high - cut * ~streams.hot, duty=kept)
