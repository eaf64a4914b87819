"""`Equation`: what the flash needs of an equation of state. A new fluid model implements this."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

from .._fluid import Phase
from ..data._components import Component
from ._phase_amounts import Numbers

Fugacity = Callable[[Sequence[float], bool, Phase | None], tuple[Numbers, float, float]]
"""From a composition, whether to take the lightest root, and a phase nearby: ln φ, Z and the reduced density.

Where the root that is asked for does not exist, it takes the other.
"""


class Caloric(NamedTuple):
    enthalpy: float  # J/mol
    is_liquid: bool  # what it is called on its own, above its critical point too


@runtime_checkable
class HasPairRules(Protocol):
    """The multi-fluid model. To name its class would load CoolProp."""

    def lost_heat_capacity(self, temperature: float, pressure: float, phase: Phase) -> float: ...


class Equation(Protocol):
    name: str  # as `eos` has it
    title: str  # for users
    parts: tuple[Component, ...]
    limits: tuple[float, float]  # K
    splits_liquids: bool

    def fugacity(self, temperature: float, pressure: float) -> Fugacity: ...

    def caloric(self, temperature: float, pressure: float, phase: Phase) -> Caloric: ...

    def entropy(self, temperature: float, pressure: float, phase: Phase) -> float:
        """The phase's entropy in J/mol/K."""

    def boiling_point(self, pressure: float) -> float | None:
        """K at which a pure fluid boils; None if it does not at this pressure."""

    def second_opinion(self, temperature: float, pressure: float, feed: Sequence[float]) -> list[Phase]:
        """The phases that its own library's flash finds, if it has one."""
        return []
