"""Keep free temperatures on one side of each isothermal load, so that the utilities' cost has no steps within a solve.

A hot load helps the heat flow at a pinch candidate if it lies above it, and a cold load if it lies below. A load that
is counted as helping gets a constraint that keeps it on that side. One that is counted as not helping needs none, since
the real plant can only do better. So each such problem is smooth, and its solution is feasible.

`solve_flowsheet` then tries the far side of each constraint that binds, and the helpful side of every other step.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from pyomo.environ import Constraint, Param, value

from ..._core._pyomo_types import Expr, ModelBlock
from ...streams._composite import SAME_TEMPERATURE
from ._loads import LATENT_SPAN, Load

NO_HELP, HELPS, WITHIN = range(3)  # WITHIN leaves the smooth share as it is written
_WIDEST = 5.0  # K: a wider glide is a slope that an optimiser can follow
_CLEAR = 1e-6  # K beyond a step, so that no rounding puts the exact targets on its bad side
_CLEAR_OF_A_CURVE = 0.01  # K, for a unit's stream, whose nodes may miss its flashes by that
_PAST = 0.02  # K by which a trial goes beyond a step


@dataclass(frozen=True)
class LoadSides:
    """For each pair of a pinch candidate and a load: the side that is fixed, and the K by which the load must keep
    clear.
    """

    identity: bytes
    clearances: tuple[float, ...]


class Crossings:
    """The pairs of a candidate and a latent load that may pass each other. `moving` names the streams that can move."""

    def __init__(
        self, block: ModelBlock, loads: Sequence[Load], moving: set[str], utilities: set[str], curved: set[str]
    ) -> None:
        self._block = block
        self.pairs = [
            (pinch_load, load)
            for pinch_load in loads
            for load in loads
            if load.latent
            and pinch_load.name != load.name
            and {pinch_load.name, load.name} & moving
            and (pinch_load.latent or load.name not in utilities)  # a utility's load gives way to a stream with a glide
        ]
        self._places = {pair: k for k, pair in enumerate(self.pairs)}
        self._alike = np.array([pinch_load.hot == load.hot for pinch_load, load in self.pairs], dtype=bool)
        is_curved = [bool({pinch_load.name, load.name} & curved) for pinch_load, load in self.pairs]
        # Two loads of one kind must not each count the other's help.
        self._clear = np.where(is_curved, _CLEAR_OF_A_CURVE, np.where(self._alike, 2 * LATENT_SPAN, _CLEAR))
        self.fixed_sides: LoadSides | None = None
        if self.pairs:
            places = range(len(self.pairs))
            block.follows_level = Param(places, initialize=1.0, mutable=True, doc="0 while a load's side is held")
            block.fixed_share = Param(places, initialize=0.0, mutable=True, doc="Of that load, above the candidate")
            block.must_help, block.clearance = (Param(places, initialize=0.0, mutable=True) for _ in range(2))
            block.stays_on_its_side = Constraint(places, rule=lambda _, k: self._stays(k))
            block.stays_on_its_side.deactivate()

    def _gap(self, k: int) -> Expr:
        """The K by which all of the load lies on the side where it helps."""
        pinch_load, load = self.pairs[k]
        return load.end - pinch_load.start if load.hot else pinch_load.start - load.end

    def _stays(self, k: int) -> Expr:
        helps = self._block.must_help[k]
        return helps * (self._gap(k) - self._block.clearance[k]) + 1 - helps >= 0

    def share(self, pinch_load: Load, load: Load, smooth: Expr) -> Expr:
        """The share of `load` above the candidate of `pinch_load`: the `smooth` one, or a constant while their sides
        are fixed.
        """
        k = self._places.get((pinch_load, load))
        return smooth if k is None else self._block.follows_level[k] * smooth + self._block.fixed_share[k]

    def gaps(self) -> np.ndarray:
        return np.array([value(self._gap(k)) for k in range(len(self.pairs))])

    def sides(self, gaps: np.ndarray) -> LoadSides:
        spans = np.array([value(load.high - load.low) for _, load in self.pairs])
        least = np.where(self._alike, LATENT_SPAN, -SAME_TEMPERATURE)
        sides = np.where(gaps >= least, HELPS, np.where((spans > LATENT_SPAN) & (gaps > -spans), WITHIN, NO_HELP))
        sides[spans > _WIDEST] = WITHIN
        return LoadSides(sides.astype(np.uint8).tobytes(), tuple(np.minimum(self._clear, gaps.clip(0)).tolist()))

    def fix(self, sides: LoadSides | None) -> None:
        """Fix these sides. None gives the block its smooth shares again."""
        block, self.fixed_sides = self._block, sides
        for k, (_, load) in enumerate(self.pairs):
            side = sides.identity[k] if sides else WITHIN
            block.follows_level[k], block.must_help[k] = float(side == WITHIN), float(side == HELPS)
            block.fixed_share[k] = float(side == (HELPS if load.hot else NO_HELP))
            block.clearance[k] = sides.clearances[k] if sides else 0.0
        if self.pairs:
            block.stays_on_its_side.activate() if sides else block.stays_on_its_side.deactivate()

    def _rates(self, name: str) -> np.ndarray:
        """How each gap grows as that stream gets warmer."""
        moves = [(load.name == name) - (pinch_load.name == name) for pinch_load, load in self.pairs]
        return np.array([move if load.hot else -move for move, (_, load) in zip(moves, self.pairs)])

    def trials(self, ranges: Mapping[str, tuple[float, float]], pinched: set[Load]) -> Iterator[LoadSides]:
        """The present sides, and those after each promising move of a stream.

        `ranges` has the K by which each can fall and rise.
        """
        gaps = self.gaps()
        yield (here := self.sides(gaps))
        helps = np.frombuffer(here.identity, np.uint8) == HELPS
        is_step = np.array(
            [pinch_load.latent and pinch_load.hot != load.hot for pinch_load, load in self.pairs], dtype=bool
        )
        together = gaps.copy()
        for name, (fall, rise) in ranges.items():
            rates = self._rates(name)
            at_pinch = (
                np.array([pinch_load in pinched and load.name == name for pinch_load, load in self.pairs]) & ~helps
            )
            onto, off = ((side * _PAST - gaps) * rates for side in (1, -1))
            is_reached = (fall - 2 * _PAST <= onto) & (onto <= rise + 2 * _PAST) & (rates != 0)
            moves = [*off[helps & (gaps < _PAST) & (rates != 0)], *onto[(is_step | at_pinch) & is_reached]]
            for move in np.unique(moves):
                yield self.sides(gaps + rates * np.clip(move, fall, rise))
            together += rates * np.clip(max(onto[at_pinch & is_reached], key=abs, default=0.0), fall, rise)
        yield self.sides(together)  # a heat pump only pays once both its levels have passed the pinch
