"""Why a solve ended where it did, in the user's names."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from idaes.core import StateBlockData

from ..nlp._compiled import Compiled, Point, compiled
from ._checked import Exchanger, blocks_of
from ._topology import enclosing

_MOST_NAMED = 3
_HOLDS, _AT_BOUND = 1e-7, 1e-4  # scaled


def causes(model: Any) -> str:
    """What the present values violate most, and the bounds that they lie on."""
    problem = compiled(model)
    point = problem.read(model, by_size=True)
    inner = {block: unit for unit in blocks_of(model, Exchanger) for block in unit.inner_blocks()}
    found = []
    if violated := list(dict.fromkeys(_violated(problem, point, inner)))[:_MOST_NAMED]:
        found.append(f"most violated: {', '.join(violated)}")
    found += sorted(dict.fromkeys(_held(problem, point, inner)), key=lambda text: "range" not in text)[:_MOST_NAMED]
    return "; ".join(found) or "all constraints hold there, but it is no optimum"


def _holder(item: Any, inner: dict[Any, Any]) -> Any | None:
    return next((inner[block] for block in enclosing(item, object) if block in inner), None)


def _violated(problem: Compiled, point: Point, inner: dict[Any, Any]) -> Iterator[str]:
    problem.functions.move_to(point.x)
    with np.errstate(all="ignore"):
        values = problem.functions.values()
        misses = np.abs(values - values.clip(point.row_lower, point.row_upper))[:-1]
    scaled = np.nan_to_num(misses * point.row_scale[:-1], nan=np.inf)
    limited = set()
    for row in np.argsort(-scaled, kind="stable")[: np.sum(scaled > _HOLDS)].tolist():
        constraint = problem.constraints[row]
        if (unit := _holder(constraint, inner)) is None:
            yield f"{constraint.name} " + (f"by {misses[row]:.3g}" if np.isfinite(misses[row]) else "has no value")
        elif constraint.parent_component().local_name != "approach_limit":
            yield f"the curves of {unit.name}"
        elif unit not in limited:
            limited.add(unit)
            yield f"the approach limit of {unit.name} by {misses[row]:.3g} K"


def _held(problem: Compiled, point: Point, inner: dict[Any, Any]) -> Iterator[str]:
    for side, bounds in (("lower", point.lower), ("upper", point.upper)):
        near = np.abs(point.x - bounds) <= _AT_BOUND * np.maximum(np.abs(bounds), 1e-2 / point.scale)
        for column in np.flatnonzero(near & np.isfinite(bounds)).tolist():
            var, bound = problem.variables[column], bounds[column]
            state = next(enclosing(var, StateBlockData), None)
            config, setting = state and state.config.parameters.config, f"{var.local_name}_range"
            if config and setting in config and bound in (config[setting] or ()):
                place = (_holder(var, inner) or state).name
                yield f"{place} is at {bound:.6g}, the end of the {setting} of {state.config.parameters.name}"
            elif _holder(var, inner) is None and not var.local_name.startswith("root"):
                yield f"{var.name} is at its {side} bound of {bound:.6g}"
