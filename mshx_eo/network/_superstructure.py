"""The stage-wise superstructure of Yee and Grossmann, as a Pyomo MINLP block on streams that a solve may move."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.environ import Binary, Block, Constraint, ConstraintList, Expression, Set, Suffix, Var, units, value

from .._smooth import Expr
from ..errors import InvalidInput
from ..targeting._block_streams import BlockStream, paths_on
from ..targeting._case import DEFAULT_NAMES, Costs, IntegrationCase
from ..targeting._periods import Period
from ..targeting._plant import Shells
from ..targeting._streams import Utility
from . import _period_blocks
from ._bypass import with_bypasses
from ._curves import Curves, stand_in_for
from ._layout_block import Candidate, Key, LayoutEquations, Setting, duty_limit, given_duty, typical_duty
from ._lines import REQUIRED_SHARE
from ._network import Network, Unit
from ._result import NetworkRating
from ._site import Site
from ._structure import Structure, every_match
from ._unit_block import MEANS, capital_of
from ._verify import TEMPERATURE_SLACK, rate_network

if TYPE_CHECKING:
    from ._choosing import StructureChooser
    from ._plant_block import PlantEquations
    from ._plant_choosing import PlantChooser

Superstructure: Any

IDLE = 1e-6  # of the most that a match could exchange
_MARGIN = 0.012  # K, since the exact curve of a real fluid is itself known to 0.01 K
_LOOSE = 0.01  # K by which the tolerances of a MINLP solver may let an approach fall short
_AREA_TOLERANCE, _COST_TOLERANCE = 2e-3, 5e-5  # of a unit's area; or of the total cost, for its part in that
_WHOLE = 1e-4
# The parts of the plain superstructure that are also attributes of the block.
_SHOWN = [
    *("share", "fraction", "difference"),
    *("stage_balance", "branch_balance", "split", "approach", "heat_transfer", "duty_needs_unit"),
]


@declare_custom_block("Superstructure", rule="build")
class SuperstructureData(BlockData):
    """A heat exchanger network to design. Put `total_annual_cost` in the objective, and call `solve_flowsheet`.

    Give a `case`, or else `streams` as for `HeatIntegration`, with `utilities`, `cost`, `dt_min` (10 K), and any of
    the rules `forbidden`, `required` and `max_units` as a case has them. A `VariableStream`'s variables need bounds.

    `exists`, `duty` and `area` are indexed by (hot, cold, stage). Stages count from the hot end, and utilities take
    the index after the last. `mean` is "exact", "chen" or "underwood". Given a `network`, the candidates are its
    units, in its order, and the third index numbers them.

    With `periods` or `shells`, as a case has them, `exists` and `area` are those of the units as installed, and
    `period[name]` is the superstructure of each period. Streams that a solve may move then come as a dict, with a list
    for each period's name.
    """

    def build(
        self,
        *_: Any,
        case: IntegrationCase | Site | None = None,
        stages: int | None = None,
        mixing: str | None = None,
        mean: str = "exact",
        network: Network | None = None,
        streams: Sequence[Any] | Mapping[str, Sequence[Any]] | None = None,
        utilities: Sequence[Utility | dict[str, Any]] | None = None,
        cost: Costs | None = None,
        dt_min: float | None = None,
        forbidden: Sequence[tuple[str, str]] | None = None,
        required: Sequence[tuple[str, str]] | None = None,
        max_units: int | None = None,
        periods: Sequence[Period | dict[str, Any]] | None = None,
        shells: Shells | dict[str, Any] | None = None,
        _is_held: bool = False,
        _is_a_period: bool = False,
        _units: Mapping[Key, Unit] | None = None,
        _default_stages: int | None = None,
    ) -> None:
        keys: dict[str, Any] = {"utilities": utilities, "cost": cost, "dt_min": dt_min, "forbidden": forbidden}
        more = {"required": required, "max_units": max_units, "periods": periods or None, "shells": shells}
        keys = {key: given for key, given in (keys | more).items() if given is not None}
        if (case is None) == (streams is None) or (case is not None and keys):
            raise InvalidInput(
                f"{self.name} needs either a case alone, or streams with their utilities, cost and rules"
            )
        if mixing not in (None, "isothermal", "non-isothermal") or mean not in MEANS:
            raise InvalidInput("mixing must be isothermal or non-isothermal, and mean must be exact, chen or underwood")
        if stages is not None and not (isinstance(stages, int) and stages > 0):
            raise InvalidInput(f"stages must be a whole number, 1 or more, not {stages!r}")
        self._plant: PlantEquations | None = None
        self._chooser: StructureChooser | PlantChooser | None = None
        form = {"stages": stages, "mixing": mixing, "mean": mean, "_is_held": _is_held}
        if (periods or shells or isinstance(streams, Mapping)) and not _is_a_period:
            if (case := _period_blocks.constant_case(streams, keys)) is None:
                self._plant = _period_blocks.of_streams(self, streams or (), keys, form, network)
                return
            streams = None
        paths = [] if streams is None else paths_on(self, cast(Sequence[Any], streams), (), fewest=4)
        case = case or _case_of(paths, keys, _is_a_period)
        site = case if isinstance(case, Site) else Site(case, "synthesize")
        if site.is_plant and not _is_a_period:
            form["_default_stages"] = default_stages(site)
            self._plant = _period_blocks.of_a_site(self, site, network, form)
            return
        if network is not None:
            rate_network(network, site)  # it refuses a unit that names no stream, or lacks a place
            _units = {(unit.hot, unit.cold, n): unit for n, unit in enumerate(network.units)}
        is_isothermal, stages = (mixing or site.case.mixing) == "isothermal", stages or site.case.stages
        self._form: dict[str, Any] = {"is_isothermal": is_isothermal, "mean": mean}
        self._is_plain, self._is_given = bool(stages or is_isothermal), _units is not None
        self.stages = stages or _default_stages or default_stages(site)
        self._curves = Curves(self, site, paths)
        self._add_equations(_units, _is_held)

    def _add_equations(self, given: Mapping[Key, Unit] | None, is_held: bool) -> None:
        if given is None:
            candidates = dict(every_match(self._curves, self.stages))
        else:
            candidates = {key: Candidate(unit.hot_place, unit.cold_place) for key, unit in given.items()}
        self._add_variables(candidates)
        site = self._curves.site
        self.entering = Expression([line.name for line in site.streams], initialize=0.0, doc="After any added units")
        self.stagewise = Block()
        self._stagewise = self._equations(
            self.stagewise,
            candidates,
            is_held=is_held,
            entering=None if self._is_given else dict(self.entering.items()),
        )
        self._added: LayoutEquations | None = None
        self._held: LayoutEquations | None = None
        self._checked = Structure({}, {})  # the units that a solve has kept, and what their checks have asked for
        for name in _SHOWN:
            object.__setattr__(self, name, self.stagewise.component(name))
        if given is None or not is_held:
            self._stagewise.lay_evenly()
        self._add_sums()

    def _equations(self, block: Any, candidates: dict[Key, Candidate], **settings: Any) -> LayoutEquations:
        return LayoutEquations(block, self, self._curves, candidates, **self._form, **settings)

    def _add_variables(self, keys: Iterable[Key]) -> None:
        self.scaling_factor = Suffix(direction=Suffix.EXPORT)
        self.matches = Set(dimen=3)
        self.exists = Var(self.matches, domain=Binary, initialize=0)
        self.duty = Var(self.matches, initialize=0.0, bounds=(0, None), units=units.W)
        self.area = Var(self.matches, initialize=0.0, bounds=(0, None), units=units.m**2)
        self._most: dict[Key, Expr] = {}
        self._add_keys(keys)

    def _add_keys(self, keys: Iterable[Key]) -> None:
        for key in (key for key in keys if key not in self.matches):
            self.matches.add(key)
            self.exists[key].value, self.area[key].value = 0, 0.0
            if (most := given_duty(self._curves[key[0]], self._curves[key[1]])) is not None:
                self.duty[key].setub(most * units.W)
            self._most[key] = self.duty[key]._ub
            self.scaling_factor[self.duty[key]] = 1 / self._size(key)

    def _remove_keys(self, keys: Iterable[Key]) -> None:
        for key in keys:
            for var in (self.exists, self.duty, self.area):
                self.scaling_factor.pop(var[key], None)
                del var[key]
            self.matches.remove(key)

    def _size(self, key: Key) -> float:
        return typical_duty(self._curves[key[0]], self._curves[key[1]])

    def _add_sums(self) -> None:
        site = self._curves.site
        self.annual_capital_cost, self.utility_cost, self.unit_count = Expression(), Expression(), Expression()
        self.hot_utility, self.cold_utility = Expression(), Expression()
        self.utility_load = Expression([line.name for line in site.utilities])
        self.required_duty = Expression(sorted(site.required))
        for named, expression in self._sums_over(self.matches, self._stagewise.is_held):
            named.expr = expression
        self.total_annual_cost = Expression(expr=self.annual_capital_cost + self.utility_cost)
        self.required = ConstraintList()
        for hot, cold in sorted(site.required):
            if not any(key[:2] == (hot, cold) for key in self.matches):
                raise InvalidInput(f"the required match of {hot!r} and {cold!r} can pass no heat")
            least = REQUIRED_SHARE * duty_limit(self._curves[hot], self._curves[cold])
            self.required.add((self.required_duty[hot, cold] - least) / self._size((hot, cold, 0)) >= 0)
        self.supply_cap = ConstraintList()
        for line in site.utilities:
            if line.cap < math.inf and any(line.name in key[:2] for key in self.matches):
                size = max(line.cap, 1.0)
                self.supply_cap.add(self.utility_load[line.name] / units.W / size <= line.cap / size)
        if site.case.max_units and self.matches:
            self.unit_cap = Constraint(expr=self.unit_count <= site.case.max_units)

    def _sums_over(self, keys: Collection[Key], is_held: bool) -> list[tuple[Any, Expr]]:
        """Each named expression, and what it is if only these units count."""
        site = self._curves.site
        kinds = {key: site.kind_of(*key[:2]) for key in keys}
        capital = [
            capital_of(site.law(kind), self.exists[key], self.area[key] / units.m**2, is_held)
            for key, kind in kinds.items()
        ]
        bought = (self.price[name] * self.duty[key] / units.W for key in keys for name in key[:2] if name in self.price)
        return [
            (self.annual_capital_cost, sum(capital)),
            (self.utility_cost, sum(bought)),
            (self.unit_count, sum(self.exists[key] for key in keys)),
            *(
                (named, sum((self.duty[key] for key in keys if kinds[key] == kind), 0 * units.W))
                for named, kind in ((self.hot_utility, "heater"), (self.cold_utility, "cooler"))
            ),
            *(
                (named, sum((self.duty[key] for key in keys if name in key[:2]), 0 * units.W))
                for name, named in self.utility_load.items()
            ),
            *(
                (named, sum(self.duty[key] / units.W for key in keys if key[:2] == pair))
                for pair, named in self.required_duty.items()
            ),
        ]

    def _parts(self) -> list[LayoutEquations]:
        """Those in force, in the order in which a stream passes them."""
        return [part for part in (self._held, self._added, self._stagewise) if part and part.block.active]

    def _whole(self) -> Structure:
        """Every candidate that is in force, at the present values."""
        candidates = {key: c for part in self._parts() for key, c in part.candidates.items()}
        settings = {key: setting for part in self._parts() for key, setting in part.settings().items()}
        if self._held and self._held.block.active:
            return self._checked.at(settings)
        added = frozenset(self._added.candidates if self._added else ())
        return replace(self._checked, candidates=candidates, settings=settings, added=added)

    def _working(self, idle: Collection[str] = ()) -> Structure:
        """The units that carry heat. Those that a solve has kept count however small, so that the balances close."""
        whole, kept = self._whole(), self._checked.candidates
        return whole.at(
            {
                key: setting
                for key, setting in whole.settings.items()
                if setting.duty > (0.0 if key in kept and self.exists[key].value else IDLE * self._size(key))
                and key[0] not in idle
                and key[1] not in idle
            }
        )

    def _start(self, structure: Structure, keeps_areas: bool = False) -> None:
        """Set the inner variables from the duties, and lay the zones of the structure's units."""
        self._curves.start()
        level = max(structure.refinement - 1, 0)
        for part in self._parts():
            part.start_streams(structure.settings)
            margin = _MARGIN * 1.5**level if part.is_held or structure.shortfalls else 0.0
            for key in (key for key in structure.settings if key in part.units and part.units[key].is_bent):
                part.lay_zones(key, min(2**level, 4), margin, structure.shortfalls.get(key, 0.0) * bool(margin))
            part.start_units(keeps_areas)

    def start_from(self, network: Network) -> None:
        """Set every variable to a network that this superstructure contains."""
        if self._plant:
            return self._plant.start_from(network)
        whole = self._whole()
        parts = [whole.at({key: whole.settings[key] for key in part.candidates}) for part in self._parts()[::-1]]
        found = [part.holding(network) for part in (*parts, whole)]
        if not (structures := [entry for entry in found if isinstance(entry, Structure)]):
            lost: Any = found[0]
            raise InvalidInput(f"the superstructure has no place for the unit from {lost.hot!r} to {lost.cold!r}")
        self._load(replace(structures[0], refinement=0, shortfalls={}))
        self._checked = Structure({}, {})

    def _load(self, structure: Structure) -> None:
        for key in self.matches:
            duty, most = structure.settings.get(key, Setting(0.0)).duty, self.duty[key].ub
            self.exists[key].set_value(int(key in structure.settings))
            self.duty[key].set_value(duty if most is None else min(duty, most), skip_validation=True)
        self._start(structure)

    def initialize(self) -> None:
        """Start from a good network of the plain superstructure at the streams' present values, for another solver."""
        self.chooser().load_a_plain_start()

    def case(self) -> IntegrationCase:
        """The streams as they stand, each unit's along its exact curve. One that carries no heat is left out."""
        return (self._plant or self._curves).case()

    def network(self) -> Network:
        """The units that carry heat in the present solution."""
        if self._plant:
            return self._plant.network_of([own._working() for own in self._plant.periods])
        return self._working().network()

    def _rated(self) -> tuple[Structure, NetworkRating]:
        site = Site(self.case(), "synthesize")
        structure = self._working(idle=self._curves.keys() - site.lines.keys())
        return structure, rate_network(structure.network(), site)

    def rating(self) -> NetworkRating:
        """The present network, verified on the exact curves of the streams as they stand. See its `faults`."""
        return with_bypasses(self._plant.rated()[1]) if self._plant else self._rated()[1]

    def chooser(self) -> StructureChooser | PlantChooser:
        """For `solve_flowsheet`."""
        from ._choosing import StructureChooser
        from ._plant_choosing import PlantChooser

        self._chooser = self._chooser or (PlantChooser(self._plant) if self._plant else StructureChooser(self))
        return self._chooser

    def _each_period(self) -> list[SuperstructureData]:
        return self._plant.periods if self._plant else [self]

    def prepare(self, posing: object) -> bool:
        """Its equations suit any problem in which the variables of its streams have bounds."""
        for own in self._each_period():
            own._curves.refuse_unbounded()
        if self._chooser:
            self._chooser.note_solve()
        return False

    def faults(self) -> list[str]:
        """Where its network fails on the exact curves, or its areas are not theirs. A relaxation is not checked."""
        if self._plant:
            return self._plant.faults()
        if parted := [var for var in self.exists.values() if abs(var.value - round(var.value)) > _WHOLE]:
            loose = [var for var in parted if var.is_binary() and not var.fixed]
            return [f"{var.name} is {var.value:.3g}: that solver does not take binaries" for var in loose]
        if self._curves.are_idle():
            return []
        structure, rated = self._rated()
        lines, is_held = rated._site.lines, any(part.is_held for part in self._parts())
        faults = list(rated.faults) if is_held else []
        for key, unit in zip(structure.candidates, rated.exchangers):
            needed = lines[unit.hot].contribution + lines[unit.cold].contribution
            if unit.min_approach < needed - _LOOSE:
                verdict = "cross" if unit.min_approach < 0 else f"come within {unit.min_approach:.4g} K"
                faults.insert(0, f"the temperatures of {unit.hot} and {unit.cold} {verdict}")
            elif (equations := self._unit(key)).is_bent and self._form["mean"] == "exact":
                miss = abs(unit.duty * value(equations.area_for_each_watt) / (unit.area * unit.ft) - 1)
                if miss > _AREA_TOLERANCE and miss * unit.annual_cost > _COST_TOLERANCE * abs(rated.total_annual_cost):
                    faults.append(f"the area from {unit.hot} to {unit.cold} is off by {miss:.1%}")
        return [f"{self.name}: {fault}" for fault in faults]

    def _unit(self, key: Key) -> Any:
        return next(part.units[key] for part in self._parts() if key in part.units)

    def restart(self, refinement: int = 0, afresh: bool = False) -> None:
        """Put the states along its streams on their flashes, and lay each unit's zones between its present corners."""
        if self._plant:
            for own in self._plant.periods:
                own.restart(refinement, afresh)
            return self.chooser().follow_a_restart()
        self._curves.seed()
        self._checked = replace(self._checked, refinement=max(self._checked.refinement, refinement))
        self._start(self._existing(), keeps_areas=False)
        if not refinement:
            return
        structure, rated = self._rated()
        lines, shortfalls = rated._site.lines, dict(self._checked.shortfalls)
        for key, unit in zip(structure.candidates, rated.exchangers):
            needed = lines[unit.hot].contribution + lines[unit.cold].contribution
            if self._unit(key).is_cubic and unit.min_approach < needed - TEMPERATURE_SLACK:
                shortfalls[key] = max(self._unit(key).least_difference() - unit.min_approach, 0.0) + 1e-3
        self._checked = replace(self._checked, shortfalls=shortfalls)
        self._start(self._existing())

    def _existing(self) -> Structure:
        whole = self._whole()
        return whole.at({key: setting for key, setting in whole.settings.items() if self.exists[key].value > 0.5})


def _case_of(paths: Sequence[BlockStream], keys: Mapping[str, Any], is_a_period: bool) -> IntegrationCase:
    """A period leaves out the rules for streams that it lacks."""
    case = IntegrationCase(streams=tuple(map(stand_in_for, paths)), dt_min=10.0).replace(**keys)
    known = {*(path.name for path in paths), *(utility.name for utility in case.utilities), *DEFAULT_NAMES.values()}
    rules = {key: [pair for pair in getattr(case, key) if known.issuperset(pair)] for key in ("forbidden", "required")}
    return case.replace(**rules) if is_a_period else case


def default_stages(site: Site) -> int:
    """As Yee and Grossmann advise: as many as the larger side has streams."""
    return max(sum(line.hot == hot for line in site.streams) for hot in (True, False))
