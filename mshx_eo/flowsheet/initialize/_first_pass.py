"""The first values of a part that holds columns. Each column estimates itself, and other units pass its products on.

Without the columns, the rest may have equations or variables left over. Those are for the columns to settle later, so
the equations are set aside and the variables guessed.
"""

from collections.abc import Callable

import numpy as np
from pyomo.core import value

from ..._core._units import ATMOSPHERE
from ...nlp._incidence import Part, joined, overdetermined, underdetermined
from .._topology import TowerUnit
from ._outer_equations import OuterEquations, defining_variables
from ._part_solver import PartSolver
from ._stage_newton import kind_of


def _own(outer: OuterEquations, part: Part, tower: TowerUnit) -> Part:
    """A column's own equations and variables, with what its products carry."""
    rows = part.rows[part.rows < outer.constraint_count].tolist()
    own = [column for column in part.columns.tolist() if outer.variables[column].parent_block() is tower]
    for state in tower.product_states():
        own += outer.columns([*outer.topology.adapter(state).material_variables(state), state.pressure, state.enth_mol])
    rows = [row for row in rows if outer.problem.constraints[row].parent_block() is tower]
    return Part.of(rows, np.intersect1d(own, part.columns))


def _squared(outer: OuterEquations, rest: Part, feed_flows: list[int]) -> tuple[Part, list[int]]:
    """The rest made square, and the variables that it no longer settles."""

    def rank(column: int) -> tuple[bool, ...]:
        var, owner = outer.variables[column], outer.state_of_column[column]
        defining = defining_variables(outer.topology, outer.topology.states[owner]) if owner >= 0 else [var]
        is_inner = not any(var is other for other in defining)
        return column not in feed_flows, kind_of(var) not in ("pressure", "flow"), is_inner, owner >= 0

    while (found := overdetermined(outer.pattern, rest))[1]:
        row = min(found[0].rows.tolist(), key=lambda row: (not outer.is_users(row), outer.groups[row] >= 0))
        rest = rest.without(Part.of(rows=[row]))
    guessed = []
    while (found := underdetermined(outer.pattern, rest))[1]:
        guessed.append(min(found[0].columns.tolist(), key=rank))
        rest = rest.without(Part.of(columns=guessed[-1:]))
    return rest, guessed


def _guess_pressure(solver: PartSolver, tower: TowerUnit, factor: float) -> None:
    """Give a free pressure the nearest value that is no default: its own, a feed's, or that of a state further off."""
    outer, feeds = solver.outer, tower.feed_states()
    states = [*feeds, *(state for feed in feeds for state in outer.topology.nearest(feed))]
    for column in outer.columns(tower.top_pressure.values()):
        if not solver.has_value[column]:
            pressures = solver.x[column], *(value(outer.topology.adapter(state).pressure(state)) for state in states)
            solver.x[column] = factor * next((p for p in pressures if p != ATMOSPHERE), ATMOSPHERE)
            solver.has_value[column] = True
            solver.write(np.array([column]))


def first_pass(
    solver: PartSolver,
    part: Part,
    estimate: Callable[[TowerUnit], None],
    pass_through: Callable[[Part], object],
    pressure: float,
) -> None:
    """Give every variable of the part a value. The column whose feeds are best known goes first.

    `pressure` is a factor on the guess of a column's free pressure.
    """
    outer = solver.outer
    solver.has_value[part.columns] = False
    own = {tower: _own(outer, part, tower) for tower in outer.towers_in(part)}
    feed_flows = {tower: outer.columns(state.flow_mol for state in tower.feed_states()) for tower in own}
    of_feeds = [column for columns in feed_flows.values() for column in columns]
    rest, guessed = _squared(outer, part.without(joined([*own.values()])), of_feeds)
    waiting, others = [block for stage in outer.stages(rest) for block in stage], np.setdiff1d(guessed, of_feeds)

    for unit in own:
        _guess_pressure(solver, unit, pressure)

    def share_known(tower: TowerUnit) -> float:
        fractions = [outer.columns(feed.feed_fractions()) for feed in tower.feed_states()]
        return float(np.mean([solver.has_value[columns].all() for columns in fractions]))

    while True:
        for block in list(waiting):
            if solver.has_value[np.setdiff1d(outer.pattern[block.rows].indices, block.columns)].all():
                pass_through(block)
                waiting = [other for other in waiting if other is not block]
        tower = max(own, key=share_known, default=None)
        if others.size and (tower is None or not share_known(tower)):
            solver.guess(others)
            solver.has_value[others], others = True, others[:0]
        elif tower is None:
            break
        else:
            estimate(tower)
            solver.read(part.columns)
            estimated = np.intersect1d(np.append(own.pop(tower).columns, feed_flows[tower]), part.columns)
            solver.has_value[np.setdiff1d(estimated, rest.columns).astype(int)] = True
            outer.problem.load_given()
    solver.has_value[part.columns] = True
