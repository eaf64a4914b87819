"""`supertarget`: find the dt_min of least total annual cost.

The cost is smooth in pieces of dt_min, and steps between them where the unit count does. A grid with bisection finds
the pieces. Ipopt finds the best point of each, and the exact cost decides among those and the pieces' ends.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from .._core._results import Result
from ..errors import Infeasible, InvalidInput
from ..fluids._identity import StreamFluid, as_data
from ..integration._built_in_prices import refuse_built_in_prices
from ..integration._case import IntegrationCase, periods_of
from ..integration._rules import Rules, fluids_of, warnings_of
from ..integration._segments import Segments, segmented_streams
from .exact import _cost_pieces as cost_pieces
from .exact._cost import CostTargets, cost_of, default_notes, too_many_units
from .exact._targets import targets_of

if TYPE_CHECKING:
    import pandas as pd

MOST_SEGMENTS_FOR_IPOPT = 12  # the area constraint grows with the square of this
_TIE = 1e-10  # of the cost


@dataclass(frozen=True)
class Supertarget(Result):
    """The trade-off between capital and energy.

    Attributes:
        at_dt_min: The cost targets at the case's own dt_min.
        optimum: Those at the dt_min of least total cost.
        bounds: The lowest and the highest dt_min of the search, in K.
        on_bound: Whether the optimum lies at one of them, so that a wider search may do better.
        notes: What was assumed.
        warnings: Why the figures may be wrong for the real plant, or which rules were not applied.
        fluids: The substances and the model of each stream that is a real fluid.
    """

    at_dt_min: CostTargets
    optimum: CostTargets
    bounds: tuple[float, float]
    on_bound: bool
    notes: tuple[str, ...]
    _case: IntegrationCase = field(repr=False, compare=False)
    warnings: tuple[str, ...] = ()
    fluids: tuple[StreamFluid, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Its figures as plain data, in SI."""
        figures = {"at_dt_min": self.at_dt_min.to_dict(), "optimum": self.optimum.to_dict()}
        remarks = {"notes": self.notes, "warnings": self.warnings, "fluids": as_data(self.fluids)}
        return figures | {"bounds": self.bounds, "on_bound": self.on_bound} | remarks


def case_of(result: Supertarget) -> IntegrationCase:
    return result._case


def cost_table(case: IntegrationCase, dt_min: Iterable[float]) -> pd.DataFrame:
    """Tabulate the cost targets against dt_min.

    Args:
        case: The streams, utilities and costs.
        dt_min: The values, in K.

    Returns:
        A row for each, with the numbers of `CostTargets`. It is empty where the utilities cannot do the job.

    Raises:
        InvalidInput: A value is negative or not finite.
    """
    import pandas as pd

    refuse_built_in_prices(case)
    cost_at = cost_pieces.cost_function(targets_of(case), partial(cost_of, costs=case.cost, build=case.shells))
    grid = [float(entry) for entry in dt_min]
    if not all(0 <= entry < math.inf for entry in grid):
        raise InvalidInput("each dt_min must be a finite number of kelvin, zero or more")
    rows = [found.to_dict() if (found := cost_at(entry)) else {} for entry in grid]
    table = pd.DataFrame(rows, index=pd.Index(grid, name="dt_min"))
    table.attrs["warnings"] = list(warnings_of(case, "supertarget"))
    table.attrs["fluids"] = as_data(fluids_of(case))
    unshown = ["dt_min", "utility_loads", "utility_flows", "units_by_region", "periods", "warnings"]
    return table.drop(columns=unshown + ["shells"] * (not case.shells), errors="ignore")


