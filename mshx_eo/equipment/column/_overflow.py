"""A column's first flows, at constant molar overflow: what boils on one stage is what condenses on it."""

from collections.abc import Sequence

import numpy as np
from pyomo.core.base.var import VarData

from ...flowsheet._protocols import IsKnown
from ...properties.states._state import guess
from ._block import ColumnBlock, now, state_of
from ._layout import BOTTOM, TOP
from ._whole_feed import WholeFeed

LEAST_FLOW = 0.02  # of the feed


class Overflow:
    """A feed that is not known yet is taken for reflux or boil-up at an end, or else for the return of a draw."""

    def __init__(self, unit: ColumnBlock, whole: WholeFeed, is_known: IsKnown, draw: float) -> None:
        """`draw` is the share of the feed that a draw takes if it is not given."""
        self._draw = draw * whole.flow
        self._unit, self._whole, self._is_known, layout = unit, whole, is_known, unit.layout
        self._least, self._fed = LEAST_FLOW * whole.flow, np.zeros((2, layout.stages))
        for name in whole.names:
            feed = state_of(unit, name)
            boiled = feed.vapor_frac.value if is_known(feed.vapor_frac) else min(max(whole.shortcut.boiled, 0), 1)
            self._fed[:, layout.feeds[name] - 1] += feed.flow_mol.value * np.array([1 - boiled, boiled])
        self._duties = [unit.heat_duty[now(unit), n] for n in unit.stages]
        self._fed += np.outer([-1, 1], [duty.value * is_known(duty) for duty in self._duties]) / whole.latent_heat
        self._returning = {name: n for name, n in layout.feeds.items() if name not in whole.names}
        self._circulated: list[str] = []
        for n in (n for n in self._returning.values() if n > 1):
            others = sorted(
                set(layout.draws) - set(self._circulated), key=lambda name: abs(layout.products[name].stage - n)
            )
            self._circulated += others[:1] if n < layout.stages or (others[:1] and self._is_sump(others[0])) else []

    def _is_sump(self, draw: str) -> bool:
        stage, is_vapor = self._unit.layout.products[draw]
        return not is_vapor and stage >= self._unit.layout.stages - 1

    def _along(self, is_vapor: bool, first: float) -> tuple[np.ndarray, dict[str, float]]:
        """The flow of one phase that goes on from each stage, given what enters at its end; and that of each draw."""
        unit, onward, drawn = self._unit, np.zeros(self._unit.layout.stages), {}
        for n in reversed(unit.stages) if is_vapor else unit.stages:
            first = max(first + self._fed[int(is_vapor), n - 1], self._least)
            for name in (name for name in unit.layout.draws if unit.layout.products[name] == (n, is_vapor)):
                flow, fraction = state_of(unit, name).flow_mol, unit.draw_fraction[now(unit), name]
                wanted = flow.value if self._is_known(flow) else min(self._draw, 0.3 * first)
                drawn[name] = fraction.value * first if self._is_known(fraction) else wanted
                first = first if name in self._circulated else max(first - drawn[name], self._least)
            onward[n - 1] = first
        return onward, drawn

    def _put(self, variables: Sequence[VarData], numbers: Sequence[float] | np.ndarray) -> None:
        for var, number in zip(variables, numbers):
            if not self._is_known(var):
                guess(var, number)

    def set_flows(self, top: float, ratio: float) -> None:
        """Set the flows for about this mol/s of top product and this reflux ratio, as far as its ends can give them."""
        unit, layout, t, least = self._unit, self._unit.layout, now(self._unit), self._least
        has_reflux = layout.condenser or 1 in self._returning.values()
        has_boilup = not self._is_known(self._duties[-1]) or layout.stages in self._returning.values()
        for _ in range(30):
            wanted = (ratio + 1 if has_reflux else 1) * top
            boilup = max(wanted - self._along(True, 0.0)[0][0], 5 * least) if has_boilup else 0.0
            vapor, drawn = self._along(True, boilup)
            top = min(top, 0.8 * vapor[0]) if has_reflux else vapor[0]
            liquid, more = self._along(False, vapor[0] - top)
            if liquid[-1] - boilup > 2 * least:
                break
            top *= 0.85  # the draws have left nothing for the bottom
        ends = {TOP: top, BOTTOM: max(liquid[-1] - boilup, least)}
        returned = {1: max(vapor[0] - top, least), layout.stages: max(boilup, least)}
        for name, n in self._returning.items():
            self._put([state_of(unit, name).flow_mol], [returned.get(n, least)])
            if n == 1 or (n == layout.stages and not any(map(self._is_sump, self._circulated))):
                ends[TOP if n == 1 else BOTTOM] += returned[n]
        flows = ends | drawn | more
        self._put([state_of(unit, name).flow_mol for name in flows], [*flows.values()])
        self._put([*unit.liquid_flow.values(), *unit.vapor_flow.values()], [*liquid[:-1], *vapor[1:]])
        heat = self._whole.latent_heat
        if layout.condenser:
            self._put([unit.reflux_ratio[t], self._duties[0]], [liquid[0] / top, -liquid[0] * heat])
        if layout.reboiler:
            self._put([unit.boilup_ratio[t], self._duties[-1]], [vapor[-1] / ends[BOTTOM], vapor[-1] * heat])
