"""Closed forms of the functions that IDAES otherwise takes from its compiled libraries."""

import math
from collections.abc import Callable

from pyomo.core.expr import Expr_if, acos, cos, sqrt
from pyomo.core.expr.numeric_expr import ExternalFunctionExpression

from ..._core._pyomo_types import Expr
from ._pyomo_internals import library_name

_TINY = 1e-60


def cube_root(x: Expr) -> Expr:
    return x * (x**2 + _TINY) ** (-1 / 3)


def _cubic_root(b: Expr, c: Expr, d: Expr, turn: float) -> Expr:
    """A real root of z^3 + b z^2 + c z + d. Both branches stay finite, for evaluators that compute both."""
    third, half = (c - b**2 / 3) / 3, (b * (c / 3 - 2 * b**2 / 27) - d) / 2
    discriminant = half**2 + third**3
    lone = discriminant >= 0
    cardano = cube_root(half + Expr_if(half >= 0, 1, -1) * sqrt(abs(discriminant) + _TINY) + _TINY)
    radius = sqrt(abs(third) + _TINY)
    angle = acos(Expr_if(lone, 0, (1 - 1e-15) * half / radius**3)) / 3
    return Expr_if(lone, cardano - third / cardano, 2 * radius * cos(angle + turn)) - b / 3


def lowest_root(b: Expr, c: Expr, d: Expr) -> Expr:
    return _cubic_root(b, c, d, 2 * math.pi / 3)


def highest_root(b: Expr, c: Expr, d: Expr) -> Expr:
    return _cubic_root(b, c, d, 0.0)


# By the name in IDAES's library, with the number of arguments.
CLOSED_FORMS: dict[str, tuple[Callable[..., Expr], int]] = {
    "cubic_root_l": (lowest_root, 3),
    "cubic_root_h": (highest_root, 3),
    "cbrt": (cube_root, 1),
}


def closed_form(call: ExternalFunctionExpression) -> Expr | None:
    """The algebra behind a call of an external function, or None."""
    form, count = CLOSED_FORMS.get(library_name(call), (None, 0))
    return form(*call.args[:count]) if form else None
