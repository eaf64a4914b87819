"""A mixture's state on an equation of state that has a root for each phase: a cubic, or the multi-fluid model."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from functools import cached_property
from typing import ClassVar, Protocol

from pyomo.common.config import Bool, ConfigValue, In
from pyomo.core.base.var import VarData
from pyomo.environ import Var

from ..._core._pyomo_types import Expr
from ...errors import InvalidInput
from ...fluids._fluid import Phase, State
from ...fluids._mixture import MixtureFluid
from ...fluids.data._components import WATER
from ...fluids.data._ideal_gas import IdealGasFit
from ..eos._phase_model import PhaseAlgebra, PhaseModel
from ._equilibrium import Mixture
from ._mixture import MixtureParameterData, MixtureStateData
from ._molar import AQUEOUS, LIQUID, VAPOR
from ._state import guess

_ROOT_BOUNDS, _ANY_SHIFT = (-40, 40), (-40, 40)
_LEAST_GAP, _SAFE_GAP, _ROOT_SLACK = 0.2, 0.3, 0.4
_LIQUID_LIKE, _SOME = 2.0, 1e-4  # a gap between the roots that two liquids may have, and a vapour fraction
_ALIKE = 1.12  # a ratio of the phases' volumes


class EosPhase(PhaseAlgebra, Protocol):
    compressibility: Expr

    def entropy_departure(self) -> Expr: ...


class EosConstants(Hashable, Protocol):
    """A phase's `root` is a logarithm that rises with its volume."""

    extras: ClassVar[int]  # further variables of each phase

    def phase(self, x: Sequence[Expr], temperature: Expr, pressure: Expr, root: Expr, *extras: Expr) -> EosPhase: ...

    def start(self, x: Sequence[float], temperature: float, pressure: float, z: float) -> list[float]:
        """The root and the extras, for a known compressibility."""


class EosPhases(PhaseModel[EosConstants]):
    @classmethod
    def of(cls, constants: EosConstants, ideal_gas: tuple[IdealGasFit, ...]) -> EosPhases:
        return cls(constants, ideal_gas, 1 + constants.extras)

    def phase(
        self, is_vapor: bool, x: Sequence[Expr], temperature: Expr, pressure: Expr, roots: Sequence[Expr]
    ) -> EosPhase:
        return self.constants.phase(x, temperature, pressure, *roots)

    def roots(self, x: Sequence[float], temperature: float, pressure: float, compressibility: float) -> list[float]:
        return self.constants.start(x, temperature, pressure, compressibility)


class TwoLiquidParameterData(MixtureParameterData):
    """A package whose liquid can split in two."""

    CONFIG = MixtureParameterData.CONFIG()
    CONFIG.declare(
        "second_liquid",
        ConfigValue(
            None, In([None, True, False]), doc="Whether a second liquid can form; by default, if one is likely"
        ),
    )
    CONFIG.declare(
        "aqueous_phase",
        ConfigValue(False, Bool, doc="Whether the second liquid is a phase Aq of its own, and not part of Liq"),
    )

    def phases(self) -> tuple[str, ...]:
        config = self.config
        is_asked = config.second_liquid or config.aqueous_phase
        if is_asked and (config.phase or len(self.parts) == 1 or config.second_liquid is False):
            raise InvalidInput(
                f"{self.name}: a second liquid needs two components, no `phase`, and no second_liquid=False"
            )
        is_open = config.second_liquid is None and not config.phase and len(self.parts) > 1
        has_second = is_asked or (is_open and self.may_split())
        return (LIQUID, VAPOR, AQUEOUS) if has_second else super().phases()

    def may_split(self) -> bool:
        return any(part.cas == WATER for part in self.parts)

    def shown_phases(self, phases: tuple[str, ...]) -> tuple[str, ...]:
        return phases if self.config.aqueous_phase else phases[:2]


class EosMixture(Mixture):
    """With two phases, the roots count from that of the liquid at the boundary, so that bounds can order them."""

    @cached_property
    def _phases(self) -> list[EosPhase]:
        """The phases that may be present, and then the two at the bubble or dew point."""
        constants, names = self.data.constants, self.data.phases
        conditions, roots = [(name, self.temperatures[name]) for name in names], self.roots[:1]
        if len(names) > 1:
            saturated = [self.roots[0], self.roots[0] + self.roots[1]]
            shifted = [saturated[0] + self.roots[2], saturated[1] + self.roots[3]]
            roots = [*shifted, *self.roots[4 : len(names) + 2], *saturated]
            conditions += [(LIQUID, self.at_boundary), (VAPOR, self.at_boundary)]
        extras = iter(self.roots[len(roots) :])
        return [
            constants.phase(
                self.fractions[name], temperature, self.pressure, root, *(next(extras) for _ in range(constants.extras))
            )
            for (name, temperature), root in zip(conditions, roots)
        ]

    @cached_property
    def present(self) -> dict[str, EosPhase]:
        return dict(zip(self.data.phases, self._phases))

    def residuals(self) -> list[Expr]:
        states, *extras = map(list, zip(*(phase.residuals() for phase in self._phases)))
        if AQUEOUS in self.present:  # where there is none to form, its root is only held
            states[2] = self.is_apart * states[2] + (1 - self.is_apart) * self.roots[4]
        return [*super().residuals(), *states, *(residual for group in extras for residual in group)]

    def log_k_values(self) -> list[Expr]:
        return _log_ratios(*self._phases[-2:])


