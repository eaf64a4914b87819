"""Phase equilibrium by K-values, as smooth algebra that holds in one phase or two, in SI without units.

A single-phase state keeps its equilibrium equations at the nearest bubble or dew point, where they have a proper
solution. The variable `headway` is the vapour fraction, continued below 0 and above 1 to say how far beyond that point
the state lies. Where no such point exists the switch `splits` is 0, and the equations collapse to one phase; the solver
sets it from a flash.

A second liquid is taken out of the feed first, and the rest divides in the same way. While that liquid is absent, it
has the composition that is nearest to forming, and `wetness` is ln of its saturation.
"""

from dataclasses import dataclass
from typing import Any

from pyomo.environ import exp, log

from ..._core._pyomo_types import Expr
from ..._core._units import GAS_CONSTANT
from ...fluids.data._components import REFERENCE_PRESSURE
from ...fluids.data._ideal_gas import IdealGasFit
from ...nlp._smooth import least, magnitude, polynomial, positive, ramp
from ..eos._phase_model import fit_argument
from ._molar import AQUEOUS, LIQUID, TYPICAL_ENTHALPY, VAPOR

QUALITY_SPAN = 100.0  # K of superheat or subcooling for one unit of quality
# The same for `headway`. A unit of it then takes about as much heat in one phase as in two, so that a step from one
# phase does not leap across the envelope.
HEADWAY_SPAN = 300.0
_DRYING = 0.2  # of quality for each unit of `wetness`, which changes by about 1 in 20 K


@dataclass(frozen=True)
class MixtureData:
    """What a state's equations need of its package."""

    phases: tuple[str, ...]
    ideal_gas: tuple[IdealGasFit, ...]
    constants: Any  # those of the equation of state, or the vapour pressures


def overall_quality(quality: Expr, second_liquid: Expr, wetness: Expr, is_apart: Expr, width: Expr) -> Expr:
    """The quality of the whole, from that of what is not the second liquid.

    Above 1 it counts from the higher dew point.
    """
    return (1 - second_liquid) * least([quality, 1 + _DRYING * ramp(-wetness, width) + 100 * (1 - is_apart)], width)


def _divided(feed: list[Expr], first: Expr, second: Expr, log_ratios: list[Expr]) -> list[tuple[Expr, list[Expr]]]:
    """For two phases of these shares, the sum of each one's fractions, and the fractions scaled to 1."""
    ratios = [exp(k) for k in log_ratios]
    amounts = [z / positive(first + second * ratio, 1e-30) for z, ratio in zip(feed, ratios)]
    both = [(positive(sum(moles)), moles) for moles in (amounts, [ratio * x for ratio, x in zip(ratios, amounts)])]
    return [(total, [x / total for x in moles]) for total, moles in both]


