"""The capital-energy trade-off, as a Pyomo block on streams that a solve may move."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core.base.block import declare_custom_block
from pyomo.environ import Constraint, Expression, Param, Var, units, value

from .._smooth import greatest, least, positive
from ._area_block import bath_area, side_curve
from ._blocks import ALLOWANCE, HeatIntegrationData, Load
from ._cost import CostTargets, capital_cost, cost_of
from ._cost import bath_area as exact_area
from ._segments import Segments
from ._streams import UTILITY_FILM
from ._targets import Targets

if TYPE_CHECKING:
    from ._steps import StepChooser

CostTradeOff: Any

COST_TOLERANCE = 2e-3  # between the block and the exact targets


@declare_custom_block("CostTradeOff", rule="build")
class CostTradeOffData(HeatIntegrationData):
    """Heat integration with `dt_min` free, and `area` and `total_annual_cost` as constraints.

    The unit count steps, so it is the parameter `unit_count`, which `initialize()` sets for the present values.
    `solve_flowsheet` settles it, unless you have set it to another number yourself.
    """

    def build(self, *index: Any, bounds: tuple[float, float] = (1.0, 60.0), **settings: Any) -> None:
        HeatIntegrationData.build(self, *index, **settings)
        self.dt_min.unfix()
        self.dt_min.bounds = bounds
        self.dt_min.set_value(min(max(self.dt_min.value, bounds[0]), bounds[1]))
        # More utility than the target would also cut the area; this keeps dt_min the true approach.
        self.pinch = Constraint(
            expr=self._reduced(least, self._flows[: len(self._process)], ALLOWANCE / 10 * self.fineness)
            <= ALLOWANCE * self.fineness
        )

        curves = []
        for hot, kind in ((True, "hot"), (False, "cold")):
            beyond = [self._default_utility(hot, self._unlimited[kind])] if kind in self._unlimited else []
            curves.append(
                side_curve([p for p in self._process + self._levels if p.hot == hot], hot, self._define, beyond)
            )
        own = [abs(load.shift) for load in self._process + self._levels if isinstance(load.shift, float)]
        half = self.dt_min / units.K / 2
        floor = self._define(0.01 + 0.8 * (least([half, min(own)], 1e-3) if own else half))
        self.area = Var(initialize=1.0, bounds=(1e-6, None), units=units.m**2)
        self.bath_formula = Constraint(
            expr=self.area / units.m**2
            == value(self.typical_duty) * bath_area(curves[0], curves[1], floor, self.fineness)
        )
        self.unit_count = Param(initialize=len(self._paths) + 1, mutable=True)
        self.last_count = Param(initialize=len(self._paths) + 1, mutable=True, doc="As the block last set it")
        self._has_started = False
        self._chooser: StepChooser | None = None
        self.annual_factor = Param(initialize=self._costs._factor, mutable=True)
        self.capital_cost = Expression(
            expr=capital_cost(self._costs, positive(self.area / units.m**2), self.unit_count)
        )
        self.total_annual_cost = Expression(expr=self.annual_factor * self.capital_cost + self.utility_cost)

    def _reduced(self, choose: Any, entrants: Sequence[Any], width: Any) -> Any:
        """A minimum or maximum by pairs, which keeps the Hessian sparse."""
        queue = list(entrants)
        while len(queue) > 1:
            queue = [*queue[2:], self._define(choose(queue[:2], width))]
        return queue[0]

    def _default_utility(self, hot: bool, duty: Any) -> Load:
        choose, step = (greatest, self.dt_min / units.K) if hot else (least, -self.dt_min / units.K)
        ends = [load.high if hot else load.low for load in self._process]
        levels = [self._reduced(choose, ends, 1e-6) + step]
        others = [load for load in self._process if isinstance(load.shift, float)] + self._levels
        levels += [(load.high if hot else load.low) + load.shift + step / 2 for load in others]
        level = self._reduced(choose, levels, 1e-6)
        return Load(level, level, duty, UTILITY_FILM, True, hot, 0.0)

    def exact_cost(self) -> CostTargets:
        """The exact area, unit count and cost at the present values."""
        return self._cost_of(self.exact_targets())

    def _cost_of(self, exact: Targets) -> CostTargets:
        costs = self._costs.replace(annual_factor=value(self.annual_factor), interest_rate=None, years=None)
        return cost_of(exact, costs, prices=[value(price) for price in self.price.values()])

    def _is_count_given(self) -> bool:
        return self.unit_count.value != self.last_count.value

    def _count(self, count: int) -> None:
        self.unit_count.set_value(max(count, 1))
        self.last_count.set_value(max(count, 1))

    def chooser(self) -> StepChooser:
        """For `solve_flowsheet`."""
        from ._steps import StepChooser

        self._chooser = self._chooser or StepChooser(self)
        return self._chooser

    def prepare(self, posing: object) -> bool:
        """Its equations suit any problem."""
        if self._chooser:
            self._chooser.note_solve()
        return False

    def _is_held(self) -> bool:
        return self._chooser is not None and self._chooser.is_holding

    def restart(self, refinement: int = 0, afresh: bool = False) -> None:
        """The unit count stays unless a check has failed, since another would be another problem."""
        counts = self.unit_count.value, self.last_count.value
        keeps = self._is_count_given() or self._is_held() or (self._has_started and not refinement)
        HeatIntegrationData.restart(self, refinement)
        if keeps:
            self.unit_count.value, self.last_count.value = counts

    def _start_from(self, exact: Targets) -> None:
        found, self._has_started = cost_of(exact, self._costs), True
        self._count(found.units)
        self.area.set_value(found.area)
        self.scaling_factor[self.area] = self.scaling_factor[self.bath_formula] = 1 / found.area

    def _faults_against(self, exact: Targets) -> list[str]:
        """Or whether its cost is not the exact one. Only `solve_flowsheet` holds several levels to their targets."""
        if faults := HeatIntegrationData._faults_against(self, exact):
            return faults
        found = self._cost_of(exact)
        area, running = found.area, found.utility_cost
        if len(self.utility_load) > 2 and not self._is_held():
            loads = np.array([load.value for load in self.utility_load.values()])
            levels = replace(Segments.of_utilities(exact._utilities), duty=loads).only(loads > 0)
            area, running = exact_area(exact._process.joined(levels)), value(self.utility_cost)
        elif not (self._is_held() or self._is_count_given() or self.unit_count.value == max(found.units, 1)):
            return [f"{self.name} counts {self.unit_count.value} units, and the exact curves need {found.units}"]
        capital = value(self.annual_factor) * capital_cost(self._costs, area, self.unit_count.value)
        own = value(self.total_annual_cost)
        if abs(own - capital - running) <= COST_TOLERANCE * (capital + abs(running)):
            return []
        return [f"{self.name} costs {own:.6g} a year, and {capital + running:.6g} on the exact curves"]
