"""Derivatives of the rating of an existing plant."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pandas as pd

from .._modelling import ModelBlock
from .._schema import is_fluid
from ..errors import InvalidInput, Refusal
from ..network._site import Site
from ..network.rating._operation import Operation
from ..network.rating._rate_plant import rated
from ..network.rating._rating_block import Number, numbers_of
from ..nlp._derivatives import Direction
from ..targeting._case import IntegrationCase, currency_of, shares_of
from ..targeting._segments import plain_streams
from ._paths import Path, moved, si_unit
from ._sensitivity import Input, Output, table_of

_STEP = 1e-7  # of a number, to find how the model's parameters follow it; they are explicit functions of the case
_LEAST_SIZE = 1e-3  # for a number that is zero, as a clean unit's fouling is
_OF_A_FLUID = ("mass_flow", "molar_flow", "h", "dt_contribution")  # which leave its curve as it is


def plant_sensitivity(
    case: IntegrationCase, paths: Sequence[Path], elasticities: bool, options: Mapping[str, object]
) -> pd.DataFrame:
    rating, operations = rated(case, options)
    model = rating.model
    blocks = list(model.period.values()) if case.periods else [model]
    results = {key: model.component(key) for key in ("hot_utility", "cold_utility", "utility_cost")}
    for unit in case.existing:
        own = [
            share * block.duty[unit.name]
            for share, block in zip(shares_of(case) or [1], blocks)
            if unit.name in block.duty
        ]
        results |= {f"existing.{unit.name}.duty": sum(own)} if own else {}
    results |= {} if case.periods else {f"streams.{name}.t_out": t for name, t in model.t_out.items()}
    outputs = {name: Output(expression, si_unit(name, currency_of(case))) for name, expression in results.items()}
    inputs = {
        path.text: Input(
            _direction(case, path, operations, blocks), path.read(case) or 0.0, si_unit(path.key, currency_of(case))
        )
        for path in paths
    }
    table = table_of(model, outputs, inputs, elasticities)
    table.attrs["notes"] = ["Each unit keeps what limits its duty: its area, or its stream's target."]
    table.attrs["warnings"] = list(rating.warnings)
    return table


def _moved(case: IntegrationCase, path: Path, step: float) -> IntegrationCase:
    owner, number = path.owner(case), (path.read(case) or 0.0) + step
    if path.group != "streams" or not is_fluid(owner) or path.key in _OF_A_FLUID:
        return moved(case, path, step)
    # A real fluid is cut into segments anew at each change, so here its first segment is drawn out instead.
    stream = plain_streams(case.replace(streams=[owner], existing=(), periods=(), forbidden=(), required=()))[0]
    first, *others = stream.segments or ()
    if path.key != "t_supply" or case.periods or first.t_target == stream.t_supply:
        raise InvalidInput(f"{path.text} changes a real fluid's curve, which the model does not follow: use sweep")
    longer = (number - first.t_target) / ((stream.t_supply or 0.0) - first.t_target)
    stream = stream.replace(t_supply=number, segments=[first.replace(duty=(first.duty or 0.0) * longer), *others])
    return case.replace(streams=[stream if own is owner else own for own in case.streams])


def _numbers(case: IntegrationCase, operations: Sequence[Operation]) -> list[dict[Number, float]]:
    site = Site(case, "rate")
    return [numbers_of(Operation(then, site.existing, own.reaches)) for then, own in zip(site.each_period, operations)]


def _direction(
    case: IntegrationCase, path: Path, operations: Sequence[Operation], blocks: Sequence[ModelBlock]
) -> Direction:
    step = _STEP * max(abs(path.read(case) or 0.0), _LEAST_SIZE)
    try:
        nearby = _moved(case, path, step)
    except Refusal:
        nearby = _moved(case, path, step := -step)  # it may lie on a limit of its own
    direction = []
    for block, before, after in zip(blocks, map(numbers_of, operations), _numbers(nearby, operations)):
        if before.keys() != after.keys():
            raise InvalidInput(f"{path.text} changes a real fluid's curve, which the model does not follow: use sweep")
        direction += [(block.given[key], (after[key] - x) / step) for key, x in before.items() if after[key] != x]
    return direction
