"""`Fluid`, the base of every fluid model, and the `State` that a flash gives.

A subclass gives `at_temperature`. Flashes by enthalpy and by vapour fraction, and the search for bubble and dew points,
are built on that here.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from scipy.optimize import brentq

from ..errors import Infeasible, InvalidInput, NotConverged

BOUNDARY_TOLERANCE = 2e-4  # K
_BOUNDARY_HEAT = 0.02  # J/mol, which decides for a mixture that boils within a narrow range


Found = TypeVar("Found")


@dataclass(frozen=True)
class State:
    """One flashed state, in SI. Enthalpy is per unit of the fluid's flow: a mole, or a kilogram."""

    temperature: float
    pressure: float
    enthalpy: float
    vapor_fraction: float | None = None  # molar
    two_phase: bool = False  # whether it has a vapour and a first liquid
    detail: Any = field(default=None, compare=False, repr=False)  # what the model needs to start a Pyomo state from it
    second_liquid: float = 0.0  # the molar share of a liquid that stands apart, as water does
    is_aqueous: bool = False  # whether that liquid is mostly water

    @property
    def quality(self) -> float:
        """The vapour fraction of what is not the second liquid."""
        return min((self.vapor_fraction or 0.0) / ((1 - self.second_liquid) or 1.0), 1.0)

    def has(self, second_liquid: bool) -> bool:
        """Whether it has a second liquid, or else whether it has two phases."""
        return self.second_liquid > 0 if second_liquid else self.two_phase

    def is_like(self, other: State) -> bool:
        """Whether the two have the same phases."""
        same = self.two_phase == other.two_phase and self.has(True) == other.has(True)
        return same and (self.two_phase or bool(self.vapor_fraction) == bool(other.vapor_fraction))


class Phase(NamedTuple):
    composition: Sequence[float]
    compressibility: float
    reduced_density: float  # its density over the critical one; zero in a guess
    share: float  # of the whole, molar
    is_vapor: bool  # whether it takes the lightest root of its equation


@dataclass(frozen=True)
class Boundary:
    """A bubble point, a dew point, or the point where a second liquid forms. `state` lies just inside it."""

    state: State
    opens: bool  # whether heating leads into that side
    is_second_liquid: bool = False

    @property
    def is_dew(self) -> bool:
        return self.is_second_liquid or self.state.quality > 0.5

    @property
    def is_regular(self) -> bool:
        """False on the retrograde side of a phase envelope."""
        return self.opens != self.is_dew

    @property
    def name(self) -> str:
        return "second liquid" if self.is_second_liquid else "dew" if self.is_dew else "bubble"

    @property
    def label(self) -> str:
        """Its name for users."""
        return "water dew" if self.is_second_liquid and self.state.is_aqueous and self.is_regular else self.name


