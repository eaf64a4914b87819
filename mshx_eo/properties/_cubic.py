"""Peng-Robinson and SRK as an IDAES property package."""

from __future__ import annotations

from functools import cached_property
from operator import add
from typing import Any, ClassVar

from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue, In
from pyomo.environ import Expression, Var
from pyomo.environ import units as u

from .._smooth import Expr
from ..fluids._components import GAS_CONSTANT, interaction_matrix
from ..fluids._cubic import cubic_fluid
from ..fluids._fluid import Fluid, State
from ._cubic_eos import CubicConstants, CubicPhase, root_at
from ._mixture import Mixture, MixtureParameterData, MixtureStateData
from ._molar import LIQUID, VAPOR
from ._state import KELVIN, PASCAL, FlashedStates, guess

CubicProperties: Any
CubicState: Any
_ROOT_BOUNDS, _ANY_SHIFT = (-40, 3), (-40, 40)
_LEAST_GAP, _SAFE_GAP, _ROOT_SLACK = 0.2, 0.3, 0.4
_ALIKE = 1.12  # a ratio of the phases' volumes


@declare_process_block_class("CubicProperties", doc="Peng-Robinson or SRK, for liquid, vapour or both.")
class CubicPropertiesData(MixtureParameterData):
    CONFIG = MixtureParameterData.CONFIG()
    CONFIG.declare("eos", ConfigValue("PR", In(["PR", "SRK"]), description="The equation of state"))
    CONFIG.declare(
        "kij", ConfigValue(description="{a: {b: kij}}, with unlisted pairs zero; None takes database values")
    )
    _properties: ClassVar = MixtureParameterData._properties | {"flow_vol": "_flow_vol"}

    def build(self) -> None:
        super().build()
        self._state_block_class = CubicState  # noqa: F821

    def own_constants(self) -> CubicConstants:
        kij = interaction_matrix(self.parts, self.config.kij)
        return CubicConstants.of(self.config.eos, self.parts, kij, self.config.temperature_range[1])


class CubicMixture(Mixture):
    """With two phases, the roots count from that of the liquid at the boundary, so that bounds can order them."""

    def _phases(self, temperatures: dict[str, Expr], roots: list[Expr]) -> dict[str, CubicPhase]:
        return {
            p: CubicPhase(self.data.own, self.fractions[p], temperatures[p], self.pressure, root)
            for p, root in zip(self.data.phases, roots)
        }

    @cached_property
    def _boundary_roots(self) -> list[Expr]:
        return [self.roots[0], self.roots[0] + self.roots[1]]

    @cached_property
    def present(self) -> dict[str, CubicPhase]:
        shifts = self.roots[2:]
        return self._phases(self.temperatures, [*map(add, self._boundary_roots, shifts)] if shifts else self.roots)

    @cached_property
    def _saturated(self) -> dict[str, CubicPhase]:
        return self._phases(dict.fromkeys(self.data.phases, self.at_boundary), self._boundary_roots)

    def residuals(self) -> list[Expr]:
        phases = [*self.present.values(), *(self._saturated.values() if len(self.present) == 2 else ())]
        return [*super().residuals(), *(phase.residual() for phase in phases)]

    def log_k_values(self) -> list[Expr]:
        return _log_ratios(*self._saturated.values())

    def enthalpy_departure(self, phase: str) -> Expr:
        return self.present[phase].enthalpy_departure()

    def entropy_departure(self, phase: str) -> Expr:
        return self.present[phase].entropy_departure()


