"""Connect a model's checked blocks to the solver's driver, which restarts them on flashes and asks for their faults."""

from collections.abc import Callable, Sequence
from functools import cached_property

from pyomo.core import Objective
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData

from .._core._deadline import check_time
from .._core._numerics import failing_cleanly
from .._core._pyomo_types import PyomoBlock
from ..errors import NotConverged, Refusal
from ..nlp.compile._compiled import Compiled
from ..nlp.compile._presolve import is_only_reported
from ..nlp.methods._run import Blocks, Outcome, Role, Safeguard, SolverRun
from ..properties.states._state import STATE_TOLERANCE, FlashedStateData, LastingFault
from ._arcs import TemperatureEquality, carry_enthalpy, needing_enthalpy, temperature_equalities
from ._protocols import CheckedBlock, ReportingBlock, Tower, implements
from ._roles import Roles
from ._safeguards import critical_point_safeguards, flow_safeguards
from ._snapshot import Snapshot
from ._topology import Topology, TowerUnit, enclosing


class ModelContext:
    """The `SolveContext` of a model.

    Without the compiled `problem`, a variable counts as determined only if it is fixed.
    """

    def __init__(self, model: PyomoBlock | None = None, problem: Compiled | None = None) -> None:
        has_objective = model is not None and any(True for _ in model.component_data_objects(Objective, active=True))
        self._problem, self.optimises = problem, problem.degrees_of_freedom != 0 if problem else has_objective

    def is_determined_elsewhere(self, var: VarData) -> bool:
        return self._problem is not None and not (self.optimises or is_only_reported(self._problem, var))


class CheckedBlocks(Blocks):
    """With `judges_fluids`, a state that would freeze is a fault too."""

    def __init__(
        self,
        model: PyomoBlock,
        blocks: Sequence[CheckedBlock],
        is_flowsheet: bool = False,
        judges_fluids: bool = False,
        is_our_solver: bool = True,
    ) -> None:
        self._model = model
        self._blocks = blocks
        self._judges_fluids = judges_fluids
        self.may_start_anew = True
        self._is_our_solver = is_our_solver
        self.exist = True
        self.is_flowsheet = is_flowsheet or any(implements(b, ReportingBlock) or implements(b, Tower) for b in blocks)
        self._faulty: list[CheckedBlock] = []
        self._equalities: list[TemperatureEquality] = []
        self._real: list[FlashedStateData | TowerUnit] = []
        self._states: list[FlashedStateData] = []

    @cached_property
    def _topology(self) -> Topology:
        return Topology(self._model)

    @cached_property
    def _roles(self) -> Roles:
        return Roles(self._model)

    def prepare(self, run: SolverRun) -> None:
        known = run.problem.derived if self._is_our_solver else {}  # a walk of the model would slow each re-solve
        if Topology not in known:
            real = [*real_states(self._topology), *self._topology.towers]
            known[Topology] = temperature_equalities(self._topology), real, self._flashed
        (self._equalities, self._real, self._states), run.by_size = known[Topology], True
        context = ModelContext(problem=run.problem) if self._is_our_solver else ModelContext(self._model)
        if sum(block.prepare(context) for block in self._blocks) + carry_enthalpy(self._equalities):
            run.recompile()

    def fault(self) -> Outcome | None:
        try:
            with failing_cleanly():
                found = [(block, faults[0]) for block in self._blocks if (faults := block.faults())]
                stale = next((state for state in self._states if state.is_stale()), None)
        except Refusal as refusal:
            return Outcome("other", f"The equations hold, but cannot be checked: {refusal}")
        self._faulty, faults = [block for block, _ in found], [fault for _, fault in found]
        if needing_enthalpy(self._equalities, is_solved=True):
            return Outcome("refine", "The equations hold, but an arc must carry the enthalpy of a nearly pure fluid")
        if cause := next((fault for fault in faults if isinstance(fault, LastingFault)), None):
            return Outcome("other", f"The equations hold, but {cause}")
        faults += [] if stale is None else [f"a property of {stale.name} is not the exact one"]
        return Outcome("refine", f"The equations hold, but {faults[0]}") if faults else self._impossible()

    def _impossible(self) -> Outcome | None:
        for equality in (equality for equality in self._equalities if equality.loses_heat()):
            return Outcome(
                "other",
                f"The equations hold, but {equality.row.parent_block().name} loses the heat of boiling: its two ends "
                "have different fluid models, and so different boiling points. Use one package on both sides",
            )
        try:
            for part in self._real if self._judges_fluids else ():
                part.refuse_if_impossible()
        except Refusal as refusal:
            return Outcome("other", f"The equations hold, but not for the real fluid in {refusal}")
        return None

    def refine(self, refinement: int) -> None:
        carry_enthalpy(self._equalities, is_solved=True)
        try:
            with failing_cleanly():
                for block in self._faulty:
                    block.restart(refinement)
                for state in self._states:
                    state.refresh()
        except Refusal as refusal:
            raise NotConverged(str(refusal)) from None

    def restart(self, afresh: bool = False, keeps_phase_names: bool = False) -> bool:
        if afresh and self.may_start_anew and self._topology.towers:
            return self._started_anew()
        # Above its envelope a state has one phase, and a limit on its quality must not jump with that phase's name.
        names = [(state, state.lone_phase()) for state in self._flashed] if keeps_phase_names else []
        try:
            with failing_cleanly():
                for block in self._blocks:
                    check_time()
                    block.restart(afresh=afresh)
                for state in self._states:
                    state.refresh()
        except Refusal:
            return False
        for state, quality in names:
            if quality is not None and state.lone_phase() is not None:
                state.name_lone_phase(quality)
        carry_enthalpy(self._equalities)
        return True

    def _started_anew(self) -> bool:
        """Start a flowsheet with columns from its fixed values. If that fails, keep the cause and these values."""
        before = Snapshot(self._model)
        try:
            self._topology.towers[0].start_flowsheet(self._model)
        except Refusal as refusal:
            check_time()
            before.restore()
            self.refusal = refusal
        return self.refusal is None

    @property
    def _flashed(self) -> list[FlashedStateData]:
        return [state for state in self._topology.states if isinstance(state, FlashedStateData)]

    def saved(self) -> Callable[[], None]:
        return Snapshot(self._model).restore

    def role_of(self, var: VarData) -> Role:
        return self._roles(var)

    def safeguards(self) -> list[Safeguard]:
        return [*flow_safeguards(self._topology), *critical_point_safeguards(self._topology)]

    def are_stable(self) -> bool:
        try:
            return all(state.error() <= 10 * STATE_TOLERANCE for state in self._flashed)
        except Refusal:
            return False

    def is_inner(self, row: ConstraintData) -> bool:
        around = list(enclosing(row, object))
        return any(implements(b, CheckedBlock) or hasattr(type(b), "define_state_vars") for b in around)


def real_states(topology: Topology) -> list[FlashedStateData]:
    """The states that stand for real material, each once.

    A state that an arc feeds repeats its source, and an isentropic one is notional.
    """
    states = (
        state for state in topology.states if isinstance(state, FlashedStateData) and state not in topology.fed_by
    )
    return [state for state in states if "isentropic" not in state.parent_component().local_name]
