"""Where a column's feeds and products are, and the refusal of settings that make no column."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import NamedTuple

from pyomo.common.config import ConfigDict

from ..._core._limits import MOST_COLUMN_STAGES
from ...errors import InvalidInput

TOP, BOTTOM, TOTAL, PARTIAL = "top", "bottom", "total", "partial"
_PHASES = {"liquid": False, "vapor": True, "vapour": True}


class Outlet(NamedTuple):
    stage: int
    is_vapor: bool


@dataclass(frozen=True)
class Layout:
    """`products` has the top, the bottom and the draws. `efficiencies` has the stages that are not ideal."""

    stages: int
    feeds: dict[str, int]
    products: dict[str, Outlet]
    condenser: str | None
    reboiler: bool
    efficiencies: dict[int, float]

    @property
    def draws(self) -> list[str]:
        return [name for name in self.products if name not in (TOP, BOTTOM)]

    @classmethod
    def of(cls, config: ConfigDict, is_taken: Callable[[str], bool]) -> Layout:
        """From a column's settings. `is_taken` says whether the column already has something of that name."""
        condenser, reboiler, count = config.condenser, config.reboiler, config.stages
        if condenser not in (None, PARTIAL, TOTAL):
            raise InvalidInput(f"condenser must be None, {PARTIAL!r} or {TOTAL!r}, not {condenser!r}")
        if reboiler not in (True, False):
            raise InvalidInput(f"reboiler must be True or False, not {reboiler!r}")
        least = 2 if condenser or reboiler else 1
        count = _whole(count, least, MOST_COLUMN_STAGES, "stages, which include any condenser and reboiler,")
        named = _by_name(config.feeds, "feeds", "its stage"), _by_name(config.draws or {}, "draws", "(stage, phase)")
        if not named[0]:
            raise InvalidInput("it needs a feed: give feeds={name: stage}")
        names = [TOP, BOTTOM, *named[0], *named[1]]
        for name in names[2:]:
            if names.count(name) > 1 or name.removesuffix("_state") in set(names) - {name}:
                raise InvalidInput(f"two of its ports, or a port and a state, would be called {name!r}")
            if is_taken(name) or is_taken(f"{name}_state"):
                raise InvalidInput(f"{name!r} cannot name a feed or a draw, since the column uses that name itself")
        feeds = {name: _whole(stage, 1, count, f"the stage of feed {name!r}") for name, stage in named[0].items()}
        products = {TOP: Outlet(1, condenser != TOTAL), BOTTOM: Outlet(count, False)}
        products |= {name: _draw(name, draw, count, condenser) for name, draw in named[1].items()}
        trays = range(1 + bool(condenser), count + 1 - reboiler)
        return cls(count, feeds, products, condenser, bool(reboiler), _efficiencies(config.murphree_efficiency, trays))


def _whole(number: object, least: int, most: int, what: str) -> int:
    if isinstance(number, bool) or not isinstance(number, Integral) or not least <= int(number) <= most:
        raise InvalidInput(f"{what} must be a whole number from {least} to {most}, not {number!r}")
    return int(number)


def _by_name(given: object, setting: str, entry: str) -> Mapping[str, object]:
    if not isinstance(given, Mapping):
        raise InvalidInput(f"{setting} must be a dict of each name and {entry}, not {given!r}")
    for name in given:
        if not (isinstance(name, str) and name.strip()) or name.startswith("_"):
            raise InvalidInput(f"a name in {setting} must be text that begins with no underscore, not {name!r}")
    return given


def _draw(name: str, draw: object, count: int, condenser: str | None) -> Outlet:
    if not (isinstance(draw, tuple | list) and len(draw) == 2 and str(draw[1]).lower() in _PHASES):
        raise InvalidInput(f"draw {name!r} must be (stage, 'liquid') or (stage, 'vapor'), not {draw!r}")
    outlet = Outlet(_whole(draw[0], 1, count, f"the stage of draw {name!r}"), _PHASES[draw[1].lower()])
    if outlet == (1, True) and condenser == TOTAL:
        raise InvalidInput(f"draw {name!r} takes vapour from a total condenser, which has none: make it {PARTIAL!r}")
    return outlet


def _efficiencies(given: object, trays: range) -> dict[int, float]:
    by_stage = given if isinstance(given, Mapping) else {} if given is None else dict.fromkeys(trays, given)
    found = {}
    for stage, efficiency in by_stage.items():
        if isinstance(efficiency, bool) or not (isinstance(efficiency, Real) and 0 < float(efficiency) <= 1):
            raise InvalidInput(f"murphree_efficiency must be above 0 and at most 1, not {efficiency!r}")
        what = "a stage in murphree_efficiency, which is no condenser or reboiler,"
        found[_whole(stage, trays.start, trays.stop - 1, what)] = float(efficiency)
    return found
