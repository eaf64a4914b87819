"""Heat integration and the capital-energy trade-off, as Pyomo blocks on streams that a solve may move."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.environ import Block, Constraint, Expression, Param, Suffix, Var, units, value

from .._schema import refuse_repeats
from .._smooth import greatest, least, positive, progress
from ..errors import InvalidInput
from ._area_block import Definitions, bath_area, side_curve
from ._block_streams import BlockSegment, BlockStream, UnitStream, VariableStream, path_of, path_through
from ._case import UTILITY_FILM, Costs, HeatStream, IntegrationCase, Utility
from ._cost import CostTargets, capital_cost, cost_of
from ._prices import DEFAULT_PRICES, yearly_price
from ._segments import plain_streams
from ._targets import Targets, target
from ._utilities import DEFAULT_NAMES

HeatIntegration: Any
CostTradeOff: Any

TOLERANCE = 1e-3  # of the total duty, between the block and the exact targets
_ALLOWANCE = 3e-5  # of the typical duty
_LATENT_SPAN, _LATENT_WIDTH, _LATENT_MARGIN = 1e-3, 2e-6, 1e-4  # K


@dataclass
class _Load:
    """A segment of a stream or a utility, with its duty as a share of the typical one."""

    low: Any
    high: Any
    duty: Any
    film: float
    latent: bool
    hot: bool
    shift: Any

    def _span(self) -> tuple[Any, Any]:
        """An isothermal load is spread a little, to the side on which equal temperatures still exchange."""
        spread = _LATENT_SPAN if self.latent else 0.0
        return self.low + self.shift - spread * (not self.hot), self.high + self.shift + spread * self.hot

    def candidate(self) -> Any:
        """The shifted temperature at which it begins: only there can the cascade pinch."""
        return self._span()[self.hot] + (_LATENT_MARGIN if self.hot else -_LATENT_MARGIN) * self.latent

    def surplus_above(self, level: Any, smoothing: Any) -> Any:
        share = 1 - progress(level, *self._span(), _LATENT_WIDTH if self.latent else smoothing)
        return self.duty * share if self.hot else -self.duty * share


@declare_custom_block("HeatIntegration", rule="build")
class HeatIntegrationData(BlockData):
    """Minimum utilities after Duran and Grossmann: put `hot_utility` or `utility_cost` in the objective.

    `streams` are `HeatStream`s, `VariableStream`s, `UnitStream`s, or IDAES heaters and coolers.
    """

    def build(
        self,
        *_: Any,
        streams: Sequence[Any],
        dt_min: float = 10.0,
        utilities: Sequence[Any] = (),
        cost: Costs | None = None,
    ) -> None:
        self._costs = cost or Costs()
        self._utilities = [u if isinstance(u, Utility) else Utility(**u) for u in utilities]
        self.dt_min = Var(initialize=dt_min, bounds=(0, None), units=units.K)
        self.dt_min.fix()
        self.smoothing = Param(initialize=2e-3, mutable=True, doc="K over which the end of a stream is rounded")
        self._define = Definitions(self)
        self._temperatures: list[tuple[Any, Any]] = []
        self._add_streams(streams)
        self._add_utilities()
        self._add_cascade()

    def _add_streams(self, streams: Sequence[Any]) -> None:
        self._unit_streams = [
            s if isinstance(s, UnitStream) else UnitStream(s)
            for s in streams
            if not isinstance(s, HeatStream | VariableStream)
        ]
        self.unit_curves = Block(range(len(self._unit_streams)))
        constant = [s for s in streams if isinstance(s, HeatStream)]
        if soft := [stream.name for stream in constant if stream.soft_target]:
            warnings.warn(
                f"{self.name} does not apply the soft_target of {', '.join(soft)}: "
                "give a VariableStream a variable t_target instead",
                stacklevel=2,
            )
        constant = plain_streams(IntegrationCase(streams=tuple(constant))) if constant else []
        self._paths = [*map(path_of, constant), *(path_of(s) for s in streams if isinstance(s, VariableStream))]
        self._paths += [path_through(self.unit_curves[i], s, 1e-5) for i, s in enumerate(self._unit_streams)]
        if not self._paths:
            raise InvalidInput(f"{self.name} needs at least one stream")
        try:
            refuse_repeats([p.name for p in self._paths] + [u.name for u in self._utilities], "streams or utilities")
        except ValueError as error:
            raise InvalidInput(f"{self.name}: {error}") from None
        duties = [abs(value(part.duty, exception=False) or 0.0) for path in self._paths for part in path.parts]
        self.typical_duty = Param(initialize=sum(duties) or 1e6, doc="W by which the constraints are scaled")
        self._process = [self._load(path, part) for path in self._paths for part in path.parts]
        # A cooler that heats would count as negative heat, and an optimiser would make use of that.
        totals = {path.name: sum(part.duty for part in path.parts) / value(self.typical_duty) for path in self._paths}
        varying = {name: total >= 0 for name, total in totals.items() if not isinstance(total, float)}
        self.keeps_its_kind = Constraint(list(varying), rule=varying)

    def _load(self, path: BlockStream, part: BlockSegment) -> _Load:
        start = self._kept(part.start)
        end = start if part.end is part.start else self._kept(part.end)
        half = self.dt_min / units.K / 2 if path.contribution is None else path.contribution
        low, high = (end, start) if path.hot else (start, end)
        duty = self._define(part.duty / value(self.typical_duty))
        return _Load(low, high, duty, part.film, part.latent, path.hot, -half if path.hot else half)

    def _kept(self, temperature: Any) -> Any:
        """One variable for each distinct temperature expression."""
        known = self._temperatures
        for expression, var in known:
            if expression is temperature:
                return var
        known.append((temperature, self._define(temperature)))
        return known[-1][1]

    def _add_utilities(self) -> None:
        given = {utility.name: utility for utility in self._utilities}
        missing = [kind for kind in DEFAULT_NAMES if all(u.kind != kind for u in self._utilities)]
        self._kinds = {name: u.kind for name, u in given.items()} | {DEFAULT_NAMES[kind]: kind for kind in missing}
        prices = {
            n: yearly_price((n in given and given[n].price) or DEFAULT_PRICES[k], self._costs._hours)
            for n, k in self._kinds.items()
        }
        self.utility_load = Var(list(self._kinds), initialize=0.0, bounds=(0, None), units=units.W)
        self.price = Param(list(self._kinds), initialize=prices, mutable=True, units=1 / units.W, doc="money a year")
        self.hot_utility, self.cold_utility = (
            Expression(expr=sum(self.utility_load[name] for name, own in self._kinds.items() if own == kind))
            for kind in ("hot", "cold")
        )
        self.utility_cost = Expression(expr=sum(self.price[name] * load for name, load in self.utility_load.items()))
        self._levels = []
        for u in self._utilities:
            end = u.t_target or u.t_supply
            part = BlockSegment(
                u.t_supply, end, self.utility_load[u.name] / units.W, u.h or UTILITY_FILM, abs(end - u.t_supply) < 5
            )
            self._levels.append(self._load(BlockStream(u.name, u.kind == "hot", u.dt_contribution), part))
        self._unlimited = {
            kind: self.utility_load[DEFAULT_NAMES[kind]] / units.W / value(self.typical_duty) for kind in missing
        }
        self.scaling_factor = Suffix(direction=Suffix.EXPORT)
        self.scaling_factor[self.utility_load] = 1 / value(self.typical_duty)

    def _add_cascade(self) -> None:
        loads, from_above = self._process + self._levels, self._unlimited.get("hot", 0.0)
        self._flows = []
        for own in loads:
            level = self._define(own.candidate())
            others = (load.surplus_above(level, self.smoothing) for load in loads if load is not own)
            self._flows.append(self._define(from_above - (0 if own.hot else own.duty) + sum(others)))
        # The allowance covers the tails of the smoothing, which would otherwise forbid an idle utility.
        self.no_heat_flows_up = Constraint(
            range(len(loads)),
            rule=lambda _, i: Constraint.Skip if isinstance(self._flows[i], float) else self._flows[i] >= -_ALLOWANCE,
        )
        net = sum(load.duty if load.hot else -load.duty for load in loads)
        self.energy_balance = Constraint(expr=net + from_above - self._unlimited.get("cold", 0.0) == 0)

    def case(self) -> IntegrationCase:
        """The streams as they stand, each unit's along its exact curve."""
        count = len(self._paths) - len(self._unit_streams)
        streams = [path.as_it_stands() for path in self._paths[:count]]
        if self._unit_streams:
            from ._unit_curves import stream_through

            streams += [stream_through(self.unit_curves[i], s) for i, s in enumerate(self._unit_streams)]
        utilities = [u.replace(price=f"{value(self.price[u.name])!r} USD/W/yr") for u in self._utilities]
        return IntegrationCase(
            streams=tuple(filter(None, streams)), utilities=tuple(utilities), dt_min=self.dt_min.value, cost=self._costs
        )

    def exact_targets(self) -> Targets:
        """By the problem table, at the present values."""
        return target(self.case())

    def initialize(self) -> None:
        """Start from the exact targets at the streams' present values."""
        if self._unit_streams:
            from ._unit_curves import seed_unit

            for i, stream in enumerate(self._unit_streams):
                seed_unit(self.unit_curves[i], stream)
        exact = self.exact_targets()
        for name, load in self.utility_load.items():
            if not load.fixed:
                load.set_value(exact.utility_loads[name])
        self._define.start()
        self._start_from(exact)

    def _start_from(self, exact: Targets) -> None:
        pass

    def prepare(self, posing: object) -> bool:
        """Its equations suit any problem."""
        return False

    def restart(self, refinement: int = 0, afresh: bool = False) -> None:
        """As `initialize()`, for the solver."""
        self.initialize()

    def faults(self) -> list[str]:
        """Whether it uses less hot utility than the exact curves need."""
        exact, used = self.exact_targets(), value(self.hot_utility)
        if used >= exact.hot_utility - TOLERANCE * float(exact._process.duty.sum()):
            return []
        return [f"{self.name} uses {used:.6g} W of hot utility, and the exact curves need {exact.hot_utility:.6g} W"]


