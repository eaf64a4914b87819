"""From a case to its fluids, and to a flowsheet that holds one exchanger."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from idaes.core import FlowsheetBlock
from pyomo.environ import Block, ConcreteModel, Objective, maximize, units

from ..fluids._fluid import Fluid, State
from ..fluids._recipe import Recipe
from ..properties._plan import package_for
from ..properties._stream_block import ends, heat
from ..streams._curve import StreamCurve, at_full_capacity
from ..streams._stream import Stream, about
from ._audit import scalar
from ._case import ExchangerCase, ExchangerStream
from ._estimate import Estimate
from ._problem import PROPORTIONAL, Problem, posed
from ._seeding import needed_size
from ._unit import MultiStreamExchanger


def recipe_of(case: ExchangerCase, stream: ExchangerStream) -> Recipe:
    with about(stream.name):
        return Recipe.of(stream.composition, stream.eos or case.eos or "PR", case.kij, stream.composition_basis)


def problem_of(case: ExchangerCase) -> Problem:
    streams = tuple(_stream(stream, recipe_of(case, stream).fluid()) for stream in case.streams)
    ua = case.u * case.area if case.u and case.area is not None else case.ua
    cocurrent = case.arrangement == "cocurrent"
    return posed(Problem(streams, cocurrent, case.heat_leak, case.min_approach, ua, case.duty), case.sharing)


def _stream(stream: ExchangerStream, fluid: Fluid) -> Stream:
    pressure = stream.pressure or 101325.0
    outlet_pressure = pressure - (stream.pressure_drop or 0.0)
    with about(stream.name):
        inlet = fluid.at_stated(stream.t_in, stream.vapor_fraction_in, pressure)
        free = stream.t_out is None and stream.vapor_fraction_out is None
        outlet = None if free else fluid.at_stated(stream.t_out, stream.vapor_fraction_out, outlet_pressure)
    flow = stream.mass_flow / (fluid.mass_per_flow or 1.0) if stream.mass_flow else stream.molar_flow or stream.cp
    hot = stream.kind == "hot"
    return Stream(stream.name, hot, fluid, inlet, outlet_pressure, flow, outlet, stream.duty, stream.t_out_equals)


@dataclass(frozen=True)
class Plan:
    """Everything that shapes a case's model. Two cases of one plan differ only in fixed values."""

    streams: tuple[tuple[Any, ...], ...]
    settings: tuple[Any, ...]


def _states_met(exact: StreamCurve, curves: Sequence[StreamCurve], sharing: str | None) -> list[State]:
    crowded = sum(other.hot == exact.hot for other in curves) > 1
    paths = [exact, at_full_capacity(exact, curves)] if sharing == PROPORTIONAL and crowded else [exact]
    return [state for p in paths for state in (p.inlet, p.outlet, *(edge.state for edge in p.trace.boundaries))]


def plan_of(case: ExchangerCase, start: Estimate) -> Plan:
    problem, streams = start.problem, []
    for stream, exact in zip(case.streams, start.curves):
        with about(stream.name):
            package = package_for(recipe_of(case, stream), _states_met(exact, start.curves, problem.sharing))
        given = tuple(sorted(key for key in ExchangerStream.model_fields if getattr(stream, key) is not None))
        streams.append((stream.name, stream.kind, package, bool(stream.pressure_drop), stream.t_out_equals, given))
    settings = case.arrangement, problem.sharing, tuple(problem.specifications), start.capped, case.segments, case.zones
    return Plan(tuple(streams), settings)


