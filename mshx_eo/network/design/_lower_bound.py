"""Prove a lower bound on the cost of a network, with SCIP on the stage-wise superstructure."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.environ import ConcreteModel, Objective, value

from ..._core._threads import thread_safe
from ...errors import InvalidInput
from ..data._network import Network
from ..data._problem import NetworkProblem
from ..data._verify import rate_network
from ..model._network_equations import Formulation
from ..model._superstructure import add_superstructure

PROVEN = 1e-3  # the gap at which a network is called optimal


@dataclass(frozen=True)
class Bound:
    """What SCIP has proved about the annual cost of a network.

    Attributes:
        lower_bound: No network of the `variant` costs less, as that variant counts cost.
        incumbent: The cost of the cheapest such network known, by the same count; None without one.
        gap: Between the two, as a share of the incumbent.
        variant: In words, the model for which they hold.
    """

    lower_bound: float
    incumbent: float | None
    gap: float | None
    variant: str

    def against(self, cost: float) -> Bound:
        """For the search: the same bound, once a network of that `cost` is known."""
        if not cost < (math.inf if self.incumbent is None else self.incumbent):
            return self
        return Bound(
            min(self.lower_bound, cost), cost, max(cost - self.lower_bound, 0.0) / (abs(cost) or 1.0), self.variant
        )


@thread_safe
def lower_bound(
    problem: NetworkProblem,
    start: Network | None,
    stages: int,
    mean: str,
    seconds: float,
    options: Mapping[str, object],
) -> tuple[Bound, Network | None]:
    """The bound, and the best network that SCIP has found."""
    # SCIP cannot bound the log mean well. Underwood's understates area slightly, so its bound holds too.
    model = ConcreteModel()
    block = add_superstructure(model, problem, Formulation(stages, mean="underwood" if mean == "exact" else mean)).block
    model.cost = Objective(expr=block.total_annual_cost)
    known = math.inf
    if start is not None:
        block.start_from(start)
        known = rate_network(start, problem).total_annual_cost if mean == "exact" else value(model.cost)
    try:
        results = SolverFactory("scip_direct").solve(
            model,
            time_limit=seconds,
            rel_gap=PROVEN / 10,
            warmstart_discrete_vars=start is not None,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            solver_options={"display/verblevel": 0, **options},
        )
    except LookupError as error:
        raise InvalidInput(f"SCIP does not accept the options {dict(options)}: {error}") from None
    found = None
    if results.incumbent_objective is not None and math.isfinite(results.incumbent_objective):
        results.solution_loader.load_vars()
        found = block.network()
        known = min(known, results.incumbent_objective) if mean != "exact" else known
    least = min(-math.inf if results.objective_bound is None else results.objective_bound, known)
    means = {"exact": "the exact log mean", "chen": "Chen's mean"}
    variant = f"{stages} stages, {problem.case.mixing} mixing, utilities at the ends of streams, {means[mean]}"
    if any(line.share.size > 2 for line in problem.streams):
        variant += " over 12 equal zones in units on segmented streams"
    return Bound(least, None, None, variant).against(known), found
