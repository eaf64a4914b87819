"""A model's checked blocks, as the solver's driver sees them: exact code that restarts them and finds their faults."""

from __future__ import annotations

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
from ..nlp.methods._run import Blocks, Floor, Outcome, Role, Run
from ..properties.states._state import STATE_TOLERANCE, FlashedStateData, Unmendable
from ._arcs import Tie, carry_enthalpy, needing_enthalpy, ties_of
from ._protocols import CheckedBlock, ReportingBlock, implements
from ._roles import Roles
from ._safeguards import critical_floors, flow_floors
from ._snapshot import Values
from ._topology import Topology, enclosing


class Posed:
    """The `Posing` of a model. Without its compiled `problem`, only the fixed values count."""

    def __init__(self, model: PyomoBlock | None = None, problem: Compiled | None = None) -> None:
        has_objective = model is not None and any(True for _ in model.component_data_objects(Objective, active=True))
        self._problem, self.optimises = problem, problem.degrees_of_freedom != 0 if problem else has_objective

    def is_settled_elsewhere(self, var: VarData) -> bool:
        return self._problem is not None and not (self.optimises or is_only_reported(self._problem, var))


class CheckedBlocks(Blocks):
    """With `judges_fluids`, a state that would freeze is a fault too. `is_ours` is False for another solver."""

    def __init__(
        self,
        model: PyomoBlock,
        blocks: Sequence[CheckedBlock],
        is_flowsheet: bool = False,
        judges_fluids: bool = False,
        is_ours: bool = True,
    ) -> None:
        self._model, self._blocks, self._judges_fluids, self._is_ours = model, blocks, judges_fluids, is_ours
        self.exist = True
        self.is_flowsheet = is_flowsheet or any(implements(block, ReportingBlock) for block in blocks)
        self._faulty: list[CheckedBlock] = []
        self._ties: list[Tie] = []
        self._states: list[FlashedStateData] = []

    @cached_property
    def _topology(self) -> Topology:
        return Topology(self._model)

    @cached_property
    def _roles(self) -> Roles:
        return Roles(self._model)

    def prepare(self, run: Run) -> None:
        known = run.problem.derived if self._is_ours else {}  # a walk of the model would slow each re-solve
        if Topology not in known:
            known[Topology] = ties_of(self._topology), real_states(self._topology)
        (self._ties, self._states), run.by_size = known[Topology], True
        posed = Posed(problem=run.problem) if self._is_ours else Posed(self._model)
        if sum(block.prepare(posed) for block in self._blocks) + carry_enthalpy(self._ties):
            run.recompile()

    def fault(self) -> Outcome | None:
        try:
            with failing_cleanly():
                found = [(block, faults[0]) for block in self._blocks if (faults := block.faults())]
        except Refusal as refusal:
            return Outcome("other", f"The equations hold, but cannot be checked: {refusal}")
        self._faulty, faults = [block for block, _ in found], [fault for _, fault in found]
        if needing_enthalpy(self._ties, is_solved=True):
            return Outcome("refine", "The equations hold, but an arc must carry the enthalpy of a nearly pure fluid")
        if cause := next((fault for fault in faults if isinstance(fault, Unmendable)), None):
            return Outcome("other", f"The equations hold, but {cause}")
        return Outcome("refine", f"The equations hold, but {faults[0]}") if faults else self._impossible()

    def _impossible(self) -> Outcome | None:
        for tie in (tie for tie in self._ties if tie.loses_heat()):
            return Outcome(
                "other",
                f"The equations hold, but {tie.row.parent_block().name} loses the heat of boiling: its two ends have "
                "different fluid models, and so different boiling points. Use one package on both sides",
            )
        try:
            for state in self._states if self._judges_fluids else ():
                state.refuse_if_impossible()
        except Refusal as refusal:
            return Outcome("other", f"The equations hold, but not for the real fluid in {refusal}")
        return None

    def refine(self, refinement: int) -> None:
        carry_enthalpy(self._ties, is_solved=True)
        try:
            with failing_cleanly():
                for block in self._faulty:
                    block.restart(refinement)
        except Refusal as refusal:
            raise NotConverged(str(refusal)) from None

    def restart(self, afresh: bool = False, keeps_phase_names: bool = False) -> bool:
        # Above its envelope a state has one phase, and a limit on its quality must not jump with that phase's name.
        names = [(state, state.lone_phase()) for state in self._flashed] if keeps_phase_names else []
        try:
            with failing_cleanly():
                for block in self._blocks:
                    check_time()
                    block.restart(afresh=afresh)
        except Refusal:
            return False
        for state, quality in names:
            if quality is not None and state.lone_phase() is not None:
                state.name_lone_phase(quality)
        carry_enthalpy(self._ties)
        return True

    @property
    def _flashed(self) -> list[FlashedStateData]:
        return [state for state in self._topology.states if isinstance(state, FlashedStateData)]

    def saved(self) -> Callable[[], None]:
        return Values(self._model).restore

    def role_of(self, var: VarData) -> Role:
        return self._roles(var)

    def floors(self) -> list[Floor]:
        return [*flow_floors(self._topology), *critical_floors(self._topology)]

    def are_stable(self) -> bool:
        try:
            return all(state.error() <= 10 * STATE_TOLERANCE for state in self._flashed)
        except Refusal:
            return False

    def is_inner(self, row: ConstraintData) -> bool:
        holders = list(enclosing(row, object))
        return any(implements(b, CheckedBlock) or hasattr(type(b), "define_state_vars") for b in holders)


def real_states(topology: Topology) -> list[FlashedStateData]:
    """A state that an arc feeds is its source again, and an isentropic one is unreal."""
    ours = (state for state in topology.states if isinstance(state, FlashedStateData) and state not in topology.fed_by)
    return [state for state in ours if "isentropic" not in state.parent_component().local_name]
