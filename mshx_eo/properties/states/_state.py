"""What all our property packages share: IDAES's initialization and scaling hooks, and a check by flash."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, ClassVar

from idaes.core import EnergyBalanceType, MaterialBalanceType, PhysicalParameterBlock, StateBlock, StateBlockData
from idaes.core.base.property_meta import PropertyClassMetadata
from idaes.core.initialization.initializer_base import InitializerBase
from idaes.core.scaling import CustomScalerBase
from idaes.core.util.exceptions import InitializationError
from pyomo.common.config import ConfigValue
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.environ import Constraint, Suffix, Var, check_optimal_termination
from pyomo.environ import units as u
from pyomo.opt import SolverResults

from ..._core._pyomo_types import Expr, IndexedStates, ModelBlock
from ...errors import Refusal
from ...fluids._fluid import Boundary, Fluid, State
from ...fluids.validity._impossible import impossible, may_be_impossible
from ...fluids.validity._warnings import concerns
from ...nlp.interface._solver import UncheckedSolver
from ...nlp.methods._tolerances import NEAR_SOLUTION
from ._on_demand import FittedProperties

KELVIN, PASCAL = u.K, u.Pa
STATE_TOLERANCE = 0.01  # K between a solved state and the flash at its enthalpy
INNER_WEIGHT = 0.01  # of the equations of a state within a stream, so that they do not rule a line search

_NO_FLOW = 1e-9
Flags = list[VarData | ConstraintData]


def set_scale(item: ComponentData, factor: float, overwrite: bool = False) -> None:
    """Set a scaling factor where IDAES keeps it. A quicker twin of IDAES's setter, for thousands of calls."""
    block = item.parent_block()
    if (suffix := block.component("scaling_factor")) is None:
        suffix = block.scaling_factor = Suffix(direction=Suffix.EXPORT)
    if overwrite or item not in suffix:
        suffix[item] = factor


def guess(var: VarData, number: float) -> None:
    """Set a start value, and never a value that the user has fixed."""
    if not var.fixed:
        var.set_value(float(number), skip_validation=True)


class LastingFault(str):
    """A fault that no finer grid would mend."""


def unmodelled_liquid(has_second_liquid: bool, states: Iterable[State]) -> str | None:
    """What to say of states with more liquids than their package has."""
    for state in states:
        if state.second_liquid and len(state.detail.apart) > has_second_liquid:
            cause = "two liquids beside its water, and a model has at most two in all: leave the water out"
            cause = cause if has_second_liquid else "two liquids: give its package second_liquid=True"
            return f"at {state.temperature:.1f} K it splits into {cause}"
    return None


class SIParameterData(PhysicalParameterBlock):
    is_linear = False  # whether temperature is linear in enthalpy
    has_second_liquid = False
    property_builders: ClassVar[dict[str, str | None]] = {}

    @classmethod
    def define_metadata(cls, metadata: PropertyClassMetadata) -> None:
        metadata.add_default_units({"time": u.s, "length": u.m, "mass": u.kg, "amount": u.mol, "temperature": u.K})
        metadata.add_properties({name: {"method": method} for name, method in cls.property_builders.items()})


class FlashInitializer(InitializerBase):
    """Starts each state from an exact flash, then converges its equations."""

    def initialization_routine(self, model: ModelBlock) -> SolverResults:
        return _converge(model)


def _converge(model: ModelBlock) -> SolverResults:
    states = list(model.values()) if model.is_indexed() else [model]
    for follow_boundary in (True, False):
        for state in states:
            try:
                state.start_at(state.flashed(state.fluid()), follow_boundary)
                state.refresh()
                state.set_scales()
            except Refusal as refusal:
                raise InitializationError(f"{state.name}: {refusal}") from None
        results = UncheckedSolver(NEAR_SOLUTION).solve(model, warmstart=False)
        if check_optimal_termination(results):
            return results
    raise InitializationError(f"{model.name} did not converge from its flash: {results.solver.message}")


class StateScaler(CustomScalerBase):
    """Scales the state variables by their typical size. The equations are dimensionless as written."""

    def variable_scaling_routine(
        self, model: ModelBlock, overwrite: bool = False, submodel_scalers: object = None
    ) -> None:
        model.set_scales(overwrite)

    def constraint_scaling_routine(
        self, model: ModelBlock, overwrite: bool = False, submodel_scalers: object = None
    ) -> None:
        """Nothing to do."""


