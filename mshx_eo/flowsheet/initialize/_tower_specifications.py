"""Find the specifications of a flowsheet's columns among its given variables and its user's constraints.

A column cannot hold a purity while it starts up. So these rows join its stages, and nothing is worked out from them
beforehand.
"""

from typing import NamedTuple

import numpy as np

from ...nlp._incidence import joined
from .._topology import TowerUnit, unit_of
from ._outer_equations import OuterEquations, is_fraction
from ._stage_newton import kind_of


class TowerSpecifications(NamedTuple):
    """`rows` and `separations` say how well a column separates. `flows` are its given ratios, duties and flows.

    `groups` are the flowsheet's, with the rows that use any of these in the group of their column.
    """

    rows: list[int]
    separations: list[int]
    flows: list[int]
    groups: np.ndarray


def joined_to_towers(outer: OuterEquations) -> TowerSpecifications:
    topology, found = outer.topology, TowerSpecifications([], [], [], outer.groups.copy())
    if not topology.towers:
        return found
    after, solved_at = topology.after_towers(), np.full(outer.pattern.shape[0], np.inf)
    for n, stage in enumerate(outer.stages(outer.whole)):
        solved_at[joined(stage).rows] = n
    starts_at = {tower: solved_at[outer.rows_of_tower(tower)].min(initial=np.inf) for tower in topology.towers}
    group_of = {tower: outer.groups[outer.rows_of_tower(tower)].max(initial=-1) for tower in topology.towers}
    products = {state for tower in topology.towers for state in tower.product_states()}
    of_flow = {column: tower for tower in topology.towers for column in outer.columns(tower.flow_specifications())}

    def tower_behind(column: int) -> TowerUnit | None:
        """For a composition in or after a column, or the temperature of its stage or product."""
        var, owner = outer.variables[column], outer.state_of_column[column]
        tower = after.get(topology.states[owner]) if owner >= 0 else unit_of(var)
        is_temperature = kind_of(var) == "temperature" and (owner < 0 or topology.states[owner] in products)
        return tower if tower in starts_at and (is_fraction(var) or is_temperature) else None

    by_column, ungrouped = outer.pattern.tocsc(), np.flatnonzero(outer.groups < 0).tolist()
    for column in np.flatnonzero(outer.is_given & ~outer.is_inner).tolist():
        users, tower = by_column[:, column].indices, of_flow.get(column) or tower_behind(column)
        if tower is not None and (early := users[solved_at[users] <= starts_at[tower]]).size:
            found.groups[early[outer.groups[early] < 0]] = group_of[tower]
            (found.flows if column in of_flow else found.separations).append(column)
    for row in filter(outer.is_users, ungrouped):
        towers = (tower for tower in map(tower_behind, outer.pattern[row].indices.tolist()) if tower is not None)
        if (tower := next((tower for tower in towers if solved_at[row] <= starts_at[tower]), None)) is not None:
            found.groups[row] = group_of[tower]
            found.rows.append(row)
    return found
