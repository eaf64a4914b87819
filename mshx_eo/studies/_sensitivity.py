"""`derivatives` of any solved model, and the table in which all derivatives are returned.

The slope is found from each side of the solution. A derivative exists where the two agree.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pyomo.core.base.component import Component
from pyomo.environ import units, value

from .._core._numerics import failing_cleanly
from .._core._pyomo_types import Expr, ModelBlock, Settable
from .._core._threads import thread_safe
from ..errors import InvalidInput
from ..flowsheet.discrete._chooser import choosers_of
from ..nlp._derivatives import Direction, Linearisation

_AGREE, _NEGLIGIBLE = 0.02, 1e-4  # between the two sides; as an elasticity


@dataclass(frozen=True)
class Output:
    expression: Expr
    unit: str


@dataclass(frozen=True)
class Input:
    direction: Direction
    value: float
    unit: str


class Slopes(NamedTuple):
    """The slopes of every result with respect to one input, which has this value and unit."""

    value: float
    unit: str
    left: np.ndarray
    right: np.ndarray


def table_of(
    model: ModelBlock, outputs: Mapping[str, Output], inputs: Mapping[str, Input], elasticities: bool
) -> pd.DataFrame:
    with failing_cleanly():
        expressions = [output.expression for output in outputs.values()]
        found = Linearisation(model).derivatives(expressions, [entry.direction for entry in inputs.values()])
        slopes = {wrt: Slopes(given.value, given.unit, *sides) for (wrt, given), sides in zip(inputs.items(), found)}
    return tabulated({name: (value(x.expression), x.unit) for name, x in outputs.items()}, slopes, elasticities)


def tabulated(
    results: Mapping[str, tuple[float, str]], slopes: Mapping[str, Slopes], elasticities: bool
) -> pd.DataFrame:
    """The table of derivatives. `results` has the value and the unit of each."""
    levels, rows = np.array([level for level, _ in results.values()]), {}
    for wrt, (given, per, left, right) in slopes.items():
        floor = _NEGLIGIBLE * np.abs(levels) / (abs(given) or 1.0)
        exists = np.abs(left - right) <= _AGREE * np.maximum(np.abs(left), np.abs(right)) + floor + 1e-12
        means = np.where(exists, 0.5 * (left + right), np.nan)
        for i, (name, (_, unit)) in enumerate(results.items()):
            slope = {"derivative": means[i], "unit": f"{unit or 1} per {per}" if per else unit}
            rows[name, wrt] = slope | {"exists": exists[i], "left": left[i], "right": right[i]}
            if elasticities:
                rows[name, wrt]["elasticity"] = means[i] * given / levels[i] if levels[i] else np.nan
    index = pd.MultiIndex.from_product([list(results), list(slopes)], names=["result", "wrt"])
    return pd.DataFrame([rows[key] for key in index], index=index)


def _labelled(items: Sequence[Any] | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(items, Mapping):
        return dict(items)
    groups = (item.values() if item.is_component_type() and item.is_indexed() else [item] for item in items)
    found = [entry for group in groups for entry in group]
    return {item.name if item.is_component_type() else str(item): item for item in found}


def _unit_of(item: Expr) -> str:
    unit = str(units.get_units(item))
    return "" if unit in ("None", "dimensionless") else unit


@thread_safe
def derivatives(
    model: ModelBlock,
    of: Sequence[Expr | Component] | Mapping[str, Expr],
    wrt: Sequence[Settable | Component] | Mapping[str, Settable],
    *,
    elasticities: bool = False,
) -> pd.DataFrame:
    """Differentiate the solution of a model, square or optimised, by the implicit function theorem.

    A network's structure, a unit count and the side of each isothermal load are held as `solve_flowsheet` left them.

    Args:
        model: The model or block, as our solver last solved it.
        of: Variables or expressions; or a dict of them, by labels of your own.
        wrt: Fixed variables or mutable parameters; or likewise a dict.
        elasticities: Whether to add the column `elasticity`: percent of the result for one percent of the input.

    Returns:
        A row for each `result` and `wrt`, with the `derivative` and its `unit`. Where there is none it is NaN, `exists`
        is False, and `left` and `right` hold the slopes on either side.

    Raises:
        InvalidInput: The model is not at a solution, or an input is neither fixed nor a mutable parameter.
        NotConverged: The solution is not locally unique.
    """
    inputs = _labelled(wrt)
    for name, item in inputs.items():
        is_given = hasattr(item, "is_parameter_type") and (
            item.is_parameter_type() or (item.is_variable_type() and item.fixed)
        )
        if not is_given or item.is_constant():
            raise InvalidInput(f"{name} is neither a fixed variable nor a mutable parameter")
    outputs = {name: Output(item, _unit_of(item)) for name, item in _labelled(of).items()}
    directions = {n: Input([(x, 1.0)], value(x), _unit_of(x)) for n, x in inputs.items()}
    with ExitStack() as stack:
        for chooser in choosers_of(model):
            stack.enter_context(chooser.as_solved())
        return table_of(model, outputs, directions, elasticities)