class EosStateData(MixtureStateData):
    algebra = EosMixture
    root_bounds = _ROOT_BOUNDS

    def add_roots(self) -> list[VarData]:
        phases = self.params.mixture.phases
        self.root = Var(initialize=0.0, bounds=self.root_bounds, doc="Of the saturated liquid, if it can boil")
        roots = [self.root]
        if self.can_split:
            self.root_gap = Var(initialize=0.0, bounds=_ANY_SHIFT, doc="From there to the saturated vapour")
            self.root_shift = Var(phases[:2], initialize=0.0, bounds=_ANY_SHIFT, doc="Of each, from saturation")
            roots += [self.root_gap, *self.root_shift.values()]
        if self.has_second_liquid:
            self.second_root = Var(initialize=0.0, bounds=self.root_bounds)
            roots.append(self.second_root)
        if count := len(roots) * self.params.mixture.constants.extras:
            self.root_extra = Var(range(count), initialize=0.0, bounds=(-8, 4))
            roots += self.root_extra.values()
        return roots

    def rows(self) -> dict[str, Collection[Hashable] | None]:
        phases = self.params.mixture.phases
        at_boundary = {"equation_of_state_equilibrium": phases[:2]} if self.can_split else {}
        found = {"equation_of_state": phases} | at_boundary
        extra = self.component("root_extra")
        return super().rows() | found | ({} if extra is None else {"reducing_functions": range(len(extra))})

    def set_phases(
        self, fluid: MixtureFluid, state: State, equilibrium: State, second: Phase | None, is_regular: bool
    ) -> tuple[list[float], list[float]]:
        constants: EosConstants = self.params.mixture.constants

        def start(at: State, phase: Phase) -> list[float]:
            x = fluid.feed.with_absent(phase.composition)
            return constants.start(x, at.temperature, at.pressure, phase.compressibility)

        def solved(at: State, phase: Phase, roots: list[float]) -> EosPhase:
            return constants.phase(fluid.feed.with_absent(phase.composition), at.temperature, at.pressure, *roots)

        if not self.can_split:
            alone = start(state, state.detail.side(self.params.phase_list.first() == VAPOR))
            self._set_roots([alone], alone[0])
            return [], []
        sides = [equilibrium.detail.side(is_vapor) for is_vapor in (False, True)]
        saturated = [start(equilibrium, side) for side in sides]
        present, is_vapor = list(saturated), equilibrium.quality > 0.5
        if state is not equilibrium:  # beyond a retrograde dew point, the model's vapour may be called a liquid
            present[is_vapor] = start(state, state.detail.side(is_vapor))
        log_ratios = []
        if self.has_second_liquid:
            first = state.detail.side(is_vapor)
            present.append(start(state, second) if second else [0.0] * (1 + constants.extras))
            if second:
                log_ratios = _log_ratios(solved(state, first, present[is_vapor]), solved(state, second, present[2]))
            else:
                present[2][1:] = start(state, first)[1:]
            guess(self.second_root, present[2][0])
        self._set_roots([*present, *saturated], saturated[0][0])
        guess(self.root_gap, saturated[1][0] - saturated[0][0])
        for shift, now, at_boundary in zip(self.root_shift.values(), present, saturated):
            guess(shift, now[0] - at_boundary[0])
        self._exclude_false_roots(is_regular and saturated[1][0] > saturated[0][0])
        return _log_ratios(*(solved(equilibrium, *pair) for pair in zip(sides, saturated))), log_ratios

    def _set_roots(self, starts: list[list[float]], root: float) -> None:
        guess(self.root, root)
        if (extra := self.component("root_extra")) is not None:
            for var, number in zip(extra.values(), (number for start in starts for number in start[1:])):
                guess(var, number)

    def is_nearly_critical(self, boundary: State) -> bool:
        liquid, vapor, _ = boundary.detail
        is_alike = len(liquid.composition) > 1 and vapor.compressibility < _ALIKE * liquid.compressibility
        return is_alike and not self.counts_from_boundary()

    def liquid_called_vapor(self) -> str | None:
        is_dense = self.can_split and self.splits.value and self.root_gap.value < _LIQUID_LIKE
        if not (is_dense and _SOME < self.vapor_frac.value < 1 - _SOME and len(self.log_k) > 1):
            return None
        return None if self.flashed_by_enthalpy(self.fluid()).vapor_fraction else self.unmodelled()

    def is_at_guard(self) -> bool:
        if not self.can_split:
            return False
        liquid, vapor = self.root_shift.values()
        return min(self.root_gap.value - self.root_gap.lb, liquid.ub - liquid.value, vapor.value - vapor.lb) < 1e-3

    def critical_margin(self) -> tuple[VarData, float] | None:
        if not self.can_split or self.root_gap.lb < 0:
            return None
        gap = self.root_gap.value
        return self.root_gap, _SAFE_GAP if gap > 0.9 * _SAFE_GAP else 0.75 * gap

    def _exclude_false_roots(self, splits: bool) -> None:
        """Bound the roots. Else two equal phases would be a solution, or the two could swap roots."""
        liquid, vapor = self.root_shift.values()
        (low, high), slack = _ANY_SHIFT, max(_ROOT_SLACK * self.root_gap.value, 0.1)
        self.root_gap.setlb(min(_LEAST_GAP, self.root_gap.value / 2) if splits else low)
        liquid.setub(max(liquid.value, 0.0) + slack if splits else high)
        vapor.setlb(min(vapor.value, 0.0) - slack if splits else low)


def _log_ratios(first: EosPhase, second: EosPhase) -> list[Expr]:
    """ln of the second phase's fractions over the first's, at equal fugacities."""
    return [a - b for a, b in zip(first.log_fugacity_coefficients(), second.log_fugacity_coefficients())]