class Mixture:
    """The algebra of one state. Subclasses give the K-values, and the algebra of each phase that is `present`."""

    present: Any

    def __init__(
        self,
        data: MixtureData,
        feed: list[Expr],
        state: list[Expr],
        split: list[Expr],
        second: list[Expr],
        roots: list[Expr],
    ) -> None:
        self.data, self.feed, self.roots, count = data, feed, roots, len(feed)
        self.temperature, self._given_pressure, self._log_pressure, self.enthalpy = state
        self.pressure = exp(self._log_pressure)
        self.argument = fit_argument(data.ideal_gas, self.temperature)
        self.ideal_enthalpies = [polynomial(fit.enthalpy, self.argument) for fit in data.ideal_gas]
        self.shares: dict[str, Expr] = dict.fromkeys(data.phases, 1)
        self.fractions = dict.fromkeys(data.phases, feed)
        self.temperatures = dict.fromkeys(data.phases, self.temperature)
        if not split:
            return
        self.log_k, (headway, self.quality, self.vapor_frac, self.at_boundary) = split[:count], split[count:-6]
        self.splits, heading, self.lone_quality, origin, softness, self._rounding = split[-6:]
        rest = self._take_second_liquid(second) if second else feed
        # Written so, the shares stay between 0 and 1 at every iterate, and one near 0 keeps all its digits.
        past_bubble, past_dew = headway + origin, headway + (origin - 1)
        bubble, dew = (magnitude(x, softness * self._rounding) for x in (past_bubble, past_dew))
        subcooled, superheated = 0.5 * (bubble - past_bubble), 0.5 * (dew + past_dew)
        self._boiled = {LIQUID: 0.5 * (dew - past_dew) - subcooled, VAPOR: 0.5 * (bubble + past_bubble) - superheated}
        self._beyond = superheated - subcooled
        self.shares |= {
            p: (1 - self.shares[AQUEOUS]) * boiled if second else boiled for p, boiled in self._boiled.items()
        }
        self._totals, fractions = zip(*_divided(rest, self._boiled[LIQUID], self._boiled[VAPOR], self.log_k))
        self.fractions |= zip((LIQUID, VAPOR), fractions)
        self.span = HEADWAY_SPAN * self.splits * heading
        # The absent phase stays at the boundary, where it exists.
        self.temperatures[LIQUID] = positive(self.at_boundary - self.span * subcooled)
        self.temperatures[VAPOR] = positive(self.at_boundary + self.span * superheated)

    def _take_second_liquid(self, second: list[Expr]) -> list[Expr]:
        *self._log_ratios, self._wetness, self.is_apart, capacity = second
        share = self.shares[AQUEOUS] = self.is_apart * capacity * ramp(self._wetness, self._rounding)
        (left, rest), (taken, self.fractions[AQUEOUS]) = _divided(self.feed, 1 - share, share, self._log_ratios)
        self._saturation = log(taken) - log(left)
        return rest

    def residuals(self) -> list[Expr]:
        """The residuals of the state's equations, in the order of `MixtureStateData.rows`."""
        ideal = sum(z * h for z, h in zip(self.feed, self.ideal_enthalpies))
        departure = sum(share * self.enthalpy_departure(phase) for phase, share in self.shares.items())
        found = [(self.enthalpy - ideal - departure) / TYPICAL_ENTHALPY, self._log_pressure - log(self._given_pressure)]
        if len(self.shares) == 1:
            return found
        quality = overall = self._boiled[VAPOR] + HEADWAY_SPAN / QUALITY_SPAN * self._beyond
        if AQUEOUS in self.shares:
            overall = overall_quality(quality, self.shares[AQUEOUS], self._wetness, self.is_apart, self._rounding)
        excess = log(self._totals[1]) - log(self._totals[0])
        return [
            *found,
            self.vapor_frac - self.shares[VAPOR],
            (self.quality - overall) * (QUALITY_SPAN / HEADWAY_SPAN),
            (self.temperature - self.at_boundary - self.span * self._beyond) / 100,
            self.splits * excess + (1 - self.splits) * (quality - self.lone_quality),
            *(k - self.splits * ratio for k, ratio in zip(self.log_k, self.log_k_values())),
            *(self._second_liquid_residuals() if AQUEOUS in self.shares else ()),
        ]

    def _second_liquid_residuals(self) -> list[Expr]:
        """Equal fugacities in the second liquid and in whichever other phases are present."""
        liquid, vapor = self._boiled.values()
        rows = []
        of_phases = map(self.log_fugacity_coefficients, self.data.phases)
        for k, ratio, *logs in zip(self.log_k, self._log_ratios, *of_phases):
            in_liquid = -log(positive(liquid + vapor * exp(k), 1e-30))
            fugacity = in_liquid + liquid * logs[0] + vapor * (k + logs[1])
            rows.append(ratio - self.is_apart * (fugacity - logs[2]))
        forms = self._saturation + ramp(-self._wetness, self._rounding)
        return [self.is_apart * forms + (1 - self.is_apart) * (self._wetness + 1), *rows]

    def log_k_values(self) -> list[Expr]:
        """ln K of each component, at the bubble or dew point."""
        raise NotImplementedError

    def log_fugacity_coefficients(self, phase: str) -> list[Expr]:
        return self.present[phase].log_fugacity_coefficients()

    def enthalpy_departure(self, phase: str) -> Expr:
        return self.present[phase].enthalpy_departure()

    def entropy_departure(self, phase: str) -> Expr:
        return self.present[phase].entropy_departure()

    def volume(self, phase: str) -> Expr:
        return self.present[phase].compressibility * GAS_CONSTANT * self.temperatures[phase] / self.pressure

    def phase_enthalpy(self, phase: str) -> Expr:
        return sum(x * h for x, h in zip(self.fractions[phase], self.ideal_enthalpies)) + self.enthalpy_departure(phase)

    def phase_entropy(self, phase: str) -> Expr:
        ideal = sum(
            x * (polynomial(fit.entropy, self.argument) - GAS_CONSTANT * log(positive(x, 1e-9)))
            for x, fit in zip(self.fractions[phase], self.data.ideal_gas)
        )
        return ideal - GAS_CONSTANT * log(self.pressure / REFERENCE_PRESSURE) + self.entropy_departure(phase)

    def of_both_liquids(self, first: Expr, second: Expr) -> Expr:
        """The mean of a property over the two liquids, by their shares."""
        weights = [positive(self.shares[LIQUID], 1e-20), self.shares[AQUEOUS]]
        return first + (second - first) * (weights[1] / sum(weights))