@declare_process_block_class("CubicState", block_class=FlashedStates)
class CubicStateData(MixtureStateData):
    algebra = CubicMixture

    def add_roots(self) -> list[Any]:
        self.root = Var(initialize=0.0, bounds=_ROOT_BOUNDS, doc="ln(Z - B); of the saturated liquid, if it can boil")
        if not self.can_split:
            return [self.root]
        self.root_gap = Var(initialize=0.0, bounds=_ANY_SHIFT, doc="From there to the saturated vapour")
        self.root_shift = Var(self.params.phase_list, initialize=0.0, bounds=_ANY_SHIFT, doc="Of each, from saturation")
        return [self.root, self.root_gap, *self.root_shift.values()]

    def rows(self) -> dict[str, Any]:
        names = ("equation_of_state", "equation_of_state_equilibrium")[: 1 + self.can_split]
        return super().rows() | dict.fromkeys(names, self.params.phase_list)

    def _flow_vol(self) -> None:
        z = sum(self.share(p) * phase.compressibility for p, phase in self.mixture.present.items())  # type: ignore[attr-defined]
        volume = z * GAS_CONSTANT * (self.temperature / KELVIN) / (self.pressure / PASCAL)
        self.flow_vol = Expression(expr=self.total_flow() * volume * (u.m**3 / u.mol))

    def fluid(self) -> Fluid:
        params = self.params
        return cubic_fluid(params.config.eos, params.parts, params.mixture.own.kij, self.present_fractions())

    def set_phases(self, state: State, equilibrium: State, is_regular: bool) -> list[float]:
        constants = self.params.mixture.own

        def root(at: State, side: int) -> float:
            phase = at.detail[side]
            return root_at(constants, phase.composition, at.temperature, at.pressure, phase.compressibility)

        if not self.can_split:
            guess(self.root, root(state, self.params.phase_list.first() == VAPOR))
            return []
        saturated, quality = [root(equilibrium, side) for side in (0, 1)], self.quality.value
        guess(self.root, saturated[0])
        guess(self.root_gap, saturated[1] - saturated[0])
        for side, (name, is_present) in enumerate(((LIQUID, quality < 1), (VAPOR, quality > 0))):
            guess(self.root_shift[name], root(state, side) - saturated[side] if is_present else 0.0)
        self._exclude_false_roots(is_regular and saturated[1] > saturated[0])
        conditions = equilibrium.temperature, equilibrium.pressure
        return _log_ratios(
            *(CubicPhase(constants, at.composition, *conditions, r) for at, r in zip(equilibrium.detail, saturated))
        )

    def is_nearly_critical(self, boundary: State) -> bool:
        liquid, vapor = boundary.detail
        is_counted_from = any(var.fixed for var in self.thermal_variables()[2:])
        is_mixture = liquid.composition != vapor.composition
        return is_mixture and not is_counted_from and vapor.compressibility < _ALIKE * liquid.compressibility

    def is_at_guard(self) -> bool:
        if not self.can_split:
            return False
        liquid, vapor = self.root_shift.values()
        return min(self.root_gap.value - self.root_gap.lb, liquid.ub - liquid.value, vapor.value - vapor.lb) < 1e-3

    def critical_margin(self) -> tuple[Any, float] | None:
        if not self.can_split or self.root_gap.lb < 0:
            return None
        gap = self.root_gap.value
        return self.root_gap, _SAFE_GAP if gap > 0.9 * _SAFE_GAP else 0.75 * gap

    def _exclude_false_roots(self, splits: bool) -> None:
        """Two equal phases are in equilibrium at any temperature, and either phase could take the other's root."""
        liquid, vapor = self.root_shift.values()
        (low, high), slack = _ANY_SHIFT, max(_ROOT_SLACK * self.root_gap.value, 0.1)
        self.root_gap.setlb(min(_LEAST_GAP, self.root_gap.value / 2) if splits else low)
        liquid.setub(max(liquid.value, 0.0) + slack if splits else high)
        vapor.setlb(min(vapor.value, 0.0) - slack if splits else low)


def _log_ratios(liquid: CubicPhase, vapor: CubicPhase) -> list[Any]:
    return [a - b for a, b in zip(liquid.log_fugacity_coefficients(), vapor.log_fugacity_coefficients())]
