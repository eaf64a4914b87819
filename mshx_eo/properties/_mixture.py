"""Phase equilibrium by K-values, with an ideal gas as the reference: the base of the cubic and ideal packages.

A single-phase state keeps its equilibrium equations at the nearest bubble or dew point, where they have
a proper solution, and `quality` says how far beyond that point it lies. Where no such point exists the
switch `splits` is 0, and the equations collapse to one phase; the solver sets it from a flash.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

from pyomo.common.config import ConfigValue, In
from pyomo.environ import Param, Var, exp, log, sqrt

from .._smooth import Expr, clamp, polynomial, positive, ramp
from ..errors import InvalidInput
from ..fluids._components import GAS_CONSTANT, REFERENCE_PRESSURE, IdealGasFit, components, ideal_gas_fit
from ..fluids._fluid import Boundary, Fluid, State
from ..nlp._formula import Row, Rows, dimensionless, equations
from ._molar import LIQUID, TYPICAL_ENTHALPY, VAPOR, MolarParameterData, MolarStateData, ordered_pair
from ._state import INNER_WEIGHT, KELVIN, guess

QUALITY_SPAN = 100.0  # K of superheat or subcooling for one unit of quality
# The same for `headway`. A unit of it then takes about as much heat in one phase as in two, so that a step from one
# phase does not leap across the envelope.
_HEADWAY_SPAN = 300.0


class MixtureParameterData(MolarParameterData):
    CONFIG = MolarParameterData.CONFIG()
    CONFIG.declare("components", ConfigValue(domain=list, description="Names, formulas or CAS numbers"))
    CONFIG.declare(
        "temperature_range",
        ConfigValue((50.0, 800.0), ordered_pair, description="K; the bounds on temperature, and the range of the fits"),
    )
    CONFIG.declare(
        "phase",
        ConfigValue(None, In([None, LIQUID, VAPOR]), description="A single phase to keep to, for a smaller model"),
    )

    def build(self) -> None:
        super().build()
        names = self.config.components
        if not names:
            raise InvalidInput(f"{self.name} needs a list of components")
        self.parts, self.temperature_limits = components(names), self.config.temperature_range
        phases = (self.config.phase,) if self.config.phase else (LIQUID, VAPOR)
        self.declare({name: part.molar_mass for name, part in zip(names, self.parts)}, phases)
        ideal_gas = tuple(ideal_gas_fit(part.cas, *self.config.temperature_range) for part in self.parts)
        self.mixture = MixtureData(phases, ideal_gas, self.own_constants())

    def own_constants(self) -> Hashable:
        raise NotImplementedError


@dataclass(frozen=True)
class MixtureData:
    """What a state's equations need of its package."""

    phases: tuple[str, ...]
    ideal_gas: tuple[IdealGasFit, ...]
    own: Any  # the constants of the cubic, or the vapour pressures


