"""Solve a case's model on finer nodes until its check holds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from ..errors import NotConverged
from ..flowsheet._reflash import unstable
from ..streams._curve import StreamCurve
from ._audit import Audit, audit
from ._seeding import needed_size, seed

MOST_ROUNDS = 7


def grow(unit: Any, curves: Sequence[StreamCurve], strictness: float) -> None:
    """Add what segments and zones the curves need, and never take any away."""
    size = needed_size(curves, unit.config.arrangement == "cocurrent", strictness)
    present = {name: stream.curve.segments for name, stream in unit.streams.items()}
    segments = {name: max(count, size.segments[name]) for name, count in present.items()}
    if segments != present or size.zones > unit.zones.extra_nodes:
        unit._resize(segments, max(size.zones, unit.zones.extra_nodes))


def refine(
    units: Sequence[Any], solve: Callable[[], str | None], states: Sequence[Any] = (), others: Sequence[Any] = ()
) -> list[Audit]:
    """Begins from a solved model. `states` are those outside the exchangers' curves, to check as well.

    `others` are blocks that list their own `_faults()`, and mend them in `initialize()`.
    """
    coarse_rounds = [0] * len(units)
    for rounds_left in range(MOST_ROUNDS, -1, -1):
        audits = [audit(unit) for unit in units]
        wrong = unstable(states)
        faults = [f"{unit.name}: {fault}" for unit, found in zip(units, audits) for fault in found.faults]
        faults += [f"{state.name} is not in its stable phases" for state in wrong]
        stale = [(block, listed) for block in others if (listed := block.faults())]
        faults += [fault for _, listed in stale for fault in listed]
        if not faults:
            return audits
        if not rounds_left:
            break
        for i, (unit, found) in enumerate(zip(units, audits)):
            if found.too_coarse and not found.wrong_states:
                coarse_rounds[i] += 1
                if coarse_rounds[i] > 1:  # moving the nodes was not enough
                    grow(unit, found.curves, strictness=2.0 ** (coarse_rounds[i] - 2))
        for follow_boundaries in (True, False):
            for state in wrong:
                state.restart_as_solved(follow_boundaries)
            for block, _ in stale:
                block.initialize()
            for unit, found in zip(units, audits):
                if found.faults or not follow_boundaries:
                    seed(unit, found.curves, follow_boundaries)
            if (stopped := solve()) is None:
                break
        else:
            raise NotConverged(f"{faults[0]}, and {stopped} on a finer grid; try a start nearer the answer")
    raise NotConverged(f"{faults[0]}, even on a finer grid; check that no third phase or critical point lies there")
