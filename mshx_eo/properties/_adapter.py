"""One interface through which a heat-transfer model asks any IDAES state for what it needs.

Expressions are in SI, without Pyomo's units.
"""

from collections.abc import Iterable

from pyomo.core.base.var import VarData
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.environ import value

from .._core._pyomo_types import Expr, IdaesState, IndexedStates, PropertyPackage
from ..fluids._fluid import Boundary, Fluid, State
from .states._molar import MolarStateData
from .states._state import KELVIN, PASCAL, FlashedStateData, guess


class PackageAdapter:
    """The adapter of our packages, which mostly passes each call on. `ForeignAdapter` serves all others."""

    def __init__(self, package: PropertyPackage, arguments: dict[str, object]) -> None:
        self.package, self.arguments = package, arguments

    @property
    def changes_phase(self) -> bool:
        return len(self.package.phase_list) > 1

    @property
    def has_second_liquid(self) -> bool:
        return getattr(self.package, "has_second_liquid", False)

    @property
    def follows_any_boundary(self) -> bool:
        """Whether its single-phase states must be told of a dew or bubble point."""
        return self.changes_phase

    @property
    def is_linear(self) -> bool:
        return self.package.is_linear

    def states(
        self,
        index: Iterable[object],
        inside: IdaesState | None = None,
        is_inlet: bool = False,
        rounding: Expr | None = None,
    ) -> IndexedStates:
        """A state block. `inside` is the inlet of the stream, for states that no port shows."""
        return self.package.build_state_block(
            index, defined_state=True, feed=inside, rounding=rounding, **self.arguments
        )

    def same_material(self, inlet: IdaesState, state: IdaesState) -> list[RelationalExpression]:
        """The equations that give `state` the flow and composition of `inlet`."""
        if state.config.feed is not None:
            return []
        for var in self.material_variables(state):
            # The inlet's bounds hold for both, and a solver would push a trace component off its bound.
            var.bounds = None, None
        return [b == a for a, b in zip(self.material_variables(inlet), self.material_variables(state))]

    def adopt(self, inlet: IdaesState) -> None:
        """Note anything about the package that shows only on one of its states."""

    def copy_material(self, inlet: IdaesState, state: IdaesState) -> None:
        for source, copy in zip(self.material_variables(inlet), self.material_variables(state)):
            guess(copy, source.value)

    def set_flow(self, inlet: IdaesState, flow: float) -> None:
        scale = flow / (value(self.flow(inlet)) or 1.0)
        for var in self.flow_variables(inlet):
            guess(var, var.value * scale)

    def material_variables(self, state: IdaesState) -> list[VarData]:
        named = state.define_state_vars()
        others = ("temperature", "pressure", "enth", "entr", "energy")
        return [entry for name, var in named.items() if not name.startswith(others) for entry in var.values()]

    def flow_variables(self, state: IdaesState) -> list[VarData]:
        return [var for var in self.material_variables(state) if var.local_name.startswith("flow")]

    def temperature(self, state: IdaesState) -> Expr:
        return state.temperature / KELVIN

    def pressure(self, state: IdaesState) -> Expr:
        return state.pressure / PASCAL

    def flow(self, state: IdaesState) -> Expr:
        return state.total_flow() / state.total_flow().get_units()

    def enthalpy(self, state: IdaesState) -> Expr:
        return state.specific_enthalpy()

    def boundary_distances(self, state: IdaesState) -> tuple[Expr, ...] | None:
        return state.boundary_distances()

    def follows_boundaries(self, state: IdaesState) -> bool:
        return state.follows_boundaries()

    def is_faint(self, state: IdaesState) -> bool:
        return isinstance(state, FlashedStateData) and state.is_faint()

    def fluid(self, state: IdaesState) -> Fluid:
        return state.fluid()

    def composition(self, state: IdaesState) -> tuple[dict[str, float], str] | None:
        """The amounts by name, and whether they are by "mole" or "mass"; None for a liquid that has no components."""
        if not isinstance(state, MolarStateData):
            return None
        return dict(zip(self.package.component_list, state.present_fractions())), "mole"

    def fix(self, states: IndexedStates) -> None:
        states.fix_initialization_states()

    def is_specified(self, state: IdaesState) -> bool:
        """Whether the user has fixed the state's temperature or an equivalent."""
        return any(var.fixed for var in self.thermal_variables(state))

    def thermal_variables(self, state: IdaesState) -> list[VarData]:
        return state.thermal_variables()

    def specified_state(self, state: IdaesState, fluid: Fluid) -> State:
        return state.flashed(fluid)

    def solved_state(self, state: IdaesState, fluid: Fluid) -> State:
        return state.flashed_as_solved(fluid)

    def restarted_state(self, state: IdaesState, fluid: Fluid) -> State:
        """As `solved_state`, for values that need not satisfy the state's equations."""
        return state.flashed_by_enthalpy(fluid)

    def restart(self, state: IdaesState) -> None:
        """Start a state from its flash: by the thermal variable that is fixed, or else by enthalpy."""
        state.restart()

    def is_at_guard(self, state: IdaesState) -> bool:
        return isinstance(state, FlashedStateData) and state.is_at_guard()

    def liquid_called_vapor(self, state: IdaesState) -> str | None:
        return state.liquid_called_vapor() if isinstance(state, FlashedStateData) else None

    def temperature_value(self, state: IdaesState) -> float:
        return state.temperature.value

    def set_state(self, state: IdaesState, exact: State, boundary: Boundary | None) -> None:
        state.set_state(exact, boundary)

    def guess_pressure(self, state: IdaesState, pressure: float) -> None:
        guess(state.pressure, pressure)

    def described(self, state: IdaesState, phase: str | None = None) -> dict[str, float | None]:
        """The entries of a stream table, for the whole state or for one of its phases."""
        return state.described(phase)

    def set_scales(self, state: IdaesState, overwrite: bool) -> None:
        state.set_scales(overwrite)