class FlashedStates(StateBlock):
    default_initializer = FlashInitializer
    default_scaler = StateScaler

    def fix_initialization_states(self) -> None:
        for index, state in self.items():
            state.start_like(self._inlets(), index)
            state.fix()

    def _inlets(self) -> IndexedStates | None:
        """The inlet states of the same control volume, if these are its outlets or its isentropic states."""
        parent = self.parent_block()
        if self.local_name == "properties_isentropic":
            parent = parent.component("control_volume")
        elif self.local_name != "properties_out":
            return None
        return None if parent is None else parent.component("properties_in")

    def initialize(
        self, state_args: Mapping[str, Any] | None = None, hold_state: bool = False, **_solver_settings: object
    ) -> Flags | None:
        """IDAES's older way to initialize. With `hold_state`, pass the result to `release_state`."""
        flags: Flags = []
        for place, state in self.items():
            for name, var in state.define_state_vars().items():
                for index, entry in var.items():
                    given = (state_args or {}).get(name)
                    if (number := given[index] if var.is_indexed() and given else given) is not None:
                        guess(entry, number)
            state.start_like(self._inlets(), place)  # IDAES may have read `state_args` from an inlet not yet flashed
            flags += state.fix()
        try:
            _converge(self)
        except InitializationError:
            self.release_state(flags)
            raise
        if hold_state:
            return flags
        self.release_state(flags)
        return None

    def release_state(self, flags: Flags | None, outlvl: object = None) -> None:
        for item in flags or ():
            item.unfix() if item.is_variable_type() else item.activate()


