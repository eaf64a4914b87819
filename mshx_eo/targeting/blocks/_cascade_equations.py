"""The least utilities as Pyomo equations, by Duran and Grossmann's pinch location method.

The cascade can only pinch where a stream or a segment starts. So each start is a candidate, and the heat that flows
down past it must not be negative. Smooth max functions give the share of each stream above a candidate, so no
temperatures need sorting.
"""

import math
from collections.abc import Mapping, Sequence

from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.core.expr.visitor import identify_mutable_parameters
from pyomo.environ import Constraint, Expression, Objective, Param, Suffix, Var, units, value

from ..._core._pyomo_types import Expr, ModelBlock
from ..._core._schema import parse
from ...errors import InvalidInput
from ...integration._built_in_prices import refuse_unpriced
from ...integration._case import DEFAULT_NAMES, Costs, IntegrationCase, hours_of
from ...integration._prices import DEFAULT_PRICES, currency_among, yearly_price
from ...integration._rules import pairs_of
from ...integration._streams import UTILITY_FILM, HeatStream, Utility, cap_of
from ..exact._targets import Targets, basis_of, target
from ._area_equations import DefinedVariables
from ._crossings import Crossings
from ._forbidden_matches import ForbiddenMatches
from ._loads import LATENT_SPAN, Load
from ._streams import AnyStream, BlockSegment, BlockStream, block_streams_on, cut_short

UTILITY_TOLERANCE = 1e-3  # of the total duty, between the block and the exact targets
ALLOWANCE = 3e-5  # of the typical duty
_ORDINARY_SLOPE = 0.02  # of the typical duty, for each K
_FINE = 0.1
_BEYOND = {"hot": 1e4, "cold": -1e4}  # K, where a default utility counts as lying


