"""Start values for an exchanger's inlets and outlets, while the flowsheet around it is still being started."""

from contextlib import suppress
from dataclasses import replace
from typing import cast

from pyomo.core.base.var import VarData
from pyomo.environ import value

from ...._core._pyomo_types import IdaesState
from ....errors import NotConverged, Refusal
from ....nlp._temporary import TemporaryChanges
from ....properties.states._state import guess
from ....properties.stream._equations import StreamBlock, ends, scalar
from ....properties.stream._start import exact_curve, follow_inlet, set_state
from ....streams._curve import StreamCurve
from ....streams._rating import rate
from ..start._problem import ExchangerProblem
from ..start._start import start_of
from ..start._unknowns import ScaledUnknowns
from ._block_types import ExchangerBlock
from ._initializer import off_the_plateau, problem_of_unit
from ._seeding import specified_ua

_LEAST_ESTIMATE = 1e-4  # K


def _independent(problem: ExchangerProblem) -> ExchangerProblem:
    """The problem without the specified duties that only repeat what its flows and outlets say."""
    streams = tuple(p if p.unknowns else replace(p, duty=None) for p in problem.streams)
    problem = replace(problem, streams=streams)
    is_given = any(all(p.has_given_duty for p in problem.side(hot)) for hot in (True, False))
    return replace(problem, duty=None) if is_given else problem


def _curves(problem: ExchangerProblem) -> list[StreamCurve]:
    if problem.freedom == 0:
        with suppress(Refusal):
            return off_the_plateau(start_of(problem))
    return ScaledUnknowns(problem).curves_at((0.5,) * 2 * len(problem.streams))


def estimate_ends(unit: ExchangerBlock, known: list[VarData]) -> None:
    """Start the ends from the `known` variables.

    Inlets that are still guesses may allow no exchange at all, and the ends then stay as they are.
    """
    with suppress(Refusal):
        with TemporaryChanges().fix(known):
            curves = _curves(_independent(problem_of_unit(unit)))
        for curve in curves:
            stream = unit.streams[curve.name]
            for block, state in zip(ends(stream), (curve.inlet, curve.outlet)):
                set_state(stream, curve, block, state)
            guess(scalar(stream.duty), curve.duty)
        guess(scalar(unit.duty), sum(curve.duty for curve in curves if curve.hot))


def spare_approach(unit: ExchangerBlock, by_ua: bool) -> float:
    curves = [exact_curve(stream, name, restarting=True) for name, stream in unit.streams.items()]
    if not all(curve.duty > 0 for curve in curves):
        raise NotConverged(f"a stream of {unit.name} runs the wrong way")
    rating = rate(curves, unit.config.arrangement == "cocurrent")
    wanted = rating.approach_for(specified_ua(unit), _LEAST_ESTIMATE) if by_ua else scalar(unit.min_approach).value
    return rating.approach - wanted


def bring_within_reach(unit: ExchangerBlock, outlet: IdaesState) -> None:
    stream = cast(StreamBlock, outlet.parent_block())
    adapter, (inlet, _) = stream.adapter, ends(stream)
    inlets = [other.adapter.temperature_value(ends(other)[0]) for other in unit.streams.values()]
    t_inlet, furthest = adapter.temperature_value(inlet), (min if stream.hot else max)(inlets)
    share = 1.0 if (scalar(stream.duty).value or 0.0) > 0 else 0.1
    follow_inlet(stream)
    fluid = adapter.fluid(inlet)
    state = fluid.at_temperature(t_inlet + share * (furthest - t_inlet), value(adapter.pressure(outlet)))
    adapter.set_state(outlet, state, None if state.two_phase else fluid.boundary_near(state))