class Mixture:
    """The algebra of one state, in dimensionless SI. Subclasses give the departures and the K-values."""

    def __init__(
        self, data: MixtureData, feed: list[Expr], state: list[Expr], split: list[Expr], roots: list[Expr]
    ) -> None:
        self.data, self.feed, self.roots, count = data, feed, roots, len(feed)
        self.temperature, self._given_pressure, self._log_pressure, self.enthalpy = state
        self.pressure = exp(self._log_pressure)
        self.argument = (sqrt(self.temperature) - data.ideal_gas[0].centre) / data.ideal_gas[0].half_width
        self.ideal_enthalpies = [polynomial(fit.enthalpy, self.argument) for fit in data.ideal_gas]
        self.shares = dict.fromkeys(data.phases, 1)
        self.fractions = dict.fromkeys(data.phases, feed)
        self.temperatures = dict.fromkeys(data.phases, self.temperature)
        if not split:
            return
        self.log_k, (self.headway, self.quality, self.vapor_frac, self.at_boundary) = split[:count], split[count:-4]
        self.splits, heading, self.lone_quality, self.width = split[-4:]
        # Written so, the shares and the fractions stay between 0 and 1 at every iterate.
        vapor, ratios = clamp(self.headway, self.width), [exp(k) for k in self.log_k]
        self.shares = {LIQUID: 1 - vapor, VAPOR: vapor}
        liquid = [z / positive(self.shares[LIQUID] + vapor * ratio, 1e-30) for z, ratio in zip(feed, ratios)]
        amounts = {LIQUID: liquid, VAPOR: [ratio * x for ratio, x in zip(ratios, liquid)]}
        self.totals = {phase: positive(sum(own)) for phase, own in amounts.items()}
        self.fractions = {phase: [x / self.totals[phase] for x in own] for phase, own in amounts.items()}
        self.span = _HEADWAY_SPAN * self.splits * heading
        # The absent phase stays at the boundary, where it exists.
        self.temperatures = {
            LIQUID: positive(self.at_boundary - self.span * ramp(-self.headway, self.width)),
            VAPOR: positive(self.at_boundary + self.span * ramp(self.headway - 1, self.width)),
        }

    def residuals(self) -> list[Expr]:
        """In the order of `MixtureStateData.rows`."""
        ideal = sum(z * h for z, h in zip(self.feed, self.ideal_enthalpies))
        departure = sum(share * self.enthalpy_departure(phase) for phase, share in self.shares.items())
        found = [(self.enthalpy - ideal - departure) / TYPICAL_ENTHALPY, self._log_pressure - log(self._given_pressure)]
        if len(self.shares) == 2:
            share, excess = self.shares[VAPOR], log(self.totals[VAPOR]) - log(self.totals[LIQUID])
            found += [
                self.vapor_frac - share,
                (self.quality - share) * (QUALITY_SPAN / _HEADWAY_SPAN) - (self.headway - share),
                (self.temperature - self.at_boundary - self.span * (self.headway - share)) / 100,
                self.splits * excess + (1 - self.splits) * (self.quality - self.lone_quality),
                *(k - self.splits * ratio for k, ratio in zip(self.log_k, self.log_k_values())),
            ]
        return found

    def log_k_values(self) -> list[Expr]:
        """At the boundary."""
        raise NotImplementedError

    def enthalpy_departure(self, phase: str) -> Expr:
        raise NotImplementedError

    def entropy_departure(self, phase: str) -> Expr:
        raise NotImplementedError

    def phase_enthalpy(self, phase: str) -> Expr:
        return sum(x * h for x, h in zip(self.fractions[phase], self.ideal_enthalpies)) + self.enthalpy_departure(phase)

    def phase_entropy(self, phase: str) -> Expr:
        ideal = sum(
            x * (polynomial(fit.entropy, self.argument) - GAS_CONSTANT * log(positive(x, 1e-9)))
            for x, fit in zip(self.fractions[phase], self.data.ideal_gas)
        )
        return ideal - GAS_CONSTANT * log(self.pressure / REFERENCE_PRESSURE) + self.entropy_departure(phase)


def _residuals(algebra: type[Mixture], data: MixtureData, weight: float, *inputs: list[Expr]) -> list[Expr]:
    return [weight * residual for residual in algebra(data, *inputs).residuals()]


