"""The overall material balance of a column, with those of its specifications that are linear in the products' flows.

A purity, a recovery and a flow all are. A linear program then tells whether any products can meet them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables
from pyomo.environ import value
from scipy.optimize import linprog

from ...flowsheet._protocols import IsKnown, Specification
from ...nlp._temporary import TemporaryChanges
from ._block import ColumnBlock, component_names, fractions_on, now, state_of
from ._profile import component_flows

_LEAST_PRODUCT = 1e-5  # of the feed. A product with no flow would meet any purity.


@dataclass(frozen=True)
class Balance:
    """Its unknowns are the flows of each component in each product, end to end, as shares of the feed.

    A row has a factor for each unknown, and then a constant. The rows of `equal` are zero. Those of `most` may be less.
    """

    fed: np.ndarray
    names: list[str]
    equal: np.ndarray
    most: np.ndarray

    @classmethod
    def of(cls, unit: ColumnBlock, is_known: IsKnown, specifications: Sequence[Specification]) -> Balance | None:
        """None unless the flow and the composition of every feed are known."""
        if not all(is_known(var) for feed in unit.feed_states() for var in (feed.flow_mol, *feed.feed_fractions())):
            return None
        fed = sum(component_flows(unit, name) for name in unit.layout.feeds)
        total, count = float(np.sum(fed)), len(unit.layout.products)
        fed, size = np.asarray(fed) / total, len(component_names(unit))
        equal, most, names = [*np.column_stack([np.tile(np.eye(size), count), -fed])], [], []
        for specification in specifications:
            if found := _as_row(unit, fed * total, is_known, specification):
                row, product = found
                names.append(specification.name)
                equal.append(row)
                most += [] if product is None else [np.append(-product, min(_LEAST_PRODUCT, 0.1 * fed[fed > 0].min()))]
        return cls(fed, names, np.array(equal), np.reshape(most, (-1, size * count + 1)))

    def within(self, rows: Sequence[np.ndarray] | np.ndarray) -> Balance:
        """The same, with these rows at most zero too."""
        return replace(self, most=np.vstack([self.most, *rows]))

    def least(self, factors: np.ndarray) -> float | None:
        """The least sum of these factors times the unknowns; None if nothing meets the rows."""
        rows = self.most[:, :-1], -self.most[:, -1], self.equal[:, :-1], -self.equal[:, -1]
        found = linprog(factors, *rows, options={"primal_feasibility_tolerance": 1e-10, "presolve": False})
        return None if found.status == 2 else float(found.fun or 0.0)

    def is_possible(self) -> bool:
        return self.least(np.zeros(self.equal.shape[1] - 1)) is not None

    def row(self, product: int, factors: np.ndarray) -> np.ndarray:
        """A row with these factors on the components of one product."""
        found = np.zeros(self.equal.shape[1])
        found[product * self.fed.size : (product + 1) * self.fed.size] = factors
        return found


def _values(unit: ColumnBlock, flows: np.ndarray, fed: np.ndarray) -> dict[int, tuple[VarData, float]]:
    """By `id`, the variables that follow from the mol/s of each component in each product."""
    found: list[tuple[VarData, float]] = []
    for (product, outlet), own in zip(unit.layout.products.items(), flows):
        state, fractions = state_of(unit, product), (own / own.sum()).tolist()
        found += [(state.flow_mol, own.sum()), *zip(fractions_on(unit, *outlet), fractions)]
        found += zip(state.mole_frac_comp.values(), fractions) if len(own) > 1 else ()
        recoveries = (unit.recovery[now(unit), product, name] for name in component_names(unit))
        found += zip(recoveries, (own / fed.clip(1e-12 * fed.sum())).tolist())
    return {id(var): (var, number) for var, number in found}


def _as_row(
    unit: ColumnBlock, fed: np.ndarray, is_known: IsKnown, specification: Specification
) -> tuple[np.ndarray, np.ndarray | None] | None:
    """Its row, found by a fit to random flows, and the factors of the product that it was multiplied by, if any."""
    count = len(unit.layout.products)
    trials = np.random.default_rng(0).uniform(0.1, 1, (count * fed.size + 5, count, fed.size))
    used, misses = list(identify_variables(specification.quantity)), []
    with TemporaryChanges() as changes:
        for var in used:
            changes.callback(var.set_value, var.value, skip_validation=True)
        for trial in trials:
            found = _values(unit, trial * fed.sum(), fed)
            if not all(id(var) in found or is_known(var) for var in used):
                return None
            for var, number in (found[id(var)] for var in used if id(var) in found):
                var.set_value(number, skip_validation=True)
            misses.append((value(specification.quantity, exception=False) or 0.0) - specification.target)
    terms = np.column_stack([trials.reshape(len(trials), -1), np.ones(len(trials))])
    for product in (None, *np.repeat(np.eye(count), fed.size, axis=1)):
        wanted = np.array(misses) * (1.0 if product is None else terms[:, :-1] @ product)
        row = np.linalg.lstsq(terms, wanted)[0]
        if np.ptp(wanted) and np.abs(terms @ row - wanted).max() < 1e-11 * np.abs(wanted).max():
            row /= np.abs(row[:-1]).max()
            return np.where(np.abs(row) < 1e-13, 0.0, row), product
    return None
