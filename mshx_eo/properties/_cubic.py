"""Peng-Robinson and SRK as an IDAES property package."""

from __future__ import annotations

from typing import Any, ClassVar

from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue, In
from pyomo.environ import Constraint, Expression, Var
from pyomo.environ import units as u

from ..fluids._components import GAS_CONSTANT, interaction_matrix
from ..fluids._cubic import cubic_fluid
from ..fluids._fluid import Fluid, State
from ._cubic_eos import CubicConstants, CubicPhase, root_at
from ._mixture import MixtureParameterData, MixtureStateData
from ._molar import LIQUID, VAPOR
from ._state import KELVIN, PASCAL, FlashedStates, guess

CubicProperties: Any
CubicState: Any
_ROOT_BOUNDS = (-40, 3)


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
        kij = interaction_matrix(self.parts, self.config.kij)
        self.constants = CubicConstants.of(self.config.eos, self.parts, kij, self.config.temperature_range[1])


@declare_process_block_class("CubicState", block_class=FlashedStates)
class CubicStateData(MixtureStateData):
    def add_phases(self) -> None:
        phases, constants, pressure = self.params.phase_list, self.params.constants, self.pressure / PASCAL
        self.root = Var(phases, initialize=0.0, bounds=_ROOT_BOUNDS, doc="ln(Z - B) of each phase")
        self._phases = {
            p: CubicPhase(constants, self.phase_fractions(p), self.phase_temperature(p), pressure, self.root[p])
            for p in phases
        }
        self.equation_of_state = Constraint(phases, rule={p: self._phases[p].residual() == 0 for p in phases})

    def log_k_values(self) -> list[Any]:
        names, temperature = self.params.phase_list, self.temperature_equilibrium / KELVIN
        self.root_equilibrium = roots = Var(names, initialize=0.0, bounds=_ROOT_BOUNDS)
        phases = {
            p: CubicPhase(self.params.constants, self.phase_fractions(p), temperature, self.pressure / PASCAL, roots[p])
            for p in names
        }
        self.equation_of_state_equilibrium = Constraint(names, rule={p: phases[p].residual() == 0 for p in names})
        return _log_ratios(phases[LIQUID], phases[VAPOR])

    def enthalpy_departure(self, phase: str) -> Any:
        return self._phases[phase].enthalpy_departure()

    def entropy_departure(self, phase: str) -> Any:
        return self._phases[phase].entropy_departure()

    def _flow_vol(self) -> None:
        z = sum(self.share(p) * phase.compressibility for p, phase in self._phases.items())
        volume = z * GAS_CONSTANT * (self.temperature / KELVIN) / (self.pressure / PASCAL)
        self.flow_vol = Expression(expr=self.total_flow() * volume * (u.m**3 / u.mol))

    def fluid(self) -> Fluid:
        params = self.params
        return cubic_fluid(params.config.eos, params.parts, params.constants.kij, self.present_fractions())

    def set_phases(self, state: State, equilibrium: State) -> list[float]:
        constants = self.params.constants

        def root(at: State, side: int) -> float:
            phase = at.detail[side]
            return root_at(constants, phase.composition, at.temperature, at.pressure, phase.compressibility)

        if not self.can_split:
            name = self.params.phase_list.first()
            guess(self.root[name], root(state, name == VAPOR))
            return []
        phases = []
        for side, name in enumerate((LIQUID, VAPOR)):
            present = self.quality.value > 0 if name == VAPOR else self.quality.value < 1
            guess(self.root[name], root(state if present else equilibrium, side))
            guess(self.root_equilibrium[name], at_boundary := root(equilibrium, side))
            x = equilibrium.detail[side].composition
            phases.append(CubicPhase(constants, x, equilibrium.temperature, equilibrium.pressure, at_boundary))
        return _log_ratios(*phases)


def _log_ratios(liquid: CubicPhase, vapor: CubicPhase) -> list[Any]:
    return [a - b for a, b in zip(liquid.log_fugacity_coefficients(), vapor.log_fugacity_coefficients())]
