"""The annealer's arrays for a plant: a problem with several periods, existing units or real shells."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import product

import numpy as np

from ...integration._case import annual_factor_of
from ..data._changes import SIDES, new_names, on_a_split, order_of
from ..data._network import Network, installed_in, network_of_periods
from ..data._problem import NetworkProblem
from ..data._sizing import least_ft, most_area_a_shell
from ..data._verify import networks_of
from ._arrays import TOKEN_CHARGE, TOTAL_COST, CostWeights, LinearRule, Schedule, SearchArrays
from .annealer import _ordering
from .annealer import _plant_costs as costs
from .annealer._line_columns import MOST_ON_A_STREAM, SPLITS
from .annealer._plant_costs import Plant
from .annealer._settings import LAWS, NO_LIMIT, PENALTY, STAGES, STREAMS
from .annealer._unit_columns import BRANCH, DUTY, INSTALLED, LINE, ORDER, SIDE, STAGE, UNIT_COLUMNS, WEIGHT

_CHANGE_TOKEN = 1e-5  # of the cost without recovery: a change that saves less is not worth an engineer's reading
_KINDS = ("process", "heater", "cooler")
_PLACES = [side + column for side in (0, SIDE) for column in (LINE, STAGE, BRANCH, ORDER)]


def arrays_of(
    problem: NetworkProblem,
    stages: int,
    isothermal: bool,
    more_rules: Sequence[LinearRule] = (),
    aim: CostWeights = TOTAL_COST,
) -> SearchArrays:
    return (PlantArrays if problem.is_plant else SearchArrays).of(problem, stages, isothermal, more_rules, aim)


def _stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
    shape = np.max([array.shape for array in arrays], axis=0)
    return np.array([np.pad(array, [(0, n) for n in shape - array.shape]) for array in arrays])


def _hardware_of(problem: NetworkProblem) -> tuple[np.ndarray, np.ndarray]:
    """A row for a new unit and one for each existing unit; and the order of each two existing units on the hot and on
    the cold side.
    """
    names, units, branched = list(problem.lines), problem.case.existing if problem.existing else (), on_a_split(problem)
    rows = []
    for unit in (None, *units):
        hardware = problem.hardware(unit.name if unit else None)
        ends = [names.index(unit.hot), names.index(unit.cold)] if unit else [-1, -1]
        largest = most_area_a_shell(hardware, problem.case.shells)
        build = hardware.films, hardware.resistance, hardware.shells, hardware.is_multipass, largest
        rows.append([*ends, hardware.area, *build, *(bool(unit and (unit.name, side) in branched) for side in SIDES)])
    orders = np.zeros((2, len(rows), len(rows)), dtype=np.int8)
    for (k, side), (i, a), (j, b) in product(enumerate(SIDES), enumerate(units, 1), enumerate(units, 1)):
        orders[k, i, j] = order_of(a, b, side) or 0
    return np.array(rows, dtype=float).clip(max=NO_LIMIT), orders


def _terms_of(problem: NetworkProblem, aim: CostWeights, size: float) -> np.ndarray:
    case, token = problem.case, size * (_CHANGE_TOKEN if problem.existing else TOKEN_CHARGE)
    factor = annual_factor_of(case.cost)
    laws = np.array([aim.law(*problem.law(k, adds)) for adds in (False, True) for k in _KINDS])
    laws[:, 0] = np.maximum(laws[:, 0], token)
    most_capital, most_changes = case.max_investment, problem.max_changes
    caps = [math.inf, 0.0, 0.0, math.inf]
    if problem.existing:
        caps = [math.inf if most_capital is None else most_capital * factor, (case.max_payback or 0.0) * factor]
        caps += [problem.utility_cost_before, math.inf if most_changes is None else most_changes]
    piping = [max(price * factor, token) for price in (case.cost.move, case.cost.split)]
    terms = [*piping, least_ft(case.shells), *caps, case.max_units or math.inf, *laws.ravel()]
    return np.array(terms, dtype=float).clip(max=NO_LIMIT)


@dataclass(frozen=True)
class PlantArrays(SearchArrays):
    """A network has several layers side by side: first the plant as it is built, and then each period.

    The first layer looks like the network of a simple design, so runs and subnetworks treat both alike.
    """

    periods: tuple[SearchArrays, ...]
    stacked: tuple[np.ndarray, ...]
    hardware: np.ndarray
    orders: np.ndarray
    terms: np.ndarray

    @classmethod
    def of(
        cls,
        problem: NetworkProblem,
        stages: int,
        isothermal: bool,
        more_rules: Sequence[LinearRule] = (),
        aim: CostWeights = TOTAL_COST,
        whole: NetworkProblem | None = None,
    ) -> PlantArrays:
        periods = tuple(
            SearchArrays.of(period, stages, isothermal, more_rules, aim.for_a_share(share), problem)
            for period, share in zip(problem.each_period, problem.shares)
        )
        built = SearchArrays.of(problem, stages, isothermal, (), aim)
        built.lines[:, SPLITS] = 1.0  # two units may stand side by side, if only one of them works at a time
        size = max(arrays.settings[PENALTY] / share for arrays, share in zip(periods, problem.shares) if share) / 10
        settings, layers = built.settings.copy(), [replace(built, rules=0 * built.rules), *periods]
        settings[LAWS:], settings[PENALTY] = [0.0, 0.0, 1.0] * 3, 10 * size
        keys = "lines", "curves", "rules", "weights", "limits"
        layered = tuple(_stacked([getattr(layer, key) for layer in layers]) for key in keys)
        spare = np.zeros((len(problem.existing), UNIT_COLUMNS * len(layers)))
        start = np.vstack([np.hstack([layer.start for layer in layers]), spare])
        shared = {entry.name: getattr(built, entry.name) for entry in fields(SearchArrays)}
        shared |= {"settings": settings, "start": start, "fresh": start}
        hardware, orders = _hardware_of(problem)
        terms = _terms_of(problem, aim, size)
        return cls(**shared, periods=periods, stacked=layered, hardware=hardware, orders=orders, terms=terms)

    @property
    def layered(self) -> tuple[np.ndarray, ...]:
        return self.stacked

    def _layers(self, packed: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(packed.reshape(len(packed), -1, UNIT_COLUMNS).swapaxes(0, 1))

    def layers_of(self, packed: np.ndarray) -> tuple[np.ndarray, np.ndarray, Plant]:
        """Places and existing units are read from the first layer, and duties and branch flows from the others."""
        units, (lines, curves, *_) = self._layers(packed.copy()), self.layered
        on = np.zeros((len(units), len(self.lines), MOST_ON_A_STREAM * len(units)), dtype=np.int64)
        units[0, :, DUTY], scratch = units[1:, :, DUTY].max(axis=0), SearchArrays.scratch(self, packed)
        units[0, :, costs.EXISTING] *= units[0, :, DUTY] > 0
        units[0][:, [WEIGHT, SIDE + WEIGHT]] = 1.0
        _ordering.refresh(units[0], on[0], lines[0], curves[0], self.settings, scratch)
        numbered = self.settings.copy()
        numbered[STAGES] = 1  # so that `refresh` keeps the stage numbers of the first layer
        for p in range(1, len(units)):
            units[p][:, _PLACES], units[p, :, INSTALLED] = units[0][:, _PLACES], units[0, :, DUTY] > 0
            _ordering.refresh(units[p], on[p], lines[p], curves[p], numbered, scratch)
        costs.size_all(units, lines, curves, self.hardware, self.terms, int(self.settings[STREAMS]))
        piping = np.zeros((costs.NEXT + 2, max(len(packed), len(self.lines))), dtype=np.int64)
        return units, on, Plant(self.hardware, self.orders, self.terms, piping)

    @property
    def schedule(self) -> Schedule:
        """Good networks of a plant lie far apart, so many short runs find more than a few long ones."""
        periods = len(self.periods)
        varied = Schedule(reheats=(0.5, 0.8, 0.2), elite=12, apart=4)
        if len(self.hardware) > 1:
            effort = min(max((7 / self.settings[STREAMS]) ** 1.8, 0.7), 2.0)  # few streams take little time anyway
            return varied._replace(effort=effort * math.sqrt(periods), longest=4e3 * periods, restart=80)
        if periods > 1:
            return varied._replace(effort=min(periods, 2.5), longest=25e3, stretch=2400, reheats=(0.6, 0.9), restart=16)
        return Schedule()

    def is_balanced(self, units: np.ndarray) -> bool:
        return all(arrays.is_balanced(layer) for arrays, layer in zip(self.periods, self._layers(units)[1:]))

    def units_of(self, network: Network, problem: NetworkProblem) -> np.ndarray | None:
        networks = networks_of(network, problem)
        if not (problem.periods or problem.existing):
            networks = [Network(units=tuple(unit.replace(name=str(n)) for n, unit in enumerate(network.units)))]
        rows = {name: row for row, name in enumerate(installed_in(networks))}
        soft = [i for i, line in enumerate(problem.streams) if line.soft_target]
        size = max(len(self.start), len(rows) + len(soft) + 12)
        units = np.zeros((1 + len(networks), size, UNIT_COLUMNS))
        units[:, :, [WEIGHT, SIDE + WEIGHT]] = 1.0
        for layer, arrays, part in zip(units[1:], self.periods, networks):
            if (found := arrays.rows_of(part, problem)) is None:
                return None
            places = [rows[str(unit.name)] for unit in part.units]
            layer[places] = units[0, places] = found[: len(places)]
            vents = slice(len(rows), len(rows) + len(soft))
            layer[vents] = units[0, vents] = arrays.start[soft]
            layer[vents, DUTY] = 0.0
            layer[vents, DUTY] = arrays.unserved(layer)[soft].clip(min=0.0)
        for number, name in enumerate(problem.existing, 1):
            units[0, [rows[name]] if name in rows else [], costs.EXISTING] = number
        return packed if self.is_balanced(packed := np.hstack(list(units))) else None

    def network_of(self, found: np.ndarray, problem: NetworkProblem) -> Network:
        units, on, _ = self.layers_of(found)
        places, order = self.places_in(units[0], on[0]), self.in_reading_order(units[0], problem)
        old, new = list(problem.existing), new_names(problem)
        names = {u: old[existing - 1] if (existing := int(units[0, u, costs.EXISTING])) else next(new) for u in order}
        periods = []
        for layer, period_on in zip(units[1:], on[1:]):
            its_places = {
                key: places[key].replace(fraction=at.fraction) for key, at in self.places_in(layer, period_on).items()
            }
            working = (u for u in order if layer[u, DUTY] > 0)
            periods.append(tuple(self.unit_in(layer, u, its_places, problem).replace(name=names[u]) for u in working))
        if not (problem.periods or problem.existing):
            periods = [tuple(unit.replace(name=None) for unit in periods[0])]
        return network_of_periods(problem.period_names, periods)
