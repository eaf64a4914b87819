"""`MultiStreamExchanger`: the IDAES unit model, and `verify_exchanger`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain, combinations
from typing import TYPE_CHECKING, Literal, Unpack

import pandas as pd
from idaes.core import UnitModelBlockData, declare_process_block_class
from idaes.core.util.config import is_physical_parameter_block
from idaes.core.util.tables import create_stream_table_dataframe
from pyomo.common.config import Bool, ConfigDict, ConfigValue, In, NonNegativeInt, PositiveInt
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.var import VarData
from pyomo.environ import Block, Constraint, Expression, Param, Var
from pyomo.environ import units as u

from ...._core._pyomo_types import IdaesSettings, IdaesState, PyomoBlock, Solver, document_block
from ...._core._solver_report import recording
from ...._core._threads import thread_safe
from ....errors import InvalidInput, NotConverged
from ....flowsheet._protocols import SolveContext
from ....flowsheet._solve import solve_blocks
from ....nlp._smooth import SHARP, greatest, least, ramp
from ....nlp.compile._compiled import compiled
from ....properties._adapter import PackageAdapter
from ....properties.foreign._adapter import adapter_for
from ....properties.stream._equations import PRESSURE, add_inner_states, build_stream, ends, heat, scalar
from ....properties.stream._start import correct_fits, exact_curve, node_errors
from ....streams._fluids import refuse_wrong_fluid
from ....streams._rating import refuse_too_close
from .._result import CaseDetails, ExchangerResult, result_of
from ..start._problem import APPROACH_TOLERANCE, EQUAL_TEMPERATURE, PROPORTIONAL
from ._check import approach_limit, check, is_whole, last_check
from ._estimate import bring_within_reach, estimate_ends, spare_approach
from ._initializer import ExchangerInitializer, fresh_start
from ._limit_equations import write_limits
from ._pinch_equations import rate_by_ua
from ._scaler import ExchangerScaler
from ._seeding import USUAL_SEGMENTS, Size, fit_segments, grow, resize, start_from_curves
from ._zone_equations import COLD, HOT, side_of

_FINE_SMOOTHING = 1e-7


STREAM_CONFIG = ConfigDict()
STREAM_CONFIG.declare("kind", ConfigValue(domain=In([HOT, COLD]), doc="hot or cold"))
STREAM_CONFIG.declare("property_package", ConfigValue(domain=is_physical_parameter_block, doc="Its parameter block"))
STREAM_CONFIG.declare("property_package_args", ConfigDict(implicit=True, doc="For that package's state blocks"))
STREAM_CONFIG.declare("has_pressure_change", ConfigValue(False, Bool, doc="Whether it has a deltaP"))
STREAM_CONFIG.declare(
    "segments", ConfigValue(domain=PositiveInt, doc="Cubic pieces of its curve: 12 with phase change, else 3")
)


def _stream_configs(given: Mapping[str, Mapping[str, object]]) -> dict[str, ConfigDict]:
    # An implicit ConfigDict would sort the streams, and treat "a b" and "a_b" as one name.
    return {name: STREAM_CONFIG(settings) for name, settings in given.items()}


@declare_process_block_class("MultiStreamExchanger")
class MultiStreamExchangerData(UnitModelBlockData):
    """An IDAES unit model of a steady heat exchanger for any number of streams, on any property packages.

    Each stream gets the ports `NAME_inlet` and `NAME_outlet`. Fix, bound or optimise any of its variables, which are
    indexed by time. Start it with `initialize_flowsheet` or its own `initialize()`, and solve with `solve_flowsheet`.

    Args:
        streams: By name, a dict of `kind` ("hot" or "cold") and `property_package`. It may add `property_package_args`;
            `has_pressure_change`, for a `deltaP`; and `segments`, the cubic pieces of its curve, by default 12 with
            phase change and else 3.
        arrangement: Whether the two sides run "counter" or "cocurrent".
        sharing: Adds equations that leave one free duty a side: "proportional" to the most that each stream could
            exchange, or to an "equal_temperature".
        zones: Those at the start, besides the ones that corners bound.
        has_area: Whether the UA is an `overall_heat_transfer_coefficient` times an `area`.
        dynamic: IDAES's setting, which must be False.
        has_holdup: Likewise.

    Attributes:
        duty: W that the hot side gives.
        min_approach: The least K between the composite curves.
        ua: W/K.
        lmtd: K: an expression for the duty over the UA.
        heat_leak: W gained from the surroundings; it is fixed at 0.
        area: m2, with `has_area`. It has no index.
        overall_heat_transfer_coefficient: W/m2/K, with `has_area`.
        streams: By name, a block with `duty` (W), `properties_in`, `properties_out`, and any `deltaP` (Pa).

    Methods:
        limit_approach: Keep the approach above a limit, in an optimisation.
        result: The checked figures.

    Raises:
        InvalidInput: The flowsheet is not steady, a side has no stream, or a stream lacks its kind or package.
    """

    default_initializer = ExchangerInitializer
    default_scaler = ExchangerScaler

    CONFIG = UnitModelBlockData.CONFIG()
    CONFIG.declare("streams", ConfigValue({}, _stream_configs, doc="Each stream's settings, by name"))
    CONFIG.declare(
        "arrangement",
        ConfigValue("counter", In(["counter", "cocurrent"]), doc="Whether the two sides run counter or cocurrent"),
    )
    CONFIG.declare(
        "sharing",
        ConfigValue(
            None,
            In([None, PROPORTIONAL, EQUAL_TEMPERATURE]),
            doc="How a side shares its duty: proportional, or equal_temperature",
        ),
    )
    CONFIG.declare("zones", ConfigValue(40, NonNegativeInt, doc="Zones besides those that corners bound"))
    CONFIG.declare("has_area", ConfigValue(False, Bool, doc="Whether UA is a coefficient times an area"))

    def build(self) -> None:
        super().build()
        self._refuse_bad_configuration()
        self.smoothing = Param(
            initialize=1e-6, mutable=True, doc="Share of a duty over which an optimiser sees a corner rounded"
        )
        self.rounding = Param(initialize=SHARP, mutable=True, doc="The smoothing in force: only an optimiser needs it")
        self.typical_duty = Param(initialize=1e5, mutable=True, doc="W by which the balances are divided")
        self._add_streams()
        self._add_performance()
        for side in (HOT, COLD):
            if self.config.sharing and len(side_of(self, side)) > 1:
                (self._share_by_capacity if self.config.sharing == PROPORTIONAL else self._share_by_temperature)(side)
        sizes = {
            name: c.segments or _default_segments(self.streams[name].adapter) for name, c in self.config.streams.items()
        }
        with PauseGC():  # building makes many objects and no garbage
            resize(self, Size(sizes, self.config.zones))

    def _refuse_bad_configuration(self) -> None:
        if self.config.dynamic or self.config.has_holdup or len(self.flowsheet().time) != 1:
            raise InvalidInput(f"{self.name} is a steady-state model, for a flowsheet with one time point")
        for name, config in self.config.streams.items():
            if config.kind is None or config.property_package is None:
                raise InvalidInput(f"{self.name}: stream {name!r} needs a kind and a property_package")
        for side in (HOT, COLD):
            if all(config.kind != side for config in self.config.streams.values()):
                raise InvalidInput(f"{self.name} has no {side} stream")

    def _add_streams(self) -> None:
        self.streams = Block(list(self.config.streams))
        for name, config in self.config.streams.items():
            stream = self.streams[name]
            adapter = adapter_for(config.property_package, config.property_package_args.value())
            time, hot = self.flowsheet().time, config.kind == HOT
            build_stream(stream, adapter, hot, time, config.has_pressure_change, self.typical_duty)
            stream.has_few_segments = False
            self.add_port(f"{name}_inlet", stream.properties_in)
            self.add_port(f"{name}_outlet", stream.properties_out)

    def _add_performance(self) -> None:
        time = self.flowsheet().time
        t = time.first()
        self.duty = Var(time, initialize=1.0, units=u.W, doc="Heat that the hot side gives")
        self.heat_leak = Var(time, initialize=0.0, units=u.W, doc="Heat gained from the surroundings")
        self.heat_leak.fix()
        self.min_approach = Var(time, initialize=10.0, units=u.K, doc="Least difference between the composite curves")
        self.ua = Var(time, initialize=1.0, units=u.W / u.K, doc="Sum of duty over log-mean difference")
        self.approach_floor = Param(initialize=0.0, mutable=True, units=u.K, doc="Set by limit_approach")
        self.approach_margin = Var(initialize=0.0, doc="K that the limit stands above its floor; free it to maximise")
        self.approach_margin.fix()
        self.lmtd = Expression(time, rule=lambda b, t: b.duty[t] / b.ua[t], doc="Effective log-mean difference")

        given, taken = (sum(stream.duty[t] for stream in side_of(self, side).values()) for side in (HOT, COLD))
        typical = self.typical_duty * u.W
        self.hot_duty = Constraint(expr=(self.duty[t] - given) / typical == 0)
        self.energy_balance = Constraint(expr=(given + self.heat_leak[t] - taken) / typical == 0)
        if self.config.has_area:
            self.area = Var(initialize=1.0, units=u.m**2)
            self.overall_heat_transfer_coefficient = Var(time, initialize=100.0, units=u.W / u.m**2 / u.K)
            self.conductance = Constraint(expr=self.ua[t] == self.overall_heat_transfer_coefficient[t] * self.area)

    def _share_by_capacity(self, side: str) -> None:
        """Make each stream do the same share of what it could do at the other side's most extreme inlet temperature."""
        inlets = [s.adapter.temperature(ends(s)[0]) for s in side_of(self, COLD if side == HOT else HOT).values()]
        extreme = (least if side == HOT else greatest)(inlets, self.smoothing)
        self.add_component(f"{side}_side_effectiveness", used := Var(initialize=0.5))
        for stream in side_of(self, side).values():
            adapter, (inlet, outlet) = stream.adapter, ends(stream)
            capacity = stream.capacity = Block(concrete=True)
            add_inner_states(capacity, stream, [0])
            far = capacity.states[0]
            capacity.extreme_temperature = Constraint(expr=(adapter.temperature(far) - extreme) / 100 == 0)
            capacity.outlet_pressure = Constraint(
                expr=(adapter.pressure(far) - adapter.pressure(outlet)) / PRESSURE == 0
            )
            most = ramp(stream.sign * (adapter.enthalpy(far) - adapter.enthalpy(inlet)), self.smoothing)
            capacity.proportional_duty = Constraint(
                expr=(heat(stream) - used * adapter.flow(inlet) * most) / self.typical_duty == 0
            )

    def _share_by_temperature(self, side: str) -> None:
        first, *others = side_of(self, side)
        for name in others:
            equate_outlets(self, name, first)

    def limit_approach(self, limit: float | None) -> None:
        """Keep the approach at or above `limit` K everywhere; None lifts the limit.

        This means the same as a lower bound on `min_approach`, and suits an optimiser better when
        the curves pinch in several places at once.
        """
        if limit is None:
            self.zones.approach_limit.deactivate()
        else:
            self.approach_floor.set_value(limit)
            self.rounding.set_value(self.smoothing.value)  # for solvers other than ours, which sets it itself
            if not self.zones.approach_limit.active:
                write_limits(self)

    def prepare(self, context: SolveContext) -> bool:
        """For the solver: write the approach's equation to suit a UA that is given, or one that is found."""
        ua, zones = scalar(self.ua), self.zones
        by_area = self.config.has_area and self.area.fixed and scalar(self.overall_heat_transfer_coefficient).fixed
        self.rounding.set_value(self.smoothing.value if context.optimises else SHARP)
        lacks_limits = zones.approach_limit.active and not len(zones.approach_limit)  # `from_json` adds no rows
        if lacks_limits:
            write_limits(self)
        return rate_by_ua(self, ua.fixed or by_area or context.is_determined_elsewhere(ua)) or lacks_limits

    def faults(self) -> list[str]:
        """For the solver: how its present values differ from flashes and exact curves."""
        return [type(fault)(f"{self.name}: {fault}") for fault in check(self).faults] if is_whole(self) else []

    def restart(self, refinement: int = 0, afresh: bool = False) -> None:
        """For the solver: flash its streams again, and place its nodes on their curves. `refinement` adds nodes."""
        if not is_whole(self):
            return
        curves = fresh_start(self) if afresh else None
        curves = curves or [exact_curve(s, name, restarting=True).forward() for name, s in self.streams.items()]
        errors = [node_errors(self.streams[curve.name], curve) for curve in curves] if refinement > 1 else []
        fit_segments(self, curves, may_shrink=False)
        if refinement:
            grow(self, curves, 2.0 ** (refinement - 1))
        if refinement > 1:
            self.smoothing.set_value(min(self.smoothing.value, _FINE_SMOOTHING))
            self.rounding.set_value(min(self.rounding.value, _FINE_SMOOTHING))
        start_from_curves(self, curves)
        for stream, (fractions, _, misses) in zip(self.streams.values(), errors):
            correct_fits(stream, fractions, misses)

    def reduce_segments(self) -> None:
        """Give its smooth streams fewer segments. Restart it afterwards."""
        if is_whole(self):
            curves = [exact_curve(s, name, restarting=True).forward() for name, s in self.streams.items()]
            fit_segments(self, curves, may_shrink=True)

    def inner_blocks(self) -> list[PyomoBlock]:
        """The blocks that contain its nodes."""
        return [self.zones, *(stream.curve for stream in self.streams.values())]

    def approach_and_ua(self) -> list[VarData]:
        """The two variables that its nodes determine."""
        return [scalar(self.min_approach), scalar(self.ua)]

    def duties(self) -> list[VarData]:
        """The duty variable of each stream."""
        return [scalar(stream.duty) for stream in self.streams.values()]

    def estimate(self, known: list[VarData]) -> None:
        """Start its ends with the `known` variables as its specifications."""
        estimate_ends(self, known)

    def spare_approach(self, by_ua: bool) -> float:
        """K by which the approach at its present ends exceeds the specified one, or the one that its UA gives."""
        return spare_approach(self, by_ua)

    def bring_within_reach(self, outlet: IdaesState) -> None:
        """Put an outlet at the nearest temperature that the inlets span."""
        bring_within_reach(self, outlet)

    def result(self, may_cross: bool = False) -> ExchangerResult:
        """Its `ExchangerResult`, from exact curves.

        Raises `NotConverged` if its values are no solution. Unless the curves `may_cross`, raises `Infeasible` if they
        do, or miss their limit, or if a liquid would freeze or an oil boil.
        """
        curves, rating, faults = last_check(self)
        if faults:
            raise NotConverged(f"{self.name}: {faults[0]}")
        if not may_cross:
            for curve in curves:
                refuse_wrong_fluid(curve)
            refuse_too_close(curves, rating, approach_limit(self), APPROACH_TOLERANCE)
        area = self.area.value if self.config.has_area else None
        return result_of(self.model(), curves, rating, scalar(self.heat_leak).value, area, CaseDetails())

    def fix_initialization_states(self) -> None:
        """Fix the inlets. Flows, pressures or temperatures stay free if other specifications settle them."""
        inlets = [(stream.adapter, ends(stream)[0]) for stream in self.streams.values()]
        kinds = [
            [var for adapter, inlet in inlets for var in adapter.flow_variables(inlet) if not var.fixed],
            [inlet.pressure for _, inlet in inlets if not inlet.pressure.fixed],
            [adapter.thermal_variables(inlet)[0] for adapter, inlet in inlets if not adapter.is_specified(inlet)],
        ]
        for stream in self.streams.values():
            stream.adapter.fix(stream.properties_in)
        surplus = -compiled(self).degrees_of_freedom if any(kinds) else 0
        choices = ([*chain(*chosen)] for count in range(4) for chosen in combinations(kinds, count))
        for var in next((free for free in choices if len(free) == surplus), ()):
            var.unfix()

    def initialize_build(
        self, outlvl: int = 0, optarg: Mapping[str, object] | None = None, solver: str | None = None, **_: object
    ) -> None:
        """IDAES's older way to initialize."""
        with PauseGC():
            self.default_initializer(solver=solver, solver_options=optarg or {}).initialize(self, output_level=outlvl)

    def calculate_scaling_factors(self) -> None:
        super().calculate_scaling_factors()
        self.default_scaler().scale_model(self)

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, object]:
        shown = {"Duty": self.duty, "Minimum approach": self.min_approach, "UA": self.ua, "Heat leak": self.heat_leak}
        shown |= {f"Duty of {name}": stream.duty for name, stream in self.streams.items()}
        variables = {label: var[time_point] for label, var in shown.items()}
        return {"vars": variables | ({"Area": self.area} if self.config.has_area else {})}

    def _get_stream_table_contents(self, time_point: float = 0) -> pd.DataFrame:
        states = {
            f"{name} {end}": block
            for name, stream in self.streams.items()
            for end, block in (("inlet", stream.properties_in), ("outlet", stream.properties_out))
        }
        return create_stream_table_dataframe(states, time_point=time_point)


