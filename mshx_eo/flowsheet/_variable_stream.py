"""`VariableStream`: heat that a model offers or needs. Units make these, and heat-integration blocks take them."""

from dataclasses import dataclass

from .._core._pyomo_types import Expr
from ..integration._streams import STREAM_FILM


@dataclass(frozen=True)
class VariableStream:
    """A stream for a block, whose temperatures and size may be Pyomo expressions: in SI, or with Pyomo units.

    Args:
        name: Its name in the block and its results.
        kind: "hot" or "cold", which it stays.
        t_supply: K at its start.
        t_target: K at its end. Without one it is isothermal, and needs a `duty`.
        cp: Its heat capacity flow in W/K.
        duty: W, in place of `cp`.
        h: Its film coefficient in W/m2/K, as a number.
        dt_contribution: Its K of any approach, in place of half of dt_min.
    """

    name: str
    kind: str
    t_supply: Expr
    t_target: Expr | None = None
    cp: Expr | None = None
    duty: Expr | None = None
    h: float = STREAM_FILM
    dt_contribution: float | None = None
