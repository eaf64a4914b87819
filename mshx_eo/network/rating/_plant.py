"""Solve the square Pyomo model of a plant, until the exact curves agree with its duties.

The model is written for the limits and the corners that the units have at present. If its solution moves those, it is
written again.
"""

from collections.abc import Mapping

from pyomo.environ import Block, ConcreteModel, Expression

from ..._core._pyomo_types import ModelBlock
from ...errors import InvalidInput, NotConverged
from ...integration._case import IntegrationCase
from ...integration._periods import in_period
from ...nlp.interface._solver import UncheckedSolver, has_converged
from ...nlp.methods._tolerances import RATING
from ..data._problem import NetworkProblem
from ._equations import RatingEquations
from ._operation import Operation

_AGREES = 1e-8  # of a stream's duty, between the model and the exact curves
_ONLY_CORNERS = 0.02  # of a stream's duty: so small a miss needs only the corners placed again
_FULL_STEPS = 8  # solves that are taken as they come, which is nearly always enough
# Then sweeps bring the limits and the corners nearer before each solve. Short steps keep two units from trading heat
# back and forth without end.
_SWEEPS = ((2, 0.5), (4, 0.5), (8, 0.5), (16, 0.3), (32, 0.5), (64, 0.2), (128, 0.5), (256, 0.1))
_SOLVES_AFTER_SWEEPS = 4


class RunningPlant:
    """The `operations` of a case's existing units, one for each period. `solve` leaves their `model` solved."""

    def __init__(self, case: IntegrationCase, options: Mapping[str, object]) -> None:
        if not case.existing:
            raise InvalidInput(
                "the case has no existing units: list them under `existing`, or on a sheet of the workbook"
            )
        self.problem, self._options = NetworkProblem(case, "rate"), options
        self.operations = []
        for period in self.problem.each_period:
            with in_period(period.period):
                self.operations.append(Operation(period, self.problem.existing))
        self.model: ModelBlock = ConcreteModel()
        self.miss, self._worst = 0.0, ""

    @property
    def blocks(self) -> list[ModelBlock]:
        """The model's block for each period."""
        return list(self.model.period.values()) if self.problem.periods else [self.model]

    def set_fouling(self, name: str, fouling: float) -> None:
        self.problem.existing[name] = self.problem.existing[name].fouled(fouling)
        for operation in self.operations:
            operation.hardware = [self.problem.existing[unit.name] for unit in operation.units]

    def solve(self) -> None:
        """Solve from the present duties, and again whenever a real fluid has had to be traced further."""
        for operation in self.operations:
            if operation.duties.any():
                operation.sweep()
            else:
                operation.start()
        self._converge()
        while any([self._traced_further(operation) for operation in self.operations]):  # noqa: C419 (all must run)
            self._sweep(1, 1.0)
            self._converge()
        for operation in self.operations:
            operation.refuse_runaway()

    @staticmethod
    def _traced_further(operation: Operation) -> bool:
        with in_period(operation.problem.period):
            return operation.trace_further()

    def _sweep(self, count: int, step: float) -> None:
        for operation in self.operations:
            for _ in range(count):
                operation.sweep(step)

    def _converge(self) -> None:
        """Write and solve the model again until its duties agree with the exact ones."""
        if self._agrees_within(_FULL_STEPS):
            return
        for count, step in _SWEEPS:
            self._sweep(count, step)
            swept = [operation.duties.copy() for operation in self.operations]
            if self._agrees_within(_SOLVES_AFTER_SWEEPS):
                return
            for operation, duties in zip(self.operations, swept):
                operation.duties = duties
        has_links = any(operation.leaders for operation in self.operations)
        hint = "; a linked stream that exchanges heat with the one it follows may have no steady state" * has_links
        raise NotConverged(f"the rating did not settle: {self._worst}{hint}")

    def _agrees_within(self, solves: int) -> bool:
        for _ in range(solves):
            if self._solved():
                misses = (
                    zip(operation.misses(), (unit.name for unit in operation.units)) for operation in self.operations
                )
                self.miss, name = max((pair for period in misses for pair in period), default=(0.0, ""))
                if self.miss <= _AGREES:
                    return True
                self._worst = f"the duty of {name} misses its exact one by {self.miss:.2g} of its stream's"
                if self.miss < _ONLY_CORNERS and all(operation.has_its_limits for operation in self.operations):
                    continue
            self._sweep(1, 1.0)
        return False

    def _solved(self) -> bool:
        """Write the model at the present duties, solve it, and adopt its duties. False if Ipopt fails."""
        problem = self.problem
        model = self.model = ConcreteModel()
        if problem.periods:
            model.period = Block([period.period for period in problem.periods])
        equations = list(map(RatingEquations, self.blocks, self.operations))
        for key in ("hot_utility", "cold_utility", "utility_cost") if problem.periods else ():
            mean = sum(share * block.component(key) for share, block in zip(problem.shares, self.blocks))
            model.add_component(key, Expression(expr=mean))
        if not any(operation.units or operation.leaders for operation in self.operations):
            return True
        results = UncheckedSolver(RATING | dict(self._options)).solve(model)
        if not has_converged(results):
            self._worst = f"Ipopt ended with {results.solver.termination_condition}"
            return False
        for operation, solved in zip(self.operations, equations):
            operation.take(solved.duties())
        return True
