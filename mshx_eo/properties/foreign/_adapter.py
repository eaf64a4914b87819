"""Any other IDAES property package, reached through the standard state interface alone."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from idaes.core import MaterialFlowBasis
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import NumericValue
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.environ import Param, Var, value
from pyomo.environ import units as u

from ..._core._pyomo_types import Expr, IdaesState, IndexedStates, PropertyPackage
from ...fluids._fluid import Boundary, Fluid, State
from ...nlp._smooth import positive
from ...nlp._temporary import TemporaryChanges
from .._adapter import PackageAdapter
from ..states._state import FlashedStates, guess, set_scale
from ._flashes import ForeignFluid, restore

_KELVIN_PER_QUALITY = 100.0


class ForeignAdapter(PackageAdapter):
    is_linear = follows_any_boundary = False
    _splits_state_by_phase = False

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_fluids": {}}  # a clone flashes for itself

    @cached_property
    def _fluids(self) -> dict[tuple[float, ...], ForeignFluid]:
        return {}

    @cached_property
    def _vapor_phases(self) -> list[str]:
        return [p for p in self.package.phase_list if self.package.get_phase(p).is_vapor_phase()]

    @property
    def changes_phase(self) -> bool:
        return 0 < len(self._vapor_phases) < len(self.package.phase_list)

    def _in_si(self, expr: Expr, quantity: str, si: Expr) -> Expr:
        """The expression in SI, by the package's declared units. Its expressions may carry none."""
        declared = self.package.get_metadata().get_derived_units(quantity)
        return u.convert_value(1.0, from_units=declared, to_units=si) * (expr / declared)

    def states(
        self,
        index: Iterable[object],
        inside: IdaesState | None = None,
        is_inlet: bool = False,
        rounding: Expr | None = None,
    ) -> IndexedStates:
        defined = is_inlet or not self._splits_state_by_phase
        settings = {"defined_state": defined, "has_phase_equilibrium": self.changes_phase and not is_inlet}
        return self.package.build_state_block(index, **settings | self.arguments)

    def adopt(self, inlet: IdaesState) -> None:
        self._splits_state_by_phase = self.changes_phase and any("phase" in name for name in inlet.define_state_vars())

    def component_flows(self, state: IdaesState) -> list[Any]:
        pairs = state.phase_component_set
        return [sum(state.get_material_flow_terms(p, k) for p, k in pairs if k == j) for j in state.component_list]

    def conserved(self, state: IdaesState) -> Sequence[NumericValue]:
        """What stays the same along a stream."""
        return self.component_flows(state) if self._splits_state_by_phase else self.material_variables(state)

    def same_material(self, inlet: IdaesState, state: IdaesState) -> list[RelationalExpression]:
        return [b == a for a, b in zip(self.conserved(inlet), self.conserved(state))]

    def temperature(self, state: IdaesState) -> Expr:
        return self._in_si(state.temperature, "temperature", u.K)

    def pressure(self, state: IdaesState) -> Expr:
        return self._in_si(state.pressure, "pressure", u.Pa)

    def _is_by_mass(self, state: IdaesState) -> bool:
        return state.get_material_flow_basis() == MaterialFlowBasis.mass

    def flow(self, state: IdaesState) -> Expr:
        name, si = ("flow_mass", u.kg / u.s) if self._is_by_mass(state) else ("flow_mol", u.mol / u.s)
        total: Any = state.define_state_vars().get(name)
        total = sum(self.component_flows(state)) if total is None else total
        return self._in_si(total, "flow_mass" if self._is_by_mass(state) else "flow_mole", si)

    def enthalpy(self, state: IdaesState) -> Expr:
        carried = sum(state.get_enthalpy_flow_terms(phase) for phase in state.phase_list)
        return self._in_si(carried, "power", u.W) / positive(self.flow(state))

    def vapor_fraction(self, state: IdaesState) -> Expr:
        flows = {pair: state.get_material_flow_terms(*pair) for pair in state.phase_component_set}
        return sum(flow for (p, _), flow in flows.items() if p in self._vapor_phases) / sum(flows.values())

    def mass_per_flow(self, state: IdaesState) -> float | None:
        if self._is_by_mass(state):
            return 1.0
        table = self.package.component("mw_comp")
        masses = [
            getattr(self.package.get_component(j), "mw", None) if table is None else table[j]
            for j in state.component_list
        ]
        if any(mass is None for mass in masses):
            return None
        flows = [value(flow) for flow in self.component_flows(state)]
        return sum(f * value(u.convert(mass, u.kg / u.mol)) for f, mass in zip(flows, masses)) / sum(flows)

    def boundary_distances(self, state: IdaesState) -> tuple[Expr, Expr] | None:
        names = ("temperature_bubble", "temperature_dew")
        if not self.changes_phase or not all(map(state.is_property_constructed, names)):
            return None
        points = [list(getattr(state, name).values()) for name in names]
        if len(points[0]) != 1:
            return None
        beyond = [
            self._in_si(state.temperature - point, "temperature", u.K) / _KELVIN_PER_QUALITY for (point,) in points
        ]
        # The vapour fraction keeps these rising along a pure fluid's plateau.
        return beyond[0] + self.vapor_fraction(state), beyond[1] + self.vapor_fraction(state) - 1

    def follows_boundaries(self, state: IdaesState) -> bool:
        return self.boundary_distances(state) is not None

    def fluid(self, state: IdaesState) -> Fluid:
        settings = [*self.package.component_data_objects((Var, Param)), *state.component_data_objects(Param)]
        settings += self.conserved(state)
        key = tuple(float(f"{value(entry, exception=False) or 0:.9g}") for entry in settings)
        if key not in self._fluids:
            self._fluids.clear()
            self._fluids[key] = ForeignFluid(self, state)
        return self._fluids[key]

    def composition(self, state: IdaesState) -> tuple[dict[str, float], str] | None:
        amounts = dict(zip(self.package.component_list, map(value, self.component_flows(state))))
        return amounts, "mass" if self._is_by_mass(state) else "mole"

    def thermal_variables(self, state: IdaesState) -> list[VarData]:
        named = state.define_state_vars()
        found = [var for name, var in named.items() if name.startswith(("temperature", "enth", "entr", "energy"))]
        return found + ([state.temperature] if state.temperature.is_variable_type() else [])

    def fix(self, states: IndexedStates) -> None:
        for state in states.values():
            thermal = self.thermal_variables(state)
            unspecified = [] if self.is_specified(state) else thermal[:1]
            for var in [*self.material_variables(state), state.pressure, *unspecified]:
                var.fix()

    def specified_state(self, state: IdaesState, fluid: Fluid) -> State:
        given = next(var for var in self.thermal_variables(state) if var.fixed)
        assert isinstance(fluid, ForeignFluid)
        if given is state.temperature:
            return fluid.at_temperature(value(self.temperature(state)), value(self.pressure(state)))
        return fluid.at_value(given.local_name, given.value, value(self.pressure(state)))

    def solved_state(self, state: IdaesState, fluid: Fluid) -> State:
        if self.is_specified(state):
            return self.specified_state(state, fluid)
        enthalpy, pressure = value(self.enthalpy(state)), value(self.pressure(state))
        return fluid.at_enthalpy(enthalpy, pressure, value(self.temperature(state)))

    restarted_state = solved_state

    def restart(self, state: IdaesState) -> None:
        given = self.thermal_variables(state)
        with TemporaryChanges().fix([] if self.is_specified(state) else given[:1]):
            self.set_state(state, self.specified_state(state, self.fluid(state)), None)

    def temperature_value(self, state: IdaesState) -> float:
        return value(self.temperature(state))

    def set_state(self, state: IdaesState, exact: State, boundary: Boundary | None) -> None:
        restore(state, exact.detail)

    def copy_material(self, inlet: IdaesState, state: IdaesState) -> None:
        if not self._splits_state_by_phase:
            super().copy_material(inlet, state)

    def guess_pressure(self, state: IdaesState, pressure: float) -> None:
        guess(state.pressure, pressure / value(self._in_si(1.0, "pressure", u.Pa)))

    def described(self, state: IdaesState, phase: str | None = None) -> dict[str, float | None]:
        found = {"temperature": self.temperature_value(state), "pressure": value(self.pressure(state))}
        try:
            terms = {pair: value(state.get_material_flow_terms(*pair)) for pair in state.phase_component_set}
        except (NotImplementedError, ValueError):  # it has none, or none with a value
            return found
        amounts = {
            j: sum(f for (p, k), f in terms.items() if k == j and phase in (None, p)) for j in state.component_list
        }
        total, is_by_mass = sum(amounts.values()), self._is_by_mass(state)
        flow = value(self.flow(state)) * total / (sum(terms.values()) or 1.0)
        vapor = sum(f for (p, _), f in terms.items() if p in self._vapor_phases and phase in (None, p))
        shares = {} if is_by_mass or not total else {"vapor_fraction": vapor} | amounts
        return {"flow_mass" if is_by_mass else "flow_mol": flow} | found | {k: f / total for k, f in shares.items()}

    def set_scales(self, state: IdaesState, overwrite: bool) -> None:
        for var in state.component_data_objects(Var):
            if abs(var.value or 0.0) > 10:
                set_scale(var, 1 / abs(var.value), overwrite)


def adapter_for(package: PropertyPackage, arguments: dict[str, object] | None = None) -> PackageAdapter:
    is_ours = issubclass(package.state_block_class, FlashedStates)
    return (PackageAdapter if is_ours else ForeignAdapter)(package, dict(arguments or {}))
