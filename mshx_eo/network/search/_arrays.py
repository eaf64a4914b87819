"""Translate a network problem into the arrays that the compiled annealer reads, and its networks back and forth.

`_unit_columns.py` and `_line_columns.py` in `annealer/` say what each column holds.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...integration._existing_units import Place
from ..data._lines import REQUIRED_SHARE, Line
from ..data._network import Network, Unit, layouts_of
from ..data._problem import NetworkProblem
from .annealer import _line_columns as line_columns
from .annealer import _metropolis, _ordering
from .annealer._plant_costs import Plant, pack
from .annealer._settings import FIRST_UNIT, LAWS, NO_LIMIT, PENALTY, STAGES, STREAMS
from .annealer._unit_columns import BRANCH, COST, DUTY, ENDS, LINE, SIDE, STAGE, START, UNIT_COLUMNS, WEIGHT

# The least fixed charge of a unit, as a share of the cost without recovery. With none, units of a few watts pile up.
TOKEN_CHARGE = 4e-6
_SWAP_SHARE = 0.35  # of the moves
Matches = tuple[str | None, str | None, int | None]  # hot, cold and stage; None stands for any


@dataclass(frozen=True)
class LinearRule:
    """Limits on a weighted sum over a network's units, of their number and of their duties."""

    for_each_unit: Mapping[Matches, float] = field(default_factory=dict)
    for_each_watt: Mapping[Matches, float] = field(default_factory=dict)
    least: float = -math.inf
    most: float = math.inf


class CostWeights(NamedTuple):
    """What the search minimises: weights on the capital cost, the utility cost, a watt of hot and of cold utility, and
    a unit.
    """

    capital: float = 1.0
    utilities: float = 1.0
    hot_utility: float = 0.0
    cold_utility: float = 0.0
    unit: float = 0.0

    def price(self, line: Line) -> float:
        return self.utilities * line.price + line.is_utility * (self.hot_utility if line.hot else self.cold_utility)

    def law(self, fixed: float, factor: float, exponent: float) -> tuple[float, float, float]:
        return self.capital * fixed + self.unit, self.capital * factor, exponent

    def for_a_share(self, share: float) -> CostWeights:
        """The weights for a period with that share of the year."""
        return CostWeights(*(share * weight for weight in self))


TOTAL_COST = CostWeights()


class Schedule(NamedTuple):
    """How a search spends its effort."""

    effort: float = 1.0  # beside the usual one for as many streams
    longest: float = math.inf  # iterations of a run, for each stream; the effort then goes into more rounds
    stretch: float = 600.0  # iterations between two quenches, for each stream
    reheats: tuple[float, ...] = (0.42, 0.58)  # of the first temperature, for a run that starts from a good network
    elite: int = 4  # networks that runs may start from
    apart: int = 0  # matches by which those must differ
    restart: float = math.inf  # runs without a gain, after which it forgets them all


def _rules_of(problem: NetworkProblem) -> list[LinearRule]:
    rules = [LinearRule({(None, None, None): 1.0}, most=problem.case.max_units)] if problem.case.max_units else []
    for hot, cold in sorted(problem.required):
        least = REQUIRED_SHARE * problem.most_duty(problem.lines[hot], problem.lines[cold])
        rules.append(LinearRule(for_each_watt={(hot, cold, None): 1 / least}, least=1.0))
    for line in (line for line in problem.utilities if line.cap < math.inf):
        matches, size = (line.name, None, None) if line.hot else (None, line.name, None), max(line.cap, 1.0)
        rules.append(LinearRule(for_each_watt={matches: 1 / size}, most=line.cap / size))
    return rules


def _tabled(rules: Sequence[LinearRule], names: list[str], size: int, stages: int) -> tuple[np.ndarray, np.ndarray]:
    weights = np.zeros((len(rules), size, size, stages + 1, 2))
    for row, rule in zip(weights, rules):
        for column, terms in enumerate((rule.for_each_unit, rule.for_each_watt)):
            for (*pair, stage), weight in terms.items():
                if not {*pair} <= {None, *names}:  # a stream that carries no heat
                    continue
                hot, cold = (slice(len(names)) if name is None else names.index(name) for name in pair)
                row[hot, cold, slice(None) if stage is None else stage, column] += weight
    limits = np.array([(rule.least, rule.most) for rule in rules], dtype=float).reshape(-1, 2)
    return weights, limits.clip(-NO_LIMIT, NO_LIMIT)


