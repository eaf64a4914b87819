"""The opt-in that lets IDAES run without its compiled extensions."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, Self

from pyomo.common import Executable
from pyomo.core.expr import Expr_if, acos, cos, sqrt
from pyomo.environ import units
from pyomo.opt import SolverFactory

from ._solver import IpoptSolver

_TINY = 1e-60


class _StandIn(IpoptSolver):
    """Answers to IDAES's names for Ipopt."""

    def _options(self, extra: Mapping[str, Any] | None) -> dict[str, Any]:
        options = super()._options(extra)
        # IDAES asks for HSL's linear solvers, which only its own build of Ipopt has.
        if str(options.get("linear_solver")).startswith("ma"):
            options = {name: x for name, x in options.items() if name != "linear_solver" and not name[2:4].isdigit()}
        return options


def _cube_root(x: Any) -> Any:
    return x * (x**2 + _TINY) ** (-1 / 3)


def _cubic_root(b: Any, c: Any, d: Any, turn: float) -> Any:
    """A real root of z^3 + b z^2 + c z + d. Both branches stay finite, for evaluators that compute both."""
    third, half = (c - b**2 / 3) / 3, (b * (c / 3 - 2 * b**2 / 27) - d) / 2
    discriminant = half**2 + third**3
    lone = discriminant >= 0
    cardano = _cube_root(half + Expr_if(half >= 0, 1, -1) * sqrt(abs(discriminant) + _TINY) + _TINY)
    radius = sqrt(abs(third) + _TINY)
    angle = acos(Expr_if(lone, 0, (1 - 1e-15) * half / radius**3)) / 3
    return Expr_if(lone, cardano - third / cardano, 2 * radius * cos(angle + turn)) - b / 3


def lowest_root(b: Any, c: Any, d: Any) -> Any:
    return _cubic_root(b, c, d, 2 * math.pi / 3)


def highest_root(b: Any, c: Any, d: Any) -> Any:
    return _cubic_root(b, c, d, 0.0)


def _add_roots(expressions: Any, names: Any = None) -> None:
    expressions.blk.compress_fact_liq_func, expressions.blk.compress_fact_vap_func = lowest_root, highest_root


def _plain_cube_root(x: Any) -> Any:
    return _cube_root(x / units.get_units(x))


class IdaesPatch:
    """Undo it with `undo()`, or use it in a `with` statement."""

    def __init__(self) -> None:
        self._undoings: list[Callable[[], None]] = []

    def _replace(self, owner: Any, name: str, replacement: Any) -> None:
        original = getattr(owner, name)
        self._undoings.append(lambda: setattr(owner, name, original))
        setattr(owner, name, replacement)

    def _register(self, name: str) -> None:
        original, doc = SolverFactory.get_class(name), SolverFactory.doc(name)
        self._undoings.append(lambda: SolverFactory.register(name, doc)(original))
        SolverFactory.register(name, "mshx_ipopt, standing in for Ipopt")(_StandIn)

    def undo(self) -> None:
        while self._undoings:
            self._undoings.pop()()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.undo()


def patch_idaes(replace_ipopt: bool = False) -> IdaesPatch:
    """Supply whichever of Ipopt, the cubic roots and `cbrt` IDAES lacks. Call it before building models.

    Installed binaries stay in use, unless `replace_ipopt` asks for our solver all the same.
    """
    from idaes.core.util.functions import functions_lib
    from idaes.models.properties.modular_properties.eos import ceos_common
    from idaes.models.unit_models import heat_exchanger

    patch = IdaesPatch()
    if replace_ipopt or not Executable("ipopt").available():
        patch._register("ipopt")
        patch._register("ipopt_v2")
    if not ceos_common.cubic_roots_available():
        patch._replace(ceos_common, "cubic_so_path", "closed form")  # IDAES only asks whether it is None
        patch._replace(ceos_common.CubicThermoExpressions, "add_funcs", _add_roots)
    if functions_lib() is None:
        patch._replace(heat_exchanger, "ExternalFunction", lambda **_: _plain_cube_root)
    return patch
