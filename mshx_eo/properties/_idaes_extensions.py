"""Stand-ins for the compiled extensions that the packages of IDAES call."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Self

from pyomo.common import Executable
from pyomo.environ import ExternalFunction, units, value
from pyomo.opt import SolverFactory

from ..nlp._externals import CLOSED_FORMS, cube_root
from ..nlp._ipopt import Outcome
from ..nlp._run import Run
from ..nlp._solver import PlainIpopt


class IpoptWithoutHsl(PlainIpopt):
    """Runs IDAES's routines, which are tuned to HSL's linear solvers, on MUMPS."""

    def _converge(self, run: Run) -> Outcome:
        start, outcome = [(var, var.value) for var in run.problem.variables], super()._converge(run)
        if outcome.is_final or run.problem.objectives or run.by_size:
            return outcome
        for var, number in start:
            var.set_value(number, skip_validation=True)
        run.by_size = True  # MUMPS needs the scaling that HSL does without
        return super()._converge(run)

    def _options(self, extra: Mapping[str, Any] | None) -> dict[str, Any]:
        options = super()._options(extra)
        # IDAES asks for HSL's linear solvers, which only its own build of Ipopt has.
        if str(options.get("linear_solver")).startswith("ma"):
            options = {name: x for name, x in options.items() if name != "linear_solver" and not name[2:4].isdigit()}
        return options


def _root_and_slopes(name: str, args: Sequence[float], _order: int, _fixed: Any) -> tuple[float, list[float], None]:
    b, c, _ = args
    z = value(CLOSED_FORMS[name][0](*args))
    return z, [-power / (3 * z**2 + 2 * b * z + c or 1e-30) for power in (z**2, z, 1)], None


def _add_roots(as_algebra: bool, expressions: Any) -> None:
    for attribute, name in (("compress_fact_liq_func", "cubic_root_l"), ("compress_fact_vap_func", "cubic_root_h")):
        if attribute in vars(expressions.blk):
            continue
        root: Any = CLOSED_FORMS[name][0]
        if not as_algebra:
            # The closed form repeats its arguments dozens of times, and Pyomo walks every repeat.
            plain = units.dimensionless
            root = ExternalFunction(fgh=partial(_root_and_slopes, name), units=plain, arg_units=[plain] * 3)
            root._function = name  # by which our solver finds the closed form
        setattr(expressions.blk, attribute, root)


def _plain_cube_root(x: Any) -> Any:
    return cube_root(x / units.get_units(x))


class IdaesPatch:
    """Undo it with `undo()`, or use it in a `with` statement."""

    def __init__(self) -> None:
        self._undoings: list[Callable[[], None]] = []

    def _replace(self, owner: Any, name: str, replacement: Any) -> None:
        original = getattr(owner, name)
        self._undoings.append(lambda: setattr(owner, name, original))
        setattr(owner, name, replacement)

    def _register(self, name: str, solver: type) -> None:
        original, doc = SolverFactory.get_class(name), SolverFactory.doc(name)
        self._undoings.append(lambda: SolverFactory.register(name, doc)(original))
        SolverFactory.register(name, "mshx_ipopt, standing in for Ipopt")(solver)

    def undo(self) -> None:
        while self._undoings:
            self._undoings.pop()()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.undo()


def supply_extensions(solver: type, replace_ipopt: bool = False, for_nl_files: bool = False) -> IdaesPatch:
    """`solver` stands in for Ipopt."""
    from idaes.core.util.functions import functions_lib
    from idaes.models.properties.modular_properties.eos import ceos_common
    from idaes.models.unit_models import heat_exchanger

    patch = IdaesPatch()
    if replace_ipopt or not Executable("ipopt").available():
        patch._register("ipopt", solver)
        patch._register("ipopt_v2", solver)
    if not ceos_common.cubic_roots_available():
        patch._replace(ceos_common, "cubic_so_path", "closed form")  # IDAES only asks whether it is None
        patch._replace(
            ceos_common.CubicThermoExpressions, "add_funcs", lambda made, names=None: _add_roots(for_nl_files, made)
        )
    if functions_lib() is None:
        patch._replace(heat_exchanger, "ExternalFunction", lambda **_: _plain_cube_root)
    return patch