class AnnealerState(NamedTuple):
    """What a chain of moves works on: a network, a copy for trials, and the lists of what a move has touched."""

    units: np.ndarray
    on: np.ndarray
    trial: np.ndarray
    trial_on: np.ndarray
    scratch: np.ndarray
    plant: Plant | None


@dataclass(frozen=True)
class SearchArrays:
    """A design for one period, as arrays. A network is an array with a row for each unit.

    If a stream has a soft target, two extra lines follow the utilities: a free source and a free sink. A "unit" on one
    of them, called a vent, stands for the heat that is left undone.
    """

    lines: np.ndarray
    curves: np.ndarray
    rules: np.ndarray
    settings: np.ndarray
    weights: np.ndarray
    limits: np.ndarray
    start: np.ndarray
    fresh: np.ndarray
    """With each stream on a utility, where `start` may be the existing network."""

    @classmethod
    def of(
        cls,
        problem: NetworkProblem,
        stages: int,
        isothermal: bool,
        more_rules: Sequence[LinearRule] = (),
        aim: CostWeights = TOTAL_COST,
        whole: NetworkProblem | None = None,
    ) -> SearchArrays:
        """With `stages`, the search keeps to the stage-wise superstructure.

        For one period of several, `whole` is the problem of the year, which numbers the lines. A stream that the period
        lacks gets no duty and no match.
        """
        whole = whole or problem
        every = [problem.lines.get(name) or replace(line, duty=0.0) for name, line in whole.lines.items()]
        count, in_series = len(whole.streams), problem.in_series
        vents = 2 * any(line.soft_target for line in every)
        lines = np.zeros((len(every) + vents, line_columns.RESISTANCE + 1))
        curves = np.zeros((len(lines), 3, max(line.share.size for line in every)))
        rules = np.zeros((len(lines), len(lines)), dtype=np.int8)
        for i, line in enumerate(every):
            supply, end = line.temperature[0], whole.end_stage(line) if line.is_utility else 0
            lines[i] = [
                *(line.hot, line.duty or 0.0, line.share.size, line.contribution, aim.price(line), line.may_split),
                *(line.may_overshoot, not line.is_utility or line.name in in_series, end),
                *(supply, line.temperature[-1] - supply, line.resistance[0]),
            ]
            curves[i, :, : line.share.size] = line.share, line.temperature, np.append(line.resistance, 0)
            for j, other in enumerate(every):
                if line.hot and not other.hot and 0 not in (line.duty, other.duty) and problem.may_match(line, other):
                    rules[i, j] = (
                        line_columns.BEYOND_GLIDE
                        if (line.name, other.name) in problem.beyond_glide
                        else line_columns.ALLOWED
                    )
            if line.soft_target:
                rules[(i, -1) if line.hot else (-2, i)] = line_columns.ALLOWED
        names = [line.name for line in every]
        laws = [x for kind in ("process", "heater", "cooler") for x in aim.law(*problem.law(kind))]
        settings = np.array([count, stages, isothermal, bool(in_series), 0.0, _SWAP_SHARE, *laws], dtype=float)

        start = np.zeros((4 * count + 12, UNIT_COLUMNS))
        for i, line in enumerate(every[:count]):
            near, far = (0, SIDE) if line.hot else (SIDE, 0)
            utility = whole.strongest(line)
            partner = len(every) + line.hot if line.soft_target else names.index(utility.name)
            stage = line_columns.VENT_STAGE if line.soft_target else stages + whole.end_stage(utility)
            start[i, [near + LINE, near + STAGE, near + WEIGHT, DUTY]] = i, stage, 1.0, line.duty
            is_later = line_columns.BEYOND_GLIDE not in (rules[i, partner], rules[partner, i])
            start[i, [far + LINE, far + STAGE, far + BRANCH, far + WEIGHT]] = partner, is_later, i, 1.0
        weights, limits = _tabled([*_rules_of(problem), *more_rules], names, len(lines), stages)
        arrays = cls(lines, curves, rules, settings, weights, limits, start, start)
        size = np.abs(arrays.refreshed(start)[0][:, COST]).sum()
        settings[PENALTY] = 10 * size + 1
        settings[LAWS::3] = np.maximum(settings[LAWS::3], TOKEN_CHARGE * size)
        return arrays

    @property
    def is_stagewise(self) -> bool:
        return bool(self.settings[STAGES])

    def unserved(self, units: np.ndarray) -> np.ndarray:
        """The W of each stream that these units leave undone."""
        streams, ends = int(self.settings[STREAMS]), units[:, ENDS].astype(int)
        return (
            self.lines[:streams, line_columns.TOTAL]
            - np.bincount(ends.ravel(), np.repeat(units[:, DUTY], 2), streams)[:streams]
        )

    def is_balanced(self, units: np.ndarray) -> bool:
        rest = self.unserved(units)
        return bool(np.all(np.abs(rest) <= 1e-5 * self.lines[: rest.size, line_columns.TOTAL]))

    def scratch(self, units: np.ndarray) -> np.ndarray:
        return np.zeros(FIRST_UNIT + len(units) + 2, dtype=np.int64)

    def refreshed(self, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A copy of the units with their temperatures and costs up to date, and the list of the units on each line."""
        units, on = units.copy(), np.zeros((len(self.lines), line_columns.MOST_ON_A_STREAM + 2), dtype=np.int64)
        _ordering.refresh(units, on, self.lines, self.curves, self.settings, self.scratch(units))
        return units, on

    @property
    def layered(self) -> tuple[np.ndarray, ...]:
        """The lines, curves, rules, weights and limits, with a first axis for the layers."""
        return tuple(table[np.newaxis] for table in (self.lines, self.curves, self.rules, self.weights, self.limits))

    def layers_of(self, packed: np.ndarray) -> tuple[np.ndarray, np.ndarray, Plant | None]:
        """A network's layers, priced; the units on each line in each layer; and the arrays of its plant."""
        units, on = self.refreshed(packed)
        return units[np.newaxis], on[np.newaxis], None

    def state(self, packed: np.ndarray) -> AnnealerState:
        units, on, plant = self.layers_of(packed)
        return AnnealerState(units, on, units.copy(), on.copy(), np.array([self.scratch(packed)] * len(units)), plant)

    def present(self, state: AnnealerState) -> np.ndarray:
        """The network that the moves have reached, with its layers side by side."""
        packed = np.zeros((state.units.shape[1], len(state.units) * UNIT_COLUMNS))
        pack(state.units, state.plant, int(self.settings[STREAMS]), packed)
        return packed

    def anneal(
        self, state: AnnealerState, best: np.ndarray, cost: float, steps: int, heat: float, seed: np.ndarray
    ) -> float:
        """Returns the cost of the `best` network, which it overwrites with any that is cheaper than `cost`."""
        lines, curves, rules, weights, limits = self.layered
        return _metropolis.anneal(
            *state, lines, curves, rules, weights, limits, self.settings, best, cost, steps, heat, seed
        )

    @property
    def schedule(self) -> Schedule:
        return Schedule()

    def alone(self) -> np.ndarray:
        """A row for each stream, in which a utility does its whole duty."""
        return self.present(self.state(self.fresh))[: int(self.settings[STREAMS])]

    def matches(self, units: np.ndarray) -> tuple[tuple[int, int], ...]:
        """The numbers of the hot and the cold line of each unit, sorted."""
        pairs = units[units[:, DUTY] > 0][:, ENDS].astype(int)
        return tuple(sorted((a, b) for a, b in pairs.tolist() if self.lines[[a, b], line_columns.POINTS].all()))

    def units_of(self, network: Network, problem: NetworkProblem) -> np.ndarray | None:
        """The network as a start for a run, or None if it does not fit these arrays or balance these streams."""
        units = self.rows_of(network, problem)
        return units if units is not None and self.is_balanced(units) else None

    def rows_of(self, network: Network, problem: NetworkProblem) -> np.ndarray | None:
        names, stream_layouts = list(problem.lines), layouts_of(network)
        units = np.zeros((max(len(self.start), len(network.units) + 12), UNIT_COLUMNS))
        for row, unit in zip(units, network.units):
            if unit.hot not in names or unit.cold not in names:
                return None
            row[[LINE, SIDE + LINE, DUTY]] = names.index(unit.hot), names.index(unit.cold), unit.duty
            row[[WEIGHT, SIDE + WEIGHT]] = 1.0
            row[[BRANCH, SIDE + BRANCH]] = row[[SIDE + LINE, LINE]]
        for name, layout in stream_layouts.items():
            side, branches = 0 if problem.lines[name].hot else SIDE, [branch for stage in layout for branch in stage]
            if sum(map(len, branches)) > line_columns.MOST_ON_A_STREAM:
                return None
            for branch in branches:
                duty = sum(network.units[n].duty for n, _ in branch)
                for n, place in branch:
                    in_stage = (k for other in branches for k, at in other if at.stage == place.stage)
                    stage_duty = sum(network.units[k].duty for k in in_stage)
                    where = place.stage, place.branch, place.position, place.fraction * stage_duty / duty
                    units[n, side + STAGE : side + WEIGHT + 1] = where
        return units

    def network_of(self, found: np.ndarray, problem: NetworkProblem) -> Network:
        units, on = self.refreshed(found)
        if self.is_stagewise:
            units, on = self.refreshed(self._merged(units))
        places = self.places_in(units, on)
        order = self.in_reading_order(units, problem)
        return Network(units=tuple(self.unit_in(units, u, places, problem) for u in order))

    def places_in(self, units: np.ndarray, on: np.ndarray) -> dict[tuple[int, int], Place]:
        """The place of each unit on its streams, by its row and side."""
        places = {}
        for line in np.flatnonzero(self.lines[:, line_columns.PLACED]).tolist():
            side = 0 if self.lines[line, line_columns.HOT] else SIDE
            branches: dict[float, dict[float, list[int]]] = defaultdict(lambda: defaultdict(list))
            for u in on[line, 1 : on[line, 0] + 1].tolist():
                branches[units[u, side + STAGE]][units[u, side + BRANCH]].append(u)
            for stage, members in branches.items():
                weights = [float(units[rows, DUTY] @ units[rows, side + WEIGHT]) for rows in members.values()]
                for branch, (rows, weight) in enumerate(zip(members.values(), weights)):
                    for position, u in enumerate(rows):
                        places[u, side] = Place(
                            stage=int(min(stage, 1e6)), branch=branch, position=position, fraction=weight / sum(weights)
                        )
        return places

    @staticmethod
    def in_reading_order(units: np.ndarray, problem: NetworkProblem) -> list[int]:
        """The rows of the matches along each hot stream, then of the heaters, then of the coolers.

        Vents are left out.
        """
        hot, cold = units[:, ENDS].T
        order = np.lexsort((units[:, START], hot, (hot >= len(problem.streams)) + 2 * (cold >= len(problem.streams))))
        return order[((units[:, DUTY] > 0) & (np.maximum(hot, cold) < len(problem.lines)))[order]].tolist()

    @staticmethod
    def unit_in(units: np.ndarray, u: int, places: Mapping[tuple[int, int], Place], problem: NetworkProblem) -> Unit:
        hot, cold = (list(problem.lines)[int(line)] for line in units[u, ENDS])
        duty = float(units[u, DUTY])
        return Unit(hot=hot, cold=cold, duty=duty, hot_place=places.get((u, 0)), cold_place=places.get((u, SIDE)))

    def _merged(self, units: np.ndarray) -> np.ndarray:
        """Merge units of the same pair in the same stage, since the stage-wise superstructure has only one there."""
        first: dict[tuple[float, ...], int] = {}
        for u in np.flatnonzero(units[:, DUTY] > 0).tolist():
            side = 0 if units[u, LINE] < self.settings[STREAMS] else SIDE
            twin = first.setdefault(tuple(units[u, [LINE, SIDE + LINE, side + STAGE]].tolist()), u)
            if twin != u:
                both, weights = units[[twin, u]], [WEIGHT, SIDE + WEIGHT]
                units[twin, weights] = np.average(both[:, weights], axis=0, weights=both[:, DUTY])
                units[[twin, u], DUTY] = both[:, DUTY].sum(), 0.0
        return units
