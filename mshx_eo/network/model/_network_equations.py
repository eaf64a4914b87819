"""The superstructure of one period: its variables, its totals of cost and load, and the layouts on them."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

from pyomo.core.base.expression import ExpressionData
from pyomo.environ import Binary, Block, Constraint, ConstraintList, Expression, Set, Suffix, Var, units, value

from ..._core._pyomo_types import Expr, ModelBlock
from ...errors import InvalidInput
from ...integration._case import IntegrationCase
from ...nlp.compile._pyomo_internals import upper_of
from ...targeting.blocks._streams import BlockStream
from ..data._lines import REQUIRED_SHARE
from ..data._network import Network, Unit
from ..data._problem import NetworkProblem
from ..data._result import NetworkRating, problem_of
from ..data._verify import TEMPERATURE_SLACK, rate_network
from ._curves import LineCurves
from ._layout_equations import (
    Candidate,
    Key,
    LayoutEquations,
    LayoutSettings,
    UnitValues,
    duty_limit,
    given_duty,
    typical_duty,
)
from ._structure import Structure, every_match
from ._unit_equations import capital_of

_IDLE_MATCH = 1e-6  # of the most that a match could exchange
_MARGIN = 0.012  # K, since the exact curve of a real fluid is itself known to 0.01 K
_LOOSE = 0.01  # K by which the tolerances of a MINLP solver may let an approach fall short
_ZONE_AREA_TOLERANCE, _UNIT_COST_TOLERANCE = 2e-3, 5e-5  # of a unit's area; or of the total cost, for its part in that
_WHOLE = 1e-4
# The parts of the stage-wise superstructure that are also attributes of the block.
_SHOWN = [
    *("share", "fraction", "difference"),
    *("stage_balance", "branch_balance", "split", "approach", "heat_transfer", "duty_needs_unit"),
]


@dataclass(frozen=True)
class Formulation:
    """The user's choices for a superstructure. If it `is_fixed`, all its units exist."""

    stages: int | None = None
    mixing: str | None = None
    mean: str = "exact"
    is_fixed: bool = False
    default_stages: int | None = None


