"""Flashes for a package that offers none.

A spare state of the package is solved for each flash, in short steps from the nearest state that is solved already.
"""

from collections.abc import Iterable, Sequence
from io import StringIO
from typing import Protocol

import idaes.logger
import numpy as np
from idaes.core.util.exceptions import InitializationError
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import NumericValue
from pyomo.environ import ConcreteModel, Constraint, ConstraintList, Param, Var, units, value

from ..._core._deadline import check_time
from ..._core._pyomo_types import Expr, IdaesState, IndexedStates, PropertyPackage, Settable
from ...errors import NotConverged
from ...fluids._fluid import Fluid, State
from ...nlp._temporary import TemporaryChanges
from ...nlp.compile._compiled import compiled
from ...nlp.interface._solver import UncheckedSolver, has_converged
from ...nlp.methods._run import Outcome, SolverRun
from ...nlp.methods._tolerances import FLOWSHEET
from ..states._state import guess
from ._idaes_extensions import IpoptWithoutHsl, supply_extensions

StateValues = dict[str, float]
_LONGEST_STEP = 8.0  # K; a longer one can land on a trivial phase split
_MOST_CONTINUATION_STEPS = 300


class FlashingAdapter(Protocol):
    """What the flashes need of the package's adapter."""

    package: PropertyPackage

    def states(self, index: Iterable[object], /) -> IndexedStates: ...
    def temperature(self, state: IdaesState) -> Expr: ...
    def pressure(self, state: IdaesState) -> Expr: ...
    def enthalpy(self, state: IdaesState) -> Expr: ...
    def vapor_fraction(self, state: IdaesState) -> Expr: ...
    def boundary_distances(self, state: IdaesState) -> tuple[Expr, Expr] | None: ...
    def conserved(self, state: IdaesState) -> Sequence[NumericValue]: ...
    def material_variables(self, state: IdaesState) -> list[VarData]: ...
    def thermal_variables(self, state: IdaesState) -> list[VarData]: ...
    def mass_per_flow(self, state: IdaesState) -> float | None: ...
    def guess_pressure(self, state: IdaesState, pressure: float) -> None: ...


class _NewtonStepper(UncheckedSolver):
    """Each step begins beside a solved state, where Newton's method is enough and far quicker."""

    def _converge(self, run: SolverRun) -> Outcome:
        run.is_near, run.tuning = True, FLOWSHEET
        return super()._converge(run)


def _named(state: IdaesState) -> dict[str, Settable]:
    parts = (part for part in state.component_objects((Var, Param)) if part.ctype is Var or part.mutable)
    found = {part.getname(fully_qualified=True, relative_to=state): part for part in parts}
    return {f"{name}[{index}]": entry for name, part in found.items() for index, entry in part.items()}


def snapshot(state: IdaesState) -> StateValues:
    numbers = {name: value(entry, exception=False) for name, entry in _named(state).items()}
    return {name: number for name, number in numbers.items() if number is not None}


def restore(state: IdaesState, values: StateValues) -> None:
    """Put back the values. Mutable parameters too, so that every state of a stream is smoothed as its inlet is."""
    for name, entry in _named(state).items():
        if name in values:
            guess(entry, values[name]) if entry.is_variable_type() else entry.set_value(values[name])


