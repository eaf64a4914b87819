"""The heat cascade as algebra, after Duran and Grossmann, on streams that a solve may move."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pyomo.environ import Constraint, Expression, Param, Suffix, Var, units, value

from .._modelling import Expr, ModelBlock
from .._schema import parse
from .._smooth import progress
from ._area_block import Definitions
from ._block_streams import AnyStream, BlockSegment, BlockStream, paths_on
from ._case import DEFAULT_NAMES, Costs, IntegrationCase, hours_of
from ._prices import DEFAULT_PRICES, yearly_price
from ._streams import UTILITY_FILM, HeatStream, Utility, cap_of
from ._targets import Targets, basis_of, target

UTILITY_TOLERANCE = 1e-3  # of the total duty, between the block and the exact targets
ALLOWANCE = 3e-5  # of the typical duty
_ORDINARY_SLOPE = 0.02  # of the typical duty, for each K
_LATENT_SPAN, _LATENT_WIDTH, _LATENT_MARGIN = 1e-3, 2e-6, 1e-4  # K


@dataclass
class Load:
    """A segment of a stream or a utility, with its duty as a share of the typical one."""

    low: Expr
    high: Expr
    duty: Expr
    film: float
    latent: bool
    hot: bool
    shift: Expr
    sharpness: Expr = 1.0

    def _span(self) -> tuple[Expr, Expr]:
        """An isothermal load is spread a little, to the side on which equal temperatures still exchange."""
        spread = _LATENT_SPAN * self.sharpness if self.latent else 0.0
        low, high = self.low + self.shift, self.high + self.shift
        return (low, high + spread) if self.hot else (low - spread, high)

    def candidate(self) -> Expr:
        """The shifted temperature at which it begins: only there can the cascade pinch."""
        (low, high), margin = self._span(), _LATENT_MARGIN * self.sharpness if self.latent else 0.0
        return high + margin if self.hot else low - margin

    def surplus_above(self, level: Expr, smoothing: Expr) -> Expr:
        share = 1 - progress(level, *self._span(), self.sharpness * (_LATENT_WIDTH if self.latent else smoothing))
        return self.duty * share if self.hot else -self.duty * share


class CascadeEquations:
    """They go on `block`. `flows` are the heat that passes each of the `candidates` for the pinch."""

    def __init__(
        self,
        block: ModelBlock,
        streams: Sequence[AnyStream],
        dt_min: float,
        utilities: Sequence[Utility | Mapping[str, object]],
        cost: Costs | None,
    ) -> None:
        self.block = block
        self.costs = cost or Costs()
        self.utilities = [u if isinstance(u, Utility) else parse(Utility, u) for u in utilities]
        self.block.dt_min = Var(initialize=dt_min, bounds=(0, None), units=units.K)
        self.block.dt_min.fix()
        self.block.smoothing = Param(initialize=2e-3, mutable=True, doc="K over which the end of a stream is rounded")
        self.block.fineness = Param(
            initialize=1.0, mutable=True, doc="Factor on all rounding; a failed check lowers it"
        )
        self.block.sharpness = Param(
            initialize=1.0, mutable=True, doc="That factor for temperatures; less if a stream is narrow"
        )
        self.define = Definitions(block)
        self._temperatures: list[tuple[Expr, Expr]] = []
        self._add_streams(streams)
        self._add_utilities()
        self._add_cascade()
        self._sharpen()

    def _sharpen(self) -> None:
        """A stream that spans a tenth of a kelvin holds much of its duty within the usual rounding."""
        steepest = 0.0
        for part in (part for path in self.paths if path.states is None for part in path.parts):
            span, duty = (abs(value(x, exception=False) or 0.0) for x in (part.start - part.end, part.duty))
            steepest = max(steepest, duty / span / value(self.block.typical_duty)) if span > _LATENT_SPAN else steepest
        self.block.sharpness.set_value(
            value(self.block.fineness) * max(_ORDINARY_SLOPE / max(steepest, _ORDINARY_SLOPE), 1e-3)
        )

    def _add_streams(self, streams: Sequence[AnyStream]) -> None:
        self.paths = paths_on(self.block, streams, self.utilities)
        if soft := [p.name for p in self.paths if isinstance(p.given, HeatStream) and p.given.soft_target]:
            warnings.warn(
                f"{self.block.name} does not apply the soft_target of {', '.join(soft)}: "
                "give a VariableStream a variable t_target instead",
                stacklevel=3,
            )
        duties = [abs(value(part.duty, exception=False) or 0.0) for path in self.paths for part in path.parts]
        self.block.typical_duty = Param(initialize=sum(duties) or 1e6, doc="W by which the constraints are scaled")
        self.process = [self._load(path, part) for path in self.paths for part in path.parts]
        # A cooler that heats would count as negative heat, and an optimiser would make use of that.
        totals = {
            path.name: sum(part.duty for part in path.parts) / value(self.block.typical_duty) for path in self.paths
        }
        varying = {name: total >= 0 for name, total in totals.items() if not isinstance(total, float)}
        self.block.keeps_its_kind = Constraint(list(varying), rule=varying)

    def _load(self, path: BlockStream, part: BlockSegment) -> Load:
        start = self._kept(part.start)
        end = start if part.end is part.start else self._kept(part.end)
        half = self.block.dt_min / units.K / 2 if path.contribution is None else path.contribution
        low, high = (end, start) if path.hot else (start, end)
        duty = self.define(part.duty / value(self.block.typical_duty))
        return Load(
            low, high, duty, part.film, part.latent, path.hot, -half if path.hot else half, self.block.sharpness
        )

    def _kept(self, temperature: Expr) -> Expr:
        """One variable for each distinct temperature expression."""
        known = self._temperatures
        for expression, var in known:
            if expression is temperature:
                return var
        known.append((temperature, self.define(temperature)))
        return known[-1][1]

    def _add_utilities(self) -> None:
        given = {utility.name: utility for utility in self.utilities}
        missing = [kind for kind in DEFAULT_NAMES if all(u.kind != kind for u in self.utilities)]
        self._kinds = {name: u.kind for name, u in given.items()} | {DEFAULT_NAMES[kind]: kind for kind in missing}
        prices = {
            n: yearly_price((n in given and given[n].price) or DEFAULT_PRICES[k], hours_of(self.costs))
            for n, k in self._kinds.items()
        }
        self.block.utility_load = Var(list(self._kinds), initialize=0.0, bounds=(0, None), units=units.W)
        for capped in (utility for utility in self.utilities if cap_of(utility) < math.inf):
            self.block.utility_load[capped.name].setub(cap_of(capped))
        self.block.price = Param(
            list(self._kinds), initialize=prices, mutable=True, units=1 / units.W, doc="money a year"
        )
        self.block.hot_utility, self.block.cold_utility = (
            Expression(expr=sum(self.block.utility_load[name] for name, own in self._kinds.items() if own == kind))
            for kind in ("hot", "cold")
        )
        self.block.utility_cost = Expression(
            expr=sum(self.block.price[name] * load for name, load in self.block.utility_load.items())
        )
        self.levels = []
        for u in self.utilities:
            end = u.t_target or u.t_supply
            part = BlockSegment(
                u.t_supply,
                end,
                self.block.utility_load[u.name] / units.W,
                u.h or UTILITY_FILM,
                abs(end - u.t_supply) < 5,
            )
            self.levels.append(self._load(BlockStream(u.name, u.kind == "hot", u.dt_contribution), part))
        self.unlimited = {
            kind: self.block.utility_load[DEFAULT_NAMES[kind]] / units.W / value(self.block.typical_duty)
            for kind in missing
        }
        self.block.scaling_factor = Suffix(direction=Suffix.EXPORT)
        self.block.scaling_factor[self.block.utility_load] = 1 / value(self.block.typical_duty)

    def _add_cascade(self) -> None:
        loads, from_above = self.process + self.levels, self.unlimited.get("hot", 0.0)
        self.flows, self.candidates = [], []
        for own in loads:
            self.candidates.append(level := self.define(own.candidate()))
            others = (load.surplus_above(level, self.block.smoothing) for load in loads if load is not own)
            self.flows.append(self.define(from_above - (0 if own.hot else own.duty) + sum(others)))
        # The allowance covers the tails of the smoothing, which would otherwise forbid an idle utility.
        self.block.no_heat_flows_up = Constraint(
            range(len(loads)),
            rule=lambda _, i: (
                Constraint.Skip
                if isinstance(self.flows[i], float)
                else self.flows[i] + ALLOWANCE * self.block.fineness >= 0
            ),
        )
        net = sum(load.duty if load.hot else -load.duty for load in loads)
        self.block.energy_balance = Constraint(expr=net + from_above - self.unlimited.get("cold", 0.0) == 0)

    def case(self) -> IntegrationCase:
        """The streams as they stand, each unit's along its exact curve."""
        streams = [path.as_it_stands() for path in self.paths]
        utilities = [u.replace(price=f"{value(self.block.price[u.name])!r} USD/W/yr") for u in self.utilities]
        return IntegrationCase(
            streams=tuple(filter(None, streams)),
            utilities=tuple(utilities),
            dt_min=self.block.dt_min.value,
            cost=self.costs,
        )

    def exact_targets(self) -> Targets:
        """By the problem table, at the present values."""
        return target(self.case())

    def initialize(self) -> None:
        """Start from the exact targets at the streams' present values."""
        for path in self.paths:
            path.seed()
        exact = self.exact_targets()
        for name, load in self.block.utility_load.items():
            if not load.fixed:
                load.set_value(exact.utility_loads[name])
        self._sharpen()
        self.define.start()
        self.start_from(exact)

    def start_from(self, exact: Targets) -> None:
        pass

    def restart(self, refinement: int) -> None:
        self.block.fineness.set_value(min(value(self.block.fineness), 3.0**-refinement))
        self.initialize()

    def faults(self) -> list[str]:
        """Whether it uses less hot utility than the exact curves need."""
        return self.faults_against(self.exact_targets())

    def faults_against(self, exact: Targets) -> list[str]:
        used = value(self.block.hot_utility)
        if used >= exact.hot_utility - UTILITY_TOLERANCE * float(basis_of(exact).process.duty.sum()):
            return []
        return [
            f"{self.block.name} uses {used:.6g} W of hot utility, and the exact curves need {exact.hot_utility:.6g} W"
        ]
