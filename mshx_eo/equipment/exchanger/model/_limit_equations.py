"""`limit_approach`: a lower limit on the approach, as linear constraints that stay smooth where corners meet.

Each outlet has its own row at its end of the exchanger, so outlets that tie there form an ordinary vertex. Inside, an
outlet bends its composite curve away from the other, and needs no row. The remaining rows near such a tie do have a
kink. They get a little slack, so that the smooth ones bind in their place.
"""

from collections.abc import Iterator
from itertools import product

from pyomo.environ import Constraint, value
from pyomo.environ import units as u

from ...._core._pyomo_types import Expr
from ._block_types import ExchangerBlock
from ._zone_equations import COLD, HOT, corners, end_candidates, outlet_end

PROBES = tuple(i / 8 for i in range(1, 9))  # shares of a zone at which the limit holds
_RELIEF = 1e4  # K, times the smoothing
_AT_END, _NARROW = 1e-5, 2e-3  # of arc or fraction


def is_limited(unit: ExchangerBlock) -> bool:
    return unit.component("zones") is not None and unit.zones.approach_limit.active


def write_limits(unit: ExchangerBlock) -> None:
    """Write the limit's rows, for the present places of the nodes."""
    zones, minimum = unit.zones, unit.approach_floor / u.K + unit.approach_margin
    slack = _RELIEF * unit.smoothing
    rows = [difference >= minimum - (slack if is_kinked else 0) for difference, is_kinked in _differences(unit)]
    zones.del_component("approach_limit")
    zones.approach_limit = Constraint(range(len(rows)), rule=dict(enumerate(rows)))


def _differences(unit: ExchangerBlock) -> Iterator[tuple[Expr, bool]]:
    zones = unit.zones
    for k in (0, 1):
        hot, cold = (
            end_candidates(unit, side, True) if k == outlet_end(unit, side) else [zones.temperature[k, side]]
            for side in (HOT, COLD)
        )
        yield from ((a - b, False) for a, b in product(hot, cold))
    for k, (_, fraction) in zip(zones.corners, corners(unit)):
        if not (isinstance(fraction, float) and fraction == 1):
            from_end = min(abs(zones.arc[k].value - zones.arc[end].value) for end in (0, 1))
            yield zones.difference[k], min(from_end, 1 - value(fraction)) < _AT_END
    spans = iter(zip(zones.bounding, zones.bounding[1:]))
    start, end = next(spans)
    for z in zones.all:
        a, b, c = (section[2] for section in zones.sections[2 * z : 2 * z + 3])
        is_last, is_narrow = c is end[2], abs(end[0].value - start[0].value) < _NARROW
        for t in PROBES[: -1 if is_last else None]:
            yield (1 - t) * (1 - 2 * t) * a + 4 * t * (1 - t) * b + t * (2 * t - 1) * c, is_narrow
        start, end = next(spans, (start, end)) if is_last else (start, end)