class Fluid(ABC):
    limits = (2.0, 5000.0)  # K
    mass_per_flow: float | None = None  # kg in one unit of flow
    is_linear = False  # whether temperature is linear in enthalpy
    flashes_by_enthalpy = False  # whether that is as quick as by temperature
    eos: str | None = None  # as a case names its model
    title = ""  # of its model, for users; empty for a constant heat capacity

    def __init__(self) -> None:
        self.known: dict[Any, Any] = {}  # curves and boundaries found so far

    @abstractmethod
    def at_temperature(self, temperature: float, pressure: float) -> State: ...

    def substances(self) -> dict[str, float]:
        """Mole fractions, by CAS number where there is one, and else by name."""
        return {}

    def refusal_of(self, pressure: float) -> InvalidInput | None:
        """The refusal for a pressure above the range of its data; None for any other."""
        return None

    def beside(self, neighbour: State, temperature: float, pressure: float) -> State:
        """As `at_temperature`, for a state that is known to have the phases of its neighbour."""
        return self.at_temperature(temperature, pressure)

    def confirmed(self, state: State) -> State:
        """The state, or a more stable one if the library of its equation finds that."""
        return state

    def entropy(self, state: State) -> float | None:
        """Entropy per unit of flow; None if the model has none."""
        return None

    def between(self, first: State, second: State, along: float) -> State:
        """A state about this share of the way from one to the other, with pressure linear in enthalpy."""
        temperature = first.temperature + along * (second.temperature - first.temperature)
        if first.pressure == second.pressure and not self.flashes_by_enthalpy:
            return self.at_temperature(temperature, first.pressure)
        enthalpy = first.enthalpy + along * (second.enthalpy - first.enthalpy)
        return self.at_enthalpy(enthalpy, first.pressure + along * (second.pressure - first.pressure), temperature)

    def saturation(self, pressure: float) -> tuple[State, State] | None:
        """Saturated liquid and vapour, for a pure fluid below its critical pressure, or a blend that counts as one."""
        return None

    def inside_envelope(self, pressure: float) -> State | None:
        """Any two-phase state of a mixture at this pressure."""
        return None

    def remember(self, key: Hashable, find: Callable[[], Found]) -> Found:
        """The result of `find`, which is called only if `key` is not in the fluid's cache."""
        found = self.known.pop(key) if key in self.known else find()
        if len(self.known) > 64:  # a long sweep must not grow without end: the longest unused goes
            del self.known[next(iter(self.known))]
        self.known[key] = found
        return found

    def at_given(self, temperature: float, pressure: float) -> State:
        """As `at_temperature`, for a state that will be asked for again."""
        return self.remember(("state", temperature, pressure), lambda: self.at_temperature(temperature, pressure))

    def range_of_properties(self) -> str:
        return f"{self.limits[0]:.5g} to {self.limits[1]:.5g} K, the range of its properties"

    def beyond_range(self) -> str:
        return f"no temperature has the enthalpy that is needed within {self.range_of_properties()}"

    def at_stated(self, temperature: float | None, vapor_fraction: float | None, pressure: float) -> State:
        """The end of a stream as a user gives it: by temperature, or else by vapour fraction."""
        if temperature is None:
            return self.at_vapor_fraction(vapor_fraction or 0.0, pressure)
        if not self.limits[0] <= temperature <= self.limits[1]:
            raise InvalidInput(f"{temperature:.6g} K is outside {self.range_of_properties()}")
        return self.at_given(temperature, pressure)

    def off_saturation(self, is_vapor: bool, kelvin: float, pressure: float) -> State:
        """The state this many K above its dew point, or below its bubble point."""
        edge = self.at_vapor_fraction(float(is_vapor), pressure)
        return self.at_stated(edge.temperature + (kelvin if is_vapor else -kelvin), None, pressure) if kelvin else edge

    def at_enthalpy(self, enthalpy: float, pressure: float, guess: float = 300.0) -> State:
        low, high = self.limits
        seen: dict[float, State] = {}
        if ends := self.saturation(pressure):
            liquid, vapor = ends
            if liquid.enthalpy <= enthalpy <= vapor.enthalpy:
                fraction = (enthalpy - liquid.enthalpy) / (vapor.enthalpy - liquid.enthalpy)
                return self.at_vapor_fraction(fraction, pressure)
            nearest = liquid if enthalpy < liquid.enthalpy else vapor
            seen[nearest.temperature] = nearest
            low, high = (low, liquid.temperature) if nearest is liquid else (vapor.temperature, high)

        def excess(temperature: float) -> float:
            if temperature not in seen:
                seen[temperature] = self.at_temperature(temperature, pressure)
            return seen[temperature].enthalpy - enthalpy

        near = far = min(max(guess, low), high)
        step = -0.05 if excess(near) > 0 else 0.05
        while excess(far) * step < 0:
            if far == (high if step > 0 else low):
                raise Infeasible(self.beyond_range())
            near, far, step = far, min(max(far + step, 0.7 * far, low), high), 5 * step
        found = brentq(excess, near, far, xtol=1e-8) if excess(far) else far
        excess(found)
        return seen[found]

    def throttled(self, state: State, pressure: float) -> State:
        """The state of the same enthalpy at another pressure."""
        same = math.isclose(state.pressure, pressure, rel_tol=1e-9)
        return state if same else self.at_enthalpy(state.enthalpy, pressure, state.temperature)

    def near_enthalpy(
        self, enthalpy: float, pressure: float, guess: float, tolerance: float, neighbour: State | None = None
    ) -> State:
        """A start value: the state at a good guess of the temperature if that is close enough."""
        if not self.flashes_by_enthalpy and self.limits[0] <= guess <= self.limits[1]:
            state = self.beside(neighbour, guess, pressure) if neighbour else self.at_temperature(guess, pressure)
            if abs(state.enthalpy - enthalpy) <= tolerance:
                return state
        return self.at_enthalpy(enthalpy, pressure, guess)

    def at_vapor_fraction(self, fraction: float, pressure: float) -> State:
        if (ends := self.saturation(pressure)) is None:
            raise Infeasible(f"it has no two-phase region at {pressure:.6g} Pa, so no vapour fraction")
        liquid, vapor = ends
        temperature = liquid.temperature + fraction * (vapor.temperature - liquid.temperature)
        enthalpy = liquid.enthalpy + fraction * (vapor.enthalpy - liquid.enthalpy)
        return replace(liquid, temperature=temperature, enthalpy=enthalpy, vapor_fraction=fraction)

    def envelope_edge(self, pressure: float, upper: bool) -> Boundary | None:
        """The hottest or the coldest two-phase state at this pressure."""
        if ends := self.saturation(pressure):
            return Boundary(ends[upper], opens=not upper)
        return self.remember(("edge", pressure, upper), lambda: self._find_edge(pressure, upper))

    def _find_edge(self, pressure: float, upper: bool) -> Boundary | None:
        inside = self.remember(("inside", pressure), lambda: self.inside_envelope(pressure))
        factor = 1.15 if upper else 0.9
        while inside and self.limits[0] < (temperature := inside.temperature * factor) < self.limits[1]:
            try:
                state = self.at_temperature(temperature, pressure)
                if not state.two_phase:
                    return Boundary(locate_boundary(self.between, (0.0, inside), (1.0, state))[1], not upper)
            except NotConverged:
                break
            inside = state
        return None

    def boundary_near(self, state: State) -> Boundary | None:
        """The edge of the envelope that faces a single-phase state."""
        top = self.envelope_edge(state.pressure, upper=True)
        if top is None or state.enthalpy >= top.state.enthalpy:
            return top
        return self.envelope_edge(state.pressure, upper=False)


