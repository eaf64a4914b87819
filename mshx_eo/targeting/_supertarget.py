"""The dt_min of least total cost.

Cost is smooth in pieces, and steps where the unit count does. A grid finds the pieces and the start
in each; Ipopt finds the best of each piece; and the exact cost decides among those and the pieces' ends.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from .._results import Result
from ..errors import Infeasible, InvalidInput
from ._case import Costs, IntegrationCase
from ._cost import CostTargets, cost_of, default_notes
from ._rules import Rules, warnings_of
from ._segments import Segments, plain_streams
from ._targets import Targets, targets_of

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_BOUNDS = (1.0, 60.0)
MOST_SEGMENTS_FOR_IPOPT = 120  # the area constraint grows with the square of this
_GRID_POINTS, _STEP_WIDTH = 60, 1e-6
_CONTENDS = 0.02  # how far above the best cost a piece may start and still be solved
_CostAt = Callable[[float], CostTargets | None]


@dataclass(frozen=True)
class Supertarget(Result):
    """`on_bound` says that the optimum lies at an end of the search, so a wider one may do better."""

    at_dt_min: CostTargets
    optimum: CostTargets
    bounds: tuple[float, float]
    on_bound: bool
    notes: tuple[str, ...]
    _case: IntegrationCase = field(repr=False, compare=False)
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        figures = {"at_dt_min": self.at_dt_min.to_dict(), "optimum": self.optimum.to_dict()}
        return figures | {
            "bounds": self.bounds,
            "on_bound": self.on_bound,
            "notes": self.notes,
            "warnings": self.warnings,
        }


def _cost_function(targets_at: Callable[[float | None], Targets], costs: Costs) -> _CostAt:
    @cache
    def cost_at(dt_min: float) -> CostTargets | None:
        try:
            return cost_of(targets_at(dt_min), costs)
        except Infeasible:
            return None

    return cost_at


def cost_table(case: IntegrationCase, dt_min: Iterable[float]) -> pd.DataFrame:
    """The cost targets at each dt_min. A row is empty where the utilities cannot do the job."""
    import pandas as pd

    cost_at = _cost_function(targets_of(case), case.cost)
    grid = [float(entry) for entry in dt_min]
    if not all(0 <= entry < math.inf for entry in grid):
        raise InvalidInput("each dt_min must be a finite number of kelvin, zero or more")
    rows = [found.to_dict() if (found := cost_at(entry)) else {} for entry in grid]
    table = pd.DataFrame(rows, index=pd.Index(grid, name="dt_min"))
    table.attrs["warnings"] = list(warnings_of(case, "supertarget"))
    return table.drop(columns=["dt_min", "utility_loads", "units_by_region", "warnings"], errors="ignore")


def supertarget(
    case: IntegrationCase, *, bounds: tuple[float, float] = DEFAULT_BOUNDS, options: Mapping[str, Any] | None = None
) -> Supertarget:
    """Cost targets at the case's dt_min, and at the best dt_min within `bounds` (K). `options` go to Ipopt."""
    low, high = map(float, bounds)
    if not 0 < low < high <= 1000:
        raise InvalidInput(f"the search for dt_min needs 0 < lower < upper <= 1000 K, not {low:g} to {high:g} K")
    streams = plain_streams(case)
    process, notes = Segments.of_streams(streams), default_notes(case)
    plain, warnings = case.replace(streams=streams), warnings_of(case, "supertarget")
    targets_at = targets_of(plain)
    here = cost_of(targets_at(case.dt_min), case.cost)
    if not np.isnan(process.contribution).any():
        notes.append("Every stream has its own dt_contribution, so there is no dt_min to optimise.")
        return Supertarget(here, here, (low, high), False, tuple(notes), case, warnings)

    if not any(utility.kind == "cold" for utility in case.utilities):
        high = min(high, max(0.9 * float(process.low.min()), 1.01 * low))  # the default one must stay above 0 K
    cost_at = _cost_function(targets_at, case.cost)
    inner = [case.dt_min] if case.dt_min is not None and low < case.dt_min < high else []
    pieces = _pieces(cost_at, sorted([*np.linspace(low, high, _GRID_POINTS).tolist(), *inner]), process.duty.size)
    if not pieces:
        raise Infeasible(f"the utilities cannot do the job at any dt_min from {low:g} to {high:g} K")
    found = [point for piece in pieces for point in piece]
    limit = min(map(_total, found)) + _CONTENDS * abs(min(map(_total, found)))
    wide = [piece for piece in pieces if _span(piece) > 1e-3 and min(map(_total, piece)) <= limit]
    if process.duty.size <= MOST_SEGMENTS_FOR_IPOPT and not Rules.of(case, streams):  # the block knows no rules
        from ._pieces import best_of_pieces

        optima = best_of_pieces(plain, wide, dict(options or {}), notes)
    else:
        optima = _by_line_search(cost_at, wide)
    best = min(filter(None, [*map(cost_at, optima), *found]), key=_total)
    on_bound = min(abs((best.dt_min or 0.0) - end) for end in (low, high)) < 1e-4
    if on_bound:
        notes.append(
            f"The best dt_min lies on a bound of the search, {low:g} to {high:g} K; a wider one may do better."
        )
    elif cost_at((best.dt_min or 0.0) + 1e-3) is None:
        notes.append("The best dt_min is the largest at which the utilities can do the job.")
    return Supertarget(here, best, (low, high), on_bound, tuple(notes), case, warnings)


def _total(point: CostTargets) -> float:
    return point.total_annual_cost


def _span(piece: Sequence[CostTargets]) -> float:
    return (piece[-1].dt_min or 0.0) - (piece[0].dt_min or 0.0)


def _pieces(cost_at: _CostAt, grid: list[float], size: int) -> list[list[CostTargets]]:
    """Points of each feasible piece, its two ends among them."""

    def structure(dt_min: float) -> bytes:
        return found._structure if (found := cost_at(dt_min)) else b""

    def cheapest(*ends: float) -> float:
        return min((_total(found) for found in map(cost_at, ends) if found), default=math.inf)

    points, spans = set(grid), list(pairwise(grid))
    if size > MOST_SEGMENTS_FOR_IPOPT:  # the steps are then countless and tiny, so only the cheapest spans are cut
        spans = sorted(spans, key=lambda span: cheapest(*span))[:2]
    finest = _STEP_WIDTH if size <= MOST_SEGMENTS_FOR_IPOPT else 0.02
    while spans:
        a, b = spans.pop()
        if structure(a) == structure(b):
            continue
        if b - a > finest:
            points.add(middle := 0.5 * (a + b))
            spans += [(a, middle), (middle, b)]
        elif grid[0] <= (exact := round(a, 5)) <= grid[-1]:
            points.add(exact)  # a stream that ends exactly on the pinch saves a unit at that one dt_min
    runs = groupby(sorted(points), key=structure)
    return [list(filter(None, map(cost_at, run))) for shape, run in runs if shape]


def _by_line_search(cost_at: _CostAt, pieces: list[list[CostTargets]]) -> list[float]:
    from scipy.optimize import minimize_scalar

    def total(dt_min: float) -> float:
        return _total(found) if (found := cost_at(float(dt_min))) else math.inf

    spans = [(piece[0].dt_min, piece[-1].dt_min) for piece in sorted(pieces, key=lambda p: min(map(_total, p)))[:5]]
    return [float(minimize_scalar(total, bounds=span, options={"xatol": 1e-3}).x) for span in spans]
