"""Derivatives of the rating of an existing plant.

The model's parameters are explicit functions of the case, so a short step shows how a path moves them. The solved model
is then differentiated in that direction.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import pandas as pd

from .._core._pyomo_types import ModelBlock
from .._core._quantities import is_fluid
from ..errors import InvalidInput, Refusal
from ..integration._case import IntegrationCase, currency_of, shares_of
from ..integration._existing_units import MEASURED
from ..network.data._problem import NetworkProblem
from ..network.rating._equations import Number, numbers_of
from ..network.rating._operation import Operation
from ..network.rating._rate_plant import fitted, rated
from ..nlp._derivatives import Direction
from ._paths import THROUGHPUT, Path, moved, si_unit
from ._sensitivity import Input, Output, table_of

_STEP = 1e-7  # of a number, to find how the model's parameters follow it; they are explicit functions of the case
_LEAST_SIZE = 1e-3  # for a number that is zero, as a clean unit's fouling is
_OF_A_FLUID = ("mass_flow", "molar_flow", "h", "dt_contribution", THROUGHPUT)  # which leave its curve as it is


def plant_sensitivity(
    case: IntegrationCase, paths: Sequence[Path], elasticities: bool, options: Mapping[str, object]
) -> pd.DataFrame:
    for path in (path for path in paths if path.key in MEASURED):
        raise InvalidInput(f"{path.text} is a measurement, and derivatives hold the fouling that it shows: use sweep")
    case, doubts = fitted(case, options)
    rating, plant = rated(case, options)
    model, blocks, operations = plant.model, plant.blocks, plant.operations
    results = {key: model.component(key) for key in ("hot_utility", "cold_utility", "utility_cost")}
    for unit in case.existing:
        periods = zip(shares_of(case) or [1], blocks)
        duties = [share * block.duty[unit.name] for share, block in periods if unit.name in block.duty]
        results |= {f"existing.{unit.name}.duty": sum(duties)} if duties else {}
    results |= {} if case.periods else {f"streams.{name}.t_out": t for name, t in model.t_out.items()}
    outputs = {name: Output(expression, si_unit(name, currency_of(case))) for name, expression in results.items()}
    direction, currency = partial(_direction, case, operations=operations, blocks=blocks), currency_of(case)
    inputs = {p.text: Input(direction(p), p.read(case) or 0.0, si_unit(p.key, currency)) for p in paths}
    table = table_of(model, outputs, inputs, elasticities)
    table.attrs["notes"] = ["Each unit keeps what limits its duty: its area, or its stream's target."]
    table.attrs["warnings"] = [*doubts, *rating.warnings]
    return table


def _of_a_fluid(case: IntegrationCase, path: Path, blocks: Sequence[ModelBlock]) -> Direction:
    """The direction of a real fluid's supply temperature. Its segments stay, and the inlet moves along the first."""
    if path.key != "t_supply":
        raise _changes_the_curve(path)
    name, direction = path.owner(case).name, []
    for block, period in zip(blocks, case.periods or [None]):
        change = period.streams.get(name) if period else None
        if not (change and (change.absent or change.t_supply or change.vapor_fraction_supply is not None)):
            direction.append((block.given["inlet", name, 0], 1.0))
    return direction


def _changes_the_curve(path: Path) -> InvalidInput:
    return InvalidInput(f"{path.text} changes a real fluid's curve, which the model does not follow: use sweep")


def _numbers(case: IntegrationCase, operations: Sequence[Operation]) -> list[dict[Number, float]]:
    problem = NetworkProblem(case, "rate")
    pairs = zip(problem.each_period, operations)
    return [
        numbers_of(Operation(period, problem.existing, operation.curves.for_problem(period)))
        for period, operation in pairs
    ]


def _direction(
    case: IntegrationCase, path: Path, operations: Sequence[Operation], blocks: Sequence[ModelBlock]
) -> Direction:
    if path.group == "streams" and is_fluid(path.owner(case)) and path.key not in _OF_A_FLUID:
        return _of_a_fluid(case, path, blocks)
    step = _STEP * max(abs(path.read(case) or 0.0), _LEAST_SIZE)
    try:
        nearby = moved(case, path, step)
    except Refusal:
        nearby = moved(case, path, step := -step)  # the number may be at its upper limit
    direction = []
    for block, before, after in zip(blocks, map(numbers_of, operations), _numbers(nearby, operations)):
        if before.keys() != after.keys():
            raise _changes_the_curve(path)
        direction += [(block.given[key], (after[key] - x) / step) for key, x in before.items() if after[key] != x]
    return direction