class FlashedStateData(FittedProperties):
    """A state in SI whose fluid can also be flashed exactly."""

    CONFIG = StateBlockData.CONFIG()
    CONFIG.declare("feed", ConfigValue(doc="A state whose flow and composition variables this one shares"))
    CONFIG.declare("rounding", ConfigValue(doc="A parameter to take the place of the package's smoothing"))

    def note_defaults(self) -> None:
        self.defaults = {name: next(iter(var.values())).value for name, var in self.define_state_vars().items()}
        variables = self.component_objects(Var, descend_into=False) if self.config.feed is None else ()
        self._usual_bounds = {var.local_name: next(iter(var.values())).bounds for var in variables}

    def usual_bounds(self, var: VarData) -> tuple[float | None, float | None] | None:
        """The bounds that the package gives a variable; None for one that users do not see."""
        name = var.parent_component().local_name
        is_thermal = any(var is thermal for thermal in self.thermal_variables())
        return self._usual_bounds.get(name, (None, None) if is_thermal else None)

    def start_like(self, inlets: IndexedStates | None, index: Hashable) -> None:
        """Copy the inlet's values over any defaults. IDAES does that only where a variable has no value."""
        if inlets is not None:
            at_inlet = inlets[index].define_state_vars().values()
            for outlet_var, inlet_var in zip(self.define_state_vars().values(), at_inlet):
                for key, var in outlet_var.items():
                    if var.value == self.defaults[outlet_var.local_name]:
                        guess(var, inlet_var[key].value)

    def fluid(self) -> Fluid:
        """The exact fluid at the present composition."""
        raise NotImplementedError

    def total_flow(self) -> VarData:
        raise NotImplementedError

    def specific_enthalpy(self) -> Expr:
        """A dimensionless expression for J per unit of flow."""
        raise NotImplementedError

    def set_state(self, state: State, boundary: Boundary | None = None) -> None:
        """Set start values. A single-phase state follows `boundary`, and without one stays in its phase."""
        raise NotImplementedError

    def boundary_distances(self) -> tuple[Expr, ...] | None:
        """Expressions that rise with enthalpy, and pass through zero at each of the `BOUNDARIES` that it can have."""
        return None

    def follows_boundaries(self) -> bool:
        return False

    def is_faint(self) -> bool:
        """Whether its liquid, or the one that it would form, is only a trace's."""
        return False

    def thermal_variables(self) -> list[VarData]:
        """The variables of which any one fixes the state at its pressure. The first is on ports."""
        return [self.temperature]

    def described(self, phase: str | None = None) -> dict[str, float | None]:
        """The entries of a stream table, for the whole state or for one of its phases."""
        flow = self.total_flow()
        return {flow.local_name: flow.value, "temperature": self.temperature.value, "pressure": self.pressure.value}

    def typical_sizes(self) -> Iterator[tuple[VarData, float]]:
        yield self.temperature, 100.0
        yield self.pressure, max(self.pressure.value, 1e5)
        if self.config.feed is None:
            yield self.total_flow(), abs(self.total_flow().value) or 1.0

    def set_scales(self, overwrite: bool = False) -> None:
        for var, size in self.typical_sizes():
            set_scale(var, 1 / size, overwrite)

    def calculate_scaling_factors(self) -> None:
        super().calculate_scaling_factors()
        self.set_scales()

    def fix(self) -> Flags:
        """Fix what it takes to define the state, and return what was changed."""
        thermal = self.thermal_variables()
        wanted = [entry for var in self.define_state_vars().values() for entry in var.values()]
        is_specified = any(var.fixed for var in thermal)
        changed = [var for var in wanted if not var.fixed and not (is_specified and var is thermal[0])]
        for var in changed:
            var.fix()
        if (total := self.component("sum_mole_frac_out")) is not None and total.active:
            total.deactivate()
            changed.append(total)
        return changed

    def flashed(self, fluid: Fluid) -> State:
        """The exact state that the fixed variables define, or else the state variables."""
        return fluid.at_temperature(self.temperature.value, self.pressure.value)

    def flashed_as_solved(self, fluid: Fluid) -> State:
        """The exact state, by whichever of temperature and enthalpy pins it down better."""
        return self.flashed(fluid)

    def start_at(self, state: State, follow_boundary: bool) -> None:
        self.set_state(state)

    def flashed_by_enthalpy(self, fluid: Fluid) -> State:
        """The stable state that the fixed variables define, or else the one of the same enthalpy."""
        return self.flashed(fluid)

    def has_all_equations(self) -> bool:
        """False while an initialization routine has some of its equations switched off."""
        rows = self.component_objects(Constraint, descend_into=False)
        return all(row.active or row.local_name == "sum_mole_frac_out" for row in rows)

    def prepare(self, context: object) -> bool:
        """Nothing to do: a state's equations suit any problem."""
        return False

    def faults(self) -> list[str]:
        """Why the solved state is not the stable one that a flash gives; empty if it is."""
        try:
            holds = not self.has_all_equations() or (self.error() <= STATE_TOLERANCE and not self.is_at_guard())
            if cause := (self.has_all_equations() and self.liquid_called_vapor()) if holds else self.unmodelled():
                return [LastingFault(cause)]
        except Refusal as refusal:
            return [f"{self.name}: {refusal}"]
        return [] if holds else [f"{self.name} is not in its stable phases"]

    def unmodelled(self) -> str | None:
        """A message, if its stable state has more liquids than its equations have."""
        cause = unmodelled_liquid(self.params.has_second_liquid, [self.flashed_by_enthalpy(self.fluid())])
        return cause and f"{self.name} is not in its stable phases; {cause}"

    def warnings(self) -> list[str]:
        """Warnings of what its model leaves out, such as solids, at a solution."""
        if not self.has_all_equations() or not self.total_flow().value > _NO_FLOW:
            return []
        state = self.flashed_as_solved(fluid := self.fluid())
        return [f"{self.name} {text}." for text in concerns(fluid, [state])]

    def refuse_if_impossible(self) -> None:
        """Refuse a solved state that the real fluid cannot have, such as a frozen liquid."""
        if not self.has_all_equations() or not self.total_flow().value > _NO_FLOW:
            return
        fluid = self.fluid()
        is_suspect = may_be_impossible(fluid, self.temperature.value)
        if is_suspect and (found := impossible(fluid, [self.flashed_as_solved(fluid)])):
            raise type(found)(f"{self.name}: {found}")

    def liquid_called_vapor(self) -> str | None:
        """A message, if it has two liquids with the lighter in the vapour's place."""
        return None

    def restart(self, refinement: int = 0, afresh: bool = False) -> None:
        """Start again from the stable state of the same enthalpy."""
        if self.has_all_equations() and not self.params.is_linear:
            self.start_at(self.flashed_by_enthalpy(self.fluid()), follow_boundary=True)
            self.refresh()

    def is_at_guard(self) -> bool:
        """Whether it rests on a bound that is only there to exclude false roots."""
        return False

    def critical_margin(self) -> tuple[VarData, float] | None:
        """A variable that vanishes at a critical point, where the state's equations fail, and its least safe value."""
        return None

    def lone_phase(self) -> float | None:
        """Its quality, if it is held in one phase, with no boundary to cross."""
        return None

    def name_lone_phase(self, quality: float) -> None:
        """Call such a state liquid or vapour, which changes none of its properties."""

    def error(self) -> float:
        """How far the temperature is from the stable state of the same enthalpy, in K."""
        return 0.0

    def default_material_balance_type(self) -> MaterialBalanceType:
        return MaterialBalanceType.componentTotal

    def default_energy_balance_type(self) -> EnergyBalanceType:
        return EnergyBalanceType.enthalpyTotal
