"""The equations that size a plant's units: for all its periods, in real shells, and beside the area that exists."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from pyomo.environ import (
    Binary,
    Block,
    Constraint,
    ConstraintList,
    Expression,
    Param,
    Set,
    Suffix,
    Var,
    VarList,
    units,
    value,
)

from ..._core._pyomo_types import Expr, ModelBlock
from ...errors import InvalidInput
from ...integration._case import IntegrationCase, annual_factor_of, as_one_case
from ...nlp._smooth import inverse_log_mean, shell_residual
from ...nlp.compile._pyomo_internals import forget
from ..data._bypass import with_bypasses
from ..data._changes import new_names
from ..data._lines import Hardware
from ..data._network import Network, Unit, installed_in, network_of_periods
from ..data._problem import NetworkProblem
from ..data._result import NetworkRating
from ..data._sizing import least_ft, most_area_a_shell
from ..data._verify import networks_of, rate_network
from ._layout_equations import Candidate, Key
from ._network_equations import NetworkEquations
from ._structure import Structure
from ._unit_equations import UnitEquations, capital_of

ALL_YEAR = "all year"  # the one period of a case that has none
_CURVED_MARGIN = 2e-4  # of an area that may not be passed, for the rounding of corners
_MARGIN = 1e-5  # by which a unit keeps to its number of shells
_SHELL_AREA_TOLERANCE = 3e-3


class PlantEquations:
    """Adds the shared variables to `block`, whose `period` has a superstructure for each part of the year."""

    def __init__(
        self,
        block: ModelBlock,
        periods: list[NetworkEquations],
        problem: NetworkProblem,
        names: Mapping[Key, str | None],
    ) -> None:
        self.block, self.periods, self.problem, self._names = block, periods, problem, names
        self._is_given = bool(names)
        block.scaling_factor = Suffix(direction=Suffix.EXPORT)
        block.matches = Set(dimen=3)
        block.exists = Var(block.matches, domain=Binary, initialize=0)
        block.area = Var(block.matches, initialize=0.0, bounds=(0, None), units=units.m**2, doc="As installed")
        block.shells = Param(block.matches, default=1, mutable=True, doc="In series, as the last solve has left them")
        for key in ("utility_cost", "hot_utility", "cold_utility"):
            mean = sum(share * period.block.component(key) for share, period in zip(problem.shares, self.periods))
            block.add_component(key, Expression(expr=mean))
        loads = {
            name: sum(share * period.block.utility_load[name] for share, period in zip(problem.shares, self.periods))
            for name in periods[0].block.utility_load
        }
        block.utility_load = Expression(list(loads), initialize=loads)
        block.annual_capital_cost, block.unit_count = Expression(), Expression()
        block.total_annual_cost = Expression(expr=block.annual_capital_cost + block.utility_cost)
        self.link()
        if problem.case.max_units:
            block.unit_cap = Constraint(expr=block.unit_count <= problem.case.max_units)

    def take_keys(self) -> None:
        """Index the shared variables by the candidates that the periods now have."""
        block, keys = self.block, dict.fromkeys(key for period in self.periods for key in period.block.matches)
        for key in [key for key in block.matches if key not in keys]:
            for var in (block.exists, block.area):
                block.scaling_factor.pop(var[key], None)
                del var[key]
            forget(block.shells, key)
            block.matches.remove(key)
        for key in (key for key in keys if key not in block.matches):
            block.matches.add(key)
            block.exists[key].value, block.area[key].value = 0, 0.0

    def link(self) -> None:
        """Write the MINLP: a unit exists if it works in any period, and has the most area that any needs."""
        block = self.block
        self.take_keys()
        block.del_component("serves")
        block.serves = ConstraintList()
        for period in self.periods:
            for key in period.block.matches:
                block.serves.add(block.exists[key] >= period.block.exists[key])
                block.serves.add(block.area[key] >= period.block.area[key])
        block.annual_capital_cost.expr = sum(self._capital(key, is_fixed=False) for key in block.matches)
        block.unit_count.expr = sum(block.exists.values())

    def _capital(self, key: Key, is_fixed: bool) -> Expr:
        block, law = self.block, self.problem.law(self.problem.kind_of(*key[:2]))
        return capital_of(law, block.exists[key], block.area[key] / units.m**2, is_fixed, block.shells[key])

    def follow_periods(self) -> None:
        """Start the shared binaries and areas from those of the periods."""
        for key in self.block.matches:
            blocks = [period.block for period in self.periods if key in period.block.matches]
            for name in ("exists", "area"):
                if not (var := self.block.component(name)[key]).fixed:
                    var.set_value(max(period.component(name)[key].value for period in blocks), skip_validation=True)

    def start_from(self, network: Network) -> None:
        for period, part in zip(self.periods, networks_of(network, self.problem)):
            period.start_from(part)
        self.follow_periods()

    def size(
        self, working: Sequence[Collection[Key]], rated: Sequence[Collection[Key]], start: NetworkRating | None
    ) -> Expr:
        """Write the sizing equations of the units that are `working` in each period, and return their capital cost.

        Each unit keeps the shells and the kind of change that it has in the rating `start`, whose units have the keys
        in `rated`.
        """
        block, keys = self.block, _in_order(working)
        block.del_component("sizing")
        block.sizing = sizing = Block()
        sizing.ft, sizing.scaling_factor = VarList(), Suffix(direction=Suffix.EXPORT)
        sizing.correction, sizing.serves, sizing.shell_limits = ConstraintList(), ConstraintList(), ConstraintList()
        sized = dict(zip(_in_order(rated), start.exchangers)) if start else {}
        changes = start.changes if start else ()
        changed = {change.unit for change in changes if change.area}
        piping = sum(change.investment for change in changes if not change.area)
        capital = annual_factor_of(self.problem.case.cost) * piping
        for key in keys:
            name = self._names.get(key)
            hardware, block.shells[key] = self.problem.hardware(name), sized[key].shells if key in sized else 1
            is_kept = bool(hardware.area) and name not in changed
            if hardware.area == math.inf:
                continue
            periods = [period for period, its_keys in zip(self.periods, working) if key in its_keys]
            self._size_unit(key, periods, hardware, is_kept)
            if not hardware.area:
                capital += self._capital(key, is_fixed=True)
            elif not is_kept:
                law, added = self.problem.law(self.problem.kind_of(*key[:2]), adds=True), block.area[key] / units.m**2
                more = max(value(block.shells[key]) - hardware.shells, 1)
                capital += capital_of(law, 1, added - hardware.area, True, more)
        self._cap(capital)
        return capital

    def fix(self, start: NetworkRating) -> None:
        """Fix the structure for good, on periods that were built with this network's units."""
        self.block.serves.deactivate()
        self.block.exists.fix(1)
        working = [period.stagewise.candidates for period in self.periods]
        self.block.annual_capital_cost.expr = self.size(working, working, start)

    def _size_unit(self, key: Key, periods: Sequence[NetworkEquations], hardware: Hardware, is_kept: bool) -> None:
        block, sizing, rule = self.block, self.block.sizing, self.problem.case.shells
        area, shells, needs, fewer = block.area[key] / units.m**2, value(block.shells[key]), [], []
        for period in periods:
            unit: UnitEquations = period.unit(key)
            need = hardware.films * period.block.area[key] / units.m**2
            if hardware.resistance:
                need += hardware.resistance * period.block.duty[key] / units.W * unit.ua_for_each_watt
            if hardware.is_multipass:
                need /= self._correction(unit, shells, 1e-3 if is_kept else least_ft(rule) + _MARGIN)
                fewer += [_beyond(unit, shells - 1, least_ft(rule))] if shells > max(hardware.shells, 1) else []
            has_margin = unit.is_curved and bool(hardware.area or (rule and rule.max_area))
            needs.append(need * (1 + _CURVED_MARGIN * has_margin))
        least = hardware.least_area(shells)
        most = max(hardware.area if is_kept else shells * most_area_a_shell(hardware, rule), least)
        size = max(min(max(map(value, needs)), most), least, 1e-3)
        if not block.area[key].fixed:
            block.area[key].set_value(size, skip_validation=True)
        block.scaling_factor[block.area[key]] = 1 / size
        for need in needs:
            sizing.serves.add(need / size <= area / size)
        if math.isclose(least, most):
            sizing.shell_limits.add(area / size == least / size)
        elif least or most < math.inf:
            sizing.shell_limits.add((least / size, area / size, most / size if most < math.inf else None))
        # With a shell less it would be sized anew, and might cost more.
        if fewer and value(shortest := min(fewer, key=value)) < 0:
            sizing.shell_limits.add(shortest <= -_MARGIN)

    def _correction(self, unit: UnitEquations, shells: int, least: float) -> Expr:
        ft = self.block.sizing.ft.add()
        ft.bounds, ft.value = (least, 1.1), 1.0
        residual = _beyond(unit, shells, ft)
        for _ in range(50):  # a start: the residual falls as Ft rises
            ft.value = max(ft.value * (1 + value(residual)), least)
        self.block.sizing.correction.add(residual == 0)
        return ft

    def _cap(self, capital: Expr) -> None:
        case, sizing = self.problem.case, self.block.sizing
        sizing.caps = ConstraintList()
        if isinstance(capital, float | int) or not self.problem.existing:
            return
        size = max(value(capital), 1.0)
        if case.max_investment is not None:
            sizing.caps.add(capital / size <= case.max_investment * annual_factor_of(case.cost) / size)
        if case.max_payback:
            saved = self.problem.utility_cost_before - self.block.utility_cost
            sizing.caps.add(capital / size <= case.max_payback * annual_factor_of(case.cost) * saved / size)

    def case(self) -> IntegrationCase:
        """The streams of each period as they stand."""
        cases = [period.case() for period in self.periods]
        periods = self.problem.case.periods
        return as_one_case(cases, periods, list(self.problem.lines)) if self.problem.periods else cases[0]

    def network_of(self, structures: Sequence[Structure]) -> Network:
        """The network of these periods.

        A stage-wise branch is numbered by its other stream, so that it has the same number in all periods.
        """
        added, lines = frozenset().union(*(structure.added for structure in structures)), list(self.problem.lines)
        names, fresh, periods = dict(self._names), new_names(self.problem), []
        for structure in structures:
            candidates = dict(structure.candidates)
            for key in () if self._is_given else candidates.keys() - added:
                places = zip((candidates[key].hot_place, candidates[key].cold_place), key[1::-1])
                candidates[key] = Candidate(*(at and at.replace(branch=lines.index(other)) for at, other in places))
            for key in (key for key in candidates if key not in names and self.problem.periods):
                names[key] = next(fresh)
            working = replace(structure, candidates=candidates, added=added).network().units
            periods.append(tuple(unit.replace(name=names.get(key)) for key, unit in zip(candidates, working)))
        return network_of_periods(self.problem.period_names, periods)

    def network(self) -> Network:
        return self.network_of([period.working() for period in self.periods])

    def rating(self) -> NetworkRating:
        return with_bypasses(self.rated()[1])

    def rated(self) -> tuple[list[Structure], NetworkRating]:
        problem = NetworkProblem(self.case(), "synthesize")
        structures = [
            period.working(idle=period.curves.keys() - its_problem.lines.keys())
            for period, its_problem in zip(self.periods, problem.each_period)
        ]
        return structures, rate_network(self.network_of(structures), problem)

    def faults(self) -> list[str]:
        faults = [fault for period in self.periods for fault in period.faults()]
        if faults or not self.problem.case.shells or not all(var.value in (0, 1) for var in self.block.exists.values()):
            return faults
        structures, rating = self.rated()
        for key, unit in zip(_in_order([structure.candidates for structure in structures]), rating.exchangers):
            if (area := self.block.area[key].value) < (1 - _SHELL_AREA_TOLERANCE) * unit.area:
                text = f"has {area:.5g} m2, and needs {unit.area:.5g} in its shells"
                faults.append(f"{self.block.name}: the unit from {unit.hot} to {unit.cold} {text}")
        return faults


def _in_order(periods: Sequence[Collection[Key]]) -> list[Key]:
    """The keys of all periods, in the order in which a rating lists its units."""
    return list(dict.fromkeys(key for keys in periods for key in keys))


def _beyond(unit: UnitEquations, shells: int, ft: Expr) -> Expr:
    """An expression that is positive if that many shells give the unit an Ft above `ft`."""
    return shell_residual(*unit.temperature_changes(), inverse_log_mean(*unit.end_differences) / shells, ft)


def numbered(network: Network, problem: NetworkProblem) -> tuple[list[dict[Key, Unit]], dict[Key, str | None]]:
    """The units of each period by their keys, which they keep in all periods; and the name that goes with each key."""
    networks = networks_of(network, problem)
    names = list(installed_in(networks)) if problem.periods or problem.existing else []
    keyed = [
        {(u.hot, u.cold, names.index(str(u.name)) if names else n): u for n, u in enumerate(part.units)}
        for part in networks
    ]
    if not any(keyed):
        raise InvalidInput("the network has no units")
    return keyed, {key: unit.name for units in keyed for key, unit in units.items()}
