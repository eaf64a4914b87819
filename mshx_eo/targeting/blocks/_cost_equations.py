"""The capital-energy trade-off as Pyomo equations: the cascade with a free dt_min, the Bath area and the cost."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from pyomo.environ import Constraint, Expression, Param, Var, units, value

from ..._core._pyomo_types import Expr, ModelBlock
from ...integration._built_in_prices import refuse_built_in_law
from ...integration._case import Costs, annual_factor_of
from ...integration._prices import currency_among
from ...integration._segments import Segments
from ...integration._streams import UTILITY_FILM, Utility
from ...nlp._smooth import greatest, least, positive
from ..exact._cost import CostTargets, capital_cost, cost_of
from ..exact._cost import bath_area as exact_area
from ..exact._targets import Targets, basis_of
from ._area_equations import bath_area, side_curve
from ._cascade_equations import ALLOWANCE, CascadeEquations
from ._loads import Load
from ._streams import AnyStream

COST_TOLERANCE = 2e-3  # between the block and the exact targets


class CostEquations(CascadeEquations):
    """The cascade with a free dt_min, its area and its cost."""

    def __init__(
        self,
        block: ModelBlock,
        streams: Sequence[AnyStream],
        dt_min: float,
        utilities: Sequence[Utility | Mapping[str, object]],
        cost: Costs | None,
        bounds: tuple[float, float],
    ) -> None:
        super().__init__(block, streams, dt_min, utilities, cost)
        refuse_built_in_law(self.costs, currency_among(utility.price for utility in self.utilities))
        self.block.dt_min.unfix()
        self.block.dt_min.bounds = bounds
        self.block.dt_min.set_value(min(max(self.block.dt_min.value, bounds[0]), bounds[1]))
        # More utility than the target would also cut the area; this keeps dt_min the true approach.
        at_pinch = self._reduced(least, self.flows[: len(self.process)], ALLOWANCE / 10 * self.block.fineness)
        self.block.pinch = Constraint(expr=at_pinch <= ALLOWANCE * self.block.fineness)

        curves = []
        for hot, kind in ((True, "hot"), (False, "cold")):
            beyond = [self._default_utility(hot, self.unlimited[kind])] if kind in self.unlimited else []
            curves.append(side_curve([p for p in self.process + self.levels if p.hot == hot], hot, self.define, beyond))
        contributions = [abs(load.shift) for load in self.process + self.levels if isinstance(load.shift, float)]
        half = self.block.dt_min / units.K / 2
        minimum = self.define(0.01 + 0.8 * (least([half, min(contributions)], 1e-3) if contributions else half))
        self.block.area = Var(initialize=1.0, bounds=(1e-6, None), units=units.m**2)
        bath = value(self.block.typical_duty) * bath_area(curves[0], curves[1], minimum, self.block.fineness)
        self.block.bath_formula = Constraint(expr=self.block.area / units.m**2 == bath)
        self.block.unit_count = Param(initialize=len(self.block_streams) + 1, mutable=True)
        self.block.last_count = Param(
            initialize=len(self.block_streams) + 1, mutable=True, doc="As the block last set it"
        )
        self.has_started = False
        self.is_in_one_piece = False  # within one piece of dt_min, for a solve
        self.block.annual_factor = Param(initialize=annual_factor_of(self.costs), mutable=True)
        capital = capital_cost(self.costs, positive(self.block.area / units.m**2), self.block.unit_count)
        self.block.capital_cost = Expression(expr=capital)
        annual = self.block.annual_factor * self.block.capital_cost + self.block.utility_cost
        self.block.total_annual_cost = Expression(expr=annual)

    def _reduced(self, choose: Callable[[Sequence[Expr], Expr], Expr], entrants: Sequence[Expr], width: Expr) -> Expr:
        """A smooth minimum or maximum, taken pair by pair with a variable for each. That keeps the Hessian sparse."""
        queue = list(entrants)
        while len(queue) > 1:
            queue = [*queue[2:], self.define(choose(queue[:2], width))]
        return queue[0]

    def _default_utility(self, hot: bool, duty: Expr) -> Load:
        choose, step = (greatest, self.block.dt_min / units.K) if hot else (least, -self.block.dt_min / units.K)
        ends = [load.high if hot else load.low for load in self.process]
        levels = [self._reduced(choose, ends, 1e-6) + step]
        others = [load for load in self.process if isinstance(load.shift, float)] + self.levels
        levels += [(load.high if hot else load.low) + load.shift + step / 2 for load in others]
        level = self._reduced(choose, levels, 1e-6)
        return Load(level, level, duty, UTILITY_FILM, True, hot, 0.0)

    def exact_cost(self) -> CostTargets:
        """The exact area, unit count and cost at the present values."""
        return self.cost_at(self.exact_targets())

    def cost_at(self, exact: Targets) -> CostTargets:
        costs = self.costs.replace(annual_factor=value(self.block.annual_factor), interest_rate=None, years=None)
        return cost_of(exact, costs, prices=[value(price) for price in self.block.price.values()])

    def is_count_given(self) -> bool:
        return self.block.unit_count.value != self.block.last_count.value

    def _count(self, count: int) -> None:
        self.block.unit_count.set_value(max(count, 1))
        self.block.last_count.set_value(max(count, 1))

    def restart(self, refinement: int) -> None:
        """Start again from the exact targets.

        The unit count only changes after a failed check, since it changes the objective.
        """
        counts = self.block.unit_count.value, self.block.last_count.value
        keeps = self.is_count_given() or self.is_in_one_piece or (self.has_started and not refinement)
        super().restart(refinement)
        if keeps:
            self.block.unit_count.value, self.block.last_count.value = counts

    def start_from(self, exact: Targets) -> None:
        found, self.has_started = cost_of(exact, self.costs), True
        self._count(found.units)
        self.block.area.set_value(found.area)
        self.block.scaling_factor[self.block.area] = self.block.scaling_factor[self.block.bath_formula] = 1 / found.area

    def faults_against(self, exact: Targets) -> list[str]:
        """Also a fault if the block's cost is not the exact one.

        With several utility levels, only `solve_flowsheet` keeps each at its target load. Otherwise the cost is checked
        at the loads that the solver chose.
        """
        if faults := super().faults_against(exact):
            return faults
        found = self.cost_at(exact)
        area, running = found.area, found.utility_cost
        if len(self.block.utility_load) > 2 and not self.is_in_one_piece:
            loads = np.array([load.value for load in self.block.utility_load.values()])
            levels = replace(Segments.of_utilities(basis_of(exact).utilities), duty=loads).only(loads > 0)
            area, running = exact_area(basis_of(exact).process.joined(levels)), value(self.block.utility_cost)
        elif not (self.is_in_one_piece or self.is_count_given() or self.block.unit_count.value == max(found.units, 1)):
            return [
                f"{self.block.name} counts {self.block.unit_count.value} units, and the exact curves need {found.units}"
            ]
        capital = value(self.block.annual_factor) * capital_cost(self.costs, area, self.block.unit_count.value)
        modelled = value(self.block.total_annual_cost)
        if abs(modelled - capital - running) <= COST_TOLERANCE * (capital + abs(running)):
            return []
        return [f"{self.block.name} costs {modelled:.6g} a year, and {capital + running:.6g} on the exact curves"]