class ForeignFluid(Fluid):
    """A state's `detail` is a snapshot of the spare state's values."""

    flashes_by_enthalpy = True

    def __init__(self, adapter: FlashingAdapter, inlet: IdaesState) -> None:
        super().__init__()
        self._adapter, self._model = adapter, ConcreteModel()
        self.title = f"the property package {adapter.package.name}"
        self._model.states = adapter.states([0])
        state = self._state = self._model.states[0]
        self._measures = {"temperature": adapter.temperature(state), "enthalpy": adapter.enthalpy(state)}
        others = (var for var in adapter.thermal_variables(state) if var is not state.temperature)
        self._measures |= {var.local_name: var / units.get_units(var) for var in others}
        self._distances, self._vapor_fraction = adapter.boundary_distances(state), adapter.vapor_fraction(state)
        self._parameters = [var for var in adapter.package.component_data_objects(Var) if not var.fixed]
        if state.temperature.is_variable_type():
            kelvin = value(adapter.temperature(inlet)) / inlet.temperature.value
            low, high = state.temperature.bounds
            self.limits = (kelvin * (low or 1.0) + 1e-2, kelvin * (high or 5000.0) - 1e-2)

        restore(state, snapshot(inlet))
        conserved = [value(amount) for amount in adapter.conserved(inlet)]
        if not _is_solved(inlet):
            self._initialize()
        self._add_targets(conserved)
        name = adapter.thermal_variables(state)[0].local_name
        first = self._solve(name, value(self._measures[name]), value(adapter.pressure(inlet)))
        if first is None:
            raise NotConverged(f"its property package does not converge at {inlet.name}: initialize that state first")
        self._solved = [first]
        self.mass_per_flow = adapter.mass_per_flow(state)

    def _initialize(self) -> None:
        states = self._model.states
        with (
            supply_extensions(IpoptWithoutHsl),
            LoggingIntercept(StringIO(), "idaes"),
            LoggingIntercept(StringIO(), "pyomo.core"),
            TemporaryChanges().fix(self._parameters),
        ):
            for attempt in (
                lambda: states.default_initializer().initialize(states, output_level=idaes.logger.CRITICAL),
                lambda: states.initialize(outlvl=idaes.logger.CRITICAL),
            ):
                try:
                    attempt()
                    return
                except (InitializationError, NotImplementedError, ValueError, RuntimeError, ArithmeticError):
                    continue  # the solve that follows may still succeed, and says so if not

    def _add_targets(self, conserved: list[float]) -> None:
        model, names = self._model, list(self._measures)
        model.material = ConstraintList()
        for var in [*self._adapter.material_variables(self._state), *self._adapter.thermal_variables(self._state)]:
            var.unfix()
        for amount, number in zip(self._adapter.conserved(self._state), conserved):
            amount.fix(number) if amount.is_variable_type() else model.material.add(amount == number)
        self._state.pressure.fix()
        # The solver evaluates it in microseconds, where Pyomo can take a tenth of a second.
        model.enthalpy = Var(initialize=value(self._measures["enthalpy"]))
        model.carried = Constraint(expr=(model.enthalpy - self._measures["enthalpy"]) / 1e5 == 0)
        self._measures["enthalpy"] = model.enthalpy
        model.weight, model.target = Param(names, initialize=0, mutable=True), Param(initialize=0, mutable=True)
        model.aim = Constraint(expr=sum(model.weight[name] * self._measures[name] for name in names) == model.target)

    def _solve(self, name: str, target: float, pressure: float) -> State | None:
        check_time()
        model, scale = self._model, 1 / max(abs(target), 100.0)
        model.weight.store_values({other: scale * (other == name) for other in self._measures})
        model.target.set_value(scale * target)
        self._state.pressure.unfix()
        self._adapter.guess_pressure(self._state, pressure)
        self._state.pressure.fix()
        with TemporaryChanges().fix(self._parameters):
            results = _NewtonStepper().solve(model, warmstart=False)
        if not has_converged(results):
            return None
        measured = {key: value(expr) for key, expr in self._measures.items()} | {name: target}
        fraction = min(max(value(self._vapor_fraction), 0.0), 1.0)
        two_phase = 1e-5 < fraction < 1 - 1e-5
        if self._distances:
            two_phase = value(self._distances[0]) > 0 > value(self._distances[1])
        detail = snapshot(self._state) | measured
        return State(measured["temperature"], pressure, measured["enthalpy"], fraction, two_phase, detail)

    def at_value(self, name: str, target: float, pressure: float) -> State:
        """The state at which `name` has this value, reached in steps from the nearest one solved so far."""
        spread = max(abs(state.detail[name] - target) for state in self._solved) or 1.0
        here = min(self._solved, key=lambda s: abs(s.detail[name] - target) / spread + abs(s.pressure / pressure - 1))
        share = 1.0
        for _ in range(_MOST_CONTINUATION_STEPS):
            start = here.detail[name]
            if name == "temperature":
                share = min(share, _LONGEST_STEP / (abs(target - start) + 1e-9))
            restore(self._state, here.detail)
            self._model.enthalpy.set_value(here.enthalpy)
            partway = start + share * (target - start), here.pressure + share * (pressure - here.pressure)
            aim = (target, pressure) if share == 1 else partway
            found = self._solve(name, *aim)
            if found is None and name == "temperature" and share * abs(target - start) < 0.05:
                found = self._across_plateau(here, target)
            if found is None or abs(found.temperature - here.temperature) > 1.5 * _LONGEST_STEP:
                if (share := share / 3) < 1e-5:
                    break
                continue
            self._solved = [*self._solved[-500:], here := found]
            if found.detail[name] == target and found.pressure == pressure:
                return found
            share = min(1.0, 2 * share / max(1 - share, 1e-9))
        raise NotConverged(
            f"its property package does not converge beyond {here.temperature:.2f} K at {pressure:.6g} Pa"
        )

    def _across_plateau(self, here: State, temperature: float) -> State | None:
        """Take a step in enthalpy, since temperature cannot step through a pure fluid's boiling."""
        restore(self._state, here.detail)
        step = 2e3 / (1.0 if self.mass_per_flow != 1.0 else 0.05)
        sign = 1 if temperature > here.temperature else -1
        return self._solve("enthalpy", here.enthalpy + sign * step, here.pressure)

    def at_temperature(self, temperature: float, pressure: float) -> State:
        return self.at_value("temperature", temperature, pressure)

    def at_enthalpy(self, enthalpy: float, pressure: float, guess: float = 300.0) -> State:
        return self.at_value("enthalpy", enthalpy, pressure)


def _is_solved(state: IdaesState) -> bool:
    problem = compiled(state)
    point = problem.read(state, by_size=True)
    problem.functions.move_to(point.x)
    values = problem.functions.values()
    return bool(np.all(np.abs(values - values.clip(point.row_lower, point.row_upper)) * point.row_scale < 1e-6))
