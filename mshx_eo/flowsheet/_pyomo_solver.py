"""The Pyomo solver `mshx_ipopt`. Importing it is cheap: the numerical stack loads at the first solve."""

from __future__ import annotations

import warnings
from types import ModuleType
from typing import TYPE_CHECKING

from pyomo.common.dependencies import attempt_import
from pyomo.opt import SolverFactory

from ..nlp.interface._solver import SOLVER_NAME, UncheckedSolver
from ._protocols import CheckedBlock, blocks_of

if TYPE_CHECKING:
    from ..nlp.methods._run import Outcome, SolverRun


_DOC = "Ipopt through cyipopt, with exact derivatives from CasADi"


@SolverFactory.register(SOLVER_NAME, doc=_DOC)
class IpoptSolver(UncheckedSolver):
    """The Pyomo solver `mshx_ipopt`. It solves any smooth model, and re-solves it warm while its structure stands.

    Our blocks and states are checked by exact code before a solution is called optimal. Where their phases or nodes no
    longer fit, they are placed again within the solve.

    Args:
        options: For Ipopt, by name. They stay in the attribute `options`.
        writer_config: As IDAES passes it. With `scale_model` False, scaling factors are not applied.
        **file_keywords: Those of Pyomo's solvers that write files, which have no effect here.

    Example:
        >>> import pyomo.environ as pyo
        >>> import mshx_eo as mx
        >>> m = pyo.ConcreteModel()
        >>> m.x = pyo.Var(initialize=1)
        >>> m.root = pyo.Constraint(expr=m.x**2 == 4)
        >>> pyo.assert_optimal_termination(mx.IpoptSolver().solve(m))
        >>> round(m.x.value, 6)
        2.0
    """

    _is_trial = False

    def _converge(self, run: SolverRun) -> Outcome:
        if blocks := list(blocks_of(run.model, CheckedBlock)):
            from ._checked_blocks import CheckedBlocks

            run.blocks = CheckedBlocks(run.model, blocks, judges_fluids=True)
        outcome = super()._converge(run)
        for warning in run.warnings if outcome.condition == "optimal" else ():
            warnings.warn(warning, stacklevel=5)
        return outcome


def _register_v2(module: ModuleType, is_imported: bool) -> None:
    from ..nlp.interface._contrib_solver import SolverV2

    module.SolverFactory.register(SOLVER_NAME, doc=_DOC)(
        type("IpoptV2", (SolverV2,), {"solver": IpoptSolver}), IpoptSolver
    )
    SolverFactory.register(SOLVER_NAME, doc=_DOC)(IpoptSolver)


# Pyomo calls back once something imports that interface, which would double the time of importing us.
_V2 = attempt_import("pyomo.contrib.solver.common.factory", callback=_register_v2)