class NetworkEquations:
    """Adds the variables and equations to `block`. The candidates are the `given` units, or else every match in every
    stage.

    `stagewise` has the candidates' equations, and `added` those of the units that a search has added. During one solve,
    `fixed_layout` replaces both.
    """

    def __init__(
        self,
        block: ModelBlock,
        problem: NetworkProblem,
        block_streams: Sequence[BlockStream],
        form: Formulation,
        given: Mapping[Key, Unit] | None,
    ) -> None:
        self.block, self.problem, self._mean = block, problem, form.mean
        self.is_isothermal = (form.mixing or problem.case.mixing) == "isothermal"
        stages = form.stages or problem.case.stages
        self.is_stagewise, self.is_given = bool(stages or self.is_isothermal), given is not None
        block.stages = stages or form.default_stages or default_stages(problem)
        self.curves = LineCurves(block, problem, block_streams)
        self._add_equations(given, form.is_fixed)

    @property
    def periods(self) -> list[NetworkEquations]:
        return [self]

    def case(self) -> IntegrationCase:
        return self.curves.case()

    def network(self) -> Network:
        return self.working().network()

    def rating(self) -> NetworkRating:
        return self._rated()[1]

    def _add_equations(self, given: Mapping[Key, Unit] | None, is_fixed: bool) -> None:
        if given is None:
            candidates = dict(every_match(self.curves, self.block.stages))
        else:
            candidates = {key: Candidate(unit.hot_place, unit.cold_place) for key, unit in given.items()}
        self._add_variables(candidates)
        problem = self.curves.problem
        self.block.entering = Expression(
            [line.name for line in problem.streams], initialize=0.0, doc="After any added units"
        )
        self.block.stagewise = Block()
        entering = None if self.is_given else dict(self.block.entering.items())
        self.stagewise = self.layout_on(self.block.stagewise, candidates, is_fixed=is_fixed, entering=entering)
        self.added: LayoutEquations | None = None
        self.fixed_layout: LayoutEquations | None = None
        self.checked = Structure({}, {})  # the units that a solve has kept, and what their checks have asked for
        for name in _SHOWN:
            object.__setattr__(self.block, name, self.block.stagewise.component(name))
        if given is None or not is_fixed:
            self.stagewise.place_zones_evenly()
        self._add_sums()

    def layout_on(
        self, block: ModelBlock, candidates: dict[Key, Candidate], **settings: Unpack[LayoutSettings]
    ) -> LayoutEquations:
        return LayoutEquations(
            block, self.block, self.curves, candidates, is_isothermal=self.is_isothermal, mean=self._mean, **settings
        )

    def _add_variables(self, keys: Iterable[Key]) -> None:
        self.block.scaling_factor = Suffix(direction=Suffix.EXPORT)
        self.block.matches = Set(dimen=3)
        self.block.exists = Var(self.block.matches, domain=Binary, initialize=0)
        self.block.duty = Var(self.block.matches, initialize=0.0, bounds=(0, None), units=units.W)
        self.block.area = Var(self.block.matches, initialize=0.0, bounds=(0, None), units=units.m**2)
        self.most: dict[Key, Expr] = {}
        self.add_keys(keys)

    def add_keys(self, keys: Iterable[Key]) -> None:
        for key in (key for key in keys if key not in self.block.matches):
            self.block.matches.add(key)
            self.block.exists[key].value, self.block.area[key].value = 0, 0.0
            if (most := given_duty(self.curves[key[0]], self.curves[key[1]])) is not None:
                self.block.duty[key].setub(most * units.W)
            self.most[key] = upper_of(self.block.duty[key])
            self.block.scaling_factor[self.block.duty[key]] = 1 / self.size(key)

    def remove_keys(self, keys: Iterable[Key]) -> None:
        for key in keys:
            for var in (self.block.exists, self.block.duty, self.block.area):
                self.block.scaling_factor.pop(var[key], None)
                del var[key]
            self.block.matches.remove(key)

    def size(self, key: Key) -> float:
        return typical_duty(self.curves[key[0]], self.curves[key[1]])

    def _add_sums(self) -> None:
        problem = self.curves.problem
        self.block.annual_capital_cost = Expression()
        self.block.utility_cost = Expression()
        self.block.unit_count = Expression()
        self.block.hot_utility, self.block.cold_utility = Expression(), Expression()
        self.block.utility_load = Expression([line.name for line in problem.utilities])
        self.block.required_duty = Expression(sorted(problem.required))
        for named, expression in self.sums_over(self.block.matches, self.stagewise.is_fixed):
            named.expr = expression
        self.block.total_annual_cost = Expression(expr=self.block.annual_capital_cost + self.block.utility_cost)
        self.block.required = ConstraintList()
        for hot, cold in sorted(problem.required):
            if not any(key[:2] == (hot, cold) for key in self.block.matches):
                raise InvalidInput(f"the required match of {hot!r} and {cold!r} can pass no heat")
            least = REQUIRED_SHARE * duty_limit(self.curves[hot], self.curves[cold])
            self.block.required.add((self.block.required_duty[hot, cold] - least) / self.size((hot, cold, 0)) >= 0)
        self.block.supply_cap = ConstraintList()
        for line in problem.utilities:
            if line.cap < math.inf and any(line.name in key[:2] for key in self.block.matches):
                size = max(line.cap, 1.0)
                self.block.supply_cap.add(self.block.utility_load[line.name] / units.W / size <= line.cap / size)
        if problem.case.max_units and self.block.matches:
            self.block.unit_cap = Constraint(expr=self.block.unit_count <= problem.case.max_units)

    def sums_over(self, keys: Collection[Key], is_fixed: bool) -> list[tuple[ExpressionData, Expr]]:
        """Each of the block's totals, with the expression that it has if only these units count."""
        problem = self.curves.problem
        kinds = {key: problem.kind_of(*key[:2]) for key in keys}
        capital = [
            capital_of(problem.law(kind), self.block.exists[key], self.block.area[key] / units.m**2, is_fixed)
            for key, kind in kinds.items()
        ]
        prices, duties = self.block.price, self.block.duty
        bought = (prices[name] * duties[key] / units.W for key in keys for name in key[:2] if name in prices)
        return [
            (self.block.annual_capital_cost, sum(capital)),
            (self.block.utility_cost, sum(bought)),
            (self.block.unit_count, sum(self.block.exists[key] for key in keys)),
            *(
                (named, sum((self.block.duty[key] for key in keys if kinds[key] == kind), 0 * units.W))
                for named, kind in ((self.block.hot_utility, "heater"), (self.block.cold_utility, "cooler"))
            ),
            *(
                (named, sum((self.block.duty[key] for key in keys if name in key[:2]), 0 * units.W))
                for name, named in self.block.utility_load.items()
            ),
            *(
                (named, sum(self.block.duty[key] / units.W for key in keys if key[:2] == pair))
                for pair, named in self.block.required_duty.items()
            ),
        ]

    def parts(self) -> list[LayoutEquations]:
        """The active layouts, in the order in which a stream passes them."""
        return [part for part in (self.fixed_layout, self.added, self.stagewise) if part and part.block.active]

    def whole(self) -> Structure:
        """Every active candidate, at the present values."""
        candidates = {key: c for part in self.parts() for key, c in part.candidates.items()}
        settings = {key: setting for part in self.parts() for key, setting in part.settings().items()}
        if self.fixed_layout and self.fixed_layout.block.active:
            return self.checked.at(settings)
        added = frozenset(self.added.candidates if self.added else ())
        return replace(self.checked, candidates=candidates, settings=settings, added=added)

    def working(self, idle: Collection[str] = ()) -> Structure:
        """The units that carry heat.

        One that a solve has kept counts however small it is, so that the balances close.
        """
        whole, kept = self.whole(), self.checked.candidates
        return whole.at(
            {
                key: setting
                for key, setting in whole.settings.items()
                if setting.duty
                > (0.0 if key in kept and self.block.exists[key].value else _IDLE_MATCH * self.size(key))
                and key[0] not in idle
                and key[1] not in idle
            }
        )

    def start(self, structure: Structure, keeps_areas: bool = False) -> None:
        """Set the inner variables from the duties, and place the zones of the structure's units."""
        self.curves.start()
        level = max(structure.refinement - 1, 0)
        for part in self.parts():
            part.start_streams(structure.settings)
            margin = _MARGIN * 1.5**level if part.is_fixed or structure.shortfalls else 0.0
            for key in (key for key in structure.settings if key in part.units and part.units[key].is_curved):
                part.place_zones(key, min(2**level, 4), margin, structure.shortfalls.get(key, 0.0) * bool(margin))
            part.start_units(keeps_areas)

    def start_from(self, network: Network) -> None:
        """Set every variable to a network that this superstructure contains."""
        whole = self.whole()
        parts = [whole.at({key: whole.settings[key] for key in part.candidates}) for part in self.parts()[::-1]]
        found = [part.matching(network) for part in (*parts, whole)]
        if not (structures := [entry for entry in found if isinstance(entry, Structure)]):
            lost: Any = found[0]
            raise InvalidInput(f"the superstructure has no place for the unit from {lost.hot!r} to {lost.cold!r}")
        self.load(replace(structures[0], refinement=0, shortfalls={}))
        self.checked = Structure({}, {})

    def load(self, structure: Structure) -> None:
        for key in self.block.matches:
            duty, most = structure.settings.get(key, UnitValues(0.0)).duty, self.block.duty[key].ub
            self.block.exists[key].set_value(int(key in structure.settings))
            self.block.duty[key].set_value(duty if most is None else min(duty, most), skip_validation=True)
        self.start(structure)

    def _rated(self) -> tuple[Structure, NetworkRating]:
        problem = NetworkProblem(self.case(), "synthesize")
        structure = self.working(idle=self.curves.keys() - problem.lines.keys())
        return structure, rate_network(structure.network(), problem)

    def faults(self) -> list[str]:
        """Where its network fails on the exact curves, or its areas are not theirs. A relaxation is not checked."""
        if parted := [var for var in self.block.exists.values() if abs(var.value - round(var.value)) > _WHOLE]:
            loose = [var for var in parted if var.is_binary() and not var.fixed]
            return [f"{var.name} is {var.value:.3g}: that solver does not take binaries" for var in loose]
        if self.curves.are_idle():
            return []
        structure, rated = self._rated()
        lines, is_fixed = problem_of(rated).lines, any(part.is_fixed for part in self.parts())
        faults = list(rated.faults) if is_fixed else []
        for key, unit in zip(structure.candidates, rated.exchangers):
            needed = lines[unit.hot].contribution + lines[unit.cold].contribution
            if unit.min_approach < needed - _LOOSE:
                verdict = "cross" if unit.min_approach < 0 else f"come within {unit.min_approach:.4g} K"
                faults.insert(0, f"the temperatures of {unit.hot} and {unit.cold} {verdict}")
            elif (equations := self.unit(key)).is_curved and self._mean == "exact":
                miss = abs(unit.duty * value(equations.area_for_each_watt) / (unit.area * unit.ft) - 1)
                matters = miss * unit.annual_cost > _UNIT_COST_TOLERANCE * abs(rated.total_annual_cost)
                if miss > _ZONE_AREA_TOLERANCE and matters:
                    faults.append(f"the area from {unit.hot} to {unit.cold} is off by {miss:.1%}")
        return [f"{self.block.name}: {fault}" for fault in faults]

    def unit(self, key: Key) -> Any:
        return next(part.units[key] for part in self.parts() if key in part.units)

    def restart(self, refinement: int) -> None:
        """Start the states along its streams from flashes, and place each unit's zones between its corners."""
        self.curves.start_from_flashes()
        self.checked = replace(self.checked, refinement=max(self.checked.refinement, refinement))
        self.start(self.existing(), keeps_areas=False)
        if not refinement:
            return
        structure, rated = self._rated()
        lines, shortfalls = problem_of(rated).lines, dict(self.checked.shortfalls)
        for key, unit in zip(structure.candidates, rated.exchangers):
            needed = lines[unit.hot].contribution + lines[unit.cold].contribution
            if self.unit(key).is_cubic and unit.min_approach < needed - TEMPERATURE_SLACK:
                shortfalls[key] = max(self.unit(key).least_difference() - unit.min_approach, 0.0) + 1e-3
        self.checked = replace(self.checked, shortfalls=shortfalls)
        self.start(self.existing())

    def existing(self) -> Structure:
        """The units whose binaries are 1."""
        whole = self.whole()
        return whole.at({key: setting for key, setting in whole.settings.items() if self.block.exists[key].value > 0.5})


def default_stages(problem: NetworkProblem) -> int:
    """As Yee and Grossmann advise: as many as the larger side has streams."""
    return max(sum(line.hot == hot for line in problem.streams) for hot in (True, False))
