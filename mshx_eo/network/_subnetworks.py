"""Put together the cheapest subnetworks that different runs have found.

A large network falls into groups of streams that exchange heat only with each other and with utilities. One run
seldom has all its groups right, but any groups that hold each stream once make a network.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import highspy
import numpy as np

from . import _moves as m

_MOST_KEPT = 300


@dataclass(frozen=True)
class Found:
    """The rows of a network's units, or of a subnetwork's, and their cost."""

    cost: float
    units: np.ndarray


Subnetworks = dict[frozenset[int], Found]  # by the numbers of their streams


def subnetworks_of(units: np.ndarray, streams: int) -> Iterator[tuple[frozenset[int], Found]]:
    """Those without a fault."""
    working = units[units[:, m.DUTY] > 0]
    ends = working[:, m.ENDS].astype(int)
    group = [frozenset([line]) for line in range(streams)]
    for hot, cold in ends[ends.max(axis=1) < streams].tolist():
        if cold not in group[hot]:
            for line in (joined := group[hot] | group[cold]):
                group[line] = joined
    leaders = np.array(list(map(min, group)))[ends.min(axis=1)]
    for leader in np.unique(leaders).tolist():
        own = working[leaders == leader]
        if not own[:, m.FAULT].any():
            yield group[leader], Found(float(own[:, m.COST].sum()), own)


def keep_cheapest(known: Subnetworks, streams: frozenset[int], found: Found) -> None:
    if streams not in known or found.cost < known[streams].cost:
        known[streams] = found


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


def cheapest_union(known: Subnetworks, best: np.ndarray, streams: int) -> np.ndarray | None:
    """By set partitioning, among the subnetworks of the `best` network and the others of least reduced cost."""
    own = dict(subnetworks_of(best, streams))
    for members, found in own.items():
        keep_cheapest(known, members, found)
    holds = np.zeros((streams, len(known)))
    for column, members in enumerate(known):
        holds[list(members), column] = 1
    parts = list(known.values())
    costs = np.array([part.cost for part in parts])
    costs *= 1e3 / (np.abs(costs).max() or 1.0)
    reduced = np.where([members in own for members in known], -np.inf, _partition(costs, holds, False).col_dual)
    kept = np.argsort(reduced, kind="stable")[:_MOST_KEPT]
    chosen = np.array(_partition(costs[kept], holds[:, kept], True).col_value)
    if not (holds[:, kept] @ chosen.round() == 1).all():
        return None
    units = np.vstack([parts[column].units for column in kept[chosen > 0.5].tolist()])
    return np.vstack([units, np.zeros((max(len(best) - len(units), 12), m.UNIT_COLUMNS))])
