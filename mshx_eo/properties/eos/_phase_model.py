"""`PhaseModel`: a package's algebra for one phase of known composition, without a flash. A column's stages use it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from pyomo.core.expr import sqrt

from ..._core._pyomo_types import Expr
from ...fluids.data._ideal_gas import IdealGasFit
from ...nlp._smooth import polynomial

Constants = TypeVar("Constants", bound=Hashable, covariant=True)


def fit_argument(ideal_gas: Sequence[IdealGasFit], temperature: Expr) -> Expr:
    """What the polynomials of a package's ideal gases take in place of the temperature."""
    return (sqrt(temperature) - ideal_gas[0].centre) / ideal_gas[0].half_width


class PhaseAlgebra(Protocol):
    def residuals(self) -> list[Expr]:
        """The equation of state, and then one for each of its extra variables."""

    def log_fugacity_coefficients(self) -> list[Expr]: ...

    def enthalpy_departure(self) -> Expr: ...


@dataclass(frozen=True)
class PhaseModel(Generic[Constants]):
    """A phase has `root_count` variables of its own. The first is a logarithm that rises with its volume."""

    constants: Constants
    ideal_gas: tuple[IdealGasFit, ...]
    root_count: int = 0

    def phase(
        self, is_vapor: bool, x: Sequence[Expr], temperature: Expr, pressure: Expr, roots: Sequence[Expr]
    ) -> PhaseAlgebra:
        raise NotImplementedError

    def roots(self, x: Sequence[float], temperature: float, pressure: float, compressibility: float) -> list[float]:
        """The values of a phase's own variables."""
        return []

    def ideal_enthalpies(self, temperature: Expr) -> list[Expr]:
        """J/mol of each component as an ideal gas."""
        argument = fit_argument(self.ideal_gas, temperature)
        return [polynomial(fit.enthalpy, argument) for fit in self.ideal_gas]