def supertarget(
    case: IntegrationCase,
    *,
    bounds: tuple[float, float] = cost_pieces.DEFAULT_BOUNDS,
    options: Mapping[str, object] | None = None,
) -> Supertarget:
    """Find the dt_min of least total annual cost.

    Args:
        case: The streams, utilities and costs.
        bounds: The lowest and the highest dt_min to try, in K.
        options: For Ipopt, by name.

    Returns:
        The cost targets at the case's dt_min, and at the best one.

    Raises:
        InvalidInput: The bounds are not in order within 0 to 1000 K, the case has no dt_min, or no dt_min keeps
            to its `max_units`.
        Infeasible: The utilities cannot do the job.

    Example:
        >>> import mshx_eo as mx
        >>> hot = mx.HeatStream(name="oil", t_supply=400, t_target=320, cp="2 kW/K")
        >>> cold = mx.HeatStream(name="feed", t_supply=300, t_target=400, cp="2 kW/K")
        >>> case = mx.IntegrationCase(streams=[hot, cold], dt_min=10)
        >>> found = mx.supertarget(case)
        >>> found.optimum.total_annual_cost <= found.at_dt_min.total_annual_cost
        True
    """
    low, high = map(float, bounds)
    if not 0 < low < high <= 1000:
        raise InvalidInput(f"the search for dt_min needs 0 < lower < upper <= 1000 K, not {low:g} to {high:g} K")
    refuse_built_in_prices(case)
    streams = segmented_streams(case)
    process, notes = Segments.of_streams(streams), default_notes(case)
    segmented, warnings = case if case.periods else case.replace(streams=streams), warnings_of(case, "supertarget")
    targets_at = targets_of(segmented)
    here = cost_of(targets_at(case.dt_min), case.cost, build=case.shells)
    warnings += too_many_units(case, here)
    if not np.isnan(process.contribution).any():
        notes.append("Every stream has its own dt_contribution, so there is no dt_min to optimise.")
        return Supertarget(here, here, (low, high), False, tuple(notes), case, warnings, fluids_of(case))

    for period_case in periods_of(case).values():
        process = process.joined(Segments.of_streams(segmented_streams(period_case)))
    high = cost_pieces.highest_dt_min(segmented, process, low, high)
    cost_at = cost_pieces.cost_function(targets_at, partial(cost_of, costs=case.cost, build=case.shells))
    pieces_for = partial(cost_pieces.pieces_of, low=low, high=high, given=case.dt_min, segments=process.duty.size)
    pieces = pieces_for(cost_at)
    if not pieces:
        raise Infeasible(f"the utilities cannot do the job at any dt_min from {low:g} to {high:g} K")
    if case.max_units:
        pieces = pieces_for(partial(_within, case.max_units, cost_at)) or _refuse_max_units(case.max_units, pieces)
    found = [point for piece in pieces for point in piece]
    wide = [piece for piece in cost_pieces.contenders(pieces) if cost_pieces.span_of(piece) > 1e-3]
    suits_the_block = not (Rules.of(case, streams) or case.periods or case.shells)
    if process.duty.size <= MOST_SEGMENTS_FOR_IPOPT and suits_the_block:
        from ._piece_optima import best_of_pieces

        optima = best_of_pieces(segmented, wide, dict(options or {}), notes)
    else:
        optima = _by_line_search(cost_at, wide)
    found += filter(None, map(cost_at, optima))
    # Below a threshold the cost may not depend on dt_min at all. The widest approach then wins, and not rounding.
    least = min(map(cost_pieces.total_of, found))
    cheapest = (p for p in found if cost_pieces.total_of(p) <= least + _TIE * abs(least))
    best = max(cheapest, key=lambda p: p.dt_min or 0.0)
    on_bound = min(abs((best.dt_min or 0.0) - end) for end in (low, high)) < 1e-4
    if on_bound:
        notes.append(
            f"The best dt_min lies on a bound of the search, {low:g} to {high:g} K; a wider one may do better."
        )
    elif cost_at((best.dt_min or 0.0) + 1e-3) is None:
        notes.append("The best dt_min is the largest at which the utilities can do the job.")
    return Supertarget(here, best, (low, high), on_bound, tuple(notes), case, warnings, fluids_of(case))


def _within(max_units: int, cost_at: cost_pieces.CostAt, dt_min: float) -> CostTargets | None:
    return found if (found := cost_at(dt_min)) and found.units <= max_units else None


def _refuse_max_units(most: int, pieces: list[cost_pieces.Piece]) -> NoReturn:
    raise InvalidInput(
        f"max_units is {most}, and maximum recovery takes at least {min(piece[0].units for piece in pieces)} units at "
        "any dt_min of the search: raise it, or use synthesize, which can give up recovery for fewer units"
    )


def _by_line_search(cost_at: cost_pieces.CostAt, pieces: list[cost_pieces.Piece]) -> list[float]:
    if not pieces:
        return []
    from scipy.optimize import minimize_scalar

    def total(dt_min: float) -> float:
        return cost_pieces.total_of(found) if (found := cost_at(float(dt_min))) else math.inf

    spans = [(piece[0].dt_min, piece[-1].dt_min) for piece in pieces[:5]]
    return [float(minimize_scalar(total, bounds=span, options={"xatol": 1e-3}).x) for span in spans]
