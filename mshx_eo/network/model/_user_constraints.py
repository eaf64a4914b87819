"""What the rest of a model asks of a superstructure's variables, so that a search can keep to it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.base.var import VarData
from pyomo.environ import Constraint, value
from pyomo.repn import generate_standard_repn

from ..._core._pyomo_types import ModelBlock
from ...nlp.compile._compiled import rows_of
from ...nlp.compile._formula import Equation, statement
from ...nlp.compile._pyomo_internals import upper_of
from ..search._arrays import TOTAL_COST, LinearRule, Matches, Weights
from ._layout_equations import Key
from ._network_equations import NetworkEquations

_NEAR = 0.02  # a search cannot meet a duty exactly, and the solver then does


@dataclass(frozen=True)
class Claims:
    """`rows` are the constraints from elsewhere that read the block. `oversized` units may have spare area."""

    rows: list[ConstraintData]
    names_units: bool
    reads_inner_variables: bool
    oversized: frozenset[Key]


def _leaves(expression: Any, stops: set[int]) -> Iterator[Any]:
    """The variables, and the named expressions that are `stops`."""
    waiting, seen = [expression], set()
    while waiting:
        node = waiting.pop()
        if not hasattr(node, "is_expression_type") or id(node) in seen:
            continue
        seen.add(id(node))
        if id(node) in stops or node.is_variable_type():
            yield node
        elif node.is_expression_type():
            waiting += node.args


def _is_limited(own: NetworkEquations, key: Key) -> tuple[bool, bool]:
    """Whether the user has fixed or bounded a unit's binary or duty; and its area."""
    exists, duty, area = own.block.exists[key], own.block.duty[key], own.block.area[key]
    has_own_limit = upper_of(duty) is not own.most[key]
    return (
        exists.fixed or exists.bounds != (0, 1) or duty.fixed or duty.lb != 0 or has_own_limit,
        area.fixed or area.bounds != (0, None),
    )


def claims_on(own: NetworkEquations) -> Claims:
    parts = [part.block for part in (own.stagewise, own.added, own.held) if part]
    constraints, objectives = rows_of(own.block.model(), without=parts)
    stops = {id(named) for named, _ in own.sums_over((), False)}
    limits = {key: _is_limited(own, key) for key in own.block.matches}
    rows, names_units, reads_inner = [], any(map(any, limits.values())), False
    oversized = {key for key, (_, is_limited) in limits.items() if is_limited}
    for row in (*constraints, *objectives):
        if type(statement(row)) is Equation:
            continue
        reads = False
        for leaf in _leaves(row.expr, stops):
            names_unit = any(
                leaf.parent_component() is var for var in (own.block.exists, own.block.duty, own.block.area)
            )
            is_inner = any(leaf.parent_block() is part for part in parts)
            oversized |= {leaf.index()} if leaf.parent_component() is own.block.area else set()
            names_units, reads_inner = names_units or names_unit, reads_inner or is_inner
            reads = reads or names_unit or id(leaf) in stops
        rows += [row] * (reads and row.ctype is Constraint)
    return Claims(rows, names_units, reads_inner, frozenset(oversized))


def weights_in(objective: ObjectiveData, block: ModelBlock) -> Weights:
    """The objective's slopes in the block's sums. One that does not rise with any leaves the search to the cost."""
    sums = block.annual_capital_cost, block.utility_cost, block.hot_utility, block.cold_utility, block.unit_count
    slopes = []
    for named in sums:
        stated, step = named.expr, max(1e-4 * abs(value(named)), 1.0)
        before, named.expr = value(objective, exception=False), value(named) + step
        after, named.expr = value(objective, exception=False), stated
        if not (isinstance(before, int | float) and isinstance(after, int | float)):
            return TOTAL_COST
        slopes.append(max((after - before) * int(objective.sense) / step, 0.0))
    return Weights(*(slope / max(slopes) for slope in slopes)) if any(slopes) else TOTAL_COST


def _rule(
    own: NetworkEquations, terms: list[tuple[VarData, float]], limits: tuple[float | None, float | None], is_plain: bool
) -> LinearRule | None:
    """Outside the plain superstructure a sum treats the units of a pair alike, so any one of them stands for all."""
    sums: tuple[dict[Matches, float], dict[Matches, float]] = {}, {}
    for var, weight in terms:
        if var.parent_component() is not own.block.exists and var.parent_component() is not own.block.duty:
            return None
        if (key := var.index()) in own.stagewise.candidates:
            sums[var.parent_component() is own.block.duty][key[0], key[1], key[2] if is_plain else None] = weight
    least, most = (sign * math.inf if limit is None else limit for sign, limit in zip((-1, 1), limits))
    sizes = [abs(weight) * own.size((str(hot), str(cold), 0)) for (hot, cold, _), weight in sums[1].items()]
    size = max([*sizes, *map(abs, sums[0].values())], default=1.0)
    room = _NEAR * abs(most) + 1e-9 * size if sizes and least == most else 1e-9 * size
    for_each_unit, for_each_watt = ({key: weight / size for key, weight in part.items()} for part in sums)
    return LinearRule(for_each_unit, for_each_watt, (least - room) / size, (most + room) / size)


def rules_of(own: NetworkEquations, claims: Claims, is_plain: bool) -> list[LinearRule]:
    """The constraints that are linear in the binaries and duties alone, and the values and bounds given to those."""
    rules, absent = [], []
    for row in claims.rows:
        if row.parent_block() is own.block and row.parent_component().local_name in (
            "required",
            "unit_cap",
            "supply_cap",
        ):
            continue
        if (linear := generate_standard_repn(row.body, quadratic=False)).is_linear():
            least, most = (None if limit is None else limit - linear.constant for limit in (row.lb, row.ub))
            rules.append(_rule(own, list(zip(linear.linear_vars, linear.linear_coefs)), (least, most), is_plain))
    for key in (key for key in own.stagewise.candidates if is_plain and _is_limited(own, key)[0]):
        for var in (own.block.exists[key], own.block.duty[key]):
            least, most = (var.value, var.value) if var.fixed else var.bounds
            if most == 0:
                absent.append((own.block.exists[key], 1.0))
            elif least or (var is own.block.duty[key] and upper_of(var) is not own.most[key]):
                rules.append(_rule(own, [(var, 1.0)], (least, most), is_plain))
    rules += [_rule(own, absent, (None, 0.0), is_plain)] * bool(absent)
    return list(filter(None, rules))
