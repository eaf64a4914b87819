"""The packages and states of mixtures, and their start from a flash. The equations are in `_equilibrium.py`."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

from pyomo.common.config import ConfigValue, In
from pyomo.core.base.var import VarData
from pyomo.environ import Param, Set, Var, exp, log, value

from ..._core._pyomo_types import Expr, Settable
from ...errors import InvalidInput
from ...fluids._fluid import Boundary, Fluid, Phase, State
from ...fluids._mixture import MixtureFluid
from ...fluids.data._components import Component, components
from ...fluids.data._ideal_gas import IdealGasFit, ideal_gas_fit
from ...fluids.flash._phases import FAINT, Phases
from ...nlp._smooth import positive
from ...nlp.compile._formula import Row, Rows, dimensionless, equations
from ._equilibrium import HEADWAY_SPAN, QUALITY_SPAN, Mixture, MixtureData, overall_quality
from ._molar import AQUEOUS, LIQUID, VAPOR, MolarParameterData, MolarStateData, ordered_pair
from ._state import INNER_WEIGHT, KELVIN, PASCAL, guess

if TYPE_CHECKING:
    from ...fluids.transport._phase import PhaseProperties

_LITTLE_APART = 0.01  # of the liquid, which then still has the properties of the first
# The slope of a state's `Phases` up to which its rounding is the package's. Rounding barely moves an enthalpy, and a
# drum's vapour sits on its corner and needs it. But it moves the dew point of a trace, if that is what is specified.
_ROUNDED_SLOPE = {False: 1e6, True: 100.0}
_SHARP_BOILING = 1e-3  # about the mole fraction of an impurity, which then spreads the boiling over a tenth of a K
# One parameter holds these, since each component of each state takes time to build and to walk.
_HEADING = 0  # -1 at a retrograde boundary
_LONE_QUALITY = 1  # the quality while it is held in one phase
_ORIGIN = 2  # 1 counts headway from the dew point, for a trace
_SOFTNESS = 3  # scales the rounding down to a trace's size
_SWITCHES = {_HEADING: 1, _LONE_QUALITY: 2, _ORIGIN: 0, _SOFTNESS: 1}


class MixtureParameterData(MolarParameterData):
    CONFIG = MolarParameterData.CONFIG()
    CONFIG.declare("components", ConfigValue(domain=list, doc="Names, formulas or CAS numbers"))
    CONFIG.declare(
        "temperature_range",
        ConfigValue((50.0, 800.0), ordered_pair, doc="K; the bounds on temperature, and the range of the fits"),
    )
    CONFIG.declare(
        "phase",
        ConfigValue(None, In([None, LIQUID, VAPOR]), doc="Liq or Vap keeps it to one phase, for a smaller model"),
    )

    def build(self) -> None:
        super().build()
        names = self.config.components
        if not names:
            raise InvalidInput(f"{self.name} needs a list of components")
        self.parts, self.temperature_limits = self.parts_of(names), self.config.temperature_range
        phases = self.phases()
        self.declare({name: part.molar_mass for name, part in zip(names, self.parts)}, self.shown_phases(phases))
        self.mixture = MixtureData(phases, self.ideal_gas(), self.model_constants())
        self.has_second_liquid, self.switches = AQUEOUS in phases, Set(initialize=[*_SWITCHES])

    def fluid_model(self) -> Hashable:
        return self.parts

    def parts_of(self, names: list[str]) -> tuple[Component, ...]:
        return components(names)

    def phases(self) -> tuple[str, ...]:
        """The phases that its equations have."""
        return (self.config.phase,) if self.config.phase else (LIQUID, VAPOR)

    def shown_phases(self, phases: tuple[str, ...]) -> tuple[str, ...]:
        """The phases that IDAES sees."""
        return phases

    def ideal_gas(self) -> tuple[IdealGasFit, ...]:
        return tuple(ideal_gas_fit(part.cas, *self.config.temperature_range) for part in self.parts)

    def model_constants(self) -> Hashable:
        raise NotImplementedError


def _residuals(algebra: type[Mixture], data: MixtureData, weight: float, *inputs: list[Expr]) -> list[Expr]:
    return [weight * residual for residual in algebra(data, *inputs).residuals()]


class MixtureStateData(MolarStateData):
    algebra: ClassVar[type[Mixture]]
    _slope = 0.0  # of the phases that it was started from

    def build(self) -> None:
        super().build()
        self.add_state_variables(self.params.temperature_limits, (1.0, 1e9))
        # After a step in a fixed pressure, this lets a solver begin from a state that is still whole.
        self.log_pressure = Var(initialize=math.log(self.pressure.value))
        self._inputs = (
            self.feed_fractions(),
            [self.temperature, self.pressure, self.log_pressure, self.enth_mol],
            self._add_split() if self.can_split else [],
            self._add_second_liquid() if self.has_second_liquid else [],
            self.add_roots(),
        )

        rows = self.rows()
        count = sum(1 if index is None else len(index) for index in rows.values())
        settings = self.algebra, self.params.mixture, 1.0 if self.config.feed is None else INNER_WEIGHT
        found = iter(equations(_residuals, *self._inputs, count=count, settings=settings))
        if self.config.feed is not None:  # a stream has dozens of such states, and each component takes time
            rows = {"equations": range(count)}
        for name, index in rows.items():
            row = Row(expr=next(found)) if index is None else Rows(index, rule=dict(zip(index, found)))
            self.add_component(name, row)
        if self.parent_component().local_name == "mixed_state":  # a Separator looks for these, and does not ask
            self.add_phase_amounts()

    def _add_split(self) -> list[Expr]:
        self.splits = Param(initialize=1, mutable=True, doc="0 holds the state in one phase")
        self.switch = Param(self.params.switches, initialize=_SWITCHES, mutable=True)
        self.temperature_equilibrium = Var(initialize=200.0, bounds=(1.0, 3000.0), units=KELVIN)
        self.headway = Var(initialize=4 / 3, doc="As `quality`, on the scale that suits a solver")
        self.log_k = Var(self.params.component_list, initialize=0.0, bounds=(-300, 300))
        variables = [*self.log_k.values(), self.headway, self.quality, self.vapor_frac, self.temperature_equilibrium]
        return [*variables, self.splits, *self.switch.values(), self.rounding]

    def _add_second_liquid(self) -> list[Settable]:
        self.is_apart = Param(initialize=0, mutable=True, doc="0 holds the state without a second liquid")
        self.most_apart = Param(initialize=1, mutable=True, doc="The share of it at a wetness of 1")
        self.wetness = Var(initialize=-1.0, doc="Its share over `most_apart`; below zero, ln of its saturation")
        self.log_k_apart = Var(self.params.component_list, initialize=0.0, bounds=(-300, 300), doc="Over the rest")
        return [*self.log_k_apart.values(), self.wetness, self.is_apart, self.most_apart]

    @property
    def has_second_liquid(self) -> bool:
        return self.params.has_second_liquid

    def rows(self) -> dict[str, Collection[Hashable] | None]:
        """The constraints by name, each with its index."""
        names, rows = self.params.component_list, dict.fromkeys(("enthalpy", "pressure_level"))
        if self.can_split:
            rows |= dict.fromkeys(("vapor_fraction_limits", "quality_from_headway", "distance_from_boundary"))
            rows |= {"rachford_rice": None, "equilibrium": names}
        if self.has_second_liquid:
            rows |= {"second_liquid_forms": None, "second_liquid_equilibrium": names}
        return rows

    def add_roots(self) -> list[VarData]:
        """Add and return the further variables that its algebra needs."""
        return []

    def fluid(self) -> MixtureFluid:
        return self.params.fluid_of(self.present_fractions())

    def set_phases(
        self, fluid: MixtureFluid, state: State, equilibrium: State, second: Phase | None, is_regular: bool
    ) -> tuple[list[float], list[float]]:
        """Set the start values of `add_roots`. Returns ln K, and the same of the second liquid over the main phase."""
        raise NotImplementedError

    def is_nearly_critical(self, boundary: State) -> bool:
        """Whether this boundary is so near a critical point that the state should not follow it."""
        return False

    @cached_property
    def mixture(self) -> Mixture:
        """The state's algebra, for the properties that are built on demand."""
        return self.algebra(self.params.mixture, *([*map(dimensionless, part)] for part in self._inputs))

    def _includes_second_liquid(self, phase: str) -> bool:
        return phase == LIQUID and self.has_second_liquid and AQUEOUS not in self.params.phase_list

    def share(self, phase: str) -> Expr:
        if AQUEOUS not in self.params.phase_list or phase == VAPOR:
            return super().share(phase)
        return self.mixture.shares[phase]

    def phase_fractions(self, phase: str) -> list[Expr]:
        fractions = self.mixture.fractions
        if not self._includes_second_liquid(phase):
            return fractions[phase]
        return [*map(self.mixture.of_both_liquids, fractions[phase], fractions[AQUEOUS])]

    def _of_shown(self, of_phase: Callable[[str], Expr], phase: str) -> Expr:
        includes = self._includes_second_liquid(phase)
        return self.mixture.of_both_liquids(of_phase(phase), of_phase(AQUEOUS)) if includes else of_phase(phase)

    def phase_enthalpy(self, phase: str) -> Expr:
        return self._of_shown(self.mixture.phase_enthalpy, phase)

    def phase_entropy(self, phase: str) -> Expr:
        return self._of_shown(self.mixture.phase_entropy, phase)

    def phase_volume(self, phase: str) -> Expr | None:
        return self._of_shown(self.mixture.volume, phase)

    def conditions(self, phase: str) -> list[Expr]:
        fractions = self.mixture.fractions[phase] if len(self.params.component_list) > 1 else ()
        return [self.mixture.temperatures[phase], self.pressure / PASCAL, *fractions]

    def exact_phase(self, phase: str, conditions: Sequence[float]) -> PhaseProperties:
        from ...fluids.transport._phase import MixturePhase  # CoolProp takes 3 s to load

        if self._includes_second_liquid(phase) and value(self.mixture.of_both_liquids(0.0, 1.0)) > _LITTLE_APART:
            raise InvalidInput("it has two liquids: give its package aqueous_phase=True, to show each")
        temperature, pressure, *fractions = conditions
        equation = self.params.fluid_of((1 / len(fractions),) * len(fractions) if fractions else (1.0,)).equation
        # A state that is held in one phase has no other, so both names mean that one.
        is_vapor = phase == VAPOR if (lone := self.lone_phase()) is None else lone > 0.5
        return MixturePhase(equation, temperature, pressure, Phase(fractions or [1.0], 1.0, 0.0, 1.0, is_vapor))

    def typical_sizes(self) -> Iterator[tuple[VarData, float]]:
        yield from super().typical_sizes()
        if self.can_split:
            yield self.temperature_equilibrium, 100.0

    def saturation_temperature(self) -> Expr:
        return self.temperature_equilibrium / KELVIN

    def boundary_distances(self) -> tuple[Expr, ...] | None:
        if not self.can_split:
            return None
        found = self.headway + self.switch[_ORIGIN], self.headway + (self.switch[_ORIGIN] - 1)
        if not self.has_second_liquid:
            return found
        # How far the whole feed is from saturating: unlike the share, that goes on changing once all has dropped out.
        saturation = sum(z * exp(k) for z, k in zip(self.feed_fractions(), self.log_k_apart.values()))
        return *found, 1 - self.is_apart - 0.1 * log(positive(saturation))

    def follows_boundaries(self) -> bool:
        return self.can_split and self.splits.value == 1 and self.switch[_HEADING].value == 1

    def counts_from_boundary(self) -> bool:
        """Whether its vapour fraction, its superheat or its subcooling is fixed."""
        return any(var.fixed for var in self.thermal_variables()[2:])

    def boils_sharply(self) -> bool:
        """True if its bulk has K near 1, or if two components make three phases."""
        if not (self.can_split and self.splits.value):
            return False
        fractions, ratios = [*map(value, self.feed_fractions())], [k.value for k in self.log_k.values()]
        if len(fractions) == 1:
            return True
        has_three_phases = self.has_second_liquid and self.wetness.value > -1e-3 and self.is_apart.value
        if has_three_phases and sum(sorted(fractions)[:-2]) < _SHARP_BOILING and 0 < self.vapor_frac.value < 1:
            return True
        return any(ratios) and sum(z * math.tanh(k / 2) ** 2 for z, k in zip(fractions, ratios)) < _SHARP_BOILING

    def is_faint(self) -> bool:
        return self._slope > FAINT

    def lone_phase(self) -> float | None:
        return self.switch[_LONE_QUALITY].value if self.can_split and not self.splits.value else None

    def name_lone_phase(self, quality: float) -> None:
        self.switch[_LONE_QUALITY].set_value(quality)
        self._set_quality(State(self.temperature.value, self.pressure.value, self.enth_mol.value), quality)

    def beyond(self, fluid: Fluid, edge: State, quality: float) -> State:
        distance = QUALITY_SPAN * (quality - (quality > 1))
        return fluid.at_temperature(edge.temperature + distance, edge.pressure)

    def set_common(self, state: State, quality: float) -> None:
        super().set_common(state, quality)
        guess(self.log_pressure, math.log(state.pressure))

    def _set_quality(self, state: State, quality: float) -> None:
        """Set start values from the `quality` of what is not the second liquid."""
        apart = 0.0
        if self.has_second_liquid:
            apart = self.is_apart.value * self.most_apart.value * max(self.wetness.value, 0.0)
            self.set_common(state, overall_quality(quality, apart, self.wetness.value, self.is_apart.value, 0.0))
        else:
            self.set_common(state, quality)
            quality = quality if self.switch[_ORIGIN].value else self.quality.value
        share = min(max(quality, 0.0), 1.0)
        guess(self.vapor_frac, (1 - apart) * share)
        guess(self.headway, share - self.switch[_ORIGIN].value + (quality - share) * QUALITY_SPAN / HEADWAY_SPAN)

    def set_state(self, state: State, boundary: Boundary | None = None) -> None:
        fluid = self.fluid()
        if not self.can_split:
            self.set_common(state, 0.0)
            self.set_phases(fluid, state, state, None, False)
            return
        state, boundary, second, wetness = self._as_modelled(fluid, state, boundary)
        if boundary and self.is_nearly_critical(boundary.state):  # its equilibrium there is all but singular
            if state is boundary.state:
                bulk = state.detail.side(boundary.is_dew)
                liquid, vapor = (None, bulk) if boundary.is_dew else (bulk, None)
                alone = state.detail._replace(liquid=liquid, vapor=vapor)
                state = replace(state, vapor_fraction=float(boundary.is_dew), two_phase=False, detail=alone)
            boundary = None
        is_retrograde = not boundary.is_regular if boundary else state.two_phase and fluid.feed.is_retrograde(state)
        equilibrium, heading, quality = state, -1 if is_retrograde else 1, state.quality
        if not state.two_phase and boundary:
            equilibrium = boundary.state
            distance = abs(state.temperature - equilibrium.temperature) / QUALITY_SPAN
            quality = 1 + distance if boundary.is_dew else -distance
        elif not state.two_phase:
            quality = 2 if quality else -1
            self.switch[_LONE_QUALITY].set_value(quality)
        self.splits.set_value(int(equilibrium.two_phase))
        self.switch[_HEADING].set_value(heading)
        guess(self.temperature_equilibrium, equilibrium.temperature)
        log_k, log_apart = self.set_phases(fluid, state, equilibrium, second, equilibrium.two_phase and heading == 1)
        for var, ratio in zip(self.log_k.values(), log_k):
            guess(var, ratio if equilibrium.two_phase else 0.0)
        if self.has_second_liquid:
            self._set_second_liquid(fluid, state, second, wetness, log_apart, min(max(quality, 0.0), 1.0))
        self._slope = equilibrium.detail.slope
        self.switch[_SOFTNESS].set_value(min(1.0, _ROUNDED_SLOPE[self.counts_from_boundary()] / (self._slope or 1.0)))
        self.switch[_ORIGIN].set_value(int(self.is_faint() and quality > 0.5))
        self._set_quality(state, quality)
        if self.switch[_ORIGIN].value and state.two_phase:
            guess(self.headway, -state.detail.liquid.share / (1 - state.second_liquid))

    def _as_modelled(
        self, fluid: MixtureFluid, state: State, boundary: Boundary | None
    ) -> tuple[State, Boundary | None, Phase | None, float]:
        """The state and the boundary that its equations can have, its second liquid, and ln of its saturation."""
        most, is_on_boundary = int(self.has_second_liquid), boundary is not None and state is boundary.state
        if len(state.detail.apart) > most:  # the check tells whether that is the stable state
            state, boundary = fluid.feed.with_fewer_liquids(state, most), None if is_on_boundary else boundary
        if state.two_phase:
            boundary = boundary if is_on_boundary else None
        elif self.component("superheat") is not None and state.vapor_fraction and most:
            first = None if state.second_liquid else fluid.first_liquid(state.pressure)
            if first and first.is_second_liquid:  # superheat counts from there, so water is the first liquid
                (water,), vapor = first.state.detail.apart, first.state.detail.vapor
                edge = replace(first.state, two_phase=True, second_liquid=0.0, detail=Phases(water, vapor))
                return state, Boundary(edge, False), None, 0.0
            boundary = first
        elif boundary and (state.second_liquid or boundary.state.second_liquid):
            boundary = fluid.feed.boundary_apart(state, boundary)
        if state.detail.apart:
            return state, boundary, state.detail.apart[0], 0.0
        water, saturation = (fluid.feed.incipient_water(state) if most else None) or (None, 0.0)
        return state, boundary, water, saturation

    def _set_second_liquid(
        self,
        fluid: MixtureFluid,
        state: State,
        second: Phase | None,
        saturation: float,
        over_main: list[float],
        share: float,
    ) -> None:
        """Set its start values. `share` is the vapour fraction of the rest."""
        self.is_apart.set_value(int(second is not None))
        if second is None:
            over_main, saturation = [0.0] * len(self.log_k), -1.0
        else:
            self.most_apart.set_value(min(z / (x + 1e-300) for z, x in zip(fluid.feed.fractions, second.composition)))
        guess(self.wetness, state.second_liquid / value(self.most_apart) or min(saturation, 0.0))
        for var, k, ratio in zip(self.log_k_apart.values(), self.log_k.values(), over_main):
            main_over_rest = k.value * (share > 0.5) - math.log(1 - share + share * math.exp(k.value))
            guess(var, ratio + main_over_rest if second else 0.0)
