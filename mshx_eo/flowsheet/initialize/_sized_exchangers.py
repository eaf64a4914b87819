"""Start exchangers that are given by size: guess an outlet temperature in place of each size, and adjust it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..._core._pyomo_types import IdaesState
from ...errors import Refusal
from ...nlp._incidence import Part, is_solvable, joined
from .._topology import ExchangerUnit
from ._outer_equations import Outline
from ._part_solver import PartSolver

_NEAR, _PROBE, _LONGEST = 0.02, 0.3, 25.0  # K
_MOST_TRIALS = 14


def _is_inlet(state: IdaesState) -> bool:
    return bool(state.parent_component().local_name == "properties_in")


def _ends(outline: Outline, unit: ExchangerUnit) -> list[IdaesState]:
    """Its outlets and then its inlets. A cold stream comes first, since it is the likelier to leave in one phase."""
    states = [state for state in outline.topology.states if state.parent_block().parent_block() is unit]
    return sorted(states, key=lambda state: (_is_inlet(state), state.parent_block().hot))


def without_reports(outline: Outline, part: Part) -> Part:
    """Less each stand-in row that only reports an approach or a UA."""
    within = outline.pattern[part.rows][:, part.columns].tocoo()
    is_lone = (np.bincount(within.col)[within.col] == 1) & (part.rows[within.row] >= outline.real_rows)
    is_lone &= outline.state_of_column[part.columns[within.col]] < 0
    return part.without(Part(part.rows[within.row[is_lone]], part.columns[within.col[is_lone]]))


def handles_for(outline: Outline, part: Part) -> Part | None:
    """Each stand-in row, with a temperature that can be given in its place."""
    chosen = Part(part.rows[:0], part.columns[:0])
    for row in part.rows[part.rows >= outline.real_rows]:
        (unit,) = outline.exchangers_in(Part(row[None], part.columns))
        columns = outline.columns(state.temperature for state in _ends(outline, unit))
        options = (joined([chosen, Part(row[None], np.array([column]))]) for column in columns)
        if not (found := next((own for own in options if is_solvable(outline.pattern, part.without(own))), None)):
            return None
        chosen = found
    return chosen


def _first_guess(outline: Outline, column: int) -> float:
    """An outlet still near its inlet, or out of reach, goes most of the way to the other side's inlet."""
    state = outline.topology.states[outline.state_of_column[column]]
    stream, now = state.parent_block(), state.temperature.value
    if _is_inlet(state):
        return now
    inlets = {end.parent_block(): end.temperature() for end in _ends(outline, stream.parent_block()) if _is_inlet(end)}
    span = (min if stream.hot else max)(inlets.values()) - inlets[stream]
    return now if span and 0.2 < (now - inlets[stream]) / span < 1 else inlets[stream] + 0.9 * span


def adjust(solver: PartSolver, handles: Part, rest: Part, solve_rest: Callable[[], None]) -> bool:
    """By Broyden's method, until the exact curves about meet the sizes. The model's equations go on from there."""
    outline = solver.outline
    figures = [divmod(row - outline.real_rows, 2) for row in handles.rows.tolist()]

    def spare() -> np.ndarray:
        return np.array([outline.topology.exchangers[n].spare_approach(by_ua=k == 1) for n, k in figures])

    def misses(temperatures: np.ndarray) -> np.ndarray:
        solver.x[handles.columns], solver.has_value[handles.columns] = temperatures, True
        solver.write(handles.columns)
        solve_rest()
        return spare()

    with suppress(Refusal):
        if not solver.unmet(rest.rows) and np.abs(spare()).max() <= _NEAR:
            return True

    here = np.array([_first_guess(outline, column) for column in handles.columns.tolist()])
    try:
        if np.abs(miss := misses(here)).max() <= _NEAR:
            return True
        slopes = np.array([misses(here - probe) - miss for probe in _PROBE * np.eye(here.size)]).T / -_PROBE
        longest = _LONGEST
        for _ in range(_MOST_TRIALS):
            step = -np.linalg.lstsq(slopes, miss, 1e-6)[0]
            step *= min(1.0, longest / (np.abs(step).max() or 1.0))
            restore = solver.saved()
            try:
                found = misses(here + step)
            except Refusal:
                restore()
                longest = 0.3 * np.abs(step).max()
                continue
            if np.abs(found).max() <= _NEAR:
                return True
            if not step.any():
                break
            slopes += np.outer(found - miss - slopes @ step, step) / (step @ step)
            here, miss = here + step, found
    except Refusal:
        pass
    return False
