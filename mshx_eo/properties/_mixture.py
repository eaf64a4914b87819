"""Phase equilibrium by K-values, with an ideal gas as the reference: the base of the cubic and ideal packages.

A single-phase state keeps its equilibrium equations at the nearest bubble or dew point, where they have
a proper solution, and `quality` says how far beyond that point it lies. Where no such point exists the
switch `splits` is 0, and the equations collapse to one phase.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from pyomo.common.config import ConfigValue, In
from pyomo.environ import Constraint, Expression, Param, Var, exp, log, sqrt

from .._smooth import polynomial, positive, ramp
from ..errors import InvalidInput
from ..fluids._components import GAS_CONSTANT, REFERENCE_PRESSURE, components, ideal_gas_fit
from ..fluids._fluid import Boundary, Fluid, State
from ._molar import LIQUID, TYPICAL_ENTHALPY, VAPOR, MolarParameterData, MolarStateData, ordered_pair
from ._state import KELVIN, PASCAL, guess

QUALITY_SPAN = 100.0  # K of superheat or subcooling for one unit of quality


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
        self.ideal_gas = [ideal_gas_fit(part.cas, *self.config.temperature_range) for part in self.parts]
        phases = (self.config.phase,) if self.config.phase else (LIQUID, VAPOR)
        self.declare({name: part.molar_mass for name, part in zip(names, self.parts)}, phases)


class MixtureStateData(MolarStateData):
    def build(self) -> None:
        super().build()
        self.add_state_variables(self.params.temperature_limits, (1.0, 1e9))
        fit = self.params.ideal_gas[0]
        self._fit_argument = (sqrt(self.temperature / KELVIN) - fit.centre) / fit.half_width
        self.enth_ideal_gas = Expression(
            range(len(self.params.parts)),
            rule=lambda b, i: polynomial(b.params.ideal_gas[i].enthalpy, b._fit_argument),
        )
        if self.can_split:
            self._add_split()
        self.add_phases()
        if self.can_split:
            self._add_equilibrium()
        ideal = sum(z * h for z, h in zip(self.feed_fractions(), self.enth_ideal_gas.values()))
        departure = sum(self.share(p) * self.enthalpy_departure(p) for p in self.params.phase_list)
        self.enthalpy = Constraint(expr=(self.specific_enthalpy() - ideal - departure) / TYPICAL_ENTHALPY == 0)

    def _add_split(self) -> None:
        names, width = self.params.component_list, self.params.smoothing
        self.splits = Param(initialize=1, mutable=True, doc="0 holds the state in one phase")
        self.heading = Param(initialize=1, mutable=True, doc="-1 at a retrograde boundary")
        self.lone_quality = Param(initialize=2, mutable=True, doc="The quality while it is held in one phase")
        self.temperature_equilibrium = Var(initialize=200.0, bounds=(1.0, 3000.0), units=KELVIN)
        self.log_k = Var(names, initialize=0.0, bounds=(-300, 300))
        self.liquid_frac_comp = Var(names, initialize=1 / len(names))
        self._vapor_fractions = [exp(self.log_k[j]) * self.liquid_frac_comp[j] for j in names]

        span, at_boundary = QUALITY_SPAN * self.splits * self.heading, self.temperature_equilibrium / KELVIN
        # The absent phase stays at the boundary, where it exists.
        self._phase_temperature = {
            LIQUID: positive(at_boundary - span * ramp(-self.quality, width)),
            VAPOR: positive(at_boundary + span * ramp(self.quality - 1, width)),
        }
        beyond = span * (self.quality - self.vapor_frac)
        self.distance_from_boundary = Constraint(expr=(self.temperature / KELVIN - at_boundary - beyond) / 100 == 0)

    def _add_equilibrium(self) -> None:
        names, liquid, vapor = self.params.component_list, self.phase_fractions(LIQUID), self.phase_fractions(VAPOR)
        self.component_split = Constraint(
            names,
            rule=dict(
                zip(
                    names, (x + self.vapor_frac * (y - x) == z for x, y, z in zip(liquid, vapor, self.feed_fractions()))
                )
            ),
        )
        self.equilibrium = Constraint(
            names, rule={j: self.log_k[j] == self.splits * ratio for j, ratio in zip(names, self.log_k_values())}
        )
        self.rachford_rice = Constraint(
            expr=self.splits * (sum(vapor) - sum(liquid)) + (1 - self.splits) * (self.quality - self.lone_quality) == 0
        )

    def add_phases(self) -> None:
        """Add what the three methods below need."""

    def log_k_values(self) -> list[Any]:
        """At `temperature_equilibrium`."""
        raise NotImplementedError

    def enthalpy_departure(self, phase: str) -> Any:
        raise NotImplementedError

    def entropy_departure(self, phase: str) -> Any:
        raise NotImplementedError

    def set_phases(self, state: State, equilibrium: State) -> list[float]:
        """Set the start values of `add_phases`, and return ln K."""
        raise NotImplementedError

    def phase_temperature(self, phase: str) -> Any:
        return self._phase_temperature[phase] if self.can_split else self.temperature / KELVIN

    def phase_fractions(self, phase: str) -> list[Any]:
        if not self.can_split:
            return self.feed_fractions()
        return self._vapor_fractions if phase == VAPOR else list(self.liquid_frac_comp.values())

    def phase_enthalpy(self, phase: str) -> Any:
        ideal = sum(x * h for x, h in zip(self.phase_fractions(phase), self.enth_ideal_gas.values()))
        return ideal + self.enthalpy_departure(phase)

    def phase_entropy(self, phase: str) -> Any:
        ideal = sum(
            x * (polynomial(fit.entropy, self._fit_argument) - GAS_CONSTANT * log(positive(x, 1e-9)))
            for x, fit in zip(self.phase_fractions(phase), self.params.ideal_gas)
        )
        compression = GAS_CONSTANT * log(self.pressure / (REFERENCE_PRESSURE * PASCAL))
        return ideal - compression + self.entropy_departure(phase)

    def typical_sizes(self) -> Iterator[tuple[Any, float]]:
        yield from super().typical_sizes()
        if self.can_split:
            yield self.temperature_equilibrium, 100.0

    def follows_boundaries(self) -> bool:
        return self.can_split and self.splits.value == 1 and self.heading.value == 1

    def beyond(self, fluid: Fluid, edge: State, quality: float) -> State:
        distance = QUALITY_SPAN * (quality - (quality > 1))
        return fluid.at_temperature(edge.temperature + distance, edge.pressure)

    def set_state(self, state: State, boundary: Boundary | None = None) -> None:
        if not self.can_split:
            self.set_common(state, 0.0)
            self.set_phases(state, state)
            return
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
        log_k = self.set_phases(state, equilibrium)
        for name, ratio, x in zip(self.params.component_list, log_k, equilibrium.detail[0].composition):
            guess(self.log_k[name], ratio if equilibrium.two_phase else 0.0)
            guess(self.liquid_frac_comp[name], x)
