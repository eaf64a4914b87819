"""Solve, check against the exact curves, and re-lay the nodes until the check holds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from pyomo.environ import check_optimal_termination

from ..errors import NotConverged, Refusal
from ._checked import CheckedBlock

MOST_ROUNDS = 7


def failure(results: Any) -> str | None:
    """Why a solve did not finish, or None if it did. Raises for a stop that the user asked for."""
    condition = str(results.solver.termination_condition)
    if condition == "userInterrupt":
        raise KeyboardInterrupt
    if condition == "maxTimeLimit":
        raise NotConverged("the time limit passed before the solver converged: allow it more time")
    return None if check_optimal_termination(results) else f"the solver stopped with {condition}"


def restart(blocks: Sequence[CheckedBlock]) -> bool:
    """False if the point is too wild to flash."""
    try:
        for block in blocks:
            block.restart()
    except Refusal:
        return False
    return True


def refine(blocks: Sequence[CheckedBlock], solve: Callable[[], str | None]) -> None:
    """Begins from a solved model."""
    for refinement in range(MOST_ROUNDS + 1):
        faulty = [(block, faults[0]) for block in blocks if (faults := block.faults())]
        if not faulty:
            return
        for block, _ in faulty:
            block.restart(refinement)
        if stopped := solve():
            raise NotConverged(f"{faulty[0][1]}, and {stopped} on a finer grid; try a start nearer the answer")
    raise NotConverged(f"{faulty[0][1]}, even on a finer grid; check that no third phase or critical point lies there")
