"""Derivatives of energy and cost targets, from the exact targets themselves.

Targets are sums or a linear program, with no solver's tolerance in them. So differences over a very short step give
their slopes to several digits, on each side of a corner, and under every rule of the case.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
import pandas as pd

from ..errors import InvalidInput, Refusal
from ..integration._case import IntegrationCase, annual_factor_of, currency_of
from ..integration._segments import segmented_streams
from ..targeting._supertarget import Supertarget, supertarget
from ..targeting.exact._cost import CostTargets, bath_area, capital_cost, cost_of, piece_mark
from ..targeting.exact._cost_pieces import CostAt, cost_function, total_of
from ..targeting.exact._targets import basis_of, targets_of
from ._paths import Path, moved, si_unit
from ._sensitivity import Slopes, tabulated

Figures = Callable[[IntegrationCase], dict[str, float]]

_KELVIN_STEP, _SHARE_STEP = 1e-3, 1e-4  # of a temperature, and of any other number
_SHORTER = (1.0, 0.03, 1e-3)  # factors on the step, for a corner that lies within it
_STRAIGHT, _ROUNDING = 0.01, 1e-11  # between the slopes of two steps; and of a figure
_NEGLIGIBLE = 1e-6  # as an elasticity
_LEVEL = 1e-9  # of the cost: a change over which dt_min does not matter
_BESIDE, _REACH = 1e-3, 0.05  # K from the best dt_min: to tell whether it is on a step, and to follow it
_ADDS = 1e-8  # of the area: less is the rounding of a linear program
_NO_BEST_DT_MIN = (
    "optimum.dt_min is left out. The area that forbidden matches add is found on slices of temperature, which give its "
    "slope but not its curvature: use sweep to see how the best dt_min moves."
)


def _slopes(case: IntegrationCase, path: Path, figures: Figures, here: np.ndarray) -> Slopes:
    """The slopes from the left and the right. NaN where a figure jumps, or the case has no answer on that side."""
    number = path.read(case) or 0.0
    longest = _KELVIN_STEP if path.key.startswith(("t_", "dt_")) else _SHARE_STEP * (abs(number) or 1.0)
    sides = np.full((2, here.size), np.nan)
    for side, sign in zip(sides, (-1, 1)):
        for step in (sign * longest * factor for factor in _SHORTER):
            try:
                near, far = (np.array([*figures(moved(case, path, n * step)).values()]) for n in (1, 2))
            except Refusal:
                continue
            first, second = near - here, far - near
            floor = _NEGLIGIBLE * np.abs(here * step) / (abs(number) or 1.0)
            is_smooth = np.abs(second - first) <= _STRAIGHT * np.abs(first) + _ROUNDING * np.abs(here) + floor
            side[:] = np.where(np.isnan(side) & is_smooth, (1.5 * first - 0.5 * second) / step, side)
            if not np.isnan(side).any():
                break
    return Slopes(number, si_unit(path.key, currency_of(case)), *sides)


def _table(case: IntegrationCase, paths: Sequence[Path], figures: Figures, elasticities: bool) -> pd.DataFrame:
    case = case.replace(streams=segmented_streams(case))  # so that real fluids are flashed only once
    here = figures(case)
    slopes = {path.text: _slopes(case, path, figures, np.array([*here.values()])) for path in paths}
    return tabulated({name: (x, si_unit(name, currency_of(case))) for name, x in here.items()}, slopes, elasticities)


def energy_sensitivity(case: IntegrationCase, paths: Sequence[Path], elasticities: bool) -> pd.DataFrame:
    def figures(case: IntegrationCase) -> dict[str, float]:
        found = targets_of(case)(case.dt_min)
        loads = {f"utilities.{name}.load": load for name, load in found.utility_loads.items() if case.utilities}
        return {"hot_utility": found.hot_utility, "cold_utility": found.cold_utility, **loads}

    return _table(case, paths, figures, elasticities)


def cost_sensitivity(case: IntegrationCase, paths: Sequence[Path], elasticities: bool) -> pd.DataFrame:
    if case.dt_min is None:
        raise InvalidInput("dt_min is missing: give one, or --dt-min")
    found = supertarget(case)

    def as_given(case: IntegrationCase) -> dict[str, float]:
        here = cost_of(targets_of(case)(case.dt_min), case.cost)
        return {"at_dt_min.area": here.area, "at_dt_min.total_annual_cost": _total(case, here, found.at_dt_min.units)}

    optimum = _nearby_optimum(case, found) if found.optimum is not found.at_dt_min else _as_given(found)
    table = pd.concat([_table(case, paths, figures, elasticities) for figures in (as_given, optimum)])
    table.attrs["notes"] = ["The unit count is held, and utilities keep their temperatures unless they are defaults."]
    if "optimum.dt_min" not in table.index:
        table.attrs["notes"].append(_NO_BEST_DT_MIN)
    return table


def _total(case: IntegrationCase, point: CostTargets | None, units: int) -> float:
    if point is None:
        return np.nan
    return annual_factor_of(case.cost) * capital_cost(case.cost, point.area, max(units, 1)) + point.utility_cost


def _cost_at(case: IntegrationCase) -> CostAt:
    return cost_function(targets_of(case), partial(cost_of, costs=case.cost))


def _piece_at(cost_at: CostAt, dt_min: float) -> bytes | None:
    return piece_mark(point) if (point := cost_at(dt_min)) else None


def _as_given(found: Supertarget) -> Figures:
    """The figures where no dt_min is sought, since every stream has its own contribution."""
    return lambda case: _optimum(
        case.dt_min or 0.0, _total(case, _cost_at(case)(case.dt_min or 0.0), found.optimum.units)
    )


def _optimum(dt_min: float, cost: float) -> dict[str, float]:
    return {"optimum.dt_min": dt_min, "optimum.total_annual_cost": cost}


def _is_sliced(case: IntegrationCase, dt_min: float) -> bool:
    """Whether forbidden matches add to the area there."""
    point = _cost_at(case)(dt_min) if case.forbidden else None
    return point is not None and point.area > (1 + _ADDS) * bath_area(basis_of(targets_of(case)(dt_min)).balanced)


def _least_cost_alone(case: IntegrationCase, best: float, reach: float, units: int) -> Figures:
    """The least cost near the optimum, by the envelope theorem.

    The optimum may lie on a kink. So the costs on its two sides are weighted such that their slopes cancel.
    """
    cost_at = _cost_at(case)
    a, b, c, d = (_total(case, cost_at(best + n * reach), units) for n in (-1, -0.5, 0.5, 1))
    share = (d - c) / (d - c + a - b) if a > b and d > c else 0.5

    def figures(case: IntegrationCase) -> dict[str, float]:
        below, above = (_total(case, _cost_at(case)(best + n * reach), units) for n in (-0.5, 0.5))
        return {"optimum.total_annual_cost": share * below + (1 - share) * above}

    return figures


def _nearby_optimum(case: IntegrationCase, found: Supertarget) -> Figures:
    """The optimum of a slightly changed case: on the same bound or step, or at the same smooth minimum."""
    best, units, mark = found.optimum.dt_min or 0.0, found.optimum.units, cache(partial(_piece_at, _cost_at(case)))
    below, above, reach = mark(best - _BESIDE), mark(best + _BESIDE), _REACH
    while reach > _BESIDE and (mark(best - reach), mark(best + reach)) != (below, above):
        reach /= 2
    if below == above and not found.on_bound and any(_is_sliced(case, best + s) for s in (-reach, reach)):
        return _least_cost_alone(case, best, min(reach, 10 * _BESIDE), units)
    # An optimum on the very step belongs to the side whose area and loads it shares.
    misses = [abs(_total(case, _cost_at(case)(best + s), units) - total_of(found.optimum)) for s in (-_BESIDE, _BESIDE)]
    is_above = mark(best) == above or (mark(best) != below and misses[1] < misses[0])

    def figures(case: IntegrationCase) -> dict[str, float]:
        cost_at, low, high = _cost_at(case), best - reach, best + reach
        if found.on_bound:
            return _optimum(best, _total(case, cost_at(best), units))
        if below == above:
            left, middle, right = (_total(case, cost_at(dt_min), units) for dt_min in (low, best, high))
            slope, bend = (right - left) / 2, right - 2 * middle + left
            is_level = abs(slope) + abs(bend) <= _LEVEL * abs(middle)  # as below the threshold of a problem
            shift = 0.0 if is_level else -slope / bend if bend > 0 else np.nan
            return _optimum(best + reach * shift, middle + slope * shift / 2)
        # The step is told by the side on which the optimum lies, since a tie may split the other.
        inside, outside = (high, low) if is_above else (low, high)
        if (inside_mark := _piece_at(cost_at, inside)) == _piece_at(cost_at, outside):
            return _optimum(np.nan, np.nan)
        while abs(inside - outside) > 1e-11:
            middle = 0.5 * (inside + outside)
            inside, outside = (middle, outside) if _piece_at(cost_at, middle) == inside_mark else (inside, middle)
        return _optimum(inside, _total(case, cost_at(inside), units))

    return figures