def build(case: ExchangerCase, start: Estimate, plan: Plan) -> Any:
    size = needed_size(start.curves, start.problem.cocurrent)
    model = ConcreteModel(name=case.title or "exchanger")
    model.plan = plan
    model.fs = FlowsheetBlock(dynamic=False)
    model.fs.packages = Block([stream.name for stream in case.streams])
    configs = {}
    for stream, (_, _, package, has_pressure_change, *_) in zip(case.streams, plan.streams):
        with about(stream.name):
            model.fs.packages[stream.name].properties = package.build()
        configs[stream.name] = {
            "kind": stream.kind,
            "property_package": model.fs.packages[stream.name].properties,
            "has_pressure_change": has_pressure_change,
            "segments": stream.segments or case.segments or size.segments[stream.name],
        }
    unit = model.fs.exchanger = MultiStreamExchanger(
        streams=configs,
        arrangement=case.arrangement,
        sharing=start.problem.sharing,
        zones=size.zones if case.zones is None else case.zones,
    )
    for stream in case.streams:
        if stream.t_out_equals:
            unit._tie_outlets(stream.name, stream.t_out_equals)
    return model


def specify(model: Any, case: ExchangerCase, start: Estimate, approach: float, elastic: bool = False) -> None:
    """Fix the case's values. `approach` is the expected one, which sets how sharp the corners must be.

    Some specifications barely move with the unknowns, and the model's own small error then puts them out of
    reach. `elastic` meets them by least squares instead, near the start values.
    """
    unit, problem = model.fs.exchanger, start.problem
    straight = all(exact.fluid.is_linear for exact in start.curves)
    widest = 1e-6 if elastic else 1e-9 if straight else 1e-7
    width = 10.0 ** math.floor(math.log10(min(max(1e-6 * approach, 1e-11), widest)))
    unit.smoothing.set_value(width)
    for stream, known in zip(case.streams, problem.streams):
        _specify_stream(unit.streams[stream.name], stream, known, recipe_of(case, stream))
    unit.heat_leak.fix(problem.heat_leak - start.imbalance)
    if not problem.unknowns:
        unit.heat_leak.unfix()
    if problem.duty is not None:
        unit.duty.fix(problem.duty)

    for var in (unit.ua, unit.min_approach):
        var.unfix()
    unit.limit_approach(None)
    if model.component("aim") is not None:
        model.del_component("aim")
    if elastic and (problem.ua or problem.approach):
        model.aim = Objective(expr=_misfit(unit, start))
        return
    if problem.ua is not None:
        unit.ua.fix(problem.ua)
    if problem.approach is not None:
        # A capped approach is undercut by the model's own error, so that the cap itself does not bind.
        target = problem.approach - (1000 * width if start.capped else 0.0)
        if start.capped and start.duty_is_free:
            unit.limit_approach(target)
            model.aim = Objective(expr=scalar(unit.duty) / sum(exact.duty for exact in start.curves), sense=maximize)
        else:
            unit.min_approach.fix(target)


def _misfit(unit: Any, start: Estimate) -> Any:
    problem, duty = start.problem, sum(exact.duty for exact in start.curves if exact.hot)
    misses = [scalar(unit.ua) / (problem.ua * units.W / units.K) - 1] if problem.ua else []
    misses += [0.3 * (scalar(unit.min_approach) / units.K - problem.approach)] if problem.approach else []
    for exact in start.curves:
        stream = unit.streams[exact.name]
        misses += [3 * (heat(stream) - exact.duty) / duty, 3 * (stream.medium.flow(ends(stream)[0]) / exact.flow - 1)]
    return sum(miss**2 for miss in misses)


def _specify_stream(block: Any, stream: ExchangerStream, known: Stream, recipe: Recipe) -> None:
    inlet, outlet = ends(block)
    inlet.pressure.fix(known.inlet.pressure)
    if known.flow is not None:
        inlet.total_flow().fix(known.flow)
    if len(recipe.names) > 1:
        for name, amount in zip(recipe.names, recipe.fractions):
            inlet.mole_frac_comp[name].fix(amount)
    for state, temperature, fraction in (
        (inlet, stream.t_in, stream.vapor_fraction_in),
        (outlet, stream.t_out, stream.vapor_fraction_out),
    ):
        if temperature is not None:
            state.temperature.fix(temperature)
        elif fraction is not None:
            state.quality.fix(fraction)
    if stream.pressure_drop:
        block.deltaP.fix(-stream.pressure_drop)
    if stream.duty is not None:
        block.duty.fix(stream.duty)
