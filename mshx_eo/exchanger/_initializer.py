"""The IDAES initializer: read what the user has fixed, start from flashes, and converge."""

from __future__ import annotations

from typing import Any

from idaes.core.initialization.initializer_base import InitializationStatus, ModularInitializerBase
from idaes.core.util.exceptions import InitializationError
from pyomo.environ import SolverFactory, value

from ..errors import Refusal
from ..flowsheet._converge import failure
from ..nlp._compiled import compiled
from ..nlp._solver import SOLVER_NAME
from ..properties._state import NEAR_SOLUTION
from ..properties._stream_block import ends
from ..streams._curve import StreamCurve
from ..streams._stream import Stream, about
from ._audit import scalar
from ._estimate import estimate
from ._problem import Problem
from ._seeding import seed
from ._space import Space


class ExchangerInitializer(ModularInitializerBase):
    """Starts a multi-stream exchanger from flashes. Crossed curves are allowed: an optimiser can part them."""

    CONFIG = ModularInitializerBase.CONFIG()
    CONFIG.get("solver").set_default_value(None)

    def precheck(self, model: Any) -> None:
        freedom = compiled(model).degrees_of_freedom()
        self._update_summary(model, "DoF", freedom)
        if freedom:
            self._update_summary(model, "status", InitializationStatus.DoF)
            raise InitializationError(
                f"{model.name} has {abs(freedom)} too {'few' if freedom > 0 else 'many'} specifications to initialize: "
                "with the inlets given, fix all but one of the outlets, or min_approach, ua or duty in place of some"
            )

    def initialize_main_model(self, model: Any) -> Any:
        limited = model.zones.approach_limit.active
        bounded = [(var, var.bounds) for var in (scalar(model.min_approach), scalar(model.ua))]
        solver = SolverFactory(self.config.solver or SOLVER_NAME)
        solver.options.update(NEAR_SOLUTION | self.config.solver_options.value())
        try:
            model.zones.approach_limit.deactivate()
            for var, _ in bounded:
                var.bounds = None, None
            curves = _start(model)
            for follow_boundaries in (True, False):
                seed(model, curves, follow_boundaries)
                if failure(results := solver.solve(model)) is None:
                    break
        except Refusal as refusal:
            raise InitializationError(f"{model.name}: {refusal}") from None
        finally:
            for var, bounds in bounded:
                var.bounds = bounds
            model.zones.approach_limit.activate() if limited else None
        return results


def _start(unit: Any) -> list[StreamCurve]:
    curves = _curves(problem := problem_of(unit))
    if all(stream.flow for stream in problem.streams):
        return curves
    for exact in curves:  # another package's start values may hold flows, so flash again at the ones found
        unit.streams[exact.name].medium.set_flow(ends(unit.streams[exact.name])[0], exact.flow)
    return _curves(problem_of(unit))


def _curves(problem: Problem) -> list[StreamCurve]:
    if problem.freedom == 0:
        return estimate(problem).curves
    # The user's own constraints close the problem, so start halfway along everything that is free.
    return Space(problem, {}).curves_at((0.5,) * 2 * len(problem.streams))


def _fixed(var: Any) -> float | None:
    return scalar(var).value if scalar(var).fixed else None


def problem_of(unit: Any) -> Problem:
    streams = []
    for name, stream in unit.streams.items():
        medium, (inlet, outlet) = stream.medium, ends(stream)
        change = _fixed(stream.deltaP) if hasattr(stream, "deltaP") else 0.0
        if change is not None:
            medium.guess_pressure(outlet, value(medium.pressure(inlet)) + change)
        medium.copy_material(inlet, outlet)
        known_flow = all(var.fixed for var in medium.flow_variables(inlet))
        with about(name):
            fluid = medium.fluid(inlet)
            start = medium.specified_state(inlet, fluid)
            end = medium.specified_state(outlet, fluid) if medium.is_specified(outlet) else None
        flow = value(medium.flow(inlet)) if known_flow else None
        streams.append(
            Stream(name, stream.hot, fluid, start, value(medium.pressure(outlet)), flow, end, _fixed(stream.duty))
        )
    ua = _fixed(unit.ua)
    if unit.config.has_area and unit.area.fixed and _fixed(unit.overall_heat_transfer_coefficient) is not None:
        ua = unit.area.value * scalar(unit.overall_heat_transfer_coefficient).value
    return Problem(
        tuple(streams),
        cocurrent=unit.config.arrangement == "cocurrent",
        heat_leak=scalar(unit.heat_leak).value,
        approach=_fixed(unit.min_approach),
        ua=ua,
        duty=_fixed(unit.duty),
        sharing=unit.config.sharing,
    )
