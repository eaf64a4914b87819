"""The protocol of a block whose equations are checked by exact code."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

if TYPE_CHECKING:
    from pyomo.core.base.var import VarData

    from .._core._pyomo_types import IdaesState, PyomoBlock


class Posing(Protocol):
    """What a block may ask about the problem that it is part of."""

    optimises: bool

    def is_settled_elsewhere(self, var: VarData) -> bool:
        """Whether the model is square, and does more with this variable than report it."""


@runtime_checkable
class CheckedBlock(Protocol):
    """Exchangers, targeting blocks, superstructures and states. A block answers for the blocks inside it."""

    def prepare(self, posing: Posing) -> bool:
        """Before each solve. True if it has rewritten an equation, in a form that converges better."""

    def faults(self) -> list[str]:
        """How its present values differ from what exact code gives."""

    def restart(self, refinement: int = 0, afresh: bool = False) -> None:
        """Put its inner variables where exact code wants them. Each step of `refinement` halves its error.

        `afresh` also lets it drop the values that it has reached, and start from its inputs alone.
        """


@runtime_checkable
class ReportingBlock(CheckedBlock, Protocol):
    """One that has a result of its own, as an exchanger does."""

    def result(self, may_cross: bool = False) -> Any:
        """The figures of a checked solution. Unless its curves `may_cross`, it raises `Infeasible` if they do."""


@runtime_checkable
class Exchanger(ReportingBlock, Protocol):
    """One whose ends can be solved without the nodes between them."""

    def economise(self) -> None:
        """Give its smooth streams fewer segments. Restart it afterwards."""

    def inner_blocks(self) -> list[PyomoBlock]:
        """Those that hold its nodes."""

    def figures(self) -> list[VarData]:
        """The variables that its nodes give: the approach and the UA."""

    def duties(self) -> list[VarData]:
        """The variable of each stream."""

    def estimate(self, known: list[VarData]) -> None:
        """Start it from the values that are fixed within `known`, whatever else its flowsheet asks of it."""

    def spare_approach(self, by_ua: bool) -> float:
        """The K by which its ends, as they stand, part its exact curves further than its approach or its UA asks."""

    def bring_within_reach(self, outlet: IdaesState) -> None:
        """Put an outlet at the nearest temperature that the inlets span."""


def implements(block: object, protocol: type) -> bool:
    return issubclass(type(block), protocol)  # asking an IDAES state itself would make it try to build the property


def blocks_of(model: PyomoBlock, protocol: type) -> Iterator[Any]:
    """The outermost active blocks that implement it."""
    from pyomo.core import Block

    for block in model.values() if model.is_indexed() else [model]:
        if block.active and implements(block, protocol):
            yield block
        elif block.active:
            for inner in block.component_objects(Block, active=True, descend_into=False):
                yield from blocks_of(inner, protocol)
