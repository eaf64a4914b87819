"""Run columns from rough values to their steady state, as a plant starts up: pseudo-transient continuation.

Each stage gets a holdup of liquid, and the flowsheet takes implicit steps in time that grow until it rests. Real columns
are stable at given flows, so this finds its way from afar, where Newton's method alone does not. A purity cannot be held
during a start-up. So while such specifications are open, the flows stay near their estimates.
"""

import os
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from .._topology import TowerUnit
from ._stage_newton import Anchor, StageNewton

STEADY = 1e-11  # one over the longest time step. It keeps a column with stages to spare from being singular.
_FIRST_STEP = 2.0  # in residence times of a stage
_CHANGE = 0.25  # of a mole fraction, in one step
_MOST_STEPS, _MOST_FAILURES = 600, 25
_NET_FLOW, _PRESSURE, _OTHERS = 100.0, 1.0, 1e-3  # weights


def _flows_kept(newton: StageNewton, towers: Sequence[TowerUnit], x: np.ndarray) -> Anchor:
    """Keep the traffic between stages, and above all its net flow, which says how the feed divides."""
    weights = sparse.lil_matrix((3 * sum(len(tower.traffic()) for tower in towers), x.size))
    rows = iter(range(weights.shape[0]))
    for tower in towers:
        gaps = tower.traffic()
        for gap in gaps:
            net = next(rows)
            for sign, var in zip((-1, 1), gap):
                row = next(rows)
                if (column := newton.place.get(id(var))) is not None:
                    weights[row, column] = 1 / (max(x[column], 0.1 * newton.feed_flow) * len(gaps) ** 0.5)
                    weights[net, column] = sign * _NET_FLOW / (newton.feed_flow * len(gaps) ** 0.5)
    is_pressure = np.array(["pressure" in var.parent_component().local_name for var in newton.variables])
    others = np.where(is_pressure, _PRESSURE, _OTHERS * ~newton.is_fraction) * newton.metric(x).diagonal()
    return Anchor(sparse.vstack([weights, sparse.diags(others)], "csr"), x.copy())


def start_up(newton: StageNewton, towers: Sequence[TowerUnit], flash: Callable[[], None]) -> bool:
    """Leave the model at its steady state, or where it stopped. `flash` sets the states outside the stages anew."""
    x = newton.read()
    anchor, slowness, failures = _flows_kept(newton, towers, x), 1 / _FIRST_STEP, 0
    for count in range(_MOST_STEPS):
        found = newton.corrected(x, x, slowness, anchor, 0.05, 5 if count > failures else 25)
        if os.environ.get("DBG"):
            print(
                "ptc",
                count,
                f"{1 / slowness:.3g}",
                found and (found[1], np.abs(found[0] - x)[newton.is_fraction].max()),
            )
        if found is None:
            failures, slowness = failures + 1, min(5 * max(slowness, 1e-6), 20.0)
            if failures > _MOST_FAILURES + count // 5 or (slowness == 20 and failures > 4):
                break
            if failures % 3 == 0:
                newton.write(x)
                flash()
                x = newton.read()
            continue
        change, x = np.abs(found[0] - x)[newton.is_fraction].max(initial=0), found[0]
        if slowness <= STEADY and change < 1e-3:
            newton.write(x)
            return True
        growth = min(_CHANGE / max(change, 1e-9), 3.0 if change > 1e-2 else 100.0) if found[1] < 4 else 0.7
        slowness = max(slowness / max(growth, 0.7), STEADY)
    newton.write(x)
    return False