class MixtureStateData(MolarStateData):
    algebra: ClassVar[type[Mixture]]

    def build(self) -> None:
        super().build()
        self.add_state_variables(self.params.temperature_limits, (1.0, 1e9))
        # After a step in a fixed pressure, this lets a solver begin from a state that is still whole.
        self.log_pressure = Var(initialize=math.log(self.pressure.value))
        split, names = [], self.params.component_list
        if self.can_split:
            self.splits = Param(initialize=1, mutable=True, doc="0 holds the state in one phase")
            self.heading = Param(initialize=1, mutable=True, doc="-1 at a retrograde boundary")
            self.lone_quality = Param(initialize=2, mutable=True, doc="The quality while it is held in one phase")
            self.temperature_equilibrium = Var(initialize=200.0, bounds=(1.0, 3000.0), units=KELVIN)
            self.headway = Var(initialize=4 / 3, doc="As `quality`, on the scale that suits a solver")
            self.log_k = Var(names, initialize=0.0, bounds=(-300, 300))
            split = [*self.log_k.values(), self.headway, self.quality, self.vapor_frac]
            split += [self.temperature_equilibrium, self.splits, self.heading, self.lone_quality, self.rounding]
        self._inputs = (
            self.feed_fractions(),
            [self.temperature, self.pressure, self.log_pressure, self.enth_mol],
            split,
            self.add_roots(),
        )

        rows = self.rows()
        count = sum(1 if index is None else len(index) for index in rows.values())
        found = iter(
            equations(
                _residuals,
                *self._inputs,
                count=count,
                settings=(self.algebra, self.params.mixture, 1.0 if self.config.feed is None else INNER_WEIGHT),
            )
        )
        if self.config.feed is not None:  # a stream has dozens of such states, and each component takes time
            rows = {"equations": range(count)}
        for name, index in rows.items():
            self.add_component(
                name, Row(expr=next(found)) if index is None else Rows(index, rule=dict(zip(index, found)))
            )

    def rows(self) -> dict[str, Any]:
        """The constraints by name, each with its index."""
        names = self.params.component_list
        scalar = dict.fromkeys(
            ("vapor_fraction_limits", "quality_from_headway", "distance_from_boundary", "rachford_rice")
        )
        return dict.fromkeys(("enthalpy", "pressure_level")) | (
            scalar | {"equilibrium": names} if self.can_split else {}
        )

    def add_roots(self) -> list[Any]:
        """Add and return the further variables that its algebra needs."""
        return []

    def set_phases(self, state: State, equilibrium: State, is_regular: bool) -> list[float]:
        """Set the start values of `add_roots`, and return ln K."""
        raise NotImplementedError

    def is_nearly_critical(self, boundary: State) -> bool:
        """Whether it should rather be held in one phase than follow this boundary."""
        return False

    @cached_property
    def mixture(self) -> Mixture:
        """For the properties that are built on demand."""
        return self.algebra(self.params.mixture, *([*map(dimensionless, part)] for part in self._inputs))

    def phase_fractions(self, phase: str) -> list[Any]:
        return self.mixture.fractions[phase]

    def phase_enthalpy(self, phase: str) -> Any:
        return self.mixture.phase_enthalpy(phase)

    def phase_entropy(self, phase: str) -> Any:
        return self.mixture.phase_entropy(phase)

    def typical_sizes(self) -> Iterator[tuple[Any, float]]:
        yield from super().typical_sizes()
        if self.can_split:
            yield self.temperature_equilibrium, 100.0

    def saturation_temperature(self) -> Any:
        return self.temperature_equilibrium / KELVIN

    def boundary_distances(self) -> tuple[Any, Any] | None:
        return (self.headway, self.headway - 1) if self.can_split else None

    def follows_boundaries(self) -> bool:
        return self.can_split and self.splits.value == 1 and self.heading.value == 1

    def lone_phase(self) -> float | None:
        return self.lone_quality.value if self.can_split and not self.splits.value else None

    def name_lone_phase(self, quality: float) -> None:
        self.lone_quality.set_value(quality)
        self.set_common(State(self.temperature.value, self.pressure.value, self.enth_mol.value), quality)

    def beyond(self, fluid: Fluid, edge: State, quality: float) -> State:
        distance = QUALITY_SPAN * (quality - (quality > 1))
        return fluid.at_temperature(edge.temperature + distance, edge.pressure)

    def set_common(self, state: State, quality: float) -> None:
        super().set_common(state, quality)
        guess(self.log_pressure, math.log(state.pressure))
        if self.can_split:
            share = min(max(self.quality.value, 0.0), 1.0)
            guess(self.headway, share + (self.quality.value - share) * QUALITY_SPAN / _HEADWAY_SPAN)

    def set_state(self, state: State, boundary: Boundary | None = None) -> None:
        if not self.can_split:
            self.set_common(state, 0.0)
            self.set_phases(state, state, False)
            return
        if boundary and self.is_nearly_critical(boundary.state):  # its equilibrium there is all but singular
            if state is boundary.state:
                bulk = state.detail[boundary.is_dew]
                state = replace(state, vapor_fraction=float(boundary.is_dew), two_phase=False, detail=(bulk, bulk))
            boundary = None
        equilibrium, heading = state, 1 if boundary is None or boundary.is_regular else -1
        quality = state.vapor_fraction or 0.0
        if not state.two_phase and boundary:
            equilibrium = boundary.state
            distance = abs(state.temperature - equilibrium.temperature) / QUALITY_SPAN
            quality = 1 + distance if boundary.is_dew else -distance
        elif not state.two_phase:
            quality = 2 if quality else -1
            self.lone_quality.set_value(quality)
        self.splits.set_value(int(equilibrium.two_phase))
        self.heading.set_value(heading)
        self.set_common(state, quality)
        guess(self.temperature_equilibrium, equilibrium.temperature)
        log_k = self.set_phases(state, equilibrium, equilibrium.two_phase and heading == 1)
        for var, ratio in zip(self.log_k.values(), log_k):
            guess(var, ratio if equilibrium.two_phase else 0.0)