class CascadeEquations:
    """Adds the variables and constraints to `block`.

    `flows` has the heat that passes each of the pinch `candidates`.
    """

    def __init__(
        self,
        block: ModelBlock,
        streams: Sequence[AnyStream],
        dt_min: float,
        utilities: Sequence[Utility | Mapping[str, object]],
        cost: Costs | None,
        forbidden: Sequence[tuple[str, str]] = (),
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
        self.define = DefinedVariables(block)
        self._temperatures: list[tuple[Expr, Expr]] = []
        self._add_streams(streams)
        self._add_utilities()
        self._add_cascade()
        self._add_forbidden(forbidden)
        self._sharpen()

    def _sharpen(self) -> None:
        """Narrow the smoothing for a steep stream.

        One that spans a tenth of a kelvin has much of its duty within the usual width.
        """
        steepest = 0.0
        for part in (part for stream in self.block_streams if stream.states is None for part in stream.parts):
            span, duty = (abs(value(x, exception=False) or 0.0) for x in (part.start - part.end, part.duty))
            steepest = max(steepest, duty / span / value(self.block.typical_duty)) if span > LATENT_SPAN else steepest
        narrowness = max(_ORDINARY_SLOPE / max(steepest, _ORDINARY_SLOPE), 1e-3)
        self.block.sharpness.set_value(value(self.block.fineness) * narrowness)

    def _add_streams(self, streams: Sequence[AnyStream]) -> None:
        self.block_streams = block_streams_on(self.block, streams, self.utilities)
        duties = [abs(value(p.duty, exception=False) or 0.0) for stream in self.block_streams for p in stream.parts]
        self.block.typical_duty = Param(initialize=sum(duties) or 1e6, doc="W by which the constraints are scaled")
        self.block.scaling_factor = Suffix(direction=Suffix.EXPORT)
        self._add_soft_targets()
        self.process = [self._load(stream, part) for stream in self.block_streams for part in stream.parts]
        # A cooler that heats would count as negative heat, and an optimiser would make use of that.
        typical = value(self.block.typical_duty)
        totals = {stream.name: sum(part.duty for part in stream.parts) / typical for stream in self.block_streams}
        varying = {name: total >= 0 for name, total in totals.items() if not isinstance(total, float)}
        self.block.keeps_its_kind = Constraint(list(varying), rule=varying)

    def _add_soft_targets(self) -> None:
        soft = {p.name: p for p in self.block_streams if isinstance(p.given, HeatStream) and p.given.soft_target}
        self._whole = {name: stream.given for name, stream in soft.items() if isinstance(stream.given, HeatStream)}
        self.block.vented = Var(list(soft), initialize=0.0, units=units.W)
        for name, block_stream in soft.items():
            vented, whole = self.block.vented[name], sum(part.duty for part in block_stream.parts)
            vented.bounds, self.block.scaling_factor[vented] = (0, whole), 1 / whole
            block_stream.parts = cut_short(block_stream.parts, vented / units.W)

    def _load(self, block_stream: BlockStream, part: BlockSegment) -> Load:
        start = self._as_variable(part.start)
        end = start if part.end is part.start else self._as_variable(part.end)
        half = self.block.dt_min / units.K / 2 if block_stream.contribution is None else block_stream.contribution
        low, high = (end, start) if block_stream.hot else (start, end)
        duty = self.define(part.duty / value(self.block.typical_duty))
        shift = -half if block_stream.hot else half
        return Load(
            low, high, duty, part.film, part.latent, block_stream.hot, shift, self.block.sharpness, block_stream.name
        )

    def _as_variable(self, temperature: Expr) -> Expr:
        """A variable for a temperature expression. The same expression gets the same variable."""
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
        self._stated_prices = prices
        self.block.utility_load = Var(list(self._kinds), initialize=0.0, bounds=(0, None), units=units.W)
        for capped in (utility for utility in self.utilities if cap_of(utility) < math.inf):
            self.block.utility_load[capped.name].setub(cap_of(capped))
        self.block.price = Param(
            list(self._kinds), initialize=prices, mutable=True, units=1 / units.W, doc="money a year"
        )
        for kind in ("hot", "cold"):
            total = sum(self.block.utility_load[name] for name in self._kinds if self._kinds[name] == kind)
            self.block.add_component(f"{kind}_utility", Expression(expr=total))
        running = sum(self.block.price[name] * load for name, load in self.block.utility_load.items())
        self.block.utility_cost = Expression(expr=running)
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
        self.block.scaling_factor[self.block.utility_load] = 1 / value(self.block.typical_duty)

    def _add_cascade(self) -> None:
        loads, from_above = self.process + self.levels, self.unlimited.get("hot", 0.0)
        ends = {s.name: [end for part in s.parts for end in (part.start, part.end)] for s in self.block_streams}
        self.temperatures = {name: [*filter(is_potentially_variable, its_ends)] for name, its_ends in ends.items()}
        moving = {name for name, its_ends in self.temperatures.items() if its_ends}
        curved = {block_stream.name for block_stream in self.block_streams if block_stream.states is not None}
        self.crossings = Crossings(self.block, loads, moving, set(self._kinds), curved)
        self.candidates = {pinch_load: self.define(pinch_load.candidate()) for pinch_load in loads}
        self._before_flows = len(self.define)
        self.flows = [
            self.define(from_above + sum(x.surplus * self.share_above(pinch_load, x) for x in loads))
            for pinch_load in loads
        ]
        self._after_flows = len(self.define)
        # Smoothing leaks a little heat, which without the allowance would forbid an idle utility.
        margin = ALLOWANCE * self.block.fineness
        rows = {i: flow + margin >= 0 for i, flow in enumerate(self.flows) if not isinstance(flow, float)}
        self.block.no_heat_flows_up = Constraint(range(len(loads)), rule=lambda _, i: rows.get(i, Constraint.Skip))
        net = sum(load.surplus for load in loads)
        self.block.energy_balance = Constraint(expr=net + from_above - self.unlimited.get("cold", 0.0) == 0)

    def share_above(self, pinch_load: Load, load: Load) -> Expr:
        """The share of `load` that lies above the pinch candidate of `pinch_load`."""
        if load is pinch_load:
            return float(not pinch_load.hot)
        if pinch_load not in self.candidates or load not in self.candidates:  # a default utility
            return float(value(load.start) > value(pinch_load.start))
        smoothed = load.share_above(self.candidates[pinch_load], self.block.smoothing)
        return self.crossings.share(pinch_load, load, smoothed)

    def _add_forbidden(self, forbidden: Sequence[tuple[str, str]]) -> None:
        is_hot = {stream.name: stream.hot for stream in self.block_streams}
        is_hot |= {name: kind == "hot" for name, kind in self._kinds.items()}
        if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in forbidden):
            raise InvalidInput(f"{self.block.name}: forbidden must be a list of pairs of names")
        self._forbidden, self._matches = pairs_of(forbidden, is_hot, set(self._kinds), "forbidden"), None
        if self._forbidden:
            loads = self.process + self.levels
            for kind, duty in self.unlimited.items():
                level = _BEYOND[kind]
                loads.append(
                    Load(level, level, duty, UTILITY_FILM, False, kind == "hot", 0.0, name=DEFAULT_NAMES[kind])
                )
            allowance = ALLOWANCE * self.block.fineness
            self._matches = ForbiddenMatches(self.block, loads, self._forbidden, self.share_above, allowance)

    def case(self, is_whole: bool = False) -> IntegrationCase:
        """The streams at the model's present values, a unit's along its exact curve.

        A soft stream is cut short, unless `is_whole`.
        """
        streams = [(self._whole if is_whole else {}).get(s.name) or s.as_it_stands() for s in self.block_streams]
        names = {stream.name for stream in streams if stream} | set(self._kinds)
        utilities = [u.replace(price=f"{value(self.block.price[u.name])!r} USD/W/yr") for u in self.utilities]
        return IntegrationCase(
            streams=tuple(filter(None, streams)),
            utilities=tuple(utilities),
            dt_min=self.block.dt_min.value,
            cost=self.costs,
            forbidden=tuple(sorted(pair for pair in self._forbidden if set(pair) <= names)),
        )

    def exact_targets(self) -> Targets:
        """The energy targets by the problem table, at the present values."""
        if self._whole:  # a soft stream that is cut a trifle too late would need a utility, and so a unit
            best = target(self.case(is_whole=True))
            allowed = 10 * ALLOWANCE * value(self.block.typical_duty)
            if all(abs(self.block.vented[name].value - duty) <= allowed for name, duty in best.vented.items()):
                return best
        return target(self.case())

    def initialize(self) -> None:
        """Start from the exact targets at the streams' present values."""
        for block_stream in self.block_streams:
            block_stream.start_from_flashes()
        exact = target(self.case(is_whole=not any(var.fixed for var in self.block.vented.values())))
        for name, duty in exact.vented.items():
            self.block.vented[name].set_value(duty, skip_validation=True)
        for name, load in self.block.utility_load.items():
            if not load.fixed:
                load.set_value(exact.utility_loads[name])
        self._sharpen()
        self.follow()
        if self._matches:
            self._matches.tighten(set(self._kinds))
        self.start_from(exact)

    def follow(self) -> None:
        """Set every defined variable from the streams and the loads.

        The flows are summed here, since Pyomo would take far longer.
        """
        self.define.start(stop=self._before_flows)
        present, smoothing = {load: load.at_present() for load in self.candidates}, value(self.block.smoothing)
        for (pinch_load, level), flow in zip(self.candidates.items(), self.flows):
            total, level = value(self.unlimited.get("hot", 0.0)), value(level)
            for load, now in present.items():
                share = (
                    not pinch_load.hot
                    if load is pinch_load
                    else self.crossings.share(pinch_load, load, now.share_above(level, smoothing))
                )
                total += now.surplus * value(share)
            if not isinstance(flow, float):
                flow.set_value(total, skip_validation=True)
        self.define.start(first=self._after_flows)

    def pinched(self) -> set[Load]:
        """The loads at whose candidates no heat flows down."""
        return {pinch_load for pinch_load, flow in zip(self.candidates, self.flows) if value(flow) < ALLOWANCE}

    def start_from(self, exact: Targets) -> None:
        pass

    def start_finely(self) -> None:
        """Start with less smoothing, which is enough once the steps are fixed.

        An optimiser then has less slack to exploit.
        """
        self.block.fineness.set_value(min(value(self.block.fineness), _FINE))
        self.initialize()

    def restart(self, refinement: int) -> None:
        # A check can also fail for a missing forbidden-match constraint. Less smoothing would not mend that.
        if not (refinement and self._matches and self._matches.tighten(set(self._kinds))):
            self.block.fineness.set_value(min(value(self.block.fineness), 3.0**-refinement))
        if refinement and self.crossings.fixed_sides:
            self.crossings.fix(self.crossings.sides(self.crossings.gaps()))
        self.initialize()

    def faults(self) -> list[str]:
        """A fault if the block uses less of the utilities than the exact curves need."""
        return self.faults_against(self.exact_targets())

    def refuse_built_in_prices(self) -> None:
        """Check the built-in prices that an objective uses. A price that the user has changed is not built in."""
        objectives = self.block.model().component_data_objects(Objective, active=True)
        counted = {id(param) for objective in objectives for param in identify_mutable_parameters(objective.expr)}
        prices = self.block.price.items()
        used = {name for name, price in prices if id(price) in counted and price.value == self._stated_prices[name]}
        ends = ((load.name, value(load.low, exception=False) or math.inf) for load in self.process if load.hot)
        refuse_unpriced(self.utilities, used, currency_among(utility.price for utility in self.utilities), ends)

    def faults_against(self, exact: Targets) -> list[str]:
        block, allowed = self.block, UTILITY_TOLERANCE * float(basis_of(exact).process.duty.sum())
        if (used := value(block.hot_utility)) < exact.hot_utility - allowed:
            return [
                f"{block.name} uses {used:.6g} W of hot utility, and the exact curves need {exact.hot_utility:.6g} W"
            ]
        prices = {name: value(price) for name, price in block.price.items()}
        least = sum(prices[name] * load for name, load in exact.utility_loads.items())
        if (cost := value(block.utility_cost)) < least - 2 * allowed * max(map(abs, prices.values())):
            return [
                f"the utilities of {block.name} cost {cost:.6g} a year, and at least {least:.6g} on the exact curves"
            ]
        return []
