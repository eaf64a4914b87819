"""Keep a stream that is held in one phase out of its envelope, in solvers that cannot switch its phases.

Above its cricondenbar or critical pressure a stream's states have no equilibrium equations. Taken down into the
envelope, they would stay in one phase, on a false root.
"""

from functools import partial
from itertools import accumulate

from ..._core._pyomo_types import Expr
from ...fluids._fluid import Fluid
from ...nlp._smooth import greatest, least
from ...nlp.compile._formula import DeferredRelation, Guard
from ...streams._curve import StreamCurve
from ._equations import StreamBlock, ends

_STAIRS = (0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 1.0)  # of the highest pressure that is known to have two phases
_LOWEST = 1e4  # Pa
_ROOM, _WIDTH = 2e-3, 1e-4  # shares of a temperature or a pressure


def guard_envelope(stream: StreamBlock, exact: StreamCurve) -> None:
    """Add or remove `curve.outside_envelope`, to suit the states as they were just started."""
    stream.curve.del_component("outside_envelope")
    splits, pressure = ends(stream)[0].component("splits"), min(exact.inlet.pressure, exact.outlet.pressure)
    if splits is not None and not splits.value and not exact.fluid.envelope_edge(pressure, upper=True):
        stream.curve.outside_envelope = Guard(expr=DeferredRelation(partial(_outside, stream, pressure)))


def _outside(stream: StreamBlock, start: float) -> Expr:
    """The constraint that both ends lie above the envelope, or both on one side of a staircase around it."""
    adapter, states = stream.adapter, ends(stream)
    fluid = adapter.fluid(states[0])
    (coldest, hottest), (lowest, highest) = (
        [extreme([*map(read, states)], _WIDTH) for extreme in (least, greatest)]
        for read in (adapter.temperature, adapter.pressure)
    )
    within, above = _top(fluid, start)
    pressures = [share * within for share in _STAIRS]
    bubbles, dews = (
        {p: edge.state.temperature for p in pressures if (edge := fluid.envelope_edge(p, upper))}
        for upper in (False, True)
    )
    margins = [lowest / above - 1 + _ROOM] if above else []
    margins += [least([lowest / p - 1, 1 - _ROOM - hottest / t], _WIDTH) for p, t in bubbles.items()]
    for p, t in zip(dews, accumulate(dews.values(), max)):
        margins.append(least([1 - highest / p, coldest / t - 1 - _ROOM], _WIDTH))
    if dews:  # a pure fluid's dew point goes on rising up to its critical point
        margins.append(coldest / max(dews.values()) - 1.02)
    return greatest(margins or [lowest / start], _WIDTH) >= 0


def _top(fluid: Fluid, start: float) -> tuple[float, float | None]:
    """Pressures just below and just above the top of the envelope; None if it now reaches the start."""
    within, above = start, None
    while within > _LOWEST and not fluid.envelope_edge(within, upper=True):
        within, above = 0.7 * within, within
    while above and above > 1.05 * within:
        middle = (above * within) ** 0.5
        within, above = (middle, above) if fluid.envelope_edge(middle, upper=True) else (within, middle)
    return within, above
