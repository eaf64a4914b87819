"""The protocol of a block whose equations are checked by exact code."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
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

    def estimate(self, known: AbstractContextManager[None]) -> None:
        """Start it from the values that are fixed within `known`, whatever else its flowsheet asks of it."""

    def spare_approach(self, by_ua: bool) -> float:
        """The K by which its ends, as they stand, part its exact curves further than its approach or its UA asks."""

    def bring_within_reach(self, outlet: IdaesState) -> None:
        """Put an outlet at the nearest temperature that the inlets span."""


class Choice(Protocol):
    """What a block holds during one solve, such as the structure of a network, with its start values."""

    @property
    def identity(self) -> Hashable:
        """The same for choices that pose the same problem."""


@dataclass(frozen=True)
class Asked:
    """A search is `thorough` where the model has come to rest. It ends by `deadline`, on the monotonic clock.

    Unless the process `can_move`, this search is the only one.
    """

    seed: tuple[int, ...]
    is_thorough: bool
    can_move: bool
    deadline: float


@dataclass(frozen=True)
class Reached:
    """The `choice` that the present values bear out, and `then` one that is worth a solve from here.

    `is_as_held` is False if the first is not the one for which the model was solved.
    """

    choice: Choice
    then: Choice | None = None
    is_as_held: bool = True


class Chooser(Protocol):
    """Settles what is discrete in a block, which leaves a smooth problem."""

    draws: int  # other points of the process to try in vain, since its best choice may only show there

    def takes_part(self, optimises: bool, is_our_solver: bool) -> bool:
        """Whether there is something for it to settle."""

    def warnings(self) -> list[str]:
        """About the answer."""

    def begin(self) -> float:
        """Read what the model asks of the block. Returns the seconds spent on what is done once after an install."""

    def structure(self) -> Choice | None:
        """The one that its binaries show, if it has any."""

    def inputs(self) -> list[float]:
        """The present values on which its choices depend."""

    def choices(self, asked: Asked) -> Sequence[Choice]:
        """For those values, the most promising first."""

    def hold(self, choice: Any) -> None:
        """Pose the smooth problem of that choice, and start it."""

    def reached(self) -> Reached:
        """After a solve."""

    def release(self) -> None:
        """Make the block what it was, at the values that it has reached."""

    def as_solved(self) -> AbstractContextManager[None]:
        """Pose the last smooth problem again, if no other solve has followed it."""

    def set_aside(self) -> AbstractContextManager[None]:
        """Leave the process on its own."""


@runtime_checkable
class ChoosingBlock(CheckedBlock, Protocol):
    """One with binaries, or with a cost that steps."""

    def choosers(self) -> list[Chooser]:
        """Always the same ones."""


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


def choosers_of(model: PyomoBlock) -> list[Chooser]:
    return [chooser for block in blocks_of(model, ChoosingBlock) for chooser in block.choosers()]