@declare_custom_block("CostTradeOff", rule="build")
class CostTradeOffData(HeatIntegrationData):
    """Heat integration with `dt_min` free, and `area` and `total_annual_cost` as constraints.

    The unit count steps, so it is the parameter `unit_count`, which `initialize()` sets for the present values.
    """

    def build(self, *index: Any, bounds: tuple[float, float] = (1.0, 60.0), **settings: Any) -> None:
        HeatIntegrationData.build(self, *index, **settings)
        self.dt_min.unfix()
        self.dt_min.bounds = bounds
        self.dt_min.set_value(min(max(self.dt_min.value, bounds[0]), bounds[1]))
        # More utility than the target would also cut the area; this keeps dt_min the true approach.
        self.pinch = Constraint(
            expr=self._reduced(least, self._flows[: len(self._process)], _ALLOWANCE / 10) <= _ALLOWANCE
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
            expr=self.area / units.m**2 == value(self.typical_duty) * bath_area(curves[0], curves[1], floor)
        )
        self.unit_count = Param(initialize=len(self._paths) + 1, mutable=True)
        self._is_counted = False
        self.annual_factor = Param(initialize=self._costs._factor, mutable=True)
        self.capital_cost = Expression(
            expr=capital_cost(self._costs, positive(self.area / units.m**2), self.unit_count)
        )
        self.total_annual_cost = Expression(expr=self.annual_factor * self.capital_cost + self.utility_cost)

    def _reduced(self, choose: Any, entrants: Sequence[Any], width: float) -> Any:
        """A minimum or maximum by pairs, which keeps the Hessian sparse."""
        queue = list(entrants)
        while len(queue) > 1:
            queue = [*queue[2:], self._define(choose(queue[:2], width))]
        return queue[0]

    def _default_utility(self, hot: bool, duty: Any) -> _Load:
        choose, step = (greatest, self.dt_min / units.K) if hot else (least, -self.dt_min / units.K)
        ends = [load.high if hot else load.low for load in self._process]
        levels = [self._reduced(choose, ends, 1e-6) + step]
        others = [load for load in self._process if isinstance(load.shift, float)] + self._levels
        levels += [(load.high if hot else load.low) + load.shift + step / 2 for load in others]
        level = self._reduced(choose, levels, 1e-6)
        return _Load(level, level, duty, UTILITY_FILM, True, hot, 0.0)

    def exact_cost(self) -> CostTargets:
        """The exact area, unit count and cost at the present values."""
        exact = self.exact_targets()
        costs = self._costs.replace(annual_factor=value(self.annual_factor), interest_rate=None, years=None)
        return cost_of(exact, costs, prices=[value(price) for price in self.price.values()])

    def restart(self, refinement: int = 0, afresh: bool = False) -> None:
        """A unit count that has been set stays, since another would be another problem."""
        count, is_counted = self.unit_count.value, self._is_counted
        self.initialize()
        if is_counted:
            self.unit_count.set_value(count)

    def _start_from(self, exact: Targets) -> None:
        self._is_counted = True
        found = cost_of(exact, self._costs)
        self.unit_count.set_value(max(found.units, 1))
        self.area.set_value(found.area)
        self.scaling_factor[self.area] = self.scaling_factor[self.bath_formula] = 1 / found.area
