"""The private names of Pyomo that we use, where it has no public way or only a slow one.

This module loads with the package, so it imports Pyomo only for types.
"""

from __future__ import annotations

from collections.abc import Hashable
from operator import attrgetter
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyomo.core.base.external import ExternalFunction
    from pyomo.core.base.param import IndexedParam
    from pyomo.core.expr.numeric_expr import ExternalFunctionExpression
    from pyomo.core.expr.symbol_map import SymbolMap
    from pyomo.opt import Solution, SolverResults

EXPRESSION_SLOT = "_expr"  # where a constraint keeps its expression
STATED_UPPER = "_ub"  # a variable's bound as it was given; `upper` and `ub` work on it anew at each call
upper_of, stated_bounds = attrgetter(STATED_UPPER), attrgetter("_lb", STATED_UPPER)
UNITS_WALKER = "_pintUnitExtractionVisitor"  # of the container of units
declarations_of, entries_of = attrgetter("_decl_order"), attrgetter("_data")


def forget(parameter: IndexedParam, key: Hashable) -> None:
    entries_of(parameter).pop(key, None)


def library_name(call: ExternalFunctionExpression) -> str:
    """The name of an external function in its compiled library."""
    return getattr(call._fcn, "_function", "")


def set_library_name(function: ExternalFunction, name: str) -> None:
    function._function = name


def attach_symbols(results: SolverResults, solution: Solution, symbols: SymbolMap) -> None:
    """Attach a symbol map to the results, so that `model.solutions.load_from` finds the variables."""
    solution._cuid, results._smap = False, symbols
