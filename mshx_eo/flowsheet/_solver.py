"""The Pyomo solver `mshx_ipopt`. Importing it is cheap: the numerical stack loads at the first solve."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

from pyomo.common.dependencies import attempt_import
from pyomo.opt import SolverFactory

from ..nlp._solver import SOLVER_NAME, PlainIpopt
from ._checked import CheckedBlock, blocks_of

if TYPE_CHECKING:
    from ..nlp._ipopt import Outcome
    from ..nlp._run import Run


_DOC = "Ipopt through cyipopt, with exact derivatives from CasADi"


@SolverFactory.register(SOLVER_NAME, doc=_DOC)
class IpoptSolver(PlainIpopt):
    """Solves any smooth Pyomo model or block, and re-solves it warm while its structure stands.

    Exchangers, heat-integration blocks and the states of our packages are checked by exact code before a solution is
    called optimal. Where their phases or nodes no longer fit, they are laid anew within the solve.
    """

    def _converge(self, run: Run) -> Outcome:
        from ._arcs import across_arcs
        from ._converge import converge

        blocks = list(blocks_of(run.model, CheckedBlock))
        if not blocks:
            return super()._converge(run)
        outcome = converge(run, blocks)
        outcome = across_arcs(run.model, run.problem, outcome)
        for warning in run.warnings if outcome.condition == "optimal" else ():
            warnings.warn(warning, stacklevel=5)
        return outcome


def _register_v2(module: Any, is_imported: bool) -> None:
    from ..nlp._interface_v2 import SolverV2

    module.SolverFactory.register(SOLVER_NAME, doc=_DOC)(
        type("IpoptV2", (SolverV2,), {"solver": IpoptSolver}), IpoptSolver
    )
    SolverFactory.register(SOLVER_NAME, doc=_DOC)(IpoptSolver)


# Pyomo calls back once something imports that interface, which would double the time of importing us.
_V2 = attempt_import("pyomo.contrib.solver.common.factory", callback=_register_v2)
