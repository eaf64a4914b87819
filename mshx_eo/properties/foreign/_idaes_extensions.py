"""Stand-ins for the compiled extensions that the packages of IDAES call."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib import import_module
from typing import Any, Self

from pyomo.common import Executable
from pyomo.environ import Block, ExternalFunction, units, value
from pyomo.opt import SolverFactory

from ..._core._pyomo_types import Expr, ModelBlock
from ...nlp._temporary import TemporaryChanges
from ...nlp.compile._externals import CLOSED_FORMS, cube_root
from ...nlp.compile._pyomo_internals import UNITS_WALKER, set_library_name
from ...nlp.interface._jacobian_view import JacobianView
from ...nlp.interface._solver import UncheckedSolver
from ..states._state import FlashedStateData

_JACOBIAN_USERS = ("idaes.core.util.scaling", "idaes.core.scaling.util")


class IpoptWithoutHsl(UncheckedSolver):
    """Runs IDAES's routines, which are tuned to HSL's linear solvers, on MUMPS."""

    def _options(self, extra: Mapping[str, object] | None) -> dict[str, object]:
        options = super()._options(extra)
        # IDAES asks for HSL's linear solvers, which only its own build of Ipopt has.
        if str(options.get("linear_solver")).startswith("ma"):
            options = {name: x for name, x in options.items() if name != "linear_solver" and not name[2:4].isdigit()}
        return options


def _root_and_slopes(name: str, args: Sequence[float], _order: int, _fixed: object) -> tuple[float, list[float], None]:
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
            no_units = units.dimensionless
            root = ExternalFunction(fgh=partial(_root_and_slopes, name), units=no_units, arg_units=[no_units] * 3)
            set_library_name(root, name)  # by which our solver finds the closed form
        setattr(expressions.blk, attribute, root)


def _unitless_cube_root(x: Expr) -> Expr:
    return cube_root(x / units.get_units(x))


def _without_overspecifying(original: Callable[[object, ModelBlock], None]) -> Callable[[object, ModelBlock], None]:
    """Wrap IDAES's routine that fixes an inlet, so that it leaves enthalpy free if temperature is given."""

    def fix_initialization_states(initializer: object, model: ModelBlock) -> None:
        blocks = () if model.is_indexed() else model.component_data_objects(Block)
        thermal = (block.thermal_variables() for block in blocks if isinstance(block, FlashedStateData))
        spared = [first for first, *others in thermal if not first.fixed and any(var.fixed for var in others)]
        original(initializer, model)
        for var in spared:
            var.unfix()

    return fix_initialization_states


def _once_for_each(walker: type) -> type:
    """A walker of expressions that takes each shared part once. A flash has parts with thousands of uses."""
    begin, before = (getattr(walker, name, lambda *_: (True, None)) for name in ("initializeWalker", "beforeChild"))

    class Walker(walker):
        def initializeWalker(self, expr: Expr) -> object:
            self.known: dict[int, object] = {}
            return begin(self, expr)

        def beforeChild(self, node: Expr, child: Expr, place: int) -> object:
            return (False, self.known[id(child)]) if id(child) in self.known else before(self, node, child, place)

        def exitNode(self, node: Expr, data: object) -> object:
            found = self.known[id(node)] = super().exitNode(node, data)
            return found

    return Walker


def _speed_diagnostics(patch: TemporaryChanges) -> None:
    from idaes.core.util import DiagnosticsToolbox
    from pyomo.contrib.incidence_analysis import IncidenceMethod

    toolbox = import_module(DiagnosticsToolbox.__module__)
    for name in {"_EvalErrorWalker", "ConstraintTermAnalysisVisitor"} & vars(toolbox).keys():
        patch.set(toolbox, name, _once_for_each(getattr(toolbox, name)))
    patch.set(units, UNITS_WALKER, _once_for_each(type(getattr(units, UNITS_WALKER)))(units))
    # The NL writer's form of an expression keeps what is shared, which the default one multiplies out.
    graph = partial(toolbox.IncidenceGraphInterface, method=IncidenceMethod.ampl_repn)
    patch.set(toolbox, "IncidenceGraphInterface", graph)


class IdaesPatch:
    """The `changes` that `patch_idaes` has made. In a `with` statement it undoes itself at the end."""

    def __init__(self, changes: TemporaryChanges) -> None:
        self._changes = changes

    def undo(self) -> None:
        """Put back all that it has replaced."""
        self._changes.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.undo()


def supply_extensions(solver: type, replace_ipopt: bool = False, for_nl_files: bool = False) -> IdaesPatch:
    """Patch IDAES wherever a binary is missing. `solver` stands in for Ipopt."""
    from idaes.core.initialization.initializer_base import InitializerBase
    from idaes.core.util.functions import functions_lib
    from idaes.models.properties.modular_properties.eos import ceos_common
    from idaes.models.unit_models import heat_exchanger
    from pyomo.contrib.pynumero.asl import AmplInterface

    patch = TemporaryChanges()
    wrapped = _without_overspecifying(InitializerBase.fix_initialization_states)
    patch.set(InitializerBase, "fix_initialization_states", wrapped)
    _speed_diagnostics(patch)
    if replace_ipopt or not Executable("ipopt").available():
        for name in ("ipopt", "ipopt_v2"):
            patch.callback(SolverFactory.register(name, SolverFactory.doc(name)), SolverFactory.get_class(name))
            SolverFactory.register(name, "mshx_ipopt, standing in for Ipopt")(solver)
    if not ceos_common.cubic_roots_available():
        patch.set(ceos_common, "cubic_so_path", "closed form")  # IDAES only asks whether it is None
        patch.set(
            ceos_common.CubicThermoExpressions, "add_funcs", lambda made, names=None: _add_roots(for_nl_files, made)
        )
    if functions_lib() is None:
        patch.set(heat_exchanger, "ExternalFunction", lambda **_: _unitless_cube_root)
    if not AmplInterface.available():
        for module in map(import_module, _JACOBIAN_USERS):
            patch.set(module, "PyomoNLP", JacobianView)
            patch.set(module, "AmplInterface", JacobianView)
    return IdaesPatch(patch)
