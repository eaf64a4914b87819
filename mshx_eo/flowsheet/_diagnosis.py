"""Say why a solve failed, in the user's names: the most violated constraints, and the bounds that are reached."""

from collections.abc import Iterator

import numpy as np
from idaes.core import StateBlockData

from .._core._pyomo_types import ModelBlock
from ..nlp.compile._compiled import Compiled, Point, compiled
from ..nlp.methods._conditions import lost_term
from ..nlp.methods._run import Role
from ..nlp.methods._tolerances import WORST_VIOLATION
from ._roles import Roles
from ._topology import enclosing

_MOST_CAUSES = 3
_FEASIBLE, _AT_BOUND = 1e-7, 1e-4  # scaled


def causes(model: ModelBlock) -> str:
    """What the present values violate most, and the bounds that they lie on."""
    problem = compiled(model)
    point = problem.read(model, by_size=True)
    roles = Roles(model)
    found = []
    if violated := list(dict.fromkeys(_violated(problem, point, roles)))[:_MOST_CAUSES]:
        found.append(f"most violated: {', '.join(violated)}")
    elif lost := lost_term(problem, point, point.x, WORST_VIOLATION):  # the scale of a steep row has hidden it
        found.append(f"most violated: {lost}")
    at_bounds = sorted(dict.fromkeys(_at_bounds(problem, point, roles)), key=lambda text: "range" not in text)
    found += at_bounds[:_MOST_CAUSES]
    return "; ".join(found) or "all constraints hold there, but it is no optimum"


def _violated(problem: Compiled, point: Point, roles: Roles) -> Iterator[str]:
    problem.functions.move_to(point.x)
    with np.errstate(all="ignore"):
        values = problem.functions.values()
        misses = np.abs(values - values.clip(point.row_lower, point.row_upper))[:-1]
    scaled = np.nan_to_num(misses * point.row_scale[:-1], nan=np.inf)
    limited = set()
    for row in np.argsort(-scaled, kind="stable")[: np.sum(scaled > _FEASIBLE)].tolist():
        constraint = problem.constraints[row]
        if (unit := roles.exchanger_around(constraint)) is None:
            yield f"{constraint.name} " + (f"by {misses[row]:.3g}" if np.isfinite(misses[row]) else "has no value")
        elif constraint.parent_component().local_name != "approach_limit":
            yield f"the curves of {unit.name}"
        elif unit not in limited:
            limited.add(unit)
            is_its_row = [other.parent_component() is constraint.parent_component() for other in problem.constraints]
            yield f"the approach limit of {unit.name} by {misses[is_its_row].max():.3g} K"


def _at_bounds(problem: Compiled, point: Point, roles: Roles) -> Iterator[str]:
    for side, bounds in (("lower", point.lower), ("upper", point.upper)):
        near = np.abs(point.x - bounds) <= _AT_BOUND * np.maximum(np.abs(bounds), 1e-2 / point.scale)
        for column in np.flatnonzero(near & np.isfinite(bounds)).tolist():
            var, bound = problem.variables[column], bounds[column]
            state = next(enclosing(var, StateBlockData), None)
            config, setting = state and state.config.parameters.config, f"{var.local_name}_range"
            if state is not None and config and setting in config and bound in (config[setting] or ()):
                place = (roles.exchanger_around(var) or state).name
                yield f"{place} is at {bound:.6g}, the end of the {setting} of {state.config.parameters.name}"
            elif roles(var) != Role.INNER:
                yield f"{var.name} is at its {side} bound of {bound:.6g}"
