"""An exchanger's stream as it is specified, with its unknowns still open."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass

from ..errors import prefixed
from ..fluids._fluid import Fluid, State

PRESSURE, INLET = "pressure", "inlet temperature"


def about(name: str) -> AbstractContextManager[None]:
    """Name the stream in a refusal that its fluid raises."""
    return prefixed(f"stream {name!r}: ")


@dataclass(frozen=True)
class Stream:
    """One stream. None marks an unknown flow or outlet, and a duty that is not specified."""

    name: str
    hot: bool
    fluid: Fluid
    inlet: State
    outlet_pressure: float
    flow: float | None
    outlet: State | None = None
    duty: float | None = None
    leaves_with: str | None = None  # the stream whose outlet temperature it shares
    trials: tuple[str, ...] = ()  # `PRESSURE` or `INLET`, if it is an unknown that the states only guess at
    restated: Callable[[Mapping[str, float]], Stream] | None = None  # the stream with other guesses for those
    given_temperatures: tuple[float | None, float | None] = (None, None)  # of its ends, whatever those guesses are

    @property
    def sign(self) -> int:
        return -1 if self.hot else 1

    @property
    def known_duty(self) -> float | None:
        if self.flow is None or self.outlet is None:
            return self.duty
        return self.flow * self.sign * (self.outlet.enthalpy - self.inlet.enthalpy)

    @property
    def has_given_duty(self) -> bool:
        return self.duty is not None or (self.known_duty is not None and not self.trials)

    @property
    def unknowns(self) -> list[str]:
        absent = {"flow": self.flow is None, "outlet": self.outlet is None, **dict.fromkeys(self.trials, True)}
        return [f"the {what} of {self.name}" for what, unknown in absent.items() if unknown]
