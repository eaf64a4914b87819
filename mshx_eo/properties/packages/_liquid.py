"""A brine, a thermal oil or a table of heat capacities, as an IDAES property package."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue
from pyomo.environ import Expression, log
from pyomo.environ import units as u

from ..._core._pyomo_types import Expr, IdaesSettings, document_block
from ...errors import InvalidInput
from ...fluids.models._liquids import CpTable, Liquid, named_liquid, tabled_liquid
from ...nlp._smooth import polynomial, ramp
from ..states._state import KELVIN, FlashedStates
from ._constant_cp import OneLiquidParameterData, OneLiquidStateData

LiquidState: Any
_DEGREE = 8  # of a named liquid's heat capacity; CoolProp's are cubics, and a few a little more
_KNEE = 1e-4  # K over which a corner of a table is rounded


def _table(rows: Iterable[Iterable[float]]) -> CpTable:
    return tuple((float(temperature), float(capacity)) for temperature, capacity in rows)


class HeatCapacity(NamedTuple):
    """A polynomial in temperature over `scale`, plus a ramp from each knot with its change of slope."""

    scale: float
    powers: tuple[float, ...]
    bends: tuple[tuple[float, float], ...]

    @classmethod
    def of(cls, liquid: Liquid) -> HeatCapacity:
        low, high = liquid.knots[:2]
        at = (low + high + (high - low) * np.polynomial.chebyshev.chebpts1(2 * _DEGREE)) / 2
        for degree in range(1, _DEGREE + 1):
            fit = np.polynomial.Polynomial.fit(at / high, exact := liquid.heat_capacity(at), degree)
            if np.abs(fit(at / high) / exact - 1).max() < 1e-7:
                break
        slopes = np.diff(liquid.heat_capacity(knots := np.array(liquid.knots))) / np.diff(knots)
        changes = (after - before for before, after in pairwise(slopes.tolist()))
        bends = tuple(zip(liquid.knots[1:], changes))
        return cls(high, tuple(map(float, fit.convert().coef.real)), bends)

    def enthalpy(self, temperature: Expr) -> Expr:
        smooth = temperature * polynomial([c / (n + 1) for n, c in enumerate(self.powers)], temperature / self.scale)
        return smooth + sum(0.5 * bend * ramp(temperature - knot, _KNEE) ** 2 for knot, bend in self.bends)

    def entropy(self, temperature: Expr) -> Expr:
        smooth = polynomial([0.0, *(c / n for n, c in enumerate(self.powers) if n)], temperature / self.scale)
        beyond = ((knot, bend, ramp(temperature - knot, _KNEE)) for knot, bend in self.bends)
        of_bends = sum(bend * (x - knot * log(1 + x / knot)) for knot, bend, x in beyond)
        return self.powers[0] * log(temperature) + smooth + of_bends


@declare_process_block_class("LiquidProperties")
class LiquidPropertiesData(OneLiquidParameterData):
    """An IDAES property package for a brine, an oil, or any liquid whose heat capacity depends on temperature alone.

    Its ports carry `flow_mass`, `temperature` and `pressure`, in SI. The range of the data bounds the temperature.

    Args:
        fluid: A name such as "ethylene glycol 30%", "seawater" or "INCOMP::T66".
        cp_table: In place of a name: rows of K and J/kg/K, joined by straight lines.

    Raises:
        InvalidInput: It has both or neither, or the name is unknown.
    """

    CONFIG = OneLiquidParameterData.CONFIG()
    CONFIG.declare("fluid", ConfigValue(domain=str, doc="Such as MEG-30%, seawater or INCOMP::T66"))
    CONFIG.declare("cp_table", ConfigValue(domain=_table, doc="Rows of K and J/kg/K, joined by straight lines"))

    def build(self) -> None:
        super().build()
        if (self.config.fluid is None) == (self.config.cp_table is None):
            raise InvalidInput(f"{self.name} needs a fluid or a cp_table, and not both")
        self._state_block_class = LiquidState  # noqa: F821
        self.heat_capacity, self.temperature_limits = HeatCapacity.of(self.liquid()), self.liquid().limits

    def liquid(self) -> Liquid:
        return named_liquid(self.config.fluid) if self.config.fluid else tabled_liquid(self.config.cp_table)


if TYPE_CHECKING:

    class LiquidProperties(LiquidPropertiesData):
        def __init__(
            self,
            *index: Iterable[object],
            fluid: str | None = None,
            cp_table: Sequence[Sequence[float]] | None = None,
            **settings: Unpack[IdaesSettings],
        ) -> None: ...


document_block(LiquidProperties, LiquidPropertiesData)


@declare_process_block_class("LiquidState", block_class=FlashedStates)
class LiquidStateData(OneLiquidStateData):
    def _since_coldest(self, integral: Callable[[Expr], Expr]) -> Expr:
        return integral(self.temperature / KELVIN) - integral(self.params.temperature_limits[0])

    def enthalpy(self) -> Expr:
        return self._since_coldest(self.params.heat_capacity.enthalpy) * (u.J / u.kg)

    def _entr_mass(self) -> None:
        self.entr_mass = Expression(expr=self._since_coldest(self.params.heat_capacity.entropy) * (u.J / u.kg / u.K))

    def fluid(self) -> Liquid:
        return self.params.liquid()
