"""`patch_idaes`: let IDAES run without its compiled extensions."""

from __future__ import annotations

from ..properties.foreign._idaes_extensions import IdaesPatch, IpoptWithoutHsl, supply_extensions
from ._pyomo_solver import IpoptSolver


class _StandIn(IpoptWithoutHsl, IpoptSolver):
    """Our solver, registered under IDAES's names for Ipopt."""


def patch_idaes(*, replace_ipopt: bool = False, for_nl_files: bool = False) -> IdaesPatch:
    """Supply whichever of Ipopt, the cubic roots, `cbrt` and Jacobians IDAES lacks. Call it before building models.

    Args:
        replace_ipopt: Whether our solver also replaces an `ipopt` that is installed.
        for_nl_files: Whether the cubic roots are written as algebra, which any solver reads, and Pyomo handles slowly.

    Returns:
        The patch, which is in force until it is undone.
    """
    return supply_extensions(_StandIn, replace_ipopt, for_nl_files)