def locate_boundary(
    between: Callable[[State, State, float], State],
    inside: tuple[float, State],
    outside: tuple[float, State],
    of_second_liquid: bool = False,
) -> tuple[float, State]:
    """The last point with two phases, or with a second liquid, on the way from `inside` to `outside`."""
    previous = None

    def amount(point: tuple[float, State]) -> float:
        return point[1].second_liquid if of_second_liquid else point[1].quality

    for _ in range(80):
        a, b = inside[1], outside[1]
        excess = max(
            abs(a.temperature - b.temperature) / BOUNDARY_TOLERANCE, abs(a.enthalpy - b.enthalpy) / _BOUNDARY_HEAT
        )
        if excess <= 1 or math.isclose(inside[0], outside[0], rel_tol=1e-13):
            break
        share = 0.5
        if previous and (change := amount(inside) - amount(previous)):
            # Follow the phase's share to 0 or 1, and stop just short: only inside points tell more.
            ahead = ((change > 0) - amount(inside)) / change * (inside[0] - previous[0]) / (outside[0] - inside[0])
            share = max(0.97 * ahead, 0.9 / excess) if 0 <= ahead < 1 else 0.5
        point = inside[0] + share * (outside[0] - inside[0]), between(a, b, share)
        is_inside = point[1].has(of_second_liquid)
        previous, inside, outside = (inside, point, outside) if is_inside else (None, inside, point)
    return inside


class ConstantCpFluid(Fluid):
    limits = (1e-6, 1e5)
    mass_per_flow = 1.0
    is_linear = flashes_by_enthalpy = True

    def __init__(self, cp: float) -> None:
        super().__init__()
        self._cp = cp

    def at_temperature(self, temperature: float, pressure: float) -> State:
        return State(temperature, pressure, self._cp * (temperature - 298.15))

    def at_enthalpy(self, enthalpy: float, pressure: float, guess: float = 300.0) -> State:
        return State(298.15 + enthalpy / self._cp, pressure, enthalpy)

    def entropy(self, state: State) -> float | None:
        return self._cp * math.log(state.temperature / 298.15) if state.temperature > 0 else None
