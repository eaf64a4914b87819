"""Find the best dt_min within each smooth piece of the cost, by solving a `CostTradeOff` block with Ipopt."""

from collections.abc import Sequence

from pyomo.environ import ConcreteModel, Constraint, Objective, Param, units

from .._core._threads import thread_safe
from ..integration._case import IntegrationCase
from ..nlp.interface._solver import UncheckedSolver, has_converged
from ..nlp.methods._tolerances import PIECE
from .blocks._blocks import CostTradeOff
from .exact._cost import CostTargets


@thread_safe
def best_of_pieces(
    case: IntegrationCase, pieces: Sequence[Sequence[CostTargets]], options: dict[str, object], notes: list[str]
) -> list[float]:
    if not pieces:
        return []
    m = ConcreteModel()
    block = m.trade_off = CostTradeOff(streams=case.streams, utilities=case.utilities, cost=case.cost)
    # Within a piece the same points pinch, so each load is a straight line in dt_min.
    block.no_heat_flows_up.deactivate()
    block.energy_balance.deactivate()
    block.pinch.deactivate()
    names = list(block.utility_load)
    m.intercept, m.slope = (Param(names, initialize=0.0, mutable=True) for _ in range(2))
    m.loads = Constraint(
        names,
        rule=lambda m, name: (
            (block.utility_load[name] / units.W - m.intercept[name] - m.slope[name] * block.dt_min / units.K)
            / block.typical_duty
            == 0
        ),
    )
    block.utility_load.setlb(None)
    m.size = Param(initialize=1.0, mutable=True)
    m.cost = Objective(expr=block.total_annual_cost / m.size)

    optima = []
    for piece in pieces:
        first, last, start = piece[0], piece[-1], min(piece, key=lambda point: point.total_annual_cost)
        low, high = first.dt_min or 0.0, last.dt_min or 0.0
        for name in names:
            m.slope[name] = slope = (last.utility_loads[name] - first.utility_loads[name]) / (high - low)
            m.intercept[name] = first.utility_loads[name] - slope * low
        block.dt_min.bounds = low, high
        block.dt_min.set_value(start.dt_min)
        block.initialize()
        m.size.set_value(abs(start.total_annual_cost) / 100 or 1.0)
        results = UncheckedSolver(PIECE | options).solve(m, warmstart=False)
        if not has_converged(results):
            notes.append(
                f"Ipopt did not converge for dt_min from {low:.4g} to {high:.4g} K; its last point is used there."
            )
        optima.append(block.dt_min.value)
    return optima
