"""What the two kinds of state of a CoolProp package share."""

from ...errors import InvalidInput
from ...fluids.models._coolprop import CoolPropFluid, coolprop_fluid
from ._molar import MolarStateData


class PureStateData(MolarStateData):
    def build(self) -> None:
        super().build()
        self.add_state_variables(self.params.config.temperature_range, self.params.config.pressure_range)

    def fluid(self) -> CoolPropFluid:
        return coolprop_fluid(self.params.config.fluid)

    def refuse_outside_range(self, pressure: float, temperature: float | None = None) -> None:
        config = self.params.config
        ranges = config.pressure_range, config.temperature_range
        for number, (low, high), unit in zip((pressure, temperature), ranges, ("Pa", "K")):
            if number is not None and not low * (1 - 1e-7) <= number <= high * (1 + 1e-7):
                raise InvalidInput(
                    f"{number:.6g} {unit} is outside {low:.6g} to {high:.6g} {unit}, the range that "
                    f"{self.params.name} is fitted over: widen it"
                )
