"""Run columns from rough values to their steady state, as a plant starts up: pseudo-transient continuation.

Each stage gets a holdup of liquid, and the flowsheet takes implicit steps in time that grow until it rests. Real
columns are stable at given flows, so this finds its way from afar, where Newton's method alone does not. A purity
cannot be held during a start-up. So while such specifications are open, the flows stay near their estimates.
"""

from collections.abc import Callable, Sequence

import numpy as np
from pyomo.core.base.var import VarData
from scipy import sparse

from .._topology import TowerUnit
from ._stage_newton import Anchor, StageNewton

STEADY = 1e-11  # one over the longest time step. It keeps a column with stages to spare from being singular.
_FIRST_STEP = 2.0  # in residence times of a stage
_CHANGE = 0.25  # of a mole fraction, in one step
_MOST_TIME_STEPS, _MOST_FAILED_STEPS = 600, 25
_NET_FLOW, _NET_FLOW_WITH_DRAWS, _PRODUCT, _PRESSURE, _OTHERS = 30.0, 3.0, 0.5, 3.0, 1e-3  # weights
_LEAST_FLOW = 2e-3  # of the feed


def _flows_kept(
    newton: StageNewton, towers: Sequence[TowerUnit], duties: Sequence[VarData], first: np.ndarray
) -> Anchor:
    """Keep the traffic between stages, and above all its net flow, which says how the feed divides.

    A flow counts by its logarithm. So where the estimates do not fit together, none is given up altogether.
    """
    by_log, nets = np.zeros(first.size), []
    for tower in towers:
        gaps = [[newton.place.get(id(var)) for var in gap] for gap in tower.traffic()]
        by_log[[column for gap in gaps for column in gap if column is not None]] = len(gaps or [0]) ** -0.5
        products = (newton.place.get(id(state.flow_mol)) for state in tower.product_states())
        by_log[[column for column in products if column is not None]] = _PRODUCT
        weight = (_NET_FLOW if len(tower.product_states()) == 2 else _NET_FLOW_WITH_DRAWS) / tower.typical_flow.value
        nets += [(*gap, weight * len(gaps) ** -0.5) for gap in gaps if None not in gap]
    by_log[[column for duty in duties if (column := newton.place.get(id(duty))) is not None]] = _PRODUCT
    down, up, sizes = np.array(nets, dtype=float).reshape(-1, 3).T
    places = np.tile(np.arange(sizes.size), 2), np.append(down, up).astype(int)
    net = sparse.csr_matrix((np.append(-sizes, sizes), places), (sizes.size, first.size))
    is_pressure = np.array(["pressure" in var.parent_component().local_name for var in newton.variables])
    others = np.where(is_pressure, _PRESSURE, _OTHERS * ~newton.is_fraction) * newton.metric(first).diagonal()
    least = _LEAST_FLOW * newton.feed_flow

    def anchor(x: np.ndarray) -> tuple[sparse.csr_matrix, np.ndarray]:
        flows = x.clip(least)
        own = sparse.diags(np.where(by_log > 0, by_log / flows, others))
        wanted = np.where(by_log > 0, by_log * np.log(first.clip(least) / flows), others * (first - x))
        return sparse.vstack([net, own], "csr"), np.append(net @ (first - x), wanted)

    return anchor


def start_up(
    newton: StageNewton, towers: Sequence[TowerUnit], duties: Sequence[VarData], flash: Callable[[], None]
) -> bool:
    """Leave the model at its steady state, or where it stopped.

    `duties` are those of exchangers of given size, which are kept as flows are. `flash` sets the other states anew.
    """
    x = newton.read()
    anchor, slowness, failures = _flows_kept(newton, towers, duties, x), 1 / _FIRST_STEP, 0
    for count in range(_MOST_TIME_STEPS):
        found = newton.corrected(x, x, slowness, anchor, 0.05, 5 if count > failures else 25)
        if found is None:
            failures, slowness = failures + 1, min(5 * max(slowness, 1e-6), 20.0)
            if failures > _MOST_FAILED_STEPS + count // 5 or (slowness == 20 and failures > 4):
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
