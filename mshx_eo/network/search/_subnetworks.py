"""Recombine the cheapest subnetworks that different runs have found.

A large network falls into groups of streams that exchange heat only with each other and with utilities. One run seldom
has all its groups right, but any groups that contain each stream once make a network. Choosing them is a set partition
problem, which HiGHS solves.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import highspy
import numpy as np

from .annealer._unit_columns import COST, DUTY, ENDS, FAULT

_KEPT_FOR_THE_BEST, _KEPT_FOR_A_DRAW = 150, 600
_FOR_A_STREAM = 100.0  # the mean cost of a stream, after scaling for HiGHS
_LUCK = 0.02  # random noise on the costs, as a share of that
_LARGE, _LEFT_OUT = 4, 0.6  # a subnetwork of that many streams is left out of a draw with that chance
_WHOLE = 1e-6


@dataclass(frozen=True)
class AnnealedNetwork:
    """The rows of a network's units, or of a subnetwork's, and their cost."""

    cost: float
    units: np.ndarray


Subnetworks = dict[frozenset[int], AnnealedNetwork]  # by the numbers of their streams


def _is_cheapest(known: Subnetworks, members: frozenset[int], cost: float) -> bool:
    return members not in known or cost < known[members].cost


def note_subnetworks(known: Subnetworks, units: np.ndarray, streams: int) -> None:
    """Add the network's feasible subnetworks to those `known`, where they are the cheapest yet for their streams."""
    working = units[units[:, DUTY] > 0]
    ends = working[:, ENDS].astype(int)
    group = [frozenset([line]) for line in range(streams)]
    for hot, cold in ends[ends.max(axis=1) < streams].tolist():
        if cold not in group[hot]:
            for line in (joined := group[hot] | group[cold]):
                group[line] = joined
    leaders = np.array(list(map(min, group)))[ends.min(axis=1)]
    costs, faults = (np.bincount(leaders, working[:, column]).tolist() for column in (COST, FAULT))
    for leader in sorted(set(leaders.tolist())):
        if not faults[leader] and _is_cheapest(known, group[leader], costs[leader]):
            known[group[leader]] = AnnealedNetwork(costs[leader], working[leaders == leader])


def keep_cheapest(known: Subnetworks, more: Subnetworks) -> None:
    known |= {members: found for members, found in more.items() if _is_cheapest(known, members, found.cost)}


def _partition(costs: np.ndarray, contains: np.ndarray, is_whole: bool = False) -> highspy.Highs:
    """Solve the set partition, in whole numbers or relaxed.

    `contains` has a row for each stream and a column for each subnetwork.
    """
    solver, (rows, count) = highspy.Highs(), contains.shape
    solver.setOptionValue("output_flag", False)
    columns, streams = np.nonzero(contains.T)
    solver.addRows(rows, np.ones(rows), np.ones(rows), 0, [], [], [])
    starts, entries = np.searchsorted(columns, np.arange(count)), np.ones(streams.size)
    solver.addCols(count, costs, np.zeros(count), np.full(count, np.inf), streams.size, starts, streams, entries)
    if is_whole:
        solver.changeColsIntegrality(count, np.arange(count), np.full(count, highspy.HighsVarType.kInteger))
    for option in (("mip_max_nodes", 200), ("mip_rel_gap", 1e-5)) if is_whole else [("presolve", "off")]:
        solver.setOptionValue(*option)
    solver.run()
    return solver


class SubnetworkPool:
    """The `known` subnetworks and those of the `best` network, priced by the relaxed set partition.

    `alone` has a row for each stream, on a utility. With these, any choice of subnetworks can be completed.
    """

    def __init__(self, known: Subnetworks, best: AnnealedNetwork, alone: np.ndarray) -> None:
        streams, self._rows = len(alone), len(best.units)
        note_subnetworks(in_best := Subnetworks(), best.units, streams)
        keep_cheapest(known, in_best)
        singles = [AnnealedNetwork(row[COST] + row[FAULT], row[np.newaxis]) for row in alone]
        self._parts = [*singles, *known.values()]
        self._is_in_best = np.array([False] * streams + [members in in_best for members in known])
        self._contains = np.eye(streams, len(self._parts), dtype=bool)
        for column, members in enumerate(known, streams):
            self._contains[list(members), column] = True
        mean = np.abs(best.units[:, COST]).sum() / streams or 1.0
        self._costs = np.array([part.cost for part in self._parts]) * _FOR_A_STREAM / mean
        self._reduced = np.array(_partition(self._costs, self._contains).getSolution().col_dual)

    def _union(self, kept: np.ndarray, shares: Sequence[float]) -> np.ndarray | None:
        chosen = kept[np.array(shares) > 0.5]
        if not (self._contains[:, chosen].sum(axis=1) == 1).all():
            return None
        units = np.vstack([self._parts[column].units for column in chosen.tolist()])
        return np.vstack([units, np.zeros((max(self._rows - len(units), 12), units.shape[1]))])

    def cheapest_union(self) -> np.ndarray | None:
        """The cheapest network from the best one's subnetworks and the others of least reduced cost."""
        kept = np.argsort(np.where(self._is_in_best, -np.inf, self._reduced), kind="stable")[:_KEPT_FOR_THE_BEST]
        return self._union(kept, _partition(self._costs[kept], self._contains[:, kept], True).getSolution().col_value)

    def drawn(self, seed: Sequence[int]) -> np.ndarray | None:
        """Another good network, for a run to start from. It is found by diving in the relaxation, with noise on the
        costs.

        The large subnetworks of the best network are often left out, or they would keep the search where it is.
        """
        random, sizes = np.random.default_rng(seed), self._contains.sum(axis=0)
        is_out = self._is_in_best & (sizes >= _LARGE) & (random.random(sizes.size) < _LEFT_OUT)
        ranked = np.argsort(self._reduced, kind="stable")
        kept = np.union1d(np.arange(len(self._contains)), ranked[~is_out[ranked]][:_KEPT_FOR_A_DRAW])
        luck = _LUCK * _FOR_A_STREAM * np.sqrt(sizes[kept]) * random.gumbel(size=kept.size)
        solver = _partition(self._costs[kept] - luck, self._contains[:, kept])
        for _ in self._contains:
            shares = np.array(solver.getSolution().col_value)
            if not (parted := np.where(shares < 1 - _WHOLE, shares, 0.0)).max() > _WHOLE:
                break
            solver.changeColBounds(int(parted.argmax()), 1.0, np.inf)
            solver.run()
        return self._union(kept, solver.getSolution().col_value)
