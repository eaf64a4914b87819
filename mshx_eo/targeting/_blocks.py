"""Heat integration, as a Pyomo block on streams that a solve may move."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.environ import Constraint, Expression, Param, Suffix, Var, units, value

from .._smooth import progress
from ._area_block import Definitions
from ._block_streams import BlockSegment, BlockStream, paths_on
from ._case import DEFAULT_NAMES, Costs, IntegrationCase
from ._prices import DEFAULT_PRICES, yearly_price
from ._streams import UTILITY_FILM, HeatStream, Utility
from ._targets import Targets, target

HeatIntegration: Any

TOLERANCE = 1e-3  # of the total duty, between the block and the exact targets
ALLOWANCE = 3e-5  # of the typical duty
_ORDINARY_SLOPE = 0.02  # of the typical duty, for each K
_LATENT_SPAN, _LATENT_WIDTH, _LATENT_MARGIN = 1e-3, 2e-6, 1e-4  # K


@dataclass
class Load:
    """A segment of a stream or a utility, with its duty as a share of the typical one."""

    low: Any
    high: Any
    duty: Any
    film: float
    latent: bool
    hot: bool
    shift: Any
    sharpness: Any = 1.0

    def _span(self) -> tuple[Any, Any]:
        """An isothermal load is spread a little, to the side on which equal temperatures still exchange."""
        spread = _LATENT_SPAN * self.sharpness if self.latent else 0.0
        low, high = self.low + self.shift, self.high + self.shift
        return (low, high + spread) if self.hot else (low - spread, high)

    def candidate(self) -> Any:
        """The shifted temperature at which it begins: only there can the cascade pinch."""
        (low, high), margin = self._span(), _LATENT_MARGIN * self.sharpness if self.latent else 0.0
        return high + margin if self.hot else low - margin

    def surplus_above(self, level: Any, smoothing: Any) -> Any:
        share = 1 - progress(level, *self._span(), self.sharpness * (_LATENT_WIDTH if self.latent else smoothing))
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
        self.fineness = Param(initialize=1.0, mutable=True, doc="Factor on all rounding; a failed check lowers it")
        self.sharpness = Param(
            initialize=1.0, mutable=True, doc="That factor for temperatures; less if a stream is narrow"
        )
        self._define = Definitions(self)
        self._temperatures: list[tuple[Any, Any]] = []
        self._add_streams(streams)
        self._add_utilities()
        self._add_cascade()
        self._sharpen()

    def _sharpen(self) -> None:
        """A stream that spans a tenth of a kelvin holds much of its duty within the usual rounding."""
        steepest = 0.0
        for part in (part for path in self._paths if path.states is None for part in path.parts):
            span, duty = (abs(value(x, exception=False) or 0.0) for x in (part.start - part.end, part.duty))
            steepest = max(steepest, duty / span / value(self.typical_duty)) if span > _LATENT_SPAN else steepest
        self.sharpness.set_value(value(self.fineness) * max(_ORDINARY_SLOPE / max(steepest, _ORDINARY_SLOPE), 1e-3))

    def _add_streams(self, streams: Sequence[Any]) -> None:
        self._paths = paths_on(self, streams, self._utilities)
        if soft := [p.name for p in self._paths if isinstance(p.given, HeatStream) and p.given.soft_target]:
            warnings.warn(
                f"{self.name} does not apply the soft_target of {', '.join(soft)}: "
                "give a VariableStream a variable t_target instead",
                stacklevel=2,
            )
        duties = [abs(value(part.duty, exception=False) or 0.0) for path in self._paths for part in path.parts]
        self.typical_duty = Param(initialize=sum(duties) or 1e6, doc="W by which the constraints are scaled")
        self._process = [self._load(path, part) for path in self._paths for part in path.parts]
        # A cooler that heats would count as negative heat, and an optimiser would make use of that.
        totals = {path.name: sum(part.duty for part in path.parts) / value(self.typical_duty) for path in self._paths}
        varying = {name: total >= 0 for name, total in totals.items() if not isinstance(total, float)}
        self.keeps_its_kind = Constraint(list(varying), rule=varying)

    def _load(self, path: BlockStream, part: BlockSegment) -> Load:
        start = self._kept(part.start)
        end = start if part.end is part.start else self._kept(part.end)
        half = self.dt_min / units.K / 2 if path.contribution is None else path.contribution
        low, high = (end, start) if path.hot else (start, end)
        duty = self._define(part.duty / value(self.typical_duty))
        return Load(low, high, duty, part.film, part.latent, path.hot, -half if path.hot else half, self.sharpness)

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
        for capped in (utility for utility in self._utilities if utility._cap < math.inf):
            self.utility_load[capped.name].setub(capped._cap)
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
        self._flows, self._candidates = [], []
        for own in loads:
            self._candidates.append(level := self._define(own.candidate()))
            others = (load.surplus_above(level, self.smoothing) for load in loads if load is not own)
            self._flows.append(self._define(from_above - (0 if own.hot else own.duty) + sum(others)))
        # The allowance covers the tails of the smoothing, which would otherwise forbid an idle utility.
        self.no_heat_flows_up = Constraint(
            range(len(loads)),
            rule=lambda _, i: (
                Constraint.Skip
                if isinstance(self._flows[i], float)
                else self._flows[i] + ALLOWANCE * self.fineness >= 0
            ),
        )
        net = sum(load.duty if load.hot else -load.duty for load in loads)
        self.energy_balance = Constraint(expr=net + from_above - self._unlimited.get("cold", 0.0) == 0)

    def case(self) -> IntegrationCase:
        """The streams as they stand, each unit's along its exact curve."""
        streams = [path.as_it_stands() for path in self._paths]
        utilities = [u.replace(price=f"{value(self.price[u.name])!r} USD/W/yr") for u in self._utilities]
        return IntegrationCase(
            streams=tuple(filter(None, streams)), utilities=tuple(utilities), dt_min=self.dt_min.value, cost=self._costs
        )

    def exact_targets(self) -> Targets:
        """By the problem table, at the present values."""
        return target(self.case())

    def initialize(self) -> None:
        """Start from the exact targets at the streams' present values."""
        for path in self._paths:
            path.seed()
        exact = self.exact_targets()
        for name, load in self.utility_load.items():
            if not load.fixed:
                load.set_value(exact.utility_loads[name])
        self._sharpen()
        self._define.start()
        self._start_from(exact)

    def _start_from(self, exact: Targets) -> None:
        pass

    def prepare(self, posing: object) -> bool:
        """Its equations suit any problem."""
        return False

    def restart(self, refinement: int = 0, afresh: bool = False) -> None:
        """As `initialize()`, for the solver."""
        self.fineness.set_value(min(value(self.fineness), 3.0**-refinement))
        self.initialize()

    def faults(self) -> list[str]:
        """Whether it uses less hot utility than the exact curves need."""
        return self._faults_against(self.exact_targets())

    def _faults_against(self, exact: Targets) -> list[str]:
        used = value(self.hot_utility)
        if used >= exact.hot_utility - TOLERANCE * float(exact._process.duty.sum()):
            return []
        return [f"{self.name} uses {used:.6g} W of hot utility, and the exact curves need {exact.hot_utility:.6g} W"]
