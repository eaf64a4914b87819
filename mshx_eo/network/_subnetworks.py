"""Put together the cheapest subnetworks that different runs have found.

A large network falls into groups of streams that exchange heat only with each other and with utilities. One run
seldom has all its groups right, but any groups that hold each stream once make a network.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import highspy
import numpy as np

from . import _moves as m

_MOST_KEPT = 150
_FOR_A_STREAM = 100.0  # the mean cost, as the solver sees it
_LUCK = 0.007  # of that cost
_LARGE, _LEFT_OUT = 4, 0.7  # streams; chance


@dataclass(frozen=True)
class Found:
    """The rows of a network's units, or of a subnetwork's, and their cost."""

    cost: float
    units: np.ndarray


_NONE = Found(np.inf, np.zeros(0))
Subnetworks = dict[frozenset[int], Found]  # by the numbers of their streams


def note_subnetworks(known: Subnetworks, units: np.ndarray, streams: int) -> None:
    """Those of the network that have no fault, and are the cheapest yet for their streams."""
    working = units[units[:, m.DUTY] > 0]
    ends = working[:, m.ENDS].astype(int)
    group = [frozenset([line]) for line in range(streams)]
    for hot, cold in ends[ends.max(axis=1) < streams].tolist():
        if cold not in group[hot]:
            for line in (joined := group[hot] | group[cold]):
                group[line] = joined
    leaders = np.array(list(map(min, group)))[ends.min(axis=1)]
    costs, faults = (np.bincount(leaders, working[:, column]).tolist() for column in (m.COST, m.FAULT))
    for leader in sorted(set(leaders.tolist())):
        if not faults[leader] and (group[leader] not in known or costs[leader] < known[group[leader]].cost):
            known[group[leader]] = Found(costs[leader], working[leaders == leader])


def keep_cheapest(known: Subnetworks, more: Subnetworks) -> None:
    known |= {members: found for members, found in more.items() if found.cost < known.get(members, _NONE).cost}


def _partition(costs: np.ndarray, holds: np.ndarray, is_whole: bool) -> highspy.HighsSolution:
    solver, (rows, count) = highspy.Highs(), holds.shape
    for option in (("output_flag", False), ("mip_max_nodes", 200), ("mip_rel_gap", 1e-5)):
        solver.setOptionValue(*option)
    columns, streams = np.nonzero(holds.T)
    solver.addRows(rows, np.ones(rows), np.ones(rows), 0, [], [], [])
    starts, entries = np.searchsorted(columns, np.arange(count)), np.ones(streams.size)
    solver.addCols(count, costs, np.zeros(count), np.full(count, np.inf), streams.size, starts, streams, entries)
    if is_whole:
        solver.changeColsIntegrality(count, np.arange(count), np.full(count, highspy.HighsVarType.kInteger))
    solver.run()
    return solver.getSolution()


class Pool:
    """The `known` subnetworks and those of the `best` network, priced by the relaxed set partition."""

    def __init__(self, known: Subnetworks, best: Found, streams: int) -> None:
        note_subnetworks(own := Subnetworks(), best.units, streams)
        keep_cheapest(known, own)
        self._members, self._parts, self._rows = list(known), list(known.values()), len(best.units)
        self._is_own = np.array([members in own for members in known])
        self._holds = np.zeros((streams, len(known)))
        for column, members in enumerate(known):
            self._holds[list(members), column] = 1
        self._costs = np.array([part.cost for part in self._parts])
        self._costs /= np.abs(best.units[:, m.COST]).sum() / streams / _FOR_A_STREAM or 1.0
        self._reduced = np.array(_partition(self._costs, self._holds, False).col_dual)

    def _joined(self, parts: list[np.ndarray]) -> np.ndarray:
        units = np.vstack(parts)
        return np.vstack([units, np.zeros((max(self._rows - len(units), 12), m.UNIT_COLUMNS))])

    def cheapest_union(self) -> np.ndarray | None:
        """Among the best network's subnetworks and the others of least reduced cost."""
        kept = np.argsort(np.where(self._is_own, -np.inf, self._reduced), kind="stable")[:_MOST_KEPT]
        chosen = np.array(_partition(self._costs[kept], self._holds[:, kept], True).col_value)
        if not (self._holds[:, kept] @ chosen.round() == 1).all():
            return None
        return self._joined([self._parts[column].units for column in kept[chosen > 0.5].tolist()])

    def drawn(self, seed: Sequence[int], alone: np.ndarray) -> np.ndarray:
        """A start for a run: promising subnetworks that fit together, and any other stream on its row of `alone`.

        Some of them are in no good network yet, for want of a rest that fits, which the run may then find. The
        large ones of the best network are mostly left out, or they would hold the search where it is.
        """
        dice, is_large = np.random.default_rng(seed), self._holds.sum(axis=0) >= _LARGE
        ranks = self._reduced - _LUCK * _FOR_A_STREAM * dice.gumbel(size=is_large.size)
        ranks[self._is_own & is_large & (dice.random(is_large.size) < _LEFT_OUT)] = np.inf
        left, parts = set(range(len(self._holds))), []
        for column in np.argsort(ranks)[: np.isfinite(ranks).sum()].tolist():
            if self._members[column] <= left:
                left -= self._members[column]
                parts.append(self._parts[column].units)
        return self._joined([*parts, alone[sorted(left)]])
