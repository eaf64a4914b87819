"""The opt-in that lets IDAES run without its compiled extensions."""

from __future__ import annotations

from typing import Any

from ..properties._idaes_extensions import IdaesPatch, IpoptWithoutHsl, supply_extensions
from ._reflash import solve_with_flashes


class _StandIn(IpoptWithoutHsl):
    """Answers to IDAES's names for Ipopt, and keeps the states of our packages in their stable phases."""

    def solve(self, model: Any, **keywords: Any) -> Any:
        solve = super().solve
        if not keywords.get("load_solutions", True):
            return solve(model, **keywords)
        given = keywords.pop("options", None) or {}
        return solve_with_flashes(model, lambda **tuning: solve(model, options={**given, **tuning}, **keywords))


def patch_idaes(*, replace_ipopt: bool = False, for_nl_files: bool = False) -> IdaesPatch:
    """Supply whichever of Ipopt, the cubic roots and `cbrt` IDAES lacks. Call it before building models.

    Installed binaries stay in use, unless `replace_ipopt` asks for our solver all the same.
    `for_nl_files` writes the cubic roots as algebra, which any solver reads, and Pyomo handles slowly.
    """
    return supply_extensions(_StandIn, replace_ipopt, for_nl_files)
