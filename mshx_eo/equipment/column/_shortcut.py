"""The shortcut method: constant relative volatilities and constant molar overflow.

It gives a column its first reflux, and says what limits a specification. No answer comes from it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logsumexp

from ...fluids._fluid import State
from ...fluids._mixture import MixtureFluid
from ...fluids.flash._equilibrium import wilson_log_k

_WIDEST = 40.0  # of ln K


def log_k_at(fluid: MixtureFluid, state: State) -> np.ndarray:
    """ln K of each component that is present, in a state with two phases."""
    fugacity = fluid.equation.fugacity(state.temperature, state.pressure)
    liquid, vapor = (state.detail.side(side) for side in (False, True))
    return np.subtract(fugacity(liquid.composition, False, liquid)[0], fugacity(vapor.composition, True, vapor)[0])


@dataclass(frozen=True)
class Shortcut:
    """Flows are shares of the whole feed, which has the mole fractions `z`. Its last axis is by component."""

    z: np.ndarray
    boiled: float  # the feed's vapour fraction, continued below 0 and above 1 by its enthalpy
    temperature: float
    log_k: np.ndarray
    slopes: np.ndarray  # of ln K with -1/T

    @classmethod
    def of(cls, fluid: MixtureFluid, state: State, boiled: float) -> Shortcut:
        """From a state of the whole feed that has two phases."""
        cold, hot = (wilson_log_k(fluid.equation, factor * state.temperature, state.pressure) for factor in (1, 2))
        slopes, log_k = 2 * state.temperature * np.subtract(hot, cold), log_k_at(fluid, state).clip(-_WIDEST, _WIDEST)
        return cls(np.array(fluid.feed.fractions), boiled, state.temperature, log_k, slopes)

    def split(self, stages: np.ndarray, cut: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fenske's top and bottom flows for these least stages. A component with the ln K of `cut` divides evenly."""
        lean = (stages[:, None] * (self.log_k - cut[:, None])).clip(-_WIDEST, _WIDEST)
        return self.z * expit(lean), self.z * expit(-lean)

    def saturated(self, log_amounts: np.ndarray, is_vapor: bool) -> np.ndarray:
        """The dew or bubble temperature of each row."""
        logs, sign = log_amounts - logsumexp(log_amounts, axis=1, keepdims=True), -1 if is_vapor else 1
        warming = np.zeros((len(logs), 1))  # 1/T at the feed, less 1/T here
        for _ in range(8):
            terms = logs + sign * (self.log_k + self.slopes * warming)
            total = logsumexp(terms, axis=1, keepdims=True)
            warming -= sign * total / (np.exp(terms - total) @ self.slopes[:, None])
        return self.temperature / (1 - self.temperature * warming[:, 0]).clip(0.2, 5)

    @cached_property
    def underwood(self) -> np.ndarray:
        """A row a / (a - root) for each of Underwood's roots. Times the top flows, it is a least vapour."""
        volatility = np.exp(self.log_k)

        def excess(root: float) -> float:
            return self.z @ (volatility / (volatility - root)) - self.boiled

        gaps = ((low * (1 + 1e-13), high * (1 - 1e-13)) for low, high in pairwise(np.unique(volatility)))
        roots = [brentq(excess, *gap, xtol=1e-300) for gap in gaps if excess(gap[0]) < 0 < excess(gap[1])]
        return volatility / (volatility - np.array(roots)[:, None])

    def reflux_ratio(self, top: np.ndarray, least_stages: np.ndarray, stages: float) -> np.ndarray:
        """Underwood's least reflux for each row, raised for the `stages` at hand by a curve like Gilliland's."""
        least = ((top @ self.underwood.T).max(axis=1, initial=0) / top.sum(axis=1) - 1).clip(0)
        shortage = (1 - (stages - least_stages) / (0.75 * (stages + 1))).clip(0, 0.95) ** 1.76
        return (least + shortage) / (1 - shortage)
