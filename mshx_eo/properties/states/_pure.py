"""What the two kinds of state of a CoolProp package share."""

from collections.abc import Sequence

from ..._core._pyomo_types import Expr
from ...errors import InvalidInput
from ...fluids.models._coolprop import CoolPropFluid, coolprop_fluid
from ...fluids.transport._phase import PurePhase
from ._molar import VAPOR, MolarStateData
from ._state import PASCAL


class PureStateData(MolarStateData):
    def build(self) -> None:
        super().build()
        self.add_state_variables(self.params.config.temperature_range, self.params.config.pressure_range)

    def fluid(self) -> CoolPropFluid:
        return coolprop_fluid(self.params.config.fluid)

    def phase_temperature(self, phase: str) -> Expr:
        raise NotImplementedError

    def conditions(self, phase: str) -> list[Expr]:
        return [self.phase_temperature(phase), self.pressure / PASCAL]

    def exact_phase(self, phase: str, conditions: Sequence[float]) -> PurePhase:
        return PurePhase(self.fluid(), conditions[0], conditions[1], phase == VAPOR)

    def refuse_outside_range(self, pressure: float, temperature: float | None = None) -> None:
        config = self.params.config
        ranges = config.pressure_range, config.temperature_range
        for number, (low, high), unit in zip((pressure, temperature), ranges, ("Pa", "K")):
            if number is not None and not low * (1 - 1e-7) <= number <= high * (1 + 1e-7):
                raise InvalidInput(
                    f"{number:.6g} {unit} is outside {low:.6g} to {high:.6g} {unit}, the range that "
                    f"{self.params.name} is fitted over: widen it"
                )
