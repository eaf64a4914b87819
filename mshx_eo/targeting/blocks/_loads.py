"""One segment of a stream or a utility, as the Pyomo heat cascade sees it."""

from __future__ import annotations

from dataclasses import dataclass, replace

from pyomo.environ import value

from ..._core._pyomo_types import Expr
from ...nlp._smooth import progress

LATENT_SPAN, _LATENT_WIDTH, _LATENT_MARGIN = 1e-3, 2e-6, 1e-4  # K


@dataclass(eq=False)
class Load:
    """A heat load between `low` and `high` K.

    Its duty is a share of the block's typical duty. `name` is that of its stream or utility.
    """

    low: Expr
    high: Expr
    duty: Expr
    film: float
    latent: bool
    hot: bool
    shift: Expr
    sharpness: Expr = 1.0
    name: str = ""

    def at_present(self) -> Load:
        """A copy with its expressions evaluated."""
        keys = "low", "high", "duty", "shift", "sharpness"
        return replace(self, **{key: value(getattr(self, key)) for key in keys})

    def _span(self) -> tuple[Expr, Expr]:
        """Its shifted ends.

        An isothermal load is spread a little, to the side on which equal temperatures still exchange heat.
        """
        spread = LATENT_SPAN * self.sharpness if self.latent else 0.0
        low, high = self.low + self.shift, self.high + self.shift
        return (low, high + spread) if self.hot else (low - spread, high)

    @property
    def start(self) -> Expr:
        """The shifted temperature at which it begins: only there can the cascade pinch."""
        return (self.high if self.hot else self.low) + self.shift

    @property
    def end(self) -> Expr:
        return (self.low if self.hot else self.high) + self.shift

    @property
    def surplus(self) -> Expr:
        return self.duty if self.hot else -self.duty

    def candidate(self) -> Expr:
        """The shifted temperature to test for a pinch: just before its start, and clear of its spread."""
        (low, high), margin = self._span(), _LATENT_MARGIN * self.sharpness if self.latent else 0.0
        return high + margin if self.hot else low - margin

    def share_above(self, level: Expr, smoothing: Expr) -> Expr:
        return 1 - progress(level, *self._span(), self.sharpness * (_LATENT_WIDTH if self.latent else smoothing))
