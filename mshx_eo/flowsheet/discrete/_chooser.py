"""What a block with discrete choices must offer to the search: a `Chooser`."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from ..._core._pyomo_types import PyomoBlock
from ...nlp._temporary import TemporaryChanges
from .._protocols import CheckedBlock, blocks_of


class Choice(Protocol):
    """What a block keeps fixed during one solve, such as the structure of a network, with its start values."""

    @property
    def identity(self) -> Hashable:
        """Equal for two choices that give the same NLP."""


@dataclass(frozen=True)
class SearchRequest:
    """How hard a chooser should look for choices. It must end by `deadline`, on the monotonic clock.

    A search `is_thorough` at an optimum of the process, and brief at a random point. Unless the process `can_move`, it
    is the only search.
    """

    seed: tuple[int, ...]
    is_thorough: bool
    can_move: bool
    deadline: float


@dataclass(frozen=True)
class ChoiceOutcome:
    """The `choice` that the solved values stand for, and a `next_choice` that is worth a solve from there.

    `is_as_fixed` is False if the solve has left the choice that was fixed, so that the point is no optimum.
    """

    choice: Choice
    next_choice: Choice | None = None
    is_as_fixed: bool = True


class Chooser(ABC):
    """Proposes values for what is discrete in a block, and fixes one choice at a time, which leaves a smooth NLP.

    Fixing a choice makes `changes` to the block. They are undone after the search, and can be made again for
    derivatives as long as no other solve has followed.
    """

    draws = 0  # random points of the process to search at, since its best choice may only show there

    def __init__(self) -> None:
        self.changes, self.is_fixed, self.was_solved_fixed = TemporaryChanges(), False, False

    @abstractmethod
    def takes_part(self, optimises: bool, is_our_solver: bool) -> bool:
        """Whether it has anything to choose in this solve."""

    def begin(self) -> float:
        """Read what the model asks of the block. Returns the seconds spent compiling, which no time limit counts."""
        return 0.0

    def warnings(self) -> list[str]:
        return []

    def structure(self) -> Choice | None:
        """The choice that the block's binaries show, if it has any."""
        return None

    @abstractmethod
    def inputs(self) -> list[float]:
        """The present values on which its choices depend."""

    @abstractmethod
    def choices(self, request: SearchRequest) -> Sequence[Choice]:
        """The choices worth a solve at those values, the most promising first."""

    @abstractmethod
    def fix(self, choice: Any) -> None:
        """Turn the block into the smooth NLP of that choice, with start values. It ends by calling `make_changes`."""

    def make_changes(self) -> None:
        """Subclasses add the changes of the last choice that was fixed."""
        self.is_fixed = self.was_solved_fixed = True
        self.changes.callback(setattr, self, "is_fixed", False)

    @abstractmethod
    def reached(self) -> ChoiceOutcome:
        """What the solve with that choice has shown."""

    def release(self) -> None:
        """Make the block what it was, at the values that it has reached."""
        self.changes.close()

    def note_solve(self) -> None:
        """The block calls this before every solve."""
        self.was_solved_fixed = self.is_fixed

    def as_solved(self) -> AbstractContextManager[object]:
        """For a `with`: the smooth NLP of the last solve, whose multipliers the derivatives need."""
        if self.is_fixed or not self.was_solved_fixed:
            return nullcontext()
        self.make_changes()
        return self.changes

    def set_aside(self, changes: TemporaryChanges) -> None:  # noqa: B027  (most blocks can stay)
        """Take the block out of the model, if its binaries would hinder a solve of the process alone."""


@runtime_checkable
class ChoosingBlock(CheckedBlock, Protocol):
    """A checked block with binaries, or with a cost that steps."""

    def choosers(self) -> list[Chooser]:
        """Its choosers. They must be the same objects at each call."""


def choosers_of(model: PyomoBlock) -> list[Chooser]:
    return [chooser for block in blocks_of(model, ChoosingBlock) for chooser in block.choosers()]