if TYPE_CHECKING:

    class MultiStreamExchanger(MultiStreamExchangerData):
        def __init__(
            self,
            *index: Iterable[object],
            streams: Mapping[str, Mapping[str, object]],
            arrangement: Literal["counter", "cocurrent"] = "counter",
            sharing: Literal["proportional", "equal_temperature"] | None = None,
            zones: int = 40,
            has_area: bool = False,
            dynamic: bool = False,
            has_holdup: bool = False,
            **settings: Unpack[IdaesSettings],
        ) -> None: ...


document_block(MultiStreamExchanger, MultiStreamExchangerData)


def equate_outlets(unit: MultiStreamExchangerData, name: str, other: str) -> None:
    a, b = (unit.streams[n].adapter.temperature(ends(unit.streams[n])[1]) for n in (name, other))
    unit.streams[name].equal_outlet = Constraint(expr=(a - b) / 100 == 0)
    unit.streams[name].leaves_with = None if unit.config.sharing else other


def _default_segments(adapter: PackageAdapter) -> int:
    return USUAL_SEGMENTS if adapter.changes_phase else 3


@thread_safe
def verify_exchanger(
    unit: MultiStreamExchangerData, *, solver: Solver | None = None, options: Mapping[str, object] | None = None
) -> ExchangerResult:
    """Check an exchanger block that another solver has solved, against its exact curves.

    `mshx_ipopt` makes this check itself. If it fails, the nodes are placed again and the whole model is solved again.

    Args:
        unit: A solved `MultiStreamExchanger`.
        solver: The Pyomo solver object for any further solve; by default ours.
        options: For that solver, by name.

    Returns:
        The figures of the exact curves.

    Raises:
        Infeasible: The curves cross, or miss their limit.
        NotConverged: The check goes on failing, or a further solve does.
    """
    with recording() as stages:
        solve_blocks(unit.model(), [unit], solver, options, None, solved=True)
        return replace(unit.result(), solver_stages=tuple(stages))
