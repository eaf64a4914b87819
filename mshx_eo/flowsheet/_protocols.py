"""What a block must offer, so that a flowsheet can start it, solve it and check it against exact code."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

if TYPE_CHECKING:
    from pyomo.core.base.var import VarData

    from .._core._pyomo_types import IdaesState, PyomoBlock


class SolveContext(Protocol):
    """What a block may ask about the whole problem that it is part of."""

    optimises: bool

    def is_determined_elsewhere(self, var: VarData) -> bool:
        """Whether the model is square and uses this variable in other equations, so that it acts as a specification."""


@runtime_checkable
class CheckedBlock(Protocol):
    """Exchangers, targeting blocks, superstructures and states. A block answers for the blocks inside it."""

    def prepare(self, context: SolveContext) -> bool:
        """Called before each solve. Returns True if it has rewritten an equation, in a form that converges better."""

    def faults(self) -> list[str]:
        """How its present values differ from what exact code gives."""

    def restart(self, refinement: int = 0, afresh: bool = False) -> None:
        """Set its inner variables from exact code. Each step of `refinement` halves the error of its approximations.

        With `afresh` it may also drop the values that it has reached, and start from its inputs alone.
        """


@runtime_checkable
class ReportingBlock(CheckedBlock, Protocol):
    """A checked block that has a result of its own, as an exchanger does."""

    def result(self, may_cross: bool = False) -> Any:
        """The figures of a checked solution. Unless its curves `may_cross`, it raises `Infeasible` if they do."""


@runtime_checkable
class Exchanger(ReportingBlock, Protocol):
    """A block whose inlets and outlets can be solved without the nodes between them."""

    def reduce_segments(self) -> None:
        """Give its smooth streams fewer segments. Restart it afterwards."""

    def inner_blocks(self) -> list[PyomoBlock]:
        """The blocks that contain its nodes."""

    def approach_and_ua(self) -> list[VarData]:
        """The two variables that its nodes determine."""

    def duties(self) -> list[VarData]:
        """The duty variable of each stream."""

    def estimate(self, known: list[VarData]) -> None:
        """Start its ends with the `known` variables as its specifications, whatever else its flowsheet asks of it."""

    def spare_approach(self, by_ua: bool) -> float:
        """K by which the approach at its present ends exceeds the specified one, or the one that its UA gives."""

    def bring_within_reach(self, outlet: IdaesState) -> None:
        """Put an outlet at the nearest temperature that the inlets span."""


def implements(block: object, protocol: type) -> bool:
    return issubclass(type(block), protocol)  # asking an IDAES state itself would make it try to build the property


def blocks_of(model: PyomoBlock, protocol: type) -> Iterator[Any]:
    """The outermost active blocks that implement the protocol."""
    from pyomo.core import Block

    for block in model.values() if model.is_indexed() else [model]:
        if block.active and implements(block, protocol):
            yield block
        elif block.active:
            for inner in block.component_objects(Block, active=True, descend_into=False):
                yield from blocks_of(inner, protocol)
