"""Joining the subnetworks of different runs, against an enumeration of all partitions."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from mshx_eo.network.search._subnetworks import AnnealedNetwork, SubnetworkPool, keep_cheapest, note_subnetworks
from mshx_eo.network.search.annealer._unit_columns import COST, DUTY, ENDS, FAULT, LINE, UNIT_COLUMNS

STREAMS = UTILITY = 10


def rows(*units):
    made = np.zeros((len(units), UNIT_COLUMNS))
    made[:, [*ENDS, COST, FAULT]], made[:, DUTY] = units, 1.0
    return made


def chain(members, cost):
    """Each stream is on one row as its first end, so a network can be read back."""
    links = pairwise([*sorted(members), UTILITY])
    return AnnealedNetwork(cost, rows(*((a, b, cost / len(members), 0) for a, b in links)))


def test_a_network_falls_into_the_groups_that_share_no_exchanger():
    known = {frozenset([3]): chain([3], 9.0), frozenset([4]): chain([4], 1.0)}
    units = (0, 1, 2, 0), (2, 1, 3, 0), (UTILITY, 1, 4, 0), (3, UTILITY, 5, 0), (4, UTILITY, 6, 0), (5, 6, 7, 1)
    note_subnetworks(known, rows(*units), STREAMS)
    keep_cheapest(known, {frozenset([3]): chain([3], 8.0), frozenset([7]): chain([7], 2.0)})
    costs = {tuple(sorted(members)): found.cost for members, found in known.items()}
    assert costs == {(0, 1, 2): 9, (3,): 5, (4,): 1, (7,): 2}


@pytest.mark.parametrize("seed", range(8))
def test_unions_hold_each_stream_once_and_the_cheapest_is_found(seed):
    dice = np.random.default_rng(seed)
    groups = [frozenset(dice.choice(STREAMS, dice.integers(2, 6), replace=False).tolist()) for _ in range(90)]
    known = {members: chain(members, len(members) * dice.uniform(0.7, 0.75)) for members in groups}
    costs = {frozenset([line]): 1.0 for line in range(STREAMS)} | {key: found.cost for key, found in known.items()}

    @cache
    def least(left):
        return min((cost + least(left - key) for key, cost in costs.items() if min(left) in key <= left)) if left else 0

    alone = rows(*((line, UTILITY, 1, 0) for line in range(STREAMS)))
    pool = SubnetworkPool(known, AnnealedNetwork(STREAMS, alone), alone)
    best, *others = unions = [pool.cheapest_union(), *(pool.drawn((seed, i)) for i in range(10))]
    assert all(sorted(union[union[:, DUTY] > 0, LINE]) == list(range(STREAMS)) for union in unions)
    assert best[:, COST].sum() == pytest.approx(least(frozenset(range(STREAMS))))
    totals = [union[:, COST].sum() for union in others]
    assert len(set(totals)) > 2 and np.median(totals) < 0.76 * STREAMS
    assert np.array_equal(pool.drawn((seed, 0)), others[0])
