"""Read what the user's objective and constraints ask of a superstructure, so that the search can keep to it."""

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
from ..search._arrays import TOTAL_COST, CostWeights, LinearRule, Matches
from ._layout_equations import Key
from ._network_equations import NetworkEquations

_NEAR = 0.02  # a search cannot meet a duty exactly, and the solver then does


@dataclass(frozen=True)
class UserConstraints:
    """`rows` are the constraints outside the block that use it.

    They `names_units` if they use a single unit's variable. `oversized` units may have spare area, since the user
    constrains it.
    """

    rows: list[ConstraintData]
    names_units: bool
    reads_inner_variables: bool
    oversized: frozenset[Key]


def _leaves(expression: Any, stops: set[int]) -> Iterator[Any]:
    """The variables in an expression, and those of its named expressions whose ids are in `stops`."""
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


def _is_limited(equations: NetworkEquations, key: Key) -> tuple[bool, bool]:
    """Whether the user has fixed or bounded a unit's binary or duty; and whether its area."""
    exists, duty, area = equations.block.exists[key], equations.block.duty[key], equations.block.area[key]
    has_user_limit = upper_of(duty) is not equations.most[key]
    is_limited = exists.fixed or exists.bounds != (0, 1) or duty.fixed or duty.lb != 0 or has_user_limit
    return is_limited, area.fixed or area.bounds != (0, None)


def user_constraints_on(equations: NetworkEquations) -> UserConstraints:
    parts = [part.block for part in (equations.stagewise, equations.added, equations.fixed_layout) if part]
    constraints, objectives = rows_of(equations.block.model(), without=parts)
    stops = {id(named) for named, _ in equations.sums_over((), False)}
    limits = {key: _is_limited(equations, key) for key in equations.block.matches}
    rows, names_units, reads_inner = [], any(map(any, limits.values())), False
    oversized = {key for key, (_, is_limited) in limits.items() if is_limited}
    for row in (*constraints, *objectives):
        if type(statement(row)) is Equation:
            continue
        reads = False
        for leaf in _leaves(row.expr, stops):
            of_units = equations.block.exists, equations.block.duty, equations.block.area
            names_unit = any(leaf.parent_component() is var for var in of_units)
            is_inner = any(leaf.parent_block() is part for part in parts)
            oversized |= {leaf.index()} if leaf.parent_component() is equations.block.area else set()
            names_units, reads_inner = names_units or names_unit, reads_inner or is_inner
            reads = reads or names_unit or id(leaf) in stops
        rows += [row] * (reads and row.ctype is Constraint)
    return UserConstraints(rows, names_units, reads_inner, frozenset(oversized))


def weights_in(objective: ObjectiveData, block: ModelBlock) -> CostWeights:
    """The objective's slope in each of the block's totals.

    If it rises with none, the search minimises the total cost.
    """
    sums = block.annual_capital_cost, block.utility_cost, block.hot_utility, block.cold_utility, block.unit_count
    slopes = []
    for named in sums:
        stated, step = named.expr, max(1e-4 * abs(value(named)), 1.0)
        before, named.expr = value(objective, exception=False), value(named) + step
        after, named.expr = value(objective, exception=False), stated
        if not (isinstance(before, int | float) and isinstance(after, int | float)):
            return TOTAL_COST
        slopes.append(max((after - before) * int(objective.sense) / step, 0.0))
    return CostWeights(*(slope / max(slopes) for slope in slopes)) if any(slopes) else TOTAL_COST


def _rule(
    equations: NetworkEquations,
    terms: list[tuple[VarData, float]],
    limits: tuple[float | None, float | None],
    is_stagewise: bool,
) -> LinearRule | None:
    """A linear constraint as a rule for the annealer; None if it has other variables.

    Outside the stage-wise superstructure there are no stages, so any one unit of a pair gives the weight for all.
    """
    sums: tuple[dict[Matches, float], dict[Matches, float]] = {}, {}
    for var, weight in terms:
        if var.parent_component() is not equations.block.exists and var.parent_component() is not equations.block.duty:
            return None
        if (key := var.index()) in equations.stagewise.candidates:
            is_duty = var.parent_component() is equations.block.duty
            sums[is_duty][key[0], key[1], key[2] if is_stagewise else None] = weight
    least, most = (sign * math.inf if limit is None else limit for sign, limit in zip((-1, 1), limits))
    sizes = [abs(weight) * equations.size((str(hot), str(cold), 0)) for (hot, cold, _), weight in sums[1].items()]
    size = max([*sizes, *map(abs, sums[0].values())], default=1.0)
    room = _NEAR * abs(most) + 1e-9 * size if sizes and least == most else 1e-9 * size
    for_each_unit, for_each_watt = ({key: weight / size for key, weight in part.items()} for part in sums)
    return LinearRule(for_each_unit, for_each_watt, (least - room) / size, (most + room) / size)


def rules_of(equations: NetworkEquations, user: UserConstraints, is_stagewise: bool) -> list[LinearRule]:
    """The annealer's rules: constraints that are linear in the binaries and duties alone, and those variables' fixed
    values and bounds.
    """
    rules, absent = [], []
    for row in user.rows:
        is_a_case_rule = row.parent_component().local_name in ("required", "unit_cap", "supply_cap")
        if row.parent_block() is equations.block and is_a_case_rule:
            continue
        if (linear := generate_standard_repn(row.body, quadratic=False)).is_linear():
            least, most = (None if limit is None else limit - linear.constant for limit in (row.lb, row.ub))
            terms = list(zip(linear.linear_vars, linear.linear_coefs))
            rules.append(_rule(equations, terms, (least, most), is_stagewise))
    for key in (key for key in equations.stagewise.candidates if is_stagewise and _is_limited(equations, key)[0]):
        for var in (equations.block.exists[key], equations.block.duty[key]):
            least, most = (var.value, var.value) if var.fixed else var.bounds
            if most == 0:
                absent.append((equations.block.exists[key], 1.0))
            elif least or (var is equations.block.duty[key] and upper_of(var) is not equations.most[key]):
                rules.append(_rule(equations, [(var, 1.0)], (least, most), is_stagewise))
    rules += [_rule(equations, absent, (None, 0.0), is_stagewise)] * bool(absent)
    return list(filter(None, rules))
